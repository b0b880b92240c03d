"""Prefect's process pool, with workers that leave Ctrl+C to the flow and end with it."""

import multiprocessing
import os
import signal
import sys
import threading

from prefect.settings import get_current_settings
from prefect.task_runners import ProcessPoolTaskRunner

from ..pipeline.storage.store import swapping

_WINDOWS_MOST_WORKERS = 61


def worker_count(jobs: int) -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    wanted = get_current_settings().tasks.runner.process_pool_max_workers or cores
    return max(min(wanted, jobs, _WINDOWS_MOST_WORKERS if os.name == "nt" else jobs), 1)


def process_pool(workers: int) -> ProcessPoolTaskRunner:
    # The workers inherit this. Each has a core, and its matrices are small: more threads would only spin.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    return ProcessPoolTaskRunner(max_workers=workers, initializer=_prepare_worker)


def _prepare_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the flow hears Ctrl+C too, and lets the running tasks finish
    threading.Thread(target=_end_with_parent, daemon=True).start()
    if sys.platform != "win32":
        os.setpgid(0, 0)  # a kill of the whole job then reaches it through its parent, and never between two renames


def _end_with_parent() -> None:
    """A pool's workers would wait for ever after the flow was killed."""
    if parent := multiprocessing.parent_process():
        parent.join()
        with swapping:
            os._exit(1)
