"""Which model to use: the one with the fewest parameters among those that predict about as well as the best."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from .family import MODELS
from .fit import TERM, Group
from .prediction import TESTS, Trial

MARGIN_DB, MARGIN_SHARE = 0.1, 0.05
"""More parameters must lower the held-out error by both of these."""
MOST_SIGMA_DB, _MOST_ERROR_DB = 20.0, 28.0
"""Shadowing seldom passes 12 dB. A model that misses its own or held-out points by this much describes nothing."""
WHAT_TO_LOOK_AT = (
    "Plot the points, and check the columns, their units and the sign of the loss. Look for a number that stands for "
    "an outage, and for unlike links that --by, --term or a step would tell apart."
)


@dataclass(frozen=True)
class Score:
    model: str
    fitted_parameters: int
    error_db: float
    """The RMS of `test_error_db`, so that each test weighs the same."""
    test_error_db: Mapping[str, float]
    parameter_ranges: Mapping[str, list[float]]
    """Stability: the least and greatest value of each parameter over the splits."""


@dataclass(frozen=True)
class Choice:
    group: Group
    model: str | None
    recommendation: str
    scores: tuple[Score, ...]
    untested: tuple[str, ...]
    """Fitted models that could not be compared with the others."""
    trials: tuple[Trial, ...]
    dropped_tests: Mapping[str, str] = field(default_factory=dict)
    """Why each test that was tried does not count."""

    def as_dict(self) -> dict[str, Any]:
        return {name: list(value) if isinstance(value, tuple) else value for name, value in asdict(self).items()}

    @classmethod
    def from_dict(cls, entry: Mapping[str, Any]) -> "Choice":
        scores, trials = (Score(**score) for score in entry["scores"]), (Trial(**trial) for trial in entry["trials"])
        return cls(**{**entry, "scores": (*scores,), "trials": (*trials,), "untested": (*entry["untested"],)})


def score_models(trials: Sequence[Trial]) -> list[Score]:
    """Score on the splits that every model could be fitted on. While there are none, the least able model drops out."""
    by_model: dict[str, dict[tuple[str, str], Trial]] = defaultdict(dict)
    for trial in trials:
        by_model[trial.model][trial.test, trial.case] = trial
    while by_model:
        if common := set.intersection(*(set(own) for own in by_model.values())):
            return [_score(name, [own[key] for key in own if key in common]) for name, own in by_model.items()]
        del by_model[min(by_model, key=lambda name: len(by_model[name]))]
    return []


def _score(name: str, trials: Sequence[Trial]) -> Score:
    errors_db, values = defaultdict(list), defaultdict(list)
    for trial in trials:
        errors_db[trial.test].append(trial.error_db)
        for key, value in trial.parameters.items():
            values[key].append(value)
    by_test = {test: _rms(errors) for test, errors in errors_db.items()}
    ranges = {key: [min(seen), max(seen)] for key, seen in values.items()}
    return Score(
        name,
        MODELS[name].fitted + sum(key.startswith(TERM) for key in ranges),
        _rms(list(by_test.values())),
        by_test,
        ranges,
    )


def _rms(values: Sequence[float]) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def choose(group: Group, fitted: Sequence[str], trials: Sequence[Trial], least_sigma_db: float = 0.0) -> Choice:
    """Recommend one of the `fitted` models, on the evidence of their trials."""
    scores = sorted(score_models(trials), key=lambda score: score.error_db)
    untested = tuple(name for name in fitted if name not in {score.model for score in scores})
    model, held_out_db = None, scores[0].error_db if scores else 0.0
    if not fitted:
        sentence = "No model can be recommended, as none was fitted to these points."
    elif least_sigma_db > MOST_SIGMA_DB or held_out_db > _MOST_ERROR_DB:
        points, miss_db = ("its own", least_sigma_db) if least_sigma_db > MOST_SIGMA_DB else ("held-out", held_out_db)
        sentence = f"None of these models describes the data: the best misses {points} points by {miss_db:.0f} dB RMS."
        sentence += f" {WHAT_TO_LOOK_AT}"
    elif not scores:
        sentence = "No model can be recommended: there are too few points to fit on some and predict the others."
    else:
        enough_db = scores[0].error_db + max(MARGIN_DB, MARGIN_SHARE * scores[0].error_db)
        chosen = min((own for own in scores if own.error_db <= enough_db), key=lambda own: own.fitted_parameters)
        model, sentence = chosen.model, _sentence(chosen, scores)
    return Choice(group, model, sentence, tuple(scores), untested, tuple(trials), _dropped_tests(scores, trials))


def _dropped_tests(scores: Sequence[Score], trials: Sequence[Trial]) -> dict[str, str]:
    tried, dropped = {(trial.test, trial.model) for trial in trials}, {}
    for test in TESTS if scores else ():
        if test not in scores[0].test_error_db and any(own == test for own, _ in tried):
            unable = [MODELS[score.model].title for score in scores if (test, score.model) not in tried]
            who = f"{' and '.join(unable)} cannot" if unable else "not every model can"
            dropped[test] = f"{who} be fitted on the points that it leaves"
    return dropped


def _sentence(chosen: Score, scores: Sequence[Score]) -> str:
    title, count = MODELS[chosen.model].title, chosen.fitted_parameters
    merit = f"predicts held-out points to {chosen.error_db:.2f} dB RMS with {count} parameter{'s' * (count > 1)}"
    others = [score for score in scores if score is not chosen]
    if not others:
        return f"{title} {merit}; no other model was compared with it."
    if chosen is not scores[0]:
        rival, link = scores[0], "too close to"
        ending = " to justify more"
    else:
        simpler = [score for score in others if score.fitted_parameters < count]
        rival, link, ending = (simpler or others)[0], "against", ""
    against = f"{rival.error_db:.2f} dB for {MODELS[rival.model].title} with {rival.fitted_parameters}"
    return f"Use {title}: it {merit}, {link} {against}{ending}."
