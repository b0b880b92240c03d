"""`friis paper`: its numbers, its words, its pages, and what it refuses."""

import json
import re
import shutil
from itertools import combinations
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
import report_campaigns
from campaigns import free_space_db, link, name_of, scattered, write_campaign, write_manifest, write_s2p
from matplotlib.figure import Figure
from printed_figures import assert_legible, shown_texts
from scipy.io import loadmat
from support import ROOT, cli

import friis
from friis import paper
from friis.data.errors import suggest
from friis.pipeline.output.printed import PaperFigure, picture_files

BAND_HZ = np.linspace(26.5e9, 40e9, 136)
RAIL_M = [0.4, 0.5, 0.65, 0.8, 1.0, 1.3, 1.6, 2.0]
ODD_NAME = r"R&D_lab $5 #1 50% <b> é"
FILES = {
    *("loss-by-frequency.pdf", "single-frequency.pdf", "multi-frequency.pdf", "figures.tex", "figures.md"),
    *("table.tex", "table.md", "table.csv", "methods.md", "methods.tex", "references.bib", "paper.mat"),
}


@pytest.fixture
def undrawn(monkeypatch):
    """Drawing takes most of the time, and the tests of numbers and words need none."""
    monkeypatch.setattr("friis.pipeline.paper.draw_figures", lambda _: {})


def bump_db(frequency_hz):
    """A loss that only a window at 30 GHz holds whole. The campaign's own windows lie at 29.65 and 30.55 GHz."""
    return 0.3 * (np.abs(frequency_hz - 30e9) < 0.46e9)


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """Free space with a small bump and one outlier; and a hall with both conditions, repeats and d0 = 1 m."""
    home = tmp_path_factory.mktemp("lab")
    s21 = scattered(lambda f, d: bump_db(f) + 3 * (d == 0.8), scatter_db=0.01)
    write_campaign(home / "bench", s21, RAIL_M, BAND_HZ, top=f"name = '{ODD_NAME}'")

    for condition, exponent in (("LOS", 2), ("NLOS", 3)):
        for distance_m in (1, 2, 4, 8):
            for run, level_db in enumerate((-0.05, 0.05)):
                s21 = link(BAND_HZ, distance_m, 10 * (exponent - 2) * np.log10(distance_m) + level_db, gain_dbi=0)
                write_s2p(home / "hall" / condition / f"{distance_m}m_run{run}.s2p", BAND_HZ, s21)
    write_manifest(home / "hall", '[names]\npattern = "{condition}/{distance}_run*.s2p"', gain="0")
    return home


@pytest.fixture(scope="module")
def bench(lab):
    result = friis.process(lab / "bench")
    result.save(lab / "bench/results", report=False)
    return result


@pytest.fixture(scope="module")
def hall(lab):
    return friis.process(lab / "hall")


@pytest.fixture(scope="module")
def made(lab, bench):
    """The folder that the command writes from stored results and a campaign, and what it prints."""
    done = cli("paper", lab / "bench/results", lab / "hall", "--out", lab / "paper")
    assert done.exit_code == 0, done.stderr
    return lab / "paper", done.stdout


def text_of(folder, name):
    return (folder / name).read_text(encoding="utf-8")


def methods_of(folder, *inputs, **options):
    paper(*inputs, out=folder, **options)
    return text_of(folder, "methods.md").replace("\\", "")


# The numbers


def test_the_command_writes_every_file_and_names_each_verdict(made):
    folder, printed = made
    assert {path.name for path in folder.iterdir() if not path.name.startswith(".")} == FILES
    assert "channel's own fits" in printed
    assert "- hall: consistent." in printed
    assert b"/Type3" not in (folder / "multi-frequency.pdf").read_bytes()


