import csv
import json
import os
import random
import re
import shutil
import socket
import time

import netCDF4
import pytest
from archives import add_campaign, contents, history, horn_archive, refresh, write_horn
from prefect_server import eventually, is_gone, kill_tree, started
from support import cli, friis_process

posix = pytest.mark.skipif(os.name == "nt", reason="needs POSIX")

PATHS = [f"c{number}" for number in range(8)]
STEPS = {
    "survey": set(),
    "collect_results": {"survey", "2023/a", "2024/bad"},
    "audit_antennas": {"collect_results"},
    "write_overview": {"survey", "collect_results", "audit_antennas"},
}
"""Each task beside the batches, with those whose results it takes in the first test."""
KILLS = int(os.environ.get("FRIIS_KILLS", "2"))


@pytest.fixture(scope="module")
def old_and_new(tmp_path_factory):
    """An archive whose horn was recalibrated: before it is brought up to date, and after."""
    old = horn_archive(tmp_path_factory.mktemp("old"), *PATHS)
    refresh(old)
    write_horn(old / "horn.csv", 21)
    new = shutil.copytree(old, tmp_path_factory.mktemp("new"), dirs_exist_ok=True)
    refresh(new)
    return old, new


@pytest.fixture
def stale(old_and_new, tmp_path):
    return shutil.copytree(old_and_new[0], tmp_path / "archive")


def results(root):
    return [contents(root / path / "results") for path in PATHS]


def statuses(campaigns):
    return [campaign["status"] for campaign in campaigns.values()]


def assert_finished(root, old_and_new):
    assert results(root) == results(old_and_new[1])
    assert [len(history(root / path / "results")) for path in PATHS] == [1] * len(PATHS)


def wait_for_first_result(root):
    eventually(lambda: any(root.glob("*/results/changes.json")))


def test_a_bad_campaign_fails_alone_and_a_changed_verdict_is_announced(server, tmp_path):
    root, out = horn_archive(tmp_path / "lab", "2023/a", "2024/bad"), tmp_path / "out"
    add_campaign(root, "steady", ids="AB")
    first = server.friis("archive", root, "--out", out)
    assert (first.returncode, first.stderr) == (0, "")
    assert first.stdout.startswith("3 campaigns: 3 processed, 0 unchanged, 0 failed\nVerdicts: 3 consistent\n")
    assert "A: It cannot be separated from B" in first.stdout
    assert 'href="2023/a/report.html"' in (out / "index.html").read_text(encoding="utf-8")
    earlier = contents(out / "2024/bad")

    write_horn(root / "horn.csv", 21)
    (root / "2024/bad/35.56cm.s2p").write_text("")
    campaigns = server.archive(root, "--out", out, exit_code=1)
    assert statuses(campaigns) == ["processed", "failed", "unchanged"]
    assert campaigns["2024/bad"]["error"].startswith("35.56cm.s2p: is empty")
    assert contents(out / "2024/bad") == earlier
    with (out / "campaigns.csv").open() as table:
        assert [row["verdict"] for row in csv.DictReader(table)] == ["gain_error", "", "consistent"]
    assert (out / "antennas.csv").read_text().startswith("antenna,frequency_hz,gain_error_db,gain_error_u_db\nA,")

    run = server.last_run()
    ending = [run["state"][key] for key in ("type", "name", "message")]
    assert ending == ["COMPLETED", "CampaignsFailed", "3 campaigns: 1 processed, 1 unchanged, 1 failed."]
    tasks = server.tasks(run, 6)
    states = {name: task["state_type"] for name, task in tasks.items()}
    assert states == dict.fromkeys([*STEPS, "2023/a"], "COMPLETED") | {"2024/bad": "FAILED"}
    assert server.graph(run, 6) == STEPS | {"2023/a": {"survey"}, "2024/bad": {"survey"}}
    assert server.findings(run, 6)["survey"] == "Found 3 campaigns: 2 to update, and 0 out of reach."
    assert tasks["2023/a"]["start_time"] < tasks["2023/a"]["end_time"]
    for expected in ("2024/bad: 35.56cm.s2p: is empty", "../horn.csv changed", "from consistent to **gain_error**"):
        assert expected in server.artifact(run)

    def ours(name):
        return [event for event in server.events(name) if event["payload"]["root"] == str(root)]

    (failure,) = eventually(lambda: ours("friis.campaign.failed"))
    assert (failure["resource"]["prefect.resource.name"], failure["resource"]["friis.new"]) == ("2024/bad", "true")
    (change,) = eventually(lambda: ours("friis.campaign.verdict-changed"))
    assert [change["payload"][key] for key in ("path", "before", "after")] == ["2023/a", "consistent", "gain_error"]


