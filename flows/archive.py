"""An archive as a flow, with a task for each batch of campaigns that need work."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from contextvars import ContextVar
from typing import Any

from filelock import FileLock, Timeout
from prefect import flow, task
from prefect.task_runners import TaskRunner

from ..instruments.errors import InputError, name_some
from ..instruments.text import valid_unicode
from ..pipeline.archive.discovery import Archive, open_archive
from ..pipeline.archive.index_page import render_index
from ..pipeline.archive.overview import ANTENNAS, CAMPAIGNS, INDEX, MEMORY, Entry, Overview, require_free_names
from ..pipeline.archive.record import code_version
from ..pipeline.archive.staleness import survey
from ..pipeline.storage.store import write_files
from .announcements import announce, tell_user
from .retries import TASK_OPTIONS
from .workers import Batch, WorkerDied, run_batches

progress: ContextVar[Callable[[int, int], None]] = ContextVar("progress", default=lambda done, total: None)
"""Told how many stale campaigns are done, and of how many. A flow's parameters must be plain values."""


@flow(name="friis-archive", persist_result=False)
def archive_flow(
    root: str, out: str | None = None, report: bool = True, force: bool = False, dask: str | None = None
) -> Overview:
    """Bring every campaign under `root` up to date and audit its antennas, as `friis archive` does."""
    # Prefect pickles this function's own body with every task, so that stays one line.
    return _update_archive(open_archive(root, out), report, force, dask)


def _update_archive(archive: Archive, report: bool, force: bool, dask: str | None) -> Overview:
    with _only_run(archive):
        require_free_names(archive)
        found = survey(archive, report=report, force=force)
        entries = {path: Entry(path, "unchanged", record) for path, record in found.records.items()}
        progress.get()(0, len(found.stale))

        def submit(runner: TaskRunner, batch: Batch, after_death: bool) -> Any:
            reuse = not force and not after_death  # a damaged campaign.nc can crash the library that opens it
            given = {"archive": archive, "paths": batch, "report": report, "reuse": reuse, "code": code_version()}
            return runner.submit(update, {"name": valid_unicode(name_some(batch, 1)), **given})

        for done, (path, outcome) in enumerate(run_batches(submit, found.stale, dask), start=1):
            if isinstance(outcome, BaseException):
                entries[path] = Entry(path, "failed", found.records[path], problems=_problems(outcome))
            else:
                entries[path] = Entry(path, "processed", *outcome)
            progress.get()(done, len(found.stale))
        overview = Overview(archive, list(entries.values()), found.warnings)
        announce(overview)  # first, so that a full disk is heard of, and nothing is noted as told that was not
        files = {
            MEMORY: overview.memory(),
            CAMPAIGNS: overview.campaigns_csv(),
            ANTENNAS: overview.audit.csv(),
            INDEX: render_index(overview).encode("utf-8", "backslashreplace"),
        }
        try:
            write_files(archive.top, files)
        except OSError as error:
            if not overview.counts["failed"]:
                raise
            # Most likely one full disk is behind both, and the user should still hear which campaigns it stopped.
            overview.warnings.append(f"The overview is not up to date. {_problems(error)[0]}")
    return overview


@task(name="update-campaign", task_run_name="{name}", **TASK_OPTIONS)
def update(name: str, archive: Archive, paths: Batch, report: bool, reuse: bool, code: str) -> dict[str, Any]:
    from ..pipeline.archive.update import update_campaign  # a run that finds nothing to do never needs the stages

    if code != code_version():
        raise InputError("The worker has another version of Friis. Install the same one everywhere, and restart it.")
    done = {}
    for path in paths:
        # In a batch, a failure waits for a task of its own, which Prefect retries and shows by name.
        with suppress(Exception) if len(paths) > 1 else nullcontext():
            done[path] = update_campaign(archive.root / path, archive.results(path), report=report, reuse=reuse)
    return done


@contextmanager
def _only_run(archive: Archive) -> Iterator[None]:
    """The system frees the lock when its process ends, however it ends."""
    archive.top.mkdir(parents=True, exist_ok=True)
    lock = FileLock(archive.top / f"{MEMORY}.lock", mode=0o666)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        tell_user("Another run is at work on this archive. Waiting for it to end.")
        lock.acquire(poll_interval=0.5)
    try:
        yield
    finally:
        lock.release()


def _problems(error: Any) -> tuple[str, ...]:
    if isinstance(error, InputError):
        return error.problems
    if isinstance(error, WorkerDied):
        return ("Its worker process died, twice. Check that there is memory enough, and try it with `friis run`.",)
    if isinstance(error, OSError):
        place = f"{error.filename}: " if error.filename else ""
        return (f"{place}{error.strerror or error}. Check that there is room, and that no other program holds it.",)
    return (f"{type(error).__name__}: {error}. This was not expected; `friis run` on it shows where it arose.",)
