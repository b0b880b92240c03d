"""Labelled columns of numbers, as all formats but Touchstone give them: each one's place, and the link among them."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...data.arrays import ComplexArray, FloatArray
from ...data.declarations import Declarations, how_to_choose, how_to_declare, is_reflection
from ...data.errors import InputError, Problem
from ...data.sweep import FILLER, NotMeasuredError, Trace, require_few_sweeps
from ...data.units import METRES_PER_UNIT
from ..tables.cells import split_quantity
from ..tables.grammar import DISTANCE, split_heading

Place = tuple[tuple[str, str], ...]
"""Each variable's name and value, with its unit if it has one: (("z", "10 mm"), ("azimuth", "-5 deg"))."""

ANGLES = {
    **dict.fromkeys(("az", "azi", "azim", "azimuth"), "azimuth"),
    **dict.fromkeys(("el", "elev", "elevation"), "elevation"),
    **dict.fromkeys(("ang", "angle", "rot", "rotation", "yaw", "tilt"), "angle"),
    **{word: word for word in ("theta", "phi", "aoa", "aod", "zoa", "zod")},
}
BARE = "position"
"""The variable of headings that are only numbers."""
UNPLACED = "sweep_no"
"""The variable that numbers the sweeps of a matrix, where the file does not say what tells them apart."""
LENGTH_UNITS = "|".join(sorted(METRES_PER_UNIT, key=len, reverse=True))

_NUMBER = r"[-+]?\d{1,12}(?:[.,p]\d{1,18})?"
_UNIT = rf"(?!in (?:db|deg|rad))(?:{LENGTH_UNITS}|degrees?|deg|°)(?![a-z])"
# Like d='100mm' or $az=-5.
_ASSIGNMENT = re.compile(
    rf"\$?(?P<word>[a-z]\w{{0,30}}) ?= ?'?(?P<number>{_NUMBER}(?:e[-+]?\d{{1,3}})?) ?(?P<unit>{_UNIT})?'?", re.I
)
# A number with a unit, like 20 cm, 1p5m or az_10deg.
_QUANTITY = re.compile(
    rf"(?<![^\W_])(?:(?P<word>d|dist|distance|[hxyz]|height|{'|'.join(ANGLES)})[ _]?)?"
    rf"(?P<number>{_NUMBER})[ _]?(?P<unit>{_UNIT})",
    re.IGNORECASE,
)
# A number without a unit, after a word that says what it is, like d30.
_MARKED = re.compile(
    rf"(?<![^\W_])(?P<word>d|dist|distance|az|azimuth|el|elevation)[ _]?(?P<number>{_NUMBER})(?P<unit>)(?![^\W_])", re.I
)
_START_OF_PARAMETER = re.compile(r"S\s?[(\[]?(\d[,_]?)?$", re.IGNORECASE)
_PLACE_WORDS = re.compile(rf"{DISTANCE}|[xyz]|pos|positions?|distances|distancias|angles")
_LONGEST_HEADING = 2000  # no more of it is searched
_PARTS_WITHOUT_MAGNITUDE = {"degrees": "phase", "radians": "phase", "real": "real part", "imaginary": "imaginary part"}


@dataclass(frozen=True, eq=False)
class DataColumn:
    """One column of a file, over the frequencies of one sweep."""

    parameter: str
    """Like "S21"."""
    kind: str
    """A word of `Declarations.columns`, or "other" for a delay, an SWR and the like."""
    frequency_hz: FloatArray
    values: np.ndarray
    lines: Sequence[int] | None = None
    """The line of each value, for messages."""
    trace: str = ""
    """The instrument's name for the trace, like "Trc1"."""
    place: Place = ()
    """Tells the sweeps of one file apart."""


