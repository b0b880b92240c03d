"""A campaign over distance and frequency at once: a model's surface, and the residuals. Only its report has them."""

import numpy as np

from ....data.arrays import FloatArray, evenly
from ....data.fits import Fit, Samples
from ....data.outcome import CampaignOutcome, Outcome, campaign_of
from ....data.schema import RESIDUALS
from ....data.units import format_distance
from ...models.registry import MODELS, predict_db
from ..charts.chart import BLACK, BLUE, VERMILION, RepeatRows, extremes, frequency_span_hz, position_means
from ..charts.path_loss import FittedGroup, distance_count
from ..screen import Figure, PlotTrace, axis, choice, figure, log_axis

_SURFACE_DISTANCES = 40
_SURFACE_FREQUENCIES = 100
_CONTOUR_STEPS_DB = (0.2, 0.5, 1, 2, 5, 10, 20)
_MOST_CONTOURS = 9

_MAP_CELLS = 40_000
_LEAST_COLOUR_RANGE_DB = 0.2  # so that a trifle does not show in full colour
_DIVERGING = [[0, "#2166ac"], [0.25, "#92c5de"], [0.5, "#f7f7f7"], [0.75, "#f4a582"], [1, "#b2182b"]]


# A model's surface


def surface_figure(outcome: Outcome, group: FittedGroup, model: str) -> Figure | None:
    """A model's loss and the measured one, as contours: a surface in three dimensions would neither print nor save.

    Parameters
    ----------
    outcome : Outcome
        Of a campaign.
    group : FittedGroup
        One of its groups.
    model : str
        A key of `MODELS`.

    Returns
    -------
    dict or None
        None without a fit of that model over the band, two distances and two windows.
    """
    campaign = campaign_of(outcome)
    over_band = {fit.model: fit for fit in group.fits if fit.frequency_hz is None}
    fit = over_band.get(model)
    if fit is None or distance_count(campaign, group) < 2 or campaign.frequency_hz.size < 2:
        return None

    rows = list(group.sweeps)
    columns = evenly(campaign.frequency_hz.size, _SURFACE_FREQUENCIES)
    distance_m = campaign.distance_m[rows]
    frequency_hz = campaign.frequency_hz[columns]
    distinct_m = np.unique(distance_m)
    grid_m = distinct_m[evenly(distinct_m.size, _SURFACE_DISTANCES)]

    # Repeats and close neighbours are averaged as residuals, which needs no common distance.
    d0_m = outcome.reference_distance_m
    residual_db = campaign.path_loss_db[rows][:, columns] - _fitted_table_db(fit, distance_m, frequency_hz, d0_m)
    fitted_db = _fitted_table_db(fit, grid_m, frequency_hz, d0_m)
    measured_db = fitted_db + _mean_at_nearest_db(residual_db, distance_m, grid_m)

    traces = _contours(fit, grid_m, frequency_hz, fitted_db, measured_db)
    x = axis("Frequency (GHz)", hoverformat=".7~g")
    y = log_axis("Distance (m)", grid_m[0], grid_m[-1], hoverformat=".5~g")
    return figure(traces, x, y, height=390)


def _fitted_table_db(fit: Fit, distance_m: FloatArray, frequency_hz: FloatArray, d0_m: float) -> FloatArray:
    """The model's loss, by (distance, frequency)."""
    shape = (distance_m.size, frequency_hz.size)
    cells = Samples.from_table(distance_m, frequency_hz, np.zeros(shape))
    return predict_db(fit.model, fit.parameters, cells, d0_m).reshape(shape)


def _mean_at_nearest_db(residual_db: FloatArray, distance_m: FloatArray, grid_m: FloatArray) -> FloatArray:
    """For each distance of the grid, the mean of the rows that are nearest to it. NaN where none has a value."""
    nearest = np.abs(distance_m[:, None] - grid_m).argmin(axis=1)
    membership = (nearest == np.arange(grid_m.size)[:, None]).astype(float)  # by (grid distance, sweep)
    is_known = np.isfinite(residual_db)
    sums_db = membership @ np.where(is_known, residual_db, 0)
    counts = membership @ is_known
    return sums_db / np.where(counts > 0, counts, np.nan)


