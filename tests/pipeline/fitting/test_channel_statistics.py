"""The K-factor, the coherence bandwidth, the shadowing and angle scans, on simulated channels with closed forms."""

import json

import numpy as np
import pandas as pd
import pytest
from campaigns import free_space_db, link, write_campaign, write_manifest, write_s2p
from statsmodels.stats.diagnostic import normal_ad
from support import ROOT, cli

import friis

BAND_HZ, DISTANCES_M, SPREAD_S = np.linspace(26e9, 34e9, 4001), np.arange(2.0, 14), 10e-9


def rician(k_factor):
    """A direct path, and Gaussian scatterers whose power decays exponentially with a time constant of `SPREAD_S`."""
    random, delay_s = np.random.default_rng(0), np.arange(BAND_HZ.size) / np.ptp(BAND_HZ)
    power = np.exp(-delay_s / SPREAD_S)

    def s21(f, d):
        scattered = np.fft.fft(np.sqrt(power / power.sum() / 2) * (random.normal(size=(f.size, 2)) @ [1, 1j]))
        return link(f, d) * (np.sqrt(k_factor) + scattered) / np.sqrt(k_factor + 1)

    return s21


def statistics_of(folder, s21, distances_m=DISTANCES_M):
    summary = friis.process(write_campaign(folder, s21, distances_m, BAND_HZ)).summary()
    return summary["statistics"][0], pd.DataFrame(summary["sweeps"])


@pytest.mark.parametrize("k_factor_db", [3, 10, 20])
def test_the_k_factor_of_a_rician_channel_is_recovered(tmp_path, k_factor_db):
    found, sweeps = statistics_of(tmp_path, rician(10 ** (k_factor_db / 10)))
    assert found["k_factor_db"]["median"] == pytest.approx(k_factor_db, abs=0.5)
    assert found["k_factor_db"] == pytest.approx(
        {
            "median": sweeps.k_factor_db.median(),
            "p10": sweeps.k_factor_db.quantile(0.1),
            "p90": sweeps.k_factor_db.quantile(0.9),
            "std": sweeps.k_factor_db.std(),
            "sweeps": 12,
        }
    )


def test_an_exponential_profile_has_its_coherence_bandwidths_and_no_steady_path(tmp_path):
    found, sweeps = statistics_of(tmp_path, rician(0))
    for field, level in (("coherence_bandwidth_hz", 0.5), ("coherence_bandwidth_90_hz", 0.9)):
        assert found[field]["median"] == pytest.approx(np.sqrt(level**-2 - 1) / (2 * np.pi * SPREAD_S), rel=0.08)
    assert found["rms_delay_spread_s"]["median"] == pytest.approx(SPREAD_S, rel=0.15)
    assert sweeps.k_factor.median() < 0.4


def test_two_equal_rays_lose_half_their_correlation_at_a_third_of_their_ripples_period(tmp_path):
    _, sweeps = statistics_of(tmp_path, lambda f, d: link(f, d) * (1 + 0.999 * np.exp(-2j * np.pi * f * 5e-9)), [2])
    assert sweeps.coherence_bandwidth_hz[0] == pytest.approx(1 / (3 * 5e-9), rel=0.02)


def test_one_path_has_no_coherence_bandwidth_and_a_sloping_gain_is_no_fading(tmp_path):
    found, sweeps = statistics_of(tmp_path, lambda f, d: link(f, d, 30 * np.log10(f / 30e9)), [2, 3])
    assert (found["coherence_bandwidth_hz"], sweeps.k_factor_db.min()) == (None, pytest.approx(60, abs=0.01))


def test_a_fit_of_campaigns_gives_each_groups_statistics_and_stores_them(tmp_path):
    for name, k_factor in (("hall", 2), ("yard", 100)):
        write_campaign(tmp_path / name, rician(k_factor), DISTANCES_M[:6], BAND_HZ)
    friis.fit(tmp_path / "hall", tmp_path / "yard", by="input").save(tmp_path / "out")
    found = [entry["k_factor_db"] for entry in friis.load(tmp_path / "out").summary()["statistics"]]
    assert [(entry["median"], entry["sweeps"]) for entry in found] == [
        (pytest.approx(db, abs=0.7), 6) for db in (3, 20)
    ]
    assert "K-factor (dB)" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


