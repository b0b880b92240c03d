"""From a file's bytes to a `Table`, for gains, positions and path losses alike.

Text and workbooks are split into lines of cells, which a careful reader makes into columns. The rows of a big text
file go through pandas' C parser instead, if they are regular.
"""

import io
import warnings
from collections.abc import Collection, Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...data.arrays import BoolArray
from ...data.errors import InputError, Problem
from ..files import decode
from .cells import decimal_marks, is_bare_number, split_quantity
from .layout import (
    SAMPLE_ROWS,
    SPACED_COMMA,
    Axis,
    Line,
    find_delimiter,
    find_layout,
    notes_of,
    split_lines,
    table_problem,
    turned_upright,
)
from .table import Column, Table
from .workbooks import MAX_CELLS, is_workbook, read_sheets

_BIG_BYTES = 1_000_000  # the careful reader takes a second for each few megabytes
_HEAD_BYTES = 200_000  # in which the delimiter and the header are sought
_FOOT_BYTES = 4000  # in which footnotes are sought
_MOST_ROWS_NAMED = 8
_COMMENT_MARKS = ("#", "!", "%", "//")


def parse_table(
    data: bytes,
    name: str,
    sheet: str | None = None,
    *,
    expected: Collection[str] = (),
    across: Axis | None = None,
    sheet_flag: str = "",
) -> Table:
    """Read delimited text or a workbook.

    Titles and comments become its notes. Every other filled row below the header is kept, so a footnote is both a
    note and a row of text.

    Parameters
    ----------
    data : bytes
        The file's content, which alone decides its format.
    name : str
        The file's name, for messages.
    sheet : str, optional
        Needed for a workbook with several filled sheets. A text file ignores it.
    expected : collection of str, optional
        Names that the table is likely to hold, such as those of files. They show which code page a text is in.
    across : {"frequency", "distance"}, optional
        A table that lists these in a row is turned upright.
    sheet_flag : str, optional
        How the user names a sheet, like "--sheet NAME".

    Returns
    -------
    Table
        Without a header, its headings are empty.
    """
    if is_workbook(data):
        delimiter = None
        sheet, lines = _one_sheet(data, name, sheet, sheet_flag)
    else:
        big_table = _big_table(data, name) if len(data) > _BIG_BYTES else None
        if big_table is not None:
            return big_table
        sheet = None
        delimiter, lines = _text_lines(decode(data, name, expected), name)
    notes = ()
    if across:
        lines, notes = turned_upright(lines, across)
    table = _table_of_lines(lines, name, sheet, delimiter)
    return replace(table, notes=notes + table.notes)


def _text_lines(text: str, file: str) -> tuple[str, list[Line]]:
    """The delimiter, and the lines that hold anything."""
    delimiter = find_delimiter(text[:_HEAD_BYTES].split("\n")[:SAMPLE_ROWS])
    cell_count = text.count("\n")
    if delimiter != " ":
        cell_count += text.count(delimiter)
    if cell_count > MAX_CELLS:
        complaint = (
            f"about {cell_count:,} cells, and a table with irregular rows may have {MAX_CELLS:,}. "
            "Save it as plain CSV with one header and no comments, or split it."
        )
        raise InputError(Problem.in_file(file, "irregular_table_too_large", complaint))
    return delimiter, list(split_lines(text.split("\n"), delimiter, file))


def _table_of_lines(lines: Sequence[Line], file: str, sheet: str | None, delimiter: str | None) -> Table:
    """The careful reader, which names the line that it cannot read."""
    layout = find_layout(lines, file, sheet)
    body = lines[layout.start :]
    rows = [line for line in body if not line.is_comment]
    if not rows:
        text = "holds no rows below its header. Check that it is the right file."
        raise InputError(table_problem(file, sheet, "table_without_rows", text))

    width = len(layout.headings) or max(len(line.cells) for line in rows)
    for line in rows:
        if len(line.cells) != width and _cells_may_have_moved(line.cells, width, delimiter):
            text = (
                f"{len(line.cells)} cells under {width} headings, so it is unclear which is which. Give each column a "
                "heading. If the table has decimal commas or empty cells, separate the cells by semicolons."
            )
            raise InputError(table_problem(file, sheet, "table_row_misaligned", text, at=f"line {line.number}"))
    if width * len(rows) > MAX_CELLS:
        text = f"{width * len(rows):,} cells, and a table may have {MAX_CELLS:,}. Split it."
        raise InputError(table_problem(file, sheet, "table_too_large", text))

    columns = []
    for index, heading in enumerate(layout.headings or [""] * width):
        cells = [line.cells[index] if index < len(line.cells) else "" for line in rows]
        columns.append(Column.headed(heading, cells))
    row_numbers = np.array([line.number for line in rows], dtype=int)
    table_warnings = _commented_out_rows(body, width, file, sheet)
    return Table(file, columns, row_numbers, table_warnings, delimiter, sheet, notes_of(lines, layout))


def _cells_may_have_moved(cells: Sequence[str], width: int, delimiter: str | None) -> bool:
    """Whether a row's numbers may stand under the wrong headings."""
    if delimiter == " " and 1 < len(cells) < width:  # spaces do not show which cell is empty
        return split_quantity(cells[-1]) is not None
    if delimiter in (",", SPACED_COMMA, " "):  # a number too many means that a cell was split, and the rest have moved
        return any(map(split_quantity, cells[width:])) and any(map(split_quantity, cells[:width]))
    return False


