"""Figures for print: what they show, and that they are fit for a journal."""

import io
import json
import re
import shutil
from base64 import b64decode

import matplotlib
import numpy as np
import pandas as pd
import pytest
import report_campaigns as campaigns
from campaigns import DBAND_HZ, link, scattered, write_campaign, write_s2p
from matplotlib.figure import Figure
from matplotlib.image import imread
from printed_figures import assert_legible
from scipy import stats
from support import ROOT, cli

import friis

OF_A_CAMPAIGN = [
    *("loss-by-distance", "loss-by-frequency", "intercept", "exponent", "sigma", "gain-error", "extrapolation"),
    *("delay-profiles", "shadowing", "delay-spread"),
]


def free_space_db(frequency_ghz, distance_m):
    return 32.4478 + 20 * np.log10(np.multiply(frequency_ghz, distance_m))


def plotted(results, out, *flags):
    done = cli("plot", results, "--out", out, *flags)
    assert done.exit_code == 0, done.stderr
    return {path.stem: pd.read_csv(path) for path in out.glob("*.csv")}


def rows(table, series):
    found = table[table.series == series]
    assert len(found), set(table.series)
    return found


def legend_of(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    """Free space between point antennas, with gains that are declared 1 dB too high and an echo at -20 dB."""
    folder = tmp_path_factory.mktemp("bench")
    campaigns.simulate(folder, gain_error_db=1, scatter_db=0.02, echo_db=-20, noise=False)
    friis.process(folder).save(folder / "results")
    return folder / "results"


@pytest.fixture(scope="module")
def tables(bench):
    return plotted(bench, bench.parent / "figures")


@pytest.fixture(scope="module")
def street():
    """Links with exponents of 2 and 3, in two bands, and with known shadowing."""
    rng = np.random.default_rng(5)
    table = pd.DataFrame({"distance_m": np.geomspace(10, 200, 120), "condition": ["LOS", "NLOS"] * 60})
    table["frequency_ghz"] = [28, 28, 73, 73] * 30
    exponent, shadowing_db = np.where(table.condition == "LOS", 2, 3), rng.normal(0, 3, 120)
    table["PL"] = free_space_db(table.frequency_ghz, 1) + 10 * exponent * np.log10(table.distance_m) + shadowing_db
    return table


@pytest.fixture(scope="module")
def street_fit(street):
    return friis.fit(street, by="condition", model=["ci", "fi"])


@pytest.fixture(scope="module")
def scan_fit():
    azimuth, elevation = (grid.ravel() for grid in np.meshgrid(np.arange(0, 360, 30), [-10, 0, 10]))
    loss_db = 90 + 12 * (1 - np.cos(np.radians(azimuth - 60))) + 0.5 * np.abs(elevation - 10)
    table = pd.DataFrame({"distance_m": 10, "azimuth": azimuth, "elevation": elevation, "PL": loss_db})
    return friis.fit(table, frequency="28 GHz", omni=True, beamwidth_deg=30)


def test_every_figure_that_applies_comes_with_a_table_that_says_simulated(bench, tables):
    assert set(tables) == set(OF_A_CAMPAIGN) == {path.stem for path in (bench.parent / "figures").glob("*.pdf")}
    assert friis.load(bench).figures == OF_A_CAMPAIGN
    assert all(table.simulated.all() and set(table.figure) == {name} for name, table in tables.items())


def test_path_loss_lies_the_gain_error_above_free_space(tables):
    table = tables["loss-by-distance"]
    for series, above_db, within_db in (("Simulated", 1, 0.6), ("FI", 1, 0.4), ("Free space", 0, 1e-3)):
        own = rows(table, series)
        expected_db = free_space_db(own.frequency_hz / 1e9, own.distance_m) + above_db
        assert own.path_loss_db.values == pytest.approx(expected_db.values, abs=within_db)
    assert rows(table, "Simulated").file.iloc[0] == "los_35.56cm.s2p"

    nearest = rows(tables["loss-by-frequency"], "35.56 cm")
    ripple_db = nearest.path_loss_db - free_space_db(nearest.frequency_ghz, 0.3556) - 1
    assert len(nearest) == 801
    assert [ripple_db.min(), ripple_db.max()] == pytest.approx(-20 * np.log10([1.1, 0.9]), abs=0.07)


def test_the_parameters_and_the_audit_show_the_gain_error(bench, tables):
    intercept = rows(tables["intercept"], "FI")
    assert (intercept.intercept_db - free_space_db(intercept.frequency_ghz, 0.1)).mean() == pytest.approx(1, abs=0.1)
    assert rows(tables["exponent"], "FI").exponent.mean() == pytest.approx(2, abs=0.01)

    error, stored = rows(tables["gain-error"], "Gain error"), pd.read_csv(bench / "audit.csv")
    assert error.gain_error_db.mean() == pytest.approx(1, abs=0.1)
    assert (error.gain_error_db_high - error.gain_error_db).values == pytest.approx(stored.gain_error_95_db.values)
    at_infinity = rows(tables["extrapolation"], "Extrapolation").query("inverse_distance_per_m == 0").iloc[0]
    assert at_infinity.excess_loss_db_low < 1 < at_infinity.excess_loss_db_high < 1.3


@pytest.mark.parametrize(
    ("instrument_db", "exponent", "least_db"),
    [(1, 2, 1.96), (0.01, 2.15, 0.6)],
    ids=["stated uncertainty", "room for another exponent"],
)
def test_the_extrapolation_claims_no_more_than_the_audit(tmp_path, instrument_db, exponent, least_db):
    campaigns.simulate(tmp_path, distances_m=(0.4, 0.5, 0.6, 0.8), scatter_db=0.1, exponent=exponent)
    manifest = tmp_path / "campaign.toml"
    stated = rf"instrument = {{ profile = \1, uncertainty = {instrument_db} }}"
    manifest.write_text(re.sub("instrument = (.+)", stated, manifest.read_text()))
    (result := friis.process(tmp_path)).save(tmp_path / "results", report=False)
    table = plotted(tmp_path / "results", tmp_path / "out", "--figure", "extrapolation")["extrapolation"]
    mean, stored = rows(table, "Mean gain error").iloc[0], pd.read_csv(tmp_path / "results/audit.csv")
    half_db = mean.excess_loss_db_high - mean.excess_loss_db
    assert mean.excess_loss_db == pytest.approx(stored.gain_error_db.mean(), abs=1e-3)
    assert half_db >= max(least_db, stored.gain_error_95_db.min())
    assert [text[-9:] for text in legend_of(result.plot("extrapolation")) if "±" in text] == [f"± {half_db:.2f} dB"]


def test_the_delay_figures_show_the_direct_path_and_its_echo(tables):
    profile, flight_ns = rows(tables["delay-profiles"], "35.56 cm"), 0.3556 / 0.299792
    assert profile.delay_ns[profile.power_db.idxmax()] == pytest.approx(flight_ns + 0.4, abs=0.01)
    assert profile.power_db[profile.delay_ns > 2.5].max() == pytest.approx(-20, abs=0.3)
    # Two paths with powers 1 and p, t apart, spread by t sqrt(p) / (1 + p).
    spread = tables["delay-spread"]
    assert spread.rms_delay_spread_ns.iloc[0] == pytest.approx(2 * flight_ns * 0.1 / 1.01, rel=0.03)
    assert spread.probability.values == pytest.approx((np.arange(11) + 0.5) / 11)


def test_a_saved_fit_gives_its_shadowing_beside_the_normal_distribution(street, tmp_path):
    own = street[street.condition == "NLOS"]
    friis.fit(own, model="ci").save(tmp_path / "fit", report=False)
    table = plotted(tmp_path / "fit", tmp_path / "out", "--figure", "shadowing")["shadowing"]
    x, y = 10 * np.log10(own.distance_m), own.PL - free_space_db(own.frequency_ghz, 1)
    left_db = np.sort(y - x * (x @ y) / (x @ x))
    assert rows(table, "Around CI").shadowing_db.values == pytest.approx(left_db, abs=1e-3)
    normal = rows(table, "Normal")
    assert normal.probability.values == pytest.approx(
        stats.norm.cdf(normal.shadowing_db, *stats.norm.fit(left_db)), abs=1e-3
    )
    assert not table.simulated.any()


def test_a_scan_is_cut_through_its_best_direction_and_closes_only_a_full_circle(scan_fit, tmp_path):
    scan_fit.save(tmp_path / "fit", report=False)
    table = plotted(tmp_path / "fit", tmp_path / "out", "--figure", "angle-scan")["angle-scan"]
    azimuth, elevation = rows(table, "azimuth, at elevation 10°"), rows(table, "elevation, at azimuth 60°")
    assert azimuth.angle_deg.tolist() == [*range(0, 361, 30)]
    assert azimuth.relative_power_db.values == pytest.approx(12 * (np.cos(np.radians(azimuth.angle_deg - 60)) - 1))
    assert elevation.angle_deg.tolist() == [-10, 0, 10]
    assert elevation.path_loss_db.values == pytest.approx([100, 95, 90])


def test_a_fit_is_drawn_group_by_group_and_can_be_narrowed(street, street_fit):
    assert {"condition = LOS, 28 GHz", "condition = NLOS, 73 GHz"} <= set(legend_of(street_fit.plot()))
    figure = street_fit.plot(condition="NLOS", frequency="73 GHz", model="CI")
    marks, ci, free = figure.axes[0].lines
    own = street.query("condition == 'NLOS' and frequency_ghz == 73")
    assert marks.get_ydata() == pytest.approx(own.PL.values)
    assert ci.get_ydata() == pytest.approx(free_space_db(73, 1) + 30 * np.log10(ci.get_xdata()), abs=1.5)
    assert free.get_ydata() == pytest.approx(free_space_db(73, free.get_xdata()), abs=1e-3)
    assert re.fullmatch(r"CI: n = (2\.9|3\.0)\d, . = \d\.\d\d dB over the band", legend_of(figure)[1])
    assert figure.axes[0].get_ylabel() == "Path loss at 73 GHz (dB)"


def test_the_report_draws_the_same_numbers(bench, tables):
    page = (bench / "report.html").read_text(encoding="utf-8")
    figures = json.loads(re.search(r'id="figure-data">(.*?)</script>', page)[1])["figures"]
    for name in ("intercept", "exponent", "sigma", "gain-error", "extrapolation", "shadowing", "delay-spread"):
        trace, table = figures[name]["data"][0], tables[name]
        on_screen = np.frombuffer(b64decode(trace["y"]["bdata"]), trace["y"]["dtype"])
        assert on_screen == pytest.approx(rows(table, trace["name"]).iloc[:, 3].values)


@pytest.mark.parametrize(("columns", "width_in"), [(1, 3.5), (2, 7.16)])
def test_each_format_has_the_width_of_the_columns_and_carries_its_fonts(bench, tmp_path, columns, width_in):
    formats = ("--format", "pdf", "--format", "svg", "--format", "PNG")
    assert list(plotted(bench, tmp_path, *formats, "--figure", "gain_error", "--columns", columns)) == ["gain-error"]
    pdf, svg = (tmp_path / "gain-error.pdf").read_bytes(), (tmp_path / "gain-error.svg").read_text(encoding="utf-8")
    assert float(re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", pdf)[1]) == pytest.approx(72 * width_in)
    assert (b"/Type3" in pdf, b"/FontFile2" in pdf) == (False, True)
    assert (f'width="{72 * width_in:g}pt"' in svg, "<text" in svg, "STIXGeneral" in svg) == (True, False, True)
    assert imread(tmp_path / "gain-error.png").shape[1] == round(600 * width_in)


def test_the_users_own_settings_neither_spoil_a_figure_nor_are_changed(street_fit):
    own = {"pdf.fonttype": 3, "font.size": 20.0, "savefig.bbox": "tight", "text.usetex": True}
    with matplotlib.rc_context(own):
        street_fit.plot().savefig(pdf := io.BytesIO(), format="pdf")
        assert {key: matplotlib.rcParams[key] for key in own} == own
    assert (b"/Type3" in pdf.getvalue(), b"/MediaBox [ 0 0 252 " in pdf.getvalue()) == (False, True)


def assert_fit_to_print(figure):
    assert_legible(figure)
    assert figure.legends[0].get_window_extent().height <= figure.axes[0].bbox.height
    # In grey, a curve is known by its dash and its marker alone.
    in_grey = [
        (line._unscaled_dash_pattern[1], line.get_linestyle(), line.get_marker(), line.get_markerfacecolor() == "none")
        for line in figure.legends[0].get_lines()
    ]
    assert len({str(style) for style in in_grey}) == len(in_grey)


@pytest.mark.parametrize("name", OF_A_CAMPAIGN)
def test_no_text_is_small_cut_or_covered_and_no_two_curves_differ_only_in_colour(bench, name):
    assert_fit_to_print(friis.load(bench).plot(name))


def test_that_holds_for_fits_and_scans_too(street_fit, scan_fit):
    for name in ("loss-by-distance", "exponent", "shadowing"):
        assert_fit_to_print(street_fit.plot(name, **({"frequency": 28e9} if "loss" in name else {})))
    assert_fit_to_print(scan_fit.plot("angle-scan", columns=2))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("perth-horns", {"gain": 11}),
        ("horn-60ghz", {"gain": 3}),
        ("wide-60ghz-scan", {"gain": 0, "distance": 1}),
        ("delft-horns", {"gain": 20, "distance": "10.5 cm"}),
    ],
)
def test_that_holds_for_public_measurements(shared, name, options):
    result = friis.process(shared / "real" / name, **options)
    assert len(result.figures) >= 4
    for figure in result.figures:
        assert_fit_to_print(result.plot(figure))


