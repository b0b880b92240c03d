import subprocess
import sys

import numpy as np
import pytest

from friis import ExtrapolationWarning, InputError, reference_model, reference_models

GAS = reference_model("p676-gas")
# Sigma in dB and correlation distance in metres, from TR 38.901 Tables 7.4.1-1 and 7.5-6.
SHADOWING = {
    "tr38901-umi-los-shadowing": (4, 10),
    "tr38901-umi-nlos-shadowing": (7.82, 13),
    "tr38901-uma-los-shadowing": (4, 37),
    "tr38901-uma-nlos-shadowing": (6, 50),
    "tr38901-inh-los-shadowing": (3, 10),
    "tr38901-inh-nlos-shadowing": (8.03, 6),
    "tr38901-rma-los-shadowing": (4, 37),
    "tr38901-rma-nlos-shadowing": (8, 120),
}
UMI = reference_model("tr38901-umi-los-shadowing")


def test_gas_loss_meets_the_itu_validation_values(shared):
    rows = np.loadtxt(shared / "vectors" / "p676-13-attenuation.csv", delimiter=",", skiprows=2)
    ghz, hpa, kelvin, vapour, _, _, db_per_km = rows.T
    air = {"pressure_hpa": hpa, "temperature_c": kelvin - 273.15, "water_vapour_g_m3": vapour}
    assert len(rows) == 350
    assert GAS(frequency_hz=ghz * 1e9, distance_m=1000, **air) == pytest.approx(db_per_km, rel=1e-6)


def test_oxygen_takes_about_15_db_a_kilometre_at_60_ghz_and_water_rules_at_183():
    loss_db = GAS(frequency_hz=[[60e9], [183e9]], distance_m=500, water_vapour_g_m3=[0, 7.5])
    assert loss_db[0] == pytest.approx(7.5, abs=0.2)
    assert loss_db[1, 0] < 0.02
    assert loss_db[1, 1] == pytest.approx(14, abs=0.5)


def test_thinner_air_absorbs_less_and_colder_air_more():
    usual_db = GAS(frequency_hz=60e9, distance_m=1000)
    assert GAS(frequency_hz=60e9, distance_m=1000, pressure_hpa=700) < usual_db - 2
    assert GAS(frequency_hz=60e9, distance_m=1000, temperature_c=-10, water_vapour_g_m3=1) > usual_db + 2


def test_kelvin_and_pascals_are_refused_and_a_relative_humidity_is_questioned():
    with pytest.raises(InputError, match=r"(?s)Celsius.*hPa"):
        GAS(frequency_hz=60e9, distance_m=1, temperature_c=288.15, pressure_hpa=101325)
    with pytest.warns(ExtrapolationWarning, match=r"about 12\.9 g/m3"):
        GAS(frequency_hz=60e9, distance_m=1, water_vapour_g_m3=50)


def test_published_models_load_no_heavy_library():
    script = """
import sys, friis
friis.reference_model("tr38901-umi-los")(frequency_hz=28e9, distance_m=100)
friis.reference_model("p676-gas")(frequency_hz=60e9, distance_m=100)
assert not {"itur", "pandas", "scipy"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True, timeout=300)


@pytest.mark.parametrize("model", reference_models("shadowing"), ids=lambda model: model.name)
def test_shadowing_has_the_standards_sigma_and_decays_to_1_over_e_at_its_distance(model):
    sigma_db, correlation_m = SHADOWING[model.name]
    assert model.defaults == {"sigma_db": sigma_db, "correlation_distance_m": correlation_m}
    values_db = model(position_m=np.arange(4000) * correlation_m, seed=1)
    assert values_db.std() == pytest.approx(sigma_db, rel=0.05)
    assert abs(values_db.mean()) < 0.1 * sigma_db
    assert np.corrcoef(values_db[1:], values_db[:-1])[0, 1] == pytest.approx(np.exp(-1), abs=0.06)


def test_a_map_is_normal_and_decays_exponentially_in_every_direction():
    places_m = np.random.default_rng(0).uniform(0, 1e4, (1000, 2))

    def maps_db(at_m):  # one map's correlation scatters by about 0.02
        return np.concatenate([UMI(position_m=at_m, seed=seed) for seed in range(6)])

    here_db = maps_db(places_m)
    assert np.mean(abs(here_db) > 1.96 * 4) == pytest.approx(0.05, abs=0.015)
    for move_m in ([2, 0], [0, 5], [6, -8], [-15, 20]):
        there_db = maps_db(places_m + move_m)
        assert np.corrcoef(here_db, there_db)[0, 1] == pytest.approx(np.exp(-np.hypot(*move_m) / 10), abs=0.05)


def test_a_place_keeps_its_shadowing_whatever_is_asked_with_it_until_the_seed_changes():
    track_db = UMI(position_m=[0, 7, 30], seed=5)
    assert UMI(position_m=[[30, 0], [4, 4], [7, 0]], seed=5)[[2, 0]] == pytest.approx(track_db[1:])
    assert UMI(position_m=7, seed=5) == pytest.approx(track_db[1])
    assert UMI(position_m=[0, 14, 60], seed=5, sigma_db=8, correlation_distance_m=20) == pytest.approx(2 * track_db)
    assert UMI(position_m=[0, 7, 30], seed=6) != pytest.approx(track_db, abs=0.1)


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        ({"position_m": [1, 2]}, "needs a seed"),
        ({"position_m": [1, 2], "seed": 1.5}, "whole number"),
        ({"position_m": [1, 2], "seed": [1, 2]}, "one seed"),
        ({"position_m": np.zeros((2, 9)), "seed": 1}, "rows of x, y"),
        ({"position_m": [1, 2], "seed": 1, "sigma_db": [1, 2, 3]}, "one for each position"),
    ],
)
def test_shadowing_refuses_what_it_cannot_draw(inputs, words):
    with pytest.raises(InputError, match=words):
        UMI(**inputs)
