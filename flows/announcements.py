"""What an archive's run tells Prefect: its log, events for automations, and an artifact."""

import sys
from collections.abc import Iterator, Sequence
from typing import Any

from prefect import get_run_logger
from prefect.events import emit_event

from ..instruments.text import valid_unicode
from ..pipeline.archive.changes import MOVE_HEADER, move_cells
from ..pipeline.archive.overview import Entry, Overview
from .markdown import bullets, escaped, folder_key, publish, table

FAILED, VERDICT_CHANGED = "friis.campaign.failed", "friis.campaign.verdict-changed"

_MOST = 100


def tell_user(sentence: str) -> None:
    """Why a run stands still: in Prefect's log, and on the terminal, which does not show that log."""
    get_run_logger().info(sentence)
    print(sentence, file=sys.stderr)


def announce(overview: Overview) -> None:
    log = get_run_logger()
    for entry in overview.entries:
        if entry.problems:
            error = valid_unicode(" ".join(entry.problems))[:4000]
            log.error("%s failed: %s", valid_unicode(entry.path), error)
            _emit(FAILED, overview, entry, {"new": str(overview.is_new_failure(entry)).lower()}, {"error": error})
    for entry, before in overview.new_verdicts():
        assert entry.record and entry.verdict
        log.warning("%s: the verdict went from %s to %s.", valid_unicode(entry.path), before, entry.verdict)
        details = {
            "before": before,
            "after": entry.verdict,
            "cause": valid_unicode(entry.record.changes[-1]["cause"]) if entry.record.changes else None,
            "message": valid_unicode(entry.record.digest["message"]),
        }
        _emit(VERDICT_CHANGED, overview, entry, {"verdict": entry.verdict}, details)
    for warning in overview.warnings:
        log.warning("%s", valid_unicode(warning))
    log.info("%s.", overview.headline())
    publish("archive", overview.archive.root, _artifact(overview))


def _emit(event: str, overview: Overview, entry: Entry, labels: dict[str, str], details: dict[str, Any]) -> None:
    root, path = overview.archive.root, valid_unicode(entry.path)
    resource = {
        "prefect.resource.id": f"friis.campaign.{folder_key(root / entry.path)}",
        "prefect.resource.name": path[-400:],
        **{f"friis.{name}": value for name, value in labels.items()},
    }
    emit_event(event, resource, payload={"root": valid_unicode(str(root)), "path": path, **details})


def _artifact(overview: Overview) -> Iterator[str]:
    entries, audit = overview.entries, overview.audit
    yield f"# {escaped(overview.archive.root.name)}"
    yield f"{overview.headline()}."
    yield bullets(f"{count} {verdict}" for verdict, count in overview.verdicts())
    yield from _section("Failed", [f"{entry.path}: {' '.join(entry.problems)}" for entry in entries if entry.problems])

    if changes := overview.changes():
        yield "## What changed"
    for path, change in changes[:_MOST]:
        before, after = change["verdict"]["before"], change["verdict"]["after"]
        yield f"### {escaped(path)}"
        verdict = f"stays {after}" if before == after else f"went from {before} to **{after}**"
        yield f"Cause: {escaped(change['cause'])}. The verdict {verdict}."
        yield table(MOVE_HEADER, map(move_cells, change["moves"]))
    yield _rest(changes)

    yield from _section("References that the campaigns contradict", audit.contradicted)
    yield from _section("Antennas", [f"{antenna.id}: {antenna.message}" for antenna in audit.antennas])
    yield from _section("Campaigns that disagree", [f"{path}: {why}" for path, why in audit.disagreeing.items()])
    yield from _section("Warnings", overview.warnings)


def _section(title: str, sentences: Sequence[str]) -> list[str]:
    return [f"## {title}", bullets(sentences[:_MOST]), _rest(sentences)] if sentences else []


def _rest(items: Sequence[Any]) -> str:
    return f"{len(items) - _MOST} more are in index.html." if len(items) > _MOST else ""
