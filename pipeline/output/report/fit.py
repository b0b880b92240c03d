"""report.html for pooled fits: the answer, the fits, and each group's points and prediction tests."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import NamedTuple

import numpy as np

from ....data.fits import MOST_TESTED_POINTS, TERM, Choice, FitOptions, Score, Trial
from ....data.outcome import Outcome
from ....data.settings import describe_group
from ....data.units import format_band
from ...models.model import Need
from ...models.registry import MODELS, format_number, parameter_column
from ...models.validation import TESTS
from ..charts.chart import Dash
from ..charts.path_loss import MOST_POINTS, FittedGroup, distance_chart, fitted_groups, group_bands, model_styles
from ..screen import LEGEND_ROW_PX, Figure, PlotTrace, axis, choice, figure, line, on_screen, plain, views_on_screen
from ..tables import fit_table, published_table
from ..text_table import TextTable, number
from ..wording import describe_source, in_group
from .answer import answer_chart
from .parts import FIRST_FIGURE_PX, channel_figures, parameter_figures, render_outcome

MOST_GROUPS = 12
MOST_ROWS = 1000

_GAP = "Gap between the fitted and the predicted distances"
_TEST_WORDS = {
    "near": ("near distances", _GAP),
    "far": ("far distances", _GAP),
    "between": ("distances in between", "Held-out distances"),
    "frequency": ("another band", "Held-out band"),
    "environment": ("another environment", "Held-out environment"),
}
"""Each prediction test's entry in the menu, and the title of its x axis."""
_STABILITY_MARKERS = {
    "exponent": "circle",
    "far_exponent": "square",
    "frequency_exponent": "diamond",
    "intercept_db": "x",
}
"""The parameters whose stability is drawn, whichever model has them."""

_ModelStyles = Mapping[str, tuple[str, Dash]]


class _GroupSection(NamedTuple):
    """What the page says of one group."""

    title: str
    points: int
    choice: Choice
    scores: TextTable | None
    untested: str


def render_report(outcome: Outcome) -> str:
    """The HTML page of pooled fits, whose prediction tests have been run."""
    groups = fitted_groups(outcome)[:MOST_GROUPS]
    choices = outcome.choices[:MOST_GROUPS]
    styles = model_styles(outcome.fits)

    drawn_fits = []
    for group in groups:
        drawn_fits += group.fits
    figures = channel_figures(outcome) | parameter_figures(outcome, drawn_fits)
    figures["loss-by-distance"] = on_screen(answer_chart(outcome), height=FIRST_FIGURE_PX)
    sections = []
    for place, (group, model_choice) in enumerate(zip(groups, choices, strict=True), start=1):
        figures[f"loss-{place}"] = _loss_figure(outcome, group)
        figures[f"prediction-{place}"], figures[f"stability-{place}"] = _trial_figures(model_choice, styles)
        sections.append(_group_section(group, model_choice))

    asked_for = [model for name, model in MODELS.items() if name in outcome.options.models]
    return render_outcome(
        "fit.html",
        outcome,
        figures,
        recommendations=[in_group(model_choice.group, model_choice.recommendation) for model_choice in choices],
        fit_table=fit_table(outcome.fits[:MOST_ROWS]),
        sections=sections,
        tests=_counted_tests(choices),
        height_models=[model.title for model in asked_for if Need.HEIGHTS in model.needs],
        published_table=published_table(outcome.comparisons[:MOST_ROWS]),
        sources=[describe_source(source) for source in outcome.sources],
        settings_table=_settings_table(outcome.options),
        most_points=MOST_POINTS,
        most_tested=MOST_TESTED_POINTS,
    )


def _group_section(group: FittedGroup, model_choice: Choice) -> _GroupSection:
    return _GroupSection(
        title=describe_group(group.labels) or "All points",
        points=len(group.samples),
        choice=model_choice,
        scores=_score_table(model_choice.scores) if model_choice.scores else None,
        untested=", ".join(MODELS[name].title for name in model_choice.untested),
    )


def _counted_tests(choices: Sequence[Choice]) -> dict[str, str]:
    """What each test predicts, for those that count in any of these groups."""
    counted = set()
    for model_choice in choices:
        for score in model_choice.scores:
            counted.update(score.test_error_db)
    return {test: words for test, words in TESTS.items() if test in counted}


# Figures


