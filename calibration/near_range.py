"""The loss that a pair of antennas adds to free space at short range, as it is believed to be before any data.

What is known of the antennas gives a list of candidates: each a kind, with beliefs about its size, its taper and its
flare, and about an offset of the distances. The coupling of `apertures` turns each candidate into a curve against
frequency and distance, which is linear in those causes round some value of them. The beliefs are Friis's own.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebpts2, chebvander

from ..data.arrays import FloatArray
from ..data.units import DB_PER_NEPER, SPEED_OF_LIGHT_M_S
from .apertures import APERTURE_KINDS, Aperture, Broadcast, aperture_gain_dbi, aperture_with_gain, coupling
from .free_space import far_field_distance_m


class Belief(NamedTuple):
    """One case of a prior: with this probability, the quantity is Gaussian with this mean and standard deviation."""

    prior: float
    mean: float
    sd: float


class _KindBelief(NamedTuple):
    """What is believed of one kind of antenna."""

    prior: float
    """Beside the other kinds that are made with the same gain."""
    gains_dbi: tuple[float, float]
    """The gains with which it is made."""
    lags: tuple[Belief, ...]
    """Of the field at the rim, in wavelengths at the middle of the band."""
    size_sd: float
    """Of the natural logarithm of its radius, where only the gain gives that."""
    taper_sd_db: float


_KIND_BELIEFS = {
    "pyramidal": _KindBelief(0.55, (8, 32), (Belief(0.85, 0.43, 0.13), Belief(0.15, 0.75, 0.15)), 0.04, 1.5),
    "diagonal": _KindBelief(0.15, (15, 30), (Belief(1, 0.3, 0.16),), 0.04, 1.5),
    "conical": _KindBelief(0.12, (10, 30), (Belief(1, 0.33, 0.14),), 0.04, 1.5),
    "corrugated": _KindBelief(0.18, (12, 30), (Belief(1, 0.42, 0.25),), 0.04, 1.5),
    "probe": _KindBelief(0.5, (-np.inf, 10), (Belief(1, 0.0, 0.03),), 0.15, 1.5),
    "lens": _KindBelief(0.3, (28, np.inf), (Belief(1, 0.0, 0.06),), 0.11, 3.5),
    "dish": _KindBelief(0.25, (32, np.inf), (Belief(1, 0.0, 0.06),), 0.11, 3.5),
}

# The priors of the candidates without an offset.
_AS_KNOWN_PRIOR = 0.54
_OTHER_SPLIT_PRIOR = 0.04  # only the sum of the gains is known, or declared
_MISDESCRIBED_PRIOR = 0.02
_HIDDEN_LOSS_PRIOR = 0.01  # cables that were not calibrated out make the antennas look smaller than they are
_POINT_PRIOR = 0.13
_POINT_PRIOR_IF_DECLARED = 0.08  # beside 1 for antennas with the declared gains
_POINT_PRIOR_IF_DESCRIBED = 0.005  # and with a declared kind or aperture

_UNLIKE_DB = 16.0  # between the gains of a horn and a lens
_HIDDEN_LOSS_DB = 12.0
_HIDDEN_LOSS_SD_DB = 8.0
_DEEP = 6.0  # the start of the far field over the nearest distance
_NO_GAIN_DB = 1e-6
_NO_SIZE_DBI = -100.0

# A declared aperture.
_DECLARED_SIZE_SD = 0.02
_OHMIC_LOSS_DB = 0.15
_GAIN_FROM_SHAPE_SD_DB = 0.35  # how well a horn's size and flare give its gain
_LAG_GRID = np.linspace(-3, 3, 25)  # in standard deviations
_LEAST_LAG_SD = 0.03
_UNLIKELY = 0.02  # a belief that the gain leaves so little probability is dropped

# Offsets: a mistaken origin of the distances, or phase centres that lie deeper than the kind's. Each is a share of the
# nearest distance, but of no more than the antennas with their mounts may be long.
_OFFSETS = (
    Belief(prior=0.05, mean=-0.25, sd=0.1),
    Belief(prior=0.11, mean=-0.02, sd=0.09),
    Belief(prior=0.11, mean=0.18, sd=0.09),
    Belief(prior=0.05, mean=0.55, sd=0.3),
    Belief(prior=0.01, mean=2.2, sd=1.2),
)
_POINT_SHARE_OF_OFFSETS = 0.4
_NO_OFFSET = Belief(prior=1.0, mean=0.0, sd=0.0)
_LEAST_MOUNT_M = 0.4
_MOUNT_IN_RADII = 16
_MOST_SHORTENING = 0.8  # of the nearest distance

SIZE, TAPER, FLARE, OFFSET = range(4)
"""The causes of a candidate's curve, each in standard deviations of its belief."""
CAUSES = 4

