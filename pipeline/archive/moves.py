"""Results that follow their campaign, when its folder is renamed or moved and they lie apart from it."""

from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from ...instruments.errors import InputError
from ...instruments.files import read_file, sha256
from ..campaign.opening import open_campaign
from ..storage.store import remove_files, write_files
from .discovery import Archive
from .record import CHANGES, RECORD, read_details, read_record


def follow_moves(archive: Archive, gone: Collection[str], present: Collection[str]) -> dict[str, str]:
    """Give each new campaign the results of one that is gone and had most of its sweeps. The old paths, by new."""
    if not archive.out or not (left := {path: own for path in gone if (own := _stored_sweeps(archive.results(path)))}):
        return {}
    moved = {}
    for path in (path for path in present if left and not (archive.results(path) / RECORD).exists()):
        with suppress(InputError, OSError):  # its own update says what is wrong
            sweeps = {sha256(read_file(own.path, own.name)) for own in open_campaign(archive.root / path).sweeps}
            old = max(left, key=lambda old: (len(left[old] & sweeps), Path(old).name == Path(path).name))
            if len(left[old] & sweeps) > len(left[old]) / 2:
                _move(archive.results(old), archive.results(path), archive.out)
                moved[path] = old
                del left[old]
    return moved


def _stored_sweeps(results: Path) -> set[str]:
    """The hashes of the files of sweeps that a result was made from."""
    state = read_details(results)[0].get("state", {"files": {}, "settings": {"sweeps": {}}})
    names = {name.rpartition("#")[0] or name for name in state["settings"]["sweeps"]} | {*state["settings"]["sweeps"]}
    return {digest for name, digest in state["files"].items() if name in names}


def _move(old: Path, new: Path, top: Path) -> None:
    """File by file, as the folder may hold other campaigns' too. The copy is whole before the original goes."""
    record = read_record(old)
    names = [
        name for name in dict.fromkeys([*(record.outputs if record else ()), CHANGES, RECORD]) if (old / name).is_file()
    ]
    write_files(new, {name: (old / name).read_bytes() for name in names})
    remove_files(old, names[::-1], up_to=top)
