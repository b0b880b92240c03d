"""Campaigns that the last run knew and this one cannot find: deleted, or only out of reach."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace
from pathlib import PurePosixPath

from ...data.errors import Problem
from .record import LastRun, Standing
from .search import FolderTree

MISSING = "campaign_missing"
"""The code of a campaign's problem when it has gone with its share."""


def behind_closed_folders(tree: FolderTree, last: LastRun) -> dict[str, Problem]:
    """The campaigns that the last run knew behind a closed folder or a dangling link; or else that closed folder."""
    known = [path for path, standing in last.items() if not standing.vanished]
    out_of_reach = {}
    for folder, problem in (tree.dangling | tree.unreadable).items():
        behind = [path for path in known if _is_within(path, folder)]
        if not behind and folder in tree.unreadable:
            behind = [folder]
        out_of_reach |= dict.fromkeys(behind, problem)
    return out_of_reach


def _is_within(path: str, folder: str) -> bool:
    return PurePosixPath(path).is_relative_to(folder)


def forget(folders: Collection[str], tree: FolderTree, last: LastRun) -> list[Problem]:
    """Mark in `last` that the absent campaigns in these folders are gone. Returns a warning for each that has none."""
    warnings = []
    for folder in folders:
        absent = [path for path in last if _is_within(path, folder.replace("\\", "/")) and path not in tree.campaigns]
        for path in absent:
            last[path] = replace(last[path], vanished=True)
        if not absent:
            text = f'no campaign is missing in "{folder}". Give the path from the archive\'s folder, as its errors do.'
            warnings.append(Problem.at("--forget", "nothing_to_forget", text))
    return warnings


def note_missing(gone: Collection[str], tree: FolderTree, last: LastRun) -> dict[str, Problem]:
    """Mark in `last` which of the campaigns that are `gone` are missing, and on which share each of the others lies.

    Returns the problem of each missing campaign, by its path.
    """
    problems = {}
    for path, folder in _missing_with(gone, tree, last).items():
        last[path] = replace(last[path], missing_with=folder)
        text = (
            f"All campaigns in {folder} are missing. If that is a share, mount it again. If they are gone for good, "
            f'run `friis archive` once with --forget "{folder}".'
        )
        problems[path] = Problem(MISSING, text)
    for path in tree.campaigns:
        mounted = [folder for folder in _folders_to(path) if folder in tree.mount_points]
        mount_point = mounted[-1] if mounted else None
        last[path] = replace(last.get(path, Standing()), mount_point=mount_point, missing_with=None)
    return problems


def _missing_with(gone: Collection[str], tree: FolderTree, last: LastRun) -> dict[str, str]:
    """Of the campaigns that are gone, those that may only be out of reach; each with the folder that it went with.

    That is a share which is no longer mounted, or a folder that has lost several campaigns and has none left. A single
    campaign that goes from anywhere else was deleted.
    """
    inhabited = {folder.as_posix() for path in tree.campaigns for folder in PurePosixPath(path).parents}
    missing = {}
    gone_with = defaultdict(list)
    for path in sorted(gone):
        standing = last[path]
        if standing.vanished:
            continue
        if standing.missing_with:
            missing[path] = standing.missing_with
        elif standing.mount_point and standing.mount_point not in tree.mount_points:
            missing[path] = standing.mount_point
        else:
            emptied = [folder for folder in _folders_to(path) if folder not in inhabited]
            gone_with[emptied[0] if emptied else path].append(path)
    for folder, paths in gone_with.items():
        if len(paths) > 1:
            missing |= dict.fromkeys(paths, folder)
    return missing


def _folders_to(path: str) -> list[str]:
    """Like "2024", "2024/hall" and "2024/hall/a"."""
    names = path.split("/")
    return ["/".join(names[:depth]) for depth in range(1, len(names) + 1)]
