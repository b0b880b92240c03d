"""`friis.simulate`, `friis.plan` and `friis.measure_gain` do what their commands do, and results are short to show."""

import inspect
import json
import shutil

import numpy as np
import pytest
import typer
from campaigns import DBAND_HZ, DBAND_M, link, write_campaign
from support import cli

import friis
from friis.cli.app import app

FEW_HZ = DBAND_HZ[:41]


def files_in(folder):
    return {path.name: path.read_bytes() for path in folder.glob("[!.]*")}


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    """Antennas of 20 dBi in free space, declared as 23 dBi."""
    return write_campaign(tmp_path_factory.mktemp("gain") / "bench", frequency_hz=FEW_HZ, gain="23")


@pytest.fixture(scope="module")
def measured(bench):
    return friis.measure_gain(bench)


@pytest.mark.parametrize(("command", "function"), [("simulate",) * 2, ("plan",) * 2, ("gain", "measure_gain")])
def test_each_flag_is_a_keyword_with_the_same_default(command, function):
    keywords = inspect.signature(getattr(friis, function)).parameters
    flags = {flag.name: flag for flag in typer.main.get_command(app).commands[command].params}
    assert flags.keys() - keywords.keys() <= {"as_json", "out", "keys"}
    assert keywords.keys() - flags.keys() <= {"settings", "progress"}
    in_metres = {"0 cm": 0, "5 cm": 0.05}
    for name in flags.keys() & keywords.keys():
        if not flags[name].required:
            assert keywords[name].default == in_metres.get(flags[name].default, flags[name].default), name


def test_simulate_writes_the_files_of_the_command_from_plain_numbers(tmp_path):
    flags = ("--points", 11, "--gain-error", 2, "--error-shape", "low-edge", "--offset", "-1 cm", "--leakage", -50)
    distances = ("--distance", "2 m", "--distance", "50 cm", "--repeat", "50 cm")
    assert "Wrote 3 simulated sweeps" in cli("simulate", tmp_path / "command", *flags, *distances).stdout
    folder = friis.simulate(
        str(tmp_path / "python"),
        points=np.int64(11),
        gain_error=2,
        error_shape="low-edge",
        offset=-0.01,
        leakage=-50,
        distance=np.array([2, 0.5]),
        repeat="50 cm",
    )
    assert folder == tmp_path / "python"
    assert files_in(folder) == files_in(tmp_path / "command")
    assert "los_run2_50cm.s2p" in files_in(folder)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"error_shape": "low_edge"}, 'Did you mean "low-edge"'),
        ({"distance": [0.5, "70"]}, "not a distance with its unit"),
        ({"distance": [0.5, None]}, "None is not a length"),
        ({"offset": np.nan}, "nan is not a length"),
        ({"distance": 0}, "zero or less"),
    ],
)
def test_simulate_refuses_what_a_flag_could_not_say_and_writes_nothing(tmp_path, keywords, words):
    with pytest.raises(friis.InputError, match=words):
        friis.simulate(tmp_path / "new", **keywords)
    assert not (tmp_path / "new").exists()


def test_a_plan_from_numbers_is_that_of_the_command_and_can_be_saved(tmp_path):
    printed = cli("plan", "--band", "110-170 GHz", "--gain", 22.5, "--length", "3 m", "--uncertainty", 1, "--json")
    planned = friis.plan((110e9, 170e9), gain=22.5, length=3, uncertainty=1)
    assert planned.summary() == json.loads(printed.stdout)
    assert [json.loads(path.read_bytes()) for path in planned.save(tmp_path / "new")] == [planned.summary()]
    assert repr(planned).startswith(f"<friis.Plan: {len(planned.distances_m)} sweeps from ")
    assert f"to 3 m, ±{planned.expected_95_db:.2f} dB on the sum" in repr(planned)


def test_a_gain_of_zero_counts_as_given():
    planned = friis.plan(3e9, gain=10, tx_gain=0, length=1, nearest=0.5, exponent_uncertainty=1)
    assert planned.farthest_s21_db == pytest.approx(10 - 41.99, abs=0.01)  # free space at 3 GHz and 1 m
    assert "on the exponent" in repr(planned)


def test_measure_gain_gives_and_saves_what_the_command_does(bench, measured, tmp_path):
    printed = json.loads(cli("gain", bench, "--out", tmp_path / "command", "--json").stdout)
    assert not (bench / "results").exists()
    assert measured.summary() | {"table": printed["table"], "pair": printed["pair"]} == printed
    assert measured.gain_dbi == pytest.approx(20, abs=0.03)
    assert [path.name for path in measured.save(str(tmp_path / "python"))] == ["measured-gain.csv", "pair.nc"]
    assert files_in(tmp_path / "python") == files_in(tmp_path / "command")
    assert repr(measured).startswith("<friis.MeasuredGain 'bench': Each antenna's gain is 20.0")


@pytest.mark.parametrize("form", ["list", "dictionary", "dataset"])
def test_sweeps_in_any_form_take_a_reference_antenna(bench, form):
    networks = {metres: friis.Sweep(FEW_HZ, 20 * np.log10(abs(link(FEW_HZ, metres)))) for metres in DBAND_M}
    source = {"list": bench.glob("*.s2p"), "dictionary": networks, "dataset": friis.open_sweeps(bench)}[form]
    against_isotropic = friis.measure_gain(source, rx_gain=0)
    assert (against_isotropic.antenna, against_isotropic.usable) == ("tx", True)
    assert against_isotropic.gain_dbi == pytest.approx(40, abs=0.06)


def test_a_gain_that_is_not_usable_says_so_and_is_not_saved(tmp_path):
    corridor = write_campaign(tmp_path / "a", lambda f, d: link(f, d, 15 * np.log10(d / 0.1)), frequency_hz=FEW_HZ)
    unusable = friis.measure_gain(corridor)
    assert (unusable.usable, unusable.has_pair) == (False, False)
    assert "Not usable." in repr(unusable)
    with pytest.raises(friis.InputError, match=r"(?s)nothing to save.*exponent of 3\.5"):
        unusable.save(tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_saving_replaces_no_input_and_then_writes_nothing(bench, tmp_path):
    table = tmp_path / "pair.nc"
    shutil.copy(bench / "campaign.toml", table)  # an input is known by its content
    with pytest.raises(friis.InputError, match=r"pair\.nc: is an input"):
        friis.measure_gain(bench).save(tmp_path)
    assert list(files_in(tmp_path)) == ["pair.nc"]


def test_a_sweep_shows_itself_in_three_lines():
    level_db = np.array([-30, np.nan, -41.26])
    sweep = friis.Sweep(np.array([1e9, 2e9, 3e9]), level_db, date="2026-01-15", calibrated=False, warnings=("a", "b"))
    assert repr(sweep).splitlines() == [
        "<friis.Sweep: 3 points, 1 to 3 GHz",
        "  S21: -41.3 to -30.0 dB, without phase, 1 masked",
        "  2026-01-15, not calibrated, warnings: 2>",
    ]
    assert "no values" in repr(friis.Sweep([1e9], [np.nan]))
    assert repr(friis.Sweep([], [])) == "<friis.Sweep: no points>"