TABULATED_DETUNINGS = np.array([-1.5, 0.0, 1.5])
"""The frequencies at which the curves are worked out, in spreads from the band's middle. A parabola joins them."""
_TO_PARABOLA = np.linalg.inv(np.vander(TABULATED_DETUNINGS, 3))
_MOST_SPREAD = 0.15  # of the frequency. No fixed mouth serves a wider band, and a ridged one changes less
_LOWEST_EDGE = 0.1  # of a band, as a share of its middle
_STEP_SD = 0.01  # for the derivatives
_DISTANCE_NODES = (7, 17)  # the least and the most
_LEAST_COUPLING = 1e-3


class DeclaredAntenna(NamedTuple):
    """What the user says of an antenna: a key of `APERTURE_KINDS`, and its largest dimension in m."""

    kind: str | None = None
    aperture_m: float | None = None


UNDECLARED = DeclaredAntenna()


@dataclass(frozen=True)
class KnownPair:
    """What is known of two antennas beforehand.

    Attributes
    ----------
    frequency_hz : float
        The middle of the band, in Hz.
    spread_hz : float
        The standard deviation of the band's frequencies, in Hz.
    gain_sum_dbi : float
        Both far-field gains together at the middle of the band, in dBi.
    gain_sum_u_db : float
        Its standard uncertainty, in dB.
    tx_over_rx_db : float
        How much the first gain exceeds the second, in dB.
    tx, rx : DeclaredAntenna
        Their kinds and apertures, as far as these are declared.
    is_removed : bool
        Whether a measured pair has already taken the antennas' near-range loss out of the data.
    """

    frequency_hz: float
    spread_hz: float
    gain_sum_dbi: float
    gain_sum_u_db: float = 0.0
    tx_over_rx_db: float = 0.0
    tx: DeclaredAntenna = UNDECLARED
    rx: DeclaredAntenna = UNDECLARED
    is_removed: bool = False

    @property
    def gains_dbi(self) -> tuple[float, float]:
        """The gain of each antenna, in dBi."""
        return (self.gain_sum_dbi + self.tx_over_rx_db) / 2, (self.gain_sum_dbi - self.tx_over_rx_db) / 2

    @property
    def is_described(self) -> bool:
        """Whether a kind or an aperture is declared."""
        return any((*self.tx, *self.rx))

    @property
    def relative_spread(self) -> float:
        """The share by which the antennas' size in wavelengths is taken to change over one spread of the band."""
        return min(self.spread_hz / self.frequency_hz, _MOST_SPREAD)

    @cached_property
    def far_field_m(self) -> float:
        """Where the far field begins for both antennas and over the whole band, in m."""
        half_band_hz = np.sqrt(3) * self.spread_hz
        edges_hz = np.maximum(self.frequency_hz + np.array([-1, 1]) * half_band_hz, _LOWEST_EDGE * self.frequency_hz)
        tx_dbi, rx_dbi = self.gains_dbi
        tx_m = largest_dimension_m(self.tx, edges_hz, tx_dbi)
        rx_m = largest_dimension_m(self.rx, edges_hz, rx_dbi)
        return float(far_field_distance_m(edges_hz, np.maximum(tx_m, rx_m)).max())

    def detuning(self, frequency_hz: FloatArray) -> FloatArray:
        """How far these frequencies in Hz lie above the middle of the band, in spreads."""
        return (frequency_hz - self.frequency_hz) / max(self.spread_hz, 1e-9 * self.frequency_hz)


