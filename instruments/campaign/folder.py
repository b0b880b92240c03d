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

from ...data.errors import InputError, Problem
from ...data.result_names import PAPER_COLUMNS
from ..files import as_folder
from ..reading import has_sweep_suffix, sweep_likelihood
from .names import distance_from_name, without_suffix

MANIFEST = "campaign.toml"
MANIFESTS = (MANIFEST, f"{MANIFEST}.txt")  # Notepad adds .txt to a name unless told not to
RESULTS = "results"

_JUNCTION = 0xA0000003  # IO_REPARSE_TAG_MOUNT_POINT, which `stat` has on Windows only
_MOST_ENTRIES = 100_000  # in all subfolders together; more than this is not one campaign
_HEAD_BYTES = 4096  # how much of a text file is read to tell what it is

# .DS_Store, ~$gains.xlsx, notes.txt~, Thumbs.db, $RECYCLE.BIN, @eaDir
_STRAY = re.compile(
    r"^[.~]|~$|^#.*#$|^(thumbs\.db|desktop\.ini|__macosx|lost\+found|system volume information|dfsrprivate"
    r"|[#@]recycle|\$recycle\.bin|recycler|network trash folder|found\.\d{3}"
    r"|_snapshots?|[#@](recently-|share)?snap(shots?)?"
    r"|@(eadir|tmp|__thumb|synologydrive|gmt-.*))$",
    re.IGNORECASE,
)
# fits.csv, corrected-tx-gain.csv, campaign.nc
_WRITTEN_BY_FRIIS = re.compile(
    r"(fits|audit|campaigns)\.csv|corrected-(tx-|rx-)?gain\.csv|(campaign|fits|pair)\.nc"
    r"|(summary|changes)\.json|report\.html|paper\.mat"
)
_POSITIONS_NAME = re.compile(r"positions?\.(csv|tsv|txt|xlsx|xls|ods)", re.IGNORECASE)  # Positions.xlsx
_NOTES_NAME = re.compile(r"readme|notes?\b|log\b|licen[cs]e", re.IGNORECASE)  # the start of "notes 50cm.txt"
_GAIN_NAME = re.compile(r"gain|horn|antenna", re.IGNORECASE)  # in horn_1m.csv
_GAIN_HEADING = re.compile(rb"gain|dbi", re.IGNORECASE)  # in "f (GHz),G (dBi)"

# "logmag" in 50cm_logmag, "re" in 50cm_re
_FIRST_HALF = re.compile(r"(?<![a-z])(?:(?:log|lin)?[-_ ]?mag(?:nitude)?|mlog|amp(?:litude)?|abs|db|real|re)(?![a-z])")
# "phase_deg" in 50cm_phase_deg, "_ang" in 50cm_ang; but nothing in 50cm_10_deg, which is a direction
_SECOND_HALF = re.compile(
    r"(?<![a-z])(?:phase|phs|pha|ph|arg|imag|im)(?![a-z])(?:[-_ ]?(?:deg|rad))?|(?<![\d°])[-_ ](?:ang|angle|deg)$"
)
_DIVIDERS = re.compile(r"[-_ .]+")  # " - " in "los - 50cm"


@dataclass
class Listing:
    """A folder's entries by their kind, as paths from the folder with forward slashes."""

    sweeps: list[str] = field(default_factory=list)
    unknown_tables: list[str] = field(default_factory=list)
    """Text files that could be sweeps, but that neither look like one nor carry a distance."""
    containers: list[str] = field(default_factory=list)
    """Workbooks, MATLAB files and the like, which may hold sweeps or anything else."""
    others: list[str] = field(default_factory=list)
    subfolders: list[str] = field(default_factory=list)
    """Those that were not searched."""

    @property
    def possible_sweeps(self) -> list[str]:
        """The unknown tables and the containers."""
        return [*self.unknown_tables, *self.containers]

    @property
    def everything(self) -> list[str]:
        """The entries of all kinds."""
        return [*self.sweeps, *self.possible_sweeps, *self.others, *self.subfolders]


