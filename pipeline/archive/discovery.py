"""Finding the campaigns under a folder."""

import os
from collections import deque
from dataclasses import dataclass, field
from pathlib import Path

from ...instruments.errors import InputError, name_some
from ..campaign.folder import MANIFEST, MANIFESTS, RESULTS, is_stray, list_folder, normal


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
            is_campaign = any(normal(entry.name) in MANIFESTS for entry in entries)
            if is_campaign:
                found.campaigns.append(path)
            elif not in_campaign and list_folder(folder).sweeps:  # a campaign tells of its own subfolders
                found.loose.append(path)
            for entry in entries:
                if not entry.is_symlink():
                    if entry.is_dir():
                        folders.append((folder / entry.name, real / entry.name, is_campaign))
                elif (link := folder / entry.name).is_dir():
                    links.append(link)
                elif not link.exists():
                    found.warnings.append(f"{link.relative_to(root).as_posix()}: is a link that leads nowhere.")
        except OSError as error:
            found.warnings.append(
                f"{path}: cannot be searched for campaigns ({error.strerror}). Check its permissions."
            )
    if not found.campaigns:
        loose = f" There are sweeps in {name_some(found.loose)}." if found.loose else ""
        raise InputError(
            *found.warnings,
            f"{root}: no folder here has a {MANIFEST}.{loose} Give each campaign one; `friis init FOLDER` drafts it.",
        )
    found.campaigns.sort()
    return found