class AntennaBelief(NamedTuple):
    """One belief about one antenna: its kind, its gain in dBi, and its radius in m, which is NaN unless declared."""

    kind: str
    gain_dbi: float
    radius_m: float
    size_sd: float
    taper_sd_db: float
    lag: float
    lag_sd: float


class Candidate(NamedTuple):
    """One belief about a pair of antennas, and about the true less the declared distance in m."""

    prior: float
    tx: AntennaBelief
    rx: AntennaBelief
    offset_m: Belief = _NO_OFFSET
    is_behind_loss: bool = False
    """Whether the antennas are far larger than the level of S21 lets them seem."""

    @property
    def has_offset(self) -> bool:
        """Whether it expects the distances to be off."""
        return self.offset_m.sd > 0


def plausible_kinds(gain_dbi: float) -> dict[str, float]:
    """The kinds of antenna that are made with this gain in dBi, each with its probability. The likeliest is first."""
    priors = {}
    for kind, belief in _KIND_BELIEFS.items():
        lowest_dbi, highest_dbi = belief.gains_dbi
        if lowest_dbi <= gain_dbi <= highest_dbi:
            priors[kind] = belief.prior
    total = sum(priors.values())
    return {kind: priors[kind] / total for kind in sorted(priors, key=lambda kind: -priors[kind])}


def largest_dimension_m(antenna: DeclaredAntenna, frequency_hz: Broadcast, gain_dbi: Broadcast) -> FloatArray:
    """An antenna's aperture as declared, in m; or else the diameter round a usual one of its kind and gain in dBi."""
    if antenna.aperture_m:
        return np.full(np.shape(frequency_hz), antenna.aperture_m)
    kind = antenna.kind or next(iter(plausible_kinds(float(np.median(np.asarray(gain_dbi))))))
    aperture = aperture_with_gain(kind, frequency_hz, gain_dbi, APERTURE_KINDS[kind].usual_lag)
    return 2 * np.asarray(aperture.radius_m)


def list_candidates(pair: KnownPair, nearest_m: float) -> list[Candidate]:
    """List what may lie behind a bench's near-range loss.

    Parameters
    ----------
    pair : KnownPair
        What is known of the antennas.
    nearest_m : float
        The shortest distance between them, in m.

    Returns
    -------
    list of Candidate
        Those with the antennas as they are known come first, led by the likeliest. The probabilities sum to 1.
    """
    points = _point_antennas(_POINT_PRIOR)
    if pair.is_removed:
        candidates = [points._replace(prior=_AS_KNOWN_PRIOR + _POINT_PRIOR)]
        with_offsets = [(points, 1.0)]
    else:
        as_known = pair_beliefs(pair)
        candidates = [candidate._replace(prior=_AS_KNOWN_PRIOR * candidate.prior) for candidate in as_known]
        candidates += [*_if_misdescribed(pair), _with_other_split(pair), points]
        if pair.far_field_m < _DEEP * nearest_m:  # where S21 is stronger than that, no loss can be hidden in it
            candidates.append(_behind_loss(pair))
        with_offsets = [(as_known[0], 1 - _POINT_SHARE_OF_OFFSETS), (points, _POINT_SHARE_OF_OFFSETS)]

    radius_m = float(largest_dimension_m(UNDECLARED, pair.frequency_hz, max(pair.gains_dbi))) / 2
    scale_m = min(nearest_m, max(_LEAST_MOUNT_M, _MOUNT_IN_RADII * radius_m))
    for antennas, share in with_offsets:
        for offset in _OFFSETS:
            offset_m = Belief(1.0, offset.mean * scale_m, offset.sd * scale_m)
            candidates.append(antennas._replace(prior=share * offset.prior, offset_m=offset_m))
    total = sum(candidate.prior for candidate in candidates)
    return [candidate._replace(prior=candidate.prior / total) for candidate in candidates]


