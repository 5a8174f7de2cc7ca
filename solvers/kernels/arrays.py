"""The one array type that kernels take, so that each is compiled once."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]


def column(values: ArrayLike) -> Floats:
    """One value per household, shaped to broadcast over time."""
    return np.asarray(values, dtype=np.float64).reshape(-1, 1)
