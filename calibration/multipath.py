"""What each sweep says of multipath: its delay profile, its Rician K-factor and its coherence bandwidth."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import xarray as xr

from ..data.arrays import ComplexArray, FloatArray
from ..data.datasets import points_in_sweep, sweeps_of
from ..data.errors import Problem
from ..data.sweep import DelayProfile
from ..data.units import SPEED_OF_LIGHT_M_S
from .time_domain import NoTimeDomainError, delay_profile, fill_gaps

_LEAST_POINTS = 16  # for a K-factor
_MOST_K = 1e6  # 60 dB
_TINY_ENERGY = 1e-300  # keeps a response of zeros from dividing by zero

# The correlation that defines each coherence bandwidth, by the bandwidth's name in a dataset.
_COHERENCE_LEVELS = {"coherence_bandwidth": 0.5, "coherence_bandwidth_90": 0.9}

# In resolution cells, of 1 / bandwidth each.
_MAIN_LOBE_CELLS = 4  # nearer to the strongest path than this, another is hidden
_NEIGHBOUR_CELLS = np.arange(-12, 13)
_LEAST_PROMINENCE_DB = 12.0  # over the median of its neighbours, which noise and diffuse scatter seldom reach

_ALIASED = (
    "the delay aliases, as the frequency step is too coarse for the distance. The time of flight is unwrapped by the "
    "declared distance, and late echoes fold over."
)


def delay_profiles(sweeps: xr.Dataset) -> tuple[list[DelayProfile | None], list[Problem]]:
    """Transform each sweep of a campaign to its power delay profile, before any gating.

    Parameters
    ----------
    sweeps : xarray.Dataset
        A campaign's measured S21, by `distance` in m and `frequency` in Hz, with the name of each sweep's `file`.

    Returns
    -------
    profiles : list of DelayProfile or None
        One for each sweep, and None for a sweep that cannot be transformed.
    notes : list of Problem
        Which sweeps are left out and why, and in which the time of flight is longer than 1 / (frequency step).
    """
    files = sweeps["file"].values
    distances_m = sweeps["distance"].values
    profiles = []
    files_by_note = defaultdict(list)
    for file, distance_m, sweep in zip(files, distances_m, sweeps_of(sweeps), strict=True):
        try:
            profile = delay_profile(sweep.frequency_hz, sweep.s21, distance_m)
        except NoTimeDomainError as error:
            reason = error.problem
            files_by_note[reason.code, f"left out of the time domain, as {reason.text}."].append(file)
            profiles.append(None)
            continue
        if distance_m / SPEED_OF_LIGHT_M_S > profile.period_s:
            files_by_note["delay_aliases", _ALIASED].append(file)
        profiles.append(profile)
    notes = [Problem.in_files(noted_files, code, text) for (code, text), noted_files in files_by_note.items()]
    return profiles, notes


def distinct_paths(profile: DelayProfile, least_db: float) -> tuple[FloatArray, FloatArray]:
    """Find the paths that stand out of a power delay profile, besides the strongest.

    By Friis's own rule, each is a peak 12 dB over the median of the 12 resolution cells on either side. So neither
    noise, nor a room's diffuse tail, nor the skirt of the strongest path counts.

    Parameters
    ----------
    profile : DelayProfile
        One sweep's.
    least_db : float
        The weakest level that counts, in dB against the strongest path.

    Returns
    -------
    lag_s : ndarray
        Each path's delay after the strongest, in s, from 0 to the profile's period. A longer one aliases.
    level_db : ndarray
        Each path's level, in dB against the strongest.
    """
    power_db = profile.power_db
    is_peak = (power_db > np.roll(power_db, 1)) & (power_db >= np.roll(power_db, -1))
    peaks = np.flatnonzero(is_peak & (power_db >= least_db))

    bins_per_cell = power_db.size * profile.resolution_s / profile.period_s
    neighbours = peaks[:, None] + np.round(_NEIGHBOUR_CELLS * bins_per_cell).astype(int)
    background_db = np.median(power_db[neighbours % power_db.size], axis=1)
    prominent = power_db[peaks] >= background_db + _LEAST_PROMINENCE_DB

    lag_s = (profile.delay_s[peaks] - profile.time_of_flight_s) % profile.period_s
    from_strongest_s = np.minimum(lag_s, profile.period_s - lag_s)
    distinct = prominent & (from_strongest_s >= _MAIN_LOBE_CELLS * profile.resolution_s)
    return lag_s[distinct], power_db[peaks[distinct]].astype(float)


def multipath_values(loss: xr.Dataset, profiles: Sequence[DelayProfile | None]) -> dict[str, FloatArray]:
    """Gather each sweep's statistics of multipath, from S21 before any gating.

    The K-factor and the coherence bandwidths are taken over the analysed band, without the antennas' gains and the
    slope of free space.

    Parameters
    ----------
    loss : xarray.Dataset
        A campaign's S21 by sweep and frequency, and both gains in dBi, which are NaN outside the analysed band.
    profiles : sequence of DelayProfile or None
        Each sweep's power delay profile. None for a sweep that cannot be transformed.

    Returns
    -------
    dict of ndarray
        By sweep, under their names in a dataset: `time_of_flight` and `rms_delay_spread` in s, `k_factor` as a linear
        ratio, and `coherence_bandwidth` and `coherence_bandwidth_90` in Hz. NaN where a sweep cannot give one.
    """
    names = ("time_of_flight", "rms_delay_spread", "k_factor", *_COHERENCE_LEVELS)
    values = {name: np.full(len(profiles), np.nan) for name in names}
    gain_sums_dbi = np.broadcast_to(loss["tx_gain"].values + loss["rx_gain"].values, loss["s21_db"].shape)

    for row, (sweep, in_sweep, profile) in enumerate(
        zip(sweeps_of(loss), points_in_sweep(loss), profiles, strict=True)
    ):
        gain_sum_dbi = gain_sums_dbi[row, in_sweep]
        analysed = np.isfinite(gain_sum_dbi)
        gain_sum_dbi = gain_sum_dbi[analysed]
        frequency_hz = sweep.frequency_hz[analysed]
        values["k_factor"][row] = k_factor(frequency_hz, sweep.s21_db[analysed] - gain_sum_dbi)

        if profile is None or sweep.s21 is None:
            continue
        values["time_of_flight"][row] = profile.time_of_flight_s
        values["rms_delay_spread"][row] = profile.rms_delay_spread_s

        if not np.isfinite(values["k_factor"][row]):  # too few points are analysed
            continue
        response = sweep.s21[analysed] * frequency_hz * 10 ** (-gain_sum_dbi / 20)
        correlation = frequency_correlation(response)
        step_hz = 1 / profile.period_s
        for name, level in _COHERENCE_LEVELS.items():
            values[name][row] = coherence_bandwidth_hz(correlation, step_hz, level)
    return values


def k_factor(frequency_hz: FloatArray, level_db: FloatArray) -> float:
    """Tell the Rician K-factor of a sweep from how much its power P varies with frequency [1]_.

    The direct path carries the share g = sqrt(1 - var(P) / mean(P)^2) of the power, and K = g / (1 - g). A straight
    line in dB against lg f is taken off first, so that a sloping gain does not count as fading.

    Parameters
    ----------
    frequency_hz : ndarray
        Where the sweep was measured, in Hz.
    level_db : ndarray
        What was received there, in dB, or NaN.

    Returns
    -------
    float
        The power of the direct path over that of all others, as a linear ratio up to 1e6. NaN under 16 points.

    References
    ----------
    .. [1] Greenstein, Michelson and Erceg, "Moment-method estimation of the Ricean K-factor", IEEE Communications
       Letters 3(6), 1999.
    """
    valid = np.isfinite(level_db) & (frequency_hz > 0)
    if valid.sum() < _LEAST_POINTS:
        return np.nan
    lg_frequency = np.log10(frequency_hz[valid])
    lg_frequency -= lg_frequency.mean()
    centred_db = level_db[valid] - level_db[valid].mean()
    trend_db = lg_frequency * (lg_frequency @ centred_db) / (lg_frequency @ lg_frequency)  # by least squares
    power = 10 ** ((centred_db - trend_db) / 10)

    steady_share = np.sqrt(max(1 - power.var() / power.mean() ** 2, 0))
    scattered_share = max(1 - steady_share, 1 / _MOST_K)
    return float(steady_share / scattered_share)


def frequency_correlation(response: ComplexArray) -> FloatArray:
    """Compute how alike a channel is at two frequencies, as its standard normalised autocorrelation.

    At a lag of m steps, with each sum over the points n where both H[n] and H[n + m] lie in the band, it is::

        |sum of H[n + m] conj(H[n])| / sqrt(sum of |H[n]|^2 * sum of |H[n + m]|^2)

    Parameters
    ----------
    response : ndarray of complex
        The channel's linear response H at even steps of frequency, on any scale. NaN is bridged.

    Returns
    -------
    ndarray
        The correlation, from 0 to 1, at lags of 0, 1, 2, ... steps up to half the band.
    """
    response = fill_gaps(response)
    lags = np.arange(response.size // 2 + 1)
    fft_size = 1 << (2 * response.size).bit_length()  # so long that no lag wraps round
    spectrum = np.fft.fft(response, fft_size)
    autocorrelation = np.fft.ifft(np.abs(spectrum) ** 2)[lags]

    running_energy = np.append(0, np.cumsum(np.abs(response) ** 2))
    lower_energy = running_energy[response.size - lags]
    upper_energy = running_energy[-1] - running_energy[lags]
    return np.abs(autocorrelation) / np.maximum(np.sqrt(lower_energy * upper_energy), _TINY_ENERGY)


def coherence_bandwidth_hz(correlation: FloatArray, step_hz: float, level: float) -> float:
    """Find the coherence bandwidth, by its standard definition: where the correlation first falls to a level.

    Parameters
    ----------
    correlation : ndarray
        The magnitude of the channel's correlation over frequency, at lags of 0, 1, 2, ... steps.
    step_hz : float
        The frequency step, in Hz.
    level : float
        The correlation that defines the bandwidth, such as 0.5 or 0.9.

    Returns
    -------
    float
        The bandwidth in Hz, interpolated linearly between two lags. NaN if the correlation never falls so far, or does
        so within one step, which the sweep cannot resolve.
    """
    first_below = int((correlation < level).argmax())  # 0 if there is none
    if first_below <= 1:
        return np.nan
    last_above = first_below - 1
    share_of_step = (correlation[last_above] - level) / (correlation[last_above] - correlation[first_below])
    return float(step_hz * (last_above + share_of_step))
