"""The catalogue from Python and the command line, and its comparison with measurements."""

import csv
import json
import math
import re
from importlib.resources import files

import numpy as np
import pytest
from support import cli

from friis import ExtrapolationWarning, InputError, reference_model, reference_models
from friis.pipeline.models.comparison import compare, curve_db
from friis.pipeline.models.published import require_path_loss_model

pytestmark = pytest.mark.filterwarnings("error::friis.ExtrapolationWarning")

UMI = reference_model("tr38901-umi-los")


def umi_db(direct_m, ghz):
    return 32.4 + 21 * np.log10(direct_m) + 20 * np.log10(ghz)


def document(line):
    done = cli("reference", *line.split(), "--json")
    assert done.exit_code == 0, done.stderr
    return json.loads(done.stdout), done.stderr


def test_every_row_of_every_table_is_a_model_with_a_source_and_a_range():
    shipped = (files("friis.data") / "reference").iterdir()
    tables = [table.read_text(encoding="utf-8") for table in shipped if not table.name.startswith("lines-")]
    names = [row["name"] for table in tables for row in csv.DictReader(table.splitlines())]
    assert sorted(names) == sorted(model.name for model in reference_models())
    for model in reference_models():
        assert model.source
        assert model.ranges or model.note.startswith("Holds where"), model.name
        for name in model.defaults.keys() & model.ranges.keys():
            assert model.ranges[name][0] <= model.defaults[name] <= model.ranges[name][1], model.name


def test_every_path_loss_model_warns_in_the_d_band():
    for model in reference_models("path-loss"):
        with pytest.warns(ExtrapolationWarning) as caught:
            model(frequency_hz=140e9, distance_m=20)
        assert "not 140 GHz" in str(caught[0].message)
        assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"distance_m": 9}, "ground distance of 10 m to 5000 m, not 9 m"),
        ({"distance_m": [5, 50, 6000]}, "as little as 5 m and as much as 6000 m"),
        ({"bs_height_m": 12}, "base-station height of 10 m, not 12 m"),
        ({"ue_height_m": 30}, "terminal height of 1.5 m to 22.5 m, not 30 m"),
    ],
)
def test_leaving_a_range_warns_with_the_range(change, words):
    with pytest.warns(ExtrapolationWarning, match=words):
        UMI(**{"frequency_hz": 28e9, "distance_m": 100} | change)


def test_arrays_broadcast_and_the_ends_of_a_range_are_inside():
    found = UMI.evaluate(frequency_hz=[[28e9], [100e9]], distance_m=[10, 100, 1000])
    assert {values.shape for values in found.values()} == {(2, 3)}
    assert found["path_loss_db"] == pytest.approx(umi_db(np.hypot([10, 100, 1000], 8.5), [[28], [100]]))
    assert isinstance(UMI(frequency_hz=28e9, distance_m=100), float)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"frequency_hz": 28}, "cannot be 28 Hz"),
        ({"frequency_hz": None}, "needs a frequency"),
        ({"frequency_hz": "28 GHz"}, "not a number"),
        ({"distance_m": [1, math.nan]}, "cannot be nan"),
        ({"distance_m": -1, "bs_height_m": 0}, "(?s)height cannot be 0 m.*distance cannot be -1 m"),
        ({"distance_m": 0, "ue_height_m": 10}, "straight-line distance cannot be 0 m"),
        ({"ue_height_m": 1}, "above the environment height"),
        ({"bs_height": 10}, 'Did you mean "bs_height_m"'),
        ({"distance_m": [10, 20], "frequency_hz": [1e9, 2e9, 3e9]}, "differ in shape"),
    ],
)
def test_impossible_input_is_refused(change, words):
    with pytest.raises(InputError, match=words):
        UMI(**{"frequency_hz": 28e9, "distance_m": 100} | change)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("38901-umi-los", 'Did you mean "tr38901-umi-los"'),
        ("5gcm-uma-nlos", "5gcm-uma-nlos-ci, 5gcm-uma-nlos-abg"),
        ("hata", 'Run "friis reference"'),
        ("p676-gas", "gives no path loss"),
    ],
)
def test_a_wrong_name_gets_a_cure(name, words):
    with pytest.raises(InputError, match=words):
        require_path_loss_model(name)


def test_bias_is_measured_minus_model_at_straight_line_distances():
    direct_m = np.array([20, 50, 100, 200])
    found = compare("tr38901-umi-los", direct_m, 28e9, umi_db(direct_m, 28) + np.array([7, -1, 7, -1]))
    assert (found["points"], found["bias_db"], found["rms_error_db"]) == pytest.approx((4, 3, 5))
    assert not found["extrapolated"]
    assert found["notes"] == ["Assumes a base station at 10 m and a terminal at 1.5 m, the model's default."]
    assert json.loads(json.dumps(found, allow_nan=False)) == found


def test_a_bench_is_compared_at_its_own_separations_and_labelled_extrapolated():
    direct_m = np.array([0.3, 0.9, 20])
    found = compare("tr38901-umi-los", direct_m, [140e9] * 3, umi_db(direct_m, 140))
    assert found["rms_error_db"] == pytest.approx(0, abs=1e-9)
    assert found["extrapolated"]
    assert "At 2 of 3 points the antennas are closer than the 8.5 m" in found["notes"][-1]


