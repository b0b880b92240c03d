"""The stages, called by hand on datasets that a user may cut, edit or make."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import skrf
import xarray as xr
from campaigns import (
    DBAND_HZ,
    DBAND_M,
    free_space_db,
    link,
    name_of,
    scattered,
    write_campaign,
    write_manifest,
    write_s2p,
)

import friis

MANIFESTS = {
    "plain": "",
    "corrected": '[corrections]\ndistance_offset = "2 cm"\nsystem_loss = 1.5\nmismatch = true\ngate = "auto"',
    "labelled": '[[sweeps]]\nfile = "[345]*"\nlabels = { "the day" = "Mon" }\n[compare]\nmodels = "tr38901-inh-los"',
    "narrowed": '[analysis]\nband = ["120 GHz", "150 GHz"]\nwindow = "1 GHz"\nreference_distance = "20 cm"',
}


def network(distance_m, frequency_hz=DBAND_HZ, s21=link):
    s = np.full((frequency_hz.size, 2, 2), 0.01 + 0j)
    s[:, 1, 0] = s[:, 0, 1] = s21(frequency_hz, distance_m)
    return skrf.Network(frequency=skrf.Frequency.from_f(frequency_hz, unit="Hz"), s=s)


def ci_exponent(distance_m, frequency_hz, loss_db, d0_m=0.1):
    x = np.broadcast_to(10 * np.log10(np.asarray(distance_m)[:, None] / d0_m), np.shape(loss_db))
    return np.sum(x * (loss_db - free_space_db(frequency_hz, d0_m))) / np.sum(x**2)


def exponent_of(dataset, **options):
    return friis.fit(dataset, model="ci", **options).fits["exponent"].item()


@pytest.fixture(scope="module")
def sweeps():
    return friis.open_sweeps({distance_m: network(distance_m) for distance_m in DBAND_M})


@pytest.fixture(scope="module")
def windows(sweeps):
    return friis.average_windows(friis.de_embed(sweeps, gain=20))


@pytest.mark.parametrize("manifest", MANIFESTS.values(), ids=MANIFESTS)
def test_the_stages_by_hand_equal_process(tmp_path, manifest):
    folder = write_campaign(tmp_path, scattered(lambda f, d: 1.2), manifest=manifest)
    loss = friis.de_embed(friis.open_sweeps(folder))
    windows = friis.average_windows(loss)
    audit = friis.audit_gains(loss, windows)
    fitted = friis.fit(friis.isolate_channel(loss, windows, audit))

    result = friis.process(folder)
    xr.testing.assert_equal(windows, result.dataset[list(windows)])
    pd.testing.assert_frame_equal(fitted.fits, result.fits)
    assert fitted.summary()["comparisons"] == result.summary()["comparisons"]
    assert (audit.verdict, audit.findings) == (result.audit.verdict, result.audit.findings)
    np.testing.assert_equal(audit.columns(), result.audit.columns())


def test_the_channel_is_isolated_in_a_cut_dataset_but_not_with_the_audit_of_another(sweeps):
    loss = friis.de_embed(sweeps, gain=20)
    windows = friis.average_windows(loss)
    part = windows.isel(distance=[8, 2, 5, 6, 10], frequency=slice(10, 30))
    isolated = friis.isolate_channel(loss, part, friis.audit_gains(loss, part))
    assert float(abs(isolated.channel_loss - isolated.path_loss).max()) < 0.2
    with pytest.raises(friis.InputError, match="audit_gains"):
        friis.isolate_channel(loss, part, friis.audit_gains(loss, windows))


def test_keywords_do_what_the_manifests_keys_do(tmp_path):
    settings = (
        '\n[analysis]\nwindow = "1 GHz"\ncentres = ["120 GHz", "140 GHz"]\naverage = "db"\n[audit]\ntolerance = 3'
    )
    result = friis.process(write_campaign(tmp_path, scattered(), manifest=MANIFESTS["corrected"] + settings))
    (tmp_path / "campaign.toml").unlink()
    corrections = {"distance_offset": 0.02, "system_loss": 1.5, "mismatch": True, "gate": "auto"}
    loss = friis.de_embed(friis.open_sweeps(tmp_path), gain=20, **corrections)
    windows = friis.average_windows(loss, window="1 GHz", centres=np.array([120e9, 140e9]), average="db")
    xr.testing.assert_equal(windows.path_loss, result.dataset.path_loss)
    assert friis.audit_gains(loss, windows, tolerance=3).message == result.audit.message
    xr.testing.assert_allclose(loss.path_loss, (40 - loss.s21_db - loss.correction).rename("path_loss"))


def test_networks_sweeps_and_paths_equal_the_folder(tmp_path):
    folder = write_campaign(tmp_path, scattered(lambda f, d: 1.2))
    paths = {f"{100 * distance_m:.6g} cm": folder / name_of(distance_m) for distance_m in reversed(DBAND_M)}
    expected = friis.process(folder)
    for read in (lambda path: skrf.Network(str(path)), friis.read_sweep, str):
        result = friis.process({distance: read(path) for distance, path in paths.items()}, gain=20)
        pd.testing.assert_frame_equal(result.fits, expected.fits)
        assert (result.audit.verdict, result.warnings) == ("gain_error", ())
        np.testing.assert_allclose(result.audit.gain_error_db, expected.audit.gain_error_db)
    assert friis.process(friis.open_sweeps(folder)).summary() == expected.summary()
    result.save(tmp_path / "out")
    assert friis.load(tmp_path / "out").summary() == result.summary()


def test_a_distance_may_have_several_sweeps():
    sweeps = friis.open_sweeps({np.float32(0.5): [network(0.5), network(0.501)], 1: network(1)})
    assert sweeps.distance.values.tolist() == [0.5, 0.5, 1]
    assert sweeps.file.values.tolist() == ["50 cm", "50 cm (2)", "1 m"]


def test_a_cut_and_edited_dataset_fits_to_the_value_worked_out_apart(windows):
    cut = windows.sel(distance=slice(0.5, 0.8), frequency=slice(120e9, 150e9))
    edited = cut.assign(path_loss=cut.path_loss + 1.5 + 3 * cut.distance)
    distance_m, frequency_hz = np.array(DBAND_M[3:9]), np.arange(120.35e9, 150e9, 0.9e9)
    loss_db = free_space_db(frequency_hz, distance_m[:, None]) + 1.5 + 3 * distance_m[:, None]
    expected = ci_exponent(distance_m, frequency_hz, loss_db)
    assert expected > 2.3
    shuffled = edited.isel(distance=[3, 0, 5, 1, 4, 2], frequency=slice(None, None, -1))
    for dataset in (edited, edited.transpose(), edited.path_loss, edited.drop_attrs(), shuffled):
        assert exponent_of(dataset) == pytest.approx(expected, abs=1e-9)


def test_one_window_one_sweep_and_a_mask_can_be_fitted(sweeps, windows):
    assert exponent_of(windows.sel(frequency=140e9, method="nearest")) == pytest.approx(2)
    assert exponent_of(windows.isel(distance=4)) == pytest.approx(2)
    spoilt = windows.assign(path_loss=windows.path_loss.where(windows.distance < 0.7, 200))
    masked = spoilt.where(spoilt.path_loss < 150)
    assert exponent_of(masked) == pytest.approx(2)
    assert friis.audit_gains(friis.de_embed(sweeps, gain=20), masked).audited.tolist() == [True] * 7 + [False] * 4
    assert friis.process(sweeps.isel(distance=4), gain=20).dataset.sizes["distance"] == 1


@pytest.mark.parametrize(
    "edit",
    [
        lambda sweeps: sweeps.assign(s21_db=sweeps.s21_db - 2),
        lambda sweeps: sweeps.assign(s21=sweeps.s21 * 10**-0.1),
        lambda sweeps: sweeps.assign(s21=sweeps.s21 * 10**-0.1, s21_db=sweeps.s21_db - 2),
        lambda sweeps: sweeps[["s21"]] * 10**-0.1,
    ],
)
@pytest.mark.parametrize("gate", [None, "auto"])
def test_an_edit_of_either_form_of_s21_counts(sweeps, edit, gate):
    loss = friis.de_embed(edit(sweeps.sel(frequency=slice(120e9, 160e9))), gain=20, gate=gate)
    audit = friis.audit_gains(loss, friis.average_windows(loss))
    assert audit.verdict == "gain_error"
    np.testing.assert_allclose(audit.gain_error_db, 2, atol=0.05)


def test_a_result_says_that_its_sweeps_were_edited_and_holds_the_edited_distances(sweeps):
    edited = sweeps.assign(s21_db=sweeps.s21_db - 2).assign_coords(distance=sweeps.distance + 0.1)
    result = friis.process(edited, gain=20)
    assert result.summary()["corrections"] == ["S21 was edited after it was read."]
    assert result.settings["sweeps"]["35.56 cm"]["distance_m"] == pytest.approx(0.4556)


def test_de_embedding_again_replaces_the_gain_and_adds_the_offset_once(sweeps):
    loss = friis.de_embed(friis.de_embed(sweeps, gain=25, distance_offset="1 cm"), gain=20)
    np.testing.assert_allclose(loss.distance, np.add(DBAND_M, 0.01))
    np.testing.assert_allclose(loss.path_loss, free_space_db(DBAND_HZ, np.array(DBAND_M)[:, None]))
    assert "path_loss" not in sweeps


def test_a_corrected_table_starts_from_an_edited_gain(sweeps):
    loss = friis.de_embed(sweeps, gain=20)
    loss = loss.assign(path_loss=loss.path_loss + 2, tx_gain=loss.tx_gain + 1, rx_gain=loss.rx_gain + 1)
    table = friis.audit_gains(loss, friis.average_windows(loss)).corrected_tables["corrected-gain.csv"]
    assert {round(float(row.split(",")[1]), 1) for row in table.splitlines() if row[0].isdigit()} == {20}


def test_a_coordinate_along_distance_is_a_label(windows):
    far = windows.distance > 0.6
    labelled = windows.assign(path_loss=windows.path_loss + 10 * far * np.log10(windows.distance / 0.1))
    fits = friis.fit(labelled.assign_coords(walls=far.astype(int)), model="ci").fits
    assert dict(zip(fits["walls"], fits["exponent"], strict=True)) == pytest.approx({"0": 2, "1": 3})


def test_a_dataset_made_by_hand_needs_only_a_level_and_its_coordinates():
    level_db = 40 - free_space_db(DBAND_HZ[:, None], np.array([1, 2, 3, 4]))
    made = xr.Dataset(
        {"s21_db": (("frequency", "distance"), level_db)}, {"distance": [1, 2, 3, 4], "frequency": DBAND_HZ}
    )
    result = friis.process(made, gain=20)
    assert (result.audit.verdict, result.summary()["reference_distance_m"]) == ("consistent", 1)
    np.testing.assert_allclose(result.fits["exponent"], 2)


def test_a_censored_fit_of_a_dataset_knows_the_noise_floor(tmp_path):
    top = "instrument = { source_power = 0, noise_floor = -42 }"
    folder = write_campaign(tmp_path, scattered(), top=top, manifest="[corrections]\nnoise_margin = 10")
    result = friis.process(folder)
    of_result, of_dataset = (friis.fit(each, model="ci", censored=True) for each in (result, result.dataset))
    assert of_dataset.summary()["groups"][0]["lost_points"] > 50
    pd.testing.assert_frame_equal(of_dataset.fits, of_result.fits)


def test_sweeps_that_end_early_share_one_grid(tmp_path):
    write_campaign(tmp_path)
    write_s2p(tmp_path / name_of(DBAND_M[0]), DBAND_HZ[:201], link(DBAND_HZ[:201], DBAND_M[0]))
    sweeps = friis.open_sweeps(tmp_path)
    assert sweeps.s21_db.count("frequency").values.tolist() == [201] + [401] * 10
    upper = friis.process(sweeps.sel(frequency=slice(150e9, None)))
    assert (upper.dataset.sizes["distance"], upper.audit.verdict) == (10, "consistent")


def test_sweeps_on_different_grids_cost_memory_in_proportion_to_their_number():
    def peak_bytes(count):
        grids_hz = {distance_m: DBAND_HZ + 1e6 * distance_m for distance_m in np.linspace(0.4, 1, count)}
        networks = {distance_m: network(distance_m, grid_hz) for distance_m, grid_hz in grids_hz.items()}
        tracemalloc.start()
        result = friis.process(networks, gain=20)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        np.testing.assert_allclose(result.fits["exponent"], 2, atol=1e-6)
        return peak

    peak_bytes(5)
    assert peak_bytes(160) < 5 * peak_bytes(40)


def test_sweeps_on_different_grids_can_be_cut_saved_and_loaded(tmp_path):
    for step, distance_m in enumerate(DBAND_M):
        grid_hz = np.linspace(110e9, 170e9, 301 + step)
        write_s2p(tmp_path / name_of(distance_m), grid_hz, link(grid_hz, distance_m))
    write_manifest(tmp_path)
    sweeps = friis.open_sweeps(tmp_path)
    assert sweeps.frequency.dims == ("distance", "point")
    result = friis.process(sweeps.where(sweeps.frequency < 140e9).isel(distance=slice(2, None)))
    np.testing.assert_allclose(result.fits["exponent"], 2, atol=1e-6)
    assert exponent_of(friis.de_embed(sweeps.isel(distance=3))) == pytest.approx(2)
    result.save(tmp_path / "out")
    assert friis.load(tmp_path / "out").summary() == result.summary()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s, w: friis.de_embed(s[["s11"]], gain=20), 'no "s21_db"'),
        (lambda s, w: friis.de_embed(s), "no gain for the tx antenna"),
        (lambda s, w: friis.de_embed(s.drop_vars("distance"), gain=20), 'no "distance"'),
        (lambda s, w: friis.de_embed(s, gain=20, gate="3"), "gate: .* with its unit"),
        (lambda s, w: friis.de_embed(s.assign(s21=abs(s.s21)), gain=20), '"s21" is not complex'),
        (lambda s, w: friis.de_embed(s.assign(s21=2 * s.s21, s21_db=s.s21_db - 1), gain=20), "disagree"),
        (lambda s, w: friis.de_embed("folder"), "str is not an xarray Dataset"),
        (lambda s, w: friis.average_windows(s), 'no "path_loss".*de_embed'),
        (lambda s, w: friis.average_windows(friis.de_embed(s, gain=20), window=0), "window: is zero"),
        (lambda s, w: friis.audit_gains(s, w), 'no "tx_gain"'),
        (lambda s, w: friis.audit_gains(w, friis.de_embed(s, gain=20)), 'no "window_start"'),
        (lambda s, w: friis.audit_gains(friis.de_embed(s.isel(distance=[0]), gain=20), w), "not in the loss"),
        (lambda s, w: friis.fit(w.drop_vars("frequency")), 'no "frequency"'),
        (lambda s, w: friis.fit(w.assign_coords(frequency=w.frequency / 1e9)), "too low for Hz"),
        (lambda s, w: friis.fit(w.assign_coords(distance=w.distance.assign_attrs(units="cm"))), "in cm.*in m"),
        (lambda s, w: friis.fit(w.assign_coords(distance=w.distance - 0.5)), "zero or negative"),
        (lambda s, w: friis.fit(w.sel(distance=slice(5, 6))), "has no values"),
        (lambda s, w: friis.fit(w.isel(frequency=[0, 0, 1])), "repeated"),
        (lambda s, w: friis.fit(w.expand_dims(day=2)), "lies along day"),
        (lambda s, w: friis.fit(w.assign(path_loss=-w.path_loss)), "negative.*sign"),
        (lambda s, w: friis.fit(7), "int cannot be fitted"),
        (lambda s, w: friis.open_sweeps({}), "no sweeps"),
        (lambda s, w: friis.open_sweeps(network(1)), "Network is not a campaign"),
        (lambda s, w: friis.open_sweeps({"35": network(1)}), '"35" is not a distance with its unit'),
        (lambda s, w: friis.open_sweeps({1: np.ones(3)}), "1 m: a ndarray is not a sweep"),
        (lambda s, w: friis.open_sweeps({1: network(1).s21}), "1-port network"),
        (lambda s, w: friis.open_sweeps({1: friis.Sweep([140, 141], [-30, -30])}), "not in Hz"),
        (lambda s, w: friis.open_sweeps({1: friis.Sweep([1e9, 2e9], [-30])}), "differ in length"),
    ],
)
def test_bad_input_is_named(sweeps, windows, call, message):
    with pytest.raises(friis.InputError, match=message):
        call(sweeps, windows)


def test_a_sweep_becomes_a_network_and_back():
    original = network(0.5)
    original.s[:, 1, 1], original.s[:, 0, 1] = 0.2j, 0.5
    sweep = friis.Sweep.from_network(original)
    np.testing.assert_allclose(sweep.s21_db, 40 - free_space_db(DBAND_HZ, 0.5))
    back = sweep.to_network()
    np.testing.assert_array_equal(back.f, DBAND_HZ)
    for name in ("s11", "s21", "s22"):
        np.testing.assert_array_equal(getattr(back, name).s, getattr(original, name).s)
    np.testing.assert_array_equal(friis.Sweep.from_network(original, parameter="S12").s21, 0.5)
    np.testing.assert_array_equal(friis.Sweep.from_network(original.s21, parameter="S21").s21, sweep.s21)
    assert friis.Sweep.from_network(replace(sweep, s11=None).to_network()).s11 is None
    with pytest.raises(friis.InputError, match="phase"):
        replace(sweep, s21=None).to_network()
    with pytest.raises(friis.InputError, match="disagree"):
        friis.open_sweeps({1: replace(sweep, s21_db=sweep.s21_db + 1)})


def test_de_embedding_again_drops_the_warnings_of_the_old_tables_and_keeps_the_rest(tmp_path):
    write_campaign(tmp_path, manifest="[corrections]\nsystem_loss = -3", gain='"horn.csv"')
    (tmp_path / "horn.csv").write_text("frequency (GHz),gain (dBi)\n100,60\n180,60\n")
    sweeps = friis.open_sweeps(tmp_path).assign_attrs(warnings='["horn.csv: a note from before"]')
    loss = friis.de_embed(sweeps)

    def warnings_of(dataset):
        return friis.fit(friis.average_windows(dataset), model="ci").warnings

    note, dish, amplifier = warnings_of(loss)
    assert "very large dish" in dish
    assert "amplifier" in amplifier
    assert warnings_of(friis.de_embed(loss)) == (note, dish, amplifier)
    assert warnings_of(friis.de_embed(loss, tx_gain=20)) == (note, dish, amplifier)  # rx still has the table
    assert warnings_of(friis.de_embed(loss, system_loss=3)) == (note, dish)
    for given in (sweeps, loss, friis.de_embed(loss), friis.open_sweeps(loss), loss.isel(distance=slice(2, None))):
        assert warnings_of(friis.de_embed(given, gain=20)) == (note, amplifier)
    assert not any("dish" in warning for warning in friis.process(loss, gain=20).warnings)


def test_de_embedding_again_keeps_a_warning_for_as_long_as_its_correction(tmp_path):
    write_campaign(tmp_path)
    write_s2p(tmp_path / name_of(1), DBAND_HZ, link(DBAND_HZ, 1), s11=np.where(DBAND_HZ == 110e9, 1.1, 0.01))
    loss = friis.de_embed(friis.open_sweeps(tmp_path), mismatch=True)
    assert "points are masked" in friis.de_embed(loss, gain=21).attrs["warnings"]
    assert "points are masked" not in friis.de_embed(loss, mismatch=False).attrs["warnings"]
