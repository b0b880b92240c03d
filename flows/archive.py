"""An archive as a flow, with a task for each batch of campaigns that need work."""

from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from typing import Any

from prefect import flow
from prefect.runtime import flow_run
from prefect.states import Completed

from ..instruments.errors import InputError
from ..pipeline.archive.discovery import Archive, open_archive
from ..pipeline.archive.job import ArchiveBusyError, Services, refuse_to_wait, update_archive
from ..pipeline.archive.overview import Overview
from .announcements import announce, tell_user
from .pools import prefect_pool
from .session import server_answers

_SERVER_LOST = "The Prefect server stopped answering, so it lacks this run's end and events. The work itself is done."


@dataclass
class _Caller:
    """What a command hands to the flow and gets back, as a flow's parameters must be plain values."""

    progress: Callable[[int, int], None] = lambda done, total: None
    overview: Overview | None = None


_caller: ContextVar[_Caller | None] = ContextVar("caller", default=None)


@flow(name="friis-archive", persist_result=False)
def archive_flow(
    root: str, out: str | None = None, report: bool = True, force: bool = False, dask: str | None = None
) -> Any:
    """Bring every campaign under `root` up to date and audit its antennas, as `friis archive` does."""
    # Prefect pickles this function's own body with every task, so that stays one line.
    return _run(open_archive(root, out), report, force, dask)


def _run(archive: Archive, report: bool, force: bool, dask: str | None) -> Any:
    caller = _caller.get() or _Caller()
    services = Services(partial(prefect_pool, dask), _announce, caller.progress, _on_busy)
    try:
        caller.overview = overview = update_archive(archive, services, report=report, force=force)
    except ArchiveBusyError:
        return Completed(name="Skipped", message="Another run is at work on this archive.")
    if overview.unwritten and not _caller.get():
        raise InputError(*overview.unwritten)  # nobody else would hear of it
    return overview


def _on_busy(sentence: str) -> None:
    if "auto-scheduled" in flow_run.tags:
        refuse_to_wait(sentence)
    tell_user(sentence)


def _announce(overview: Overview) -> bool:
    try:
        if server_answers():
            announce(overview)
            return True
    except Exception:
        if server_answers():
            raise
    return _unheard(overview)


def _unheard(overview: Overview) -> bool:
    if _SERVER_LOST not in overview.warnings:
        overview.warnings.append(_SERVER_LOST)
    return False


def run_archive_flow(
    archive: Archive, progress: Callable[[int, int], None], *, report: bool, force: bool, dask: str | None
) -> Overview:
    """Whenever the server is lost, the work is still finished."""
    _caller.set(caller := _Caller(progress))
    try:
        return archive_flow(str(archive.root), archive.out and str(archive.out), report, force, dask)
    except Exception as error:
        if isinstance(error, InputError) or server_answers():
            raise
    if not caller.overview:
        return update_archive(archive, Services(announce=_unheard, progress=progress), report=report, force=force)
    _unheard(caller.overview)
    return caller.overview
