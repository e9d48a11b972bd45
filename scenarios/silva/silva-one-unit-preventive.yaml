# Silva's Figures 4.8 and 4.10 are captioned for one unit. This reading was chosen after seeing the published figures.
name: Bathtub on one unit, preventive
description: "Preventive maintenance as a process, on one 400 MW unit alone (Silva)."
extends: silva-preventive
components:
  - select: {name: G32}
    failure: exponential
    maintenance: reactive
