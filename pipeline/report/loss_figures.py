"""Path loss against frequency, and against distance with the fitted and published models."""

from collections.abc import Sequence

import numpy as np

from ...calibration.free_space import free_space_loss_db
from ...instruments.arrays import FloatArray
from ...instruments.units import format_frequency
from ..models.linear import predict_linear_db
from ..processed import Processed
from .figures import (
    BLACK,
    COLOURS,
    GREY,
    SYMBOLS,
    Figure,
    Trace,
    axis,
    choice,
    figure,
    frequency_axis,
    frequency_span_hz,
    line,
    plain,
)
from .groups import FittedGroup
from .sweep_marks import curve_styles, distance_axis, paged, sweep_points
from .thinning import evenly, extremes

_FULL_POINTS, _FULL_SWEEP_POINTS, _THINNED_POINTS = 500_000, 5_001, 100_000
_WINDOW_VIEWS = 9
_DASHES = {"fi": "solid", "ci": "dash", "cif": "dashdot", "abg": "4px,3px"}


def thinned_to(result: Processed) -> int | None:
    """The points drawn of each sweep; None where all can be."""
    sizes = [loss_db.size for loss_db in result.losses.path_loss_db]
    if sum(sizes) <= _FULL_POINTS and max(sizes) <= _FULL_SWEEP_POINTS:
        return None
    return int(np.clip(_THINNED_POINTS // len(sizes), 100, 2000))


def frequency_figure(result: Processed) -> Figure | None:
    (start_hz, stop_hz), most = result.losses.band_hz, thinned_to(result)
    free_hz = np.append(frequency_span_hz(result.losses.band_hz), np.nan)

    def curve(row: int, style: Trace) -> Trace:
        frequency_hz, loss_db = result.measurements[row].sweep.frequency_hz, result.losses.path_loss_db[row]
        inside = np.flatnonzero((frequency_hz >= start_hz) & (frequency_hz <= stop_hz))
        kept = inside[extremes(loss_db[inside], most)] if most else inside
        trace = line(frequency_hz[kept] / 1e9, loss_db[kept].astype(np.float32), "", style["line"]["color"])
        trace |= style | {"mode": trace["mode"]}
        if kept.size > 2 and np.ptp(np.diff(frequency_hz[kept])) < 1e-3:  # an even grid needs no list
            x = trace.pop("x")
            trace |= {"x0": x[0], "dx": (x[-1] - x[0]) / (x.size - 1)}
        return trace

    def draw(rows: Sequence[int]) -> Figure:
        distance_m = np.unique(result.windows.distance_m[rows])
        free_db = free_space_loss_db(free_hz, distance_m[:, None]).ravel()
        free = line(np.tile(free_hz / 1e9, distance_m.size), free_db, "Free space", BLACK, dash="dot")
        free["line"]["width"] = 1
        traces = [*map(curve, rows, curve_styles(result, rows)), free]
        height = 440 if len(rows) <= 12 else 600
        return figure(traces, frequency_axis(result.losses.band_hz), axis("Path loss (dB)", hoverformat=".2f"), height)

    return paged(result, range(len(result.measurements)), draw)


def distance_figure(result: Processed, groups: Sequence[FittedGroup]) -> Figure | None:
    """A few windows across the band. It opens where the gain error is worst, or else on a full one near the middle."""
    frequency_hz, error_db = result.windows.frequency_hz.tolist(), np.abs(result.audit.gain_error_db)
    usable = np.isfinite(result.windows.path_loss_db).sum(axis=0)
    fullest = np.flatnonzero(usable == usable.max())
    first = int(np.nanargmax(error_db) if result.audit.verdict == "gain_error" else fullest[fullest.size // 2])
    views = {
        format_frequency(frequency_hz[column]): _distance_view(result, groups, column)
        for column in np.union1d(evenly(len(frequency_hz), _WINDOW_VIEWS), [first]).tolist()
    }
    return choice("Window at", views, format_frequency(frequency_hz[first]))


def _distance_view(result: Processed, groups: Sequence[FittedGroup], column: int) -> Figure:
    windows, traces, measured = result.windows, [], []
    centre_hz, loss_db = float(windows.frequency_hz[column]), windows.path_loss_db[:, column]
    others = sorted(set(range(loss_db.size)).difference(*(group.rows for group in groups)))
    alone = len(groups) == 1 and not others
    for group, colour, symbol in zip(groups, COLOURS, SYMBOLS, strict=False):
        name = "Measured" if alone else plain(group.title, 40)
        measured.append(sweep_points(result, group.rows, loss_db, name, BLACK if alone else colour, symbol))
        span_m = _span_m(windows.distance_m[group.rows])
        for (model, dash), own_colour in zip(_DASHES.items(), COLOURS, strict=False):
            per_window = model in ("fi", "ci")
            if fit := group.fits.get((model, centre_hz if per_window else None)):
                fitted_db = predict_linear_db(model, fit.parameters, span_m, centre_hz, result.reference_distance_m)
                name = model.upper() if alone else f"{model.upper()}, {plain(', '.join(group.labels.values()), 30)}"
                shown = True if alone or per_window else "legendonly"
                style = {"dash": dash, "visible": shown}
                traces.append(
                    line(span_m, fitted_db, name.removesuffix(", "), own_colour if alone else colour, **style)
                )
    if others:
        measured.append(sweep_points(result, others, loss_db, "Other groups" if groups else "Measured", GREY))
    span_m = _span_m(windows.distance_m)
    traces.append(line(span_m, free_space_loss_db(centre_hz, span_m), "Free space", BLACK, dash="dot"))
    traces += _published(result, span_m, centre_hz)
    traces += [trace | {"legendrank": 1} for trace in measured]  # on top in the plot, and first in the legend
    y = axis(f"Path loss at {format_frequency(centre_hz)} (dB)", hoverformat=".2f")
    return figure(traces, distance_axis(result), y, 440 if len(traces) < 12 else 540)


def _span_m(distance_m: FloatArray) -> FloatArray:
    margin = 1.05 if np.ptp(distance_m) else 1.5
    return np.geomspace(distance_m.min() / margin, distance_m.max() * margin, 40)


def _published(result: Processed, distance_m: FloatArray, frequency_hz: float) -> list[Trace]:
    if not result.comparisons:
        return []
    from ..reference.comparison import curve_db

    heights = {name: result.settings["compare"][name] for name in ("bs_height_m", "ue_height_m")}
    extrapolated = {entry["name"] for entry in result.comparisons if entry["extrapolated"]}
    return [
        line(
            distance_m,
            curve_db(name, distance_m, frequency_hz, **heights),
            plain(name) + " (extrapolated)" * (name in extrapolated),
            COLOURS[(4 + index) % len(COLOURS)],
            dash="12px,3px,2px,3px,2px,3px",
        )
        for index, name in enumerate(dict.fromkeys(entry["name"] for entry in result.comparisons))
    ]
