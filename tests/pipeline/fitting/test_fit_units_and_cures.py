"""A table's units and link budget, and the flags that a refusal proposes: with them, a result is right or refused."""

import csv
import json
import re
import shlex

import numpy as np
import pytest
from campaigns import free_space_db, link, write_campaign, write_s2p
from links import write_rows
from support import SHARED, cli

import friis

DISTANCE_M = np.array([20.0, 50, 100, 200, 500, 1000])
LOSS_DB = free_space_db(2.4e9, 1) + 30 * np.log10(DISTANCE_M)
"""An exponent of 3."""
STEP_DB = np.array([0, 0, 0, 10, 20, 20])
FLAG = re.compile(r'--set "[^"]*"|--(?:distance|frequency)-unit [A-Za-z]+\b(?<! with)')


def write_columns(folder, columns, above=()):
    cells = np.transpose([np.broadcast_to(values, DISTANCE_M.shape) for values in columns.values()])
    return write_rows(folder / "t.csv", [*above, list(columns), *cells.tolist()])


def exponent(path, **options):
    return friis.fit(path, model="ci", d0=1, **{"frequency": 2.4e9} | options).fits.exponent[0]


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"Path gain (dB)": -LOSS_DB}, {}),
        ({"Path gain (linear)": 10 ** (-LOSS_DB / 10)}, {}),
        ({"PL (linear)": 10 ** (LOSS_DB / 10)}, {}),
        ({"Rx power (mW)": 10 ** ((10 - LOSS_DB) / 10)}, {"tx_power": 10, "gain": 0}),
        ({"Tx power (dBm)": STEP_DB, "RSSI": STEP_DB + 4 - LOSS_DB}, {"gain": 2}),
        ({"Tx power (dBm)": 7, "RSSI": 7 - LOSS_DB}, {"tx_power": 7, "gain": 0}),
        ({"Pt (W)": 2, "Gt (dBd)": 3, "Gr (dBi)": STEP_DB, "Pr (dBm)": 33.0103 + 5.15 + STEP_DB - LOSS_DB}, {}),
        ({"EIRP (dBm)": STEP_DB, "Tx power (dBm)": 1, "RSRP": STEP_DB + 3 - LOSS_DB}, {"rx_gain": 3}),
        ({"ERP (dBW)": STEP_DB, "RSRP": STEP_DB + 32.15 - LOSS_DB}, {"gain": 0}),
        ({"LNA gain (dB)": STEP_DB, "Cable loss (dB)": 2, "RSSI": STEP_DB - 2 - LOSS_DB}, {"tx_power": 0, "gain": 0}),
        ({"Packet loss": STEP_DB, "Channel 2 (dBm)": -LOSS_DB - 9, "RSSI": -LOSS_DB}, {"tx_power": 0, "gain": 0}),
        ({"Pt": np.arange(1, 7), "Wall attenuation (dB)": STEP_DB, "RSSI": -LOSS_DB}, {"tx_power": 0, "gain": 0}),
        ({"Tx power level": 3, "Battery power (W)": STEP_DB, "RSSI": -LOSS_DB}, {"tx_power": 0, "gain": 0}),
        ({"Rx antenna (dBi)": STEP_DB, "RSSI": STEP_DB - LOSS_DB}, {"tx_power": 0, "tx_gain": 0}),
    ],
)
def test_each_way_to_write_the_level_gives_the_exponent(tmp_path, columns, options):
    path = write_columns(tmp_path, {"Distance (m)": DISTANCE_M} | columns)
    assert exponent(path, **options) == pytest.approx(3)


@pytest.mark.parametrize("heading", ["Pin", "P_in", "Tx"])
def test_a_bare_column_that_may_be_the_power_sent_is_not_dropped_in_silence(tmp_path, heading):
    def table(heading, sent_dbm=STEP_DB):
        return write_columns(tmp_path, {"Distance (m)": DISTANCE_M, heading: sent_dbm, "RSSI": sent_dbm - LOSS_DB})

    def warnings(path, **options):
        return friis.fit(path, frequency=2.4e9, tx_power=0, gain=0, **options).warnings

    assert any(
        f'"{heading}" change from row to row' in text and '"Tx power"' in text for text in warnings(table(heading))
    )
    assert not any(heading in text for text in warnings(table(heading), link=heading))  # it names the transmitter
    assert not any(heading in text for text in warnings(table(heading, sent_dbm=0)))
    assert exponent(table("Tx power"), gain=0) == pytest.approx(3)


