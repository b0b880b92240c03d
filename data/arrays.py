"""Names for the array types that the science passes around, and a few things that every layer asks of an array."""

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


def numbered(*keys: np.ndarray) -> IntArray:
    """A number for each row, shared by the rows that agree in every key. They count from zero as they first occur."""
    import pandas as pd

    numbers = np.zeros(len(keys[0]), dtype=np.int64)
    for key in keys:
        codes, distinct = pd.factorize(key, use_na_sentinel=False)
        if not numbers.any():
            numbers = codes
        elif len(distinct) > 1:  # a million rows take a tenth of a second, so only keys that can part them
            numbers, _ = pd.factorize(numbers * len(distinct) + codes)
    return numbers


def same_distance_m(distance_m: FloatArray) -> FloatArray:
    """Distances to the nanometre, so that 35 cm and 350 mm are equal whatever their conversion has rounded."""
    return np.round(distance_m, 9)


def leading_errors(covariance: FloatArray, count: int) -> FloatArray:
    """Split a covariance into independent errors of one standard deviation each, and give the greatest as rows.

    Each is an eigenvector times the root of its eigenvalue, with its greatest element positive.
    """
    variances, vectors = np.linalg.eigh(covariance)
    errors = (vectors * np.sqrt(np.maximum(variances, 0))).T[::-1][:count]
    greatest = np.take_along_axis(errors, np.abs(errors).argmax(axis=1, keepdims=True), axis=1)
    return errors * np.sign(greatest)
