"""Labelled columns of numbers, as every format but Touchstone has them, and the link among them."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...data.arrays import ComplexArray, FloatArray
from ...data.declarations import Declarations, how_to_declare
from ...data.errors import InputError
from ...data.sweep import FILLER, NotMeasuredError, Trace, require_few_sweeps
from ...data.units import METRES_PER_UNIT
from ..tables.cells import split_heading, split_quantity

Place = tuple[tuple[str, str], ...]
"""Each variable's name and value, with its unit if it has one: (("z", "10 mm"), ("azimuth", "-5 deg"))."""

DISTANCE = r"d|r|d ?3d|range|(?:.* )?(?:dist|distance|distancia|distanz|sep|separation|abstand|entfernung)(?: .*)?"
ANGLES = {
    **dict.fromkeys(("az", "azi", "azim", "azimuth"), "azimuth"),
    **dict.fromkeys(("el", "elev", "elevation"), "elevation"),
    **dict.fromkeys(("ang", "angle", "rot", "rotation", "yaw", "tilt"), "angle"),
    **{word: word for word in ("theta", "phi", "aoa", "aod", "zoa", "zod")},
}
BARE = "position"
"""The variable of headings that are only numbers."""
LENGTH_UNITS = "|".join(sorted(METRES_PER_UNIT, key=len, reverse=True))

_NUMBER = r"[-+]?\d{1,12}(?:[.,p]\d{1,18})?"
_UNIT = rf"(?!in (?:db|deg|rad))(?:{LENGTH_UNITS}|degrees?|deg|°)(?![a-z])"
_ASSIGNMENT = re.compile(
    rf"\$?(?P<word>[a-z]\w{{0,30}}) ?= ?'?(?P<number>{_NUMBER}(?:e[-+]?\d{{1,3}})?) ?(?P<unit>{_UNIT})?'?", re.I
)
_QUANTITY = re.compile(
    rf"(?<![^\W_])(?:(?P<word>d|dist|distance|[hxyz]|height|{'|'.join(ANGLES)})[ _]?)?"
    rf"(?P<number>{_NUMBER})[ _]?(?P<unit>{_UNIT})",
    re.IGNORECASE,
)
_MARKED = re.compile(
    rf"(?<![^\W_])(?P<word>d|dist|distance|az|azimuth|el|elevation)[ _]?(?P<number>{_NUMBER})(?P<unit>)(?![^\W_])", re.I
)


def angle_name(words: str) -> str | None:
    """The label for a heading like "rx az" or "angle"; None if it names no angle."""
    parts = [ANGLES.get(word, word) for word in words.split()]
    return "_".join(dict.fromkeys(parts)) if any(word in ANGLES for word in words.split()) else None


def names_a_place(heading: str) -> bool:
    words, unit = split_heading(heading)
    by_words = re.fullmatch(rf"{DISTANCE}|[xyz]|pos|positions?|distances|distancias|angles", words)
    return bool(by_words or angle_name(words) or unit in METRES_PER_UNIT)


def is_distance(name: str, value: str) -> bool:
    """Whether a variable says that it is the distance. A simulator's bare "d" may be any dimension."""
    has_unit = value.rpartition(" ")[2] in METRES_PER_UNIT
    return bool(re.fullmatch(DISTANCE, name)) and (has_unit or len(name) > 1)


def variable(heading: str, value: str) -> tuple[str, str]:
    """One entry of a `Place`. A bare number takes the heading's unit."""
    words, unit = split_heading(heading)
    words = re.sub(r"\b(distance|distancia|position|angle)s\b", r"\1", words)
    if (parts := split_quantity(value)) and (unit := parts[2] or unit):
        value = f"{parts[0]}{parts[1]} {unit}"
    default = "distance" if unit in METRES_PER_UNIT else "angle" if unit else BARE
    return angle_name(words) or words or default, value


def split_place(text: str) -> tuple[str, Place]:
    """A heading without the place that it states, and that place: "S21 (dB) at 20 cm", "d='100mm'", or just "20"."""
    if split_quantity(text := text.strip()[:2000]):
        return "", (variable("", text),)
    place = []

    def take(match: re.Match[str]) -> str:
        if not match["word"] and re.search(r"S\s?[(\[]?(\d[,_]?)?$", match.string[: match.start()], re.IGNORECASE):
            return match[0]  # "S 21 deg" is a phase
        unit = re.sub("degrees?", "deg", (match["unit"] or "").lower())
        number = re.sub("[pP]", ".", match["number"])
        place.append(variable(match["word"] or "", f"{number} {unit}".strip()))
        return " "

    for pattern in (_ASSIGNMENT, _QUANTITY, _MARKED):
        text = pattern.sub(take, text)
    return text, tuple(place)


def sweep_name(file: str, place: Place) -> str:
    """Like rail.csv#z=10mm."""
    return f"{file}#{';'.join(f'{name}={value}'.replace(' ', '') for name, value in place)}" if place else file


@dataclass(frozen=True, eq=False)
class DataColumn:
    """One column. `kind` is a word of `Declarations.columns`, or "other" for a delay, an SWR and the like."""

    parameter: str
    kind: str
    frequency_hz: FloatArray
    values: np.ndarray
    lines: Sequence[int] | None = None
    trace: str = ""
    place: Place = ()
    """Tells the sweeps of one file apart."""


def matrix_channels(frequency_hz: FloatArray, s: ComplexArray, place: Place) -> Iterator[DataColumn]:
    """From S-parameters by (frequency, port, port)."""
    for row, column in np.ndindex(s.shape[1:]):
        parameter = f"S{row + 1}{',' * (max(row, column) > 8)}{column + 1}"
        yield DataColumn(parameter, "complex", frequency_hz, s[:, row, column], place=place)