@pytest.mark.parametrize(
    ("columns", "named"),
    [
        ({"Tx power (dBm)": STEP_DB}, "Tx power.* contradicts --tx-power"),
        ({"Rx antenna gain (dBi)": 9}, "Rx antenna gain.* contradicts --gain"),
        ({"EIRP (dBm)": 30}, "EIRP.* contradicts --tx-power"),
        ({"Tx (dBm)": STEP_DB}, "Tx .* contradicts --tx-power"),
        ({"Generator (dBm)": STEP_DB}, "Generator"),
        ({"Tx power offset (dB)": STEP_DB}, "offset"),
        ({"AGC gain": STEP_DB}, "AGC gain"),
        ({"LNA (dB)": STEP_DB}, "LNA"),
        ({"Horn (dBi)": STEP_DB}, "Horn"),
        ({"Antenna gain (dBi)": 9}, "Antenna gain"),
    ],
)
def test_a_column_that_bears_on_the_power_and_is_not_used_is_named(tmp_path, columns, named):
    path = write_columns(tmp_path, {"Distance (m)": DISTANCE_M, "RSSI": -LOSS_DB} | columns)
    with pytest.raises(friis.InputError, match=named):
        exponent(path, tx_power=0, gain=0)


@pytest.mark.parametrize(
    ("columns", "named"),
    [
        ({"Log distance (m)": np.log10(DISTANCE_M), "PL": LOSS_DB}, "Log distance"),
        ({"Distance (steps)": DISTANCE_M, "PL": LOSS_DB}, "steps"),
        ({"distance_ft_wheel": DISTANCE_M / 0.3048, "PL": LOSS_DB}, "ft"),
        ({"d_m": DISTANCE_M, "path_loss": 10 ** (-LOSS_DB / 10)}, "linear"),
        ({"d_m": DISTANCE_M, "Path gain (linear)": 10 ** (-LOSS_DB / 20)}, "far below free space"),
    ],
)
def test_a_column_that_is_not_what_it_seems_is_named(tmp_path, columns, named):
    with pytest.raises(friis.InputError, match=named):
        exponent(write_columns(tmp_path, columns))


@pytest.mark.parametrize("heading", ["Distance mmWave link", "Distance MM_MAGIC", "Linear distance"])
@pytest.mark.parametrize("unit", [None, "m"])
def test_a_unit_inside_a_name_is_none(tmp_path, heading, unit):
    path = write_columns(tmp_path, {heading: DISTANCE_M, "PL": LOSS_DB})
    assert exponent(path, distance_unit=unit) == pytest.approx(3)


def test_a_title_gives_the_unit(tmp_path):
    path = write_columns(tmp_path, {"Distance": DISTANCE_M / 0.3048, "PL": LOSS_DB}, above=[["Distances are in feet"]])
    assert exponent(path) == pytest.approx(3)


def test_a_title_gives_no_unit_that_is_another_lengths_or_that_no_channel_fits(tmp_path):
    columns = {"Distance": DISTANCE_M, "PL": LOSS_DB}
    assert exponent(write_columns(tmp_path, columns, above=[["Antenna height in cm: 150"]])) == pytest.approx(3)
    for title in ("Range km 12 of the highway", "Measured in Ft. Worth"):
        with pytest.raises(friis.InputError, match="--distance-unit"):
            exponent(write_columns(tmp_path, columns, above=[[title]]))


def test_an_unexplained_level_that_varies_is_named_in_a_warning(tmp_path):
    columns = {"d (m)": DISTANCE_M, "SigGen (dBm)": STEP_DB - 50, "SNR (dB)": STEP_DB, "RSSI": -LOSS_DB}
    (warning,) = friis.fit(write_columns(tmp_path, columns), model="ci", frequency=2.4e9, tx_power=0, gain=0).warnings
    assert "SigGen" in warning and "SNR" not in warning


