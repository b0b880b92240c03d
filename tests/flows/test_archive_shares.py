"""An archive on a share, as people and file servers leave it."""

import errno
import json
import os
import shutil
import subprocess
import sys

import netCDF4
import pytest
from archives import add_campaign, contents, horn_archive, refresh, write_horn
from support import cli, friis_process, skip_or_fail

import friis
from friis.flows.batch.job import ArchiveBusyError, only_run, refuse_to_wait
from friis.flows.batch.record import open_archive

posix = pytest.mark.skipif(os.name == "nt", reason="links need privileges, and modes mean nothing")
windows = pytest.mark.skipif(os.name != "nt", reason="only Windows does this")


def statuses(overview):
    return {entry.path: entry.status for entry in overview.entries}


def archive_as_a_user(root):
    """The exit status and the campaigns. The superuser first gives up reading everything."""
    command = [sys.executable, "-m", "friis", "archive", str(root), "--no-prefect", "--no-report", "--json"]
    if os.geteuid() == 0:
        if not shutil.which("setpriv"):
            skip_or_fail("the superuser can read every file")
        command = ["setpriv", "--bounding-set=-dac_override,-dac_read_search", "--inh-caps=-all", *command]
    done = subprocess.run(command, capture_output=True, encoding="utf-8")
    return done.returncode, {one["path"]: one["error"] for one in json.loads(done.stdout)["campaigns"]}


@posix
def test_what_cannot_be_read_fails_only_its_own_campaigns_by_name(tmp_path):
    root = horn_archive(tmp_path / "lab", "2023/fine", "2023/sweep", "2023/link", "2023/manifest", "2024/a", "2024/b")
    (root / "mounted").symlink_to(add_campaign(tmp_path / "disk", "c").parent)
    refresh(root)
    for folder in (root, root / "2023"):  # these belong to no campaign
        (folder / "notes.csv").symlink_to(tmp_path / "nowhere")
        (folder / "private.txt").touch(mode=0)
    (root / "2023/link/50cm.csv").symlink_to(tmp_path / "nowhere")
    (root / "2023/manifest/campaign.toml").unlink()
    (root / "2023/manifest/campaign.toml").symlink_to(tmp_path / "nowhere")
    (tmp_path / "disk").rename(tmp_path / "unmounted")
    (root / "new").mkdir(mode=0)
    for path in ("2023/sweep/35.56cm.s2p", "2024"):
        (root / path).chmod(0)
    try:
        runs = [archive_as_a_user(root) for _ in range(2)]
    finally:
        for path in ("2024", "new"):
            (root / path).chmod(0o755)
    status, errors = runs[0]
    assert (runs[1], status, errors.pop("2023/fine")) == ((1, errors | {"2023/fine": None}), 1, None)
    named = {"2023/sweep": "35.56cm.s2p", "2023/link": "50cm.csv", "2023/manifest": "campaign.toml: is a link"}
    named |= {
        "2024/a": "2024: cannot",
        "2024/b": "2024: cannot",
        "mounted/c": "mounted: is a link",
        "new": "new: cannot",
    }
    assert errors.keys() == named.keys()
    assert all(named[path] in errors[path] for path in named), errors


def test_bins_snapshots_and_hidden_folders_are_passed_over(tmp_path):
    folders = "#recycle #snapshot $RECYCLE.BIN @eaDir @Recycle @Recently-Snapshot .snapshot ~snapshot .zfs .Trash-1000"
    for folder in (*folders.split(), "@GMT-2026.01.02-03.00.00", "System Volume Information", "#1 horn", "@home"):
        add_campaign(tmp_path, f"{folder}/a")
    overview = refresh(tmp_path)
    assert (list(statuses(overview)), overview.warnings) == (["#1 horn/a", "@home/a"], [])


@windows
def test_a_folder_that_windows_hides_is_passed_over(tmp_path):
    import ctypes

    horn_archive(tmp_path, "a", "old/b")
    assert ctypes.windll.kernel32.SetFileAttributesW(str(tmp_path / "old"), 2)
    if not (tmp_path / "old").stat().st_file_attributes & 2:
        pytest.skip("this file system keeps no hidden flag")
    assert list(statuses(refresh(tmp_path))) == ["a"]


@windows
def test_a_junction_is_passed_over_with_a_warning(tmp_path):
    horn_archive(tmp_path, "a")
    subprocess.run(["cmd", "/c", "mklink", "/j", str(tmp_path / "again"), str(tmp_path / "a")], capture_output=True)
    if not getattr(os.lstat(tmp_path / "again") if (tmp_path / "again").exists() else None, "st_reparse_tag", 0):
        pytest.skip("this file system has no junctions")
    overview = refresh(tmp_path)
    assert (list(statuses(overview)), overview.warnings) == (["a"], ["again: is a junction, which is not followed."])


def test_a_copy_of_a_campaign_counts_once_for_the_antennas(tmp_path):
    for pair in ("AB", "BC", "CA"):
        add_campaign(tmp_path, pair, ids=pair)
    once = refresh(tmp_path).audit
    shutil.copytree(tmp_path / "AB", tmp_path / "AB - Copy")
    again = refresh(tmp_path).audit
    assert (again.csv(), again.left_out) == (once.csv(), {"AB - Copy": "its sweeps are a copy of those of AB"})


