"""A judgement in sentences that an engineer can act on. A finding has at most 50 words."""

import numpy as np
import xarray as xr

from ...calibration.rail import DRIFT
from ...data.arrays import FloatArray
from ...data.datasets import applied_offset_m
from ...data.findings import Finding
from ...data.units import format_distance
from .bands import AuditedBand
from .estimate import Estimate, error_ranges
from .verdict import Judgement, Offset, is_sharp_enough, plausible_offset, say_band, say_distances, unexplained_loss

UNDECIDED = "These sweeps cannot tell whether the gains are right."
ONE_PAIR_LIMIT = (
    "One pair of antennas shows only the sum of their gains, and a constant cable or alignment loss looks the same."
)
NO_SWEEPS = Finding.new(
    "inconclusive",
    "No sweep is fit for the audit, which needs line of sight, co-polarized antennas that face each other, "
    "right distances and a signal clear of the noise. Add such sweeps, at five or more distances.",
)
_MOST_RANGES = 5  # of a gain error, that each get a finding


def explain_band(
    band: AuditedBand, windows: xr.Dataset, stated_95_db: FloatArray, tolerance_db: float
) -> tuple[str, list[Finding]]:
    """Put one band's verdict into words, under the band's name where there are others.

    Parameters
    ----------
    band : AuditedBand
        The band, with its judgement if it has one.
    windows : xarray.Dataset
        The campaign's windows, for their edges and for the offset that their distances already have.
    stated_95_db : ndarray
        By window: the instrument's and the tables' part of the 95 % interval's half-width, in dB.
    tolerance_db : float
        The greatest gain error that does not matter, in dB.

    Returns
    -------
    headline : str
        The verdict in a sentence or two.
    findings : list of Finding
        Those of the verdict, then of an offset, of compression and of a drift.
    """
    judgement = band.judgement
    if judgement is None:
        return band.named(UNDECIDED), band.named_findings([NO_SWEEPS])
    half_width_db = np.hypot(judgement.estimate.half_width_db, stated_95_db)
    findings = _verdict_findings(judgement, windows, half_width_db, tolerance_db)

    offset = None
    is_contested = judgement.verdict == "inconclusive" and judgement.exponent is not None
    if judgement.has_gain_error and not is_contested:  # another exponent would explain the same trend
        offset, compression_db = unexplained_loss(judgement.estimate, tolerance_db)
        if offset:
            findings.append(_offset_finding(offset, applied_offset_m(windows)))
        if compression_db:
            findings.append(_compression_finding(compression_db, has_offset=offset is not None))
    findings += drift_findings(judgement, tolerance_db)

    headline = _headline(judgement, half_width_db, tolerance_db, has_offset=offset is not None)
    return band.named(headline), band.named_findings(findings)


def reading_notes(judgement: Judgement, tolerance_db: float) -> list[str]:
    """Sentences on what the gain error's numbers mean under this verdict."""
    gains_unchecked = judgement.verdict in ("not_free_space", "inconclusive")
    notes = []
    if judgement.exponent and not gains_unchecked:
        notes.append(f"The data also leave room for an exponent of {judgement.exponent:.2f}. A wider span would tell.")
    offset = None if gains_unchecked else plausible_offset(judgement.estimate, tolerance_db)
    if offset and not unexplained_loss(judgement.estimate, tolerance_db)[0]:
        size = format_distance(offset.offset_m, 2)
        notes.append(f"The data also leave room for a distance offset of {size}. Check from where you measured.")
    if judgement.estimate.distances_m.size == 1:
        notes.append("At one distance the gain error is the plain loss over free space, with any near field in it.")
    elif not judgement.estimate.posterior.rail.has_repeat:
        notes.append("No audited sweep returns to an earlier distance, so a drift cannot be told from a trend.")
    if gains_unchecked:
        notes.append("Under this verdict, do not correct the gains by the gain error.")
    return notes


