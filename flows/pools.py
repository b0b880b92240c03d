"""Prefect's task runners as pools for an archive's batches: this PC's cores, or a Dask cluster."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from prefect import task
from prefect.settings import get_current_settings
from prefect.task_runners import ProcessPoolTaskRunner, TaskRunner

from ..instruments.errors import InputError, name_some
from ..instruments.text import valid_unicode
from ..pipeline.archive.batches import Batch, Pool, PoolLostError, standard_pool, update_batch
from ..pipeline.archive.worker_processes import worker_count, worker_pool
from .announcements import tell_user
from .retries import TASK_OPTIONS
from .session import server_answers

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
