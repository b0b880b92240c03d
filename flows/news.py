"""What an archive's run tells Prefect: its log, events for automations, and an artifact."""

import logging
from collections.abc import Iterator, Sequence
from typing import Any

from prefect.events import emit_event

from ..instruments.files import valid_unicode
from ..pipeline.output.text_table import TextTable
from .artifacts import bullets, escaped, folder_key, log, publish, table
from .batch.changes import MOVE_HEADER, BriefChange, move_cells
from .batch.overview import Entry, Overview
from .batch.record import Archive

FAILED = "friis.campaign.failed"
VERDICT_CHANGED = "friis.campaign.verdict-changed"

_LONGEST_ERROR = 4000  # characters in an event and in the log
_LONGEST_RESOURCE_NAME = 400
_MOST_ITEMS = 100  # in a section of the artifact


def announce(overview: Overview) -> None:
    """Tell the server of each failure and each changed verdict, and give it the overview. Call it within a run."""
    for entry in overview.entries:
        if entry.problems:
            _announce_failure(overview, entry)
    for entry, before in overview.unannounced_verdicts():
        _announce_verdict(overview, entry, before)
    for warning in overview.warnings:
        log(str(warning), logging.WARNING)
    log(f"{overview.headline()}.")
    publish("archive", overview.archive.root, _artifact(overview))


def _announce_failure(overview: Overview, entry: Entry) -> None:
    error = valid_unicode(entry.error())[:_LONGEST_ERROR]
    log(f"{entry.path} failed: {error}", logging.ERROR)
    is_new = "true" if overview.is_new_failure(entry) else "false"
    _emit(FAILED, overview.archive, entry, labels={"friis.new": is_new}, details={"error": error})


def _announce_verdict(overview: Overview, entry: Entry, before: str) -> None:
    record = entry.current_record
    assert record
    after = record.digest.verdict
    log(f"{entry.path}: the verdict went from {before} to {after}.", logging.WARNING)
    details = {
        "before": before,
        "after": after,
        "cause": valid_unicode(record.changes[-1]["cause"]) if record.changes else None,
        "message": valid_unicode(record.digest.message),
    }
    _emit(VERDICT_CHANGED, overview.archive, entry, labels={"friis.verdict": after}, details=details)


def _emit(event: str, archive: Archive, entry: Entry, *, labels: dict[str, str], details: dict[str, Any]) -> None:
    """An event about one campaign. The `labels` go to its resource, and the `details` to its payload."""
    path = valid_unicode(entry.path)
    resource = {
        "prefect.resource.id": f"friis.campaign.{folder_key(archive.root / entry.path)}",
        "prefect.resource.name": path[-_LONGEST_RESOURCE_NAME:],
        **labels,
    }
    emit_event(event, resource, payload={"root": valid_unicode(str(archive.root)), "path": path, **details})


def _artifact(overview: Overview) -> Iterator[str]:
    """The overview as paragraphs of Markdown."""
    audit = overview.audit
    yield f"# {escaped(overview.archive.root.name)}"
    yield f"{overview.headline()}."
    yield bullets(f"{count} {verdict}" for verdict, count in overview.verdicts())
    yield from _section("Failed", [f"{entry.path}: {entry.error()}" for entry in overview.entries if entry.problems])
    yield from _changes_section(overview.changes())
    yield from _section("References that the campaigns contradict", audit.contradicted)
    yield from _section("Antennas", [f"{antenna.id}: {antenna.message}" for antenna in audit.antennas])
    yield from _section("Campaigns that disagree", [f"{path}: {why}" for path, why in audit.disagreeing.items()])
    yield from _section("Warnings", [str(warning) for warning in overview.warnings])


def _section(title: str, sentences: Sequence[str]) -> Iterator[str]:
    if sentences:
        yield f"## {title}"
        yield bullets(sentences[:_MOST_ITEMS])
        yield _how_many_more(len(sentences))


def _changes_section(changes: Sequence[tuple[str, BriefChange]]) -> Iterator[str]:
    if changes:
        yield "## What changed"
    for path, change in changes[:_MOST_ITEMS]:
        before = change["verdict"]["before"]
        after = change["verdict"]["after"]
        verdict = f"stays {after}" if before == after else f"went from {before} to **{after}**"
        yield f"### {escaped(path)}"
        yield f"Cause: {escaped(change['cause'])}. The verdict {verdict}."
        yield table(TextTable(MOVE_HEADER, [move_cells(move) for move in change["moves"]]))
    yield _how_many_more(len(changes))


def _how_many_more(count: int) -> str:
    return f"{count - _MOST_ITEMS} more are in index.html." if count > _MOST_ITEMS else ""
