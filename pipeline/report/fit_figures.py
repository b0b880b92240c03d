"""The figures of one group: its points with the models, and the prediction and stability tests."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ...calibration.windows import in_band
from ...instruments.units import format_band
from ..models.choice import Choice
from ..models.family import MODELS
from ..models.fit import Samples
from ..models.prediction import Trial, bands_hz
from ..outcome.points import FittedPoints
from ..points.groups import PointGroup
from .figures import SYMBOLS, Figure, PlotTrace, axis, choice, figure, line, log_axis, plain, points, ramp
from .model_curves import distance_span_m, fitted_curves_db, model_styles, reference_curves

MOST_POINTS = 3000
_MOST_BANDS = 5
_GAP = "Gap between the fitted and the predicted distances"
_TESTS = {
    "near": ("near distances", _GAP),
    "far": ("far distances", _GAP),
    "between": ("distances in between", "Held-out distances"),
    "frequency": ("another band", "Held-out band"),
    "environment": ("another environment", "Held-out environment"),
}
_DASHES = {"exponent": "solid", "far_exponent": "dash", "frequency_exponent": "dashdot", "intercept_db": "dot"}


def loss_figure(result: FittedPoints, group: PointGroup) -> Figure | None:
    """One group. Each band is drawn at its middle frequency, to which its points are referred as in free space."""
    samples, styles = group.samples, model_styles(result.all_fits)
    fits = result.fits_by_group[frozenset(group.labels.items())]
    comparisons = [entry for entry in result.comparisons if entry["group"] == group.labels]
    if len(samples) == 0:
        return None
    bands = bands_hz(samples.frequency_hz, _MOST_BANDS)
    shades = ramp(np.linspace(0, 0.85, len(bands))) if len(bands) > 1 else ["#374151"]
    x, y = log_axis("Distance (m)", samples.distance_m), axis("Path loss (dB)")
    all_markers, all_curves, views = [], [], {}
    for (low_hz, high_hz), shade, symbol in zip(bands, shades, SYMBOLS, strict=False):
        own = samples.select(in_band(samples.frequency_hz, (low_hz, high_hz)))
        distinct_hz, name = np.unique(own.frequency_hz), format_band(low_hz, high_hz)
        centre_hz = float(distinct_hz[distinct_hz.size // 2])
        corners_m = np.array([fit.parameters["breakpoint_m"] for fit in fits if "step_db" in fit.parameters])
        distance_m = np.sort([*distance_span_m(own.distance_m), *corners_m, *(corners_m * 1.0001)])
        markers = list(_markers(own, centre_hz, name, shade, symbol, MOST_POINTS // len(bands)))
        curves = reference_curves(comparisons, vars(result.options), distance_m, centre_hz)
        for model, loss_db in fitted_curves_db(fits, result.reference_distance_m, distance_m, centre_hz).items():
            curves.append(line(distance_m, loss_db, MODELS[model].title, styles[model][0], dash=styles[model][1]))
        views[name] = figure([*curves, *markers], x, y, 460)
        all_markers += markers
        for curve in curves:  # one entry in the legend stands for a model's curves in all bands
            first = all(curve["name"] != other["name"] for other in all_curves)
            all_curves.append(curve | {"legendgroup": curve["name"], "showlegend": first})
    together = figure([*all_curves, *all_markers], x, y, 460)
    return choice("Band", {"all": together, **views}) if len(bands) > 1 else together


def _markers(samples: Samples, centre_hz: float, name: str, colour: str, symbol: str, most: int) -> Iterator[PlotTrace]:
    if len(samples) > most:
        samples = samples.select(np.random.default_rng(0).choice(len(samples), most, replace=False))
    loss_db = samples.path_loss_db - 20 * np.log10(samples.frequency_hz / centre_hz)
    lost, cross = (np.zeros(len(samples), bool) if f is None else f for f in (samples.lost, samples.cross_polarized))
    kinds = (
        (~lost & ~cross, name, symbol),
        (~lost & cross, f"{name}, cross-polarized", f"{symbol}-open"),
        (lost, f"{name}, lost above", "triangle-up-open"),
    )
    for rows, title, shape in kinds:
        if rows.any():
            yield points(samples.distance_m[rows], loss_db[rows], title, colour, symbol=shape, opacity=0.75)


def trial_figures(found: Choice, styles: dict[str, tuple[str, str]]) -> tuple[Figure | None, Figure | None]:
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
            error_traces.append(line(places, error_db, model, styles[name][0], mode="lines+markers"))
            for key, dash in _DASHES.items():
                values = np.array([trial.parameters.get(key, np.nan) for trial in trials])
                if np.isfinite(values).any():
                    label = f"{model} {key.removesuffix('_db').replace('_', ' ')}"
                    side = {"yaxis": "y2"} if key == "intercept_db" else {}
                    trace = line(places, values, label, styles[name][0], dash=dash, mode="lines+markers", **side)
                    parameter_traces.append(trace)
        errors[view] = figure(error_traces, x, axis("RMS error (dB)", rangemode="tozero"), 400)
        right = axis("Intercept (dB)", overlaying="y", side="right", showgrid=False, tickmode="auto")
        parameters[view] = figure(parameter_traces, x, axis("Exponent"), 400, yaxis2=right)
    return choice("Predicting", errors), choice("Predicting", parameters)
