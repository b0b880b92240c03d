"""The time domain: delay profiles, and time of flight and delay spread against distance."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import ndtr

from ....data.arrays import FloatArray, evenly
from ....data.fits import INPUT
from ....data.outcome import CampaignOutcome
from ....data.units import SPEED_OF_LIGHT_M_S, format_band, format_distance
from ...models.registry import MODELS
from .chart import (
    BLUE,
    COLOURS,
    DASHES,
    MARKERS,
    Chart,
    Scale,
    Series,
    free_space,
    from_zero,
    label_words,
    peaks,
    points,
    shortened,
    sweep_curves,
    sweep_points,
)

_RANGE_DB = 70


def rows_with_profile(campaign: CampaignOutcome) -> list[int]:
    return [row for row, profile in enumerate(campaign.profiles) if profile]


def profile_chart(campaign: CampaignOutcome, rows: Sequence[int], most: int) -> Chart:
    """At most `most` points of each profile: all round the strongest path, and the peaks beyond."""
    curves, ends_ns, lowest_db = [], [], 0.0
    for row in rows:
        profile = campaign.profiles[row]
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
    return Chart(sweep_curves(campaign, rows, curves), x, y)


def flight_chart(campaign: CampaignOutcome) -> Chart | None:
    if not (rows := rows_with_profile(campaign)):
        return None
    flight_ns, distance_m = 1e9 * campaign.windows["time_of_flight"].values, campaign.distance_m[rows]
    series = [sweep_points(campaign, rows, flight_ns, "Strongest path", BLUE)]
    if np.ptp(light_ns := distance_m / SPEED_OF_LIGHT_M_S * 1e9) > 0:
        constant_ns = float(np.median(flight_ns[rows] - light_ns))
        name = f"d/c {'−' if constant_ns < 0 else '+'} {abs(constant_ns):.3g} ns"
        series.append(free_space(distance_m, light_ns + constant_ns, name))
    return Chart(series, _distance_scale(campaign), Scale("Time of flight (ns)", "time_of_flight_ns", ".3f"))


def spread_chart(campaign: CampaignOutcome) -> Chart | None:
    if not (rows := rows_with_profile(campaign)):
        return None
    spread_ns = 1e9 * campaign.windows["rms_delay_spread"].values
    y = Scale("RMS delay spread (ns)", "rms_delay_spread_ns", ".3~g", from_zero(spread_ns, 0.01))
    return Chart([sweep_points(campaign, rows, spread_ns, "Sweeps", BLUE)], _distance_scale(campaign), y)


def _distance_scale(campaign: CampaignOutcome) -> Scale:
    return Scale("Distance (m)", "distance_m", ".5~g", from_zero(campaign.distance_m, 0))


Statistics = Sequence[Mapping[str, Any]]
_SHARE = Scale("Cumulative probability", "probability", ".3f", (0, 1))
_LEAST_SWEEPS = 3


def with_shadowing(statistics: Statistics) -> Statistics:
    return [entry for entry in statistics if entry["shadowing"] and "sorted_db" in entry["shadowing"]]


def with_delay_spread(statistics: Statistics) -> Statistics:
    return [
        entry for entry in statistics if len((entry["rms_delay_spread_s"] or {}).get("sorted", ())) >= _LEAST_SWEEPS
    ]


def shadowing_chart(statistics: Statistics) -> Chart | None:
    """What the best model leaves of each link, beside the normal distribution of the same mean and spread."""
    series = []
    for entry, colour, marker, dash in zip(with_shadowing(statistics), COLOURS, MARKERS, DASHES, strict=False):
        found, labels = entry["shadowing"], _labels(entry)
        left_db, mean_db, std_db = np.array(found["sorted_db"]), found["mean_db"], found["std_db"]
        name = ", ".join([f"Around {MODELS[found['model']].title}", *labels])
        series.append(points(name, left_db, _probability(found["values"], left_db.size), colour, f"{marker}-open"))
        span_db = np.linspace(min(left_db[0], mean_db - 2.6 * std_db), max(left_db[-1], mean_db + 2.6 * std_db), 80)
        normal, detail = ndtr((span_db - mean_db) / std_db), f"\N{GREEK SMALL LETTER SIGMA} = {std_db:.2f} dB"
        series.append(Series(", ".join(["Normal", *labels]), span_db, normal, colour, dash, detail=detail))
    averaged = any(entry["shadowing"]["averaged"] for entry in with_shadowing(statistics))
    x = Scale("Shadowing, the mean of each link (dB)" if averaged else "Shadowing (dB)", "shadowing_db", "+.2f")
    return Chart(series, x, _SHARE) if series else None


def delay_spread_chart(statistics: Statistics) -> Chart | None:
    series = []
    for entry, colour, marker, dash in zip(with_delay_spread(statistics), COLOURS, MARKERS, DASHES, strict=False):
        found = entry["rms_delay_spread_s"]
        spread_ns, detail = 1e9 * np.array(found["sorted"]), f"median {1e9 * found['median']:.3g} ns"
        share, name = _probability(found["sweeps"], spread_ns.size), ", ".join(_labels(entry)) or "Sweeps"
        series.append(Series(name, spread_ns, share, colour, dash, marker if share.size < 60 else None, detail=detail))
    x = Scale("RMS delay spread (ns)", "rms_delay_spread_ns", ".3~g", starts_at_zero=True)
    return Chart(series, x, _SHARE) if series else None


def _labels(entry: Mapping[str, Any]) -> list[str]:
    return [label_words(entry["group"])] if entry["group"] else []


def _probability(count: int, kept: int) -> FloatArray:
    """Hazen's plotting positions, (rank - 1/2) / count, of the values that were kept at even ranks."""
    return (evenly(count, kept) + 0.5) / count


