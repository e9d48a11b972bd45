"""Names for NumPy's array types, and index arithmetic that several floors need."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Index = NDArray[np.intp]
Mask = NDArray[np.bool_]


def spread(first: Index, counts: Index) -> tuple[Index, Index]:
    """For ranges of `counts` numbers from `first`: the range that each number belongs to, and the numbers."""
    owner = np.arange(len(first)).repeat(counts)
    return owner, np.arange(len(owner)) + (first - counts.cumsum() + counts)[owner]
