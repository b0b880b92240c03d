"""`friis fit` on campaigns and their results."""

import json
import re

import numpy as np
import pytest
from campaigns import fits_of, free_space_db, link, scattered, write_campaign, write_manifest, write_s2p
from links import lg, write_rows
from support import ROOT, cli

import friis
from friis.data.findings import KINDS

KA_HZ, THZ_HZ = np.linspace(26.5e9, 40e9, 201), np.linspace(300e9, 316e9, 201)


def steeper(frequency_hz, distance_m):
    """An exponent of 2.4 from 10 cm."""
    return link(frequency_hz, distance_m, 4 * lg(distance_m / 0.1))


def inherited_kinds(fitted):
    return [finding["kind"] for source in fitted.summary()["inputs"] for finding in source["findings"]]


def test_three_bands_pool_from_a_folder_a_manifest_and_saved_results(tmp_path):
    ka = write_campaign(tmp_path / "ka", steeper, [0.2, 0.5, 1, 1.8], KA_HZ)
    dband = write_campaign(tmp_path / "dband", steeper)
    friis.process(write_campaign(tmp_path / "thz", steeper, [0.1, 0.15, 0.25], THZ_HZ)).save(
        tmp_path / "saved", report=False
    )
    for saved in (tmp_path / "saved", tmp_path / "saved/campaign.nc"):
        document = json.loads(cli("fit", ka, dband / "campaign.toml", saved, "--json").stdout)
        ci, cif, abg = document["fits"]
        assert (ci["frequency_hz"], ci["points"]) == (None, 4 * 15 + 11 * 66 + 3 * 17)
        assert (ci["parameters"]["exponent"], cif["parameters"]["b"]) == pytest.approx((2.4, 0), abs=1e-6)
        expected = {"intercept_db": free_space_db(1e9, 0.1), "exponent": 2.4, "frequency_exponent": 2}
        assert abg["parameters"] == pytest.approx(expected)
        assert document["model_choice"][0]["model"] == "ci"
    assert friis.fit([ka, dband], model="ci", by="input").fits["input"].tolist() == ["dband", "ka"]


def test_one_campaign_gives_the_fits_and_intervals_of_its_own_run(tmp_path):
    result = friis.process(write_campaign(tmp_path, scattered(scatter_db=0.3)))
    pooled = friis.fit(result, model=["fi", "ci", "cif", "abg"])
    for model, per_window in (("fi", True), ("ci", False), ("cif", False), ("abg", False)):
        for ours, own in zip(fits_of(pooled, model, per_window), fits_of(result, model, per_window), strict=True):
            assert ours["parameters"] == pytest.approx(own["parameters"])
            assert ours["intervals"]["exponent"] == pytest.approx(own["intervals"]["exponent"])


def test_campaigns_with_different_reference_distances_are_refitted_at_one(tmp_path):
    near = write_campaign(tmp_path / "near", steeper, [0.2, 0.4, 0.8], KA_HZ)
    far = write_campaign(tmp_path / "far", steeper, [2, 4, 8], THZ_HZ)
    summary = friis.fit(near, far, model="ci").summary()
    assert [source["reference_distance_m"] for source in summary["inputs"]] == [0.1, 1]
    assert (summary["reference_distance_m"], summary["fits"][0]["parameters"]["exponent"]) == pytest.approx((0.1, 2.4))
    assert summary["notes"] == ["Refitted at 10 cm, from another reference distance: far."]
    assert friis.fit(far).summary()["reference_distance_m"] == 1
    intercept_db = friis.fit(near, far, model="abg", d0="1 m").fits.loc[0, "intercept_db"]
    assert intercept_db == pytest.approx(free_space_db(1e9, 1) + 4)


def test_a_campaign_and_a_table_share_a_label(tmp_path):
    campaign = write_campaign(tmp_path / "ka", link, [1, 2, 4], KA_HZ, '[labels]\ncondition = "LOS"')
    rows = [["Condition", "d_m", "f_GHz", "PL"], ["LOS", 10, 73, free_space_db(73e9, 10)]]
    table = write_rows(tmp_path / "t.csv", [*rows, ["NLOS", 10, 73, free_space_db(73e9, 10) + 10]])
    fits = friis.fit(campaign, table, model="ci", by="CONDITION").summary()["fits"]
    assert [(fit["group"], fit["points"]) for fit in fits] == [({"CONDITION": "LOS"}, 46), ({"CONDITION": "NLOS"}, 1)]
    assert [fit["parameters"]["exponent"] for fit in fits] == pytest.approx([2, 3])


