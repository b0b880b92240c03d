"""One band's verdict, from the gain error's interval and the tolerance: step 5 of the audit in docs/methods.md."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import chdtri

from ...calibration.extrapolation import SERIES, SLOPE, Extrapolation
from ...calibration.planning import helpful_distances_m
from ...data.findings import Verdict
from ...data.labels import campaign_groups
from ...data.settings import describe_group
from ...data.units import format_distance
from .bench import DB_PER_NEPER
from .estimate import Estimate, fitted_drift_db, in_free_space

_LEAST_DISTANCES = 3
_LEAST_SPAN = 1.5  # the farthest distance over the nearest
_LEAST_EXPONENT_CHANGE = 0.1  # from 2
_WIDE_SCATTER_DB = 3.0
_MOST_HIDDEN = 2.0  # times the tolerance: no verdict clears the gains while a larger error could hide
_MOST_UNSURE = 0.25  # of the windows
_LEAST_GROUP_SWEEPS = 3
_GROUPS_APART = 5  # standard errors

# Posterior probabilities.
_POSSIBLE = 0.05
_LIKELY = 0.5
_LIKELY_UNDER_SCATTER = 0.995
_POSSIBLE_COMPRESSION = 0.4  # its prior is 0.28


@dataclass(frozen=True, eq=False)
class Judgement:
    """The verdict on one band, with its grounds.

    Attributes
    ----------
    verdict : str
        One of the five verdicts.
    estimate : Estimate
        The gain error that it rests on.
    doubt : str or None
        Why the verdict is inconclusive, unless another finding says.
    next_m : tuple of float
        The distances that would help most, where more would settle it, in metres.
    exponent : float or None
        A path-loss exponent other than 2 that the data show, or leave room for.
    has_trend : bool
        Whether the sweeps are enough, and sound enough, to say how the level runs with distance.
    """

    verdict: Verdict
    estimate: Estimate
    doubt: str | None = None
    next_m: tuple[float, ...] = ()
    exponent: float | None = None
    has_trend: bool = False

    @property
    def is_too_wide(self) -> bool:
        """Whether nothing but the width of a sound interval leaves the verdict open."""
        return self.verdict == "inconclusive" and self.has_trend and not self.doubt

    @property
    def has_gain_error(self) -> bool:
        """Whether the estimate is the antennas' gain error, however small or unsure, and not some other loss."""
        return self.verdict not in ("not_free_space", "inconclusive") or self.is_too_wide

    def in_doubt(self, doubt: str | None = None, *, wants_distances: bool = False) -> Self:
        """Made inconclusive for this reason; with the distances that would help most, if it `wants_distances`."""
        next_m = helpful_distances_m(self.estimate.posterior) if wants_distances else ()
        return replace(self, verdict="inconclusive", doubt=doubt, next_m=next_m)

    def probability(self, tolerance_db: float) -> float | None:
        """The posterior probability of what the verdict says, under the extrapolation's priors.

        Parameters
        ----------
        tolerance_db : float
            The greatest gain error that does not matter, in dB.

        Returns
        -------
        float or None
            For "not_free_space", that the exponent is not 2 or the scatter passes the tolerance. Otherwise, that the
            worst window's error lies beyond the tolerance ("gain_error") or within it. None for "inconclusive".
        """
        if self.verdict == "inconclusive":
            return None
        posterior = self.estimate.posterior
        if self.verdict == "not_free_space":
            not_free_space = posterior.has_other_exponent | (posterior.scatters_db > tolerance_db)
            return float(posterior.weight[not_free_space].sum())

        far = posterior.far_db
        median_db, _ = far.interval()
        worst_over_mean_db = self.estimate.gain_error_db[self.estimate.worst_window] - median_db
        below_lower, below_upper = far.below(np.array([-tolerance_db, tolerance_db]) - worst_over_mean_db)
        within = float(below_upper - below_lower)
        return 1 - within if self.verdict == "gain_error" else within


@dataclass(frozen=True)
class NearRangeLoss:
    """The part of the loss over free space that falls with distance, and what may have caused it.

    Attributes
    ----------
    nearest_db : float
        Its size at the nearest distance, in dB.
    offset_m, offset_u_m : float
        The true minus the declared distance that comes closest to it, and its standard uncertainty, in metres.
    may_be_offset : bool
        Whether more than the tolerance may be left of it without compression.
    compression_db : float or None
        Its part at the nearest distance that compression or a shift to the side may have caused, in dB.
    """

    nearest_db: float
    offset_m: float
    offset_u_m: float
    may_be_offset: bool
    compression_db: float | None


