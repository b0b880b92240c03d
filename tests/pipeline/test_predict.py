"""Results in a notebook: predictions, short summaries, and saved fits."""

import json
import shutil

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from campaigns import free_space_db, link, write_campaign
from support import ROOT

import friis
from friis.pipeline.models.registry import MODELS


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    """Free space at 10 cm, and an exponent of 2.5 beyond."""
    folder = tmp_path_factory.mktemp("steep")
    return friis.process(write_campaign(folder, lambda f, d: link(f, d, 5 * np.log10(d / 0.1)), top='name = "<b>x"'))


def steep_db(frequency_hz, distance_m):
    return free_space_db(frequency_hz, 0.1) + 25 * np.log10(np.divide(distance_m, 0.1))


def links(extra_db=lambda rows: 0.0, **columns):
    index = pd.MultiIndex.from_product([np.geomspace(2, 200, 12), *columns.values()], names=["distance_m", *columns])
    rows = index.to_frame(index=False)
    return rows.assign(PL=free_space_db(rows["frequency_ghz"] * 1e9, rows["distance_m"]) + extra_db(rows))


@pytest.mark.parametrize("model", ["ci", "cif", "ABG"])
def test_a_fit_over_the_band_predicts_a_table(result, model):
    predicted = result.predict(model, [1, "200 cm", 5], np.array([100e9, 200e9]))
    assert (predicted.dims, predicted.attrs["units"]) == (("distance", "frequency"), "dB")
    assert predicted.distance.values.tolist() == [1, 2, 5]
    np.testing.assert_allclose(predicted, steep_db([100e9, 200e9], [[1], [2], [5]]), atol=1e-6)
    assert float(result.predict(model, "1 m", "140 GHz")) == pytest.approx(steep_db(140e9, 1))


@pytest.mark.parametrize(("model", "residual"), [("fi", "fi"), ("ci", "ci_band"), ("abg", "abg")])
def test_measured_minus_predicted_is_the_stored_residual(model, residual):
    result = friis.process(ROOT / "data/examples/dband")
    data = result.dataset
    left_db = data.path_loss - result.predict(model, data.distance, data.frequency)
    np.testing.assert_allclose(left_db, data[f"residual_{residual}"], atol=1e-9)
    assert left_db.shape == data.path_loss.shape


def test_fi_holds_only_in_its_windows(result):
    for fitted in (result, friis.fit(result.dataset)):
        assert float(fitted.predict("fi", 2, 110.8e9)) == pytest.approx(steep_db(110.45e9, 2))
        with pytest.raises(friis.InputError, match="does not hold at 200 GHz"):
            fitted.predict("fi", 2, 200e9)


def test_data_arrays_along_one_dimension_are_paired(result):
    distance_m, frequency_hz = xr.DataArray([1, 2], dims="link"), xr.DataArray([120e9, 150e9], dims="link")
    np.testing.assert_allclose(result.predict("ci", distance_m, frequency_hz), steep_db([120e9, 150e9], [1, 2]))


def test_labels_choose_the_group_and_the_frequency_chooses_among_bands():
    rows = links(lambda r: r["walls"] * r["frequency_ghz"] / 10, frequency_ghz=[28, 73], walls=[0, 2], model=["a"])
    fitted = friis.fit(rows, model="fi", by=["walls", "frequency", "model"])
    expected_db = free_space_db([28e9, 73e9], 50) + np.array([5.6, 14.6])
    np.testing.assert_allclose(fitted.predict("fi", 50, [28e9, 73e9], walls=2, label_model="a"), expected_db)
    for labels, message in [({}, "several groups"), ({"walls": 1}, "No fit has"), ({"wall": 2}, 'mean "walls"')]:
        with pytest.raises(friis.InputError, match=message):
            fitted.predict("fi", 50, 28e9, **labels)


def test_cih_takes_a_height_and_one_frequency_may_be_left_out():
    rows = links(lambda r: r["height"] * np.log10(r["distance_m"]), frequency_ghz=[28], height=[4, 8])
    predicted = friis.fit(rows, model="cih").predict("cih", 100, height="10 m")
    assert float(predicted) == pytest.approx(free_space_db(28e9, 100) + 20)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("dual-ci", 1, 140e9), 'no fit of "dual-ci"'),
        (("ci", 1), "several frequencies"),
        (("ci", 1, 140), "frequency: 140 Hz is too low"),
        (("ci", [1, 0], 140e9), "distance: 0 is out of range"),
        (("ci", np.ones((2, 2)), 140e9), "2 dimensions"),
    ],
)
def test_a_prediction_that_cannot_be_made_says_why(result, arguments, message):
    with pytest.raises(friis.InputError, match=message):
        result.predict(*arguments)


def test_the_summaries_are_short_and_give_the_verdict_and_names_as_text(result):
    for shown in (result, friis.fit(result)):
        assert len(repr(shown)) < 300
        assert "not_free_space" in repr(shown)
        html = shown._repr_html_()
        assert len(html) < 4000
        assert all(part in html for part in ("not_free_space", "&lt;b&gt;x", "2.500"))