def _commented_out_rows(body: Sequence[Line], width: int, file: str, sheet: str | None) -> tuple[Problem, ...]:
    """A warning of the comments that look like rows of the table, if there are any."""
    full_comments = [line for line in body if line.is_comment and len(line.cells) == width > 1]
    line_numbers = [str(line.number) for line in full_comments if any(map(split_quantity, line.cells))]
    if not line_numbers:
        return ()
    text = f"rows marked as comments are not read: {', '.join(line_numbers[:_MOST_ROWS_NAMED])}."
    return (table_problem(file, sheet, "table_rows_commented_out", text),)


def _big_table(data: bytes, file: str) -> Table | None:
    """A text table, with its layout from its first lines and its rows from pandas.

    None where the rows are too irregular, so that the careful reader can mend them or name the line.
    """
    if not data.isascii() or b"\x00" in data or b"\n" not in data[:_HEAD_BYTES]:
        data = decode(data, file).encode()  # as UTF-8, with plain line breaks
    head_end = data.rfind(b"\n", 0, _HEAD_BYTES) + 1
    head = decode(data[:head_end], file).split("\n")[: 2 * SAMPLE_ROWS]
    delimiter = find_delimiter(head[:SAMPLE_ROWS])
    lines = list(split_lines(head, delimiter, file))
    layout = find_layout(lines, file)
    sample = lines[layout.start :]
    if not sample or delimiter == SPACED_COMMA:
        return None
    if delimiter == " " and any(" " in "".join(line.cells) for line in sample):
        return None  # pandas would split "140 GHz"
    table = _table_by_pandas(data, file, delimiter, layout.headings, sample)
    if table is None:
        return None
    foot = data[-_FOOT_BYTES:].decode(errors="replace").replace('"', "").splitlines()[1:]
    return replace(table, notes=notes_of([*lines, *split_lines(foot, delimiter, file)], layout))


def _table_by_pandas(
    data: bytes, file: str, delimiter: str, headings: Sequence[str], sample: Sequence[Line]
) -> Table | None:
    """The rows of UTF-8 `data` from the first line of `sample` on, or None if they are irregular."""
    width = max(len(headings), *(len(line.cells) for line in sample))
    sampled_columns = [_filled_cells(sample, index) for index in range(width)]
    marks = set().union(*map(decimal_marks, sampled_columns))
    decimal = "," if marks == {","} and delimiter != "," else "."
    text_columns = [index for index, cells in enumerate(sampled_columns) if not all(map(_pandas_may_parse, cells))]

    first_line = sample[0].number
    frame = _read_csv(data, first_line, width, delimiter, decimal, text_columns)
    if frame is None:
        return None
    if headings and any(np.any(frame[index].notna()) for index in range(len(headings), width)):
        return None  # a cell has no heading

    row_numbers = np.arange(first_line, first_line + len(frame))
    empty = _empty_rows(frame)
    if empty.any():
        frame = frame[~empty]
        row_numbers = row_numbers[~empty]
    if delimiter == " " and np.any(pd.isna(frame[width - 1])):
        return None  # spaces do not show which cell is empty

    columns = []
    for index, heading in enumerate(headings or [""] * width):
        columns.append(Column.from_series(heading, pd.Series(frame[index]), decimal))
    if any(cell.startswith(_COMMENT_MARKS) for cell in columns[0].distinct_texts()):
        return None
    return Table(file, columns, row_numbers, delimiter=delimiter)


def _filled_cells(lines: Sequence[Line], column: int) -> list[str]:
    return [line.cells[column] for line in lines if column < len(line.cells) and line.cells[column]]


def _pandas_may_parse(cell: str) -> bool:
    """Whether the cell is a number and no more. A name like "007" has to keep its zeros."""
    is_padded = len(cell) > 1 and cell[0] == "0" and cell.isdigit()
    return is_bare_number(cell) and not is_padded


def _read_csv(
    data: bytes, first_line: int, width: int, delimiter: str, decimal: str, text_columns: Sequence[int]
) -> pd.DataFrame | None:
    """A row for each line from `first_line` on, empty lines too, in columns that are numbered from 0."""
    stream = io.BytesIO(data)
    for _ in range(first_line - 1):
        stream.readline()
    dtypes: dict[Hashable, Any] = dict.fromkeys(text_columns, "category")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            frame = pd.read_csv(
                stream,
                sep=r"\s+" if delimiter == " " else delimiter,
                names=list(range(width)),
                dtype=dtypes,
                decimal=decimal,
                keep_default_na=False,
                na_values=[""],
                skip_blank_lines=False,
                skipinitialspace=True,
            )
    except ValueError:
        return None
    # Of rows that are too long, pandas takes the first cells as an index.
    return frame if isinstance(frame.index, pd.RangeIndex) else None


def _empty_rows(frame: pd.DataFrame) -> BoolArray:
    empty = np.ones(len(frame), dtype=bool)
    for column in frame.columns:
        empty &= np.asarray(frame[column].isna())
        if not empty.any():
            break
    return empty


def _one_sheet(data: bytes, file: str, wanted: str | None, flag: str) -> tuple[str | None, list[Line]]:
    """The name and the rows of the one sheet that is meant. A workbook's only sheet needs no name."""
    sheets, sheet_count = read_sheets(data, file, wanted)
    first = next(iter(sheets))
    if len(sheets) > 1:
        cure = f"Choose one with {flag}." if flag else "Save the right one as a file of its own."
        text = f"has the sheets {', '.join(sheets)}. {cure}"
        raise InputError(Problem.in_file(file, "several_sheets", text).proposing(*flag.split()[:1]))
    name = first if sheet_count > 1 else None
    return name, sheets[first]
