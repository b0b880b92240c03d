"""Sweeps that stand apart from the others, whatever smooth trend the others follow."""

import numpy as np
from scipy.special import stdtr

from ...instruments.arrays import FloatArray, IntArray
from .levels import split_levels

_LEAST_DB = 0.75
_MOST_DRIFT_DB = 1.5  # a repeat that is off by less may be the only witness of a drift
_FALSE_ALARMS = 0.02  # for the campaign as a whole
# A handful of sweeps can lie on a line by chance, so their scatter is pooled with two of a well-aligned bench.
_USUAL_SCATTER_DB, _USUAL_WEIGHT = 0.15, 2


def _trends(distance_m: FloatArray, progress: FloatArray) -> list[FloatArray]:
    """Design matrices for an exponent, an offset, compression and, where sweeps abound, the curves between them."""
    one, x, inverse = np.ones(distance_m.size), np.log(distance_m), distance_m.min() / distance_m
    distances = np.unique(distance_m).size
    if distances < 3:
        return [np.column_stack([one, x][:distances])]
    trends = [[one, x], [one, inverse], [one, inverse**2], *([[one, x, inverse]] if distances >= 9 else [])]
    if distances + 2 <= distance_m.size:  # two repeats can show a drift
        trends.append([one, inverse, progress])
    return [np.column_stack(columns) for columns in trends]


def _deletion_tests(design: FloatArray, level_db: FloatArray) -> tuple[FloatArray, FloatArray]:
    """How far each sweep lies from the trend of the others, and the chance of that."""
    basis = np.linalg.qr(design)[0]
    residual_db = level_db - basis @ (basis.T @ level_db)
    free = 1 - (basis**2).sum(axis=1)
    apart_db = np.where(free > 1e-6, residual_db, 0) / np.maximum(free, 1e-6)
    freedom = max(level_db.size - design.shape[1] - 1, 0) + _USUAL_WEIGHT
    others = np.maximum(residual_db @ residual_db - residual_db * apart_db, 0) + _USUAL_WEIGHT * _USUAL_SCATTER_DB**2
    return apart_db, 2 * stdtr(freedom, -np.abs(apart_db) * np.sqrt(np.maximum(free, 0) * freedom / others))


def level_outliers(distance_m: FloatArray, progress: FloatArray, level_db: FloatArray) -> dict[int, float]:
    """Each outlying sweep, and its extra loss. Rosner's generalised ESD test, so that two cannot hide each other."""
    kept: IntArray = np.arange(level_db.size)
    removed, count = [], 0
    for _ in range(min((level_db.size + 1) // 4 if level_db.size >= 4 else 0, 25)):
        tests = np.array(
            [_deletion_tests(design, level_db[kept]) for design in _trends(distance_m[kept], progress[kept])]
        )
        size_db, chance = np.abs(tests[:, 0]).min(axis=0), tests[:, 1].max(axis=0)
        if size_db.max() < _LEAST_DB:
            break
        worst = int(chance.argmin())
        removed.append(int(kept[worst]))
        if chance[worst] * kept.size < _FALSE_ALARMS and size_db[worst] >= _LEAST_DB:
            count = len(removed)
        kept = np.delete(kept, worst)
    if not count:
        return {}
    # Judge each suspect again beside the clean sweeps alone: a bad neighbour can drag a good one out with it.
    clean, found = np.delete(np.arange(level_db.size), removed[:count]), {}
    for row in removed[:count]:
        rows = np.append(clean, row)
        apart_db = [
            _deletion_tests(design, level_db[rows])[0][-1] for design in _trends(distance_m[rows], progress[rows])
        ]
        is_repeat = distance_m[row] in distance_m[clean]
        if min(map(abs, apart_db)) >= (_MOST_DRIFT_DB if is_repeat else _LEAST_DB):
            found[row] = float(apart_db[0])
    return found


def shape_outliers(excess_db: FloatArray) -> dict[int, tuple[int, float]]:
    """Sweeps whose course over frequency differs from the rest: the worst window of each, and its extra loss."""
    if min(excess_db.shape) < 4:
        return {}
    course_db = excess_db - split_levels(excess_db).sweep_db[:, None]
    shared = np.isfinite(course_db).sum(axis=0) >= 4
    if not shared.any():
        return {}
    median = np.nanmedian if np.isnan(course_db).any() else np.median
    apart_db = np.zeros(course_db.shape)
    apart_db[:, shared] = np.nan_to_num(course_db[:, shared] - median(course_db[:, shared], axis=0))
    rms_db = np.sqrt((apart_db**2).sum(axis=1) / np.isfinite(course_db).sum(axis=1))
    found = {}
    # The ripple of an echo or a table grows from sweep to sweep towards one end of the rail. An outlier stands alone.
    padded = np.pad(rms_db, 1, mode="reflect")
    alone = rms_db > 4 * np.minimum(padded[:-2], padded[2:])
    for row in np.flatnonzero(alone & (rms_db > max(0.5, 5 * np.median(rms_db)))).tolist():
        own_db = apart_db[row] - np.median(apart_db[row])
        found[row] = (worst := int(np.abs(own_db).argmax())), float(own_db[worst])
    return found
