"""The loss over free space at infinite distance, as gain ranges find it (Newell, Baird and Wacker, 1973).

    level = far + series in nearest / d + drift + scatter,    or else    level = far + (exponent - 2) x + scatter.

No cause is chosen. Each belief about the terms, at each size of the scatter, is a linear Gaussian model with an exact
posterior. Bayes' rule weighs them, and the answer is their mixture.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtr

from ..data.arrays import BoolArray, FloatArray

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


# The coefficients: the far level, the series, the drift over the run and its bow, and the exponent less 2.
FAR, SERIES, DRIFT, BOW, SLOPE, _TERMS = 0, slice(1, 5), 5, 6, 7, 8
_CAUSES = 8  # the standard normals behind them: far, five of the series, and two for a drift or an exponent

_SCATTERS_DB = np.geomspace(0.01, 16, 22)
_SCATTER_LOG_PRIOR = -2.5 * np.log1p(np.log(_SCATTERS_DB / 0.1) ** 2 / 4)  # wide, round a well-aligned bench
_ANY_DB = 100.0
_QUIET_DRIFT_DB, _DRIFT_DB = 0.05, 0.6
_DRIFT_CHANCE = {True: 0.4, False: 0.01}  # by whether a distance was measured again
# Chance, mean and standard deviation. An exponent too near 2 to matter is no other exponent.
_SLOPES = ((0.02, -0.36, 0.08), (0.018, 0.58, 0.15), (0.002, 0.0, 0.3), (0.003, 0.0, 1.5))
_UNDER_AN_EXPONENT = (0.1, 0.1, 0.02, 0.78)  # the chance of each kind of horn, and of no near field
_ANCHOR_U_DB = 3.0  # of x: where another exponent sets in is known to a factor of two
# Only to weigh an exponent against the series: how far the level lies from zero, as chance and standard deviation.
_LEVELS_OF_SERIES = ((0.3, 0.4), (0.65, 1.3), (0.05, 8.0))
_LEVELS_OF_EXPONENT = ((0.9, 0.1), (0.07, 1.5), (0.03, 8.0))


@dataclass(frozen=True, eq=False)
class Rail:
    """The sweeps of a bench, as the extrapolation needs them."""

    distance_m: FloatArray
    progress: FloatArray
    """When each was taken, from 0 for the first to 1 for the last."""
    size_m: float
    """One antenna's linear gain times the wavelength, which sets the reach of its near field."""
    distance_u_m: float
    anchor_m: float
    """The distance from which another exponent would depart from free space."""
    timed: bool = True
    """False where the order is a guess, and may be the reverse."""

    @property
    def has_repeat(self) -> bool:
        return np.unique(self.distance_m).size < self.distance_m.size

    def terms(self, distance_m: FloatArray, progress: FloatArray | float = 0.0) -> FloatArray:
        """What each coefficient adds to a sweep's level, by (sweep, coefficient)."""
        terms = np.ones((distance_m.size, _TERMS))
        terms[:, SERIES] = (self.distance_m.min() / distance_m[:, None]) ** POWERS
        terms[:, DRIFT], terms[:, BOW] = progress, 4 * progress * (1 - progress)
        terms[:, SLOPE] = 10 * np.log10(distance_m / self.anchor_m)
        return terms


class Mixture(NamedTuple):
    """A distribution of one quantity, as a sum of Gaussians."""

    weight: FloatArray
    means: FloatArray
    sds: FloatArray

    @property
    def mean(self) -> float:
        return float(self.weight @ self.means)

    @property
    def sd(self) -> float:
        return float(np.sqrt(self.weight @ ((self.means - self.mean) ** 2 + self.sds**2)))

    def below(self, values: FloatArray) -> FloatArray:
        """The probability that the quantity is under each value."""
        return ndtr((values[:, None] - self.means) / np.maximum(self.sds, 1e-9)) @ self.weight

    def interval(self, share: float = 0.95) -> tuple[float, float]:
        """The median, and the half-width round it that holds this share."""
        values = self.mean + max(self.sd, 1e-9) * 0.2 * np.sinh(np.linspace(-4.5, 4.5, 81))
        below = self.below(values)
        median = float(np.interp([0.47, 0.53], below, values).mean())  # between two equal peaks, not on one of them
        widths = np.sort(np.abs(values - median))
        held = np.interp(median + widths, values, below) - np.interp(median - widths, values, below)
        return median, float(np.interp(share, held, widths))


