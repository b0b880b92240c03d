"""Each kind of antenna against a textbook limit. Every formula is written out here."""

import numpy as np
import pytest
from campaigns import C
from scipy.special import fresnel
from support import benchmark

from friis.calibration.apertures import APERTURE_KINDS, Aperture, aperture_gain_dbi, aperture_with_gain, coupling
from friis.calibration.horns import Horn, near_field_factor

FREQUENCY_HZ = 140e9
WAVELENGTH_M = C / FREQUENCY_HZ
WAVENUMBER = 2 * np.pi / WAVELENGTH_M
POINT = Aperture("probe", 1e-9, 0.0)


def loss_db(ratio):
    return -20 * np.log10(np.abs(ratio))


def far_field_m(radius_m):
    return 8 * radius_m**2 / WAVELENGTH_M


def pyramidal(width_m, flare_m):
    """A horn 1.25 times as wide as high, with one flare in both planes."""
    radius_m = np.hypot(width_m, width_m / 1.25) / 2
    return Aperture("pyramidal", radius_m, radius_m**2 / (2 * flare_m))


@pytest.mark.parametrize(
    ("kind", "area_in_radii", "efficiency"),
    [
        ("pyramidal", 4 * 1.25 / (1 + 1.25**2), 0.81),
        ("diagonal", 2, 0.81),
        ("probe", 1.6, 0.81),
        ("conical", np.pi, 0.836),
        ("corrugated", np.pi, 0.69),
    ],
)
def test_a_mouth_in_phase_has_the_aperture_efficiency_of_its_mode(kind, area_in_radii, efficiency):
    gain = 10 ** (aperture_gain_dbi(Aperture(kind, 0.01, 0.0), FREQUENCY_HZ) / 10)
    assert gain * WAVELENGTH_M**2 / (4 * np.pi * area_in_radii * 0.01**2) == pytest.approx(efficiency, abs=0.003)


def test_the_optimum_conical_horn_loses_about_three_decibels_against_a_uniform_mouth():
    gain_dbi = aperture_gain_dbi(Aperture("conical", 0.01, 3 / 8 * WAVELENGTH_M), FREQUENCY_HZ)
    assert 20 * np.log10(WAVENUMBER * 0.01) - gain_dbi == pytest.approx(2.8, abs=0.15)


@pytest.mark.parametrize("flare_m", [0.03, 0.05, 0.2])
def test_a_pyramidal_horn_has_schelkunoffs_gain(flare_m):
    width_m = 0.016
    height_m = width_m / 1.25
    zone_m = np.sqrt(WAVELENGTH_M * flare_m)
    sine, cosine = fresnel((zone_m / width_m + np.array([1, -1]) * width_m / zone_m) / np.sqrt(2))
    h_plane = np.diff(cosine)[0] ** 2 + np.diff(sine)[0] ** 2
    e_plane = np.hypot(*fresnel(height_m / zone_m / np.sqrt(2))) ** 2
    gain = 8 * np.pi * flare_m**2 / (width_m * height_m) * h_plane * e_plane
    assert aperture_gain_dbi(pyramidal(width_m, flare_m), FREQUENCY_HZ) == pytest.approx(10 * np.log10(gain), abs=0.03)


@pytest.mark.parametrize("flare_m", [0.04, 0.1])
def test_pyramidal_horns_couple_as_the_integral_over_both_planes_says(flare_m):
    horn = pyramidal(0.016, flare_m)
    for distance_m in far_field_m(horn.radius_m) * np.array([0.5, 1, 3]):
        exact = near_field_factor(Horn(0.016, 0.0128, flare_m, flare_m), np.array([FREQUENCY_HZ]), distance_m)
        assert loss_db(coupling(horn, horn, FREQUENCY_HZ, distance_m)) == pytest.approx(loss_db(exact[0]), abs=0.03)


def gaussian_beams_s21(beam_m, flare_m, distance_m):
    """Between two beams with this radius and this radius of curvature at the mouths (Goldsmith, chapter 4)."""
    curvature = np.pi * beam_m**2 / (WAVELENGTH_M * flare_m)
    confocal_m = np.pi * beam_m**2 / WAVELENGTH_M / (1 + curvature**2)
    waist_depth_m = curvature * confocal_m
    return 2 * confocal_m / np.hypot(distance_m + 2 * waist_depth_m, 2 * confocal_m)


