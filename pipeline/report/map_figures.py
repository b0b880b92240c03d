"""Figures over both distance and frequency, for the screen only: the models' surfaces, and the residuals."""

import numpy as np

from ...instruments.arrays import FloatArray, evenly
from ...instruments.units import format_distance
from ..figures.chart import frequency_span_hz
from ..figures.groups import FittedGroup
from ..figures.style import BLACK, BLUE, VERMILION
from ..figures.thinning import extremes
from ..models.linear import predict_linear_db
from ..outcome.campaign import Processed
from .figures import Figure, axis, choice, figure, log_axis

_DIVERGING = [[0, "#2166ac"], [0.25, "#92c5de"], [0.5, "#f7f7f7"], [0.75, "#f4a582"], [1, "#b2182b"]]
_MAP_CELLS = 40_000
_RESIDUAL_TITLES = {"fi": "FI", "ci": "CI", "ci_band": "CI over the band", "cif": "CIF", "abg": "ABG"}


def surface_figure(result: Processed, group: FittedGroup, model: str) -> Figure | None:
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
    x, y = (
        axis("Frequency (GHz)", hoverformat=".7~g"),
        log_axis("Distance (m)", grid_m[0], grid_m[-1], hoverformat=".5~g"),
    )
    return figure([shared | fitted, shared | measured], x, y, 390)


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
