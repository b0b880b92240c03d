"""A chart as a Plotly figure; and the parts of such figures, for those that only a screen can show.

A figure is the plain dict that plotly.js reads, so plotly's slow classes for figures are never imported.
"""

import html
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...data.arrays import FloatArray
from .charts.chart import (
    COLOURS,
    GREY,
    INTERVAL,
    ORANGE,
    SHADED,
    SOLID,
    Chart,
    Dash,
    Scale,
    Series,
    alone,
    log_ticks,
    rgb,
    shortened,
    unbroken_runs,
)

PlotTrace = dict[str, Any]
Figure = dict[str, Any]

LEGEND_ROW_PX = 20
_LEGEND_COLUMNS = 5
_ANGLE_LABEL_PX = 36
_MANY_POINTS = 100  # more are drawn smaller, and stored in fewer bytes
_CROWDED_POINTS = 200  # from this many on, the markers of a curve's lone points are small

_AXIS = {
    "gridcolor": "#e8eaed",
    "linecolor": "#9ca3af",
    "showline": True,
    "zeroline": False,
    "ticks": "outside",
    "tickcolor": "#9ca3af",
    "automargin": True,
    "exponentformat": "none",
    "title": {"standoff": 8, "font": {"size": 14}},
}
_LAYOUT = {
    "font": {"family": "Segoe UI, Helvetica, Arial, sans-serif", "size": 13, "color": "#1f2937"},
    "colorway": COLOURS,
    # The toolbar has the top margin to itself, and the legend stands under the plot.
    "margin": {"l": 64, "r": 16, "t": 28, "b": 48},
    "legend": {
        "orientation": "h",
        "x": 0,
        "yref": "container",
        "y": 0,
        "yanchor": "bottom",
        "traceorder": "normal",
        "itemwidth": 44,
    },
    "hovermode": "closest",
    "hoverlabel": {"namelength": -1},
    "xaxis": _AXIS,
    "yaxis": _AXIS,
}


# From a chart


def on_screen(chart: Chart | None, height: int = 350) -> Figure | None:
    """The chart as a figure, `height` pixels high before its legend is added. No chart gives no figure."""
    if chart is None:
        return None
    return _chart_figure(chart, height)


def views_on_screen(label: str, charts: Mapping[str, Chart], height: int, first: str | None = None) -> Figure | None:
    """One figure with a menu of these charts. The arguments are those of `choice` and `on_screen`."""
    views = {name: _chart_figure(chart, height) for name, chart in charts.items()}
    return choice(label, views, first)


