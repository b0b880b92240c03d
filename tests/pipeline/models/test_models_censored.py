"""Maximum likelihood with points lost under the noise floor."""

from dataclasses import replace

import numpy as np
import pytest
from campaigns import free_space_db
from links import TRUTHS, lg, simulate
from scipy import optimize, stats

from friis.data.fits import Samples
from friis.pipeline.models.registry import MODELS
from friis.pipeline.models.regression import UndeterminedError


def censor(samples, share=0.3):
    limit_db = np.quantile(samples.path_loss_db, 1 - share)
    return replace(
        samples, path_loss_db=np.minimum(samples.path_loss_db, limit_db), censored=samples.path_loss_db > limit_db
    )


def fit(name, samples):
    return MODELS[name].fit(samples, 1.0, {})


@pytest.mark.parametrize("seed", range(5))
def test_with_30_percent_lost_the_exponent_is_right_where_the_plain_fit_is_low(seed):
    random = np.random.default_rng(seed)
    distance_m, frequency_hz = random.uniform(20, 200, 1000), np.full(1000, 142e9)
    loss_db = free_space_db(142e9, 1) + 30 * lg(distance_m) + random.normal(0, 8, 1000)
    samples = censor(Samples(distance_m, frequency_hz, loss_db))
    found, plain = fit("ci", samples), fit("ci", samples.select(~samples.censored))
    assert samples.censored.sum() == 300
    assert found.parameters["exponent"] == pytest.approx(3, abs=0.05)
    assert found.sigma_db == pytest.approx(8, abs=0.6)
    assert plain.parameters["exponent"] < 2.9


@pytest.mark.parametrize("share", [0.02, 0.3, 0.9])
def test_the_fit_is_at_the_peak_of_the_likelihood(share):
    samples = censor(simulate("fi", 200), share)
    x, y = 10 * lg(samples.distance_m), samples.path_loss_db

    def cost(values):
        shadowing = stats.norm(values[0] + values[1] * x, np.exp(values[2]))
        return -np.where(samples.censored, shadowing.logsf(y), shadowing.logpdf(y)).sum()

    peak = optimize.minimize(cost, [55, 3.4, 1.4], method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-10}).x
    found = fit("fi", samples)
    assert [*found.parameters.values(), np.log(found.sigma_db)] == pytest.approx(peak, abs=1e-4)


@pytest.mark.parametrize("name", MODELS)
def test_every_model_can_be_censored(name):
    found = fit(name, censor(simulate(name, 1600, sigma_db=3)))
    for key, (low, high) in found.intervals.items():
        assert found.parameters[key] == pytest.approx(TRUTHS[name][key], abs=0.8 * (high - low)), key
    assert found.sigma_db == pytest.approx(3, abs=0.25)


def test_a_limit_far_below_the_line_changes_neither_estimate_nor_interval():
    samples = simulate("abg", 40)
    lost = np.arange(40) < 8
    found = fit("abg", replace(samples, path_loss_db=np.where(lost, 1.0, samples.path_loss_db), censored=lost))
    plain = fit("abg", samples.select(~lost))
    assert found.parameters == pytest.approx(plain.parameters)
    assert np.array(list(found.intervals.values())) == pytest.approx(np.array(list(plain.intervals.values())))


@pytest.mark.parametrize("windows", [1, 6])
def test_censored_intervals_hold_the_truth_19_times_in_20(windows):
    """With several windows to a sweep, they share its shadowing."""
    hits = []
    for seed in range(300):
        sweeps = np.repeat(np.arange(64), windows)
        samples = simulate("fi", 64, seed=seed).select(sweeps)
        noisy_db = samples.path_loss_db + np.random.default_rng([seed, 1]).normal(0, 1, sweeps.size)
        samples = replace(samples, path_loss_db=noisy_db, clusters=sweeps if windows > 1 else None)
        low, high = fit("fi", censor(samples)).intervals["exponent"]
        hits.append(low <= 3.4 <= high)
    assert np.mean(hits) == pytest.approx(0.95, abs=0.035)


def test_points_without_shadowing_give_the_exact_line():
    assert fit("ci", censor(simulate("ci", sigma_db=0))).parameters["exponent"] == pytest.approx(3)


def test_too_few_points_above_the_floor_is_a_reason_not_a_number():
    with pytest.raises(UndeterminedError, match="only 2 of its 40 points"):
        fit("fi", censor(simulate("fi", 40), share=0.96))
