"""What a bench can add to the loss of free space, before any data: the priors of the extrapolation.

Two horns couple much as two Gaussian beams do. Their loss over free space, which fades with distance, is

    10 lg(spread / d^2) + extra * spread(nearest) / spread,    with spread = (d + s)^2 + z^2.

s is the phase centres' depth plus any offset of the distances, and z the beams' length of focus. The extra loss goes
as the received power does, whether the receiver compresses or a horn stands to the side. Each such curve is written
as a short series in nearest / d, and each belief is a Gaussian over the series' coefficients.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..instruments.arrays import BoolArray, FloatArray

POWERS = np.arange(1, 5)
"""Of nearest / d, in the series."""
_DB = 20 / np.log(10)
_NODES = np.linspace(0, 1, 21)
_TO_SERIES = np.linalg.pinv(_NODES[:, None] ** POWERS)


class _Belief(NamedTuple):
    chance: float
    mean: float
    sd: float


# The depth and the focus, as shares of gain x wavelength. The Fresnel integral of `horns` gives these within 0.01 dB,
# for horns of about 2, 1.1 and 0.7 times the optimum length.
_HORNS = ((_Belief(0.2, 0.02, 0.008), 0.082), (_Belief(0.3, 0.045, 0.013), 0.112), (_Belief(0.05, 0.11, 0.04), 0.185))
_POINTS, _ANY_FOCUS, _FOCUS_SD = _Belief(0.15, 0.0, 0.0), 0.05, 0.025
# As shares of the nearest distance: a mistaken origin, or antennas whose phase centres lie deeper than a horn's.
_OFFSETS = (
    _Belief(0.005, -0.5, 0.1),
    _Belief(0.06, -0.2, 0.08),
    _Belief(0.05, 0.0, 0.1),
    _Belief(0.12, 0.2, 0.09),
    _Belief(0.04, 0.45, 0.15),
    _Belief(0.015, 0.9, 0.3),
    _Belief(0.007, 1.8, 0.6),
    _Belief(0.003, 3.5, 1.0),
)
_OFFSETS_GROW_UP_TO_M = 2.5
_EXTRAS_DB = (_Belief(0.72, 0.0, 0.03), _Belief(0.2, 0.9, 0.45), _Belief(0.08, 2.5, 1.5))
_UNLISTED_DB, _UNLISTED_SHARE = 0.03, 0.04  # of the whole: room in the first two terms for what is on no list


@dataclass(frozen=True, eq=False)
class FadingPriors:
    """By belief."""

    chance: FloatArray
    mean_db: FloatArray
    """By (belief, power)."""
    root_db: FloatArray
    """By (belief, power, cause). The coefficients are the mean plus this times independent standard normals."""
    extra_db: FloatArray
    """By (belief, 2): the mean and the standard deviation of the extra loss, which is the first cause."""
    has_extra: BoolArray
    is_horn: BoolArray


def fading_priors(nearest_m: float, size_m: float, distance_u_m: float) -> FadingPriors:
    """`size_m` is one antenna's linear gain times the wavelength."""
    size, shared = size_m / nearest_m, distance_u_m / nearest_m
    kinds = [(_Belief(depth.chance, depth.mean * size, depth.sd * size), focus * size) for depth, focus in _HORNS]
    kinds.append((_POINTS, 0.0))
    scale = min(1, _OFFSETS_GROW_UP_TO_M / nearest_m)
    kinds += [(_Belief(own.chance, own.mean * scale, own.sd * scale), _ANY_FOCUS * size) for own in _OFFSETS]
    rows = []
    for kind, (depth, focus) in enumerate(kinds):
        spread = (1 + depth.mean * _NODES) ** 2 + (focus * _NODES) ** 2
        by_depth = _DB * _NODES * (1 + depth.mean * _NODES) / spread * np.hypot(depth.sd, shared)
        by_focus = _DB / 2 * _NODES**2 / spread * focus * _FOCUS_SD * size
        power = _NODES**2 / spread * spread[-1]
        for extra in _EXTRAS_DB:
            mean_db = 10 * np.log10(spread) + extra.mean * power
            unlisted_db = np.hypot(_UNLISTED_DB, _UNLISTED_SHARE * mean_db[-1])
            causes_db = [extra.sd * power, by_depth, by_focus, unlisted_db * _NODES, unlisted_db * _NODES**2]
            root_db = _TO_SERIES @ np.column_stack(causes_db)
            chance, is_horn = depth.chance * extra.chance, kind < len(_HORNS)
            rows.append((chance, _TO_SERIES @ mean_db, root_db, extra[1:], extra.mean > 0, is_horn))
    return FadingPriors(*map(np.array, zip(*rows, strict=True)))
