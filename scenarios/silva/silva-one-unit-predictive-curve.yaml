# Silva's Figures 4.8 and 4.10 are captioned for one unit. This reading was chosen after seeing the published figures.
name: Bathtub on one unit, predictive curve
description: "Silva's predictive hazard curve on one 400 MW unit alone."
extends: silva-predictive-curve
components:
  - select: {name: G32}
    failure: exponential