def matrix_columns(frequency_hz: FloatArray, s: ComplexArray, place: Place) -> Iterator[DataColumn]:
    """A complex column for each S-parameter of `s`, which runs by (frequency, port, port)."""
    for row, column in np.ndindex(s.shape[1:]):
        to_port = row + 1
        from_port = column + 1
        separator = "," if max(to_port, from_port) > 9 else ""
        yield DataColumn(f"S{to_port}{separator}{from_port}", "complex", frequency_hz, s[:, row, column], place=place)


def split_rows(columns: Sequence[DataColumn], places: Sequence[Place], name: str) -> Iterator[DataColumn]:
    """Cut columns that run through several sweeps into one column for each sweep.

    Parameters
    ----------
    columns : sequence of DataColumn
        All of one length.
    places : sequence of Place
        The place of each row.
    name : str
        The file, for messages.

    Yields
    ------
    DataColumn
        Place by place, in the order in which the places first come.
    """
    rows_by_place = defaultdict(list)
    for row, place in enumerate(places):
        rows_by_place[place].append(row)
    require_few_sweeps(len(rows_by_place), name)
    for place, rows in rows_by_place.items():
        for whole in columns:
            yield replace(
                whole,
                frequency_hz=whole.frequency_hz[rows],
                values=whole.values[rows],
                lines=None if whole.lines is None else [whole.lines[row] for row in rows],
                place=whole.place + place,
            )


def link_trace(columns: Sequence[DataColumn], name: str, notes: Sequence[Problem], declared: Declarations) -> Trace:
    """Pick the link from the columns of one sweep, and join its parts.

    Parameters
    ----------
    columns : sequence of DataColumn
        All that were measured at one place.
    name : str
        The file or sweep, for messages.
    notes : sequence of Problem
        The reader's warnings so far.
    declared : Declarations
        It names the link, as a parameter or as a trace.

    Returns
    -------
    Trace
        The link, with the reflections at its two ports where the columns give them with their phase.
    """
    link = declared.link
    link_columns = [column for column in columns if link in (column.parameter, column.trace.upper())]
    if not link_columns:
        raise _no_link_error(columns, link, name)
    if rivals := _rivals(link_columns):
        raise _rivals_error(rivals, link, name)

    notes = list(notes)
    joined = _joined(link_columns, name, notes)
    if joined is None:
        part = _PARTS_WITHOUT_MAGNITUDE.get(link_columns[0].kind, "trace")
        text = (
            f"holds the {part} of {link}, but not its magnitude. "
            "Save the trace in dB (log magnitude) too, or as a Touchstone file."
        )
        raise InputError(Problem.in_file(name, "link_without_magnitude", text))
    to_port, from_port = _ports(joined.parameter)
    s11 = _reflection(columns, from_port, joined, name)
    s22 = _reflection(columns, to_port, joined, name)
    return Trace(joined.frequency_hz, joined.values, s11, s22, joined.lines, notes)


def _ports(parameter: str) -> tuple[str, str]:
    """The receiving and the sending port: "2" and "1" for S21."""
    return parameter[1:2], parameter[2:3]


def _no_link_error(columns: Sequence[DataColumn], link: str, name: str) -> NotMeasuredError:
    held = list(dict.fromkeys(column.parameter for column in columns))
    transmissions = [parameter for parameter in held if not is_reflection(parameter)]
    port_pairs = {frozenset(_ports(parameter)) for parameter in transmissions}
    text = f"holds {', '.join(held[:16]) or 'no S-parameter'}, but no {link}. Save {link}"
    if len(port_pairs) > 1:
        text += f"; or, if the link is another path, {how_to_choose('parameter')}"
    elif port_pairs:  # either direction will do, since a link is reciprocal
        cure = how_to_declare(f'parameter = "{transmissions[0]}"')
        text += f"; or, if the link is another path, name it, like {cure}"
    text += "."
    return NotMeasuredError(Problem.in_file(name, "link_not_among_columns", text))


