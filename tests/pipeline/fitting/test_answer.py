"""Each group gets the simplest model that can be quoted, with its caveats; or the reason why there is none."""

import json

import channels
import numpy as np
import pandas as pd
import pytest
from campaigns import DBAND_M, free_space_db, scattered, write_campaign
from support import ROOT

import friis

BAND_HZ = np.linspace(110e9, 114e9, 41)
FAR_M = [1, 1.5, 2, 3, 4, 6, 8, 10]
DISTANCE_M = np.geomspace(5, 200, 24)


def campaign(folder, extra_db=lambda frequency_hz, distance_m: 0.0, distances_m=FAR_M, **keywords):
    """Antennas of 20 dBi in free space, but for a further loss."""
    sweeps = scattered(extra_db, scatter_db=0.03)
    return friis.process(write_campaign(folder, sweeps, distances_m, BAND_HZ, **keywords))


def links(exponent=2.0, sigma_db=2.0, seed=0, **columns):
    shadowing_db = np.random.default_rng(seed).normal(0, sigma_db, DISTANCE_M.size)
    loss_db = free_space_db(28e9, 1) + 10 * exponent * np.log10(DISTANCE_M) + shadowing_db
    return pd.DataFrame({"distance_m": DISTANCE_M, "frequency_hz": 28e9, "PL": loss_db, **columns})


def codes(answer, weight=None):
    return [caveat.code for caveat in answer.caveats if weight in (None, caveat.weight)]


def holds(answer, exponent):
    low, high = answer.intervals["exponent"]
    return low < exponent < high


@pytest.fixture(scope="module")
def free(tmp_path_factory):
    return campaign(tmp_path_factory.mktemp("free"), top='name = "free"\nsimulated = true')


@pytest.fixture(scope="module")
def wrong(tmp_path_factory):
    """Each gain is declared 1.5 dB too high."""
    return campaign(tmp_path_factory.mktemp("wrong"), gain="21.5", top='name = "wrong"')


def test_free_space_is_quoted_as_the_channels_ci_fit_with_its_distances_and_frequencies(free):
    summary = free.summary()
    (answer,) = summary["answer"]
    (ci,) = [fit for fit in summary["fits"] if (fit["model"], fit["frequency_hz"]) == ("ci", None)]
    assert (answer["group"], answer["model"], answer["biased"]) == ({}, "ci", [])
    assert all(answer[field] == ci["channel"][field] for field in ("parameters", "intervals", "sigma_db"))
    assert answer["distance_m"] == [1, 10]
    assert answer["frequency_hz"] == pytest.approx([110e9, 113.6e9])  # four whole windows
    assert "Simulated data: free." in answer["caveats"]
    assert holds(free.answer[0], 2)


def test_the_antennas_near_range_loss_buys_no_parameter_and_every_output_names_one_model():
    result = friis.process(ROOT / "data/examples/thz")
    plain_db = result.fits[result.fits.frequency_hz.isna()].set_index("model").sigma_db
    assert plain_db["abg"] < plain_db["ci"] / 3
    pooled = friis.fit(result).summary()
    for summary in (result.summary(), pooled):
        (statistics,) = summary["statistics"]
        assert [summary[field][0]["model"] for field in ("answer", "channel_advice")] == ["ci", "ci"]
        assert statistics["shadowing"] is None  # seven positions are too few
    assert pooled["model_choice"][0]["model"] == "ci"


def test_the_shadowing_is_that_round_the_answer(free):
    shadowing = free.summary()["statistics"][0]["shadowing"]
    assert (shadowing["model"], shadowing["values"]) == ("ci", len(FAR_M))
    table = links()
    result = friis.fit(table)
    left_db = table.PL - result.predict("ci", DISTANCE_M).values
    assert result.summary()["statistics"][0]["shadowing"]["sorted_db"] == pytest.approx(np.sort(left_db))


def test_after_a_gain_error_only_a_floating_exponent_is_quoted(wrong):
    (answer,) = wrong.answer
    assert (answer.model, answer.biased) == ("abg", ("intercept_db", "frequency_exponent"))
    assert codes(answer, "grave") == ["gain_error"]
    assert holds(answer, 2)
    _, caveat, headline = repr(wrong).splitlines()
    assert caveat.startswith("The declared gains seem wrong")
    assert headline.startswith("Quote only ABG's exponent")
    assert "intercept" not in headline


def test_a_wrong_gain_that_the_audit_cannot_see_still_keeps_ci_from_being_quoted(tmp_path):
    result = campaign(tmp_path, lambda f, d: 8 * np.log10(d), gain="20.75")  # CI's exponent would be 0.2 too high
    (answer,) = result.answer
    assert (result.audit.verdict, answer.model) == ("not_free_space", "abg")
    assert holds(answer, 2.8)
    assert "gains_unchecked" in codes(answer)


def test_a_gain_error_leaves_nothing_to_quote_of_close_in_models(wrong):
    (answer,) = friis.fit(wrong, model=["ci", "cif"]).answer
    assert (answer.model, codes(answer, "void")) == (None, ["only_close_in"])
    (answer,) = friis.fit(wrong, model=["ci", "fi"]).answer
    assert (answer.model, "one_of_several" in codes(answer)) == ("fi", True)
    assert np.ptp(answer.frequency_hz) == pytest.approx(0.9e9)


def test_a_wrong_level_spoils_a_pooled_exponent_only_where_the_distances_differ(free, wrong, tmp_path):
    assert holds(friis.fit(free, wrong).answer[0], 2)
    near = campaign(tmp_path, distances_m=DBAND_M[::2], top='name = "near"')
    assert codes(friis.fit(near, wrong).answer[0], "void") == ["levels_pooled"]
    apart = {answer.group["input"]: answer for answer in friis.fit(near, wrong, by="input").answer}
    assert (apart["near"].model, apart["wrong"].model) == ("ci", "abg")
    assert "gain_error" not in codes(apart["near"])


