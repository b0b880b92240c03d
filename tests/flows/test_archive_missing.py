"""Campaigns on a share that is not mounted stay listed, until they are back or the keeper gives them up."""

import json
import shlex
import shutil
import subprocess
import sys

import pytest
from archives import add_campaign, refresh
from support import cli

ON_THE_SHARE = ["nas/2023/a", "nas/2024/b"]


@pytest.fixture(scope="module")
def processed(tmp_path_factory):
    root = tmp_path_factory.mktemp("lab")
    for path in ("local/c", "alone/d", "e", *ON_THE_SHARE):
        add_campaign(root, path)
    refresh(root)
    return root


@pytest.fixture
def root(processed, tmp_path):
    return shutil.copytree(processed, tmp_path / "lab")


def unmount(root):
    (root / "nas").rename(root.parent / "elsewhere")
    (root / "nas").mkdir()


def missing(overview):
    return [entry.path for entry in overview.entries if entry.is_missing]


def test_they_stay_listed_and_fail_every_run_until_the_proposed_cure_is_typed(root):
    unmount(root)
    for _ in range(2):
        done = cli("archive", root, "--no-prefect", "--no-report")
        assert (done.exit_code, "- Missing: nas/2023/a, nas/2024/b" in done.stdout) == (1, True)
        assert done.stdout.startswith("5 campaigns: 0 processed, 3 unchanged, 2 failed (2 missing)\n")
        assert "<b>nas/2023/a</b> is missing" in (root / "index.html").read_text(encoding="utf-8")
        assert "nas/2024/b,failed," in (root / "campaigns.csv").read_text(encoding="utf-8")
    cure = shlex.split(done.stderr.partition("once with ")[2].splitlines()[0].removesuffix("."))
    for flags in (cure, []):
        done = cli("archive", root, "--no-prefect", "--no-report", *flags)
        assert (done.exit_code, done.stderr, done.stdout[:12]) == (0, "", "3 campaigns:")


def test_a_share_that_comes_back_needs_no_work_and_brings_no_news(root):
    unmount(root)
    refresh(root)
    (root / "nas").rmdir()
    (root.parent / "elsewhere").rename(root / "nas")
    overview = refresh(root)
    assert (overview.counts, overview.warnings, list(overview.new_verdicts())) == ({"unchanged": 5}, [], [])
    shutil.rmtree(root / "nas/2023")
    assert (refresh(root).vanished, missing(refresh(root))) == (["nas/2023/a"], [])


def test_one_stays_missing_when_the_other_is_given_up_or_a_campaign_is_saved_in_the_empty_folder(root):
    unmount(root)
    refresh(root)
    add_campaign(root, "nas/2024/new")
    assert missing(refresh(root, forget=["nas\\2023\\"])) == ["nas/2024/b"]


def test_campaigns_that_are_deleted_one_from_a_folder_only_warn(root):
    for path in ("alone/d", "e", "nas/2023/a"):
        shutil.rmtree(root / path)
    overview = refresh(root)
    assert (overview.counts, sorted(overview.vanished)) == ({"unchanged": 2}, ["alone/d", "e", "nas/2023/a"])


def test_forgetting_a_folder_from_which_nothing_is_missing_warns_and_drops_nothing(root):
    overview = refresh(root, forget=["local"])
    assert (overview.counts, [warning.code for warning in overview.warnings]) == (
        {"unchanged": 5},
        ["nothing_to_forget"],
    )


def test_even_a_lone_campaign_is_missing_once_its_real_mount_has_gone(root, tmp_path):
    """The first run has mounts of its own, which end with it."""
    (root / "alone").rename(tmp_path / "disk")
    (root / "alone").mkdir()
    mount = "mount -t tmpfs share lab/alone && cp -r disk/d lab/alone"
    run = shlex.join([sys.executable, "-m", "friis", "archive", "lab", "--no-prefect", "--no-report", "--json"])
    if not shutil.which("unshare") or subprocess.run(["unshare", "-rm", "sh", "-c", mount], cwd=tmp_path).returncode:
        pytest.skip("this system lets no process have mounts of its own")
    mounted = subprocess.check_output(["unshare", "-rm", "sh", "-c", f"{mount} && {run}"], cwd=tmp_path)
    assert {campaign["status"] for campaign in json.loads(mounted)["campaigns"]} == {"unchanged"}
    assert missing(refresh(root)) == ["alone/d"]
