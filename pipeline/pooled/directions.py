"""Omnidirectional synthesis on labelled points: which are one link, and which way each was pointing."""

import re
from dataclasses import replace

import numpy as np

from ...instruments.arrays import FloatArray, IntArray
from ...instruments.errors import InputError
from ..models.reduction import classes, synthesize_omnidirectional
from .options import ANGLE, Options, is_called
from .points import Label, Points, renumber_units


def _degrees(name: str, label: Label) -> FloatArray:
    """From -180 to 180, so that 360 is the direction of 0."""
    values, used = np.zeros(len(label.texts)), set(label.used())
    for code, text in enumerate(label.texts):
        if match := re.fullmatch(r"([-+]?\d+(?:[.,]\d*)?) ?(?:°|deg|degrees?)?", text.replace("−", "-").lower()):
            values[code] = float(match[1].replace(",", "."))
        elif text in used:
            raise InputError(
                f'--omni: under "{name}", "{text}" is not an angle. Give every point its angle in degrees.'
            )
    return np.round((values + 180) % 360 - 180, 6)[label.codes]


def _steps_deg(angle_deg: FloatArray, links: IntArray) -> FloatArray:
    """Each link's smallest step between two pointings; infinite where the angle stays fixed."""
    order = np.lexsort((angle_deg, links))
    steps, owners = np.diff(angle_deg[order]), links[order]
    within = (np.diff(owners) == 0) & (steps > 0)
    smallest = np.full(links.max() + 1, np.inf)
    np.minimum.at(smallest, owners[1:][within], steps[within])
    return smallest


def add_directions(points: Points, options: Options) -> tuple[Points, list[str]]:
    """One point for each link and frequency, and warnings. A link is a distance and all labels but the angles."""
    names = options.angles or [name for name in points.labels if is_called(ANGLE, name)]
    if not names:
        raise InputError("--omni: no label or column is called like an angle, such as azimuth. Name each with --angle.")
    angles_deg = {name: _degrees(name, points.labels[name]) for name in names}
    others = [label.codes for name, label in points.labels.items() if name not in names]
    links = classes(points.samples.distance_m, points.samples.height_m, *others)[1]
    directions = classes(*angles_deg.values())[1]
    counts = np.bincount(links[classes(links, directions)[0]])
    if counts.max() == 1:
        raise InputError(
            "--omni: every link has only one direction. The directions of a link must agree in distance and in every "
            "label but the angles."
        )
    samples, first = synthesize_omnidirectional(points.samples, links, directions)

    warnings, steps_deg = [], {name: _steps_deg(values, links) for name, values in angles_deg.items()}
    if options.beamwidth_deg:
        overlap = np.prod([np.maximum(options.beamwidth_deg / steps, 1) for steps in steps_deg.values()], axis=0)
        samples = replace(samples, path_loss_db=samples.path_loss_db + 10 * np.log10(overlap)[links[first]])
    else:
        steps = ", ".join(f"{name} by {own.min():g}°" for name, own in steps_deg.items() if np.isfinite(own.min()))
        warnings.append(
            f"--omni takes each step ({steps}) for one beamwidth. Finer steps count power twice: give --beamwidth-deg."
        )
    if counts.min() < counts.max():
        warnings.append(
            f"--omni: links have from {counts.min()} to {counts.max()} directions. One left out counts as no power."
        )
    if repeats := len(points.samples) - classes(links, directions, points.samples.frequency_hz)[0].size:
        warnings.append(
            f"--omni: {repeats} points repeat a direction of their link, and are averaged with it. If they belong to "
            "other links at the same distance, name the column that tells them apart with --link."
        )
    labels = {name: label for name, label in points.select(first).labels.items() if name not in names}
    return Points(renumber_units(samples), labels), warnings
