"""The time domain: delay profiles, and time of flight and delay spread against distance."""

from collections.abc import Sequence

import numpy as np

from ...instruments.units import SPEED_OF_LIGHT_M_S
from ..outcome.campaign import Processed
from .chart import Chart, Scale, free_space, from_zero
from .style import BLUE
from .sweep_series import sweep_curves, sweep_points
from .thinning import peaks

_RANGE_DB = 70


def rows_with_profile(result: Processed) -> list[int]:
    return [row for row, profile in enumerate(result.profiles) if profile]


def profile_chart(result: Processed, rows: Sequence[int], most: int) -> Chart:
    """At most `most` points of each profile: all round the strongest path, and the peaks beyond."""
    curves, ends_ns, lowest_db = [], [], 0.0
    for row in rows:
        profile = result.profiles[row]
        assert profile
        kept = peaks(profile.power_db, most)
        delay_ns, power_db = profile.delay_s[kept] * 1e9, profile.power_db[kept]
        curves.append((delay_ns, power_db))
        # Open on the paths: a fine grid's period can be a thousand times as long as they last.
        floor_db = max(float(np.median(profile.power_db[::8])), -_RANGE_DB)
        paths_ns = delay_ns[power_db >= min(floor_db + 15, 0)]
        margin_ns = max(0.15 * float(np.ptp(paths_ns)), 20e9 * profile.resolution_s)
        ends_ns += [max(paths_ns[0] - margin_ns, delay_ns[0]), min(paths_ns[-1] + margin_ns, delay_ns[-1])]
        lowest_db = min(lowest_db, floor_db - 10)
    x = Scale("Delay (ns)", "delay_ns", ".3f", (min(ends_ns), max(ends_ns)))
    y = Scale("Relative power (dB)", "power_db", ".1f", (lowest_db, 5))
    return Chart(sweep_curves(result, rows, curves), x, y)


def flight_chart(result: Processed) -> Chart | None:
    if not (rows := rows_with_profile(result)):
        return None
    flight_ns, distance_m = 1e9 * result.windows["time_of_flight"].values, result.distance_m[rows]
    series = [sweep_points(result, rows, flight_ns, "Strongest path", BLUE)]
    if np.ptp(light_ns := distance_m / SPEED_OF_LIGHT_M_S * 1e9) > 0:
        constant_ns = float(np.median(flight_ns[rows] - light_ns))
        name = f"d/c {'−' if constant_ns < 0 else '+'} {abs(constant_ns):.3g} ns"
        series.append(free_space(distance_m, light_ns + constant_ns, name))
    return Chart(series, _distance_scale(result), Scale("Time of flight (ns)", "time_of_flight_ns", ".3f"))


def spread_chart(result: Processed) -> Chart | None:
    if not (rows := rows_with_profile(result)):
        return None
    spread_ns = 1e9 * result.windows["rms_delay_spread"].values
    y = Scale("RMS delay spread (ns)", "rms_delay_spread_ns", ".3~g", from_zero(spread_ns, 0.01))
    return Chart([sweep_points(result, rows, spread_ns, "Sweeps", BLUE)], _distance_scale(result), y)


def _distance_scale(result: Processed) -> Scale:
    return Scale("Distance (m)", "distance_m", ".5~g", from_zero(result.distance_m, 0))
