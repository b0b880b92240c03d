"""A measured pair in place of two gains."""

import hashlib
import json
import re
import tomllib

import netCDF4
import numpy as np
import pytest
import xarray as xr
from archives import history, redone, refresh
from campaigns import fits_of, free_space_db
from pairs import LENS_HZ, LENS_M, far_sum_db, lens_band, near_range_loss_db, write_channel, write_pair
from support import ROOT, cli

import friis
from friis.data.schema import warnings_of
from friis.flows.watch import LiveCampaign

WITH_PAIR = 'pair = "../bench/results/pair.nc"\n'
STORED_PAIR = ROOT / "tests/fixtures/pair-1/pair.nc"


@pytest.fixture
def pair(tmp_path):
    return write_pair(tmp_path / "bench/results")


@pytest.fixture
def hall(tmp_path):
    return write_channel(tmp_path / "hall")


def de_embedded(folder, pair, **settings):
    return friis.de_embed(friis.open_sweeps(folder, settings=settings), pair=pair)


def warned(loss):
    return {warning.code: warning for warning in warnings_of(loss)}


def refusal(call, *arguments, **keywords):
    with pytest.raises(friis.InputError) as caught:
        call(*arguments, **keywords)
    (problem,) = caught.value.records
    return problem


def channel_db(distances_m=LENS_M, frequency_hz=LENS_HZ):
    return free_space_db(frequency_hz, 1.0) + 18 * np.log10(distances_m)[:, None]


def digest(path):
    return hashlib.sha256(path.read_bytes()).hexdigest()


# The numbers


def test_a_pair_gives_the_channels_own_loss_deep_in_the_near_field(hall, pair):
    loss = de_embedded(hall, pair)
    np.testing.assert_allclose(loss["path_loss"], channel_db(), atol=0.01)
    np.testing.assert_allclose(loss["tx_gain"], far_sum_db(LENS_HZ) / 2, atol=0.001)
    np.testing.assert_allclose(loss["correction"], near_range_loss_db(LENS_HZ, np.c_[LENS_M]), atol=0.01)
    corrected_db = loss["s21_db"] + loss["correction"]
    np.testing.assert_allclose(loss["path_loss"] + corrected_db, [loss["tx_gain"] + loss["rx_gain"]] * len(LENS_M))
    assert warned(loss) == {}


def test_the_stored_pair_of_format_1_is_still_read(hall):
    loss = de_embedded(hall, STORED_PAIR)
    np.testing.assert_allclose(loss["path_loss"], channel_db(), atol=0.01)


def test_the_results_say_which_pair_was_used_also_once_reopened(hall, pair):
    (hall / "campaign.toml").write_text(WITH_PAIR.replace("/", "\\"), encoding="utf-8")
    run = cli("run", hall)
    assert run.exit_code == 0
    assert "circular" not in run.stdout
    assert "../bench/results/pair.nc" in run.stdout
    assert "Used the measured pair ../bench/results/pair.nc" in (hall / "results/report.html").read_text("utf-8")

    result = friis.load(hall)
    assert fits_of(result, "fi")[0]["parameters"]["exponent"] == pytest.approx(1.8, abs=0.002)
    assert result.sha256["../bench/results/pair.nc"] == digest(pair)
    used = result.summary()["pair"]
    assert (used["reference"], used["sha256"], used["circular"]) == ("bench", digest(pair), False)
    assert all(f"`{field}`" in (ROOT / "docs/results.md").read_text("utf-8") for field in used)


def test_each_sweep_takes_its_own_band_where_two_overlap(tmp_path):
    pair = write_pair(tmp_path, lens_band(90e9, 112e9, extra_db=3), lens_band())
    low_hz = np.linspace(90e9, 112e9, 61)
    write_channel(tmp_path / "hall/high", distances_m=[1.0])
    write_channel(tmp_path / "hall/low", distances_m=[2.0], frequency_hz=low_hz)
    high_db, low_db = de_embedded(tmp_path / "hall", pair)["path_loss"]
    np.testing.assert_allclose(high_db.dropna("frequency"), channel_db([1.0])[0], atol=0.01)
    np.testing.assert_allclose(low_db.dropna("frequency"), channel_db([2.0], low_hz)[0] + 3, atol=0.01)


def test_the_loss_limit_is_that_of_the_sweeps_near_the_floor(hall, pair):
    settings = {"instrument.source_power": 0, "instrument.noise_floor": -13}
    windows = friis.average_windows(de_embedded(hall, pair, **settings))
    assert windows["near_floor"].values[:, 0].tolist() == [False] * 4 + [True] * 2
    centre_hz = windows["frequency"].values
    reach_db = 13 - 10
    expected_db = reach_db + far_sum_db(centre_hz) - near_range_loss_db(centre_hz, 3.2)
    np.testing.assert_allclose(windows["loss_limit"], expected_db, atol=0.02)


# A pair or two gains


