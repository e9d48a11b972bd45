# All the figures added here are assumed.
name: Aged, maintained RTS-79
description: "The aged system with spares, whose units also wear and get preventive maintenance."
extends: huang-aged-spares
components:
  - select: {kind: generator}
    failure: {type: weibull, shape: 1.5}
    maintenance: {type: preventive, every: 1500 h, duration: 8 h, cost_per_kw: 0.5}
    costs: {repair: 100000, replacement: 60e6}
