"""The main job on campaigns whose answer is known."""

import numpy as np
import pytest
import statsmodels.api as sm
from campaigns import DBAND_HZ, DBAND_M, fits_of, free_space_db, link, scattered, write_campaign, write_s2p

import friis
from friis.data.fits import Samples
from friis.pipeline.models.linear import fit_columns, fit_linear


@pytest.mark.parametrize("average", ["power", "db"])
@pytest.mark.parametrize("centres", ["", 'centres = ["26.5 GHz", "33 GHz", "40 GHz"]'])
def test_free_space_comes_back_in_every_window(tmp_path, average, centres):
    manifest = f'[analysis]\naverage = "{average}"\n{centres}'
    write_campaign(tmp_path, link, [0.2, 0.5, 1.8], np.linspace(26.5e9, 40e9, 801), manifest)
    dataset = friis.process(tmp_path).dataset
    expected_db = free_space_db(dataset.frequency.values, dataset.distance.values[:, None])
    assert dataset.path_loss.values == pytest.approx(expected_db, abs=1e-6)
    assert dataset.window_cut.values.tolist() == ([True, False, True] if centres else [False] * 15)
    assert dataset.spread.max() < 1e-5


def test_a_centre_may_sit_on_the_edge_of_a_declared_band(tmp_path):
    edges = '["120 GHz", "150 GHz"]'
    write_campaign(tmp_path, link, [1, 2], manifest=f"[analysis]\nband = {edges}\ncentres = {edges}")
    dataset = friis.process(tmp_path).dataset
    assert dataset.path_loss[0].values == pytest.approx(free_space_db([120e9, 150e9], 1), abs=1e-6)
    assert dataset.points[0].values.tolist() == [3, 3]


def test_windows_lie_side_by_side_and_include_their_ends(tmp_path):
    dataset = friis.process(write_campaign(tmp_path, link, [1, 2], 10e9 + 50e6 * np.arange(41))).dataset
    assert dataset.frequency.values.tolist() == [10.45e9, 11.35e9]
    assert dataset.points.values.tolist() == [[19, 19], [19, 19]]


@pytest.mark.parametrize(("average", "extra_db"), [("power", -10 * np.log10(0.55)), ("db", 5)])
def test_power_and_db_averages_differ_as_defined(tmp_path, average, extra_db):
    s21 = lambda f, d: link(f, d, np.array([0, 10]))  # noqa: E731
    write_campaign(tmp_path, s21, [1], np.array([10e9, 10.1e9]), f'[analysis]\naverage = "{average}"')
    dataset = friis.process(tmp_path).dataset
    assert dataset.path_loss.item() == pytest.approx(free_space_db(10.05e9, 1) + extra_db)
    assert dataset.spread.item() == pytest.approx(5)


@pytest.mark.parametrize("gain", ['{ "110 GHz" = 22, "170 GHz" = 23 }', '"horn.csv"'])
def test_gains_interpolate_linearly_in_db(tmp_path, gain):
    write_campaign(tmp_path, lambda f, d: link(f, d, gain_dbi=22 + (f - 110e9) / 60e9), DBAND_M[:3], gain=gain)
    (tmp_path / "horn.csv").write_text("GHz,dBi\n110,22\n170,23\n")
    assert friis.process(tmp_path).excess_db == pytest.approx(0, abs=1e-6)


def test_each_antenna_has_its_own_gain_and_flags_outrank_the_manifest(tmp_path):
    write_campaign(tmp_path, distances_m=DBAND_M[:3], gain="3")
    assert friis.process(tmp_path, gain=25, rx_gain=15).excess_db == pytest.approx(0, abs=1e-6)


def test_repeats_and_other_grids_each_keep_their_row(tmp_path):
    write_campaign(tmp_path, distances_m=[0.4, 0.8])
    write_s2p(tmp_path / "again_40cm.s2p", coarse_hz := np.linspace(110e9, 140e9, 77), link(coarse_hz, 0.4, 1))
    result = friis.process(tmp_path)
    excess_db = result.dataset.path_loss - free_space_db(result.dataset.frequency.values, np.c_[[0.4, 0.4, 0.8]])
    assert result.dataset.distance.values.tolist() == [0.4, 0.4, 0.8]
    assert excess_db[:, 0].values == pytest.approx([0, 1, 0], abs=1e-6)
    assert np.isnan(excess_db[1, -1])
    assert [fit["points"] for fit in fits_of(result, "fi")][::65] == [3, 2]
    assert any("again_40cm.s2p: ends early" in warning for warning in result.warnings)


def test_each_group_of_labels_is_fitted_apart_and_only_line_of_sight_is_audited(tmp_path):
    write_campaign(tmp_path, manifest='[[sweeps]]\nfile = "wall*"\nlabels = { "link type" = "NLOS" }')
    for distance_m in (0.4, 0.6, 0.9):
        s21 = link(DBAND_HZ, distance_m, 10 * np.log10(distance_m / 0.1))
        write_s2p(tmp_path / f"wall_{distance_m}m.s2p", DBAND_HZ, s21)
    result = friis.process(tmp_path)
    exponents = {str(fit["group"]): fit["parameters"]["exponent"] for fit in fits_of(result, "ci", False)}
    assert exponents == pytest.approx({"{}": 2, "{'link type': 'NLOS'}": 3})
    assert result.audit.verdict == "consistent"
    assert (result.dataset.audited == (result.dataset.link_type == "")).all()


