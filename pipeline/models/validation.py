"""How well each model predicts: the prediction and stability tests of Sun et al. 2016, section IV.

`make_splits` divides the points, `run_trials` fits on some and predicts the others, and `sum_up` scores the models.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...data.arrays import BoolArray, FloatArray, in_band
from ...data.fits import TERM, Choice, Fit, Group, Samples, Score, Trial
from ...data.units import format_band, format_distance
from .model import Model, Need
from .registry import MODELS, predict_db
from .regression import NoBreakError, UndeterminedError, is_censored, normal_hazard

TESTS = {
    "near": "the nearest third of the distances, from farther ones",
    "far": "the farthest third of the distances, from nearer ones",
    "between": "every fifth distance, from those round it",
    "frequency": "each band, from the others",
    "environment": "each environment, from the others",
}
"""What each test predicts."""

_LEAST_DISTANCES = 3  # to fit on, and on each side of a step
_GAP_WIDTHS = 5  # tried between the fitted and the held-out distances
_FOLDS = 5
_MOST_BANDS = 8
_BAND_GAP = 1.15  # a greater ratio of neighbouring frequencies starts a new band


@dataclass(frozen=True, eq=False)
class Split:
    """One division of the samples into those to fit on and those to predict."""

    test: str
    """A key of `TESTS`."""
    case: str
    """What sets it apart from the test's other splits: a gap in distance, a band or an environment."""
    fitted: BoolArray
    held_out: BoolArray
    lent: BoolArray | bool = False
    """Co-polarized samples of another group, which a cross-polarized model is fitted on as well."""


def make_splits(
    samples: Samples, environments: Mapping[str, BoolArray], in_group: BoolArray | None = None
) -> list[Split]:
    """Divide the samples for each prediction test that they allow.

    The tests are those of Sun et al. 2016, section IV, but for "between", which is Friis's own.

    Parameters
    ----------
    samples : Samples
        With their distances in metres and frequencies in Hz.
    environments : mapping of str to ndarray of bool
        The samples of each environment. One that is just a band is tested once, as the band.
    in_group : ndarray of bool, optional
        The samples to predict; by default all. The others are co-polarized ones, for the models that need them.

    Returns
    -------
    list of Split
        Each holds out at least one sample.
    """
    if in_group is None:
        in_group = np.ones(len(samples), dtype=bool)
    by_band = list(_frequency_splits(samples))
    splits = [*_distance_splits(samples, in_group), *by_band]
    for name, inside in environments.items():
        is_a_band = any(np.array_equal(inside, split.held_out) for split in by_band)
        if inside.any() and not inside.all() and not is_a_band:
            splits.append(Split("environment", name, fitted=~inside, held_out=inside))

    of_group = []
    for split in splits:
        held_out = split.held_out & in_group
        if held_out.any():
            lent = split.fitted & ~in_group
            of_group.append(replace(split, fitted=split.fitted & in_group, held_out=held_out, lent=lent))
    return of_group


