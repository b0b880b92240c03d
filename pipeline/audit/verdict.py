"""The verdict, which follows from the gain error's interval and the tolerance."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import chdtri

from ...calibration.extrapolation import BOW, DRIFT, SLOPE
from ...calibration.planning import helpful_distances_m
from ...instruments.arrays import FloatArray
from ...instruments.units import format_distance
from ..datasets.labels import campaign_groups
from ..models.fit import describe_group
from .estimate import Estimate
from .fading_loss import fading_loss
from .outcome import Verdict

_LEAST_SPAN = 1.5
_LEAST_EXPONENT = 0.1
_LIKELY, _LIKELY_UNDER_SCATTER, _POSSIBLE = 0.5, 0.995, 0.05
_WIDE_SCATTER_DB = 3.0
_MOST_HIDDEN = 2.0  # times the tolerance: no verdict clears the gains while a larger error could hide
_MOST_UNSURE = 0.25  # of the windows


@dataclass(frozen=True, eq=False)
class Judgement:
    verdict: Verdict
    estimate: Estimate
    doubt: str | None = None
    """Why the verdict is inconclusive, unless another finding says."""
    next_m: tuple[float, ...] = ()
    """The distances that would help most, where more would settle it."""
    exponent: float | None = None
    """One other than 2 that the data show, or leave room for."""
    has_shape: bool = False
    """Whether the sweeps are enough, and sound enough, to say how the level runs with distance."""

    @property
    def is_too_wide(self) -> bool:
        """Whether nothing but the width of a sound interval leaves the verdict open."""
        return self.verdict == "inconclusive" and self.has_shape and not self.doubt

    @property
    def has_gain_error(self) -> bool:
        """Whether the estimate is the antennas' gain error, however small or unsure, and not some other loss."""
        return self.verdict not in ("not_free_space", "inconclusive") or self.is_too_wide

    def in_doubt(self, doubt: str | None = None, *, wants_distances: bool = False) -> "Judgement":
        next_m = helpful_distances_m(self.estimate.posterior) if wants_distances else ()
        return replace(self, verdict="inconclusive", doubt=doubt, next_m=next_m)

    def probability(self, tolerance_db: float) -> float | None:
        """Of what the verdict says, under the extrapolation's priors."""
        posterior, error_db = self.estimate.posterior, self.estimate.gain_error_db
        if self.verdict == "inconclusive":
            return None
        if self.verdict == "not_free_space":
            return float(posterior.weight[posterior.is_exponent | (posterior.scatters_db > tolerance_db)].sum())
        far = posterior.far_db
        own_db = error_db[np.nanargmax(np.abs(error_db))] - far.interval()[0]
        within = float(np.diff(far.below(np.array([-tolerance_db, tolerance_db]) - own_db))[0])
        return 1 - within if self.verdict == "gain_error" else within


def judge(estimate: Estimate, tolerance_db: float) -> Judgement:
    posterior, unsettled = estimate.posterior, Judgement("inconclusive", estimate)
    distance_m, scatter_db = np.unique(posterior.rail.distance_m), estimate.scatter_db
    if distance_m.size < 3 or distance_m[-1] < _LEAST_SPAN * distance_m[0]:
        return unsettled.in_doubt(_too_little(distance_m, estimate, tolerance_db), wants_distances=True)

    other = posterior.is_exponent & (np.abs(posterior.mean[:, SLOPE]) > _LEAST_EXPONENT)
    chance = float(posterior.weight[other].sum())
    if chance > _POSSIBLE:
        unsettled = replace(unsettled, exponent=2 + posterior.given(other).coefficient(SLOPE).mean)
    if chance > (_LIKELY if scatter_db <= tolerance_db else _LIKELY_UNDER_SCATTER):
        return replace(unsettled, verdict="not_free_space")
    freedom = max(estimate.level_db.size - 2, 1)
    if scatter_db * np.sqrt(freedom / chdtri(freedom, 0.05)) > _WIDE_SCATTER_DB:
        return Judgement("not_free_space", estimate)

    size_db = np.abs(estimate.gain_error_db)
    # Scatter that is wider than the tolerance is seldom Gaussian, so only a gross error counts under it.
    if scatter_db > tolerance_db and not (size_db > 2 * estimate.threshold_db).any():
        return unsettled.in_doubt(
            f"The sweeps scatter by {scatter_db:.2f} dB, more than the tolerance of {tolerance_db:g} dB. Align the "
            "antennas again at each distance, and damp reflections.",
            wants_distances=True,
        )
    unsettled = replace(unsettled, has_shape=True)
    if estimate.counts(tolerance_db).any():
        return replace(unsettled, verdict="gain_error")
    unsure = (size_db > tolerance_db) | (size_db + estimate.half_width_db > _MOST_HIDDEN * tolerance_db)
    if unsure[np.isfinite(size_db)].mean() > _MOST_UNSURE:
        # Where only the instrument's uncertainty keeps an error from counting, no distance helps.
        return unsettled.in_doubt(
            wants_distances=not (size_db > np.maximum(tolerance_db, estimate.own_threshold_db)).any()
        )
    fading = fading_loss(estimate, tolerance_db)
    return replace(unsettled, verdict="distance_offset" if fading and fading.may_be_offset else "consistent")


def _too_little(distance_m: FloatArray, estimate: Estimate, tolerance_db: float) -> str:
    if distance_m.size < 3:
        what = "One distance" if distance_m.size == 1 else "Two distances"
    else:
        what = f"A span from only {format_distance(distance_m[0])} to {format_distance(distance_m[-1])}"
    seen, level_db = "", float(estimate.level_db.mean())
    if abs(level_db) > tolerance_db:
        seen = f" The loss is {abs(level_db):.1f} dB {'over' if level_db > 0 else 'under'} free space."
    return f"{what} cannot tell a gain error from a distance offset or another exponent.{seen}"


def unlike_groups(estimate: Estimate, labels: pd.DataFrame, tolerance_db: float) -> str | None:
    """Where the sweeps of two labels differ in level, they cannot both be free space."""
    rail, (drift_db, bow_db) = estimate.posterior.rail, estimate.posterior.coefficients[[DRIFT, BOW]]
    residual_db = estimate.residual_db + rail.terms(rail.distance_m, rail.progress)[:, [DRIFT, BOW]] @ [
        drift_db,
        bow_db,
    ]
    groups = [(group, rows) for group, rows in campaign_groups(labels, None) if len(rows) >= 3]
    means_db = {describe_group(group) or "no labels": residual_db[rows].mean() for group, rows in groups}
    error_db = max((residual_db[rows].std(ddof=1) / np.sqrt(len(rows)) for _, rows in groups), default=0)
    if (apart_db := np.ptp([*means_db.values()] or [0])) <= max(tolerance_db, 5 * error_db):
        return None
    low, *_, high = sorted(means_db, key=lambda name: means_db[name])
    return (
        f"The sweeps with {high} have {apart_db:.1f} dB more loss than those with {low}, so they cannot both be "
        "free space. Set audit = false under [[sweeps]] for those that are not."
    )
