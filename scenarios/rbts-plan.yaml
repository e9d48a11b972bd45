# The system is the RBTS. Its ages, lives, prices and plans are made up for this example.
name: RBTS, 2030 to 2049
description: "Twenty years of an old RBTS: growth, a retirement, a new unit, a new line, spares and a budget."
extends: rbts
system:
  add:
    generators:
      - {name: G12, bus: 3, capacity_mw: 40, unit_type: gas, mttf_h: 1460, mttr_h: 45}
    branches:
      - {name: L10, from_bus: 5, to_bus: 6, x_pu: 0.12, rating_mw: 71, failure_rate_per_year: 1, repair_h: 10}
load: {first_day: 2030-01-01, growth: 0.007}
economics: {discount_rate: 0.05, budget_per_year: 20e6}
run: {years: 20}
components:
  - select: {kind: generator}
    life: {type: weibull, shape: 6, scale: 58 y}
    replacement: {order: 1 y, install: 6 w}
  - select: {kind: line}
    life: {type: weibull, shape: 5, scale: 70 y}
    replacement: {order: 26 w, install: 2 d, spares: line sets}
    costs: {replacement: 3e6, end_of_life: 9e6}
  - {select: {capacity_mw: 40}, costs: {replacement: 20e6, end_of_life: 50e6}}
  - {select: {capacity_mw: 20}, costs: {replacement: 11e6, end_of_life: 27e6}}
  - {select: {capacity_mw: [5, 10]}, costs: {replacement: 6e6, end_of_life: 9e6}}
  - {select: {name: [G1, G2]}, commissioned: 1988}
  - {select: {name: [G3, G5, G6]}, commissioned: 1980}
  - {select: {name: G4}, commissioned: 1984, retired: 2038}
  - {select: {name: G7}, commissioned: 1996}
  - {select: {name: [G8, G9]}, commissioned: 1992}
  - {select: {name: [G10, G11]}, commissioned: 2002}
  - {select: {name: [L1, L2, L3, L4, L5]}, commissioned: 1986}
  - {select: {name: [L6, L7, L8, L9]}, commissioned: 1998}
  - {select: {name: L10}, commissioned: 2033, costs: {capital: 3e6, replacement: 3e6, end_of_life: 9e6}}
  - {select: {name: G12}, commissioned: 2037, costs: {capital: 20e6, replacement: 20e6, end_of_life: 50e6}}
spares:
  line sets: {stock: 0, restock: true, holding_cost_per_year: 60e3}
