"""Pyramidal horns: their far-field gain, and how two of them couple at short range (Chu and Semplak, 1965).

The field across a horn's aperture is a cosine in the H-plane and uniform in the E-plane, with the quadratic phase of
the flare in each. In the Fresnel approximation the two planes separate, and each is an integral along a line.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ..data.arrays import ComplexArray, FloatArray
from ..data.units import SPEED_OF_LIGHT_M_S

_QUADRATURE_NODES = 48  # across the aperture, in each plane
_OPTIMUM_EFFICIENCY = 0.514  # of the aperture
_USUAL_ASPECT = 1.25  # the aperture's width over its height


@dataclass(frozen=True)
class Horn:
    """The shape of a pyramidal horn.

    Attributes
    ----------
    width_m, height_m : float
        The sides of the aperture in the H-plane and in the E-plane, in m.
    h_flare_m, e_flare_m : float
        From the aperture back to where the walls of each plane would meet, in m.
    """

    width_m: float
    height_m: float
    h_flare_m: float
    e_flare_m: float

    @classmethod
    def optimum(cls, frequency_hz: float, gain_dbi: float) -> Self:
        """Design the optimum horn, which is the shortest with this gain (a standard design).

        The aperture's area is G wavelength^2 / (4 pi 0.514). At its edges the field lags by 3/8 of a wavelength in the
        H-plane and 1/4 in the E-plane, so the flares are width^2 / (3 wavelength) and height^2 / (2 wavelength) long.

        Parameters
        ----------
        frequency_hz : float
            The design frequency, in Hz.
        gain_dbi : float
            The gain G at that frequency, in dBi.

        Returns
        -------
        Horn
            With an aperture 1.25 times as wide as it is high.
        """
        wavelength_m = SPEED_OF_LIGHT_M_S / frequency_hz
        area_m2 = 10 ** (gain_dbi / 10) * wavelength_m**2 / (4 * np.pi * _OPTIMUM_EFFICIENCY)
        width_m = (area_m2 * _USUAL_ASPECT) ** 0.5
        height_m = (area_m2 / _USUAL_ASPECT) ** 0.5
        h_flare_m = width_m**2 / (3 * wavelength_m)
        e_flare_m = height_m**2 / (2 * wavelength_m)
        return cls(width_m, height_m, h_flare_m, e_flare_m)


class _ApertureCut(NamedTuple):
    """The aperture's field along one principal plane, ready to be integrated."""

    position_m: FloatArray
    """From the middle of the aperture."""
    field: ComplexArray
    """By (frequency, position), for unit power, and times each position's step: a sum over it is an integral."""


def far_gain_dbi(horn: Horn, frequency_hz: FloatArray) -> FloatArray:
    """Compute a horn's far-field gain on its axis, which is Schelkunoff's gain.

    For an aperture field E of unit power, G = 4 pi |integral of E over the aperture|^2 / wavelength^2.

    Parameters
    ----------
    horn : Horn
        The horn's shape.
    frequency_hz : ndarray
        The frequencies, in Hz.

    Returns
    -------
    ndarray
        The gain at each frequency, in dBi.
    """
    wavenumber_rad_m = _wavenumber_rad_m(frequency_hz)
    h_plane, e_plane = _aperture_cuts(horn, wavenumber_rad_m)
    field_integral_m = h_plane.field.sum(axis=1) * e_plane.field.sum(axis=1)
    return 10 * np.log10(wavenumber_rad_m**2 / np.pi * np.abs(field_integral_m) ** 2)


def e_plane_pattern(horn: Horn, frequency_hz: FloatArray, angle_rad: float) -> ComplexArray:
    """Compute a horn's far field off its axis in the E-plane, by the standard aperture integral.

    With the aperture field E(y) and the wavenumber k, the pattern is::

        (1 + cos(angle)) / 2 * integral of E(y) exp(j k y sin(angle)) dy / integral of E(y) dy

    Parameters
    ----------
    horn : Horn
        The horn's shape.
    frequency_hz : ndarray
        The frequencies, in Hz.
    angle_rad : float
        The angle from the axis, in radians.

    Returns
    -------
    ndarray of complex
        At each frequency, the field at that angle over the field on the axis, as a linear ratio.
    """
    wavenumber_rad_m = _wavenumber_rad_m(frequency_hz)
    _, e_plane = _aperture_cuts(horn, wavenumber_rad_m)
    steering = np.exp(1j * wavenumber_rad_m[:, None] * e_plane.position_m * np.sin(angle_rad))
    off_axis = (e_plane.field * steering).sum(axis=1)
    on_axis = e_plane.field.sum(axis=1)
    obliquity = (1 + np.cos(angle_rad)) / 2
    return obliquity * off_axis / on_axis