def shadowing_of(shadowing_db):
    distance_m = np.geomspace(5, 200, shadowing_db.size)
    table = pd.DataFrame({"distance_m": distance_m, "PL": free_space_db(28e9, distance_m) + 10 + shadowing_db})
    result = friis.fit(table, frequency=28e9, model="fi")
    return result.summary()["statistics"][0]["shadowing"], table.PL.values - result.predict("fi", distance_m).values


def test_the_test_of_the_shadowing_is_that_of_statsmodels_and_keeps_its_size():
    tests = [shadowing_of(np.random.default_rng(seed).normal(0, 4, 60)) for seed in range(100)]
    assert [test["p_value"] for test, _ in tests] == pytest.approx([normal_ad(left_db)[1] for _, left_db in tests])
    assert sum(not test["gaussian"] for test, _ in tests) <= 10


def test_fast_fading_is_not_gaussian_in_db_but_rounding_is_harmless():
    random = np.random.default_rng(0)
    faded, _ = shadowing_of(-10 * np.log10(random.exponential(size=5000)))
    assert (faded["gaussian"], faded["skewness"]) == (False, pytest.approx(1.14, abs=0.2))
    assert shadowing_of(np.round(random.normal(0, 12, 50_000)))[0]["gaussian"]


def wrapped_gaussian_db(angle_deg, centre_deg, spread_deg):
    return 10 * np.log10(np.e) * (((angle_deg - centre_deg + 180) % 360 - 180) / spread_deg) ** 2 / 2


def test_a_scan_across_north_has_the_best_direction_and_the_spread_of_its_gaussian(tmp_path):
    for angle_deg in (*range(0, 360, 10), 3):
        s21 = link(BAND_HZ[:51], 2, min(wrapped_gaussian_db(angle_deg, 350, 20), 90))
        write_s2p(tmp_path / f"2m_az{angle_deg}deg.s2p", BAND_HZ[:51], s21)
    write_manifest(tmp_path)
    assert "the best of 37 directions is azimuth 350°" in " ".join(cli("run", tmp_path).stdout.split())
    (scan,) = json.loads((tmp_path / "results/summary.json").read_text(encoding="utf-8"))["scans"]
    assert scan["angular_spread_deg"] == pytest.approx({"azimuth": 20}, abs=0.1)
    assert scan["best_path_loss_db"] == pytest.approx(free_space_db(26.05e9, 2), abs=0.01)


def test_each_link_of_a_table_has_its_own_scan():
    angle_deg, parts = np.arange(-180, 180, 5), []
    for distance_m, centre_deg, spread_deg in ((10, 40, 10), (20, -175, 30)):
        loss_db = 90 + np.minimum(wrapped_gaussian_db(angle_deg, centre_deg, spread_deg), 100)
        parts.append(pd.DataFrame({"distance_m": distance_m, "AoA": angle_deg, "PL": loss_db}))
    scans = friis.fit(pd.concat(parts), frequency=28e9, omni=True).summary()["scans"]
    assert [scan["best_direction_deg"]["AoA"] for scan in scans] == [40, -175]
    assert [scan["angular_spread_deg"]["AoA"] for scan in scans] == pytest.approx([10, 30], abs=0.05)


def test_the_public_scan_peaks_on_boresight(shared):
    (scan,) = friis.process(shared / "real/wide-60ghz-scan", gain=0, distance=1).summary()["scans"]
    assert (scan["directions"], scan["best_direction_deg"]) == (39, {"azimuth": 0, "elevation": 0})


def test_a_released_result_has_no_k_factor_rather_than_a_made_up_one():
    summary = friis.load(ROOT / "tests/fixtures/format-1").summary()
    assert ({sweep["k_factor"] for sweep in summary["sweeps"]}, summary["statistics"]) == ({None}, [])
