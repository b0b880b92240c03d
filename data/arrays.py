"""Names for the array types that the science passes around, and three things that every layer asks of an array."""

import math

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.floating]
ComplexArray = NDArray[np.complexfloating]
IntArray = NDArray[np.integer]
BoolArray = NDArray[np.bool_]


def evenly(count: int, most: int) -> IntArray:
    """Of `count` places, at most `most`: the first, the last, and even steps between."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def in_band(frequency_hz: FloatArray, band_hz: tuple[float, float] | None) -> BoolArray:
    """Which points are analysed. Without a band, all but one at 0 Hz."""
    low_hz, high_hz = band_hz or (np.finfo(float).tiny, np.inf)
    return (frequency_hz >= low_hz) & (frequency_hz <= high_hz)


def finite_mean(values: FloatArray, axis: int) -> FloatArray:
    """The mean of the finite values, and a quiet NaN where there are none."""
    count = np.isfinite(values).sum(axis=axis)
    return np.nansum(values, axis=axis) / np.where(count > 0, count, np.nan)


def finite_or_none(values: FloatArray) -> list[float | None]:
    """The values as JSON can hold them."""
    return [value if math.isfinite(value) else None for value in values.tolist()]
