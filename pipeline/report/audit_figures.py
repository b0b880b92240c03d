"""The audit in figures: the gain error, its uncertainty, and the comparison of FI with CI."""

import numpy as np

from ..audit.outcome import Audit
from ..result import Result
from .figures import BLUE, VERMILION, Figure, axis, band, figure, level, line

COVERAGE_95 = 1.96
TERM_NAMES = {"scatter": "Scatter", "distance": "Distance", "instrument": "Instrument", "tables": "Gain tables"}


def quantity(audit: Audit) -> str:
    """Where free space is not established, the mean loss over it says nothing sure about the gains."""
    return "Excess loss" if audit.verdict in ("inconclusive", "not_free_space") else "Gain error"


def frequency_axis(result: Result) -> dict:
    start_hz, stop_hz = result.losses.band_hz
    return axis(
        "Frequency (GHz)", hoverformat=".7~g", range=[start_hz / 1e9, stop_hz / 1e9] if stop_hz > start_hz else None
    )


def gain_error_figure(result: Result) -> Figure | None:
    audit = result.audit
    frequency_ghz, error_db, tolerance_db = audit.frequency_hz / 1e9, audit.gain_error_db, audit.tolerance_db
    if not np.isfinite(error_db).any():
        return None
    half_db, ends_ghz = COVERAGE_95 * audit.gain_error_u_db, np.array(result.losses.band_hz) / 1e9
    traces = [line(frequency_ghz, error_db, quantity(audit), BLUE)]
    if np.isfinite(half_db).any():
        traces.append(band(frequency_ghz, error_db - half_db, error_db + half_db, "95 % band", BLUE))
    limits = ([*ends_ghz, np.nan, *ends_ghz], np.array([1, 1, np.nan, -1, -1]) * tolerance_db)
    traces.append(line(*limits, f"Tolerance, ±{tolerance_db:g} dB", VERMILION, dash="dash", hoverinfo="skip"))
    y = axis(f"{quantity(audit)} (dB)", hoverformat="+.2f")
    return figure(traces, frequency_axis(result), y, 340, shapes=[level(0)])
