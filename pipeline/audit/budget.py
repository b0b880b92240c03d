"""The gain error's whole uncertainty budget: the measurement's own terms, and those that the user states."""

from collections.abc import Mapping

import numpy as np

from ...data.antennas import Antenna
from ...data.arrays import FloatArray
from ...data.findings import combined_u_db
from ...data.schema import BUDGET_TERMS
from ...data.settings import CurveSource
from .estimate import COVERAGE_95, Estimate

MEASURED_TERMS = ("scatter", "distance", "extrapolation")
"""The terms that the measurement itself gives. The user states the others."""

DATASHEET_U_DB = 0.5
"""The standard uncertainty of a gain for which none is declared."""


def whole_budget_db(
    estimate: Estimate, instrument_u_db: float | None, tables_u_db: FloatArray | None
) -> dict[str, FloatArray]:
    """Put the stated terms beside those of the scatter, the distance and the extrapolation.

    Parameters
    ----------
    estimate : Estimate
        The gain error, with the measurement's own terms.
    instrument_u_db : float or None
        The instrument's standard uncertainty, in dB. None unless it is stated.
    tables_u_db : ndarray or None
        By window: the standard uncertainty of the declared gains' sum, in dB. None unless it is stated.

    Returns
    -------
    dict
        Each term's standard uncertainty by window, in dB. NaN where it is not stated, or the gain error is not known.
    """
    terms_db = estimate.budget_db | {
        "instrument": np.nan if instrument_u_db is None else instrument_u_db,
        "tables": np.nan if tables_u_db is None else tables_u_db,
    }
    known = np.isfinite(estimate.gain_error_db)
    return {term: np.where(known, terms_db[term], np.nan) for term in BUDGET_TERMS}


def stated_95_db(budget_db: Mapping[str, FloatArray]) -> FloatArray:
    """By window: the stated terms' part of the 95 % half-width, 1.96 sqrt(u_instrument^2 + u_tables^2), in dB."""
    return COVERAGE_95 * combined_u_db(budget_db, "instrument", "tables")


def declared_sum_u_db(tx: Antenna, rx: Antenna, frequency_hz: FloatArray, *, one_source: bool) -> FloatArray | None:
    """The standard uncertainty of the declared gains' sum, from what their tables state.

    One column of one table, declared for both antennas, errs the same way twice: u = u_tx + u_rx. Any other two are
    taken as independent: u = sqrt(u_tx^2 + u_rx^2). Both are the standard propagation of uncertainty.

    Parameters
    ----------
    tx, rx : Antenna
        The antennas, as declared.
    frequency_hz : ndarray
        Where to look the gains up, in Hz.
    one_source : bool
        Whether the settings name one column for both. It counts only if the two gains are the same too.

    Returns
    -------
    ndarray or None
        At each frequency, in dB. None if neither table states an uncertainty.
    """
    stated_db = []
    for antenna in (tx, rx):
        u_db = antenna.gain.uncertainty_at(frequency_hz)
        if u_db is not None:
            stated_db.append(u_db)
    if not stated_db:
        return None
    if one_source and np.array_equal(tx.gain.value_db, rx.gain.value_db):
        return np.abs(stated_db).sum(axis=0)
    return np.linalg.norm(stated_db, axis=0)


def is_one_source(tx_gain: CurveSource | None, rx_gain: CurveSource | None) -> bool:
    """Whether two declared gains name the same file, and no two different sheets or columns of it."""
    if tx_gain is None or rx_gain is None or not tx_gain.file:
        return False
    sheets = {tx_gain.sheet, rx_gain.sheet} - {None}
    columns = {tx_gain.column, rx_gain.column} - {None}
    return tx_gain.file == rx_gain.file and len(sheets) < 2 and len(columns) < 2
