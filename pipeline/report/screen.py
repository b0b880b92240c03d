"""A chart as a Plotly figure."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..figures.chart import INTERVAL, SHADED, Chart, Scale, Series
from ..figures.style import ORANGE
from .figures import (
    Figure,
    PlotTrace,
    axis,
    band,
    choice,
    figure,
    level,
    line,
    log_axis,
    plain,
    points,
    stroke,
    translucent,
)

_LEGEND_ROW_PX, _LEGEND_COLUMNS = 20, 5


def on_screen(chart: Chart | None, height: int = 350) -> Figure | None:
    return chart and _figure(chart, height)


def views_on_screen(label: str, charts: Mapping[str, Chart], height: int, first: str | None = None) -> Figure | None:
    """One figure with a menu of these charts."""
    return choice(label, {name: _figure(chart, height) for name, chart in charts.items()}, first)


def _figure(chart: Chart, height: int) -> Figure:
    traces, named = [], set()
    # Markers lie on top in the plot, and keep their place in the legend.
    for rank, series in sorted(enumerate(chart.series), key=lambda pair: pair[1].dash is None):
        name = plain(series.name)
        shared = {"legendgroup": name, "visible": "legendonly" if series.aside else True}
        traces.append(
            _trace(series, polar=chart.polar) | shared | {"showlegend": name not in named, "legendrank": rank}
        )
        named.add(name)
        if series.interval:
            listed = chart.interval_in_legend and INTERVAL not in named
            traces.append(band(series.x, *series.interval, INTERVAL, series.colour, **shared, showlegend=listed))
            named.add(INTERVAL)
    height += _LEGEND_ROW_PX * (len(named) // _LEGEND_COLUMNS)
    if chart.polar:
        radial = {"range": chart.y.limits, "ticksuffix": " dB", "angle": 90, "tickangle": 90, "dtick": 10}
        polar = {"radialaxis": radial, "angularaxis": {"direction": "clockwise", "rotation": 90, "dtick": 30}}
        return figure(traces, {}, {}, height, polar=polar)
    shading = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "layer": "below", "line": stroke(ORANGE, width=0.5)}
    shading |= {"fillcolor": translucent(ORANGE, 0.13), "name": SHADED}
    shapes = [shading | {"x0": x0, "x1": x1, "showlegend": not at} for at, (x0, x1) in enumerate(chart.shaded)]
    return figure(traces, _axis(chart.x), _axis(chart.y), height, shapes=shapes + [level(0)] * chart.zero_line)


def _axis(scale: Scale) -> dict[str, Any]:
    if scale.log and scale.limits:
        return log_axis(scale.title, *scale.limits, hoverformat=scale.number_format)
    span = {"range": scale.limits} if scale.limits else {"autorangeoptions": {"include": scale.include}}
    mode = "tozero" if scale.starts_at_zero else "normal"
    return axis(scale.title, hoverformat=scale.number_format, rangemode=mode, **span)


def _trace(series: Series, *, polar: bool) -> PlotTrace:
    x, y, name = series.x, series.y, plain(series.name)
    if y.size > 100:
        y = y.astype(np.float32)  # half the bytes
    if series.dash is None:
        trace = points(x, y, name, series.colour, symbol=series.marker or "circle", opacity=1 if y.size < 100 else 0.75)
    else:
        trace = line(x, y, name, series.colour, dash=series.dash)
        trace["line"] = stroke(series.colour, series.dash, 1.2 if series.thin else 2)
        if series.marker:
            trace |= {"mode": "lines+markers", "marker": {"symbol": series.marker, "size": 6 if y.size > 1 else 9}}
    if (files := series.facts.get("file")) is not None:
        trace["hovertext"] = plain(files) if isinstance(files, str) else [plain(file) for file in np.ravel(files)]
    if polar:
        trace |= {"type": "scatterpolar", "theta": trace.pop("x"), "r": trace.pop("y")}
    elif x.size > 100 and np.ptp(np.diff(x)) < 1e-12:  # an even grid needs no list
        del trace["x"]
        trace |= {"x0": x[0], "dx": (x[-1] - x[0]) / (x.size - 1)}
    return trace
