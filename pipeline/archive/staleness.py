"""Which campaigns need work. Only content counts, never a file's time or the archive's place."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ...instruments.errors import InputError, name_some
from ...instruments.files import read_file, sha256
from ..campaign.folder import MANIFEST
from ..campaign.opening import Campaign, open_campaign
from ..storage.names import REPORT
from ..storage.store import was_interrupted
from .discovery import Archive, Found, find_campaigns
from .memory import LastRun, last_run
from .moves import follow_moves
from .record import Record, code_version, fingerprint, intact_output, read_record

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
