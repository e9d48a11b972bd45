name: Bathtub, predictive
description: "The bathtub with predictive maintenance simulated as a process (Silva)."
extends: silva-reactive
components:
  - select: {name: [G31, G32]}
    maintenance:
      type: predictive
      hazard_per_h: 0.00091   # just above the flat part: the onset of wear-out
      age_reduction: 200 h
      duration: 24 h
      deficient: 0.1
      cost_per_kw: 0.02
