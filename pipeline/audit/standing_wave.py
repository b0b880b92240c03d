"""The check for an echo between the antennas, which puts a ripple on the sweeps."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...calibration.time_domain import NoTimeDomainError, delay_profile
from ...data.arrays import FloatArray
from ...data.findings import Finding
from ...data.sweep import DelayProfile
from ...data.units import SPEED_OF_LIGHT_M_S, format_frequency
from .bench import power_at_db
from .observations import Observations

_MOST_WITNESSES = 12  # the nearest sweeps are the surest, as the echo fades with distance
_LEAST_ECHO_DB = -35.0  # a ripple of 0.3 dB from peak to peak
_LEAST_AGREED_DB = -45.0  # what most of the sweeps must show
_CLEARANCE_DB = 12.0  # of the echo, over the median of all the delays that are searched
_MAGNITUDE_LIFT_DB = 6.0  # in a magnitude alone, an echo shows at half its amplitude
# The echo turns inside the antennas, so it comes later than 2 d / c: by up to this path, or this many resolution cells.
_MOST_DETOUR_M = 0.6
_MOST_DETOUR_CELLS = 40
_MAIN_LOBE_CELLS = 4  # of the resolution: nearer to the direct path than this, an echo is hidden
_HIDDEN_DB = -100.0
_MOST_AMPLITUDE = 0.99  # of the direct path's, which keeps the ripple finite


class _Witness(NamedTuple):
    """A sweep in which an echo could be seen."""

    file: str
    round_trip_s: float
    """2 d / c."""
    profile: DelayProfile
    lift_db: float
    """What to add to the profile's level to get an echo's."""


class _Echo(NamedTuple):
    """An echo, in the sweep that shows it most."""

    file: str
    lag_s: float
    """Its delay after the direct path."""
    level_db: float
    """Against the direct path."""


def check(seen: Observations) -> list[Finding]:
    """One finding on an echo between the antennas, if there is one and no gate is set.

    An echo of relative amplitude r, which comes a lag t after the direct path, ripples the sweep by
    20 lg((1 + r) / (1 - r)) dB from peak to peak, with a period of 1 / t. That is the standard result for two paths.
    """
    if seen.settings.corrections.gate_s:
        return []
    witnesses = _witnesses(seen)
    echo = _find_echo(witnesses) if witnesses else None
    if echo is None:
        return []

    amplitude = min(10 ** (echo.level_db / 20), _MOST_AMPLITUDE)
    ripple_db = 20 * float(np.log10((1 + amplitude) / (1 - amplitude)))
    period_hz = float(f"{1 / echo.lag_s:.2g}")
    runs = "runs" if len(witnesses) > 1 else "seems to run"
    message = (
        f"An echo {runs} between the antennas, up to {-echo.level_db:.0f} dB under the direct path. In {echo.file} it "
        f"makes a ripple of {ripple_db:.1f} dB from peak to peak, every {format_frequency(period_hz)}. Put absorber on "
        'the test heads, or set gate = "auto" under [corrections].'
    )
    return [Finding.new("standing_wave", message, peak_db=ripple_db / 2)]


def _witnesses(seen: Observations) -> list[_Witness]:
    """The sweeps in which to look for an echo between the antennas: of the 12 nearest eligible, those with a profile.

    A sweep without phase gives the delay profile of its magnitude. An echo shows there at half its amplitude, so it is
    to be lifted by 6 dB.
    """
    witnesses = []
    for row in np.flatnonzero(seen.eligible)[:_MOST_WITNESSES].tolist():
        profile = seen.bench.profiles[row]
        lift_db = 0.0
        if profile is None:
            sweep = seen.sweeps[row]
            magnitude = 10 ** (sweep.s21_db / 20)
            try:
                profile = delay_profile(sweep.frequency_hz, magnitude + 0j, 0)
            except NoTimeDomainError:
                continue
            lift_db = _MAGNITUDE_LIFT_DB
        round_trip_s = 2 * float(seen.bench.distance_m[row]) / SPEED_OF_LIGHT_M_S
        witnesses.append(_Witness(seen.bench.files[row], round_trip_s, profile, lift_db))
    return witnesses


def _find_echo(witnesses: Sequence[_Witness]) -> _Echo | None:
    """Look for a path that lags the direct one by 2 d / c plus one constant in all sweeps. This is Friis's own rule.

    An echo in a cable would not move with the distance d. Of the constants that are tried, the one is taken at which
    two thirds of the sweeps agree on the highest level.

    Parameters
    ----------
    witnesses : sequence
        One or more sweeps, each with its delay profile and its 2 d / c in seconds.

    Returns
    -------
    _Echo or None
        None unless it reaches -35 dB in some sweep, and stands clear of the other delays in most.
    """
    resolution_s = min(witness.profile.resolution_s for witness in witnesses)
    longest_detour_s = max(_MOST_DETOUR_M / SPEED_OF_LIGHT_M_S, _MOST_DETOUR_CELLS * resolution_s)
    detour_s = np.arange(-2 * resolution_s, longest_detour_s, resolution_s / 2)
    echo_db = np.array([_echo_level_db(witness, detour_s) for witness in witnesses])  # by (sweep, detour)

    dissenters = (len(witnesses) - 1) // 3
    agreed_db = np.sort(echo_db, axis=0)[dissenters]
    best = int(agreed_db.argmax())
    strongest = int(echo_db[:, best].argmax())
    level_db = float(echo_db[strongest, best])
    if level_db < _LEAST_ECHO_DB or agreed_db[best] < max(np.median(echo_db) + _CLEARANCE_DB, _LEAST_AGREED_DB):
        return None
    witness = witnesses[strongest]
    return _Echo(witness.file, witness.round_trip_s + detour_s[best], level_db)


def _echo_level_db(witness: _Witness, detour_s: FloatArray) -> FloatArray:
    """The level that an echo between the antennas would have in one sweep, in dB against the direct path.

    It is read from the delay profile at 2 d / c + detour after that path, for each extra delay `detour_s` inside the
    antennas. Within four resolution cells of the direct path an echo is hidden, and gets -100 dB (Friis's own rule).
    """
    profile = witness.profile
    lag_s = (witness.round_trip_s + detour_s) % profile.period_s
    level_db = power_at_db(profile, profile.time_of_flight_s + lag_s) + witness.lift_db
    from_direct_path_s = np.minimum(lag_s, profile.period_s - lag_s)
    return np.where(from_direct_path_s < _MAIN_LOBE_CELLS * profile.resolution_s, _HIDDEN_DB, level_db)
