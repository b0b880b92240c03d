"""An archive as a flow: a task for each batch of campaigns that need work, its news, and its schedule."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from typing import Any, cast

from prefect import flow, get_client, get_run_logger, serve, task
from prefect.client.schemas.filters import DeploymentFilter, FlowRunFilter
from prefect.deployments.runner import RunnerDeployment
from prefect.events import emit_event
from prefect.runtime import flow_run
from prefect.schedules import Cron
from prefect.settings import get_current_settings
from prefect.states import Completed, Crashed
from prefect.task_runners import ProcessPoolTaskRunner, TaskRunner
from prefect.types.entrypoint import EntrypointType

from ..data.errors import InputError, Problem, name_some
from ..instruments.files import valid_unicode
from ..pipeline.output.text_table import TextTable
from .artifacts import bullets, escaped, folder_key, publish, table, task_options
from .batch.changes import MOVE_HEADER, BriefChange, move_cells
from .batch.job import ArchiveBusyError, Services, only_run, refuse_to_wait, update_archive
from .batch.overview import Entry, Overview
from .batch.record import Archive, Updated, expect_runs, open_archive
from .batch.workers import Batch, Pool, PoolLostError, standard_pool, update_batch, worker_count, worker_pool
from .server import server_answers

FAILED = "friis.campaign.failed"
VERDICT_CHANGED = "friis.campaign.verdict-changed"

_LONGEST_ERROR = 4000  # characters in an event and in the log
_LONGEST_RESOURCE_NAME = 400
_MOST_ITEMS = 100  # in a section of the artifact
_DASK_WAIT_S = 15
_DASK_CLOSE_WAIT_S = 2
_LEAST_DASK_WORKERS = 2
_MOST_SERVED_RUNS = 2  # one at work, and one that finds that out

_SERVER_LOST = Problem(
    "server_lost_in_archive",
    "The Prefect server stopped answering, so it lacks this run's end and events. The work itself is done.",
)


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
    """Bring every campaign under `root` up to date and audit its antennas, as `friis archive` does.

    Parameters
    ----------
    root : str
        Each folder under it with a campaign.toml is a campaign.
    out : str, optional
        The folder for the results. Without it, they lie beside each manifest.
    report : bool
        Whether each campaign gets a report.html.
    force : bool
        Whether to redo every campaign from its sweep files.
    dask : str, optional
        The address of a Dask scheduler, in place of this PC's cores.

    Returns
    -------
    Overview
        Or the state "Skipped", for a scheduled run that finds another at work.
    """
    # Prefect pickles this function's own body with every task, so that stays one line.
    return _run(open_archive(root, out), report, force, dask)


def _run(archive: Archive, report: bool, force: bool, dask: str | None) -> Any:
    command = _caller.get()
    caller = command or _Caller()
    services = Services(partial(_prefect_pool, dask), _announce_if_heard, caller.progress, _on_busy)
    try:
        overview = update_archive(archive, services, report=report, force=force)
    except ArchiveBusyError:
        return Completed(name="Skipped", message="Another run is at work on this archive.")
    caller.overview = overview
    if overview.unwritten and command is None:
        raise InputError(*overview.unwritten)  # nobody else would hear of it
    return overview


def _on_busy(sentence: str) -> None:
    if "auto-scheduled" in flow_run.tags:
        refuse_to_wait(sentence)
    _tell_user(sentence)


def _tell_user(sentence: str) -> None:
    """Why a run stands still: in Prefect's log, and on the terminal, which does not show that log."""
    get_run_logger().info(sentence)
    print(sentence, file=sys.stderr)


# What the commands call


def run_archive_flow(
    archive: Archive, progress: Callable[[int, int], None], *, report: bool, force: bool, dask: str | None
) -> Overview:
    """Call `archive_flow` for `friis archive`. Whenever the server is lost, the work is still finished.

    Parameters
    ----------
    archive : Archive
    progress : callable
        Is told how many stale campaigns are done, and of how many.
    report, force, dask
        As for `archive_flow`.

    Returns
    -------
    Overview
    """
    caller = _Caller(progress)
    _caller.set(caller)
    try:
        return archive_flow(str(archive.root), _out_parameter(archive), report, force, dask)
    except Exception as error:
        if isinstance(error, InputError) or server_answers():
            raise
    if caller.overview is None:
        return update_archive(archive, Services(announce=_unheard, progress=progress), report=report, force=force)
    _unheard(caller.overview)
    return caller.overview


