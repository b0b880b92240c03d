"""`friis fit` on path-loss tables."""

import json
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest
import statsmodels.api as sm
from campaigns import free_space_db
from links import TRUTHS, lg, simulate, write_rows, write_table
from support import cli

import friis

HEADER = ["Distance (m)", "Frequency (GHz)", "Path loss (dB)"]
AT_1_M = float(free_space_db(28e9, 1))
EXACT = [[10, 28, AT_1_M + 30], [100, 28, AT_1_M + 60], [1000, 28, AT_1_M + 90]]
"""An exponent of 3."""


def exponent(result):
    (fit,) = (fit for fit in result.summary()["fits"] if fit["model"] == "ci")
    return fit["parameters"]["exponent"]


def test_the_nyu_workbook_gives_its_published_fits_and_three_outages(shared):
    path = shared / "real/nyu-142ghz/N1_142_UMi.xlsx"
    arguments = ("fit", path, "--sheet", "FinalTable", "--model", "ci", "--by", "Loc Type")
    document = json.loads(cli(*arguments, "--json").stdout)
    found = [
        (
            fit["group"],
            fit["frequency_hz"],
            fit["points"],
            round(fit["parameters"]["exponent"], 2),
            round(fit["sigma_db"], 2),
        )
        for fit in document["fits"]
    ]
    assert found == [({"Loc Type": "LOS"}, 142e9, 16, 1.96, 2.63), ({"Loc Type": "NLOS"}, 142e9, 11, 2.92, 8.28)]
    assert (document["outages"], document["inputs"][0]["marked_outages"]) == (3, 1)
    assert "3 outages" in cli(*arguments).stdout


def test_a_workbook_with_merged_cells_outages_and_rows_of_means(tmp_path):
    book = openpyxl.Workbook()
    rows = [["Freq.", "Loc Type", "TR Sep", "PL", "Omni DS"], ["28 GHz", "LOS", 10, AT_1_M + 20, 5]]
    rows += [[None, None, 100, AT_1_M + 40, 6], [None, "NLOS", 10, AT_1_M + 35, 7], [None, None, 90, "Outage"]]
    for row in [*rows, [None, "LOS", None, None, 5.5]]:
        book.active.append(row)
    for cells in ("A2:A5", "B2:B3", "B4:B5", "D5:E5"):
        book.active.merge_cells(cells)
    book.save(tmp_path / "links.xlsx")
    result = friis.fit(tmp_path / "links.xlsx", model="ci", by="loc type")
    assert dict(zip(result.fits["loc type"], result.fits["exponent"], strict=True)) == pytest.approx(
        {"LOS": 2, "NLOS": 3.5}
    )
    assert "read as metres" in result.warnings[0]
    assert "2 outages (no path loss): 1 marked as an outage (row 5); 1 with no distance" in result.warnings[1]


@pytest.mark.parametrize(
    ("rows", "options"),
    [
        ([["d [km]", "fc_MHz", "PL"], *([d / 1000, 28000, pl] for d, _, pl in EXACT)], {}),
        ([["range", "PL"], *([d / 0.3048, pl] for d, _, pl in EXACT)], {"distance_unit": "ft", "frequency": "28 GHz"}),
        ([["d_m", "f", "pathloss"], *([d, 28e9, pl] for d, _, pl in EXACT)], {}),
        ([["d_m", "f", "pathloss"], *([d, 28000, pl] for d, _, pl in EXACT)], {"frequency_unit": "MHz"}),
        ([["d_m", "f", "pathloss"], *([d, 28000, pl] for d, _, pl in EXACT)], {"frequency": 28e9}),
        (
            [["2D distance (m)", "3D distance (m)", *HEADER[1:], "Free-space path loss"], *([1, *r, 9] for r in EXACT)],
            {},
        ),
        ([["a", "b", "c"], *EXACT], {"distance_column": "a", "frequency_column": "b", "loss_column": "c"}),
        (EXACT, {"distance_column": "1", "frequency_column": "2", "loss_column": "3"}),
        ([HEADER, EXACT[0], *([d, "", pl] for d, _, pl in EXACT[1:])], {}),
        ([HEADER, *EXACT, HEADER, *EXACT, ["Measured in May"]], {}),
        ([["Site", *HEADER], *(["a", *row] for row in EXACT), ["Total", 1110, 84, 364]], {}),
    ],
)
def test_the_forms_of_a_table_give_the_same_exponent(tmp_path, rows, options):
    result = friis.fit(write_rows(tmp_path / "t.csv", rows), **options)
    assert exponent(result) == pytest.approx(3)
    assert result.summary()["outages"] == 0


