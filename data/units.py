"""Distances and frequencies as people write them. Inside the program there are only metres and Hz."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

from .errors import InputError, Problem

SPEED_OF_LIGHT_M_S = 299_792_458.0
DB_PER_NEPER = 20 / math.log(10)
"""A small relative change x of an amplitude or a distance is this times x in dB."""
LOWEST_HZ = 1e6
"""Of a carrier. A lower number is more likely in MHz or GHz."""
DIPOLE_DBI = 2.15
"""The gain of a half-wave dipole, which is 0 dBd."""

METRES_PER_UNIT = {
    **{"um": 1e-6, "µm": 1e-6, "mm": 1e-3, "cm": 1e-2, "m": 1.0, "km": 1e3},
    **dict.fromkeys(("meter", "meters", "metre", "metres"), 1.0),
    **dict.fromkeys(("in", "inch", "inches"), 0.0254),
    **dict.fromkeys(("ft", "foot", "feet"), 0.3048),
}
HZ_PER_UNIT = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
SECONDS_PER_UNIT = {"ps": 1e-12, "ns": 1e-9, "us": 1e-6, "µs": 1e-6}

_QUANTITY = re.compile(r"\s*([-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d{1,3})?)\s*([^\W\d]*)\s*")  # 35,56 cm
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")  # 1,500
# "20 ± 0.5", "20 dBi (+/- 0.5 dB)"
_WITH_TOLERANCE = re.compile(
    r"(?P<value>[^±]{0,60}?\d) ?(?P<unit>[^\W\d_]*) ?\(?(?:±|\+/?[-−]) ?"
    r"(?P<tolerance>\d*[.,]?\d+) ?(?P<last_unit>[^\W\d_]*)\)?"
)
# "110-125", "110 to 125 GHz", "800 MHz - 2 GHz"
_BAND = re.compile(
    r"(?P<start>\d[\d.,]{0,20}) ?(?P<start_unit>[kmgt]?hz)? ?(?:[-–—−~…]|to|bis|\.{3}) ?"
    r"(?P<stop>\d[\d.,]{0,20}) ?(?P<stop_unit>[kmgt]?hz)?",
    re.IGNORECASE,
)
_EDGE_SHARE = 1e-10  # of its frequency: how far a band ends below the next, so that each frequency has one value


def scaled(number: str, factor: float) -> float:
    """A decimal number times a unit, rounded once: 35.56 cm and 14 in are then the same float."""
    return float(Decimal(number.replace(",", ".")) * Decimal(repr(factor)))


def _parse(text: str, factors: Mapping[str, float], quantity: str, example: str) -> float:
    match = _QUANTITY.fullmatch(text.replace("−", "-"))
    if not match or match[2].lower() not in factors:
        raise InputError(Problem("no_unit", f'"{text}" is not a {quantity} with its unit. Write it like "{example}".'))
    number, unit = match.groups()
    if _THOUSANDS.fullmatch(number):
        readings = f"{number.replace(',', '.')} or {number.replace(',', '')} {unit}"
        raise InputError(Problem("comma_unclear", f'"{text}" could mean {readings}. Write the one that you mean.'))
    value = scaled(number, factors[unit.lower()])
    if not math.isfinite(value):
        raise InputError(Problem("too_large", f'"{text}" is too large for a {quantity}. Write it like "{example}".'))
    return value


def parse_distance_m(text: str) -> float:
    """Metres, from text like "35.56 cm"."""
    return _parse(text, METRES_PER_UNIT, "distance", "35.56 cm")


def parse_frequency_hz(text: str) -> float:
    """Hz, from text like "140 GHz"."""
    return _parse(text, HZ_PER_UNIT, "frequency", "140 GHz")


def parse_time_s(text: str) -> float:
    """Seconds, from text like "2 ns"."""
    return _parse(text, SECONDS_PER_UNIT, "time", "2 ns")


def split_tolerance(text: str) -> tuple[str, str]:
    """The value and the tolerance of text like "20 ± 0.5 dBi": "20 dBi" and "0.5". Other text has an empty one."""
    match = _WITH_TOLERANCE.fullmatch(text.strip()) if "±" in text or "+" in text[1:] else None
    if not match:
        return text, ""
    return f"{match['value']} {match['unit'] or match['last_unit']}".strip(), match["tolerance"]


def split_band(text: str) -> tuple[str, str] | None:
    """The ends of text like "110-125 GHz": "110 GHz" and "125 GHz". None for other text."""
    match = _BAND.fullmatch(text.strip())
    if not match:
        return None
    start = f"{match['start']} {match['start_unit'] or match['stop_unit'] or ''}"
    stop = f"{match['stop']} {match['stop_unit'] or match['start_unit'] or ''}"
    return start.strip(), stop.strip()


def band_ends_hz(bands_hz: Sequence[tuple[float, float]]) -> list[tuple[float, float]]:
    """The two frequencies in Hz between which each band's value holds. An edge that two share goes to the upper."""
    reached_hz = 0.0
    for start_hz, stop_hz in sorted(set(bands_hz)):
        if stop_hz < start_hz or start_hz < reached_hz:
            text = f"the band {format_band(start_hz, stop_hz)} falls, or overlaps another. Correct its ends."
            raise InputError(Problem("bands_overlap", text))
        reached_hz = stop_hz
    return [(start_hz, max(start_hz, stop_hz * (1 - _EDGE_SHARE))) for start_hz, stop_hz in bands_hz]


