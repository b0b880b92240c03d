"""One band's verdict, from the gain error's interval and the tolerance: step 5 of the audit in docs/methods.md."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ...calibration.planning import MOST_FARTHEST_LOSS_DB, WIDEST_USABLE_DB, helpful_distances_m
from ...calibration.posterior import Extrapolation
from ...calibration.rail import EXTRA, SLOPE
from ...data.arrays import BoolArray
from ...data.findings import Verdict
from ...data.labels import campaign_groups
from ...data.settings import describe_group
from ...data.units import DB_PER_NEPER, format_band, format_distance, format_frequency
from .estimate import Estimate, fitted_drift_db, in_free_space

_LEAST_DISTANCES = 3
_LEAST_SPAN = 1.5  # the farthest distance over the nearest
_LEAST_EXPONENT_CHANGE = 0.1  # from 2
_WIDE_SCATTER_DB = 2.5
_MOST_HIDDEN = 2.0  # times the tolerance: no verdict clears the gains while a larger error could hide
_GROSS = 4.0  # half-widths: however wide the interval, to correct so great an error is a gain
_LEAST_STRETCH = 0.1  # the true over the declared distance
_MOST_UNSURE = 0.25  # of the windows
_LEAST_GROUP_SWEEPS = 3
_GROUPS_APART = 5  # standard errors

# Posterior probabilities.
_POSSIBLE = 0.05
_LIKELY = 0.5
_NEARLY_SURE = 0.95
_PLAUSIBLE = 0.25
_CONCEIVABLE = 0.005
_LIKELY_OFFSET_OR_COMPRESSION = 0.8  # its prior is about a half
_POSSIBLE_COMPRESSION = 0.4


@dataclass(frozen=True, eq=False)
class Judgement:
    """The verdict on one band, with its grounds.

    Attributes
    ----------
    verdict : str
        One of the five verdicts.
    estimate : Estimate
        The gain error that it rests on.
    tolerance_db : float
        The greatest gain error that does not matter, in dB.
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
    tolerance_db: float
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
        next_m = helpful_distances_m(self.estimate.posterior, self.tolerance_db) if wants_distances else ()
        return replace(self, verdict="inconclusive", doubt=doubt, next_m=next_m)

    def probability(self) -> float | None:
        """The posterior probability of what the verdict says, under the extrapolation's priors.

        Returns
        -------
        float or None
            For "not_free_space", that the exponent is not 2 or the scatter passes the tolerance. Otherwise, that the
            worst window's error lies beyond the tolerance ("gain_error") or within it. None for "inconclusive".
        """
        if self.verdict == "inconclusive":
            return None
        posterior = self.estimate.posterior
        tolerance_db = self.tolerance_db
        if self.verdict == "not_free_space":
            not_free_space = posterior.has_other_exponent | (posterior.scatters_db > tolerance_db)
            return min(float(posterior.weight[not_free_space].sum()), 1.0)

        far = posterior.far_db
        median_db, _ = far.interval()
        worst_over_mean_db = self.estimate.gain_error_db[self.estimate.worst_window] - median_db
        below_lower, below_upper = far.below(np.array([-tolerance_db, tolerance_db]) - worst_over_mean_db)
        within = float(below_upper - below_lower)
        return 1 - within if self.verdict == "gain_error" else within


class Offset(NamedTuple):
    """The true minus the declared distance with its standard uncertainty in m, and its loss at the nearest in dB."""

    offset_m: float
    offset_u_m: float
    nearest_db: float


