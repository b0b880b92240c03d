import os
import signal
from contextlib import suppress

import httpx
import pytest
from archives import history, horn_archive, refresh, write_horn
from filelock import FileLock
from prefect_server import Server, eventually, is_gone, kill_tree, started
from support import cli

pytestmark = pytest.mark.xdist_group("schedules")  # these mostly wait, so they run beside the other flows

# Prefect then gives up on a lost server within seconds, as it otherwise does within minutes. One retry is needed,
# since a busy server answers 503.
IMPATIENT = {"PREFECT_RUNNER_POLL_FREQUENCY": "1", "PREFECT_CLIENT_MAX_RETRIES": "1"}


def read_until(job, words, stream="stdout"):
    assert any(words in line for line in getattr(job, stream)), job.stderr.read()


def answers(url):
    with suppress(httpx.TransportError):
        return httpx.get(url, trust_env=False, verify=False)


def run_now(server, root):
    """Press Run on the archive's deployment. Returns a function that gives the name of that run's state."""
    (deployment,) = eventually(
        lambda: [one for one in server.read("deployments") if one["parameters"]["root"] == str(root)]
    )
    run = server.ask("POST", f"deployments/{deployment['id']}/create_flow_run", {"state": {"type": "SCHEDULED"}})
    return lambda: server.read("flow_runs", flow_runs={"id": {"any_": [run["id"]]}})[0]["state_name"]


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
def test_serve_starts_a_server_restarts_it_processes_on_its_schedule_and_stops_it(server, tmp_path):
    root = horn_archive(tmp_path / "lab", "a")
    refresh(root)
    write_horn(root / "horn.csv", 21)
    command = ("-m", "friis", "serve", root, "--no-report", "--cron", "* * * * * */10", "--timezone", "Asia/Tokyo")
    with started(*command, env=server.another_home(tmp_path / "home") | IMPATIENT) as process:
        ui = process.stdout.readline().removeprefix("Prefect's UI: ").strip()
        (first_server,) = process.children()
        kill_tree(first_server)
        read_until(process, "Prefect's server has stopped, and is started again.", "stderr")
        eventually(lambda: answers(ui))
        assert ui.startswith("http://127.0.0.1:")
        assert "<html" in httpx.get(ui, follow_redirects=True, trust_env=False).text
        own = Server(f"{ui}/api")
        (deployment,) = eventually(lambda: own.read("deployments"))
        assert deployment["schedules"][0]["schedule"]["timezone"] == "Asia/Tokyo"

        def runs(state):
            mine = {"deployment_id": {"any_": [deployment["id"]]}, "state": {"name": {"any_": [state]}}}
            return own.read("flow_runs", flow_runs=mine)

        assert eventually(lambda: runs("Completed"))[0]["auto_scheduled"]
        assert history(root / "a/results")[0]["verdict"]["after"] == "gain_error"
        assert "The next is due on" in (root / "index.html").read_text(encoding="utf-8")
        with FileLock(root / ".friis-archive.lock"):  # as another run holds it
            eventually(lambda: runs("Skipped"))

        children = process.children(recursive=True)
        os.killpg(process.pid, signal.SIGINT)
        output, _ = process.communicate(timeout=120)
    assert (process.returncode, output.endswith("Stopped.\n")) == (0, True)
    eventually(lambda: all(map(is_gone, children)))


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
def test_serve_goes_on_after_it_was_killed_in_a_run_and_after_the_configured_server_was_stopped(server, tmp_path):
    root = horn_archive(tmp_path / "lab", "a")
    refresh(root)
    write_horn(root / "horn.csv", 21)
    command = ("-m", "friis", "serve", root, "--no-report", "--cron", "0 0 29 2 *")
    env = server.env | IMPATIENT

    interrupted = []
    for end in (kill_tree, lambda job: os.killpg(job.pid, signal.SIGHUP)):  # the latter as when a terminal is closed
        with FileLock(root / "a/results/.friis.lock"), started(*command, env=env) as job:  # the lock keeps it at work
            read_until(job, "Serving")
            interrupted.append(run_now(server, root))
            eventually(lambda: len(job.children(recursive=True)) > 2 and interrupted[-1]() == "Running")
            family = job.children(recursive=True)
            end(job)
            eventually(lambda: all(map(is_gone, family)))  # noqa: B023

    with started(*command, env=env) as job:
        read_until(job, "Serving")
        with server.stopped():
            read_until(job, "The Prefect server has stopped answering. Waiting for it", "stderr")
        read_until(job, "Serving")
        state = run_now(server, root)
        eventually(lambda: state() == "Completed")
        job.send_signal(signal.SIGINT)
        job.communicate(timeout=120)
    assert history(root / "a/results")[0]["verdict"]["after"] == "gain_error"
    assert [state() for state in interrupted] == ["Crashed", "Crashed"]


@pytest.mark.parametrize(
    ("cron", "zone", "cause"),
    [("nightly", "UTC", "--cron"), ("0 0 30 2 *", "UTC", "--cron"), ("0 2 * * *", "Mars/Olympus", "--timezone")],
)
def test_a_bad_schedule_is_told_before_any_server_starts(tmp_path, monkeypatch, cron, zone, cause):
    monkeypatch.setenv("PREFECT_HOME", str(tmp_path))
    done = cli("serve", horn_archive(tmp_path, "a"), "--cron", cron, "--timezone", zone)
    assert (done.exit_code, done.stdout) == (2, "")
    assert done.stderr.startswith(f"error: {cause}: ")
