"""The absorption of radio waves by the oxygen and the water vapour in air, line by line after ITU-R P.676.

The helpers keep the Recommendation's own units and symbols, so that they can be read beside it: GHz, hPa, and the
inverse temperature theta = 300 K / T.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..data.arrays import FloatArray
from ..data.spectral_lines import Gas, line_constants

ROOM_TEMPERATURE_C = 20.0
SEA_LEVEL_PRESSURE_HPA = 1013.25
HIGHEST_FREQUENCY_HZ = 1e12
"""Up to which the Recommendation holds."""

_ZERO_CELSIUS_K = 273.15
_VAPOUR_G_K_PER_M3_HPA = 216.7  # the ideal gas law for water: density = 216.7 pressure / temperature


class AbsorptionLine(NamedTuple):
    """A peak in the air's absorption."""

    frequency_hz: float
    gas: Gas


# The plain peaks in the air of a room. The many oxygen lines from 50 to 70 GHz merge into one.
_STRONG_LINES = (
    AbsorptionLine(22.235e9, "water vapour"),
    AbsorptionLine(60e9, "oxygen"),
    AbsorptionLine(118.75e9, "oxygen"),
    AbsorptionLine(183.31e9, "water vapour"),
    AbsorptionLine(325.15e9, "water vapour"),
    AbsorptionLine(380.2e9, "water vapour"),
    AbsorptionLine(424.76e9, "oxygen"),
    AbsorptionLine(448e9, "water vapour"),
    AbsorptionLine(474.69e9, "water vapour"),
    AbsorptionLine(488.49e9, "water vapour"),
    AbsorptionLine(556.94e9, "water vapour"),
    AbsorptionLine(620.7e9, "water vapour"),
    AbsorptionLine(752.03e9, "water vapour"),
    AbsorptionLine(916.17e9, "water vapour"),
    AbsorptionLine(970.32e9, "water vapour"),
    AbsorptionLine(987.93e9, "water vapour"),
)


def strong_lines(start_hz: float, stop_hz: float) -> list[AbsorptionLine]:
    """List the peaks of the air's absorption whose centres lie in a band.

    At sea level a line is about 3 GHz wide on each side, so one that lies just outside a band still shows in it.

    Parameters
    ----------
    start_hz, stop_hz : float
        The band's ends, in Hz. Both are included.

    Returns
    -------
    list of AbsorptionLine
        Each with its frequency in Hz and its gas, the lowest first.
    """
    return [line for line in _STRONG_LINES if start_hz <= line.frequency_hz <= stop_hz]


def vapour_density_g_m3(
    humidity_percent: ArrayLike,
    temperature_c: ArrayLike = ROOM_TEMPERATURE_C,
    pressure_hpa: ArrayLike = SEA_LEVEL_PRESSURE_HPA,
) -> FloatArray:
    """Convert a relative humidity to the density of water vapour [1]_.

    With the temperature t in degrees Celsius and the pressure P in hPa, air over liquid water saturates at::

        es = EF 6.1121 exp((18.678 - t / 234.5) t / (t + 257.14)) hPa
        EF = 1 + 1e-4 (7.2 + P (0.0320 + 5.9e-6 t^2))

    The vapour's pressure is e = es H / 100, and its density 216.7 e / T, with T in kelvin.

    Parameters
    ----------
    humidity_percent : array_like
        The relative humidity H, in %.
    temperature_c : array_like, optional
        In degrees Celsius.
    pressure_hpa : array_like, optional
        The total pressure, as a barometer reads it, in hPa.

    Returns
    -------
    ndarray
        The density, in g/m3.

    References
    ----------
    .. [1] ITU-R P.453-13, the section on the water vapour pressure.
    """
    celsius = np.asarray(temperature_c, dtype=float)
    enhancement = 1 + 1e-4 * (7.2 + np.multiply(pressure_hpa, 0.0320 + 5.9e-6 * celsius**2))
    saturation_hpa = enhancement * 6.1121 * np.exp((18.678 - celsius / 234.5) * celsius / (celsius + 257.14))
    vapour_hpa = np.multiply(humidity_percent, saturation_hpa) / 100
    return _VAPOUR_G_K_PER_M3_HPA * vapour_hpa / (celsius + _ZERO_CELSIUS_K)


def vapour_pressure_hpa(vapour_g_m3: ArrayLike, temperature_c: ArrayLike) -> FloatArray:
    """Compute the partial pressure of water vapour by the ideal gas law: density times T / 216.7, with T in kelvin.

    Parameters
    ----------
    vapour_g_m3 : array_like
        The vapour's density, in g/m3.
    temperature_c : array_like
        In degrees Celsius.

    Returns
    -------
    ndarray
        The pressure, in hPa.
    """
    return np.multiply(vapour_g_m3, np.add(temperature_c, _ZERO_CELSIUS_K)) / _VAPOUR_G_K_PER_M3_HPA


