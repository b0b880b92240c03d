"""Splitting the loss over free space into a part for each sweep, a part for each window, and the rest."""

from dataclasses import dataclass

import numpy as np

from ...instruments.arrays import FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Levels:
    """excess[sweep, window] = sweep_db[sweep] + window_db[window] + rest_db[sweep, window].

    The median of `window_db` is zero, so an error in part of the band leaves the sweeps' levels alone.
    """

    sweep_db: FloatArray
    window_db: FloatArray
    rest_db: FloatArray

    @property
    def spread_db(self) -> float:
        """How much the excess varies over the band, as a robust standard deviation."""
        return 1.4826 * float(np.nanmedian(np.abs(self.window_db)))


def finite_mean(values: FloatArray, axis: int) -> FloatArray:
    """The mean of the finite values, and a quiet NaN where there are none."""
    count = np.isfinite(values).sum(axis=axis)
    return np.nansum(values, axis=axis) / np.where(count > 0, count, np.nan)


def split_levels(excess_db: FloatArray) -> Levels:
    """Least squares, by turns where cells are missing. Every sweep must have a value in some window."""
    window_db = finite_mean(excess_db, axis=0)
    sweep_db = finite_mean(excess_db - window_db, axis=1)
    for _ in range(200 if np.isnan(excess_db).any() else 0):
        window_db = finite_mean(excess_db - sweep_db[:, None], axis=0)
        sweep_db, before_db = finite_mean(excess_db - window_db, axis=1), sweep_db
        if np.abs(sweep_db - before_db).max() < 1e-9:
            break
    middle_db = np.nanmedian(window_db)
    return Levels(sweep_db + middle_db, window_db - middle_db, excess_db - sweep_db[:, None] - window_db)


def separate_bands(excess_db: FloatArray) -> list[IntArray]:
    """The sweeps of each band: those that are linked through windows that they share."""
    known, band = np.isfinite(excess_db), np.zeros(len(excess_db), dtype=int)
    first, last = known.argmax(axis=1), known.shape[1] - 1 - known[:, ::-1].argmax(axis=1)
    count, reach = 0, -1
    for row in np.argsort(first):
        count += first[row] > reach
        band[row], reach = count, max(reach, last[row])
    return [np.flatnonzero(band == number) for number in range(1, count + 1)]
