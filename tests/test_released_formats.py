"""Results and manifests that a release stored must open, whole, in every later one."""

import json

import numpy as np
import pytest
import xarray as xr
from support import ROOT

import friis

FIXTURES = sorted((ROOT / "tests/fixtures").glob("format-*"))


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


@pytest.fixture(params=FIXTURES, ids=lambda folder: folder.name)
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