def _rivals(columns: Sequence[DataColumn]) -> list[DataColumn]:
    """Columns that claim to be the same thing, and are not."""
    first_by_kind: dict[str, DataColumn] = {}
    for column in columns:
        first = first_by_kind.setdefault(column.kind, column)
        if first is column or column.kind == "other":
            continue
        if not (_same_grid(column, first) and np.array_equal(column.values, first.values, equal_nan=True)):
            return [rival for rival in columns if rival.kind == column.kind]
    return []


def _rivals_error(rivals: Sequence[DataColumn], link: str, name: str) -> InputError:
    traces = list(dict.fromkeys(column.trace for column in rivals))
    if len(traces) > 1:
        code = "link_in_several_traces"
        cure = f"They are {', '.join(traces[:8])}. Choose one, and {how_to_choose('parameter')}"
    else:
        code = "link_in_several_columns"
        cure = "Save each as a file of its own"
    return InputError(Problem.in_file(name, code, f"holds more than one sweep of {link}, and they differ. {cure}."))


def _same_grid(first: DataColumn, second: DataColumn) -> bool:
    return np.array_equal(first.frequency_hz, second.frequency_hz)


def _reflection(columns: Sequence[DataColumn], port: str, link: DataColumn, name: str) -> ComplexArray | None:
    """The complex reflection at a port, if the columns give it beyond doubt at the link's frequencies."""
    parameter = f"S{port}{port}"
    if parameter == link.parameter:
        return None
    parts = [column for column in columns if column.parameter == parameter and _same_grid(column, link)]
    if _rivals(parts):
        return None
    joined = _joined(parts, name, notes=[])
    if joined is None or joined.kind != "complex":
        return None
    return joined.values.astype(complex)


def _joined(parts: Sequence[DataColumn], name: str, notes: list[Problem]) -> DataColumn | None:
    """One parameter's columns as one: "complex", or "db" where it has no phase. None without a magnitude."""
    by_kind = {column.kind: column for column in parts}
    if whole := by_kind.get("complex"):
        return replace(whole, values=_without_fillers(whole).astype(complex))
    if "real" in by_kind and "imaginary" in by_kind:
        real = by_kind["real"]
        imaginary = by_kind["imaginary"]
        if not _same_grid(real, imaginary):
            text = "its real and imaginary parts have different frequencies. Save it again."
            raise InputError(Problem.in_file(name, "parts_on_different_grids", text))
        return replace(real, kind="complex", values=_without_fillers(real) + 1j * _without_fillers(imaginary))

    level = by_kind.get("db") or by_kind.get("loss") or by_kind.get("magnitude")
    if level is None:
        return None
    level_db = _level_db(level, name, notes)
    phase_rad = _phase_rad(by_kind, level, notes)
    if phase_rad is None:
        return replace(level, kind="db", values=level_db)
    magnitude = 10 ** (level_db / 20)
    return replace(level, kind="complex", values=magnitude * np.exp(1j * phase_rad))


def _without_fillers(column: DataColumn) -> np.ndarray:
    return np.where(np.abs(column.values) < FILLER, column.values, np.nan)


def _level_db(level: DataColumn, name: str, notes: list[Problem]) -> FloatArray:
    """20 lg|S|, from a column of decibels, of losses or of linear magnitudes."""
    values = _without_fillers(level)
    if level.kind == "magnitude":
        if (values < 0).any():
            cure = how_to_declare('columns = ["frequency", "db", ...]')
            text = f"a linear magnitude of {level.parameter} is negative. If it is in dB, declare {cure}."
            raise InputError(Problem.in_file(name, "magnitude_negative", text))
        return 20 * np.log10(values)
    # People write a loss with either sign, and a link between antennas has no gain.
    if level.kind == "loss" and (values > 0).sum() > (values < 0).sum():
        text = f"holds a positive loss, which is taken as -{level.parameter} in dB."
        notes.append(Problem("positive_loss_negated", text))
        return -values
    return values


