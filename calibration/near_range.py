"""The loss that a bench adds to free space at short range, as it is believed to be before any data.

Two horns couple much as two Gaussian beams do (Goldsmith, Quasioptical Systems, chapter 4). In dB, the loss over free
space at the distance d is::

    N(d) = 10 lg(((d + s)^2 + z^2) / d^2) + extra * P(d) / P(nearest),    with P(d) = 1 / ((d + s)^2 + z^2).

The depth s is that of both phase centres, plus any offset of the distances. The focus z is the sum of both beams'
confocal distances. The extra loss goes as the received power P does, whether the receiver compresses or a horn stands
to the side.

Each such curve is written as a short series in the nearness, nearest / d, and each belief about s, z and the extra loss
becomes a Gaussian prior on the series' coefficients. The beliefs and their probabilities are Friis's own.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..data.arrays import FloatArray


class Belief(NamedTuple):
    """One case of a prior: with this probability, the quantity is Gaussian with this mean and standard deviation."""

    prior: float
    mean: float
    sd: float

    def scaled(self, factor: float) -> "Belief":
        """The same belief about the quantity times this factor."""
        return Belief(self.prior, self.mean * factor, self.sd * factor)


class _Beams(NamedTuple):
    """A belief about the two antennas' beams: their depth s and their focus z."""

    depth: Belief
    focus: float
    is_horn: bool = False


SERIES_POWERS = np.arange(1, 5)
"""The powers of nearest / d in the series."""

# Depths and foci are shares of gain x wavelength. The Fresnel integral of `horns` gives these within 0.01 dB.
_HORNS = (
    _Beams(Belief(prior=0.2, mean=0.02, sd=0.008), focus=0.082, is_horn=True),  # about twice the optimum length
    _Beams(Belief(prior=0.3, mean=0.045, sd=0.013), focus=0.112, is_horn=True),  # 1.1 times
    _Beams(Belief(prior=0.05, mean=0.11, sd=0.04), focus=0.185, is_horn=True),  # 0.7 times
)
_POINT_ANTENNAS = _Beams(Belief(prior=0.15, mean=0.0, sd=0.0), focus=0.0)
_FOCUS_WITH_OFFSET = 0.05
_FOCUS_SD = 0.0125

# Depths as shares of the nearest distance: a mistaken origin, or phase centres that lie deeper than a horn's.
_OFFSETS = (
    Belief(prior=0.005, mean=-0.5, sd=0.1),
    Belief(prior=0.06, mean=-0.2, sd=0.08),
    Belief(prior=0.05, mean=0.0, sd=0.1),
    Belief(prior=0.12, mean=0.2, sd=0.09),
    Belief(prior=0.04, mean=0.45, sd=0.15),
    Belief(prior=0.015, mean=0.9, sd=0.3),
    Belief(prior=0.007, mean=1.8, sd=0.6),
    Belief(prior=0.003, mean=3.5, sd=1.0),
)
_OFFSETS_GROW_UP_TO_M = 2.5  # a rail that starts farther out is given no larger offsets

# The extra loss at the nearest distance: none, some, or much.
_EXTRA_LOSSES_DB = (
    Belief(prior=0.72, mean=0.0, sd=0.03),
    Belief(prior=0.2, mean=0.9, sd=0.45),
    Belief(prior=0.08, mean=2.5, sd=1.5),
)

# Room in the first two terms of the series for causes that are on no list.
_UNLISTED_DB = 0.03
_UNLISTED_SHARE = 0.04  # of the whole loss at the nearest distance

_DB_PER_NEPER = 20 / np.log(10)
_NEARNESS = np.linspace(0, 1, 21)  # where each curve is sampled: from infinite distance to the nearest
_CURVE_TO_SERIES = np.linalg.pinv(_NEARNESS[:, None] ** SERIES_POWERS)  # the least-squares fit, as a matrix


