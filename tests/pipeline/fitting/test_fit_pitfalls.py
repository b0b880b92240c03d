"""Inputs that `friis fit` could turn into a wrong number without a word. Each right value is worked out here."""

import numpy as np
import pandas as pd
import pytest
import scipy.io
from campaigns import DBAND_M, free_space_db, link, name_of, scattered, write_campaign
from links import write_rows
from support import cli

import friis

F_HZ = 28e9
lg = np.log10


def links(count=40, exponent=3.0, sigma_db=0.0, seed=0, frequency_hz=F_HZ):
    random = np.random.default_rng(seed)
    distance_m = np.round(5 * 40 ** random.random(count), 3)
    loss_db = free_space_db(frequency_hz, 1) + 10 * exponent * lg(distance_m) + random.normal(0, sigma_db, count)
    return pd.DataFrame({"Distance (m)": distance_m, "PL (dB)": loss_db})


def fit(*tables, **options):
    return friis.fit(*tables, **{"frequency": F_HZ, "model": "ci", **options})


def said(result):
    return " ".join(result.warnings)


def test_swapped_files_reach_the_warnings_the_terminal_and_the_report(tmp_path):
    swap = {DBAND_M[0]: DBAND_M[-1], DBAND_M[-1]: DBAND_M[0]}
    folder = write_campaign(tmp_path / "bench", lambda f, d: link(f, swap.get(d, d)))
    done = cli("fit", folder, "--out", tmp_path / "out")
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    for text in (done.stderr, page[: page.index('id="fits"')], said(friis.load(tmp_path / "out"))):
        assert all(f"{name_of(distance_m)}: is labelled" in text for distance_m in swap)
    assert "verdict consistent, but see the warnings on distance_label" in " ".join(done.stdout.split())


def test_a_gain_error_reaches_the_warnings_with_its_size(tmp_path):
    assert "1.5" in said(friis.fit(write_campaign(tmp_path, scattered(scatter_db=0.01), gain=20.76)))


def scan(angles_deg, beamwidth_deg, arrivals_deg=(30, 180)):
    """Each link has two equal paths, whose sum is 100 dB at 10 m. A Gaussian beam looks for them."""
    apart_deg = (np.subtract.outer(angles_deg, arrivals_deg) + 180) % 360 - 180
    power = (np.exp(-4 * np.log(2) * (apart_deg / beamwidth_deg) ** 2).mean(axis=1) + 1e-12) * 1e-10
    return pd.DataFrame({"Distance (m)": 10.0, "azimuth": angles_deg, "PL (dB)": -10 * lg(power)})


def omni_db(table, **options):
    return fit(table, omni=True, **options).dataset.path_loss.item()


@pytest.mark.parametrize("extra_deg", [33, 180.1, 359.9, 105, 181])
@pytest.mark.parametrize(("step_deg", "given_deg"), [(30, 30), (30, None), (10, 30)])
def test_an_extra_pointing_weighs_only_its_share_of_the_scan(extra_deg, step_deg, given_deg):
    angles_deg = np.arange(0, 360, step_deg)
    plain_db, more_db = (
        omni_db(scan(own, 30), beamwidth_deg=given_deg) for own in (angles_deg, [*angles_deg, extra_deg])
    )
    assert plain_db == pytest.approx(100 - 0.27, abs=0.25)  # a Gaussian beam's integral is 1.064 beamwidths
    assert more_db == pytest.approx(plain_db, abs=0.2)


def test_a_scan_that_is_finer_round_the_peaks_gives_the_same_sum():
    angles_deg = np.union1d(np.arange(0, 360, 15), [*range(20, 41, 2), *range(170, 191)])
    assert omni_db(scan(angles_deg, 30), beamwidth_deg=30) == pytest.approx(100 - 0.27, abs=0.3)


@pytest.mark.parametrize("jitter_deg", [0, 0.04])
def test_two_angles_with_an_extra_pointing_and_a_positioners_jitter(jitter_deg):
    grid = np.array([*((az, el) for az in range(0, 360, 10) for el in range(-40, 41, 10)), (33, 0), (30, 2)], float)
    grid += np.random.default_rng(0).uniform(-jitter_deg, jitter_deg, grid.shape)
    table = scan(grid[:, 0], 20).assign(elevation=grid[:, 1])
    table["PL (dB)"] += 12.04 * (grid[:, 1] / 20) ** 2
    assert omni_db(table, beamwidth_deg=20) == pytest.approx(100 - 2 * 0.27, abs=0.15)


