"""`friis gain` and `friis plan`."""

import json

import numpy as np
import pytest
from campaigns import DBAND_M, link, scattered, write_campaign
from support import benchmark, cli

import friis
from friis.data.settings import PROFILES
from friis.pipeline.plan import plan_campaign


def json_of(*arguments, status=0):
    done = cli(*arguments, "--json")
    assert done.exit_code == status, done.stderr
    return json.loads(done.stdout)


def without_manifest(folder, *arguments):
    (write_campaign(folder, *arguments) / "campaign.toml").unlink()
    return folder


def test_the_gain_is_extrapolated_past_an_offset_and_its_table_is_accepted(tmp_path):
    sloped = lambda f, d: link(f, d + 0.04, gain_dbi=21 + (f - 110e9) / 30e9)  # noqa: E731
    found = json_of("gain", without_manifest(tmp_path, sloped))
    true_dbi = 21 + (np.array(found["frequency_hz"]) - 110e9) / 30e9
    assert np.all(np.abs(found["gain_sum_dbi"] - 2 * true_dbi) < found["gain_sum_95_db"])
    assert found["gain_dbi"] == pytest.approx(true_dbi, abs=0.05)
    again = friis.process(tmp_path, gain=found["table"])
    assert again.audit.gain_error_db == pytest.approx(0, abs=0.05)
    assert any("by construction" in warning for warning in again.warnings)


def test_declared_gains_do_not_sway_the_measured_one(tmp_path):
    bare = json_of("gain", without_manifest(tmp_path / "bare", scattered()))
    declared = json_of("gain", write_campaign(tmp_path / "declared", scattered(), gain="26"))
    assert declared["gain_sum_dbi"] == pytest.approx(bare["gain_sum_dbi"])


@pytest.mark.parametrize(("flag", "measured"), [("--tx-gain", "rx"), ("--rx-gain", "tx")])
def test_beside_a_reference_the_other_antenna_has_the_rest(tmp_path, flag, measured):
    found = json_of("gain", without_manifest(tmp_path), flag, 15)
    assert (found["antenna"], found["gain_dbi"][0]) == (measured, pytest.approx(25, abs=0.03))
    assert found["gain_95_db"] == found["gain_sum_95_db"]


def test_unlike_antennas_give_only_their_sum(tmp_path):
    (write_campaign(tmp_path) / "campaign.toml").write_text("tx.gain = 15\nrx.gain = 24")
    found = json_of("gain", tmp_path)
    assert (found["antenna"], set(found["gain_dbi"])) == (None, {None})
    assert found["table"].endswith("measured-gain-sum.csv")
    assert found["gain_sum_dbi"][0] == pytest.approx(40, abs=0.03)


def test_one_distance_gives_the_plain_two_antenna_result_and_says_so(tmp_path):
    folder = without_manifest(tmp_path, link, [1.0])
    assert json_of("gain", folder)["gain_dbi"] == pytest.approx([20] * 66)
    assert "plain two-antenna result" in " ".join(cli("gain", folder).stdout.split())


@pytest.mark.parametrize("extra_db", [lambda f, d: 6 * (d > 0.6), lambda f, d: 10 * np.log10(d / 0.1)])
def test_a_level_that_is_not_the_antennas_gives_no_table(tmp_path, extra_db):
    found = json_of("gain", without_manifest(tmp_path, scattered(extra_db), [0.1, 0.2, *DBAND_M]), status=3)
    assert (found["usable"], found["table"], (tmp_path / "results").exists()) == (False, None, False)


def test_public_horns_and_vhf_antennas_give_the_gains_worked_out_apart(shared, tmp_path):
    horns = json_of("gain", shared / "real/horn-60ghz", "--out", tmp_path)
    assert horns["gain_sum_dbi"] == pytest.approx([5.8, 5.7, 4.55], abs=0.4)
    vhf = json_of("gain", shared / "real/vhf-two-antenna", "--distance", "50 ft", "--out", tmp_path)
    gain_dbi = np.interp([50e6, 60e6, 80e6], vhf["frequency_hz"], np.array(vhf["gain_dbi"], dtype=float))
    assert gain_dbi == pytest.approx([-19.6, -16.5, -10.0], abs=0.7)


def test_a_plan_fits_the_bench_and_repeats_a_distance_at_its_end():
    plan = json_of("plan", "--band", "110-170 GHz", "--gain", 22.5, "--length", "3 m")
    assert max(plan["distances_m"]) == plan["distances_m"][0] == plan["distances_m"][-1] == 3
    assert plan["expected_95_db"] <= 0.15


def test_benches_that_are_measured_as_planned_keep_the_promise():
    plan = plan_campaign(PROFILES["dband"], 45, 3.0, 0.15, 0.1, None)
    trials = [benchmark("horn_study").planned_trial(plan, "dband", seed) for seed in range(5)]
    assert np.median([trial["half_width_db"] for trial in trials]) <= plan.expected_95_db
    assert np.mean([trial["covered"] for trial in trials]) >= 0.8


def test_a_plan_says_when_the_bench_cannot_give_what_is_wanted():
    plan = json_of("plan", "--band", "thz", "--gain", 26, "--length", "40 cm", "--uncertainty", 0.05)
    assert plan["expected_95_db"] > 0.05
    assert "a longer bench" in plan["notes"][-1]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--band", "high", "--gain", 20, "--length", "1 m"], "is no band"),
        (["--band", "ka", "--length", "1 m"], "Add --gain"),
        (["--band", "dband", "--gain", 45, "--length", "20 cm"], "deep in the near field"),
        (["--band", "ka", "--gain", 10, "--length", "1 m", "--nearest", "90 cm"], "--nearest"),
    ],
)
def test_a_plan_that_cannot_be_made_says_why(flags, words):
    done = cli("plan", *flags)
    assert (done.exit_code, words in done.stderr) == (2, True)