def test_a_campaign_that_fails_in_a_batch_gets_a_task_of_its_own_and_no_worker_loads_prefect(server, tmp_path):
    paths = [f"c{number:02}" for number in range(12)]
    horn_archive(tmp_path, *paths)
    (tmp_path / "c04/35.56cm.s2p").write_text("")
    one_worker = {**server.env, "PREFECT_TASKS_RUNNER_PROCESS_POOL_MAX_WORKERS": "1", "PYTHONPROFILEIMPORTTIME": "1"}
    with started("-m", "friis", "archive", tmp_path, "--no-report", "--json", env=one_worker) as process:
        output, imports = process.communicate()
    campaigns = json.loads(output)["campaigns"]
    assert [len(re.findall(rf"\| +{name}$", imports, re.MULTILINE)) for name in ("prefect", "xarray")] == [1, 1]
    assert [one["status"] for one in campaigns] == ["failed" if path == "c04" else "processed" for path in paths]
    tasks = server.tasks(server.last_run(), 6 + len(STEPS))
    states = {name: task["state_type"] for name, task in tasks.items()}
    assert (states.pop("c04"), states["c00 and 5 more"], states["c06 and 2 more"]) == ("FAILED", *["COMPLETED"] * 2)
    assert set(states.values()) == {"COMPLETED"}


def test_on_request_each_campaign_is_a_subflow_of_its_stages(server, tmp_path):
    root = horn_archive(tmp_path, "{a}", "bad")
    (root / "bad/35.56cm.s2p").write_text("")
    campaigns = server.archive(root, "--stages", exit_code=1)
    assert (campaigns["{a}"]["verdict"], campaigns["bad"]["error"][:21]) == ("consistent", "35.56cm.s2p: is empty")
    runs = {run["name"]: run for run in server.read("flow_runs", sort="START_TIME_DESC", limit=2)}
    assert {name: run["state_type"] for name, run in runs.items()} == {"{a}": "COMPLETED", "bad": "FAILED"}
    assert server.graph(runs["{a}"], 8)["audit_gains"] == {"de_embed", "measure_multipath"}
    assert refresh(root).entries[1].status == "unchanged"


def test_a_missing_root_is_told_before_any_server_starts(tmp_path):
    done = cli("archive", tmp_path / "nowhere")
    assert (done.exit_code, done.stderr.count("\n")) == (2, 1)
    assert "nowhere: no such folder" in done.stderr


def test_a_dask_cluster_of_two_workers_gives_the_local_results(server, stale, old_and_new):
    distributed = pytest.importorskip("distributed")
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None, "env": server.env}
    with distributed.LocalCluster(n_workers=2, **options) as cluster, distributed.Client(cluster) as client:
        assert statuses(server.archive(stale, "--dask", cluster.scheduler_address, "--force")) == ["processed"] * 8
        executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert (sum(executed.values()), min(executed.values()) > 0) == (7, True)  # the first task has two
    assert_finished(stale, old_and_new)


def test_without_prefect_the_results_are_the_same_and_prefect_is_not_loaded(stale, old_and_new):
    (stale / "c8").mkdir()
    (stale / "c8/campaign.toml").write_text("tx.gain = 1\nrx.gain = 1")
    done = friis_process(
        "archive", stale, "--no-prefect", "--no-report", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}
    )
    assert (done.returncode, done.stdout.splitlines()[0]) == (1, "9 campaigns: 8 processed, 0 unchanged, 1 failed")
    assert ("| xarray" in done.stderr, "| prefect" in done.stderr) == (True, False)
    assert_finished(stale, old_and_new)


@pytest.mark.xdist_group("schedules")  # it mostly waits, and the other flows are the longest group
def test_when_the_server_dies_the_work_is_finished_and_the_news_is_kept(server, stale, old_and_new, tmp_path):
    env = server.another_home(tmp_path / "home")
    with started("-m", "friis", "archive", stale, "--no-report", env=env) as process:
        (embedded,) = eventually(process.children)
        eventually(lambda: len(process.children()) > 2)  # the workers have started
        kill_tree(embedded)
        output, errors = process.communicate(timeout=180)
    assert (process.returncode, output.splitlines()[0]) == (0, "8 campaigns: 8 processed, 0 unchanged, 0 failed")
    assert [line[:45] for line in errors.splitlines()[1:]] == ["warning: The Prefect server stopped answering"]
    assert "stopped answering" in (stale / "index.html").read_text(encoding="utf-8")
    assert_finished(stale, old_and_new)
    assert len(list(refresh(stale).unannounced_verdicts())) == 8


