"""Table II of the main paper: sweeps built from its FI columns alone must give its other columns."""

import numpy as np
import pandas as pd
import pytest
from campaigns import DBAND_M, fits_of, write_campaign
from support import ROOT, cli

import friis

DISTANCES_M = {"ka": np.arange(20, 181, 5) / 100, "dband": DBAND_M, "thz": np.arange(10, 25.1, 2.5) / 100}
BANDS_HZ = {"ka": (26.5e9, 40e9), "dband": (110e9, 170e9), "thz": (300e9, 316e9)}


@pytest.fixture(scope="module")
def rebuilt(shared, tmp_path_factory):
    table, results = pd.read_csv(shared / "vectors/published-fits.csv"), {}
    for name, rows in table.groupby("campaign"):
        centres_hz, set_up = rows.frequency_ghz.values * 1e9, name.split("-")[0]

        def s21(f, d, rows=rows, centres_hz=centres_hz):
            near = np.abs(f[:, None] - centres_hz).argmin(axis=1)
            loss_db = rows.fi_intercept_db.values[near] + rows.fi_exponent.values[near] * 10 * np.log10(d / 0.1)
            return 10 ** (-(loss_db + 20 * np.log10(f / centres_hz[near])) / 20) + 0j

        centres = ", ".join(f'"{value} GHz"' for value in rows.frequency_ghz)
        frequency_hz, manifest = np.linspace(*BANDS_HZ[set_up], 801), f"[analysis]\ncentres = [{centres}]"
        folder = write_campaign(tmp_path_factory.mktemp(name), s21, DISTANCES_M[set_up], frequency_hz, manifest, gain=0)
        results[name] = rows, friis.process(folder), folder
    return results


def test_the_ci_column_follows_from_the_fi_columns(rebuilt):
    misses = [
        fit["parameters"]["exponent"] - published
        for rows, result, _ in rebuilt.values()
        for fit, published in zip(fits_of(result, "ci"), rows.ci_exponent, strict=True)
    ]
    assert len(misses) == 27
    assert np.abs(misses).max() < 0.006


def test_the_plain_table_of_friis_paper_has_the_fi_and_ci_columns(rebuilt, tmp_path, monkeypatch):
    """The campaigns lose their declared centres here, so that the windows are averaged afresh."""
    monkeypatch.setattr("friis.pipeline.paper.draw_figures", lambda _: {})  # which would take most of the time
    published = pd.concat(rows for rows, _, _ in rebuilt.values())
    flags = [f"--frequency={value} GHz" for value in published.frequency_ghz.unique()]
    flags += [f"--name={name}" for name in rebuilt]
    folders = [folder for _, _, folder in rebuilt.values()]
    done = cli("paper", *folders, "--plain", "--set", "analysis.centres=", *flags, "--out", tmp_path)
    assert done.exit_code == 0, done.stderr

    table = pd.read_csv(tmp_path / "table.csv")
    assert (table.campaign.tolist(), len(table)) == (published.campaign.tolist(), 27)
    assert table.frequency_hz.values == pytest.approx(published.frequency_ghz.values * 1e9)
    for column in ("fi_exponent", "ci_exponent", "fi_intercept_db"):
        assert table[column].values == pytest.approx(published[column].values, abs=0.006)
    assert "66 windows" in (tmp_path / "methods.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(("name", "exponent"), [("ka", 1.982), ("dband", 1.997)])
def test_the_abg_exponent_follows_too(rebuilt, name, exponent):
    assert fits_of(rebuilt[name][1], "abg", False)[0]["parameters"]["exponent"] == pytest.approx(exponent, abs=1e-3)


def test_the_audit_tells_the_papers_wrong_gains_from_its_right_ones(rebuilt):
    verdicts = {name: result.audit.verdict for name, (_, result, _) in rebuilt.items()}
    assert verdicts == {
        "ka": "consistent",
        "dband": "consistent",
        "thz": "consistent",
        "dband-gain-error": "gain_error",
    }


def test_gain_error_moves_the_fi_intercept_ci_exponent_and_abg_intercept_but_not_the_fi_exponent(tmp_path):
    folder = ROOT / "data/examples/dband"
    centres = '["112.5 GHz", "120 GHz", "130 GHz", "140 GHz", "150 GHz", "160 GHz", "167.5 GHz"]'
    (tmp_path / "campaign.toml").write_text(f'folder = "{folder.as_posix()}"\nanalysis.centres = {centres}')
    wrong, right = (friis.process(tmp_path, gain=folder / table) for table in ("horn.csv", "horn-true.csv"))

    def moved(model, parameter, per_window=True):
        after, before = (fits_of(result, model, per_window)[0]["parameters"][parameter] for result in (wrong, right))
        return after - before

    assert moved("fi", "exponent") == pytest.approx(0, abs=1e-3)
    assert moved("fi", "intercept_db") == pytest.approx(54.32 - 53.45, abs=0.03)
    assert moved("ci", "exponent") == pytest.approx(2.118 - 2.005, abs=0.005)
    assert moved("abg", "intercept_db", False) == pytest.approx(25.41 - 16.35, abs=1.0)
