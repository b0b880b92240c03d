"""Faults of the set-up that bend the loss: the noise floor, the near field, and echoes between the antennas."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import xarray as xr

from ...calibration.free_space import aperture_from_gain_m, far_field_distance_m
from ...calibration.time_domain import NoTimeDomainError, delay_profile
from ...calibration.windows import window_sums, windows_of
from ...data.antennas import Antenna, gain_frequencies_hz
from ...data.arrays import BoolArray, FloatArray
from ...data.datasets import by_grid, sweeps_of
from ...data.errors import name_some
from ...data.findings import Finding
from ...data.sweep import DelayProfile, Sweep
from ...data.units import SPEED_OF_LIGHT_M_S, format_band, format_distance, format_frequency

_FLOORS_APART = 4.0
_LEAST_ECHO_DB = -35.0  # a ripple of 0.3 dB from peak to peak


def noise_share(sweeps: xr.Dataset, windows: xr.Dataset, floor_db: float | None) -> FloatArray:
    """Of the power, by (sweep, window). Without a declared floor, it is estimated from point-to-point roughness."""
    share, s21_db = np.zeros((sweeps.sizes["distance"], windows.sizes["frequency"])), sweeps["s21_db"].values
    for rows, frequency_hz, cells in by_grid(sweeps):
        magnitude = np.exp(s21_db[cells] * (np.log(10) / 20))
        valid = np.isfinite(magnitude)
        if floor_db is not None:
            floor = 10 ** (floor_db / 10)
        elif magnitude.shape[1] >= 50:
            # The median of |second difference| is 1.168 times the RMS of complex white noise. Gaps count as smooth.
            floor = (np.median(np.nan_to_num(np.abs(np.diff(magnitude, 2))), axis=1, keepdims=True) / 1.168) ** 2
            # All sweeps share the noise, so what makes one rougher than the weakest is its ripple.
            floor = np.minimum(floor, _FLOORS_APART * floor[np.nansum(magnitude, axis=1).argmin()])
        else:
            continue
        terms = np.array([np.where(valid, magnitude**2, 0), valid])
        power, count = window_sums(frequency_hz, terms, windows_of(windows))
        share[rows] = count * floor / np.maximum(power, 1e-300)
    return share


def _place(windows: xr.Dataset, cells: BoolArray) -> tuple[str, str | None, float, float]:
    named, columns = windows["file"].values[cells.any(axis=1)].tolist(), np.flatnonzero(cells.any(axis=0))
    start_hz, stop_hz = float(windows["window_start"][columns[0]]), float(windows["window_stop"][columns[-1]])
    return name_some(named, 2), named[0] if len(named) == 1 else None, start_hz, stop_hz


def noise_floor_finding(
    windows: xr.Dataset, near: BoolArray, floor_db: float | None, margin_db: float
) -> Finding | None:
    if not near.any():
        return None
    names, file, start_hz, stop_hz = _place(windows, near)
    floor = f"the noise floor, {floor_db:g} dB" if floor_db is not None else "a noise floor, or in dense multipath"
    message = (
        f"{names}: within {margin_db:g} dB of {floor}, in {near.sum()} windows from "
        f"{format_band(start_hz, stop_hz)}. The audit leaves these out; the fits do not. Narrow the IF bandwidth, "
        "or set noise_margin under [corrections]."
    )
    return Finding("noise_floor", message, file, start_hz, stop_hz)


def near_field_finding(windows: xr.Dataset, eligible: BoolArray, *antennas: Antenna) -> Finding | None:
    frequency_hz = gain_frequencies_hz(windows)
    apertures_m = [
        np.full(frequency_hz.shape, antenna.aperture_m)
        if antenna.aperture_m
        else aperture_from_gain_m(frequency_hz, antenna.gain.at(frequency_hz))
        for antenna in antennas
    ]
    far_m = far_field_distance_m(frequency_hz, np.max(apertures_m, axis=0))
    if not (near := (windows["distance"].values[:, None] < far_m) & eligible[:, None]).any():
        return None
    names, file, start_hz, stop_hz = _place(windows, near)
    estimated = not all(antenna.aperture_m for antenna in antennas)
    message = (
        f"{names}: nearer than the far field, which starts at up to {format_distance(far_m.max(), 2)}"
        f"{' (estimated from the gain)' * estimated}. There the gain falls short. The gain error allows for that; "
        "the fits do not. Measure farther out if you can."
    )
    return Finding("near_field", message, file, start_hz, stop_hz)


def _echo_profile(sweep: Sweep, profile: DelayProfile | None) -> tuple[DelayProfile, float] | None:
    """A profile, and the dB to add to it. In a magnitude alone, an echo shows at half its amplitude."""
    if profile:
        return profile, 0.0
    with suppress(NoTimeDomainError):
        return delay_profile(sweep.frequency_hz, 10 ** (sweep.s21_db / 20) + 0j, 0), 6.0
    return None


def standing_wave_finding(
    sweeps: xr.Dataset, profiles: Sequence[DelayProfile | None], eligible: BoolArray
) -> Finding | None:
    """An echo that comes 2 d / c plus a constant after the direct path: a cable's would not move with d."""
    each, round_trip_s = sweeps_of(sweeps), 2 * sweeps["distance"].values / SPEED_OF_LIGHT_M_S
    nearest = np.flatnonzero(eligible)[:12].tolist()
    found = [(row, *pair) for row in nearest if (pair := _echo_profile(each[row], profiles[row]))]
    if not found:
        return None
    resolution_s = min(profile.resolution_s for _, profile, _ in found)
    reach_s = max(0.6 / SPEED_OF_LIGHT_M_S, 40 * resolution_s)  # the echo turns inside the antennas
    inside_s = np.arange(-2 * resolution_s, reach_s, resolution_s / 2)
    echo_db = np.zeros((len(found), inside_s.size))
    for place, (row, profile, lift_db) in enumerate(found):
        lag_s = (round_trip_s[row] + inside_s) % profile.period_s
        turns = (profile.time_of_flight_s + lag_s - profile.start_s) / profile.period_s
        level_db = profile.power_db[np.round(turns * profile.power_db.size).astype(int) % profile.power_db.size]
        hidden = np.minimum(lag_s, profile.period_s - lag_s) < 4 * profile.resolution_s
        echo_db[place] = np.where(hidden, -100, level_db + lift_db)
    # The nearest sweeps are the surest witnesses, as the echo fades with distance; most of them must agree.
    agreed_db = np.sort(echo_db, axis=0)[(len(found) - 1) // 3]
    best = int(agreed_db.argmax())
    strongest = int(echo_db[:, best].argmax())
    level_db = float(echo_db[strongest, best])
    if level_db < _LEAST_ECHO_DB or agreed_db[best] < max(np.median(echo_db) + 12, _LEAST_ECHO_DB - 10):
        return None
    row, amplitude = found[strongest][0], min(10 ** (level_db / 20), 0.99)
    file = sweeps["file"].values[row]
    period_hz = 1 / (round_trip_s[row] + inside_s[best])
    ripple_db = 20 * float(np.log10((1 + amplitude) / (1 - amplitude)))
    message = (
        f"An echo {'runs' if len(found) > 1 else 'seems to run'} between the antennas, up to {-level_db:.0f} dB under "
        f"the direct path. In {file} it makes a ripple of {ripple_db:.1f} dB from peak to peak, every "
        f"{format_frequency(float(f'{period_hz:.2g}'))}. Put absorber on the test heads, or set "
        'gate = "auto" under [corrections].'
    )
    return Finding("standing_wave", message, peak_db=ripple_db / 2)


_MOST_ERROR_DB = 20.0
_MOST_S21_DB = 0.5  # what a calibration may leave over a passive link's limit
_DECLARE = "declare the thru or the system_loss under [corrections]"
UNCALIBRATED = "The files say that the VNA's error correction was off"


def implausible_level(s21_db: FloatArray, error_db: FloatArray | None, *, uncalibrated: bool) -> Finding | None:
    """From S21 in the windows, after any declared system loss; and from the gain error, if gains were declared."""
    header = f" {UNCALIBRATED}." * uncalibrated
    if (highest_db := float(np.nanmax(s21_db))) > _MOST_S21_DB:
        message = (
            f"S21 reaches {highest_db:+.1f} dB, and a passive link cannot pass 0 dB.{header} Look for an amplifier "
            f"or a normalised trace, and {_DECLARE}."
        )
        return Finding("implausible_level", message, peak_db=highest_db)
    if error_db is None or abs(typical_db := float(np.nanmedian(error_db))) <= _MOST_ERROR_DB:
        return None
    suspects = "a missing calibration or an attenuator" if typical_db > 0 else "an amplifier or a normalised trace"
    message = (
        f"The level is {abs(typical_db):.0f} dB too {'low' if typical_db > 0 else 'high'} for the declared gains, and "
        f"no datasheet is so far out.{header or f' Check the gains, and look for {suspects}.'} "
        f"Calibrate, or {_DECLARE}."
    )
    return Finding("implausible_level", message, peak_db=typical_db)


def uncalibrated_level(error_db: FloatArray) -> Finding:
    peak_db = float(error_db[np.nanargmax(np.abs(error_db))])
    message = (
        f"The level is up to {abs(peak_db):.1f} dB too {'low' if peak_db > 0 else 'high'}. {UNCALIBRATED}, so the "
        f"cables are in it, and the gains cannot be blamed. Calibrate, or {_DECLARE}."
    )
    return Finding("implausible_level", message, peak_db=peak_db)
