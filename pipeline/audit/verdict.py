"""From the weighed causes to one verdict, or to the reason why there is none."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtr, chdtri

from ...instruments.arrays import FloatArray
from ...instruments.units import format_distance
from ..campaign.opening import default_reference_distance_m
from ..datasets.labels import campaign_groups
from ..models.fit import describe_group
from .causes import Cause, weigh_causes
from .estimate import Estimate, estimate_gain_error, window_uncertainty
from .levels import by_distance, split_levels
from .odd_sweeps import OddSweeps
from .outcome import Verdict

# A word on the gains costs most when it is wrong: a good horn is sent away, or a bad number is published.
_SURE, _SURE_OF_GAINS, _SURE_UNDER_SCATTER = 2 / 3, 0.8, 0.99
_LEAST_SPAN = 1.5
_LEAST_EXPONENT = 0.1
WIDE_SCATTER_DB = 3.0

_WIDER = "More distances over a wider span would tell them apart."
_MORE = "Measure at five or more distances, the farthest at least twice the nearest."


@dataclass(frozen=True, eq=False)
class Judgement:
    verdict: Verdict
    estimate: Estimate
    cause: Cause | None = None
    """The offset or the exponent that was removed before estimating."""
    confidence: float | None = None
    doubt: str | None = None
    """Why the verdict is inconclusive, and what would settle it."""
    rival: str | None = None
    """Another cause that the data leave room for."""

    def in_doubt(self, doubt: str) -> "Judgement":
        return replace(self, verdict="inconclusive", confidence=None, doubt=doubt, rival=None)


def _exponent_matters(cause: Cause, distance_m: FloatArray, tolerance_db: float) -> bool:
    shape_db = cause.shape_db(distance_m)
    if abs(cause.size) > _LEAST_EXPONENT and np.ptp(shape_db) > tolerance_db / 2:
        return True
    return not cause.wrong_gain and abs(shape_db.mean()) > tolerance_db


def _verdict(cause: Cause | None, estimate: Estimate, nearest_m: float, tolerance_db: float) -> Verdict:
    if cause and cause.shape == "exponent":
        return "not_free_space"
    if estimate.counts(tolerance_db).any():
        return "gain_error"
    if cause and abs(cause.shape_db(np.array([nearest_m]))[0]) > tolerance_db:
        return "distance_offset"
    known = np.isfinite(estimate.gain_error_db)
    unsure = np.maximum(estimate.threshold_db, np.abs(estimate.gain_error_db))[known] > tolerance_db
    return "inconclusive" if unsure.mean() > 0.25 else "consistent"


def judge_sweeps(
    distance_m: FloatArray, labels: pd.DataFrame, excess_db: FloatArray, odd: OddSweeps, settings: Mapping[str, Any]
) -> Judgement:
    """Judge a table of losses over free space, by (sweep, window), from which the odd sweeps are gone."""
    if not distance_m.size:
        unknown = np.full(excess_db.shape[1], np.nan)
        nothing = Estimate(unknown, unknown, np.nan, unknown, np.nan, np.nan, 0, np.empty(0), np.nan)
        return Judgement("inconclusive", nothing).in_doubt(
            "No sweep is fit for the audit, which needs line of sight, co-polarized antennas that face each other, "
            "right distances and a signal clear of the noise. Add such sweeps, at five or more distances."
        )
    judgement, tolerance_db = _weigh(distance_m, excess_db, settings), settings["audit"]["tolerance_db"]
    if odd.scale and abs(20 * np.log10(odd.scale)) > tolerance_db:
        return judgement.in_doubt("The distances disagree with the times of flight. Settle them first.")
    # Take the worst away from a handful of widely scattered sweeps, and the rest can agree by chance.
    trimmed = any(finding.kind == "outlier" for finding in odd.findings.values()) and distance_m.size < 10
    if trimmed and not judgement.doubt and judgement.estimate.scatter_db > tolerance_db / 2:
        return judgement.in_doubt(
            f"Even without the outliers, the {distance_m.size} sweeps that are left scatter by "
            f"{judgement.estimate.scatter_db:.2f} dB. Align the antennas with more care, and measure at more distances."
        )
    if judgement.verdict == "not_free_space":
        return judgement

    residual_db, means_db = judgement.estimate.residual_db, {}
    groups = [(group, rows) for group, rows in campaign_groups(labels, None) if len(rows) >= 3]
    for group, rows in groups:
        means_db[describe_group(group) or "no labels"] = residual_db[rows].mean()
    error_db = max((residual_db[rows].std(ddof=1) / np.sqrt(len(rows)) for _, rows in groups), default=0)
    if (apart_db := np.ptp([*means_db.values()] or [0])) > max(tolerance_db, 5 * error_db):
        low, *_, high = sorted(means_db, key=lambda name: means_db[name])
        return judgement.in_doubt(
            f"The sweeps with {high} have {apart_db:.1f} dB more loss than those with {low}, so they cannot both be "
            "free space. Set audit = false under [[sweeps]] for those that are not."
        )
    return judgement


def _weigh(distance_m: FloatArray, excess_db: FloatArray, settings: Mapping[str, Any]) -> Judgement:
    levels, tolerance_db = split_levels(excess_db), settings["audit"]["tolerance_db"]
    distance_u_m, instrument_u_db = (
        settings["audit"]["distance_uncertainty_m"],
        settings["instrument"]["uncertainty_db"],
    )
    d0_m = settings["analysis"]["reference_distance_m"]
    anchor_m = d0_m if d0_m <= distance_m.min() else default_reference_distance_m(distance_m.min())
    own_db = window_uncertainty(levels)

    def under(cause: Cause | None) -> Estimate:
        return estimate_gain_error(distance_m, levels, cause, own_db, distance_u_m, instrument_u_db or 0.0)

    plain = Judgement("inconclusive", under(None))
    distinct_m, level_db, _ = by_distance(distance_m, levels.sweep_db)
    if too_little := _too_little(distinct_m, plain.estimate.gain_error_db, tolerance_db):
        return plain.in_doubt(too_little)

    likeliest: dict[Verdict, Judgement] = {}
    probability: dict[Verdict, float] = defaultdict(float)
    spread_db = float(np.sqrt(max(levels.spread_db**2 - np.nanmedian(own_db[0]) ** 2, 0)))
    for weighed in weigh_causes(distinct_m, level_db, spread_db, anchor_m):
        shaped = weighed.shape == "offset" or (
            weighed.shape == "exponent" and _exponent_matters(weighed, distinct_m, tolerance_db)
        )
        cause, estimate = (weighed, under(weighed)) if shaped else (None, plain.estimate)
        verdict = _verdict(cause, estimate, distinct_m[0], tolerance_db)
        likeliest.setdefault(verdict, Judgement(verdict, estimate, cause))
        if verdict == "distance_offset" and not weighed.wrong_gain and weighed.probability > 0.05:
            likeliest[verdict] = Judgement(verdict, estimate, cause)  # no gain error was shown, so none is fitted
        probability[verdict] += weighed.probability
    ranked = sorted(probability, key=lambda verdict: -probability[verdict])
    best = replace(likeliest[ranked[0]], confidence=min(probability[ranked[0]], 1.0))

    scatter_db, freedom = best.estimate.scatter_db, best.estimate.freedom
    if scatter_db * np.sqrt(freedom / chdtri(freedom, 0.05)) > WIDE_SCATTER_DB:
        wide = replace(
            plain,
            verdict="not_free_space",
            confidence=float(chdtr(freedom, freedom * (scatter_db / WIDE_SCATTER_DB) ** 2)),
        )
        return best if best.verdict == "not_free_space" and probability[ranked[0]] > _SURE_UNDER_SCATTER else wide
    if scatter_db > tolerance_db and (best.verdict == "consistent" or probability[ranked[0]] < _SURE_UNDER_SCATTER):
        return plain.in_doubt(
            f"The sweeps scatter by {scatter_db:.2f} dB, more than the tolerance of {tolerance_db:g} dB. "
            "Align the antennas again at each distance, damp reflections, and tighten the flanges."
        )
    if best.verdict == "inconclusive":
        return plain.in_doubt(
            f"Only errors over {max(np.nanmedian(best.estimate.threshold_db), tolerance_db):.2f} dB would be "
            f"significant, and the tolerance is {tolerance_db:g} dB. Measure at more distances, and reduce the "
            "largest term of the uncertainty budget."
        )
    rivals = [f"{_in_words(likeliest[name])} ({100 * probability[name]:.0f} %)" for name in ranked]
    if probability[ranked[0]] < (_SURE_OF_GAINS if best.verdict in ("consistent", "gain_error") else _SURE):
        swing = (
            f" Either way, the excess loss swings by {plain.estimate.swing_db:.1f} dB or more over the band, alike at "
            "every distance: check the gains' course over frequency."
        )
        swings = plain.estimate.swing_db > 2 * tolerance_db
        return plain.in_doubt(f"The data fit {' or '.join(rivals[:2])}. {_WIDER}{swing * swings}")
    if len(ranked) > 1 and probability[ranked[1]] > 0.05:
        return replace(best, rival=f"The data could also be {rivals[1]}. {_WIDER}")
    return best


def _in_words(judgement: Judgement) -> str:
    cause, error_db = judgement.cause, judgement.estimate.gain_error_db
    if cause and cause.shape == "exponent":
        return f"an exponent of {2 + cause.size:.2f}"
    offset = cause and f"a distance offset of {format_distance(cause.size, 2)}"
    if judgement.verdict == "gain_error":
        peak_db = error_db[np.nanargmax(np.abs(error_db))]
        return f"a gain error of up to {peak_db:+.1f} dB{f' with {offset}' if offset else ''}"
    return offset or ("right gains" if judgement.verdict == "consistent" else "an error too small to be sure of")


def _too_little(distance_m: FloatArray, excess_db: FloatArray, tolerance_db: float) -> str | None:
    if distance_m.size >= 3 and distance_m[-1] >= _LEAST_SPAN * distance_m[0]:
        return None
    if distance_m.size < 3:
        what = "One distance" if distance_m.size == 1 else "Two distances"
    else:
        what = f"A span from only {format_distance(distance_m[0])} to {format_distance(distance_m[-1])}"
    seen, level_db = "", float(np.nanmedian(excess_db))
    if abs(level_db) > tolerance_db:
        offset_m = float(distance_m.mean() * (10 ** (level_db / 20) - 1))
        seen = (
            f" The loss is typically {abs(level_db):.1f} dB {'over' if level_db > 0 else 'under'} free space "
            f"({np.nanmin(excess_db):+.1f} to {np.nanmax(excess_db):+.1f} dB across the band). Gains "
            f"declared that much too {'high' if level_db > 0 else 'low'} would explain it, and so would distances "
            f"{format_distance(abs(offset_m), 2)} {'longer' if level_db > 0 else 'shorter'} than declared."
        )
    return f"{what} cannot tell a gain error from a distance offset or another exponent.{seen} {_MORE}"
