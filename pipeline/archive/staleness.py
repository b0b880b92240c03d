"""Which campaigns need work. Only content counts, never a file's time or the archive's place."""

from dataclasses import dataclass
from pathlib import Path

from ...instruments.files import read_file, sha256
from ..campaign.opening import Campaign, open_campaign
from ..storage.names import REPORT
from ..storage.store import was_interrupted
from .discovery import Archive, find_campaigns
from .record import Record, code_version, fingerprint, intact_output, read_record


@dataclass(frozen=True)
class Survey:
    records: dict[str, Record | None]
    """Of every campaign, by its path."""
    stale: list[str]
    warnings: list[str]


def survey(archive: Archive, *, report: bool, force: bool) -> Survey:
    found = find_campaigns(archive.root)
    records, stale, read_folders = {}, [], set[Path]()
    for path in found.campaigns:
        records[path], current = None, False
        try:
            records[path] = record = read_record(archive.results(path))
            if found.loose or (record and not force):
                campaign = open_campaign(archive.root / path)
                read_folders |= {file.parent for file in campaign.files.values()}
                current = record and not force and is_current(campaign, archive.results(path), record, report=report)
        except Exception:  # its task meets the same fault and reports it, while the other campaigns go on
            current = False
        if not current:
            stale.append(path)
    read_folders = {folder.resolve() for folder in read_folders} if found.loose else set()
    unread = [
        f"{path}: has sweeps but no campaign.toml, so it is not processed. `friis init` drafts one."
        for path in found.loose
        if (archive.root / path).resolve() not in read_folders
    ]
    return Survey(records, stale, found.warnings + unread)


def is_current(campaign: Campaign, results: Path, record: Record, *, report: bool) -> bool:
    if campaign.problems or record.code != code_version() or (report and REPORT not in record.outputs):
        return False
    if was_interrupted(results):
        return False
    hashes = {name: sha256(read_file(path, name)) for name, path in campaign.files.items()}
    return fingerprint(campaign, hashes) == record.fingerprint and all(
        intact_output(results, record, name) is not None for name in record.outputs
    )
