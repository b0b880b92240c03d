"""Results and manifests that a release stored must open, whole, in every later one."""

import json
import shutil

import numpy as np
import pytest
import xarray as xr
from archives import history, refresh
from support import ROOT

import friis

STORED = ROOT / "tests/fixtures"
FIXTURES = [*sorted(STORED.glob("format-*")), *sorted(STORED.glob("release-*/campaign"))]
POOLED = STORED / "release-d84ffc3/fit"


def assert_holds(new, old, place="summary"):
    """All that was stored is there. A later release may add fields."""
    if isinstance(old, dict):
        for key, value in old.items():
            assert_holds(new[key], value, f"{place}.{key}")
    elif isinstance(old, list):
        for index, (item, value) in enumerate(zip(new, old, strict=True)):
            assert_holds(item, value, f"{place}[{index}]")
    else:
        assert new == old, place


@pytest.fixture(params=FIXTURES, ids=lambda folder: folder.relative_to(STORED).parts[0])
def folder(request):
    return request.param


def stored_summary(folder):
    return json.loads((folder / "results/summary.json").read_text(encoding="utf-8"))


def test_a_stored_result_opens_whole(folder):
    stored = stored_summary(folder)
    del stored["format"]
    assert_holds(friis.load(folder).summary(), stored)


def test_a_stored_result_saves_again_with_every_array(folder, tmp_path):
    assert tmp_path / "report.html" in friis.load(folder).save(tmp_path)
    with xr.open_datatree(folder / "results/campaign.nc") as old, xr.open_datatree(tmp_path / "campaign.nc") as new:
        for group in old.subtree:
            for name, variable in group.variables.items():
                np.testing.assert_array_equal(new[group.path][name].values, variable.values)
    for table in (folder / "results").glob("corrected-*.csv"):
        assert (tmp_path / table.name).read_bytes() == table.read_bytes()


def test_a_stored_manifest_gives_its_stored_numbers(folder):
    summary, stored = friis.process(folder).summary(), stored_summary(folder)
    assert summary["audit"]["verdict"] == stored["audit"]["verdict"]
    for fit, old in zip(summary["fits"], stored["fits"], strict=True):
        assert fit["parameters"] == pytest.approx(old["parameters"], abs=1e-6)


def assert_same_numbers(new, old, place="summary", within=1e-6):
    """Wording may change, and a later release may add fields."""
    if isinstance(old, dict):
        for key, value in old.items():
            assert_same_numbers(new[key], value, f"{place}.{key}", within)
    elif isinstance(old, list) and not all(isinstance(value, str) for value in old):
        for index, (item, value) in enumerate(zip(new, old, strict=True)):
            assert_same_numbers(item, value, f"{place}[{index}]", within)
    elif isinstance(old, int | float):
        assert new == pytest.approx(old, rel=1e-6, abs=1e-15 if place.endswith("_s") else within), place


def test_a_manifest_with_labels_and_corrections_gives_its_stored_groups_findings_and_sweeps():
    folder = STORED / "release-d84ffc3/campaign"
    summary, stored = friis.process(folder).summary(), stored_summary(folder)
    for part in ("fits", "sweeps", "comparisons"):
        assert_same_numbers(summary[part], stored[part], part)
    # The audit's model of the antennas has changed, so its numbers agree only well within their intervals.
    assert_same_numbers(summary["audit"], stored["audit"], "audit", within=0.2)
    assert [fit["group"] for fit in summary["fits"]] == [fit["group"] for fit in stored["fits"]]
    assert [one["kind"] for one in summary["audit"]["findings"]] == [one["kind"] for one in stored["audit"]["findings"]]
    assert len(summary["warnings"]) == len(stored["warnings"]) > 0


def test_a_stored_pooled_fit_opens_whole_and_saves_again(tmp_path):
    stored = json.loads((POOLED / "summary.json").read_bytes())
    del stored["format"]
    assert tmp_path / "report.html" in friis.load(POOLED).save(tmp_path)
    assert_holds(friis.load(tmp_path).summary(), stored)


def test_stored_results_pool_to_the_stored_fit():
    inputs = (STORED / "release-d84ffc3/campaign/results", STORED / "format-1/results")
    summary = friis.fit(*inputs, model=["ci", "fi", "abg"], by="condition").summary()
    assert_same_numbers(summary["fits"], json.loads((POOLED / "summary.json").read_bytes())["fits"], "fits")


@pytest.mark.parametrize("path", ["a", "renamed"])
def test_an_archive_that_a_release_last_ran_keeps_its_history_its_schedule_and_what_it_has_told(tmp_path, path):
    stored = shutil.copytree(STORED / "release-d84ffc3/archive", tmp_path / "archive")
    earlier = history(stored / "out/a")
    assert [change["verdict"] for change in earlier] == [{"before": "gain_error", "after": "consistent"}]
    (stored / "lab/a").rename(stored / "lab" / path)

    overview = refresh(stored / "lab", stored / "out")
    entries = {entry.path: entry for entry in overview.entries}
    assert {name: entry.status for name, entry in entries.items()} == {path: "processed", "broken": "failed"}
    assert history(stored / "out" / path)[:1] == earlier
    assert (overview.is_new_failure(entries["broken"]), overview.warnings) == (False, [])
    assert overview.next_run.due.hour == 2
