"""A sheet of an .xlsx, .xls or .ods workbook, as lines of text cells."""

import io
import re
import zipfile
from typing import Any

from ..errors import InputError, suggest
from ..zips import SIGNATURE
from .cells import cell_text
from .layout import Line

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