def test_stale_results_are_never_used_silently(tmp_path):
    write_campaign(tmp_path, link, [0.2, 0.4, 0.8], KA_HZ)
    friis.process(tmp_path).save(tmp_path / "results", report=False)
    (warning,) = friis.fit(tmp_path / "results").warnings
    assert "near_field" in warning  # and nothing of their age
    write_campaign(tmp_path, steeper, [0.2, 0.4, 0.8, 0.9], KA_HZ)
    assert friis.fit(tmp_path, model="ci").fits.loc[0, "exponent"] == pytest.approx(2.4)
    (tmp_path / "campaign.toml").unlink()
    for given in (tmp_path, tmp_path / "results", tmp_path / "results/campaign.nc"):
        warning, _near_field = friis.fit(given).warnings
        assert "older than" in warning
        assert all(name in warning for name in ("campaign.toml", "20cm.s2p", "and 1 more"))


def test_a_gain_error_is_not_pooled_silently(tmp_path):
    write_campaign(tmp_path, scattered(), gain="21")
    assert any("gain_error, which these fits inherit" in warning for warning in friis.fit(tmp_path).warnings)


@pytest.mark.parametrize("corrections", ["", "[corrections]\nnoise_margin = 10\nsystem_loss = 3"])
def test_windows_under_the_noise_floor_enter_the_censored_fit(tmp_path, corrections):
    random, cable_db = np.random.default_rng(0), 3 * bool(corrections)
    frequency_hz, distances_m = np.linspace(28e9, 30e9, 101), np.linspace(5, 100, 240).round(2)

    def sweep(f, d):
        noise = random.normal(size=(f.size, 2)) @ [1, 1j] * 10 ** (-(76 + cable_db) / 20) / np.sqrt(2)
        return link(f, d, 10 * lg(d) + random.normal(0, 6) + cable_db) + noise

    floor = f"[instrument]\nnoise_floor = {-86 - cable_db}\nsource_power = -10\n{corrections}"
    result = friis.process(write_campaign(tmp_path, sweep, distances_m, frequency_hz, floor))
    plain, censored = (friis.fit(result, model="ci", censored=choice) for choice in (False, True))
    assert censored.dataset.lost.mean() > 0.3
    assert censored.dataset.path_loss.values[censored.dataset.lost.values] == pytest.approx(40 + 76 - 10)
    assert censored.fits.loc[0, "exponent"] == pytest.approx(3, abs=0.07)
    assert plain.fits.loc[0, "exponent"] < 2.9
    assert any("low" in sentence for sentence in (*plain.warnings, *plain.summary()["notes"]))
    assert "noise_floor" in inherited_kinds(plain)
    assert "noise_floor" not in inherited_kinds(censored)


def test_sweeps_labelled_with_their_angles_add_up(tmp_path):
    entries = []
    for distance_m in (1, 2, 4):
        for azimuth, share in ((0, 0.5), (120, 0.3), (240, 0.2)):
            write_s2p(tmp_path / f"{distance_m}-{azimuth}.s2p", KA_HZ, link(KA_HZ, distance_m, -10 * lg(share)))
            entries.append(
                f'[[sweeps]]\nfile = "{distance_m}-{azimuth}.s2p"\ndistance = "{distance_m} m"\n'
                f"labels = {{ rx_azimuth = {azimuth} }}"
            )
    write_manifest(tmp_path, "\n".join(entries))
    fits = friis.fit(tmp_path, model="ci", omni=True).fits
    assert fits.loc[0, ["exponent", "sigma_db", "points"]].tolist() == pytest.approx([2, 0, 45], abs=1e-6)


def test_all_bad_inputs_are_named_in_one_go(tmp_path):
    (tmp_path / "empty").mkdir()
    done = cli("fit", tmp_path / "empty", tmp_path / "gone.csv", "--json")
    assert (done.exit_code, done.stdout) == (2, "")
    assert "holds no campaign.nc" in done.stderr
    assert "gone.csv: there is no such file" in done.stderr


@pytest.mark.parametrize("censored", [False, True])
def test_an_undeclared_noise_floor_is_not_fitted_silently(tmp_path, censored):
    random = np.random.default_rng(0)

    def noisy(f, d):
        return link(f, d) + random.normal(size=(f.size, 2)) @ [1, 1j] * 10 ** (-70 / 20) / np.sqrt(2)

    result = friis.process(write_campaign(tmp_path, noisy, [1, 2, 4, 8, 16, 32, 64, 128]))
    fitted = friis.fit(result, model="ci", censored=censored)
    assert fitted.fits.loc[0, "exponent"] < 1.9  # for a true 2
    assert "noise_floor" in inherited_kinds(fitted)
    assert any("noise_floor, which is in these fits" in warning for warning in fitted.warnings)