def not_free_space_finding(judgement: Judgement) -> Finding:
    """The finding on a link with another exponent than 2, or else with a wide scatter."""
    exponent = judgement.exponent
    if exponent is None:
        symptom = f"The sweeps scatter by {judgement.estimate.scatter_db:.1f} dB, as under multipath or shadowing."
    else:
        cause = "reflections add to the direct path" if exponent < 2 else "the direct path is blocked or cancelled"
        symptom = f"The loss grows with an exponent of {exponent:.2f}, not 2, as when {cause}."
    advice = "To audit the gains, measure a short line of sight, with absorber."
    return Finding.new("not_free_space", f"{symptom} {advice}", exponent=exponent)


def drift_findings(judgement: Judgement, tolerance_db: float) -> list[Finding]:
    """One finding, if the drift over the run passes both half of `tolerance_db` and its own 95 % interval."""
    if not judgement.has_trend:
        return []
    posterior = judgement.estimate.posterior
    drift_db, drift_95_db = posterior.coefficient(DRIFT).interval()
    if abs(drift_db) <= max(tolerance_db / 2, drift_95_db):
        return []
    size = f"{abs(drift_db):.2f} ± {drift_95_db:.2f} dB"
    if posterior.rail.timed:
        symptom = f"The level {'falls' if drift_db > 0 else 'rises'} by {size} over the run."
    else:
        symptom = f"The level seems to drift by {size}, but the files have no times."
    cure = "Let the VNA and its extenders warm up, fix the cables in place, and calibrate again."
    return [Finding.new("drift", f"{symptom} That biases the plain fits. {cure}", peak_db=drift_db)]


def _headline(judgement: Judgement, half_width_db: FloatArray, tolerance_db: float, *, has_offset: bool) -> str:
    """One band's verdict in words. `half_width_db` is half of the gain error's whole 95 % interval, by window."""
    estimate = judgement.estimate
    most_hidden_db = np.nanmax(np.abs(estimate.gain_error_db) + half_width_db)
    caveat = f"An error of up to {most_hidden_db:.2f} dB could still hide."
    match judgement.verdict:
        case "consistent":
            return f"The declared gains agree with free space at {estimate.distances_m.size} distances. {caveat}"
        case "gain_error":
            worst = error_ranges(estimate, tolerance_db)[0].worst
            offset = ", and there is a distance offset" if has_offset else ""
            rival = ""
            if judgement.exponent and estimate.swing_db <= 2 * tolerance_db:  # no exponent explains a wider swing
                rival = f", unless the path-loss exponent is {judgement.exponent:.2f}"
            size_db = abs(estimate.gain_error_db[worst])
            return f"The declared gains are off by up to {size_db:.1f} dB on their sum{offset}{rival}."
        case "distance_offset":
            return f"The declared gains fit, but the distances seem to be offset. {caveat}"
        case "not_free_space":
            return "The link is not free space, so the gains cannot be audited against it."
    return UNDECIDED


def _verdict_findings(
    judgement: Judgement, windows: xr.Dataset, half_width_db: FloatArray, tolerance_db: float
) -> list[Finding]:
    """The findings that say why the gains are not cleared. `half_width_db` is of each window's whole 95 % interval."""
    if judgement.doubt:
        advice = f" {say_distances(judgement.next_m)}" if judgement.next_m else ""
        return [Finding.new("inconclusive", judgement.doubt + advice)]
    if judgement.is_too_wide:
        return [_too_wide_finding(judgement, half_width_db)]
    if judgement.verdict == "not_free_space":
        return [not_free_space_finding(judgement)]
    if judgement.verdict == "gain_error":
        return _gain_error_findings(judgement.estimate, windows, half_width_db, tolerance_db)
    return []


