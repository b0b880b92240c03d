"""Running a task for each campaign, on all cores or on a Dask cluster, so that a worker's death costs one campaign."""

from . import telemetry  # noqa: F401

# isort: split
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from queue import Empty, SimpleQueue
from typing import Any

from prefect import Task
from prefect.task_runners import TaskRunner

from ..instruments.errors import InputError
from .announcements import tell_user
from .process_pool import ProcessPool, worker_count

Jobs = Mapping[str, dict[str, Any]]
"""A task's parameters, by the job's name."""

_DASK_WAIT_S = 15


class WorkerDied(Exception):
    pass


def run_jobs(task: Task, jobs: Jobs, dask: str | None, *, after_death: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """Each job's name with its result or exception, as they finish.

    A death takes all unfinished jobs with it. Each is tried again by itself, with the parameters `after_death`.
    """
    waiting, suspects = deque(jobs), deque[str]()
    while waiting:
        with _runner(dask, len(waiting)) as (runner, room):
            yield from _until_a_death(lambda name: runner.submit(task, jobs[name]), waiting, room, suspects.append)
    while suspects:
        dead: list[str] = []
        with _runner(dask, 1) as (runner, _):
            yield from _until_a_death(
                lambda name: runner.submit(task, jobs[name] | after_death), suspects, 1, dead.append
            )
        yield from ((name, WorkerDied()) for name in dead)


def _until_a_death(
    submit: Callable[[str], Any], waiting: deque[str], room: int, lose: Callable[[str], None]
) -> Iterator[tuple[str, Any]]:
    """Only `room` jobs are out at a time, which bounds both the memory and what a death can take."""
    finished, out, healthy = SimpleQueue(), {}, True
    while out or (waiting and healthy):
        while waiting and healthy and len(out) < room:
            name = waiting.popleft()
            out[name] = submit(name)
            out[name].wrapped_future.add_done_callback(lambda _, name=name: finished.put(name))
        try:
            name = finished.get(timeout=1)  # without a limit, Windows would not hear Ctrl+C
        except Empty:
            continue
        try:
            outcome = out.pop(name).result(raise_on_failure=False)
        except Exception as error:
            outcome = error
        if isinstance(outcome, BrokenExecutor) or type(outcome).__name__ == "KilledWorker":
            healthy = False
            lose(name)
        else:
            yield name, outcome


@contextmanager
def _runner(dask: str | None, jobs: int) -> Iterator[tuple[TaskRunner, int]]:
    """A task runner, and how many jobs keep it busy."""
    if dask:
        with _cluster(dask) as runner:
            yield runner, 256
        return
    with ProcessPool(workers := worker_count(jobs)) as runner:
        yield runner, 2 * workers + 1


@contextmanager
def _cluster(address: str) -> Iterator[TaskRunner]:
    try:
        from prefect_dask.task_runners import DaskTaskRunner
    except ImportError:
        raise InputError(
            '--dask needs prefect-dask, which is not installed. Install the extra "friis[dask]".'
        ) from None
    with DaskTaskRunner(address=address, client_kwargs={"timeout": _DASK_WAIT_S}) as runner:
        try:
            workers = runner.client.nthreads()
        except (OSError, ValueError) as error:
            raise InputError(
                f"{address}: no Dask scheduler answers ({error}). Start one, or correct the address, like tcp://host:8786."
            ) from None
        if not workers:
            tell_user("The Dask cluster has no workers. Waiting for some to join.")
        yield runner
