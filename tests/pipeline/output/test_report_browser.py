"""The report in Chromium, with the network blocked."""

import sys
from xml.etree import ElementTree

import numpy as np
import pytest
import report_campaigns as campaigns
from browser import LAPTOP, chromium, open_page
from campaigns import link, write_s2p
from report_campaigns import MARKUP, MARKUP_FILE

import friis
from friis.data.outcome import campaign_of
from friis.pipeline.results import outcome_of

AUDIT = {"gain-error", "extrapolation", "budget"}
LOSS = {"loss-by-frequency", "loss-by-distance", "residuals"}
WINDOW_FITS = {"intercept", "exponent", "sigma"}
FITS = WINDOW_FITS | {"cif", "abg"}
AUDITED = {"intercept-audited", "exponent-audited"}
DELAYS = {"delay-profiles", "time-of-flight"}
MULTIPATH = {"spread-by-distance", "delay-spread"}  # which a single path does not have
SPREADS = {"shadowing"}
CHANNEL = {"channel-exponent", "channel-intercept"}
ALL = AUDIT | CHANNEL | LOSS | FITS | DELAYS | SPREADS
pytestmark = pytest.mark.browser


def free_space_db(frequency_ghz, distance_m):
    return 32.4478 + 20 * np.log10(np.multiply(frequency_ghz, distance_m))


def by_name(opened, key):
    return {trace["name"]: trace for trace in opened.traces(key)}


def page_with_one_figure(browser):
    """A page on which the queue of figures is held after its first."""
    page = browser.new_page(offline=True)
    page.set_default_timeout(120_000)
    page.add_init_script("window.setTimeout = () => 0")
    return page


def saved_svg(opened, key):
    with opened.page.expect_download() as saving:
        opened.page.locator(f"#figure-{key} figcaption button").click()
    assert saving.value.suggested_filename == f"{key}.svg"
    return ElementTree.parse(saving.value.path()).getroot()


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


@pytest.fixture(scope="module")
def wrong_table_path(tmp_path_factory):
    return campaigns.write_report(tmp_path_factory.mktemp("wrong-table"), campaigns.wrong_table)[1]


@pytest.fixture(scope="module")
def wrong_table(browser, wrong_table_path):
    with open_page(browser, wrong_table_path) as opened:
        yield opened


def test_every_figure_draws_without_scrolling_errors_or_network(wrong_table):
    assert set(wrong_table.figures()) == ALL
    assert (wrong_table.undrawn(), wrong_table.problems) == ([], [])
    assert wrong_table.page.locator("canvas").count() == 0


def test_every_axis_but_the_exponents_carries_a_unit(wrong_table):
    titles = wrong_table.page.locator(".xtitle, .ytitle").all_text_contents()
    assert len(titles) == 2 * len(ALL)
    units = ("(dB)", "(GHz)", "(m)", "(1/m)", "(ns)")
    assert {title for title in titles if not title.endswith(units)} == {
        "Path-loss exponent",
        "Channel exponent",
        "Distance (sweep number)",
        "Cumulative probability",
    }


def test_the_figures_show_the_simulated_truth(wrong_table):
    error = by_name(wrong_table, "gain-error")["Gain error"]
    true_db = np.interp(error["x"], [110, 112.5, 120, 125], [1.5, 0.87, 0.5, 0])
    assert error["y"] == pytest.approx(true_db, abs=0.06)

    intercept = by_name(wrong_table, "intercept")
    fi, free = intercept["FI"], intercept["Free space, the anchor of CI"]
    assert free["y"] == pytest.approx(free_space_db(free["x"], 0.1), abs=1e-3)
    assert fi["y"] == pytest.approx(free_space_db(fi["x"], 0.1) + true_db, abs=0.3)
    exponent = by_name(wrong_table, "exponent")
    assert exponent["FI"]["y"] == pytest.approx([2] * 66, abs=0.04)
    assert exponent["CI"]["y"][2] == pytest.approx(2.118, abs=0.01)  # the paper's value at 112.5 GHz

    assert by_name(wrong_table, "loss-by-frequency")["35.56 cm"]["y"][400:] == pytest.approx(
        free_space_db(np.linspace(140, 170, 401), 0.3556), abs=0.3
    )
    for trace in wrong_table.traces("abg"):
        assert trace["z"][-1][-1] == pytest.approx(free_space_db(168.95, 0.8636), abs=0.4)
    farthest = by_name(wrong_table, "delay-profiles")["86.36 cm"]
    assert farthest["x"][np.argmax(farthest["y"])] == pytest.approx(0.8636 / 0.29979 + 0.4, abs=0.01)