def near_field_factor(horn: Horn, frequency_hz: FloatArray, distance_m: float, shift_m: float = 0.0) -> ComplexArray:
    """Compute S21 between two equal horns, over what their far-field gains predict (Chu and Semplak, 1965).

    It is the product of the Fresnel integrals of both planes. With the aperture field E and the wavenumber k, each is::

        double integral of E(x1) E(x2) exp(-j k (x1 - x2 - shift)^2 / (2 d)) dx1 dx2 / (integral of E(x) dx)^2

    Parameters
    ----------
    horn : Horn
        The shape of both horns, which face each other.
    frequency_hz : ndarray
        The frequencies, in Hz.
    distance_m : float
        The distance d between the apertures, in m.
    shift_m : float, optional
        How far one horn stands to the side in the H-plane, in m.

    Returns
    -------
    ndarray of complex
        The linear ratio at each frequency. It tends to 1 with distance.
    """
    wavenumber_rad_m = _wavenumber_rad_m(frequency_hz)
    h_plane, e_plane = _aperture_cuts(horn, wavenumber_rad_m)
    factor = np.ones(wavenumber_rad_m.size, dtype=complex)
    for cut, aside_m in ((h_plane, shift_m), (e_plane, 0.0)):
        across_m = cut.position_m[:, None] - cut.position_m - aside_m
        detour_m = across_m**2 / (2 * distance_m)
        propagator = np.exp(-1j * wavenumber_rad_m[:, None, None] * detour_m)
        near_coupling = np.einsum("fi,fij,fj->f", cut.field, propagator, cut.field)
        far_coupling = cut.field.sum(axis=1) ** 2
        factor *= near_coupling / far_coupling
    return factor


def _aperture_cuts(horn: Horn, wavenumber_rad_m: FloatArray) -> tuple[_ApertureCut, _ApertureCut]:
    """Sample a horn's aperture field in the H-plane and in the E-plane, at the nodes of Gauss-Legendre quadrature.

    At x from the middle, the field is taper(x) exp(-j k x^2 / (2 flare)) (Chu and Semplak, 1965). The taper is
    cos(pi x / width) in the H-plane and 1 in the E-plane, scaled so that the integral of its square is 1.

    Parameters
    ----------
    horn : Horn
        The horn's shape.
    wavenumber_rad_m : ndarray
        The wavenumber k at each frequency, in rad/m.
    """
    nodes, weights = np.polynomial.legendre.leggauss(_QUADRATURE_NODES)  # from -1 to 1

    def cut(side_m: float, flare_m: float, taper: FloatArray) -> _ApertureCut:
        """The field of unit power along one side of the aperture, from its linear amplitude `taper` at each node."""
        position_m = nodes * side_m / 2
        step_m = weights * side_m / 2
        flare_phase = np.exp(-1j * wavenumber_rad_m[:, None] * position_m**2 / (2 * flare_m))
        power = taper**2 @ step_m
        field = flare_phase * taper * step_m / np.sqrt(power)
        return _ApertureCut(position_m, field.astype(complex))

    h_plane = cut(horn.width_m, horn.h_flare_m, taper=np.cos(np.pi * nodes / 2))
    e_plane = cut(horn.height_m, horn.e_flare_m, taper=np.ones(_QUADRATURE_NODES))
    return h_plane, e_plane


def _wavenumber_rad_m(frequency_hz: FloatArray) -> FloatArray:
    """The wavenumber in free space, k = 2 pi f / c, in rad/m."""
    return 2 * np.pi * np.asarray(frequency_hz) / SPEED_OF_LIGHT_M_S
