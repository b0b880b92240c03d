"""What a campaign's folder holds, among the things that people and systems leave in it."""

import codecs
import fnmatch
import os
import re
import stat
import unicodedata
from collections import defaultdict, deque
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from ...data.errors import InputError
from ..files import as_folder
from ..reading import has_sweep_suffix, sweep_likelihood
from .names import distance_from_name, without_suffix

MANIFEST = "campaign.toml"
MANIFESTS = (MANIFEST, f"{MANIFEST}.txt")  # Notepad adds .txt to a name unless told not to
RESULTS = "results"

_JUNCTION = 0xA0000003  # IO_REPARSE_TAG_MOUNT_POINT, which `stat` has on Windows only
_MOST_ENTRIES = 100_000
_STRAY = re.compile(
    r"^[.~]|~$|^#.*#$|^(thumbs\.db|desktop\.ini|__macosx|lost\+found|system volume information|dfsrprivate"
    r"|[#@]recycle|\$recycle\.bin|recycler|network trash folder|found\.\d{3}"
    r"|_snapshots?|[#@](recently-|share)?snap(shots?)?"
    r"|@(eadir|tmp|__thumb|synologydrive|gmt-.*))$",
    re.IGNORECASE,
)
_OUR_FILES = re.compile(
    r"(fits|audit|campaigns)\.csv|corrected-(tx-|rx-)?gain\.csv|(campaign|fits)\.nc|(summary|changes)\.json|report\.html"
)
_NOTES = re.compile(r"readme|notes?\b|log\b|licen[cs]e", re.IGNORECASE)
_GAINS = re.compile(r"gain|horn|antenna", re.IGNORECASE)
_FIRST_HALF = re.compile(r"(?<![a-z])(?:(?:log|lin)?[-_ ]?mag(?:nitude)?|mlog|amp(?:litude)?|abs|db|real|re)(?![a-z])")
_SECOND_HALF = re.compile(
    r"(?<![a-z])(?:phase|phs|pha|ph|arg|imag|im)(?![a-z])(?:[-_ ]?(?:deg|rad))?|(?<![\d°])[-_ ](?:ang|angle|deg)$"
)
_POSITIONS = re.compile(r"positions?\.(csv|tsv|txt|xlsx|xls|ods)", re.IGNORECASE)


def is_stray(name: str) -> bool:
    """Left behind by macOS, Windows, a file server or an editor."""
    return bool(_STRAY.search(name))


def is_hidden(folder: os.DirEntry[str]) -> bool:
    """By Windows' or macOS's own flag."""
    status = folder.stat(follow_symlinks=False)
    on_windows = getattr(status, "st_file_attributes", 0) & stat.FILE_ATTRIBUTE_HIDDEN
    return bool(on_windows or getattr(status, "st_flags", 0) & stat.UF_HIDDEN)


def is_junction(folder: os.DirEntry[str]) -> bool:
    return getattr(folder.stat(follow_symlinks=False), "st_reparse_tag", 0) == _JUNCTION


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
        path = as_folder(path)
        alike = [child for child in path.iterdir() if normal(child.name) == normal(part)] if path.is_dir() else []
        path = alike[0] if len(alike) == 1 else path / part
    return path if path.exists() else folder / name


@dataclass
class Listing:
    """Paths from the folder, with forward slashes."""

    sweeps: list[str] = field(default_factory=list)
    unknown_tables: list[str] = field(default_factory=list)
    """Text files that could be sweeps, but that neither look like one nor carry a distance."""
    containers: list[str] = field(default_factory=list)
    """Workbooks, MATLAB files and the like, which may hold sweeps or anything else."""
    others: list[str] = field(default_factory=list)
    subfolders: list[str] = field(default_factory=list)
    """Those that were not searched."""


