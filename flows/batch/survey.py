"""Which campaigns an archive holds, and which need work. Only content counts, never a file's time or its place."""

from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

from ...data.errors import InputError, Problem, name_some
from ...data.result_names import REPORT
from ...instruments.campaign.folder import MANIFEST
from ...instruments.campaign.opening import Campaign, open_campaign
from ...instruments.files import read_file, sha256
from ...pipeline.output.files import was_interrupted, write_files
from .missing import behind_closed_folders, forget, note_missing
from .moves import bring_results, carried_results
from .record import (
    MEMORY,
    Archive,
    LastRun,
    Record,
    code_version,
    fingerprint,
    intact_output,
    last_run,
    memory_bytes,
    read_record,
)
from .search import search


@dataclass(frozen=True)
class Survey:
    """An archive before a run's work."""

    archive: Archive
    records: dict[str, Record | None]
    """Of every campaign, by its path."""
    stale: list[str]
    """The campaigns that need work."""
    out_of_reach: dict[str, Problem]
    """Why each of these campaigns, or folders that may hold some, could not be looked at."""
    last: LastRun
    """With each campaign that has moved under its new path, and with where each lies or has gone missing."""
    warnings: list[Problem]
    started: datetime


def survey(archive: Archive, *, report: bool, force: bool, gone_for_good: Collection[str] = ()) -> Survey:
    """Find the campaigns and tell which are stale. The results of one that has moved are moved after it.

    Parameters
    ----------
    archive : Archive
    report : bool
        Whether a result without report.html is stale.
    force : bool
        Whether every result is.
    gone_for_good : collection of str
        Paths from the root. The campaigns there or below that cannot be found no longer count as missing.

    Returns
    -------
    Survey
    """
    started = datetime.now(UTC)
    tree = search(archive.root)
    last = last_run(archive)
    warnings = [*tree.warnings, *tree.dangling.values(), *forget(gone_for_good, tree, last)]
    out_of_reach = behind_closed_folders(tree, last)
    if not tree.campaigns and not (last and out_of_reach):
        raise InputError(*warnings, *tree.unreadable.values(), _no_campaigns(archive.root, tree.loose))

    inspector = _Inspector(archive, report=report, force=force, opens_all=bool(tree.loose))
    inspector.inspect(tree.campaigns)
    accounted_for = {*tree.campaigns, *out_of_reach}
    _follow_moves(inspector, last, gone=last.keys() - accounted_for)
    out_of_reach |= note_missing(last.keys() - accounted_for, tree, last)

    records = inspector.records | {path: _record_if_readable(archive.results(path)) for path in out_of_reach}
    warnings += _unread_sweeps(archive.root, tree.loose, inspector.read_folders)
    return Survey(archive, dict(sorted(records.items())), inspector.stale(), out_of_reach, last, warnings, started)


@dataclass
class _Inspector:
    """Looks at campaigns and their results."""

    archive: Archive
    report: bool
    force: bool
    opens_all: bool
    """Whether even a campaign that is known to be stale is opened, to learn which folders it reads."""
    records: dict[str, Record | None] = field(default_factory=dict)
    is_current: dict[str, bool] = field(default_factory=dict)
    read_folders: set[Path] = field(default_factory=set)

    def inspect(self, paths: Iterable[str]) -> None:
        for path in paths:
            results = self.archive.results(path)
            self.records[path] = _record_if_readable(results)
            self.is_current[path] = False
            reusable = None if self.force else self.records[path]
            if not reusable and not self.opens_all:
                continue
            # Its update meets the same fault and reports it, while the other campaigns go on.
            with suppress(Exception):
                campaign = open_campaign(self.archive.root / path)
                self.read_folders |= {file.parent for file in campaign.files.values()}
                self.is_current[path] = _is_current(campaign, results, reusable, report=self.report)

    def stale(self) -> list[str]:
        return [path for path, is_current in self.is_current.items() if not is_current]


def _follow_moves(inspector: _Inspector, last: LastRun, gone: set[str]) -> None:
    """Give each campaign that has moved its results, and its standing in `last`."""
    archive = inspector.archive
    if archive.out:
        former_paths = bring_results(archive, inspector.stale(), gone)
        inspector.inspect({*former_paths, *former_paths.values()} - gone)
    else:
        former_paths = carried_results(inspector.records, last)
    if former_paths:
        moved = {path: last.pop(old_path) for path, old_path in former_paths.items() if old_path in last}
        last.update(moved)
        write_files(archive.top, {MEMORY: memory_bytes(last)})  # now, or a killed run would lose track of the moves


def _no_campaigns(root: Path, loose: Collection[str]) -> Problem:
    text = f"no folder here has a {MANIFEST}."
    if loose:
        text += f" There are sweeps in {name_some(loose)}."
    return Problem.at(str(root), "no_campaigns", f"{text} Give each campaign one; `friis init FOLDER` drafts it.")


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
