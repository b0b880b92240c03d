"""Aperture antennas of every kind: their far-field gain, and how two of them couple at short range.

An antenna is a field across its mouth, and two of them couple by the Fresnel integral over both. Each field is averaged
round its axis, so that one formula serves all kinds, alike or unlike. That is exact if either antenna is round. For two
rectangular horns it is good to a few hundredths of a dB, down to half of their far-field distance.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander
from scipy.special import j0

from ..data.arrays import ComplexArray, FloatArray
from ..data.units import SPEED_OF_LIGHT_M_S

_LEAST_RINGS = 4
_MOST_RINGS = 32  # enough until the pair has lost about 25 dB
_PHASE_PER_RING_RAD = 4.0
_EXTRA_SAMPLES = 8  # along each side of a mouth, beyond the number of rings

Broadcast = float | FloatArray
"""A number, or an array of them that is broadcast against the other arguments."""

_Samples = tuple[FloatArray, FloatArray]
"""Points of a mouth: the square of each one's distance from the axis, in radii; and its field times its area."""


def _rectangle(aspect: float, count: int) -> _Samples:
    """The TE10 mode of a mouth that is `aspect` times as wide as high: a cosine across its width."""
    nodes, steps = leggauss(count)
    half_height = 1 / np.hypot(aspect, 1)
    squared_radius = half_height**2 * ((aspect * nodes[:, None]) ** 2 + nodes**2)
    field = np.cos(np.pi * nodes[:, None] / 2) * steps[:, None] * steps
    return squared_radius.ravel(), field.ravel()


def _disc(amplitude: Callable[[FloatArray], FloatArray], count: int, blocked: float = 0.0) -> _Samples:
    """A round mouth with this `amplitude` against the radius, and none within the share `blocked` of that radius."""
    nodes, steps = leggauss(count)
    squared_radius = np.interp(nodes, [-1, 1], [blocked**2, 1])
    return squared_radius, amplitude(np.sqrt(squared_radius)) * steps


def _te11(radius: FloatArray) -> FloatArray:
    """The co-polar field of a smooth round waveguide, as a mean round the axis."""
    return j0(1.841 * radius)


def _he11(radius: FloatArray) -> FloatArray:
    """The field of a corrugated waveguide, which falls to zero at the wall."""
    return j0(2.405 * radius)


def _feed_beam(radius: FloatArray) -> FloatArray:
    """A feed's Gaussian beam, 12 dB down at the rim."""
    return 10 ** (-12 * radius**2 / 20)


class ApertureKind(NamedTuple):
    """What the antennas of one kind have in common.

    Attributes
    ----------
    mouth : callable
        Samples the field across the mouth, at so many points along a side.
    width_in_radii : float
        The longer side or the diameter, over the radius of the circle round the mouth.
    efficiency : float
        The gain without any phase error, over that of a uniform field in that circle.
    usual_lag : float
        How far the field at the rim lags that on the axis in a usual design, in wavelengths.
    """

    mouth: Callable[[int], _Samples]
    width_in_radii: float
    efficiency: float
    usual_lag: float


def _rectangular_kind(aspect: float, usual_lag: float) -> ApertureKind:
    """A kind with the TE10 mode, whose efficiency over the mouth itself is 8 / pi^2."""
    height_in_radii = 2 / float(np.hypot(aspect, 1))
    width_in_radii = aspect * height_in_radii
    share_of_circle = width_in_radii * height_in_radii / np.pi
    return ApertureKind(partial(_rectangle, aspect), width_in_radii, share_of_circle * 8 / np.pi**2, usual_lag)


