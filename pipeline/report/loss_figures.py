"""Path loss against frequency, and against distance with the fitted and published models."""

from collections.abc import Sequence

import numpy as np

from ...calibration.free_space import free_space_loss_db
from ...calibration.windows import in_band
from ...instruments.units import format_frequency
from ..datasets.sweeps import by_sweep
from ..outcome.campaign import Processed
from .figures import (
    BLACK,
    COLOURS,
    GREY,
    SYMBOLS,
    Figure,
    PlotTrace,
    axis,
    choice,
    figure,
    frequency_axis,
    frequency_span_hz,
    line,
    plain,
)
from .groups import FittedGroup
from .model_curves import distance_span_m, fitted_curves_db, model_styles, reference_curves
from .sweep_marks import curve_styles, distance_axis, paged, sweep_points
from .thinning import evenly, extremes

_FULL_POINTS, _FULL_SWEEP_POINTS, _THINNED_POINTS = 500_000, 5_001, 100_000
_WINDOW_VIEWS = 9


def thinned_to(result: Processed) -> int | None:
    """The points drawn of each sweep; None where all can be."""
    sizes = [sweep.frequency_hz.size for sweep in result.sweeps]
    if sum(sizes) <= _FULL_POINTS and max(sizes) <= _FULL_SWEEP_POINTS:
        return None
    return int(np.clip(_THINNED_POINTS // len(sizes), 100, 2000))


def frequency_figure(result: Processed) -> Figure | None:
    losses_db, most = by_sweep(result.loss, "path_loss"), thinned_to(result)
    free_hz = np.append(frequency_span_hz(result.band_hz), np.nan)

    def curve(row: int, style: PlotTrace) -> PlotTrace:
        frequency_hz, loss_db = result.sweeps[row].frequency_hz, losses_db[row]
        inside = np.flatnonzero(in_band(frequency_hz, result.band_hz))
        kept = inside[extremes(loss_db[inside], most)] if most else inside
        trace = line(frequency_hz[kept] / 1e9, loss_db[kept].astype(np.float32), "", style["line"]["color"])
        trace |= style | {"mode": trace["mode"]}
        if kept.size > 2 and np.ptp(np.diff(frequency_hz[kept])) < 1e-3:  # an even grid needs no list
            x = trace.pop("x")
            trace |= {"x0": x[0], "dx": (x[-1] - x[0]) / (x.size - 1)}
        return trace

    def draw(rows: Sequence[int]) -> Figure:
        distance_m = np.unique(result.distance_m[rows])
        free_db = free_space_loss_db(free_hz, distance_m[:, None]).ravel()
        free = line(np.tile(free_hz / 1e9, distance_m.size), free_db, "Free space", BLACK, dash="dot")
        free["line"]["width"] = 1
        traces = [*map(curve, rows, curve_styles(result, rows)), free]
        height = 440 if len(rows) <= 12 else 600
        return figure(traces, frequency_axis(result.band_hz), axis("Path loss (dB)", hoverformat=".2f"), height)

    return paged(result, range(len(result.files)), draw)


def distance_figure(result: Processed, groups: Sequence[FittedGroup]) -> Figure | None:
    """A few windows across the band. It opens where the gain error is worst, or else on a full one near the middle."""
    frequency_hz, error_db = result.frequency_hz.tolist(), np.abs(result.audit.gain_error_db)
    usable = np.isfinite(result.path_loss_db).sum(axis=0)
    fullest = np.flatnonzero(usable == usable.max())
    first = int(np.nanargmax(error_db) if result.audit.verdict == "gain_error" else fullest[fullest.size // 2])
    views = {
        format_frequency(frequency_hz[column]): _distance_view(result, groups, column)
        for column in np.union1d(evenly(len(frequency_hz), _WINDOW_VIEWS), [first]).tolist()
    }
    return choice("Window at", views, format_frequency(frequency_hz[first]))


def _distance_view(result: Processed, groups: Sequence[FittedGroup], column: int) -> Figure:
    traces, measured, styles = [], [], model_styles(result.all_fits)
    centre_hz, loss_db = float(result.frequency_hz[column]), result.path_loss_db[:, column]
    others = sorted(set(range(loss_db.size)).difference(*(group.rows for group in groups)))
    alone = len(groups) == 1 and not others
    for group, colour, symbol in zip(groups, COLOURS, SYMBOLS, strict=False):
        name = "Measured" if alone else plain(group.title, 40)
        measured.append(sweep_points(result, group.rows, loss_db, name, BLACK if alone else colour, symbol))
        span_m, labels = distance_span_m(result.distance_m[group.rows]), plain(", ".join(group.labels.values()), 30)
        curves_db = fitted_curves_db([*group.fits.values()], result.reference_distance_m, span_m, centre_hz)
        for model, fitted_db in curves_db.items():
            name = f"{model.upper()}, {labels}" if labels and not alone else model.upper()
            (own_colour, dash), shown = styles[model], alone or model in ("fi", "ci") or "legendonly"
            traces.append(line(span_m, fitted_db, name, own_colour if alone else colour, dash=dash, visible=shown))
    if others:
        measured.append(sweep_points(result, others, loss_db, "Other groups" if groups else "Measured", GREY))
    span_m = distance_span_m(result.distance_m)
    traces += reference_curves(result.comparisons, result.settings["compare"], span_m, centre_hz)
    traces += [trace | {"legendrank": 1} for trace in measured]  # on top in the plot, and first in the legend
    y = axis(f"Path loss at {format_frequency(centre_hz)} (dB)", hoverformat=".2f")
    return figure(traces, distance_axis(result), y, 440 if len(traces) < 12 else 540)
