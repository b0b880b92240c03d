import csv
import io
import json
import shutil

import numpy as np
import pytest
from archives import add_campaign, contents, history, horn_archive, redone, refresh, write_horn
from support import cli

from friis.flows.batch.changes import move_cells
from friis.flows.batch.job import write_overview
from friis.flows.batch.overview import render_index
from friis.flows.batch.record import Digest


@pytest.fixture
def root(tmp_path):
    refresh(horn_archive(tmp_path / "archive", "a"))
    return tmp_path / "archive"


def recalibrate(root, gain_dbi):
    write_horn(root / "horn.csv", gain_dbi)
    return refresh(root)


def verdicts(root):
    return [tuple(change["verdict"].values()) for change in history(root / "a/results")]


def test_a_recalibration_is_recorded_with_its_cause_and_the_numbers_before_and_after(root):
    overview = recalibrate(root, 21)
    (change,) = history(root / "a/results")
    assert [(one["kind"], one["name"]) for one in change["inputs"]] == [("file", "../horn.csv")]
    assert change["verdict"] == {"before": "consistent", "after": "gain_error"}
    moves_db = [f["after"]["intercept_db"] - f["before"]["intercept_db"] for f in change["fits"] if f["model"] == "fi"]
    assert moves_db == pytest.approx(np.full(10, 2.0))

    ((path, brief),) = overview.changes()
    assert (path, brief["cause"]) == ("a", "../horn.csv changed")
    moved = [move["parameter"] for move in brief["moves"] if move["model"] == "fi"]
    assert moved[:2] == ["intercept_db", "channel_intercept_db"]
    assert "exponent" not in moved
    assert [(entry.path, before) for entry, before in overview.new_verdicts()] == [("a", "consistent")]
    again = refresh(root)
    assert (again.changes(), list(again.new_verdicts())) == ([], [])


def test_settings_and_sweeps_are_named_as_causes(root):
    manifest = root / "a/campaign.toml"
    manifest.write_text(manifest.read_text() + '[analysis]\nreference_distance = "1 m"\n')
    (root / "a/35.56cm.s2p").unlink()
    ((_, brief),) = refresh(root).changes()
    assert brief["cause"] == "35.56cm.s2p removed; analysis.reference_distance_m from 0.1 to 1"


def test_an_input_that_moves_no_number_leaves_no_change(root):
    write_horn(root / "horn.csv", "20.000")
    assert redone(root) == ["a"]
    assert not (root / "a/results/changes.json").exists()


def test_a_small_move_is_shown_with_enough_digits():
    move = {"model": "ci", "group": {}, "frequency_hz": None, "parameter": "exponent", "before": 2.0, "after": 2.00002}
    assert move_cells(move) == ["CI over the band", "exponent", "2.00000", "2.00002"]


@pytest.mark.parametrize("name", ["changes.json", ".friis-record", "campaign.nc", "summary.json"])
def test_the_history_outlives_damage_to_any_one_file(root, name):
    recalibrate(root, 21)
    (root / "a/results" / name).write_bytes(b"{")
    overview = recalibrate(root, 20)
    assert verdicts(root) == [("consistent", "gain_error"), ("gain_error", "consistent")]
    assert len(overview.entries[0].record.changes) == 2


def test_a_result_of_friis_run_is_compared_too(root):
    shutil.rmtree(root / "a/results")
    assert cli("run", root / "a", "--no-report").exit_code == 0
    overview = recalibrate(root, 21)
    assert verdicts(root) == [("consistent", "gain_error")]
    assert overview.changes()[0][1]["cause"] == "../horn.csv changed"


def test_a_run_with_other_gains_in_between_is_undone_and_both_steps_are_recorded(root):
    before = contents(root / "a/results")
    assert cli("run", root / "a", "--no-report", "--gain", 22).exit_code == 0
    assert redone(root) == ["a"]
    assert contents(root / "a/results") == before
    assert verdicts(root) == [("consistent", "gain_error"), ("gain_error", "consistent")]


@pytest.mark.parametrize("renamed", range(1, 7))
def test_a_crash_between_any_two_renames_is_mended_and_recorded_once(root, tmp_path, renamed):
    finished = shutil.copytree(root, tmp_path / "finished")
    recalibrate(finished, 21)
    order = ["campaign.nc", "summary.json", "fits.csv", "audit.csv", "corrected-gain.csv", "changes.json"]
    for name in order[:renamed]:
        shutil.copy(finished / "a/results" / name, root / "a/results")
    overview = recalibrate(root, 21)
    assert contents(root / "a/results") == contents(finished / "a/results")
    assert verdicts(root) == [("consistent", "gain_error")]
    assert len(list(overview.new_verdicts())) == 1


def test_a_failed_campaign_gives_no_number_to_the_table_or_the_antennas(tmp_path):
    for pair in ("AB", "BC", "CA"):
        add_campaign(tmp_path, pair, ids=pair)
    assert all(np.isfinite(antenna.gain_error_db).all() for antenna in refresh(tmp_path).audit.antennas)
    (tmp_path / "CA/35.56cm.s2p").write_text("")
    overview = refresh(tmp_path)
    assert all(np.isnan(antenna.gain_error_db).all() for antenna in overview.audit.antennas)
    good, _, bad = csv.DictReader(io.StringIO(overview.campaigns_csv().decode()))
    assert (good["verdict"], float(good["ci_exponent"])) == ("consistent", pytest.approx(2, abs=0.02))
    assert (bad["status"], bad["verdict"], bad["ci_exponent"]) == ("failed", "", "")
    assert "35.56cm.s2p: is empty" in bad["error"]


def test_news_is_told_on_the_terminal_once_and_is_kept_for_prefect_until_it_is_sent(tmp_path):
    def news(overview):
        failures = [entry.path for entry in overview.entries if overview.is_new_failure(entry)]
        return failures, [(entry.path, before) for entry, before in overview.unannounced_verdicts()]

    refresh(horn_archive(tmp_path, "a", "b"))
    write_horn(tmp_path / "horn.csv", 21)
    (tmp_path / "b/35.56cm.s2p").write_text("")
    first, second = refresh(tmp_path), refresh(tmp_path)
    assert [len(list(run.new_verdicts())) for run in (first, second)] == [1, 0]
    assert news(first) == news(second) == (["b"], [("a", "consistent")])
    write_overview(second, announced=True)
    assert news(refresh(tmp_path)) == news(refresh(tmp_path)) == ([], [])


def test_the_overview_gives_the_channels_exponent_of_a_lone_group_and_reads_older_records(tmp_path):
    add_campaign(tmp_path, "one")
    manifest = add_campaign(tmp_path, "two") / "campaign.toml"
    manifest.write_text(manifest.read_text() + '[[sweeps]]\nfile = "35.56cm.s2p"\nlabels = { room = "hall" }\n')
    overview = refresh(tmp_path)
    one, two = csv.DictReader(io.StringIO(overview.campaigns_csv().decode()))
    (answer,) = json.loads((tmp_path / "one/results/summary.json").read_text())["answer"]
    exponent = answer["parameters"]["exponent"]
    half_width = np.ptp(answer["intervals"]["exponent"]) / 2
    assert [float(one["channel_exponent"]), float(one["channel_exponent_95"])] == pytest.approx([exponent, half_width])
    assert f"{exponent:.3f} ± {half_width:.3f}" in render_index(overview)
    assert two["channel_exponent"] == two["channel_exponent_95"] == ""

    older = overview.entries[0].record.digest.as_dict()
    del older["channel_exponent"], older["channel_exponent_95"]
    assert Digest.from_dict(older).channel_exponent is None
