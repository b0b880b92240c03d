"""Propagation in free space."""

import numpy as np
from numpy.typing import ArrayLike

from ..data.arrays import ComplexArray, FloatArray
from ..data.units import SPEED_OF_LIGHT_M_S


def free_space_loss_db(frequency_hz: ArrayLike, distance_m: ArrayLike) -> FloatArray:
    """Loss between isotropic antennas, 20 lg(4 pi f d / c) (Friis, 1946)."""
    return 20 * np.log10(np.multiply(frequency_hz, distance_m) * (4 * np.pi / SPEED_OF_LIGHT_M_S))


def excess_loss_db(path_loss_db: FloatArray, distance_m: FloatArray, frequency_hz: FloatArray) -> FloatArray:
    """A table of path loss by (distance, frequency), less the loss of free space."""
    return path_loss_db - free_space_loss_db(frequency_hz, distance_m[:, None])


def far_field_distance_m(frequency_hz: ArrayLike, aperture_m: ArrayLike) -> FloatArray:
    """The Fraunhofer distance, 2 D^2 / wavelength."""
    return 2 * np.square(aperture_m) * np.asarray(frequency_hz) / SPEED_OF_LIGHT_M_S


def aperture_from_gain_m(frequency_hz: ArrayLike, gain_dbi: ArrayLike) -> FloatArray:
    """The diagonal of a square aperture with that gain, at the 50 % efficiency of an optimum horn."""
    wavelength_m = SPEED_OF_LIGHT_M_S / np.asarray(frequency_hz)
    return wavelength_m * np.sqrt(2 * 10 ** (np.asarray(gain_dbi) / 10) / (4 * np.pi * 0.5))


def gain_from_antenna_factor_dbi(frequency_hz: FloatArray, factor_db_m: FloatArray) -> FloatArray:
    """The gain of an antenna into 50 ohms: G = 4 pi Z0 / (50 ohms (wavelength AF)^2), with Z0 that of free space."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return 10 * np.log10(4 * np.pi * 376.73 / 50) + 20 * np.log10(frequency_hz / SPEED_OF_LIGHT_M_S) - factor_db_m


def mismatch_loss_db(s11: ComplexArray, s22: ComplexArray) -> FloatArray:
    """-10 lg((1 - |S11|^2)(1 - |S22|^2)); NaN where a port reflects all that it is sent, or more."""
    accepted = np.array([1 - np.abs(s11) ** 2, 1 - np.abs(s22) ** 2])
    return -10 * np.log10(np.where(accepted > 0, accepted, np.nan)).sum(axis=0)
