"""The far-field gain error in each window, with its uncertainty: steps 2 to 4 of the audit in docs/methods.md."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.special import stdtrit

from ...calibration.extrapolation import extrapolate, fit_curves
from ...calibration.hypotheses import Readings
from ...calibration.near_range import TABULATED_DETUNINGS, between_detunings, list_candidates
from ...calibration.posterior import Extrapolation
from ...calibration.rail import BOW, DRIFT, FAR_TILT, Rail
from ...data.arrays import BoolArray, FloatArray, finite_mean
from ...data.units import DB_PER_NEPER
from .bench import Levels, split_levels
from .frequency_shape import FrequencyShape, far_shape

COVERAGE_95 = 1.96
"""Half the width of a Gaussian's 95 % interval, in standard deviations."""

_DECAY_POWER = 1.3  # of nearest / d: between an offset's 1 and the 2 of compression
_ANY_LEVEL_DB = 100.0  # as a standard deviation, where no gains are declared
_FITTED_TERMS = 1.5  # what the extrapolation is taken to cost in degrees of freedom
_CURVE_POINTS = 13
_DOUBTFUL_FREE_SPACE = 0.05  # the probability of another exponent, whose prior is about a tenth
_DOUBTFUL_IN_NEAR_FIELD = 0.25
_NEAR_AT_FARTHEST_DB = 1.0

# A sweep's tilt over the band.
_LEAST_TILT_WINDOWS = 6
_LEAST_TILT_SHARE = 0.7  # of the band's windows
_FIRST_RIPPLE_U_DB = 0.02  # until the antennas are fitted, and the ripple can be told from their loss
_LEAST_TILT_U_DB = 0.004
_SECOND_DIFFERENCE_PER_SD = 1.652  # the median size of the second differences of white noise

# Where the rail is long enough, the nearest sweeps are left out if they lose far more than the antennas explain.
_DEEP_DB = 2.0
_DEEP_SCATTERS = 5  # so that shadowing is not taken for it
_EXPLAINED_SHARE = 0.6
_ENOUGH_DISTANCES = 10
_ENOUGH_SPAN = 3.0