@pytest.mark.parametrize(
    "words",
    [
        ["Standard deviation"],
        ["StDev"],
        ["Mean", "Std. Dev.", "Minimum", "Maximum", "Median"],
        ["STDEV.S", "Variance"],
        ["Average (LOS)", "SD"],
        ["\u03c3", "90th percentile"],
        ["Mittelwert", "Standardabweichung"],
        ["Desviación estándar", "Écart-type"],
    ],
)
@pytest.mark.parametrize("numbered", [False, True])
def test_summary_rows_are_not_points(tmp_path, words, numbered):
    rows = [[f"Rx{at}", *row] for at, row in enumerate(links(8).values.tolist())] + [[word, 31, 9] for word in words]
    rows = [["Place", "Distance (m)", "PL (dB)"], *rows]
    result = fit(write_rows(tmp_path / "links.csv", [[at or "#"] * numbered + row for at, row in enumerate(rows)]))
    assert (result.fits.points[0], result.fits.exponent[0]) == (8, pytest.approx(3))
    assert "read as a note or a total" in said(result)


def test_places_and_labels_that_sound_like_statistics_stay_points():
    places = ["SD", "Range", "Mean Street", *(f"Rx{at}" for at in range(9))]
    assert fit(links(12).assign(Place=places).iloc[:, ::-1]).fits.points[0] == 12
    assert fit(links(12).assign(Kind=["mean", "max"] * 6).iloc[:, ::-1]).fits.points[0] == 12


def test_a_row_far_under_free_space_is_named_whatever_it_is_called():
    table = pd.concat([links(), pd.DataFrame({"Distance (m)": [31.0], "PL (dB)": [9.0]})], ignore_index=True)
    assert "row 40: up to 82 dB below free space" in said(fit(table))


@pytest.mark.parametrize("heading", ["LOS", "is_LoS", "NLOS", "LOS/NLOS", "Line of sight", "LOS flag"])
@pytest.mark.parametrize("values", [(1, 0), ("yes", "no"), (True, False), ("L", "N")])
def test_a_flag_for_line_of_sight_is_understood(heading, values):
    table = pd.concat([links(20, 2).assign(**{heading: values[0]}), links(20, 3.5).assign(**{heading: values[1]})])
    assert f'LOS and NLOS points are fitted together. Separate them with --by "{heading}"' in said(fit(table))
    apart = fit(table, by=heading)
    assert (sorted(apart.fits.exponent), apart.warnings) == (pytest.approx([2, 3.5]), ())


