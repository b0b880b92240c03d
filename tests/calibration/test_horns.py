"""The physics of the simulated bench, against closed forms and against benches from another simulator."""

from dataclasses import replace

import numpy as np
import pytest
from campaigns import C, free_space_db
from scipy.special import fresnel
from support import cli

import friis
from friis.calibration.horns import Horn, e_plane_pattern, far_gain_dbi, near_field_factor
from friis.pipeline.simulate import Truth, simulate_s21

HORN = Horn(0.012, 0.009, 0.027, 0.025)
BAND_HZ = np.linspace(110e9, 170e9, 7)
PLAIN = Truth(distances_m=(0.3, 0.6, 1.2), scatter_db=0, echo_db=None, noise=False, horn=HORN)


def schelkunoff_dbi(horn, frequency_hz):
    """The gain in Fresnel integrals (Schelkunoff, 1943)."""
    wavelength, a, b = C / frequency_hz, horn.width_m, horn.height_m
    root = np.sqrt(wavelength * horn.h_flare_m)
    (s_u, c_u), (s_v, c_v) = (fresnel((root / a + sign * a / root) / np.sqrt(2)) for sign in (1, -1))
    s_w, c_w = fresnel(b / np.sqrt(2 * wavelength * horn.e_flare_m))
    planes = ((c_u - c_v) ** 2 + (s_u - s_v) ** 2) * (c_w**2 + s_w**2)
    return 10 * np.log10(8 * np.pi * horn.h_flare_m * horn.e_flare_m / (a * b) * planes)


def level_db(truth):
    return 20 * np.log10(np.abs(simulate_s21(truth)[1]))


def test_the_far_field_gain_is_schelkunoffs():
    assert far_gain_dbi(HORN, BAND_HZ) == pytest.approx(schelkunoff_dbi(HORN, BAND_HZ), abs=1e-6)
    assert schelkunoff_dbi(Horn.optimum(140e9, 23), 140e9) == pytest.approx(23, abs=0.02)


def test_far_apart_two_horns_follow_the_friis_equation():
    far = replace(PLAIN, distances_m=(1000.0,), points=7)
    expected_db = 2 * schelkunoff_dbi(HORN, BAND_HZ) - free_space_db(BAND_HZ, 1000)
    assert level_db(far)[0] == pytest.approx(expected_db, abs=1e-3)


def test_the_near_field_lowers_the_level_and_fades_as_one_over_the_distance():
    short_db = [-20 * np.log10(np.abs(near_field_factor(HORN, BAND_HZ, distance_m))) for distance_m in (5, 10)]
    assert short_db[0].min() > 0
    assert short_db[0] == pytest.approx(2 * short_db[1], rel=0.02)


def test_far_away_a_shift_costs_what_the_pattern_of_a_cosine_aperture_does():
    open_ended, angle = Horn(0.012, 0.009, 1e6, 1e6), 0.05
    x = np.pi * open_ended.width_m * BAND_HZ / C * angle
    expected = (np.cos(x) / (1 - (2 * x / np.pi) ** 2)) ** 2
    assert np.abs(near_field_factor(open_ended, BAND_HZ, 1000, 1000 * angle)) == pytest.approx(expected, rel=1e-4)
    uniform = np.sinc(open_ended.height_m * BAND_HZ / C * np.sin(angle)) * (1 + np.cos(angle)) / 2
    assert e_plane_pattern(open_ended, BAND_HZ, angle) == pytest.approx(uniform, rel=1e-4)


def test_far_away_a_table_gives_the_two_ray_model():
    far = replace(PLAIN, distances_m=(100.0,), points=7, table_below_m=0.1)
    two_rays = 1 - 0.6 * np.exp(-2j * np.pi * BAND_HZ / C * 2 * 0.1**2 / 100)
    change_db = level_db(replace(far, table_reflection=0.6)) - level_db(far)
    assert change_db[0] == pytest.approx(20 * np.log10(np.abs(two_rays)), abs=0.02)


def test_the_echo_fades_with_the_square_of_the_distance():
    ratio = simulate_s21(replace(PLAIN, echo_db=-20))[1] / simulate_s21(PLAIN)[1]
    assert np.abs(ratio - 1).mean(axis=1) == pytest.approx([0.1, 0.025, 0.00625])


def test_compression_follows_the_power_and_leakage_stays_put():
    points = replace(PLAIN, horn=None)
    lost_db = (level_db(points) - level_db(replace(points, compression_db=1.2))).mean(axis=1)
    assert lost_db == pytest.approx([1.2, 0.3, 0.075])
    leaked = simulate_s21(replace(PLAIN, leakage_db=-40))[1] - simulate_s21(PLAIN)[1]
    assert (np.abs(leaked), leaked[2]) == (pytest.approx(0.01), pytest.approx(leaked[0]))


def test_simulate_writes_drift_with_a_repeated_distance_and_the_horns_own_gain(tmp_path):
    distances = [word for cm in (40, 80, 160) for word in ("--distance", f"{cm} cm")]
    assert (
        cli("simulate", tmp_path, "--horns", "--ideal", "--drift", 0.6, "--repeat", "40 cm", *distances).exit_code == 0
    )
    result = friis.process(tmp_path)
    assert result.files[:2] == ["los_run1_40cm.s2p", "los_run2_40cm.s2p"]
    assert result.excess_db[1] - result.excess_db[0] == pytest.approx(0.6, abs=1e-4)
    assert "09:12:00" in (tmp_path / result.files[1]).read_text()
    horn = Horn.optimum(170e9, 23)
    assert result.dataset.tx_gain.values == pytest.approx(schelkunoff_dbi(horn, result.frequency_hz), abs=0.01)


@pytest.mark.parametrize(
    ("bench", "millimetres", "shift_widths", "table_error_db"),
    [
        ("horns", (11.4, 9.1, 26.7, 25.7), 0, 0),
        ("off-axis", (8.4, 6.7, 24.8, 23.9), 0.54, 0),
        ("horns-wrong-gain", (6.8, 5.4, 26.7, 25.7), 0, -1.04),
    ],
)
def test_the_level_is_that_of_another_simulators_benches(shared, bench, millimetres, shift_widths, table_error_db):
    theirs, horn = friis.process(shared / "cases/benches" / bench), Horn(*np.array(millimetres) / 1000)
    frequency_hz = theirs.frequency_hz
    assert 2 * (theirs.dataset.tx_gain.values - far_gain_dbi(horn, frequency_hz)) == pytest.approx(
        table_error_db, abs=0.1
    )
    ours = [near_field_factor(horn, frequency_hz, own_m, shift_widths * horn.width_m) for own_m in theirs.distance_m]
    miss_db = (theirs.excess_db - table_error_db + 20 * np.log10(np.abs(ours))).mean(axis=1)
    # Their sweeps scatter by up to 0.1 dB each, and their near field is worth 0.2 to 3 dB.
    assert (abs(miss_db.mean()) < 0.08, miss_db.std() < 0.12) == (True, True), miss_db
