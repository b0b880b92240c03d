"""From a file's bytes to a `Table`, for gains, positions and path losses alike."""

from collections.abc import Collection, Sequence

import numpy as np

from ..errors import InputError
from ..text import decode
from .cells import split_quantity
from .layout import SAMPLE_ROWS, Line, find_delimiter, find_layout, split_lines, turned_upright
from .long_files import read_columns
from .table import Column, Table
from .workbooks import MAX_CELLS, is_workbook, read_sheet

_BIG_BYTES = 1_000_000  # the careful reader takes a second for each few megabytes
_HEAD_BYTES = 200_000


def parse_table(
    data: bytes, name: str, sheet: str | None = None, *, expected: Collection[str] = (), may_lie_across: bool = False
) -> Table:
    """Read delimited text or a workbook, whatever `name` ends in.

    Titles, comments and empty rows are passed over; every other row below the header is kept, so a footnote is a row
    of text. A table without a header has empty headings. A workbook with several filled sheets needs `sheet`, which
    a text file ignores. `expected` names, such as those of files, show which code page a text is in. A table that
    `may_lie_across` is turned if its frequencies stand in a row.
    """
    if is_workbook(data):
        place, lines = read_sheet(data, name, sheet)
        return _from_lines(turned_upright(lines) if may_lie_across else lines, place, None)
    if len(data) > _BIG_BYTES and (table := _parse_big(data, name)):
        return table
    text = decode(data, name, expected)
    delimiter = find_delimiter(text[:_HEAD_BYTES].split("\n")[:SAMPLE_ROWS])
    if (cells := text.count(delimiter) * (delimiter != " ") + text.count("\n")) > MAX_CELLS:
        raise InputError(
            f"{name}: about {cells:,} cells, and a table with irregular rows may have {MAX_CELLS:,}. "
            "Save it as plain CSV with one header and no comments, or split it."
        )
    lines = list(split_lines(text.split("\n"), delimiter, name))
    return _from_lines(turned_upright(lines) if may_lie_across else lines, name, delimiter)


def _parse_big(data: bytes, name: str) -> Table | None:
    if not data.isascii() or b"\x00" in data or b"\n" not in data[:_HEAD_BYTES]:
        data = decode(data, name).encode()
    head = decode(data[: data.rfind(b"\n", 0, _HEAD_BYTES) + 1], name).split("\n")[: 2 * SAMPLE_ROWS]
    delimiter = find_delimiter(head[:SAMPLE_ROWS])
    lines = list(split_lines(head, delimiter, name))
    layout = find_layout(lines, name)
    sample = lines[layout.start :]
    if not sample or (delimiter == " " and any(" " in cell for line in sample for cell in line.cells)):
        return None
    found = read_columns(data, delimiter, layout.headings, sample)
    return found and Table(name, found[0], found[1], delimiter=delimiter)


def _from_lines(lines: Sequence[Line], name: str, delimiter: str | None) -> Table:
    layout = find_layout(lines, name)
    headings, below = layout.headings, lines[layout.start :]
    rows = [line for line in below if not line.is_comment]
    if not rows:
        raise InputError(f"{name}: holds no rows below its header. Check that it is the right file.")
    width = len(headings) or max(len(line.cells) for line in rows)
    for line in rows:
        # Beside a comma or a space, a number too many means that a cell was split, and the rest have moved.
        spilt = line.cells[width:] if delimiter in (",", " ") else []
        short = delimiter == " " and len(line.cells) < width and len(line.cells) > 1 and split_quantity(line.cells[-1])
        if short or (any(map(split_quantity, spilt)) and any(map(split_quantity, line.cells[:width]))):
            raise InputError(
                f"{name}, line {line.number}: {len(line.cells)} cells under {width} headings, so it is unclear which "
                "is which. Give each column a heading; with decimal commas or empty cells, separate by semicolons."
            )
    if width * len(rows) > MAX_CELLS:
        raise InputError(f"{name}: {width * len(rows):,} cells, and a table may have {MAX_CELLS:,}. Split it.")
    columns = [
        Column.headed(heading, [line.cells[at] if at < len(line.cells) else "" for line in rows])
        for at, heading in enumerate(headings or [""] * width)
    ]
    comments = [line for line in below if line.is_comment and len(line.cells) == width > 1]
    hidden = [str(line.number) for line in comments if any(map(split_quantity, line.cells))]
    warnings = (f"{name}: rows marked as comments are not read: {', '.join(hidden[:8])}.",) if hidden else ()
    return Table(name, columns, np.array([line.number for line in rows], dtype=int), warnings, delimiter)