@posix
@pytest.mark.parametrize("refusal", [errno.ENOLCK, errno.ENOSYS], ids=errno.errorcode.get)
def test_on_a_share_without_locks_runs_keep_apart_and_go_on_after_a_kill(tmp_path, monkeypatch, refusal):
    def flock(*arguments):
        raise OSError(refusal, os.strerror(refusal))

    archive = open_archive(horn_archive(tmp_path, "a"), None)
    refresh(tmp_path)  # from a PC that has locks, which leaves their files behind
    write_horn(tmp_path / "horn.csv", 21)
    holder = f"""
import fcntl, sys
from friis.flows.batch import job, record
def flock(*arguments):
    raise OSError({refusal}, "no locks")
fcntl.flock = flock
with job.only_run(record.open_archive({str(tmp_path)!r}, None), job.refuse_to_wait):
    print(flush=True)
    sys.stdin.read()
"""
    monkeypatch.setattr("fcntl.flock", flock)
    with subprocess.Popen([sys.executable, "-c", holder], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        assert other.stdout.readline()
        with pytest.raises(ArchiveBusyError), only_run(archive, refuse_to_wait):
            pass
        other.kill()
    with only_run(archive, refuse_to_wait):
        pass
    assert refresh(tmp_path).entries[0].verdict == "gain_error"


def test_advice_in_an_archive_names_the_manifest(tmp_path):
    (add_campaign(tmp_path, "a") / "campaign.toml").write_text("")
    (add_campaign(tmp_path, "b") / "35.56cm.s2p").rename(tmp_path / "b/35.s2p")
    no_gain, no_unit = (entry.error() for entry in refresh(tmp_path).entries)
    assert ("--gain" in no_gain, "Set `gain` under [tx] and [rx] in campaign.toml" in no_gain) == (False, True)
    assert "In an archive, such flags go into campaign.toml" in no_unit


def test_an_overview_that_cannot_be_written_gives_a_failing_status(tmp_path):
    refresh(horn_archive(tmp_path, "a"))
    (tmp_path / "campaigns.csv").unlink()
    (tmp_path / "campaigns.csv").mkdir()
    done = cli("archive", tmp_path, "--no-prefect", "--no-report")
    assert (done.exit_code, "campaigns.csv" in done.stderr) == (2, True)
    assert "Needs attention" in (tmp_path / "index.html").read_text(encoding="utf-8")


def test_a_result_opens_for_appending_and_claims_no_more_than_holds(tmp_path):
    friis.process(add_campaign(tmp_path, "a")).save(tmp_path / "out", report=False)
    with netCDF4.Dataset(tmp_path / "out/campaign.nc", "a") as file:
        file.createVariable("temperature", "f8", ("distance",))[:] = 21.0
        assert "CF" not in file.Conventions
    assert friis.load(tmp_path / "out").dataset.temperature.values.tolist() == [21.0] * 6


def test_every_command_works_in_a_folder_with_spaces_and_letters_of_other_scripts(tmp_path):
    root = horn_archive(tmp_path / "Messung März 測定", "Büro 1")
    (root / "Büro 1/campaign.toml").rename(tmp_path / "kept.toml")
    env = os.environ | {
        "PYTHONIOENCODING": "utf-8",
        "TEMP": str(root.parent / "Tëmp 一"),
        "TMP": str(root.parent / "Tëmp 一"),
    }
    (root.parent / "Tëmp 一").mkdir()
    assert friis_process("init", root / "Büro 1", env=env).returncode == 0
    (tmp_path / "kept.toml").replace(root / "Büro 1/campaign.toml")
    for command in (
        ("run", root / "Büro 1"),
        ("gain", root / "Büro 1", "--out", root / "Gewinn ü"),
        ("fit", root / "Büro 1", "--out", tmp_path / "Fit é"),
        ("archive", root, "--no-prefect"),
    ):
        done = friis_process(*command, env=env)
        assert done.returncode == 0, done.stderr
    assert friis.load(root / "Büro 1").audit.verdict == "consistent"


@windows
@pytest.mark.parametrize("held", ["a/results/fits.csv", "a/results/campaign.nc", "campaigns.csv"])
def test_a_file_that_is_held_open_is_named_and_nothing_is_lost(tmp_path, held):
    refresh(horn_archive(tmp_path, "a"))
    before = contents(tmp_path / "a/results")
    write_horn(tmp_path / "horn.csv", 21)
    with (tmp_path / held).open("rb"):
        commands = [("archive", tmp_path, "--no-prefect"), *[("run", tmp_path / "a")] * held.startswith("a/")]
        for done in (cli(*command, "--no-report") for command in commands):
            assert done.exit_code != 0
            assert f"{tmp_path / held}: is open in another program" in done.stderr
            assert "Close this file" in done.stderr
    assert (contents(tmp_path / "a/results") == before) == held.startswith("a/")
    assert cli("archive", tmp_path, "--no-prefect", "--no-report").exit_code == 0
