"""The parameters of the models that were fitted at each frequency, against frequency."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ....calibration.free_space import free_space_loss_db
from ....data.fits import FREQUENCY, Choice, Fit, Trial
from ....data.outcome import Outcome, campaign_of
from ....data.units import format_distance
from ...models.registry import MODELS
from ..screen import Figure, axis, choice, figure, line, plain
from .chart import (
    MARKERS,
    Chart,
    Dash,
    Scale,
    Series,
    at_least,
    free_space,
    frequency_scale,
    frequency_span_hz,
    from_zero,
    label_words,
    style_at,
)
from .path_loss import model_styles

PARAMETERS = {"intercept": "intercept_db", "exponent": "exponent", "sigma": "sigma_db"}
"""By the name of the figure."""
_FEW_FREQUENCIES = 12


def parameter_chart(outcome: Outcome, fits: Sequence[Fit], parameter: str) -> Chart | None:
    """A curve for each model and group. Groups that differ only in frequency are one."""
    campaign = outcome.campaign
    curves: dict[tuple[str, tuple], dict[float, Fit]] = defaultdict(dict)
    for fit in fits:
        # At one distance CI passes through its point, and that sigma of zero says nothing.
        if fit.frequency_hz and (parameter in fit.parameters or (parameter == "sigma_db" and fit.points > 1)):
            labels = tuple(item for item in fit.group.items() if item[0].casefold() != FREQUENCY)
            curves[fit.model, labels][fit.frequency_hz] = fit
    if not curves:
        return None
    if campaign:
        frequency_hz, band_hz = campaign.frequency_hz, campaign.band_hz
    else:
        frequency_hz = np.unique([at_hz for own in curves.values() for at_hz in own])
        band_hz = float(frequency_hz[0]), float(frequency_hz[-1])
        if all(len(own) == 1 for own in curves.values()):
            return None
    one_group, styles, series = len({labels for _, labels in curves}) == 1, model_styles(outcome.fits), []
    for place, ((model, labels), by_frequency) in enumerate(curves.items()):
        own = [by_frequency.get(at_hz) for at_hz in frequency_hz.tolist()]
        values = np.array([fit.parameters.get(parameter, fit.sigma_db) if fit else np.nan for fit in own])
        low, high = np.array([(fit and fit.intervals.get(parameter)) or (np.nan, np.nan) for fit in own]).T
        name = MODELS[model].title + ("" if one_group else f", {label_words(dict(labels))}")
        colour, dash = styles[model] if one_group else style_at(place)
        marker = MARKERS[place % len(MARKERS)] if frequency_hz.size <= _FEW_FREQUENCIES else None
        interval = (low, high) if np.isfinite(low).any() else None
        series.append(Series(name, frequency_hz / 1e9, values, colour, dash, marker, interval=interval))
    return _beside_free_space(series, parameter, band_hz, outcome.reference_distance_m)


def audited_charts(outcome: Outcome) -> dict[str, Chart | None]:
    """FI against CI on just the sweeps that the verdict rests on."""
    campaign = campaign_of(outcome)
    audit, d0_m = campaign.audit, outcome.reference_distance_m
    intercept_db = audit.intercept_excess_db + free_space_loss_db(audit.frequency_hz, d0_m)
    curves = {"intercept": {"FI": intercept_db}, "exponent": {"FI": audit.fi_exponent, "CI": audit.ci_exponent}}
    charts = {}
    for name, by_model in curves.items():
        series = [
            Series(model, audit.frequency_hz / 1e9, values, *style_at(place))
            for place, (model, values) in enumerate(by_model.items())
            if np.isfinite(values).any()
        ]
        charts[name] = _beside_free_space(series, PARAMETERS[name], campaign.band_hz, d0_m) if series else None
    return charts


def _beside_free_space(series: list[Series], parameter: str, band_hz: tuple[float, float], d0_m: float) -> Chart:
    span_hz = frequency_span_hz(band_hz)
    if parameter == "intercept_db":
        free_db = free_space_loss_db(span_hz, d0_m)
        series.append(free_space(span_hz / 1e9, free_db, "Free space, the anchor of CI"))
        y = Scale(f"Intercept at {format_distance(d0_m)} (dB)", parameter, include=at_least(free_db, 1))
    elif parameter == "exponent":
        series.append(free_space(span_hz[[0, -1]] / 1e9, np.array([2.0, 2.0])))
        y = Scale("Path-loss exponent", parameter, ".3f", include=at_least(2, 0.2))
    else:
        y = Scale("Sigma (dB)", parameter, ".3f", from_zero([own.y for own in series], 0.1))
    return Chart(series, frequency_scale(band_hz), y, interval_in_legend=True)


_GAP = "Gap between the fitted and the predicted distances"
_TESTS = {
    "near": ("near distances", _GAP),
    "far": ("far distances", _GAP),
    "between": ("distances in between", "Held-out distances"),
    "frequency": ("another band", "Held-out band"),
    "environment": ("another environment", "Held-out environment"),
}
_MARKERS = {"exponent": "circle", "far_exponent": "square", "frequency_exponent": "diamond", "intercept_db": "x"}


def trial_figures(found: Choice, styles: dict[str, tuple[str, Dash]]) -> tuple[Figure | None, Figure | None]:
    """The prediction errors and the parameters, each with a view for each test."""
    by_test: dict[str, dict[str, list[Trial]]] = defaultdict(lambda: defaultdict(list))
    for trial in found.trials:
        if found.scores and trial.test in found.scores[0].test_error_db:
            by_test[trial.test][trial.model].append(trial)
    errors, parameters = {}, {}
    for test, by_model in by_test.items():
        view, title = _TESTS[test]
        cases = list(dict.fromkeys(trial.case for trial in found.trials if trial.test == test))
        x = axis(title, tickvals=list(range(len(cases))), ticktext=[plain(case, 30) for case in cases])
        error_traces, parameter_traces = [], []
        for name, trials in by_model.items():
            places, model = [cases.index(trial.case) for trial in trials], MODELS[name].title
            error_db = [trial.error_db for trial in trials]
            colour, dash = styles[name]
            error_traces.append(line(places, error_db, model, colour, dash=dash, mode="lines+markers"))
            for key, symbol in _MARKERS.items():
                values = np.array([trial.parameters.get(key, np.nan) for trial in trials])
                if np.isfinite(values).any():
                    label = f"{model} {key.removesuffix('_db').replace('_', ' ')}"
                    side = {"yaxis": "y2"} if key == "intercept_db" else {}
                    marked = {"mode": "lines+markers", "marker": {"symbol": symbol, "size": 8}}
                    parameter_traces.append(line(places, values, label, colour, dash=dash, **marked, **side))
        height = 400 + 20 * (len(parameter_traces) // 2)  # room for the legend
        errors[view] = figure(error_traces, x, axis("RMS error (dB)", rangemode="tozero"), height)
        right = axis("Intercept (dB)", overlaying="y", side="right", showgrid=False, tickmode="auto")
        parameters[view] = figure(parameter_traces, x, axis("Exponent"), height, yaxis2=right)
    return choice("Predicting", errors), choice("Predicting", parameters)