def _too_wide_finding(judgement: Judgement, half_width_db: FloatArray) -> Finding:
    """The finding on a gain error whose 95 % interval, `half_width_db` by window, is too wide for a verdict."""
    worst = judgement.estimate.worst_window
    peak_db = float(judgement.estimate.gain_error_db[worst])
    size = f"{peak_db:+.2f} ± {half_width_db[worst]:.2f} dB"
    if judgement.exponent:
        doubt = (
            f"A path-loss exponent of {judgement.exponent:.2f}, as in a corridor, fits as well as a gain error of "
            f"{size}."
        )
    else:
        doubt = f"The worst gain error, {size}, is too uncertain for a verdict."
    if not judgement.next_m:
        cure = "The instrument's stated uncertainty could explain it, so only a better calibration helps."
    elif judgement.exponent:
        cure = f"{say_distances(judgement.next_m)} So would absorber."
    else:
        cure = say_distances(judgement.next_m)
    return Finding.new("inconclusive", f"{doubt} {cure}", peak_db=peak_db)


def _gain_error_findings(
    estimate: Estimate, windows: xr.Dataset, half_width_db: FloatArray, tolerance_db: float
) -> list[Finding]:
    """A finding for each of the worst ranges of frequency in which the gain error counts, the worst first."""
    ranges = error_ranges(estimate, tolerance_db)
    findings = []
    for number, (first, last, worst) in enumerate(ranges[:_MOST_RANGES], start=1):
        start_hz = float(windows["window_start"][first])
        stop_hz = float(windows["window_stop"][last])
        peak_db = float(estimate.gain_error_db[worst])
        message = (
            f"The declared gains are up to {abs(peak_db):.2f} ± {half_width_db[worst]:.2f} dB too "
            f"{'high' if peak_db > 0 else 'low'} {say_band(start_hz, stop_hz)}."
        )
        if number == 1 and estimate.posterior.rail.pair.is_removed:
            message += " Rule out a changed cable or adapter, then measure the pair again."
        elif number == 1 and not is_sharp_enough(estimate, tolerance_db):  # a corrected table would settle nothing
            message += " Rule out a cable or adapter loss, then measure at more distances."
        elif number == 1:
            message += " Rule out a cable or adapter loss, then use the corrected table."
        if number == _MOST_RANGES and len(ranges) > _MOST_RANGES:
            message += f" audit.csv shows {len(ranges) - _MOST_RANGES} lesser ranges."
        findings.append(Finding.new("gain_error", message, start_hz=start_hz, stop_hz=stop_hz, peak_db=peak_db))
    return findings


def _offset_finding(offset: Offset, applied_m: float) -> Finding:
    """The finding on a distance offset, beyond the `applied_m` that is in force.

    It proposes no setting. One that is fitted to free space gives an exponent of 2 by construction, and may not help.
    """
    half_width_m = 2 * offset.offset_u_m
    size = _to_precision(abs(offset.offset_m), half_width_m / 3)
    half_width = format_distance(float(f"{half_width_m:.1g}"))
    is_longer = offset.offset_m > 0
    declared = "declared with the offset" if applied_m else "declared"
    rival = " Deep phase centres look the same." if is_longer else ""
    message = (
        f"The distances seem {size} ± {half_width} {'longer' if is_longer else 'shorter'} than {declared}, worth "
        f"{offset.nearest_db:+.1f} dB at the nearest. Check from where you measured.{rival}"
    )
    return Finding.new("distance_offset", message, offset_m=offset.offset_m, offset_u_m=offset.offset_u_m)


def _to_precision(distance_m: float, precision_m: float) -> str:
    """A distance as text, with its last digit in the place of the first digit of `precision_m`."""
    first_place = np.floor(np.log10(max(abs(distance_m), precision_m)))
    last_place = np.floor(np.log10(precision_m))
    digits = int(first_place - last_place) + 1
    return format_distance(float(f"{distance_m:.{digits}g}"))


def _compression_finding(compression_db: float, *, has_offset: bool) -> Finding:
    """The finding on a receiver that may read the nearest sweep this many dB low, with the rival causes."""
    rival = " The offset alone fits as well." if has_offset else ""
    message = (
        f"The receiver may compress by about {compression_db:.1f} dB at the nearest distance, or a horn may stand to "
        f"one side.{rival} Check the alignment, and repeat the nearest sweep with 10 dB less power."
    )
    return Finding.new("compression", message, peak_db=compression_db)
