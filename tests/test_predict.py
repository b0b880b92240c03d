"""Results in a notebook: predictions, short summaries, and saved fits."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from campaigns import free_space_db, link, write_campaign
from support import ROOT

import friis
from friis.pipeline.models.family import MODELS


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
        assert len(repr(shown)) < 100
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
    options = {"by": "pol", "censored": True, "max_loss_db": 140, "compare": "tr38901-umi-los"}
    models = [name for name in MODELS if "step" not in name]  # these links have none
    fitted = friis.fit(rows, model=list(MODELS), **options)
    assert set(fitted.fits["model"]) == set(models)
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
    for name in ("fits.csv", "fits.md", "fits.tex"):
        assert (tmp_path / name).read_text("utf-8-sig") == (folder / name).read_text("utf-8-sig")
