"""The gain error in each window under one cause, with its uncertainty."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from ...instruments.arrays import BoolArray, FloatArray
from .causes import Cause
from .levels import Levels, by_distance

_POOLED_WEIGHT = 4  # a window's own scatter is steadied by this many degrees of freedom from the whole band


@dataclass(frozen=True, eq=False)
class Estimate:
    gain_error_db: FloatArray
    u_scatter_db: FloatArray
    u_distance_db: float
    threshold_db: FloatArray
    """The smallest error that is significant at 95 %, allowing for the number of windows."""
    swing_db: float
    """How far the error varies over the band at the least, at the same confidence."""
    scatter_db: float
    """The standard deviation of the sweeps' levels about the cause."""
    freedom: int
    residual_db: FloatArray
    """Each sweep's level about the cause."""
    size_u: float
    """The standard uncertainty of the cause's size."""

    def half_width_db(self, total_u_db: FloatArray) -> FloatArray:
        """95 %. Few distances give only a rough idea of the scatter, so that term takes Student's t for 1.96."""
        widening = stdtrit(max(self.freedom, 1), 0.975) ** 2 - 1.96**2
        return np.sqrt((1.96 * total_u_db) ** 2 + widening * self.u_scatter_db**2)

    def counts(self, tolerance_db: float) -> BoolArray:
        size_db = np.abs(self.gain_error_db)
        counts = size_db > np.maximum(tolerance_db, self.threshold_db)
        # However unsure the level, no level brings both ends of so wide a swing within the tolerance.
        if not counts.any() and self.swing_db > 2 * tolerance_db:
            return size_db > max(tolerance_db, np.nanmax(size_db) / 2)
        return counts


def window_uncertainty(levels: Levels) -> tuple[FloatArray, FloatArray]:
    """The standard uncertainty of each window's own part, and its 95 % limit over all windows together."""
    count = np.isfinite(levels.rest_db).sum(axis=0)
    squares, freedom = np.nansum(levels.rest_db**2, axis=0), np.maximum(count - 1, 0)
    pooled = squares.sum() / max(freedom.sum(), 1)
    u_db = np.sqrt((squares + _POOLED_WEIGHT * pooled) / (freedom + _POOLED_WEIGHT) / np.where(count, count, np.nan))
    return u_db, u_db * stdtrit(freedom + 2 * _POOLED_WEIGHT, 1 - 0.025 / np.count_nonzero(count))


def estimate_gain_error(
    distance_m: FloatArray,
    levels: Levels,
    cause: Cause | None,
    own_db: tuple[FloatArray, FloatArray],
    distance_u_m: float,
    instrument_u_db: float,
) -> Estimate:
    """The mean over distance, after the cause's shape. `own_db` comes from `window_uncertainty`."""
    rest_db = levels.sweep_db - (cause.shape_db(distance_m) if cause else 0)
    distinct_m, mean_db, _ = by_distance(distance_m, rest_db)
    count, level_db = distinct_m.size, float(mean_db.mean())
    freedom = count - (2 if cause else 1)
    variance = float(((mean_db - level_db) ** 2).sum() / freedom) if freedom > 0 else np.nan
    free_variance = held_variance = variance / count
    size_u = np.nan
    # An error common to all distances is an offset. Where one is fitted, it is in the scatter's term already.
    u_distance_db = (
        0.0 if cause and cause.shape == "offset" else 20 / np.log(10) * distance_u_m * (1 / distinct_m).mean()
    )
    if cause:
        slope = cause.slope_db(distinct_m)
        leverage = slope.mean() ** 2 / (count * slope.var())
        # The share of the level that the data decide; the rest is the cause's claim that the gains are right.
        share = 1 / (1 + variance * leverage / max(cause.level_prior_db, 1e-9) ** 2)
        free_variance, held_variance = variance * (1 / count + leverage), variance * (1 / count + share * leverage)
        size_u = float(np.sqrt(free_variance / (slope @ slope) * count))

    common_db = np.hypot(stdtrit(max(freedom, 1), 0.975) * np.sqrt(held_variance), 1.96 * u_distance_db)
    return Estimate(
        gain_error_db=level_db + levels.window_db,
        u_scatter_db=np.sqrt(free_variance + own_db[0] ** 2),
        u_distance_db=float(u_distance_db),
        threshold_db=np.hypot(common_db, 1.96 * instrument_u_db) + own_db[1],
        swing_db=float(np.nanmax(levels.window_db - own_db[1]) - np.nanmin(levels.window_db + own_db[1])),
        scatter_db=float(np.sqrt(((rest_db - level_db) ** 2).sum() / (rest_db.size - count + freedom)))
        if rest_db.size - count + freedom > 0
        else np.nan,
        freedom=freedom,
        residual_db=rest_db - level_db,
        size_u=size_u,
    )


def error_ranges(estimate: Estimate, tolerance_db: float) -> list[tuple[int, int, int]]:
    """The first, last and worst window of each range where the error counts, the worst range first.

    A dip that stays over half the tolerance does not split a range.
    """
    error_db, counts = estimate.gain_error_db, estimate.counts(tolerance_db)
    side = np.where(np.abs(error_db) > tolerance_db / 2, np.sign(error_db), 0)
    ranges = []
    for run in np.split(np.arange(side.size), np.flatnonzero(np.diff(side)) + 1):
        if (counted := run[counts[run]]).size:
            ranges.append((int(counted[0]), int(counted[-1]), int(counted[np.abs(error_db[counted]).argmax()])))
    return sorted(ranges, key=lambda found: -abs(error_db[found[2]]))
