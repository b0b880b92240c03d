"""The far-field gain error in each window, with its uncertainty."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from ...calibration.extrapolation import BOW, DRIFT, Extrapolation, Rail, extrapolate
from ...data.arrays import BoolArray, FloatArray, finite_mean
from .bench import split_levels

_POOLED_WEIGHT = 2  # a sweep's own ripple is steadied by this many windows of the usual one
_QUIET_DB = 1e-3
_SHAPE_DOUBT = 0.25  # of the fading's change with frequency, which need not fade just as its mean does


@dataclass(frozen=True, eq=False)
class Course:
    window_db: FloatArray
    u_db: FloatArray
    freedom: FloatArray
    """By window: the degrees of freedom behind `u_db`."""
    ripple_u_db: FloatArray
    """By sweep: the standard uncertainty that ripple leaves in its mean over the band."""


def _with_neighbours(values: FloatArray) -> FloatArray:
    padded = np.pad(values, 1, mode="edge")
    return (padded[:-2] + 2 * values + padded[2:]) / 4


def _means(values: FloatArray, weights: FloatArray) -> FloatArray:
    return (weights * values).sum(axis=0) / weights.sum(axis=0)


def far_course(apart_db: FloatArray, frequency_hz: FloatArray, fading: FloatArray, fading_db: float) -> Course:
    """`apart_db` is by (sweep, window), less each sweep's level, nearest first. Every window has a value somewhere.

    `fading` is the shape over distance of the loss that fades, and `fading_db` its size at the nearest sweep.
    """
    known, (sweeps, windows) = np.isfinite(apart_db), apart_db.shape
    apart_db, variance = np.nan_to_num(apart_db), np.ones(sweeps)
    band = (frequency_hz - frequency_hz.mean()) / frequency_hz.mean()
    usual_change_db = 0.03 + abs(fading_db) * min(0.03 + band.std(), 0.5)
    window_db, window_variance, rest_db = np.zeros(windows), np.zeros(windows), apart_db
    for _ in range(4):
        weights = known / variance[:, None]
        mean_fading = _means(fading[:, None], weights)
        lever = fading[:, None] - mean_fading
        precision = (weights * lever**2).sum(axis=0) + 1e-9
        change_db, change_variance = _change_db(
            (weights * lever * apart_db).sum(axis=0) / precision, 1 / precision, band, usual_change_db
        )
        window_db = _means(apart_db, weights) - change_db * mean_fading
        window_variance = 1 / weights.sum(axis=0) + mean_fading**2 * (change_variance + (_SHAPE_DOUBT * change_db) ** 2)

        rest_db = (apart_db - window_db - change_db * fading[:, None]) * known
        free = known * np.maximum(1 - weights * (1 / weights.sum(axis=0) + lever**2 * change_variance), 0.05)
        own = (rest_db**2).sum(axis=1) / free.sum(axis=1)
        pooled = (own * known.sum(axis=1) + _POOLED_WEIGHT * np.median(own)) / (known.sum(axis=1) + _POOLED_WEIGHT)
        variance = _with_neighbours(pooled) + _QUIET_DB**2

    # Ripple that shifts only slowly with distance does not average out over the sweeps.
    scaled = rest_db / np.sqrt(variance[:, None])
    alike = float(np.clip((scaled[1:] * scaled[:-1]).sum() / max((scaled**2).sum(), 1e-9), 0, 0.8))
    repetition = (1 + alike) / (1 - alike)
    count = known.sum(axis=0)
    roughness = np.maximum(((scaled**2).sum(axis=0) + 4) / (count + 3), 1)
    return Course(
        window_db=window_db,
        u_db=np.sqrt(window_variance * repetition * roughness) * (windows > 1),
        freedom=count + min(windows, 20.0),
        ripple_u_db=_slow_ripple_db(np.where(known, rest_db, np.nan)) * np.sqrt(repetition),
    )


def _change_db(
    found_db: FloatArray, variance: FloatArray, band: FloatArray, usual_db: float
) -> tuple[FloatArray, FloatArray]:
    """How the fading loss changes with frequency, and the variance of that: a parabola, and the rest if it is real."""
    powers = np.vander(band / max(np.abs(band).max(), 1e-12), min(3, band.size))
    scale = 1 / np.sqrt(variance)
    smooth_db = powers @ np.linalg.lstsq(powers * scale[:, None], found_db * scale, rcond=None)[0]
    change_db, change_variance = np.zeros(band.size), np.zeros(band.size)
    for part_db, noise, least in (
        (smooth_db, variance * min(1, 6 / band.size), usual_db**2),
        (found_db - smooth_db, variance, (usual_db / 5) ** 2),
    ):
        size = max(float(np.average(part_db**2 - 2 * noise, weights=1 / noise**2)), least)
        change_db += part_db * size / (size + noise)
        change_variance += noise * size / (size + noise)
    return change_db, change_variance


def _slow_ripple_db(rest_db: FloatArray) -> FloatArray:
    """A ripple moves the band's mean about as much as it moves the slowest cosines across the band."""
    windows = rest_db.shape[1]
    if windows < 4:
        return np.zeros(len(rest_db))
    turn = np.pi * (np.arange(windows) + 0.5) / windows
    slow_db = [finite_mean(rest_db * np.cos(order * turn), axis=1) for order in (1, 2)]
    return np.sqrt(_with_neighbours(np.mean(np.square(slow_db), axis=0)))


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


_STEPS = 13


def far_curve(estimate: Estimate) -> dict[str, list[float]] | None:
    """The sweeps' levels less the drift, and the series for free space with its 95 % interval. None at one distance."""
    posterior = estimate.posterior.given(~estimate.posterior.is_exponent)
    rail, drift = posterior.rail, [DRIFT, BOW]
    if np.ptp(rail.distance_m) == 0:
        return None
    drift_db = rail.terms(rail.distance_m, rail.progress)[:, drift] @ posterior.coefficients[drift]
    if not rail.timed:  # either end of the run may be its start
        drift_db -= posterior.coefficients[DRIFT] / 2
    inverse_per_m = np.linspace(0, 1 / rail.distance_m.min(), _STEPS)
    terms = rail.terms(1 / np.maximum(inverse_per_m, 1e-9))
    curve_db, half_db = np.transpose([posterior.of(row).interval() for row in terms])
    arrays: dict[str, FloatArray] = {
        "distance_m": rail.distance_m,
        "level_db": estimate.level_db - drift_db,
        "inverse_distance_per_m": inverse_per_m,
        "curve_db": curve_db,
        "curve_95_db": half_db,
    }
    return {name: np.round(values, 6).tolist() for name, values in arrays.items()}