def test_at_1280_px_the_toolbar_covers_no_legend_and_no_plot(wrong_table):
    page = wrong_table.page
    page.set_viewport_size({"width": 1280, "height": 800})
    for plot in page.locator(".plot").all():
        toolbar = plot.locator(".modebar").bounding_box()
        for part in plot.locator(".legend, .nsewdrag").all():
            assert toolbar["y"] + toolbar["height"] <= part.bounding_box()["y"] + 1


def several_groups(folder):
    files = campaigns.simulate(folder, set_up="ka", points=41, outlier_db=5, gain_error_db=2)
    campaigns.label(folder, files, [("room", f"hall {place % 5}") for place in range(len(files))])


def test_the_first_screen_holds_the_answer_the_verdict_and_loss_against_distance(browser, wrong_table_path, tmp_path):
    result, grouped_path = campaigns.write_report(tmp_path, several_groups)
    friis.fit(result, by="room").save(tmp_path / "fit")
    page = page_with_one_figure(browser)
    for path in (wrong_table_path, grouped_path, tmp_path / "fit/report.html"):
        page.goto(path.as_uri())
        assert page.locator("#answer .headline").first.inner_text().count("Quote") == 1
        assert page.locator(".opening .xtitle").text_content() == "Distance (m)"
        for size in ({"width": 1280, "height": 800}, LAPTOP):
            page.set_viewport_size(size)
            for part in ("#answer", "#verdict > :nth-child(2)", "#figure-loss-by-distance .plot"):
                box = page.locator(part).bounding_box()
                assert box["y"] + box["height"] < size["height"], (path, part)
                assert box["x"] + box["width"] < size["width"], (path, part)
    page.close()


def test_the_first_figure_has_all_the_points_of_the_answer_and_its_model_alone(wrong_table):
    traces = wrong_table.traces("loss-by-distance")
    (points,) = [trace for trace in traces if "referred to 140.15 GHz" in trace["name"]]
    assert sorted(trace["name"] for trace in traces if trace is not points) == ["ABG", "Free space"]
    over_free_space_db = np.array(points["y"]) - free_space_db(140.15, points["x"])
    assert len(over_free_space_db) == 11 * 66
    assert (np.median(over_free_space_db), over_free_space_db.max()) == pytest.approx((0, 1.5), abs=0.2)


def test_a_menu_changes_the_view(wrong_table):
    for view, at_low_edge_db in (("FI", 0), ("free space", 1.39)):
        wrong_table.page.select_option("#figure-residuals select", view)
        assert np.mean(wrong_table.traces("residuals")[0]["z"], axis=0)[0] == pytest.approx(at_low_edge_db, abs=0.05)


@pytest.mark.parametrize("key", ["gain-error", "cif", "residuals"])
def test_a_figure_saves_as_an_svg_that_still_says_simulated(wrong_table, key):
    text = " ".join(saved_svg(wrong_table, key).itertext())
    assert "Frequency (GHz)" in text
    assert "Simulated" in text


def test_a_figure_in_a_fold_is_drawn_at_its_full_width_once_that_opens(wrong_table):
    plot = wrong_table.page.locator(".fold #figure-budget .plot")
    wrong_table.page.wait_for_function(
        "plot => plot.querySelector('.main-svg').clientWidth === plot.clientWidth", arg=plot.element_handle()
    )
    assert plot.bounding_box()["width"] > 1000


