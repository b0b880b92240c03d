"""Updating campaigns in batches on some pool of workers, so that a worker's death costs one campaign.

The workers leave Ctrl+C to their parent, and end with it, but never between two renames.
"""

import gc
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from multiprocessing.connection import Connection
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple

from ...data.errors import RETRY_DELAYS_S, InputError, Problem, may_pass
from ...pipeline.output.files import swapping
from .record import Archive, Updated, code_version

_LARGEST_BATCH = 25  # a task costs as much as a small campaign, and a death takes the whole batch
_BATCHES_TO_COME = 2  # while work remains, each worker has about this many batches still to come
_BATCHES_OUT = 2  # for each worker, at a time
_CHECK_EVERY_S = 3
_WINDOWS_MOST_WORKERS = 61
_GC_THRESHOLD = 100_000  # the libraries' objects live to the end, and need not be searched again and again


class WorkerDiedError(Exception):
    """A worker's process ended while a batch was out."""


class PoolLostError(Exception):
    """The pool can do no more, through no fault of a campaign. The next that is opened may."""


@dataclass(frozen=True)
class Batch:
    """Some campaigns to be updated, by their paths."""

    archive: Archive
    paths: tuple[str, ...]
    report: bool
    reuse: bool
    """Whether the sweeps that an earlier result holds may be used again."""
    code: str
    """The `code_version` that the worker must have."""


class Pool(NamedTuple):
    """Workers, whether the standard library's, Prefect's or Dask's."""

    submit: Callable[[Batch], Any]
    """Starts `update_batch`. The future has `add_done_callback` and `result`."""
    workers: int
    check: Callable[[], None] = lambda: None
    """Raises if the pool as a whole has gone."""
    largest_batch: int = _LARGEST_BATCH


OpenPool = Callable[[int], AbstractContextManager[Pool]]
"""Takes the most workers that there is work for."""


# Handing out the work


def run_batches(open_pool: OpenPool, work: Batch) -> Generator[tuple[str, Updated | Exception]]:
    """Update the campaigns of `work`, on one pool after another if need be.

    Parameters
    ----------
    open_pool : callable
        Is called anew when a worker has died, or a pool is lost.
    work : Batch
        All of it. It is handed out in smaller batches.

    Yields
    ------
    path : str
        Each campaign once, as it finishes.
    outcome : Updated or Exception
    """
    unfinished = dict.fromkeys(work.paths)
    while unfinished:
        rest = replace(work, paths=tuple(unfinished))
        with suppress(PoolLostError), closing(_on_pools(open_pool, rest)) as outcomes:
            for path, outcome in outcomes:
                del unfinished[path]
                yield path, outcome


def _on_pools(open_pool: OpenPool, work: Batch) -> Generator[tuple[str, Updated | Exception]]:
    """A death takes all unfinished batches with it. Each of their campaigns is then tried again on its own."""
    waiting = deque(work.paths)
    failed_in_batch: deque[str] = deque()  # each gets a batch of its own, which raises its error
    suspects: deque[str] = deque()  # they were out when a worker died
    while waiting or failed_in_batch or suspects:
        only_suspects = not waiting and not failed_in_batch
        most_workers = 1 if only_suspects else len(waiting) + len(failed_in_batch)
        with open_pool(most_workers) as pool:
            if only_suspects:  # without reuse, since a damaged campaign.nc can crash the library that opens it
                outcomes = _until_a_death(pool, replace(work, reuse=False), waiting, suspects, most_out=1)
            else:
                outcomes = _until_a_death(pool, work, waiting, failed_in_batch, most_out=_BATCHES_OUT * pool.workers)
            for paths, outcome in outcomes:
                if isinstance(outcome, dict):
                    yield from outcome.items()
                    failed_in_batch.extend(path for path in paths if path not in outcome)
                elif isinstance(outcome, WorkerDiedError) and not only_suspects:
                    suspects.extend(paths)
                else:
                    for path in paths:
                        yield path, outcome


