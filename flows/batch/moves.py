"""Campaigns that were renamed or moved. Their results and their history follow their content, and not their place."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path

from ...data.errors import InputError
from ...instruments.campaign.opening import open_campaign
from ...instruments.files import read_file, sha256
from ...pipeline.output.files import remove_files, write_files
from .record import CHANGES, RECORD, Archive, LastRun, Record, read_details, read_record

FormerPaths = dict[str, str]
"""Where each campaign that has moved was at the last run, by its new path."""


def carried_results(records: Mapping[str, Record | None], last: LastRun) -> FormerPaths:
    """The moves where results lie beside their manifest, and so have moved with it.

    Parameters
    ----------
    records : mapping
        Of each campaign that is there now, by its path.
    last : LastRun
    """
    fingerprints = {path: record.fingerprint for path, record in records.items() if record}
    left = {
        standing.fingerprint: path for path, standing in last.items() if standing.fingerprint != fingerprints.get(path)
    }
    former_paths = {}
    for path, fingerprint in fingerprints.items():
        has_stayed = path in last and last[path].fingerprint == fingerprint
        if not has_stayed and fingerprint in left:
            former_paths[path] = left.pop(fingerprint)
    return former_paths


def bring_results(archive: Archive, stale: Collection[str], gone: Collection[str]) -> FormerPaths:
    """The moves where results lie apart from their campaigns. Those results are moved after them.

    A campaign owns the results of whose sweeps it has over half. Results that no other campaign owns stay where they
    are, so a campaign that was measured anew keeps its history.

    Parameters
    ----------
    archive : Archive
    stale : collection of str
        The campaigns whose results are missing or not current.
    gone : collection of str
        Those of the last run that are not there.
    """
    stored = {path: hashes for path in (*stale, *gone) if (hashes := _stored_sweep_hashes(archive.results(path)))}
    if not stored:
        return {}
    ownerless = {path: stored[path] for path in gone if path in stored}
    without_results = {}
    for path in stale:
        with suppress(InputError, OSError):  # its own update says what is wrong
            hashes = _sweep_hashes(archive.root / path)
            if path in stored and _owns(hashes, stored[path]):
                continue
            without_results[path] = hashes
            if path in stored:
                ownerless[path] = stored[path]

    former_paths = {}
    for path, hashes in without_results.items():
        owned = [old_path for old_path, old_hashes in ownerless.items() if _owns(hashes, old_hashes)]
        if owned:
            former_paths[path] = max(owned, key=partial(_likeness, path, hashes, stored))
            del ownerless[former_paths[path]]
    return _move_results(archive, former_paths)


def _stored_sweep_hashes(results: Path) -> set[str]:
    """The hashes of the files of sweeps that a result was made from."""
    try:
        state, _ = read_details(results)
    except OSError:  # the campaign's update reports it
        return set()
    if state is None:
        return set()
    sweep_names = set(state["settings"]["sweeps"])
    containers = {name.rpartition("#")[0] for name in sweep_names}  # of sweeps like "all.mat#3"
    file_names = sweep_names | containers
    return {digest for name, digest in state["files"].items() if name in file_names}


def _sweep_hashes(home: Path) -> set[str]:
    return {sha256(read_file(sweep.path, sweep.name)) for sweep in open_campaign(home).sweeps}


def _owns(sweep_hashes: set[str], stored_hashes: set[str]) -> bool:
    return len(sweep_hashes & stored_hashes) > len(stored_hashes) / 2


def _likeness(path: str, hashes: set[str], stored: Mapping[str, set[str]], old_path: str) -> tuple[int, bool]:
    """The sweeps in common. Between copies, the folder's name decides."""
    return len(hashes & stored[old_path]), Path(old_path).name == Path(path).name


def _move_results(archive: Archive, former_paths: FormerPaths) -> FormerPaths:
    """File by file, as a folder may hold other campaigns' too. A copy is whole before its original goes."""
    waiting = dict(former_paths)
    while waiting:
        still_to_leave = set(waiting.values())
        free = [path for path in waiting if path not in still_to_leave]
        batch = free[:1] or list(waiting)  # campaigns that have changed places leave none free, and go together
        contents = {path: _result_files(archive.results(waiting[path])) for path in batch}
        for path in batch:
            write_files(archive.results(path), contents[path], remove=_result_names(archive.results(path)))
        for path in batch:
            old_path = waiting.pop(path)
            if old_path not in batch:
                remove_files(archive.results(old_path), list(contents[path])[::-1], up_to=archive.top)
    return former_paths


def _result_names(results: Path) -> list[str]:
    """The record comes last, as it does when it is written."""
    record = read_record(results)
    outputs = record.outputs if record else ()
    return [name for name in dict.fromkeys([*outputs, CHANGES, RECORD]) if (results / name).is_file()]


def _result_files(results: Path) -> dict[str, bytes]:
    return {name: (results / name).read_bytes() for name in _result_names(results)}