def serve_archive(
    archive: Archive, cron: str, zone: str, ready: Callable[[str, str], None], *, report: bool, dask: str | None
) -> None:
    """Run `archive_flow` on a schedule until stopped.

    Parameters
    ----------
    archive : Archive
    cron, zone : str
        The schedule, like "0 2 * * *", and the name of its time zone.
    ready : callable
        Is told the address of Prefect's UI, and the deployment's name.
    report, dask
        As for `archive_flow`.
    """
    # The archive's own lock keeps runs apart. A limit on the server would stay taken after a kill.
    deployment = archive_flow.to_deployment(
        folder_key(archive.top),
        schedule=Cron(cron, timezone=zone),
        parameters={"root": str(archive.root), "out": _out_parameter(archive), "report": report, "dask": dask},
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
    deployment = cast(RunnerDeployment, deployment)
    expect_runs(archive, cron, zone)
    _close_dead_runs(archive, deployment.name)
    ready(str(get_current_settings().ui_url), f"{archive_flow.name}/{deployment.name}")
    serve(deployment, print_starting_message=False, limit=_MOST_SERVED_RUNS)


def _out_parameter(archive: Archive) -> str | None:
    return str(archive.out) if archive.out else None


def _close_dead_runs(archive: Archive, deployment: str) -> None:
    """While nobody holds the archive, a run that the server takes for running was killed."""
    of_deployment = DeploymentFilter.model_validate({"name": {"any_": [deployment]}})
    unfinished = FlowRunFilter.model_validate({"state": {"type": {"any_": ["RUNNING", "PENDING"]}}})
    with suppress(ArchiveBusyError), only_run(archive, refuse_to_wait), get_client(sync_client=True) as client:
        for run in client.read_flow_runs(deployment_filter=of_deployment, flow_run_filter=unfinished):
            client.set_flow_run_state(run.id, Crashed(message="Its process was killed."), force=True)


# Prefect's task runners as pools: this PC's cores, or a Dask cluster


@task(**task_options("update-campaign") | {"task_run_name": "{name}"})
def update(name: str, batch: Batch) -> dict[str, Updated]:
    """Update a batch of campaigns, as a task that Prefect shows under `name`."""
    return update_batch(batch)


def _submit(runner: TaskRunner, batch: Batch) -> Any:
    name = valid_unicode(name_some(batch.paths, most=1))
    return runner.submit(update, {"name": name, "batch": batch})


@contextmanager
def _prefect_pool(dask: str | None, most_workers: int) -> Iterator[Pool]:
    """Tasks need the server. Once that is lost, this PC's cores finish the work without it."""
    if not server_answers():
        with standard_pool(most_workers) as pool:
            yield pool
        return
    task_pool = _dask_pool(dask, most_workers) if dask else _process_pool(most_workers)
    with task_pool as pool:
        yield pool._replace(check=partial(_require_pool_and_server, pool))


def _require_pool_and_server(pool: Pool) -> None:
    pool.check()
    if not server_answers():
        raise PoolLostError


@contextmanager
def _process_pool(most_workers: int) -> Iterator[Pool]:
    wanted = get_current_settings().tasks.runner.process_pool_max_workers
    workers = worker_count(most_workers, wanted)
    with worker_pool(ProcessPoolTaskRunner, workers) as runner:
        yield Pool(partial(_submit, runner), workers)


@contextmanager
def _dask_pool(address: str, most_workers: int) -> Iterator[Pool]:
    try:
        from prefect_dask.task_runners import DaskTaskRunner
    except ImportError:
        text = '--dask needs prefect-dask, which is not installed. Install the extra "friis[dask]".'
        raise InputError(Problem("dask_not_installed", text)) from None
    with DaskTaskRunner(address=address, client_kwargs={"timeout": _DASK_WAIT_S}) as runner:
        try:
            client: Any = runner.client
            threads = sum(client.nthreads().values())
        except (OSError, ValueError) as error:
            text = f"no Dask scheduler answers ({error}). Start one, or correct the address, like tcp://host:8786."
            raise InputError(Problem.at(address, "no_dask_scheduler", text)) from None
        if not threads:
            _tell_user("The Dask cluster has no workers. Waiting for some to join.")
        workers = min(max(threads, _LEAST_DASK_WORKERS), most_workers)
        yield Pool(partial(_submit, runner), workers, check=partial(_require_scheduler, client, address))


def _require_scheduler(client: Any, address: str) -> None:
    with suppress(Exception):
        if client.status == "running" and client.nthreads() is not None:
            return
    with suppress(Exception):
        client.close(timeout=_DASK_CLOSE_WAIT_S)  # or the runner would wait for its futures
    text = (
        "the Dask scheduler was lost, so the run has stopped. Campaigns that it had not reached are as they were. "
        "Start the scheduler again, and run again."
    )
    raise InputError(Problem.at(address, "dask_scheduler_lost", text))


# What a run tells Prefect: its log, events for automations, and an artifact


def _announce_if_heard(overview: Overview) -> bool:
    """Tell the server the news, and say whether it was there to hear it."""
    try:
        if server_answers():
            _announce(overview)
            return True
    except Exception:
        if server_answers():
            raise
    return _unheard(overview)


def _unheard(overview: Overview) -> bool:
    """The `announce` of a run that has lost its server."""
    if _SERVER_LOST not in overview.warnings:
        overview.warnings.append(_SERVER_LOST)
    return False


def _announce(overview: Overview) -> None:
    for entry in overview.entries:
        if entry.problems:
            _announce_failure(overview, entry)
    for entry, before in overview.new_verdicts():
        _announce_verdict(overview, entry, before)
    log = get_run_logger()
    for warning in overview.warnings:
        log.warning("%s", valid_unicode(str(warning)))
    log.info("%s.", overview.headline())
    publish("archive", overview.archive.root, _artifact(overview))


def _announce_failure(overview: Overview, entry: Entry) -> None:
    error = valid_unicode(entry.error())[:_LONGEST_ERROR]
    get_run_logger().error("%s failed: %s", valid_unicode(entry.path), error)
    is_new = "true" if overview.is_new_failure(entry) else "false"
    _emit(FAILED, overview.archive, entry, labels={"friis.new": is_new}, details={"error": error})


def _announce_verdict(overview: Overview, entry: Entry, before: str) -> None:
    record = entry.current_record
    assert record
    after = record.digest.verdict
    get_run_logger().warning("%s: the verdict went from %s to %s.", valid_unicode(entry.path), before, after)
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
