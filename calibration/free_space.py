"""The terms of a link in free space: its loss, where its far field begins, and its antennas' gain and mismatch."""

import numpy as np
from numpy.typing import ArrayLike

from ..data.arrays import ComplexArray, FloatArray
from ..data.units import SPEED_OF_LIGHT_M_S

_FREE_SPACE_OHM = 376.73
_LOAD_OHM = 50


def free_space_loss_db(frequency_hz: ArrayLike, distance_m: ArrayLike) -> FloatArray:
    """Compute the free-space path loss between isotropic antennas, 20 lg(4 pi f d / c) (Friis, 1946).

    Parameters
    ----------
    frequency_hz : array_like
        The frequency f, in Hz.
    distance_m : array_like
        The distance d, in m. It is broadcast against the frequency.

    Returns
    -------
    ndarray
        The loss, in dB.
    """
    return 20 * np.log10(np.multiply(frequency_hz, distance_m) * (4 * np.pi / SPEED_OF_LIGHT_M_S))


def excess_loss_db(path_loss_db: FloatArray, distance_m: FloatArray, frequency_hz: FloatArray) -> FloatArray:
    """Compute the loss over free space: the path loss less 20 lg(4 pi f d / c) (Friis, 1946).

    Parameters
    ----------
    path_loss_db : ndarray
        The path loss by (distance, frequency), in dB.
    distance_m : ndarray
        The distance of each row, in m.
    frequency_hz : ndarray
        The frequency of each column, in Hz.

    Returns
    -------
    ndarray
        By (distance, frequency), in dB. It is positive where the link loses more than free space.
    """
    return path_loss_db - free_space_loss_db(frequency_hz, distance_m[:, None])


def far_field_distance_m(frequency_hz: ArrayLike, aperture_m: ArrayLike) -> FloatArray:
    """Compute the Fraunhofer distance, 2 D^2 / wavelength, where by the usual convention the far field begins.

    Parameters
    ----------
    frequency_hz : array_like
        The frequency, in Hz.
    aperture_m : array_like
        The largest dimension D of the antenna's aperture, in m.

    Returns
    -------
    ndarray
        The distance, in m.
    """
    return 2 * np.square(aperture_m) * np.asarray(frequency_hz) / SPEED_OF_LIGHT_M_S


def gain_from_antenna_factor_dbi(frequency_hz: FloatArray, factor_db_m: FloatArray) -> FloatArray:
    """Convert an antenna factor to a gain, for a load of 50 ohms.

    The standard relation is G = 4 pi Z0 / (50 ohms * (wavelength * AF)^2), where Z0 is the impedance of free space.

    Parameters
    ----------
    frequency_hz : ndarray
        The frequency, in Hz.
    factor_db_m : ndarray
        The antenna factor AF, which is the field strength over the voltage at the load, in dB(1/m).

    Returns
    -------
    ndarray
        The gain, in dBi. It is not finite where the frequency is zero or less.
    """
    impedance_db = 10 * np.log10(4 * np.pi * _FREE_SPACE_OHM / _LOAD_OHM)
    with np.errstate(divide="ignore", invalid="ignore"):
        inverse_wavelength_db = 20 * np.log10(frequency_hz / SPEED_OF_LIGHT_M_S)
        return impedance_db + inverse_wavelength_db - factor_db_m


def mismatch_loss_db(s11: ComplexArray, s22: ComplexArray) -> FloatArray:
    """Compute the loss from the power that two antennas reflect instead of radiating.

    The standard mismatch loss of both ports is -10 lg((1 - |S11|^2) (1 - |S22|^2)).

    Parameters
    ----------
    s11, s22 : ndarray of complex
        The reflection coefficients of the two ports, as linear ratios.

    Returns
    -------
    ndarray
        The loss, in dB. It is NaN where a port reflects all that it is sent, or more.
    """
    accepted_share = np.array([1 - np.abs(s11) ** 2, 1 - np.abs(s22) ** 2])
    accepted_share = np.where(accepted_share > 0, accepted_share, np.nan)
    return -10 * np.log10(accepted_share).sum(axis=0)
