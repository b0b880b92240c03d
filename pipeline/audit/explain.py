"""A judgement in sentences that an engineer can act on."""

import numpy as np
import xarray as xr

from ...instruments.arrays import FloatArray
from ...instruments.units import format_band, format_distance, format_frequency
from .causes import Cause
from .effects import LossTable, describe_effect
from .estimate import error_ranges
from .outcome import Finding
from .verdict import Judgement

_MOST_RANGES = 5
_LIMIT = (
    "One pair of antennas shows only the sum of their gains, and a constant cable or alignment loss looks the same."
)


def offset_setting(cause: Cause | None, applied_m: float) -> str | None:
    """The manifest's line that would remove the fitted offset, on top of one that is applied already."""
    if cause is None or cause.shape != "offset":
        return None
    return f'distance_offset = "{format_distance(cause.size + applied_m, 3)}"'


def headline(judgement: Judgement, distance_m: FloatArray, tolerance_db: float) -> str:
    estimate, cause = judgement.estimate, judgement.cause
    offset = f"a distance offset of {format_distance(cause.size, 2)}" if cause and cause.shape == "offset" else None
    match judgement.verdict:
        case "consistent":
            return (
                f"The declared gains agree with free space at {np.unique(distance_m).size} distances: no significant "
                f"error passes {tolerance_db:g} dB. The largest is {np.nanmax(np.abs(estimate.gain_error_db)):.2f} dB."
            )
        case "gain_error":
            peak_db = estimate.gain_error_db[error_ranges(estimate, tolerance_db)[0][2]]
            return (
                f"The declared gains are off by up to {abs(peak_db):.1f} dB on their sum"
                f"{f', and there is {offset}' if offset else ''}."
            )
        case "distance_offset":
            return f"The loss departs from free space as {offset} would make it. The gains need not be wrong."
        case "not_free_space":
            return "The link is not free space, so the gains cannot be audited against it."
    return "These sweeps cannot tell whether the gains are right."


def explain(
    judgement: Judgement,
    table: LossTable,
    windows: xr.Dataset,
    d0_m: float,
    tolerance_db: float,
    applied_offset_m: float,
) -> list[Finding]:
    """The findings behind a verdict, the weightiest first. `table` holds the audited sweeps."""
    if judgement.doubt:
        return [Finding("inconclusive", judgement.doubt)]
    if judgement.verdict == "not_free_space":
        return [_not_free_space(judgement)]
    findings, frequency_hz = _gain_errors(judgement, table, windows, d0_m, tolerance_db), windows["frequency"].values
    if (cause := judgement.cause) and cause.shape == "offset":
        nearest_db = cause.shape_db(table[0].min(keepdims=True))[0]
        message = (
            f"The true distances are {format_distance(abs(cause.size), 2)} {'longer' if cause.size > 0 else 'shorter'} "
            f"than declared (standard uncertainty {format_distance(judgement.estimate.size_u, 1)}), worth "
            f"{nearest_db:+.1f} dB at the nearest"
            f"{', as where phase centres lie behind the apertures' if cause.size > 0 else ''}."
            f"{describe_effect(table, (table[0] + cause.size, table[1]), frequency_hz, d0_m)} Check from where "
            f"the distances were measured, and set {offset_setting(cause, applied_offset_m)} under [corrections]."
        )
        findings.append(Finding("distance_offset", message, offset_m=cause.size, offset_u_m=judgement.estimate.size_u))
    return findings


def _gain_errors(
    judgement: Judgement, table: LossTable, windows: xr.Dataset, d0_m: float, tolerance_db: float
) -> list[Finding]:
    error_db, frequency_hz, findings = judgement.estimate.gain_error_db, windows["frequency"].values, []
    ranges = error_ranges(judgement.estimate, tolerance_db)
    half_db = judgement.estimate.half_width_db(judgement.estimate.u_scatter_db)
    mended = (table[0], table[1] - np.nan_to_num(error_db))
    for first, last, worst in ranges[:_MOST_RANGES]:
        start_hz, stop_hz = float(windows["window_start"][first]), float(windows["window_stop"][last])
        peak_db = float(error_db[worst])
        message = (
            f"The declared gains are up to {abs(peak_db):.1f} dB too {'high' if peak_db > 0 else 'low'} from "
            f"{format_band(start_hz, stop_hz)}{f' (±{half_db[worst]:.1f} dB at 95 %)' * bool(half_db[worst] > 0.25)}."
            f"{describe_effect(table, mended, frequency_hz, d0_m, worst, band=not findings)}"
        )
        if not findings:
            message += " Rule out a cable or adapter loss, then use the corrected table or calibrate the antennas."
        if len(findings) == _MOST_RANGES - 1 and (rest := ranges[_MOST_RANGES:]):
            places = ", ".join(format_frequency(frequency_hz[found[2]]) for found in rest[:6])
            message += f" There are {len(rest)} lesser ranges, round {places}{' and more' * (len(rest) > 6)}."
        findings.append(Finding("gain_error", message, start_hz=start_hz, stop_hz=stop_hz, peak_db=peak_db))
    return findings


def _not_free_space(judgement: Judgement) -> Finding:
    cause, estimate = judgement.cause, judgement.estimate
    advice = (
        "FI and ABG describe the link whatever the gains, bar their intercepts; CI and CIF are only as right as the "
        "gains. To audit those, measure line of sight, with absorber, at short range."
    )
    if cause is None:
        seen = f"The sweeps scatter by {estimate.scatter_db:.1f} dB about free space, as under multipath or shadowing."
        return Finding("not_free_space", f"{seen} {advice}")
    why = "reflections add to the direct path" if cause.size < 0 else "something obstructs or cancels the direct path"
    seen = f"The loss grows with an exponent of {2 + cause.size:.2f}, not 2, as where {why}."
    return Finding("not_free_space", f"{seen} {advice}", exponent=2 + cause.size)


def scale_finding(scale: float) -> Finding:
    return Finding(
        "distance_label",
        f"The times of flight grow {scale:.3g} times as fast as the declared distances, which looks like a gain error "
        f"of {20 * np.log10(scale):+.1f} dB. Check each distance and its unit, and that the files hold the radio "
        "frequency, not the one that drives an extender.",
    )


def reading_notes(judgement: Judgement, tolerance_db: float) -> list[str]:
    """What the gain error's numbers mean under this verdict."""
    estimate, cause, notes = judgement.estimate, judgement.cause, []
    if judgement.rival:
        notes.append(judgement.rival)
    if cause:
        removed = f"an offset of {format_distance(cause.size, 2)}" if cause.shape == "offset" else "the exponent"
        notes.append(f"The gain error is estimated after removing {removed}.")
    if judgement.verdict in ("not_free_space", "inconclusive"):
        if np.isfinite(estimate.gain_error_db).any():
            notes.append("Under this verdict the gain error is only the mean excess loss: do not correct gains by it.")
    elif blind := np.count_nonzero(~(estimate.threshold_db <= tolerance_db) & ~estimate.counts(tolerance_db)):
        notes.append(
            f"In {blind} of {estimate.threshold_db.size} windows an error of {tolerance_db:g} dB could go unseen."
        )
    return [*notes, _LIMIT]
