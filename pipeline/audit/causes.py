"""Weighing the causes of a loss over free space by Bayes' rule, which prefers the simplest that fits.

A cause is a shape over distance (none, an offset, an exponent), with gains that are right or wrong:
level(d) = gain error + shape(d) + scatter. The gain error, the shape's size and the scatter are integrated out.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...instruments.arrays import FloatArray

CauseShape = Literal["none", "offset", "exponent"]

# Before any data, with the gains right and wrong. Every horn has a phase centre; few benches have another exponent.
_ODDS: dict[CauseShape, tuple[float, float]] = {"none": (0.3, 0.15), "offset": (0.26, 0.13), "exponent": (0.14, 0.02)}
_RIGHT_GAIN_DB = 0.1
_WANDERING_DB = 1.0  # gains that vary this much about their table, alike at every distance, are not right
_WRONG_GAIN_DB, _WRONG_GAIN_SHARE = np.array([1.5, 8.0]), np.array([0.85, 0.15])
_SCATTER_DB = np.geomspace(0.02, 20, 36)[:, None]
_SCATTER_LOG_PRIOR = -2.5 * np.log1p(np.log(_SCATTER_DB / 0.15) ** 2 / 4)  # wide, round a well-aligned bench


@dataclass(frozen=True, eq=False)
class Cause:
    shape: CauseShape
    wrong_gain: bool
    probability: float
    size: float
    """The offset in metres, or the exponent minus 2."""
    anchor_m: float
    """The distance from which an exponent departs from free space."""
    level_prior_db: float
    """How far from zero the gain error's level may lie under this cause, when it is estimated."""

    def shape_db(self, distance_m: FloatArray) -> FloatArray:
        return _shape_db(self.shape, np.array(self.size), distance_m, self.anchor_m)

    def slope_db(self, distance_m: FloatArray) -> FloatArray:
        """The derivative of the shape by its size."""
        return _slope_db(self.shape, self.size, distance_m, self.anchor_m)


def _shape_db(shape: CauseShape, size: FloatArray, distance_m: FloatArray, anchor_m: float) -> FloatArray:
    if shape == "offset":
        return 20 * np.log10(1 + size / distance_m)
    return size * 10 * np.log10(distance_m / anchor_m)


def _slope_db(shape: CauseShape, size: float, distance_m: FloatArray, anchor_m: float) -> FloatArray:
    return 20 / np.log(10) / (distance_m + size) if shape == "offset" else 10 * np.log10(distance_m / anchor_m)


def _best_size(
    shape: CauseShape, distance_m: FloatArray, level_db: FloatArray, anchor_m: float, weight: float
) -> float:
    """Gauss-Newton. `weight` is 1 for a level held at zero, and 0 for a free one."""
    size, nearest_m = 0.0, float(distance_m.min())
    for _ in range(30):
        slope = _slope_db(shape, size, distance_m, anchor_m)
        slope = slope - (1 - weight) * slope.mean()
        rest_db = level_db - _shape_db(shape, np.array(size), distance_m, anchor_m)
        step = float(slope @ rest_db / (slope @ (slope + (1 - weight) / max(weight, 1e-12) * slope.mean())))
        if shape == "exponent":
            return step
        size, before = min(max(size + step, (size - nearest_m) / 2, -0.9 * nearest_m), 5 * nearest_m), size
        if abs(size - before) < 1e-9 * nearest_m:
            break
    return size


def _sizes(
    shape: CauseShape, distance_m: FloatArray, level_db: FloatArray, anchor_m: float, bests: list[float]
) -> tuple[FloatArray, FloatArray]:
    """Sizes to integrate over, dense round the best fits, and the prior weight of each."""
    nearest_m = float(distance_m.min())
    scale = min(0.3 * nearest_m, 0.5) if shape == "offset" else 0.5
    grids: list[FloatArray] = [scale * np.sinh(np.linspace(-3.6, 3.6, 60))]
    for best in bests:
        slope = _slope_db(shape, best, distance_m, anchor_m)
        scatter_db = max(float(np.std(level_db - _shape_db(shape, np.array(best), distance_m, anchor_m))), 0.02)
        grids.append(best + scatter_db / np.linalg.norm(slope) * np.sinh(np.linspace(-4.5, 4.5, 41)))
    sizes = np.unique(np.concatenate(grids))
    sizes = sizes[sizes > -0.95 * nearest_m] if shape == "offset" else sizes

    # A cause too small to matter is no cause, so the prior vanishes at zero (Johnson and Rossell, 2010).
    def density(width: float) -> FloatArray:
        return (sizes / width) ** 2 * np.exp(-((sizes / width) ** 2) / 2) / (width * np.sqrt(2 * np.pi))

    return sizes, (0.9 * density(scale) + 0.1 * density(4 * scale)) * np.gradient(sizes)


def _log_evidence(rest_db: FloatArray, weights: FloatArray) -> Callable[[float], float]:
    """From the levels left by each size, the evidence as a function of the gain error's standard deviation."""
    count, mean_db = rest_db.shape[1], rest_db.mean(axis=1)
    about_mean = -count * rest_db.var(axis=1) / (2 * _SCATTER_DB**2) - (count - 1) * np.log(_SCATTER_DB)
    shared = about_mean + _SCATTER_LOG_PRIOR + np.log(weights + 1e-300)

    def given(gain_db: float) -> float:
        variance = _SCATTER_DB**2 + count * gain_db**2
        terms = shared - count * mean_db**2 / (2 * variance) - np.log(variance) / 2
        return float(terms.max() + np.log(np.exp(np.maximum(terms - terms.max(), -50)).sum()))

    return given


def weigh_causes(distance_m: FloatArray, level_db: FloatArray, spread_db: float, anchor_m: float) -> list[Cause]:
    """Every cause, the likeliest first, from the level at each of three or more distances.

    `spread_db` is how much the excess varies over the band: gains that wander have no sure level.
    """
    entries = []
    for shape, (right_odds, wrong_odds) in _ODDS.items():
        if shape == "none":
            bests, sizes, weights = [0.0, 0.0], np.zeros(1), np.ones(1)
        else:
            scatter_db = float(np.std(level_db - np.polyval(np.polyfit(x := np.log(distance_m), level_db, 1), x)))
            held = 1 / (1 + level_db.size * (spread_db / max(scatter_db, 0.02)) ** 2)
            bests = [_best_size(shape, distance_m, level_db, anchor_m, weight) for weight in (held, 0.0)]
            sizes, weights = _sizes(shape, distance_m, level_db, anchor_m, bests)
        evidence = _log_evidence(level_db - _shape_db(shape, sizes[:, None], distance_m, anchor_m), weights)
        right = evidence(float(np.hypot(_RIGHT_GAIN_DB, spread_db)))
        wrong = np.logaddexp.reduce([evidence(gain_db) for gain_db in _WRONG_GAIN_DB] + np.log(_WRONG_GAIN_SHARE))
        if spread_db < _WANDERING_DB:
            entries += [(shape, False, right + np.log(right_odds), bests[0], spread_db)]
        entries += [(shape, True, wrong + np.log(wrong_odds), bests[1], np.inf)]
    total = np.logaddexp.reduce([entry[2] for entry in entries])
    causes = [
        Cause(shape, wrong_gain, float(np.exp(log_odds - total)), size, anchor_m, prior_db)
        for shape, wrong_gain, log_odds, size, prior_db in entries
    ]
    return sorted(causes, key=lambda cause: -cause.probability)