def declared_candidates(pair: KnownPair) -> list[Candidate]:
    """List the candidates for antennas that are as declared, at distances that are right.

    Outside free space, the sweeps can hardly correct a wrong belief. So none is listed that would take much more off
    them than the declarations imply.
    """
    if pair.is_removed:
        return [_point_antennas(1.0)]
    candidates = pair_beliefs(pair)
    if not pair.is_described and min(np.abs(pair.gains_dbi)) < _NO_GAIN_DB:  # the other may stand for the sum of both
        candidates += pair_beliefs(replace(pair, tx_over_rx_db=0.0))
    points = _point_antennas(_POINT_PRIOR_IF_DESCRIBED if pair.is_described else _POINT_PRIOR_IF_DECLARED)
    return [*candidates, *_if_misdescribed(pair), points]


def _point_antennas(prior: float) -> Candidate:
    """Two antennas that have no near field, as where the distances were measured between their phase centres."""
    point = AntennaBelief("probe", _NO_SIZE_DBI, np.nan, size_sd=0.0, taper_sd_db=0.0, lag=0.0, lag_sd=0.0)
    return Candidate(prior, point, point)


def pair_beliefs(pair: KnownPair) -> list[Candidate]:
    """Both antennas as they are known, the likeliest first. The probabilities sum to 1.

    The larger antenna sets most of the loss, so each belief about it makes a candidate. The smaller one is of the same
    design if it can be, and else of its likeliest.
    """
    tx_dbi, rx_dbi = pair.gains_dbi
    tx_beliefs = _antenna_beliefs(pair.tx, tx_dbi, pair)
    rx_beliefs = _antenna_beliefs(pair.rx, rx_dbi, pair)
    tx_is_larger = tx_dbi >= rx_dbi
    larger, smaller = (tx_beliefs, rx_beliefs) if tx_is_larger else (rx_beliefs, tx_beliefs)

    candidates = []
    for design, (prior, antenna) in larger.items():
        _, partner = smaller.get(design, next(iter(smaller.values())))
        candidates.append(Candidate(prior, antenna, partner) if tx_is_larger else Candidate(prior, partner, antenna))
    return candidates


def _if_misdescribed(pair: KnownPair) -> list[Candidate]:
    """The likeliest antennas by their gains alone, in case a declared kind or aperture is wrong."""
    if not pair.is_described:
        return []
    return [pair_beliefs(replace(pair, tx=UNDECLARED, rx=UNDECLARED))[0]._replace(prior=_MISDESCRIBED_PRIOR)]


def _with_other_split(pair: KnownPair) -> Candidate:
    """The likeliest antennas if a pair that seems alike is unlike, or the reverse."""
    tx_over_rx_db = 0.0 if abs(pair.tx_over_rx_db) > _UNLIKE_DB / 4 else _UNLIKE_DB
    undeclared = replace(pair, tx_over_rx_db=tx_over_rx_db, tx=UNDECLARED, rx=UNDECLARED)
    return pair_beliefs(undeclared)[0]._replace(prior=_OTHER_SPLIT_PRIOR)


def _behind_loss(pair: KnownPair) -> Candidate:
    """The likeliest antennas if a loss in the cables hides much of their gain."""
    gain_sum_dbi = pair.gain_sum_dbi + _HIDDEN_LOSS_DB
    larger = replace(pair, gain_sum_dbi=gain_sum_dbi, gain_sum_u_db=_HIDDEN_LOSS_SD_DB, tx=UNDECLARED, rx=UNDECLARED)
    return pair_beliefs(larger)[0]._replace(prior=_HIDDEN_LOSS_PRIOR, is_behind_loss=True)


