"""Gain tables with the audit's error taken out. Friis writes them, and never applies them unasked."""

import textwrap
from collections.abc import Sequence

import numpy as np

from ...calibration.antenna import Antenna
from ...calibration.curve import CORRECTED_MARK
from ...instruments.arrays import FloatArray
from ...instruments.units import format_band
from .bands import AuditedBand

TABLE_NAMES = ("corrected-gain.csv", "corrected-tx-gain.csv", "corrected-rx-gain.csv")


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
