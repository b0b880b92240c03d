"""Gain tables with the audit's error taken out. Friis writes them, and never applies them unasked."""

import textwrap
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ...data.antennas import CORRECTED_MARK, Antenna
from ...data.arrays import FloatArray, IntArray
from ...data.findings import KINDS, TABLE_NAMES, Audit, blamed_error_db, windows_within
from ...data.fits import Fit, Samples
from ...data.labels import campaign_groups, label_table
from ...data.schema import json_attribute
from ...data.units import format_band
from ..models.linear import fit_linear
from ..models.regression import UndeterminedError
from .bands import AuditedBand


def corrected_tables(
    tx: Antenna,
    rx: Antenna,
    bands: Sequence[AuditedBand],
    centres_hz: FloatArray,
    error_db: FloatArray,
    error_u_db: FloatArray,
) -> dict[str, str]:
    """One table where both antennas are declared alike, else one for each that is not the reference.

    A table covers all the bands, and keeps the declared gain outside those whose verdict is "gain_error".
    """
    blamed = [band for band in bands if band.verdict == "gain_error"]
    frequency_hz = _table_frequencies_hz(tx, rx, bands, centres_hz[np.isfinite(error_db)])
    is_corrected = np.zeros(frequency_hz.size, dtype=bool)
    row_error_db = np.zeros(frequency_hz.size)
    row_u_db = np.zeros(frequency_hz.size)
    for band in blamed:
        start_hz, stop_hz = band.limits_hz
        inside = (frequency_hz >= start_hz) & (frequency_hz <= stop_hz)
        known = band.columns & np.isfinite(error_db)
        row_error_db[inside] = np.interp(frequency_hz[inside], centres_hz[known], error_db[known])
        row_u_db[inside] = np.interp(frequency_hz[inside], centres_hz[known], error_u_db[known])
        is_corrected |= inside

    if tx.reference != rx.reference:
        name, antenna, other = (TABLE_NAMES[2], rx, tx) if tx.reference else (TABLE_NAMES[1], tx, rx)
        other_u_db = other.gain.uncertainty_at(frequency_hz)
        row_u_db = row_u_db if other_u_db is None else np.hypot(row_u_db, other_u_db)
        antennas, share = {name: antenna}, 1.0
        split = "the other antenna, declared as the reference, is right, so that all the error is this one's"
    else:
        alike = np.array_equal(tx.gain.at(frequency_hz), rx.gain.at(frequency_hz))
        antennas, share = {TABLE_NAMES[0]: tx} if alike else {TABLE_NAMES[1]: tx, TABLE_NAMES[2]: rx}, 0.5
        split = "each antenna has half the error (one pair gives only the sum of two gains)"
    statement = (
        f"{CORRECTED_MARK}. It assumes free space between the antennas, that {split}, "
        "and that no cable or alignment loss is hidden in the error. It holds in the far field. The error is "
        "interpolated between the windows' centres and held beyond the outer ones. The standard uncertainty does not "
        "cover these assumptions. With this table the campaign agrees with free space by construction: that is no "
        "check of the table. To use it, copy it out of the results folder and name it as the gain in the manifest."
    )
    if len(bands) > 1:
        names = " and ".join(format_band(*band.limits_hz) for band in blamed)
        statement += (
            f" It is corrected only from {names}. Elsewhere it repeats the declared gain, with the declared "
            "uncertainty or 0 where there is none."
        )
    tables = {}
    for name, antenna in antennas.items():
        gain_dbi = antenna.gain.at(frequency_hz) - share * row_error_db
        declared_u_db = antenna.gain.uncertainty_at(frequency_hz)
        u_db = np.where(is_corrected, share * row_u_db, 0.0 if declared_u_db is None else declared_u_db)
        tables[name] = gain_table_text(statement, frequency_hz, gain_dbi, u_db)
    return tables


def _table_frequencies_hz(tx: Antenna, rx: Antenna, bands: Sequence[AuditedBand], centres_hz: FloatArray) -> FloatArray:
    """The windows' centres, the declared tables' rows, and each band's edges, which keep a correction inside it."""
    edges_hz = np.unique([band.limits_hz for band in bands])
    declared_hz = [curve.frequency_hz for curve in (tx.gain, rx.gain) if curve.frequency_hz is not None]
    inner_hz = np.round(np.concatenate([centres_hz, *declared_hz]))
    inner_hz = inner_hz[(inner_hz > edges_hz[0]) & (inner_hz < edges_hz[-1])]
    to_nearest_edge_hz = np.abs(inner_hz[:, None] - edges_hz).min(axis=1)
    return np.union1d(edges_hz, inner_hz[to_nearest_edge_hz > 1])