@dataclass(frozen=True, eq=False)
class Extrapolation:
    """The posterior. Its arrays are by model."""

    rail: Rail
    weight: FloatArray
    mean: FloatArray
    """By (model, coefficient)."""
    root: FloatArray
    """By (model, coefficient, cause): a square root of the covariance."""
    scatters_db: FloatArray
    is_exponent: BoolArray
    has_extra: BoolArray
    extra_db: FloatArray
    """The mean extra loss at the nearest distance: compression, or a shift to the side."""

    def given(self, models: BoolArray) -> Self:
        """The posterior if only these models could be true."""
        arrays = {name: values[models] for name, values in vars(self).items() if name != "rail"}
        arrays["weight"] = arrays["weight"] / arrays["weight"].sum()
        return type(self)(self.rail, **arrays)

    def of(self, terms: FloatArray) -> Mixture:
        """The distribution of a sum of the coefficients, each times its term."""
        return Mixture(self.weight, self.mean @ terms, np.linalg.norm(terms @ self.root, axis=1))

    def coefficient(self, place: int) -> Mixture:
        return self.of(np.eye(_TERMS)[place])

    @property
    def far_db(self) -> Mixture:
        """The level at infinite distance, at the start of the run."""
        far = self.coefficient(FAR)
        return far._replace(sds=np.hypot(far.sds, _ANCHOR_U_DB * self.mean[:, SLOPE]))

    def fading_db(self, distance_m: float) -> Mixture:
        """The part of the level that fades with distance."""
        terms = np.zeros(_TERMS)
        terms[SERIES] = self.rail.terms(np.array([distance_m]))[0, SERIES]
        return self.of(terms)

    @property
    def coefficients(self) -> FloatArray:
        return self.weight @ self.mean

    @property
    def covariance(self) -> FloatArray:
        apart = self.mean - self.coefficients
        return np.einsum("m,mic,mjc->ij", self.weight, self.root, self.root) + (self.weight * apart.T) @ apart

    @property
    def scatter_db(self) -> float:
        """The standard deviation of a sweep's alignment error."""
        return float(np.exp(self.weight @ np.log(self.scatters_db)))


class _Beliefs(NamedTuple):
    chance: FloatArray
    mean: FloatArray
    root: FloatArray
    fading: np.ndarray
    """Each one's place among the fading priors."""
    is_exponent: BoolArray
    backwards: BoolArray
    """Whether the run began with what is taken for its last sweep."""


def _beliefs(rail: Rail, fading: FadingPriors) -> _Beliefs:
    chance = _DRIFT_CHANCE[rail.has_repeat]
    drifts = [(1 - chance, _QUIET_DRIFT_DB, False)]
    drifts += [(chance, _DRIFT_DB, False)] if rail.timed else [(chance / 2, _DRIFT_DB, way) for way in (False, True)]
    rows = []

    def believe(chance: float, place: int, *, drift_db: float, slope: tuple[float, float] | None, back: bool) -> None:
        mean, root = np.zeros(_TERMS), np.zeros((_TERMS, _CAUSES))
        mean[SERIES], root[SERIES, 1:6], root[FAR, 0] = fading.mean_db[place], fading.root_db[place], _ANY_DB
        root[DRIFT, 6] = drift_db
        if slope:
            mean[SLOPE], root[SLOPE, 7] = slope
        else:
            root[BOW, 7] = drift_db / 5
        rows.append((chance, mean, root, place, slope is not None, back))

    for place, own_chance in enumerate(fading.chance):
        for chance, drift_db, back in drifts:
            believe(own_chance * chance, place, drift_db=drift_db, slope=None, back=back)
    for place, own_chance in zip(np.flatnonzero(~fading.has_extra).tolist(), _UNDER_AN_EXPONENT, strict=False):
        for chance, mean, sd in _SLOPES:
            believe(own_chance * chance, place, drift_db=_QUIET_DRIFT_DB, slope=(mean, sd), back=False)
    return _Beliefs(*map(np.array, zip(*rows, strict=True)))


