"""Running campaigns in batches, on all cores or on a Dask cluster, so that a worker's death costs one campaign."""

import signal
import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from queue import Empty, SimpleQueue
from typing import Any

from prefect.task_runners import TaskRunner

from ..instruments.errors import InputError
from .announcements import tell_user
from .process_pool import process_pool, worker_count

Batch = tuple[str, ...]
Submit = Callable[[TaskRunner, Batch, bool], Any]
"""Starts the task for a batch, told whether a worker has died on it. Its result is each success, by name."""

_DASK_WAIT_S, _DASK_ROOM = 15, 256
_LARGEST_BATCH = 15  # a task costs more than a small campaign


class WorkerDied(Exception):
    pass


def run_batches(submit: Submit, names: Sequence[str], dask: str | None) -> Iterator[tuple[str, Any]]:
    """Each name with its result or exception, as they finish.

    One that fails in a batch gets a task of its own. A death takes all unfinished batches with it, and each of their
    names is then tried again with nothing beside it.
    """
    workers = worker_count(len(names))
    size = 1 if dask else min(max(len(names) // (4 * workers), 1), _LARGEST_BATCH)
    waiting, suspects = deque(tuple(names[at : at + size]) for at in range(0, len(names), size)), deque[Batch]()
    while queue := waiting or suspects:
        alone = queue is suspects
        room = 1 if alone else _DASK_ROOM if dask else 2 * workers + 1
        with _cluster(dask) if dask else process_pool(1 if alone else workers) as runner:
            for batch, outcome in _until_a_death(submit, runner, queue, room, alone):
                if isinstance(outcome, dict):
                    yield from outcome.items()
                    waiting.extend((name,) for name in batch if name not in outcome)
                elif isinstance(outcome, WorkerDied) and not alone:
                    suspects.extend((name,) for name in batch)
                else:
                    yield from ((name, outcome) for name in batch)


def _until_a_death(
    submit: Submit, runner: TaskRunner, waiting: deque[Batch], room: int, alone: bool
) -> Iterator[tuple[Batch, Any]]:
    """Only `room` batches are out at a time, which bounds both the memory and what a death can take."""
    finished, out, healthy = SimpleQueue(), {}, True
    while out or (waiting and healthy):
        while waiting and healthy and len(out) < room:
            batch = waiting.popleft()
            with _deaf_to_interrupts():
                out[batch] = submit(runner, batch, alone)
            out[batch].wrapped_future.add_done_callback(lambda _, batch=batch: finished.put(batch))
        try:
            batch = finished.get(timeout=1)  # without a limit, Windows would not hear Ctrl+C
        except Empty:
            continue
        try:
            outcome = out.pop(batch).result(raise_on_failure=False)
        except Exception as error:
            outcome = error
        if isinstance(outcome, BrokenExecutor) or type(outcome).__name__ == "KilledWorker":
            healthy, outcome = False, WorkerDied()
        yield batch, outcome


@contextmanager
def _deaf_to_interrupts() -> Iterator[None]:
    """Workers started meanwhile stay so. Otherwise Ctrl+C, while they load, prints a traceback from each."""
    if sys.platform == "win32":
        yield
        return
    earlier = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, earlier)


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
