"""The sheets of a workbook as lines of cells, and a guard against one that would fill the memory."""

import io
import re
import zipfile
from typing import Any

from ...data.errors import InputError, Problem, suggest
from ..files import ZIP_SIGNATURE
from .cells import cell_text
from .layout import Line

MAX_UNPACKED_BYTES = 256 * 2**20
MAX_CELLS = 20_000_000
_OLD_EXCEL_SIGNATURE = b"\xd0\xcf\x11\xe0"

# The column's letters and the row of <c r="AB12" t="n">, but not of the empty <c r="AB12"/>
_XLSX_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c [^<>]*?\br=["']([A-Z]{1,7})(\d{1,12})["'][^<>]*(?<!/)>""")
# The kind and the attributes of <table:table ...>, <table:table-row ...> or <table:table-cell ...>
_ODS_TAG = re.compile(rb"<table:table(-row|-cell|)( [^<>]*|/?)>")
# The count in table:number-rows-repeated="1000"
_ODS_REPEATS = re.compile(rb'-repeated="(\d{1,12})"')


def is_workbook(data: bytes) -> bool:
    """Whether a file starts as an .xlsx, .ods or .xls workbook does."""
    return data.startswith((ZIP_SIGNATURE, _OLD_EXCEL_SIGNATURE))


def read_sheets(data: bytes, name: str, sheet: str | None) -> tuple[dict[str, list[Line]], int]:
    """Read the sheets of an .xlsx, .xls or .ods workbook as lines of text cells.

    Parameters
    ----------
    data : bytes
        The file's content.
    name : str
        The file's name, for messages.
    sheet : str or None
        The sheet to read, in upper or lower case. None for all.

    Returns
    -------
    sheets : dict
        The lines of each sheet that holds anything, by its name. If none does, the first, without lines.
    sheet_count : int
        How many sheets the workbook has, read or not.
    """
    from python_calamine import CalamineWorkbook

    try:
        if data.startswith(ZIP_SIGNATURE):
            _require_modest_size(data, name)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        titles = workbook.sheet_names
        wanted = titles
        if sheet is not None:
            wanted = [title for title in titles if title.strip().casefold() == sheet.strip().casefold()]
        if not wanted:
            text = f'has no sheet "{sheet}". {suggest(sheet or "", titles)}'
            raise InputError(Problem.in_file(name, "no_such_sheet", text))
        sheets = {title: _sheet_lines(workbook.get_sheet_by_name(title)) for title in wanted}
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a damaged file can make the Rust reader panic, which is no Exception
        text = f"cannot be read as a workbook ({error}). Save it again without a password, as .xlsx or CSV."
        raise InputError(Problem.in_file(name, "unreadable_workbook", text)) from None
    filled_sheets = {title: lines for title, lines in sheets.items() if lines}
    return filled_sheets or {wanted[0]: []}, len(titles)


def _sheet_lines(sheet: Any) -> list[Line]:
    """The rows that hold anything. Each cell of a merged range has its value."""
    rows = [list(map(cell_text, values)) for values in sheet.to_python(skip_empty_area=False)]
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        for row in rows[top : bottom + 1]:
            for column in range(left, min(right + 1, len(row))):
                row[column] = rows[top][left]
    return [Line(number, row, row[0].startswith("# ")) for number, row in enumerate(rows, start=1) if any(row)]


def _require_modest_size(data: bytes, file: str) -> None:
    """The reader holds a sheet as a full rectangle, so two far corners cost as much as a full sheet."""
    cure = "Copy the table alone into a new workbook, or save it as CSV."
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked_bytes = sum(member.file_size for member in archive.infolist())
        if unpacked_bytes > MAX_UNPACKED_BYTES:
            text = (
                f"unpacks to {unpacked_bytes / 2**20:,.0f} MB, "
                f"and a workbook may have {MAX_UNPACKED_BYTES // 2**20} MB. {cure}"
            )
            raise InputError(Problem.in_file(file, "workbook_too_large", text))
        for member in archive.infolist():
            if member.filename.endswith("workbook.bin"):
                text = "is a binary workbook (.xlsb). Save it as .xlsx or CSV."
                raise InputError(Problem.in_file(file, "binary_workbook", text))
            with archive.open(member) as packed:
                # A member that is larger than it claims fails its checksum here, before it is unpacked further.
                xml = packed.read(member.file_size + 1)
            cell_count = _ods_extent(xml) if member.filename == "content.xml" else _xlsx_extent(xml)
            if cell_count > MAX_CELLS:
                text = f"a sheet spans {cell_count:,} cells, and may span {MAX_CELLS:,}. {cure}"
                raise InputError(Problem.in_file(file, "sheet_too_large", text))


def _xlsx_extent(xml: bytes) -> int:
    """How many cells lie in the rectangle from A1 to the last filled row and column."""
    filled = _XLSX_FILLED_CELL.findall(xml)
    column_names = {letters for letters, _ in filled}
    last_column = max(map(_column_number, column_names), default=0)
    last_row = max((int(row) for _, row in filled), default=0)
    return last_column * last_row


def _column_number(letters: bytes) -> int:
    """A is 1, Z is 26 and AA is 27."""
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number


def _ods_extent(xml: bytes) -> int:
    """The same for the largest sheet of an .ods workbook, where one tag may stand for many rows or cells."""
    row = 0
    column = 0
    last_column = 0
    largest_extent = 0
    for kind, attributes in _ODS_TAG.findall(xml):
        repeats = _ODS_REPEATS.search(attributes)
        count = int(repeats[1]) if repeats else 1
        if kind == b"-row":
            row += count
            column = 0
        elif kind == b"-cell":
            column += count
            if b"value-type" in attributes:  # the cell is filled
                last_column = max(last_column, column)
                largest_extent = max(largest_extent, row * last_column)
        else:  # a sheet starts
            row = 0
            last_column = 0
    return largest_extent
