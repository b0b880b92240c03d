"""Telling the formats of text apart by their content, since suffixes are often wrong."""

import re
from dataclasses import replace

from ..declarations import Declarations, how_to_declare
from ..errors import InputError
from ..places import split_place
from ..tables.workbooks import read_sheets
from ..text import decode
from .channels import Channel
from .citi import read_citi
from .exports import read_export
from .long_table import read_long_table

MAX_LINES = 5_000_000
TOUCHSTONE_SUFFIX = re.compile(r"\.(s\d+p|snp|ts)$", re.IGNORECASE)

_CITI = re.compile(r"^[ \t]*CITIFILE\b", re.IGNORECASE | re.MULTILINE)
_MDIF = re.compile(r"^BEGIN\b.*\n(?:[!#].*\n|[ \t]*\n){0,50}%[ \t]*(?:f|freq\S*)[ \t]+[a-z]", re.IGNORECASE | re.M)
_TOUCHSTONE = re.compile(
    r"^[ \t]*(?:\[version\]|#(?:[ \t]*(?:[kmgt]?hz|s|db|ma|ri|r[ \t]*[\d.]+)\b){3,5}[ \t]*(?:!|$))",
    re.IGNORECASE | re.MULTILINE,
)
_EXPORT = re.compile(r"^(?:!CSV A|! FILETYPE CSV|Meas Type[,;]|Frequency, ?Formatted Data|freq\[.*_S\d\d)", re.M)
_LINK_HEADING = re.compile(r"^.{0,9}freq.{0,300}?[,;\t ].{0,300}?S(\d)(?!\1)\d.*\n\s*[-+\d]", re.I | re.MULTILINE)


def shows_a_sweep(head: str) -> bool:
    return any(sign.search(head) for sign in (_CITI, _TOUCHSTONE, _EXPORT, _LINK_HEADING))


def sweep_text(data: bytes, name: str) -> str:
    text = decode(data, name)
    if not text or text.isspace():
        raise InputError(f"{name}: is empty. Save the sweep again.")
    if len(text) > MAX_LINES and (lines := text.count("\n")) > MAX_LINES:
        raise InputError(f"{name}: {lines:,} lines, and a sweep's file may have {MAX_LINES:,}. Save fewer points.")
    return text


def is_touchstone(text: str, name: str, declared: Declarations) -> bool:
    head = text[:4096]
    if _TOUCHSTONE.search(head):
        return not _MDIF.search(head)
    if _CITI.search(head) or _EXPORT.search(head):
        return False
    return bool(TOUCHSTONE_SUFFIX.search(name) or (declared.format and not declared.columns))


def read_text(text: str, name: str, declared: Declarations, notes: list[str]) -> list[Channel]:
    """Any text but Touchstone."""
    head = text[:4096]
    if _CITI.search(head):
        return read_citi(text, name, declared, notes)
    if _MDIF.search(head):
        from .mdif import read_mdif  # scikit-rf is slow to import

        return read_mdif(text, name)
    long_table = None if _EXPORT.search(head) else read_long_table(text, name, declared, notes)
    return long_table or read_export(text, name, declared, notes)


def read_workbook(data: bytes, name: str, declared: Declarations, notes: list[str]) -> list[Channel]:
    """Each sheet is read as the text that it would be saved as. Its name may give its sweep's place."""
    sheets, found, errors = read_sheets(data, name, declared.sheet)[0], {}, {}
    for sheet, lines in sheets.items():
        left = min((next(at for at, cell in enumerate(line.cells) if cell) for line in lines), default=0)
        rows = {line.number: "\t".join(re.sub(r"\s", " ", cell) for cell in line.cells[left:]) for line in lines}
        text = "".join(rows.get(number, "") + "\n" for number in range(1, max(rows, default=0) + 1))
        try:
            found[sheet] = read_text(text, f"{name}, sheet {sheet}" if len(sheets) > 1 else name, declared, notes)
        except InputError as error:
            if split_place(sheet)[1] or len(sheets) == 1:
                raise
            errors[sheet] = error
    if not found:
        raise InputError(*(problem for error in errors.values() for problem in error.problems))
    channels = {
        sheet: [replace(channel, place=split_place(sheet)[1] + channel.place) for channel in own]
        for sheet, own in found.items()
    }
    if len({own[0].place for own in channels.values()}) < len(channels):
        cure = how_to_declare(f'sheet = "{next(iter(found))}"')
        raise InputError(
            f"{name}: the sheets {', '.join(found)} each hold a sweep. Choose one, like {cure}; or name each sheet by "
            'its distance, like "50 cm".'
        )
    if errors:
        notes.append(f"no sweep is read from the sheet{'s' * (len(errors) > 1)} {', '.join(errors)}.")
    return [channel for own in channels.values() for channel in own]
