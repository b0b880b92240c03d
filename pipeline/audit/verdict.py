"""The verdict, which follows from the gain error's interval and the tolerance."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import chdtri

from ...calibration.extrapolation import BOW, DRIFT, SERIES, SLOPE
from ...calibration.planning import helpful_distances_m
from ...data.arrays import FloatArray
from ...data.findings import Finding, Verdict
from ...data.fits import describe_group
from ...data.labels import campaign_groups
from ...data.units import format_band, format_distance
from .estimate import Estimate, error_ranges

_POSSIBLE_CAUSE = 0.4  # before any data, the chance is 0.28


@dataclass(frozen=True)
class FadingLoss:
    nearest_db: float
    offset_m: float
    """The offset that comes closest to it."""
    offset_u_m: float
    may_be_offset: bool
    compression_db: float | None
    """At the nearest distance, where compression or a shift to the side may have caused it."""


def near_range_loss(estimate: Estimate, tolerance_db: float) -> FadingLoss | None:
    """None unless it passes the tolerance at the nearest distance, beyond doubt."""
    posterior = estimate.posterior.given(~estimate.posterior.is_exponent)
    distance_m = np.unique(posterior.rail.distance_m)
    nearest = posterior.fading_db(distance_m[0])
    nearest_db, half_db = nearest.interval()
    if abs(nearest_db) <= max(tolerance_db, half_db):
        return None

    # A near field is an offset that changes along the rail, and that change is part of the offset's uncertainty.
    curve_db = posterior.rail.terms(distance_m)[:, SERIES] @ posterior.coefficients[SERIES]
    offsets_m = distance_m * (10 ** (curve_db / 20) - 1)
    offset_m = float(np.average(offsets_m, weights=distance_m**-2))
    from_level_m = (distance_m[0] + offset_m) * np.log(10) / 20 * nearest.sd
    offset_u_m = float(np.hypot(from_level_m, np.abs(offsets_m - offset_m).max()))

    extra = posterior.has_extra & (posterior.extra_db > tolerance_db / 2)
    chance = posterior.weight[extra].sum()
    compression_db = (
        float(posterior.weight[extra] @ posterior.extra_db[extra] / chance) if chance > _POSSIBLE_CAUSE else None
    )
    without_extra = np.abs(nearest.means - posterior.extra_db) > tolerance_db
    return FadingLoss(nearest_db, offset_m, offset_u_m, posterior.weight[without_extra].sum() > 0.05, compression_db)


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
    fading = near_range_loss(estimate, tolerance_db)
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


_MOST_RANGES = 5
ONE_PAIR_LIMIT = (
    "One pair of antennas shows only the sum of their gains, and a constant cable or alignment loss looks the same."
)
NO_SWEEPS = Finding(
    "inconclusive",
    "No sweep is fit for the audit, which needs line of sight, co-polarized antennas that face each other, "
    "right distances and a signal clear of the noise. Add such sweeps, at five or more distances.",
)
UNDECIDED = "These sweeps cannot tell whether the gains are right."


def headline(judgement: Judgement, fading: FadingLoss | None, half_db: FloatArray, tolerance_db: float) -> str:
    """`half_db` is the stored interval."""
    error_db = judgement.estimate.gain_error_db
    hidden = f"An error of up to {np.nanmax(np.abs(error_db) + half_db):.2f} dB could still hide."
    match judgement.verdict:
        case "consistent":
            count = np.unique(judgement.estimate.posterior.rail.distance_m).size
            return f"The declared gains agree with free space at {count} distances. {hidden}"
        case "gain_error":
            worst = error_ranges(judgement.estimate, tolerance_db)[0][2]
            offset = ", and there is a distance offset" if fading and fading.may_be_offset else ""
            return f"The declared gains are off by up to {abs(error_db[worst]):.1f} dB on their sum{offset}."
        case "distance_offset":
            return f"The loss over free space fades with distance, and far away the declared gains fit. {hidden}"
        case "not_free_space":
            return "The link is not free space, so the gains cannot be audited against it."
    return UNDECIDED


def say_distances(distances_m: tuple[float, ...]) -> str:
    return f"Sweeps at {' and '.join(format_distance(each, 4) for each in distances_m)} would help most."


def verdict_findings(
    judgement: Judgement, windows: xr.Dataset, half_db: FloatArray, tolerance_db: float
) -> list[Finding]:
    advice = f" {say_distances(judgement.next_m)}" if judgement.next_m else ""
    if judgement.doubt:
        return [Finding("inconclusive", judgement.doubt + advice)]
    if judgement.is_too_wide:
        error_db = judgement.estimate.gain_error_db
        worst = np.nanargmax(np.abs(error_db))
        message = f"The gain error is up to {error_db[worst]:+.2f} ± {half_db[worst]:.2f} dB, too unsure for a verdict."
        if judgement.exponent:
            message += f" A gain error with an offset fits, and so does an exponent of {judgement.exponent:.2f}."
        advice = advice or " The instrument's stated uncertainty could explain it, so only a better calibration helps."
        return [Finding("inconclusive", message + advice, peak_db=float(error_db[worst]))]
    if judgement.verdict == "not_free_space":
        return [not_free_space_finding(judgement)]
    if judgement.verdict != "gain_error":
        return []
    findings, ranges = [], error_ranges(judgement.estimate, tolerance_db)
    for first, last, worst in ranges[:_MOST_RANGES]:
        start_hz, stop_hz = float(windows["window_start"][first]), float(windows["window_stop"][last])
        peak_db = float(judgement.estimate.gain_error_db[worst])
        message = (
            f"The declared gains are up to {abs(peak_db):.2f} ± {half_db[worst]:.2f} dB too "
            f"{'high' if peak_db > 0 else 'low'} from {format_band(start_hz, stop_hz)}."
        )
        if not findings:
            message += " Rule out a cable or adapter loss, then use the corrected table or calibrate the antennas."
        if len(findings) == _MOST_RANGES - 1 and len(ranges) > _MOST_RANGES:
            message += f" audit.csv shows {len(ranges) - _MOST_RANGES} lesser ranges."
        findings.append(Finding("gain_error", message, start_hz=start_hz, stop_hz=stop_hz, peak_db=peak_db))
    return findings


def not_free_space_finding(judgement: Judgement) -> Finding:
    advice = "The fits describe the link. To audit the gains, measure line of sight, with absorber, at short range."
    if (exponent := judgement.exponent) is None:
        seen = f"The sweeps scatter by {judgement.estimate.scatter_db:.1f} dB, as under multipath or shadowing."
        return Finding("not_free_space", f"{seen} {advice}")
    why = "reflections add to the direct path" if exponent < 2 else "something obstructs or cancels the direct path"
    seen = f"The loss grows with an exponent of {exponent:.2f}, not 2, as where {why}."
    return Finding("not_free_space", f"{seen} {advice}", exponent=exponent)


def _to_its_uncertainty(distance_m: float, u_m: float) -> str:
    """With no more digits than the uncertainty's first."""
    digits = int(np.floor(np.log10(max(abs(distance_m), u_m))) - np.floor(np.log10(u_m))) + 1
    return format_distance(float(f"{distance_m:.{digits}g}"))


