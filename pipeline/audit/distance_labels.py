"""Declared distances against the times of flight, which must follow delay = d / c + a constant."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ...calibration.time_domain import DelayProfile
from ...instruments.arrays import FloatArray
from ...instruments.units import SPEED_OF_LIGHT_M_S

_UNIT_SLIPS = (2.54, 10, 100, 1000, 0.3048, 2)


@dataclass(frozen=True)
class LabelCheck:
    likely_m: dict[int, float] = field(default_factory=dict)
    """The distance that each mislabelled sweep's time of flight gives."""
    scale: float | None = None
    """True over declared distance, where all are wrong by one factor."""
    possible: bool = True
    """False where the delays follow no line, so that the phase says nothing about the labels."""


def _wrapped(values_m: FloatArray, period_m: FloatArray) -> FloatArray:
    return (values_m + period_m / 2) % period_m - period_m / 2


def _off_line_m(path_m: FloatArray, distance_m: FloatArray, period_m: FloatArray) -> FloatArray:
    """Each path's departure from the constant that most sweeps share. Paths a whole period apart are alike."""
    extra_m = path_m - distance_m
    candidates_m = extra_m[:: max(1, extra_m.size // 50), None]
    off_m = _wrapped(extra_m - candidates_m, period_m)
    off_m = off_m[np.median(np.abs(off_m), axis=1).argmin()]
    return off_m - np.median(off_m)


def check_labels(distance_m: FloatArray, profiles: Sequence[DelayProfile], excess_db: FloatArray) -> LabelCheck:
    """`excess_db` is each sweep's loss over free space: it settles what the delays alone leave open."""
    if distance_m.size < 2:
        return LabelCheck()
    path_m, period_m, resolution_m = (
        SPEED_OF_LIGHT_M_S
        * np.array(
            [(profile.time_of_flight_s, profile.period_s, profile.resolution_s) for profile in profiles]
        ).transpose()
    )

    def tolerance_m(true_m: FloatArray) -> FloatArray:
        return np.maximum(np.maximum(0.015 * true_m, resolution_m / 4), 0.005)

    off_m = _off_line_m(path_m, distance_m, period_m)
    wrong = np.abs(off_m) > tolerance_m(distance_m)
    if not wrong.any():
        return LabelCheck()
    if 2 * wrong.sum() < wrong.size:
        wrong &= np.abs(off_m) > 5 * np.sqrt(np.mean(off_m[~wrong] ** 2))
        # Of the distances that alias onto a delay, take the one that suits the sweep's level.
        by_level_m = distance_m * 10 ** ((excess_db - np.median(excess_db[~wrong])) / 20)
        likely_m = distance_m + off_m
        likely_m += period_m * np.maximum(np.round((by_level_m - likely_m) / period_m), np.ceil(-likely_m / period_m))
        return LabelCheck({row: float(likely_m[row]) for row in np.flatnonzero(wrong).tolist()})

    shuffled_m = np.sort(distance_m)[np.argsort(np.argsort(path_m))]
    if np.all(np.abs(_off_line_m(path_m, shuffled_m, period_m)) <= tolerance_m(shuffled_m)) and np.std(
        excess_db - 20 * np.log10(shuffled_m / distance_m)
    ) < np.std(excess_db):
        return LabelCheck({row: float(shuffled_m[row]) for row in np.flatnonzero(shuffled_m != distance_m).tolist()})

    if np.ptp(distance_m) > 0:
        for scale in (np.polyfit(distance_m, path_m, 1)[0], *_UNIT_SLIPS, *(1 / slip for slip in _UNIT_SLIPS)):
            true_m = scale * distance_m
            allowed_m = np.minimum(tolerance_m(true_m), period_m / 100)
            # A phase that does not move with distance fits any tiny scale, and must not pass for one.
            if scale * np.ptp(distance_m) > 4 * allowed_m.max() and np.all(
                np.abs(_off_line_m(path_m, true_m, period_m)) <= allowed_m
            ):
                return LabelCheck(scale=float(scale))
    return LabelCheck(possible=False)