APERTURE_KINDS = {
    "pyramidal": _rectangular_kind(aspect=1.25, usual_lag=0.625),  # the optimum horn: 3/8 + 1/4 at the corner
    "diagonal": _rectangular_kind(aspect=1.0, usual_lag=0.25),  # round the axis, its two TE10 modes look like one
    "conical": ApertureKind(partial(_disc, _te11), width_in_radii=2, efficiency=0.837, usual_lag=0.375),
    "corrugated": ApertureKind(partial(_disc, _he11), width_in_radii=2, efficiency=0.692, usual_lag=0.3),
    "probe": _rectangular_kind(aspect=2.0, usual_lag=0.0),
    # These two efficiencies hold the spillover and the losses too.
    "lens": ApertureKind(partial(_disc, _feed_beam), width_in_radii=2, efficiency=0.57, usual_lag=0.0),
    "dish": ApertureKind(partial(_disc, _feed_beam, blocked=0.12), width_in_radii=2, efficiency=0.57, usual_lag=0.0),
}


class Aperture(NamedTuple):
    """An antenna's mouth. The attributes may be arrays, which are broadcast against each other.

    At the radius p, the field is that of the kind times 10^(-taper (p / radius)^2 / 20) exp(-j k lag (p / radius)^2).

    Attributes
    ----------
    kind : str
        A key of `APERTURE_KINDS`.
    radius_m : float
        Of the circle round the mouth, in m.
    lag_m : float
        How much longer the path to the rim is than that along the axis, in m. It is radius^2 / (2 flare length).
    taper_db : float
        How much weaker the field at the rim is than is usual for the kind, in dB.
    """

    kind: str | np.ndarray
    radius_m: Broadcast
    lag_m: Broadcast
    taper_db: Broadcast = 0.0


def aperture_with_gain(
    kind: str | np.ndarray, frequency_hz: Broadcast, gain_dbi: Broadcast, lag: Broadcast
) -> Aperture:
    """Design an antenna that has a given far-field gain.

    Parameters
    ----------
    kind : str
        A key of `APERTURE_KINDS`.
    frequency_hz : array_like
        The design frequency, in Hz.
    gain_dbi : array_like
        The gain at that frequency, in dBi.
    lag : array_like
        How far the field at the rim lags that on the axis, in wavelengths.

    Returns
    -------
    Aperture
    """
    lag_m = np.multiply(lag, SPEED_OF_LIGHT_M_S / np.asarray(frequency_hz))
    of_one_metre_dbi = aperture_gain_dbi(Aperture(kind, 1.0, lag_m), frequency_hz)
    radius_m = 10 ** ((gain_dbi - of_one_metre_dbi) / 20)
    return Aperture(kind, radius_m, lag_m)


def aperture_gain_dbi(aperture: Aperture, frequency_hz: Broadcast) -> FloatArray:
    """Compute an antenna's far-field gain on its axis, by the standard relation for an aperture.

    With the wavenumber k, G = efficiency * (k radius)^2 * |integral of E|^2 / (integral of |E|)^2. The last factor is
    the loss by the phase error. The efficiency is the kind's, whatever the taper.

    Parameters
    ----------
    aperture : Aperture
        The antenna.
    frequency_hz : array_like
        The frequency, in Hz.

    Returns
    -------
    ndarray
        The gain, in dBi.
    """
    wavenumber_rad_m = 2 * np.pi * np.asarray(frequency_hz) / SPEED_OF_LIGHT_M_S
    rings = _rings_needed(wavenumber_rad_m * aperture.lag_m)
    field = _ring_fields(aperture, wavenumber_rad_m, rings)
    in_phase = _ring_fields(aperture._replace(lag_m=0.0), wavenumber_rad_m, rings)
    phase_efficiency = np.abs(field.sum(axis=-1) / in_phase.sum(axis=-1)) ** 2
    efficiencies = [APERTURE_KINDS[kind].efficiency for kind in np.ravel(aperture.kind)]
    efficiency = np.reshape(efficiencies, np.shape(aperture.kind))
    return 10 * np.log10(efficiency * phase_efficiency * (wavenumber_rad_m * aperture.radius_m) ** 2)


