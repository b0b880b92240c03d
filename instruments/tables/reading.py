"""From a file's bytes to a `Table`, for gains, positions and path losses alike."""

import io
import re
import warnings
import zipfile
from collections.abc import Collection, Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...data.arrays import IntArray
from ...data.errors import InputError, suggest
from ..files import SIGNATURE, decode
from .cells import cell_text, decimal_marks, split_quantity
from .layout import SAMPLE_ROWS, Line, find_delimiter, find_layout, split_lines, turned_upright
from .table import Column, Table


def read_columns(
    data: bytes, delimiter: str, headings: Sequence[str], sample: Sequence[Line]
) -> tuple[list[Column], IntArray] | None:
    """The columns and row numbers of UTF-8 `data`, from the first line of `sample` on.

    None where the rows are too irregular, so that the careful reader can mend them or name the line.
    """
    width = max(len(headings), *(len(line.cells) for line in sample))
    samples = [[line.cells[at] for line in sample if at < len(line.cells) and line.cells[at]] for at in range(width)]
    marks = decimal_marks(cell for cells in samples for cell in cells)
    decimal = "," if marks == {","} and delimiter != "," else "."

    def is_plain(cell: str) -> bool:
        parts = split_quantity(cell)
        return parts is not None and not parts[2] and not (len(cell) > 1 and cell[0] == "0" and cell.isdigit())

    texts: dict[Hashable, Any] = {at: "category" for at, cells in enumerate(samples) if not all(map(is_plain, cells))}
    file = io.BytesIO(data)
    for _ in range(sample[0].number - 1):
        file.readline()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            frame = pd.read_csv(
                file,
                sep=r"\s+" if delimiter == " " else delimiter,
                names=list(range(width)),
                dtype=texts,
                decimal=decimal,
                keep_default_na=False,
                na_values=[""],
                skip_blank_lines=False,
                skipinitialspace=True,
            )
    except ValueError:
        return None
    if not isinstance(frame.index, pd.RangeIndex):
        return None
    empty = np.ones(len(frame), dtype=bool)
    for at in range(width):
        if empty.any():
            empty &= np.asarray(frame[at].isna())
        if at >= len(headings) > 0 and np.asarray(frame[at].notna()).any():
            return None
    rows = np.arange(sample[0].number, sample[0].number + len(frame))
    if empty.any():
        frame, rows = frame[~empty], rows[~empty]
    if delimiter == " " and np.any(pd.isna(frame[width - 1])):
        return None
    columns = [
        Column.from_series(name, pd.Series(frame[at]), decimal) for at, name in enumerate(headings or [""] * width)
    ]
    commented = any(cell.startswith(("#", "!", "%", "//")) for cell in columns[0].distinct_texts())
    return None if commented else (columns, rows)


MAX_UNPACKED_BYTES = 256 * 2**20
MAX_CELLS = 20_000_000

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def is_workbook(data: bytes) -> bool:
    return data.startswith((SIGNATURE, _OLD_EXCEL))


def read_sheet(data: bytes, name: str, sheet: str | None) -> tuple[str, list[Line]]:
    """The place to name in messages, and the rows of the one sheet that is meant."""
    sheets, count = read_sheets(data, name, sheet)
    first = next(iter(sheets))
    if len(sheets) > 1:
        raise InputError(
            f'{name}: has the sheets {", ".join(sheets)}. Choose one, like sheet = "{first}" beside `file` '
            "in the manifest, or with --sheet for `friis fit`."
        )
    return (f"{name}, sheet {first}" if count > 1 else name), sheets[first]


def read_sheets(data: bytes, name: str, sheet: str | None) -> tuple[dict[str, list[Line]], int]:
    """The named sheet or else all filled ones, and how many sheets there are."""
    from python_calamine import CalamineWorkbook

    try:
        if data.startswith(SIGNATURE):
            _require_modest_size(data, name)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = workbook.sheet_names
        wanted = [each for each in names if sheet is None or each.strip().casefold() == sheet.strip().casefold()]
        if not wanted:
            raise InputError(f'{name}: has no sheet "{sheet}". {suggest(sheet or "", names)}')
        sheets = {each: _lines(workbook.get_sheet_by_name(each)) for each in wanted}
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a damaged file can make the Rust reader panic, which is no Exception
        raise InputError(
            f"{name}: cannot be read as a workbook ({error}). Save it again without a password, as .xlsx or CSV."
        ) from None
    return {each: lines for each, lines in sheets.items() if lines} or {wanted[0]: []}, len(names)


def _lines(sheet: Any) -> list[Line]:
    """The rows that hold anything. Each cell of a merged range has its value."""
    cells = [[cell_text(value) for value in row] for row in sheet.to_python(skip_empty_area=False)]
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        for row in cells[top : bottom + 1]:
            row[left : right + 1] = cells[top][left : left + 1] * len(row[left : right + 1])
    return [Line(at, row, row[0].startswith("# ")) for at, row in enumerate(cells, start=1) if any(row)]


def _require_modest_size(data: bytes, name: str) -> None:
    """The reader holds a sheet as a full rectangle, so two far corners cost as much as a full sheet."""
    cure = "Copy the table alone into a new workbook, or save it as CSV."
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if (size := sum(member.file_size for member in archive.infolist())) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{name}: unpacks to {size / 2**20:,.0f} MB, and a workbook may have {MAX_UNPACKED_BYTES // 2**20} MB. "
                + cure
            )
        for member in archive.infolist():
            if member.filename.endswith("workbook.bin"):
                raise InputError(f"{name}: is a binary workbook (.xlsb). Save it as .xlsx or CSV.")
            with archive.open(member) as file:
                # A member that is larger than it claims fails its checksum here, before it is unpacked further.
                content = file.read(member.file_size + 1)
            cells = _ods_extent(content) if member.filename == "content.xml" else _xlsx_extent(content)
            if cells > MAX_CELLS:
                raise InputError(f"{name}: a sheet spans {cells:,} cells, and may span {MAX_CELLS:,}. {cure}")


def _xlsx_extent(xml: bytes) -> int:
    filled = re.findall(rb"""<(?:\w+:)?c [^<>]*?\br=["']([A-Z]{1,7})(\d{1,12})["'][^<>]*(?<!/)>""", xml)
    letters = max({letters for letters, _ in filled}, key=lambda letters: (len(letters), letters), default=b"")
    columns = sum((letter - 64) * 26**power for power, letter in enumerate(letters[::-1]))
    return columns * max((int(row) for _, row in filled), default=0)


def _ods_extent(xml: bytes) -> int:
    row = column = rows = columns = largest = 0
    for kind, attributes in re.findall(rb"<table:table(-row|-cell|)( [^<>]*|/?)>", xml):
        repeated = re.search(rb'-repeated="(\d{1,12})"', attributes)
        count = int(repeated[1]) if repeated else 1
        if not kind:
            row = rows = columns = 0
        elif kind == b"-row":
            row, column = row + count, 0
        else:
            column += count
            if b"value-type" in attributes:
                rows, columns = row, max(columns, column)
                largest = max(largest, rows * columns)
    return largest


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
