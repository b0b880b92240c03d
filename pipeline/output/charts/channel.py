"""The channel: a campaign's time domain, the distributions of shadowing and of delay spread, and angle scans."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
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
    SIGMA,
    Chart,
    RepeatRows,
    Scale,
    Series,
    free_space,
    from_zero,
    joined,
    label_words,
    peaks,
    points,
    shortened,
    style_at,
    sweep_curves,
    sweep_points,
)

Statistics = Sequence[Mapping[str, Any]]
"""The channel statistics of some groups, as in summary.json."""

_LOWEST_FLOOR_DB = -70  # of a delay profile, under its strongest path
_PATH_CLEARANCE_DB = 15  # over that floor
_LEAST_MARGIN_RESOLUTIONS = 20  # before the first path and after the last

_PROBABILITY_SCALE = Scale("Cumulative probability", "probability", ".3f", (0, 1))
_LEAST_SWEEPS = 3  # for a distribution
_FEW_SWEEPS = 60  # fewer get a marker each
_LEAST_CHANGE = 0.1  # of the delay spread from sweep to sweep, as a share
_LEAST_SHADOWING_DB = 0.005  # less reads as 0.00 dB
_NORMAL_REACH_SIGMAS = 2.6  # holds 99 % of a normal distribution
_NORMAL_POINTS = 80

_MOST_DEPTH_DB = 60  # of a polar plot
_HOLE_STEPS = 2.5  # times the usual step: a wider gap was not scanned, so no line crosses it
_WIDEST_STEP_DEG = 179
_FEW_ANGLES = 80  # fewer get a marker each


# The time domain


def rows_with_profile(campaign: CampaignOutcome) -> list[int]:
    """The sweeps that have a delay profile."""
    return [row for row, profile in enumerate(campaign.profiles) if profile]


def profile_chart(campaign: CampaignOutcome, positions: RepeatRows, most: int) -> Chart:
    """Power delay profiles. The chart opens on the paths: a fine grid's period can be a thousand times as long.

    Parameters
    ----------
    campaign : CampaignOutcome
    positions : sequence of list of int
        Sweeps that have a profile. The first of each position is drawn.
    most : int
        The most points of each: all round the strongest path, and the peaks beyond.

    Returns
    -------
    Chart
    """
    rows = [repeats[0] for repeats in positions]
    curves = []
    ends_ns = []
    lowest_db = 0.0
    for row in rows:
        profile = campaign.profiles[row]
        assert profile
        kept = peaks(profile.power_db, most)
        delay_ns = profile.delay_s[kept] * 1e9
        power_db = profile.power_db[kept]
        curves.append((delay_ns, power_db))

        median_db = float(np.median(profile.power_db[::8]))  # an eighth of the bins is enough for a median
        floor_db = max(median_db, _LOWEST_FLOOR_DB)
        ends_ns += _around_paths_ns(delay_ns, power_db, floor_db, profile.resolution_s)
        lowest_db = min(lowest_db, floor_db - 10)

    x = Scale("Delay (ns)", "delay_ns", ".3f", (min(ends_ns), max(ends_ns)))
    y = Scale("Relative power (dB)", "power_db", ".1f", (lowest_db, 5))
    return Chart(sweep_curves(campaign, [[row] for row in rows], curves), x, y)


def _around_paths_ns(
    delay_ns: FloatArray, power_db: FloatArray, floor_db: float, resolution_s: float
) -> tuple[float, float]:
    """From a little before a profile's first path to a little after its last."""
    threshold_db = min(floor_db + _PATH_CLEARANCE_DB, 0)  # the strongest path always counts
    paths_ns = delay_ns[power_db >= threshold_db]
    margin_ns = max(0.15 * float(np.ptp(paths_ns)), _LEAST_MARGIN_RESOLUTIONS * 1e9 * resolution_s)
    return max(paths_ns[0] - margin_ns, delay_ns[0]), min(paths_ns[-1] + margin_ns, delay_ns[-1])


def flight_chart(campaign: CampaignOutcome) -> Chart | None:
    """Time of flight against distance, beside d / c plus the sweeps' median delay. None without a time domain."""
    rows = rows_with_profile(campaign)
    if not rows:
        return None
    flight_ns = 1e9 * campaign.windows["time_of_flight"].values
    series = [sweep_points(campaign, rows, flight_ns, "Strongest path", BLUE)]

    distance_m = campaign.distance_m[rows]
    light_ns = distance_m / SPEED_OF_LIGHT_M_S * 1e9
    if np.ptp(light_ns) > 0:
        constant_ns = float(np.median(flight_ns[rows] - light_ns))
        sign = "−" if constant_ns < 0 else "+"
        series.append(free_space(distance_m, light_ns + constant_ns, f"d/c {sign} {abs(constant_ns):.3g} ns"))
    return Chart(series, _distance_scale(campaign), Scale("Time of flight (ns)", "time_of_flight_ns", ".3f"))