@pytest.mark.parametrize(
    ("cell", "status", "options", "marked"),
    [
        ("Outage", "", {}, 1),
        ("no signal", "", {}, 1),
        ("> 150 dB", "", {}, 1),
        ("inf", "", {}, 1),
        ("999", "", {"outage": "999"}, 1),
        ("kein Signal", "", {"outage": "Kein Signal"}, 1),
        ("150", "OUTAGE", {}, 1),
        ("", "", {}, 0),
        ("NaN", "", {}, 0),
    ],
)
def test_an_outage_is_counted_and_not_fitted(tmp_path, cell, status, options, marked):
    rows = [[*HEADER, "Status"], *([*row, "ok"] for row in EXACT), [2000, 28, cell, status]]
    result = friis.fit(write_rows(tmp_path / "t.csv", rows), **options)
    (source,) = result.summary()["inputs"]
    assert exponent(result) == pytest.approx(3)
    assert (source["points"], source["outages"], source["marked_outages"]) == (3, 1, marked)
    assert "line 5" in result.warnings[0]


@pytest.mark.parametrize("flags", [(0, 0, 0, 1), (False, False, False, True), ("no", "no", "no", "yes")])
def test_a_column_of_outage_flags_is_obeyed(flags):
    frame = pd.DataFrame([*EXACT, [2000, 28, 120]], columns=HEADER).assign(outage=flags)
    assert exponent(friis.fit(frame)) == pytest.approx(3)


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ([HEADER, *EXACT, [5, 28, "1O2.5"]], {}, r'line 5: the path loss "1O2.5" is not a number.*--outage'),
        ([HEADER, *EXACT, [5, 28, -999]], {}, "line 5: -999 dB cannot be a path loss"),
        ([HEADER, *EXACT, [0, 28, 80]], {}, r'line 5: 0 under "Distance \(m\)"'),
        ([HEADER, *EXACT, ["", 28, 80]], {}, "line 5: nothing under"),
        ([HEADER, *EXACT, [5, 73, 80], [6, "", 80]], {}, r'line 6: nothing under "Frequency'),
        ([["d_m", "PL"], [10, 90]], {}, "no frequency column.*--frequency F"),
        ([["d_m", "freq", "PL"], [10, 3500, 90]], {}, "--frequency-unit"),
        ([["d_m", "freq_Hz", "PL"], [10, 28, 90]], {}, "28 Hz.*is no carrier"),
        ([["d_m", "PL VV", "PL VH"], [10, 90, 99]], {"frequency": "28 GHz"}, "--loss-column"),
        ([["d_m", "PL (dBm)"], [10, 90]], {"frequency": "28 GHz"}, "is a received power"),
        ([HEADER, *EXACT], {"frequency": 28}, "28 Hz is too low"),
        ([HEADER, *EXACT], {"model": ["cfi", "fi"], "d0": "1"}, r'(?s)--model.*Did you mean.*--d0: "1" is not'),
        ([[*HEADER, "Site"], [*EXACT[0], "a"]], {"by": "Sit"}, 'Did you mean "Site"'),
        ([HEADER, *EXACT, [5, 28, "Outage"]], {"censored": True}, "--max-loss-db"),
        ([HEADER, *EXACT], {"censored": True, "bin_width": 2}, "do not go together"),
        ([HEADER, *EXACT], {"h0": 35}, "--model cih"),
        ([HEADER, *EXACT], {"model": "cix"}, "--polarization"),
        ([[*HEADER, "Pol."], [*EXACT[0], "slant"]], {"model": "cix"}, '"slant" is not a polarization'),
        ([HEADER, *EXACT], {"omni": True}, "--angle"),
    ],
)
def test_bad_input_names_its_place_and_cure(tmp_path, rows, options, message):
    with pytest.raises(friis.InputError, match=message):
        friis.fit(write_rows(tmp_path / "t.csv", rows), **options)


@pytest.mark.parametrize(
    ("rows", "options", "warning"),
    [
        ([[*HEADER, "Type"], [*EXACT[0], "LOS"], [*EXACT[1], "NLOS"]], {}, 'Separate them with --by "Type"'),
        ([[*HEADER, "Pol"], [*EXACT[0], "V-V"], [*EXACT[1], "V-H"]], {}, "combined polarization"),
        ([[*HEADER, "Type"], [*EXACT[0], "LOS"], [*EXACT[1], ""]], {"by": "Type"}, "a group of their own"),
        ([[*HEADER, "Type"], [*EXACT[0], "LOS"], [*EXACT[1], "los"]], {"by": "Type"}, '"los" is taken for "LOS"'),
        ([["d_m", "freq", "PL"], *EXACT], {}, "read as GHz"),
        ([HEADER, *EXACT], {"frequency": "73 GHz"}, "--frequency is not used"),
        ([HEADER, *EXACT], {"d0": "20 m"}, "1 points are nearer than the reference distance"),
        ([HEADER, *([d, f, pl - 70] for d, f, pl in EXACT)], {}, "below free space"),
    ],
)
def test_what_may_make_a_number_wrong_is_warned_of(tmp_path, rows, options, warning):
    (found,) = friis.fit(write_rows(tmp_path / "t.csv", rows), **options).warnings
    assert warning in found


