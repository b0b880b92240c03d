"""What mending the audit's faults would give: gain tables without the error, and the fits without each fault.

Friis writes and shows these, and never applies them unasked.
"""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ...data.antennas import CORRECTED_MARK, Antenna
from ...data.arrays import BoolArray, FloatArray, IntArray
from ...data.findings import KINDS, Audit, blamed_error_db, windows_within
from ...data.fits import Fit, Samples
from ...data.labels import campaign_groups, label_table
from ...data.result_names import TABLE_NAMES
from ...data.settings import settings_of
from ..models.linear import fit_linear
from ..models.regression import UndeterminedError
from .bands import AuditedBand

_COMMENT_WIDTH = 110
_SAME_ROW_HZ = 1.0  # a row as near as this to a band's edge is left to the edge


class _Losses(NamedTuple):
    """A campaign's path losses, as they are or as they would be without a fault."""

    distance_m: FloatArray
    """By sweep."""
    frequency_hz: FloatArray
    """By window."""
    loss_db: FloatArray
    """By (sweep, window)."""

    def samples(self, rows: IntArray, columns: IntArray) -> Samples:
        """The path losses in dB of the sweeps at `rows` in the windows at `columns`, as samples to fit a model to."""
        cells = np.ix_(rows, columns)
        return Samples.from_table(self.distance_m[rows], self.frequency_hz[columns], self.loss_db[cells])


def corrected_tables(
    tx: Antenna,
    rx: Antenna,
    bands: Sequence[AuditedBand],
    centres_hz: FloatArray,
    error_db: FloatArray,
    error_u_db: FloatArray,
) -> dict[str, str]:
    """Write gain tables with the error taken out: corrected gain = declared gain - share x gain error.

    One pair gives only the sum of two gains, so each antenna's share is a half. If just one is declared as the
    reference, the other has the whole error, and the reference's uncertainty too.

    Parameters
    ----------
    tx, rx : Antenna
        The antennas, as declared.
    bands : sequence of AuditedBand
        All the bands. A table covers them all, and keeps the declared gain outside those whose verdict is "gain_error".
    centres_hz : ndarray
        The windows' centres, in Hz.
    error_db, error_u_db : ndarray
        By window: the declared minus the true sum of the gains, and its standard uncertainty, in dB.

    Returns
    -------
    dict
        Each table's text by its file name: one where both antennas are declared alike, else one for each that is not
        the reference.
    """
    blamed = [band for band in bands if band.verdict == "gain_error"]
    frequency_hz = _table_frequencies_hz(tx, rx, bands, centres_hz[np.isfinite(error_db)])
    is_corrected, row_error_db, row_u_db = _error_by_row(frequency_hz, blamed, centres_hz, error_db, error_u_db)

    both_table, tx_table, rx_table = TABLE_NAMES
    if tx.reference != rx.reference:
        share = 1.0
        assumption = "the other antenna, declared as the reference, is right, so that all the error is this one's"
        antennas = {rx_table: rx} if tx.reference else {tx_table: tx}
        reference = tx if tx.reference else rx
        reference_u_db = reference.gain.uncertainty_at(frequency_hz)
        if reference_u_db is not None:
            row_u_db = np.hypot(row_u_db, reference_u_db)
    else:
        share = 0.5
        assumption = "each antenna has half the error (one pair gives only the sum of two gains)"
        alike = np.array_equal(tx.gain.at(frequency_hz), rx.gain.at(frequency_hz))
        antennas = {both_table: tx} if alike else {tx_table: tx, rx_table: rx}

    statement = (
        f"{CORRECTED_MARK}. It assumes free space between the antennas, that {assumption}, "
        "and that no cable or alignment loss is hidden in the error. It holds in the far field. The error is "
        "interpolated between the windows' centres and held beyond the outer ones. The standard uncertainty does not "
        "cover these assumptions. With this table the campaign agrees with free space by construction: that is no "
        "check of the table. To use it, copy it out of the results folder and name it as the gain in the manifest."
    )
    if len(bands) > 1:
        names = " and ".join(band.name for band in blamed)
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
    """The frequencies of a corrected gain table's rows, in Hz and in rising order.

    They are the windows' centres, the declared tables' rows, and each band's edges, which keep a correction inside its
    band. None lies beyond the outermost edges.
    """
    edges_hz = np.unique([band.limits_hz for band in bands])
    declared_hz = [curve.frequency_hz for curve in (tx.gain, rx.gain) if curve.frequency_hz is not None]
    inner_hz = np.round(np.concatenate([centres_hz, *declared_hz]))
    inner_hz = inner_hz[(inner_hz > edges_hz[0]) & (inner_hz < edges_hz[-1])]
    to_nearest_edge_hz = np.abs(inner_hz[:, None] - edges_hz).min(axis=1)
    return np.union1d(edges_hz, inner_hz[to_nearest_edge_hz > _SAME_ROW_HZ])