def _contours(
    fit: Fit, grid_m: FloatArray, frequency_hz: FloatArray, fitted_db: FloatArray, measured_db: FloatArray
) -> list[PlotTrace]:
    """The fitted and the measured loss, at the same levels."""
    step_db = _contour_step_db(float(np.ptp(fitted_db)))
    levels = {"start": fitted_db.min() // step_db * step_db, "end": fitted_db.max() + step_db, "size": step_db}
    shared = {
        "type": "contour",
        "x": frequency_hz / 1e9,
        "y": grid_m,
        "showscale": False,
        "showlegend": True,
        "zhoverformat": ".2f",
        "hovertemplate": "%{x} GHz, %{y} m: %{z} dB",
    }
    fitted = {
        "name": f"{MODELS[fit.model].title} path loss (dB)",
        "z": fitted_db.astype(np.float32),
        "colorscale": [[0, "#f7fbff"], [1, "#b5d4ea"]],
        "contours": levels | {"showlabels": True, "labelfont": {"color": BLACK, "size": 12}},
        "line": {"color": BLUE, "width": 1.2},
    }
    apart = fit.sigma_db > step_db / 5  # else the fitted contour beside it gives its level
    measured = {
        "name": "Measured",
        "z": measured_db.astype(np.float32),
        "contours": levels | {"coloring": "none", "showlabels": apart, "labelfont": {"color": VERMILION, "size": 12}},
        "line": {"color": VERMILION, "width": 1.4, "dash": "dot", "smoothing": 0},
        "connectgaps": False,
    }
    return [shared | fitted, shared | measured]


def _contour_step_db(range_db: float) -> float:
    for step_db in _CONTOUR_STEPS_DB:
        if range_db < _MOST_CONTOURS * step_db:
            return step_db
    return _CONTOUR_STEPS_DB[-1]


# Residuals


def residual_figure(campaign: CampaignOutcome) -> Figure | None:
    """A heat map of the measured loss minus free space, with a menu for the same of each model."""
    residuals_db = {"free space": campaign.excess_db}
    for name in RESIDUALS:
        residuals_db[_residual_title(name)] = campaign.windows[f"residual_{name}"].values

    positions = campaign.repeats_among(range(len(campaign.files)))
    views = {}
    for title, residual_db in residuals_db.items():
        if np.isfinite(residual_db).any():
            views[title] = _heat_map(campaign, title, position_means(residual_db, positions), positions)
    return choice("Measured minus", views)


def map_columns(campaign: CampaignOutcome) -> int:
    """The most windows that a heat map shows."""
    row_count = len(campaign.repeats_among(range(len(campaign.files))))
    return int(np.clip(_MAP_CELLS // row_count, 100, 1000))


def _residual_title(name: str) -> str:
    """A model that is also fitted in each window has its fit over the band under "<model>_band"."""
    title = MODELS[name.removesuffix("_band")].title
    return f"{title} over the band" if name.endswith("_band") else title


def _heat_map(campaign: CampaignOutcome, title: str, residual_db: FloatArray, positions: RepeatRows) -> Figure:
    """`residual_db` is by (position, window)."""
    size_db = np.abs(np.nan_to_num(residual_db))
    limit_db = max(float(size_db.max()), _LEAST_COLOUR_RANGE_DB)
    columns = extremes(size_db.max(axis=0), map_columns(campaign))
    x_hz = campaign.frequency_hz[columns]
    if columns.size == 1:  # a lone cell has no neighbours to take its width from
        window_hz = (float(campaign.windows["window_start"][0]), float(campaign.windows["window_stop"][0]))
        x_hz = frequency_span_hz(window_hz)[[0, -1]]

    row_names = []
    for first, *others in positions:
        more = f" and {len(others)} more" if others else ""
        row_names.append(f"{format_distance(campaign.distance_m[first])} (#{first + 1}{more})")
    trace = {
        "type": "heatmap",
        "x": x_hz / 1e9,
        "y": row_names,
        "z": residual_db[:, columns].astype(np.float32),
        "zmin": -limit_db,
        "zmax": limit_db,
        "colorscale": _DIVERGING,
        "colorbar": {
            "title": {"text": f"Measured minus {title} (dB)", "side": "right", "font": {"size": 14}},
            "thickness": 14,
        },
        "hoverongaps": False,
        "hovertemplate": "%{y}, %{x} GHz: %{z:+.2f} dB<extra></extra>",
    }
    x = axis("Frequency (GHz)", hoverformat=".7~g", showgrid=False)
    y = axis("Distance (sweep number)", type="category", showgrid=False, nticks=18)
    return figure([trace], x, y, _map_height_px(len(row_names)), showlegend=False, plot_bgcolor="#b8bcc4")


def _map_height_px(row_count: int) -> int:
    roomy_px = 120 + 24 * row_count
    most_px = np.clip(100 + row_count, 460, 1200)  # a row under a pixel could vanish
    return int(np.clip(roomy_px, 280, most_px))
