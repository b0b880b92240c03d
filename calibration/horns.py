"""Pyramidal horns: their far-field gain, and how two of them couple at short range (Chu and Semplak, 1965).

The field across a horn's aperture is a cosine in the H-plane and uniform in the E-plane, with the quadratic phase of
the flare in each. In the Fresnel approximation the two planes separate, and each is an integral along a line.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ..data.arrays import ComplexArray, FloatArray
from ..data.units import SPEED_OF_LIGHT_M_S

_NODES = 48
_OPTIMUM_EFFICIENCY, _USUAL_ASPECT = 0.514, 1.25


@dataclass(frozen=True)
class Horn:
    width_m: float
    """Of the aperture, in the H-plane."""
    height_m: float
    h_flare_m: float
    """From the aperture back to where the H-plane's walls meet."""
    e_flare_m: float

    @classmethod
    def optimum(cls, frequency_hz: float, gain_dbi: float) -> Self:
        """The shortest horn with this gain. Its flares lag by 3/8 and 1/4 of a wavelength at the aperture's edges."""
        wavelength_m = SPEED_OF_LIGHT_M_S / frequency_hz
        area_m2 = 10 ** (gain_dbi / 10) * wavelength_m**2 / (4 * np.pi * _OPTIMUM_EFFICIENCY)
        width_m, height_m = (area_m2 * _USUAL_ASPECT) ** 0.5, (area_m2 / _USUAL_ASPECT) ** 0.5
        return cls(width_m, height_m, width_m**2 / (3 * wavelength_m), height_m**2 / (2 * wavelength_m))


class _Plane(NamedTuple):
    position_m: FloatArray
    field: ComplexArray
    """By (frequency, position), for unit power, and times each position's weight in an integral."""


def _planes(horn: Horn, wavenumber: FloatArray) -> tuple[_Plane, _Plane]:
    """The H-plane and the E-plane."""
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)

    def plane(size_m: float, flare_m: float, taper: FloatArray) -> _Plane:
        position_m, step_m = nodes * size_m / 2, weights * size_m / 2
        lag = np.exp(-1j * wavenumber[:, None] * position_m**2 / (2 * flare_m))
        return _Plane(position_m, (lag * taper * step_m / np.sqrt(taper**2 @ step_m)).astype(complex))

    cosine, uniform = np.cos(np.pi * nodes / 2), np.ones(_NODES)
    return plane(horn.width_m, horn.h_flare_m, cosine), plane(horn.height_m, horn.e_flare_m, uniform)


def _wavenumber(frequency_hz: FloatArray) -> FloatArray:
    return 2 * np.pi * np.asarray(frequency_hz) / SPEED_OF_LIGHT_M_S


def far_gain_dbi(horn: Horn, frequency_hz: FloatArray) -> FloatArray:
    """4 pi |integral of the field|^2 / wavelength^2, which is Schelkunoff's gain."""
    wavenumber = _wavenumber(frequency_hz)
    h_plane, e_plane = _planes(horn, wavenumber)
    return 10 * np.log10(wavenumber**2 / np.pi * np.abs(h_plane.field.sum(axis=1) * e_plane.field.sum(axis=1)) ** 2)


def e_plane_pattern(horn: Horn, frequency_hz: FloatArray, angle_rad: float) -> ComplexArray:
    """The far field at this angle off the axis, over that on the axis."""
    wavenumber = _wavenumber(frequency_hz)
    position_m, field = _planes(horn, wavenumber)[1]
    aside = (field * np.exp(1j * wavenumber[:, None] * position_m * np.sin(angle_rad))).sum(axis=1)
    return (1 + np.cos(angle_rad)) / 2 * aside / field.sum(axis=1)


def near_field_factor(horn: Horn, frequency_hz: FloatArray, distance_m: float, shift_m: float = 0.0) -> ComplexArray:
    """S21 between two such horns, over what their far-field gains predict. It tends to 1 with distance.

    `distance_m` lies between the apertures, and `shift_m` moves one horn sideways in the H-plane.
    """
    wavenumber = _wavenumber(frequency_hz)
    factor = np.ones(wavenumber.size, dtype=complex)
    for (position_m, field), aside_m in zip(_planes(horn, wavenumber), (shift_m, 0.0), strict=True):
        detour_m = (position_m[:, None] - position_m - aside_m) ** 2 / (2 * distance_m)
        coupled = np.einsum("fi,fij,fj->f", field, np.exp(-1j * wavenumber[:, None, None] * detour_m), field)
        factor *= coupled / field.sum(axis=1) ** 2
    return factor