def test_tables_without_frequencies_pool_with_one_given_for_each(tmp_path):
    samples, paths = simulate("cif", sigma_db=0), []
    for frequency_hz in (28e9, 72e9):
        own = samples.select(samples.frequency_hz == frequency_hz)
        rows = [["d (m)", "PL"], *zip(own.distance_m, own.path_loss_db, strict=True)]
        paths.append(write_rows(tmp_path / f"{frequency_hz:g}.csv", rows))
    done = cli("fit", *paths, "--frequency", "28GHz", "--frequency", "72GHz", "--json")
    fits = json.loads(done.stdout)["fits"]
    assert [(fit["model"], fit["frequency_hz"]) for fit in fits] == [("ci", None), ("cif", None), ("abg", None)]
    assert fits[1]["parameters"] == pytest.approx(TRUTHS["cif"])
    with pytest.raises(friis.InputError, match="hold the same points"):
        friis.fit(paths[0], paths[0], frequency="28 GHz")


def test_fi_is_fitted_at_each_frequency_and_abg_is_left_out_of_a_single_one(tmp_path):
    samples = simulate("abg")
    path = write_table(tmp_path / "t.csv", samples)
    low, high = friis.fit(path, model="fi").summary()["fits"]
    own = samples.select(samples.frequency_hz == 72e9)
    second = sm.OLS(own.path_loss_db, sm.add_constant(10 * lg(own.distance_m))).fit()
    assert (low["frequency_hz"], high["frequency_hz"]) == (28e9, 72e9)
    assert np.array(list(high["intervals"].values())) == pytest.approx(second.conf_int())

    done = cli("fit", path, "--model", "abg", "--by", "frequency", "--json")
    assert json.loads(done.stdout)["fits"] == []
    assert "No ABG fit for [frequency = 28 GHz]" in done.stderr


@pytest.mark.parametrize("copies", [20, 1500])
def test_many_frequencies_at_one_distance_do_not_narrow_an_interval(copies):
    links = simulate("ci", 40)
    excess_db = links.path_loss_db - free_space_db(links.frequency_hz, 1)

    def half_width(frequencies_ghz):
        f, d, excess = np.repeat(frequencies_ghz, 40), *np.tile([links.distance_m, excess_db], len(frequencies_ghz))
        frame = pd.DataFrame(dict(zip(HEADER, (d, f, excess + free_space_db(f * 1e9, 1)), strict=True)))
        return np.ptp(friis.fit(frame, model="ci").fits.loc[0, ["exponent_low", "exponent_high"]].to_numpy(float))

    assert half_width(np.linspace(26, 40, copies)) == pytest.approx(half_width([28.0]), rel=0.25)


def test_a_big_table_gives_the_same_fits_as_its_data_frame(tmp_path):
    samples = simulate("cif", 32_000)
    kinds, lost = np.where(samples.cross_polarized, "LOS", "NLOS"), samples.path_loss_db > 140
    cells = np.where(lost, "Outage", samples.path_loss_db.astype(str))
    path = write_table(tmp_path / "t.csv", replace(samples, path_loss_db=cells), Type=kinds)
    frame = pd.read_csv(path, na_values="Outage")
    assert path.stat().st_size > 1_000_000
    result = friis.fit(path, by="Type")
    pd.testing.assert_frame_equal(result.fits, friis.fit(frame, by="Type").fits)
    assert result.summary()["outages"] == lost.sum() > 0


@pytest.mark.parametrize(("rows_a_frequency", "shared"), [(1, True), (10, True), (10, False)])
def test_distances_that_recur_only_through_rounding_name_no_link(rows_a_frequency, shared):
    links = simulate("ci", 600)
    f, d = np.repeat([28.0, 73.0], 600 * rows_a_frequency), np.tile(links.distance_m, 2 * rows_a_frequency)
    excess_db = np.tile(links.path_loss_db - free_space_db(links.frequency_hz, 1), 2 * rows_a_frequency)
    if not shared:
        excess_db = 30 * lg(d) + np.random.default_rng(0).normal(0, 6, d.size)
    frame = pd.DataFrame(dict(zip(HEADER, (d, f, excess_db + free_space_db(f * 1e9, 1)), strict=True)))
    second = sm.OLS(excess_db, 10 * lg(d))
    second = second.fit(cov_type="cluster", cov_kwds={"groups": np.arange(d.size) % 600}) if shared else second.fit()
    low, high = friis.fit(frame, model="ci").summary()["fits"][0]["intervals"]["exponent"]
    assert high - low == pytest.approx(np.ptp(second.conf_int()), rel=0.01)
