"""The figures of one group: its points with the models, and the prediction and stability tests."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from ...calibration.free_space import free_space_loss_db
from ...instruments.arrays import FloatArray
from ...instruments.units import format_band
from ..models.choice import Choice
from ..models.family import MODELS, predict_db
from ..models.fit import Fit, Samples
from ..models.prediction import Trial, bands_hz
from ..reference.comparison import curve_db
from ..report.figures import (
    COLOURS,
    GREY,
    SYMBOLS,
    Figure,
    Trace,
    axis,
    choice,
    figure,
    line,
    log_axis,
    plain,
    points,
    ramp,
)
from .outcome import PooledFit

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


def model_colours(fits: Sequence[Fit]) -> dict[str, str]:
    return {name: COLOURS[at % len(COLOURS)] for at, name in enumerate(dict.fromkeys(fit.model for fit in fits))}


def loss_figure(result: PooledFit, index: int, colours: dict[str, str]) -> Figure | None:
    """One group. Each band is drawn at its middle frequency, to which its points are referred as in free space."""
    samples = result.groups[index].points.samples
    if len(samples) == 0:
        return None
    bands = bands_hz(samples.frequency_hz, _MOST_BANDS)
    shades = ramp(np.linspace(0, 0.85, len(bands))) if len(bands) > 1 else ["#374151"]
    x, y = log_axis("Distance (m)", samples.distance_m), axis("Path loss (dB)")
    all_markers, all_curves, views = [], [], {}
    for (low_hz, high_hz), shade, symbol in zip(bands, shades, SYMBOLS, strict=False):
        own = samples.select((samples.frequency_hz >= low_hz) & (samples.frequency_hz <= high_hz))
        distinct_hz, name = np.unique(own.frequency_hz), format_band(low_hz, high_hz)
        centre_hz = float(distinct_hz[distinct_hz.size // 2])
        distance_m = np.geomspace(own.distance_m.min() / 1.15, own.distance_m.max() * 1.15, 80)
        markers = list(_markers(own, centre_hz, name, shade, symbol, MOST_POINTS // len(bands)))
        curves = list(_curves(result, index, distance_m, centre_hz, colours))
        views[name] = figure([*curves, *markers], x, y, 460)
        all_markers += markers
        for curve in curves:  # one entry in the legend stands for a model's curves in all bands
            first = all(curve["name"] != other["name"] for other in all_curves)
            all_curves.append(curve | {"legendgroup": curve["name"], "showlegend": first})
    together = figure([*all_curves, *all_markers], x, y, 460)
    return choice("Band", {"all": together, **views}) if len(bands) > 1 else together


def _markers(samples: Samples, centre_hz: float, name: str, colour: str, symbol: str, most: int) -> Iterator[Trace]:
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


def _curves(
    result: PooledFit, index: int, distance_m: FloatArray, centre_hz: float, colours: dict[str, str]
) -> Iterator[Trace]:
    at = Samples(distance_m, np.full(distance_m.size, centre_hz), np.zeros(distance_m.size))
    yield line(distance_m, free_space_loss_db(centre_hz, distance_m), "Free space", GREY, dash="dot")
    for fit in result.group_fits[index]:
        if fit.frequency_hz in (None, centre_hz):
            loss_db = predict_db(fit.model, fit.parameters, at, result.reference_distance_m)
            yield line(distance_m, loss_db, MODELS[fit.model].title, colours[fit.model])
    heights = {"bs_height_m": result.options.bs_height_m, "ue_height_m": result.options.ue_height_m}
    for place, entry in enumerate(each for each in result.comparisons if each["group"] == result.groups[index].group):
        loss_db = curve_db(entry["name"], distance_m, centre_hz, **heights)
        name = entry["name"] + " (extrapolated)" * entry["extrapolated"]
        yield line(distance_m, loss_db, name, COLOURS[-1 - place % len(COLOURS)], dash="dash")


def trial_figures(found: Choice, colours: dict[str, str]) -> tuple[Figure | None, Figure | None]:
    """The prediction errors and the parameters, each with a view for each test."""
    by_test: dict[str, dict[str, list[Trial]]] = defaultdict(lambda: defaultdict(list))
    for trial in found.trials:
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
            error_traces.append(line(places, error_db, model, colours[name], mode="lines+markers"))
            for key, dash in _DASHES.items():
                values = np.array([trial.parameters.get(key, np.nan) for trial in trials])
                if np.isfinite(values).any():
                    label = f"{model} {key.removesuffix('_db').replace('_', ' ')}"
                    side = {"yaxis": "y2"} if key == "intercept_db" else {}
                    trace = line(places, values, label, colours[name], dash=dash, mode="lines+markers", **side)
                    parameter_traces.append(trace)
        errors[view] = figure(error_traces, x, axis("RMS error (dB)", rangemode="tozero"), 400)
        right = axis("Intercept (dB)", overlaying="y", side="right", showgrid=False, tickmode="auto")
        parameters[view] = figure(parameter_traces, x, axis("Exponent"), 400, yaxis2=right)
    return choice("Predicting", errors), choice("Predicting", parameters)
