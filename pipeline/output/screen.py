"""A chart as a Plotly figure."""

import html
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...data.arrays import FloatArray, evenly
from ...data.outcome import CampaignOutcome, Outcome, campaign_of
from ...data.units import format_distance
from ..models.linear import predict_linear_db
from .charts.chart import (
    BLACK,
    BLUE,
    COLOURS,
    GREY,
    INTERVAL,
    ORANGE,
    SHADED,
    SOLID,
    VERMILION,
    Chart,
    Dash,
    Scale,
    Series,
    alone,
    extremes,
    frequency_span_hz,
    log_ticks,
    shortened,
    unbroken_runs,
)
from .charts.path_loss import FittedGroup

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


_DIVERGING = [[0, "#2166ac"], [0.25, "#92c5de"], [0.5, "#f7f7f7"], [0.75, "#f4a582"], [1, "#b2182b"]]
_MAP_CELLS = 40_000
_RESIDUAL_TITLES = {"fi": "FI", "ci": "CI", "ci_band": "CI over the band", "cif": "CIF", "abg": "ABG"}


def surface_figure(outcome: Outcome, group: FittedGroup, model: str) -> Figure | None:
    """Contours, as a surface in three dimensions would neither print nor save as SVG."""
    campaign = campaign_of(outcome)
    fit = group.fits.get((model, None))
    if fit is None or group.distances < 2 or campaign.frequency_hz.size < 2:
        return None
    distance_m, columns = campaign.distance_m[group.rows], evenly(campaign.frequency_hz.size, 100)
    frequency_hz, loss_db = campaign.frequency_hz[columns], campaign.path_loss_db[group.rows][:, columns]
    # Repeats and close neighbours are averaged as residuals, which needs no common distance.
    residual_db = loss_db - predict_linear_db(
        model, fit.parameters, distance_m[:, None], frequency_hz, outcome.reference_distance_m
    )
    distinct_m, place = np.unique(distance_m, return_inverse=True)
    grid_m = distinct_m[evenly(distinct_m.size, 40)]
    nearest = np.abs(distinct_m[place, None] - grid_m).argmin(axis=1)
    members, known = (nearest == np.arange(grid_m.size)[:, None]).astype(float), np.isfinite(residual_db)
    mean_db = members @ np.where(known, residual_db, 0) / np.where(members @ known, members @ known, np.nan)
    fitted_db = predict_linear_db(model, fit.parameters, grid_m[:, None], frequency_hz, outcome.reference_distance_m)

    step_db = next((step for step in (0.2, 0.5, 1, 2, 5, 10) if np.ptp(fitted_db) < 9 * step), 20)
    levels = {"start": fitted_db.min() // step_db * step_db, "end": fitted_db.max() + step_db, "size": step_db}
    shared = {"type": "contour", "x": frequency_hz / 1e9, "y": grid_m, "showscale": False, "showlegend": True}
    shared |= {"zhoverformat": ".2f", "hovertemplate": "%{x} GHz, %{y} m: %{z} dB"}
    fitted = {
        "name": f"{model.upper()} path loss (dB)",
        "z": fitted_db.astype(np.float32),
        "colorscale": [[0, "#f7fbff"], [1, "#b5d4ea"]],
        "contours": levels | {"showlabels": True, "labelfont": {"color": BLACK, "size": 12}},
        "line": {"color": BLUE, "width": 1.2},
    }
    apart = fit.sigma_db > step_db / 5  # else the fitted contour beside it gives its level
    measured = {
        "name": "Measured",
        "z": (fitted_db + mean_db).astype(np.float32),
        "contours": levels | {"coloring": "none", "showlabels": apart, "labelfont": {"color": VERMILION, "size": 12}},
        "line": {"color": VERMILION, "width": 1.4, "dash": "dot", "smoothing": 0},
        "connectgaps": False,
    }
    x, y = (
        axis("Frequency (GHz)", hoverformat=".7~g"),
        log_axis("Distance (m)", grid_m[0], grid_m[-1], hoverformat=".5~g"),
    )
    return figure([shared | fitted, shared | measured], x, y, 390)


def residual_figure(campaign: CampaignOutcome) -> Figure | None:
    layers = {"free space": campaign.excess_db}
    layers |= {title: campaign.windows[f"residual_{name}"].values for name, title in _RESIDUAL_TITLES.items()}
    views = {name: _map(campaign, name, layer) for name, layer in layers.items() if np.isfinite(layer).any()}
    return choice("Measured minus", views)


def map_columns(campaign: CampaignOutcome) -> int:
    """The most windows that a heat map shows."""
    return int(np.clip(_MAP_CELLS // len(campaign.files), 100, 1000))


def _map(campaign: CampaignOutcome, name: str, residual_db: FloatArray) -> Figure:
    size_db = np.abs(np.nan_to_num(residual_db))
    columns, limit_db = extremes(size_db.max(axis=0), map_columns(campaign)), max(float(size_db.max()), 0.2)
    x_hz = campaign.frequency_hz[columns]
    if columns.size == 1:  # a lone cell has no neighbours to take its width from
        x_hz = frequency_span_hz(
            (float(campaign.windows["window_start"][0]), float(campaign.windows["window_stop"][0]))
        )[[0, -1]]
    trace = {
        "type": "heatmap",
        "x": x_hz / 1e9,
        "y": [f"{format_distance(value)} (#{row})" for row, value in enumerate(campaign.distance_m.tolist(), 1)],
        "z": residual_db[:, columns].astype(np.float32),
        "zmin": -limit_db,
        "zmax": limit_db,
        "colorscale": _DIVERGING,
        "colorbar": {
            "title": {"text": f"Measured minus {name} (dB)", "side": "right", "font": {"size": 14}},
            "thickness": 14,
        },
        "hoverongaps": False,
        "hovertemplate": "%{y}, %{x} GHz: %{z:+.2f} dB<extra></extra>",
    }
    x = axis("Frequency (GHz)", hoverformat=".7~g", showgrid=False)
    y = axis("Distance (sweep number)", type="category", showgrid=False, nticks=18)
    rows = residual_db.shape[0]
    height = int(np.clip(120 + 24 * rows, 280, np.clip(100 + rows, 460, 1200)))  # a row under a pixel could vanish
    return figure([trace], x, y, height, showlegend=False, plot_bgcolor="#b8bcc4")
