"""The prediction and stability tests of one group, for the screen only."""

from collections import defaultdict

import numpy as np

from ..figures.style import Dash
from ..models.choice import Choice
from ..models.family import MODELS
from ..models.prediction import Trial
from .figures import Figure, axis, choice, figure, line, plain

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
