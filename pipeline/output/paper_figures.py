"""A paper's three figures: what each panel shows, and the caption that says so."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...data.arrays import evenly
from ...data.fits import Fit
from ...data.manuscript import MULTI_FREQUENCY, SINGLE_FREQUENCY, Manuscript, Scenario
from ...data.units import format_distance
from ..models.registry import MODELS
from .channel import channel_outcome
from .charts.chart import (
    DOTTED,
    FREE_SPACE,
    Chart,
    Surface,
    joined,
    label_words,
    position_means,
    ramp,
    style_at,
    titled_as_channel,
)
from .charts.parameters import PARAMETERS, parameter_curves
from .charts.path_loss import MOST_POINTS, fitted_groups, sweeps_chart
from .panels import CurveLabel, Panel, PanelGrid, lettered
from .paper_wording import describe_fits, describe_simulated, in_a_list

FIGURE_NAMES = ("loss-by-frequency", "single-frequency", "multi-frequency")

_STYLES = {model: style_at(place) for place, model in enumerate(SINGLE_FREQUENCY)}
_SURFACE_COLOURS = {"cif": style_at(0)[0], "abg": style_at(1)[0]}
_MOST_DISTANCES = 6
_MOST_CURVE_POINTS = 2001
_SURFACE_POINTS = 43  # each way
_END_SHARE = 0.05  # of a curve: the part whose level its label takes


class Plate(NamedTuple):
    """One figure of the paper."""

    grid: PanelGrid
    row_height_in: float
    stamp: str
    caption: str


def plates(manuscript: Manuscript) -> dict[str, Plate]:
    """The figures that have something to show, by name."""
    all_plates = (_loss_by_frequency(manuscript), _single_frequency(manuscript), _multi_frequency(manuscript))
    return {name: plate for name, plate in zip(FIGURE_NAMES, all_plates, strict=True) if plate}


# What the figures share


def _plate(manuscript: Manuscript, grid: PanelGrid, row_height_in: float, *sentences: str) -> Plate:
    caption = " ".join(sentence for sentence in (*sentences, describe_simulated(manuscript)) if sentence)
    return Plate(grid, row_height_in, "Simulated" if _all_simulated(manuscript) else "", caption)


def _all_simulated(manuscript: Manuscript) -> bool:
    return all(scenario.outcome.simulated for scenario in manuscript.scenarios)


def _points_name(manuscript: Manuscript) -> str:
    """What the shared legend calls the data."""
    if _all_simulated(manuscript):
        return "Simulated"
    is_mixed = any(scenario.outcome.simulated for scenario in manuscript.scenarios)
    return "Measured or simulated" if is_mixed else "Measured"


def _panel_title(manuscript: Manuscript, scenario: Scenario, model: str = "") -> str:
    """Among measurements, a simulated campaign is marked before its name, where no lack of room can cut the mark."""
    is_marked = scenario.outcome.simulated and not _all_simulated(manuscript)
    title = joined(model, scenario.name, label_words(scenario.labels))
    return f"Simulated: {title}" if is_marked else title


def _side_by_side(columns: Sequence[Sequence[Panel | None]], most_across: int) -> PanelGrid:
    """A grid of these columns of panels. Too many for the page's width go on in a second block, below the first."""
    across = len(columns) if len(columns) <= most_across else math.ceil(len(columns) / 2)
    grid = []
    for first in range(0, len(columns), across):
        for panels in zip(*columns[first : first + across], strict=True):
            if any(panels):
                grid.append([*panels, *[None] * (across - len(panels))])
    return grid


def _key(grid: PanelGrid, columns: Sequence[Sequence[Panel | None]], scenarios: Sequence[Scenario]) -> str:
    """Like "(a, c) hall and (b, d) lab"."""
    letters = {id(panel): letter for letter, panel, _, _ in lettered(grid)}
    items = []
    for panels, scenario in zip(columns, scenarios, strict=True):
        items.append(f"({', '.join(letters[id(panel)] for panel in panels if panel)}) {scenario.title}")
    return in_a_list(items)