def test_a_table_may_run_across_the_page(tmp_path):
    rows = [["Tx power (dBm)", *STEP_DB], ["Distance (m)", *DISTANCE_M], ["RSSI (dBm)", *(STEP_DB - LOSS_DB)]]
    assert exponent(write_rows(tmp_path / "t.csv", rows), gain=0) == pytest.approx(3)


def test_a_place_called_d_does_not_turn_the_table(tmp_path):
    rows = [["Site", "x (m)", "PL"], *zip("ABCDEF", DISTANCE_M, LOSS_DB, strict=True)]
    assert exponent(write_rows(tmp_path / "t.csv", rows), distance_column="x") == pytest.approx(3)


def test_the_shorter_of_two_series_has_no_outages(tmp_path):
    rows = [[d, loss, d, loss] for d, loss in zip(DISTANCE_M, LOSS_DB, strict=True)]
    rows[-1][:2] = rows[-2][:2] = ["", ""]
    path = write_rows(tmp_path / "t.csv", [["Distance A (m)", "A", "Distance B (m)", "B"], *rows])
    result = friis.fit(path, frequency=2.4e9, distance_column="1", loss_column="A")
    assert (result.summary()["outages"], list(result.warnings)) == (0, [])


def proposed_flags(refusal):
    assert refusal.exit_code == 2
    return shlex.split(" ".join(dict.fromkeys(FLAG.findall(refusal.stderr))))


def ci_exponent(summary):
    (fit,) = [fit for fit in summary["fits"] if fit["model"] == "ci"]
    return fit["parameters"]["exponent"]


@pytest.mark.parametrize(
    ("distances", "frequency", "expected"),
    [
        ({"dist": DISTANCE_M / 1000}, {"f (GHz)": 2.4}, "--distance-unit km"),
        ({"d (m)": DISTANCE_M}, {"freq": 2400}, "--frequency-unit MHz"),
        ({"dist": DISTANCE_M * 1000}, {"f (GHz)": 2.4}, "--distance-unit UNIT"),  # antenna gains would look the same
    ],
)
def test_a_guess_that_no_channel_fits_is_refused_and_its_cure_is_right(tmp_path, distances, frequency, expected):
    command = ("fit", write_columns(tmp_path, distances | frequency | {"PL": LOSS_DB}), "--model", "ci", "--json")
    flags = proposed_flags(cli(*command))
    assert flags == expected.split()
    cured = cli(*command, *flags)
    if "UNIT" in flags:
        assert cured.exit_code == 2
    else:
        assert ci_exponent(json.loads(cured.stdout)) == pytest.approx(3)


BAND_HZ = np.linspace(26e9, 30e9, 41)


@pytest.mark.parametrize(
    ("key", "text", "right_value"),
    [
        ("gain", "f (GHz),Horn 7,VSWR\n26,20,1.2\n30,20,1.2\n", "Horn 7"),
        ("gain", "f (GHz),Gain H (dBi),Gain V (dBi)\n26,20,-5\n30,20,-5\n", "2"),
        ("gain", "26,0,20,0\n30,0,20,0\n", "3"),
        ("gain", "f (GHz),Gain (dBi),Cable loss (dB)\n26,20,3\n30,20,3\n", None),
        ("gain", "f (GHz),Gain (dB)\n26,17.85\n30,17.85\nTo get dBi from dBd add 2.15\n", "dBd"),
        ("gain", "f,Gain (dBi)\n0.01,20\n40000,20\n", "GHz"),
        ("loss", "f (GHz),Run 1,Phase (deg)\n26,5,14\n30,5,15\n", "Run 1"),
        ("loss", "f (GHz),Attenuation (dB/100 m)\n26,50\n30,50\n", "10 m"),
        ("positions", "file,d2d (m),Distance A (m),Distance B (m)\n50cm,1,0.5,7\n100cm,2,1,8\n200cm,3,2,9\n", "3"),
    ],
)
def test_a_refusals_flags_give_the_right_result_or_a_refusal(tmp_path, key, text, right_value):
    """A placeholder that is pasted as it stands is refused, and filled in it cures."""
    manifest = '[corrections]\nsystem_loss = "loss.csv"' if key == "loss" else ""
    gain = '"gain.csv"' if key == "gain" else "20"
    write_campaign(tmp_path, lambda f, d: link(f, d, 5 * (key == "loss")), [0.5, 1, 2], BAND_HZ, manifest, gain=gain)
    (tmp_path / f"{key}.csv").write_text(text)
    command = ("run", tmp_path, "--json", "--no-report")
    flags = proposed_flags(cli(*command))
    assert flags
    if right_value:
        assert cli(*command, *flags).exit_code == 2
        flags = [re.sub("=(NAME|UNIT|LENGTH)$", f"={right_value}", flag) for flag in flags]
    assert json.loads(cli(*command, *flags).stdout)["audit"]["verdict"] == "consistent"


