"""Numbers and headings in a table's cells, as people write them."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Literal

from ...data.units import HZ_PER_UNIT, METRES_PER_UNIT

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

# A datasheet's "typ." or "nom." leaves the number as it is; "min." and "max." make it a limit, and so text.
_QUANTITY = re.compile(
    r"(?:(?i:typ|nom)\.? ?|[~≈] ?)?([-+]?(?:\d[\d.,' ]{0,40}?|[.,]\d{1,40}?))([eE][-+]?\d{1,3})?"
    r" ?((?!(?i:typ|nom))[^\W\d_]{1,7}|°|%|dB/m)?(?:,? ?\(?(?i:typ|typical|nom|nominal)\.?\)?)?"
)
_PLAIN = re.compile(r"[-+]?(?:\d{1,30}(?:[.,]\d{0,40})?|[.,]\d{1,40})")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_TWO_WAYS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_BRACKETS = re.compile(r"[(\[{]\s*(?:in\s+)?([^()\[\]{}]*?)\s*[)\]}]")
_TYPOGRAPHY = str.maketrans("−–’\xa0\u202f\u2009μ", "--'   µ")


def split_quantity(cell: str) -> tuple[str, str, str] | None:
    """The digits, exponent and lower-case unit of a cell like "1,5e3 MHz". None if it is text."""
    if _PLAIN.fullmatch(cell):
        return cell, "", ""
    match = _QUANTITY.fullmatch(cell if cell.isascii() else cell.translate(_TYPOGRAPHY))
    if not match:
        return None
    digits, unit = match[1].rstrip(), (match[3] or "").lower()
    if (unit and unit not in UNITS) or not (_PLAIN.fullmatch(digits) or _GROUPED.fullmatch(digits)):
        return None
    return digits, match[2] or "", unit


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that the cells show beyond doubt: "1,5" does, "1,500" does not."""
    marks = set()
    for cell in cells:
        if ("," in cell or "." in cell) and (parts := split_quantity(cell)):
            digits, exponent, _ = parts
            if _TWO_WAYS.fullmatch(digits) and not exponent:
                continue
            last = max(".,", key=digits.rfind)
            marks.add(last if digits.count(last) == 1 else ".,".replace(last, ""))
    return marks


def plain_number(digits: str, exponent: str, mark: Mark | None, grouping: bool) -> str | None:
    """The number as Python writes it. None for "1,500" or "1.500" where it could be read in two ways.

    `mark` is the table's decimal mark, if known. `grouping` says that the other mark may group thousands.
    """
    if _TWO_WAYS.fullmatch(digits) and not exponent:
        if digits[-4] == (mark or "."):
            return digits.replace(",", ".")
        return digits.replace(digits[-4], "") if grouping else None
    if not _PLAIN.fullmatch(digits) and (grouped := _GROUPED.fullmatch(digits)):
        digits = digits.replace(grouped[1], "")
    return digits.replace(",", ".") + exponent


def shows_grouping(cell: str) -> bool:
    parts = split_quantity(cell)
    return bool(parts and not _PLAIN.fullmatch(parts[0]))


def as_unit(cell: str) -> str | None:
    """The unit, where the cell is nothing else: "GHz", "[dB]"."""
    unit = cell.strip("()[]{} ").translate(_TYPOGRAPHY).lower()
    return unit if unit in UNITS else None


def split_heading(heading: str) -> tuple[str, str | None]:
    """A heading's lower-case words and its unit: "Freq. (GHz)", "freq_GHz" and "Freq in GHz" give ("freq", "ghz")."""
    text = heading[:200].translate(_TYPOGRAPHY)
    unit = next(filter(None, map(as_unit, _BRACKETS.findall(text))), None)
    text = _BRACKETS.sub(lambda match: " " if as_unit(match[1]) else match[0], text)
    text = re.sub(r"(?<=[a-z]{2})(?=[kMGT]Hz|dB)|(?<=[a-z]{2})(?=[A-Z][a-z]{2}|[A-Z]{2}\b)", " ", text)
    if not text.isascii():
        bare = (letter if letter == "µ" else unicodedata.normalize("NFKD", letter)[0] for letter in text)
        text = "".join(letter for letter in bare if not unicodedata.combining(letter))
    words = re.findall(r"[^\W_]+", text.lower().replace("db/m", "db per metre"))
    if unit is None:
        found = [at for at, word in enumerate(words) if word in UNITS and not (at and words[at - 1].isdigit())]
        found = [at for at in found if words[at] != "in" or at == len(words) - 1 > 0]
        if found and "per" not in words:
            unit = words.pop(found[-1])
            if found[-1] and words[found[-1] - 1] == "in":
                del words[found[-1] - 1]
    return " ".join(words), unit


def cell_text(value: object) -> str:
    """A workbook's cell as text. A float always shows its decimal mark beyond doubt."""
    if isinstance(value, float):
        text = f"{value:.15g}"
        return text + "0" if _TWO_WAYS.fullmatch(text) else text
    return str(value).strip()