def absorption_db_per_m(
    frequency_hz: ArrayLike,
    vapour_g_m3: ArrayLike,
    temperature_c: ArrayLike = ROOM_TEMPERATURE_C,
    pressure_hpa: ArrayLike = SEA_LEVEL_PRESSURE_HPA,
) -> FloatArray:
    """Compute the specific attenuation of air, by summing the spectral lines of oxygen and water vapour [1]_.

    It is 0.1820 f N'' dB/km, with f in GHz. N'', the imaginary part of the refractivity, is each line's strength times
    its shape, summed over 44 lines of oxygen and 35 of water vapour, plus the continuum of dry air.

    Parameters
    ----------
    frequency_hz : array_like
        In Hz, up to 1 THz. All four arguments are broadcast against each other.
    vapour_g_m3 : array_like
        The density of water vapour, in g/m3. See `vapour_density_g_m3`.
    temperature_c : array_like, optional
        In degrees Celsius.
    pressure_hpa : array_like, optional
        The total pressure of dry air and vapour, as a barometer reads it, in hPa.

    Returns
    -------
    ndarray
        The attenuation, in dB/m.

    References
    ----------
    .. [1] ITU-R P.676-12, Annex 1.
    """
    frequency_ghz = np.divide(frequency_hz, 1e9)
    theta = 300 / np.add(temperature_c, _ZERO_CELSIUS_K)
    vapour_hpa = vapour_pressure_hpa(vapour_g_m3, temperature_c)
    dry_hpa = np.subtract(pressure_hpa, vapour_hpa)

    refractivity = _dry_continuum(frequency_ghz, dry_hpa, vapour_hpa, theta)
    air = (dry_hpa[..., None], vapour_hpa[..., None], theta[..., None])  # the last axis is for the lines
    refractivity = refractivity + _sum_of_lines(frequency_ghz, _oxygen_lines(*air))
    refractivity = refractivity + _sum_of_lines(frequency_ghz, _vapour_lines(*air))
    attenuation_db_per_km = 0.1820 * frequency_ghz * refractivity
    return attenuation_db_per_km / 1000


class _Spectrum(NamedTuple):
    """The lines of one gas in a given air. The last axis of each array goes by line."""

    centre_ghz: FloatArray
    strength: FloatArray
    width_ghz: FloatArray
    interference: FloatArray
    """Of overlapping lines, which skews their shape."""


def _oxygen_lines(dry_hpa: FloatArray, vapour_hpa: FloatArray, theta: FloatArray) -> _Spectrum:
    """The strength, width and interference of each oxygen line, at the partial pressures of dry air and vapour."""
    centre_ghz, a1, a2, a3, a4, a5, a6 = line_constants("oxygen")
    strength = a1 * 1e-7 * dry_hpa * theta**3 * np.exp(a2 * (1 - theta))
    collision_width_ghz = a3 * 1e-4 * (dry_hpa * theta ** (0.8 - a4) + 1.1 * vapour_hpa * theta)
    width_ghz = np.sqrt(collision_width_ghz**2 + 2.25e-6)  # with the Zeeman splitting
    interference = (a5 + a6 * theta) * 1e-4 * (dry_hpa + vapour_hpa) * theta**0.8
    return _Spectrum(centre_ghz, strength, width_ghz, interference)


def _vapour_lines(dry_hpa: FloatArray, vapour_hpa: FloatArray, theta: FloatArray) -> _Spectrum:
    """The same for water vapour, whose lines do not interfere. The one at 1780 GHz stands for its continuum."""
    centre_ghz, b1, b2, b3, b4, b5, b6 = line_constants("water vapour")
    strength = b1 * 1e-1 * vapour_hpa * theta**3.5 * np.exp(b2 * (1 - theta))
    collision_width_ghz = b3 * 1e-4 * (dry_hpa * theta**b4 + b5 * vapour_hpa * theta**b6)
    doppler_ghz2 = 2.1316e-12 * centre_ghz**2 / theta
    width_ghz = 0.535 * collision_width_ghz + np.sqrt(0.217 * collision_width_ghz**2 + doppler_ghz2)
    return _Spectrum(centre_ghz, strength, width_ghz, np.zeros_like(centre_ghz))


def _sum_of_lines(frequency_ghz: FloatArray, spectrum: _Spectrum) -> FloatArray:
    """Sum each line's strength S times its shape F. For a line at f0, of width w and interference delta::

    F = (f / f0) ((w - delta (f0 - f)) / ((f0 - f)^2 + w^2) + (w - delta (f0 + f)) / ((f0 + f)^2 + w^2))
    """
    total = np.zeros(())
    for line, centre_ghz in enumerate(spectrum.centre_ghz):  # one at a time, so that long sweeps need little memory
        width_ghz = spectrum.width_ghz[..., line]
        interference = spectrum.interference[..., line]
        detuning_ghz = centre_ghz - frequency_ghz
        mirrored_ghz = centre_ghz + frequency_ghz
        resonance = (width_ghz - interference * detuning_ghz) / (detuning_ghz**2 + width_ghz**2)
        mirror_image = (width_ghz - interference * mirrored_ghz) / (mirrored_ghz**2 + width_ghz**2)
        total = total + spectrum.strength[..., line] / centre_ghz * (resonance + mirror_image)
    return frequency_ghz * total


def _dry_continuum(
    frequency_ghz: FloatArray, dry_hpa: FloatArray, vapour_hpa: FloatArray, theta: FloatArray
) -> FloatArray:
    """What dry air adds to N'' between the lines: oxygen's Debye spectrum, and nitrogen's absorption under pressure."""
    width_ghz = 5.6e-4 * (dry_hpa + vapour_hpa) * theta**0.8
    debye = 6.14e-5 * width_ghz / (width_ghz**2 + frequency_ghz**2)
    nitrogen = 1.4e-12 * dry_hpa * theta**1.5 / (1 + 1.9e-5 * frequency_ghz**1.5)
    return frequency_ghz * dry_hpa * theta**2 * (debye + nitrogen)