# Loss against frequency


def _loss_by_frequency(manuscript: Manuscript) -> Plate:
    columns = [[_sweeps_panel(manuscript, scenario)] for scenario in manuscript.scenarios]
    grid = _side_by_side(columns, most_across=3)
    charts = [panel.content for (panel,) in columns if isinstance(panel.content, Chart)]
    has_repeats = any(series.spread for chart in charts for series in chart.series)
    return _plate(
        manuscript,
        grid,
        2.2,
        f"Path loss (solid) and that of free space (dotted) against frequency, at distances from the "
        f"nearest to the farthest: {_key(grid, columns, manuscript.scenarios)}.",
        "Repeats are drawn as their mean, with their range shaded." if has_repeats else "",
        "The loss is shown before the channel is isolated from the bench." if manuscript.channel else "",
    )


def _sweeps_panel(manuscript: Manuscript, scenario: Scenario) -> Panel:
    """Campaigns differ in their distances, so each curve is named beside the plot, and not in the shared legend."""
    campaign = scenario.campaign
    distances_m = _spread_over_decibels(np.unique(campaign.distance_m[list(scenario.sweeps)]).tolist())
    colours = dict(zip(distances_m, ramp(np.linspace(0, 0.8, len(distances_m))), strict=True))
    rows = [row for row in scenario.sweeps if campaign.distance_m[row] in colours]
    chart = sweeps_chart(campaign, campaign.repeats_among(rows), _MOST_CURVE_POINTS)

    series = []
    ends = defaultdict(list)
    for curve in chart.series:
        distance_m = float(np.asarray(curve.facts["distance_m"]))
        name = FREE_SPACE if curve.dash == DOTTED else _points_name(manuscript)
        series.append(curve._replace(name=name, colour=colours[distance_m], tag=None, detail=""))
        known = np.flatnonzero(np.isfinite(curve.y))
        if name != FREE_SPACE and known.size:
            last = known[-math.ceil(_END_SHARE * known.size) :]
            ends[distance_m].append((curve.x[known[-1]], float(np.median(curve.y[last]))))
    labels = [CurveLabel(format_distance(at_m), max(of_curves)[1], colours[at_m]) for at_m, of_curves in ends.items()]
    return Panel(chart._replace(series=series), _panel_title(manuscript, scenario), labels)


def _spread_over_decibels(distances_m: list[float]) -> list[float]:
    """A few of these rising distances, whose curves lie about evenly apart."""
    if len(distances_m) <= _MOST_DISTANCES:
        return distances_m
    wanted_m = np.geomspace(distances_m[0], distances_m[-1], _MOST_DISTANCES)
    nearest = np.abs(np.log(np.divide.outer(wanted_m, distances_m))).argmin(axis=1)
    return [distances_m[place] for place in np.unique(nearest)]


# FI and CI


def _single_frequency(manuscript: Manuscript) -> Plate | None:
    scenarios = [scenario for scenario in manuscript.scenarios if any(fit.frequency_hz for fit in scenario.fits)]
    if not scenarios:
        return None
    columns = [_parameter_panels(manuscript, scenario) for scenario in scenarios]
    grid = _side_by_side(columns, most_across=4)
    return _plate(
        manuscript,
        grid,
        1.45 if len(grid) <= len(PARAMETERS) else 1.25,
        "The intercept, the path-loss exponent and sigma of the single-frequency FI and CI models, with 95 % "
        f"intervals: {_key(grid, columns, scenarios)}. CI's intercept is that of free space.",
        describe_fits(channel=manuscript.channel),
    )