def gain_table_text(statement: str, frequency_hz: FloatArray, gain_dbi: FloatArray, u_db: FloatArray) -> str:
    """A table that a manifest accepts, under a comment on what it assumes."""
    head = "".join(f"# {line}\n" for line in textwrap.wrap(statement, 110))
    rows = (f"{hz:.15g},{dbi:.4f},{db:.4f}\n" for hz, dbi, db in zip(frequency_hz, gain_dbi, u_db, strict=True))
    return f"{head}frequency_hz,gain_dbi,uncertainty_db\n{''.join(rows)}"


class _Losses(NamedTuple):
    distance_m: FloatArray
    loss_db: FloatArray
    """By (sweep, window)."""


def _without_each_fault(windows: xr.Dataset, audit: Audit, now: _Losses) -> dict[str, _Losses]:
    mended = {}
    if audit.verdict == "gain_error":
        mended["gain_error"] = now._replace(loss_db=now.loss_db - np.nan_to_num(blamed_error_db(audit)))
    for finding in audit.findings:
        if not finding.offset_m:
            continue
        moved = np.ones(now.distance_m.size, dtype=bool)
        if audit.bands:  # an offset belongs to the sweeps of the band that showed it
            columns = windows_within(audit, finding.start_hz, finding.stop_hz)
            moved = np.isfinite(now.loss_db[:, columns]).any(axis=1)
        distance_m = mended.get("distance_offset", now).distance_m + finding.offset_m * moved
        if distance_m.min() > 0:
            mended["distance_offset"] = now._replace(distance_m=distance_m)
    odd = [finding.file for finding in audit.findings if finding.file and KINDS[finding.kind].odd_sweep]
    if odd:
        is_odd = np.isin(windows["file"].values, odd)
        mended["odd_sweeps"] = now._replace(loss_db=np.where(is_odd[:, None], np.nan, now.loss_db))
    return mended


def _worst_window(audit: Audit) -> int:
    """That of the greatest gain error; or else the middle one, of the band with an offset if there is one."""
    if audit.verdict == "gain_error":
        return int(np.nanargmax(np.abs(blamed_error_db(audit))))
    known = np.isfinite(audit.gain_error_db)
    if offset := next((finding for finding in audit.findings if finding.offset_m), None):
        known = windows_within(audit, offset.start_hz, offset.stop_hz) if audit.bands else known
    columns = np.flatnonzero(known)
    return int(columns[columns.size // 2])


def effects_on_fits(windows: xr.Dataset, fits: Sequence[Fit], audit: Audit) -> list[dict[str, Any]]:
    """For the audited sweeps' group: FI and CI in the worst window, and the models over the band.

    Each entry has a parameter as it was `fitted`, and what it would be `without` each fault.
    """
    now, frequency_hz = _Losses(windows["distance"].values, windows["path_loss"].values), windows["frequency"].values
    if not (audit.audited.any() and (mended := _without_each_fault(windows, audit, now))):
        return []
    analysis = json_attribute(windows, "settings")["analysis"]
    groups = campaign_groups(label_table(windows), analysis["group_by"])
    worst = _worst_window(audit)
    audited = audit.audited
    if audit.bands:  # each band may be a group of its own
        audited = audited & np.isfinite(now.loss_db[:, worst])
    group, rows = max(groups, key=lambda found: audited[found[1]].sum())

    def parameters(fit: Fit, losses: _Losses, columns: IntArray) -> Mapping[str, float]:
        samples = Samples.from_table(
            losses.distance_m[rows], frequency_hz[columns], losses.loss_db[np.ix_(rows, columns)]
        )
        with suppress(UndeterminedError):
            return fit_linear(
                fit.model, replace(samples, clusters=None), analysis["reference_distance_m"], {}
            ).parameters
        return {}

    entries = []
    for fit in fits:
        if fit.group != group or fit.frequency_hz not in (None, frequency_hz[worst]):
            continue
        columns = np.array([worst]) if fit.frequency_hz else np.arange(frequency_hz.size)
        # A fit on every point moves as the one on the windows does.
        before = parameters(fit, now, columns)
        after = {fault: parameters(fit, losses, columns) for fault, losses in mended.items()}
        for name in (name for name in fit.intervals if name in before):
            value = fit.parameters[name]
            without = {fault: value + own[name] - before[name] for fault, own in after.items() if own}
            place = {"model": fit.model, "group": dict(group), "frequency_hz": fit.frequency_hz}
            entries.append(place | {"parameter": name, "fitted": value, "without": without})
    return entries
