"""A position counts once, however often it was measured. All data but those from ../shared are simulated."""

import numpy as np
import pandas as pd
import pytest
import skrf
from scipy import stats

import friis
from friis.data.fits import Samples
from friis.pipeline.models.registry import MODELS, fit_each_frequency
from friis.pipeline.models.regression import NoBreakError, StandardErrors

DISTANCES_M = np.array([1.0, 2, 3, 5, 8, 12, 20, 30])
SHADOWING_DB = np.array([2.0, -3, 1, 4, -5, 0, 3, -2])


def repeated(counts, loss_db, distance_m=DISTANCES_M, noise_db=0.3, seed=0):
    positions = np.repeat(np.arange(distance_m.size), counts)
    noisy_db = loss_db[positions] + np.random.default_rng(seed).normal(0, noise_db, positions.size)
    return Samples(distance_m[positions], np.full(positions.size, 28e9), noisy_db, positions)


def line_db(distance_m=DISTANCES_M):
    return 61.4 + 25 * np.log10(distance_m)


def table(samples, **columns):
    return pd.DataFrame({"distance_m": samples.distance_m, "path_loss_db": samples.path_loss_db, **columns})


def classical_half_width(distance_m, loss_db):
    return stats.linregress(10 * np.log10(distance_m), loss_db).stderr * stats.t.ppf(0.975, len(loss_db) - 2)


def half_width(result):
    return np.ptp(result.summary()["fits"][0]["intervals"]["exponent"]) / 2


def campaign(folder, offsets_db):
    """A sweep with each of these offsets at each of four distances."""
    frequency = skrf.Frequency(27, 29, 21, "GHz")
    for distance_m, shadowing_db in zip(DISTANCES_M[:4], SHADOWING_DB, strict=False):
        for run, offset_db in enumerate(offsets_db):
            s21 = 10 ** (-(line_db(distance_m) + shadowing_db + offset_db) / 20)
            lines = [f"{hz:.0f} 0 0 {s21:.8g} 0 {s21:.8g} 0 0 0" for hz in frequency.f]
            (folder / f"{distance_m:g}m_{chr(ord('a') + run)}{'x' * int(distance_m)}.s2p").write_text(
                "\n".join(["# Hz S RI R 50", *lines, ""]), encoding="ascii"
            )
    return friis.process(folder, gain=0)


def test_readings_at_a_few_places_have_the_classical_interval_of_their_means():
    samples = repeated(100, line_db() + SHADOWING_DB, noise_db=2)
    result = friis.fit(table(samples), frequency=28e9, model="fi")
    means_db = samples.path_loss_db.reshape(8, 100).mean(axis=1)
    assert half_width(result) == pytest.approx(classical_half_width(DISTANCES_M, means_db))
    assert result.summary()["statistics"][0]["shadowing"]["values"] == 8


def test_readings_at_two_places_give_fi_no_interval():
    samples = repeated(100, (line_db() + SHADOWING_DB)[2:4], DISTANCES_M[2:4])
    (fit,) = friis.fit(table(samples), frequency=28e9, model="fi").summary()["fits"]
    assert fit["intervals"]["exponent"] is None


def test_separate_links_at_rounded_distances_stay_independent():
    random = np.random.default_rng(0)
    distance_m = np.round(10 ** random.uniform(1, 2.5, 5000))
    loss_db = line_db(distance_m) + random.normal(0, 7, 5000)
    result = friis.fit(pd.DataFrame({"distance_m": distance_m, "path_loss_db": loss_db}), frequency=28e9, model="fi")
    assert half_width(result) == pytest.approx(classical_half_width(distance_m, loss_db))


def test_link_keeps_rows_apart_and_a_links_polarizations_are_no_repeats():
    samples = repeated(2, line_db() + SHADOWING_DB)
    apart = friis.fit(table(samples, row=range(16)), frequency=28e9, model="fi", link="row")
    assert half_width(apart) == pytest.approx(classical_half_width(samples.distance_m, samples.path_loss_db))
    linked = friis.fit(table(samples, rx=samples.clusters, pol=["VV", "VH"] * 8), frequency=28e9, link="rx")
    assert linked.plot("loss-by-distance").axes[0].lines[0].get_xdata().size == 16


def test_a_stored_fit_still_draws_positions(tmp_path):
    friis.fit(table(repeated(5, line_db() + SHADOWING_DB)), frequency=28e9).save(tmp_path, report=False)
    assert friis.load(tmp_path).plot("loss-by-distance").axes[0].lines[0].get_xdata().tolist() == DISTANCES_M.tolist()


