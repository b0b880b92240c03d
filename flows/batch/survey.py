"""Which campaigns need work. Only content counts, never a file's time or the archive's place."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ...data.errors import InputError, name_some
from ...data.schema import REPORT
from ...instruments.campaign.folder import MANIFEST
from ...instruments.campaign.opening import Campaign, open_campaign
from ...instruments.files import read_file, sha256
from ...pipeline.output.files import remove_files, was_interrupted, write_files
from .record import (
    CHANGES,
    RECORD,
    Archive,
    Found,
    LastRun,
    Record,
    code_version,
    find_campaigns,
    fingerprint,
    intact_output,
    last_run,
    read_details,
    read_record,
)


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


_DANGLING = "is a link that leads nowhere."


@dataclass(frozen=True)
class Survey:
    records: dict[str, Record | None]
    """Of every campaign, by its path."""
    stale: list[str]
    out_of_reach: dict[str, str]
    """Why each of these campaigns, or folders that may hold some, could not be looked at."""
    last: LastRun
    """With each campaign that has moved under its new path."""
    warnings: list[str]


def survey(archive: Archive, *, report: bool, force: bool) -> Survey:
    found, last = find_campaigns(archive.root), last_run(archive)
    out_of_reach = _out_of_reach(found, last)
    warnings = found.warnings + [f"{path}: {_DANGLING}" for path in found.dangling]
    if not found.campaigns and not (last and out_of_reach):
        loose = f" There are sweeps in {name_some(found.loose)}." if found.loose else ""
        raise InputError(
            *warnings,
            *(f"{path}: {why}" for path, why in found.unreadable.items()),
            f"{archive.root}: no folder here has a {MANIFEST}.{loose} "
            "Give each campaign one; `friis init FOLDER` drafts it.",
        )
    for new, old in follow_moves(archive, last.keys() - {*found.campaigns, *out_of_reach}, found.campaigns).items():
        last[new] = {"verdict": last.pop(old).get("verdict")}

    records, stale, read_folders = dict.fromkeys(sorted([*found.campaigns, *out_of_reach])), [], set[Path]()
    for path in records:
        current = False
        with suppress(Exception):  # its update meets the same fault and reports it, while the other campaigns go on
            records[path] = record = read_record(archive.results(path))
            if path not in out_of_reach and (found.loose or (record and not force)):
                campaign = open_campaign(archive.root / path)
                read_folders |= {file.parent for file in campaign.files.values()}
                current = record and not force and is_current(campaign, archive.results(path), record, report=report)
        if not current and path not in out_of_reach:
            stale.append(path)
    read_folders = {folder.resolve() for folder in read_folders} if found.loose else set()
    warnings += [
        f"{path}: has sweeps but no campaign.toml, so it is not processed. `friis init` drafts one."
        for path in found.loose
        if (archive.root / path).resolve() not in read_folders
    ]
    return Survey(records, stale, out_of_reach, last, warnings)


def _out_of_reach(found: Found, last: LastRun) -> dict[str, str]:
    """The campaigns that the last run knew behind a closed folder or a dangling link; or else that folder itself."""
    known, out_of_reach = [path for path in last if not last[path].get("vanished")], {}
    for folder, why in (dict.fromkeys(found.dangling, _DANGLING) | found.unreadable).items():
        behind = [path for path in known if f"{path}/".startswith(f"{folder}/")]
        out_of_reach |= dict.fromkeys(behind or [folder] * (folder in found.unreadable), f"{folder}: {why}")
    return out_of_reach


def is_current(campaign: Campaign, results: Path, record: Record, *, report: bool) -> bool:
    if campaign.problems or record.code != code_version() or (report and REPORT not in record.outputs):
        return False
    if was_interrupted(results):
        return False
    hashes = {name: sha256(read_file(path, name)) for name, path in campaign.files.items()}
    return fingerprint(campaign, hashes) == record.fingerprint and all(
        intact_output(results, record, name) is not None for name in record.outputs
    )
