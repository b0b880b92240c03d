"""The far-field gain error in each window, with its uncertainty."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from ...calibration.extrapolation import Extrapolation, Rail, extrapolate
from ...instruments.arrays import BoolArray, FloatArray
from .course import far_course
from .levels import split_levels

# A short series cannot follow the deep near field. Where the rail is long enough, the sweeps there are left out.
_DEEP_DB, _ENOUGH_DISTANCES, _ENOUGH_SPAN = 2.0, 10, 3.0


@dataclass(frozen=True, eq=False)
class Estimate:
    """Arrays are by window. The uncertainties are the measurement's own, without any that the user states."""

    gain_error_db: FloatArray
    budget_db: dict[str, FloatArray]
    """The standard uncertainty from the scatter, the distance and the extrapolation."""
    half_width_db: FloatArray
    """Of the 95 % interval."""
    own_threshold_db: FloatArray
    """The smallest error that is significant, allowing for the number of windows."""
    swing_db: float
    """How far the error varies over the band at the least, at the same confidence."""
    posterior: Extrapolation
    level_db: FloatArray
    """Each sweep's loss over free space, as a mean over the band."""
    residual_db: FloatArray
    """What the extrapolation leaves of that."""
    instrument_u_db: float = 0.0

    @property
    def threshold_db(self) -> FloatArray:
        """An error counts only if the instrument cannot have made it."""
        return np.hypot(self.own_threshold_db, 1.96 * self.instrument_u_db)

    @property
    def scatter_db(self) -> float:
        return float(np.sqrt((self.residual_db**2).sum() / max(self.residual_db.size - 1.5, 1)))

    def counts(self, tolerance_db: float) -> BoolArray:
        size_db = np.abs(self.gain_error_db)
        counts = size_db > np.maximum(tolerance_db, self.threshold_db)
        # However unsure the level, no level brings both ends of so wide a swing within the tolerance.
        if not counts.any() and self.swing_db > 2 * tolerance_db:
            return size_db > max(tolerance_db, np.nanmax(size_db) / 2)
        return counts

    def widened(self, by_db: float) -> "Estimate":
        """With room for an error of this size that the extrapolation knows nothing of."""
        budget_db = self.budget_db | {"extrapolation": np.hypot(self.budget_db["extrapolation"], by_db / 2)}
        wider = {name: getattr(self, name) + by_db for name in ("half_width_db", "own_threshold_db")}
        return replace(self, budget_db=budget_db, swing_db=self.swing_db - 2 * by_db, **wider)


def clear_of_deep_near_field(distance_m: FloatArray, excess_db: FloatArray) -> BoolArray:
    """Which sweeps to extrapolate from. They come nearest first."""
    if (distinct_m := np.unique(distance_m)).size <= _ENOUGH_DISTANCES:
        return np.ones(distance_m.size, dtype=bool)
    level_db = split_levels(excess_db).sweep_db
    far_db = np.median(level_db[distance_m >= distinct_m[-max(3, distinct_m.size // 5)]])
    first_clear = np.argmax(level_db <= far_db + _DEEP_DB)
    # A near field fades gradually. What ends at once is a fault, which must stay to be found.
    first_clear_m = distance_m[first_clear if level_db[first_clear] > far_db + _DEEP_DB / 3 else 0]
    latest_m = min(distinct_m[-_ENOUGH_DISTANCES], distinct_m[-1] / _ENOUGH_SPAN)
    return distance_m >= min(first_clear_m, latest_m)


def estimate_gain_error(rail: Rail, frequency_hz: FloatArray, excess_db: FloatArray, *, declared: bool) -> Estimate:
    """From the loss over free space by (sweep, window). Without `declared` gains, its level could be anything."""
    filled = np.isfinite(excess_db).any(axis=0)
    levels = split_levels(excess_db[:, filled])
    level_db = levels.sweep_db + levels.window_db.mean()
    apart_db = excess_db[:, filled] - level_db[:, None]

    # The course needs the shape of the fading loss, and the level needs the ripple that the course leaves.
    nearness = rail.distance_m.min() / rail.distance_m
    fading_db = float(np.linalg.lstsq(np.vander(nearness, 2), level_db - level_db.mean(), rcond=None)[0][0])
    course = far_course(apart_db, frequency_hz[filled], nearness**1.3, fading_db)
    spread_db = float(np.sqrt(max(levels.spread_db**2 - np.median(course.u_db) ** 2, 0)))
    level_u_db = np.hypot(spread_db, levels.window_db.mean()) if declared else 100.0
    posterior = extrapolate(rail, level_db, course.ripple_u_db, level_u_db)
    if not declared and posterior.weight[posterior.is_exponent].sum() < 0.5:
        posterior = posterior.given(~posterior.is_exponent)  # with no level to go by, free space is assumed
    far = posterior.far_db
    (far_db, far_95_db), far_u_db, window_db = far.interval(), far.sd, course.window_db
    if np.ptp(rail.distance_m) == 0:  # nothing can be extrapolated, so the plain two-antenna result stands
        shift_db = float(level_db.mean()) - far_db
        far_db, far_95_db, far_u_db = far_db + shift_db, far_95_db + abs(shift_db), np.hypot(far_u_db, shift_db)
        window_db = levels.window_db - levels.window_db.mean()

    scatter_u_db = min(np.sqrt(1 / (1 / (posterior.scatter_db**2 + course.ripple_u_db**2)).sum()), far_u_db)
    distance_u_db = 20 / np.log(10) * rail.distance_u_m * (1 / np.unique(rail.distance_m)).mean()
    distance_u_db = min(distance_u_db, np.sqrt(far_u_db**2 - scatter_u_db**2))
    own_limit_db = course.u_db * stdtrit(course.freedom, 1 - 0.025 / filled.sum())

    residual_db = level_db - rail.terms(rail.distance_m, rail.progress) @ posterior.coefficients

    def by_window(values: FloatArray | float) -> FloatArray:
        all_windows = np.full(filled.size, np.nan)
        all_windows[filled] = values
        return all_windows

    return Estimate(
        gain_error_db=by_window(far_db + window_db),
        budget_db={
            "scatter": by_window(np.hypot(scatter_u_db, course.u_db)),
            "distance": by_window(distance_u_db),
            "extrapolation": by_window(np.sqrt(max(far_u_db**2 - scatter_u_db**2 - distance_u_db**2, 0))),
        },
        half_width_db=by_window(np.hypot(far_95_db, course.u_db * stdtrit(course.freedom, 0.975))),
        own_threshold_db=by_window(np.hypot(far_95_db, own_limit_db)),
        swing_db=float((window_db - own_limit_db).max() - (window_db + own_limit_db).min()),
        posterior=posterior,
        level_db=level_db,
        residual_db=residual_db - residual_db.mean(),  # which end of a drift is its start may be unknown
    )


def merged(estimates: Sequence[Estimate]) -> Estimate:
    """The first band's, with the windows of the others filled in. Only its arrays by window hold for all."""

    def filled(arrays: list[FloatArray]) -> FloatArray:
        return np.fmax.reduce(arrays)

    first = estimates[0]
    names = ("gain_error_db", "half_width_db", "own_threshold_db")
    budget_db = {term: filled([own.budget_db[term] for own in estimates]) for term in first.budget_db}
    arrays = {name: filled([getattr(own, name) for own in estimates]) for name in names}
    return replace(first, budget_db=budget_db, **arrays)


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