def test_fitting_on_every_point_sees_the_ripple_that_windows_average_out(tmp_path):
    s21 = lambda f, d: link(f, d, 0.3 * (-1) ** np.arange(f.size))  # noqa: E731
    write_campaign(tmp_path, s21, manifest='[analysis]\nfit_on = "points"')
    (abg,) = fits_of(friis.process(tmp_path), "abg", False)
    assert (abg["points"], abg["sigma_db"]) == (11 * 401, pytest.approx(0.3, abs=1e-3))


@pytest.fixture(scope="module")
def noisy(tmp_path_factory):
    random = np.random.default_rng(4)
    s21 = scattered(lambda f, d: random.normal(0, 0.3, f.size) + np.log10(d) * f / 100e9, 0.2)
    return friis.process(write_campaign(tmp_path_factory.mktemp("noisy"), s21))


def test_window_fits_agree_with_statsmodels(noisy):
    x, loss_db = 10 * np.log10(noisy.dataset.distance.values / 0.1), noisy.dataset.path_loss.values[:, 7]
    anchor_db = free_space_db(noisy.dataset.frequency.values[7], 0.1)
    for model, other in (("fi", sm.OLS(loss_db, sm.add_constant(x))), ("ci", sm.OLS(loss_db - anchor_db, x))):
        fit, other = fits_of(noisy, model)[7], other.fit()
        assert list(fit["parameters"].values()) == pytest.approx(other.params)
        assert np.array(list(fit["intervals"].values())) == pytest.approx(other.conf_int())
        assert fit["sigma_db"] == pytest.approx(np.sqrt(other.ssr / 11))
        assert noisy.dataset[f"residual_{model}"].values[:, 7] == pytest.approx(other.resid)


def test_band_fits_agree_with_statsmodels(noisy):
    d, f = (a.ravel() for a in np.meshgrid(noisy.dataset.distance, noisy.dataset.frequency, indexing="ij"))
    x, loss_db = 10 * np.log10(d / 0.1), noisy.dataset.path_loss.values.ravel()
    abg = sm.OLS(loss_db, np.column_stack([np.ones(x.size), x, 10 * np.log10(f / 1e9)])).fit()
    n, nb = sm.OLS(loss_db - free_space_db(f, 0.1), np.column_stack([x, x * (f / f.mean() - 1)])).fit().params
    (our_abg,), (our_cif,) = fits_of(noisy, "abg", False), fits_of(noisy, "cif", False)
    assert list(our_abg["parameters"].values()) == pytest.approx(abg.params)
    assert our_cif["parameters"] == pytest.approx({"exponent": n, "b": nb / n, "f0_hz": f.mean()})
    # The sweep is the unit, so the exponent's interval is that of the 11 sweep means, with HC2 errors.
    means = sm.OLS(noisy.dataset.path_loss.values.mean(axis=1), sm.add_constant(x[::66])).fit(cov_type="HC2")
    half_width = np.ptp(our_abg["intervals"]["exponent"]) / 2
    assert 2.26 <= half_width / means.bse[1] <= 2.78  # Student's t for 9 to 4 degrees of freedom


@pytest.mark.parametrize("distance_m", [np.arange(10, 25.1, 2.5) / 100, np.array(DBAND_M)], ids=["7", "11"])
def test_intervals_hold_the_truth_92_to_98_percent_of_the_time(distance_m):
    random, frequency_hz, hits = np.random.default_rng(11), np.linspace(110e9, 170e9, 12), {}
    truths = {
        "fi": {"intercept_db": free_space_db(110e9, 0.1), "exponent": 2},
        "ci": {"exponent": 2},
        "cif": {"exponent": 2, "b": 0},
        "abg": {"intercept_db": free_space_db(1e9, 0.1), "exponent": 2, "frequency_exponent": 2},
    }
    for _ in range(800):
        errors_db = random.normal(0, 0.1, (distance_m.size, 1)) + random.normal(0, 0.04, (distance_m.size, 12))
        loss_db = free_space_db(frequency_hz, distance_m[:, None]) + errors_db
        fits = [fit_columns(name, distance_m, frequency_hz, loss_db, 0.1, {})[0] for name in ("fi", "ci")]
        samples = Samples.from_table(distance_m, frequency_hz, loss_db)
        for fit in fits + [fit_linear(name, samples, 0.1, {}) for name in ("ci", "cif", "abg")]:
            for name, (low, high) in fit.intervals.items():
                hits.setdefault((fit.model, fit.frequency_hz, name), []).append(low <= truths[fit.model][name] <= high)
    coverage = {key: np.mean(values) for key, values in hits.items()}
    assert len(coverage) == 9
    assert all(0.92 <= share <= 0.98 for share in coverage.values()), coverage
