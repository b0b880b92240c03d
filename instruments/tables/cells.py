"""Numbers in a table's cells, as people write them."""

import re
from collections.abc import Iterable
from typing import Literal, NamedTuple

from ...data.units import HZ_PER_UNIT, METRES_PER_UNIT, split_tolerance

Mark = Literal[".", ","]
"""The decimal mark."""

UNITS = {
    *HZ_PER_UNIT,
    *METRES_PER_UNIT,
    "db",
    "dbi",
    "dbd",
    "dbic",
    "dbm",
    "dbw",
    "db/m",
    "deg",
    "°",
    "lin",
    "linear",
    "%",
}

# "1,5e3 MHz", "~22 dBi (typ.)". A datasheet's "typ." or "nom." leaves the number as it is; "min." and "max." make it
# a limit, and so text.
_QUANTITY = re.compile(
    r"(?:(?i:typ|nom)\.? ?|[~≈] ?)?"
    r"(?P<digits>[-+]?(?:\d[\d.,' ]{0,40}?|[.,]\d{1,40}?))"
    r"(?P<exponent>[eE][-+]?\d{1,3})?"
    r" ?(?P<unit>(?!(?i:typ|nom))[^\W\d_]{1,7}|°|%|dB/m)?"
    r"(?:,? ?\(?(?i:typ|typical|nom|nominal)\.?\)?)?"
)
# "22", "-22.5", ",5"
_PLAIN_NUMBER = re.compile(r"[-+]?(?:\d{1,30}(?:[.,]\d{0,40})?|[.,]\d{1,40})")
# "1,234,567.8", "1.234,5", "1'234"
_GROUPED_NUMBER = re.compile(r"[-+]?[1-9]\d{0,2}(?P<separator>[.,' ])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
# "1,500" and "1.500": one and a half, or fifteen hundred
_AMBIGUOUS_NUMBER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")

TYPOGRAPHY = str.maketrans("−–’\xa0\u202f\u2009μ\uff0d\uff0e\uff08\uff09", "--'   µ-.()")
"""Plain signs and spaces for those of print, and for full-width ones."""


class CellNumber(NamedTuple):
    """The parts of a cell like "1,5e3 MHz". A part that the cell lacks is empty."""

    digits: str
    """As written, with the sign: "1,5"."""
    exponent: str
    """Like "e3"."""
    unit: str
    """In lower case: "mhz"."""


def split_quantity(cell: str) -> CellNumber | None:
    """The digits, exponent and unit of a cell like "1,5e3 MHz" or "20 ± 0.5 dBi". None if it is text."""
    if _PLAIN_NUMBER.fullmatch(cell):
        return CellNumber(cell, "", "")
    if not cell.isascii():
        cell = cell.translate(TYPOGRAPHY)
    match = _QUANTITY.fullmatch(split_tolerance(cell)[0])
    if not match:
        return None
    unit = (match["unit"] or "").lower()
    if unit and unit not in UNITS:
        return None
    digits = match["digits"].rstrip()
    if not (_PLAIN_NUMBER.fullmatch(digits) or _GROUPED_NUMBER.fullmatch(digits)):
        return None
    return CellNumber(digits, match["exponent"] or "", unit)


def is_bare_number(cell: str) -> bool:
    """Whether the cell is a number without a unit."""
    number = split_quantity(cell)
    return number is not None and not number.unit


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that the cells show beyond doubt: "1,5" does, "1,500" does not."""
    marks = set()
    for cell in cells:
        if "," not in cell and "." not in cell:
            continue
        number = split_quantity(cell)
        if number is None or not set(number.digits) & set(".,"):  # the point of "22 typ." is no decimal mark
            continue
        if _AMBIGUOUS_NUMBER.fullmatch(number.digits) and not number.exponent:
            continue
        last_mark = max(".,", key=number.digits.rfind)
        if number.digits.count(last_mark) == 1:
            marks.add(last_mark)
        else:  # it groups thousands, as in "1,234,567"
            marks.add("," if last_mark == "." else ".")
    return marks


def plain_number(digits: str, exponent: str, mark: Mark | None, grouping: bool) -> str | None:
    """A number as Python writes it.

    Parameters
    ----------
    digits, exponent : str
        As from `split_quantity`.
    mark : {".", ","} or None
        The table's decimal mark, if it is known.
    grouping : bool
        Whether the other mark may group thousands.

    Returns
    -------
    str or None
        None for "1,500" or "1.500" where it could be read in two ways.
    """
    if _AMBIGUOUS_NUMBER.fullmatch(digits) and not exponent:
        separator = digits[-4]
        if separator == (mark or "."):
            return digits.replace(",", ".")
        return digits.replace(separator, "") if grouping else None
    if not _PLAIN_NUMBER.fullmatch(digits):
        grouped = _GROUPED_NUMBER.fullmatch(digits)
        if grouped:
            digits = digits.replace(grouped["separator"], "")
    return digits.replace(",", ".") + exponent


def shows_grouping(cell: str) -> bool:
    """Whether the cell groups thousands beyond doubt, as "1,234.5" does."""
    number = split_quantity(cell)
    return number is not None and not _PLAIN_NUMBER.fullmatch(number.digits)


def cell_text(value: object) -> str:
    """A workbook's cell as text. A float always shows its decimal mark beyond doubt: 1.125 gives "1.1250"."""
    if isinstance(value, float):
        text = f"{value:.15g}"
        return text + "0" if _AMBIGUOUS_NUMBER.fullmatch(text) else text
    return str(value).strip()


def as_unit(cell: str) -> str | None:
    """The unit in lower case, where the cell is nothing else: "GHz", "[dB]"."""
    unit = cell.strip("()[]{} ").translate(TYPOGRAPHY).lower()
    return unit if unit in UNITS else None
