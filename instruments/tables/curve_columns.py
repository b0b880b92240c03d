"""Which columns of a datasheet or a certificate hold the frequencies, the gain or the loss, and its uncertainty."""

import re
from collections.abc import Sequence
from typing import Literal

from ...data.errors import InputError, Problem
from ...data.units import HZ_PER_UNIT, split_band
from .grammar import GAIN_UNITS, LINEAR
from .layout import INDEX
from .quantities import GAINS, LOSSES, or_add, set_flags
from .table import FREQUENCY, Column, Table, proposing

CurveKind = Literal["gain", "loss"]
QUANTITIES = {"gain": GAINS, "loss": LOSSES}

# These match a heading's words.
_GAIN_WORDS = re.compile(r"g|(?:.* )?(?:\w*gain\w*|\w*gewinn|ganancia|guadagno)(?: .*)?")  # "realized gain"
_LOSS_WORDS = re.compile(r"l|il|(?:.* )?(?:loss|att|atten\w*|\w*dampfung|verlust)(?: .*)?")  # "cable loss"
# "u", "gain uncertainty k 2"
UNCERTAINTY_WORDS = r"u(?: .*)?|(?:.* )?(?:unc|uncert\w*|\w*unsicherheit|incertitude|sigma|std)(?: .*)?"

# These are searched for among a heading's words.
_TRANSMISSION_WORD = re.compile(r"\b(?:s ?2 ?1|s ?1 ?2|transmission)\b")
_ANTENNA_FACTOR_WORD = re.compile(r"\b(?:(?:antenna|ant|k) ?fa[ck]tor|antennenfaktor|wandlungsmass|af|acf|afe)\b")
_AMPLIFIER_WORD = re.compile(r"\b(?:amp|amplifier|preamp\w*|lna|pa|verstarker)\b")
_PASSIVE_PART_WORD = re.compile(r"\b(?:cables?|coax|feeder|feedline|system|kabel\w*|adapters?|connectors?|pad)\b")
# These make it another quantity even beside the word "gain" or "loss", as in "return loss".
_OTHER_QUANTITY_WORD = re.compile(
    r"\b(?:return|factor|v?swr|s ?(\d) ?\1|directivity|cross|x ?pol|isolation|beamwidth|hpbw|phase|delay"
    r"|efficiency|axial|back|f b|sidelobe|sll|noise|nf|impedance|imag\w*|p1db|o?ip3)\b"
)
# These do so only without it. CST heads a gain "Gain, Max. Value (Solid Angle)" or "Gain [Real Part]".
_CONDITION_WORD = re.compile(r"\b(?:angle|front|temp\w*|real)\b")
# A transmit antenna factor relates the field to the voltage that drives the antenna, by another formula.
_TRANSMIT_FACTOR_WORD = re.compile(r"\btaf\b|\btransmit\w* (?:antenna |ant )?factor\b")
_START_WORD = re.compile(r"\b(?:f?start|f?min|from|low|lower|von)\b")
_STOP_WORD = re.compile(r"\b(?:f?stop|end|f?max|to|high|upper|bis)\b")

_ROWS_FOR_BANDS = 5


def find_curve_columns(
    table: Table, quantity: CurveKind, named: str | None, keys: Sequence[str], warnings: list[Problem]
) -> tuple[list[Column], Column]:
    """Find the columns of a table against frequency.

    Parameters
    ----------
    table : Table
        A datasheet, a certificate or a simulator's export.
    quantity : {"gain", "loss"}
        What to look for.
    named : str or None
        The column of values, if the user has named it.
    keys : sequence of str
        The manifest's keys that name this table, for the flags in a cure.
    warnings : list of Problem
        Gets a warning if the columns are known only by their order.

    Returns
    -------
    frequency_columns : list of Column
        One; or two, with the start and the stop of each band.
    value_column : Column
    """
    numeric = [column for column in table.columns if column.has_numbers() or _lists_bands(column)]
    numeric = [column for column in numeric if column.words != INDEX]
    value_column = table.named(named) if named else None
    frequency_columns = _frequency_columns(
        table, [column for column in numeric if column is not value_column], quantity
    )
    if value_column:
        return frequency_columns, value_column

    others = [column for column in numeric if column not in frequency_columns]
    columns = _headed_as(quantity, others)
    if not columns and len(others) == 1 and not others[0].words and holds_quantity(others[0], quantity):
        columns = others
        if not frequency_columns[0].heading:
            text = f"has no header, so its columns are taken as frequency and {quantity}."
            warnings.append(table.problem("curve_without_header", text))
    if not columns:  # the reader refuses it, and names its unit or its cells
        columns = [column for column in table.columns if column.words == quantity]
    if len(columns) != 1:
        raise InputError(_unclear_column(table, quantity, keys))
    return frequency_columns, columns[0]


def is_antenna_factor(column: Column) -> bool:
    """Whether the column holds the field strength over the antenna's voltage, in place of a gain."""
    return bool(_ANTENNA_FACTOR_WORD.search(column.words)) or _unit_of(column) == "db/m"


def is_transmission(column: Column) -> bool:
    """Whether the column holds a cable's S21 or an amplifier's gain, either of which is minus its loss."""
    if _LOSS_WORDS.fullmatch(column.words):
        return False
    is_gain = _GAIN_WORDS.fullmatch(column.words) or _AMPLIFIER_WORD.search(column.words)
    return bool(is_gain or _TRANSMISSION_WORD.search(column.words))