def test_printing_at_once_unfolds_all_and_draws_every_figure_at_the_width_of_the_paper(browser, wrong_table_path):
    page = page_with_one_figure(browser)
    page.goto(wrong_table_path.as_uri())
    widths = "[...document.querySelectorAll('.plot > div > div > .main-svg:first-child')].map(svg => svg.clientWidth)"
    assert len(page.evaluate(widths)) == 1
    page.evaluate(f"addEventListener('beforeprint', () => {{ window.printed = {widths} }})")
    folds = page.locator(".fold").count()
    page.evaluate(
        "addEventListener('beforeprint', () => { window.unfolded = document.querySelectorAll('[open]').length })"
    )
    assert page.pdf().startswith(b"%PDF")
    printed = page.evaluate("printed")
    assert (len(printed), set(printed)) == (len(ALL), {466, 960})
    assert (page.evaluate("unfolded"), page.locator("[open]").count()) == (folds, 0)
    page.close()


def test_the_band_is_the_stored_interval(browser, tmp_path):
    truth = {"distances_m": (0.3, 0.6, 1.2), "points": 101, "echo_db": None, "noise": False}
    settings = '[audit]\ndistance_uncertainty = "0 mm"'
    result, path = campaigns.write_report(tmp_path, lambda folder: campaigns.simulate(folder, settings, **truth))
    with open_page(browser, path) as opened:
        lowest_db = by_name(opened, "gain-error")["95 % interval"]["y"][0]
    audit = result.audit
    assert audit.gain_error_db[0] - lowest_db == pytest.approx(audit.gain_error_95_db[0], abs=1e-3)


def test_users_text_stays_text_in_the_page_legends_hover_labels_and_svg(browser, tmp_path):
    def build(folder):
        campaigns.markup_everywhere(folder)
        if sys.platform != "win32":
            (folder / "notes<img src=x onerror=alert(2)>.s2p").write_text("")
            manifest = folder / "campaign.toml"
            manifest.write_text('exclude = ["notes*"]\n' + manifest.read_text(encoding="utf-8"), encoding="utf-8")

    with open_page(browser, campaigns.write_report(tmp_path, build)[1]) as opened:
        page = opened.page
        assert page.locator("h1").text_content() == MARKUP
        assert page.title().startswith(MARKUP)
        assert MARKUP_FILE in page.locator("#verdict").text_content()
        assert f"id = {MARKUP}" in page.locator("#provenance").text_content()
        page.select_option("#figure-loss-by-distance select", index=1)
        assert "<i> = <b>&lt;%{y}" in page.locator("#figure-loss-by-distance .legendtext").all_text_contents()
        assert "<i> = <b>&lt;%{y}" in saved_svg(opened, "loss-by-distance").itertext()

        plot = page.locator("#figure-extrapolation .plot")
        plot.evaluate("plot => Plotly.Fx.hover(plot, [{curveNumber: plot.data.length - 1, pointNumber: 0}])")
        assert MARKUP_FILE in plot.locator(".hovertext").text_content()
        assert page.locator("img, i, a[href='x'], svg a").count() == 0
        assert (opened.undrawn(), opened.problems) == ([], [])