def spread_chart(campaign: CampaignOutcome) -> Chart | None:
    """Each position's RMS delay spread against distance. None without a time domain, or if all are the same."""
    rows = rows_with_profile(campaign)
    if not rows:
        return None
    spread_ns = 1e9 * campaign.windows["rms_delay_spread"].values
    if not _varies(spread_ns[rows]):
        return None
    y = Scale("RMS delay spread (ns)", "rms_delay_spread_ns", ".3~g", from_zero(spread_ns, least=0.01))
    return Chart([sweep_points(campaign, rows, spread_ns, "Sweeps", BLUE)], _distance_scale(campaign), y)


def _varies(delay_spreads: ArrayLike) -> bool:
    """False where every sweep is a single path: each then shows the one width that the bandwidth gives it."""
    return bool(np.max(delay_spreads) > (1 + _LEAST_CHANGE) * np.min(delay_spreads))


def _distance_scale(campaign: CampaignOutcome) -> Scale:
    return Scale("Distance (m)", "distance_m", ".5~g", from_zero(campaign.distance_m, least=0))


# Distributions


def with_shadowing(statistics: Statistics) -> Statistics:
    """The groups whose shadowing can be drawn."""
    return [entry for entry in statistics if entry["shadowing"] and "sorted_db" in entry["shadowing"]]


def with_delay_spread(statistics: Statistics) -> Statistics:
    """The groups that have enough delay spreads for a distribution."""
    usable = []
    for entry in statistics:
        spread = entry["rms_delay_spread_s"]
        if spread and len(spread.get("sorted", ())) >= _LEAST_SWEEPS:
            usable.append(entry)
    return usable


def with_telling_shadowing(statistics: Statistics) -> Statistics:
    """The groups whose shadowing a report shows unasked: not those that a model fits exactly."""
    return [entry for entry in with_shadowing(statistics) if entry["shadowing"]["std_db"] >= _LEAST_SHADOWING_DB]


def with_telling_delay_spread(statistics: Statistics) -> Statistics:
    """The groups whose delay spreads a report shows unasked: not those whose sweeps are all single paths."""
    return [entry for entry in with_delay_spread(statistics) if _varies(entry["rms_delay_spread_s"]["sorted"])]


def shadowing_chart(statistics: Statistics) -> Chart | None:
    """What the model to quote leaves of each link, beside the normal distribution of the same mean and spread."""
    entries = with_shadowing(statistics)
    if not entries:
        return None
    series = []
    for entry, colour, marker, dash in zip(entries, COLOURS, MARKERS, DASHES, strict=False):
        shadowing = entry["shadowing"]
        labels = label_words(entry["group"])
        residual_db = np.array(shadowing["sorted_db"])
        probability = _plotting_positions(shadowing["values"], residual_db.size)
        name = joined(f"Around {MODELS[shadowing['model']].title}", labels)
        series.append(points(name, residual_db, probability, colour, f"{marker}-open"))

        span_db, normal = _normal_distribution(residual_db, shadowing["mean_db"], shadowing["std_db"])
        detail = f"{SIGMA} = {shadowing['std_db']:.2f} dB"
        series.append(Series(joined("Normal", labels), span_db, normal, colour, dash, detail=detail))

    averaged = any(entry["shadowing"]["averaged"] for entry in entries)
    title = "Shadowing, the mean of each link (dB)" if averaged else "Shadowing (dB)"
    return Chart(series, Scale(title, "shadowing_db", "+.2f"), _PROBABILITY_SCALE)


def _normal_distribution(sorted_db: FloatArray, mean_db: float, std_db: float) -> tuple[FloatArray, FloatArray]:
    """Levels in dB that span both the data and the distribution, and the cumulative probability at each."""
    low_db = min(sorted_db[0], mean_db - _NORMAL_REACH_SIGMAS * std_db)
    high_db = max(sorted_db[-1], mean_db + _NORMAL_REACH_SIGMAS * std_db)
    span_db = np.linspace(low_db, high_db, _NORMAL_POINTS)
    return span_db, ndtr((span_db - mean_db) / std_db)


def delay_spread_chart(statistics: Statistics) -> Chart | None:
    """The distribution of the RMS delay spread over each group's sweeps."""
    entries = with_delay_spread(statistics)
    if not entries:
        return None
    series = []
    for entry, colour, marker, dash in zip(entries, COLOURS, MARKERS, DASHES, strict=False):
        spread = entry["rms_delay_spread_s"]
        spread_ns = 1e9 * np.array(spread["sorted"])
        probability = _plotting_positions(spread["sweeps"], spread_ns.size)
        name = label_words(entry["group"]) or "Sweeps"
        shape = marker if spread_ns.size < _FEW_SWEEPS else None
        detail = f"median {1e9 * spread['median']:.3g} ns"
        series.append(Series(name, spread_ns, probability, colour, dash, shape, detail=detail))
    x = Scale("RMS delay spread (ns)", "rms_delay_spread_ns", ".3~g", starts_at_zero=True)
    return Chart(series, x, _PROBABILITY_SCALE)


