"""What a sweep's name and labels say of how its antennas stood."""

import re
from collections.abc import Mapping

from .names import CROSSED

_ANGLE = re.compile(r"(?<![a-z])(az|el|azimuth|elevation|angle|aoa|aod|zoa|zod|theta|phi)(?![a-z])", re.IGNORECASE)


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
    for name, value in labels.items():
        degrees = re.match(r"[-+]?\d+(\.\d*)?", value)
        if _ANGLE.search(name) and degrees and float(degrees[0]) % 360 != 0:
            return True
    return False
