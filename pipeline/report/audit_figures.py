"""The audit in figures: the gain error, its uncertainty, and the shape that tells its cause."""

import numpy as np

from ...instruments.arrays import FloatArray
from ..audit.levels import finite_mean
from ..audit.outcome import Audit
from ..outcome.campaign import Processed
from .figures import (
    BLACK,
    BLUE,
    COLOURS,
    GREY,
    ORANGE,
    VERMILION,
    Figure,
    PlotTrace,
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
from .sweep_marks import distance_axis, sweep_points

TERM_NAMES = {"scatter": "Scatter", "distance": "Distance", "instrument": "Instrument", "tables": "Gain tables"}


def quantity(audit: Audit) -> str:
    """Where free space is not established, the mean loss over it says nothing sure about the gains."""
    return "Excess loss" if audit.verdict in ("inconclusive", "not_free_space") else "Gain error"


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
    dashes = ("dash", "dot", "dashdot", "4px,3px")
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


def cause_figure(result: Processed) -> Figure | None:
    """Each cause has its own shape against distance."""
    excess_db, audited = sweep_excess_db(result), result.audit.audited
    named = np.isin(result.files, [f.file for f in result.audit.findings if f.file])
    kinds = (
        (audited, "Audited", BLUE, "circle"),
        (~audited & named, "Named in a finding", VERMILION, "x"),
        (~audited & ~named, "Not audited", GREY, "circle-open"),
    )
    traces = [
        sweep_points(result, rows, excess_db, name, colour, symbol)
        for chosen, name, colour, symbol in kinds
        if (rows := np.flatnonzero(chosen & np.isfinite(excess_db))).size
    ]
    if np.isfinite(excess_db).sum() < 2:
        return None
    traces += _cause_curves(result.audit, result.distance_m[audited], excess_db[audited])
    y = axis("Mean loss over free space (dB)", hoverformat="+.2f", **at_least(excess_db, 2 * result.audit.tolerance_db))
    return figure(traces, distance_axis(result), y, 320, shapes=[level(0)])


def _cause_curves(audit: Audit, distance_m: FloatArray, excess_db: FloatArray) -> list[PlotTrace]:
    """The shape of each cause found, at the level of the audited sweeps."""
    if np.unique(distance_m).size < 2:
        return []
    at_m, shapes = np.concatenate([distance_m, np.geomspace(distance_m.min(), distance_m.max(), 40)]), {}
    for finding in audit.findings:
        if finding.kind == "distance_offset" and finding.offset_m is not None:
            shapes[f"Offset of {100 * finding.offset_m:.3g} cm"] = 20 * np.log10(1 + finding.offset_m / at_m)
        elif finding.kind == "not_free_space" and finding.exponent is not None:
            shapes[f"Exponent {finding.exponent:.2f}"] = 10 * (finding.exponent - 2) * np.log10(at_m)
    count = distance_m.size
    return [
        line(at_m[count:], shape_db[count:] + (excess_db - shape_db[:count]).mean(), name, BLACK, dash="dash")
        for name, shape_db in (shapes or {"Mean of the audited": np.zeros(at_m.size)}).items()
    ]
