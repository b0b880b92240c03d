"""Losses for each wall, and a step at a corner."""

import numpy as np
import pandas as pd
import pytest
import scipy.io
import statsmodels.api as sm
from campaigns import free_space_db, link, write_campaign
from links import FORMULAS, TRUTHS, simulate
from support import benchmark, cli

import friis

WALLS = ["brick", "glass"]
step_study = benchmark("step_study")


def offices(count=120, seed=0):
    random = np.random.default_rng(seed)
    distance_m, frequency_ghz = 2 * 20 ** random.random(count), random.choice([3.5, 28], count)
    brick, glass = random.poisson(distance_m / 10), random.integers(0, 3, count)
    loss_db = free_space_db(frequency_ghz * 1e9, distance_m) + 7 * brick + 2 * glass + random.normal(0, 3, count)
    table = {"distance_m": distance_m, "frequency_ghz": frequency_ghz, "PL": loss_db, "brick": brick, "glass": glass}
    return pd.DataFrame(table).assign(pillars=0)


@pytest.mark.parametrize("model", ["ci", "fi", "cif", "abg", "ab"])
def test_terms_and_their_intervals_agree_with_statsmodels(model):
    table = offices().query("frequency_ghz == 28" if model == "fi" else "PL > 0")
    x, ghz, one = 10 * np.log10(table.distance_m), table.frequency_ghz, np.ones(len(table))
    columns, known_db = {
        "ci": ([x], free_space_db(ghz * 1e9, 1)),
        "fi": ([x, one], 0),
        "cif": ([x, x * (ghz / ghz.mean() - 1)], free_space_db(ghz * 1e9, 1)),
        "abg": ([x, one, 10 * np.log10(ghz)], 0),
        "ab": ([x, one], 20 * np.log10(ghz)),
    }[model]
    other = sm.OLS((table.PL - known_db).values, np.column_stack([*columns, table[WALLS]])).fit()
    (fit,) = friis.fit(table, model=model, term=WALLS).summary()["fits"]
    assert fit["terms"] == pytest.approx(dict(zip(WALLS, other.params[-2:], strict=True)))
    assert np.array([*fit["term_intervals"].values()]) == pytest.approx(other.conf_int()[-2:])
    assert fit["intervals"]["exponent"] == pytest.approx(other.conf_int()[0])
    assert fit["sigma_db"] == pytest.approx(np.sqrt(other.ssr / len(table)))


@pytest.mark.parametrize("model", ["ci-opt", "cih", "dual-ci", "dual-abg", "cix", "abgx"])
def test_every_other_model_takes_terms_too(model):
    at, walls = simulate(model, sigma_db=0.01), np.random.default_rng(5).integers(0, 4, 400)
    columns = {"distance_m": at.distance_m, "frequency_hz": at.frequency_hz, "PL": at.path_loss_db + 6 * walls}
    table = pd.DataFrame(columns).assign(walls=walls, height=at.height_m, pol=np.where(at.cross_polarized, "VH", "VV"))
    result = friis.fit(table, model=model, term="walls")
    (fit,) = result.summary()["fits"]
    assert fit["parameters"] == pytest.approx(TRUTHS[model], rel=0.01)
    assert fit["term_intervals"]["walls"] == pytest.approx([6, 6], abs=0.01)
    bare_db = FORMULAS[model](TRUTHS[model], 50.0, 28e9, 35.0) + TRUTHS[model].get("xpd_db", 0)
    assert float(result.predict(model, 50, 28e9, walls=2)) == pytest.approx(bare_db + 12, abs=0.05)


def test_a_column_that_never_varies_is_left_out_with_the_reason():
    result = friis.fit(offices(), model="ci", term=[*WALLS, "pillars"])
    assert list(result.summary()["fits"][0]["terms"]) == WALLS
    assert result.warnings == ('the term "pillars" is left out, as its column never varies: it is 0.',)
    assert result.predict("ci", 10, 28e9, pillars=0) == result.predict("ci", 10, 28e9)
    with pytest.raises(friis.InputError, match="never varied"):
        result.predict("ci", 10, 28e9, pillars=1)


def test_terms_that_follow_from_each_other_give_no_number():
    result = friis.fit(offices().assign(double=lambda table: 2 * table.brick), model="ci", term=["brick", "double"])
    assert (len(result.fits), "leave a term out" in result.summary()["omitted_fits"][0]["reason"]) == (0, True)


def test_an_empty_count_is_not_taken_for_zero():
    with pytest.raises(friis.InputError, match=r"row 3: nothing under .brick.*Write 0"):
        friis.fit(offices().assign(brick=lambda table: table.brick.mask(table.index == 3)), term="brick")


