"""Declared distances against the times of flight, which must follow delay = d / c + a constant."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...data.arrays import BoolArray, FloatArray
from ...data.sweep import DelayProfile
from ...data.units import SPEED_OF_LIGHT_M_S
from .bench import wrapped

# A path may miss the line by the largest of these three.
_TOLERANCE_SHARE = 0.015  # of the distance
_TOLERANCE_CELLS = 0.25  # of the resolution
_TOLERANCE_M = 0.005

_LEAST_SIGMAS = 5  # a wrong label misses the line by this many times the RMS miss of the right ones
_TRIED_CONSTANTS = 50  # about so many sweeps each propose the line's constant
_UNIT_SLIPS = (2.54, 10, 100, 1000, 0.3048, 2)  # inches, powers of ten, feet, and a factor of two
_SCALE_TOLERANCE_PERIODS = 0.01  # of the aliasing period, at the most
_LEAST_SCALED_SPAN = 4  # times the tolerance


@dataclass(frozen=True)
class LabelCheck:
    """What the times of flight say of the declared distances.

    Attributes
    ----------
    likely_m : dict
        By the place of each mislabelled sweep: the distance that its time of flight gives, in metres.
    scale : float or None
        True over declared distance, where all are wrong by one factor.
    possible : bool
        False where the delays follow no line, so that the phase says nothing about the labels.
    """

    likely_m: dict[int, float] = field(default_factory=dict)
    scale: float | None = None
    possible: bool = True


class _Paths(NamedTuple):
    """By sweep: the time of flight, its aliasing period and its resolution, each times c."""

    length_m: FloatArray
    period_m: FloatArray
    resolution_m: FloatArray


def check_labels(distance_m: FloatArray, profiles: Sequence[DelayProfile], level_db: FloatArray) -> LabelCheck:
    """Check that c x time of flight = distance + a constant for the cables and horns. The rules are Friis's own.

    Where fewer than half of the sweeps miss that line, those are mislabelled. Otherwise the labels may be shuffled, or
    all wrong by one factor.

    Parameters
    ----------
    distance_m : ndarray
        Each sweep's declared distance, in metres.
    profiles : sequence of DelayProfile
        By sweep.
    level_db : ndarray
        Each sweep's loss over free space, in dB. It settles what the delays alone leave open.

    Returns
    -------
    LabelCheck
    """
    if distance_m.size < 2:
        return LabelCheck()
    paths = _Paths(
        length_m=SPEED_OF_LIGHT_M_S * np.array([profile.time_of_flight_s for profile in profiles]),
        period_m=SPEED_OF_LIGHT_M_S * np.array([profile.period_s for profile in profiles]),
        resolution_m=SPEED_OF_LIGHT_M_S * np.array([profile.resolution_s for profile in profiles]),
    )
    miss_m = _miss_m(paths, distance_m)
    wrong = np.abs(miss_m) > _tolerance_m(paths, distance_m)
    if not wrong.any():
        return LabelCheck()

    if wrong.sum() < wrong.size / 2:
        usual_miss_m = np.sqrt(np.mean(miss_m[~wrong] ** 2))
        wrong &= np.abs(miss_m) > _LEAST_SIGMAS * usual_miss_m
        over_others_db = level_db - np.median(level_db[~wrong])
        by_level_m = distance_m * 10 ** (over_others_db / 20)  # where free space would give the sweep's level
        return _relabelled(wrong, _nearest_alias_m(distance_m + miss_m, paths.period_m, by_level_m))

    reordered_m = _reordered_m(paths, distance_m, level_db)
    if reordered_m is not None:
        return _relabelled(reordered_m != distance_m, reordered_m)
    scale = _common_scale(paths, distance_m)
    return LabelCheck(scale=scale, possible=scale is not None)


def _relabelled(wrong: BoolArray, likely_m: FloatArray) -> LabelCheck:
    """The outcome that names the `wrong` sweeps as mislabelled, each with its likely true distance in metres."""
    return LabelCheck({place: float(likely_m[place]) for place in np.flatnonzero(wrong).tolist()})


def _tolerance_m(paths: _Paths, distance_m: FloatArray) -> FloatArray:
    """By sweep: how far c x time of flight may differ from the declared distance plus a constant, in metres.

    The constant is that of the cables and horns. By Friis's own rule the limit is the largest of 1.5 % of the distance,
    5 mm, and a quarter of the sweep's resolution c / bandwidth.
    """
    tolerance_m = np.maximum(_TOLERANCE_SHARE * distance_m, _TOLERANCE_CELLS * paths.resolution_m)
    return np.maximum(tolerance_m, _TOLERANCE_M)


def _miss_m(paths: _Paths, distance_m: FloatArray) -> FloatArray:
    """By sweep: c x time of flight, less the declared distance and a constant for the cables and horns, in metres.

    The constant is the one with the least median miss, of those that the sweeps propose (Friis's own rule). Lengths
    that differ by the aliasing period c / (frequency step) are alike, so each miss is taken within half a period.
    """
    extra_m = paths.length_m - distance_m
    stride = max(1, extra_m.size // _TRIED_CONSTANTS)
    constants_m = extra_m[::stride]
    misses_m = wrapped(extra_m - constants_m[:, None], paths.period_m)  # by (constant, sweep)
    miss_m = misses_m[np.median(np.abs(misses_m), axis=1).argmin()]
    return miss_m - np.median(miss_m)


def _nearest_alias_m(distance_m: FloatArray, period_m: FloatArray, target_m: FloatArray) -> FloatArray:
    """Of the distances that a time of flight cannot tell apart, the one nearest to `target_m`, by sweep and in metres.

    They differ from `distance_m` by whole aliasing periods, c / (frequency step). None below zero is chosen.
    """
    periods_to_target = np.round((target_m - distance_m) / period_m)
    periods_to_zero = np.ceil(-distance_m / period_m)
    return distance_m + period_m * np.maximum(periods_to_target, periods_to_zero)


def _reordered_m(paths: _Paths, distance_m: FloatArray, level_db: FloatArray) -> FloatArray | None:
    """The true distances if the labels were shuffled: the declared ones, in the order of the times of flight.

    They are by sweep, in metres. By Friis's own rule the answer is None unless every sweep then follows c x time of
    flight = distance + a constant, and the losses over free space, `level_db`, then scatter less.
    """
    rank = np.argsort(np.argsort(paths.length_m))
    reordered_m = np.sort(distance_m)[rank]
    on_line = np.abs(_miss_m(paths, reordered_m)) <= _tolerance_m(paths, reordered_m)
    reordered_level_db = level_db - 20 * np.log10(reordered_m / distance_m)
    if on_line.all() and np.std(reordered_level_db) < np.std(level_db):
        return reordered_m
    return None


def _common_scale(paths: _Paths, distance_m: FloatArray) -> float | None:
    """The ratio of true to declared distance, if all the distances are wrong by one factor; or else None.

    With it, every sweep must follow c x time of flight = factor x distance + a constant. Friis tries the fitted slope,
    and then slips of units either way: inches, feet, powers of ten and a factor of two. The rule is its own.
    """
    if np.ptp(distance_m) == 0:
        return None
    slope = np.polyfit(distance_m, paths.length_m, 1)[0]
    inverse_slips = [1 / slip for slip in _UNIT_SLIPS]
    for scale in (slope, *_UNIT_SLIPS, *inverse_slips):
        scaled_m = scale * distance_m
        tolerance_m = np.minimum(_tolerance_m(paths, scaled_m), _SCALE_TOLERANCE_PERIODS * paths.period_m)
        # A phase that does not move with distance fits any tiny scale, and must not pass for one.
        moves = scale * np.ptp(distance_m) > _LEAST_SCALED_SPAN * tolerance_m.max()
        if moves and np.all(np.abs(_miss_m(paths, scaled_m)) <= tolerance_m):
            return float(scale)
    return None
