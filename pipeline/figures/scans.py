"""An angle scan in polar form."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...instruments.units import format_band, format_distance
from ..points.frame import INPUT
from .chart import Chart, Scale, Series, label_words, shortened
from .style import COLOURS, DASHES, MARKERS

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
