import os
import signal

import httpx
import pytest
from archives import history, horn_archive, refresh, write_horn
from filelock import FileLock
from prefect_server import Server, eventually, is_gone, kill_tree, started
from support import cli

pytestmark = pytest.mark.xdist_group("schedules")  # these mostly wait, so they run beside the other flows


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
def test_serve_starts_a_server_whose_schedule_processes_a_changed_campaign_and_stops_it(server, tmp_path):
    root = horn_archive(tmp_path / "lab", "a")
    refresh(root)
    write_horn(root / "horn.csv", 21)
    command = ("-m", "friis", "serve", root, "--no-report", "--cron", "* * * * * */10", "--timezone", "Asia/Tokyo")
    with started(*command, env=server.another_home(tmp_path / "home")) as process:
        ui = process.stdout.readline().removeprefix("Prefect's UI: ").strip()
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
        output, errors = process.communicate(timeout=120)
    assert output.endswith("Stopped.\n")
    assert (process.returncode, "Traceback" in errors) == (0, False), errors
    eventually(lambda: all(map(is_gone, children)))


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
@pytest.mark.parametrize("ending", ["killed", "terminal closed"])
def test_after_serve_dies_during_a_run_the_next_serve_runs_as_usual(server, tmp_path, ending):
    root = horn_archive(tmp_path / "lab", "a")
    refresh(root)
    write_horn(root / "horn.csv", 21)
    command = ("serve", root, "--no-report", "--cron", "* * * * * */10")

    def runs(state):
        found = server.read("flow_runs", flow_runs={"state": {"name": {"any_": [state]}}})
        return {run["id"] for run in found if run["parameters"].get("root") == str(root)}

    with FileLock(root / "a/results/.friis.lock"), server.start(*command) as first:  # the lock keeps its run at work
        interrupted = eventually(lambda: len(first.children(recursive=True)) > 2 and runs("Running"))
        family = first.children(recursive=True)
        kill_tree(first) if ending == "killed" else os.killpg(first.pid, signal.SIGHUP)
        eventually(lambda: all(map(is_gone, family)))
    with server.start(*command) as second:
        eventually(lambda: runs("Completed"))
        second.send_signal(signal.SIGINT)
        second.communicate(timeout=120)
    assert history(root / "a/results")[0]["verdict"]["after"] == "gain_error"
    assert not interrupted & runs("Running")


@pytest.mark.parametrize(
    ("cron", "zone", "cause"),
    [("nightly", "UTC", "--cron"), ("0 0 30 2 *", "UTC", "--cron"), ("0 2 * * *", "Mars/Olympus", "--timezone")],
)
def test_a_bad_schedule_is_told_before_any_server_starts(tmp_path, monkeypatch, cron, zone, cause):
    monkeypatch.setenv("PREFECT_HOME", str(tmp_path))
    done = cli("serve", horn_archive(tmp_path, "a"), "--cron", cron, "--timezone", zone)
    assert (done.exit_code, done.stdout) == (2, "")
    assert done.stderr.startswith(f"error: {cause}: ")