def test_gaussian_fields_couple_as_goldsmiths_beams():
    """A rim that is 52 dB down cuts nothing off."""
    beam_m = 0.02 / np.sqrt(52 / 8.686)
    antenna = Aperture("lens", 0.02, 0.02**2 / (2 * 0.1), taper_db=40)
    distance_m = np.array([0.05, 0.1, 0.3])
    far_s21 = gaussian_beams_s21(beam_m, 0.1, 1e6) * 1e6 / distance_m
    expected_db = loss_db(gaussian_beams_s21(beam_m, 0.1, distance_m) / far_s21)
    assert loss_db(coupling(antenna, antenna, FREQUENCY_HZ, distance_m)) == pytest.approx(expected_db, abs=0.06)


def test_long_corrugated_horns_couple_nearly_as_goldsmiths_beams():
    """A beam with 0.644 of the mouth's radius holds 98 % of the power. The higher modes make the difference."""
    horn = Aperture("corrugated", 0.008, 0.0)
    distance_m = far_field_m(0.008) * np.array([0.05, 0.15, 0.5])
    far_s21 = 10 ** (aperture_gain_dbi(horn, FREQUENCY_HZ) / 10) * WAVELENGTH_M / (4 * np.pi * distance_m)
    s21 = far_s21 * np.abs(coupling(horn, horn, FREQUENCY_HZ, distance_m))
    assert s21 == pytest.approx(0.98 * gaussian_beams_s21(0.644 * 0.008, np.inf, distance_m), abs=0.04)


@pytest.mark.parametrize(("kind", "blocked"), [("lens", 0.0), ("dish", 0.12)])
@pytest.mark.parametrize("taper_db", [0, 12])
def test_a_point_on_the_axis_sees_the_closed_form_of_a_round_aperture(kind, blocked, taper_db):
    """With u = (p / radius)^2, the field on the axis is the integral of exp(-(taper + j rim phase) u) du."""
    radius_m = 0.05
    distance_m = far_field_m(radius_m) * np.array([0.08, 0.15, 0.25, 1])

    def integral(exponent):
        return (np.exp(-exponent * blocked**2) - np.exp(-exponent)) / exponent

    taper = taper_db * np.log(10) / 20 + 1e-9
    expected = integral(taper + 1j * WAVENUMBER * radius_m**2 / (2 * distance_m)) / integral(taper)
    antenna = Aperture(kind, radius_m, 0.0, taper_db - 12)
    assert coupling(antenna, POINT, FREQUENCY_HZ, distance_m) == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize("kind", ["diagonal", "conical", "corrugated", "probe", "lens", "dish"])
def test_two_like_antennas_couple_as_the_rayleigh_sommerfeld_integral_says(kind):
    benches = benchmark("antenna_benches")
    if kind in ("lens", "dish"):
        other = benches.Collimator(kind, 0.1, "gaussian", 12, FREQUENCY_HZ, blockage=0.12 * (kind == "dish"))
        antenna = Aperture(kind, 0.05, 0.0)
        shares = np.array([0.01, 0.03, 0.1, 0.3, 1])  # 0.01 is the nearest that `friis simulate` allows
    else:
        flare_m = np.inf if kind == "probe" else 0.2
        other = benches.Horn(kind, 0.03, 0.015 if kind == "probe" else 0.03, flare_m, flare_m, 0.0)
        antenna = Aperture(kind, other.aperture_m / 2, other.aperture_m**2 / (8 * flare_m))
        shares = np.array([0.5, 1, 3])
    distance_m = far_field_m(antenna.radius_m) * shares
    expected_db = loss_db(benches.coupling(other, other, FREQUENCY_HZ, distance_m))
    assert loss_db(coupling(antenna, antenna, FREQUENCY_HZ, distance_m)) == pytest.approx(expected_db, 0.005, 0.05)


@pytest.mark.parametrize("kind", APERTURE_KINDS)
def test_the_coupling_is_reciprocal_and_tends_to_one(kind):
    antenna = aperture_with_gain(kind, FREQUENCY_HZ, 25, lag=0.2)
    lens = Aperture("lens", 0.04, 0.0)
    distance_m = np.array([0.3, 1, 1e5, np.inf])
    forwards = coupling(antenna, lens, FREQUENCY_HZ, distance_m)
    assert forwards == pytest.approx(coupling(lens, antenna, FREQUENCY_HZ, distance_m))
    assert forwards[2:] == pytest.approx(1, abs=1e-4)
    assert loss_db(forwards[0]) > 3
