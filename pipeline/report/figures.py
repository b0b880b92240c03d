"""Plotly figures as plain dicts, in one style.

Numbers go in as numpy arrays, in which NaN is a gap; a list must hold no NaN. Users' text goes through `plain`
wherever it enters a figure. Use no WebGL trace: it does not save as SVG.
"""

import html
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..figures.chart import alone, log_ticks, shortened, unbroken_runs
from ..figures.style import COLOURS, GREY, SOLID, Dash

PlotTrace = dict[str, Any]
Figure = dict[str, Any]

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
    "legend": {"orientation": "h", "x": 0, "yref": "container", "y": 0, "yanchor": "bottom"}
    | {"traceorder": "normal", "itemwidth": 44},
    "hovermode": "closest",
    "hoverlabel": {"namelength": -1},
    "xaxis": _AXIS,
    "yaxis": _AXIS,
}


def theme(stamp: str) -> dict[str, Any]:
    """The Plotly template that all of a page's figures share."""
    corner = {"xref": "paper", "yref": "paper", "x": 0, "y": 1, "xanchor": "left", "yanchor": "bottom"}
    note = {"name": "stamp", "text": plain(stamp), "showarrow": False, "font": {"size": 11, "color": GREY}, **corner}
    return {"layout": _LAYOUT | {"annotations": [note] if stamp else []}}


def plain(text: str, most: int = 200) -> str:
    """Users' text for a name, tick or hover label, where Plotly would read tags, entities and %{fields}."""
    return html.escape(shortened(text, most), quote=False).replace("{", "&#123;")


def translucent(colour: str, opacity: float) -> str:
    return "rgba({},{},{},{})".format(*bytes.fromhex(colour[1:]), opacity)


def axis(title: str, **more: Any) -> dict[str, Any]:
    """The title carries the unit: "Frequency (GHz)". `more` is any of Plotly's axis settings."""
    return {"title": {"text": title}, **more}


def log_axis(title: str, low: float, high: float, **more: Any) -> dict[str, Any]:
    """Its ticks are written in full: Plotly would label 0.2 and 20 alike as 2."""
    if ticks := log_ticks(low, high):
        more |= {"tickvals": ticks, "ticktext": [f"{tick:g}" for tick in ticks]}
    return axis(title, type="log", range=np.log10([low, high]).tolist(), **more)


def stroke(colour: str, dash: Dash = SOLID, width: float = 2) -> dict[str, Any]:
    return {"color": colour, "width": width, "dash": ",".join(f"{2 * part:g}px" for part in dash) or "solid"}


def line(x: ArrayLike, y: ArrayLike, name: str, colour: str, *, dash: Dash = SOLID, **more: Any) -> PlotTrace:
    """A curve. A point without neighbours, which a line would not show, gets a marker. `more` overrides anything."""
    y = np.asarray(y)
    trace = {"x": np.asarray(x), "y": y, "name": name, "mode": "lines", "line": stroke(colour, dash)}
    if (lone := alone(y)).any():
        size = lone * np.float32(8 if y.size < 200 else 3)
        marker = {"size": size, "symbol": "diamond-open" if dash else "circle", "opacity": 1}
        trace |= {"mode": "lines+markers", "marker": marker}
    return trace | more


def points(x: ArrayLike, y: ArrayLike, name: str, colour: str, *, symbol: str = "circle", **more: Any) -> PlotTrace:
    marker = {"color": colour, "symbol": symbol, "size": 8 if np.size(y) < 100 else 5}
    return {"x": np.asarray(x), "y": np.asarray(y), "name": name, "mode": "markers", "marker": marker} | more


def band(x: ArrayLike, low: ArrayLike, high: ArrayLike, name: str, colour: str, **more: Any) -> PlotTrace:
    """A shaded interval, broken where it is unknown; error bars where no two known points are neighbours."""
    x, low, high = np.broadcast_arrays(x, low, high)
    runs, trace = unbroken_runs(low + high), {"name": name, "hoverinfo": "skip"}
    if all(run.size == 1 for run in runs):
        bars = {"array": (high - low) / 2, "color": translucent(colour, 0.6)}
        marker = {"color": colour, "symbol": "line-ns-open"}
        return trace | {"x": x, "y": (low + high) / 2, "mode": "markers", "marker": marker, "error_y": bars} | more
    outline = {
        "x": np.concatenate([part for run in runs for part in (x[run], x[run[::-1]], [np.nan])]),
        "y": np.concatenate([part for run in runs for part in (low[run], high[run[::-1]], [np.nan])]),
    }
    return trace | outline | {"mode": "none", "fill": "toself", "fillcolor": translucent(colour, 0.2)} | more


def level(y: float) -> dict[str, Any]:
    """A horizontal rule across the plot, for a figure's `shapes`."""
    style = stroke(GREY, width=1)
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
