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

INTERRUPTED = 130  # the shells' exit status for Ctrl+C
_MOST_WAIT_S = 30  # for Prefect to send its last logs and events, and for a server of ours to stop
_SHOW_CURSOR = b"\x1b[?25h"  # a progress bar hides it
_STDOUT = 1
_STDERR = 2

_runs_until_interrupted = threading.Event()


class _Interrupt(KeyboardInterrupt):
    """A plain one that passes through `exec`, as during many an import, makes Python ignore our exit status."""


@contextmanager
def clean_ending() -> Iterator[None]:
    """Run a command in the block, and exit with its status.

    Libraries turn an interrupt into all kinds of errors and tracebacks, so after it none of those is shown.
    """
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
    """Declare that Ctrl+C is this command's usual end, and so no failure."""
    _runs_until_interrupted.set()


def _status_after_interrupt() -> int:
    return 0 if _runs_until_interrupted.is_set() else INTERRUPTED


def _on_interrupt(*_: object) -> NoReturn:
    if not interrupted.is_set():
        interrupted.set()
        _say_interrupted()
        os.dup2(os.open(os.devnull, os.O_WRONLY), _STDERR)  # silences the libraries' tracebacks
        _end_after(_MOST_WAIT_S, _status_after_interrupt())
        sys.unraisablehook = _interrupt_again
    raise _Interrupt


def _say_interrupted() -> None:
    """Not through `print`, which the signal may have caught in the middle of a write."""
    if _runs_until_interrupted.is_set():
        os.write(_STDOUT, b"Stopped.\n")
        return
    message = b"Interrupted. No result is half written.\n"
    if os.isatty(_STDERR):
        message = _SHOW_CURSOR + message
    os.write(_STDERR, message)


def _interrupt_again(dropped: "sys.UnraisableHookArgs") -> None:
    """Python drops an interrupt that falls into a finalizer or a weak reference's callback."""
    if isinstance(dropped.exc_value, KeyboardInterrupt):
        threading.Timer(0.05, _thread.interrupt_main).start()


def _end_after(seconds: float, status: int) -> None:
    """End the process by force, should it still be there after this time."""

    def end() -> None:
        time.sleep(seconds)
        with suppress(OSError, ValueError):
            sys.stdout.flush()
        os._exit(status)

    threading.Thread(target=end, daemon=True).start()
