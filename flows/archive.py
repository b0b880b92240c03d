"""An archive as a flow: the survey, the updates, the audit of the antennas and the overview, each a task."""

import logging
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast
from uuid import UUID

from prefect import flow, get_client, task
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.sorting import FlowRunSort
from prefect.runtime import deployment, flow_run
from prefect.states import Completed
from prefect.utilities.annotations import opaque

from ..data.errors import InputError, Problem, counted
from ..pipeline.audit.antennas import AntennaAudit
from .artifacts import log, task_options, tell_user
from .batch import job as steps
from .batch.job import ArchiveBusyError, Job, UpdateProgress, Updates, only_run, refuse_to_wait
from .batch.overview import INDEX, Entry, Overview, antenna_audit
from .batch.record import Archive, open_archive
from .batch.schedule import expect_planned_runs
from .batch.survey import Survey
from .news import announce
from .pools import flow_pool
from .server import server_answers

_MOST_PLANNED_RUNS = 20
_Large = TypeVar("_Large")

_SERVER_LOST = Problem(
    "server_lost_in_archive",
    "The Prefect server stopped answering, so it lacks this run's end and events. The work itself is done.",
)


@dataclass
class _Caller:
    """What a command hands to the flow and gets back, as a flow's parameters must be plain values."""

    progress: UpdateProgress = lambda done, total: None
    has_embedded_server: bool = False
    overview: Overview | None = None


_command: ContextVar[_Caller | None] = ContextVar("command", default=None)


# Prefect's form takes each parameter's description from a docstring in Google's style, and from no other.
@flow(name="friis-archive", persist_result=False)
def archive_flow(
    root: str,
    out: str | None = None,
    report: bool = True,
    force: bool = False,
    dask: str | None = None,
    stages: bool = False,
    forget: list[str] | None = None,
) -> Any:
    """Bring every campaign under `root` up to date and audit its antennas, as `friis archive` does.

    Args:
        root: The archive's folder. Each folder under it with a campaign.toml is a campaign.
        out: The folder for the results. Without it, they lie beside each manifest.
        report: Whether each campaign gets a report.html.
        force: Whether to redo every campaign from its sweep files.
        dask: The address of a Dask scheduler, like tcp://host:8786, in place of this PC's cores.
        stages: Whether each campaign that needs work shows its stages, as a subflow. They then run one at a time.
        forget: Folders, as paths from the root, whose missing campaigns are gone for good.

    Returns:
        The `Overview`; or the state "Skipped", for a scheduled run that finds another at work.
    """
    # Prefect pickles this function's own body with every task for Dask, so that stays short.
    return _run(Job(open_archive(root, out), report, force, dask, stages, forget or ()))


def _run(job: Job) -> Any:
    command = _command.get()
    caller = command or _Caller()
    try:
        with only_run(job.archive, _on_busy):
            surveyed = survey(job)
            # Only its batches are tasks. Within one task, a batch that fails would roll the others back.
            updates = steps.update_campaigns(job, surveyed, partial(flow_pool, job), caller.progress)
            entries = collect_results(_whole(surveyed), {path: _whole(update) for path, update in updates.items()})
            audit = audit_antennas(_whole(entries))
            overview = write_overview(_whole(surveyed), _whole(entries), _whole(audit), caller)
    except ArchiveBusyError:
        return Completed(name="Skipped", message="Another run is at work on this archive.")

    caller.overview = overview
    if overview.unwritten and command is None:
        raise InputError(*overview.unwritten)  # nobody else would hear of it
    name = "CampaignsFailed" if overview.counts["failed"] else "Completed"
    return Completed(name=name, message=f"{overview.headline()}.", data=overview)


def _whole(result: _Large) -> _Large:
    """As a task's argument, it gets its edge in the graph, but Prefect does not search all of it for futures."""
    return cast(_Large, opaque(result))


def _on_busy(sentence: str) -> None:
    if "auto-scheduled" in flow_run.tags:
        refuse_to_wait(sentence)
    tell_user(sentence)


@task(**task_options("survey", retries=False))
def survey(job: Job) -> Survey:
    """Find the campaigns, and tell which need work."""
    surveyed = steps.survey_archive(job)
    found = counted(len(surveyed.records), "campaign")
    log(f"Found {found}: {len(surveyed.stale)} to update, and {len(surveyed.out_of_reach)} out of reach.")
    return surveyed