def test_heights_move_the_breakpoint_of_a_comparison():
    # 2 m and 1.5 m at 3 GHz put it at 20 m.
    far_db = 32.4 + 40 * 2 + 20 * math.log10(3) - 9.5 * math.log10(20**2 + 0.5**2)
    assert curve_db("tr38901-umi-los", 100, 3e9, bs_height_m=2) == pytest.approx(far_db)
    assert compare("tr38901-umi-los", [100], [3e9], [far_db], bs_height_m=2)["bias_db"] == pytest.approx(0, abs=1e-9)


def test_every_curve_is_finite_and_silent_from_the_bench_to_the_horizon():
    for model in reference_models("path-loss"):
        loss_db = curve_db(model.name, np.geomspace(0.05, 2e4, 20), [[1e9], [300e9]], bs_height_m=4)
        assert loss_db.shape == (2, 20)
        assert np.isfinite(loss_db).all(), model.name


def test_points_without_a_loss_are_counted_out():
    found = compare("tr38901-umi-los", [100, math.nan], 28e9, [umi_db(100, 28) + 2, math.nan])
    assert (found["points"], found["bias_db"]) == pytest.approx((1, 2))
    assert "1 of 2 points" in found["notes"][-1]
    with pytest.raises(InputError, match="no measured path loss"):
        compare("tr38901-umi-los", [100], 28e9, [math.nan])


def test_the_list_names_every_model_and_can_be_narrowed():
    names = [model.name for model in reference_models()]
    assert re.findall(r"^  (\S+)\n    \S", cli("reference").stdout, re.MULTILINE) == names
    assert [model["name"] for model in document("")[0]["models"]] == names
    narrowed, _ = document("--kind penetration --search 5GCM")
    assert [model["name"] for model in narrowed["models"]] == ["5gcm-o2i-low", "5gcm-o2i-high"]


@pytest.mark.parametrize("heights", ["", "--bs-height 10 --ue-height 1.5", "--bs-height 10m --ue-height 150cm"])
def test_the_command_takes_the_distance_along_the_ground(heights):
    found, stderr = document(f"tr38901-umi-los --frequency 28GHz --distance 0.02km {heights}")
    assert found["path_loss_db"] == pytest.approx(umi_db(math.hypot(20, 8.5), 28))
    assert (found["sigma_db"], found["extrapolated"], found["warnings"], stderr) == (4, False, [], "")


def test_the_command_warns_on_stderr_and_in_the_json():
    line = "tr38901-umi-los --frequency 140GHz --distance 100m"
    found, stderr = document(line)
    assert found["extrapolated"]
    assert stderr == f"warning: {found['warnings'][0]}\n"
    shown = cli("reference", *line.split()).stdout
    assert "extrapolated" in shown
    assert "117.36 dB" in shown


@pytest.mark.parametrize(
    ("line", "key", "value"),
    [
        ("tr38901-rma-los-probability --distance 1010m", "los_probability", math.exp(-1)),
        ("tr38901-o2i-low --frequency 3.5GHz --indoor-distance 10m", "penetration_loss_db", 17.70),
        ("p676-gas --frequency 60GHz --distance 100m --temperature-c 15", "gas_loss_db", 1.48),
        ("tr38901-rma-nlos --frequency 5GHz --distance 1km --street-width 10m", "path_loss_db", 133.52 + 2.137),
    ],
)
def test_the_command_evaluates_each_kind(line, key, value):
    assert document(line)[0][key] == pytest.approx(value, abs=0.01)
    assert "source" in cli("reference", *line.split()).stdout


def test_the_command_walks_a_seeded_shadowing_track():
    line = "tr38901-umi-los-shadowing --distance 30cm --step 10cm --seed 4"
    found, _ = document(line)
    expected_db = reference_model("tr38901-umi-los-shadowing")(position_m=[0, 0.1, 0.2, 0.3], seed=4)
    assert (found["position_m"], found["seed"]) == ([0, 0.1, 0.2, 0.3], 4)
    assert found["shadowing_db"] == pytest.approx(expected_db)
    assert cli("reference", *line.split()).stdout.splitlines()[-1] == f"0.3,{expected_db[-1]:.3f}"


def test_an_option_that_has_no_effect_is_named():
    found, stderr = document("tr38901-wood --frequency 28GHz --distance 10m")
    assert "does not depend on --distance" in stderr
    assert not found["extrapolated"]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("tr38901-umi-los", ["needs --frequency", "needs --distance"]),
        ("tr38901-umi-los --frequency 28 --distance 100", ['--frequency: "28"', '--distance: "100"']),
        ("tr38901-umi-los --frequency 28GHz --distance 1m --bs-height tall", ['--bs-height: "tall"']),
        ("tr38901-umi-lso --frequency 28GHz --distance 1m", ['Did you mean "tr38901-umi-los"']),
        ("--frequency 28GHz", ["needs a model"]),
        ("--kind pathloss", ['Did you mean "path-loss"']),
        ("p676-gas --kind gas", ["narrow the list"]),
        ("tr38901-umi-los-shadowing --distance 10m --step 0m", ["positive --distance and --step"]),
    ],
)
def test_bad_usage_exits_2_with_every_problem(line, words):
    done = cli("reference", *line.split(), "--json")
    assert (done.exit_code, done.stdout) == (2, "")
    assert all(word in done.stderr for word in words), done.stderr
