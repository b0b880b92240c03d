"""Labelled points that were taken in several directions: which are one link, and which way each was pointing."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ...calibration.free_space import free_space_loss_db
from ...data.arrays import FloatArray, IntArray
from ...data.errors import InputError
from ...data.fits import LABEL, FitOptions, Samples, labels_of, samples_of, used_texts
from ...data.labels import without_blanks
from ..models.validation import bands_hz
from .options import ANGLE, is_called
from .points import reduced


def classes(*keys: np.ndarray | None) -> tuple[IntArray, IntArray]:
    """Number the rows that agree in every key, in the keys' order: each class's first row, and each row's class."""
    codes = np.zeros((), dtype=np.int64)
    first = codes
    for key in keys:
        if key is not None:
            values, inverse = np.unique(key, return_inverse=True)
            _, first, codes = np.unique(codes * values.size + inverse, return_index=True, return_inverse=True)
    return first, codes


def dynamic_range_limit_db(frequency_hz: FloatArray, dynamic_range_db: float) -> FloatArray:
    """The greatest loss kept: free space at 1 m plus a constant, 100 dB in Sun et al. 2016."""
    return free_space_loss_db(frequency_hz, 1.0) + dynamic_range_db


def _power_sum_db(loss_db: FloatArray, codes: IntArray, weights: FloatArray | float) -> FloatArray:
    """The loss that corresponds to each class's weighted sum of received powers."""
    return -10 * np.log10(np.bincount(codes, weights * 10 ** (-loss_db / 10)))


def _shared_units(samples: Samples, merged: IntArray) -> IntArray | None:
    """Samples that are merged take the least of their units, so a link that several inputs share stays one."""
    if samples.clusters is None:
        return None
    least = np.full(merged.max(initial=0) + 1, samples.clusters.max(initial=0))
    np.minimum.at(least, merged, samples.clusters)
    return least[merged]


def bin_by_distance(samples: Samples, width_m: float, strata: IntArray, average: str) -> tuple[Samples, IntArray]:
    """Average in bins [k w, (k + 1) w), as in Sun et al. 2016. Also gives one original row of each bin.

    Frequencies, heights, polarizations, counts and `strata` are never mixed. A bin lies at the geometric mean of its
    distances, so that an average in dB keeps every straight line, and one in power keeps free space.
    """
    bins = np.floor(samples.distance_m / width_m + 1e-9)
    places = classes(strata, bins, samples.height_m, samples.cross_polarized, *samples.counts.values())
    first, codes = classes(places[1], samples.frequency_hz)
    counts = np.bincount(codes)
    lg_distance = np.log10(samples.distance_m)
    lg_centre = np.bincount(codes, lg_distance) / counts
    if average == "power":
        referred_db = samples.path_loss_db - 20 * (lg_distance - lg_centre[codes])
        loss_db = _power_sum_db(referred_db, codes, 1 / counts[codes])
    else:
        loss_db = np.bincount(codes, samples.path_loss_db) / counts
    units = _shared_units(samples, places[1])
    return replace(
        replace(samples, clusters=units).select(first), distance_m=10**lg_centre, path_loss_db=loss_db
    ), first


def synthesize_omnidirectional(samples: Samples, links: IntArray, weights: FloatArray) -> tuple[Samples, IntArray]:
    """Add the power received from every direction of a link, at each frequency. Also gives one original row of each.

    The losses must have the antennas' boresight gains removed. Each weighs as much of a beam as it stands for.
    A lost direction adds nothing; a link with every direction lost is itself lost, beyond the sum of their limits.
    """
    first, codes = classes(links, samples.frequency_hz)
    lost = None
    if samples.censored is not None:
        lost = np.bincount(codes, ~samples.censored) == 0
        silent = samples.censored & ~lost[codes]
        samples = replace(samples, path_loss_db=np.where(silent, np.inf, samples.path_loss_db))
    loss_db = _power_sum_db(samples.path_loss_db, codes, weights)
    summed = replace(samples, clusters=_shared_units(samples, links)).select(first)
    return replace(summed, path_loss_db=loss_db, censored=lost), first


_LEAST_STEP_DEG = 0.2  # a positioner's jitter is no step
_HOLE = 1.5  # times the step or the beamwidth: a wider gap was not scanned


def _gaps_deg(angle_deg: FloatArray, lines: IntArray) -> tuple[FloatArray, FloatArray]:
    """From each of these distinct angles, which rise within each line, to the one before and after it on the circle."""
    starts = np.flatnonzero(np.diff(lines, prepend=-1))
    ends = np.append(starts[1:], lines.size) - 1
    before_deg, after_deg = np.diff(angle_deg, prepend=0), np.diff(angle_deg, append=0)
    before_deg[starts] = after_deg[ends] = angle_deg[starts] + 360 - angle_deg[ends]
    return before_deg, after_deg