@pytest.mark.parametrize(
    "headings", [("Tx pol", "Rx pol"), ("pol_tx", "pol_rx"), ("TX Polarization", "RX Polarization")]
)
@pytest.mark.parametrize("words", [("V", "H"), ("vertical", "Horizontal")])
def test_the_polarizations_of_both_ends_make_that_of_the_link(headings, words):
    parts = [links(10, seed=at).assign(**{headings[0]: words[at // 2], headings[1]: words[at % 2]}) for at in range(4)]
    table = pd.concat(parts)
    table["PL (dB)"] += 15 * (table[headings[0]] != table[headings[1]])
    assert '--by "polarization" separates them' in said(fit(table))
    assert fit(table, by="polarization").fits.polarization.tolist() == ["H-H", "H-V", "V-H", "V-V"]
    assert fit(table, model="cix").fits.xpd_db[0] == pytest.approx(15)
    assert fit(table, model="cix", by=headings[0]).fits.xpd_db.tolist() == pytest.approx([15, 15])


def band_tables(seed, digits=(3, 3, 3)):
    """The same 30 links, with the same shadowing, in a table for each band."""
    tables = []
    for at, ghz in enumerate((6, 28, 73)):
        table = links(30, sigma_db=6, seed=seed, frequency_hz=ghz * 1e9).assign(Rx=range(30), GHz=ghz)
        table["PL (dB)"] += np.random.default_rng([seed, at + 1]).normal(0, 1, 30)
        tables.append(table.round({"Distance (m)": digits[at]}).rename(columns={"GHz": "Frequency (GHz)"}))
    return tables


@pytest.mark.parametrize("options", [{"link": "Rx"}, {}, {"link": "Rx", "bin_width": 0.001}])
def test_links_are_joined_across_tables(options):
    apart, together = (
        friis.fit(own, model="ci", **options).fits for own in (band_tables(0), pd.concat(band_tables(0)))
    )
    assert apart.exponent_high[0] == pytest.approx(together.exponent_high[0])


def test_intervals_over_a_table_for_each_band_hold_the_truth_95_percent_of_the_time():
    fits = pd.concat(friis.fit(band_tables(seed, (3, 2, 1)), model="ci", link="Rx").fits for seed in range(200))
    assert 0.92 <= ((fits.exponent_low <= 3) & (fits.exponent_high >= 3)).mean() <= 0.98


def test_a_dynamic_range_does_not_invent_the_limit_of_marked_outages():
    table = links(400, 3.2, 8)
    marked = table.assign(**{"PL (dB)": table["PL (dB)"].astype(object).where(table["PL (dB)"] < 125, "Outage")})
    with pytest.raises(friis.InputError, match=r"no limit.*--max-loss-db"):
        fit(marked, censored=True, dynamic_range_db=100)
    right = fit(table, censored=True, max_loss_db=125).fits.exponent[0]
    assert right == pytest.approx(3.2, abs=0.06)
    for given, options in ((marked, {"max_loss_db": 125}), (marked.replace("Outage", ">125"), {})):
        assert fit(given, censored=True, dynamic_range_db=100, **options).fits.exponent[0] == pytest.approx(right)


@pytest.mark.parametrize("heading", ["2D distance (m)", "Ground distance (m)", "d2D (m)", "horizontal_distance_m"])
@pytest.mark.parametrize("heights", ["default", "flags", "columns"])
def test_ground_distances_are_converted_for_a_published_model(heading, heights):
    ground_m, (bs_m, ue_m) = np.linspace(10, 60, 11), (10, 1.5) if heights == "default" else (20, 2)
    loss_db = 32.4 + 21 * lg(np.hypot(ground_m, bs_m - ue_m)) + 20 * lg(28)  # TR 38.901, UMi LOS
    table = pd.DataFrame({heading: ground_m, "PL": loss_db})
    table = table.assign(**{"BS height (m)": bs_m, "UE height (m)": ue_m}) if heights == "columns" else table
    flags = {"bs_height": bs_m, "ue_height": ue_m} if heights == "flags" else {}
    (found,) = fit(table, compare="tr38901-umi-los", **flags).comparisons
    assert found["rms_error_db"] == pytest.approx(0, abs=1e-9)
    assert any("converted" in note for note in found["notes"])


def test_a_default_d0_other_than_one_metre_is_said():
    table = links()
    assert fit(table).warnings == ()
    table.loc[0] = 0.9, 61
    assert "The reference distance is 10 cm, not the usual 1 m, as a point lies at 90 cm" in said(fit(table))
    assert "usual" not in said(fit(table, d0=0.1))


def test_cix_is_tested_on_the_cross_polarized_group():
    table = pd.concat([links(60, 2, 1).assign(Pol="VV"), links(60, 2, 1, seed=1).assign(Pol="VH")])
    table["PL (dB)"] += 20 * (table.Pol == "VH")
    crossed, _ = fit(table, model=["ci", "cix"], by="Pol").summary()["model_choice"]
    assert (crossed["model"], crossed["untested"]) == ("cix", [])
    assert crossed["scores"][0]["error_db"] == pytest.approx(1, abs=0.25)
    assert {trial["held_out_points"] for trial in crossed["trials"] if trial["test"] == "far"} == {20}


def test_a_test_that_does_not_count_is_left_out_of_the_report_with_its_reason(tmp_path):
    result = friis.fit(band_tables(0)[:2], model=["ci", "abg"])
    assert "ABG cannot be fitted" in result.summary()["model_choice"][0]["dropped_tests"]["frequency"]
    result.save(tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "The frequency test is left out, as ABG cannot" in page
    assert "each band, from the others" not in page and "another band" not in page


def test_models_that_all_miss_widely_are_not_recommended():
    table = links(sigma_db=3)
    table["PL (dB)"] += 80 * (np.arange(40) % 2)
    result = fit(table, model=["ci", "fi"])
    (choice,) = result.summary()["model_choice"]
    assert choice["model"] is None
    assert result.answer[0].caveats[0].code == "every_model_misses"
    assert "check the columns" in said(result)


@pytest.mark.parametrize("heading", ["P_rx (dBm)", "RSSI", "Received power", "Pr [dBm]", "rx_power_dbw"])
def test_received_power_gives_the_fit_of_the_path_loss(heading):
    table = links()
    table[heading] = 23 + 15 + 5 - table.pop("PL (dB)") - 30 * heading.endswith("dbw")
    assert fit(table, tx_power=23, tx_gain=15, rx_gain=5).fits.exponent[0] == pytest.approx(3)
    with pytest.raises(friis.InputError, match=r"--tx-power.*--gain.*--tx-gain and --rx-gain"):
        fit(table)
    with pytest.raises(friis.InputError, match="--gain 0"):
        fit(table, tx_power=23)


def test_received_power_takes_a_gain_table_and_limits_in_its_cells(tmp_path):
    (tmp_path / "horn.csv").write_text("GHz,dBi\n26,10\n30,14\n")
    table = links(200, sigma_db=6)
    power_dbm = 0 + 2 * 12 - table["PL (dB)"]
    powers = table[["Distance (m)"]].assign(RSSI=power_dbm.astype(object).where(power_dbm > -96, "<-96"))
    found = fit(powers, tx_power=0, gain=tmp_path / "horn.csv", censored=True)
    assert found.fits.exponent[0] == pytest.approx(fit(table, censored=True, max_loss_db=120).fits.exponent[0])
    assert len(found.summary()["inputs"][0]["sha256"]) == 1


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        (links(), {"tx_power": 10, "gain": 0}, "no input has a column of received power"),
        (links(), {"gain": 20}, "no input has one"),
        (links().rename(columns={"PL (dB)": "Rx power (dBuV)"}), {"tx_power": 10, "gain": 0}, "to dBm"),
        (links().rename(columns={"PL (dB)": "RSSI"}), {"tx_power": 10, "gain": 0}, "Check --tx-power"),
        (links().assign(**{"PL (dB)": -80.0}), {}, "--tx-power"),
    ],
)
def test_flags_for_power_that_do_not_suit_the_table_are_refused(table, options, words):
    with pytest.raises(friis.InputError, match=words):
        fit(table, **options)


@pytest.mark.parametrize("form", ["mat", "struct", "npz"])
def test_vectors_are_a_tables_columns(tmp_path, form):
    table = pd.concat([links(20, 2), links(20, 3.5, seed=1)])
    kinds = np.array(["LOS"] * 20 + ["NLOS"] * 20, dtype=str if form == "npz" else object)
    vectors = {"distance_m": table.iloc[:, 0].values, "PL": table.iloc[:, 1].values, "kind": kinds, "freq_GHz": 28.0}
    vectors["angles"] = np.arange(7.0)
    path = tmp_path / ("links.npz" if form == "npz" else "links.mat")
    if form == "npz":
        np.savez(path, **vectors)
    else:
        scipy.io.savemat(path, {"meas": vectors} if form == "struct" else vectors, oned_as="column")
    result = friis.fit(path, model="ci", by="kind")
    assert (result.fits.exponent.tolist(), result.warnings) == (pytest.approx([2, 3.5]), ())


def test_a_matrix_is_read_by_the_numbers_of_its_columns(tmp_path):
    scipy.io.savemat(tmp_path / "m.mat", {"M": links().values})
    assert fit(tmp_path / "m.mat", distance_column="1", loss_column="M(:,2)").fits.exponent[0] == pytest.approx(3)


def test_vectors_of_unlike_lengths_are_never_paired(tmp_path):
    np.savez(tmp_path / "v.npz", distance=np.arange(1.0, 9), PL=np.arange(60.0, 69))
    with pytest.raises(friis.InputError, match=r"distance \(8\), PL \(9\)"):
        fit(tmp_path / "v.npz")
