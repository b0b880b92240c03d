"""What `friis fit` prints and writes: files, tables for a paper, and the report."""

import inspect
import json
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from browser import chromium, open_page
from campaigns import free_space_db, write_campaign
from links import lg, simulate, write_rows, write_table
from support import ROOT, cli

import friis
from friis.cli.fit import fit as command
from friis.pipeline.models.registry import MODELS

ODD = r"=1+1 <img src=x onerror=alert(1)> 50% a_b & \input{x} | $y$ [z](u)"


@pytest.fixture
def table(tmp_path):
    samples = simulate("cif", 96)
    return write_table(tmp_path / "links.csv", samples, Site=np.where(samples.cross_polarized, ODD, "hall"))


def test_the_files_hold_the_same_numbers_as_the_json(table, tmp_path):
    out = tmp_path / "out"
    printed = json.loads(cli("fit", table, "--by", "Site", "--out", out, "--no-report", "--json").stdout)
    assert sorted(path.name for path in out.glob("[!.]*")) == [
        "fits.csv",
        "fits.md",
        "fits.nc",
        "fits.tex",
        "summary.json",
    ]
    assert json.loads((out / "summary.json").read_text("ascii")) == printed == friis.fit(table, by="Site").summary()
    assert list(printed["fits"][0]) == [
        "model",
        "group",
        "frequency_hz",
        "points",
        "sigma_db",
        "parameters",
        "intervals",
        "terms",
        "term_intervals",
        "channel",
    ]
    exponents = [fit["parameters"]["exponent"] for fit in printed["fits"]]
    rows = pd.read_csv(out / "fits.csv")
    assert rows["exponent"].tolist() == pytest.approx(exponents)
    assert rows["Site"][0] == f"'{ODD}"
    with xr.open_dataset(out / "fits.nc", group="fits") as fits, xr.open_dataset(out / "fits.nc") as points:
        assert fits.value.sel(parameter="exponent").values.tolist() == exponents
        assert sorted(points.path_loss.values) == sorted(simulate("cif", 96).path_loss_db)
        assert json.loads(points["groups"].values[points.group_index[0]]) == {"Site": ODD}
        xr.testing.assert_identical(points, friis.fit(table, by="Site").dataset)


def test_the_tables_for_a_paper(tmp_path):
    """Residuals of ±1 dB at x = 10 and 20: the interval is t(3) = 3.182 times sqrt(4/3 / 1000)."""
    rows = [[ODD, d, free_space_db(28e9, 1) + 25 * lg(d) + error_db] for d in (10, 100) for error_db in (-1, 1)]
    path = write_rows(tmp_path / "a_b.csv", [["Site #", "d_m", "PL"], *rows])
    arguments = ("fit", path, "--frequency", "28GHz", "--model", "ci", "--by", "Site #", "--table")
    latex, markdown = (cli(*arguments, form).stdout.splitlines() for form in ("latex", "markdown"))
    assert latex[3].startswith(r"\caption{Path-loss models fitted to a\_b.csv. The reference distance is 1 m;")
    assert latex[6] == r"Site \# & Model & Frequency & Points & Exponent & $\sigma$ (dB) \\"
    assert latex[8] == (
        r"=1+1 \textless{}img src=x onerror=alert(1)\textgreater{} 50\% a\_b \& \textbackslash{}input\{x\} \textbar{} "
        r"\$y\$ {[}z{]}(u) & CI & 28 GHz & $4$ & $2.500 \pm 0.116$ & $1.00$ \\"
    )
    assert markdown[4] == (
        r"| =1+1 \<img src=x onerror=alert(1)\> 50% a\_b \& \\input{x} \| \$y\$ \[z\](u) "
        "| CI | 28 GHz | 4 | 2.500 ± 0.116 | 1.00 |"
    )


def test_a_campaigns_table_has_a_row_for_each_window_and_says_that_it_is_simulated(tmp_path):
    write_campaign(tmp_path, top="simulated = true")
    lines = friis.fit(tmp_path, model="fi", by="frequency").markdown().splitlines()
    assert "Simulated data" in lines[0]
    assert len(lines) == 4 + 66
    assert lines[4].startswith(f"| FI | 110.45 GHz | 11 | {free_space_db(110.45e9, 0.1):.2f} ± 0.01 | 2.000 ± 0.001")


def test_a_campaigns_own_results_are_never_overwritten(tmp_path):
    campaign = write_campaign(tmp_path / "campaign")
    friis.process(campaign).save(tmp_path / "saved", report=False)
    before = {path: path.read_bytes() for path in (tmp_path / "saved").iterdir()}
    for out in (tmp_path / "saved", campaign / "results", campaign):
        done = cli("fit", campaign, "--out", out)
        assert done.exit_code == 2
        assert "belongs to a campaign" in done.stderr
    assert {path: path.read_bytes() for path in (tmp_path / "saved").iterdir()} == before
    assert not (campaign / "results").exists()


