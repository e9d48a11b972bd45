name: Power-law aging, DC network
description: "RTS-79 with five coal units aging as power-law processes, over five years (Kim)."
extends: rts79
components:
  - select: {name: [G23, G24, G25, G26, G30]}
    failure: {type: power_law, shape: 1.4}
    repair_effect: {q: 1}
run: {start: up, years: 5}