def judge(estimate: Estimate, tolerance_db: float) -> Judgement:
    """Decide on one band, by Friis's own rules. The first question that fails gives the verdict.

    1. Are there three distances, over a span of 1.5 to 1? If not, it is "inconclusive".
    2. Is the exponent 2, and the scatter under 2.5 dB? If not, it is "not_free_space".
    3. Is the scatter within the tolerance, or else the error gross? If not, it is "inconclusive".
    4. Is the far field within reach, so that the antennas lose at most 3 dB at the farthest distance? If not, likewise.
    5. Then the gain error and its interval decide.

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
    unsettled = Judgement("inconclusive", estimate, tolerance_db)
    distance_m = estimate.distances_m
    if distance_m.size < _LEAST_DISTANCES or distance_m[-1] < _LEAST_SPAN * distance_m[0]:
        return unsettled.in_doubt(_too_few_distances(estimate, tolerance_db), wants_distances=True)

    exponent, exponent_probability = _other_exponent(estimate.posterior, _POSSIBLE)
    unsettled = replace(unsettled, exponent=exponent)
    is_scattered = estimate.scatter_db > tolerance_db
    posterior = estimate.posterior
    is_no_free_space = posterior.has_other_exponent | (posterior.scatters_db > _WIDE_SCATTER_DB)
    if exponent_probability > _LIKELY and not is_scattered:
        return replace(unsettled, verdict="not_free_space")
    if posterior.weight[is_no_free_space].sum() > _NEARLY_SURE and is_scattered:  # scatter can mimic a trend
        likely_exponent, _ = _other_exponent(posterior, _PLAUSIBLE)
        return replace(unsettled, verdict="not_free_space", exponent=likely_exponent)

    # Scatter that is wider than the tolerance is seldom Gaussian, so only a gross error counts under it.
    is_gross = (np.abs(estimate.gain_error_db) > 2 * estimate.threshold_db).any()
    if is_scattered and not is_gross:
        doubt = (
            f"The sweeps scatter by {estimate.scatter_db:.2f} dB, more than the tolerance of {tolerance_db:g} dB. "
            "Align the antennas again at each distance, and damp reflections."
        )
        return unsettled.in_doubt(doubt, wants_distances=True)

    unsettled = replace(unsettled, has_trend=True)
    out_of_reach = far_field_out_of_reach(estimate)
    if out_of_reach:
        return unsettled.in_doubt(out_of_reach, wants_distances=True)
    return _judge_gains(unsettled)


def far_field_out_of_reach(estimate: Estimate, most_db: float = MOST_FARTHEST_LOSS_DB) -> str | None:
    """The reason for doubt, if the antennas lose over `most_db` to their near field even at the farthest distance."""
    farthest_m = estimate.distances_m[-1:]
    loss_db = in_free_space(estimate.posterior).antennas_loss_db(farthest_m)[0]
    if loss_db <= most_db:
        return None
    return (
        f"The far field is out of reach: even at {format_distance(farthest_m[0], 3)}, the antennas' near field costs "
        f"about {loss_db:.1f} dB."
    )


def is_sharp_enough(estimate: Estimate, tolerance_db: float) -> bool:
    """Whether the gain error is sure enough to act on: to 1 dB in the median window, or to twice the tolerance."""
    return bool(np.nanmedian(estimate.half_width_db) <= max(WIDEST_USABLE_DB, _MOST_HIDDEN * tolerance_db))


def _judge_gains(unsettled: Judgement) -> Judgement:
    """Settle the verdict on a sound band in free space, by its gain error against the tolerance in dB.

    The gains are cleared only if, in three quarters of the windows, the error is within the tolerance and its whole
    interval is within twice the tolerance. The rule is Friis's own.
    """
    estimate = unsettled.estimate
    tolerance_db = unsettled.tolerance_db
    is_gross = (np.abs(estimate.gain_error_db) > _GROSS * estimate.half_width_db).any()
    if not (is_sharp_enough(estimate, tolerance_db) or is_gross):
        return unsettled.in_doubt(wants_distances=True)
    if estimate.counts(tolerance_db).any():
        rival_exponent, _ = _other_exponent(estimate.posterior, _CONCEIVABLE)
        return replace(unsettled, verdict="gain_error", exponent=rival_exponent)

    size_db = np.abs(estimate.gain_error_db)
    unsure = (size_db > tolerance_db) | (size_db + estimate.half_width_db > _MOST_HIDDEN * tolerance_db)
    if unsure[np.isfinite(size_db)].mean() > _MOST_UNSURE:
        # Where only the instrument's uncertainty keeps an error from counting, no distance helps.
        counts_but_for_instrument = (size_db > np.maximum(tolerance_db, estimate.significant_db)).any()
        return unsettled.in_doubt(wants_distances=not counts_but_for_instrument)

    offset, _ = unexplained_loss(estimate, tolerance_db)
    if offset:
        return replace(unsettled, verdict="distance_offset")
    return replace(unsettled, verdict="consistent")


def _other_exponent(posterior: Extrapolation, least_probability: float) -> tuple[float | None, float]:
    """The path-loss exponent if the data leave room for one other than 2, and the posterior probability of that.

    It is the mean over the models whose exponent is more than 0.1 from 2, and None unless their probability passes
    `least_probability`. The limit is Friis's own.
    """
    is_other = posterior.has_other_exponent & (np.abs(posterior.mean[:, SLOPE]) > _LEAST_EXPONENT_CHANGE)
    probability = float(posterior.weight[is_other].sum())
    if probability > least_probability:
        return 2 + posterior.given(is_other).coefficient(SLOPE).mean, probability
    return None, probability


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


def unexplained_loss(estimate: Estimate, tolerance_db: float) -> tuple[Offset | None, float | None]:
    """Read a loss that fades with distance, and that the antennas do not explain, as an offset or as compression.

    An offset s adds 20 lg(1 + s / d) dB. Compression, or an antenna that stands to the side, adds a loss that goes as
    the received power. Nothing is named unless the models in which either passes half the tolerance at the nearest
    distance have a posterior probability of 0.8. Then each of the two is named that remains possible. The rule is
    Friis's own.

    Parameters
    ----------
    estimate : Estimate
        One band's gain error, with its extrapolation.
    tolerance_db : float
        The greatest loss that does not matter, in dB.

    Returns
    -------
    offset : Offset or None
        None too unless its loss passes the whole tolerance.
    compression_db : float or None
        At the nearest distance, in dB.
    """
    posterior = in_free_space(estimate.posterior)
    is_offset, compresses = _unexplained_models(posterior, tolerance_db)
    if posterior.weight[is_offset | compresses].sum() <= _LIKELY_OFFSET_OR_COMPRESSION:
        return None, None
    compression_db = None
    if posterior.weight[compresses].sum() > _POSSIBLE_COMPRESSION:
        compression_db = posterior.given(compresses).coefficient(EXTRA).mean
    return plausible_offset(estimate, tolerance_db), compression_db


def plausible_offset(estimate: Estimate, tolerance_db: float) -> Offset | None:
    """The offset that would explain the loss by itself, if it is plausible and passes the tolerance in dB."""
    posterior = in_free_space(estimate.posterior)
    is_offset, compresses = _unexplained_models(posterior, tolerance_db)
    if posterior.weight[is_offset].sum() <= _PLAUSIBLE:
        return None
    is_alone = is_offset & ~compresses
    offset_m = posterior.given(is_alone if is_alone.any() else is_offset).offset_m
    nearest_db = float(20 * np.log10(max(1 + offset_m.mean / posterior.rail.nearest_m, _LEAST_STRETCH)))
    return Offset(offset_m.mean, offset_m.sd, nearest_db) if abs(nearest_db) > tolerance_db else None


def _unexplained_models(posterior: Extrapolation, tolerance_db: float) -> tuple[BoolArray, BoolArray]:
    """The models in which an offset, and those in which compression, passes half the tolerance at the nearest sweep."""
    offset_db = DB_PER_NEPER * posterior.offset_m.means / posterior.rail.nearest_m
    is_offset = posterior.has_offset & (np.abs(offset_db) > tolerance_db / 2)
    return is_offset, posterior.has_extra & (posterior.mean[:, EXTRA] > tolerance_db / 2)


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


def say_band(start_hz: float, stop_hz: float) -> str:
    """Like "from 110 to 120 GHz", or "at 67 GHz" where the two are one."""
    preposition = "at" if format_frequency(start_hz) == format_frequency(stop_hz) else "from"
    return f"{preposition} {format_band(start_hz, stop_hz)}"