def test_a_cables_sweep_given_as_the_system_loss_is_read_as_a_thru(tmp_path):
    manifest = '[corrections]\nsystem_loss = "cable.s2p"'
    write_campaign(tmp_path, lambda f, d: link(f, d, 5), [0.5, 1, 2], BAND_HZ, manifest)
    write_s2p(tmp_path / "cable.s2p", BAND_HZ, np.full(BAND_HZ.shape, 10 ** (-5 / 20)))
    assert friis.process(tmp_path).audit.verdict == "consistent"


def shared_cases():
    path = SHARED / "cases/tables/expected.csv"
    rows = list(csv.DictReader(path.read_text(encoding="utf-8").splitlines())) if path.exists() else [{"case": "none"}]
    return [pytest.param(row, id=row["case"]) for row in rows if row["case"] != "conjugate-phase"]


@pytest.mark.parametrize("case", shared_cases())
def test_the_shared_tables_are_read_or_refused_as_expected(shared, tmp_path, case):
    flags = [*case["flags"].split(), "--json", "--no-report", "--out", tmp_path]
    done = cli(case["command"], shared / "cases/tables" / case["case"], *flags)
    if done.exit_code == 2:
        assert case["expect"] != "read" and case["names"] in done.stderr
        assert not case["never"] or case["never"] not in done.stderr
        return
    assert case["expect"] != "refuse"
    summary = json.loads(done.stdout)
    if case["ci_exponent"]:
        assert ci_exponent(summary) == pytest.approx(float(case["ci_exponent"]), abs=0.005)
    else:
        assert summary["audit"]["verdict"] == "consistent"


@pytest.mark.parametrize(
    ("file", "options", "expected"),
    [
        ("urban_campus_I_pathloss_distance.csv", {"distance_column": "1", "loss_column": "2"}, 1.268),
        ("suburban_filtered.csv", {"distance_column": "2", "loss_column": "3"}, 0.852),
        ("pathloss_distance_aggregated.xlsx", {"distance_column": "Distance_Foliage", "loss_column": "Foliage"}, 1.940),
    ],
)
def test_the_28_ghz_drive_tests_give_their_exponents_and_no_outage(shared, file, options, expected):
    summary = friis.fit(shared / "real/spave-28ghz" / file, model="ci", frequency="28 GHz", **options).summary()
    assert (ci_exponent(summary), summary["outages"]) == (pytest.approx(expected, abs=0.001), 0)


def test_the_gsm_drive_test_is_refused_in_metres_and_right_in_the_unit_proposed(shared):
    path = shared / "real/recife-gsm/measurements.csv"
    command = ("fit", path, "--frequency", "1835MHz", "--loss-column", "PLreal", "--model", "ci", "--json")
    cured = cli(*command, *proposed_flags(cli(*command)))
    assert ci_exponent(json.loads(cured.stdout)) == pytest.approx(3.236, abs=0.001)


def test_the_tolerance_of_a_system_loss_is_said_to_be_unused(tmp_path):
    write_campaign(tmp_path, lambda f, d: link(f, d, 5), [0.5, 1, 2], BAND_HZ, '[corrections]\nsystem_loss = "5 +/- 1"')
    assert any("audit does not use its uncertainty" in warning for warning in friis.process(tmp_path).warnings)
