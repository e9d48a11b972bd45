# Silva's Figures 4.8 and 4.10 are captioned for one unit. This reading was chosen after seeing the published figures.
name: Bathtub on one unit, reactive
description: "The bathtub hazard on one 400 MW unit alone, repaired on failure (Silva)."
extends: silva-reactive
components:
  - select: {name: G32}
    failure: exponential
