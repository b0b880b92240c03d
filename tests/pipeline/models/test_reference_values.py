"""The published models give the published numbers.

reference_worked_values.csv holds each source's formula as printed, with numbers put in, and the result from the `bc`
calculator. There lg is log10, e is exp, pw is a power, and fspl(f) is free space at 1 m with f in GHz.
"""

import csv
import math
from pathlib import Path

import numpy as np
import pytest

from friis import reference_model, reference_models


def table(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


WORKED = table(Path(__file__).with_name("reference_worked_values.csv"))
# A frequency in GHz, the breakpoint along the ground by hand, and the step there that the source's rounding leaves.
BREAKPOINTS = {
    "tr38901-umi-los": (3, 4 * 9 * 0.5 / 0.1, 0),
    "tr38901-uma-los": (3, 4 * 24 * 0.5 / 0.1, 0),
    "metis-uma-los": (3, 4 * 24 * 0.5 / 0.1, 0),
    "tr38901-rma-los": (3, 2 * math.pi * 35 * 1.5 / 0.1, 0.001),
    "m2135-rma-los": (3, 2 * math.pi * 35 * 1.5 / 0.1, 0.001),
    "m2135-sma-los": (3, 2 * math.pi * 35 * 1.5 / 0.1, 0.001),
}
# The same, where the source measures the breakpoint along the straight line.
DIRECT_BREAKPOINTS = {
    "m2135-umi-los": (3, 180, 0.05),
    "m2135-uma-los": (3, 480, 0.05),
    "metis-umi-los": (10, 0.87 * math.exp(-1 / 0.65) * 4 * 9 * 0.5 / 0.03, 0),
    "5gcm-inh-nlos-dual-cif": (28, 7.8, 0),
    "5gcm-inh-nlos-dual-abg": (28, 6.9, 0),
    "5gcm-mall-nlos-dual-cif": (28, 110, 0),
    "5gcm-mall-nlos-dual-abg": (28, 147, 0),
}


@pytest.mark.filterwarnings("error::friis.ExtrapolationWarning")
def test_tr38901_path_loss_meets_the_ns3_values(shared):
    rows = table(shared / "vectors" / "tr38901-path-loss.csv")
    assert len(rows) == 32
    for row in rows:
        model = reference_model(f"tr38901-{row['scenario'][:3]}-{'los' if row['los'] == '1' else 'nlos'}")
        loss_db = model(
            frequency_hz=float(row["freq_hz"]),
            distance_m=float(row["d2d_m"]),
            bs_height_m=float(row["h_bs_m"]),
            ue_height_m=float(row["h_ut_m"]),
        )
        assert loss_db == pytest.approx(float(row["path_loss_db"]), abs=0.005), row


@pytest.mark.filterwarnings("ignore::friis.ExtrapolationWarning")  # one case lowers the access point to 2 m
def test_tr38901_los_probability_meets_the_ns3_values(shared):
    names = {"IndoorMixedOffice": "inh-mixed", "IndoorOpenOffice": "inh-open", "UmiStreetCanyon": "umi"}
    rows = table(shared / "vectors" / "tr38901-los-probability.csv")
    assert len(rows) == 17
    for row in rows:
        model = reference_model(f"tr38901-{names.get(row['scenario'], row['scenario'])}-los-probability")
        link = {"distance_m": row["d2d_m"], "bs_height_m": row["h_bs_m"], "ue_height_m": row["h_ut_m"]}
        chance = model(**{name: float(link[name]) for name in model.inputs})
        assert chance == pytest.approx(float(row["p_los"]), abs=1e-9), row


@pytest.mark.filterwarnings("error::friis.ExtrapolationWarning")
@pytest.mark.parametrize("row", WORKED, ids=lambda row: row["name"])
def test_model_gives_the_value_worked_out_from_its_source(row):
    inputs = {name: float(row[name]) for name in ("distance_m", "bs_height_m", "ue_height_m") if row[name]}
    if row["frequency_ghz"]:
        inputs["frequency_hz"] = float(row["frequency_ghz"]) * 1e9
    model = reference_model(row["name"])
    assert model(**inputs) == pytest.approx(float(row["value"]), abs=1e-5)
    sigma_db = pytest.approx(float(row["sigma_db"]), abs=1e-5) if row["sigma_db"] else None
    assert model.evaluate(**inputs).get("sigma_db") == sigma_db


def test_every_model_has_a_worked_value_and_every_breakpoint_a_check():
    models = [model for model in reference_models() if model.kind not in ("gas", "shadowing")]
    assert {model.name for model in models} == {row["name"] for row in WORKED}
    with pytest.warns(UserWarning, match="extrapolated"):
        found = {m.name: m.evaluate(frequency_hz=3e9, distance_m=50) for m in reference_models("path-loss")}
    assert {name for name in found if "breakpoint_m" in found[name]} == {*BREAKPOINTS, *DIRECT_BREAKPOINTS}


@pytest.mark.parametrize("name", [*BREAKPOINTS, *DIRECT_BREAKPOINTS])
def test_two_slopes_meet_at_the_breakpoint_and_the_second_is_steeper(name):
    model = reference_model(name)
    ghz, breakpoint_m, step_db = (BREAKPOINTS | DIRECT_BREAKPOINTS)[name]
    rise_m = model.defaults["bs_height_m"] - model.defaults["ue_height_m"]
    ground_m = breakpoint_m if name in BREAKPOINTS else math.sqrt(breakpoint_m**2 - rise_m**2)
    found = model.evaluate(frequency_hz=ghz * 1e9, distance_m=ground_m * np.array([0.99, 1 - 1e-9, 1 + 1e-9, 1.01]))
    before_db, across_db, after_db = np.diff(found["path_loss_db"])
    assert found["breakpoint_m"] == pytest.approx(breakpoint_m)
    assert abs(across_db) < step_db + 1e-6
    assert after_db > 1.05 * before_db > 0


def test_a_higher_environment_draws_the_uma_breakpoint_nearer():
    found = reference_model("tr38901-uma-los").evaluate(
        frequency_hz=3e9, distance_m=100, ue_height_m=16, environment_height_m=12
    )
    assert found["breakpoint_m"] == pytest.approx(4 * 13 * 4 / 0.1)


def test_tall_buildings_cap_the_rural_los_corrections():
    loss_db = reference_model("tr38901-rma-los")(
        frequency_hz=3e9, distance_m=1000, bs_height_m=10, ue_height_m=10, building_height_m=50
    )
    assert loss_db == pytest.approx(101.984 + 10 * 3 - 14.77 + 2 * 1.69897, abs=1e-3)


def test_each_metre_indoors_adds_half_a_decibel():
    loss_db = reference_model("tr38901-o2i-low")(frequency_hz=28e9, indoor_distance_m=[0, 10])
    assert np.diff(loss_db) == pytest.approx(5)


@pytest.mark.filterwarnings("ignore::friis.ExtrapolationWarning")
@pytest.mark.parametrize("model", reference_models("los-probability"), ids=lambda model: model.name)
def test_los_probability_starts_certain_and_stays_a_probability(model):
    high = {"ue_height_m": 23} if "ue_height_m" in model.inputs else {}
    chance = model(distance_m=np.arange(0, 5000, 0.05), **high)
    assert chance[0] == 1
    assert np.all((chance >= 0) & (chance <= 1))
    assert np.abs(np.diff(chance)).max() < 0.02
    assert chance[-1] < 0.01


@pytest.mark.parametrize("polarization", ["vv", "combined"])
@pytest.mark.parametrize(
    "layout", ["corridor-los", "open-plan-los", "corridor-nlos", "open-plan-nlos", "closed-plan-nlos"]
)
def test_a_layouts_two_band_cif_passes_through_its_single_band_fits(layout, polarization):
    # With two frequencies CIF has one exponent for each. The paper rounds every exponent to 0.1: 1 dB at 10 m.
    for band, frequency_hz in ((28, 28e9), (73, 73.5e9)):
        link = {"frequency_hz": frequency_hz, "distance_m": 10}
        single_db = reference_model(f"nyu-{layout}-{polarization}-{band}ghz-ci")(**link)
        assert reference_model(f"nyu-{layout}-{polarization}-cif")(**link) == pytest.approx(single_db, abs=1.1)