def judge(estimate: Estimate, tolerance_db: float) -> Judgement:
    """Decide on one band, by Friis's own rules. The first question that fails gives the verdict.

    1. Are there three distances, over a span of 1.5 to 1? If not, it is "inconclusive".
    2. Is the exponent 2, and the scatter under 3 dB? If not, it is "not_free_space".
    3. Is the scatter within the tolerance, or else the error gross? If not, it is "inconclusive".
    4. Then the gain error and its interval decide.

    Parameters
    ----------
    estimate : Estimate
        The band's gain error.
    tolerance_db : float
        The greatest error of the two gains' sum that does not matter, in dB.

    Returns
    -------
    Judgement
    """
    unsettled = Judgement("inconclusive", estimate)
    distance_m = estimate.distances_m
    if distance_m.size < _LEAST_DISTANCES or distance_m[-1] < _LEAST_SPAN * distance_m[0]:
        return unsettled.in_doubt(_too_few_distances(estimate, tolerance_db), wants_distances=True)

    exponent, exponent_probability = _other_exponent(estimate.posterior)
    unsettled = replace(unsettled, exponent=exponent)
    is_scattered = estimate.scatter_db > tolerance_db
    if exponent_probability > (_LIKELY_UNDER_SCATTER if is_scattered else _LIKELY):
        return replace(unsettled, verdict="not_free_space")
    if _least_scatter_db(estimate.scatter_db, estimate.level_db.size) > _WIDE_SCATTER_DB:
        return Judgement("not_free_space", estimate)

    # Scatter that is wider than the tolerance is seldom Gaussian, so only a gross error counts under it.
    is_gross = (np.abs(estimate.gain_error_db) > 2 * estimate.threshold_db).any()
    if is_scattered and not is_gross:
        doubt = (
            f"The sweeps scatter by {estimate.scatter_db:.2f} dB, more than the tolerance of {tolerance_db:g} dB. "
            "Align the antennas again at each distance, and damp reflections."
        )
        return unsettled.in_doubt(doubt, wants_distances=True)
    return _judge_gains(replace(unsettled, has_trend=True), tolerance_db)


def _judge_gains(unsettled: Judgement, tolerance_db: float) -> Judgement:
    """Settle the verdict on a sound band in free space, by its gain error against the tolerance in dB.

    The gains are cleared only if, in three quarters of the windows, the error is within the tolerance and its whole
    interval is within twice the tolerance. The rule is Friis's own.
    """
    estimate = unsettled.estimate
    if estimate.counts(tolerance_db).any():
        return replace(unsettled, verdict="gain_error")

    size_db = np.abs(estimate.gain_error_db)
    unsure = (size_db > tolerance_db) | (size_db + estimate.half_width_db > _MOST_HIDDEN * tolerance_db)
    if unsure[np.isfinite(size_db)].mean() > _MOST_UNSURE:
        # Where only the instrument's uncertainty keeps an error from counting, no distance helps.
        counts_but_for_instrument = (size_db > np.maximum(tolerance_db, estimate.significant_db)).any()
        return unsettled.in_doubt(wants_distances=not counts_but_for_instrument)

    near_range = near_range_loss(estimate, tolerance_db)
    if near_range and near_range.may_be_offset:
        return replace(unsettled, verdict="distance_offset")
    return replace(unsettled, verdict="consistent")


def _other_exponent(posterior: Extrapolation) -> tuple[float | None, float]:
    """The path-loss exponent if the data leave room for one other than 2, and the posterior probability of that.

    It is the mean over the models whose exponent is more than 0.1 from 2, and None unless their probability passes 5 %.
    Both limits are Friis's own.
    """
    is_other = posterior.has_other_exponent & (np.abs(posterior.mean[:, SLOPE]) > _LEAST_EXPONENT_CHANGE)
    probability = float(posterior.weight[is_other].sum())
    if probability > _POSSIBLE:
        return 2 + posterior.given(is_other).coefficient(SLOPE).mean, probability
    return None, probability


def _least_scatter_db(scatter_db: float, sweeps: int) -> float:
    """The lower 95 % confidence limit, in dB, of a standard deviation `scatter_db` of so many sweeps round a line.

    It is s sqrt(dof / chi^2), the standard result, where chi^2 is the value that is passed with a probability of 5 %.
    """
    dof = max(sweeps - 2, 1)
    return scatter_db * np.sqrt(dof / chdtri(dof, 0.05))


def _too_few_distances(estimate: Estimate, tolerance_db: float) -> str:
    """The reason for doubt where the distances are too few, or too close together."""
    distance_m = estimate.distances_m
    if distance_m.size == 1:
        distances = "One distance"
    elif distance_m.size == 2:
        distances = "Two distances"
    else:
        distances = f"A span from only {format_distance(distance_m[0])} to {format_distance(distance_m[-1])}"
    doubt = f"{distances} cannot tell a gain error from a distance offset or another exponent."
    level_db = float(estimate.level_db.mean())
    if abs(level_db) > tolerance_db:
        doubt += f" The loss is {abs(level_db):.1f} dB {'over' if level_db > 0 else 'under'} free space."
    return doubt


