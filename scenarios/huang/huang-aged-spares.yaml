name: Aged RTS-79 with spares
description: "The aged system with five spare generating units and two spare transformers (Huang)."
extends: huang-aged
spares:
  generators: {stock: 5}
  transformers: {stock: 2}
