"""What the report says, read from its HTML without a browser."""

import html
import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import report_campaigns as campaigns
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import friis
from friis.data.fits import Fit
from friis.pipeline.output.charts.chart import extremes, peaks
from friis.pipeline.output.report.answer import answer_chart
from friis.pipeline.output.report.campaign import render_report
from friis.pipeline.output.screen import band, line
from friis.pipeline.output.tables import parameter_cell
from friis.pipeline.output.text_table import number
from friis.pipeline.results import outcome_of


def words(page):
    """The visible text, with a bar after each cell."""
    body = page[page.index("<main>") : page.index("</main>")].replace("</td>", " | ")
    return " ".join(html.unescape(re.sub(r"<[^>]*>", "", body)).split())


def report_words(folder, build):
    return words(campaigns.write_report(folder, build)[1].read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def wrong_table(tmp_path_factory):
    return campaigns.write_report(tmp_path_factory.mktemp("wrong-table"), campaigns.wrong_table)


def test_what_invalidates_the_answer_stands_above_it_and_the_verdict_follows_before_any_figure(wrong_table):
    result, path = wrong_table
    page = path.read_text(encoding="utf-8")
    top = words(page[: page.index("<figure")] + "</main>")
    assert re.search(r"Simulated campaign.*gains \w+ wrong.* Quote only ABG.*Verdict: gain error.*What limits", top)
    assert all(sentence in top for sentence in (result.audit.message, result.audit.findings[0].message))
    assert all(note in words(page) for note in result.audit.notes)
    assert page.index("<figure") == page.index('<figure id="figure-loss-by-distance"')


def test_a_notebook_begins_with_the_answer_too(wrong_table):
    cell = words(f"<main>{wrong_table[0]._repr_html_()}</main>")
    assert re.match(r"The declared gains \w+ wrong.* Quote only ABG.*Verdict: gain_error", cell)


def test_budgets_and_long_tables_fold_away(wrong_table):
    page = wrong_table[1].read_text(encoding="utf-8")
    body = page[page.index("<main>") : page.index("</main>")]
    unfolded = re.sub(r"(?s)<details class=.fold.>.*?</details>", "", body)
    assert max(table.count("<tr>") for table in re.findall(r"(?s)<tbody>.*?</tbody>", unfolded)) <= 12
    for part in ('id="figure-budget"', "Smallest significant error", "Scatter (%)", "FI sigma (dB)"):
        assert (part in body, part in unfolded) == (True, False), part


def test_each_group_has_its_own_caveats_above_it_and_none_is_lost_in_the_fold(tmp_path):
    errors_db = {"a": 0, "b": 3, "c": 0, "d": 3}
    for name, error_db in errors_db.items():
        friis.simulate(tmp_path / name, setup="thz", points=21, gain_error=error_db, seed=ord(name))
    results = [friis.process(tmp_path / name, settings={"name": name}) for name in errors_db]
    friis.fit(results, by="input").save(tmp_path / "fit")
    page = (tmp_path / "fit/report.html").read_text(encoding="utf-8")
    box = page[page.index('id="answer"') : page.index('id="verdict"')]
    order = re.findall(r"wrong in \w|input = \w|<details", box)
    assert order == ["input = a", "wrong in b", "input = b", "input = c", "<details", "wrong in d", "input = d"]


def test_where_nothing_can_be_quoted_the_first_figure_draws_no_model():
    distance_m = np.tile([10, 20, 40, 80], 2)
    loss_db = 61.4 + np.repeat([20, 35], 4) * np.log10(distance_m)
    links = pd.DataFrame({"distance_m": distance_m, "PL": loss_db, "condition": ["LOS"] * 4 + ["NLOS"] * 4})

    def models_drawn(**options):
        chart = answer_chart(outcome_of(friis.fit(links, frequency="28 GHz", **options)))
        return [series.facts["model"] for series in chart.series if "model" in series.facts]

    assert (models_drawn(), models_drawn(by="condition")) == ([], ["ci", "ci"])


def test_a_saved_result_gives_the_same_report_again(wrong_table):
    _, path = wrong_table
    same = render_report(outcome_of(friis.load(path.parent))) == path.read_bytes().decode("utf-8")
    assert same  # pytest would take minutes to show how two such texts differ


def test_the_report_does_not_import_plotlys_figures_or_the_published_models(wrong_table, tmp_path):
    script = (
        "import sys, friis; friis.process(sys.argv[1]).save(sys.argv[2]);"
        "print([name for name in ('plotly.basedatatypes', 'friis.pipeline.models.comparison') if name in sys.modules])"
    )
    command = [sys.executable, "-c", script, wrong_table[1].parents[1], tmp_path]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip() == "[]"
    assert (tmp_path / "report.html").is_file()


def test_the_tables_hold_the_fits_of_an_ideal_link_with_a_wrong_gain(tmp_path):
    truth = {"gain_error_db": 1, "scatter_db": 0, "echo_db": None, "noise": False}
    settings = '[analysis]\ncentres = ["110 GHz", "140 GHz"]'
    text = report_words(tmp_path, lambda folder: campaigns.simulate(folder, settings, **truth))
    # Free space at 10 cm is 53.28 dB at 110 GHz and 55.37 dB at 140 GHz; at 1 GHz it is 12.45 dB.
    assert "(cut) 110 | 53.28 | 54.28 ± 0.01 | 2.000 ± 0.001 | 2.12" in text
    assert "| 140 | 55.37 | 56.37 ± 0.01 | 2.000 ± 0.001 | 2.12" in text
    assert "ABG | all | 22 | 13.45 ± 0.01 | 2.000 ± 0.001 | 2.000 ± 0.001 |" in text
    # 35.56 cm take light 1.186 ns, and the simulated feeds add 0.4 ns.
    assert "los_35.56cm.s2p | yes | 35.56 cm | 801 | 0 | +1.00 | 1.586 |" in text


def test_the_budget_tells_stated_terms_from_unstated_ones(tmp_path):
    # The manifest ends in its [rx] section.
    text = report_words(tmp_path, lambda folder: campaigns.simulate(folder, "uncertainty = 0.3", points=101))
    assert re.search(r"Instrument \|[^|]*\| not stated \| not stated \| Gain tables \|[^|]*\| 0.300 \| 0.300", text)


def test_corrections_settings_and_every_input_are_recorded(tmp_path):
    settings = '[corrections]\ndistance_offset = "2 cm"\ngate = "1 ns"\nsystem_loss = { "100 GHz" = 1, "200 GHz" = 2 }'
    result, path = campaigns.write_report(tmp_path, lambda folder: campaigns.simulate(folder, settings))
    text = words(path.read_text(encoding="utf-8"))
    assert "Corrections made. Added 2 cm to every distance." in text
    for setting in ("distance offset = 2 cm", "gate = 1 ns", "1 dB at 100 GHz, 2 dB at 200 GHz", "floor = -85 dBm"):
        assert setting in text
    assert len(result.sha256) == 13
    assert all(f"{name} | {digest}" in text for name, digest in result.sha256.items())


@pytest.mark.parametrize("truth", [{"exponent": 2.6}, {"distances_m": (0.4,), "gain_error_db": 2}])
def test_without_free_space_the_gain_error_is_called_an_excess_loss(tmp_path, truth):
    _, path = campaigns.write_report(tmp_path, lambda folder: campaigns.simulate(folder, points=101, **truth))
    page = path.read_text(encoding="utf-8")
    assert [label for label in ("Excess loss (dB)", "Gain error (dB)") if label in page] == ["Excess loss (dB)"]


def test_omitted_fits_and_sweeps_without_a_time_domain_give_their_reason(tmp_path):
    text = report_words(tmp_path / "one", campaigns.one_sweep)
    assert "No FI or ABG fit: it needs at least two distances." in text
    assert "allow no comparison of FI with CI" in text
    assert "as it has no phase" in report_words(tmp_path / "magnitude", campaigns.magnitude_only_with_gaps)


def test_groups_that_are_not_drawn_are_counted(tmp_path):
    assert "11 of them are only in the tables" in report_words(tmp_path, campaigns.a_group_for_each_sweep)


def test_published_models_come_with_bias_rms_error_and_an_extrapolation_label(tmp_path):
    truth = {"set_up": "ka", "distances_m": (10, 100), "scatter_db": 0, "echo_db": None, "noise": False, "points": 101}
    settings = '[compare]\nmodels = ["tr38901-inh-los"]'
    text = report_words(tmp_path / "inside", lambda folder: campaigns.simulate(folder, settings, **truth))
    # Free space minus the model is 0.048 + 2.7 lg d: 2.748 dB at 10 m and 5.448 dB at 100 m.
    assert re.search(r"tr38901-inh-los \|[^|]*\| \+4.10 \| 4.31 \|", text)
    text = report_words(tmp_path / "outside", lambda folder: campaigns.simulate(folder, settings, points=101))
    assert "tr38901-inh-los extrapolated |" in text


def test_a_measured_campaign_is_not_called_simulated(wrong_table):
    result, _ = wrong_table
    page = render_report(replace(outcome_of(result), simulated=False))
    assert page.count("Simulated") == 0


@given(arrays(float, st.integers(1, 900), elements=st.floats(-99, 99) | st.just(np.nan)), st.integers(8, 300))
def test_thinning_keeps_the_highest_and_lowest_points_within_its_limit(values, most):
    values[0] = 0
    for thin, kept_ends in ((extremes, (np.nanmax, np.nanmin)), (peaks, (np.nanmax,))):
        kept = thin(values, most)
        assert kept.size <= most
        assert (np.diff(kept) > 0).all()
        assert all(end(values[kept]) == end(values) for end in kept_ends)


def test_thinning_keeps_a_weak_echo_and_the_shape_of_the_direct_path():
    power_db = np.random.default_rng(1).uniform(-90, -80, 262_144)
    power_db[[32_768, 32_800, 200_001]] = 0, -30, -60
    assert {*range(32_760, 32_777), 32_800, 200_001} <= set(peaks(power_db, 1024).tolist())


def test_a_band_breaks_at_a_gap_and_a_lone_point_stays_visible():
    x, low = np.arange(5.0), np.array([0, 0, np.nan, 0, 0])
    np.testing.assert_equal(band(x, low, low + 1, "", "#000000")["x"], [0, 1, 1, 0, np.nan, 3, 4, 4, 3, np.nan])
    assert band([1.0], [2.0], [4.0], "", "#000000")["error_y"]["array"] == [1]
    assert (line(x, [1, 1, np.nan, 1, np.nan], "", "#000000")["marker"]["size"] > 0).tolist() == [0, 0, 0, 1, 0]


def test_numbers_show_no_negative_zero_and_intervals_keep_their_sides():
    assert [number(value, signed=True) for value in (-0.001, 1.5, np.nan, None)] == ["+0.00", "+1.50", "–", "–"]
    fit = Fit("ci", {}, None, 9, 1.0, {"exponent": 2.0}, {"exponent": (1.9, 2.3)})
    assert parameter_cell(fit, "exponent") == "2.000 <small>(1.900 to 2.300)</small>"