def list_folder(folder: Path, other_inputs: Collection[Path] = (), *, deep: bool = False) -> Listing:
    """Sort a folder's entries. `other_inputs` are files with another job, such as gain tables.

    `deep` also searches the subfolders, except links and those with a manifest of their own.
    """
    listing, taken = Listing(), {(real.parent, real.name) for real in map(_as_spelled, other_inputs)}
    waiting, seen = deque([""]), 0
    while waiting:
        prefix = waiting.popleft()
        with os.scandir(here := (folder / prefix).resolve()) as found:
            entries = sorted(found, key=lambda entry: entry.name)
        if prefix and (seen := seen + len(entries)) > _MOST_ENTRIES:
            raise InputError(f"{folder}: its subfolders hold over {_MOST_ENTRIES:,} files. Give one campaign's folder.")
        if prefix and any(normal(entry.name) in MANIFESTS for entry in entries):
            listing.subfolders.append(prefix[:-1])
            continue
        for entry in entries:
            name = prefix + entry.name
            if is_stray(entry.name) or (here, entry.name) in taken or _OUR_FILES.fullmatch(entry.name):
                continue
            if not entry.is_dir():
                _kind_in(listing, folder, name).append(name)
            elif deep and not (entry.is_symlink() or is_junction(entry) or is_hidden(entry)):
                waiting.append(f"{name}/")
            else:
                listing.subfolders.append(name)
    return listing


def _as_spelled(path: Path) -> Path:
    """As its folder lists it: Windows and macOS also open a file under a name in another case."""
    folder = path.parent.resolve()
    with suppress(OSError):
        if path.name not in (names := os.listdir(folder)):  # noqa: PTH208
            return folder / next((name for name in names if normal(name) == normal(path.name)), path.name)
    return folder / path.name


def _kind_in(listing: Listing, folder: Path, name: str) -> list[str]:
    own, likelihood = name.rpartition("/")[2], sweep_likelihood(name, b"")
    if likelihood == "sweep":
        return listing.sweeps
    if likelihood == "no" or _POSITIONS.fullmatch(own):
        return listing.others
    if likelihood == "container":
        return listing.containers
    with (folder / name).open("rb") as file:
        head = file.read(4096)
    if is_figure_table(head):
        return listing.others
    if sweep_likelihood(name, head) == "sweep":
        return listing.sweeps
    if _NOTES.match(own) or (_GAINS.search(own) and re.search(rb"(?i)gain|dbi", head)):
        return listing.others
    return listing.sweeps if names_a_distance(own) else listing.unknown_tables


def is_figure_table(head: bytes) -> bool:
    """Whether `friis plot` wrote the CSV that starts so. It has frequencies and levels, but it is no sweep."""
    return head.removeprefix(codecs.BOM_UTF8).startswith(b"figure,series,")


def positions_tables(folder: Path) -> list[str]:
    return sorted(name for name in os.listdir(folder) if _POSITIONS.fullmatch(name))  # noqa: PTH208


def names_a_distance(name: str) -> bool:
    try:
        return distance_from_name(name) is not None
    except InputError:
        return True


def holds_loose_sweeps(folder: Path) -> bool:
    """Whether a subfolder has sweeps, at any depth, that no manifest of its own claims."""
    try:
        is_campaign = any(normal(path.name) in MANIFESTS for path in folder.iterdir())
        return not is_campaign and bool(list_folder(folder, deep=True).sweeps)
    except (OSError, InputError):
        return False


def second_halves(names: Collection[str]) -> dict[str, str]:
    """By the file with a sweep's magnitude or real part, the one whose name differs by saying phase or imaginary."""
    firsts, seconds = defaultdict(list), {}
    for name in (name for name in names if not has_sweep_suffix(name)):
        text = normal(without_suffix(name))
        key = re.sub(r"[-_ .]+", "_", _SECOND_HALF.sub("_", _FIRST_HALF.sub("_", text))).strip("_").replace("_/", "/")
        if _SECOND_HALF.search(text) and not _FIRST_HALF.search(text):
            seconds[key] = name
        else:
            firsts[key].append(name)
    return {firsts[key][0]: name for key, name in seconds.items() if len(firsts[key]) == 1}