def holds_quantity(column: Column, quantity: CurveKind) -> bool:
    """Whether nothing in the heading speaks against the quantity, as in "VSWR" or "Return loss" it does."""
    unit = _unit_of(column)
    if unit and not QUANTITIES[quantity].has_unit(unit):
        return False
    if column.parsed.is_derived or re.fullmatch(f"{UNCERTAINTY_WORDS}|{FREQUENCY}", column.words):
        return False
    if quantity == "gain" and is_antenna_factor(column):
        return not _TRANSMIT_FACTOR_WORD.search(column.words)
    if _OTHER_QUANTITY_WORD.search(column.words):
        return False

    names_loss = bool(_LOSS_WORDS.fullmatch(column.words))
    if quantity == "loss":
        return names_loss or not (_CONDITION_WORD.search(column.words) or re.search(r"\bantenna\b", column.words))
    if unit in GAIN_UNITS:
        return True
    if names_loss or _AMPLIFIER_WORD.search(column.words) or _TRANSMISSION_WORD.search(column.words):
        return False
    return bool(_GAIN_WORDS.fullmatch(column.words)) or not _CONDITION_WORD.search(column.words)


def other_parts_of_link(table: Table, value_column: Column) -> list[Column]:
    """The other columns that hold a cable's loss or an amplifier's gain, which would add to the values."""
    parts = []
    for column in table.columns:
        if column.words == value_column.words or not column.has_numbers() or not holds_quantity(column, "loss"):
            continue
        is_a_level = column.unit == "db" or _LOSS_WORDS.fullmatch(column.words)
        is_passive = is_a_level and _PASSIVE_PART_WORD.search(column.words) and not is_transmission(column)
        is_beside_a_loss = _GAIN_WORDS.fullmatch(column.words) and _LOSS_WORDS.fullmatch(value_column.words)
        is_amplifier = is_transmission(column) and (_AMPLIFIER_WORD.search(column.words) or is_beside_a_loss)
        if is_passive or is_amplifier:
            parts.append(column)
    return parts


def _unit_of(column: Column) -> str | None:
    return column.unit or column.unit_of_cells()


def _lists_bands(column: Column) -> bool:
    return any(map(split_band, column.texts()[:_ROWS_FOR_BANDS]))


def _frequency_columns(table: Table, candidates: Sequence[Column], quantity: CurveKind) -> list[Column]:
    """They are known by their words or their unit, best by both. Without a header, it is the first column."""
    candidates = [column for column in candidates if not column.parsed.is_derived]
    by_unit = [column for column in candidates if _unit_of(column) in HZ_PER_UNIT or _lists_bands(column)]
    by_words = [column for column in candidates if re.fullmatch(FREQUENCY, column.words)]
    by_words = [column for column in by_words if column.unit not in ("db", *GAIN_UNITS)]
    by_both = [column for column in by_words if column in by_unit]
    columns = by_both or by_words or by_unit
    if not columns and not any(column.heading for column in candidates):
        columns = candidates[:1]

    is_band = len(columns) == 2 and _START_WORD.search(columns[0].words) and _STOP_WORD.search(columns[1].words)
    if len(columns) != 1 and not is_band:
        text = (
            f"needs one column of frequencies, and has {table.headings()}. "
            f'Head the columns like "frequency (GHz)" and "{quantity} ({QUANTITIES[quantity].example_unit})".'
        )
        raise InputError(table.problem("curve_frequency_column_unclear", text))
    return columns


def _headed_as(quantity: CurveKind, columns: Sequence[Column]) -> list[Column]:
    """The columns that say most plainly that they hold the quantity."""
    columns = [column for column in columns if holds_quantity(column, quantity)]
    if quantity == "gain":
        factors = [column for column in columns if is_antenna_factor(column)]
        by_words = [column for column in columns if _GAIN_WORDS.fullmatch(column.words) and column not in factors]
        otherwise = [column for column in columns if _unit_of(column) in GAIN_UNITS] or factors
    else:
        by_words = [column for column in columns if _LOSS_WORDS.fullmatch(column.words)]
        per_length = [column for column in columns if not column.words and "/" in (column.unit or "")]
        otherwise = [column for column in columns if is_transmission(column)] or per_length
    in_db = [column for column in by_words if _unit_of(column) not in (None, LINEAR)]
    columns = in_db or by_words or otherwise

    # Datasheets give one quantity in several units: dBi and dBd, or per 100 m and per 100 ft.
    units = [_unit_of(column) or "" for column in columns]
    is_one_quantity = len({column.words for column in columns}) == 1 and len(set(units)) == len(units)
    if is_one_quantity and (set(units) <= {"dbi", "dbd"} or all("/" in unit for unit in units)):
        return [columns[units.index("dbi") if "dbi" in units else 0]]
    return columns


def _unclear_column(table: Table, quantity: CurveKind, keys: Sequence[str]) -> Problem:
    """No column is proposed: if one stood out, it would have been taken."""
    flags = set_flags(keys, "column", "NAME")
    text = (
        f"it is unclear which column is the {quantity}; it has {table.headings()}. "
        f'Let only one be headed "{quantity}"{or_add(flags)}'
    )
    text += ", with its heading or number for NAME." if flags else "."
    if table.delimiter == "," and not any(column.heading for column in table.columns):
        text += " If some of its commas are decimal commas, save it with semicolons between the cells."
    return proposing(table.problem("curve_value_column_unclear", text), flags)
