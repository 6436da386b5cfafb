"""Names for the array types in use, and a quick quantile."""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]


def quantile(values: Floats, share: float) -> Floats:
    """As `numpy.quantile` along the last axis, which takes ten times as long on the short rows of an inner loop."""
    ordered, position = np.sort(values), share * (values.shape[-1] - 1)
    below, above = ordered[..., math.floor(position)], ordered[..., math.ceil(position)]
    return np.asarray(below + (above - below) * (position % 1))
