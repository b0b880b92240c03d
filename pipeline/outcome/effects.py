"""What the audit's findings do to the fitted models, found by fitting with and without each fault."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ...instruments.arrays import FloatArray, IntArray
from ...instruments.units import format_frequency
from ..audit.outcome import KINDS, Audit, blamed_error_db, windows_within
from ..datasets.labels import campaign_groups, label_table
from ..datasets.schema import document
from ..models.fit import Fit, Samples
from ..models.least_squares import UndeterminedError
from ..models.linear import fit_linear
from ..models.parameter_text import PARAMETER_COLUMNS, format_number

FAULT_TITLES = {
    "gain_error": KINDS["gain_error"].subject,
    "distance_offset": KINDS["distance_offset"].subject,
    "odd_sweeps": KINDS["outlier"].subject,
}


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
    analysis = document(windows, "settings")["analysis"]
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
            return fit_linear(fit.model, replace(samples, units=None), analysis["reference_distance_m"], {}).parameters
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


def effects_table(effects: Sequence[Mapping[str, Any]]) -> tuple[list[str], list[list[str]]]:
    """The header and the rows, as text. The first two columns hold words."""
    faults = list(dict.fromkeys(fault for entry in effects for fault in entry["without"]))
    rows = []
    for entry in effects if faults else ():
        column, at_hz = PARAMETER_COLUMNS[entry["parameter"]], entry["frequency_hz"]
        values = [entry["fitted"], *(entry["without"].get(fault) for fault in faults)]
        model = entry["model"].upper() + (f" at {format_frequency(at_hz)}" if at_hz else "")
        rows.append([model, column.text, *("-" if value is None else format_number(value, column) for value in values)])
    return ["Model", "Parameter", "As fitted", *(f"Without {FAULT_TITLES[fault]}" for fault in faults)], rows
