"""Gain tables with the audit's error taken out. Friis writes them, and never applies them unasked."""

import textwrap

import numpy as np

from ...calibration.antenna import Antenna
from ...calibration.curve import CORRECTED_MARK
from ...instruments.arrays import FloatArray

TABLE_NAMES = ("corrected-gain.csv", "corrected-tx-gain.csv", "corrected-rx-gain.csv")


def corrected_tables(
    tx: Antenna,
    rx: Antenna,
    band_hz: tuple[float, float],
    centres_hz: FloatArray,
    error_db: FloatArray,
    error_u_db: FloatArray,
) -> dict[str, str]:
    """One table where both antennas are declared alike, else one for each that is not the reference."""
    known = np.isfinite(error_db)
    knots_hz = np.concatenate(
        [curve.frequency_hz for curve in (tx.gain, rx.gain) if curve.frequency_hz is not None] or [[]]
    )
    inner_hz = np.round(np.concatenate([centres_hz[known], knots_hz]))
    inner_hz = np.unique(inner_hz[(inner_hz > band_hz[0] + 1) & (inner_hz < band_hz[1] - 1)])
    frequency_hz = np.concatenate([band_hz[:1], inner_hz, band_hz[1:]])
    error_db, error_u_db = (
        np.interp(frequency_hz, centres_hz[known], values[known]) for values in (error_db, error_u_db)
    )

    if tx.reference != rx.reference:
        name, antenna, other = (TABLE_NAMES[2], rx, tx) if tx.reference else (TABLE_NAMES[1], tx, rx)
        other_u_db = other.gain.uncertainty_at(frequency_hz)
        error_u_db = error_u_db if other_u_db is None else np.hypot(error_u_db, other_u_db)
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
    return {
        name: gain_table_text(
            statement, frequency_hz, antenna.gain.at(frequency_hz) - share * error_db, share * error_u_db
        )
        for name, antenna in antennas.items()
    }


def gain_table_text(statement: str, frequency_hz: FloatArray, gain_dbi: FloatArray, u_db: FloatArray) -> str:
    """A table that a manifest accepts, under a comment on what it assumes."""
    head = "".join(f"# {line}\n" for line in textwrap.wrap(statement, 110))
    rows = (f"{hz:.15g},{dbi:.4f},{db:.4f}\n" for hz, dbi, db in zip(frequency_hz, gain_dbi, u_db, strict=True))
    return f"{head}frequency_hz,gain_dbi,uncertainty_db\n{''.join(rows)}"