def _loss_figure(outcome: Outcome, group: FittedGroup) -> Figure | None:
    """Path loss against distance, with a menu of the group's bands."""
    parts = group_bands(group)
    views = {}
    if len(parts) > 1:
        views["all"] = distance_chart(outcome, parts)
    for part in parts:
        views[format_band(*part.band_hz)] = distance_chart(outcome, [part])
    return views_on_screen("Band", views, height=460)


def _trial_figures(model_choice: Choice, styles: _ModelStyles) -> tuple[Figure | None, Figure | None]:
    """The prediction errors and the parameters, each with a view for each test that counts."""
    counted = model_choice.scores[0].test_error_db if model_choice.scores else {}
    trials_by_test = defaultdict(list)
    for trial in model_choice.trials:
        if trial.test in counted:
            trials_by_test[trial.test].append(trial)

    error_views = {}
    parameter_views = {}
    for test, trials in trials_by_test.items():
        view, x_title = _TEST_WORDS[test]
        error_views[view], parameter_views[view] = _test_figures(trials, x_title, styles)
    return choice("Predicting", error_views), choice("Predicting", parameter_views)


def _test_figures(trials: Sequence[Trial], x_title: str, styles: _ModelStyles) -> tuple[Figure, Figure]:
    """Each model's error and its parameters, against the cases of one test."""
    cases = list(dict.fromkeys(trial.case for trial in trials))
    trials_by_model = defaultdict(list)
    for trial in trials:
        trials_by_model[trial.model].append(trial)

    error_traces = []
    parameter_traces = []
    for name, model_trials in trials_by_model.items():
        title = MODELS[name].title
        colour, dash = styles[name]
        places = [cases.index(trial.case) for trial in model_trials]
        error_db = [trial.error_db for trial in model_trials]
        error_traces.append(line(places, error_db, title, colour, dash=dash, mode="lines+markers"))
        parameter_traces += _parameter_traces(model_trials, places, title, colour, dash)

    x = axis(x_title, tickvals=list(range(len(cases))), ticktext=[plain(case, 30) for case in cases])
    right_axis = axis("Intercept (dB)", overlaying="y", side="right", showgrid=False, tickmode="auto")
    height = 400 + LEGEND_ROW_PX * (len(parameter_traces) // 2)  # room for the legend
    errors = figure(error_traces, x, axis("RMS error (dB)", rangemode="tozero"), height)
    parameters = figure(parameter_traces, x, axis("Exponent"), height, yaxis2=right_axis)
    return errors, parameters


def _parameter_traces(
    trials: Sequence[Trial], places: Sequence[int], title: str, colour: str, dash: Dash
) -> list[PlotTrace]:
    """One model's parameters over the cases of a test. Exponents go on the left axis, and decibels on the right."""
    traces = []
    for parameter, symbol in _STABILITY_MARKERS.items():
        values = np.array([trial.parameters.get(parameter, np.nan) for trial in trials])
        if not np.isfinite(values).any():
            continue
        name = f"{title} {parameter.removesuffix('_db').replace('_', ' ')}"
        marker = {"symbol": symbol, "size": 8}
        trace = line(places, values, name, colour, dash=dash, mode="lines+markers", marker=marker)
        if parameter.endswith("_db"):
            trace["yaxis"] = "y2"
        traces.append(trace)
    return traces


# Tables


def _score_table(scores: Sequence[Score]) -> TextTable:
    """A row for each model: how far its parameters move, and its error in each test."""
    tests = list(scores[0].test_error_db)
    rows = []
    for score in scores:
        ranges = [_range_text(name, low, high) for name, (low, high) in score.parameter_ranges.items()]
        words = [MODELS[score.model].title, "; ".join(ranges)]
        errors = [number(score.test_error_db[test]) for test in tests]
        rows.append([*words, str(score.fitted_parameters), *errors, number(score.error_db)])
    test_titles = [f"{test.title()} (dB)" for test in tests]
    return TextTable(["Model", "Range over the tests", "Parameters", *test_titles, "Overall (dB)"], rows, left=2)


def _range_text(parameter: str, low: float, high: float) -> str:
    column = parameter_column(parameter)
    return f"{parameter.removeprefix(TERM)} {format_number(low, column)} to {format_number(high, column)}"


def _settings_table(options: FitOptions) -> TextTable:
    """The options that differ from their defaults."""
    defaults = asdict(FitOptions())
    rows = []
    for name, value in asdict(options).items():
        if value != defaults[name]:
            items = value if isinstance(value, tuple) else (value,)
            rows.append([name, ", ".join(str(item) for item in items)])
    return TextTable(["Setting", "Value"], rows, left=2)
