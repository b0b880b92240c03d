"""Plotly figures as plain dicts, in one style.

Numbers go in as numpy arrays, in which NaN is a gap; a list must hold no NaN. Users' text goes through `plain`
wherever it enters a figure. Use no WebGL trace: it does not save as SVG.
"""

import html
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...instruments.arrays import FloatArray

PlotTrace = dict[str, Any]
Figure = dict[str, Any]

# Okabe and Ito's colours, which colour-blind readers can tell apart. Their yellow is too faint on white.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
BLUE, VERMILION, _, _, ORANGE, _, BLACK = COLOURS
GREY = "#6b7280"
SYMBOLS = ("circle", "square", "diamond", "triangle-up", "triangle-down", "cross", "x")
_VIRIDIS = ("#440154", "#414487", "#2a788e", "#22a884", "#7ad151")  # again without the yellow
DIVERGING = [[0, "#2166ac"], [0.25, "#92c5de"], [0.5, "#f7f7f7"], [0.75, "#f4a582"], [1, "#b2182b"]]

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
    "margin": {"l": 64, "r": 16, "t": 34, "b": 48},
    "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom", "traceorder": "normal"},
    "hovermode": "closest",
    "hoverlabel": {"namelength": -1},
    "xaxis": _AXIS,
    "yaxis": _AXIS,
}
_NOT_IN_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")


def theme(stamp: str) -> dict[str, Any]:
    """The Plotly template that all of a page's figures share."""
    corner = {"xref": "paper", "yref": "paper", "x": 1, "y": 0, "xanchor": "right", "yanchor": "top", "yshift": -28}
    note = {"name": "stamp", "text": plain(stamp), "showarrow": False, "font": {"size": 11, "color": GREY}, **corner}
    return {"layout": _LAYOUT | {"annotations": [note] if stamp else []}}


def plain(text: str, most: int = 200) -> str:
    """Users' text for a name, tick or hover label, where Plotly would read tags, entities and %{fields}."""
    if len(text) > most:
        text = f"{text[: most // 2]}…{text[-(most // 2) :]}"
    return html.escape(_NOT_IN_XML.sub("\ufffd", text), quote=False).replace("{", "&#123;")


def ramp(shares: ArrayLike) -> list[str]:
    """Colours from dark to light at shares from 0 to 1, for things that have an order."""
    stops = np.array([list(bytes.fromhex(colour[1:])) for colour in _VIRIDIS])
    channels = [np.interp(np.asarray(shares, float), np.linspace(0, 1, len(stops)), stop) for stop in stops.T]
    return [f"#{bytes(row).hex()}" for row in np.column_stack(channels).round().astype(int).tolist()]


def translucent(colour: str, opacity: float) -> str:
    return "rgba({},{},{},{})".format(*bytes.fromhex(colour[1:]), opacity)


def axis(title: str, **more: Any) -> dict[str, Any]:
    """The title carries the unit: "Frequency (GHz)". `more` is any of Plotly's axis settings."""
    return {"title": {"text": title}, **more}


def frequency_span_hz(band_hz: tuple[float, float]) -> FloatArray:
    """Enough frequencies to draw a smooth model across a band, or a little to each side of a single frequency."""
    start_hz, stop_hz = band_hz if band_hz[1] > band_hz[0] else (0.99 * band_hz[0], 1.01 * band_hz[0])
    return np.geomspace(start_hz, stop_hz, 12 + int(30 * np.log10(stop_hz / start_hz)))


def frequency_axis(band_hz: tuple[float, float]) -> dict[str, Any]:
    """For values in GHz. It spans the band and a little more, so that a marker on an edge shows whole."""
    start_ghz, stop_ghz = band_hz[0] / 1e9, band_hz[1] / 1e9
    margin_ghz = 0.01 * (stop_ghz - start_ghz or start_ghz)
    return axis("Frequency (GHz)", hoverformat=".7~g", range=[start_ghz - margin_ghz, stop_ghz + margin_ghz])


def log_axis(title: str, values: ArrayLike, **more: Any) -> dict[str, Any]:
    """A logarithmic axis for `values`, with its ticks written in full: Plotly would label 0.2 and 20 alike as 2."""
    low, high = np.log10([np.nanmin(values), np.nanmax(values)])
    if high == low:  # Plotly would open two decades round a lone value
        low, high = low - 0.2, high + 0.2
        more = {"range": [low, high], **more}
    if high - low < 0.3:
        return axis(title, type="log", **more)
    if high - low < 0.8:
        steps = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8)
    else:
        steps = (1, 1.5, 2, 3, 5, 7) if high - low < 1.5 else (1, 2, 5) if high - low < 4 else (1,)
    ticks = [float(f"{step}e{power}") for power in range(int(low) - 2, int(high) + 2) for step in steps]
    return axis(title, type="log", tickvals=ticks, ticktext=[f"{tick:g}" for tick in ticks], **more)


