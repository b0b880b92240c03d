"""Worker processes that leave Ctrl+C to their parent, and end with it, but never between two renames."""

import gc
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from ..storage.store import swapping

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