def _chart_figure(chart: Chart, height: int) -> Figure:
    traces = []
    in_legend = set()
    # Markers lie on top in the plot, and keep their place in the legend.
    lines_first = sorted(enumerate(chart.series), key=lambda ranked: ranked[1].dash is None)
    for rank, series in lines_first:
        name = plain(series.name)
        shared = {"legendgroup": name, "visible": "legendonly" if series.aside else True}
        legend = {"showlegend": name not in in_legend, "legendrank": rank}
        traces.append(_trace(series, polar=chart.polar) | shared | legend)
        in_legend.add(name)
        if series.spread and series.dash is not None:
            traces.append(band(series.x, *series.spread, name, series.colour, **shared, showlegend=False))
        if series.interval:
            low, high = series.interval
            is_listed = chart.interval_in_legend and INTERVAL not in in_legend
            traces.append(band(series.x, low, high, INTERVAL, series.colour, **shared, showlegend=is_listed))
            in_legend.add(INTERVAL)
    height += LEGEND_ROW_PX * (len(in_legend) // _LEGEND_COLUMNS)

    if chart.polar:
        radial = {"range": chart.y.limits, "ticksuffix": f" {chart.y.unit}", "angle": 90, "tickangle": 90, "dtick": 10}
        angular = {"direction": "clockwise", "rotation": 90, "dtick": 30}
        domain = {"y": [_ANGLE_LABEL_PX / height, 1]}  # Plotly keeps no room for the label at the bottom
        return figure(traces, {}, {}, height, polar={"radialaxis": radial, "angularaxis": angular, "domain": domain})

    shapes = [_shading(start, stop, in_legend=place == 0) for place, (start, stop) in enumerate(chart.shaded)]
    if chart.zero_line:
        shapes.append(level(0))
    return figure(traces, _scale_axis(chart.x), _scale_axis(chart.y), height, shapes=shapes)


def _trace(series: Series, *, polar: bool) -> PlotTrace:
    name = plain(series.name)
    x = series.x
    y = series.y
    if y.size > _MANY_POINTS:
        y = y.astype(np.float32)  # half the bytes

    if series.dash is None:
        opacity = 1 if y.size < _MANY_POINTS else 0.75
        trace = points(x, y, name, series.colour, symbol=series.marker or "circle", opacity=opacity)
        if series.spread:
            least, greatest = series.spread
            trace["error_y"] = {"array": greatest - y, "arrayminus": y - least, "color": series.colour, "thickness": 1}
    else:
        trace = line(x, y, name, series.colour, dash=series.dash)
        trace["line"] = _stroke(series.colour, series.dash, width=1.2 if series.thin else 2)
        if series.marker:
            trace["mode"] = "lines+markers"
            trace["marker"] = {"symbol": series.marker, "size": 6 if y.size > 1 else 9}

    files = series.facts.get("file")
    if isinstance(files, str):
        trace["hovertext"] = plain(files)
    elif files is not None:
        trace["hovertext"] = [plain(file) for file in np.ravel(files)]

    if polar:
        trace |= {"type": "scatterpolar", "theta": trace.pop("x"), "r": trace.pop("y")}
    elif x.size > _MANY_POINTS and _is_even_grid(x):  # which needs no list
        del trace["x"]
        trace |= {"x0": x[0], "dx": (x[-1] - x[0]) / (x.size - 1)}
    return trace


def _is_even_grid(x: FloatArray) -> bool:
    return bool(np.ptp(np.diff(x)) < 1e-12)


def _scale_axis(scale: Scale) -> dict[str, Any]:
    if scale.log and scale.limits:
        low, high = scale.limits
        return log_axis(scale.title, low, high, hoverformat=scale.number_format)
    span = {"range": scale.limits} if scale.limits else {"autorangeoptions": {"include": scale.include}}
    mode = "tozero" if scale.starts_at_zero else "normal"
    return axis(scale.title, hoverformat=scale.number_format, rangemode=mode, **span)


def _shading(start: float, stop: float, *, in_legend: bool) -> dict[str, Any]:
    """A range of x, over the plot's whole height."""
    return {
        "type": "rect",
        "yref": "paper",
        "y0": 0,
        "y1": 1,
        "layer": "below",
        "line": _stroke(ORANGE, width=0.5),
        "fillcolor": _translucent(ORANGE, 0.13),
        "name": SHADED,
        "x0": start,
        "x1": stop,
        "showlegend": in_legend,
    }


# Figures and axes


def theme(stamp: str) -> dict[str, Any]:
    """The Plotly template that all of a page's figures share. `stamp`, like "Simulated", stands in a corner."""
    annotations = []
    if stamp:
        text = {"name": "stamp", "text": plain(stamp), "showarrow": False, "font": {"size": 11, "color": GREY}}
        corner = {"xref": "paper", "yref": "paper", "x": 0, "y": 1, "xanchor": "left", "yanchor": "bottom"}
        annotations.append(text | corner)
    return {"layout": _LAYOUT | {"annotations": annotations}}


def figure(
    traces: Sequence[PlotTrace], x: dict[str, Any], y: dict[str, Any], height: int = 360, **layout: Any
) -> Figure:
    """Traces on two axes.

    Parameters
    ----------
    traces : sequence of dict
        As from `line`, `points` and `band`.
    x, y : dict
        As from `axis` or `log_axis`.
    height : int
        In pixels.
    **layout
        Any more of Plotly's layout settings.

    Returns
    -------
    dict
    """
    return {"data": list(traces), "layout": {"xaxis": x, "yaxis": y, "height": height, "showlegend": True, **layout}}


def choice(label: str, views: Mapping[str, Figure], first: str | None = None) -> Figure | None:
    """One figure with a menu of views. The menu is HTML, so its text needs no `plain`.

    Parameters
    ----------
    label : str
        The words before the menu.
    views : mapping of str to dict
        The figures, by their entry in the menu.
    first : str, optional
        The entry that it opens on.

    Returns
    -------
    dict or None
        A single view comes without a menu, and no view gives None.
    """
    if not views:
        return None
    names = list(views)
    if len(names) == 1:
        return views[names[0]]
    shown = names.index(first) if first in names else 0
    return {"label": label, "views": list(views.items()), "shown": shown}


def axis(title: str, **more: Any) -> dict[str, Any]:
    """An axis whose title carries the unit, like "Frequency (GHz)". `more` is any of Plotly's axis settings."""
    return {"title": {"text": title}, **more}


def log_axis(title: str, low: float, high: float, **more: Any) -> dict[str, Any]:
    """A logarithmic axis from `low` to `high`. Its ticks are written in full: Plotly would label 0.2 and 20 as 2."""
    if ticks := log_ticks(low, high):
        more |= {"tickvals": ticks, "ticktext": [f"{tick:g}" for tick in ticks]}
    return axis(title, type="log", range=np.log10([low, high]).tolist(), **more)


def level(y: float) -> dict[str, Any]:
    """A horizontal rule across the plot, for a figure's `shapes`."""
    style = _stroke(GREY, width=1)
    return {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": y, "y1": y, "line": style, "layer": "below"}


# Traces. In each, `more` is any of Plotly's settings, and overrides the others.


def line(x: ArrayLike, y: ArrayLike, name: str, colour: str, *, dash: Dash = SOLID, **more: Any) -> PlotTrace:
    """A curve. A point without neighbours, which a line would not show, gets a marker."""
    y = np.asarray(y)
    trace = {"x": np.asarray(x), "y": y, "name": name, "mode": "lines", "line": _stroke(colour, dash)}
    is_alone = alone(y)
    if is_alone.any():
        size_px = 8 if y.size < _CROWDED_POINTS else 3
        sizes_px = np.where(is_alone, size_px, 0).astype(np.float32)
        trace["mode"] = "lines+markers"
        trace["marker"] = {"size": sizes_px, "symbol": "diamond-open" if dash else "circle", "opacity": 1}
    return trace | more


def points(x: ArrayLike, y: ArrayLike, name: str, colour: str, *, symbol: str = "circle", **more: Any) -> PlotTrace:
    """Markers that no line joins."""
    marker = {"color": colour, "symbol": symbol, "size": 8 if np.size(y) < _MANY_POINTS else 5}
    return {"x": np.asarray(x), "y": np.asarray(y), "name": name, "mode": "markers", "marker": marker} | more


def band(x: ArrayLike, low: ArrayLike, high: ArrayLike, name: str, colour: str, **more: Any) -> PlotTrace:
    """A shaded interval, broken where it is unknown; error bars where no two known points are neighbours."""
    x, low, high = np.broadcast_arrays(x, low, high)
    trace: PlotTrace = {"name": name, "hoverinfo": "skip"}
    runs = unbroken_runs(low + high)
    if all(run.size == 1 for run in runs):
        bars = {"array": (high - low) / 2, "color": _translucent(colour, 0.6)}
        marker = {"color": colour, "symbol": "line-ns-open"}
        trace |= {"x": x, "y": (low + high) / 2, "mode": "markers", "marker": marker, "error_y": bars}
        return trace | more

    outline_x = []
    outline_y = []
    for run in runs:  # out along the lower end, back along the upper one, and then a gap
        outline_x += [x[run], x[run[::-1]], [np.nan]]
        outline_y += [low[run], high[run[::-1]], [np.nan]]
    trace |= {"x": np.concatenate(outline_x), "y": np.concatenate(outline_y)}
    trace |= {"mode": "none", "fill": "toself", "fillcolor": _translucent(colour, 0.2)}
    return trace | more


# Text and strokes


def plain(text: str, most: int = 200) -> str:
    """Users' text for a name, tick or hover label, where Plotly would read tags, entities and %{fields}."""
    return html.escape(shortened(text, most), quote=False).replace("{", "&#123;")


def _stroke(colour: str, dash: Dash = SOLID, width: float = 2) -> dict[str, Any]:
    pattern = ",".join(f"{2 * length:g}px" for length in dash) if dash else "solid"
    return {"color": colour, "width": width, "dash": pattern}


def _translucent(colour: str, opacity: float) -> str:
    red, green, blue = rgb(colour)
    return f"rgba({red},{green},{blue},{opacity})"
