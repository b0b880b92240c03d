import numpy as np
import pytest

from friis.calibration.air import absorption_db_per_m, strong_lines, vapour_density_g_m3


def test_absorption_meets_the_itu_validation_values(shared):
    rows = np.loadtxt(shared / "vectors" / "p676-13-attenuation.csv", delimiter=",", skiprows=2)
    ghz, dry_hpa, kelvin, vapour_g_m3, _, _, db_per_km = rows.T
    total_hpa = dry_hpa + vapour_g_m3 * kelvin / 216.7
    db_per_m = absorption_db_per_m(ghz * 1e9, vapour_g_m3, kelvin - 273.15, total_hpa)
    assert db_per_m == pytest.approx(db_per_km / 1000, rel=1e-6)


@pytest.mark.parametrize(
    ("ghz", "vapour_g_m3", "temperature_c", "total_hpa", "db_per_km"),
    [  # computed with the itur package, version 0.4.0
        (60, 0, -10, 700, 13.327926),
        (118.75, 3, 5, 850, 1.6564042),
        (183.31, 15, 25, 1000, 53.257984),
        (557, 10, 23, 1013.25, 21745.176),
        (900, 20, 30, 950, 280.48346),
    ],
)
def test_absorption_agrees_with_another_implementation_in_other_air(
    ghz, vapour_g_m3, temperature_c, total_hpa, db_per_km
):
    db_per_m = absorption_db_per_m(ghz * 1e9, vapour_g_m3, temperature_c, total_hpa)
    assert db_per_m == pytest.approx(db_per_km / 1000, rel=1e-6)


def test_frequencies_broadcast_against_humidities():
    db_per_m = absorption_db_per_m([[60e9], [183.31e9]], [0, 15], 25, 1000)
    assert db_per_m.shape == (2, 2)
    assert db_per_m[1, 1] == pytest.approx(0.053257984)


def test_saturated_air_holds_what_the_steam_tables_say():
    # The tables are for pure vapour. In air there is 0.4 % more.
    assert vapour_density_g_m3(100, [0, 20, 30]) == pytest.approx([4.85, 17.3, 30.4], rel=0.006)
    assert vapour_density_g_m3(45, 23, 1000) == pytest.approx(9.2913014)  # by the itur package


def test_each_strong_line_is_a_peak_that_needs_its_gas():
    lines = strong_lines(1e9, 1e12)
    assert len(lines) > 10
    for line in lines:
        around_hz = line.frequency_hz + np.linspace(-3e9, 3e9, 61)
        humid = absorption_db_per_m(around_hz, 7.5)
        assert abs(around_hz[humid.argmax()] - line.frequency_hz) < 1e9
        dry = absorption_db_per_m(around_hz, 0)
        assert (np.ptp(dry) > np.ptp(humid) / 2) == (line.gas == "oxygen"), line


def test_a_band_lists_only_its_own_lines():
    assert strong_lines(110e9, 220e9) == [(118.75e9, "oxygen"), (183.31e9, "water vapour")]
    assert strong_lines(26.5e9, 40e9) == []