def _error_by_row(
    rows_hz: FloatArray,
    blamed: Sequence[AuditedBand],
    centres_hz: FloatArray,
    error_db: FloatArray,
    error_u_db: FloatArray,
) -> tuple[BoolArray, FloatArray, FloatArray]:
    """Interpolate the gain error and its uncertainty from the windows' centres to a table's rows, within each band.

    It returns, by row: whether it lies in a `blamed` band; and the two in dB, which are zero where it does not.
    """
    is_corrected = np.zeros(rows_hz.size, dtype=bool)
    row_error_db = np.zeros(rows_hz.size)
    row_u_db = np.zeros(rows_hz.size)
    for band in blamed:
        start_hz, stop_hz = band.limits_hz
        inside = (rows_hz >= start_hz) & (rows_hz <= stop_hz)
        known = band.columns & np.isfinite(error_db)
        row_error_db[inside] = np.interp(rows_hz[inside], centres_hz[known], error_db[known])
        row_u_db[inside] = np.interp(rows_hz[inside], centres_hz[known], error_u_db[known])
        is_corrected |= inside
    return is_corrected, row_error_db, row_u_db


def gain_table_text(statement: str, frequency_hz: FloatArray, gain_dbi: FloatArray, u_db: FloatArray) -> str:
    """Write a gain table that a manifest accepts, as CSV.

    Parameters
    ----------
    statement : str
        What the table assumes. It becomes the comment at the top.
    frequency_hz, gain_dbi, u_db : ndarray
        By row: the frequency in Hz, the gain in dBi, and its standard uncertainty in dB.

    Returns
    -------
    str
    """
    lines = [f"# {line}" for line in textwrap.wrap(statement, _COMMENT_WIDTH)]
    lines.append("frequency_hz,gain_dbi,uncertainty_db")
    for row_hz, row_dbi, row_u_db in zip(frequency_hz, gain_dbi, u_db, strict=True):
        lines.append(f"{row_hz:.15g},{row_dbi:.4f},{row_u_db:.4f}")
    return "\n".join(lines) + "\n"


def effects_on_fits(windows: xr.Dataset, fits: Sequence[Fit], audit: Audit) -> list[dict[str, Any]]:
    """Say what each fitted parameter would be without the gain error, the distance offset or the odd sweeps.

    Each model is fitted again on the windows, as they are and with one fault mended. The difference is added to the
    parameter as it was fitted, since a fit on every point moves as the one on the windows does.

    Parameters
    ----------
    windows : xarray.Dataset
        The campaign's windows.
    fits : sequence of Fit
        Its fits. Those count that are of the audited sweeps' group, and over the band or in the worst window.
    audit : Audit
        Its audit.

    Returns
    -------
    list of dict
        For each parameter: the `model`, `group` and `frequency_hz` of its fit, its name as `parameter`, its value as
        `fitted`, and its value `without` each of "gain_error", "distance_offset" and "odd_sweeps" that was found.
    """
    if not audit.audited.any():
        return []
    measured = _Losses(windows["distance"].values, windows["frequency"].values, windows["path_loss"].values)
    mended = _without_each_fault(measured, windows["file"].values.tolist(), audit)
    if not mended:
        return []

    settings = settings_of(windows)
    d0_m = settings.reference_distance_m
    worst = _worst_window(audit)
    audited = audit.audited
    if audit.bands:  # each band may be a group of its own
        audited = audited & np.isfinite(measured.loss_db[:, worst])
    groups = campaign_groups(label_table(windows), settings.analysis.group_by)
    audited_sweeps = [audited[rows].sum() for _, rows in groups]
    group, rows = groups[int(np.argmax(audited_sweeps))]

    entries = []
    for fit in fits:
        if fit.group != group or fit.frequency_hz not in (None, measured.frequency_hz[worst]):
            continue
        columns = np.array([worst]) if fit.frequency_hz else np.arange(measured.frequency_hz.size)
        before = _parameters(fit.model, measured.samples(rows, columns), d0_m)
        after = {fault: _parameters(fit.model, losses.samples(rows, columns), d0_m) for fault, losses in mended.items()}
        entries += _entries(fit, before, after)
    return entries