def list_folder(folder: Path, other_inputs: Collection[Path] = (), *, deep: bool = False) -> Listing:
    """Sort a folder's entries by their kind. Stray files, and those that Friis writes, are left out.

    Parameters
    ----------
    folder : Path
        The folder to list.
    other_inputs : collection of Path
        Files with another job, such as gain tables. They are left out too.
    deep : bool
        Whether to search the subfolders as well, except links, hidden ones and those with a manifest.

    Returns
    -------
    Listing
        The entries, folder by folder from the top, and by name within each.
    """
    listing = Listing()
    taken = {(path.parent, path.name) for path in map(_as_spelled, other_inputs)}
    prefixes = deque([""])
    entries_below = 0
    while prefixes:
        prefix = prefixes.popleft()
        here = (folder / prefix).resolve()
        with os.scandir(here) as scan:
            entries = sorted(scan, key=lambda entry: entry.name)

        if prefix:
            entries_below += len(entries)
            _require_few_entries(entries_below, folder)
            if any(normal(entry.name) in MANIFESTS for entry in entries):
                listing.subfolders.append(prefix.removesuffix("/"))
                continue

        for entry in entries:
            if is_stray(entry.name) or (here, entry.name) in taken or _WRITTEN_BY_FRIIS.fullmatch(entry.name):
                continue
            name = prefix + entry.name
            if not entry.is_dir():
                _list_for(name, folder, listing).append(name)
            elif deep and not (entry.is_symlink() or is_junction(entry) or is_hidden(entry)):
                prefixes.append(f"{name}/")
            else:
                listing.subfolders.append(name)
    return listing


def _as_spelled(path: Path) -> Path:
    """A path as its folder lists it: Windows and macOS also open a file under a name in another case."""
    folder = path.parent.resolve()
    with suppress(OSError):
        names = os.listdir(folder)  # noqa: PTH208
        if path.name not in names:
            alike = (name for name in names if normal(name) == normal(path.name))
            return folder / next(alike, path.name)
    return folder / path.name


def _require_few_entries(entries: int, folder: Path) -> None:
    if entries > _MOST_ENTRIES:
        text = f"its subfolders hold over {_MOST_ENTRIES:,} files. Give one campaign's folder."
        raise InputError(Problem.at(str(folder), "too_many_files", text))


def _list_for(name: str, folder: Path, listing: Listing) -> list[str]:
    """The list in which a file belongs. The file is opened only where its name does not decide."""
    base_name = name.rpartition("/")[2]
    likelihood = sweep_likelihood(name, b"")
    if likelihood == "sweep":
        return listing.sweeps
    if likelihood == "no" or _POSITIONS_NAME.fullmatch(base_name):
        return listing.others
    if likelihood == "container":
        return listing.containers

    with (folder / name).open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if is_figure_table(head) or is_paper_table(head):
        return listing.others
    if sweep_likelihood(name, head) == "sweep":
        return listing.sweeps
    if _NOTES_NAME.match(base_name):
        return listing.others
    if _GAIN_NAME.search(base_name) and _GAIN_HEADING.search(head):
        return listing.others
    return listing.sweeps if names_a_distance(base_name) else listing.unknown_tables


def is_stray(name: str) -> bool:
    """Whether a file or folder was left behind by macOS, Windows, a file server or an editor."""
    return bool(_STRAY.search(name))


def is_hidden(folder: os.DirEntry[str]) -> bool:
    """Whether Windows or macOS flags the folder as hidden."""
    status = folder.stat(follow_symlinks=False)
    on_windows = getattr(status, "st_file_attributes", 0) & stat.FILE_ATTRIBUTE_HIDDEN
    on_macos = getattr(status, "st_flags", 0) & stat.UF_HIDDEN
    return bool(on_windows or on_macos)