_MOST_DEPTH_DB = 60
_HOLE = 2.5  # times the usual step: a wider gap was not scanned, so no line crosses it


def with_cuts(scans: Sequence[Mapping[str, Any]]) -> list[Mapping[str, Any]]:
    return [scan for scan in scans if scan.get("cuts")]


def scan_title(scan: Mapping[str, Any]) -> str:
    labels = label_words({name: text for name, text in scan["labels"].items() if name != INPUT})
    return ", ".join(filter(None, [format_distance(scan["distance_m"]), format_band(*scan["band_hz"]), labels]))


def scan_chart(scan: Mapping[str, Any]) -> Chart:
    """The power along each angle, with the other angles held at the best direction."""
    series = []
    for (name, cut), colour, dash, marker in zip(scan["cuts"].items(), COLOURS, DASHES, MARKERS, strict=False):
        angle_deg, loss_db = np.array(cut["angle_deg"]), np.array(cut["path_loss_db"], dtype=float)
        # Round the circle and back to the start, with a gap wherever a sector was not scanned.
        steps_deg = np.diff(angle_deg, append=angle_deg[0] + 360)
        holes = np.flatnonzero(steps_deg > min(_HOLE * np.median(steps_deg), 179)) + 1
        if angle_deg.size not in holes:
            angle_deg, loss_db = np.append(angle_deg, angle_deg[0] + 360), np.append(loss_db, loss_db[0])
        angle_deg, loss_db = np.insert(angle_deg, holes, np.nan), np.insert(loss_db, holes, np.nan)
        held = [f"{other} {at_deg:g}°" for other, at_deg in scan["best_direction_deg"].items() if other != name]
        title = shortened(name + (f", at {', '.join(held)}" if held else ""), 50)
        power_db, shown = scan["best_path_loss_db"] - loss_db, marker if angle_deg.size < 80 else None
        series.append(Series(title, angle_deg, power_db, colour, dash, shown, facts={"path_loss_db": loss_db}))
    depth_db = -min(float(np.nanmin(own.y)) for own in series)
    limits = (-min(10 * np.ceil(depth_db / 10 + 0.1), _MOST_DEPTH_DB), 0)
    y = Scale("Power relative to the best direction (dB)", "relative_power_db", ".1f", limits)
    return Chart(series, Scale("Angle (°)", "angle_deg"), y, shortened(scan_title(scan), 60), polar=True)