@dataclass(frozen=True, eq=False)
class Estimate:
    """One band's gain error, in dB throughout. Arrays by window are NaN outside the band.

    The uncertainties are the measurement's own, without any that the user states.

    Attributes
    ----------
    gain_error_db : ndarray
        By window: the declared minus the true far-field gain of both antennas together.
    budget_db : dict
        By window: the standard uncertainty from the "scatter", the "distance" and the "extrapolation".
    half_width_db : ndarray
        By window: half the width of the 95 % interval.
    significant_db : ndarray
        By window: the smallest error that is significant, allowing for the number of windows.
    swing_db : float
        How far the error varies over the band at the least, at the same confidence.
    posterior : Extrapolation
        The extrapolation of the sweeps' levels.
    level_db : ndarray
        By sweep: the loss over free space, as a mean over the band.
    residual_db : ndarray
        By sweep: what the extrapolation leaves of that.
    shape_db, shape_u_db : ndarray
        By window: the far-field gain error over its mean, and the standard uncertainty of that but for its tilt.
    has_tilts : bool
        Whether the sweeps' tilts over the band could be used.
    allowance_db : float
        The room that the 95 % interval has for errors that the extrapolation cannot see.
    instrument_u_db : float
        The instrument's stated standard uncertainty. Only `threshold_db` includes it.
    """

    gain_error_db: FloatArray
    budget_db: dict[str, FloatArray]
    half_width_db: FloatArray
    significant_db: FloatArray
    swing_db: float
    posterior: Extrapolation
    level_db: FloatArray
    residual_db: FloatArray
    shape_db: FloatArray
    shape_u_db: FloatArray
    has_tilts: bool
    allowance_db: float = 0.0
    instrument_u_db: float = 0.0

    @property
    def threshold_db(self) -> FloatArray:
        """By window: the smallest gain error that is significant, and that the instrument cannot have made, in dB.

        It is the standard root sum of squares of `significant_db` and 1.96 times the instrument's uncertainty.
        """
        return np.hypot(self.significant_db, COVERAGE_95 * self.instrument_u_db)

    @property
    def scatter_db(self) -> float:
        """The standard deviation of the sweeps' levels round the extrapolation to infinite distance, in dB.

        By Friis's own rule, the extrapolation costs 1.5 degrees of freedom.
        """
        dof = max(self.positions - _FITTED_TERMS, 1)
        return float(np.sqrt((self.residual_db**2).mean() * self.positions / dof))

    @property
    def positions(self) -> int:
        """How many positions it rests on, whatever their repeats."""
        return np.unique(self.posterior.rail.position).size

    @property
    def distances_m(self) -> FloatArray:
        """The distinct distances that it rests on, nearest first, in metres."""
        return np.unique(self.posterior.rail.distance_m)

    @property
    def worst_window(self) -> int:
        """The window in which the error is greatest, whatever its sign."""
        return int(np.nanargmax(np.abs(self.gain_error_db)))

    def counts(self, tolerance_db: float) -> BoolArray:
        """By window: whether the gain error is large enough and sure enough to report (Friis's own rule).

        It must pass both `tolerance_db` and its threshold of significance. If none does, but the error varies over the
        band by more than twice the tolerance, those count that pass the tolerance and half the greatest error.
        """
        size_db = np.abs(self.gain_error_db)
        counts = size_db > np.maximum(tolerance_db, self.threshold_db)
        # However unsure the level, no level brings both ends of so wide a swing within the tolerance.
        if not counts.any() and self.swing_db > 2 * tolerance_db:
            return size_db > max(tolerance_db, np.nanmax(size_db) / 2)
        return counts

    def widened(self, by_db: float) -> Self:
        """The same gain error, with room for a further error of up to `by_db` that the extrapolation cannot see.

        By Friis's own rule, `by_db` adds in full to the 95 % half-width and to the least significant error, and comes
        off each end of the swing. In the budget it counts as two standard deviations.
        """
        extrapolation_u_db = np.hypot(self.budget_db["extrapolation"], by_db / 2)
        return replace(
            self,
            budget_db=self.budget_db | {"extrapolation": extrapolation_u_db},
            half_width_db=self.half_width_db + by_db,
            significant_db=self.significant_db + by_db,
            swing_db=self.swing_db - 2 * by_db,
            allowance_db=self.allowance_db + by_db,
        )


class ErrorRange(NamedTuple):
    """Neighbouring windows in which a gain error counts: the places of the first, the last and the worst."""

    first: int
    last: int
    worst: int


def fit_antennas(rail: Rail, frequency_hz: FloatArray, excess_db: FloatArray) -> Extrapolation:
    """Fit the antennas' near-range loss to the sweeps, as if the bench had no fault.

    Parameters
    ----------
    rail : Rail
        The sweeps' distances and order, nearest first, and what is known of the antennas.
    frequency_hz : ndarray
        The windows' centres, in Hz.
    excess_db : ndarray
        The path loss less that of free space, by (sweep, window), in dB. NaN is skipped.

    Returns
    -------
    Extrapolation
        For `estimate_gain_error` and `near_range_db`.
    """
    candidates = list_candidates(rail.pair, rail.nearest_m)
    return fit_curves(rail, first_readings(rail, frequency_hz, excess_db), candidates)


def first_readings(rail: Rail, frequency_hz: FloatArray, excess_db: FloatArray) -> Readings:
    """The sweeps' levels and tilts, from their loss over free space by (sweep, window), with a usual ripple."""
    has_values = np.isfinite(excess_db).any(axis=0)
    level_db, tilt_db = _levels_and_tilts_db(excess_db[:, has_values], rail.pair.detuning(frequency_hz[has_values]))
    ripple_u_db = np.full(level_db.size, _FIRST_RIPPLE_U_DB)
    return Readings(level_db, tilt_db, ripple_u_db, _tilt_u_db(tilt_db, ripple_u_db))


