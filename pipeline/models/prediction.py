"""The prediction and stability tests of Sun et al. 2016, section IV: fit on some points, predict the others."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...calibration.windows import in_band
from ...instruments.arrays import BoolArray, FloatArray
from ...instruments.units import format_band, format_distance
from .family import CROSS_POLARIZED_MODELS, MODELS, predict_db
from .fit import Samples
from .least_squares import NoBreakError, UndeterminedError
from .regression import normal_hazard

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


@dataclass(frozen=True)
class Trial:
    """One model fitted on one split."""

    model: str
    test: str
    case: str
    fitted_points: int
    held_out_points: int
    sigma_db: float
    error_db: float
    """The RMS error on the held-out points, bias included."""
    parameters: Mapping[str, float]


def distance_splits(samples: Samples, own: BoolArray) -> Iterator[Split]:
    """The held-out third stays fixed while the fitted set draws away from it, until half of its distances are gone."""
    measured_m = samples.distance_m[own if samples.lost is None else own & ~samples.lost]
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
    if held_out.lost is not None:
        sigma_db = max(sigma_db, 1e-6)
        z = error_db[held_out.lost] / sigma_db
        square_db2[held_out.lost] = sigma_db**2 * (1 + z * normal_hazard(z))
    return float(np.sqrt(square_db2.mean()))
