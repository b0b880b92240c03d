"""The command line. It takes charge of Ctrl+C before it loads anything."""

import gc
import io
import sys

from .ending import clean_ending


def main() -> None:
    """Run the command that `sys.argv` names, and exit with its status."""
    with clean_ending():
        from .app import app

        # A Windows code page cannot show every file name, and that must not end a run.
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="backslashreplace")
        # The libraries' imports make some 100,000 objects that live to the end. Searching those for cycles, again and
        # again and once more at exit, would take a fifth of a short run.
        gc.set_threshold(100_000)
        # On Windows, Click expands wildcards as a shell would. Those of these flags are for Friis to match.
        has_patterns = any(word.startswith(("--pattern", "--exclude", "--set")) for word in sys.argv)
        try:
            app(prog_name="friis", windows_expand_args=not has_patterns)
        finally:
            gc.freeze()
