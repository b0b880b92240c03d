"""How a command ends: on Ctrl+C with one line, and never by waiting long for a server that has gone."""

import _thread
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn

from ..data.errors import interrupted

INTERRUPTED = 130
_MOST_WAIT_S = 30  # for Prefect to send its last logs and events, and for a server of ours to stop
_SHOW_CURSOR = b"\x1b[?25h"

_runs_until_interrupted = threading.Event()


class _Interrupt(KeyboardInterrupt):
    """A plain one that passes through `exec`, as during many an import, makes Python ignore our exit status."""


@contextmanager
def clean_ending() -> Iterator[None]:
    """Libraries turn an interrupt into all kinds of errors and tracebacks, so after it none of those is shown."""
    signal.signal(signal.SIGINT, _on_interrupt)
    status = 0
    try:
        yield
    except SystemExit as ending:
        status = ending.code
    except BaseException:
        if not interrupted.is_set():
            raise
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the work is over
    if "prefect" in sys.modules:
        _end_after(_MOST_WAIT_S, status if isinstance(status, int) else 1)
    sys.exit(_status_after_interrupt() if interrupted.is_set() else status)


def run_until_interrupted() -> None:
    """For a command whose usual end is Ctrl+C."""
    _runs_until_interrupted.set()


def _status_after_interrupt() -> int:
    return 0 if _runs_until_interrupted.is_set() else INTERRUPTED


def _on_interrupt(*_: object) -> NoReturn:
    if not interrupted.is_set():
        interrupted.set()
        if _runs_until_interrupted.is_set():
            os.write(1, b"Stopped.\n")
        else:
            os.write(2, _SHOW_CURSOR * os.isatty(2) + b"Interrupted. No result is half written.\n")
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
        _end_after(_MOST_WAIT_S, _status_after_interrupt())
        sys.unraisablehook = _interrupt_again
    raise _Interrupt


def _interrupt_again(dropped: "sys.UnraisableHookArgs") -> None:
    """Python drops an interrupt that falls into a finalizer or a weak reference's callback."""
    if isinstance(dropped.exc_value, KeyboardInterrupt):
        threading.Timer(0.05, _thread.interrupt_main).start()


def _end_after(seconds: float, status: int) -> None:
    def end() -> None:
        time.sleep(seconds)
        with suppress(OSError, ValueError):
            sys.stdout.flush()
        os._exit(status)

    threading.Thread(target=end, daemon=True).start()
