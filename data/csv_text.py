"""CSV that a spreadsheet opens safely."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
# Where the list separator is a semicolon, a spreadsheet starts a new cell after one, whatever the quotes say.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@\uff1d\uff0b\uff0d\uff20])")


def _cell(value: object) -> object:
    if isinstance(value, str):
        return value if _NUMBER.fullmatch(value) else _FORMULA.sub(r"\1'", value)
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0") if math.isfinite(value) else ""
    return value


def csv_bytes(header: Sequence[str], rows: Iterable[Iterable[object]]) -> bytes:
    """Numbers in full, None and NaN empty, and an apostrophe before text that would run as a formula."""
    buffer = io.StringIO()
    csv.writer(buffer).writerows([_cell(value) for value in row] for row in (header, *rows))
    text = buffer.getvalue()
    # Excel needs a byte-order mark to see UTF-8; plain ASCII is left without, as simple scripts trip over it.
    return text.encode("ascii") if text.isascii() else text.encode("utf-8-sig", "backslashreplace")
