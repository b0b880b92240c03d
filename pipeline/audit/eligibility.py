"""Which sweeps can be held against free space: line of sight, co-polarized, and pointing at each other."""

import re
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...instruments.arrays import BoolArray
from ...instruments.errors import name_some
from ..names.link_words import CROSSED, OBSTRUCTED

_ANGLE = re.compile(r"(?<![a-z])(az|el|azimuth|elevation|angle|aoa|aod|zoa|zod|theta|phi)(?![a-z])", re.IGNORECASE)
_NO, _YES = ("0", "false", "no", "n"), ("1", "true", "yes", "y")


def eligible_sweeps(sweeps: Mapping[str, Mapping[str, Any]]) -> tuple[BoolArray, list[str]]:
    """From each sweep's settings, by its file: whether it is audited, and notes on those that are not."""
    files = defaultdict(list)
    for file, declared in sweeps.items():
        files[_reason_to_leave_out(file, declared)].append(file)
    notes = [f"{name_some(names)}: left out of the audit ({reason})." for reason, names in files.items() if reason]
    return np.isin(list(sweeps), files[None]), notes


def _reason_to_leave_out(file: str, declared: Mapping[str, Any]) -> str | None:
    if declared["audit"] is not None:
        return None if declared["audit"] else "the manifest says audit = false"
    labels = {name.lower(): value.lower() for name, value in declared["labels"].items()}
    texts = [file, *labels.values()]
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