def test_a_flag_for_a_pair_or_for_gains_displaces_the_manifests_other(hall, pair):
    manifest = hall / "campaign.toml"
    manifest.write_text('[tx]\nid = "A"\ngain = "gone.csv"\nreference = true\n[rx]\ngain = 3\n', encoding="utf-8")
    for keywords in ({"pair": pair}, {"settings": {"pair": "../bench/results/pair.nc"}}):
        result = friis.process(hall, **keywords)
        assert fits_of(result, "fi")[0]["parameters"]["exponent"] == pytest.approx(1.8, abs=0.002)
        assert (result.settings["tx"]["id"], result.settings["tx"]["gain"]) == ("A", None)

    manifest.write_text('pair = "gone.nc"\n', encoding="utf-8")
    assert friis.process(hall, gain=40).summary()["pair"] is None
    assert "no gain for the rx antenna" in refusal(friis.process, hall, tx_gain=40).text


def test_a_pair_and_a_gain_at_one_level_are_refused(hall, pair):
    sweeps = friis.open_sweeps(hall)
    assert refusal(friis.de_embed, sweeps, pair=pair, rx_gain=40).code == "pair_and_gains_given"
    assert refusal(friis.process, hall, pair=pair, gain=0).code == "pair_and_gains_given"
    assert refusal(friis.process, sweeps, gain=40, settings={"pair": pair}).code == "pair_and_gains_given"
    manifest = WITH_PAIR + '[tx]\nid = "A"\nkind = "Lens"\naperture = "10 cm"\n[rx]\ngain = 40\n'
    (hall / "campaign.toml").write_text(manifest, encoding="utf-8")
    assert refusal(friis.process, hall).text.startswith("has rx.gain beside `pair`")


def test_a_simulated_pair_marks_the_result_until_gains_replace_it(hall, tmp_path):
    loss = de_embedded(hall, write_pair(tmp_path, simulated=True))
    assert "simulated_pair" in warned(loss)
    assert friis.process(loss).summary()["simulated"]

    again = friis.de_embed(loss, gain=40)
    xr.testing.assert_identical(again, friis.de_embed(friis.open_sweeps(hall), gain=40))
    assert "pair" in loss.attrs


def test_a_misspelt_kind_gets_a_suggestion(hall):
    assert 'Did you mean "lens"?' in refusal(friis.open_sweeps, hall, settings={"tx.kind": "Lense"}).text


