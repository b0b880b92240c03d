"""Ctrl+C, sent to the whole job as a terminal sends it."""

import os
import random
import signal
import time
from contextlib import suppress

import psutil
import pytest
from archives import horn_archive, refresh
from prefect_server import environment, eventually, is_gone, started

pytestmark = pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
TURNS = int(os.environ.get("FRIIS_INTERRUPTS", "2"))
LINE = "Interrupted. No result is half written."


def interrupt(*command, env, after_s, once=lambda: True):
    """The exit status and the lines of errors. Nothing that the command started may outlive it."""
    with started("-m", "friis", *command, env=env) as process:
        eventually(lambda: process.cpu_times().user > 0.1)  # Python itself has started
        eventually(once)
        time.sleep(after_s)
        family = []
        with suppress(psutil.NoSuchProcess, ProcessLookupError):
            family = process.children(recursive=True)
            os.killpg(process.pid, signal.SIGINT)
        errors = process.communicate(timeout=120)[1]
        eventually(lambda: all(map(is_gone, family)), 10)
    return process.returncode, [line for line in errors.splitlines() if not line.startswith("Starting Prefect")]


def lab_of(tmp_path, campaigns):
    return horn_archive(tmp_path / "lab", *(f"c{number}" for number in range(campaigns)))


@pytest.fixture
def root(tmp_path):
    return lab_of(tmp_path, 12)


@pytest.mark.parametrize("command", ["run", "fit", "gain", "plan", "simulate", "init", "watch", "archive"])
def test_a_command_ends_with_one_line_at_any_moment(tmp_path, command):
    root = lab_of(tmp_path, 12 if command == "archive" else 1)  # the others touch one campaign at the most
    moments = random.Random(command)
    for turn in range(TURNS):
        arguments = {
            "plan": ["--band", "dband", "--gain", 22, "--length", "3 m"],
            "simulate": [tmp_path / f"new {turn}", "--horns"],
            "init": [horn_archive(tmp_path / str(turn), "a") / "a"],
            "archive": [root, "--no-prefect", "--force"],
        }.get(command, [root / "c0"])
        if command == "init":
            (arguments[0] / "campaign.toml").unlink()
        after_s = moments.uniform(0, 4 if command == "archive" else 1.5)
        assert interrupt(command, *arguments, env=environment(), after_s=after_s) in [(130, [LINE]), (0, [])]
    assert refresh(root).counts["failed"] == 0


@pytest.mark.parametrize(
    ("command", "called", "then", "ending"),
    [
        ("archive . --no-prefect", "concurrent.futures.ProcessPoolExecutor.submit", "raise ValueError", (130, [LINE])),
        ("run c0", "pathlib.Path.read_bytes", "pass", (130, [LINE])),
        ("watch c0", "pathlib.Path.read_bytes", "raise OSError", (0, [])),
    ],
)
def test_nothing_is_written_after_an_interrupt_that_a_library_hides(root, monkeypatch, command, called, then, ending):
    """Pydantic, for one, turns it into an error of its own, for which a campaign must not be blamed."""
    script = f"""
import _thread, concurrent.futures, pathlib, time
from friis.cli import main

def once(*arguments):
    {called} = usual
    try:
        _thread.interrupt_main()
        time.sleep(1)
    except KeyboardInterrupt:
        {then}
    return usual(*arguments)

usual, {called} = {called}, once
main()
"""
    monkeypatch.chdir(root)
    with started("-c", script, *command.split(), env=environment()) as process:
        errors = process.communicate(timeout=120)[1]
    assert (process.returncode, errors.splitlines()) == ending
    assert not (root / "campaigns.csv").exists()
    assert not (root / "c0/results/summary.json").exists()


def test_a_flow_ends_with_one_line_and_is_not_left_running_on_the_server(server, root):
    at_work = lambda: any(root.glob("*/results/summary.json"))  # noqa: E731
    assert interrupt("archive", root, env=server.env, after_s=0, once=at_work) == (130, [LINE])
    assert server.last_run()["state_type"] in ("CRASHED", "CANCELLED")
    moments = random.Random(0)
    for _ in range(TURNS):
        assert interrupt("archive", root, "--force", env=server.env, after_s=moments.uniform(0, 9)) in [
            (130, [LINE]),
            (0, []),
        ]
    assert refresh(root).counts["failed"] == 0


def test_the_embedded_server_ends_too_even_while_it_starts(server, root, tmp_path):
    assert interrupt("archive", root, env=server.another_home(tmp_path / "home"), after_s=2) == (130, [LINE])