def test_an_input_is_never_overwritten(table, tmp_path):
    before, path = table.read_bytes(), table.rename(tmp_path / "fits.csv")
    with pytest.raises(friis.InputError, match="is an input"):
        friis.fit(path).save(tmp_path, report=False)
    assert path.read_bytes() == before


def test_a_published_model_gets_its_bias_and_rms_error(tmp_path):
    """The 5GCM model of a UMi street with LOS is 32.4 + 21 lg d + 20 lg f."""
    rows = [[d, 28, 32.4 + 21 * lg(d) + 20 * lg(28) + error_db] for d, error_db in ((20, 1), (200, 7))]
    path = write_rows(tmp_path / "t.csv", [["d_m", "f_GHz", "PL"], *rows])
    (found,) = friis.fit(path, compare="5gcm-umi-los").summary()["comparisons"]
    assert (found["bias_db"], found["rms_error_db"]) == pytest.approx((4, 5), abs=0.06)


@pytest.mark.browser
def test_the_report_draws_its_figures_offline_and_keeps_text_as_text(table, tmp_path):
    options = ("--by", "Site", "--compare", "tr38901-umi-nlos", "--censored", "--max-loss-db", 135)
    summary = json.loads(cli("fit", table, *options, "--out", tmp_path / "out", "--json").stdout)
    choice = summary["model_choice"][0]
    with chromium() as browser, open_page(browser, tmp_path / "out/report.html") as opened:
        by_group = [f"{name}-{group}" for group in (1, 2) for name in ("loss", "prediction", "stability")]
        assert opened.figures() == ["loss-by-distance", *by_group]
        assert f"Site = {ODD}: Quote" in opened.page.locator("#answer").inner_text()
        assert f"Site = {ODD}: {choice['recommendation']}" in opened.page.locator("#choice").inner_text()
        assert {"CIF", "72 GHz, lost above", "tr38901-umi-nlos (extrapolated)"} <= {
            t["name"].rpartition("(u), ")[2] for t in opened.traces("loss-1")
        }
        opened.page.locator("#figure-prediction-1 select").select_option("far distances")
        errors_db = [
            trial["error_db"] for trial in choice["trials"] if (trial["model"], trial["test"]) == ("ci", "far")
        ]
        assert opened.traces("prediction-1")[0]["y"] == pytest.approx(errors_db)
        for key in ("loss-1", "prediction-1"):
            script = "plot => plot.data.filter(one => /^(CI|CIF|ABG)$/.test(one.name)).map(one => one.line.dash)"
            assert len(set(opened.page.eval_on_selector(f'.plot[data-figure="{key}"]', script))) == 3
        assert (opened.undrawn(), opened.problems) == ([], [])


@pytest.mark.parametrize("rows", [[[10, 90]], [[10, 90], [20, "Outage"]], [[d, 200] for d in range(1, 9)]])
def test_every_model_and_file_copes_with_next_to_no_points(tmp_path, rows):
    path = write_rows(tmp_path / "t.csv", [["d_m", "PL", "pol"], *([*row, "VV"] for row in rows)])
    result = friis.fit(path, frequency=28e9, model=list(MODELS), censored=True, max_loss_db=150)
    result.save(tmp_path / "out")
    summary = result.summary()
    assert {entry["model"] for entry in (*summary["fits"], *summary["omitted_fits"])} == set(MODELS)
    assert summary["model_choice"][0]["model"] is None


NO_KEYWORDS = {"context", "inputs", "out", "no_report", "verbose", "table", "channel", "as_json"}


def test_every_flag_is_a_keyword_and_every_flag_and_model_is_documented():
    flags = set(inspect.signature(command).parameters) - NO_KEYWORDS
    assert flags == set(inspect.signature(friis.fit).parameters) - {"inputs"}
    page, usage = (ROOT / "docs/fit-reference.md").read_text("utf-8"), cli("fit", "--help").stdout
    assert [
        flag
        for flag in re.findall(r"--[a-z][\w-]+", usage)
        if flag not in (*re.findall(r"--[\w-]+", page), "--help", "--verbose")
    ] == []
    assert [name for name in MODELS if f"`{name}`" not in page] == []
    examples = re.search(r"--model NAME +Like (.*?);\s+docs/fit-reference\.md", usage, re.DOTALL)[1]
    assert set(re.split(r",\s+|\s+or\s+", examples)) <= set(MODELS)


def test_each_flag_reaches_the_keyword_of_its_name(monkeypatch):
    passed = {}
    monkeypatch.setattr("friis.pipeline.fit.fit", lambda *inputs, **keywords: passed.update(keywords) or 1 / 0)
    flags = set(inspect.signature(command).parameters) - NO_KEYWORDS
    with pytest.raises(ZeroDivisionError):
        command(None, [], **{flag: flag for flag in flags})
    assert passed == {flag: flag for flag in flags}