def test_each_group_has_its_own_rows_at_round_frequencies_and_its_campaigns_own_d0(made):
    table = pd.read_csv(made[0] / "table.csv").fillna({"group": ""})
    blocks = dict(list(table.groupby(["campaign", "group"], sort=False)))
    assert list(blocks) == [(ODD_NAME, ""), ("hall", "condition = LOS"), ("hall", "condition = NLOS")]
    for block, exponent, d0_m in zip(blocks.values(), (2, 2, 3), (0.1, 1, 1), strict=True):
        assert block.frequency_hz.tolist() == [28e9, 30e9, 32e9, 34e9, 36e9, 38e9, 40e9]
        assert block.window_cut.tolist() == [False] * 6 + [True]
        assert block.free_space_db.values == pytest.approx(free_space_db(block.frequency_hz, d0_m))
        assert block.filter(regex="^(fi|ci|cif|abg)_exponent$").values == pytest.approx(exponent, abs=0.05)
    assert "$d_0$ = 10 cm" in text_of(made[0], "table.tex")
    assert "hall (condition = NLOS), d0 = 1 m" in text_of(made[0], "table.md")


def test_windows_are_averaged_afresh_and_only_the_plain_fits_keep_the_outlier(bench, undrawn):
    plain, channel = (paper(bench, frequency=["30 GHz", 35e9], channel=kind).table for kind in (False, True))
    x_db = 10 * np.log10(np.array(RAIL_M) / 0.1)
    exponent, intercept_db = np.polyfit(x_db, 2 * x_db + 3 * (np.array(RAIL_M) == 0.8), 1)
    assert plain.fi_exponent.values == pytest.approx(exponent, abs=0.005)
    assert (plain.fi_intercept_db - plain.free_space_db).values == pytest.approx(
        intercept_db + np.array([0.3, 0]), abs=0.05
    )
    assert (plain.fi_points.tolist(), channel.fi_points.tolist()) == ([8, 8], [7, 7])
    assert (set(plain.fits), set(channel.fits)) == ({"plain"}, {"channel"})
    assert -np.diff(channel.fi_intercept_db - channel.free_space_db) == pytest.approx(0.3, abs=0.03)


def test_the_channels_fits_agree_with_those_of_the_run(bench, undrawn):
    own = bench.fits.set_index("model")
    fi = own.loc["fi"].iloc[9]
    table = paper(bench, frequency=[fi.frequency_hz, 28e9]).table.iloc[-1]
    for name in ("exponent", "exponent_low", "intercept_db_high", "sigma_db"):
        assert table[f"fi_{name}"] == pytest.approx(fi[f"channel_{name}"], abs=1e-5)
        assert table[f"abg_{name}"] == own.loc["abg", f"channel_{name}"]


def test_stored_results_give_the_same_table_as_their_campaign(lab, bench, undrawn):
    pd.testing.assert_frame_equal(paper(lab / "bench/results/campaign.nc").table, paper(bench).table, atol=1e-4)


def test_the_latex_and_markdown_tables_show_the_numbers_of_the_csv(made):
    row = pd.read_csv(made[0] / "table.csv").iloc[3]
    fi_half = row.fi_exponent_high - row.fi_exponent
    order = "fi_intercept_db free_space_db abg_intercept_db fi_exponent ci_exponent cif_exponent abg_exponent cif_b"
    order += " abg_frequency_exponent fi_sigma_db ci_sigma_db cif_sigma_db abg_sigma_db"
    line = next(line for line in text_of(made[0], "table.tex").splitlines() if line.startswith("34 &"))
    shown = [float(re.search(r"-?[\d.]+", cell)[0]) for cell in line.split("&")[1:]]
    assert shown == pytest.approx(row[order.split()].tolist(), abs=0.0051)
    assert f"| {row.fi_exponent:.3f} ± {fi_half:.3f} |" in text_of(made[0], "table.md")


def test_the_matlab_file_holds_the_losses_their_axes_and_the_parameters(made):
    bench, _, nlos = loadmat(made[0] / "paper.mat", simplify_cells=True)["campaigns"]
    assert (bench["name"].strip(), len(bench["name"])) == (ODD_NAME, len(ODD_NAME.encode()))
    assert (nlos["group"], nlos["fits"], nlos["distance_m"].tolist()) == (
        "condition = NLOS",
        "channel",
        [1, 1, 2, 2, 4, 4, 8, 8],
    )
    excess_db = 10 * np.log10(nlos["distance_m"][:, None])
    for part, name in ((nlos, "loss_db"), (nlos["windows"], "path_loss_db"), (nlos["sweeps"], "path_loss_db")):
        expected_db = free_space_db(part["frequency_hz"], nlos["distance_m"][:, None]) + excess_db
        assert part[name] == pytest.approx(expected_db, abs=0.06)
    assert [*nlos["ci"]["exponent"], nlos["abg"]["exponent"]] == pytest.approx([3] * 8, abs=0.01)
    assert np.isnan(bench["loss_db"]).all(axis=1).tolist() == [distance_m == 0.8 for distance_m in RAIL_M]


