"""Finding the campaigns under a folder."""

import os
import stat
from collections import deque
from dataclasses import dataclass, field
from pathlib import Path

from ...instruments.errors import InputError
from ..campaign.folder import MANIFESTS, RESULTS, is_hidden, is_junction, is_stray, list_folder, normal


@dataclass(frozen=True)
class Archive:
    """Where things are. A campaign's `path` leads from the root to its folder, with forward slashes."""

    root: Path
    out: Path | None

    @property
    def top(self) -> Path:
        """The overview's folder."""
        return self.out or self.root

    def results(self, path: str) -> Path:
        return self.out / path if self.out else self.root / path / RESULTS


@dataclass
class Found:
    campaigns: list[str] = field(default_factory=list)
    loose: list[str] = field(default_factory=list)
    """Folders with sweeps and no manifest. A campaign elsewhere may yet read them."""
    unreadable: dict[str, str] = field(default_factory=dict)
    """Why each of these folders could not be searched."""
    dangling: list[str] = field(default_factory=list)
    """Links that lead nowhere."""
    warnings: list[str] = field(default_factory=list)


def open_archive(root: str | os.PathLike[str], out: str | os.PathLike[str] | None) -> Archive:
    if not Path(root).is_dir():
        cause = "is not a folder" if Path(root).exists() else "no such folder"
        raise InputError(f"{root}: {cause}. Give the folder that holds the campaigns' folders.")
    if out is not None and Path(out).is_file():
        raise InputError(f"{out}: is a file. Name a folder for the results.")
    return Archive(Path(root).resolve(), None if out is None else Path(out).resolve())


def find_campaigns(root: Path) -> Found:
    """Every folder with a manifest. Links are followed, but a folder is known by its own name where it has one."""
    found, seen = Found(), {}
    folders, links = deque([(root, root.resolve(), False)]), deque[Path]()
    while folders or links:
        folder, real, in_campaign = folders.popleft() if folders else (link := links.popleft(), link.resolve(), False)
        path = folder.relative_to(root).as_posix()
        if real in seen:
            found.warnings.append(f"{path}: is a link to {seen[real]}, which is taken only once.")
            continue
        seen[real] = path
        try:
            with os.scandir(folder) as listing:
                entries = sorted((entry for entry in listing if not is_stray(entry.name)), key=lambda entry: entry.name)
        except OSError as error:
            found.unreadable[path] = f"cannot be searched for campaigns ({error.strerror}). Check its permissions."
            continue
        if is_campaign := any(normal(entry.name) in MANIFESTS for entry in entries):
            found.campaigns.append(path)
        elif not in_campaign and _has_sweeps(folder):  # a campaign tells of its own subfolders
            found.loose.append(path)
        for entry in entries:
            own = f"{path}/{entry.name}".removeprefix("./")
            match _kind_of(entry):
                case "folder":
                    folders.append((folder / entry.name, real / entry.name, is_campaign))
                case "link":
                    links.append(folder / entry.name)
                case "junction":
                    found.warnings.append(f"{own}: is a junction, which is not followed.")
                case "dangling":
                    found.dangling.append(own)
    found.campaigns.sort()
    return found


def _has_sweeps(folder: Path) -> bool:
    try:
        return bool(list_folder(folder).sweeps)
    except OSError:  # a file that no campaign reads need not be readable
        return False


def _kind_of(entry: os.DirEntry[str]) -> str:
    try:
        if entry.is_symlink():
            return "link" if stat.S_ISDIR(entry.stat().st_mode) else "other"
        if not entry.is_dir() or is_hidden(entry):
            return "other"
        return "junction" if is_junction(entry) else "folder"
    except OSError:
        return "dangling" if entry.is_symlink() else "folder"  # the search of that folder says what is wrong
