"""The fifth stage: can the declared gains be trusted, and if not, what is the cause?"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ...calibration.free_space import free_space_loss_db
from ...data.antennas import SIDES, Antenna, antenna_of, gain_frequencies_hz
from ...data.arrays import FloatArray, IntArray
from ...data.datasets import applied_offset_m, checked
from ...data.errors import InputError, name_some
from ...data.findings import KINDS, Audit, BandVerdict, Finding, combined_u_db
from ...data.fits import Samples
from ...data.schema import BUDGET_TERMS, SWEEPS, WINDOWS
from ...data.settings import settings_of
from ..audit.bands import AuditedBand
from ..audit.corrections import corrected_tables
from ..audit.estimate import Estimate, far_curve, merged
from ..audit.examine import examine
from ..audit.verdict import (
    NO_SWEEPS,
    ONE_PAIR_LIMIT,
    UNDECIDED,
    drift_finding,
    fading_findings,
    headline,
    near_range_loss,
    reading_notes,
    verdict_findings,
)
from ..models.registry import by_frequency, fit_each_frequency

_BY_WEIGHT = ("gain_error", "not_free_space", "inconclusive", "distance_offset", "consistent")
"""The campaign's verdict is the first of these that any band has."""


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
    stated = settings_of(windows)
    audit_settings = stated.audit.override(tolerance=tolerance, distance_uncertainty=distance_uncertainty)
    settings = stated.replace(audit=audit_settings).as_dict()
    frequency_hz, tolerance_db = windows["frequency"].values, settings["audit"]["tolerance_db"]
    found = examine(loss, windows, settings, declared=True)
    unknown = np.full(frequency_hz.size, np.nan)
    audit = Audit(
        verdict="inconclusive",
        message=UNDECIDED,
        confidence=None,
        findings=(*found.faults, NO_SWEEPS, *found.about_set_up),
        notes=tuple(found.notes),
        tolerance_db=tolerance_db,
        audited=np.isin(np.arange(windows.sizes["distance"]), found.rows),
        frequency_hz=frequency_hz,
        **dict.fromkeys(("gain_error_db", "gain_error_u_db", "gain_error_95_db", "threshold_db"), unknown),
        budget_db=dict.fromkeys(BUDGET_TERMS, unknown),
        **_papers_comparison(windows, found.rows, settings["analysis"]["reference_distance_m"]),
        corrected_tables={},
        bands=tuple(_band_verdict(band) for band in found.bands if not band.is_alone),
    )
    bands = sorted(found.bands, key=lambda band: _BY_WEIGHT.index(band.verdict))
    judged = [(band, band.judgement) for band in bands if band.judgement]
    if not judged:
        return audit

    # Beside a band's gain error, another band's excess loss would be read as one too. So it is left out.
    shown = [(band, judgement) for band, judgement in judged if judgement.has_gain_error] or judged
    estimate = merged([judgement.estimate for _, judgement in shown])
    tx, rx = (antenna_of(loss, side) for side in SIDES)
    budget_db = _budget_db(estimate, tx, rx, gain_frequencies_hz(windows), settings)
    stated_95_db = 1.96 * combined_u_db(budget_db, "instrument", "tables")
    half_db = np.hypot(estimate.half_width_db, stated_95_db)

    headlines = []
    findings = []
    for band in bands:
        band_headline, band_findings = _explain_band(band, windows, stated_95_db, tolerance_db)
        headlines.append(band.named(band_headline))
        findings += band.named_findings(band_findings)
    notes = list(found.notes)
    for band, judgement in judged:
        notes += [band.named(note) for note in reading_notes(judgement)]

    verdict = bands[0].verdict
    tables = {}
    if verdict == "gain_error":
        measured_u_db = combined_u_db(budget_db, *estimate.budget_db, "instrument")
        tables = corrected_tables(tx, rx, found.bands, frequency_hz, estimate.gain_error_db, measured_u_db)

    curve_band, curve_judgement = shown[0]
    curve = far_curve(curve_judgement.estimate)
    if curve and not curve_band.is_alone:
        curve["band_hz"] = list(curve_band.limits_hz)

    grave = [fault for fault in found.faults if KINDS[fault.kind].comes_first]
    return replace(
        audit,
        verdict=verdict,
        message=" ".join(headlines),
        confidence=_confidence(bands, tolerance_db),
        findings=(*grave, *findings, *(fault for fault in found.faults if fault not in grave), *found.about_set_up),
        notes=(*notes, ONE_PAIR_LIMIT),
        gain_error_db=estimate.gain_error_db,
        gain_error_u_db=np.where(np.isfinite(half_db), combined_u_db(budget_db, *budget_db), np.nan),
        gain_error_95_db=half_db,
        threshold_db=estimate.threshold_db,
        budget_db=budget_db,
        corrected_tables=tables,
        next_distances_m=next((judgement.next_m for _, judgement in judged if judgement.next_m), ()),
        extrapolation=curve,
    )


