name: Bathtub, preventive curve
description: "Silva's hazard curve that summarises preventive maintenance."
extends: rts79
network: copperplate
components:
  - select: {name: [G31, G32]}
    failure:
      type: hazard_table
      step: 100 h
      rates_per_h: [
        0.0017, 0.0011, 0.00099, 0.00097, 0.0009090909, 0.0009090909, 0.0009090909, 0.0009090909,
        0.0009090909, 0.0009090909, 0.0009090909, 0.0009090909, 0.0009090909, 0.0009090909,
        0.0009090909, 0.0009090909, 0.0009090909, 0.001363636, 0.002045455, 0.003068182, 0.004602273,
        0.006903409, 0.01035511, 0.01553267, 0.02329901, 0.03494851]