def near_range_db(posterior: Extrapolation, frequency_hz: FloatArray, distance_m: FloatArray) -> FloatArray:
    """The fitted loss that fades with distance, by (distance, frequency), in dB."""
    tabulated_db = posterior.near_range_loss_db(TABULATED_DETUNINGS, distance_m)
    return (between_detunings(posterior.rail.pair.detuning(frequency_hz)) @ tabulated_db).T


def estimate_gain_error(
    fitted: Extrapolation, frequency_hz: FloatArray, excess_db: FloatArray, window_u_db: FloatArray, *, declared: bool
) -> Estimate:
    """Extrapolate the loss over free space to infinite distance, as antenna gain ranges do [1]_.

        excess(f, d) = e(f) + near-range loss(f, d) + drift + scatter

    The gain error e(f) is what remains at 1 / d = 0. Its mean over the band comes from the sweeps' levels and tilts,
    and its shape over frequency from the rest. The threshold has Bonferroni's correction for the number of windows.

    Parameters
    ----------
    fitted : Extrapolation
        From `fit_antennas`, on the same sweeps.
    frequency_hz : ndarray
        The windows' centres, in Hz.
    excess_db : ndarray
        The path loss less that of free space, by (sweep, window), in dB. NaN is skipped.
    window_u_db : ndarray
        By window: a standard uncertainty of the shape over frequency that the sweeps do not show, in dB.
    declared : bool
        Whether the path loss is from declared gains. If not, its level could be anything.

    Returns
    -------
    Estimate

    References
    ----------
    .. [1] Newell, Baird and Wacker, 1973.
    """
    rail = fitted.rail
    has_values = np.isfinite(excess_db).any(axis=0)
    excess_db = excess_db[:, has_values]
    frequency_hz = frequency_hz[has_values]
    detuning = rail.pair.detuning(frequency_hz)

    # The ripple shows only once the near-range loss is off, and that loss is only known once the ripple is.
    first_db = near_range_db(fitted, frequency_hz, rail.distance_m)
    first_shape = _shape_of(excess_db - first_db, frequency_hz, rail)
    left_level_db, left_tilt_db = _levels_and_tilts_db(excess_db - first_db, detuning)
    first_level_db, first_tilt_db = _levels_and_tilts_db(first_db, detuning)
    level_db = first_level_db + left_level_db
    tilt_db = first_tilt_db + left_tilt_db
    ripple_u_db = first_shape.ripple_u_db
    readings = Readings(level_db, tilt_db, ripple_u_db, _tilt_u_db(left_tilt_db, ripple_u_db))
    posterior = _extrapolate_readings(fitted, readings, split_levels(excess_db - first_db), first_shape, declared)
    remainder_db = excess_db - near_range_db(posterior, frequency_hz, rail.distance_m)
    shape = _shape_of(remainder_db, frequency_hz, rail)

    far = posterior.far_db
    far_db, far_95_db = far.interval()
    far_u_db = far.sd
    shape_db = shape.window_db
    has_tilts = bool(np.isfinite(tilt_db).any())
    far_tilt_u_db = posterior.coefficient(FAR_TILT).sd if has_tilts else 0.0
    rough_u_db = np.hypot(shape.u_db, window_u_db[has_values])
    shape_u_db = np.hypot(rough_u_db, detuning * far_tilt_u_db)
    if np.ptp(rail.distance_m) == 0:  # nothing can be extrapolated, so the plain two-antenna result stands
        shift_db = float(level_db.mean()) - far_db
        far_db += shift_db
        far_95_db += abs(shift_db)
        far_u_db = float(np.hypot(far_u_db, shift_db))
        window_db = split_levels(excess_db).window_db
        shape_db = window_db - window_db.mean()

    scatter_u_db, distance_u_db, extrapolation_u_db = _split_uncertainty_db(far_u_db, posterior, ripple_u_db)
    shape_95_db = shape_u_db * stdtrit(shape.dof, 0.975)
    shape_limit_db = shape_u_db * stdtrit(shape.dof, 1 - 0.025 / has_values.sum())  # 95 % for all windows at once
    residual_db = level_db - posterior.expected(posterior.level_terms(rail.distance_m, rail.progress))

    def in_all_windows(values_db: FloatArray | float) -> FloatArray:
        """Spread values in dB from the windows that have data over all the windows, with NaN in the others."""
        padded_db = np.full(has_values.size, np.nan)
        padded_db[has_values] = values_db
        return padded_db

    return Estimate(
        gain_error_db=in_all_windows(far_db + shape_db),
        budget_db={
            "scatter": in_all_windows(np.hypot(scatter_u_db, shape_u_db)),
            "distance": in_all_windows(distance_u_db),
            "extrapolation": in_all_windows(extrapolation_u_db),
        },
        half_width_db=in_all_windows(np.hypot(far_95_db, shape_95_db)),
        significant_db=in_all_windows(np.hypot(far_95_db, shape_limit_db)),
        swing_db=float((shape_db - shape_limit_db).max() - (shape_db + shape_limit_db).min()),
        posterior=posterior,
        level_db=level_db,
        residual_db=residual_db - residual_db.mean(),  # which end of a drift is its start may be unknown
        shape_db=in_all_windows(shape.window_db),
        shape_u_db=in_all_windows(rough_u_db),
        has_tilts=has_tilts,
    )