def test_json_is_one_document_with_the_table_and_the_caveats(lab, bench, tmp_path, undrawn):
    done = cli("paper", lab / "bench/results", "--json", "--plain", "--name", "Bench", "--out", tmp_path)
    document = json.loads(done.stdout)
    assert (document["fits"], len(document["table"]), document["table"][0]["campaign"]) == ("plain", 7, "Bench")
    assert any("outliers" in caveat for caveat in document["campaigns"][0]["caveats"])


# Which frequencies and groups


@pytest.mark.parametrize(
    ("frequency_ghz", "manifest", "expected_ghz"),
    [
        (np.linspace(110, 170, 121), "", [110, 120, 130, 140, 150, 160, 170]),
        (np.r_[np.linspace(27, 31, 21), np.linspace(70, 76, 31)], "", [27, 28, 29, 30, 31, 70, 72.5, 75]),
        (np.array([60, 63.5, 67]), "", [60, 63.5, 67]),
        (np.linspace(6, 6.01, 11), "", [6.005]),
        (np.linspace(110, 120, 41), '[analysis]\ncentres = ["112.3 GHz", "117 GHz"]', [112.3, 117]),
    ],
    ids=["one band", "two bands", "three points", "one window", "declared"],
)
def test_the_usual_frequencies_lie_where_the_sweeps_are(tmp_path, undrawn, frequency_ghz, manifest, expected_ghz):
    write_campaign(tmp_path, scattered(), RAIL_M[:4], frequency_ghz * 1e9, manifest)
    table = paper(tmp_path, channel=False).table
    assert (table.frequency_hz / 1e9).tolist() == pytest.approx(expected_ghz)
    assert table.ci_exponent.values == pytest.approx(2, abs=0.05)


def test_a_fit_that_is_left_out_has_a_dash_and_its_reason_and_no_figure(tmp_path):
    write_campaign(tmp_path / "narrow", scattered(), RAIL_M[:4], np.linspace(6e9, 6.01e9, 11))
    narrow = paper(tmp_path / "narrow", out=tmp_path / "out")
    assert list(narrow.figures) == ["loss-by-frequency", "single-frequency"]
    assert narrow.table.filter(regex="^(cif|abg)_exponent").isna().all(axis=None)
    assert text_of(tmp_path / "out", "table.tex").count("& --") == 7
    for name in ("table.tex", "table.md", "methods.md"):
        assert "No CIF or ABG fit: it needs at least two frequencies." in text_of(tmp_path / "out", name)
    assert "multi-frequency" not in text_of(tmp_path / "out", "figures.tex")


def test_a_label_chooses_groups_and_leaves_a_campaign_without_it_whole(bench, hall, undrawn, tmp_path):
    methods = methods_of(tmp_path, bench, hall, label={"condition": "NLOS"})
    assert pd.read_csv(tmp_path / "table.csv").group.fillna("").unique().tolist() == ["", "condition = NLOS"]
    assert "Other groups, with 8 sweeps in all, are not reported." in methods


def test_inputs_of_one_name_are_told_apart(lab, bench, tmp_path, undrawn):
    shutil.copytree(lab / "bench/results", tmp_path / "again/results")
    assert paper(lab / "bench/results", tmp_path / "again").table.campaign.unique().tolist() == ["bench", "again"]
    assert paper([bench, bench]).table.campaign.unique().tolist() == [ODD_NAME, f"{ODD_NAME} (2)"]


# The words


