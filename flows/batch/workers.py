"""Updating campaigns in batches on some pool of workers, so that a worker's death costs one campaign."""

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
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext, suppress
from dataclasses import dataclass, replace
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple

from ...data.errors import RETRY_DELAYS_S, InputError, may_pass
from ...pipeline.output.files import swapping
from .record import Archive, code_version

_WINDOWS_MOST_WORKERS = 61


def worker_count(jobs: int, wanted: int | None = None) -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(min(wanted or cores, jobs, _WINDOWS_MOST_WORKERS if os.name == "nt" else jobs), 1)


@contextmanager
def worker_pool(make_pool: Any, workers: int) -> Iterator[Any]:
    """`make_pool` takes `max_workers`, `initializer` and `initargs`, as the standard pool and Prefect's both do."""
    # The workers inherit this. Each has a core, and its matrices are small: more threads would only spin.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    lifeline, held = multiprocessing.Pipe(duplex=False)
    with lifeline, held, make_pool(max_workers=workers, initializer=_prepare_worker, initargs=(lifeline,)) as pool:
        try:
            yield pool
        except BaseException:
            held.close()  # or the pool would wait for the batches in hand
            raise


def _prepare_worker(lifeline: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with, args=(lifeline,), daemon=True).start()
    if sys.platform != "win32":
        os.setpgid(0, 0)  # a kill of the whole job then reaches it through its parent
    gc.set_threshold(100_000)  # the libraries' objects live to the end, and need not be searched again and again


def _end_with(lifeline: Any) -> None:
    """The line closes when the parent lets go of it, or dies."""
    with suppress(EOFError, OSError):
        lifeline.recv()
    with swapping:
        os._exit(1)


@contextmanager
def deaf_to_interrupts() -> Iterator[None]:
    """Workers started meanwhile stay so. Otherwise Ctrl+C, while they load, prints a traceback from each."""
    if sys.platform == "win32":
        yield
        return
    earlier = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, earlier)


_LARGEST_BATCH = 15  # a task costs as much as a small campaign, and a death takes the whole batch
_CHECK_EVERY_S = 3
_BATCHES_EACH = 3  # while work remains, each worker has about this many batches still to come


class WorkerDiedError(Exception):
    pass


class PoolLostError(Exception):
    """The pool can do no more, through no fault of a campaign. The next that is opened may."""


@dataclass(frozen=True)
class Batch:
    archive: Archive
    paths: tuple[str, ...]
    report: bool
    reuse: bool
    """Whether the sweeps that an earlier result holds may be used again."""
    code: str


class Pool(NamedTuple):
    submit: Callable[[Batch], Any]
    """Starts `update_batch`. The future has `add_done_callback` and `result`."""
    workers: int
    check: Callable[[], None] = lambda: None
    """Raises if the pool as a whole has gone."""


OpenPool = Callable[[int], AbstractContextManager[Pool]]
"""Takes the most workers that there is work for."""


def update_batch(batch: Batch) -> dict[str, Any]:
    """Each success, by its path. Among several, one that fails is left for a batch of its own, which raises."""
    from .update import update_campaign  # a run that finds nothing to do never needs the stages

    if batch.code != code_version():
        raise InputError("The worker has another version of Friis. Install the same one everywhere, and restart it.")
    done = {}
    for path in batch.paths:
        home, results = batch.archive.root / path, batch.archive.results(path)
        with suppress(Exception) if len(batch.paths) > 1 else nullcontext():
            done[path] = update_campaign(home, results, report=batch.report, reuse=batch.reuse)
    return done


def _update_with_retries(batch: Batch) -> dict[str, Any]:
    for delay_s in RETRY_DELAYS_S:
        try:
            return update_batch(batch)
        except OSError as error:
            if not may_pass(error):
                raise
            time.sleep(delay_s)
    return update_batch(batch)


@contextmanager
def standard_pool(most_workers: int) -> Iterator[Pool]:
    make_pool = partial(ProcessPoolExecutor, mp_context=multiprocessing.get_context("spawn"))
    with worker_pool(make_pool, workers := worker_count(most_workers)) as pool:
        yield Pool(partial(pool.submit, _update_with_retries), workers)


def run_batches(open_pool: OpenPool, work: Batch) -> Generator[tuple[str, Any]]:
    """Each path of `work` with its result or exception, as they finish."""
    left = dict.fromkeys(work.paths)
    while left:
        with suppress(PoolLostError), closing(_on_pools(open_pool, replace(work, paths=tuple(left)))) as outcomes:
            for path, outcome in outcomes:
                del left[path]
                yield path, outcome


def _on_pools(open_pool: OpenPool, work: Batch) -> Generator[tuple[str, Any]]:
    """A death takes all unfinished batches with it. Each of their campaigns is then tried again on its own."""
    waiting, again, suspects = deque(work.paths), deque[str](), deque[str]()
    while waiting or again or suspects:
        alone = not (waiting or again)
        with open_pool(1 if alone else len(waiting) + len(again)) as pool:
            if alone:  # without reuse, since a damaged campaign.nc can crash the library that opens it
                outcomes = _until_a_death(pool, replace(work, reuse=False), waiting, suspects, room=1)
            else:
                outcomes = _until_a_death(pool, work, waiting, again, room=2 * pool.workers)
            for paths, outcome in outcomes:
                if isinstance(outcome, dict):
                    yield from outcome.items()
                    again.extend(path for path in paths if path not in outcome)
                elif isinstance(outcome, WorkerDiedError) and not alone:
                    suspects.extend(paths)
                else:
                    yield from ((path, outcome) for path in paths)


def _until_a_death(
    pool: Pool, work: Batch, waiting: deque[str], singles: deque[str], room: int
) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Only `room` batches are out at a time. They shrink as the work runs out, so that the workers finish together."""
    finished, out, healthy = SimpleQueue(), {}, True
    while out or (healthy and (waiting or singles)):
        if healthy and (waiting or singles) and len(out) < room:
            size = min(max(len(waiting) // (_BATCHES_EACH * pool.workers), 1), _LARGEST_BATCH)
            paths = (singles.popleft(),) if singles else tuple(waiting.popleft() for _ in range(size))
            out[paths] = _submitted(pool, replace(work, paths=paths))
            out[paths].add_done_callback(lambda _, paths=paths: finished.put(paths))
            continue
        try:
            paths = finished.get(timeout=_CHECK_EVERY_S)  # without a limit, Windows would not hear Ctrl+C
        except Empty:
            pool.check()
            continue
        try:
            outcome = out.pop(paths).result()
        except Exception as error:
            pool.check()
            outcome = error
        if isinstance(outcome, BrokenExecutor) or type(outcome).__name__ == "KilledWorker":
            healthy, outcome = False, WorkerDiedError()
        yield paths, outcome


def _submitted(pool: Pool, batch: Batch) -> Any:
    """A pool that has just broken refuses the batch, which then counts as lost with the others."""
    try:
        with deaf_to_interrupts():
            return pool.submit(batch)
    except Exception as error:
        (refused := Future()).set_exception(error)
        return refused
