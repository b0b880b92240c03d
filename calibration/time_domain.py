"""A sweep seen in delay: its power delay profile, and a time gate that keeps the level up to the band's edges.

A sweep with the frequency step df cannot tell apart delays that differ by 1 / df, which is called its period here.
"""

from functools import lru_cache

import numpy as np

from ..data.arrays import ComplexArray, FloatArray
from ..data.errors import Problem
from ..data.sweep import DelayProfile
from ..data.units import SPEED_OF_LIGHT_M_S

SPREAD_RANGE_DB = 30.0
"""The delay spread counts the paths that are at most this far under the strongest."""

_LEAST_POINTS = 16
_MOST_GRID_ERROR = 0.02  # of a step: how far a frequency may lie off the even grid
_MOST_MISSING_SHARE = 0.1

_PROFILE_KAISER_BETA = 6.0  # side lobes at -44 dB, well under SPREAD_RANGE_DB
_NOISE_CLEARANCE = 16  # a ratio of powers, or 12 dB: noise seldom rises so far above its median
_EARLIEST_ARRIVAL = 0.25  # periods before d / c. Horns and cables add delay, so there is more room after it
_TINY_POWER = 1e-300  # keeps the logarithm finite
_LEAST_PROFILE_POWER = 1e-30  # of the peak: the same, in single precision

_LEAST_GATE_RESOLUTIONS = 6  # a resolution is 1 / bandwidth
_MOST_GATE_SHARE = 0.6  # of the period
_LEAST_AUTOMATIC_GATE_BINS = 6.5  # to hold the main lobe. A bin is the period over the number of points
_GATE_REACH = 0.7  # of its width: how far from the direct path a gate still lets an echo through
_GATE_KAISER_BETA = 5.65  # for a stop band 60 dB down
_GATE_TAPS = 7.5  # on each side, over the gate's share: Kaiser's estimate for 60 dB over a transition of width / 2

# Linear prediction learns from the values nearest the edge, and its order follows the number to be predicted.
_HISTORY_PER_PREDICTION = 4
_LEAST_HISTORY = 200
_HISTORY_PER_ORDER = 3
_LEAST_ORDER = 32
_MOST_ORDER = 512
_ROUNDING_ENERGY = 1e-14  # of the values' energy: a prediction error under this is only rounding