def steadied(angle_deg: FloatArray) -> IntArray:
    """One number for all the angles that differ only by jitter."""
    distinct_deg, places = np.unique(angle_deg, return_inverse=True)
    numbers = np.cumsum(np.diff(distinct_deg, prepend=distinct_deg[-1] - 360) > _LEAST_STEP_DEG)
    return (numbers % max(numbers[-1], 1))[places]


def _usual_steps_deg(gap_deg: FloatArray, scans: IntArray) -> FloatArray:
    """For each gap, its scan's commonest step, or the least of equally common ones; infinite where it has none."""
    rounded_deg = np.where(gap_deg < 5, gap_deg.round(1), gap_deg.round())
    is_step = (gap_deg > _LEAST_STEP_DEG) & (gap_deg <= 180)
    usual_deg, owners = np.full(scans.max() + 1, np.inf), scans[is_step]
    first, kinds = classes(owners, rounded_deg[is_step])
    counts = np.bincount(kinds)
    order = np.lexsort((-counts, owners[first]))
    commonest = order[np.diff(owners[first][order], prepend=-1) > 0]
    usual_deg[owners[first][commonest]] = (np.bincount(kinds, gap_deg[is_step]) / counts)[commonest]
    return usual_deg[scans]


def scan_shares(
    angles_deg: Sequence[FloatArray], scans: IntArray, beamwidth_deg: float | None
) -> tuple[FloatArray, list[float]]:
    """The part of a beam that each sample stands for, and the usual step of each angle.

    Along each angle a pointing reaches halfway to its neighbours, but no farther than half a beamwidth. At the edge of
    a scan it reaches half the usual step. Without a beamwidth, the usual step is taken for it. Repeats share alike.
    """
    pointings = classes(scans, *angles_deg)[1]
    shares, steps_deg = 1 / np.bincount(pointings)[pointings], []
    for axis, angle_deg in enumerate(angles_deg):
        # A line is what was scanned along this angle while the others stayed put.
        lines = classes(scans, *(steadied(other) for at, other in enumerate(angles_deg) if at != axis))[1]
        first, places = classes(lines, angle_deg)
        gaps_deg = np.array(_gaps_deg(angle_deg[first], lines[first]))
        steps_deg.append(float(_usual_steps_deg(gaps_deg[1], np.zeros(first.size, dtype=int))[0]))
        width_deg, own_deg = min(beamwidth_deg or steps_deg[-1], 180), _usual_steps_deg(gaps_deg[1], scans[first])
        is_hole = gaps_deg > np.minimum(_HOLE * np.maximum(own_deg, width_deg), 180)
        reach = np.minimum(np.where(is_hole, own_deg, gaps_deg) / width_deg, 1)
        shares = shares * reach.mean(axis=0)[places]
    return shares, steps_deg


def angular_spread_deg(angle_deg: FloatArray, power: FloatArray, scans: IntArray) -> FloatArray:
    """By scan: the circular standard deviation of the power, sqrt(-2 ln R) (3GPP TR 38.901, annex A.1)."""
    across, along = (np.bincount(scans, power * part(np.radians(angle_deg))) for part in (np.sin, np.cos))
    resultant = np.hypot(across, along) / np.bincount(scans, power)
    return np.degrees(np.sqrt(-2 * np.log(np.clip(resultant, 1e-12, 1))))


_NO_POWER = 1e-200


@dataclass(frozen=True, eq=False)
class _Pointings:
    """Arrays are by point."""

    angles_deg: dict[str, FloatArray]
    """As the labels give them."""
    links: IntArray
    directions: IntArray
    shares: FloatArray
    steps_deg: list[float]


def _degrees(name: str, label: pd.Categorical) -> FloatArray:
    values, used = np.zeros(len(label.categories)), set(used_texts(label))
    for code, text in enumerate(label.categories):
        if match := re.fullmatch(r"([-+]?\d+(?:[.,]\d*)?) ?(?:°|deg|degrees?)?", text.replace("−", "-").lower()):
            values[code] = float(match[1].replace(",", "."))
        elif text in used:
            raise InputError(
                f'--omni: under "{name}", "{text}" is not an angle. Give every point its angle in degrees.'
            )
    return values[label.codes]


def _pointings(points: pd.DataFrame, options: FitOptions) -> _Pointings:
    """A link is a distance, a height, the counts, and all labels but the angles."""
    labels = labels_of(points)
    names = options.angles or [name for name in labels if is_called(ANGLE, name)]
    if not names:
        raise InputError("--omni: no label or column is called like an angle, such as azimuth. Name each with --angle.")
    samples = samples_of(points)
    angles_deg = {name: _degrees(name, labels[name]) for name in names}
    wrapped_deg = [np.round((own + 180) % 360 - 180, 6) for own in angles_deg.values()]  # 360 is the direction of 0
    others = [label.codes for name, label in labels.items() if name not in names]
    links = classes(samples.distance_m, samples.height_m, *samples.counts.values(), *others)[1]
    shares, steps_deg = scan_shares(wrapped_deg, classes(links, samples.frequency_hz)[1], options.beamwidth_deg)
    return _Pointings(angles_deg, links, classes(*wrapped_deg)[1], shares, steps_deg)