def test_a_draft_names_the_pair_from_its_own_folder(hall, pair, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "fill in" not in cli("init", "hall", "--pair", "bench/results/pair.nc").stdout
    draft = tomllib.loads((hall / "campaign.toml").read_text("utf-8"))
    assert (draft["pair"], draft["tx"], draft["rx"]) == ("../bench/results/pair.nc", {}, {})


# Its reach


def test_nearer_sweeps_are_refused_by_name_but_for_rounding(tmp_path, pair):
    hall = write_channel(tmp_path / "hall", distances_m=[0.3, 0.49, 0.498, 1.0])
    problem = refusal(de_embedded, hall, pair)
    assert (problem.code, problem.files) == ("nearer_than_pair", ("30cm.s2p", "49cm.s2p"))
    assert friis.de_embed(friis.open_sweeps(hall, exclude=problem.files), pair=pair).sizes["distance"] == 2
    assert "pair_with_other_offset" in warned(de_embedded(hall, pair, **{"corrections.distance_offset": "20 cm"}))


def test_sweeps_outside_the_band_are_refused_with_a_band_that_works(hall, tmp_path):
    pair = write_pair(tmp_path, lens_band(111.111111111e9, 118.05e9))
    problem = refusal(de_embedded, hall, pair)
    assert len(problem.files) == len(LENS_M)
    band = json.loads(re.search(r"band = (\[.*?\])", problem.text)[1])
    assert de_embedded(hall, pair, **{"analysis.band": band})["path_loss"].count() == 46 * len(LENS_M)
    assert refusal(de_embedded, hall, write_pair(tmp_path, lens_band(220e9, 330e9))).code == "outside_pair_band"


def test_farther_sweeps_get_one_warning_with_the_uncertainty_there(tmp_path, pair):
    hall = write_channel(tmp_path / "hall", distances_m=[1.0, 5.01, 10.0, 20.0])
    loss = de_embedded(hall, pair)
    (warning,) = warnings_of(loss)
    assert warning.files == ("1000cm.s2p", "2000cm.s2p")
    assert "0.35 dB at 20 m" in warning.text
    np.testing.assert_allclose(loss["path_loss"], channel_db([1.0, 5.01, 10.0, 20.0]), atol=0.01)


def test_watching_leaves_out_only_the_sweep_that_is_too_near(tmp_path, pair):
    hall = write_channel(tmp_path / "hall", distances_m=[0.3, 1.0, 2.0])
    live = LiveCampaign(hall, None, {"pair": str(pair)}, report=False)
    errors = [error for now_s in range(5) for error in live.poll(now_s).errors]
    assert [error.files for error in errors] == [("30cm.s2p",)]
    assert friis.load(hall).files == ["100cm.s2p", "200cm.s2p"]


def test_a_renamed_sweep_of_the_reference_makes_the_result_circular(hall, tmp_path):
    pair = write_pair(tmp_path, hashes=[digest(hall / "80cm.s2p")])
    (hall / "80cm.s2p").rename(hall / "again_80cm.s2p")
    run = cli("run", hall, "--pair", pair)
    assert run.stdout.startswith("The result is circular")
    assert "This result is circular" in (hall / "results/report.html").read_text("utf-8").partition("</header>")[0]
    summary = json.loads((hall / "results/summary.json").read_bytes())
    assert (summary["pair"]["circular"], summary["pair"]["shared_sweeps"]) == (True, ["again_80cm.s2p"])
    assert any("circular" in warning for warning in friis.fit(hall / "results").warnings)


@pytest.mark.parametrize(
    ("reference", "campaign", "codes"),
    [
        ({"tx": {"id": "A"}, "rx": {"id": "B"}}, {"tx.id": "B"}, []),
        ({"tx": {"id": "A"}, "rx": {"id": "B"}}, {"tx.id": "A", "rx.id": "C"}, ["pair_of_other_antennas"]),
        ({"tx": {"kind": "lens"}}, {"tx.kind": "dish", "rx.kind": "dish"}, ["pair_of_other_antennas"]),
        ({"corrections": {"mismatch": True}}, {}, ["pair_with_other_mismatch"]),
        ({"corrections": {"thru": "thru.s2p"}}, {}, ["pair_without_system_loss"]),
        ({"corrections": {"thru": "thru.s2p"}}, {"corrections.system_loss": 2}, []),
        ({}, {"corrections.system_loss": 2}, ["pair_holds_system_loss"]),
        ({}, {"corrections.humidity": 40}, []),
        ({"corrections": {"distance_offset": "2 cm"}}, {}, ["pair_with_other_offset"]),
        ({}, {"labels.azimuth": "30"}, ["pair_off_boresight"]),
        ({}, {"labels.polarization": "VH"}, ["pair_off_boresight"]),
        ({}, {"labels.azimuth": "0", "labels.condition": "NLOS"}, []),
    ],
)
def test_a_campaign_that_is_set_up_unlike_the_reference_is_warned_of(hall, tmp_path, reference, campaign, codes):
    assert list(warned(de_embedded(hall, write_pair(tmp_path, **reference), **campaign))) == codes


# The file


def test_a_file_that_is_no_sound_pair_is_refused(hall, pair, tmp_path):
    sweeps = friis.open_sweeps(hall)
    whole = pair.read_bytes()
    in_the_gains = whole.index(lens_band().gain_sum_db[3].tobytes())
    contents = [
        (b"frequency,gain\n", "not_a_pair"),
        ((ROOT / "tests/fixtures/format-1/results/campaign.nc").read_bytes(), "not_a_pair"),
        (whole[: len(whole) // 2], "damaged_pair"),
        (whole[:in_the_gains] + bytes(6) + whole[in_the_gains + 6 :], "damaged_pair"),
    ]
    for content, code in contents:
        (tmp_path / "other.nc").write_bytes(content)
        assert refusal(friis.de_embed, sweeps, pair=tmp_path / "other.nc").code == code
    assert refusal(friis.de_embed, sweeps, pair=pair.parent).code == "pair_missing"

    with netCDF4.Dataset(pair, "a") as file:
        file["band_1/gain_sum"][0, 0] = np.nan
    assert refusal(friis.de_embed, sweeps, pair=pair).code == "damaged_pair"
    with netCDF4.Dataset(pair, "a") as file:
        file.format = 2
    assert refusal(friis.de_embed, sweeps, pair=pair).code == "newer_pair_format"


# In an archive


def test_an_archive_redoes_the_campaigns_whose_pair_changed(tmp_path):
    gains = '[tx]\nid = "A"\ngain = 40\n[rx]\nid = "B"\ngain = 40\n'
    write_channel(tmp_path / "bench", exponent=2, manifest=gains)
    write_channel(tmp_path / "hall", manifest=WITH_PAIR + '[tx]\nid = "A"\n[rx]\nid = "B"\n')
    pair = write_pair(tmp_path / "bench/results")
    overview = refresh(tmp_path)
    assert overview.counts == {"processed": 2}
    assert overview.audit.left_out["hall"] == "it uses a measured pair, and declares no gains"

    write_pair(pair.parent)
    assert redone(tmp_path) == []
    write_pair(pair.parent, lens_band(extra_db=1))
    assert redone(tmp_path) == ["hall"]
    (change,) = history(tmp_path / "hall/results")
    assert [(changed["kind"], changed["name"]) for changed in change["inputs"]] == [
        ("file", "../bench/results/pair.nc")
    ]