@pytest.mark.parametrize(
    "build",
    [
        *(campaigns.one_sweep, campaigns.one_frequency, campaigns.magnitude_only_with_gaps),
        *(campaigns.no_audited_sweep, campaigns.groups_and_published_models, campaigns.a_group_for_each_sweep),
    ],
    ids=lambda build: build.__name__,
)
def test_an_odd_campaign_gives_what_figures_it_can(tmp_path, build):
    build(tmp_path)
    result = friis.process(tmp_path)
    assert "loss-by-distance" in result.figures
    for name in result.figures:
        assert_fit_to_print(result.plot(name))


def test_users_text_stays_text(street, tmp_path):
    odd = {"LOS": "_a $x^$", "NLOS": "=1+1 <b>é\a"}
    result = friis.fit(street.assign(condition=street.condition.map(odd)), by="condition", model="ci")
    assert "condition = _a $x^$" in legend_of(result.plot(frequency=28e9))
    result.save(tmp_path / "fit", report=False)
    table = plotted(tmp_path / "fit", tmp_path / "out", "--format", "svg", "--figure", "shadowing")["shadowing"]
    assert "Normal, =1+1 <b>é\ufffd" in set(table.series)


@pytest.mark.parametrize("layout", [None, "constrained"])
def test_a_figure_goes_onto_the_users_own_axes_in_its_own_style_with_the_legend_below(street_fit, layout):
    with matplotlib.rc_context({"font.size": 20, "font.family": "monospace"}):
        left, right = (figure := Figure((7, 3.5), layout=layout)).subplots(1, 2)
        assert street_fit.plot("exponent", ax=right) is figure
        figure.draw_without_rendering()
    legend = right.get_legend()
    assert (left.has_data(), right.get_ylabel()) == (False, "Path-loss exponent")
    assert "FI, NLOS" in [text.get_text() for text in legend.get_texts()]
    texts = [right.xaxis.label, *right.get_xticklabels(), *right.get_yticklabels(), *legend.get_texts()]
    assert {(text.get_fontsize(), text.get_fontfamily()[0]) for text in texts} == {(8, "STIXGeneral")}
    assert left.xaxis.label.get_fontsize() == 20
    assert (
        0 <= legend.get_window_extent().y0 < legend.get_window_extent().y1 <= right.xaxis.label.get_window_extent().y0
    )


