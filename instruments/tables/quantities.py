"""The unit of a column that is used: from its heading, from the user, or from the table's titles and footnotes.

Every reader of a gain, a loss, a distance, a frequency or a power passes its column through `settle_unit`. So what
is not understood is named in one place, and in the same words.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...data.arrays import FloatArray
from ...data.errors import InputError, Problem, name_some
from ...data.units import DIPOLE_DBI, HZ_PER_UNIT, METRES_PER_UNIT, split_tolerance
from ..files import excerpt
from .grammar import GAIN_UNITS, LINEAR, MILLIWATTS_PER_UNIT, is_only_a_unit, length_in_unit_m, units_in_note
from .table import Column, Table, proposing

# "* typical", "1) typical", "Note 1: typical"
_FOOTNOTE = re.compile(r"[*†‡¹²³⁴]|[(\[]?\d[)\]]|note", re.IGNORECASE)
# What a shell leaves alone between double quotes, and --set takes as text
_PASTABLE = re.compile(r"[^\"$`\\!%\[{'][^\"$`\\!%]*")
_DB_OVER_USUAL_UNIT = {"dbd": DIPOLE_DBI, "dbw": 30.0}
_CELLS_FOR_TOLERANCE = 200
_MOST_UNIT_TEXTS = 20  # in a column of units, footnotes included


@dataclass(frozen=True)
class Quantity:
    """What a column may hold."""

    name: str
    """As messages call it."""
    name_pattern: str
    """A regular expression for each word that names it."""
    has_unit: Callable[[str], bool]
    """Whether it can be given in a unit."""
    example_unit: str
    is_level: bool = False
    """Whether it is usually in decibels."""


DISTANCES = Quantity(
    "distance",
    r"d|dist\w*|sep|separation|range|abstand|entfernung",
    METRES_PER_UNIT.__contains__,
    "m",
)
FREQUENCIES = Quantity(
    "frequency",
    r"freq\w*|frecuencia|fc|start|stop|end|min|low|lower|high|upper|range",
    HZ_PER_UNIT.__contains__,
    "GHz",
)
GAINS = Quantity(
    "gain",
    r"\w*gain\w*|g[rt]x?|\w*gewinn|ganancia|guadagno|factor|af|acf|afe|antennenfaktor|wandlungsmass|abs",
    lambda unit: unit in (*GAIN_UNITS, "db", "db10", "db/m", LINEAR),
    "dBi",
    is_level=True,
)
LOSSES = Quantity(
    "loss",
    r"loss|losses|il|att|atten\w*|feeder|pad|\w*dampfung|verlust"
    r"|gain|amp|amplifier|preamp|lna|pa|transmission|log|mag|logmag|magnitude",
    lambda unit: unit in ("db", "db20", LINEAR) or length_in_unit_m(unit) is not None,
    "dB",
    is_level=True,
)
PATH_LOSSES = Quantity(
    "path loss",
    r"pl|pg|pathloss|pathgain|loss|gain|attenuation",
    lambda unit: unit in ("db", LINEAR),
    "dB",
    is_level=True,
)
POWERS = Quantity(
    "power",
    r"p[rt]x?|[rt]xp|[rt]xpower|pwr|pout|rssi?|rsrp|rsl|ei?rp|transmitted|transmission|output|source",
    lambda unit: unit in ("dbm", "dbw", "db", *MILLIWATTS_PER_UNIT),
    "dBm",
    is_level=True,
)


def settle_unit(
    table: Table,
    column: Column,
    quantity: Quantity,
    warnings: list[Problem],
    *,
    declared: str | None = None,
    is_named: bool = False,
    flag: str = "",
) -> str | None:
    """Find the unit of a column, and name whatever else its heading says.

    Parameters
    ----------
    table : Table
        Its titles and footnotes may give a unit that the heading lacks, or say what its "dB" refers to.
    column : Column
        The column that is about to be read.
    quantity : Quantity
        What it is read as.
    warnings : list of Problem
        Gets what is taken from a note, and what is not understood.
    declared : str, optional
        The user's unit. It goes before all but a unit that the heading states.
    is_named : bool, optional
        Whether the user chose the column, and so vouches for its name.
    flag : str, optional
        How to declare the unit, like "--distance-unit UNIT".

    Returns
    -------
    str or None
        In lower case. None where only the cells or a guess can give one.

    Raises
    ------
    InputError
        If the numbers are not the quantity itself, or their unit is unknown, unsuitable or in doubt.
    """
    _require_plain(table, column, quantity)
    unit = None if column.unit == LINEAR and not quantity.is_level else column.unit  # as in "linear distance"
    declared = declared.lower() if declared else None
    if unit and not quantity.has_unit(unit):
        text = (
            f'"{unit_name(unit)}" is not a unit for the {quantity.name} under {excerpt(column.heading)}. '
            f"Check the column, or convert it to {quantity.example_unit}."
        )
        raise InputError(table.problem("wrong_column_unit", text))

    is_open = unit is None or (unit == "db" and quantity in (GAINS, LOSSES))
    noted = None
    if declared and (is_open or not quantity.is_level):  # `Table.numbers` compares two lengths or frequencies
        unit = declared
    elif declared and declared != unit:
        text = (
            f'{excerpt(column.heading)} is declared to be in "{unit_name(declared)}", against its heading. '
            "Correct the heading or the declaration."
        )
        raise InputError(table.problem("level_unit_contradicted", text))
    elif is_open:
        noted = _unit_beside(table, column, quantity) or _unit_in_notes(table, column, quantity, warnings, flag)
        unit = noted or unit

    bracket = column.parsed.odd_bracket
    if bracket and not (unit or quantity.is_level or column.unit_of_cells()):
        text = f'"{bracket}" in {excerpt(column.heading)} is no unit that Friis knows. {unit_cure(quantity, flag)}'
        raise InputError(proposing(table.problem("heading_unit_unknown", text), flag))

    warnings += _not_understood(table, column, quantity, is_named=is_named)
    if column.parsed.has_footnote and not noted:
        warnings += _unused_footnotes(table, column)
    if quantity not in (GAINS, LOSSES):  # whose tolerance is their uncertainty
        warnings += _unused_tolerance(table, column)
    return unit


def in_decibels(values: FloatArray, unit: str | None) -> FloatArray:
    """Levels in dBi, dBm or dB, from dBd, dBW, watts or a power ratio. What has no logarithm is not finite."""
    if unit == LINEAR or unit in MILLIWATTS_PER_UNIT:
        with np.errstate(divide="ignore", invalid="ignore"):
            return 10 * np.log10(values * MILLIWATTS_PER_UNIT.get(unit, 1.0))
    if unit in _DB_OVER_USUAL_UNIT:
        return values + _DB_OVER_USUAL_UNIT[unit]
    return values


def unit_cure(quantity: Quantity, flag: str) -> str:
    """The sentence that asks for a unit. It proposes none, as none has been checked."""
    return f"Put the {quantity.name}'s unit in its heading{or_add(flag)}."


def unit_name(unit: str) -> str:
    """A unit in lower case, as it is printed: "dBi" for "dbi"."""
    if unit in HZ_PER_UNIT:
        return unit.upper().replace("HZ", "Hz").replace("K", "k")
    return re.sub("w$", "W", unit.replace("db", "dB"))


def or_add(flags: str) -> str:
    """The end of a cure, where there are flags that do the same."""
    return f", or add {flags}" if flags else ""


def set_flags(keys: Sequence[str], setting: str, value: str) -> str:
    """Like `--set "tx.gain.column=NAME" --set "rx.gain.column=NAME"`, for the `keys` "tx.gain" and "rx.gain"."""
    return " ".join(f'--set "{key}.{setting}={value}"' for key in keys)


def pastable_name(table: Table, column: Column) -> str:
    """What names a column on a command line: its heading, or its number where a shell would change that."""
    is_unique = sum(other.heading.casefold() == column.heading.casefold() for other in table.columns) == 1
    if is_unique and _PASTABLE.fullmatch(column.heading):
        return column.heading
    return str(list(table.columns).index(column) + 1)


def _require_plain(table: Table, column: Column, quantity: Quantity) -> None:
    """Refuse a logarithm, a multiple and the like. A level in dB is a logarithm already."""
    change = column.parsed.factor or ("" if quantity.is_level else column.parsed.function)
    if change:
        text = (
            f'{excerpt(column.heading)} is not the {quantity.name} itself, as its heading says "{change}". '
            f"Give a column of the plain {quantity.name}, in {quantity.example_unit}."
        )
        raise InputError(table.problem("column_is_transformed", text))


def _unit_beside(table: Table, column: Column, quantity: Quantity) -> str | None:
    """The unit in a column of units, which stands to the right of the numbers."""
    later_columns = table.columns[list(table.columns).index(column) + 1 :]
    if not later_columns or not re.fullmatch(r"(?:.* )?(?:units?|einheit)(?: .*)?|", later_columns[0].words):
        return None
    beside = later_columns[0]
    texts = beside.distinct_texts()[:_MOST_UNIT_TEXTS]
    units = {Column.headed(f"({text})", []).unit or "" for text in texts if is_only_a_unit(text)}
    if not units:
        return None
    if len(units) > 1 or not all(map(quantity.has_unit, units)):
        text = (
            f"the column beside {excerpt(column.heading)} gives its unit as {' and '.join(sorted(units))}. "
            f"Convert all rows to {quantity.example_unit}."
        )
        raise InputError(table.problem("unit_column_unusable", text))
    return units.pop()


def _unit_in_notes(table: Table, column: Column, quantity: Quantity, warnings: list[Problem], flag: str) -> str | None:
    """The one unit that the titles and footnotes state. One that they only hint at is an error."""
    stated = {}
    mentioned = {}
    for note in table.notes:
        stated_units, mentioned_units = units_in_note(note, quantity.name_pattern)
        stated |= {unit: note for unit in stated_units if _may_be_noted(unit, column, quantity)}
        mentioned |= {unit: note for unit in mentioned_units if _may_be_noted(unit, column, quantity)}
    notes = mentioned | stated
    if not notes or column.unit_of_cells() not in (None, "db"):
        return None
    if set(notes) == {"dbi"} and (column.unit or not stated):  # as it would be read anyway
        return None

    unit, note = next(iter(notes.items()))
    heading = excerpt(column.heading)
    if len(notes) > 1 or not stated:
        text = (
            f"the note {excerpt(note)} leaves it open whether {heading} is in {' or '.join(map(unit_name, notes))}. "
            f"{unit_cure(quantity, flag)}"
        )
        raise InputError(proposing(table.problem("note_leaves_unit_open", text), flag))
    text = f"{heading} is read in {unit_name(unit)}, as the note {excerpt(note)} says."
    warnings.append(table.problem("unit_from_note", text))
    return unit


def _may_be_noted(unit: str, column: Column, quantity: Quantity) -> bool:
    """Whether a note's unit tells anything of this column. Over a named column, "dB/m" may be another's unit."""
    if unit == "db" or (unit == LINEAR and column.unit):
        return False
    if unit == "db/m" and quantity is GAINS and column.words not in ("", "value", "values"):
        return False
    return quantity.has_unit(unit)


def _not_understood(table: Table, column: Column, quantity: Quantity, *, is_named: bool) -> list[Problem]:
    words = column.parsed.unknown_words(quantity.name_pattern)
    if not words or (is_named and not column.parsed.is_derived):
        return []
    quoted = name_some([f'"{word}"' for word in dict.fromkeys(words)])
    text = (
        f"{excerpt(column.heading)} is read as the plain {quantity.name}, and {quoted} in its heading is ignored. "
        "Check that this is right."
    )
    return [table.problem("heading_not_understood", text)]


def _unused_footnotes(table: Table, column: Column) -> list[Problem]:
    footnotes = [excerpt(note) for note in table.notes if _FOOTNOTE.match(note)]
    said = name_some(footnotes) or "it is not in the file"
    text = f"{excerpt(column.heading)} has a footnote that is not applied: {said}. Check that it changes nothing."
    return [table.problem("footnote_not_applied", text)]


def _unused_tolerance(table: Table, column: Column) -> list[Problem]:
    for cell in column.distinct_texts()[:_CELLS_FOR_TOLERANCE]:
        if split_tolerance(cell)[1]:
            text = f"the tolerances under {excerpt(column.heading)}, as in {excerpt(cell)}, are not used."
            return [table.problem("tolerance_not_used", text)]
    return []
