"""The manual's examples that need a Prefect server run as they are printed."""

import csv
import json
import os
import re
import shlex
import shutil
import signal
import sys
import sysconfig
from contextlib import contextmanager
from pathlib import Path

import pytest
from archives import horn_archive
from examples import blocks
from prefect_server import eventually, is_gone, started
from support import ROOT, UTF8_OUTPUT, cli

pytestmark = pytest.mark.xdist_group("schedules")  # these mostly wait, so they run beside the other flows

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCKS = [block for page in PAGES for block in blocks(page.read_text(encoding="utf-8"))]
COMMANDS = [
    line
    for language, code in BLOCKS
    if language == "console"
    for line in re.findall(r"^\$ (.*)", code.replace("\\\n", " "), re.MULTILINE)
]
SERVE, CREATE_POOL, DEPLOY, WORKER = "friis serve", "prefect work-pool create", "prefect deploy", "prefect worker start"


def the_command(start):
    (line,) = {line for line in COMMANDS if line.startswith(start)}
    return line


def the_block(language, word):
    (code,) = {code for own, code in BLOCKS if own == language and word in code}
    return code


@contextmanager
def typed(line, server):
    """The installed program, as a shell would start it. Under Wine it is installed without a launcher."""
    name, *arguments = shlex.split(line, comments=True)
    launcher = shutil.which(name, path=sysconfig.get_path("scripts"))
    assert launcher or os.name == "nt", f"{name} is not installed"
    program, *first = [launcher] if launcher else [sys.executable, "-P", "-m", name]
    with started(*first, *arguments, program=program, env=server.env | UTF8_OUTPUT) as process:
        yield process


def run_to_end(line, server):
    with typed(line, server) as process:
        output = process.communicate(timeout=300)
    assert process.returncode == 0, output


def while_running(process, look):
    """`eventually`, but a command that ends early fails at once, with what it printed."""

    def look_if_running():
        assert process.poll() is None, process.communicate()
        return look()

    return eventually(look_if_running)


@pytest.fixture
def added(server, tmp_path, monkeypatch):
    """Lists what the test, in an empty folder, has added to the server. That is removed, as others share the server."""
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    kinds = ("automations", "deployments", "work_pools")
    before = {item["id"] for kind in kinds for item in server.read(kind)}

    def new(kind):
        return [item for item in server.read(kind) if item["id"] not in before]

    yield new
    for kind in kinds:
        for item in new(kind):
            server.ask("DELETE", f"{kind}/{item['name' if kind == 'work_pools' else 'id']}")


def test_no_console_command_is_left_out():
    run_here = {the_command(start) for start in (SERVE, CREATE_POOL, DEPLOY, WORKER)}
    assert {line for line in COMMANDS if not line.startswith("friis watch ")} == run_here
    assert [code for language, code in BLOCKS if language == "console" and not code.startswith("$ ")] == []


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
def test_serve_registers_the_schedule_and_ctrl_c_pauses_it(server, added):
    assert cli("simulate", "lab/2024/dband", "--points", 101).exit_code == 0
    with typed(the_command(SERVE), server) as process:
        (deployment,) = while_running(
            process, lambda: [own for own in added("deployments") if own["status"] == "READY"]
        )
        (schedule,) = deployment["schedules"]
        assert (schedule["schedule"]["cron"], schedule["active"], deployment["paused"]) == ("0 2 * * *", True, False)
        assert Path("lab").samefile(deployment["parameters"]["root"])

        children = process.children(recursive=True)
        os.killpg(process.pid, signal.SIGINT)
        output, errors = process.communicate(timeout=120)
    assert output.endswith("Stopped.\n")
    assert (process.returncode, "Traceback" in errors) == (0, False), errors
    eventually(lambda: all(map(is_gone, children)))
    (deployment,) = added("deployments")
    assert deployment["paused"] or not deployment["schedules"][0]["active"]


def test_a_worker_of_the_pool_processes_an_archive(server, added, tmp_path):
    root = tmp_path / "lab"
    assert cli("simulate", root / "dband", "--points", 101, "--gain-error", 1.5).exit_code == 0
    (tmp_path / "work/prefect.yaml").write_text(the_block("yaml", "deployments:"), encoding="utf-8")
    run_to_end(the_command(CREATE_POOL), server)
    run_to_end(the_command(DEPLOY), server)
    (pool,), (deployment,) = added("work_pools"), added("deployments")
    assert (pool["type"], deployment["work_pool_name"]) == ("process", pool["name"])
    (schedule,) = deployment["schedules"]
    assert schedule["active"]
    assert (schedule["schedule"]["cron"], schedule["schedule"]["timezone"]) == ("0 2 * * *", "Europe/Berlin")

    # The page's root is not the test's to touch: no scheduled run may start, and ours gets another root.
    assert "root" in deployment["parameters"]
    server.ask("DELETE", f"deployments/{deployment['id']}/schedules/{schedule['id']}")
    order = {"parameters": {"root": str(root)}, "state": {"type": "SCHEDULED"}}
    run = server.ask("POST", f"deployments/{deployment['id']}/create_flow_run", order)

    def ending():
        state = server.read("flow_runs", flow_runs={"id": {"any_": [run["id"]]}})[0]["state"]
        return state["type"] not in ("SCHEDULED", "PENDING", "RUNNING") and state

    with typed(the_command(WORKER), server) as worker:
        state = while_running(worker, ending)
        family = worker.children(recursive=True)
    eventually(lambda: all(map(is_gone, family)))
    assert state["name"] == "Completed", state["message"]
    (row,) = csv.DictReader((root / "campaigns.csv").read_text(encoding="utf-8-sig").splitlines())
    assert (row["path"], row["status"], row["verdict"]) == ("dband", "processed", "gain_error")
    assert (root / "dband/results/report.html").is_file()


def test_the_trigger_fires_once_for_each_new_failure(server, added, tmp_path):
    trigger = json.loads(the_block("json", '"posture"'))
    automation = {"name": "Failures", "trigger": trigger, "actions": [{"type": "do-nothing"}]}
    own_id = server.ask("POST", "automations/", automation)["id"]

    def notified():
        return sorted(
            event["payload"]["triggering_event"]["payload"]["path"]
            for event in server.events("prefect.automation.triggered")
            if event["resource"]["prefect.resource.id"].endswith(own_id)
        )

    root = horn_archive(tmp_path / "lab", "a", "b", "c")
    for broken in ("ab", "c"):  # in the second run, a and b fail as before, and their events come ahead of c's
        for name in broken:
            (root / name / "campaign.toml").write_text("[tx", encoding="utf-8")
        server.archive(root, exit_code=1)
    eventually(lambda: "c" in notified())
    assert notified() == ["a", "b", "c"]