def add_directions(points: pd.DataFrame, options: FitOptions) -> tuple[pd.DataFrame, list[str]]:
    """One point for each link and frequency, and warnings."""
    directional, found, warnings = samples_of(points), _pointings(points, options), []
    counts = np.bincount(found.links[classes(found.links, found.directions)[0]])
    if counts.max() == 1:
        raise InputError(
            "--omni: every link has only one direction. The directions of a link must agree in distance and in every "
            "label but the angles."
        )
    if not options.beamwidth_deg:
        steps = zip(found.angles_deg, found.steps_deg, strict=True)
        named = ", ".join(f"{name} by {step_deg:g}°" for name, step_deg in steps if np.isfinite(step_deg))
        warnings.append(
            f"--omni takes each step ({named}) for one beamwidth. Finer steps count power twice: give --beamwidth-deg."
        )
    if counts.min() < counts.max():
        warnings.append(
            f"--omni: links have from {counts.min()} to {counts.max()} directions. One left out counts as no power."
        )
    if repeats := len(directional) - classes(found.links, found.directions, directional.frequency_hz)[0].size:
        warnings.append(
            f"--omni: {repeats} points repeat a direction of their link, and are averaged with it. If they belong to "
            "other links at the same distance, name the column that tells them apart with --link."
        )
    summed = reduced(points, *synthesize_omnidirectional(directional, found.links, found.shares))
    return summed.drop(columns=[LABEL + name for name in found.angles_deg]), warnings


def describe_scans(points: pd.DataFrame, options: FitOptions) -> list[dict[str, Any]]:
    """The best direction and the angular spread of each link, in each band, that has three directions or more."""
    try:
        found = _pointings(points, options)
    except InputError:
        return []  # the labels are not those of a scan
    samples, labels = samples_of(points), labels_of(points)
    bands = bands_hz(samples.frequency_hz)
    band = np.searchsorted([low_hz for low_hz, _ in bands], samples.frequency_hz, side="right") - 1
    first, scans = classes(found.links, band)
    power = (
        np.where(False if samples.censored is None else samples.censored, 0, 10 ** (-samples.path_loss_db / 10))
        + 1e-300
    )
    starts, pointings = classes(scans, found.directions)
    mean_power = np.bincount(pointings, power) / np.bincount(pointings)
    best = pd.Series(mean_power).groupby(scans[starts]).idxmax().to_numpy()
    counts = np.bincount(scans[starts])
    spreads_deg = {name: angular_spread_deg(own, power * found.shares, scans) for name, own in found.angles_deg.items()}
    angles_deg = {name: own[starts] for name, own in found.angles_deg.items()}
    cuts = _cuts(angles_deg, mean_power, scans[starts], best)
    texts = {name: np.asarray(label[first]) for name, label in labels.items() if name not in found.angles_deg}
    return [
        {
            "labels": without_blanks({name: str(own[scan]) for name, own in texts.items()}),
            "distance_m": float(samples.distance_m[first[scan]]),
            "band_hz": list(bands[band[first[scan]]]),
            "directions": int(counts[scan]),
            "best_direction_deg": {name: float(own[best[scan]]) for name, own in angles_deg.items()},
            "best_path_loss_db": float(-10 * np.log10(mean_power[best[scan]])),
            "angular_spread_deg": {name: float(own[scan]) for name, own in spreads_deg.items()},
            "cuts": cuts[scan],
        }
        for scan in np.flatnonzero((counts >= 3) & (mean_power[best] > _NO_POWER)).tolist()
    ]


def _cuts(angles_deg: dict[str, FloatArray], power: FloatArray, scans: IntArray, best: IntArray) -> list[dict]:
    """By scan, the path loss along each angle while the others stay at the best direction. Arrays are by pointing."""
    cuts: list[dict] = [{} for _ in best]
    places = {name: steadied((own + 180) % 360 - 180) for name, own in angles_deg.items()}
    loss_db = np.where(power > _NO_POWER, (-10 * np.log10(power)).astype(object), None)  # pyright: ignore
    for name, angle_deg in angles_deg.items():
        lines = classes(scans, *(own for other, own in places.items() if other != name))[1]
        rows = np.flatnonzero(lines == lines[best][scans])
        rows = rows[np.lexsort((angle_deg[rows], scans[rows]))]
        for own in np.split(rows, np.flatnonzero(np.diff(scans[rows])) + 1):
            if own.size > 1:
                cuts[scans[own[0]]][name] = {
                    "angle_deg": angle_deg[own].tolist(),
                    "path_loss_db": loss_db[own].tolist(),
                }
    return cuts