@task(**task_options("collect_results", retries=False))
def collect_results(surveyed: Survey, updates: Updates) -> list[Entry]:
    """List every campaign with its result, or with why it failed."""
    entries = steps.collect_results(surveyed, updates)
    processed = counted(sum(entry.status == "processed" for entry in entries), "campaign")
    log(f"Processed {processed}. A fit or the verdict moved in {sum(entry.changed for entry in entries)}.")
    return entries


@task(**task_options("audit_antennas", retries=False))
def audit_antennas(entries: list[Entry]) -> AntennaAudit:
    """Solve for each antenna's own gain error, from all the pairs that it was measured in."""
    audit = antenna_audit(entries)
    log(f"Audited {counted(len(audit.antennas), 'antenna')} in {counted(len(audit.pairs), 'pair')}.")
    return audit


@task(**task_options("write_overview", retries=False))
def write_overview(surveyed: Survey, entries: list[Entry], audit: AntennaAudit, caller: _Caller) -> Overview:
    """Send the news, and write index.html and the tables."""
    try:
        _note_planned_runs(surveyed.archive)
    except Exception as error:  # a lost server or a full disk must not cost this run its news
        log(f"The next run could not be noted ({error}), so index.html may not tell if it is overdue.", logging.WARNING)
    overview = Overview(surveyed, entries, audit)
    announced = _announce_if_heard(overview, caller)  # first, so that a full disk is heard of
    steps.write_overview(overview, announced=announced)
    if not overview.unwritten:
        log(f"Wrote {surveyed.archive.top / INDEX}.")
    return overview


def _note_planned_runs(archive: Archive) -> None:
    """Under a deployment, ask the server when it will run this archive again."""
    if not deployment.id:
        return
    scheduled = {"deployment_id": {"any_": [UUID(deployment.id)]}, "state": {"type": {"any_": ["SCHEDULED"]}}}
    with get_client(sync_client=True) as client:
        runs = client.read_flow_runs(
            flow_run_filter=FlowRunFilter.model_validate(scheduled),
            sort=FlowRunSort.EXPECTED_START_TIME_ASC,
            limit=_MOST_PLANNED_RUNS,
        )
    times = []
    for run in runs:
        top = run.parameters.get("out") or run.parameters["root"]  # this run may have been given other parameters
        if run.expected_start_time and Path(top).resolve() == archive.top:
            times.append(run.expected_start_time)
    if times:
        expect_planned_runs(archive, times)


def _announce_if_heard(overview: Overview, caller: _Caller) -> bool:
    """Tell the server the news, and say whether that has reached whoever waits for it."""
    try:
        if server_answers():
            announce(overview)
            return not caller.has_embedded_server or _has_automations()
    except Exception:
        if server_answers():
            raise
    overview.warnings.append(_SERVER_LOST)
    return False


def _has_automations() -> bool:
    """Without any, an embedded server tells nobody; and a deployment elsewhere may be waiting for the news."""
    with get_client(sync_client=True) as client:
        return bool(client.read_automations())


# What the commands call


def flow_parameters(job: Job) -> dict[str, Any]:
    """A job as parameters of `archive_flow`."""
    return {
        "root": str(job.archive.root),
        "out": str(job.archive.out) if job.archive.out else None,
        "report": job.report,
        "force": job.force,
        "dask": job.dask,
        "stages": job.stages,
        "forget": list(job.forget),
    }


def run_archive_flow(job: Job, progress: UpdateProgress, *, has_embedded_server: bool) -> Overview:
    """Call `archive_flow` for `friis archive`. Whenever the server is lost, the work is still finished.

    Parameters
    ----------
    job : Job
    progress : callable
    has_embedded_server : bool
        Whether the server was started for this run alone.

    Returns
    -------
    Overview
    """
    caller = _Caller(progress, has_embedded_server)
    _command.set(caller)
    try:
        return archive_flow(**flow_parameters(job))
    except Exception as error:
        if isinstance(error, InputError) or server_answers():
            raise
    overview = caller.overview or steps.update_archive(job, progress)
    if _SERVER_LOST not in overview.warnings:
        overview.warnings.append(_SERVER_LOST)
    return overview
