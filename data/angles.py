"""Angles, as labels give them. An idle archive reads these, so nothing heavy is imported."""

import math
import re

FEWEST_DIRECTIONS = 3
"""Of an angle scan."""

_ANGLE_TEXT = re.compile(r"([-+]?\d+(?:[.,]\d*)?) ?(?:°|deg|degrees?)?")
_ON_BORESIGHT = ("boresight", "aligned", "centre", "center")


def degrees_in(text: str) -> float:
    """The angle that a label like "30", "-7,5°", "45 deg" or "boresight" gives, in degrees. NaN for any other text."""
    text = text.replace("−", "-").lower()
    if text in _ON_BORESIGHT:
        return 0.0
    match = _ANGLE_TEXT.fullmatch(text)
    return float(match[1].replace(",", ".")) if match else math.nan
