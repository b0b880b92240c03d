"""The options of `friis fit` that shape the points: polarization, height, bins, limits and directions."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from campaigns import free_space_db
from links import TRUTHS, lg, simulate, write_rows, write_table

import friis


def frame_of(distance_m, loss_db, frequency_ghz=28, **labels):
    return pd.DataFrame({"d_m": distance_m, "f_GHz": frequency_ghz, "PL": loss_db, **labels})


def test_each_polarization_the_xpd_and_the_combination_make_one_table(tmp_path):
    samples = simulate("cix", sigma_db=0)
    rooms = np.where(samples.height_m == 10, "hall", "lab")
    loss_db = samples.path_loss_db + 5 * (samples.cross_polarized & (rooms == "lab"))
    labels = {"Pol.": np.where(samples.cross_polarized, "V-H", "V-V"), "Room": rooms}
    path = write_table(tmp_path / "t.csv", replace(samples, path_loss_db=loss_db), **labels)
    result = friis.fit(path, model=["ci", "cix"], by=["Room", "Pol."], combined=True)
    fits = result.fits.set_index(["Room", "Pol.", "model"]).sort_index()
    assert fits.loc[("hall", "V-V", "ci"), "exponent"] == pytest.approx(1.1)
    assert fits.loc[("hall", "V-H", "cix"), ["exponent", "xpd_db", "points"]].tolist() == pytest.approx(
        [1.1, 19.2, 100]
    )
    assert fits.loc[("lab", "V-H", "cix"), "xpd_db"] == pytest.approx(24.2)
    x = 10 * lg(samples.distance_m[rooms == "hall"])
    combined = 1.1 + 19.2 * x[samples.cross_polarized[rooms == "hall"]].sum() / (x @ x)
    assert fits.loc[("hall", "combined", "ci"), "exponent"] == pytest.approx(combined)
    assert len(fits) == 8
    assert (result.warnings, result.summary()["omitted_fits"]) == ((), [])
    assert friis.fit(path, model="cix", by="Room").fits["xpd_db"].tolist() == pytest.approx([19.2, 24.2])


def test_cih_reads_its_heights_from_a_column(tmp_path):
    samples = simulate("cih", sigma_db=0)
    path = write_table(tmp_path / "t.csv", samples, **{"BS height (ft)": samples.height_m / 0.3048})
    (fit,) = friis.fit(path, model="cih", h0="35 m").summary()["fits"]
    assert fit["parameters"] == pytest.approx(TRUTHS["cih"])


def test_a_bin_is_the_mean_at_the_geometric_mean_distance_for_each_frequency():
    frame = frame_of([4, 5.76, 6, 5], [80, 90, 100, 110], [28, 28, 28, 73])
    points = friis.fit(frame, bin_width="2 m").dataset
    found = sorted(zip(points.frequency.values / 1e9, points.distance.values, points.path_loss.values, strict=True))
    assert np.array(found) == pytest.approx(np.array([(28, 4.8, 85), (28, 6, 100), (73, 5, 110)]))


def test_bins_of_power_keep_free_space_and_average_fading_out():
    distance_m = np.arange(1, 41) / 2 + 0.6
    loss_db = free_space_db(28e9, distance_m)
    faded_db = np.concatenate([loss_db - 10 * lg(0.2), loss_db - 10 * lg(1.8)])
    result = friis.fit(frame_of(np.tile(distance_m, 2), faded_db), model="ci", bin_width=2, bin_average="power")
    assert result.fits.loc[0, ["exponent", "sigma_db", "points"]].tolist() == pytest.approx([2, 0, 11], abs=1e-9)


def test_the_dynamic_range_starts_from_free_space_at_one_metre():
    """At 28 GHz that is 61.4 dB, and at 73 GHz 69.7 dB."""
    result = friis.fit(frame_of([10, 20, 30, 40], [161, 162, 169, 170], [28, 28, 73, 73]), dynamic_range_db=100)
    assert result.dataset.path_loss.values.tolist() == [161, 169]
    assert result.summary()["groups"] == [{"group": {}, "points": 2, "lost_points": 2}]


def test_every_way_to_state_the_limit_gives_the_same_censored_fit(tmp_path):
    samples = simulate("fi", 2000, sigma_db=8)
    lost = samples.path_loss_db > 118

    def fitted(cell, **options):
        cells = np.where(lost, cell, samples.path_loss_db.astype(str))
        path = write_table(tmp_path / "t.csv", replace(samples, path_loss_db=cells))
        return friis.fit(path, model="fi", **options).fits.loc[0, "exponent"]

    found = fitted("Outage", censored=True, max_loss_db=118)
    assert found == pytest.approx(3.4, abs=0.1)
    assert fitted("Outage") < 3
    assert fitted(">118", censored=True) == pytest.approx(found)
    assert fitted("118.0", censored=True, max_loss_db=118) == pytest.approx(found)
    assert fitted("200", censored=True, dynamic_range_db=118 - free_space_db(28e9, 1)) == pytest.approx(found)


def scan(step_deg, beamwidth_deg=30):
    """Links with an exponent of 2.5, whose power arrives by three paths, seen through a Gaussian beam."""
    random, rows = np.random.default_rng(0), []
    for distance_m in (5, 10, 20, 40):
        arrivals_deg = random.uniform(0, 360, 3)
        for azimuth_deg in range(0, 360, step_deg):
            off_deg = (arrivals_deg - azimuth_deg + 180) % 360 - 180
            share = np.exp(-4 * np.log(2) * (off_deg / beamwidth_deg) ** 2) @ [0.6, 0.3, 0.1] + 1e-9
            rows.append((distance_m, free_space_db(28e9, 1) + 25 * lg(distance_m) - 10 * lg(share), azimuth_deg))
    distance_m, loss_db, azimuth_deg = np.array(rows).T
    return frame_of(distance_m, loss_db, **{"RX azimuth (deg)": azimuth_deg})


@pytest.mark.parametrize(("step_deg", "options"), [(30, {}), (10, {"beamwidth_deg": 30})])
def test_directions_add_up_to_the_loss_of_an_isotropic_antenna(step_deg, options):
    points = friis.fit(scan(step_deg), omni=True, **options).dataset
    assert points.path_loss.values == pytest.approx(free_space_db(28e9, 1) + 25 * lg([5, 10, 20, 40]), abs=0.5)


def test_powers_add_repeats_average_and_lost_directions_count_as_nothing(tmp_path):
    rows = [["rx", "d_m", "az", "PL"], ["a", 10, 0, 100], ["a", 10, 180, 100], ["a", 10, 360, 100]]
    rows += [["b", 10, 0, 90], ["b", 10, 180, ">150"], ["c", 50, 0, ">150"], ["c", 50, 180, ">150"]]
    result = friis.fit(write_rows(tmp_path / "t.csv", rows), frequency="28 GHz", omni=True, link="rx", censored=True)
    assert result.dataset.path_loss.values == pytest.approx([96.99, 90, 146.99], abs=0.001)
    assert result.dataset.lost.values.tolist() == [False, False, True]
    assert any("1 points repeat a direction" in warning for warning in result.warnings)


def test_an_environment_is_predicted_from_the_others():
    distance_m = np.tile([10, 100], 2)
    loss_db = free_space_db(28e9, 1) + np.repeat([20, 30], 2) * lg(distance_m)
    frame = frame_of(distance_m, loss_db, city=["Austin", "Austin", "Aalborg", "Aalborg"])
    trials = friis.fit(frame, model="ci", environment="city").summary()["model_choice"][0]["trials"]
    assert {trial["case"]: trial["parameters"]["exponent"] for trial in trials} == pytest.approx(
        {"Aalborg": 2, "Austin": 3}
    )
    assert [trial["error_db"] for trial in trials] == pytest.approx([np.sqrt((10**2 + 20**2) / 2)] * 2)
