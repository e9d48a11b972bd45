# The paper's inputs are not in its text. The temperatures, scores and rates are assumed, and set so that
# each factor is near 1 at a health score of 0.5 and 25 °C. The constant-rate result is plain RTS-79.
# For the paper's own method, add --set run.method=state_sampling
name: Twelve hours from a steady start (assumed conditions)
description: "13:00 to 24:00 on Tuesday of week 51 from a steady start, with assumed health, heat and weather."
extends: rts79
components:
  - select: {kind: generator}
    health: {score: 0.5, multipliers: [0.25, 1, 5]}
    conditions:
      type: hot_spot
      reference_c: 105
      ambient_c: &air [27, 29, 30, 30, 29, 27, 25, 23, 22, 21, 20, 19]
  - select: {kind: transformer}
    conditions: {type: hot_spot, reference_c: 60, ambient_c: *air}
  - select: {kind: line}
    conditions:
      - {type: line_rating, ambient_c: *air}
      - type: weather
        failure: [1, 1, 1, 1, 3, 3, 1, 1, 1, 1, 1, 1]
        repair: [1, 1, 1, 1, 1.5, 1.5, 1, 1, 1, 1, 1, 1]
run: {first_hour: 8436, hours: 12, cov: 0.1}