def _levels_and_tilts_db(loss_db: FloatArray, detuning: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Each sweep's mean over the band, and its least-squares slope against the `detuning`, both in dB.

    `loss_db` is by (sweep, window). A tilt is against that of the mean sweep, and NaN with too few windows.
    """
    levels = split_levels(loss_db)
    departure_db = loss_db - levels.window_db - levels.sweep_db[:, None]
    known = np.isfinite(departure_db)
    lever = np.where(known, detuning, np.nan)
    lever -= finite_mean(lever, axis=1)[:, None]
    has_tilt = known.sum(axis=1) >= max(_LEAST_TILT_WINDOWS, _LEAST_TILT_SHARE * detuning.size)
    tilt_db = finite_mean(lever * departure_db, axis=1) / np.where(has_tilt, finite_mean(lever**2, axis=1), np.nan)
    return levels.sweep_db + levels.window_db.mean(), tilt_db


def _tilt_u_db(tilt_db: FloatArray, ripple_u_db: FloatArray) -> FloatArray:
    """Each tilt's standard uncertainty in dB: that from its ripple, or the tilts' roughness along the rail."""
    second_differences_db = np.abs(np.diff(tilt_db[np.isfinite(tilt_db)], 2))
    roughness_db = _FIRST_RIPPLE_U_DB
    if second_differences_db.size > 1:
        roughness_db = np.median(second_differences_db) / _SECOND_DIFFERENCE_PER_SD
    return np.hypot(np.maximum(ripple_u_db, roughness_db), _LEAST_TILT_U_DB)


def _shape_of(remainder_db: FloatArray, frequency_hz: FloatArray, rail: Rail) -> FrequencyShape:
    """The shape over frequency at infinite distance, of a loss by (sweep, window) that is rid of the near range's."""
    levels = split_levels(remainder_db)
    level_db = levels.sweep_db + levels.window_db.mean()
    nearness = rail.nearest_m / rail.distance_m
    left_db, _ = np.linalg.lstsq(np.vander(nearness, 2), level_db - level_db.mean(), rcond=None)[0]
    return far_shape(remainder_db - level_db[:, None], frequency_hz, nearness**_DECAY_POWER, float(left_db))


def _extrapolate_readings(
    fitted: Extrapolation, readings: Readings, levels: Levels, shape: FrequencyShape, declared: bool
) -> Extrapolation:
    """Extrapolate the sweeps' levels and tilts to infinite distance.

    A far level near zero helps to tell free space from another exponent. How near it should be follows from how much
    the loss varies over the band beyond its noise, and from how far the band's mean lies from its median. Without
    `declared` gains the level says nothing.

    The rule is Friis's own. `levels` has the variation over the band, and `shape` its uncertainty. All are in dB.
    """
    if declared:
        true_spread_db = float(np.sqrt(max(levels.spread_db**2 - np.median(shape.u_db) ** 2, 0)))
        level_u_db = np.hypot(true_spread_db, levels.window_db.mean())
        return extrapolate(fitted, readings, level_u_db)
    posterior = extrapolate(fitted, readings, _ANY_LEVEL_DB)
    # Far short of the far field, even a link in free space can hardly rule another exponent out.
    is_near = posterior.antennas_loss_db(fitted.rail.distance_m[-1:])[0] > _NEAR_AT_FARTHEST_DB
    doubtful = _DOUBTFUL_IN_NEAR_FIELD if is_near else _DOUBTFUL_FREE_SPACE
    if posterior.weight[posterior.has_other_exponent].sum() < doubtful:
        return in_free_space(posterior)  # with no level to go by, free space is assumed
    return posterior


def _split_uncertainty_db(
    far_u_db: float, posterior: Extrapolation, ripple_u_db: FloatArray
) -> tuple[float, float, float]:
    """Split the far level's standard uncertainty into three terms, whose squares add up to its square.

    The scatter's term is that of a weighted mean of the sweeps. An error u that all distances share moves the level by
    8.69 u / d dB, here averaged over the distances. The rest is put down to the extrapolation.

    Parameters
    ----------
    far_u_db : float
        The whole standard uncertainty, in dB.
    posterior : Extrapolation
        It has the sweeps' scatter, their distances, and the uncertainty of those.
    ripple_u_db : ndarray
        By sweep: the standard uncertainty that ripple leaves in its level, in dB.

    Returns
    -------
    tuple of float
        The terms of the scatter, the distance and the extrapolation, in dB.
    """
    _, first_at_position = np.unique(posterior.rail.position, return_index=True)
    weights = 1 / (posterior.scatter_db**2 + ripple_u_db[first_at_position] ** 2)
    scatter_u_db = min(np.sqrt(1 / weights.sum()), far_u_db)
    variance_left = far_u_db**2 - scatter_u_db**2

    rail = posterior.rail
    distance_u_db = DB_PER_NEPER * rail.distance_u_m * (1 / np.unique(rail.distance_m)).mean()
    distance_u_db = min(distance_u_db, np.sqrt(variance_left))
    extrapolation_u_db = np.sqrt(max(variance_left - distance_u_db**2, 0))
    return scatter_u_db, distance_u_db, extrapolation_u_db


def in_free_space(posterior: Extrapolation) -> Extrapolation:
    """The extrapolation, given that the path-loss exponent is 2."""
    return posterior.given(~posterior.has_other_exponent)


def fitted_drift_db(posterior: Extrapolation) -> FloatArray:
    """By sweep: the loss that the fitted drift has added since the start of the run, in dB."""
    rail = posterior.rail
    bow = 4 * rail.progress * (1 - rail.progress)
    return posterior.coefficient(DRIFT).mean * rail.progress + posterior.coefficient(BOW).mean * bow


def clear_of_deep_near_field(distance_m: FloatArray, excess_db: FloatArray, explained_db: float) -> BoolArray:
    """Choose the sweeps to extrapolate from: not the nearest, while those lose over 2 dB more than the far ones.

    All are kept if the antennas explain that loss, or if a power law does. Ten distances and a span of 3 to 1 always
    remain. The rule is Friis's own.

    Parameters
    ----------
    distance_m : ndarray
        By sweep, nearest first, in metres.
    excess_db : ndarray
        The loss over free space by (sweep, window), in dB.
    explained_db : float
        The antennas' fitted loss at the nearest distance, in dB.

    Returns
    -------
    ndarray
        By sweep: whether to keep it.
    """
    distinct_m = np.unique(distance_m)
    everything = np.ones(distance_m.size, dtype=bool)
    if distinct_m.size <= _ENOUGH_DISTANCES:
        return everything
    level_db = split_levels(excess_db).sweep_db
    far_distances = max(3, distinct_m.size // 5)
    over_far_db = level_db - np.median(level_db[distance_m >= distinct_m[-far_distances]])
    if explained_db >= _EXPLAINED_SHARE * over_far_db[0]:
        return everything

    first_clear = np.argmax(over_far_db <= _DEEP_DB)
    # A near field fades gradually. What ends at once is a fault, which must stay to be found.
    fades_gradually = over_far_db[first_clear] > _DEEP_DB / 3
    start_m = distance_m[first_clear] if fades_gradually else distance_m[0]
    latest_start_m = min(distinct_m[-_ENOUGH_DISTANCES], distinct_m[-1] / _ENOUGH_SPAN)
    is_clear = distance_m >= min(start_m, latest_start_m)

    power_law = np.polynomial.Polynomial.fit(np.log(distance_m[is_clear]), level_db[is_clear], deg=1)
    over_power_law_db = level_db[0] - power_law(np.log(distance_m[0]))
    scatter_db = np.std(level_db[is_clear] - power_law(np.log(distance_m[is_clear])))
    return is_clear if over_power_law_db > _DEEP_DB + _DEEP_SCATTERS * scatter_db else everything


def merged(estimates: Sequence[Estimate]) -> Estimate:
    """The first band's estimate, with the windows of the others filled in. Only its arrays by window hold for all."""
    join = np.fmax.reduce  # each window has a value in one band at most, and fmax passes over NaN
    first = estimates[0]
    budget_db = {}
    for term in first.budget_db:
        budget_db[term] = join([estimate.budget_db[term] for estimate in estimates])
    return replace(
        first,
        gain_error_db=join([estimate.gain_error_db for estimate in estimates]),
        budget_db=budget_db,
        half_width_db=join([estimate.half_width_db for estimate in estimates]),
        significant_db=join([estimate.significant_db for estimate in estimates]),
    )


def error_ranges(estimate: Estimate, tolerance_db: float) -> list[ErrorRange]:
    """Find the ranges of windows in which the gain error counts.

    A dip that keeps its sign and stays over half the tolerance does not split a range.

    Parameters
    ----------
    estimate : Estimate
        One band's gain error.
    tolerance_db : float
        The greatest error that does not matter, in dB.

    Returns
    -------
    list of ErrorRange
        The worst first.
    """
    size_db = np.abs(estimate.gain_error_db)
    counts = estimate.counts(tolerance_db)
    side = np.where(size_db > tolerance_db / 2, np.sign(estimate.gain_error_db), 0)
    side_changes = np.flatnonzero(np.diff(side)) + 1
    ranges = []
    for run in np.split(np.arange(side.size), side_changes):
        counted = run[counts[run]]
        if counted.size:
            worst = counted[size_db[counted].argmax()]
            ranges.append(ErrorRange(int(counted[0]), int(counted[-1]), int(worst)))
    return sorted(ranges, key=lambda error_range: -size_db[error_range.worst])


def far_curve(estimate: Estimate) -> dict[str, list[float]] | None:
    """The extrapolation as a curve against 1 / distance, for the figures.

    Parameters
    ----------
    estimate : Estimate
        One band's gain error.

    Returns
    -------
    dict or None
        Each sweep's `distance_m`, and its `level_db` over free space less the drift. Then, at each
        `inverse_distance_per_m` from zero on, the series for free space as `curve_db`, and half the width of its 95 %
        interval as `curve_95_db`. None at one distance.
    """
    if estimate.distances_m.size == 1:
        return None
    posterior = in_free_space(estimate.posterior)
    rail = posterior.rail
    drift_db = fitted_drift_db(posterior)
    if not rail.timed:  # either end of the run may be its start
        drift_db -= posterior.coefficient(DRIFT).mean / 2

    inverse_per_m = np.linspace(0, 1 / rail.distance_m.min(), _CURVE_POINTS)
    with np.errstate(divide="ignore"):
        terms = posterior.level_terms(1 / inverse_per_m)[posterior.candidate]
    intervals_db = [posterior.of(terms[:, point]).interval() for point in range(_CURVE_POINTS)]
    curve_db, curve_95_db = np.transpose(intervals_db)
    arrays: dict[str, FloatArray] = {
        "distance_m": rail.distance_m,
        "level_db": estimate.level_db - drift_db,
        "inverse_distance_per_m": inverse_per_m,
        "curve_db": curve_db,
        "curve_95_db": curve_95_db,
    }
    return {name: np.round(values, 6).tolist() for name, values in arrays.items()}
