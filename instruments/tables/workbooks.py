"""A sheet of an .xlsx, .xls or .ods workbook, as lines of text cells."""

import io
import re
import zipfile

from ..errors import InputError, suggest
from .cells import cell_text
from .layout import Line

MAX_UNPACKED_BYTES = 256 * 2**20
MAX_CELLS = 20_000_000

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLD_EXCEL))


def read_sheet(data: bytes, name: str, sheet: str | None) -> tuple[str, list[Line]]:
    """The place to name in messages, and the rows that hold anything. Each cell of a merged range has its value."""
    from python_calamine import CalamineWorkbook

    try:
        if data.startswith(_ZIP):
            _require_modest_size(data, name)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = workbook.sheet_names
        if sheet is None:
            filled = [each for each in names if len(names) == 1 or workbook.get_sheet_by_name(each).height] or names
        else:
            filled = [each for each in names if each.strip().casefold() == sheet.strip().casefold()]
        if not filled:
            raise InputError(f'{name}: has no sheet "{sheet}". {suggest(sheet or "", names)}')
        if len(filled) > 1:
            raise InputError(
                f'{name}: has the sheets {", ".join(filled)}. Choose one, like sheet = "{filled[0]}" beside `file` '
                "in the manifest, or with --sheet for `friis fit`."
            )
        found = workbook.get_sheet_by_name(filled[0])
        rows, merged = found.to_python(skip_empty_area=False), found.merged_cell_ranges
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a damaged file can make the Rust reader panic, which is no Exception
        raise InputError(
            f"{name}: cannot be read as a workbook ({error}). Save it again without a password, as .xlsx or CSV."
        ) from None
    cells = [[cell_text(value) for value in row] for row in rows]
    for (top, left), (bottom, right) in merged or ():
        for row in cells[top : bottom + 1]:
            row[left : right + 1] = cells[top][left : left + 1] * len(row[left : right + 1])
    lines = [Line(at, row, row[0].startswith("# ")) for at, row in enumerate(cells, start=1) if any(row)]
    return (f"{name}, sheet {filled[0]}" if len(names) > 1 else name), lines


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
