"""The command line. It takes charge of Ctrl+C before it loads anything."""

import gc
import io
import sys

from .ending import clean_ending


def main() -> None:
    with clean_ending():
        from .app import app

        # A Windows code page cannot show every file name, and that must not end a run.
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="backslashreplace")
        # The libraries' imports make some 100,000 objects that live to the end. Searching those for cycles, again and
        # again and once more at exit, would take a fifth of a short run.
        gc.set_threshold(100_000)
        has_own_wildcards = any(word.startswith(("--pattern", "--exclude", "--set")) for word in sys.argv)
        try:
            app(prog_name="friis", windows_expand_args=not has_own_wildcards)
        finally:
            gc.freeze()
