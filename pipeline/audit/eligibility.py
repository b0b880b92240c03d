"""Which sweeps can be held against free space: line of sight, co-polarized, and pointing at each other."""

import re

from ..measurement import Measurement

_OBSTRUCTED = re.compile(r"(?<![a-z])(n-?los|olos|no[nt]?[-_ ]?(los|line)|obstructed|blocked)(?![a-z])", re.IGNORECASE)
_CROSSED = re.compile(r"(?<![a-z])(v[-_ /]?h|h[-_ /]?v|(x|cross)[-_ ]?pol[a-z]*)(?![a-z])", re.IGNORECASE)
_ANGLE = re.compile(r"(?<![a-z])(az|el|azimuth|elevation|angle|aoa|aod|zoa|zod|theta|phi)(?![a-z])", re.IGNORECASE)
_NO, _YES = ("0", "false", "no", "n"), ("1", "true", "yes", "y")


def link_in_name(file: str) -> dict[str, str]:
    """The labels that a file's name suggests, where it says that the link is not a plain one."""
    found = {"condition": _OBSTRUCTED.search(file), "polarization": _CROSSED.search(file)}
    return {label: match[0].upper() for label, match in found.items() if match}


def reason_to_leave_out(measurement: Measurement) -> str | None:
    if measurement.audit is not None:
        return None if measurement.audit else "the manifest says audit = false"
    labels = {name.lower(): value.lower() for name, value in measurement.labels.items()}
    texts = [measurement.file, *labels.values()]
    if any(map(_OBSTRUCTED.search, texts)) or labels.get("los") in _NO or labels.get("nlos") in _YES:
        return "not line of sight"
    polarizations = [value for name, value in labels.items() if "pol" in name]
    ends = {value[0] for value in polarizations if value in ("v", "h", "vertical", "horizontal")}
    if any(map(_CROSSED.search, texts)) or len(ends) > 1 or {"x", "cross", "crossed"} & {*polarizations}:
        return "cross-polarized"
    angles = [re.match(r"[-+]?\d+(\.\d*)?", value) for name, value in labels.items() if _ANGLE.search(name)]
    if any(angle and float(angle[0]) % 360 for angle in angles):
        return "not at an angle of zero"
    return None