def test_los_and_nlos_together_leave_nothing_to_quote_in_the_groups_that_mix_them():
    mixed = pd.concat([links(2, condition="LOS", site="a"), links(3, seed=1, condition="NLOS", site="a")])
    table = pd.concat([mixed, links(2, seed=2, condition="LOS", site="b")])
    result = friis.fit(table, by="site")
    assert [answer.model for answer in result.answer] == [None, "ci"]
    assert [choice["model"] for choice in result.summary()["model_choice"]] == [None, "ci"]
    stored = result.summary()["answer"][0]
    assert (stored["parameters"], stored["sigma_db"]) == ({}, None)
    assert (
        'site = a: No model can be quoted. LOS and NLOS points are fitted together. Separate them with --by "c'
        in repr(result)
    )
    assert "[site = a]: LOS and NLOS points are fitted together." in result.markdown().replace("\\", "")
    assert "--by" not in result.markdown()


def test_a_step_may_stand_for_the_corner_between_los_and_nlos():
    table = links(sigma_db=1, condition=np.where(DISTANCE_M < 30, "LOS", "NLOS"))
    table["PL"] += 25 * (DISTANCE_M >= 30)
    (answer,) = friis.fit(table, model=["ci", "step-ci"]).answer
    assert (answer.model, codes(answer, "limit")) == ("step-ci", ["los_and_nlos_together"])


@pytest.mark.parametrize(
    ("distance_m", "loss_db", "model", "code"),
    [
        ([10, 10, 10], [80, 81, 83], "ci", "one_distance"),
        ([10, 20], [80, 87], "fi", "too_few_positions"),
        ([10, 11, 12, 13], [80, 88, 79, 85], "fi", "wide_interval"),
        ([10, 20, 40, 80], [90, 87.1, 83.9, 81], "fi", "negative_exponent"),
        ([10, 20, 40], [80, 87, 92], "abg", "not_fitted"),
    ],
)
def test_points_that_give_no_exponent_leave_nothing_to_quote_and_say_why(distance_m, loss_db, model, code):
    table = pd.DataFrame({"distance_m": distance_m, "PL": loss_db})
    (answer,) = friis.fit(table, frequency=28e9, model=model).answer
    assert (answer.model, answer.caveats[0].code) == (None, code)


def test_without_a_channel_the_plain_fit_is_quoted_under_a_caveat():
    windows = channels.windows()
    assert "no_channel" not in codes(friis.fit(windows).answer[0])
    result = friis.fit(windows.drop_dims("shared_error").drop_vars(["channel_loss", "channel_correction"]))
    (answer,) = result.answer
    assert codes(answer, "grave") == ["no_channel"]
    assert answer.sigma_db in result.fits.sigma_db.tolist()


def test_the_quoted_interval_holds_the_exponent_of_shadowed_links():
    answers = [friis.fit(links(3, sigma_db=6, seed=seed)).answer[0] for seed in range(60)]
    assert sum(holds(answer, 3) for answer in answers) >= 54


def test_gains_that_were_corrected_from_free_space_are_a_caveat_of_the_answer_and_the_captions(wrong, tmp_path):
    wrong.save(tmp_path / "first", report=False)
    folder = write_campaign(tmp_path / "sweeps", scattered(scatter_db=0.03), FAR_M, BAND_HZ)
    result = friis.fit(friis.process(folder, gain=tmp_path / "first/corrected-gain.csv"))
    assert codes(result.answer[0], "grave") == ["gain_corrected_by_friis"]
    result.save(tmp_path / "fit", report=False)
    assert all("by construction" in (tmp_path / "fit" / name).read_text("utf-8") for name in ("fits.tex", "fits.md"))


def test_corrected_gains_beside_an_offset_do_not_turn_the_real_horns_exponent_into_a_close_in_one(shared, tmp_path):
    friis.process(shared / "real/horn-60ghz", gain=0).save(tmp_path, report=False)
    (answer,) = friis.process(shared / "real/horn-60ghz", gain=tmp_path / "corrected-gain.csv").answer
    assert (answer.model, answer.parameters["exponent"]) == ("abg", pytest.approx(1.71, abs=0.05))


def test_a_caption_says_what_a_fault_does_to_the_fits_that_it_shows(tmp_path):
    result = friis.fit(campaign(tmp_path, lambda f, d: 4.0 * (d == 3)))
    assert "outliers, which biases the fits" in result.markdown()
    assert "they are left out" in result.markdown(channel=True)


def test_a_saved_answer_comes_back_whole(wrong, tmp_path):
    for name, result in {"campaign": wrong, "fit": friis.fit(links(condition=["LOS", "NLOS"] * 12))}.items():
        result.save(tmp_path / name, report=False)
        assert friis.load(tmp_path / name).answer == result.answer
        assert json.loads((tmp_path / name / "summary.json").read_bytes())["answer"] == result.summary()["answer"]


@pytest.mark.parametrize("folder", ["format-1", "release-d84ffc3/campaign", "release-d84ffc3/fit"])
def test_results_of_an_earlier_release_get_an_answer_that_never_passes_for_the_channels(folder):
    answers = friis.load(ROOT / "tests/fixtures" / folder).answer
    assert {answer.chosen.model for answer in answers if answer.chosen} == {"abg"}
    assert all({"no_channel", "gain_error"} <= set(codes(answer, "grave")) for answer in answers)
