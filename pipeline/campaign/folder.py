"""What a campaign's folder holds, among the things that people and systems leave in it."""

import fnmatch
import os
import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from ...instruments.errors import InputError
from ...instruments.reading import has_sweep_suffix, sweep_likelihood
from .file_names import distance_from_name

MANIFEST = "campaign.toml"
RESULTS = "results"

_STRAY = re.compile(r"^[.~]|~$|^#.*#$|^(thumbs\.db|desktop\.ini|__macosx|\$recycle\.bin|@eadir)$", re.IGNORECASE)
_OUR_TABLES = re.compile(r"(fits|audit|campaigns)\.csv|corrected-(tx-|rx-)?gain\.csv")
_NOTES = re.compile(r"readme|notes?\b|log\b|licen[cs]e", re.IGNORECASE)
_GAINS = re.compile(r"gain|horn|antenna", re.IGNORECASE)
_POSITIONS = re.compile(r"positions?\.(csv|tsv|txt|xlsx|xls|ods)", re.IGNORECASE)


def is_stray(name: str) -> bool:
    """Left behind by macOS, Windows or an editor."""
    return bool(_STRAY.search(name))


def normal(name: str) -> str:
    """A name as it compares on any system: Windows ignores case, and macOS splits accents off their letters."""
    return unicodedata.normalize("NFC", name.replace("\\", "/").removeprefix("./")).casefold()


def matches(name: str, pattern: str) -> bool:
    return normal(name) == normal(pattern) or fnmatch.fnmatchcase(normal(name), normal(pattern))


def locate(folder: Path, name: str) -> Path:
    """The file that a manifest written on another system means. Where there is none, the path as written."""
    if (folder / name).exists():
        return folder / name
    path = folder
    for part in PurePosixPath(name).parts:
        alike = [child for child in path.iterdir() if normal(child.name) == normal(part)] if path.is_dir() else []
        path = alike[0] if len(alike) == 1 else path / part
    return path if path.exists() else folder / name


@dataclass
class Listing:
    sweeps: list[str] = field(default_factory=list)
    positions: list[str] = field(default_factory=list)
    unknown_tables: list[str] = field(default_factory=list)
    """Text files that could be sweeps, but that neither look like one nor carry a distance."""
    subfolders: list[str] = field(default_factory=list)


def list_folder(folder: Path, other_inputs: Collection[Path] = ()) -> Listing:
    """Sort a folder's entries. `other_inputs` are files with another job, such as gain tables."""
    listing = Listing()
    taken = {path.name for path in other_inputs if path.parent.resolve() == folder.resolve()}
    with os.scandir(folder) as found:
        entries = sorted((entry.name, entry.is_dir()) for entry in found)
    for name, is_folder in entries:
        if is_stray(name) or name in taken or _OUR_TABLES.fullmatch(name):
            continue
        if is_folder:
            listing.subfolders.append(name)
        elif has_sweep_suffix(name):
            listing.sweeps.append(name)
        elif _POSITIONS.fullmatch(name):
            listing.positions.append(name)
        elif sweep_likelihood(name, b"") != "no":
            with (folder / name).open("rb") as file:
                head = file.read(4096)
            if sweep_likelihood(name, head) == "sweep":
                listing.sweeps.append(name)
            elif not _NOTES.match(name) and not (_GAINS.search(name) and re.search(rb"(?i)gain|dbi", head)):
                (listing.sweeps if _names_a_distance(name) else listing.unknown_tables).append(name)
    return listing


def _names_a_distance(name: str) -> bool:
    try:
        return distance_from_name(name) is not None
    except InputError:
        return True


def holds_loose_sweeps(folder: Path) -> bool:
    """Whether a subfolder has sweeps that no manifest of its own claims."""
    try:
        names = [path.name for path in folder.iterdir()]
    except OSError:
        return False
    return MANIFEST not in names and any(has_sweep_suffix(name) and not is_stray(name) for name in names)
