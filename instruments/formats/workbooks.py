"""Sweeps in a workbook. Each sheet is read as the text that it would be saved as, and its name may give its place."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

from ...data.declarations import how_to_choose
from ...data.errors import InputError, Problem
from ..tables.layout import Line
from ..tables.workbooks import is_workbook, read_sheets
from .columns import DataColumn, split_place
from .source import SourceFile


def has_sheets(source: SourceFile) -> bool:
    """Whether a file is a workbook."""
    return is_workbook(source.data)


def read_workbook(source: SourceFile, read_sheet: Callable[[SourceFile], list[DataColumn]]) -> list[DataColumn]:
    """Read the declared sheet, or else every sheet that holds sweeps.

    Parameters
    ----------
    source : SourceFile
        The workbook.
    read_sheet : callable
        Gives the columns of one sheet, from its text.

    Returns
    -------
    list of DataColumn
        A sheet named like "50 cm" adds that to the place of its columns.
    """
    sheets, _ = read_sheets(source.data, source.name, source.declared.sheet)
    columns_by_sheet: dict[str, list[DataColumn]] = {}
    unread_sheets = []
    problems: list[Problem] = []
    for sheet, lines in sheets.items():
        name = f"{source.name}, sheet {sheet}" if len(sheets) > 1 else source.name
        _, place = split_place(sheet)
        try:
            columns = read_sheet(replace(source, name=name, data=b"", text=_as_text(lines)))
        except InputError as error:
            of_workbook = [replace(problem, files=(source.name,)) for problem in error.records]
            if place or len(sheets) == 1:  # it must have been meant as a sweep
                raise InputError(*of_workbook) from None
            unread_sheets.append(sheet)
            problems += of_workbook
        else:
            columns_by_sheet[sheet] = [replace(column, place=place + column.place) for column in columns]
    if not columns_by_sheet:
        raise InputError(*problems)

    _require_distinct_places(columns_by_sheet, source)
    if unread_sheets:
        noun = "sheets" if len(unread_sheets) > 1 else "sheet"
        source.note("sheets_without_sweep", f"no sweep is read from the {noun} {', '.join(unread_sheets)}.")
    all_columns = []
    for columns in columns_by_sheet.values():
        all_columns += columns
    return all_columns


def _as_text(lines: Sequence[Line]) -> str:
    """A sheet with tabs between its cells, without the empty columns at its left. Each row keeps its number."""
    margin = min((_first_filled(line.cells) for line in lines), default=0)
    rows = {}
    for line in lines:
        rows[line.number] = "\t".join(re.sub(r"\s", " ", cell) for cell in line.cells[margin:])
    last_number = max(rows, default=0)
    return "".join(rows.get(number, "") + "\n" for number in range(1, last_number + 1))


def _first_filled(cells: Sequence[str]) -> int:
    return next(index for index, cell in enumerate(cells) if cell)


def _require_distinct_places(columns_by_sheet: dict[str, list[DataColumn]], source: SourceFile) -> None:
    places = {columns[0].place for columns in columns_by_sheet.values()}
    if len(places) < len(columns_by_sheet):
        text = (
            f"the sheets {', '.join(columns_by_sheet)} each hold a sweep. Choose one, and {how_to_choose('sheet')}; "
            'or name each sheet by its distance, like "50 cm".'
        )
        raise source.error("sheets_each_hold_a_sweep", text)