def fading_findings(fading: FadingLoss, applied_offset_m: float, *, only_band: bool) -> list[Finding]:
    findings, half_m = [], 2 * fading.offset_u_m
    if fading.may_be_offset:
        size = _to_its_uncertainty(abs(fading.offset_m), half_m / 3)
        setting = _to_its_uncertainty(fading.offset_m + applied_offset_m, half_m / 3)
        longer = fading.offset_m > 0
        purpose = "the fits" if only_band else "this band alone"  # the setting moves every sweep of a run
        message = (
            f"The distances act {size} ± {format_distance(float(f'{half_m:.1g}'))} {'longer' if longer else 'shorter'} "
            f"than declared, worth {fading.nearest_db:+.1f} dB at the nearest."
            f"{' A mistaken origin fits, and so does the near field.' * longer} Check from where you measured; for "
            f'{purpose}, set distance_offset = "{setting}" under [corrections].'
        )
        findings.append(Finding("distance_offset", message, offset_m=fading.offset_m, offset_u_m=fading.offset_u_m))
    if fading.compression_db:
        rival = "A horn standing to one side" + (", or the offset alone," if fading.may_be_offset else "")
        message = (
            f"The receiver may compress, by about {fading.compression_db:.1f} dB at the nearest distance. {rival} fits "
            "as well. Check the alignment, and repeat the nearest sweep with 10 dB less power."
        )
        findings.append(Finding("compression", message, peak_db=fading.compression_db))
    return findings


def drift_finding(estimate: Estimate, tolerance_db: float) -> Finding | None:
    rail, (drift_db, half_db) = estimate.posterior.rail, estimate.posterior.coefficient(DRIFT).interval()
    if abs(drift_db) <= max(tolerance_db / 2, half_db):
        return None
    if rail.timed:
        seen = (
            f"The level {'falls' if drift_db > 0 else 'rises'} by {abs(drift_db):.2f} ± {half_db:.2f} dB over the run."
        )
    else:
        seen = f"The level seems to drift by {abs(drift_db):.2f} ± {half_db:.2f} dB, but the files have no times."
    cure = "Let the VNA and its extenders warm up, fix the cables in place, and calibrate again."
    return Finding("drift", f"{seen} The gain error allows for it; the fits do not. {cure}", peak_db=drift_db)


def reading_notes(judgement: Judgement) -> list[str]:
    """What the gain error's numbers mean under this verdict."""
    rail, notes = judgement.estimate.posterior.rail, []
    if judgement.exponent and judgement.verdict not in ("not_free_space", "inconclusive"):
        notes.append(f"The data also leave room for an exponent of {judgement.exponent:.2f}. A wider span would tell.")
    if np.ptp(rail.distance_m) == 0:
        notes.append("At one distance the gain error is the plain loss over free space, with any near field in it.")
    elif not rail.has_repeat:
        notes.append("No distance was measured twice, so a drift cannot be told from a trend with distance.")
    if judgement.verdict in ("not_free_space", "inconclusive"):
        notes.append("Under this verdict, do not correct the gains by the gain error.")
    return notes
