"""Ctrl+C is remembered, because a library may swallow it, or turn it into an error of its own."""

import threading

interrupted = threading.Event()
"""Set by the command line's handler of Ctrl+C."""


def stop_if_interrupted() -> None:
    if interrupted.is_set():
        raise KeyboardInterrupt