def _log_density(level_db: FloatArray, variance: FloatArray, levels: tuple[tuple[float, float], ...]) -> FloatArray:
    chance, sd_db = np.array(levels).T
    total = variance[..., None] + sd_db**2
    return np.logaddexp.reduce(np.log(chance) - (level_db[..., None] ** 2 / total + np.log(total)) / 2, axis=-1)


def extrapolate(rail: Rail, level_db: FloatArray, ripple_u_db: FloatArray, level_u_db: float) -> Extrapolation:
    """From each sweep's level over free space, and the standard uncertainty that its own ripple leaves in it.

    `level_u_db` is how far from zero the level may lie although the gains are right. It only helps to tell another
    exponent, and never draws the far level towards zero.
    """
    fading = fading_priors(float(rail.distance_m.min()), rail.size_m, rail.distance_u_m)
    prior, terms, middle_db = _beliefs(rail, fading), rail.terms(rail.distance_m, rail.progress), level_db.mean()
    weights = 1 / (_SCATTERS_DB[:, None] ** 2 + ripple_u_db**2)

    # Arrays are by (scatter, belief). The unknowns are the standard normals, so every prior is the identity.
    rest_db = level_db - middle_db - prior.mean @ terms.T
    gram = (terms.T * weights[:, None]) @ terms
    turned = prior.root.transpose(0, 2, 1)
    lower = np.linalg.cholesky(np.eye(_CAUSES) + turned @ gram[:, None] @ prior.root)
    inverse = np.linalg.inv(lower)
    pull = inverse @ turned @ ((weights[:, None] * rest_db) @ terms)[..., None]
    normals = (inverse.transpose(0, 1, 3, 2) @ pull)[..., 0]
    mean = prior.mean + (prior.root @ normals[..., None])[..., 0]
    root = prior.root @ inverse.transpose(0, 1, 3, 2)
    mean[..., FAR] += middle_db

    misfit = weights @ (rest_db**2).T - (pull**2).sum(axis=(2, 3))
    log_weight = np.log(prior.chance) - misfit / 2 - np.log(np.diagonal(lower, axis1=2, axis2=3)).sum(axis=2)
    log_weight += (_SCATTER_LOG_PRIOR + np.log(weights).sum(axis=1) / 2)[:, None]
    mean[:, prior.backwards, FAR] += mean[:, prior.backwards, DRIFT]
    root[:, prior.backwards, FAR] += root[:, prior.backwards, DRIFT]

    # The level says whether an exponent is likely. Within each family, it is left without any prior.
    variance = (root[..., FAR, :] ** 2).sum(axis=2) + level_u_db**2
    for family, levels in ((~prior.is_exponent, _LEVELS_OF_SERIES), (prior.is_exponent, _LEVELS_OF_EXPONENT)):
        own = log_weight[:, family]
        with_level = own + _log_density(mean[:, family, FAR], variance[:, family], levels)
        log_weight[:, family] += np.logaddexp.reduce(with_level, axis=None) - np.logaddexp.reduce(own, axis=None)

    weight = np.exp(np.maximum(log_weight - log_weight.max(), -200))
    scatter, belief = np.nonzero(weight > 2e-4 * np.where(prior.is_exponent, 1, weight[:, ~prior.is_exponent].max()))
    extra_db = fading.extra_db[prior.fading[belief]]
    return Extrapolation(
        rail=rail,
        weight=weight[scatter, belief] / weight[scatter, belief].sum(),
        mean=mean[scatter, belief],
        root=root[scatter, belief],
        scatters_db=_SCATTERS_DB[scatter],
        is_exponent=prior.is_exponent[belief],
        has_extra=fading.has_extra[prior.fading[belief]],
        extra_db=extra_db[:, 0] + extra_db[:, 1] * normals[scatter, belief, 1],
    )
