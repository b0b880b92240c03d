"""The time domain in figures: delay profiles, and time of flight and delay spread against distance."""

from collections.abc import Sequence

import numpy as np

from ...instruments.units import SPEED_OF_LIGHT_M_S
from ..outcome.campaign import Processed
from .figures import BLACK, BLUE, Figure, axis, figure, from_zero, line
from .sweep_marks import curve_styles, paged, sweep_points
from .thinning import peaks

_POINTS = 60_000
_RANGE_DB = 70


def delay_figures(result: Processed) -> dict[str, Figure | None]:
    profiles, distance_m = result.profiles, result.distance_m
    rows = [row for row, profile in enumerate(profiles) if profile]
    if not rows:
        return {}
    flight_ns, spread_ns = (1e9 * result.windows[name].values for name in ("time_of_flight", "rms_delay_spread"))
    light_ns = distance_m[rows] / SPEED_OF_LIGHT_M_S * 1e9
    flights = [sweep_points(result, rows, flight_ns, "Strongest path", BLUE)]
    if np.ptp(light_ns) > 0:
        constant_ns = float(np.median(flight_ns[rows] - light_ns))
        name = f"d/c {'−' if constant_ns < 0 else '+'} {abs(constant_ns):.3g} ns"
        flights.append(line(distance_m[rows], light_ns + constant_ns, name, BLACK, dash="dot", hoverinfo="skip"))
    x = axis("Distance (m)", hoverformat=".5~g", **from_zero(distance_m, 0))
    spread_axis = axis("RMS delay spread (ns)", hoverformat=".3~g", **from_zero(spread_ns, 0.01))
    return {
        "delay-profiles": _profile_figure(result, rows),
        "time-of-flight": figure(flights, x, axis("Time of flight (ns)", hoverformat=".3f"), 300),
        "delay-spread": figure([sweep_points(result, rows, spread_ns, "Sweeps", BLUE)], x, spread_axis, 300),
    }


def _profile_figure(result: Processed, all_rows: Sequence[int]) -> Figure | None:
    most = int(np.clip(_POINTS // len(all_rows), 200, 1024))

    def draw(rows: Sequence[int]) -> Figure:
        traces, ends_ns, lowest_db = [], [], 0.0
        for row, style in zip(rows, curve_styles(result, rows), strict=True):
            profile = result.profiles[row]
            assert profile
            kept = peaks(profile.power_db, most)
            delay_ns, power_db = (profile.delay_s[kept] * 1e9).astype(np.float32), profile.power_db[kept]
            traces.append({"x": delay_ns, "y": power_db, **style})
            # Open on the paths: a fine grid's period can be a thousand times as long as they last.
            floor_db = max(float(np.median(profile.power_db[::8])), -_RANGE_DB)
            paths_ns = delay_ns[power_db >= min(floor_db + 15, 0)]
            margin_ns = max(0.15 * float(np.ptp(paths_ns)), 20e9 * profile.resolution_s)
            ends_ns += [max(paths_ns[0] - margin_ns, delay_ns[0]), min(paths_ns[-1] + margin_ns, delay_ns[-1])]
            lowest_db = min(lowest_db, floor_db - 10)
        x = axis("Delay (ns)", hoverformat=".3f", range=[min(ends_ns), max(ends_ns)])
        y = axis("Power relative to the strongest path (dB)", hoverformat=".1f", range=[lowest_db, 3])
        return figure(traces, x, y, 400 if len(rows) <= 12 else 500)

    return paged(result, all_rows, draw)