def _distance_splits(samples: Samples, in_group: BoolArray) -> Iterator[Split]:
    """Divide the samples by distance into those to fit on and those to predict.

    The tests "near" and "far" hold out the nearest and the farthest third of the distances that the group measured.
    That third stays fixed while the fitted set draws away from it, until half of its distances are gone (after Sun et
    al. 2016, section IV). The test "between", which is Friis's own, holds out every fifth distance in turn.
    """
    distance_m = samples.distance_m
    distinct_m = np.unique(distance_m[in_group & ~is_censored(samples)])
    third = max(distinct_m.size // 3, 1)
    rest = distinct_m.size - third
    if rest < _LEAST_DISTANCES:
        return
    most_skipped = min(rest // 2, rest - _LEAST_DISTANCES)
    skips = np.unique(np.linspace(0, most_skipped, _GAP_WIDTHS).round().astype(int))

    near_edge_m = distinct_m[third - 1]
    for skipped in skips:
        nearest_fitted_m = distinct_m[third + skipped]
        gap = format_distance(nearest_fitted_m - near_edge_m, 4)
        yield Split("near", gap, fitted=distance_m >= nearest_fitted_m, held_out=distance_m <= near_edge_m)

    far_edge_m = distinct_m[rest]
    for skipped in skips:
        farthest_fitted_m = distinct_m[rest - 1 - skipped]
        gap = format_distance(far_edge_m - farthest_fitted_m, 4)
        yield Split("far", gap, fitted=distance_m <= farthest_fitted_m, held_out=distance_m >= far_edge_m)

    folds = np.searchsorted(distinct_m, distance_m) % _FOLDS
    for fold in range(min(_FOLDS, distinct_m.size)):
        yield Split("between", f"set {fold + 1}", fitted=folds != fold, held_out=folds == fold)


def _frequency_splits(samples: Samples) -> Iterator[Split]:
    """Divide the samples to predict each frequency band from the others; or, of a single band, each third."""
    bands = bands_hz(samples.frequency_hz)
    if len(bands) == 1:
        thirds_hz = np.array_split(np.unique(samples.frequency_hz), 3)
        bands = [(third_hz[0], third_hz[-1]) for third_hz in thirds_hz if third_hz.size]
    if len(bands) < 2:
        return
    for low_hz, high_hz in bands:
        inside = in_band(samples.frequency_hz, (low_hz, high_hz))
        yield Split("frequency", format_band(low_hz, high_hz), fitted=~inside, held_out=inside)


def bands_hz(frequency_hz: FloatArray, most: int = _MOST_BANDS) -> list[tuple[float, float]]:
    """Sort frequencies into bands. By Friis's own rule, a gap of over 15 % starts a new one.

    Parameters
    ----------
    frequency_hz : ndarray
        The frequencies in Hz, in any order.
    most : int
        The greatest number of bands. If there are more gaps, only the widest count.

    Returns
    -------
    list of tuple of float
        The lowest and highest frequency of each band, in Hz and in rising order.
    """
    distinct_hz = np.unique(frequency_hz)
    ratios = distinct_hz[1:] / distinct_hz[:-1]
    widest = np.argsort(-ratios, kind="stable")[: most - 1]
    gaps = np.sort(widest[ratios[widest] > _BAND_GAP])
    return [(float(band_hz[0]), float(band_hz[-1])) for band_hz in np.split(distinct_hz, gaps + 1)]


def run_trials(
    names: Sequence[str],
    samples: Samples,
    splits: Sequence[Split],
    d0_m: float,
    steps_m: Mapping[str, float] | None = None,
    breakpoint_m: float | None = None,
) -> list[Trial]:
    """Fit each model on each split, and predict the samples that it holds out (Sun et al. 2016, section IV).

    Each position counts once: a model is fitted on the means of repeats, and its squared error is averaged over them.

    Parameters
    ----------
    names : sequence of str
        Keys of the table of models.
    samples : Samples
        Path losses in dB, with their distances in metres and frequencies in Hz.
    splits : sequence of Split
        Each names the samples to fit on, and those to predict.
    d0_m : float
        The reference distance, in metres.
    steps_m : mapping of str to float, optional
        Where each model with a step has it, in metres. No model can foresee a corner, so such a model is tried only on
        the splits that show it both sides.
    breakpoint_m : float, optional
        The breakpoint that the user stated, in metres. The trials hold it too.

    Returns
    -------
    list of Trial
        One for each model on each split that can determine it, with the RMS error of its prediction in dB.
    """
    trials = []
    for split in splits:
        of_group = samples.select(split.fitted)
        held_out = samples.select(split.held_out)
        for name in names:
            model = MODELS[name]
            fitted = samples.select(split.fitted | split.lent) if Need.BOTH_POLARIZATIONS in model.needs else of_group
            if steps_m and name in steps_m and not _has_both_sides(fitted, steps_m[name]):
                continue
            try:
                fit = _fit_or_fall_back(model, fitted.position_means(), d0_m, breakpoint_m)
            except UndeterminedError:
                continue
            predicted_db = predict_db(fit.model, fit.parameters, held_out, d0_m)
            trial = Trial(
                model=name,
                test=split.test,
                case=split.case,
                fitted_points=len(fitted),
                held_out_points=len(held_out),
                sigma_db=fit.sigma_db,
                error_db=_rms_error_db(held_out, predicted_db, fit.sigma_db),
                parameters={key: fit.parameters[key] for key in fit.intervals},  # which leaves out the constants
            )
            trials.append(trial)
    return trials


def _has_both_sides(samples: Samples, step_m: float) -> bool:
    """Whether the samples have three distances on each side of a step in the loss at `step_m` (Friis's own rule)."""
    distinct_m = np.unique(samples.distance_m)
    return min((distinct_m < step_m).sum(), (distinct_m > step_m).sum()) >= _LEAST_DISTANCES


def _fit_or_fall_back(model: Model, samples: Samples, d0_m: float, breakpoint_m: float | None) -> Fit:
    """Fit the model; or, if these samples show no breakpoint, its form without one.

    Whoever saw only these samples would predict with that form.
    """
    keywords = {"breakpoint_m": breakpoint_m} if "breakpoint_m" in model.keywords else {}
    try:
        return model.fit(samples, d0_m, {}, **keywords)
    except NoBreakError:
        if model.fallback is None:
            raise
        return MODELS[model.fallback].fit(samples, d0_m, {})


def _rms_error_db(held_out: Samples, predicted_db: FloatArray, sigma_db: float) -> float:
    """The RMS of measured less predicted path loss, in dB, bias included.

    A censored sample counts with the square error to be expected of a loss beyond its limit. For Gaussian shadowing of
    `sigma_db` and a limit z sigmas above the prediction, that is the standard result sigma^2 (1 + z hazard(z)).
    """
    error_db = held_out.path_loss_db - predicted_db
    square_db2 = error_db**2
    if held_out.censored is not None:
        sigma_db = max(sigma_db, 1e-6)  # above zero for an exact fit too
        z = error_db[held_out.censored] / sigma_db
        square_db2[held_out.censored] = sigma_db**2 * (1 + z * normal_hazard(z))
    return float(np.sqrt(np.average(square_db2, weights=held_out.position_weights())))


def sum_up(
    group: Group, model: str | None, fitted: Sequence[str], trials: Sequence[Trial], stated: Collection[str] = ()
) -> Choice:
    """Score the models by their trials, and say how the one that is quoted fares.

    Parameters
    ----------
    group : mapping of str to str
        The labels to put on the choice.
    model : str or None
        That of the group's answer.
    fitted : sequence of str
        The models that could be fitted to all the group's points.
    trials : sequence of Trial
        How well each model predicted the held-out samples of each split, in dB.
    stated : collection of str
        The parameters that the user gave. They do not count as fitted.

    Returns
    -------
    Choice
        With the scores from the best down.
    """
    scores = sorted(_score_models(trials, stated), key=lambda score: score.error_db)
    scored = {score.model for score in scores}
    untested = tuple(name for name in fitted if name not in scored)
    sentence = _recommendation(model, scores) if model else "No model can be recommended."
    return Choice(group, model, sentence, tuple(scores), untested, tuple(trials), _dropped_tests(scores, trials))


def _score_models(trials: Sequence[Trial], stated: Collection[str]) -> list[Score]:
    """Each model's RMS error of prediction in dB, over the splits of the samples on which all could be fitted.

    While there is no such split, the model with the fewest trials drops out (Friis's own rule).
    """
    by_model: dict[str, dict[tuple[str, str], Trial]] = defaultdict(dict)
    for trial in trials:
        by_model[trial.model][trial.test, trial.case] = trial

    common_splits = set()
    while by_model:
        common_splits = set.intersection(*(set(by_split) for by_split in by_model.values()))
        if common_splits:
            break
        least_able = min(by_model, key=lambda name: len(by_model[name]))
        del by_model[least_able]

    scores = []
    for name, by_split in by_model.items():
        counted = [trial for split, trial in by_split.items() if split in common_splits]
        scores.append(_score(name, counted, stated))
    return scores


def _score(name: str, trials: Sequence[Trial], stated: Collection[str]) -> Score:
    """Sum up one model's trials: how well it predicts held-out path losses, and how far its parameters move.

    A test's error is the RMS of its trials' errors, and the model's is the RMS of its tests', all in dB.
    """
    errors_db = defaultdict(list)
    estimates = defaultdict(list)
    for trial in trials:
        errors_db[trial.test].append(trial.error_db)
        for parameter, value in trial.parameters.items():
            estimates[parameter].append(value)

    test_error_db = {test: _rms(errors) for test, errors in errors_db.items()}
    term_count = sum(parameter.startswith(TERM) for parameter in estimates)
    return Score(
        model=name,
        fitted_parameters=len(MODELS[name].parameters.keys() - stated) + term_count,
        error_db=_rms(list(test_error_db.values())),
        test_error_db=test_error_db,
        parameter_ranges={parameter: [min(values), max(values)] for parameter, values in estimates.items()},
    )


def _rms(values: Sequence[float]) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def _recommendation(model: str, scores: Sequence[Score]) -> str:
    """The sentences that set a model against its best rival. `scores` run from the best down."""
    advice = f"Use {MODELS[model].title}, the simplest model that the data support."
    chosen = next((score for score in scores if score.model == model), None)
    if chosen is None:
        return f"{advice} Its predictions could not be tested."
    noun = "parameters" if chosen.fitted_parameters > 1 else "parameter"
    merit = f"It predicts held-out points to {chosen.error_db:.2f} dB RMS with {chosen.fitted_parameters} {noun}"
    rival = next((score for score in scores if score is not chosen), None)
    if rival is None:
        return f"{advice} {merit}; no other model was compared with it."
    title = MODELS[rival.model].title
    return f"{advice} {merit}, against {rival.error_db:.2f} dB for {title} with {rival.fitted_parameters}."


def _dropped_tests(scores: Sequence[Score], trials: Sequence[Trial]) -> dict[str, str]:
    """For each test that was tried but does not count in the scores, the reason."""
    if not scores:
        return {}
    reasons = {}
    for test in TESTS:
        able = {trial.model for trial in trials if trial.test == test}
        if not able or test in scores[0].test_error_db:
            continue
        unable = [MODELS[score.model].title for score in scores if score.model not in able]
        who = f"{' and '.join(unable)} cannot" if unable else "not every model can"
        reasons[test] = f"{who} be fitted on the points that it leaves"
    return reasons