def test_the_methods_say_what_was_done_and_cite_only_what_the_bibliography_holds(made):
    methods = text_of(made[0], "methods.md").replace("\\", "")
    for fact in (
        "8 sweeps of 136 points, analysed over 26.5 to 40 GHz, at 8 distances from 40 cm to 2 m",
        "Each antenna has a declared gain of 20.0 dBi, taken as constant",
        "15 windows of ±450 MHz, with centres from 26.95 to 39.55 GHz",
        "We left out as outliers: 80cm.s2p.",
        "condition = NLOS (8 sweeps at 4 distances from 1 m to 8 m)",
        "reference distance is 10 cm",
        "reference distance is 1 m",
        'verdict is "consistent"',
        "errors that all sweeps share",
    ):
        assert fact in methods
    assert "imulated" not in methods
    cited = re.findall(r"\\cite\{(\w+)\}", text_of(made[0], "methods.tex"))
    assert cited == re.findall(r"^@\w+\{(\w+),", text_of(made[0], "references.bib"), re.MULTILINE) != []


def test_corrections_and_caveats_reach_the_methods_and_the_table(tmp_path, undrawn):
    report_campaigns.simulate(tmp_path / "wrong", set_up="thz", gain_error_db=2, points=101)
    friis.process(tmp_path / "wrong").save(tmp_path / "first", report=False)
    options = {"gain": tmp_path / "first/corrected-gain.csv", "exclude": "los_15cm*", "channel": False}
    methods = methods_of(tmp_path / "out", tmp_path / "wrong", settings={"corrections.humidity": 40}, **options)
    for fact in ("from the table corrected-gain.csv", "We excluded los_15cm.s2p", "40 % humidity", "scatter only"):
        assert fact in methods
    assert tmp_path.name not in methods
    for name in ("methods.md", "methods.tex", "table.md", "table.tex"):
        for caveat in ("by construction", "are simulated", "plain ones"):
            assert caveat in text_of(tmp_path / "out", name)


def test_the_table_and_the_methods_say_which_sweeps_the_channels_fits_rest_on(made, bench, tmp_path, undrawn):
    for name in ("table.md", "methods.md"):
        assert text_of(made[0], name).count(" rest on ") == 1
        assert "The fits rest on 7 of 8 sweeps, at 7 distances from 40 cm to 2 m." in text_of(made[0], name)
    assert " rest on " not in methods_of(tmp_path, bench, channel=False)
    assert "Repeats are drawn as their mean." in text_of(made[0], "figures.md")


def test_the_methods_tell_of_an_offset_a_stated_loss_and_fits_to_every_point(lab, tmp_path, undrawn):
    keys = {"corrections.distance_offset": "1 cm", "corrections.system_loss": 0.2, "analysis.fit_on": "points"}
    methods = methods_of(tmp_path, lab / "bench", settings=keys, channel=False)
    for fact in ("41 cm to 2.01 m, which include the offset", "0.20 dB on average, as declared", "every frequency"):
        assert fact in methods
    assert "windows" not in text_of(tmp_path, "table.md")


def test_results_that_are_older_than_their_sweeps_say_so(lab, bench, tmp_path, undrawn):
    folder = shutil.copytree(lab / "bench", tmp_path / "bench")
    (folder / name_of(2.0)).unlink()
    assert "older than 200cm.s2p" in paper(folder / "results", out=tmp_path / "out").warnings[0]
    assert "older than their sweeps" in text_of(tmp_path / "out", "methods.md")


def test_a_campaign_whose_last_run_had_other_flags_says_so(lab, bench, tmp_path, undrawn):
    folder = shutil.copytree(lab / "bench", tmp_path / "bench")
    assert paper(folder).warnings == ()
    friis.process(folder, exclude="80cm*").save(folder / "results", report=False)
    assert "its last run had other settings" in paper(folder).warnings[0]


def test_a_name_stays_text(made):
    for name in ("table.tex", "methods.tex", "figures.tex"):
        assert r"R\&D\_lab \$5 \#1 50\% \textless{}b\textgreater{} é" in text_of(made[0], name)
        assert set(text_of(made[0], name)) - set(map(chr, range(128))) == {"é"}
    assert r"R\&D\_lab \$5 \#1 50% \<b\> é" in text_of(made[0], "table.md")


# The pages


def data_box(axes):
    """Round a plot's frame, or round the points that span its surface."""
    return axes.lines[0].get_window_extent() if axes.name == "3d" else axes.bbox