def split_rows(channels: Sequence[DataColumn], places: Sequence[Place], name: str) -> Iterator[DataColumn]:
    """Columns that run through several sweeps, cut by each row's place."""
    rows_at = defaultdict(list)
    for row, place in enumerate(places):
        rows_at[place].append(row)
    require_few_sweeps(len(rows_at), name)
    for place, rows in rows_at.items():
        for whole in channels:
            lines = None if whole.lines is None else [whole.lines[row] for row in rows]
            cut = replace(whole, frequency_hz=whole.frequency_hz[rows], values=whole.values[rows], lines=lines)
            yield replace(cut, place=whole.place + place)


def link_trace(channels: Sequence[DataColumn], name: str, declared: Declarations, notes: list[str]) -> Trace:
    link = declared.link
    chosen = [channel for channel in channels if link in (channel.parameter, channel.trace.upper())]
    if not chosen:
        held = list(dict.fromkeys(channel.parameter for channel in channels))
        paths = [parameter for parameter in held if parameter[1:2] != parameter[2:3]]
        cure = how_to_declare(f'parameter = "{(paths or held or ["S31"])[0]}"')
        raise NotMeasuredError(
            f"{name}: holds {', '.join(held[:16]) or 'no S-parameter'}, but no {link}. "
            f"Save {link}; or, if the link is another path, name it, like {cure}."
        )
    if rivals := _rivals(chosen):
        traces = list(dict.fromkeys(channel.trace for channel in rivals))
        cure = "Save each as a file of its own"
        if len(traces) > 1:
            setting = how_to_declare(f'parameter = "{traces[0]}"')
            cure = f"They are {', '.join(traces[:8])}: choose one, like {setting}"
        raise InputError(f"{name}: holds more than one sweep of {link}, and they differ. {cure}.")
    combined = _combine(chosen, name, notes)
    if combined is None:
        kinds = {"degrees": "phase", "radians": "phase", "real": "real part", "imaginary": "imaginary part"}
        raise InputError(
            f"{name}: holds the {kinds.get(chosen[0].kind, 'trace')} of {link}, but not its magnitude. "
            "Save the trace in dB (log magnitude) too, or as a Touchstone file."
        )
    grid, values = combined

    def reflection(port: str) -> ComplexArray | None:
        own = [channel for channel in channels if channel.parameter == f"S{port}{port}" != grid.parameter]
        own = [channel for channel in own if np.array_equal(channel.frequency_hz, grid.frequency_hz)]
        found = None if _rivals(own) else _combine(own, name, [])
        return found[1].astype(complex) if found and np.iscomplexobj(found[1]) else None

    s11, s22 = reflection(grid.parameter[2:3]), reflection(grid.parameter[1:2])
    return Trace(grid.frequency_hz, values, s11, s22, grid.lines, notes)


def _rivals(channels: Sequence[DataColumn]) -> list[DataColumn]:
    """Columns that claim to be the same thing, and are not."""
    first: dict[str, DataColumn] = {}
    for channel in channels:
        other = first.setdefault(channel.kind, channel)
        if other is not channel and channel.kind != "other":
            same_grid = np.array_equal(channel.frequency_hz, other.frequency_hz)
            if not (same_grid and np.array_equal(channel.values, other.values, equal_nan=True)):
                return [rival for rival in channels if rival.kind == channel.kind]
    return []


def _combine(
    channels: Sequence[DataColumn], name: str, notes: list[str]
) -> tuple[DataColumn, ComplexArray | FloatArray] | None:
    """One parameter's complex values, or its levels in dB where it has no phase."""
    by_kind = {channel.kind: channel for channel in channels}

    def values(kind: str) -> np.ndarray:
        return np.where(np.abs(by_kind[kind].values) < FILLER, by_kind[kind].values, np.nan)

    if whole := by_kind.get("complex"):
        return whole, values("complex").astype(complex)
    if (real := by_kind.get("real")) and (imaginary := by_kind.get("imaginary")):
        if not np.array_equal(real.frequency_hz, imaginary.frequency_hz):
            raise InputError(f"{name}: its real and imaginary parts have different frequencies. Save it again.")
        return real, values("real") + 1j * values("imaginary")
    size = by_kind.get("db") or by_kind.get("loss") or by_kind.get("magnitude")
    if size is None:
        return None
    if size.kind == "magnitude" and (values("magnitude") < 0).any():
        cure = how_to_declare('columns = ["frequency", "db", ...]')
        raise InputError(f"{name}: a linear magnitude of {size.parameter} is negative. If it is in dB, declare {cure}.")
    level_db = 20 * np.log10(values("magnitude")) if size.kind == "magnitude" else values(size.kind)
    # People write a loss with either sign, and a link between antennas has no gain.
    if size.kind == "loss" and (level_db > 0).sum() > (level_db < 0).sum():
        notes.append(f"holds a positive loss, which is taken as -{size.parameter} in dB.")
        level_db = -level_db
    phase = by_kind.get("degrees") or by_kind.get("radians")
    if phase and not (np.array_equal(phase.frequency_hz, size.frequency_hz) and np.isfinite(values(phase.kind)).any()):
        notes.append(f"the phase of {size.parameter} does not cover the magnitude's frequencies, and is not used.")
        phase = None
    if phase is None:
        return size, level_db
    radians = values("radians") if phase.kind == "radians" else np.radians(values("degrees"))
    return size, 10 ** (level_db / 20) * np.exp(1j * radians)
