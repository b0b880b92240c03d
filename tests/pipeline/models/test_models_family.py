"""Each fitted model against a seeded truth, the papers' closed forms, and a search that shares no code with it."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from campaigns import free_space_db
from links import FORMULAS, TRUTHS, lg, simulate

from friis.pipeline.models.registry import MODELS, predict_db
from friis.pipeline.models.regression import UndeterminedError, solve
from friis.pipeline.models.variants import fit_cih


def fit(name, samples, d0_m=1.0):
    return MODELS[name].fit(samples, d0_m, {})


@pytest.mark.parametrize("name", MODELS)
def test_a_model_gives_back_its_own_parameters_without_shadowing(name):
    samples = simulate(name, sigma_db=0)
    found = fit(name, samples)
    assert found.parameters == pytest.approx(TRUTHS[name], rel=1e-2 if "step" in name else 1e-4)  # a step has a gap
    assert found.sigma_db < 1e-4
    assert (found.model, len(found.intervals)) == (name, len(MODELS[name].parameters))
    assert predict_db(name, found.parameters, samples, 1.0) == pytest.approx(samples.path_loss_db, abs=1e-3)


@pytest.mark.parametrize("name", MODELS)
def test_a_model_recovers_a_seeded_truth_under_shadowing(name):
    found = fit(name, simulate(name, count=4000))
    within = {"intercept_db": 2.0, "breakpoint_m": 3.0, "d0_m": 0.4, "xpd_db": 0.4, "b": 0.015, "far_b": 0.03}
    for key, value in TRUTHS[name].items():
        assert found.parameters[key] == pytest.approx(value, abs=within.get(key, 0.12)), key
    assert found.sigma_db == pytest.approx(4, abs=0.15)


@pytest.mark.parametrize("name", ["ab", "ci-opt", "cih", "cix", "cifx", "abgx", "dual-ci"])
def test_intervals_hold_the_truth_19_times_in_20(name):
    trials, held = 120 if name == "dual-ci" else 400, {}
    for seed in range(trials):
        for key, (low, high) in ((k, e) for k, e in fit(name, simulate(name, 64, seed=seed)).intervals.items() if e):
            held.setdefault(key, []).append(low <= TRUTHS[name][key] <= high)
    assert len(held) == len(MODELS[name].parameters)
    for key, hits in held.items():
        assert len(hits) > 0.95 * trials
        assert np.mean(hits) == pytest.approx(0.95, abs=2.8 * np.sqrt(0.95 * 0.05 / trials)), key


def test_ci_and_cif_agree_with_equations_32_and_40_to_45_of_sun():
    samples = simulate("cif")
    f, d = samples.frequency_hz / 1e9, 10 * lg(samples.distance_m)
    a = samples.path_loss_db - free_space_db(samples.frequency_hz, 1)
    assert fit("ci", samples).parameters["exponent"] == pytest.approx(sum(d * a) / sum(d**2))
    divisor = sum(d**2 * f) ** 2 - sum(d**2) * sum(d**2 * f**2)
    level = (sum(d**2 * f) * sum(d * a * f) - sum(d**2 * f**2) * sum(d * a)) / divisor
    g = (sum(d**2 * f) * sum(d * a) - sum(d**2) * sum(d * a * f)) / divisor
    expected = {"exponent": level + g * 50, "b": g * 50 / (level + g * 50), "f0_hz": 50e9}
    assert fit("cif", samples).parameters == pytest.approx(expected)


def test_abg_solves_equations_15_to_17_of_sun():
    samples = simulate("abg")
    b, d, f = samples.path_loss_db, 10 * lg(samples.distance_m), 10 * lg(samples.frequency_hz / 1e9)
    left = [[sum(d * d), sum(d), sum(d * f)], [sum(d), b.size, sum(f)], [sum(d * f), sum(f), sum(f * f)]]
    alpha, beta, gamma = np.linalg.solve(left, [sum(d * b), sum(b), sum(f * b)])
    expected = {"exponent": alpha, "intercept_db": beta, "frequency_exponent": gamma}
    assert fit("abg", samples).parameters == pytest.approx(expected)


def test_ci_opt_agrees_with_equations_24_to_26_of_sun():
    samples = simulate("ci-opt")
    a, d, count = samples.path_loss_db - free_space_db(samples.frequency_hz, 1), 10 * lg(samples.distance_m), 400
    n = (sum(a) * sum(d) - count * sum(d * a)) / (sum(d) ** 2 - count * sum(d**2))
    d0_m = 10 ** ((sum(a) - n * sum(d)) / (10 * count * (2 - n)))
    assert fit("ci-opt", samples).parameters == pytest.approx({"exponent": n, "d0_m": d0_m})


@pytest.mark.parametrize(("exponent", "d0_m"), [(2.6, 0.01), (2.6, 120), (1.9, 1e-6), (2.05, 1e6)])
def test_ci_opt_finds_the_best_d0_within_the_papers_bounds(exponent, d0_m):
    base = simulate("ci")
    d, f = base.distance_m, base.frequency_hz
    loss_db = FORMULAS["ci-opt"]({"exponent": exponent, "d0_m": d0_m}, d, f, None)

    def sigma_db(trial_m):
        x, excess_db = 10 * lg(d / trial_m), loss_db - free_space_db(f, trial_m)
        return np.sqrt(np.mean((excess_db - x * (x @ excess_db) / (x @ x)) ** 2))

    best_m = min(np.geomspace(0.1, 50, 200), key=sigma_db)
    found = fit("ci-opt", replace(base, path_loss_db=loss_db))
    assert (found.parameters["d0_m"], found.sigma_db) == pytest.approx((best_m, sigma_db(best_m)))
    assert found.intervals == {"exponent": None, "d0_m": None}


def test_ab_is_abg_with_a_frequency_exponent_of_two():
    samples = simulate("abg")
    y = samples.path_loss_db - 20 * lg(samples.frequency_hz / 1e9)
    second = sm.OLS(y, sm.add_constant(10 * lg(samples.distance_m))).fit()
    found = fit("ab", samples)
    assert list(found.parameters.values()) == pytest.approx([*second.params, 2])
    assert np.array(list(found.intervals.values())) == pytest.approx(second.conf_int())


@pytest.mark.parametrize("base", ["ci", "cif", "abg"])
def test_the_xpd_is_the_mean_excess_over_the_co_polarized_model(base):
    samples = simulate(f"{base}x")
    aligned, crossed = samples.select(~samples.cross_polarized), samples.select(samples.cross_polarized)
    first = fit(base, aligned).parameters
    excess_db = crossed.path_loss_db - FORMULAS[base](first, crossed.distance_m, crossed.frequency_hz, None)
    found = fit(f"{base}x", samples)
    assert found.parameters == pytest.approx({**first, "xpd_db": excess_db.mean()})
    assert (found.points, found.sigma_db) == (200, pytest.approx(excess_db.std()))


def test_cih_about_another_height_is_the_same_surface():
    found = fit_cih(simulate("cih", sigma_db=0), 1.0, {}, h0_m=70)
    exponent = 3.07 * (1 - 0.049)
    assert found.parameters == pytest.approx({"exponent": exponent, "b": -2 * 3.07 * 0.049 / exponent, "h0_m": 70})


@pytest.mark.parametrize("seed", range(8))
def test_no_breakpoint_fits_better_than_the_one_found(seed):
    samples = simulate("dual-ci", 64, seed=seed)
    x, y = 10 * lg(samples.distance_m), samples.path_loss_db - free_space_db(samples.frequency_hz, 1)
    corners = np.linspace(np.sort(x)[2], np.sort(x)[-3], 1000)
    squares = [np.linalg.lstsq(np.column_stack([x, np.maximum(x - at, 0)]), y)[1][0] for at in corners]
    assert fit("dual-ci", samples).sigma_db == pytest.approx(np.sqrt(min(squares) / 64), abs=2e-3)


def test_a_breakpoint_is_seldom_found_in_a_single_slope():
    def finds_one(seed):
        try:
            return bool(fit("dual-ci", simulate("ci", 40, seed=seed)))
        except UndeterminedError:
            return False

    assert sum(map(finds_one, range(100))) <= 6


@pytest.mark.parametrize(
    ("name", "change", "reason"),
    [
        ("dual-ci", {}, "does not change significantly"),
        ("dual-ci", {"distance_m": np.tile([5.0, 10, 20, 40], 4)}, "at least 6 distances"),
        ("dual-abg", {"frequency_hz": np.full(16, 28e9)}, "two frequencies"),
        ("ab", {"distance_m": np.full(16, 9.0)}, "two distances"),
        ("cih", {"height_m": None}, "two base-station heights"),
        ("cih", {"height_m": np.full(16, 35.0)}, "two base-station heights"),
        ("cix", {"cross_polarized": np.ones(16, bool)}, "both co-polarized and cross-polarized"),
    ],
)
def test_a_fit_that_the_data_cannot_determine_gives_its_reason(name, change, reason):
    with pytest.raises(UndeterminedError, match=reason):
        fit(name, replace(simulate("ci", 16, sigma_db=0), **change))


def test_free_space_has_no_best_reference_distance():
    samples = simulate("ci", 16)
    with pytest.raises(UndeterminedError, match="every reference distance"):
        fit("ci-opt", replace(samples, path_loss_db=free_space_db(samples.frequency_hz, samples.distance_m)))


@pytest.mark.parametrize("spread", [1.0, 1e-2, 1e-5])
def test_a_tall_design_is_solved_as_accurately_as_a_short_one(spread):
    random = np.random.default_rng(0)
    design = np.column_stack([np.ones(30_001), random.normal(size=30_001), 1 + spread * random.normal(size=30_001)])
    y = design @ [50, 2, 3] + random.normal(size=30_001)
    assert solve(design, y).coefficients == pytest.approx(np.linalg.lstsq(design, y)[0], rel=1e-8)
    with pytest.raises(UndeterminedError):
        solve(design[:, [0, 1, 1]], y)
