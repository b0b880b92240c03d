"""From bytes to text, in the encodings that instruments, editors and spreadsheets write."""

import codecs
import re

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


def decode_leniently(data: bytes) -> str:
    """The text of any bytes, such as the start of a file, with `\\n` for every line end."""
    if encoding := _wide_encoding(data):
        text = data.decode(encoding, errors="replace")
    else:
        data = data.removeprefix(codecs.BOM_UTF8)
        try:
            text = data.decode("utf-8")
        except UnicodeDecodeError:
            # Digits and keywords are the same in every code page, so a wrong guess can only garble a name.
            text = data.decode("cp1252", errors="replace")
    if "\r" in text:
        text = text.replace("\r\n", "\n")
        if "\r" in text:
            text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\ufeff", "").removesuffix("\x1a")


def decode(data: bytes, name: str) -> str:
    """The text of a file, with `\\n` for every line end. Binary files are refused."""
    for signatures, kind in _SIGNATURES.items():
        if data.startswith(signatures):
            raise InputError(f"{name}: is not a text file but {kind}. Save it as plain text.")
    text = decode_leniently(data)
    if "\x00" in text or _CONTROL.search(text, 0, 512):
        raise InputError(
            f"{name}: holds binary data: it is not a text file, or was damaged while it was saved or copied. "
            "Save it again as plain text."
        )
    return text


def excerpt(text: str) -> str:
    """A piece of a file, short and plain enough for a message."""
    text = "".join(letter if letter.isprintable() else " " for letter in text.strip()[:61])
    return f'"{text[:57]}..."' if len(text) > 60 else f'"{text}"'
