"""What several test modules share."""

import importlib.util
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared"
UTF8_OUTPUT = {"PYTHONIOENCODING": "utf-8"}  # as at a terminal; on Windows a pipe gets the code page


def skip_or_fail(reason):
    """A clone may lack the shared data or a browser; CI may not."""
    if os.environ.get("FRIIS_NO_SKIPS"):
        pytest.fail(reason)
    pytest.skip(reason)


def benchmark(name):
    """A script of benchmarks/, as a module."""
    spec = importlib.util.spec_from_file_location(name, ROOT / f"benchmarks/{name}.py")
    sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules[name])
    return sys.modules[name]


def cli(*arguments):
    """Run a command in this process. The result has `exit_code`, `stdout` and `stderr`."""
    from typer.testing import CliRunner

    from friis.cli.app import app

    return CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)


def friis_process(*arguments, **options):
    """Run a command as a process of its own."""
    command = [sys.executable, "-m", "friis", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, encoding="utf-8", timeout=300, **options)
