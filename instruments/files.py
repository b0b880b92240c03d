"""The one place where an input file is opened: its bytes, its text in any encoding, and a zip's content."""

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

from ..data.errors import InputError, Problem

MEGABYTE = 2**20
MAX_FILE_BYTES = 256 * MEGABYTE
MAX_UNPACKED_BYTES = 1024 * MEGABYTE
MAX_MEMBERS = 20_000
ZIP_SIGNATURE = b"PK\x03\x04"
"""How every zip starts, and so every .xlsx, .ods and .npz file."""
JSON_IS_NOT_READ = "Friis does not read JSON. Save the numbers as a CSV table, with headings and units."

_BYTE_ORDER_MARKS = (  # UTF-32 first, as its little-endian mark starts with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BINARY_KINDS = {
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): "a Python pickle, which Friis never loads",
    (ZIP_SIGNATURE,): "a zip archive or a workbook",
    (b"\x1f\x8b",): "a gzip archive",
    (b"%PDF",): "a PDF document",
    (b"{\\rtf",): "a rich-text document",
}
_CODE_PAGES = [f"cp{number}" for number in (1252, 1250, 1251, *range(1253, 1259), 874, 932, 936, 949, 950, 850)]
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")
_JSON_START = re.compile(r'[\s\[]*\{\s*"[^"\n]*"\s*:|\s*\[\s*\[\s*(?:-?\d[\d.eE+-]*|"[^"\n]*")\s*,')  # {"f": or [[1.5,
_DOS_END_OF_FILE = "\x1a"
_EXCERPT_CHARACTERS = 60


def read_file(path: Path, name: str) -> bytes:
    """Read an ordinary file of at most `MAX_FILE_BYTES`.

    Parameters
    ----------
    path : Path
        The file.
    name : str
        What messages call it.

    Returns
    -------
    bytes
        Its content. Faults that may pass, like a lock or a lost network drive, are raised as OSErrors.
    """
    try:
        status = path.stat()
    except (FileNotFoundError, NotADirectoryError):
        if path.is_symlink():
            text = "is a link that leads nowhere. Restore its file, or remove the link."
            raise InputError(Problem.in_file(name, "file_link_leads_nowhere", text)) from None
        text = f"there is no such file in {path.parent}. Correct the name."
        raise InputError(Problem.in_file(name, "file_not_there", text)) from None
    if not stat.S_ISREG(status.st_mode):
        kind = "a folder" if stat.S_ISDIR(status.st_mode) else "not an ordinary file"
        raise InputError(Problem.in_file(name, "file_not_ordinary", f"is {kind}. Give the name of a file."))
    if status.st_size > MAX_FILE_BYTES:
        text = (
            f"is {status.st_size / MEGABYTE:,.0f} MB, and a file may have {MAX_FILE_BYTES // MEGABYTE} MB. "
            "Check that it is the right file, or save it with fewer points or ports."
        )
        raise InputError(Problem.in_file(name, "file_too_large", text))
    return path.read_bytes()


def sha256(data: bytes) -> str:
    """The SHA-256 of some bytes, in hexadecimal."""
    return hashlib.sha256(data).hexdigest()


def decode(data: bytes, name: str, expected: Collection[str] = ()) -> str:
    """Decode a text file, and refuse a binary one or JSON.

    Parameters
    ----------
    data : bytes
        The file's content.
    name : str
        What messages call it.
    expected : collection of str, optional
        Names that the text is likely to hold. A file does not name its code page, so the one that shows most of
        these is taken, else this PC's own.

    Returns
    -------
    str
        The text, with `\\n` for every line end.
    """
    for signatures, kind in _BINARY_KINDS.items():
        if data.startswith(signatures):
            cause = f"is not a text file but {kind}. Save it as plain text."
            raise InputError(Problem.in_file(name, "file_not_text", cause))
    text = decode_leniently(data, expected)
    if "\x00" in text or _CONTROL_CHARACTER.search(text, pos=0, endpos=512):
        cause = (
            "holds binary data: it is not a text file, or was damaged while it was saved or copied. "
            "Save it again as plain text."
        )
        raise InputError(Problem.in_file(name, "file_holds_binary_data", cause))
    if _JSON_START.match(text) or (name.lower().endswith(".json") and text.lstrip().startswith(("[", "{"))):
        raise InputError(Problem.in_file(name, "file_is_json", JSON_IS_NOT_READ))
    return text