def at_least(values: ArrayLike, span: float) -> dict[str, Any]:
    """Settings for an axis that shows at least `span`, so that a trifle does not fill the plot."""
    middle = float(np.nanmin(values) + np.nanmax(values)) / 2
    return {"autorangeoptions": {"include": [middle - span / 2, middle + span / 2]}}


def from_zero(values: ArrayLike, least: float) -> dict[str, Any]:
    """Settings for an axis that starts at zero, and reaches past `values` and at least to `least`."""
    return {"rangemode": "tozero", "autorangeoptions": {"include": max(1.15 * float(np.nanmax(values)), least)}}


def line(x: ArrayLike, y: ArrayLike, name: str, colour: str, *, dash: str = "solid", **more: Any) -> PlotTrace:
    """A curve. A point without neighbours, which a line would not show, gets a marker. `more` overrides anything."""
    y = np.asarray(y)
    known = np.concatenate([[False], np.isfinite(y), [False]])
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    trace = {"x": np.asarray(x), "y": y, "name": name, "mode": "lines", "line": {"color": colour, "dash": dash}}
    if alone.any():
        symbol = "circle" if dash == "solid" else "diamond-open"
        size = alone * np.float32(8 if y.size < 200 else 3)
        trace |= {"mode": "lines+markers", "marker": {"size": size, "symbol": symbol, "opacity": 1}}
    return trace | more


def points(x: ArrayLike, y: ArrayLike, name: str, colour: str, *, symbol: str = "circle", **more: Any) -> PlotTrace:
    marker = {"color": colour, "symbol": symbol, "size": 8 if np.size(y) < 100 else 5}
    return {"x": np.asarray(x), "y": np.asarray(y), "name": name, "mode": "markers", "marker": marker} | more


def band(x: ArrayLike, low: ArrayLike, high: ArrayLike, name: str, colour: str, **more: Any) -> PlotTrace:
    """A shaded interval, broken where it is unknown; error bars where no two known points are neighbours."""
    x, low, high = np.broadcast_arrays(x, low, high)
    known = np.flatnonzero(np.isfinite(low + high))
    runs = np.split(known, np.flatnonzero(np.diff(known) > 1) + 1)
    trace = {"name": name, "hoverinfo": "skip"}
    if len(runs) == known.size:
        bars = {"array": (high - low) / 2, "color": translucent(colour, 0.6)}
        marker = {"color": colour, "symbol": "line-ns-open"}
        return trace | {"x": x, "y": (low + high) / 2, "mode": "markers", "marker": marker, "error_y": bars} | more
    outline = {
        "x": np.concatenate([part for run in runs for part in (x[run], x[run[::-1]], [np.nan])]),
        "y": np.concatenate([part for run in runs for part in (low[run], high[run[::-1]], [np.nan])]),
    }
    return trace | outline | {"mode": "none", "fill": "toself", "fillcolor": translucent(colour, 0.2)} | more


def level(y: float, colour: str = GREY, dash: str = "solid") -> dict[str, Any]:
    """A horizontal rule across the plot, for a figure's `shapes`."""
    style = {"color": colour, "dash": dash, "width": 1}
    return {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": y, "y1": y, "line": style, "layer": "below"}


def figure(
    traces: Sequence[PlotTrace], x: dict[str, Any], y: dict[str, Any], height: int = 360, **layout: Any
) -> Figure:
    """`x` and `y` come from `axis` or `log_axis`; `layout` is any more of Plotly's layout settings."""
    return {"data": list(traces), "layout": {"xaxis": x, "yaxis": y, "height": height, "showlegend": True, **layout}}


def choice(label: str, views: Mapping[str, Figure], first: str | None = None) -> Figure | None:
    """One figure with a menu of views, which opens on `first`. The menu is HTML, so its text needs no `plain`."""
    if not views:
        return None
    if len(views) == 1:
        return next(iter(views.values()))
    shown = next((index for index, name in enumerate(views) if name == first), 0)
    return {"label": label, "views": list(views.items()), "shown": shown}
