"""The prediction and stability tests of Sun et al. 2016, section IV: fit on some points, predict the others."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtr

from ...data.arrays import BoolArray, FloatArray, evenly, in_band
from ...data.fits import TERM, Choice, Fit, Group, Samples, Score, Trial
from ...data.units import format_band, format_distance
from .registry import CROSS_POLARIZED_MODELS, MODELS, predict_db
from .regression import NoBreakError, UndeterminedError, normal_hazard

TESTS = {
    "near": "the nearest third of the distances, from farther ones",
    "far": "the farthest third of the distances, from nearer ones",
    "between": "every fifth distance, from those round it",
    "frequency": "each band, from the others",
    "environment": "each environment, from the others",
}
_LEAST_DISTANCES = 3
_GAPS, _FOLDS, _MOST_BANDS = 5, 5, 8
_BAND_GAP = 1.15


@dataclass(frozen=True, eq=False)
class Split:
    test: str
    case: str
    """What sets it apart from the test's other splits: a gap in distance, a band or an environment."""
    fitted: BoolArray
    held_out: BoolArray
    lent: BoolArray | bool = False
    """Co-polarized samples of another group, which a cross-polarized model is fitted on as well."""


def distance_splits(samples: Samples, own: BoolArray) -> Iterator[Split]:
    """The held-out third stays fixed while the fitted set draws away from it, until half of its distances are gone."""
    measured_m = samples.distance_m[own if samples.censored is None else own & ~samples.censored]
    distinct_m = np.unique(measured_m)
    third = max(distinct_m.size // 3, 1)
    if distinct_m.size - third < _LEAST_DISTANCES:
        return
    spare = min((distinct_m.size - third) // 2, distinct_m.size - third - _LEAST_DISTANCES)
    for test, sign in (("near", 1), ("far", -1)):
        order, place = (sign * distinct_m)[::sign], sign * samples.distance_m
        for skipped in np.unique(np.linspace(0, spare, _GAPS).round().astype(int)):
            edge, start = order[third - 1], order[third + skipped]
            yield Split(test, format_distance(start - edge, 4), place >= start, place <= edge)
    folds = np.searchsorted(distinct_m, samples.distance_m) % _FOLDS
    for fold in range(min(_FOLDS, distinct_m.size)):
        yield Split("between", f"set {fold + 1}", folds != fold, folds == fold)


def bands_hz(frequency_hz: FloatArray, most: int = _MOST_BANDS) -> list[tuple[float, float]]:
    """The lowest and highest frequency of each band. A gap of 15 % starts a new one; only the widest gaps count."""
    distinct_hz = np.unique(frequency_hz)
    steps = distinct_hz[1:] / distinct_hz[:-1]
    widest = np.argsort(-steps, kind="stable")[: most - 1]
    parts = np.split(distinct_hz, np.sort(widest[steps[widest] > _BAND_GAP]) + 1)
    return [(float(part[0]), float(part[-1])) for part in parts]


def frequency_splits(samples: Samples) -> Iterator[Split]:
    """Hold out each band in turn; where there is only one, each third of it."""
    bands = bands_hz(samples.frequency_hz)
    if len(bands) == 1:
        bands = [(part[0], part[-1]) for part in np.array_split(np.unique(samples.frequency_hz), 3) if part.size]
    for low_hz, high_hz in bands if len(bands) > 1 else ():
        inside = in_band(samples.frequency_hz, (low_hz, high_hz))
        yield Split("frequency", format_band(low_hz, high_hz), ~inside, inside)


def make_splits(samples: Samples, environments: Mapping[str, BoolArray], own: BoolArray | None = None) -> list[Split]:
    """Every split that the samples allow. An environment that is just a band is tested once, as the band.

    Where only the samples `own` are to be predicted, the others are co-polarized ones for the models that need them.
    """
    own = np.ones(len(samples), dtype=bool) if own is None else own
    splits = [*distance_splits(samples, own), *frequency_splits(samples)]
    bands = {split.held_out.tobytes() for split in splits if split.test == "frequency"}
    splits += [
        Split("environment", name, ~inside, inside)
        for name, inside in environments.items()
        if inside.any() and not inside.all() and inside.tobytes() not in bands
    ]
    splits = [replace(split, held_out=split.held_out & own, lent=split.fitted & ~own) for split in splits]
    return [replace(split, fitted=split.fitted & own) for split in splits if split.held_out.any()]


def run_trials(
    names: Sequence[str],
    samples: Samples,
    splits: Sequence[Split],
    d0_m: float,
    steps_m: Mapping[str, float] | None = None,
) -> list[Trial]:
    """Each model on each split that can determine it.

    `steps_m` is where each model with a step has it. No model can foresee a corner, so a split must show it both sides.
    """
    trials = []
    for split in splits:
        own, held_out = samples.select(split.fitted), samples.select(split.held_out)
        for name in names:
            fitted = samples.select(split.fitted | split.lent) if name in CROSS_POLARIZED_MODELS else own
            if steps_m and name in steps_m and not _has_both_sides(fitted, steps_m[name]):
                continue
            try:
                try:
                    fit = MODELS[name].fit(fitted, d0_m, {})
                except NoBreakError:  # whoever saw only these points would predict without a breakpoint
                    fit = MODELS[MODELS[name].base].fit(fitted, d0_m, {})
            except UndeterminedError:
                continue
            error_db = _rms_error_db(held_out, predict_db(fit.model, fit.parameters, held_out, d0_m), fit.sigma_db)
            parameters = {key: fit.parameters[key] for key in fit.intervals}
            sizes = len(fitted), len(held_out)
            trials.append(Trial(name, split.test, split.case, *sizes, fit.sigma_db, error_db, parameters))
    return trials


def _has_both_sides(samples: Samples, step_m: float) -> bool:
    distinct_m = np.unique(samples.distance_m)
    return min((distinct_m < step_m).sum(), (distinct_m > step_m).sum()) >= _LEAST_DISTANCES


def _rms_error_db(held_out: Samples, predicted_db: FloatArray, sigma_db: float) -> float:
    """A lost point counts with the square error to be expected of a loss beyond its limit."""
    error_db = held_out.path_loss_db - predicted_db
    square_db2 = error_db**2
    if held_out.censored is not None:
        sigma_db = max(sigma_db, 1e-6)
        z = error_db[held_out.censored] / sigma_db
        square_db2[held_out.censored] = sigma_db**2 * (1 + z * normal_hazard(z))
    return float(np.sqrt(square_db2.mean()))


MARGIN_DB, MARGIN_SHARE = 0.1, 0.05
"""More parameters must lower the held-out error by both of these."""
MOST_SIGMA_DB, _MOST_ERROR_DB = 20.0, 28.0
"""Shadowing seldom passes 12 dB. A model that misses its own or held-out points by this much describes nothing."""
WHAT_TO_LOOK_AT = (
    "Plot the points, and check the columns, their units and the sign of the loss. Look for a number that stands for "
    "an outage, and for unlike links that --by, --term or a step would tell apart."
)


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


MOST_SORTED = 500
"""How many values of a distribution are kept for its figure, at even ranks."""
_LEAST_VALUES = 8
_LEAST_GAP = 0.02  # of the distribution function: many points make a smaller departure significant, but it is harmless


def gaussian_test(values: FloatArray) -> dict[str, Any]:
    """Anderson and Darling's test, with the mean and the spread estimated (D'Agostino and Stephens, 1986)."""
    count, centred = values.size, values - values.mean()
    z, rank = np.sort(centred) / values.std(ddof=1), np.arange(1, count + 1)
    distance = -count - np.mean((2 * rank - 1) * (log_ndtr(z) + log_ndtr(-z[::-1])))
    adjusted = min(distance * (1 + 0.75 / count + 2.25 / count**2), 100)
    if adjusted < 0.2:
        p_value = 1 - np.exp(-13.436 + 101.14 * adjusted - 223.73 * adjusted**2)
    elif adjusted < 0.34:
        p_value = 1 - np.exp(-8.318 + 42.796 * adjusted - 59.938 * adjusted**2)
    elif adjusted < 0.6:
        p_value = np.exp(0.9177 - 4.279 * adjusted - 1.38 * adjusted**2)
    else:
        p_value = np.exp(1.2937 - 5.709 * adjusted + 0.0186 * adjusted**2)
    gap = np.abs(ndtr(z) - (rank - 0.5) / count).max() + 0.5 / count
    return {
        "gaussian": bool(p_value >= 0.05 or gap < _LEAST_GAP),
        "p_value": float(p_value),
        "skewness": float(np.mean(centred**3) / values.var() ** 1.5),
        "excess_kurtosis": float(np.mean(centred**4) / values.var() ** 2 - 3),
        "values": count,
    }


def check_shadowing(samples: Samples, fits: Sequence[Fit], d0_m: float) -> dict[str, Any] | None:
    """Round the best of the fits to all these samples, with one value a link. None where they cannot be tested."""
    whole = [fit for fit in fits if fit.points == len(samples) and fit.model not in CROSS_POLARIZED_MODELS]
    if not whole or (samples.censored is not None and samples.censored.any()):
        return None
    fit = min(whole, key=lambda fit: fit.sigma_db)
    left_db = samples.path_loss_db - predict_db(fit.model, fit.parameters, samples, d0_m)
    if step_db := fit.parameters.get("step_db"):  # at the breakpoint itself, a point may lie on either side
        left_db -= step_db * ((samples.distance_m == fit.parameters["breakpoint_m"]) & (left_db / step_db > 0.5))
    if samples.clusters is not None:
        left_db = np.bincount(samples.clusters, left_db) / np.bincount(samples.clusters)
    if left_db.size < _LEAST_VALUES or left_db.std() < 1e-6:
        return None
    spread = {
        "mean_db": float(left_db.mean()),
        "std_db": float(left_db.std()),
        "averaged": samples.clusters is not None,
    }
    sorted_db = np.sort(left_db)[evenly(left_db.size, MOST_SORTED)].tolist()
    return {"model": fit.model, **gaussian_test(left_db), **spread, "sorted_db": sorted_db}
