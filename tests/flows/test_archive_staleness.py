import os
import shutil
import subprocess
import sys

import pytest
from archives import BAND_HZ, add_campaign, contents, horn_archive, redone, refresh, write_horn
from campaigns import link, write_s2p
from support import ROOT

import friis
from friis.flows.batch import record, update
from friis.flows.batch import survey as staleness
from friis.flows.batch.overview import require_free_names
from friis.flows.batch.record import open_archive
from friis.instruments.campaign import reading as sweep_reading

SWEEP = "35.56cm.s2p"


@pytest.fixture(scope="module")
def processed(tmp_path_factory):
    root = horn_archive(tmp_path_factory.mktemp("archive"), "2023/a", "2024/b")
    add_campaign(root, "c")
    assert redone(root) == ["2023/a", "2024/b", "c"]
    return root


@pytest.fixture
def root(processed, tmp_path):
    return shutil.copytree(processed, tmp_path / "archive")


@pytest.fixture
def parsed(monkeypatch):
    """The names of the sweeps that are parsed from now on."""
    names, parse = [], sweep_reading.parse_sweeps
    monkeypatch.setattr(
        sweep_reading, "parse_sweeps", lambda data, name, *rest: names.append(name) or parse(data, name, *rest)
    )
    return names


def append(path, text):
    path.write_text(path.read_text() + text)


def test_touching_every_file_or_moving_the_archive_redoes_nothing(root):
    for path in root.rglob("*"):
        os.utime(path, (1e9, 1e9))
    assert redone(root.rename(root.with_name("moved"))) == []


def test_a_comment_in_the_manifest_redoes_nothing(root):
    append(root / "c/campaign.toml", "# measured before lunch\n")
    assert redone(root) == []


def test_a_sweep_edited_within_its_size_and_time_is_the_only_one_parsed_again(root, parsed):
    path = root / "2023/a" / SWEEP
    before = path.stat()
    path.write_bytes(path.read_bytes().replace(b" 0.01 ", b" 0.02 ", 1))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert path.stat().st_size == before.st_size
    assert (redone(root), parsed) == (["2023/a"], [SWEEP])


def test_an_added_or_removed_sweep_redoes_its_campaign(root):
    write_s2p(root / "c/1m.s2p", BAND_HZ, link(BAND_HZ, 1))
    (root / "2024/b" / SWEEP).unlink()
    assert redone(root) == ["2024/b", "c"]


def test_a_shared_table_redoes_its_campaigns_from_their_stored_sweeps(root, parsed, tmp_path):
    write_horn(root / "horn.csv", 21)
    assert (redone(root), parsed) == (["2023/a", "2024/b"], [])
    friis.process(root / "2023/a").save(tmp_path / "direct", report=False)
    assert contents(root / "2023/a/results") == contents(tmp_path / "direct")


def test_a_changed_setting_redoes_its_campaign_from_its_stored_sweeps(root, parsed):
    append(root / "c/campaign.toml", '[analysis]\nwindow = "900 MHz"\n')
    assert (redone(root), parsed) == (["c"], [])


def test_a_change_in_how_sweeps_are_read_parses_them_again(root, parsed):
    append(root / "c/campaign.toml", '[read]\nparameter = "S12"\n')
    assert (redone(root), len(parsed)) == (["c"], 6)


def test_an_unknown_key_fails_though_the_settings_are_the_same(root):
    append(root / "c/campaign.toml", "gian = 3\n")
    assert [entry.status for entry in refresh(root).entries] == ["unchanged", "unchanged", "failed"]


def flip_a_bit(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 3] ^= 1
    path.write_bytes(data)


@pytest.mark.parametrize("harm", [os.unlink, flip_a_bit, lambda path: path.write_bytes(b"")])
@pytest.mark.parametrize("name", ["campaign.nc", "summary.json", "fits.csv", "audit.csv", ".friis-record"])
def test_a_missing_or_damaged_output_is_made_again_and_is_no_change(root, processed, name, harm):
    harm(root / "c/results" / name)
    assert redone(root) == ["c"]
    assert contents(root / "c/results") == contents(processed / "c/results")
    assert not (root / "c/results/changes.json").exists()
    assert redone(root) == []


def test_what_a_killed_run_left_behind_is_cleared(root):
    (root / "c/results/.friis-stage").mkdir()
    assert (redone(root), (root / "c/results/.friis-stage").exists()) == (["c"], False)


def test_other_code_redoes_everything_from_the_sweep_files(root, parsed, monkeypatch):
    for module in (staleness, update):
        monkeypatch.setattr(module, "code_version", lambda: "another")
    assert (len(redone(root)), len(parsed)) == (3, 18)