@pytest.mark.parametrize(
    ("build", "expected"),
    [
        (campaigns.one_sweep, AUDIT - {"extrapolation"} | LOSS | DELAYS),
        (campaigns.one_window, AUDIT | CHANNEL | LOSS | WINDOW_FITS | DELAYS),
        (campaigns.one_frequency, AUDIT | CHANNEL | LOSS | WINDOW_FITS),
        (campaigns.magnitude_only_with_gaps, ALL - DELAYS - SPREADS),
        (campaigns.no_audited_sweep, ALL - {"gain-error", "budget", "shadowing"}),
        (campaigns.a_group_for_each_sweep, ALL - FITS - SPREADS - CHANNEL | AUDITED | {"channel-exponent"}),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_an_odd_campaign_draws_what_it_can(browser, tmp_path, build, expected):
    with open_page(browser, campaigns.write_report(tmp_path, build)[1]) as opened:
        assert set(opened.figures()) == expected
        assert (opened.undrawn(), opened.problems) == ([], [])


def test_the_extrapolation_shows_an_offset_and_the_odd_sweep(browser, tmp_path):
    with open_page(browser, campaigns.write_report(tmp_path, campaigns.offset_and_outlier)[1]) as opened:
        assert set(opened.figures()) == ALL | AUDITED
        curve, *_, odd = opened.traces("extrapolation")
    assert odd["x"] == pytest.approx([1 / 0.6096], rel=1e-3)
    assert curve["x"][0] == 0
    assert curve["y"] == pytest.approx(20 * np.log10(1 + 0.07 * np.array(curve["x"])), abs=0.2)


def test_groups_get_their_own_fits_and_published_models_lie_over_them(browser, tmp_path):
    with open_page(browser, campaigns.write_report(tmp_path, campaigns.groups_and_published_models)[1]) as opened:
        # Four positions in a group are too few to show a distribution, however often they are repeated.
        assert set(opened.figures()) == ALL - {"shadowing"} | {f"{key}-2" for key in FITS}
        opened.page.select_option("#figure-loss-by-distance select", "all models at 26.95 GHz")
        traces = by_name(opened, "loss-by-distance")
        assert (opened.undrawn(), opened.problems) == ([], [])
    assert {"condition = LOS", "FI, NLOS", "tr38901-umi-los (extrapolated)"} <= set(traces)
    office = traces["tr38901-inh-los"]
    assert office["y"] == pytest.approx(32.4 + 17.3 * np.log10(office["x"]) + 20 * np.log10(26.95))


def test_many_sweeps_are_paged_and_none_is_lost(browser, tmp_path):
    with open_page(browser, campaigns.write_report(tmp_path, campaigns.many_sweeps)[1]) as opened:
        assert len(set(by_name(opened, "loss-by-frequency")) - {"Free space"}) == 12
        names = set()
        for view in (1, 2, 3):
            opened.page.select_option("#figure-loss-by-frequency select", index=view)
            names |= set(by_name(opened, "loss-by-frequency"))
        assert len(names - {"Free space"}) == len(opened.traces("residuals")[0]["z"]) == 60
        assert (opened.undrawn(), opened.problems) == ([], [])


def test_long_sweeps_are_thinned_and_keep_their_extremes(browser, tmp_path):
    result, path = campaigns.write_report(tmp_path, campaigns.long_sweeps)
    assert path.stat().st_size < 6e6
    with open_page(browser, path) as opened:
        drawn_db = by_name(opened, "loss-by-frequency")["10 cm"]["y"]
        assert (opened.undrawn(), opened.problems) == ([], [])
    full_db = campaign_of(outcome_of(result)).loss.path_loss.values[0]
    assert (min(drawn_db), max(drawn_db)) == pytest.approx((full_db.min(), full_db.max()))


@pytest.mark.parametrize(
    ("name", "gain", "expected"),
    [
        ("perth-horns", 11, ALL - {"shadowing"} | MULTIPATH),
        ("bochum-hall", "gain.csv", AUDIT | CHANNEL | LOSS | WINDOW_FITS),
    ],
)
def test_public_measurements_draw(browser, shared, tmp_path, name, gain, expected):
    friis.process(shared / "real" / name, gain=gain).save(tmp_path)
    with open_page(browser, tmp_path / "report.html") as opened:
        assert set(opened.figures()) == expected
        assert (opened.undrawn(), opened.problems) == ([], [])


def test_the_legend_of_a_polar_chart_lies_clear_of_its_lowest_label(browser, tmp_path):
    frequency_hz = np.linspace(28e9, 29e9, 11)
    for angle_deg in range(0, 360, 45):
        write_s2p(tmp_path / f"1m_az{angle_deg}.s2p", frequency_hz, link(frequency_hz, 1, angle_deg / 20))
    friis.process(tmp_path, gain=20, pattern="{distance}_az{azimuth}.s2p").save(tmp_path / "results")
    with open_page(browser, tmp_path / "results/report.html") as opened:
        plot = opened.page.locator(".plot:has(.polar)").first
        label = plot.locator(".angularaxistick text", has_text="180°").bounding_box()
        assert label["y"] + label["height"] < plot.locator(".legend").bounding_box()["y"]
