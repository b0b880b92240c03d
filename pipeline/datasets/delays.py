"""The time domain of every sweep that has one, and what else it says of multipath."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import xarray as xr

from ...calibration.channel import coherence_bandwidths_hz, k_factor
from ...calibration.time_domain import DelayProfile, NoTimeDomainError, delay_profile
from ...instruments.arrays import FloatArray
from ...instruments.errors import name_some
from ...instruments.units import SPEED_OF_LIGHT_M_S
from .sweeps import own_points, sweeps_of

_ALIASED = (
    "the delay aliases, as the frequency step is too coarse for the distance. The time of flight is unwrapped by the "
    "declared distance, and late echoes fold over."
)


def delay_profiles(sweeps: xr.Dataset) -> tuple[list[DelayProfile | None], list[str]]:
    """Each sweep's profile, before any gating; and which sweeps are left out or aliased, and why."""
    profiles, notes = [], defaultdict(list)
    columns = sweeps["file"].values, sweeps["distance"].values, sweeps_of(sweeps)
    for file, distance_m, sweep in zip(*columns, strict=True):
        try:
            profile = delay_profile(sweep.frequency_hz, sweep.s21, distance_m)
        except NoTimeDomainError as reason:
            profile = None
            notes[f"left out of the time domain, as {reason}."].append(file)
        if profile and distance_m / SPEED_OF_LIGHT_M_S > profile.period_s:
            notes[_ALIASED].append(file)
        profiles.append(profile)
    return profiles, [f"{name_some(files)}: {note}" for note, files in notes.items()]


def multipath_values(loss: xr.Dataset, profiles: Sequence[DelayProfile | None]) -> dict[str, FloatArray]:
    """By sweep, under their names in a dataset; from S21 before any gating, less the gains and free space."""
    gains_db = np.broadcast_to(loss["tx_gain"].values + loss["rx_gain"].values, loss["s21_db"].shape)
    values = np.full((5, len(profiles)), np.nan)
    for row, (sweep, own, profile) in enumerate(zip(sweeps_of(loss), own_points(loss), profiles, strict=True)):
        inside = np.isfinite(gains_db[row, own])
        frequency_hz, gain_db = sweep.frequency_hz[inside], gains_db[row, own][inside]
        values[2, row] = k_factor(frequency_hz, sweep.s21_db[inside] - gain_db)
        if profile and sweep.s21 is not None:
            values[:2, row] = profile.time_of_flight_s, profile.rms_delay_spread_s
            response = sweep.s21[inside] * frequency_hz * 10 ** (-gain_db / 20)
            if np.isfinite(values[2, row]):
                values[3:, row] = coherence_bandwidths_hz(1 / profile.period_s, response, (0.5, 0.9))
    names = ("time_of_flight", "rms_delay_spread", "k_factor", "coherence_bandwidth", "coherence_bandwidth_90")
    return dict(zip(names, values, strict=True))