def test_the_code_version_follows_the_code_but_not_its_place_or_line_ends(tmp_path, monkeypatch):
    for folder in ("data", "calibration", "instruments", "pipeline", "flows/batch"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("examples", "__pycache__"))
    for name in ("__init__.py", "_version.py"):
        (tmp_path / name).write_bytes((ROOT / name).read_bytes().replace(b"\n", b"\r\n"))
    ours = record.code_version.__wrapped__()
    monkeypatch.setattr(record, "_PACKAGE", tmp_path)
    assert record.code_version.__wrapped__() == ours
    for path in [path for path in tmp_path.rglob("*") if path.is_file()]:
        before = path.read_bytes()
        path.write_bytes(before + b"#")
        assert record.code_version.__wrapped__() != ours, path
        path.write_bytes(before)


def test_force_redoes_everything_from_the_sweep_files(root, parsed):
    assert (len(redone(root, force=True)), len(parsed)) == (3, 18)


def test_reports_are_added_when_wanted_and_kept_while_they_are_true(tmp_path):
    report = horn_archive(tmp_path, "a") / "a/results/report.html"
    assert [redone(tmp_path, report=wanted) for wanted in (False, True, False, True)] == [["a"], ["a"], [], []]
    assert report.exists()
    write_horn(tmp_path / "horn.csv", 21)
    assert (redone(tmp_path), report.exists()) == (["a"], False)


@pytest.mark.parametrize("out", ["../elsewhere", "out", "2023"])
def test_out_mirrors_the_folders_wherever_it_lies(root, out):
    assert redone(root, root / out) == ["2023/a", "2024/b", "c"]
    assert (root / out / "2024/b/summary.json").is_file()
    again = refresh(root, root / out)
    assert (again.counts, again.warnings) == ({"unchanged": 3}, [])


def test_a_root_that_is_a_campaign_is_not_upset_by_the_overview_beside_its_sweeps(tmp_path):
    overview = refresh(add_campaign(tmp_path, "one", ids="AB"))
    (tmp_path / "one/campaigns.csv").write_bytes(overview.campaigns_csv())
    (tmp_path / "one/antennas.csv").write_bytes(overview.audit.csv())
    assert ([entry.path for entry in overview.entries], redone(tmp_path / "one")) == (["."], [])


def test_sweeps_without_a_manifest_are_named_unless_a_campaign_reads_them(root):
    for name in ("forgotten", "raw"):
        (add_campaign(root, name) / "campaign.toml").unlink()
    (root / "reader").mkdir()
    (root / "reader/campaign.toml").write_text('folder = "../raw"\n[tx]\ngain = 20\n[rx]\ngain = 20\n')
    for _ in range(2):
        (warning,) = refresh(root).warnings
        assert str(warning).startswith("forgotten: has sweeps but no campaign.toml")


@pytest.mark.skipif(os.name == "nt", reason="links need privileges")
def test_links_are_followed_once_and_loops_end(root, tmp_path):
    (root / "0-alias").symlink_to(root / "c")
    (root / "2023/up").symlink_to(root)
    (root / "outside").symlink_to(add_campaign(tmp_path, "d"))
    (root / "unmounted").symlink_to(tmp_path / "nowhere")
    overview = refresh(root)
    assert [entry.path for entry in overview.entries] == ["2023/a", "2024/b", "c", "outside"]
    assert sorted(str(warning).partition(":")[0] for warning in overview.warnings) == [
        "0-alias",
        "2023/up",
        "unmounted",
    ]


def test_a_vanished_campaign_is_told_of_while_its_results_stay_behind(root, tmp_path):
    refresh(root, tmp_path / "out")
    shutil.rmtree(root / "c")
    assert [refresh(root).vanished for _ in range(2)] == [["c"], []]
    assert [refresh(root, tmp_path / "out").vanished for _ in range(2)] == [["c"], ["c"]]


def test_a_root_without_campaigns_is_an_error_that_names_the_loose_sweeps(tmp_path):
    (add_campaign(tmp_path, "loose") / "campaign.toml").unlink()
    with pytest.raises(friis.InputError, match=r"There are sweeps in loose.*friis init"):
        refresh(tmp_path)


def test_a_labs_own_antennas_csv_is_not_replaced(tmp_path):
    (tmp_path / "antennas.csv").write_text("horn,serial\n")
    with pytest.raises(friis.InputError, match=r"antennas\.csv: was not written by Friis"):
        require_free_names(open_archive(tmp_path, None))


def test_finding_what_is_stale_loads_no_heavy_library(root):
    script = f"""
import sys
from friis.flows.batch import job, record, survey
assert survey.survey(record.open_archive({str(root)!r}, None), report=False, force=False).stale == []
print(sorted({{"xarray", "pandas", "skrf", "netCDF4", "scipy", "plotly", "prefect"}} & set(sys.modules)))
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "[]\n"