def _without_each_fault(measured: _Losses, files: Sequence[str], audit: Audit) -> dict[str, _Losses]:
    """The path losses as they would be without each fault that the audit found, one fault at a time.

    Under "gain_error" that error is subtracted, in dB. Under "distance_offset" the offset is added to the distances, in
    metres. Under "odd_sweeps" the losses of those sweeps are NaN. `files` names each sweep.
    """
    mended = {}
    if audit.verdict == "gain_error":
        mended["gain_error"] = measured._replace(loss_db=measured.loss_db - np.nan_to_num(blamed_error_db(audit)))

    distance_m = measured.distance_m
    for finding in audit.findings:
        if not finding.offset_m:
            continue
        is_moved = np.ones(distance_m.size, dtype=bool)
        if audit.bands:  # an offset belongs to the sweeps of the band that showed it
            columns = windows_within(audit, finding.start_hz, finding.stop_hz)
            is_moved = np.isfinite(measured.loss_db[:, columns]).any(axis=1)
        moved_m = np.where(is_moved, distance_m + finding.offset_m, distance_m)
        if moved_m.min() > 0:
            distance_m = moved_m
            mended["distance_offset"] = measured._replace(distance_m=distance_m)

    odd_files = [finding.file for finding in audit.findings if finding.file and KINDS[finding.kind].odd_sweep]
    if odd_files:
        is_odd = np.isin(files, odd_files)
        mended["odd_sweeps"] = measured._replace(loss_db=np.where(is_odd[:, None], np.nan, measured.loss_db))
    return mended


def _worst_window(audit: Audit) -> int:
    """The index of the frequency window in which to show a fault's effect on the fits.

    Under the verdict "gain_error" it is that of the greatest error. Otherwise it is the middle one, of the band with a
    distance offset if there is one.
    """
    if audit.verdict == "gain_error":
        return int(np.nanargmax(np.abs(blamed_error_db(audit))))
    candidates = np.isfinite(audit.gain_error_db)
    offsets = [finding for finding in audit.findings if finding.offset_m]
    if offsets and audit.bands:
        candidates = windows_within(audit, offsets[0].start_hz, offsets[0].stop_hz)
    columns = np.flatnonzero(candidates)
    return int(columns[columns.size // 2])


def _parameters(model: str, samples: Samples, d0_m: float) -> Mapping[str, float]:
    """A linear model's least-squares parameters, by name. Empty if the samples cannot determine them."""
    try:
        return fit_linear(model, replace(samples, clusters=None), d0_m, {}).parameters
    except UndeterminedError:
        return {}


def _entries(fit: Fit, before: Mapping[str, float], after: Mapping[str, Mapping[str, float]]) -> list[dict[str, Any]]:
    """For each free parameter of `fit`: its fitted value, and what it would be without each fault, in its own unit.

    That is fitted + after - before. `before` holds the parameters of a fit to the windows as measured, and `after`
    those with one fault mended, by the fault's name.
    """
    entries = []
    for name in fit.intervals:
        if name not in before:
            continue
        fitted = fit.parameters[name]
        without = {fault: fitted + mended[name] - before[name] for fault, mended in after.items() if mended}
        place = {"model": fit.model, "group": dict(fit.group), "frequency_hz": fit.frequency_hz}
        entries.append(place | {"parameter": name, "fitted": fitted, "without": without})
    return entries
