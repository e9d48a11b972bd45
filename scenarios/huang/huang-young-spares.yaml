name: Young RTS-79 with spares
description: "The young system with five spare generating units and two spare transformers (Huang)."
extends: huang-young
spares:
  generators: {stock: 5}
  transformers: {stock: 2}