def is_junction(folder: os.DirEntry[str]) -> bool:
    """Whether the folder is a Windows junction: a link that `is_symlink` does not report."""
    return getattr(folder.stat(follow_symlinks=False), "st_reparse_tag", 0) == _JUNCTION


def is_figure_table(head: bytes) -> bool:
    """Whether `friis plot` wrote the CSV that starts so. It has frequencies and levels, but it is no sweep."""
    return head.removeprefix(codecs.BOM_UTF8).startswith(b"figure,series,")


def is_paper_table(head: bytes) -> bool:
    """The same, for the table.csv of `friis paper`."""
    return head.removeprefix(codecs.BOM_UTF8).startswith(",".join(PAPER_COLUMNS).encode())


def names_a_distance(name: str) -> bool:
    """Whether a file's name states a distance, even one that can be read in two ways."""
    try:
        return distance_from_name(name) is not None
    except InputError:
        return True


def holds_loose_sweeps(folder: Path) -> bool:
    """Whether a subfolder has sweeps, at any depth, that no manifest in it claims."""
    try:
        if any(normal(path.name) in MANIFESTS for path in folder.iterdir()):
            return False
        return bool(list_folder(folder, deep=True).sweeps)
    except (OSError, InputError):
        return False


def positions_tables(folder: Path) -> list[str]:
    """The files in a folder that are named as a positions table."""
    return sorted(name for name in os.listdir(folder) if _POSITIONS_NAME.fullmatch(name))  # noqa: PTH208


def second_halves(names: Collection[str]) -> dict[str, str]:
    """Pair the files of sweeps that were saved in two halves, such as 50cm_mag.csv and 50cm_phase.csv.

    Parameters
    ----------
    names : collection of str
        The files' paths. Touchstone and CITI files are whole, and are never paired.

    Returns
    -------
    dict
        The file with the phase or the imaginary part, by the file with the magnitude or the real part.
        A second half that would suit several files is paired with none.
    """
    first_halves = defaultdict(list)
    second_half = {}
    for name in names:
        if has_sweep_suffix(name):
            continue
        stem = normal(without_suffix(name))
        sweep = _without_half(stem)
        if _SECOND_HALF.search(stem) and not _FIRST_HALF.search(stem):
            second_half[sweep] = name
        else:
            first_halves[sweep].append(name)
    return {first_halves[sweep][0]: name for sweep, name in second_half.items() if len(first_halves[sweep]) == 1}


def _without_half(stem: str) -> str:
    """What the names of both halves have in common: "50cm", for "50cm_mag" and for "50cm - phase"."""
    stem = _FIRST_HALF.sub("_", stem)
    stem = _SECOND_HALF.sub("_", stem)
    stem = _DIVIDERS.sub("_", stem)
    return stem.strip("_").replace("_/", "/")


def normal(name: str) -> str:
    """A name as it compares on any system: Windows ignores case, and macOS splits accents off their letters."""
    path = name.replace("\\", "/").removeprefix("./")
    return unicodedata.normalize("NFC", path).casefold()


def matches(name: str, pattern: str) -> bool:
    """Whether a name fits a shell pattern like "old_*", or equals it, as "run[1].s2p" may."""
    name = normal(name)
    pattern = normal(pattern)
    return name == pattern or fnmatch.fnmatchcase(name, pattern)


def locate(folder: Path, name: str) -> Path:
    """Find the file that a manifest means, though it was written on a system that spells names otherwise.

    Parameters
    ----------
    folder : Path
        Where the path starts.
    name : str
        The path as written, with forward slashes.

    Returns
    -------
    Path
        The one file whose path differs at most in case and in how accents are stored.
        Where there is none, the path as written.
    """
    as_written = folder / name
    if as_written.exists():
        return as_written
    path = folder
    for part in PurePosixPath(name).parts:
        path = as_folder(path)
        children = path.iterdir() if path.is_dir() else ()
        alike = [child for child in children if normal(child.name) == normal(part)]
        path = alike[0] if len(alike) == 1 else path / part
    return path if path.exists() else as_written
