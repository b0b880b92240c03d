"""The manual's examples that need a Prefect server run as they are printed."""

import csv
import os
import re
import shlex
import shutil
import signal
import sys
import sysconfig
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest
from archives import horn_archive, refresh, write_horn
from examples import blocks
from filelock import FileLock
from prefect_server import eventually, is_gone, kill_tree, started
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
QUICK_WORKER = {"PREFECT_WORKER_QUERY_SECONDS": "1"}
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
    with started(*first, *arguments, program=program, env=server.env | UTF8_OUTPUT | QUICK_WORKER) as process:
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
    kinds = ("deployments", "work_pools")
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


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
def test_a_work_pool_processes_an_archive_expects_its_next_run_and_tells_of_a_lost_share_or_a_crash(
    server, added, tmp_path
):
    root = tmp_path / "lab"
    assert cli("simulate", root / "dband", "--points", 101, "--gain-error", 1.5).exit_code == 0
    deployments = the_block("yaml", "deployments:").replace("/data/campaigns", str(root))
    (tmp_path / "work/prefect.yaml").write_text(deployments, encoding="utf-8")
    run_to_end(the_command(CREATE_POOL), server)
    run_to_end(the_command(DEPLOY), server)
    (pool,), (deployment,) = added("work_pools"), added("deployments")
    assert (pool["type"], deployment["work_pool_name"]) == ("process", pool["name"])
    (schedule,) = deployment["schedules"]
    assert schedule["active"]
    assert (schedule["schedule"]["cron"], schedule["schedule"]["timezone"]) == ("0 2 * * *", "Europe/Berlin")

    def run_now():
        run = server.ask("POST", f"deployments/{deployment['id']}/create_flow_run", {"state": {"type": "SCHEDULED"}})
        return lambda: server.read("flow_runs", flow_runs={"id": {"any_": [run["id"]]}})[0]["state"]

    def ending(state):
        while_running(worker, lambda: state()["type"] not in ("SCHEDULED", "PENDING", "RUNNING"))
        return state()["name"], state()["message"]

    with typed(the_command(WORKER), server) as worker, server.guides_trigger() as causes:
        assert ending(run_now()) == ("Completed", "1 campaign: 1 processed, 0 unchanged, 0 failed.")
        with FileLock(root / ".friis-archive.lock"):  # it keeps the run waiting
            state = run_now()
            while_running(worker, lambda: state()["type"] == "RUNNING")
            for process in worker.children():
                kill_tree(process)
            assert ending(state)[0] == "Crashed"
        unmounted = root.rename(tmp_path / "unmounted")
        name, message = ending(run_now())
        assert (name, f"{root}: no such folder" in message) == ("Failed", True)
        eventually(lambda: {"Crashed", "Failed"} <= {cause["resource"]["prefect.state-name"] for cause in causes()})
        family = worker.children(recursive=True)
    eventually(lambda: all(map(is_gone, family)))

    (row,) = csv.DictReader((unmounted / "campaigns.csv").read_text(encoding="utf-8-sig").splitlines())
    assert (row["path"], row["status"], row["verdict"]) == ("dband", "processed", "gain_error")
    assert (unmounted / "dband/results/report.html").is_file()
    index = (unmounted / "index.html").read_text(encoding="utf-8")
    due = datetime.fromisoformat(re.search(r"The next is due on (\S+) at (\S+) UTC", index).expand(r"\1T\2Z"))
    assert (due.astimezone(ZoneInfo("Europe/Berlin")).hour, 'id="overdue"' in index) in [(2, True), (3, True)]


def test_the_trigger_fires_once_for_each_new_failure_whoever_met_it_first(server, tmp_path):
    root = horn_archive(tmp_path / "lab", "a", "b", "fine", "nas/c", "nas/d")
    refresh(root)
    write_horn(root / "horn.csv", 21)
    for name in "ab":
        (root / name / "campaign.toml").write_text("[tx", encoding="utf-8")
    assert cli("archive", root, "--no-prefect", "--no-report").exit_code == 1

    def failed():
        return sorted(cause["payload"]["path"] for cause in causes())

    with server.guides_trigger() as causes:
        server.archive(root, exit_code=1)
        shutil.rmtree(root / "nas")
        server.archive(root, exit_code=1)  # a and b fail as before, and their events come ahead of the others
        eventually(lambda: "nas/d" in failed())
        assert failed() == ["a", "b", "nas/c", "nas/d"]
    changes = [event["payload"] for event in server.events("friis.campaign.verdict-changed")]
    assert sorted(change["path"] for change in changes if change["root"] == str(root)) == ["fine", "nas/c", "nas/d"]