def _parameter_panels(manuscript: Manuscript, scenario: Scenario) -> list[Panel | None]:
    """From the top down. The first has the title."""
    panels: list[Panel | None] = []
    d0_m = scenario.outcome.reference_distance_m
    frequency_hz = scenario.frequency_hz
    band_hz = (frequency_hz[0], frequency_hz[-1]) if frequency_hz.size > 1 else scenario.campaign.band_hz
    for parameter in PARAMETERS.values():
        chart = parameter_curves(scenario.fits, parameter, _STYLES, frequency_hz, band_hz, d0_m)
        if manuscript.channel:
            chart = titled_as_channel(chart)
        if chart is None:
            panels.append(None)
            continue
        series = [curve._replace(name=FREE_SPACE) if curve.dash == DOTTED else curve for curve in chart.series]
        x = chart.x._replace(limits=None, include=chart.x.limits or ())  # with room for the outer markers
        title = "" if any(panels) else _panel_title(manuscript, scenario)
        panels.append(Panel(chart._replace(series=series, x=x, shades_intervals=True), title))
    return panels


# CIF and ABG


def _multi_frequency(manuscript: Manuscript) -> Plate | None:
    scenarios = [scenario for scenario in manuscript.scenarios if any(map(scenario.fit, MULTI_FREQUENCY))]
    if not scenarios:
        return None
    columns = []
    for scenario in scenarios:
        fits = [scenario.fit(model) for model in MULTI_FREQUENCY]
        columns.append([fit and _surface_panel(manuscript, scenario, fit) for fit in fits])
    grid = _side_by_side(columns, most_across=4)
    has_repeats = any(len(each.campaign.repeats_among(each.sweeps)) < len(each.sweeps) for each in scenarios)
    has_step = manuscript.channel and any("after_step" in scenario.campaign.windows for scenario in scenarios)
    is_thinned = any(_cell_count(scenario) > MOST_POINTS for scenario in scenarios)
    return _plate(
        manuscript,
        grid,
        1.8 if len(grid[0]) > 3 else 2.0,  # narrow panels are also lower
        "The multi-frequency CIF and ABG models (surfaces) over distance and frequency, with the loss in each window "
        f"(dots): {_key(grid, columns, scenarios)}.",
        "Repeats are drawn as their mean." if has_repeats else "",
        "A step in a surface is the fitted step in the level, and is not of the channel." if has_step else "",
        f"A panel shows at most {MOST_POINTS:,} of the dots." if is_thinned else "",
        describe_fits(channel=manuscript.channel),
    )


def _cell_count(scenario: Scenario) -> int:
    return len(scenario.campaign.repeats_among(scenario.sweeps)) * scenario.campaign.frequency_hz.size


def _surface_panel(manuscript: Manuscript, scenario: Scenario, fit: Fit) -> Panel:
    outcome = channel_outcome(scenario.outcome) if manuscript.channel else scenario.outcome
    campaign = outcome.campaign
    assert campaign
    positions = campaign.repeats_among(scenario.sweeps)
    windows = evenly(campaign.frequency_hz.size, max(MOST_POINTS // len(positions), 2))
    loss_db = position_means(campaign.path_loss_db, positions)[:, windows]
    position, window = np.nonzero(np.isfinite(loss_db))
    distance_m = campaign.distance_m[[repeats[0] for repeats in positions]][position]
    frequency_hz = campaign.frequency_hz[windows][window]

    span_m = np.geomspace(distance_m.min(), distance_m.max(), _SURFACE_POINTS)
    span_hz = np.linspace(frequency_hz.min(), frequency_hz.max(), _SURFACE_POINTS)
    at_hz, at_m = np.meshgrid(span_hz, span_m)
    group = next(group for group in fitted_groups(outcome) if group.labels == scenario.labels)
    fitted_db = group.predict_db(fit, at_m.ravel(), at_hz.ravel(), outcome.reference_distance_m)

    title = MODELS[fit.model].title
    surface = Surface(
        model=title,
        colour=_SURFACE_COLOURS[fit.model],
        distance_m=span_m,
        frequency_ghz=span_hz / 1e9,
        loss_db=fitted_db.reshape(at_m.shape),
        points_name=_points_name(manuscript),
        points=(distance_m, frequency_hz / 1e9, loss_db[position, window]),
        loss_title="Channel loss (dB)" if manuscript.channel else "Path loss (dB)",
    )
    return Panel(surface, _panel_title(manuscript, scenario, title))
