"""Names for the array types that the science passes around, and an even choice among an array's entries."""

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.floating]
ComplexArray = NDArray[np.complexfloating]
IntArray = NDArray[np.integer]
BoolArray = NDArray[np.bool_]


def evenly(count: int, most: int) -> IntArray:
    """Of `count` places, at most `most`: the first, the last, and even steps between."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)
