name: Bathtub, preventive
description: "The bathtub with preventive maintenance simulated as a process (Silva)."
extends: silva-reactive
components:
  - select: {name: [G31, G32]}
    maintenance:
      type: preventive
      every: 400 h            # assumed: three actions before wear-out, which the published curve delays by 300 h
      restart_on_repair: true
      age_reduction: 100 h
      duration: 1 h
      deficient: 0.1
      cost_per_kw: 0.0165