def _antenna_beliefs(
    antenna: DeclaredAntenna, gain_dbi: float, pair: KnownPair
) -> dict[tuple[str, int], tuple[float, AntennaBelief]]:
    """Each belief about one antenna with its probability, the likeliest first, by its kind and its number in that."""
    gain_u_db = pair.gain_sum_u_db / 2
    kinds = {antenna.kind: 1.0} if antenna.kind else plausible_kinds(gain_dbi)

    beliefs = {}
    for kind, kind_prior in kinds.items():
        usual = _KIND_BELIEFS[kind]
        size_sd = _DECLARED_SIZE_SD if antenna.aperture_m else float(np.hypot(usual.size_sd, gain_u_db / DB_PER_NEPER))
        shapes = product(_radii_m(kind, antenna.aperture_m), usual.lags)
        for number, (radius_m, lag) in enumerate(shapes):
            if antenna.aperture_m:
                lag = _lag_given_gain(kind, radius_m, lag, pair.frequency_hz, gain_dbi, gain_u_db)
            belief = AntennaBelief(kind, gain_dbi, radius_m, size_sd, usual.taper_sd_db, lag.mean, lag.sd)
            beliefs[kind, number] = (kind_prior * lag.prior, belief)

    total = sum(prior for prior, _ in beliefs.values())
    likeliest_first = sorted(beliefs.items(), key=lambda item: -item[1][0])
    return {design: (prior / total, belief) for design, (prior, belief) in likeliest_first if prior > _UNLIKELY * total}


def _radii_m(kind: str, aperture_m: float | None) -> list[float]:
    """The radii that a declared aperture may stand for: people give a rectangle's longer side, or its diagonal."""
    if not aperture_m:
        return [np.nan]
    return sorted({aperture_m / APERTURE_KINDS[kind].width_in_radii, aperture_m / 2})


def _lag_given_gain(
    kind: str, radius_m: float, lag: Belief, frequency_hz: float, gain_dbi: float, gain_u_db: float
) -> Belief:
    """Narrow a belief about an antenna's lag in wavelengths by Bayes' rule: its gain and its area fix its flare.

    The gain's likelihood has the tails of Student's t with 4 degrees of freedom. So a gain that no flare explains, as
    behind an uncalibrated cable, leaves the belief nearly as it was.
    """
    lags = lag.mean + lag.sd * _LAG_GRID
    shapes = Aperture(kind, radius_m, lags * SPEED_OF_LIGHT_M_S / frequency_hz)
    miss_db = aperture_gain_dbi(shapes, frequency_hz) - _OHMIC_LOSS_DB - gain_dbi
    efficiency_sd_db = max(_GAIN_FROM_SHAPE_SD_DB, _KIND_BELIEFS[kind].size_sd * DB_PER_NEPER)
    likelihood = (1 + miss_db**2 / (efficiency_sd_db**2 + gain_u_db**2) / 4) ** -2.5

    prior = np.exp(-(_LAG_GRID**2) / 2)
    posterior = prior * likelihood / prior.sum()
    mean = float(np.average(lags, weights=posterior))
    sd = float(np.sqrt(np.average((lags - mean) ** 2, weights=posterior)))
    return Belief(lag.prior * float(posterior.sum()), mean, max(sd, _LEAST_LAG_SD))


