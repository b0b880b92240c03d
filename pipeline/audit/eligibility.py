"""Which sweeps can be held against free space: line of sight, co-polarized, and pointing at each other."""

import re

from ..campaign.link_words import CROSSED, OBSTRUCTED
from ..measurement import Measurement

_ANGLE = re.compile(r"(?<![a-z])(az|el|azimuth|elevation|angle|aoa|aod|zoa|zod|theta|phi)(?![a-z])", re.IGNORECASE)
_NO, _YES = ("0", "false", "no", "n"), ("1", "true", "yes", "y")


def reason_to_leave_out(measurement: Measurement) -> str | None:
    if measurement.audit is not None:
        return None if measurement.audit else "the manifest says audit = false"
    labels = {name.lower(): value.lower() for name, value in measurement.labels.items()}
    texts = [measurement.file, *labels.values()]
    if any(map(OBSTRUCTED.search, texts)) or labels.get("los") in _NO or labels.get("nlos") in _YES:
        return "not line of sight"
    polarizations = [value for name, value in labels.items() if "pol" in name]
    ends = {value[0] for value in polarizations if value in ("v", "h", "vertical", "horizontal")}
    if any(map(CROSSED.search, texts)) or len(ends) > 1 or {"x", "cross", "crossed"} & {*polarizations}:
        return "cross-polarized"
    angles = [re.match(r"[-+]?\d+(\.\d*)?", value) for name, value in labels.items() if _ANGLE.search(name)]
    if any(angle and float(angle[0]) % 360 for angle in angles):
        return "not at an angle of zero"
    return None