def _until_a_death(
    pool: Pool, work: Batch, waiting: deque[str], singles: deque[str], most_out: int
) -> Iterator[tuple[tuple[str, ...], dict[str, Updated] | Exception]]:
    """Each batch's paths with its outcome. After a death no more are handed out.

    Paths are taken from `singles` one to a batch, and from `waiting` several. The caller may add to them meanwhile.
    """
    finished: SimpleQueue[tuple[str, ...]] = SimpleQueue()
    futures = {}
    is_healthy = True
    while True:
        while is_healthy and (waiting or singles) and len(futures) < most_out:
            paths = _next_paths(waiting, singles, pool)
            futures[paths] = _submitted(pool, replace(work, paths=paths))
            futures[paths].add_done_callback(lambda _, paths=paths: finished.put(paths))
        if not futures:
            return
        try:
            paths = finished.get(timeout=_CHECK_EVERY_S)  # without a limit, Windows would not hear Ctrl+C
        except Empty:
            pool.check()
            continue
        outcome = _outcome_of(futures.pop(paths), pool)
        if isinstance(outcome, WorkerDiedError):
            is_healthy = False
        yield paths, outcome


def _next_paths(waiting: deque[str], singles: deque[str], pool: Pool) -> tuple[str, ...]:
    """Batches shrink as the work runs out, so that the workers finish together."""
    if singles:
        return (singles.popleft(),)
    share = len(waiting) // (_BATCHES_TO_COME * pool.workers)
    size = min(max(share, 1), pool.largest_batch)
    return tuple(waiting.popleft() for _ in range(size))


def _submitted(pool: Pool, batch: Batch) -> Any:
    """The batch's future. A pool that has just broken refuses it, and it then counts as lost with the others."""
    try:
        with _deaf_to_interrupts():
            return pool.submit(batch)
    except Exception as error:
        refused = Future()
        refused.set_exception(error)
        return refused


@contextmanager
def _deaf_to_interrupts() -> Iterator[None]:
    """Workers started meanwhile stay so. Otherwise Ctrl+C, while they load, prints a traceback from each."""
    if sys.platform == "win32":
        yield
        return
    earlier_mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, earlier_mask)


def _outcome_of(future: Any, pool: Pool) -> dict[str, Updated] | Exception:
    try:
        outcome = future.result()
    except Exception as error:
        pool.check()
        outcome = error
    if isinstance(outcome, BrokenExecutor) or type(outcome).__name__ == "KilledWorker":  # the latter is Dask's
        return WorkerDiedError()
    return outcome


# This PC's cores


@contextmanager
def standard_pool(most_workers: int, wanted: int | None = None) -> Iterator[Pool]:
    """Processes that end with this one, or at once when the block raises. They load no Prefect, which takes seconds.

    Parameters
    ----------
    most_workers : int
        As many as there is work for.
    wanted : int, optional
        How many to start at most. By default, one for each core.
    """
    workers = min(wanted or _core_count(), most_workers)
    if os.name == "nt":
        workers = min(workers, _WINDOWS_MOST_WORKERS)
    # The workers inherit this. Each has a core, and its matrices are small: more threads would only spin.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    lifeline, held_end = multiprocessing.Pipe(duplex=False)
    executor = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _prepare_worker, (lifeline,))
    with lifeline, held_end, executor:
        try:
            yield Pool(partial(executor.submit, _update_with_retries), workers)
        except BaseException:
            held_end.close()  # or the executor would wait for the batches in hand
            raise


def _core_count() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


# In a worker


def update_batch(batch: Batch) -> dict[str, Updated]:
    """Each success, by its path. Among several, one that fails is left for a batch of its own, which raises."""
    from .update import update_campaign  # a run that finds nothing to do never needs the stages

    if batch.code != code_version():
        text = "The worker has another version of Friis. Install the same one everywhere, and restart it."
        raise InputError(Problem("worker_version_differs", text))
    updated = {}
    for path in batch.paths:
        home = batch.archive.root / path
        results = batch.archive.results(path)
        try:
            updated[path] = update_campaign(home, results, report=batch.report, reuse=batch.reuse)
        except Exception:
            if len(batch.paths) == 1:
                raise
    return updated


def _update_with_retries(batch: Batch) -> dict[str, Updated]:
    for delay_s in RETRY_DELAYS_S:
        try:
            return update_batch(batch)
        except OSError as error:
            if not may_pass(error):
                raise
            time.sleep(delay_s)
    return update_batch(batch)


def _prepare_worker(lifeline: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with, args=(lifeline,), daemon=True).start()
    if sys.platform != "win32":
        os.setpgid(0, 0)  # a kill of the whole job then reaches it through its parent
    gc.set_threshold(_GC_THRESHOLD)


def _end_with(lifeline: Connection) -> None:
    """End this process once the line closes, which is when the parent lets go of it, or dies."""
    with suppress(EOFError, OSError):
        lifeline.recv()
    with swapping:
        os._exit(1)