@dataclass(frozen=True, eq=False)
class Curves:
    """Each candidate's near-range loss, as a series in the nearness, nearest / d, and a parabola in frequency.

    Attributes
    ----------
    candidates : sequence of Candidate
    causes : ndarray
        By (candidate, cause): the values round which each curve is linear, in standard deviations.
    offsets_m : ndarray
        By candidate: the mean of the offset and its standard deviation, with that of the distances, in m.
    nearest_m : float
        The shortest distance at which the curves hold, in m.
    series_db : ndarray
        Chebyshev's coefficients by (candidate, tabulated frequency, order, part), in dB. The parts are the antennas'
        own loss, the whole loss with the offset's, and the change of that with each cause.
    """

    candidates: Sequence[Candidate]
    causes: FloatArray
    offsets_m: FloatArray
    nearest_m: float
    series_db: FloatArray

    def at(self, detuning: FloatArray, distance_m: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Evaluate every curve.

        Parameters
        ----------
        detuning : ndarray
            The frequencies, in spreads from the middle of the band.
        distance_m : ndarray
            The declared distances, from the nearest to infinity, in m.

        Returns
        -------
        antennas_db : ndarray
            The antennas' own loss by (candidate, frequency, distance), in dB.
        loss_db : ndarray
            The same with the offset's loss.
        by_cause_db : ndarray
            How much that grows with one standard deviation of each cause, along a last axis.
        """
        by_order = chebvander(2 * self.nearest_m / distance_m - 1, self.series_db.shape[2] - 1)
        parts_db = np.einsum("ft,ctdp->cfdp", between_detunings(detuning), by_order @ self.series_db)
        return parts_db[..., 0], parts_db[..., 1], parts_db[..., 2:]


def between_detunings(detuning: FloatArray) -> FloatArray:
    """The matrix that carries values at `TABULATED_DETUNINGS` to these detunings, along the parabola through them."""
    return np.vander(detuning, 3) @ _TO_PARABOLA


def tabulate(
    candidates: Sequence[Candidate], causes: FloatArray, pair: KnownPair, nearest_m: float, distance_u_m: float
) -> Curves:
    """Work out each candidate's near-range loss, and its derivative by each cause.

    With the coupling C of the two antennas and the offset s, the loss over free space at the declared distance d is::

        N(f, d) = -20 lg|C(f, d + s)| + 20 lg(1 + s / d)

    Parameters
    ----------
    candidates : sequence of Candidate
        The beliefs about the pair.
    causes : ndarray
        By (candidate, cause): where to work the loss out, in standard deviations from the belief's mean.
    pair : KnownPair
        It gives the band.
    nearest_m : float
        The shortest distance at which the curves are to hold, in m.
    distance_u_m : float
        The standard uncertainty that all the distances share, in m.

    Returns
    -------
    Curves
    """
    # From here on, the axes are (candidate, frequency, nearness, trial). A trial moves one cause by a small step.
    steps = _STEP_SD * np.eye(CAUSES + 1, CAUSES, k=-1)
    trials = causes[:, None, None, None, :] + steps
    tx = _apertures([candidate.tx for candidate in candidates], trials, pair.frequency_hz)
    rx = _apertures([candidate.rx for candidate in candidates], trials, pair.frequency_hz)
    offsets_m = np.array([(c.offset_m.mean, np.hypot(c.offset_m.sd, distance_u_m)) for c in candidates])
    offset_mean_m, offset_sd_m = offsets_m.T[:, :, None, None, None]
    offset_m = np.maximum(offset_mean_m + offset_sd_m * trials[..., OFFSET], -_MOST_SHORTENING * nearest_m)

    # The deeper a rail reaches into the near field, the longer a series it takes.
    depth = pair.far_field_m / nearest_m
    nodes = chebpts2(int(np.clip(6 + 2.5 * np.sqrt(depth), *_DISTANCE_NODES)))
    nearness = np.maximum((nodes[:, None] + 1) / 2, 1e-12)
    distance_m = nearest_m / nearness
    frequency_hz = pair.frequency_hz * (1 + pair.relative_spread * TABULATED_DETUNINGS[:, None, None])

    magnitude = np.abs(coupling(tx, rx, frequency_hz, distance_m + offset_m))
    antennas_db = -20 * np.log10(np.maximum(magnitude, _LEAST_COUPLING))
    loss_db = antennas_db + 20 * np.log10(1 + offset_m / distance_m)
    by_cause_db = (loss_db[..., 1:] - loss_db[..., :1]) / _STEP_SD

    parts_db = np.concatenate([antennas_db[..., :1], loss_db[..., :1], by_cause_db], axis=-1)
    series_db = np.linalg.inv(chebvander(nodes, nodes.size - 1)) @ parts_db
    return Curves(candidates, causes, offsets_m, nearest_m, series_db)


def _apertures(beliefs: Sequence[AntennaBelief], trials: FloatArray, frequency_hz: float) -> Aperture:
    """One side's antenna in each trial of each candidate. `trials` has the causes along its last axis."""
    columns = [np.reshape(values, (-1, 1, 1, 1)) for values in zip(*beliefs, strict=True)]
    kind, gain_dbi, declared_radius_m, size_sd, taper_sd_db, mean_lag, lag_sd = columns
    with_gain = aperture_with_gain(kind, frequency_hz, gain_dbi, mean_lag + lag_sd * trials[..., FLARE])
    radius_m = np.where(np.isnan(declared_radius_m), with_gain.radius_m, declared_radius_m)
    radius_m = radius_m * np.exp(size_sd * trials[..., SIZE])
    return with_gain._replace(radius_m=radius_m, taper_db=taper_sd_db * trials[..., TAPER])
