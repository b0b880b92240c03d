"""The search of an archive's folders for campaigns."""

import os
import stat
from collections import deque
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

from ...data.errors import Problem
from ...instruments.campaign.folder import MANIFESTS, is_hidden, is_junction, is_stray, list_folder, normal


@dataclass
class FolderTree:
    """What lies under an archive's root, by paths from there."""

    campaigns: list[str] = field(default_factory=list)
    mount_points: set[str] = field(default_factory=set)
    """Folders below the root on which a share or a disk is mounted."""
    loose: list[str] = field(default_factory=list)
    """Folders with sweeps and no manifest. A campaign elsewhere may yet read them."""
    unreadable: dict[str, Problem] = field(default_factory=dict)
    """Folders that could not be searched."""
    dangling: dict[str, Problem] = field(default_factory=dict)
    """Links that lead nowhere."""
    warnings: list[Problem] = field(default_factory=list)


class _Folder(NamedTuple):
    """One that is still to be searched."""

    path: Path
    real_path: Path
    """With its links resolved."""
    in_campaign: bool = False
    """Whether its parent has a manifest."""


def search(root: Path) -> FolderTree:
    """Every folder with a manifest. Links are followed last, so a folder is known by its own name where it has one."""
    tree = FolderTree()
    visited: dict[Path, str] = {}
    folders = deque([_Folder(root, root.resolve())])
    links: deque[_Folder] = deque()
    while folders or links:
        folder = folders.popleft() if folders else links.popleft()
        path = folder.path.relative_to(root).as_posix()
        if folder.real_path in visited:
            text = f"is a link to {visited[folder.real_path]}, which is taken only once."
            tree.warnings.append(Problem.at(path, "folder_linked_again", text))
            continue
        visited[folder.real_path] = path
        if path != "." and os.path.ismount(folder.real_path):
            tree.mount_points.add(path)
        subfolders, linked_folders = _search_folder(folder, path, tree)
        folders += subfolders
        links += linked_folders
    tree.campaigns.sort()
    return tree


def _search_folder(folder: _Folder, path: str, tree: FolderTree) -> tuple[list[_Folder], list[_Folder]]:
    """Add what one folder holds to the tree, under `path`. Returns its subfolders, and its links to folders."""
    try:
        with os.scandir(folder.path) as listing:
            entries = [entry for entry in listing if not is_stray(entry.name)]
    except OSError as error:
        text = f"cannot be searched for campaigns ({error.strerror}). Check its permissions."
        tree.unreadable[path] = Problem.at(path, "folder_unsearchable", text)
        return [], []

    is_campaign = any(normal(entry.name) in MANIFESTS for entry in entries)
    if is_campaign:
        tree.campaigns.append(path)
    elif not folder.in_campaign and _has_sweeps(folder.path):  # a campaign tells of its own subfolders
        tree.loose.append(path)

    subfolders = []
    links = []
    for entry in sorted(entries, key=lambda entry: entry.name):
        entry_path = f"{path}/{entry.name}".removeprefix("./")
        match _kind_of(entry):
            case "folder":
                subfolders.append(_Folder(folder.path / entry.name, folder.real_path / entry.name, is_campaign))
            case "link":
                link = folder.path / entry.name
                links.append(_Folder(link, link.resolve()))
            case "junction":
                text = "is a junction, which is not followed."
                tree.warnings.append(Problem.at(entry_path, "junction_in_archive", text))
            case "dangling":
                text = "is a link that leads nowhere."
                tree.dangling[entry_path] = Problem.in_file(entry_path, "dangling_link_in_archive", text)
    return subfolders, links


def _has_sweeps(folder: Path) -> bool:
    try:
        return bool(list_folder(folder).sweeps)
    except OSError:  # a file that no campaign reads need not be readable
        return False


def _kind_of(entry: os.DirEntry[str]) -> Literal["folder", "link", "junction", "dangling", "other"]:
    try:
        if entry.is_symlink():
            return "link" if stat.S_ISDIR(entry.stat().st_mode) else "other"
        if not entry.is_dir() or is_hidden(entry):
            return "other"
        return "junction" if is_junction(entry) else "folder"
    except OSError:
        return "dangling" if entry.is_symlink() else "folder"  # the search of that folder says what is wrong
