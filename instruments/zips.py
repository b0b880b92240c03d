"""Zip files: their limits, and a campaign unpacked into a temporary folder."""

import atexit
import shutil
import tempfile
import zipfile
from functools import cache
from pathlib import Path, PureWindowsPath

from .errors import InputError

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