def test_a_long_legend_is_never_taller_than_its_plot(street):
    table = street.assign(room=np.repeat([f"the {name} floor of the old building" for name in "abcd"], 30))
    result = friis.fit(table, by="room", model=["ci", "fi", "cif", "abg"], compare=["tr38901-umi-los"])
    everything = {"model": ["ci", "fi", "cif", "abg"], "frequency": "28 GHz"}
    with pytest.warns(UserWarning, match="no room for the details"):
        figure = result.plot(**everything)
    figure.draw_without_rendering()
    assert len(legend_of(figure)) == 4 * 5 + 2
    assert figure.legends[0].get_window_extent().height <= figure.axes[0].bbox.height

    axes = Figure((3, 2.5)).subplots()
    with pytest.warns(UserWarning, match=r"no room for \d+ of its names"):
        result.plot(ax=axes, **everything)
    assert axes.get_legend().get_window_extent().height <= axes.bbox.height


def test_each_frequency_that_is_asked_for_is_drawn(bench, street_fit, tmp_path):
    asked = ("--frequency", "112 GHz", "--frequency", "160 GHz")
    table = plotted(bench, tmp_path, "--figure", "loss-by-distance", *asked)["loss-by-distance"]
    for centre_ghz in (112.25, 159.95):
        for series in (f"{centre_ghz} GHz", f"FI, {centre_ghz} GHz"):
            own = rows(table, series)
            assert (own.path_loss_db - free_space_db(centre_ghz, own.distance_m)).mean() == pytest.approx(1, abs=0.2)
    assert_fit_to_print(friis.load(bench).plot(frequency=[112e9, 140e9, 160e9]))
    assert {"28 GHz", "73 GHz"} <= {text[-6:] for text in legend_of(street_fit.plot(frequency=[28e9, 73e9]))}