def test_with_unequal_repeats_the_interval_holds_the_truth_round_the_fit_of_all_sweeps():
    random = np.random.default_rng(0)
    held = []
    for seed in range(600):
        samples = repeated([100, 1, 1, 3, 60, 1, 2, 1], line_db() + random.normal(0, 4, 8), seed=seed)
        fit = MODELS["fi"].fit(samples, 1.0, {})
        low, high = fit.intervals["exponent"]
        held.append(low < 2.5 < high)
    assert 0.93 < np.mean(held) < 0.97
    assert (low + high) / 2 == pytest.approx(np.polyfit(10 * np.log10(samples.distance_m), samples.path_loss_db, 1)[0])


@pytest.mark.parametrize("dof", [1, 3, 50])
@pytest.mark.parametrize("offset", [0, 0.7, -9])
def test_an_interval_round_an_offset_value_holds_95_percent(offset, dof):
    (half,) = StandardErrors(np.array([2.0]), dof, np.array([offset])).half_widths()
    assert np.diff(stats.t.cdf([-half, half], dof, loc=offset, scale=2)) == pytest.approx(0.95)


@pytest.mark.parametrize("model", ["fi", "ci"])
def test_windows_fitted_at_once_have_the_intervals_of_each_alone(model):
    counts = [9, 1, 1, 3, 6, 1, 2, 1]
    windows = [repeated(counts, line_db() + SHADOWING_DB / seed, noise_db=2, seed=seed) for seed in (1, 3)]
    both = Samples(
        np.tile(windows[0].distance_m, 2),
        np.repeat([28e9, 28e9 + 1], sum(counts)),
        np.concatenate([window.path_loss_db for window in windows]),
        np.tile(windows[0].clusters, 2),
    )
    for fit, window in zip(fit_each_frequency(model, both, 1.0, {})[0], windows, strict=True):
        assert fit.intervals["exponent"] == pytest.approx(MODELS[model].fit(window, 1.0, {}).intervals["exponent"])


@pytest.mark.parametrize("model", ["step-fi", "dual-fi"])
def test_repeats_do_not_make_shadowing_a_breakpoint(model):
    with pytest.raises(NoBreakError):
        MODELS[model].fit(repeated(50, line_db() + SHADOWING_DB), 1.0, {})


def test_repeats_change_neither_the_prediction_tests_nor_a_comparison():
    summaries = []
    for counts in (1, [100, 1, 1, 3, 60, 1, 2, 1]):
        samples = repeated(counts, line_db() + SHADOWING_DB, noise_db=0)
        summaries.append(friis.fit(table(samples), frequency=28e9, compare="tr38901-inh-los").summary())
    once, often = summaries
    assert often["comparisons"][0]["bias_db"] == pytest.approx(once["comparisons"][0]["bias_db"])
    assert often["model_choice"][0]["recommendation"] == once["model_choice"][0]["recommendation"]


def test_a_few_tenths_of_a_db_give_no_warning_and_are_drawn_as_a_range(tmp_path):
    result = campaign(tmp_path, [-0.4, 0, 0.4])
    assert not [warning for warning in result.warnings if "repeats" in warning]
    axes = result.plot("loss-by-distance").axes[0]
    assert axes.lines[0].get_xdata().tolist() == [1, 2, 3, 5]
    assert [np.ptp(bar[:, 1]) for bar in axes.collections[0].get_segments()] == pytest.approx([0.8] * 4, abs=1e-4)


def test_repeats_that_lie_far_apart_get_one_warning_with_their_span(tmp_path):
    (warning,) = [warning for warning in campaign(tmp_path, [0, 3, 9]).warnings if "repeats" in warning]
    assert "span 9.0 dB" in warning
    assert "4 positions" in warning


def test_a_report_lists_many_repeats_by_position(tmp_path):
    campaign(tmp_path, np.linspace(0, 0.5, 26)).save(tmp_path / "results")
    page = (tmp_path / "results/report.html").read_text(encoding="utf-8")
    assert page.count(".s2p and 24 more</td>") == 4


def test_near_ground_repeats_have_the_interval_of_five_positions(shared):
    result = friis.process(shared / "real/near-ground-uwb", gain=0, pattern="2cm{distance}/*.s1p")
    (fit,) = [fit for fit in result.summary()["fits"] if fit["model"] == "fi" and fit["frequency_hz"] == 5.25e9]
    assert fit["intervals"]["exponent"] == pytest.approx([3.60 - 0.73, 3.60 + 0.73], abs=0.01)
