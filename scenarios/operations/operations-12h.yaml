# The paper's inputs are not in its text: the temperatures, scores, rates and present state are assumed.
name: Twelve hours of operation (assumed conditions)
description: "Short-term risk from 13:00 to 24:00 on Tuesday of week 51, with assumed health and weather."
extends: rts79
components:
  - select: {kind: generator}
    health: {score: 0.5, multipliers: [0.25, 1, 5]}
  - select: {name: [G30, G32]}
    health:
      inspections: [{name: vibration, score: 0.8, weight: 2}, {name: insulation, score: 0.65}]
      multipliers: [0.25, 1, 5]
  - select: {name: G31}
    initial: repair
  - select: {kind: transformer}
    conditions:
      type: hot_spot
      reference_c: 60
      ambient_c: &air [27, 29, 30, 30, 29, 27, 25, 23, 22, 21, 20, 19]
  - select: {kind: line}
    conditions: {type: line_rating, ambient_c: *air}
run: {start: up, first_hour: 8436, hours: 12}