def test_a_scan_is_drawn_at_each_frequency_that_is_asked_for(tmp_path):
    for angle_deg in (-30, 0, 30):
        extra_db = abs(angle_deg) * np.where(DBAND_HZ < 140e9, 0.1, 0.5)
        write_s2p(tmp_path / f"1m_az{angle_deg}.s2p", DBAND_HZ, link(DBAND_HZ, 1, extra_db))
    result = friis.process(tmp_path, gain=20, pattern="{distance}_az{azimuth}.s2p")
    low, high = result.plot("angle-scan", frequency=["120 GHz", "160 GHz"]).axes[0].lines
    assert (np.nanmin(low.get_ydata()), np.nanmin(high.get_ydata())) == pytest.approx((-3, -15))


def test_free_space_has_the_colour_of_its_distance(bench):
    figure = friis.load(bench).plot("loss-by-frequency", distance=[0.3556, 0.8636])
    near, far, free_near, free_far = figure.axes[0].lines
    assert free_far.get_ydata() == pytest.approx(free_space_db(free_far.get_xdata(), 0.8636), abs=1e-3)
    assert free_near.get_color() == near.get_color() != far.get_color() == free_far.get_color()
    assert legend_of(figure) == ["35.56 cm", "86.36 cm", "Free space"]


def test_a_report_leaves_out_the_delay_spread_of_single_paths_and_the_shadowing_of_a_perfect_fit(tmp_path):
    exact = pd.DataFrame({"distance_m": np.arange(1.0, 21), "PL": free_space_db(28, np.arange(1, 21))})
    results = {
        "delay-spread": friis.process(write_campaign(tmp_path, frequency_hz=DBAND_HZ[:60])),
        "shadowing": friis.fit(exact, frequency="28 GHz"),
    }
    for name, result in results.items():
        result.save(tmp_path / name)
        report = (tmp_path / name / "report.html").read_text(encoding="utf-8")
        assert ('id="figure-loss-by-distance"' in report, f'id="figure-{name}"' in report) == (True, False)
        assert name in result.figures  # whoever asks for it still gets it


