"""A judgement in sentences that an engineer can act on. A finding has at most 50 words."""

import numpy as np
import xarray as xr

from ...calibration.extrapolation import DRIFT
from ...instruments.arrays import FloatArray
from ...instruments.units import format_band, format_distance
from .estimate import Estimate, error_ranges
from .fading_loss import FadingLoss
from .outcome import Finding
from .verdict import Judgement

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