def test_a_saved_fit_predicts_with_counts_and_keeps_a_users_heading_as_text(tmp_path):
    name = "<b>wall_$1 & co"
    table = offices().rename(columns={"brick": name})
    friis.fit(table, model="ci", term=[name, "glass"]).save(tmp_path)
    result = friis.load(tmp_path)
    (fit,) = result.summary()["fits"]
    predicted = result.predict("ci", [10, 20], 28e9, **{name: [1, 3]}, glass=2)
    bare_db = free_space_db(28e9, 1) + 10 * fit["parameters"]["exponent"] * np.log10([10, 20])
    assert predicted.values == pytest.approx(
        bare_db + np.array([1, 3]) * fit["terms"][name] + 2 * fit["terms"]["glass"]
    )
    assert result.dataset["count"].values == pytest.approx(table[[name, "glass"]].values.T)
    assert r"\textless{}b\textgreater{}wall\_\$1 \& co" in result.latex()
    assert "<b>wall" not in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_campaigns_label_can_be_a_term(tmp_path):
    manifest = 'labels = { panes = 0 }\n[[sweeps]]\nfile = "6*"\nlabels = { panes = 2 }'
    write_campaign(tmp_path, lambda f, d: link(f, d, 5 * (0.6 <= d < 0.7)), top=manifest)
    for source in (tmp_path, friis.process(tmp_path).dataset):
        assert friis.fit(source, model="ci", term="panes").summary()["fits"][0]["terms"] == pytest.approx(
            {"panes": 2.5}
        )


@pytest.mark.parametrize("model", ["step-ci", "step-fi"])
def test_a_step_is_the_least_squares_one_of_a_plain_search(model, tmp_path):
    random = np.random.default_rng(1)
    distance_m = np.sort(random.uniform(2, 60, 80))
    x, walls = 10 * np.log10(distance_m), random.integers(0, 3, 80)
    excess_db = 2 * x + 12 * (distance_m > 25) + 4 * walls + random.normal(0, 3, 80)
    table = pd.DataFrame({"distance_m": distance_m, "PL": free_space_db(18e9, 1) + excess_db, "walls": walls})
    base = [x, walls, *[np.ones(80)] * (model == "step-fi")]
    tried = {at: sm.OLS(excess_db, np.column_stack([distance_m > distance_m[at], *base])).fit() for at in range(2, 77)}
    best = min(tried, key=lambda at: tried[at].ssr)
    result = friis.fit(table, frequency=18e9, model=["ci", model], term="walls")
    fit = result.summary()["fits"][1]
    found = [fit["parameters"]["step_db"], fit["parameters"]["exponent"], fit["terms"]["walls"]]
    assert found == pytest.approx(tried[best].params[:3])
    assert distance_m[best] < fit["parameters"]["breakpoint_m"] < distance_m[best + 1]
    predicted = result.predict(model, distance_m, walls=walls) - free_space_db(18e9, 1)
    assert predicted.values == pytest.approx(tried[best].fittedvalues)
    assert result.summary()["model_choice"][0]["model"] == model
    result.save(tmp_path)
    assert friis.load(tmp_path).summary() == result.summary()


@pytest.mark.parametrize("model", ["step-ci", "step-fi"])
def test_a_small_study_of_steps(model):
    none, some = (
        pd.DataFrame(step_study.trial(model, step_study.Site(60, step_db), seed) for seed in range(200)).mean()
        for step_db in (0, 18)
    )
    assert (none.found <= 0.05, some.found > 0.98) == (True, True)
    assert some[["exponent", "step_db", "breakpoint_m"]].between(0.91, 0.99).all()


def test_the_indoor_tables_give_their_values_from_the_loss_and_from_the_power(shared):
    folder, common = shared / "real/indoor-3p5ghz", {"frequency": "3.5 GHz", "model": "fi"}
    terms = [f"Num_{kind}" for kind in ("brick_wall", "wood_wall", "glass_wall", "drywall", "column")]
    for file, options in (("PL_SSE_C1.csv", {}), ("RD_SSE_C1.csv", {"tx_power": 10, "gain": 0})):
        plain = friis.fit(folder / file, **common, **options).fits
        assert (round(plain.intercept_db[0], 2), round(plain.exponent[0], 3)) == (43.97, 4.373)
        (fit,) = friis.fit(folder / file, term=terms, **common, **options).summary()["fits"]
        assert (round(fit["parameters"]["exponent"], 3), round(fit["sigma_db"], 2)) == (2.172, 5.93)
        assert (list(fit["terms"]), round(fit["terms"]["Num_brick_wall"], 2)) == (terms[:4], 7.46)
    refused = cli("fit", folder / "RD_SSE_C1.csv", "--frequency", "3.5GHz")
    assert (refused.exit_code, "--tx-power" in refused.stderr) == (2, True)


def test_the_corner_gives_its_exponents_and_its_step(shared):
    files, common = sorted((shared / "real/corner-18ghz").glob("*.mat")), {"frequency": 18e9, "d0": 3.15}
    for kind, exponent in (("los", 2.284), ("nlos", 5.79)):
        result = friis.fit(
            files, model="ci", distance_column=f"distancias_{kind}", loss_column=f"pl_lee_{kind}", **common
        )
        assert result.fits.exponent[0] == pytest.approx(exponent, abs=0.003)
    joined = pd.concat(
        pd.DataFrame({"distance_m": own[f"distancias_{kind}"].ravel(), "PL": own[f"pl_lee_{kind}"].ravel()})
        for own in map(scipy.io.loadmat, files)
        for kind in ("los", "nlos")
    )
    result = friis.fit(joined, model=["ci", "dual-ci", "step-ci"], **common)
    step = result.fits.iloc[2]
    assert [step.exponent, step.step_db, step.breakpoint_m, step.sigma_db] == pytest.approx(
        [2.28, 41.2, 39.4, 3.23], 2e-3
    )
    assert result.summary()["model_choice"][0]["model"] == "step-ci"
