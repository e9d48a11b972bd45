name: Twelve hours by state sampling (assumed conditions)
description: "The same by the paper's own method: state sampling at each hour's failure and repair rates."
extends: operations-12h-steady
run: {method: state_sampling}