def _plotting_positions(count: int, kept: int) -> FloatArray:
    """Hazen's plotting positions, (rank - 1/2) / count, of the `kept` values that were taken at even ranks."""
    return (evenly(count, kept) + 0.5) / count


# Angle scans


def with_cuts(scans: Sequence[Mapping[str, Any]]) -> list[Mapping[str, Any]]:
    """The scans that can be drawn."""
    return [scan for scan in scans if scan.get("cuts")]


def scan_title(scan: Mapping[str, Any]) -> str:
    """Like "10 m, 28 GHz, LOS"."""
    return _link_title(scan, format_band(*scan["band_hz"]))


def _link_title(scan: Mapping[str, Any], band: str = "") -> str:
    labels = {name: text for name, text in scan["labels"].items() if name != INPUT}
    return joined(format_distance(scan["distance_m"]), band, label_words(labels))


def scan_chart(scan: Mapping[str, Any]) -> Chart:
    """The power along each angle of a scan, with the other angles held at the best direction."""
    return _polar_chart(scan, 0.0, Scale("Power relative to the best direction (dB)", "relative_power_db", ".1f"))


def pattern_chart(scan: Mapping[str, Any]) -> Chart | None:
    """The same cuts as the gain of the turned antenna. None where that is not known."""
    if "best_gain_dbi" not in scan:
        return None
    y = Scale(f"Gain of the {scan['antenna']} antenna (dBi)", "gain_dbi", ".1f")
    note = "It assumes free space, and that the other antenna has its declared gain."
    return _polar_chart(scan, scan["best_gain_dbi"], y)._replace(note=note)


def overlaid(
    make_chart: Callable[[Mapping[str, Any]], Chart | None], scans: Sequence[Mapping[str, Any]]
) -> Chart | None:
    """One link's scans at one frequency or at several, in one chart."""
    charts = {format_band(*scan["band_hz"]): chart for scan in scans if (chart := make_chart(scan))}
    first = next(iter(charts.values()), None)
    if first is None or len(charts) == 1:
        return first

    series = []
    limits_db = []
    for band, chart in charts.items():
        limits_db += chart.y.limits or ()
        for cut in chart.series:
            colour, dash = style_at(len(series))
            series.append(cut._replace(name=f"{band}, {cut.name}", colour=colour, dash=dash, marker=None))
    y = first.y._replace(limits=(min(limits_db), max(limits_db)))
    return first._replace(series=series, y=y, title=shortened(_link_title(scans[0]), 60))


def _polar_chart(scan: Mapping[str, Any], best_db: float, y: Scale) -> Chart:
    """A curve for each cut, on a scale where the best direction has the level `best_db`."""
    series = []
    for (name, cut), colour, dash, marker in zip(scan["cuts"].items(), COLOURS, DASHES, MARKERS, strict=False):
        angle_deg, loss_db = _round_the_circle(np.array(cut["angle_deg"]), np.array(cut["path_loss_db"], dtype=float))
        level_db = best_db + (scan["best_path_loss_db"] - loss_db)
        title = _cut_title(name, scan["best_direction_deg"])
        shape = marker if angle_deg.size < _FEW_ANGLES else None
        series.append(Series(title, angle_deg, level_db, colour, dash, shape, facts={"path_loss_db": loss_db}))

    rim_db = 10 * math.ceil(best_db / 10)
    depth_db = rim_db - min(float(np.nanmin(curve.y)) for curve in series)
    radius_db = 10 * np.ceil(depth_db / 10 + 0.1)  # in whole tens, with at least 1 dB to spare
    y = y._replace(limits=(rim_db - min(radius_db, _MOST_DEPTH_DB), rim_db))
    return Chart(series, Scale("Angle (°)", "angle_deg"), y, title=shortened(scan_title(scan), 60), polar=True)


def _round_the_circle(angle_deg: FloatArray, loss_db: FloatArray) -> tuple[FloatArray, FloatArray]:
    """A cut that leads back to its start, with a gap wherever a sector was not scanned."""
    full_turn_deg = angle_deg[0] + 360
    steps_deg = np.diff(angle_deg, append=full_turn_deg)
    is_hole = steps_deg > min(_HOLE_STEPS * np.median(steps_deg), _WIDEST_STEP_DEG)
    if not is_hole[-1]:
        angle_deg = np.append(angle_deg, full_turn_deg)
        loss_db = np.append(loss_db, loss_db[0])
    after_holes = np.flatnonzero(is_hole) + 1
    return np.insert(angle_deg, after_holes, np.nan), np.insert(loss_db, after_holes, np.nan)


def _cut_title(name: str, best_direction_deg: Mapping[str, float]) -> str:
    """Like "azimuth, at elevation 10°"."""
    held = [f"{other} {angle_deg:g}°" for other, angle_deg in best_direction_deg.items() if other != name]
    title = f"{name}, at {', '.join(held)}" if held else name
    return shortened(title, 50)