def test_a_saved_fit_of_every_model_opens_as_it_was(tmp_path):
    noise = np.random.default_rng(0).normal
    rows = links(
        lambda r: 30 * np.log10(np.maximum(r["distance_m"] / 20, 1)) + 9 * (r["pol"] == "VH") + noise(0, 1, len(r)),
        **{"frequency_ghz": [28, 73], "pol": ["VV", "VH"], "height": [4, 8]},
    )
    # The limit cuts only the cross-polarized links: censored dual slopes are slow, and one group of them will do.
    options = {"by": "pol", "censored": True, "max_loss_db": 149, "compare": "tr38901-umi-los"}
    models = [name for name in MODELS if "step" not in name]  # these links have none
    fitted = friis.fit(rows, model=list(MODELS), **options)
    assert set(fitted.fits["model"]) == set(models)
    assert fitted.dataset["lost"].any()
    paths = fitted.save(tmp_path / "first")
    loaded = friis.load(shutil.copy(tmp_path / "first/fits.nc", tmp_path))
    assert (type(loaded), loaded.summary()) == (friis.FitResult, fitted.summary())
    xr.testing.assert_identical(loaded.dataset, fitted.dataset)
    xr.testing.assert_identical(*(each.predict("dual-abg", [5, 80], 40e9, pol="VV") for each in (loaded, fitted)))
    for first, second in zip(paths, loaded.save(tmp_path / "second"), strict=True):
        if first.suffix in (".csv", ".tex", ".md", ".html"):
            same = first.read_bytes() == second.read_bytes()
            assert same, first.name


@pytest.mark.parametrize("folder", sorted((ROOT / "tests/fixtures").glob("release-*/fit")), ids=lambda f: f.parent.name)
def test_a_fit_that_a_release_stored_opens_whole(folder, tmp_path):
    from test_released_formats import assert_holds

    loaded = friis.load(folder)
    assert_holds(loaded.summary(), json.loads((folder / "summary.json").read_bytes()))
    with xr.open_dataset(folder / "fits.nc") as stored:
        xr.testing.assert_equal(loaded.dataset, stored)
    loaded.save(tmp_path)
    for name in ("fits.md", "fits.tex"):
        new_lines, old_lines = ((place / name).read_text("utf-8-sig").splitlines() for place in (tmp_path, folder))
        changed = [old for new, old in zip(new_lines, old_lines, strict=True) if new != old]
        assert all("Path-loss models" in line for line in changed)  # the caption, which has gained the caveats
    new_rows, old_rows = ((place / "fits.csv").read_text("utf-8-sig").splitlines() for place in (tmp_path, folder))
    assert all(new.startswith(f"{old},") for new, old in zip(new_rows, old_rows, strict=True))  # new columns come last


@pytest.fixture(scope="module")
def two_bands(tmp_path_factory):
    """Free space, in windows from 285 to 315 MHz and from 7.6 to 8.4 GHz."""
    manifest = '[analysis]\nwindow = "5 %"\ncentres = ["300 MHz", "8 GHz"]'
    frequency_hz = np.r_[np.linspace(280e6, 320e6, 41), np.linspace(7.5e9, 8.5e9, 41)]
    return friis.process(write_campaign(tmp_path_factory.mktemp("bands"), link, [20, 40, 80], frequency_hz, manifest))


def assert_each_window_has_its_own_width(fitted):
    predicted_db = fitted.predict("fi", 40, [286e6, 314e6, 7.61e9, 8.39e9])
    np.testing.assert_allclose(predicted_db, free_space_db([300e6, 300e6, 8e9, 8e9], 40), atol=0.05)
    for outside in ("280 MHz", "320 MHz", "690 MHz", "7.5 GHz"):
        with pytest.raises(friis.InputError, match=f"does not hold at {outside}"):
            fitted.predict("fi", 40, outside)
        with pytest.raises(friis.InputError, match=f"nothing was analysed at {outside}"):
            fitted.plot(frequency=outside)


def test_each_window_predicts_within_its_own_width(two_bands, tmp_path):
    table = links(frequency_ghz=[28])
    refitted = [friis.fit(two_bands.dataset), friis.fit(two_bands, model="fi"), friis.fit(two_bands, table, model="fi")]
    for number, fitted in enumerate([two_bands, *refitted]):
        assert_each_window_has_its_own_width(fitted)
        fitted.save(tmp_path / str(number), report=False)
        assert_each_window_has_its_own_width(friis.load(tmp_path / str(number)))


def test_a_fit_saved_with_only_its_widest_window_predicts_within_each(two_bands, tmp_path):
    friis.fit(two_bands, model="fi").save(tmp_path, report=False)
    with netCDF4.Dataset(tmp_path / "fits.nc", "a") as file:
        file["fits"].window_hz = 400e6
        file["fits"].delncattr("spans_hz")
    assert_each_window_has_its_own_width(friis.load(tmp_path))


def test_a_window_that_the_band_cuts_short_predicts_only_in_the_band(tmp_path):
    """The default window of 450 MHz each way is far wider than this band."""
    result = friis.process(write_campaign(tmp_path, link, [20, 40, 80], np.linspace(290e6, 310e6, 41)))
    assert float(result.predict("fi", 40, "309 MHz")) == pytest.approx(free_space_db(300e6, 40), abs=0.05)
    with pytest.raises(friis.InputError, match="does not hold at 690 MHz"):
        result.predict("fi", 40, "690 MHz")


def test_the_window_that_holds_a_frequency_counts_though_another_centre_is_nearer(tmp_path):
    """The windows run from 1 to 1.5 GHz round 1.25 GHz, and on to 2.25 GHz round 1.875 GHz."""
    manifest = '[analysis]\nwindow = "20 %"\naverage = "db"'
    result = friis.process(write_campaign(tmp_path, link, [20, 40, 80], np.linspace(1e9, 2.25e9, 126), manifest))
    assert float(result.predict("fi", 40, "1.52 GHz")) == pytest.approx(free_space_db(1.875e9, 40), abs=0.1)
