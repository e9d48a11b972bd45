# RBTS at 80% of its load, with a second circuit to bus 6. Shortfalls are rare, and its states can be enumerated.
name: Firm RBTS
system:
  buses:
    - {bus: 1, peak_load_mw: 0.0}
    - {bus: 2, peak_load_mw: 16.0}
    - {bus: 3, peak_load_mw: 68.0}
    - {bus: 4, peak_load_mw: 32.0}
    - {bus: 5, peak_load_mw: 16.0}
    - {bus: 6, peak_load_mw: 16.0}
  generators:
    - {name: G1, bus: 1, capacity_mw: 40, mttf_h: 1460, mttr_h: 45}
    - {name: G2, bus: 1, capacity_mw: 40, mttf_h: 1460, mttr_h: 45}
    - {name: G3, bus: 1, capacity_mw: 10, mttf_h: 2190, mttr_h: 45}
    - {name: G4, bus: 1, capacity_mw: 20, mttf_h: 1752, mttr_h: 45}
    - {name: G5, bus: 2, capacity_mw: 5, mttf_h: 4380, mttr_h: 45}
    - {name: G6, bus: 2, capacity_mw: 5, mttf_h: 4380, mttr_h: 45}
    - {name: G7, bus: 2, capacity_mw: 40, mttf_h: 2920, mttr_h: 60}
    - {name: G8, bus: 2, capacity_mw: 20, mttf_h: 3650, mttr_h: 55}
    - {name: G9, bus: 2, capacity_mw: 20, mttf_h: 3650, mttr_h: 55}
    - {name: G10, bus: 2, capacity_mw: 20, mttf_h: 3650, mttr_h: 55}
    - {name: G11, bus: 2, capacity_mw: 20, mttf_h: 3650, mttr_h: 55}
  branches:
    - {name: L1, from_bus: 1, to_bus: 3, x_pu: 0.18, rating_mw: 85, mttf_h: 5840.0, mttr_h: 10}
    - {name: L2, from_bus: 2, to_bus: 4, x_pu: 0.6, rating_mw: 71, mttf_h: 1752.0, mttr_h: 10}
    - {name: L3, from_bus: 1, to_bus: 2, x_pu: 0.48, rating_mw: 71, mttf_h: 2190.0, mttr_h: 10}
    - {name: L4, from_bus: 3, to_bus: 4, x_pu: 0.12, rating_mw: 71, mttf_h: 8760.0, mttr_h: 10}
    - {name: L5, from_bus: 3, to_bus: 5, x_pu: 0.12, rating_mw: 71, mttf_h: 8760.0, mttr_h: 10}
    - {name: L6, from_bus: 1, to_bus: 3, x_pu: 0.18, rating_mw: 85, mttf_h: 5840.0, mttr_h: 10}
    - {name: L7, from_bus: 2, to_bus: 4, x_pu: 0.6, rating_mw: 71, mttf_h: 1752.0, mttr_h: 10}
    - {name: L8, from_bus: 4, to_bus: 5, x_pu: 0.12, rating_mw: 71, mttf_h: 8760.0, mttr_h: 10}
    - {name: L9, from_bus: 5, to_bus: 6, x_pu: 0.12, rating_mw: 71, mttf_h: 8760.0, mttr_h: 10}
    - {name: L10, from_bus: 5, to_bus: 6, x_pu: 0.12, rating_mw: 71, mttf_h: 8760.0, mttr_h: 10}
load: {profile: firm-rbts-load.csv}
