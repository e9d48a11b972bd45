name: Aged RTS-79
description: "The same with generators at 54, transformers at 52 and lines at 55 years (Huang)."
extends: huang-young
components:
  - {select: {kind: generator}, age: 54 y}
  - {select: {kind: transformer}, age: 52 y}
  - {select: {kind: line}, age: 55 y}
