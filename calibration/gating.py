"""Time gating that keeps the level up to the band's edges.

A gate in delay is a smoothing filter in frequency. At a band edge a plain filter runs off the data and loses
half the signal. Here the sweep is first continued past both edges by linear prediction, which suits it well:
a sum of delayed paths is a sum of exponentials in frequency.
"""

import numpy as np

from ..instruments.arrays import ComplexArray, FloatArray
from .time_domain import NoTimeDomainError, direct_path_rotation, even_step_hz, fill_gaps

_MIN_RESOLUTIONS = 6


def gate(frequency_hz: FloatArray, s21: ComplexArray | None, width_s: float) -> ComplexArray:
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
