"""Labelled points that were taken in several directions: which are one link, and which way each was pointing."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...instruments.arrays import FloatArray, IntArray
from ...instruments.errors import InputError
from ..datasets.labels import without_blanks
from ..models.prediction import bands_hz
from ..models.reduction import classes, synthesize_omnidirectional
from ..models.scan import angular_spread_deg, scan_shares, steadied
from .frame import LABEL, labels_of, reduced, samples_of, used_texts
from .options import ANGLE, Options, is_called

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


def _pointings(points: pd.DataFrame, options: Options) -> _Pointings:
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


def add_directions(points: pd.DataFrame, options: Options) -> tuple[pd.DataFrame, list[str]]:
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


def describe_scans(points: pd.DataFrame, options: Options) -> list[dict[str, Any]]:
    """The best direction and the angular spread of each link, in each band, that has three directions or more."""
    try:
        found = _pointings(points, options)
    except InputError:
        return []  # the labels are not those of a scan
    samples, labels = samples_of(points), labels_of(points)
    bands = bands_hz(samples.frequency_hz)
    band = np.searchsorted([low_hz for low_hz, _ in bands], samples.frequency_hz, side="right") - 1
    first, scans = classes(found.links, band)
    power = np.where(False if samples.lost is None else samples.lost, 0, 10 ** (-samples.path_loss_db / 10)) + 1e-300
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