def test_the_near_field_is_not_fitted_silently(tmp_path):
    """A 3 cm aperture has its far field beyond 2 D^2 / wavelength = 1 m at 170 GHz."""
    write_campaign(tmp_path, scattered(), manifest='aperture = "3 cm"')
    assert inherited_kinds(friis.fit(tmp_path)) == ["near_field"]
    assert "Some sweeps are in the near field" in cli("fit", tmp_path).stdout


def test_the_table_of_kinds_has_every_kind_that_is_raised_or_documented():
    source = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "pipeline").rglob("*.py"))
    assert set(re.findall(r'(?:Finding\.\w+\(|finding_in\([\w.]+,)\s*"(\w+)"', source)) == set(KINDS)
    manual = (ROOT / "docs/verdicts.md").read_text(encoding="utf-8")
    assert set(re.findall(r"^### `(\w+)`", manual, flags=re.MULTILINE)) == {*KINDS, "consistent"}


@pytest.fixture(scope="module")
def halls(tmp_path_factory):
    """Two campaigns called "hall". The gains of the later one are declared 1 dB too high."""
    root = tmp_path_factory.mktemp("halls")
    folders = [
        write_campaign(root / "2024/hall", scattered()),
        write_campaign(root / "2025/hall", scattered(seed=2), gain="21"),
    ]
    for folder in folders:
        friis.process(folder).save(folder / "results", report=False)
    return folders


def input_names(fitted):
    return [source["name"] for source in fitted.summary()["inputs"]]


@pytest.mark.parametrize(
    "given",
    [str, lambda folder: folder / "campaign.toml", lambda folder: folder / "results", friis.process, friis.load],
    ids=["folder", "manifest", "results", "processed", "loaded"],
)
def test_campaigns_of_one_name_are_told_apart_by_their_paths(halls, given, tmp_path):
    friis.fit([given(folder) for folder in halls], model="ci", by="input").save(tmp_path, report=False)
    fitted = friis.load(tmp_path)
    assert input_names(fitted) == fitted.fits["input"].tolist() == ["2024/hall", "2025/hall"]
    assert [warning.partition(": ")[0] for warning in fitted.warnings if "gain_error" in warning] == ["2025/hall"]


def test_datasets_of_one_name_are_told_apart_by_their_paths(halls):
    losses = [friis.de_embed(friis.open_sweeps(folder)) for folder in halls]
    windows = [friis.average_windows(loss).sel(distance=slice(0.5, None)) for loss in losses]
    for datasets in (losses, windows, [friis.load(folder).dataset for folder in halls]):
        assert input_names(friis.fit(datasets, model="ci")) == ["2024/hall", "2025/hall"]


def test_inputs_of_one_name_and_no_path_are_numbered_in_the_warnings_too(halls):
    first, second = (friis.load(folder).dataset.drop_encoding() for folder in halls)
    fitted = friis.fit(first, second.assign_attrs(warnings='["a doubt"]'), model="ci")
    assert (input_names(fitted), fitted.warnings) == (["hall", "hall (2)"], ("hall (2): a doubt",))


def test_tables_of_one_name_take_no_more_of_their_paths_than_they_need(tmp_path):
    paths = [tmp_path / name for name in ("a/x/t.csv", "b/x/t.csv", "b/y/t.csv", "b/y/u.csv")]
    for extra_db, path in enumerate(paths):
        path.parent.mkdir(parents=True, exist_ok=True)
        heading = "distance" if path == paths[1] else "d_m"
        write_rows(path, [[heading, "f_GHz", "PL"], [10, 28, 82 + extra_db], [20, 28, 88 + extra_db]])
    fitted = friis.fit(paths, model="ci")
    assert input_names(fitted) == ["a/x/t.csv", "b/x/t.csv", "y/t.csv", "u.csv"]
    assert [warning.partition(": ")[0] for warning in fitted.warnings if "no unit" in warning] == ["b/x/t.csv"]
    paths[2].write_text("nothing,useful\n1,2\n")
    with pytest.raises(friis.InputError, match=r"^y/t\.csv: "):
        friis.fit(paths)


def test_the_same_campaign_twice_is_refused(halls):
    with pytest.raises(friis.InputError, match=r"hall and hall \(2\) hold the same points"):
        friis.fit(halls[0], halls[0] / "results")
