"""A sweep seen in delay: its power delay profile, time of flight and delay spread."""

from functools import lru_cache

import numpy as np

from ..data.arrays import ComplexArray, FloatArray
from ..data.sweep import DelayProfile
from ..data.units import SPEED_OF_LIGHT_M_S

SPREAD_RANGE_DB = 30.0
_MIN_POINTS = 16
_KAISER_BETA = 6.0  # side lobes at -44 dB, well under SPREAD_RANGE_DB


class NoTimeDomainError(Exception):
    """A sweep cannot be transformed. The message is the reason, for the user."""


def even_step_hz(frequency_hz: FloatArray, s21: ComplexArray | None) -> float:
    """The grid's step, or `NoTimeDomainError` where a Fourier transform would mislead."""
    if s21 is None:
        raise NoTimeDomainError("it has no phase")
    if frequency_hz.size < _MIN_POINTS:
        raise NoTimeDomainError(f"it has fewer than {_MIN_POINTS} points")
    step_hz = float(frequency_hz[-1] - frequency_hz[0]) / (frequency_hz.size - 1)
    if np.abs(frequency_hz - frequency_hz[0] - step_hz * np.arange(frequency_hz.size)).max() > 0.02 * step_hz:
        raise NoTimeDomainError("its frequencies are not evenly spaced")
    if np.count_nonzero(np.isnan(s21)) > 0.1 * s21.size:
        raise NoTimeDomainError("over a tenth of its points have no value")
    return step_hz


@lru_cache(maxsize=8)
def _taper(points: int) -> FloatArray:
    return np.kaiser(points, _KAISER_BETA)


def _power(response: ComplexArray) -> FloatArray:
    size = 1 << int(np.ceil(np.log2(2 * response.size)))
    impulse = np.fft.ifft(response * _taper(response.size), size)
    return impulse.real**2 + impulse.imag**2 + 1e-300


def _peak_turns(power: FloatArray) -> float:
    """Where the peak lies, as a share of the period. The main lobe is close to a parabola in dB."""
    peak = int(power.argmax())
    before, at, after = np.log(power[[peak - 1, peak, (peak + 1) % power.size]])
    curvature = before - 2 * at + after
    return (peak + (0.5 * (before - after) / curvature if curvature < 0 else 0.0)) / power.size


def direct_path_rotation(response: ComplexArray) -> ComplexArray:
    """The phase of the strongest path at each point."""
    return np.exp(-2j * np.pi * _peak_turns(_power(np.nan_to_num(response))) * np.arange(response.size))


def fill_gaps(response: ComplexArray) -> ComplexArray:
    """Bridge points without a value along the strongest path's phase; zeros would show as false echoes."""
    missing = np.isnan(response)
    if not missing.any():
        return response
    rotation, index = direct_path_rotation(response), np.arange(response.size)
    return np.interp(index, index[~missing], (response / rotation)[~missing]) * rotation


def delay_profile(frequency_hz: FloatArray, s21: ComplexArray | None, distance_m: float) -> DelayProfile:
    """Transform a sweep. Of the delays that alias onto its peak, the one that suits the distance is taken."""
    period_s = 1 / even_step_hz(frequency_hz, s21)
    assert s21 is not None
    power = _power(fill_gaps(s21 * (frequency_hz / frequency_hz[-1])))
    turns, peak, lead = _peak_turns(power), int(power.argmax()), power.size // 8
    # Horns and cables add delay, so leave more room after d/c than before it.
    periods = np.ceil(distance_m / SPEED_OF_LIGHT_M_S / period_s - 0.25 - turns)
    first = (peak - lead) % power.size
    power = np.concatenate([power[first:], power[:first]]) / power[peak]

    # Noise would count as late echoes: stay 12 dB over its median, which few of its peaks reach.
    counted = np.flatnonzero(
        power
        >= min(0.5, max(10 ** (-SPREAD_RANGE_DB / 10), 16 * np.partition(power[::4], power.size // 8)[power.size // 8]))
    )
    weights = power[counted] / power[counted].sum()
    spread = np.sqrt(weights @ (counted - weights @ counted) ** 2) / power.size
    return DelayProfile(
        start_s=float((periods + (peak - lead) / power.size) * period_s),
        period_s=period_s,
        resolution_s=period_s / (frequency_hz.size - 1),
        power_db=10 * np.log10(np.maximum(power, 1e-30), dtype=np.float32),
        time_of_flight_s=float((periods + turns) * period_s),
        rms_delay_spread_s=float(spread * period_s),
    )


_MIN_RESOLUTIONS = 6


def time_gate(frequency_hz: FloatArray, s21: ComplexArray | None, width_s: float) -> ComplexArray:
    """Keep the delays round the strongest path.

    The gate is 6 dB down at +-width/2. It is flat within +-width/4, and 60 dB down beyond +-3 width/4.
    """
    step_hz = even_step_hz(frequency_hz, s21)
    assert s21 is not None
    share = width_s * step_hz
    if share * (s21.size - 1) < _MIN_RESOLUTIONS:
        least_ns = _MIN_RESOLUTIONS / (step_hz * (s21.size - 1)) * 1e9
        raise NoTimeDomainError(f"its bandwidth needs a gate of at least {least_ns:.3g} ns, not {width_s * 1e9:.3g}")
    if share > 0.6:
        raise NoTimeDomainError(f"its step allows a gate of at most {0.6e9 / step_hz:.3g} ns, not {width_s * 1e9:.3g}")
    response = fill_gaps(s21 * (frequency_hz / frequency_hz[-1]))
    rotation = direct_path_rotation(response)
    flat = response / rotation

    reach = int(np.ceil(7.5 / share))  # Kaiser's estimate for 60 dB over a transition of width/2
    kernel = np.sinc(share * np.arange(-reach, reach + 1)) * np.kaiser(2 * reach + 1, 5.65)
    extended = np.concatenate([_continued(flat[::-1], reach)[::-1], flat, _continued(flat, reach)])
    size = 1 << int(np.ceil(np.log2(extended.size)))
    smooth = np.fft.ifft(np.fft.fft(extended, size) * np.fft.fft(kernel / kernel.sum(), size))
    gated = smooth[2 * reach : extended.size] * rotation * (frequency_hz[-1] / frequency_hz)
    return np.where(np.isnan(s21), np.nan, gated)


def _continued(values: ComplexArray, count: int) -> ComplexArray:
    """The next values, by Burg's linear prediction, which cannot grow without bound."""
    recent = values[-max(4 * count, 200) :]
    order = min(recent.size // 3, max(count, 32), 512)
    forward, backward, filter_ = recent[1:], recent[:-1], np.ones(1, complex)
    least_energy = 1e-14 * np.vdot(recent, recent).real
    for _ in range(order):
        energy = np.vdot(forward, forward).real + np.vdot(backward, backward).real
        if energy <= least_energy:
            break
        reflection = -2 * np.vdot(backward, forward) / energy
        filter_ = np.append(filter_, 0)
        filter_ = filter_ + reflection * filter_[::-1].conj()
        forward, backward = (forward + reflection * backward)[1:], (backward + reflection.conjugate() * forward)[:-1]
    taps = -filter_[:0:-1]
    series = np.concatenate([recent[recent.size - taps.size :], np.zeros(count, complex)])
    for index in range(count):
        series[index + taps.size] = taps @ series[index : index + taps.size]
    return series[taps.size :]
