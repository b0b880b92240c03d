"""The audit stage: can the declared gains be trusted, and if not, what is the cause?"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...calibration.free_space import free_space_loss_db
from ...instruments.arrays import BoolArray, FloatArray
from ...instruments.units import format_distance
from ..campaign.folder import name_some
from ..campaign.opening import Campaign, default_reference_distance_m
from ..de_embed import Losses
from ..delays import Delays
from ..fitting import by_window, fit_windows, group_rows
from ..ingest import Inputs
from ..measurement import Measurement
from ..models.fit import describe_group
from ..windows import Windows
from .corrected_tables import corrected_tables
from .effects import describe_effect
from .eligibility import reason_to_leave_out
from .estimate import Estimate
from .explain import explain, headline, offset_setting
from .odd_sweeps import OddSweeps, find_odd_sweeps
from .outcome import Audit, Finding
from .set_up import near_field_finding, near_noise_floor, noise_floor_finding, standing_wave_finding
from .verdict import Judgement, judge

_LIMIT = (
    "One pair of antennas shows only the sum of their gains, and a constant cable or alignment loss looks the same."
)


def audit_gains(inputs: Inputs, losses: Losses, windows: Windows, delays: Delays, campaign: Campaign) -> Audit:
    manifest, measurements, d0_m = campaign.manifest, inputs.measurements, campaign.reference_distance_m
    frequency_hz, tolerance_db = windows.frequency_hz, manifest.audit.tolerance_db
    applied_offset_m = manifest.corrections.distance_offset_m or 0.0
    eligible, notes = _eligible(measurements)
    noisy, findings = _check_set_up(inputs, losses, windows, delays, campaign, eligible)
    loss_db = np.where(noisy, np.nan, windows.path_loss_db)
    excess_db = loss_db - free_space_loss_db(frequency_hz, windows.distance_m[:, None])

    rows = np.flatnonzero(eligible & np.isfinite(excess_db).any(axis=1))
    odd = OddSweeps()
    if rows.size:
        profiles = [delays.profiles[row] for row in rows]
        odd = find_odd_sweeps([measurements[row] for row in rows], profiles, frequency_hz, excess_db[rows])
    kept = np.delete(rows, list(odd.findings))
    table = (windows.distance_m[kept], loss_db[kept])
    judgement = _judge([measurements[row] for row in kept], excess_db[kept], odd, campaign)

    about_sweeps = [odd.findings[place] for place in sorted(odd.findings)]
    if about_sweeps and kept.size:
        effect = describe_effect((windows.distance_m[rows], loss_db[rows]), table, frequency_hz, d0_m)
        which = "it" if len(about_sweeps) == 1 else f"these {len(about_sweeps)} sweeps"
        said = f"{about_sweeps[-1].message} The audit leaves {which} out, but the fits do not.{effect}"
        about_sweeps[-1] = replace(about_sweeps[-1], message=said)
    if odd.scale:
        about_sweeps.append(_scale_finding(odd.scale))

    estimate, inside_hz = judgement.estimate, np.clip(frequency_hz, *losses.band_hz)
    budget_db = _budget_db(estimate, inputs, inside_hz, campaign)
    measured_u_db = np.sqrt(
        estimate.u_scatter_db**2 + estimate.u_distance_db**2 + np.nan_to_num(budget_db["instrument"]) ** 2
    )
    total_u_db, tables = np.hypot(measured_u_db, np.nan_to_num(budget_db["tables"])), {}
    if judgement.verdict == "gain_error":
        setting = offset_setting(judgement.cause, applied_offset_m)
        if applied_offset_m and not setting:
            setting = f"a distance offset of {format_distance(applied_offset_m)}"
        tables = corrected_tables(
            inputs.tx, inputs.rx, losses.band_hz, frequency_hz, estimate.gain_error_db, measured_u_db, setting
        )
    fi, ci = (fit_windows(name, table[0], frequency_hz, table[1], d0_m, {})[0] for name in ("fi", "ci"))
    return Audit(
        verdict=judgement.verdict,
        message=headline(judgement, table[0], tolerance_db),
        confidence=judgement.confidence,
        findings=(*explain(judgement, table, windows, d0_m, tolerance_db, applied_offset_m), *about_sweeps, *findings),
        notes=(*notes, *odd.notes, *_reading_notes(judgement, tolerance_db), _LIMIT),
        tolerance_db=tolerance_db,
        audited=np.isin(np.arange(len(measurements)), kept),
        frequency_hz=frequency_hz,
        gain_error_db=estimate.gain_error_db,
        gain_error_u_db=total_u_db,
        gain_error_95_db=estimate.half_width_db(total_u_db),
        budget_db=budget_db,
        threshold_db=estimate.threshold_db,
        intercept_excess_db=by_window(fi, "intercept_db", frequency_hz) - free_space_loss_db(frequency_hz, d0_m),
        fi_exponent=by_window(fi, "exponent", frequency_hz),
        ci_exponent=by_window(ci, "exponent", frequency_hz),
        corrected_tables=tables,
    )


def _eligible(measurements: Sequence[Measurement]) -> tuple[BoolArray, list[str]]:
    reasons, files = [reason_to_leave_out(measurement) for measurement in measurements], defaultdict(list)
    for measurement, reason in zip(measurements, reasons, strict=True):
        if reason:
            files[reason].append(measurement.file)
    notes = [f"{name_some(names)}: left out of the audit ({reason})." for reason, names in files.items()]
    return np.array([reason is None for reason in reasons]), notes


def _check_set_up(
    inputs: Inputs, losses: Losses, windows: Windows, delays: Delays, campaign: Campaign, eligible: BoolArray
) -> tuple[BoolArray, list[Finding]]:
    """The cells that are too near the noise floor to audit, and the findings on the set-up."""
    measurements, floor_db = inputs.measurements, campaign.instrument.floor_db
    files, rows = [measurement.file for measurement in measurements], np.flatnonzero(eligible)
    noisy = near_noise_floor(measurements, windows, campaign.manifest.analysis.window_hz, floor_db)
    if floor_db is None:
        noisy &= eligible[:, None]  # an obstructed link is rough by nature
    inside_hz = np.clip(windows.frequency_hz, *losses.band_hz)
    findings = [
        noise_floor_finding(files, windows, noisy, floor_db) if noisy.any() else None,
        near_field_finding(
            [files[row] for row in rows], windows.distance_m[rows], windows, inside_hz, inputs.tx, inputs.rx
        ),
        None
        if campaign.manifest.corrections.gate_s
        else standing_wave_finding([measurements[row] for row in rows], [delays.profiles[row] for row in rows]),
    ]
    return noisy, [finding for finding in findings if finding]


def _judge(measurements: Sequence[Measurement], excess_db: FloatArray, odd: OddSweeps, campaign: Campaign) -> Judgement:
    settings = campaign.manifest.audit
    if not measurements:
        unknown = np.full(excess_db.shape[1], np.nan)
        nothing = Estimate(unknown, unknown, np.nan, unknown, np.nan, np.nan, 0, np.empty(0), np.nan)
        return Judgement("inconclusive", nothing).in_doubt(
            "No sweep is fit for the audit, which needs line of sight, co-polarized antennas that face each other, "
            "right distances and a signal clear of the noise. Add such sweeps, at five or more distances."
        )
    distance_m, d0_m = np.array([measurement.distance_m for measurement in measurements]), campaign.reference_distance_m
    anchor_m = d0_m if d0_m <= distance_m.min() else default_reference_distance_m(distance_m.min())
    judgement = judge(distance_m, excess_db, anchor_m, settings, campaign.instrument.uncertainty_db or 0.0)
    if odd.scale and abs(20 * np.log10(odd.scale)) > settings.tolerance_db:
        return judgement.in_doubt("The distances disagree with the times of flight. Settle them first.")
    # Take the worst away from a handful of widely scattered sweeps, and the rest can agree by chance.
    trimmed = any(finding.kind == "outlier" for finding in odd.findings.values()) and len(measurements) < 10
    if trimmed and not judgement.doubt and judgement.estimate.scatter_db > settings.tolerance_db / 2:
        return judgement.in_doubt(
            f"Even without the outliers, the {len(measurements)} sweeps that are left scatter by "
            f"{judgement.estimate.scatter_db:.2f} dB. Align the antennas with more care, and measure at more distances."
        )
    if judgement.verdict == "not_free_space":
        return judgement

    residual_db, means_db = judgement.estimate.residual_db, {}
    groups = [(group, rows) for group, rows in group_rows(measurements, None) if len(rows) >= 3]
    for group, rows in groups:
        means_db[describe_group(group) or "no labels"] = residual_db[rows].mean()
    error_db = max((residual_db[rows].std(ddof=1) / np.sqrt(len(rows)) for _, rows in groups), default=0)
    if (apart_db := np.ptp([*means_db.values()] or [0])) > max(settings.tolerance_db, 5 * error_db):
        low, *_, high = sorted(means_db, key=lambda name: means_db[name])
        return judgement.in_doubt(
            f"The sweeps with {high} have {apart_db:.1f} dB more loss than those with {low}, so they cannot both be "
            "free space. Set audit = false under [[sweeps]] for those that are not."
        )
    return judgement


def _scale_finding(scale: float) -> Finding:
    return Finding(
        "distance_label",
        f"The times of flight grow {scale:.3g} times as fast as the declared distances, which looks like a gain error "
        f"of {20 * np.log10(scale):+.1f} dB. Check each distance and its unit, and that the files hold the radio "
        "frequency, not the one that drives an extender.",
    )


def _budget_db(
    estimate: Estimate, inputs: Inputs, frequency_hz: FloatArray, campaign: Campaign
) -> dict[str, FloatArray]:
    stated = [u for antenna in (inputs.tx, inputs.rx) if (u := antenna.gain.uncertainty_at(frequency_hz)) is not None]
    # One table for both antennas errs the same way twice.
    tables_db = (
        np.linalg.norm(stated, 1 if inputs.tx.gain.source == inputs.rx.gain.source else 2, axis=0) if stated else np.nan
    )
    instrument_db = campaign.instrument.uncertainty_db
    terms = {
        "scatter": estimate.u_scatter_db,
        "distance": estimate.u_distance_db,
        "instrument": np.nan if instrument_db is None else instrument_db,
        "tables": tables_db,
    }
    return {name: np.where(np.isfinite(estimate.gain_error_db), term, np.nan) for name, term in terms.items()}


def _reading_notes(judgement: Judgement, tolerance_db: float) -> list[str]:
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
    return notes
