"""What a sweep's name and labels say of how its antennas stood."""

import re
from collections.abc import Mapping

import numpy as np

from ...data.angles import degrees_in
from ..formats.columns import ANGLES
from .names import CROSSED

_WORD = re.compile(r"[a-z]+")


def is_angle(label: str) -> bool:
    """Whether a hint or a label is named as an angle, like "rx_azimuth"."""
    return any(word in ANGLES for word in _WORD.findall(label.lower()))


def angles_deg(labels: Mapping[str, str]) -> dict[str, float]:
    """The labels that hold an angle, with its value in degrees."""
    values_deg = {label: degrees_in(text) for label, text in labels.items() if is_angle(label)}
    return {label: angle_deg for label, angle_deg in values_deg.items() if np.isfinite(angle_deg)}


def is_cross_polarized(file: str, labels: Mapping[str, str]) -> bool:
    """Whether the name or the labels say so, or give one end as vertical and the other as horizontal."""
    polarizations = {value.lower() for name, value in labels.items() if "pol" in name.lower()}
    if polarizations & {"x", "cross", "crossed"}:
        return True
    if polarizations & {"v", "vertical"} and polarizations & {"h", "horizontal"}:
        return True
    return any(CROSSED.search(text) for text in (file, *labels.values()))


def is_turned(labels: Mapping[str, str]) -> bool:
    """Whether a label gives an angle, in degrees, other than a whole number of turns."""
    return any(angle_deg % 360 != 0 for angle_deg in angles_deg(labels).values())