class NoTimeDomainError(Exception):
    """A sweep cannot be transformed or gated. The problem's text is the reason, as a clause for the user."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.problem = problem


def delay_profile(frequency_hz: FloatArray, s21: ComplexArray | None, distance_m: float) -> DelayProfile:
    """Transform a sweep to its power delay profile, with the time of flight and the RMS delay spread.

    The profile is |IFFT(w f S21)|^2, where w is a Kaiser window and the factor f undoes the slope of free space. It
    repeats with the period 1 / (frequency step). Of the delays that alias onto its peak, the time of flight is the one
    from a quarter of a period before d / c to three quarters after (Friis's own rule).

    Parameters
    ----------
    frequency_hz : ndarray
        The sweep's rising frequencies, in Hz.
    s21 : ndarray of complex, or None
        The transmission, as a linear ratio. NaN marks a point without a value, and None a sweep without phase.
    distance_m : float
        The declared distance d between the antennas, in m.

    Returns
    -------
    DelayProfile
        One period, from an eighth of a period before the strongest path. Delays are in s, and powers in dB of the peak.

    Raises
    ------
    NoTimeDomainError
        Where a Fourier transform would mislead.
    """
    period_s = 1 / _even_step_hz(frequency_hz, s21)
    assert s21 is not None
    power = _power_by_delay(_levelled(frequency_hz, s21))

    peak_periods = _peak_delay_periods(power)
    expected_periods = distance_m / SPEED_OF_LIGHT_M_S / period_s
    whole_periods = np.ceil(expected_periods - _EARLIEST_ARRIVAL - peak_periods)

    peak_bin = int(power.argmax())
    first_bin = peak_bin - power.size // 8
    power = np.concatenate([power[first_bin:], power[:first_bin]]) / power[peak_bin]
    return DelayProfile(
        start_s=float((whole_periods + first_bin / power.size) * period_s),
        period_s=period_s,
        resolution_s=period_s / (frequency_hz.size - 1),
        power_db=10 * np.log10(np.maximum(power, _LEAST_PROFILE_POWER), dtype=np.float32),
        time_of_flight_s=float((whole_periods + peak_periods) * period_s),
        rms_delay_spread_s=_rms_delay_spread_periods(power) * period_s,
    )


def _rms_delay_spread_periods(power: FloatArray) -> float:
    """Compute the RMS delay spread, by its standard definition: the standard deviation of delay, weighted by power.

    Noise would count as late echoes. So a bin counts only if it is within 30 dB of the peak and 12 dB over the
    profile's median (Friis's own rule).

    Parameters
    ----------
    power : ndarray
        One period of a power delay profile, as linear power with a peak of 1.

    Returns
    -------
    float
        The spread, as a share of the period.
    """
    thinned = power[::4]  # quicker, and it hardly moves the median
    middle = thinned.size // 2
    noise = np.partition(thinned, middle)[middle]
    threshold = max(10 ** (-SPREAD_RANGE_DB / 10), _NOISE_CLEARANCE * noise)
    threshold = min(0.5, threshold)  # never so high that it cuts the strongest path

    bins = np.flatnonzero(power >= threshold)
    weights = power[bins] / power[bins].sum()
    mean_bin = weights @ bins
    variance = weights @ (bins - mean_bin) ** 2
    return float(np.sqrt(variance) / power.size)


def time_gate(frequency_hz: FloatArray, s21: ComplexArray | None, width_s: float) -> ComplexArray:
    """Keep the delays round a sweep's strongest path, and suppress its echoes.

    The gate is 6 dB down at +-width / 2. It is flat within +-width / 4, and 60 dB down beyond +-3 width / 4.

    A gate in delay is a smoothing filter in frequency: here, a sinc under a Kaiser window. At a band edge a plain
    filter runs off the data and loses half the signal. So Friis first continues the sweep past both edges by Burg's
    linear prediction, which suits it well: a sum of delayed paths is a sum of exponentials in frequency.

    Parameters
    ----------
    frequency_hz : ndarray
        The sweep's rising frequencies, in Hz.
    s21 : ndarray of complex, or None
        The transmission, as a linear ratio. NaN marks a point without a value, and None a sweep without phase.
    width_s : float
        The gate's full width, in s.

    Returns
    -------
    ndarray of complex
        The gated S21 at the same frequencies, with NaN where it had no value.

    Raises
    ------
    NoTimeDomainError
        Where a Fourier transform would mislead, or the gate is too narrow for the band or too wide for the step.
    """
    step_hz = _even_step_hz(frequency_hz, s21)
    assert s21 is not None
    _require_possible_gate(width_s, step_hz, s21.size)

    response = _levelled(frequency_hz, s21)
    path_phasor = _strongest_path_phasor(response)
    centred = response / path_phasor  # the strongest path is now at zero delay

    kernel = _gate_kernel(width_s * step_hz)
    reach = kernel.size // 2
    below_band = _predicted(centred[::-1], reach)[::-1]
    above_band = _predicted(centred, reach)
    extended = np.concatenate([below_band, centred, above_band])

    fft_size = _next_power_of_two(extended.size)
    convolved = np.fft.ifft(np.fft.fft(extended, fft_size) * np.fft.fft(kernel, fft_size))
    smoothed = convolved[2 * reach : extended.size]  # where the kernel lies wholly on the extended sweep

    gated = smoothed * path_phasor * (frequency_hz[-1] / frequency_hz)
    return np.where(np.isnan(s21), np.nan, gated)


def apparent_lag_s(lag_s: float, period_s: float) -> float:
    """Find how far from the direct path a later path appears, before or after it, once it has aliased.

    Parameters
    ----------
    lag_s : float
        Its true delay after the direct path, in s.
    period_s : float
        1 / (frequency step), in s.

    Returns
    -------
    float
        From 0 to half the period, in s.
    """
    return abs((lag_s + period_s / 2) % period_s - period_s / 2)


def automatic_gate_s(echo_lag_s: float, period_s: float, points: int) -> float:
    """Choose the gate that ends halfway to an echo, within what the sweep allows (Friis's own rule).

    Parameters
    ----------
    echo_lag_s : float
        The echo's delay after the direct path, in s.
    period_s : float
        1 / (frequency step), in s.
    points : int
        How many frequencies the sweep has.

    Returns
    -------
    float
        The gate's full width, in s.
    """
    narrowest_s = _LEAST_AUTOMATIC_GATE_BINS * period_s / points
    width_s = max(apparent_lag_s(echo_lag_s, period_s), narrowest_s)
    return min(width_s, _MOST_GATE_SHARE * period_s)


def gate_removes(echo_lag_s: float, width_s: float, period_s: float) -> bool:
    """Tell whether an echo falls outside a gate round the direct path, also after aliasing.

    Parameters
    ----------
    echo_lag_s : float
        The echo's delay after the direct path, in s.
    width_s : float
        The gate's full width, in s.
    period_s : float
        1 / (frequency step), in s.

    Returns
    -------
    bool
    """
    return apparent_lag_s(echo_lag_s, period_s) >= _GATE_REACH * width_s


def _require_possible_gate(width_s: float, step_hz: float, points: int) -> None:
    """Refuse a time gate whose full width is under 6 / bandwidth, or over 0.6 / frequency step (Friis's own limits)."""
    share = width_s * step_hz
    if share * (points - 1) < _LEAST_GATE_RESOLUTIONS:
        least_ns = _LEAST_GATE_RESOLUTIONS / (step_hz * (points - 1)) * 1e9
        text = f"its bandwidth needs a gate of at least {least_ns:.3g} ns, not {width_s * 1e9:.3g}"
        raise NoTimeDomainError(Problem("gate_too_narrow", text))
    if share > _MOST_GATE_SHARE:
        most_ns = _MOST_GATE_SHARE * 1e9 / step_hz
        text = f"its step allows a gate of at most {most_ns:.3g} ns, not {width_s * 1e9:.3g}"
        raise NoTimeDomainError(Problem("gate_too_wide", text))


def _gate_kernel(share: float) -> FloatArray:
    """Design the filter over frequency that gates round zero delay, by Kaiser's standard window method.

    Parameters
    ----------
    share : float
        The gate's full width, as a share of the period: its width in s times the frequency step in Hz.

    Returns
    -------
    ndarray
        An odd number of taps, one for each frequency step: sinc(share n) under a Kaiser window. They sum to 1.
    """
    reach = int(np.ceil(_GATE_TAPS / share))
    steps = np.arange(-reach, reach + 1)
    kernel = np.sinc(share * steps) * np.kaiser(steps.size, _GATE_KAISER_BETA)
    return kernel / kernel.sum()


def _predicted(values: ComplexArray, count: int) -> ComplexArray:
    """Continue an evenly spaced series by Burg's linear prediction, which cannot grow without bound.

    Each new value is x[n] = -(a[1] x[n - 1] + ... + a[p] x[n - p]), with the a fitted to the end of the series.

    Parameters
    ----------
    values : ndarray of complex
        The series x, such as S21 at even steps of frequency.
    count : int
        How many values to predict.

    Returns
    -------
    ndarray of complex
        The values that follow the last, in the series' unit.
    """
    history = values[-max(_HISTORY_PER_PREDICTION * count, _LEAST_HISTORY) :]
    order = min(history.size // _HISTORY_PER_ORDER, max(count, _LEAST_ORDER), _MOST_ORDER)
    error_filter = _burg_filter(history, order)
    taps = -error_filter[:0:-1]  # -a[p] to -a[1], so the oldest value comes first

    series = np.concatenate([history[history.size - taps.size :], np.zeros(count, complex)])
    for index in range(count):
        series[index + taps.size] = taps @ series[index : index + taps.size]
    return series[taps.size :]


def _burg_filter(values: ComplexArray, order: int) -> ComplexArray:
    """Fit an autoregressive model by Burg's method, a standard algorithm.

    Each stage takes the reflection coefficient k = -2 sum(f conj(b)) / sum(|f|^2 + |b|^2), which minimises the forward
    and backward prediction errors f and b together. As |k| is at most 1, the model is stable.

    Parameters
    ----------
    values : ndarray of complex
        An evenly spaced series, in any unit.
    order : int
        The highest order p. The fit stops earlier once it is exact.

    Returns
    -------
    ndarray of complex
        The prediction-error filter: 1, a[1], ..., a[p].
    """
    forward = values[1:]
    backward = values[:-1]
    error_filter = np.ones(1, complex)
    least_energy = _ROUNDING_ENERGY * np.vdot(values, values).real
    for _ in range(order):
        energy = np.vdot(forward, forward).real + np.vdot(backward, backward).real
        if energy <= least_energy:
            break
        reflection = -2 * np.vdot(backward, forward) / energy
        error_filter = np.append(error_filter, 0)
        error_filter = error_filter + reflection * error_filter[::-1].conj()  # Levinson's recursion

        next_forward = forward + reflection * backward
        next_backward = backward + reflection.conjugate() * forward
        forward = next_forward[1:]
        backward = next_backward[:-1]
    return error_filter


def fill_gaps(response: ComplexArray) -> ComplexArray:
    """Bridge the points without a value, since zeros there would show as false echoes (Friis's own rule).

    The phase of the strongest path is taken out, the rest is interpolated linearly, and the phase is put back.

    Parameters
    ----------
    response : ndarray of complex
        A linear response at even steps of frequency, with NaN where it has no value.

    Returns
    -------
    ndarray of complex
        The response with a value at every point.
    """
    missing = np.isnan(response)
    if not missing.any():
        return response
    path_phasor = _strongest_path_phasor(response)
    centred = response / path_phasor
    index = np.arange(response.size)
    return np.interp(index, index[~missing], centred[~missing]) * path_phasor


def _even_step_hz(frequency_hz: FloatArray, s21: ComplexArray | None) -> float:
    """The sweep's frequency step in Hz, or `NoTimeDomainError` where a Fourier transform would mislead.

    By Friis's own rule a sweep needs its phase, 16 points or more, every frequency within 2 % of a step of an even
    grid, and a value at nine tenths of its points.
    """
    if s21 is None:
        raise NoTimeDomainError(Problem("no_phase_to_transform", "it has no phase"))
    if frequency_hz.size < _LEAST_POINTS:
        raise NoTimeDomainError(Problem("too_short_to_transform", f"it has fewer than {_LEAST_POINTS} points"))

    step_hz = float(frequency_hz[-1] - frequency_hz[0]) / (frequency_hz.size - 1)
    off_grid_hz = frequency_hz - frequency_hz[0] - step_hz * np.arange(frequency_hz.size)
    if np.abs(off_grid_hz).max() > _MOST_GRID_ERROR * step_hz:
        raise NoTimeDomainError(Problem("too_uneven_to_transform", "its frequencies are not evenly spaced"))
    if np.count_nonzero(np.isnan(s21)) > _MOST_MISSING_SHARE * s21.size:
        raise NoTimeDomainError(Problem("too_sparse_to_transform", "over a tenth of its points have no value"))
    return step_hz


def _levelled(frequency_hz: FloatArray, s21: ComplexArray) -> ComplexArray:
    """The linear S21 times f / (highest f), which undoes the 1 / f of free space, and with its gaps filled."""
    return fill_gaps(s21 * (frequency_hz / frequency_hz[-1]))


def _strongest_path_phasor(response: ComplexArray) -> ComplexArray:
    """The phase that the strongest path alone would give an evenly spaced response, with a magnitude of 1.

    At the n-th point it is exp(-2 pi j n delay / period). Points without a value count as zero.
    """
    delay_periods = _peak_delay_periods(_power_by_delay(np.nan_to_num(response)))
    return np.exp(-2j * np.pi * delay_periods * np.arange(response.size))


def _power_by_delay(response: ComplexArray) -> FloatArray:
    """Compute a power delay profile in the standard way, as |IFFT(window * response)|^2 with a Kaiser window.

    Parameters
    ----------
    response : ndarray of complex
        A linear response at even steps of frequency, without gaps.

    Returns
    -------
    ndarray
        Linear power on an arbitrary scale, at even steps over one period from zero delay. Padding with zeros gives it
        at least two bins for each point of the response.
    """
    impulse = np.fft.ifft(response * _kaiser_window(response.size), _next_power_of_two(2 * response.size))
    return impulse.real**2 + impulse.imag**2 + _TINY_POWER


def _peak_delay_periods(power: FloatArray) -> float:
    """Locate the peak of a power delay profile between its bins, by standard parabolic interpolation.

    The main lobe is close to a parabola in dB. With the levels a, b and c of the highest bin and its neighbours, in
    order of delay, the vertex lies (a - c) / (2 (a - 2 b + c)) bins after the highest.

    Parameters
    ----------
    power : ndarray
        Linear power at even steps over one period, from zero delay.

    Returns
    -------
    float
        The peak's delay, as a share of the period.
    """
    peak_bin = int(power.argmax())
    before, highest, after = np.log(power[[peak_bin - 1, peak_bin, (peak_bin + 1) % power.size]])
    curvature = before - 2 * highest + after
    offset_bins = 0.5 * (before - after) / curvature if curvature < 0 else 0.0
    return (peak_bin + offset_bins) / power.size


@lru_cache(maxsize=8)
def _kaiser_window(points: int) -> FloatArray:
    """The weight of each frequency point before the transform to delay: a Kaiser window with beta = 6.

    It holds the side lobes of a path at -44 dB, so that they do not pass for echoes. It is kept, since the sweeps of
    a campaign share their length.
    """
    return np.kaiser(points, _PROFILE_KAISER_BETA)


def _next_power_of_two(count: int) -> int:
    """The smallest power of two that is at least `count`: a fast length for an FFT."""
    return 1 << (count - 1).bit_length()
