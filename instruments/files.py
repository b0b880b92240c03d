"""The one place where an input file is opened."""

import atexit
import codecs
import hashlib
import io
import locale
import re
import shutil
import stat
import sys
import tempfile
import unicodedata
import zipfile
from collections.abc import Collection
from contextlib import suppress
from functools import cache
from pathlib import Path, PureWindowsPath

from ..data.errors import InputError

MAX_FILE_BYTES = 256 * 2**20


def sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def read_file(path: Path, name: str) -> bytes:
    """A file's bytes. Faults that may pass, like a lock or a lost network drive, stay OSErrors."""
    try:
        status = path.stat()
    except (FileNotFoundError, NotADirectoryError):
        if path.is_symlink():
            raise InputError(f"{name}: is a link that leads nowhere. Restore its file, or remove the link.") from None
        raise InputError(f"{name}: there is no such file in {path.parent}. Correct the name.") from None
    if not stat.S_ISREG(status.st_mode):
        kind = "a folder" if stat.S_ISDIR(status.st_mode) else "not an ordinary file"
        raise InputError(f"{name}: is {kind}. Give the name of a file.")
    if status.st_size > MAX_FILE_BYTES:
        raise InputError(
            f"{name}: is {status.st_size / 2**20:,.0f} MB, and a file may have {MAX_FILE_BYTES // 2**20} MB. "
            "Check that it is the right file, or save it with fewer points or ports."
        )
    return path.read_bytes()


SIGNATURE = b"PK\x03\x04"
MAX_UNPACKED_BYTES, MAX_MEMBERS = 2**30, 20_000


def is_zip(path: Path) -> bool:
    return path.suffix.lower() == ".zip" and path.is_file()


def as_folder(path: Path) -> Path:
    """A zip's content, which lasts as long as this process. Any other path stays as it is."""
    if not is_zip(path):
        return path
    status = path.stat()
    return _unpacked(path.resolve(), status.st_size, status.st_mtime_ns)


@cache
def _unpacked(path: Path, *_version: int) -> Path:
    scratch = Path(tempfile.mkdtemp(prefix="friis-"))
    atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    folder = scratch / path.stem
    folder.mkdir()
    with path.open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                for parts, member in _checked_members(archive, path.name).items():
                    (target := folder.joinpath(*parts)).parent.mkdir(parents=True, exist_ok=True)
                    # No member yields more than its stated size, and "x" lets none replace another.
                    with archive.open(member) as packed, target.open("xb") as plain:
                        shutil.copyfileobj(packed, plain)
        except InputError:
            raise
        except Exception as error:  # each kind of compression has errors of its own
            raise InputError(
                f"{path.name}: cannot be unpacked ({error}). Unpack it yourself, or make it again without a password."
            ) from None
    # Zipping a folder puts everything one level down.
    while len(entries := list(folder.iterdir())) == 1 and entries[0].is_dir():
        folder = entries[0]
    return folder


def _checked_members(archive: zipfile.ZipFile, name: str) -> dict[tuple[str, ...], zipfile.ZipInfo]:
    members, found = archive.infolist(), {}
    size = sum(member.file_size for member in members)
    if size > MAX_UNPACKED_BYTES or len(members) > MAX_MEMBERS:
        raise InputError(
            f"{name}: unpacks to {size / 2**20:,.0f} MB in {len(members):,} files, and a zip may have "
            f"{MAX_UNPACKED_BYTES // 2**20:,} MB in {MAX_MEMBERS:,}. Unpack it yourself, and give its folder."
        )
    for member in members:
        inside = PureWindowsPath(member.filename)  # it knows both slashes, and drives
        if inside.anchor or any(":" in part or not part.strip(". ") for part in inside.parts):
            raise InputError(f'{name}: "{member.filename}" would lie outside its folder. Make the zip again.')
        if inside.parts in found:
            raise InputError(f'{name}: holds "{member.filename}" twice. Make the zip again.')
        if not member.filename.endswith(("/", "\\")) and inside.parts[:1] != ("__MACOSX",):
            found[inside.parts] = member
    return found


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
