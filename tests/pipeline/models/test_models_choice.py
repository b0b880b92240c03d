"""The choice of the simplest model that the data support, and the prediction and stability tests."""

from dataclasses import replace

import numpy as np
import pytest
from campaigns import free_space_db
from links import lg, simulate

from friis.data.fits import Samples, Trial
from friis.pipeline.models.choice import BenchErrors, simplest_supported
from friis.pipeline.models.registry import MODELS
from friis.pipeline.models.validation import bands_hz, make_splits, run_trials, sum_up


def choice_for(samples, names, environments=None):
    return sum_up({}, names[0], names, run_trials(names, samples, make_splits(samples, environments or {}), 1.0))


def chosen(samples, names, errors_db=None):
    fits = [MODELS[name].fit(samples, 1.0, {}) for name in names]
    errors_db = np.empty((len(samples), 0)) if errors_db is None else errors_db
    return simplest_supported(fits, samples, 1.0, BenchErrors(errors_db, np.zeros(len(samples), dtype=int))).model


def rail(extra_db, windows=1):
    """Free space at 8 positions and 28 GHz, with a further loss that all windows of a position share."""
    distance_m = np.geomspace(2, 20, 8)
    frequency_hz = 28e9 + 1e6 * np.arange(windows)
    loss_db = free_space_db(frequency_hz, distance_m[:, None]) + np.reshape(extra_db, (-1, 1))
    return Samples.from_table(distance_m, frequency_hz, loss_db).renumbered()


def test_no_split_predicts_a_point_that_it_was_fitted_on():
    samples = simulate("ci", 96)
    splits = make_splits(samples, {"town": samples.height_m == 10, "field": samples.height_m == 60})
    assert {split.test for split in splits} == {"near", "far", "between", "frequency", "environment"}
    for split in splits:
        assert split.held_out.any()
        assert not {*samples.distance_m[split.fitted]} & {*samples.distance_m[split.held_out]}


def test_the_fitted_distances_draw_away_from_a_fixed_third():
    samples = replace(simulate("fi", 24), distance_m=np.arange(1.0, 25))
    splits = make_splits(samples, {})
    for test, held_m, edges_m in (
        ("near", range(1, 9), [9, 11, 13, 15, 17]),
        ("far", range(17, 25), [16, 14, 12, 10, 8]),
    ):
        own = [split for split in splits if split.test == test]
        assert all(samples.distance_m[split.held_out].tolist() == list(held_m) for split in own)
        assert [(min if test == "near" else max)(samples.distance_m[split.fitted]) for split in own] == edges_m
        assert [split.case for split in own] == ["1 m", "3 m", "5 m", "7 m", "9 m"]


def test_a_trial_is_the_rms_error_of_the_other_bands_fit():
    samples = simulate("cif")
    low, x = samples.frequency_hz == 28e9, 10 * lg(samples.distance_m)
    excess_db = samples.path_loss_db - free_space_db(samples.frequency_hz, 1)
    exponent = x[~low] @ excess_db[~low] / (x[~low] @ x[~low])
    (trial,) = (trial for trial in choice_for(samples, ["ci"]).trials if trial.case == "28 GHz")
    assert trial.parameters == pytest.approx({"exponent": exponent})
    assert trial.error_db == pytest.approx(np.sqrt(np.mean((excess_db[low] - exponent * x[low]) ** 2)))


def test_neighbouring_frequencies_are_one_band():
    frequency_hz = np.array([2.9, 28, 29, 61, 110, 111, 112]) * 1e9
    assert bands_hz(frequency_hz) == [(2.9e9, 2.9e9), (28e9, 29e9), (61e9, 61e9), (110e9, 112e9)]


def test_an_environment_that_is_a_band_is_tested_once():
    samples = simulate("ci", 48)
    splits = make_splits(samples, {"a": samples.frequency_hz == 28e9, "b": samples.frequency_hz == 72e9})
    assert "environment" not in {split.test for split in splits}


@pytest.mark.parametrize("truth", ["ci", "cif", "abg", "cih", "cix"])
@pytest.mark.parametrize("seed", range(3))
def test_the_model_that_made_the_data_is_recommended(truth, seed):
    samples = simulate(truth, 800, sigma_db=2, seed=seed)
    assert chosen(samples, ["ci", "cif", "abg", "cih", "cix"]) == truth


def test_a_true_break_is_worth_its_parameters():
    assert chosen(simulate("dual-ci", 200, sigma_db=2), ["ci", "ab", "dual-ci"]) == "dual-ci"


@pytest.mark.parametrize("windows", [1, 40])
def test_shadowing_alone_seldom_buys_an_intercept_however_many_windows_repeat_it(windows):
    random = np.random.default_rng(5)
    models = [chosen(rail(random.normal(0, 4, 8), windows), ["ci", "ab"]) for _ in range(100)]
    assert models.count("ab") <= 4


def test_a_level_that_is_plainly_off_needs_an_intercept_unless_the_bench_can_explain_it():
    samples = rail(2 + 0.05 * (-1) ** np.arange(8))
    assert chosen(samples, ["ci", "fi"]) == "fi"
    assert chosen(samples, ["ci", "fi"], errors_db=np.full((8, 1), 0.9)) == "fi"  # 2 dB is 2.2 sigmas
    assert chosen(samples, ["ci", "fi"], errors_db=np.full((8, 1), 1.2)) == "ci"


def test_a_gain_that_is_sure_but_too_small_to_matter_buys_no_parameter():
    assert chosen(rail(np.full(8, 0.2)), ["ci", "fi"]) == "ci"  # CI then misses by 0.08 dB RMS


def test_ci_is_steadier_than_abg_as_the_paper_found():
    ci, abg = (
        next(score for score in choice_for(simulate("ci", 96, 7), ["ci", "abg"]).scores if score.model == name)
        for name in ("ci", "abg")
    )
    assert np.ptp(abg.parameter_ranges["exponent"]) > 3 * np.ptp(ci.parameter_ranges["exponent"])
    assert abg.error_db > ci.error_db


def test_lost_points_count_so_that_the_true_model_scores_its_sigma():
    samples = simulate("ci", 4000, sigma_db=8)
    lost = samples.path_loss_db > 120
    censored = replace(samples, path_loss_db=np.minimum(samples.path_loss_db, 120), censored=lost)
    assert lost.mean() > 0.25
    assert choice_for(censored, ["ci"]).scores[0].error_db == pytest.approx(8, abs=0.3)


def test_the_recommendation_sets_the_quoted_model_against_its_best_rival():
    errors_db = {"ci": 8.0, "cif": 7.9, "abg": 7.7}
    trials = [Trial(name, "near", "1 m", 9, 9, 0, error_db, {}) for name, error_db in errors_db.items()]
    sentence = sum_up({}, "ci", list(errors_db), trials).recommendation
    assert sentence.startswith("Use CI")
    assert sentence.endswith("8.00 dB RMS with 1 parameter, against 7.70 dB for ABG with 3.")


def test_models_are_scored_only_on_the_splits_that_all_could_be_fitted_on():
    found = choice_for(simulate("ci"), ["ci", "abg"])  # ABG cannot be fitted on the one band that is left
    assert [set(score.test_error_db) for score in found.scores] == [{"near", "far", "between"}] * 2


def test_three_points_test_no_prediction():
    found = choice_for(simulate("fi", 8).select(np.arange(3)), ["ci", "fi"])
    assert found.untested == ("ci", "fi")
    assert found.recommendation.endswith("could not be tested.")
