"""The table of the formats in which Friis reads sweeps.

A new format takes a module with two functions of a `SourceFile`, one that recognises it and one that gives its
`DataColumn`s, and one line in `FORMATS`. Choosing the link, and all checks of it, are then done for it.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from ...data.declarations import Declarations
from ...data.sweep import Trace
from . import arrays, citi, exports, mdif, touchstone, workbooks
from .columns import DataColumn
from .source import SourceFile

Likelihood = Literal["sweep", "maybe", "container", "no"]


@dataclass(frozen=True)
class SweepFormat:
    """One format of file.

    Attributes
    ----------
    suffixes : str
        A regular expression for its suffixes, without the dot. They decide which files of a folder are looked at.
    likelihood : {"sweep", "maybe", "container"}
        What such a suffix says: the file is a sweep; it is text that may be one; or it may hold anything.
    recognises : callable
        Whether a file is in this format, by its content.
    read_columns : callable, optional
        The reader, which gives every column of the file.
    read_link : callable, optional
        In place of `read_columns`, a reader that gives only the declared link, for a format with one sweep a file.
    sign : re.Pattern, optional
        Found near the start of a "maybe" file, such as a .txt, it shows that the file is a sweep.
    is_binary : bool
        Whether the reader takes the source's `data`, and not its `text`.
    is_read_to_count : bool
        Whether a file of this binary format is read whole to count its points. Those of a text are told from its lines.
    """

    suffixes: str
    likelihood: Likelihood
    recognises: Callable[[SourceFile], bool]
    read_columns: Callable[[SourceFile], list[DataColumn]] | None = None
    read_link: Callable[[SourceFile, Declarations], Trace] | None = None
    sign: re.Pattern[str] | None = None
    is_binary: bool = False
    is_read_to_count: bool = False

    def has_suffix(self, name: str) -> bool:
        """Whether a file's name ends in one of the format's suffixes, in any case."""
        return bool(re.search(rf"\.(?:{self.suffixes})$", name, re.IGNORECASE))


def _is_touchstone(source: SourceFile) -> bool:
    """By its option line. Without one, by its suffix or a declared `format`, unless it shows another format."""
    if touchstone.SIGN.search(source.head):
        return not mdif.is_mdif(source)  # which has an option line too
    if citi.is_citi(source) or exports.is_instrument_export(source):
        return False
    if source.declared.format and not source.declared.columns:
        return True
    return bool(re.search(rf"\.(?:{touchstone.SUFFIXES})$", source.name, re.IGNORECASE))


def _read_workbook(source: SourceFile) -> list[DataColumn]:
    return workbooks.read_workbook(source, read_sheet=read_columns)


def _is_anything_else(_: SourceFile) -> bool:
    return True


# A file is read by the first format that recognises it. So the binary ones come first, and the last takes any text.
FORMATS = (
    SweepFormat("mat|np[yz]", "container", arrays.is_arrays, arrays.read_sweeps, is_binary=True, is_read_to_count=True),
    SweepFormat("xlsx|xlsm|xls|ods", "container", workbooks.has_sheets, _read_workbook, is_binary=True),
    SweepFormat(touchstone.SUFFIXES, "sweep", _is_touchstone, read_link=touchstone.read_link, sign=touchstone.SIGN),
    SweepFormat("cti|citi", "sweep", citi.is_citi, citi.read_citi, sign=citi.SIGN),
    SweepFormat("mdf|mdif", "container", mdif.is_mdif, mdif.read_mdif),
    SweepFormat("csv|tsv|txt|dat|prn|asc", "maybe", _is_anything_else, exports.read_export, sign=exports.SIGN),
)


def format_of(source: SourceFile) -> SweepFormat:
    """The first format that recognises a file."""
    return next(entry for entry in FORMATS if entry.recognises(source))


def read_columns(source: SourceFile) -> list[DataColumn]:
    """Every column of a file or sheet, by the first format that has columns and recognises it."""
    readers = (entry.read_columns for entry in FORMATS if entry.read_columns and entry.recognises(source))
    return next(readers)(source)