def near_range_loss(estimate: Estimate, tolerance_db: float) -> NearRangeLoss | None:
    """Read the extrapolation's series in 1 / d as a distance offset, and as compression.

    An offset s adds N = 20 lg(1 + s / d) dB, so each distance gives s = d (10^(N / 20) - 1). The offset is their mean,
    weighted by 1 / d^2, which is the square of each one's effect on the loss. The rule is Friis's own.

    Parameters
    ----------
    estimate : Estimate
        One band's gain error, with its extrapolation.
    tolerance_db : float
        The greatest loss that does not matter, in dB.

    Returns
    -------
    NearRangeLoss or None
        None unless the loss at the nearest distance passes both the tolerance and its own 95 % interval.
    """
    posterior = in_free_space(estimate.posterior)
    distance_m = estimate.distances_m
    at_nearest = posterior.near_range_loss_db(distance_m[0])
    nearest_db, nearest_95_db = at_nearest.interval()
    if abs(nearest_db) <= max(tolerance_db, nearest_95_db):
        return None

    series_db = posterior.rail.terms(distance_m)[:, SERIES] @ posterior.coefficients[SERIES]
    offsets_m = distance_m * (10 ** (series_db / 20) - 1)
    offset_m = float(np.average(offsets_m, weights=distance_m**-2))
    u_from_level_m = (distance_m[0] + offset_m) * at_nearest.sd / DB_PER_NEPER
    # A near field is an offset that changes along the rail, and that change is part of the offset's uncertainty.
    change_along_rail_m = np.abs(offsets_m - offset_m).max()

    needs_offset = np.abs(at_nearest.means - posterior.extra_db) > tolerance_db  # by model
    return NearRangeLoss(
        nearest_db=nearest_db,
        offset_m=offset_m,
        offset_u_m=float(np.hypot(u_from_level_m, change_along_rail_m)),
        may_be_offset=posterior.weight[needs_offset].sum() > _POSSIBLE,
        compression_db=_compression_db(posterior, tolerance_db),
    )


def _compression_db(posterior: Extrapolation, tolerance_db: float) -> float | None:
    """The mean compression at the nearest distance, in dB, over the models in which it passes half the tolerance.

    A horn that stands to the side gives the same loss. By Friis's own rule the answer is None unless those models have
    a posterior probability over 0.4. Before any data, such a loss has one of 0.28.
    """
    compresses = posterior.has_extra & (posterior.extra_db > tolerance_db / 2)
    probability = posterior.weight[compresses].sum()
    if probability > _POSSIBLE_COMPRESSION:
        return float(posterior.weight[compresses] @ posterior.extra_db[compresses] / probability)
    return None


def unlike_groups(estimate: Estimate, labels: pd.DataFrame, tolerance_db: float) -> str | None:
    """Find groups of sweeps, by their labels, that differ in level and so cannot both be free space.

    Of the groups with three sweeps or more, two mean residuals must differ by over the tolerance, and by over five
    times the largest standard error of such a mean. The rule is Friis's own.

    Parameters
    ----------
    estimate : Estimate
        One band's gain error, with its residuals.
    labels : pandas.DataFrame
        A row for each of the estimate's sweeps, and a column for each label.
    tolerance_db : float
        The greatest difference that does not matter, in dB.

    Returns
    -------
    str or None
        The reason for doubt, which names the two groups.
    """
    residual_db = estimate.residual_db + fitted_drift_db(estimate.posterior)  # a drift can stand in for a difference
    means_db = {}
    standard_error_db = 0.0
    for group, rows in campaign_groups(labels, None):
        if len(rows) >= _LEAST_GROUP_SWEEPS:
            means_db[describe_group(group) or "no labels"] = residual_db[rows].mean()
            standard_error_db = max(standard_error_db, residual_db[rows].std(ddof=1) / np.sqrt(len(rows)))
    if len(means_db) < 2:
        return None

    lowest, *_, highest = sorted(means_db, key=lambda name: means_db[name])
    difference_db = means_db[highest] - means_db[lowest]
    if difference_db <= max(tolerance_db, _GROUPS_APART * standard_error_db):
        return None
    return (
        f"The sweeps with {highest} have {difference_db:.1f} dB more loss than those with {lowest}, so they cannot "
        "both be free space. Set audit = false under [[sweeps]] for those that are not."
    )


def say_distances(distances_m: tuple[float, ...]) -> str:
    """The advice to measure at these distances, which are in metres."""
    distances = " and ".join(format_distance(distance_m, 4) for distance_m in distances_m)
    return f"Sweeps at {distances} would help most."