@dataclass(frozen=True, eq=False)
class NearRangePrior:
    """One belief about the near-range loss, as a Gaussian over the coefficients of its series.

    Attributes
    ----------
    prior : float
        Its probability before any data.
    mean_db : ndarray
        The mean coefficient of each power of nearest / d, in dB.
    root_db : ndarray
        A square root of their covariance by (power, cause), in dB: the coefficients are the mean, plus this times five
        independent standard normals. The causes are the extra loss, the depth, the focus and two unlisted ones.
    extra_db : Belief
        The extra loss at the nearest distance, in dB.
    is_horn : bool
        Whether the antennas are horns at their declared distances.
    """

    prior: float
    mean_db: FloatArray
    root_db: FloatArray
    extra_db: Belief
    is_horn: bool

    @property
    def has_extra(self) -> bool:
        """Whether it expects a compressing receiver, or a horn that stands to the side."""
        return self.extra_db.mean > 0


def near_range_priors(nearest_m: float, size_m: float, distance_u_m: float) -> list[NearRangePrior]:
    """List the beliefs about a bench's near-range loss: each kind of beam, with each size of extra loss.

    Parameters
    ----------
    nearest_m : float
        The shortest distance between the antennas, in m.
    size_m : float
        One antenna's linear gain times the wavelength, in m. It sets the reach of the near field.
    distance_u_m : float
        The standard uncertainty that all the distances share, in m.

    Returns
    -------
    list of NearRangePrior
        Those of the three kinds of horn, then of point antennas, then of the offsets. Their probabilities sum to 1.
    """
    # From here on, lengths are in units of the nearest distance.
    size = size_m / nearest_m
    distance_u = distance_u_m / nearest_m
    offset_scale = min(1, _OFFSETS_GROW_UP_TO_M / nearest_m)

    kinds = [_Beams(horn.depth.scaled(size), horn.focus * size, is_horn=True) for horn in _HORNS]
    kinds.append(_POINT_ANTENNAS)
    kinds += [_Beams(offset.scaled(offset_scale), _FOCUS_WITH_OFFSET * size) for offset in _OFFSETS]

    priors = []
    for beams in kinds:
        priors += _series_priors(beams, size, distance_u)
    return priors


def _series_priors(beams: _Beams, size: float, distance_u: float) -> list[NearRangePrior]:
    """Turn a belief about two Gaussian beams into priors on the series, one for each size of extra loss.

    With the nearness u = nearest / d, the depth s and the focus z, the loss in dB is::

        N(u) = 10 lg(S(u)) + extra * u^2 S(1) / S(u),    with S(u) = (1 + s u)^2 + (z u)^2.

    The doubt about s and z is carried to N by the first term's derivatives. Each curve is then fitted by the series.
    The first term is the coupling of Gaussian beams (Goldsmith, Quasioptical Systems, chapter 4), and the rest is
    Friis's own.

    Parameters
    ----------
    beams : _Beams
        The depth and the focus, in units of the nearest distance.
    size : float
        One antenna's linear gain times the wavelength, in the same units. The doubt about the focus grows with it.
    distance_u : float
        The standard uncertainty that all the distances share, in the same units. It adds to that of the depth.

    Returns
    -------
    list of NearRangePrior
        With the series' coefficients in dB.
    """
    depth = beams.depth
    stretch = 1 + depth.mean * _NEARNESS
    spreading = stretch**2 + (beams.focus * _NEARNESS) ** 2
    beam_loss_db = 10 * np.log10(spreading)
    relative_power = _NEARNESS**2 / spreading * spreading[-1]

    db_per_depth = _DB_PER_NEPER * _NEARNESS * stretch / spreading
    db_per_focus = _DB_PER_NEPER * _NEARNESS**2 / spreading * beams.focus
    depth_sd = np.hypot(depth.sd, distance_u)

    priors = []
    for extra_db in _EXTRA_LOSSES_DB:
        loss_db = beam_loss_db + extra_db.mean * relative_power
        unlisted_db = np.hypot(_UNLISTED_DB, _UNLISTED_SHARE * loss_db[-1])
        sd_by_cause_db = [
            extra_db.sd * relative_power,
            db_per_depth * depth_sd,
            db_per_focus * _FOCUS_SD * size,
            unlisted_db * _NEARNESS,
            unlisted_db * _NEARNESS**2,
        ]
        prior = NearRangePrior(
            prior=depth.prior * extra_db.prior,
            mean_db=_CURVE_TO_SERIES @ loss_db,
            root_db=_CURVE_TO_SERIES @ np.column_stack(sd_by_cause_db),
            extra_db=extra_db,
            is_horn=beams.is_horn,
        )
        priors.append(prior)
    return priors