def test_the_shadowing_is_round_the_model_to_quote(bench, tables):
    (answer,) = friis.load(bench).summary()["answer"]
    assert f"Around {answer['model'].upper()}" in set(tables["shadowing"].series)


def test_out_of_free_space_the_excess_loss_is_that_of_the_sweeps(tmp_path):
    distances_m = np.geomspace(0.5, 4, 8)
    corridor = scattered(lambda _, distance_m: 8 * np.log10(distance_m / 0.5), scatter_db=0.01)
    result = friis.process(write_campaign(tmp_path, corridor, distances_m, DBAND_HZ[:60]))
    assert result.audit.verdict == "not_free_space"
    result.save(tmp_path / "results")
    curve = rows(plotted(tmp_path, tmp_path / "out", "--figure", "gain-error")["gain-error"], "Excess loss")
    expected_db = 8 * np.log10(8) * np.array([0, 0.5, 1])
    drawn_db = curve[["excess_loss_db_least", "excess_loss_db", "excess_loss_db_greatest"]].mean()
    assert drawn_db.values == pytest.approx(expected_db, abs=0.03)
    assert "The bar there" not in (tmp_path / "results/report.html").read_text(encoding="utf-8")


def test_the_channels_curve_follows_its_points_over_a_step(tmp_path):
    stepped = scattered(lambda _, distance_m: 6.0 * (distance_m > 0.6), scatter_db=0.02)
    result = friis.process(write_campaign(tmp_path, stepped, frequency_hz=DBAND_HZ[:60]))
    for drawn in (result, friis.fit(result, model="abg")):
        figure = drawn.plot(channel=True, model="abg")
        marks, curve, _ = figure.axes[0].lines
        assert np.interp(marks.get_xdata(), *curve.get_data()) == pytest.approx(marks.get_ydata(), abs=0.15)
        assert re.search(r"step (5\.9|6\.[01]) dB", legend_of(figure)[1])


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (("--figure", "gain"), "The figures are: loss-by-distance,"),
        (("--figure", "angle-scan"), "needs a link that was measured in three directions"),
        (("--format", "jpg"), '"jpg" is not one that Friis writes'),
        (("--columns", 3), "1 or 2 columns"),
        (("--frequency", "28 GHz"), "nothing was analysed at 28 GHz. There is 110.45 to 168.95 GHz"),
        (("--frequency", "140"), "frequency"),
        (("--distance", "50 m"), "The nearest distance is 86.36 cm"),
        (("--model", "cih"), 'no fit of "cih"'),
        (("--label", "room=lab"), 'none called "room"'),
        (("--label", "room"), "like condition=LOS"),
    ],
)
def test_what_a_result_does_not_hold_is_refused_and_nothing_is_written(bench, tmp_path, flags, said):
    done = cli("plot", bench, "--out", tmp_path / "out", *flags)
    assert (done.exit_code, said in done.stderr, (tmp_path / "out").exists()) == (2, True, False), done.stderr