@pytest.mark.parametrize("count", range(1, 7))
def test_the_panels_fit_a_page_share_a_legend_and_cover_no_data(bench, hall, count):
    inputs = [hall, *[bench] * (count - 2)] if count > 2 else [bench] * count
    names = [f"A campaign in the long CORRIDOR, number {number}" for number in range(len(inputs))]
    figures = paper(inputs, name=names).figures
    for figure, panels_each in zip(figures.values(), (1, 3, 2), strict=True):
        assert_legible(figure)
        assert figure.get_figwidth() == (3.5 if count == 1 else 7.16)
        assert figure.get_figheight() <= 8.5  # of 9.25 in, so that the caption has room
        assert not any(axes.get_legend() for axes in figure.axes)

        texts = shown_texts(figure)
        letters = sorted(text.get_text()[1] for text in texts if re.match(r"\([a-z]\)", text.get_text()))
        assert "".join(letters) == "abcdefghijklmnopqr"[: count * panels_each]
        boxes = [data_box(axes) for axes in figure.axes]
        assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
        assert min(box.height for box in boxes) > 0.6 * figure.dpi
        for axes, box in zip(figure.axes, boxes, strict=True):
            own = axes.findobj() if axes.name == "3d" else []  # its ticks stand in the empty corners of its box
            assert [text for text in texts if text not in own and box.overlaps(text.get_window_extent())] == []


def test_the_figures_show_the_losses_and_the_tables_fits(hall):
    made = paper(hall, label={"condition": "NLOS"}, channel=False)
    sweeps, parameters, surfaces = (figure.axes for figure in made.figures.values())
    *_, far = (line for line in sweeps[0].lines if line.get_label() == "Measured")
    free = sweeps[0].lines[-1]
    assert far.get_ydata() == pytest.approx(free_space_db(far.get_xdata() * 1e9, 8) + 10 * np.log10(8))
    assert free.get_ydata() == pytest.approx(free_space_db(free.get_xdata() * 1e9, 8))
    assert [text.get_color() for text in sweeps[0].texts if text.get_text() == "8 m"] == [far.get_color()]
    assert free.get_color() == far.get_color()

    for axes, column in zip(parameters, ("fi_intercept_db", "fi_exponent", "fi_sigma_db"), strict=True):
        assert axes.lines[0].get_ydata() == pytest.approx(made.table[column].values)

    for axes in surfaces:
        lg_distance, frequency_ghz, loss_db = axes.lines[0].get_data_3d()
        assert loss_db == pytest.approx(free_space_db(frequency_ghz * 1e9, 1) + 30 * lg_distance)
        assert axes.zz_dataLim.intervalx == pytest.approx([loss_db.min(), loss_db.max()])  # so the surface is too


def test_a_figure_is_laid_out_once_for_all_formats_and_again_after_a_change(monkeypatch):
    figure = PaperFigure((3, 2), layout="constrained")
    axes = figure.add_subplot()
    layout = figure.get_layout_engine()
    monkeypatch.setattr(layout, "execute", Mock(wraps=layout.execute))
    picture_files("plot", figure, ["pdf", "svg"])
    assert layout.execute.call_count == 1

    height = axes.bbox.height
    axes.set_title("A title that needs room")
    picture_files("plot", figure, ["svg"])
    assert axes.bbox.height < height


def test_a_simulated_campaign_among_measured_ones_is_marked(bench, tmp_path):
    report_campaigns.simulate(tmp_path / "made-up", set_up="thz", points=41)
    made = paper(bench, tmp_path / "made-up", name=["lab", "model"], out=tmp_path / "out")
    for figure in made.figures.values():
        titles = [text.get_text() for text in shown_texts(figure) if re.search("lab|model", text.get_text())]
        assert ["Simulated" in title for title in titles] == ["model" in title for title in titles] != []
    assert text_of(tmp_path / "out", "figures.tex").count("The data of model are simulated.") == 3


