# Kim varies the shape from 1.0 to 1.8: --set components.1.failure.shape=1.8
name: Power-law aging, composite case
description: "Kim's composite case as published: five large units age, and branches do not fail."
extends: rts79
components:
  - select: {kind: branch}
    failure: never
  - select: {name: [G27, G28, G29, G31, G32]}
    failure: {type: power_law, shape: 1.4}
    repair_effect: {q: 1}
run: {start: up}
