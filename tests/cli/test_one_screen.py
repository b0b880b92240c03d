"""`friis run` and `friis fit` start with what to quote, fit 30 lines, and say what --verbose would add."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
from campaigns import link, write_campaign
from support import cli


@pytest.fixture(autouse=True)
def _terminal(monkeypatch, tmp_path):
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("line", "first_lines"),
    [
        ("run perth-horns --gain 11", r"The declared gains seem wrong.* Quote only ABG's exponent .* 1 m to 3.63 m"),
        ("run horn-60ghz --gain 0", r"The declared gains seem wrong.* exponent 1\.7\d\d .* 12 cm to 40 cm"),
        (
            "run uwb-mat --gain 0 --pattern mes{distance}1.mat --distance-unit m",
            r"S21 has an implausible level.* steps .* Quote only ABG's exponent 1\.6\d\d",
        ),
        ("run wide-60ghz-scan --gain 0 --distance 1m", r"No model can be quoted.* only one.* azimuth 0°"),
        ("run plate-leakage --gain 0 --distance-unit cm", r"No model can be quoted"),
        ("run near-ground-uwb --gain 0 --pattern 2cm{distance}/*.s1p", r"Quote ABG"),
        ("fit nyu-142ghz/N1_142_UMi.xlsx --sheet FinalTable", r'No model can be quoted. LOS and NLOS.*--by "Loc Type"'),
        (
            "fit nyu-142ghz/N1_142_UMi.xlsx --sheet FinalTable --by 'Loc Type'",
            r"Loc Type = LOS: Quote CI: exponent 1\.9[56]\d .* 2\.63 dB.* NLOS: Quote CI: exponent 2\.9[12]\d .* 8\.28",
        ),
    ],
    ids=lambda text: text[:24],
)
def test_five_lines_say_what_to_quote_of_public_measurements(shared, line, first_lines):
    command, name, *flags = shlex.split(line)
    done = cli(command, shared / "real" / name, *flags, "--out", "out", "--no-report")
    lines = done.output.splitlines()
    assert re.match(first_lines, " ".join(" ".join(lines[:5]).split())), done.output
    assert len(lines) <= 30


def test_what_finds_no_room_is_counted_and_verbose_shows_it():
    sites = np.repeat([f"site {number:02}" for number in range(40)], 8)
    distance_m = np.tile(np.geomspace(2, 200, 8), 40)
    loss_db = 61.4 + 25 * np.log10(distance_m) + np.random.default_rng(0).normal(0, 1, sites.size)
    pd.DataFrame({"site": sites, "distance": distance_m, "PL": loss_db}).to_csv("links.csv", index=False)
    arguments = ("fit", "links.csv", "--frequency", "28GHz", "--by", "site", "--model", "ci")

    usual = cli(*arguments).output
    assert len(usual.splitlines()) <= 30
    assert "is read as metres" in usual  # the groups do not crowd out a warning
    assert f"--verbose shows {40 - usual.count('Quote CI')} more groups" in usual

    verbose = cli(*arguments, "--verbose").output
    assert (verbose.count("Quote CI"), verbose.count("Use CI")) == (40, 40)
    assert "--verbose shows" not in verbose


def test_verbose_adds_the_plain_fits_and_the_channels_to_a_run():
    cli("simulate", "bench", "--points", 101, "--gain-error", 2)
    usual, verbose = (cli("run", "bench", "--no-report", *flags).stdout for flags in ((), ("--verbose",)))
    assert verbose.splitlines()[:5] == usual.splitlines()[:5]
    for words in ("as fitted", "FI intercept", "The channel alone"):
        assert (words in usual, words in verbose) == (False, True)


def test_the_excess_loss_of_a_link_that_is_not_free_space_is_that_of_its_sweeps(tmp_path):
    distances_m = np.geomspace(0.3, 3, 8)
    write_campaign(tmp_path, lambda f, d: link(f, d, 10 * np.log10(d / 0.1)), distances_m, np.linspace(28e9, 31e9, 31))
    table = cli("run", tmp_path, "--verbose").stdout.partition("excess loss\n")[2].partition("\n\n")[0]
    shown_db = [float(row.split()[-1]) for row in table.splitlines()[2:]]
    assert shown_db == pytest.approx([np.mean(10 * np.log10(distances_m / 0.1))] * 3, abs=0.01)
