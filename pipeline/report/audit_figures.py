"""The audit in figures: the gain error, its uncertainty, and the extrapolation that gives it."""

import numpy as np

from ...instruments.arrays import FloatArray
from ..audit.levels import finite_mean
from ..audit.outcome import Audit, shows_gain_error
from ..outcome.campaign import Processed
from .figures import (
    BLACK,
    BLUE,
    COLOURS,
    GREY,
    ORANGE,
    VERMILION,
    Figure,
    at_least,
    axis,
    band,
    figure,
    frequency_axis,
    from_zero,
    level,
    line,
    points,
    translucent,
)
from .sweep_marks import sweep_points

TERM_NAMES = {
    "scatter": "Scatter",
    "distance": "Distance",
    "instrument": "Instrument",
    "tables": "Gain tables",
    "extrapolation": "Extrapolation",
}


def quantity(audit: Audit) -> str:
    return "Gain error" if shows_gain_error(audit) else "Excess loss"


def gain_error_figure(result: Processed) -> Figure | None:
    audit, cut = result.audit, result.windows["window_cut"].values
    frequency_ghz, error_db, tolerance_db = audit.frequency_hz / 1e9, audit.gain_error_db, audit.tolerance_db
    if not np.isfinite(error_db).any():
        return None
    half_db, x = audit.gain_error_95_db, frequency_axis(result.band_hz)
    marked = {"mode": "lines+markers", "marker": {"size": 5 if error_db.size > 1 else 9}} if error_db.size < 100 else {}
    traces = [line(frequency_ghz, error_db, quantity(audit), BLUE, **marked)]
    if np.isfinite(half_db).any():
        traces.append(band(frequency_ghz, error_db - half_db, error_db + half_db, "95 % band", BLUE))
    limits = ([*x["range"], np.nan, *x["range"]], np.array([1, 1, np.nan, -1, -1]) * tolerance_db)
    traces.append(line(*limits, f"Tolerance, ±{tolerance_db:g} dB", VERMILION, dash="dash", hoverinfo="skip"))
    if cut.any():
        traces.append(points(frequency_ghz[cut], error_db[cut], "Cut window", BLACK, symbol="square-open"))
    shading = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "layer": "below", "line": {"width": 0}}
    ranges = [
        shading | {"x0": finding.start_hz / 1e9, "x1": finding.stop_hz / 1e9, "fillcolor": translucent(ORANGE, 0.13)}
        for finding in audit.findings
        if finding.kind == "gain_error" and finding.start_hz and finding.stop_hz
    ]
    if ranges:
        ranges[0] |= {"showlegend": True, "name": "Range of the finding"}
    return figure(traces, x, axis(f"{quantity(audit)} (dB)", hoverformat="+.2f"), 340, shapes=[*ranges, level(0)])


def budget_figure(result: Processed) -> Figure | None:
    audit, frequency_ghz = result.audit, result.audit.frequency_hz / 1e9
    dashes = ("dash", "dot", "dashdot", "4px,3px", "longdash")
    traces = [
        line(frequency_ghz, audit.budget_db[term], name, colour, dash=dash)
        for (term, name), colour, dash in zip(TERM_NAMES.items(), COLOURS, dashes, strict=False)
        if np.isfinite(audit.budget_db[term]).any()
    ]
    if np.isfinite(audit.gain_error_u_db).any():
        traces.insert(0, line(frequency_ghz, audit.gain_error_u_db, "Combined", BLACK))
    if not traces:
        return None
    y = axis("Standard uncertainty (dB)", hoverformat=".3f", **from_zero([trace["y"] for trace in traces], 0.05))
    return figure(traces, frequency_axis(result.band_hz), y, 320)


def sweep_excess_db(result: Processed) -> FloatArray:
    """Each sweep's mean over its windows."""
    return finite_mean(result.excess_db, axis=1)


def extrapolation_figure(result: Processed) -> Figure | None:
    """The level against 1 / distance. Where the curve meets the axis is the band's mean gain error."""
    audit, excess_db, inverse_per_m = result.audit, sweep_excess_db(result), 1 / result.distance_m
    if np.isfinite(excess_db).sum() < 2:
        return None
    traces, shown, audited = [], np.isfinite(excess_db), audit.audited
    if found := audit.extrapolation:
        at_per_m, curve_db, half_db = (
            np.array(found[key]) for key in ("inverse_distance_per_m", "curve_db", "curve_95_db")
        )
        if shows_gain_error(audit):
            traces.append(band(at_per_m, curve_db - half_db, curve_db + half_db, "95 % band", BLUE))
            traces.append(line(at_per_m, curve_db, "Extrapolation", BLACK, dash="dash"))
        if len(found["level_db"]) == audited.sum():
            excess_db[audited] = found["level_db"]
    named = np.isin(result.files, [finding.file for finding in audit.findings if finding.file])
    kinds = (
        (audited, "Audited", BLUE, "circle"),
        (~audited & named, "Named in a finding", VERMILION, "x"),
        (~audited & ~named, "Not audited", GREY, "circle-open"),
    )
    for chosen, name, colour, symbol in kinds:
        if (rows := np.flatnonzero(chosen & shown)).size:
            traces.append(sweep_points(result, rows, excess_db, name, colour, symbol) | {"x": inverse_per_m[rows]})
    x = axis("1 / distance (1/m)", hoverformat=".3~g", rangemode="tozero")
    y = axis("Mean loss over free space (dB)", hoverformat="+.2f", **at_least(excess_db, 2 * audit.tolerance_db))
    return figure(traces, x, y, 320, shapes=[level(0)])
