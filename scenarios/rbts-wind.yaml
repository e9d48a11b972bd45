# The wind speeds are synthetic: see SOURCES.md. The power curve and the farms' size are assumed.
name: RBTS with wind (synthetic series)
description: "RBTS with two 40 MW units replaced by wind farms, on a synthetic wind series (Huang)."
extends: rbts
system:
  remove: [G1, G7]
  add:
    generators:
      - {name: W1, bus: 1, capacity_mw: 160, unit_type: wind, failure_rate_per_year: 0}
      - {name: W2, bus: 2, capacity_mw: 160, unit_type: wind, failure_rate_per_year: 0}
components:
  - select: {name: W1}
    wind: {speed_m_s: {file: series/synthetic_wind.csv, column: bus_1}}
  - select: {name: W2}
    wind: {speed_m_s: {file: series/synthetic_wind.csv, column: bus_2}}
