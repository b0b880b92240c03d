import json
import socket
import sqlite3
from contextlib import closing

import psutil
import pytest
from archives import add_campaign, contents
from prefect_server import environment, eventually, is_gone, started
from support import UTF8_OUTPUT, cli, friis_process

STAGES = {
    "open_campaign": set(),
    "open_sweeps": {"open_campaign"},
    "de_embed": {"open_sweeps"},
    "average_windows": {"de_embed"},
    "measure_multipath": {"de_embed", "average_windows"},
    "fit": {"de_embed", "measure_multipath"},
    "audit_gains": {"de_embed", "measure_multipath"},
    "isolate_channel": {"de_embed", "measure_multipath", "audit_gains"},
    "fit_channel": {"de_embed", "measure_multipath", "fit", "audit_gains", "isolate_channel"},
    "save": {"fit_channel"},
}
"""Each task, with those whose results it takes."""


@pytest.fixture
def campaign(tmp_path):
    return add_campaign(tmp_path, "los", top='name = "<b>los</b>"')


def test_the_flow_gives_the_direct_runs_results_and_can_be_read_back(server, campaign, tmp_path):
    direct = cli("run", campaign, "--gain", 21, "--json", "--out", tmp_path / "direct")
    done = server.friis("run", campaign, "--gain", 21, "--json")
    assert (done.returncode, done.stdout, done.stderr) == (0, direct.stdout, direct.stderr)
    assert contents(campaign / "results") == contents(tmp_path / "direct")
    assert (campaign / "results/report.html").read_bytes() == (tmp_path / "direct/report.html").read_bytes()

    run = server.last_run()
    assert (run["state_type"], run["parameters"]["campaign"]) == ("COMPLETED", str(campaign))
    assert server.graph(run, len(STAGES)) == STAGES
    lines = server.findings(run, len(STAGES))
    assert lines["open_sweeps"] == "Read 6 sweeps at 35.56 cm to 86.36 cm, 110 to 119 GHz."
    assert lines["audit_gains"].startswith("Verdict: gain_error.")
    exponent = json.loads(done.stdout)["fits"][0]["parameters"]["exponent"]
    for expected in (r"# \<b\>los\</b\>", "Verdict: gain_error", f"| {exponent:.3f} ± "):
        assert expected in server.artifact(run)


def test_the_flow_takes_a_pair(server, campaign, tmp_path):
    cli("gain", campaign, "--out", tmp_path / "reference")
    flags = ("--pair", tmp_path / "reference/pair.nc", "--json", "--no-report")
    direct = cli("run", campaign, *flags, "--out", tmp_path / "direct")
    done = server.friis("run", campaign, *flags)
    assert (done.returncode, done.stdout) == (0, direct.stdout)
    assert json.loads(done.stdout)["pair"]["circular"]


def test_bad_input_is_told_as_without_prefect_and_is_not_retried(server, campaign):
    (campaign / "35.56cm.s2p").write_text("")
    done = server.friis("run", campaign)
    assert (done.returncode, done.stdout, done.stderr) == (2, "", cli("run", campaign).stderr)
    assert server.tasks(server.last_run(), 2)["open_sweeps"]["run_count"] == 1


def test_a_file_error_that_passes_is_retried(server, campaign):
    script = f"""
import pathlib, sys
read, locked = pathlib.Path.read_bytes, [PermissionError(13, "held by the VNA")]
def read_bytes(path):
    if path.suffix == ".s2p" and locked:
        raise locked.pop()
    return read(path)
pathlib.Path.read_bytes = read_bytes
from friis.cli.app import app
app(["run", {str(campaign)!r}, "--no-report"])
"""
    with started("-c", script, env=server.env | UTF8_OUTPUT) as process:
        assert (process.communicate()[1], process.returncode) == ("", 0)
    assert server.tasks(server.last_run(), len(STAGES))["open_sweeps"]["run_count"] == 2


def test_a_configured_server_that_does_not_answer_is_a_plain_error(campaign, tmp_path):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        place = f"127.0.0.1:{deaf.getsockname()[1]}/api"
        env = environment(PREFECT_API_URL=f"http://me:secret@{place}", PREFECT_HOME=str(tmp_path))
        done = friis_process("run", campaign, env=env)
    assert done.returncode == 2
    assert done.stderr.startswith(f"error: http://{place}: the configured Prefect server cannot be used")
    assert (done.stderr.count("\n"), "secret" in done.stderr) == (1, False)


def test_the_embedded_server_records_the_run_and_ends_quietly_with_it(server, campaign, tmp_path):
    env = server.another_home(tmp_path / "home") | {"PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "1"}
    with started("-m", "friis", "run", campaign, "--prefect", "--json", "--no-report", env=env) as process:
        (embedded,) = eventually(lambda: psutil.Process(process.pid).children())
        output, errors = process.communicate()
    assert (process.returncode, errors) == (0, "Starting Prefect's embedded server, as none is configured.\n")
    assert json.loads(output)["audit"]["verdict"] == "consistent"
    assert is_gone(embedded)
    with closing(sqlite3.connect(tmp_path / "home/prefect.db")) as database:
        last = "select id from flow_run order by created desc limit 1"
        tasks = database.execute(f"select name, state_type from task_run where flow_run_id = ({last})").fetchall()
    assert dict(tasks) == dict.fromkeys(STAGES, "COMPLETED")
