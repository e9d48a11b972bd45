# The lives are Weibulls fitted to the hazards in Huang's Table VI.
# The replacement times and all the costs are assumed.
name: Young RTS-79
description: "RTS-79 at age 10, with end of life and two-stage replacement (Huang)."
extends: rts79
components:
  - select: {kind: generator}
    age: 10 y
    life: {type: weibull, scale: 12.51 y, shape: 3.5, threshold: 43.73 y}
    replacement: {order: {type: lognormal, mean: 270 d, sd: 30 d}, install: 90 d, spares: generators}
    costs: {replacement: 60e6}
  - select: {kind: transformer}
    age: 10 y
    life: {type: weibull, scale: 10.72 y, shape: 2, threshold: 31.08 y}
    replacement: {order: {type: lognormal, mean: 135 d, sd: 15 d}, install: 45 d, spares: transformers}
    costs: {replacement: 5e6}
  - select: {kind: line}
    age: 10 y
    life: {type: weibull, scale: 24.59 y, shape: 3.51, threshold: 30.19 y}
    replacement: {order: {type: lognormal, mean: 45 d, sd: 5 d}, install: 15 d}
    costs: {replacement: 10e6}
spares:
  generators: {stock: 0, restock: true, holding_cost_per_year: 5e6}
  transformers: {stock: 0, restock: true, holding_cost_per_year: 0.4e6}