def test_the_command_says_what_a_figure_leaves_out_and_repeats_the_audits_fault(bench, tmp_path):
    done = cli("plot", bench, "--out", tmp_path, "--figure", "delay-profiles")
    assert "3 of 11 sweeps" in done.stdout
    assert "include what the audit found: gain_error" in done.stderr
    asked = ("--figure", "delay-profiles", "--distance", "50.8cm", "--distance", "0.76 m")
    assert set(plotted(bench, tmp_path, *asked)["delay-profiles"].series) == {"50.8 cm", "76.2 cm"}


def test_figures_beside_the_sweeps_are_no_sweeps_and_replace_no_table_of_the_users(bench, tmp_path):
    folder = shutil.copytree(bench.parent, tmp_path / "bench")
    plotted(folder, folder, "--figure", "loss-by-frequency", "--figure", "gain-error")
    assert friis.process(folder).summary() == friis.load(bench).summary()
    (folder / "sigma.csv").write_text("mine")
    done = cli("plot", folder, "--out", folder, "--figure", "sigma")
    assert (done.exit_code, (folder / "sigma.csv").read_text()) == (2, "mine")


def test_results_of_format_1_give_their_figures(tmp_path):
    results = ROOT / "tests/fixtures/format-1/results"
    assert set(plotted(results, tmp_path, "--format", "svg")) == set(OF_A_CAMPAIGN) - {"shadowing", "delay-spread"}
    with pytest.raises(friis.InputError, match="Make these results again"):
        friis.load(results).plot("delay-spread")


def test_simulated_sweeps_are_called_simulated_without_their_manifest():
    result = friis.process(ROOT / "data/examples/messy", gain=22.5, distance_unit="cm", exclude="*_old*")
    assert result.plot().axes[0].get_title("right") == "Simulated"
