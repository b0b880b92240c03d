"""The fifth stage: can the declared gains be trusted, and if not, what is the cause?"""

from dataclasses import replace

import numpy as np
import xarray as xr

from ...calibration.antenna import Antenna
from ...calibration.free_space import excess_loss_db, free_space_loss_db
from ...instruments.arrays import FloatArray
from ...instruments.errors import InputError, name_some
from ...instruments.profiles import Profile
from ...instruments.units import format_distance
from ..audit.corrected_tables import corrected_tables
from ..audit.effects import describe_effect
from ..audit.eligibility import eligible_sweeps
from ..audit.estimate import Estimate
from ..audit.explain import explain, headline, offset_setting, reading_notes, scale_finding
from ..audit.odd_sweeps import OddSweeps, find_odd_sweeps
from ..audit.outcome import Audit, measured_u_db
from ..audit.set_up import near_field_finding, near_noise_floor, noise_floor_finding, standing_wave_finding
from ..audit.verdict import judge_sweeps
from ..campaign.manifest import AuditSettings
from ..campaign.manifest_file import parse_keywords
from ..datasets.antennas import antenna_of, gain_frequencies_hz
from ..datasets.checks import applied_offset_m, checked
from ..datasets.delays import delay_profiles
from ..datasets.labels import label_table
from ..datasets.schema import SWEEPS, WINDOWS, document
from ..datasets.sweeps import analysed_band_hz
from ..models.each_frequency import by_frequency, fit_each_frequency
from ..models.fit import Samples


