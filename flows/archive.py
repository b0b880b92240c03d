"""An archive as a flow, with a task for each batch of campaigns that need work."""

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

from ..data.errors import InputError, name_some
from ..instruments.files import valid_unicode
from .artifacts import TASK_OPTIONS, bullets, escaped, folder_key, publish, table
from .batch.changes import MOVE_HEADER, move_cells
from .batch.job import ArchiveBusyError, Services, only_run, refuse_to_wait, update_archive
from .batch.overview import Entry, Overview
from .batch.record import Archive, expect_runs, open_archive
from .batch.workers import Batch, Pool, PoolLostError, standard_pool, update_batch, worker_count, worker_pool
from .server import server_answers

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


_DASK_WAIT_S, _LEAST_DASK_WORKERS = 15, 2


@task(name="update-campaign", task_run_name="{name}", **TASK_OPTIONS)
def update(name: str, batch: Batch) -> dict[str, Any]:
    return update_batch(batch)


def _submit(runner: TaskRunner, batch: Batch) -> Any:
    return runner.submit(update, {"name": valid_unicode(name_some(batch.paths, 1)), "batch": batch})


@contextmanager
def prefect_pool(dask: str | None, most_workers: int) -> Iterator[Pool]:
    """Tasks need the server. Once that is lost, this PC's cores finish the work without it."""
    if not server_answers():
        with standard_pool(most_workers) as pool:
            yield pool
        return
    with _dask_pool(dask, most_workers) if dask else _process_pool(most_workers) as pool:

        def check() -> None:
            pool.check()
            if not server_answers():
                raise PoolLostError

        yield pool._replace(check=check)


@contextmanager
def _process_pool(most_workers: int) -> Iterator[Pool]:
    workers = worker_count(most_workers, get_current_settings().tasks.runner.process_pool_max_workers)
    with worker_pool(ProcessPoolTaskRunner, workers) as runner:
        yield Pool(partial(_submit, runner), workers)


@contextmanager
def _dask_pool(address: str, most_workers: int) -> Iterator[Pool]:
    try:
        from prefect_dask.task_runners import DaskTaskRunner
    except ImportError:
        raise InputError(
            '--dask needs prefect-dask, which is not installed. Install the extra "friis[dask]".'
        ) from None
    with DaskTaskRunner(address=address, client_kwargs={"timeout": _DASK_WAIT_S}) as runner:
        try:
            client: Any = runner.client
            threads = sum(client.nthreads().values())
        except (OSError, ValueError) as error:
            raise InputError(
                f"{address}: no Dask scheduler answers ({error}). Start one, or correct the address, like tcp://host:8786."
            ) from None
        if not threads:
            tell_user("The Dask cluster has no workers. Waiting for some to join.")
        workers = min(max(threads, _LEAST_DASK_WORKERS), most_workers)
        yield Pool(partial(_submit, runner), workers, partial(_require_scheduler, client, address))


def _require_scheduler(client: Any, address: str) -> None:
    with suppress(Exception):
        if client.status == "running" and client.nthreads() is not None:
            return
    with suppress(Exception):
        client.close(timeout=2)  # or the runner would wait for its futures
    raise InputError(
        f"{address}: the Dask scheduler was lost, so the run has stopped. Campaigns that it had not reached are as "
        "they were. Start the scheduler again, and run again."
    )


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


def serve_archive(archive: Archive, cron: str, zone: str, ready: Callable[[str, str], None], **options: Any) -> None:
    """Run the flow on a schedule until stopped. `ready` is told the UI's address and the deployment."""
    # The archive's own lock keeps runs apart. A limit on the server would stay taken after a kill.
    deployment = archive_flow.to_deployment(
        folder_key(archive.top),
        schedule=Cron(cron, timezone=zone),
        parameters={"root": str(archive.root), "out": archive.out and str(archive.out), **options},
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
    deployment = cast(RunnerDeployment, deployment)
    expect_runs(archive, cron, zone)
    _close_dead_runs(archive, deployment.name)
    ready(str(get_current_settings().ui_url), f"{archive_flow.name}/{deployment.name}")
    serve(deployment, print_starting_message=False, limit=2)  # one at work, and one that finds that out


def _close_dead_runs(archive: Archive, deployment: str) -> None:
    """While nobody holds the archive, a run that the server takes for running was killed."""
    with suppress(ArchiveBusyError), only_run(archive, refuse_to_wait), get_client(sync_client=True) as client:
        for run in client.read_flow_runs(
            deployment_filter=DeploymentFilter.model_validate({"name": {"any_": [deployment]}}),
            flow_run_filter=FlowRunFilter.model_validate({"state": {"type": {"any_": ["RUNNING", "PENDING"]}}}),
        ):
            client.set_flow_run_state(run.id, Crashed(message="Its process was killed."), force=True)
