"""Which campaigns an archive holds, and which need work. Only content counts, never a file's time or its place."""

import os
import stat
from collections import deque
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

from ...data.errors import InputError, Problem, name_some
from ...data.result_names import REPORT
from ...instruments.campaign.folder import MANIFEST, MANIFESTS, is_hidden, is_junction, is_stray, list_folder, normal
from ...instruments.campaign.opening import Campaign, open_campaign
from ...instruments.files import read_file, sha256
from ...pipeline.output.files import remove_files, was_interrupted, write_files
from .record import (
    CHANGES,
    RECORD,
    Archive,
    LastRun,
    Record,
    Standing,
    code_version,
    fingerprint,
    intact_output,
    last_run,
    read_details,
    read_record,
)


@dataclass(frozen=True)
class Survey:
    """An archive before a run's work."""

    records: dict[str, Record | None]
    """Of every campaign, by its path."""
    stale: list[str]
    """The campaigns that need work."""
    out_of_reach: dict[str, Problem]
    """Why each of these campaigns, or folders that may hold some, could not be looked at."""
    last: LastRun
    """With each campaign that has moved under its new path."""
    warnings: list[Problem]


@dataclass
class _Tree:
    """What lies under an archive's root, by paths from there."""

    campaigns: list[str] = field(default_factory=list)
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


def survey(archive: Archive, *, report: bool, force: bool) -> Survey:
    """Find the campaigns and tell which are stale. The results of one that has moved are moved after it.

    Parameters
    ----------
    archive : Archive
    report : bool
        Whether a result without report.html is stale.
    force : bool
        Whether every result is.

    Returns
    -------
    Survey
    """
    tree = _search(archive.root)
    last = last_run(archive)
    out_of_reach = _out_of_reach(tree, last)
    warnings = [*tree.warnings, *tree.dangling.values()]
    if not tree.campaigns and not (last and out_of_reach):
        raise InputError(*warnings, *tree.unreadable.values(), _no_campaigns(archive.root, tree.loose))

    gone = last.keys() - {*tree.campaigns, *out_of_reach}
    for new_path, old_path in _follow_moves(archive, gone, tree.campaigns).items():
        last[new_path] = Standing(last.pop(old_path).verdict)

    paths = sorted({*tree.campaigns, *out_of_reach})
    records = {path: _record_if_readable(archive.results(path)) for path in paths}
    stale = []
    read_folders: set[Path] = set()
    for path, record in records.items():
        if path in out_of_reach:
            continue
        reusable = None if force else record
        is_current = False
        if reusable or tree.loose:
            # Its update meets the same fault and reports it, while the other campaigns go on.
            with suppress(Exception):
                campaign = open_campaign(archive.root / path)
                read_folders |= {file.parent for file in campaign.files.values()}
                is_current = _is_current(campaign, archive.results(path), reusable, report=report)
        if not is_current:
            stale.append(path)

    warnings += _unread_sweeps(archive.root, tree.loose, read_folders)
    return Survey(records, stale, out_of_reach, last, warnings)


def _no_campaigns(root: Path, loose: Collection[str]) -> Problem:
    text = f"no folder here has a {MANIFEST}."
    if loose:
        text += f" There are sweeps in {name_some(loose)}."
    return Problem.at(str(root), "no_campaigns", f"{text} Give each campaign one; `friis init FOLDER` drafts it.")


def _out_of_reach(tree: _Tree, last: LastRun) -> dict[str, Problem]:
    """The campaigns that the last run knew behind a closed folder or a dangling link; or else that closed folder."""
    known = [path for path, standing in last.items() if not standing.vanished]
    out_of_reach = {}
    for folder, problem in (tree.dangling | tree.unreadable).items():
        behind = [path for path in known if f"{path}/".startswith(f"{folder}/")]
        if not behind and folder in tree.unreadable:
            behind = [folder]
        out_of_reach |= dict.fromkeys(behind, problem)
    return out_of_reach


def _record_if_readable(results: Path) -> Record | None:
    try:
        return read_record(results)
    except Exception:  # the campaign is then stale, and its update reports the fault
        return None


