"""Fewer points for a figure. Each function returns indices, so every point that is drawn is a true one."""

import numpy as np

from ...instruments.arrays import FloatArray, IntArray, evenly


def _highest(values: FloatArray, starts: IntArray) -> IntArray:
    """One in each bin. A bin with no value gives a NaN, so gaps stay gaps."""
    values = np.where(np.isnan(values), -np.inf, values)
    tops = np.repeat(np.maximum.reduceat(values, starts), np.diff(starts, append=values.size))
    found = np.flatnonzero(values == tops)
    return found[np.searchsorted(found, starts)]


def extremes(values: FloatArray, most: int) -> IntArray:
    """The highest and the lowest point of each of `most` / 2 bins: ripple and notches keep their depth."""
    if values.size <= most:
        return np.arange(values.size)
    starts = evenly(values.size, most // 2 + 1)[:-1]
    return np.union1d(_highest(values, starts), _highest(-values, starts))


def peaks(values: FloatArray, most: int) -> IntArray:
    """Every point round the highest, and the highest of each bin beyond, the bins widening with distance."""
    if values.size <= most:
        return np.arange(values.size)
    near, far = most // 8, most // 2 - most // 8
    reach = np.append(np.arange(near), near * (values.size / near) ** (np.arange(far) / far)).astype(int)
    starts = int(values.argmax()) + np.concatenate([-reach, reach, [-values.size]])
    return _highest(values, np.unique(starts.clip(0, values.size - 1)))