def coupling(tx: Aperture, rx: Aperture, frequency_hz: Broadcast, distance_m: Broadcast) -> ComplexArray:
    """Compute S21 between two antennas that face each other, over what their far-field gains predict.

    It is the Fresnel integral over two round apertures with the fields E1 and E2, at the wavenumber k::

        integral of E1 E2 exp(-j k (p1^2 + p2^2) / (2 d)) J0(k p1 p2 / d) p1 p2 dp1 dp2
        -------------------------------------------------------------------------------
                        integral of E1 p dp * integral of E2 p dp

    The pair's near-range loss is -20 lg of its magnitude, in dB.

    Parameters
    ----------
    tx, rx : Aperture
        The two antennas.
    frequency_hz : array_like
        The frequency, in Hz.
    distance_m : array_like
        The distance d between the mouths, in m. It may be infinite.

    Returns
    -------
    ndarray of complex
        The linear ratio, which tends to 1 with distance. All the arguments are broadcast against each other.
    """
    wavenumber_rad_m = 2 * np.pi * np.asarray(frequency_hz) / SPEED_OF_LIGHT_M_S
    phase_per_m2 = wavenumber_rad_m / distance_m
    tx_rim_rad = phase_per_m2 * np.square(tx.radius_m) / 2
    rx_rim_rad = phase_per_m2 * np.square(rx.radius_m) / 2
    across_rad = phase_per_m2 * tx.radius_m * rx.radius_m
    tx_phase_rad = tx_rim_rad + wavenumber_rad_m * tx.lag_m
    rx_phase_rad = rx_rim_rad + wavenumber_rad_m * rx.lag_m
    rings = _rings_needed(np.maximum(tx_phase_rad, rx_phase_rad) + across_rad)

    squared_radius = _squared_radii(rings)
    tx_field = _ring_fields(tx, wavenumber_rad_m, rings)
    rx_field = _ring_fields(rx, wavenumber_rad_m, rings)
    tx_sent = tx_field * np.exp(-1j * tx_rim_rad[..., None] * squared_radius)
    rx_sent = rx_field * np.exp(-1j * rx_rim_rad[..., None] * squared_radius)
    ring_to_ring = j0(across_rad[..., None, None] * np.sqrt(np.outer(squared_radius, squared_radius)))

    near_coupling = (tx_sent[..., None, :] @ ring_to_ring @ rx_sent[..., None])[..., 0, 0]
    return near_coupling / (tx_field.sum(axis=-1) * rx_field.sum(axis=-1))


def _rings_needed(phase_rad: Broadcast) -> int:
    """How many rings follow an integrand whose phase turns by the greatest of these angles from axis to rim."""
    rings = _LEAST_RINGS + int(np.abs(phase_rad).max() / _PHASE_PER_RING_RAD)
    return min(rings, _MOST_RINGS)


def _ring_fields(aperture: Aperture, wavenumber_rad_m: FloatArray, rings: int) -> ComplexArray:
    """The field on each ring times the ring's area, along a new last axis. A sum over that axis is an integral."""
    weights = np.array([_ring_weights(kind, rings) for kind in np.ravel(aperture.kind)])
    weights = weights.reshape(*np.shape(aperture.kind), rings)
    rim_exponent = np.multiply(aperture.taper_db, np.log(10) / 20) + 1j * wavenumber_rad_m * aperture.lag_m
    return np.asarray(weights * np.exp(-np.asarray(rim_exponent)[..., None] * _squared_radii(rings)), dtype=complex)


@cache
def _squared_radii(rings: int) -> FloatArray:
    """Where the rings lie: at the nodes of Gauss-Legendre quadrature in the squared radius, from 0 to 1."""
    return (leggauss(rings)[0] + 1) / 2


@cache
def _ring_weights(kind: str, rings: int) -> FloatArray:
    """A kind's own field on each ring, times the ring's area.

    The field is expanded in Legendre polynomials of the squared radius, which are Zernike's round polynomials. That
    takes its mean round the axis, and lets a few rings integrate a mouth with corners or a hole.
    """
    squared_radius, field = APERTURE_KINDS[kind].mouth(rings + _EXTRA_SAMPLES)
    orders = np.arange(rings)
    coefficients = field @ legvander(2 * squared_radius - 1, rings - 1) * (orders + 0.5)
    nodes, steps = leggauss(rings)
    return steps * (legvander(nodes, rings - 1) @ coefficients)