def _band_verdict(band: AuditedBand) -> BandVerdict:
    columns = np.flatnonzero(band.columns)
    has_gain_error = bool(band.judgement and band.judgement.has_gain_error)
    return BandVerdict(*band.limits_hz, int(columns[0]), int(columns[-1]), band.verdict, has_gain_error)


def _explain_band(
    band: AuditedBand, windows: xr.Dataset, stated_95_db: FloatArray, tolerance_db: float
) -> tuple[str, list[Finding]]:
    """A band's headline and findings. `stated_95_db` is the instrument's and the tables' part of the interval."""
    if not (judgement := band.judgement):
        return UNDECIDED, [NO_SWEEPS]
    half_db = np.hypot(judgement.estimate.half_width_db, stated_95_db)
    findings = verdict_findings(judgement, windows, half_db, tolerance_db)
    fading = None
    if judgement.has_shape:
        if fading := near_range_loss(judgement.estimate, tolerance_db):
            findings += fading_findings(fading, applied_offset_m(windows), only_band=band.is_alone)
        findings += filter(None, [drift_finding(judgement.estimate, tolerance_db)])
    return headline(judgement, fading, half_db, tolerance_db), findings


def _confidence(bands: Sequence[AuditedBand], tolerance_db: float) -> float | None:
    """The probability of the campaign's verdict, which is that of the first band."""
    verdict = bands[0].verdict
    if verdict == "inconclusive":
        return None
    clears_the_gains = verdict in ("consistent", "distance_offset")
    probabilities = []
    for band in bands:
        if band.judgement and (clears_the_gains or band.verdict == verdict):
            probabilities.append(band.judgement.probability(tolerance_db) or 0.0)
    # The gains are right only if they are in every band, but one band is enough for a fault.
    return math.prod(probabilities) if clears_the_gains else max(probabilities)


def _papers_comparison(windows: xr.Dataset, rows: IntArray, d0_m: float) -> dict[str, Any]:
    """FI's intercept over free space, and the exponents of FI and CI."""
    distance_m, frequency_hz, loss_db = (windows[name].values for name in ("distance", "frequency", "path_loss"))
    samples = Samples.from_table(distance_m[rows], frequency_hz, loss_db[rows])
    fi, ci = (fit_each_frequency(name, samples, d0_m, {})[0] for name in ("fi", "ci"))
    return {
        "intercept_excess_db": by_frequency(fi, "intercept_db", frequency_hz) - free_space_loss_db(frequency_hz, d0_m),
        "fi_exponent": by_frequency(fi, "exponent", frequency_hz),
        "ci_exponent": by_frequency(ci, "exponent", frequency_hz),
    }


def _same_sweeps(loss: xr.Dataset, windows: xr.Dataset) -> xr.Dataset:
    """The sweeps that the windows hold, in their order and at their distances."""
    rows, files = {file: row for row, file in enumerate(loss["file"].values)}, windows["file"].values.tolist()
    if missing := [file for file in files if file not in rows]:
        raise InputError(f"{name_some(missing)}: among the windows, but not in the loss. Cut both datasets alike.")
    if list(rows) != files:
        loss = loss.isel(distance=[rows[file] for file in files])
    return loss.assign_coords(distance=windows["distance"].values)


def _budget_db(
    estimate: Estimate, tx: Antenna, rx: Antenna, frequency_hz: FloatArray, settings: Mapping[str, Any]
) -> dict[str, FloatArray]:
    stated = [u_db for antenna in (tx, rx) if (u_db := antenna.gain.uncertainty_at(frequency_hz)) is not None]
    # One column of one table, declared for both antennas, errs the same way twice. Any other two are independent.
    tables = [settings[side]["gain"] or {} for side in SIDES]
    one_column = bool(tables[0].get("file")) and tables[0]["file"] == tables[1].get("file")
    one_column = one_column and np.array_equal(tx.gain.value_db, rx.gain.value_db)
    one_column = one_column and all(len({table[key] for table in tables} - {None}) < 2 for key in ("sheet", "column"))
    terms = estimate.budget_db | {
        "instrument": np.nan if (u_db := settings["instrument"]["uncertainty_db"]) is None else u_db,
        "tables": np.linalg.norm(stated, 1 if one_column else 2, axis=0) if stated else np.nan,
    }
    known = np.isfinite(estimate.gain_error_db)
    return {name: np.where(known, terms[name], np.nan) for name in BUDGET_TERMS}