# What is refused


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (("nowhere",), "no such folder"),
        (("bench/results", "--frequency", "60 GHz"), "nothing was measured at 60 GHz"),
        (("bench/results", "--frequency", "30"), "unit"),
        (("bench/results", "--gain", "20"), "--gain would not reach it"),
        (("bench/results", "--format", "jpg"), '"jpg" is not one'),
        (("bench/results", "--name", "a", "--name", "b"), "a name of its own to each input"),
        (("bench/results", "--label", "room=1"), 'no group has room = "1"'),
        (("bench/results",) * 7, "room for 6 campaigns or groups, and there are 7"),
        (("hall/LOS",), "gain"),
        ((ROOT / "tests/fixtures/release-d84ffc3/fit",), "is the result of a fit"),
        ((ROOT / "tests/fixtures/release-573a333/links.csv",), "use `friis fit`"),
    ],
)
def test_what_cannot_make_a_paper_is_refused_and_nothing_is_written(lab, bench, monkeypatch, tmp_path, arguments, said):
    monkeypatch.chdir(lab)
    done = cli("paper", *arguments, "--out", tmp_path / "out")
    assert (done.exit_code, said in done.stderr, (tmp_path / "out").exists()) == (2, True, False), done.stderr


def test_a_unit_in_a_column_of_plain_numbers_has_a_whole_cure(tmp_path):
    rows = [f"{ghz} GHz,{distance_m},{-50 - distance_m}" for distance_m in (1, 2) for ghz in (140, 141, 142)]
    (tmp_path / "rail.csv").write_text("\n".join(["Frequency,distance (m),S21 (dB)", *rows]), encoding="utf-8")
    with pytest.raises(friis.InputError, match="It takes plain numbers"):
        paper(tmp_path, gain=0)
    assert suggest("room", []) == "Leave it out."


def test_a_scan_is_refused_and_groups_without_a_slope_have_a_cure_that_works(tmp_path, undrawn):
    for angle_deg in (-30, 0, 30):
        write_s2p(tmp_path / "scan" / f"1m_az{angle_deg}.s2p", BAND_HZ, link(BAND_HZ, 1, abs(angle_deg) / 3))
    with pytest.raises(friis.InputError, match="scan: was measured at one distance only"):
        paper(tmp_path / "scan", gain=20, pattern="{distance}_az{azimuth}.s2p")

    report_campaigns.a_group_for_each_sweep(tmp_path / "spots")
    cure = re.search(r'--set "(.*)"', cli("paper", tmp_path / "spots", "--out", tmp_path / "out").stderr)[1]
    assert cli("paper", tmp_path / "spots", "--set", cure, "--out", tmp_path / "out").exit_code == 0


def test_results_of_the_first_release_give_their_plain_fits_and_no_others(undrawn, tmp_path):
    results = ROOT / "tests/fixtures/format-1/results"
    with pytest.raises(friis.InputError, match="--plain"):
        paper(results)
    stored = pd.read_csv(results / "fits.csv").query("model == 'fi'").exponent.mean()
    assert paper(results, channel=False, out=tmp_path).table.fi_exponent.values == pytest.approx(stored, abs=0.02)


def test_a_paper_replaces_its_own_files_but_none_of_the_users(lab, made, bench, tmp_path, undrawn):
    folder = shutil.copytree(made[0], tmp_path / "paper")
    assert "left from an earlier run" in paper(bench, out=folder).warnings[-1]
    assert "hall" not in text_of(folder, "table.csv")
    (folder / "references.bib").write_text("@article{mine}", encoding="utf-8")
    with pytest.raises(friis.InputError, match=r"holds references\.bib"):
        paper(bench, out=folder)
    assert text_of(folder, "references.bib") == "@article{mine}"


def test_a_paper_does_not_replace_a_figure_of_friis_plot(bench, tmp_path, monkeypatch):
    (tmp_path / "loss-by-frequency.pdf").write_bytes(b"%PDF")
    monkeypatch.setattr("friis.pipeline.paper.draw_figures", lambda _: {"loss-by-frequency": Figure()})
    with pytest.raises(friis.InputError, match=r"holds loss-by-frequency\.pdf"):
        paper(bench, out=tmp_path)


@pytest.mark.parametrize("sweeps", [".", "LOS"], ids=["flat", "in a subfolder"])
def test_a_paper_inside_its_campaign_is_not_taken_for_sweeps(made, tmp_path, sweeps):
    for distance_m in RAIL_M[:3]:
        write_s2p(tmp_path / sweeps / name_of(distance_m), BAND_HZ, link(BAND_HZ, distance_m))
    before = friis.open_sweeps(tmp_path)
    shutil.copytree(made[0], tmp_path / "paper")
    assert friis.open_sweeps(tmp_path).identical(before)