def test_when_the_dask_scheduler_dies_the_run_stops_and_no_campaign_is_blamed(server, stale, old_and_new):
    pytest.importorskip("distributed")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    address, overview = f"tcp://127.0.0.1:{port}", (stale / "campaigns.csv").read_bytes()
    on_loopback = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    with (
        server.guides_trigger() as causes,
        started("-m", "dask", "scheduler", "--port", port, *on_loopback, env=server.env) as scheduler,
        started("-m", "dask", "worker", address, "--nthreads", 1, "--no-nanny", *on_loopback, env=server.env),
        server.start("archive", stale, "--no-report", "--dask", address) as process,
    ):
        wait_for_first_result(stale)
        kill_tree(scheduler)
        errors = [line for line in process.communicate(timeout=180)[1].splitlines() if "no workers" not in line]
        (cause,) = eventually(causes)
    assert "the Dask scheduler was lost" in cause["resource"]["prefect.state-message"]
    assert (process.returncode, len(errors)) == (2, 1), errors
    assert "the Dask scheduler was lost" in errors[0]
    assert (stale / "campaigns.csv").read_bytes() == overview
    assert all(one in both for one, *both in zip(results(stale), *map(results, old_and_new), strict=True))
    assert refresh(stale).counts["failed"] == 0
    assert_finished(stale, old_and_new)


def test_two_runs_at_once_share_the_work_out_to_one(server, stale, old_and_new):
    command = ("archive", stale, "--no-report", "--json")
    with server.start(*command) as one, server.start(*command) as other:
        documents = [json.loads(process.communicate()[0]) for process in (one, other)]
    seen = sorted([campaign["status"] for campaign in document["campaigns"]] for document in documents)
    assert seen == [["processed"] * 8, ["unchanged"] * 8]
    assert_finished(stale, old_and_new)


@posix
def test_a_full_disk_loses_nothing_nor_does_a_notebook_that_holds_a_file(server, stale, old_and_new):
    import resource

    limit = 4096  # too little for the overview as well
    full = server.archive(
        stale, exit_code=1, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit,) * 2)
    )
    assert all("campaign.nc: File too large" in campaign["error"] for campaign in full.values())
    assert results(stale) == results(old_and_new[0])

    with netCDF4.Dataset(stale / "c0/results/campaign.nc") as notebook:
        assert statuses(server.archive(stale)) == ["processed"] * 8
        assert set(notebook["tx_gain"][:]) == {20}
    assert_finished(stale, old_and_new)


def test_kills_at_random_moments_leave_whole_results_and_the_next_run_finishes(server, old_and_new, tmp_path):
    """FRIIS_KILLS=20 runs it at length. Every other kill spares the workers, which must then end by themselves."""
    moments, (old, new) = random.Random(0), map(results, old_and_new)
    for kill in range(KILLS):
        root = shutil.copytree(old_and_new[0], tmp_path / str(kill))
        with server.start("archive", root, "--no-report") as process:
            wait_for_first_result(root)
            workers = process.children(recursive=True)
            time.sleep(moments.uniform(0, 0.15))
            process.kill() if kill % 2 else kill_tree(process)
            eventually(lambda: all(map(is_gone, workers)))  # noqa: B023
        left = results(root)
        assert all(one in both for one, *both in zip(left, old, new, strict=True))
        print(f"kill {kill}: {sum(one in new for one in left)} of {len(left)} results were new")
        server.archive(root)
        assert_finished(root, old_and_new)


def test_a_campaign_that_kills_its_worker_fails_alone(server, stale, old_and_new, tmp_path):
    script = tmp_path / "deadly.py"
    script.write_text(
        """
import os, sys
from friis.cli import main

# Each worker runs this file too, under another name.
if __name__ == "__main__":
    main()
sweep = os.path.join("c2", "35.56cm.s2p")
sys.addaudithook(lambda event, args: os._exit(9) if event == "open" and sweep in str(args[0]) else None)
"""
    )
    with started(script, "archive", stale, "--no-report", "--json", env=server.env) as process:
        output, errors = process.communicate()
    assert [one["status"] for one in json.loads(output)["campaigns"]] == [
        *["processed"] * 2,
        "failed",
        *["processed"] * 5,
    ]
    assert errors.startswith("error: c2: Its worker process died")
    assert (process.returncode, errors.count("\n")) == (1, 1)
    assert contents(stale / "c2/results") == contents(old_and_new[0] / "c2/results")