def decode_leniently(data: bytes, expected: Collection[str] = ()) -> str:
    """As `decode`, but for any bytes, such as the start of a file: nothing is refused."""
    if encoding := _wide_encoding(data):
        text = data.decode(encoding, errors="replace")
    else:
        text = _decode_narrow(data.removeprefix(codecs.BOM_UTF8), expected)
    text = io.IncrementalNewlineDecoder(None, translate=True).decode(text, final=True)
    return text.replace("\ufeff", "").removesuffix(_DOS_END_OF_FILE)


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, by the byte order mark, or by the zero that is half of each ASCII letter in UTF-16."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    even_bytes = data[0:256:2]
    odd_bytes = data[1:256:2]
    for high, low, encoding in ((odd_bytes, even_bytes, "utf-16-le"), (even_bytes, odd_bytes, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 8:
            return encoding
    return None


def _decode_narrow(data: bytes, expected: Collection[str]) -> str:
    """UTF-8, or else the code page that shows most of the `expected` names."""
    with suppress(UnicodeDecodeError):
        return data.decode("utf-8")
    text = data.decode("utf-8", errors="replace")
    beyond_ascii = len(text) - len(text.encode("ascii", errors="ignore"))
    undecodable = text.count("\ufffd")
    if beyond_ascii > 3 * undecodable:
        return text  # UTF-8 with a stray byte

    # Digits and keywords are the same in every code page, so a wrong choice can only garble a name.
    code_pages = [locale.getencoding(), *_CODE_PAGES] if sys.platform == "win32" else _CODE_PAGES
    names = [unicodedata.normalize("NFC", name).casefold() for name in expected if not name.isascii()]

    def names_shown(code_page: str) -> int:
        if not names:
            return 0
        folded = data.decode(code_page, errors="replace").casefold()
        return sum(name in folded for name in names)

    return data.decode(max(code_pages, key=names_shown), errors="replace")


def valid_unicode(text: str) -> str:
    """A file name from an old disk may not be valid Unicode, which netCDF and Prefect's server need."""
    return text.encode("utf-8", "backslashreplace").decode("utf-8").replace("\0", "")


def excerpt(text: str) -> str:
    """A piece of a file in quotes, short and plain enough for a message."""
    start = text.strip()[: _EXCERPT_CHARACTERS + 1]
    plain = "".join(letter if letter.isprintable() else " " for letter in start)
    if len(plain) > _EXCERPT_CHARACTERS:
        plain = plain[: _EXCERPT_CHARACTERS - 3] + "..."
    return f'"{plain}"'


def is_zip(path: Path) -> bool:
    """Whether a path is a file named .zip."""
    return path.suffix.lower() == ".zip" and path.is_file()


def as_folder(path: Path) -> Path:
    """A zip's content, which lasts as long as this process. Any other path stays as it is."""
    if not is_zip(path):
        return path
    status = path.stat()
    return _unpacked(path.resolve(), status.st_size, status.st_mtime_ns)


@cache
def _unpacked(path: Path, *_version: int) -> Path:
    """`_version` only keys the cache, so that a zip that has changed is unpacked again."""
    scratch = Path(tempfile.mkdtemp(prefix="friis-"))
    atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    folder = scratch / path.stem
    folder.mkdir()
    with path.open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                _extract(archive, folder, path.name)
        except InputError:
            raise
        except Exception as error:  # each kind of compression has errors of its own
            text = f"cannot be unpacked ({error}). Unpack it yourself, or make it again without a password."
            raise InputError(Problem.in_file(path.name, "zip_cannot_be_unpacked", text)) from None

    # Zipping a folder puts everything one level down.
    entries = list(folder.iterdir())
    while len(entries) == 1 and entries[0].is_dir():
        folder = entries[0]
        entries = list(folder.iterdir())
    return folder


def _extract(archive: zipfile.ZipFile, folder: Path, name: str) -> None:
    for parts, member in _checked_members(archive, name).items():
        target = folder.joinpath(*parts)
        target.parent.mkdir(parents=True, exist_ok=True)
        # No member yields more than its stated size, and "x" lets none replace another.
        with archive.open(member) as packed, target.open("xb") as plain:
            shutil.copyfileobj(packed, plain)


def _checked_members(archive: zipfile.ZipFile, name: str) -> dict[tuple[str, ...], zipfile.ZipInfo]:
    """The files of a zip, by the parts of their paths."""
    members = archive.infolist()
    size_bytes = sum(member.file_size for member in members)
    if size_bytes > MAX_UNPACKED_BYTES or len(members) > MAX_MEMBERS:
        text = (
            f"unpacks to {size_bytes / MEGABYTE:,.0f} MB in {len(members):,} files, and the limits are "
            f"{MAX_UNPACKED_BYTES // MEGABYTE:,} MB and {MAX_MEMBERS:,} files. Unpack it yourself, and give its folder."
        )
        raise InputError(Problem.in_file(name, "zip_too_large", text))

    files = {}
    for member in members:
        path = PureWindowsPath(member.filename)  # it knows both slashes, and drives
        if path.anchor or any(":" in part or not part.strip(". ") for part in path.parts):
            text = f'"{member.filename}" would lie outside its folder. Make the zip again.'
            raise InputError(Problem.in_file(name, "zip_member_outside", text))
        if path.parts in files:
            text = f'holds "{member.filename}" twice. Make the zip again.'
            raise InputError(Problem.in_file(name, "zip_member_twice", text))
        is_folder = member.filename.endswith(("/", "\\"))
        if not is_folder and path.parts[:1] != ("__MACOSX",):
            files[path.parts] = member
    return files