def format_distance(distance_m: float, digits: int = 5) -> str:
    """Like "35.56 cm" or "12 m", to so many significant digits, but always with all its whole metres."""
    if abs(distance_m) < 1:
        return f"{distance_m * 100:.{digits}g} cm"
    whole_digits = len(f"{abs(distance_m):.0f}")
    return f"{distance_m:.{max(digits, whole_digits)}g} m"


def _frequency_unit(frequency_hz: float) -> tuple[str, float]:
    for name in ("GHz", "MHz", "kHz"):
        factor = HZ_PER_UNIT[name.lower()]
        if abs(frequency_hz) >= factor:
            return name, factor
    return "Hz", 1.0


def format_frequency(frequency_hz: float) -> str:
    """Like "112.5 GHz"."""
    name, factor = _frequency_unit(frequency_hz)
    return f"{frequency_hz / factor:.7g} {name}"


def format_band(start_hz: float, stop_hz: float) -> str:
    """Like "110 to 170 GHz"."""
    if start_hz == stop_hz:
        return format_frequency(start_hz)
    name, factor = _frequency_unit(stop_hz)
    return f"{start_hz / factor:.7g} to {stop_hz / factor:.7g} {name}"


def parse_positive(value: Any, parse: Callable[[str], float] = float) -> float:
    """A finite number above zero, from a number or from text that `parse` reads."""
    try:
        number = parse(value) if isinstance(value, str) else float(value)
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(Problem("not_a_number", f"{value!r} is not a number. Give one above zero.")) from None
    if not 0 < number < math.inf:
        raise InputError(Problem("not_positive", f"{value} is out of range. Give a finite value above zero."))
    return number


def parse_length_m(value: Any) -> float:
    """A length above zero, from metres or from text with a unit."""
    return parse_positive(value, parse_distance_m)


def parse_signed_length_m(value: Any) -> float:
    """As `parse_length_m`, but it may be zero or less."""
    if isinstance(value, str):
        return parse_distance_m(value)
    if not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(Problem("not_a_length", f'{value!r} is not a length. Give metres, or text like "35 cm".'))
    return float(value)


def parse_carrier_hz(value: Any) -> float:
    """A link's frequency, from Hz or from text with a unit."""
    frequency_hz = parse_positive(value, parse_frequency_hz)
    if frequency_hz < LOWEST_HZ:
        text = f'{frequency_hz:g} Hz is too low for a carrier. Give it with its unit, like "28 GHz".'
        raise InputError(Problem("carrier_too_low", text))
    return frequency_hz


def parse_height_m(value: Any) -> float:
    """As `parse_length_m`, but text without a unit is in metres too."""
    is_bare = isinstance(value, str) and value.rstrip()[-1:].isdigit()
    return parse_length_m(f"{value} m" if is_bare else value)
