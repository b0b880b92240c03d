"""The workers of an archive's flow, with a task for each batch: this PC's cores, a Dask cluster, or the flow itself."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from prefect import State, flow, task
from prefect.settings import get_current_settings
from prefect.states import Failed
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from ..data.errors import InputError, Problem, name_some
from ..instruments.files import valid_unicode
from .artifacts import log, task_options, tell_user
from .batch.job import Job
from .batch.record import Archive, Updated
from .batch.workers import Batch, Pool, PoolLostError, standard_pool, update_batch
from .server import server_answers

_DASK_WAIT_S = 15
_DASK_CLOSE_WAIT_S = 2
_LEAST_DASK_WORKERS = 2


@contextmanager
def flow_pool(job: Job, most_workers: int) -> Iterator[Pool]:
    """The workers that a job asks for. Once the server is lost, this PC's cores finish the work."""
    if not (job.dask or job.stages) or not server_answers():
        with _local_pool(most_workers) as pool:
            yield pool
        return
    with _dask_pool(job.dask, most_workers) if job.dask else _stages_pool() as pool:
        yield pool._replace(check=partial(_require_pool_and_server, pool))


def _require_pool_and_server(pool: Pool) -> None:
    pool.check()
    if not server_answers():
        raise PoolLostError


def _name(batch: Batch) -> str:
    return valid_unicode(name_some(batch.paths, most=1))


def _log_verdicts(updated: dict[str, Updated]) -> None:
    log("; ".join(f"{path}: {one.record.digest.verdict}" for path, one in updated.items()) or "None succeeded.")


# This PC's cores


@contextmanager
def _local_pool(most_workers: int) -> Iterator[Pool]:
    """The plain pool does the work. Each task is a thread that waits for its batch."""
    wanted = get_current_settings().tasks.runner.process_pool_max_workers
    with ThreadPoolTaskRunner() as runner, standard_pool(most_workers, wanted) as pool:
        yield pool._replace(submit=partial(_submit_locally, runner, pool))


def _submit_locally(runner: TaskRunner, pool: Pool, batch: Batch) -> Any:
    return runner.submit(wait_for_batch, {"name": _name(batch), "batch": batch, "work": pool.submit(batch)})


@task(**task_options("update-campaign", run_name="{name}", retries=False))  # the worker itself tries again
def wait_for_batch(name: str, batch: Batch, work: Future[dict[str, Updated]]) -> dict[str, Updated] | State:
    """Update a batch of campaigns in a process of this PC. By `batch`, Prefect traces it to the survey."""
    try:
        updated = work.result()
    except (InputError, OSError) as error:  # its sentence says all, and a traceback would bury it
        return Failed(message=valid_unicode(str(error)), data=error)
    _log_verdicts(updated)
    return updated


# A Dask cluster


@task(**task_options("update-campaign", run_name="{name}"))
def update_on_dask(name: str, batch: Batch) -> dict[str, Updated]:
    """Update a batch of campaigns on a worker of the cluster."""
    updated = update_batch(batch)
    _log_verdicts(updated)
    return updated


def _submit_to_dask(runner: TaskRunner, batch: Batch) -> Any:
    return runner.submit(update_on_dask, {"name": _name(batch), "batch": batch})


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
            tell_user("The Dask cluster has no workers. Waiting for some to join.")
        workers = min(max(threads, _LEAST_DASK_WORKERS), most_workers)
        yield Pool(partial(_submit_to_dask, runner), workers, check=partial(_require_scheduler, client, address))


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


# The flow's own process, where each stage can be a task


@contextmanager
def _stages_pool() -> Iterator[Pool]:
    """One campaign at a time, since HDF5 cannot work in threads."""
    yield Pool(_run_with_stages, workers=1, largest_batch=1)


def _run_with_stages(batch: Batch) -> Future[dict[str, Updated]]:
    from .batch.update import update_campaign  # the other pools leave the science to their workers
    from .stage_tasks import run_stage_tasks

    (path,) = batch.paths
    home = batch.archive.root / path
    results = batch.archive.results(path)
    update = partial(update_campaign, home, results, report=batch.report, reuse=batch.reuse, stages=run_stage_tasks)
    done: Future[dict[str, Updated]] = Future()
    done.set_result({path: update_with_stages(_name(batch), batch.archive, update)})
    return done


@flow(name="friis-archive-campaign", flow_run_name="{name}", persist_result=False)
def update_with_stages(name: str, archive: Archive, update: Callable[[], Updated]) -> Updated:
    """Update one campaign of an archive, with a task for each stage. By `archive`, Prefect traces it to the survey."""
    return update()
