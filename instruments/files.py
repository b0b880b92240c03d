"""The one place where an input file is opened."""

import hashlib
import stat
from pathlib import Path

from .errors import InputError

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
