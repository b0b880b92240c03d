"""From bytes to text, in the encodings that instruments, editors and spreadsheets write."""

import codecs
import io
import locale
import re
import sys
import unicodedata
from collections.abc import Collection
from contextlib import suppress

from .errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SIGNATURES = {
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): "a Python pickle, which Friis never loads",
    (b"PK\x03\x04",): "a zip archive or a workbook",
    (b"\x1f\x8b",): "a gzip archive",
    (b"%PDF",): "a PDF document",
    (b"{\\rtf",): "a rich-text document",
}
_CODE_PAGES = [f"cp{number}" for number in (1252, 1250, 1251, *range(1253, 1259), 874, 932, 936, 949, 950, 850)]
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:256:2], data[1:256:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 8:
            return encoding
    return None


def _decode_narrow(data: bytes, expected: Collection[str]) -> str:
    with suppress(UnicodeDecodeError):
        return data.decode("utf-8")
    # Digits and keywords are the same in every code page, so a wrong choice can only garble a name.
    text = data.decode("utf-8", errors="replace")
    if len(text) - len(text.encode("ascii", errors="ignore")) > 3 * text.count("\ufffd"):
        return text  # UTF-8 with a stray byte
    own = [locale.getencoding()] if sys.platform == "win32" else []
    names = [unicodedata.normalize("NFC", name).casefold() for name in expected if not name.isascii()]

    def names_found(code_page: str) -> int:
        folded = data.decode(code_page, errors="replace").casefold() if names else ""
        return sum(name in folded for name in names)

    return data.decode(max([*own, *_CODE_PAGES], key=names_found), errors="replace")


def decode_leniently(data: bytes, expected: Collection[str] = ()) -> str:
    """The text of any bytes, such as the start of a file, with `\\n` for every line end."""
    if encoding := _wide_encoding(data):
        text = data.decode(encoding, errors="replace")
    else:
        text = _decode_narrow(data.removeprefix(codecs.BOM_UTF8), expected)
    text = io.IncrementalNewlineDecoder(None, translate=True).decode(text, final=True)
    return text.replace("\ufeff", "").removesuffix("\x1a")


def decode(data: bytes, name: str, expected: Collection[str] = ()) -> str:
    """The text of a file, with `\\n` for every line end. Binary files are refused.

    A file does not name its code page. The one that shows most `expected` names is taken, else this PC's own.
    """
    for signatures, kind in _SIGNATURES.items():
        if data.startswith(signatures):
            raise InputError(f"{name}: is not a text file but {kind}. Save it as plain text.")
    text = decode_leniently(data, expected)
    if "\x00" in text or _CONTROL.search(text, 0, 512):
        raise InputError(
            f"{name}: holds binary data: it is not a text file, or was damaged while it was saved or copied. "
            "Save it again as plain text."
        )
    return text


def valid_unicode(text: str) -> str:
    """A file name from an old disk may not be valid Unicode, which netCDF and Prefect's server need."""
    return text.encode("utf-8", "backslashreplace").decode("utf-8").replace("\0", "")


def excerpt(text: str) -> str:
    """A piece of a file, short and plain enough for a message."""
    text = "".join(letter if letter.isprintable() else " " for letter in text.strip()[:61])
    return f'"{text[:57]}..."' if len(text) > 60 else f'"{text}"'
