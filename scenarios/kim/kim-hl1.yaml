name: Power-law aging, generation only
description: "The same on a copperplate (Kim)."
extends: kim-hl2
network: copperplate