def _is_current(campaign: Campaign, results: Path, record: Record | None, *, report: bool) -> bool:
    """Whether this code made the results from these inputs, and all are still as they were written."""
    if record is None or campaign.problems or record.code != code_version():
        return False
    if report and REPORT not in record.outputs:
        return False
    if was_interrupted(results):
        return False
    hashes = {name: sha256(read_file(path, name)) for name, path in campaign.files.items()}
    if fingerprint(campaign, hashes) != record.fingerprint:
        return False
    return all(intact_output(results, record, name) is not None for name in record.outputs)


def _unread_sweeps(root: Path, loose: Collection[str], read_folders: Iterable[Path]) -> list[Problem]:
    """A warning for each folder with sweeps that no campaign reads."""
    if not loose:
        return []
    real_folders = {folder.resolve() for folder in read_folders}
    unread = [path for path in loose if (root / path).resolve() not in real_folders]
    text = "has sweeps but no campaign.toml, so it is not processed. `friis init` drafts one."
    return [Problem.at(path, "sweeps_without_manifest", text) for path in unread]


# The search for campaigns


def _search(root: Path) -> _Tree:
    """Every folder with a manifest. Links are followed last, so a folder is known by its own name where it has one."""
    tree = _Tree()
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
        subfolders, linked_folders = _search_folder(folder, path, tree)
        folders += subfolders
        links += linked_folders
    tree.campaigns.sort()
    return tree


def _search_folder(folder: _Folder, path: str, tree: _Tree) -> tuple[list[_Folder], list[_Folder]]:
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


# Results that lie apart from their campaign follow it, when its folder is renamed or moved


def _follow_moves(archive: Archive, gone: Collection[str], present: Collection[str]) -> dict[str, str]:
    """Give each new campaign the results of one that is gone and had most of its sweeps. The old paths, by new."""
    if not archive.out:
        return {}
    orphans = {}
    for path in gone:
        if hashes := _stored_sweep_hashes(archive.results(path)):
            orphans[path] = hashes

    moved = {}
    for path in present:
        if not orphans:
            break
        if (archive.results(path) / RECORD).exists():
            continue
        with suppress(InputError, OSError):  # its own update says what is wrong
            if old_path := _former_path(archive, path, orphans):
                _move_results(archive.results(old_path), archive.results(path), archive.out)
                moved[path] = old_path
                del orphans[old_path]
    return moved


def _stored_sweep_hashes(results: Path) -> set[str]:
    """The hashes of the files of sweeps that a result was made from."""
    state, _ = read_details(results)
    if state is None:
        return set()
    sweep_names = set(state["settings"]["sweeps"])
    containers = {name.rpartition("#")[0] for name in sweep_names}  # of sweeps like "all.mat#3"
    file_names = sweep_names | containers
    return {digest for name, digest in state["files"].items() if name in file_names}


def _former_path(archive: Archive, path: str, orphans: dict[str, set[str]]) -> str | None:
    """Of the gone campaigns, given with their sweeps' hashes, the one of whose sweeps this one has over half."""
    campaign = open_campaign(archive.root / path)
    hashes = {sha256(read_file(sweep.path, sweep.name)) for sweep in campaign.sweeps}

    def likeness(old_path: str) -> tuple[int, bool]:
        return len(orphans[old_path] & hashes), Path(old_path).name == Path(path).name

    likeliest = max(orphans, key=likeness)
    shared = orphans[likeliest] & hashes
    return likeliest if len(shared) > len(orphans[likeliest]) / 2 else None


def _move_results(old: Path, new: Path, top: Path) -> None:
    """File by file, as the folder may hold other campaigns' too. The copy is whole before the original goes."""
    record = read_record(old)
    outputs = record.outputs if record else ()
    candidates = dict.fromkeys([*outputs, CHANGES, RECORD])
    names = [name for name in candidates if (old / name).is_file()]
    write_files(new, {name: (old / name).read_bytes() for name in names})
    remove_files(old, names[::-1], up_to=top)