def audit_gains(
    loss: xr.Dataset,
    windows: xr.Dataset,
    *,
    tolerance: float | None = None,
    distance_uncertainty: float | str | None = None,
) -> Audit:
    """Say whether the declared gains can be trusted. Each keyword replaces the manifest's setting of that name.

    Parameters
    ----------
    loss : xarray.Dataset
        As from `de_embed`. It shows the delays, the echoes and the noise.
    windows : xarray.Dataset
        As from `average_windows`. Its sweeps, distances and path losses are the ones that are judged.
    tolerance : float, optional
        The greatest error of the two gains' sum that does not matter, in dB. 0.5 dB by default.
    distance_uncertainty : float or str, optional
        The standard uncertainty that all distances share: metres, or text with a unit. 1 mm by default.

    Returns
    -------
    Audit
    """
    windows = checked(windows, WINDOWS, "path_loss", "window_start", "window_stop")
    loss = _same_sweeps(checked(loss, SWEEPS, "s21_db", "tx_gain", "rx_gain"), windows)
    settings = document(windows, "settings")
    settings["audit"] |= parse_keywords(AuditSettings, tolerance=tolerance, distance_uncertainty=distance_uncertainty)
    files, distance_m, frequency_hz = (windows[name].values for name in ("file", "distance", "frequency"))
    d0_m, tolerance_db = settings["analysis"]["reference_distance_m"], settings["audit"]["tolerance_db"]
    tx, rx, instrument = antenna_of(loss, "tx"), antenna_of(loss, "rx"), Profile(**settings["instrument"])
    offset_m, (profiles, _) = applied_offset_m(windows), delay_profiles(loss)

    eligible, notes = eligible_sweeps(settings["sweeps"])
    noisy = near_noise_floor(loss, windows, instrument.floor_db)
    if instrument.floor_db is None:
        noisy &= eligible[:, None]  # an obstructed link is rough by nature
    about_set_up = [
        noise_floor_finding(windows, noisy, instrument.floor_db),
        near_field_finding(windows, eligible, tx, rx),
        None if settings["corrections"]["gate_s"] else standing_wave_finding(loss, profiles, eligible),
    ]

    loss_db = np.where(noisy, np.nan, windows["path_loss"].values)
    excess_db = excess_loss_db(loss_db, distance_m, frequency_hz)
    rows, odd = np.flatnonzero(eligible & np.isfinite(excess_db).any(axis=1)), OddSweeps()
    if rows.size:
        own_profiles = [profiles[row] for row in rows]
        odd = find_odd_sweeps(
            files[rows].tolist(), distance_m[rows], offset_m, own_profiles, frequency_hz, excess_db[rows]
        )
    kept = np.delete(rows, list(odd.findings))
    table = (distance_m[kept], loss_db[kept])
    judgement = judge_sweeps(distance_m[kept], label_table(windows).iloc[kept], excess_db[kept], odd, settings)

    about_sweeps = [odd.findings[place] for place in sorted(odd.findings)]
    if about_sweeps and kept.size:
        effect = describe_effect((distance_m[rows], loss_db[rows]), table, frequency_hz, d0_m)
        which = "it" if len(about_sweeps) == 1 else f"these {len(about_sweeps)} sweeps"
        said = f"{about_sweeps[-1].message} The audit leaves {which} out, but the fits do not.{effect}"
        about_sweeps[-1] = replace(about_sweeps[-1], message=said)
    if odd.scale:
        about_sweeps.append(scale_finding(odd.scale))

    estimate, tables = judgement.estimate, {}
    budget_db = _budget_db(estimate, tx, rx, gain_frequencies_hz(windows), instrument)
    own_u_db = measured_u_db(budget_db)
    total_u_db = np.hypot(own_u_db, np.nan_to_num(budget_db["tables"]))
    if judgement.verdict == "gain_error":
        setting = offset_setting(judgement.cause, offset_m)
        if offset_m and not setting:
            setting = f"a distance offset of {format_distance(offset_m)}"
        band_hz = analysed_band_hz(loss, settings["analysis"]["band_hz"])
        tables = corrected_tables(tx, rx, band_hz, frequency_hz, estimate.gain_error_db, own_u_db, setting)
    samples = Samples.from_table(table[0], frequency_hz, table[1])
    fi, ci = (fit_each_frequency(name, samples, d0_m, {})[0] for name in ("fi", "ci"))
    about_verdict = explain(judgement, table, windows, d0_m, tolerance_db, offset_m)
    return Audit(
        verdict=judgement.verdict,
        message=headline(judgement, table[0], tolerance_db),
        confidence=judgement.confidence,
        findings=(*about_verdict, *about_sweeps, *filter(None, about_set_up)),
        notes=(*notes, *odd.notes, *reading_notes(judgement, tolerance_db)),
        tolerance_db=tolerance_db,
        audited=np.isin(np.arange(files.size), kept),
        frequency_hz=frequency_hz,
        gain_error_db=estimate.gain_error_db,
        gain_error_u_db=total_u_db,
        gain_error_95_db=estimate.half_width_db(total_u_db),
        budget_db=budget_db,
        threshold_db=estimate.threshold_db,
        intercept_excess_db=by_frequency(fi, "intercept_db", frequency_hz) - free_space_loss_db(frequency_hz, d0_m),
        fi_exponent=by_frequency(fi, "exponent", frequency_hz),
        ci_exponent=by_frequency(ci, "exponent", frequency_hz),
        corrected_tables=tables,
    )


def _same_sweeps(loss: xr.Dataset, windows: xr.Dataset) -> xr.Dataset:
    """The sweeps that the windows hold, in their order and at their distances."""
    rows, files = {file: row for row, file in enumerate(loss["file"].values)}, windows["file"].values.tolist()
    if missing := [file for file in files if file not in rows]:
        raise InputError(f"{name_some(missing)}: among the windows, but not in the loss. Cut both datasets alike.")
    if list(rows) != files:
        loss = loss.isel(distance=[rows[file] for file in files])
    return loss.assign_coords(distance=windows["distance"].values)


def _budget_db(
    estimate: Estimate, tx: Antenna, rx: Antenna, frequency_hz: FloatArray, instrument: Profile
) -> dict[str, FloatArray]:
    stated = [u_db for antenna in (tx, rx) if (u_db := antenna.gain.uncertainty_at(frequency_hz)) is not None]
    order = 1 if tx.gain.source == rx.gain.source else 2  # one table for both antennas errs the same way twice
    terms = {
        "scatter": estimate.u_scatter_db,
        "distance": estimate.u_distance_db,
        "instrument": np.nan if instrument.uncertainty_db is None else instrument.uncertainty_db,
        "tables": np.linalg.norm(stated, order, axis=0) if stated else np.nan,
    }
    return {name: np.where(np.isfinite(estimate.gain_error_db), term, np.nan) for name, term in terms.items()}
