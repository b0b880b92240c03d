"""The fitted models in figures: parameters against frequency, surfaces and residuals."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...calibration.free_space import free_space_loss_db
from ...instruments.arrays import FloatArray
from ...instruments.units import format_distance
from ..models.fit import Fit
from ..models.linear import predict_linear_db
from ..outcome.campaign import Processed
from .figures import (
    BLACK,
    BLUE,
    DIVERGING,
    VERMILION,
    Figure,
    PlotTrace,
    at_least,
    axis,
    band,
    choice,
    figure,
    frequency_axis,
    frequency_span_hz,
    from_zero,
    line,
    log_axis,
)
from .groups import FittedGroup
from .thinning import evenly, extremes

_STYLES = {"fi": (BLUE, "solid"), "ci": (VERMILION, "dash")}
_MAP_CELLS = 40_000
_RESIDUAL_TITLES = {"fi": "FI", "ci": "CI", "ci_band": "CI over the band", "cif": "CIF", "abg": "ABG"}


def group_figures(result: Processed, group: FittedGroup) -> dict[str, Figure | None]:
    centres_hz = result.frequency_hz.tolist()
    fits = {model: [group.fits.get((model, centre_hz)) for centre_hz in centres_hz] for model in _STYLES}
    exponents = [trace for model in fits for trace in _parameter(result, model, fits[model], "exponent")]
    return {
        "intercept": _intercept_figure(result, _parameter(result, "fi", fits["fi"], "intercept_db")),
        "exponent": _exponent_figure(result, exponents),
        "sigma": _sigma_figure(result, fits) if group.distances > 1 else None,
        "cif": _surface_figure(result, group, "cif"),
        "abg": _surface_figure(result, group, "abg"),
    }


def audited_figures(result: Processed) -> dict[str, Figure | None]:
    """FI against CI on just the sweeps that the verdict rests on."""
    audit = result.audit
    intercept_db = audit.intercept_excess_db + free_space_loss_db(audit.frequency_hz, result.reference_distance_m)
    exponents = [*_curve(result, "fi", audit.fi_exponent), *_curve(result, "ci", audit.ci_exponent)]
    return {
        "intercept": _intercept_figure(result, _curve(result, "fi", intercept_db)),
        "exponent": _exponent_figure(result, exponents),
    }


def _curve(result: Processed, model: str, values: FloatArray) -> list[PlotTrace]:
    colour, dash = _STYLES[model]
    trace = line(result.frequency_hz / 1e9, values, model.upper(), colour, dash=dash, legendgroup=model)
    return [trace] if np.isfinite(values).any() else []


def _parameter(result: Processed, model: str, fits: Sequence[Fit | None], name: str) -> list[PlotTrace]:
    traces = _curve(result, model, np.array([fit.parameters[name] if fit else np.nan for fit in fits]))
    low, high = np.array([(fit and fit.intervals[name]) or (np.nan, np.nan) for fit in fits]).T
    if np.isfinite(low).any():
        frequency_ghz, colour = result.frequency_hz / 1e9, _STYLES[model][0]
        traces.append(band(frequency_ghz, low, high, "95 %", colour, legendgroup=model, showlegend=False))
    return traces


def _intercept_figure(result: Processed, traces: list[PlotTrace]) -> Figure | None:
    if not traces:
        return None
    frequency_hz, d0_m = frequency_span_hz(result.band_hz), result.reference_distance_m
    free_db = free_space_loss_db(frequency_hz, d0_m)
    free = line(frequency_hz / 1e9, free_db, "Free space, the anchor of CI", BLACK, dash="dot")
    y = axis(f"Intercept at {format_distance(d0_m)} (dB)", hoverformat=".2f", **at_least(free_db, 1))
    return figure([*traces, free], frequency_axis(result.band_hz), y, 320)


def _exponent_figure(result: Processed, traces: list[PlotTrace]) -> Figure | None:
    if not traces:
        return None
    x = frequency_axis(result.band_hz)
    free = line(x["range"], [2, 2], "Free space", BLACK, dash="dot")
    return figure([*traces, free], x, axis("Path-loss exponent", hoverformat=".3f", **at_least(2, 0.2)), 320)


def _sigma_figure(result: Processed, fits: Mapping[str, Sequence[Fit | None]]) -> Figure | None:
    sigma_db = np.array([[fit.sigma_db if fit else np.nan for fit in row] for row in fits.values()])
    traces = [trace for model, row_db in zip(fits, sigma_db, strict=True) for trace in _curve(result, model, row_db)]
    if not traces:
        return None
    y = axis("Sigma (dB)", hoverformat=".3f", **from_zero(sigma_db, 0.1))
    return figure(traces, frequency_axis(result.band_hz), y, 260)


def _surface_figure(result: Processed, group: FittedGroup, model: str) -> Figure | None:
    """Contours, as a surface in three dimensions would neither print nor save as SVG."""
    fit = group.fits.get((model, None))
    if fit is None or group.distances < 2 or result.frequency_hz.size < 2:
        return None
    distance_m, columns = result.distance_m[group.rows], evenly(result.frequency_hz.size, 100)
    frequency_hz, loss_db = result.frequency_hz[columns], result.path_loss_db[group.rows][:, columns]
    # Repeats and close neighbours are averaged as residuals, which needs no common distance.
    residual_db = loss_db - predict_linear_db(
        model, fit.parameters, distance_m[:, None], frequency_hz, result.reference_distance_m
    )
    distinct_m, place = np.unique(distance_m, return_inverse=True)
    grid_m = distinct_m[evenly(distinct_m.size, 40)]
    nearest = np.abs(distinct_m[place, None] - grid_m).argmin(axis=1)
    members, known = (nearest == np.arange(grid_m.size)[:, None]).astype(float), np.isfinite(residual_db)
    mean_db = members @ np.where(known, residual_db, 0) / np.where(members @ known, members @ known, np.nan)
    fitted_db = predict_linear_db(model, fit.parameters, grid_m[:, None], frequency_hz, result.reference_distance_m)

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
    x, y = axis("Frequency (GHz)", hoverformat=".7~g"), log_axis("Distance (m)", grid_m, hoverformat=".5~g")
    return figure([shared | fitted, shared | measured], x, y)


def residual_figure(result: Processed) -> Figure | None:
    layers = {"free space": result.excess_db}
    layers |= {title: result.windows[f"residual_{name}"].values for name, title in _RESIDUAL_TITLES.items()}
    views = {name: _map(result, name, layer) for name, layer in layers.items() if np.isfinite(layer).any()}
    return choice("Measured minus", views)


def map_columns(result: Processed) -> int:
    """The most windows that a heat map shows."""
    return int(np.clip(_MAP_CELLS // len(result.files), 100, 1000))


def _map(result: Processed, name: str, residual_db: FloatArray) -> Figure:
    size_db = np.abs(np.nan_to_num(residual_db))
    columns, limit_db = extremes(size_db.max(axis=0), map_columns(result)), max(float(size_db.max()), 0.2)
    x_hz = result.frequency_hz[columns]
    if columns.size == 1:  # a lone cell has no neighbours to take its width from
        x_hz = frequency_span_hz((float(result.windows["window_start"][0]), float(result.windows["window_stop"][0])))[
            [0, -1]
        ]
    trace = {
        "type": "heatmap",
        "x": x_hz / 1e9,
        "y": [f"{format_distance(value)} (#{row})" for row, value in enumerate(result.distance_m.tolist(), 1)],
        "z": residual_db[:, columns].astype(np.float32),
        "zmin": -limit_db,
        "zmax": limit_db,
        "colorscale": DIVERGING,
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
    return figure([trace], x, y, height, showlegend=False, plot_bgcolor="#b8bcc4", margin={"t": 12})