def _phase_rad(by_kind: Mapping[str, DataColumn], level: DataColumn, notes: list[Problem]) -> FloatArray | None:
    """The phase that goes with a level, if there is one at its frequencies."""
    phase = by_kind.get("degrees") or by_kind.get("radians")
    if phase is None:
        return None
    values = _without_fillers(phase)
    if not np.isfinite(values).any():  # an empty column
        return None
    if not _same_grid(phase, level):
        text = f"the phase of {level.parameter} does not cover the magnitude's frequencies, and is not used."
        notes.append(Problem("phase_unused", text))
        return None
    return values if phase.kind == "radians" else np.radians(values)


def split_place(heading: str) -> tuple[str, Place]:
    """Take the place out of a heading.

    Parameters
    ----------
    heading : str
        Of a column, a sheet or an array: like "S21 (dB) at 20 cm", "d='100mm'", or just "20".

    Returns
    -------
    rest : str
        The heading without the place.
    place : Place
        The variables that it states, if any.
    """
    rest = heading.strip()[:_LONGEST_HEADING]
    if split_quantity(rest):
        return "", (variable("", rest),)
    place = []

    def take(match: re.Match[str]) -> str:
        before = match.string[: match.start()]
        if not match["word"] and _START_OF_PARAMETER.search(before):
            return match[0]  # "S 21 deg" is a phase
        unit = re.sub("degrees?", "deg", (match["unit"] or "").lower())
        number = re.sub("[pP]", ".", match["number"])
        place.append(variable(match["word"] or "", f"{number} {unit}".strip()))
        return " "

    for pattern in (_ASSIGNMENT, _QUANTITY, _MARKED):
        rest = pattern.sub(take, rest)
    return rest, tuple(place)


def variable(heading: str, value: str) -> tuple[str, str]:
    """Make one entry of a `Place`, like ("azimuth", "-5 deg").

    Parameters
    ----------
    heading : str
        What the file calls the variable, like "AZ (deg)". Where it has no words, the unit decides the name.
    value : str
        As written. A bare number takes the heading's unit.

    Returns
    -------
    (str, str)
        The variable's name, and its value with its unit.
    """
    words, unit = split_heading(heading)
    words = re.sub(r"\b(distance|distancia|position|angle)s\b", r"\1", words)
    if quantity := split_quantity(value):
        digits, exponent, unit_of_value = quantity
        unit = unit_of_value or unit
        if unit:
            value = f"{digits}{exponent} {unit}"

    if words:
        return angle_name(words) or words, value
    if unit in METRES_PER_UNIT:
        return "distance", value
    if unit:
        return "angle", value
    return BARE, value


def angle_name(words: str) -> str | None:
    """The label for a heading like "rx az" or "angle"; None if it names no angle."""
    if not any(word in ANGLES for word in words.split()):
        return None
    parts = [ANGLES.get(word, word) for word in words.split()]
    return "_".join(dict.fromkeys(parts))


def names_a_place(heading: str) -> bool:
    """Whether a heading is that of a distance, a position or an angle, by its words or by its unit."""
    words, unit = split_heading(heading)
    return bool(_PLACE_WORDS.fullmatch(words) or angle_name(words) or unit in METRES_PER_UNIT)


def is_distance(name: str, value: str) -> bool:
    """Whether a variable says that it is the distance. A simulator's bare "d" may be any dimension."""
    has_unit = value.rpartition(" ")[2] in METRES_PER_UNIT
    return bool(re.fullmatch(DISTANCE, name)) and (has_unit or len(name) > 1)


def sweep_name(file: str, place: Place) -> str:
    """The name of the sweep at a place in a file, like rail.csv#z=10mm."""
    return f"{file}#{place_name(place)}" if place else file


def place_name(place: Place) -> str:
    """Like z=10mm;azimuth=-5deg."""
    return ";".join(f"{name}={value}" for name, value in place).replace(" ", "")
