"""Prefect's process pool, trimmed for tasks of a tenth of a second.

Left as it is, it spends twice that on each: the worker validates all of Prefect's settings anew, and the server makes
a database transaction of each of the task's three states.
"""

from . import telemetry  # noqa: F401

# isort: split
import gc
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, Self

from prefect.context import FlowRunContext, SettingsContext, SyncClientContext
from prefect.settings import Profile, Settings, get_current_settings
from prefect.task_runners import ProcessPoolTaskRunner

from ..pipeline.storage.store import swapping

_WINDOWS_MOST_WORKERS = 61


def worker_count(jobs: int) -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    wanted = get_current_settings().tasks.runner.process_pool_max_workers or cores
    return min(wanted, jobs, _WINDOWS_MOST_WORKERS if os.name == "nt" else jobs)


class _SettingsKnownToWorkers(SettingsContext):
    def serialize(self, include_secrets: bool = True) -> dict[str, Any]:
        return {}


class _RunWithItsStore(FlowRunContext):
    def serialize(self, include_secrets: bool = True) -> dict[str, Any]:
        # To rebuild the store from a dict, a worker would import every Prefect plug-in, and with them Dask.
        rest = FlowRunContext.serialize(self.model_copy(update={"result_store": None}), include_secrets)
        return rest | {"result_store": self.result_store}


class ProcessPool(ProcessPoolTaskRunner):
    """For use inside a flow."""

    def __init__(self, workers: int) -> None:
        super().__init__(workers, [lambda: _only_news], _prepare_worker, (get_current_settings(),))

    def __enter__(self) -> Self:
        # The workers inherit this. Each has a core, and its matrices are small: more threads would only spin.
        for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
            os.environ.setdefault(name, "1")
        # glibc would give each campaign's arrays back to the system, and fetch them again page by page.
        for name in ("MALLOC_MMAP_THRESHOLD_", "MALLOC_TRIM_THRESHOLD_"):
            os.environ.setdefault(name, str(32 << 20))
        return super().__enter__()

    def submit(self, *arguments: Any, **keywords: Any) -> Any:
        run, settings = FlowRunContext.get(), SettingsContext.get()
        assert run and settings
        with (
            _RunWithItsStore.model_construct(run.model_fields_set, **dict(run)),
            _SettingsKnownToWorkers.model_construct(**dict(settings)),
            _deaf_to_interrupts(),
        ):
            return super().submit(*arguments, **keywords)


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


def _only_news(message_type: str, message_payload: Any) -> tuple[str, Any] | None:
    """A task's last event holds its whole story, with its start and end, so the server needs no earlier one."""
    if message_type == "log":
        routine = message_payload["message"].startswith("Finished in state Completed")
        return None if routine else (message_type, message_payload)
    if message_payload.event in ("prefect.task-run.Pending", "prefect.task-run.Running"):
        return None
    return message_type, message_payload.model_copy(update={"follows": None})


def _prepare_worker(settings: Settings) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the flow hears Ctrl+C too, and lets the running tasks finish
    threading.Thread(target=_end_with_parent, daemon=True).start()
    if sys.platform != "win32":
        os.setpgid(0, 0)  # a kill of the whole job then reaches it through its parent, and never between two renames
    gc.disable()
    from ..pipeline.archive import update  # noqa: F401

    # Both last as long as the worker. Without the client, Prefect makes two for each task.
    SettingsContext(profile=Profile(name="worker"), settings=settings).__enter__()
    with suppress(Exception):
        SyncClientContext().__enter__()
    gc.freeze()
    gc.enable()


def _end_with_parent() -> None:
    """A pool's workers would wait for ever after the flow was killed."""
    if parent := multiprocessing.parent_process():
        parent.join()
        with swapping:
            os._exit(1)
