"""Omnidirectional synthesis on labelled points: which are one link, and which way each was pointing."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ...instruments.arrays import FloatArray, IntArray
from ...instruments.errors import InputError
from ..models.reduction import classes, synthesize_omnidirectional
from .frame import labels_of, points_frame, samples_of, used_texts
from .options import ANGLE, Options, is_called


def _degrees(name: str, label: pd.Categorical) -> FloatArray:
    """From -180 to 180, so that 360 is the direction of 0."""
    values, used = np.zeros(len(label.categories)), set(used_texts(label))
    for code, text in enumerate(label.categories):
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


def add_directions(points: pd.DataFrame, options: Options) -> tuple[pd.DataFrame, list[str]]:
    """One point for each link and frequency, and warnings. A link is a distance and all labels but the angles."""
    directional, labels = samples_of(points), labels_of(points)
    names = options.angles or [name for name in labels if is_called(ANGLE, name)]
    if not names:
        raise InputError("--omni: no label or column is called like an angle, such as azimuth. Name each with --angle.")
    angles_deg = {name: _degrees(name, labels[name]) for name in names}
    others = [label.codes for name, label in labels.items() if name not in names]
    links = classes(directional.distance_m, directional.height_m, *others)[1]
    directions = classes(*angles_deg.values())[1]
    counts = np.bincount(links[classes(links, directions)[0]])
    if counts.max() == 1:
        raise InputError(
            "--omni: every link has only one direction. The directions of a link must agree in distance and in every "
            "label but the angles."
        )
    samples, first = synthesize_omnidirectional(directional, links, directions)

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
    if repeats := len(directional) - classes(links, directions, directional.frequency_hz)[0].size:
        warnings.append(
            f"--omni: {repeats} points repeat a direction of their link, and are averaged with it. If they belong to "
            "other links at the same distance, name the column that tells them apart with --link."
        )
    return points_frame(
        samples, {name: label for name, label in labels_of(points, first).items() if name not in names}
    ), warnings
