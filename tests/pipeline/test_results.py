"""The result files, and what `friis run` prints."""

import csv
import errno
import hashlib
import json
import os
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from campaigns import DBAND_HZ, link, scattered, write_campaign, write_manifest
from support import cli

import friis
from friis.data.csv_text import csv_bytes
from friis.pipeline.output import files as store
from friis.pipeline.output.save import render_files
from friis.pipeline.results import outcome_of

MANIFEST = """
[compare]
models = "tr38901-inh-los"
[[sweeps]]
file = "*.csv"
labels = { "path_loss" = "=1+1", "Raum/Höhe" = "[bold]ü" }
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Sweeps with and without phase, on two grids, with awkward labels and a gain error."""
    folder = write_campaign(tmp_path_factory.mktemp("campaign"), scattered(lambda f, d: 1), manifest=MANIFEST)
    columns = np.column_stack([DBAND_HZ[:200], 20 * np.log10(np.abs(link(DBAND_HZ[:200], 0.5, 1)))])
    np.savetxt(folder / "50cm.csv", columns, delimiter=",", header="Freq(Hz),S21(DB)", comments="")
    assert cli("run", folder).exit_code == 0
    return folder


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_load_gives_back_all_that_was_saved(folder, tmp_path):
    result, loaded = friis.process(folder), friis.load(folder / "results")
    assert loaded.summary() == result.summary() == json.loads((folder / "results/summary.json").read_text())
    xr.testing.assert_identical(loaded.dataset, result.dataset)
    pd.testing.assert_frame_equal(loaded.fits, result.fits)
    assert loaded.audit.findings == result.audit.findings
    files = render_files(outcome_of(loaded), report=True)
    with (
        xr.open_datatree(folder / "results/campaign.nc") as first,
        xr.open_datatree(loaded.save(tmp_path, report=False)[0]) as second,
    ):
        xr.testing.assert_identical(first, second)
    del files["campaign.nc"]  # HDF5 stamps it with the time
    assert files == {name: (folder / "results" / name).read_bytes() for name in files}


def test_xarray_alone_opens_the_dataset_and_its_groups(folder):
    with xr.open_datatree(folder / "results/campaign.nc") as tree:
        xr.testing.assert_identical(tree.to_dataset(), friis.process(folder).dataset)
        assert (tree["path_loss"].dims, tree["path_loss"].units) == (("distance", "frequency"), "dB")
        assert set(tree["label_path_loss"].values) == {"", "=1+1"}
        assert tree["sweeps/s21_db"][:401].values == pytest.approx(friis.read_sweep(folder / "35.56cm.s2p").s21_db)
        assert tree["audit"].attrs["verdict"] == "gain_error"
        assert tree["fits/value"].sel(parameter="exponent")[0] == pytest.approx(2, abs=0.1)


def test_provenance_holds_the_hash_of_every_input(folder):
    attrs = friis.load(folder).dataset.attrs
    inputs = {path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in folder.iterdir() if path.is_file()}
    assert json.loads(attrs["sha256"]) == inputs
    assert json.loads(attrs["settings"])["analysis"]["window_hz"] == 450e6
    assert (attrs["format"], json.loads(attrs["versions"])["friis"]) == (1, friis.__version__)


def test_the_csv_files_hold_the_summarys_numbers(folder):
    summary = friis.load(folder).summary()
    fits, audit = (pd.read_csv(folder / "results" / name) for name in ("fits.csv", "audit.csv"))
    assert fits.exponent.tolist() == pytest.approx(
        [fit["parameters"]["exponent"] for fit in summary["fits"]], rel=1e-12
    )
    assert fits.exponent_low[0] == pytest.approx(summary["fits"][0]["intervals"]["exponent"][0], rel=1e-12)
    assert audit.gain_error_db.tolist() == pytest.approx(summary["audit"]["gain_error_db"], rel=1e-12)
    assert set(fits.path_loss.dropna()) == {"'=1+1"}


def test_text_never_runs_as_a_formula_and_negative_numbers_stay_numbers():
    cells = ["=A1", "+x", "-x", "@x", " \t=x", "a;=b", "-30", -1.5, np.nan, "a-b"]
    row = list(csv.reader(csv_bytes(["=h"], [cells]).decode().splitlines()))
    assert row == [["'=h"], ["'=A1", "'+x", "'-x", "'@x", "' \t'=x", "a;'=b", "-30", "-1.5", "", "a-b"]]


def test_json_is_all_that_goes_to_standard_output(folder, tmp_path):
    done = cli("run", folder, "--json", "--no-report", "--out", tmp_path)
    assert json.loads(done.stdout) == json.loads((tmp_path / "summary.json").read_text())
    assert "warning: 50cm.csv: ends early" in done.stderr


def test_the_summary_fits_one_screen_and_shows_users_text_as_it_is(folder, tmp_path):
    lines = cli("run", folder, "--no-report", "--out", tmp_path).stdout.splitlines()
    assert len(lines) <= 30
    assert max(len(line) for line in lines if str(tmp_path) not in line) <= 80
    assert lines[0].startswith("The declared gains seem wrong")
    assert any("[bold]ü" in line for line in lines)
    assert any(str(tmp_path) in line for line in lines)


def test_process_writes_nothing(tmp_path):
    before = contents(write_campaign(tmp_path, distances_m=[0.5]))
    friis.process(tmp_path)
    assert contents(tmp_path) == before


def test_a_run_without_a_report_leaves_no_report_of_older_numbers(folder, tmp_path):
    friis.process(folder).save(tmp_path)
    (tmp_path / "my notes.txt").write_text("mine")
    friis.process(folder, gain=19.5).save(tmp_path, report=False)
    assert {"report.html", "corrected-gain.csv", "my notes.txt"} & contents(tmp_path).keys() == {"my notes.txt"}


@pytest.mark.skipif(os.name == "nt", reason="Windows forbids the replacement")
def test_a_reader_that_holds_the_dataset_open_keeps_its_numbers(folder, tmp_path):
    first = friis.process(folder)
    first.save(tmp_path, report=False)
    with netCDF4.Dataset(tmp_path / "campaign.nc") as held:
        friis.process(folder, gain=25).save(tmp_path, report=False)
        assert held["path_loss"][0, 0] == first.dataset.path_loss[0, 0]
    assert friis.load(tmp_path).dataset.path_loss[0, 0] == pytest.approx(first.dataset.path_loss[0, 0] + 10)


@pytest.mark.parametrize("failing", ["write", "rename"])
def test_a_failure_part_way_leaves_the_earlier_results_whole(tmp_path, monkeypatch, failing):
    write_campaign(tmp_path, distances_m=[0.3, 0.5, 0.7])
    cli("run", tmp_path, "--no-report")
    before, calls = contents(tmp_path / "results"), []
    owner, name = (os, "fsync") if failing == "write" else (Path, "replace")
    real = getattr(owner, name)

    def third_call_fails(*arguments):
        calls.append(arguments)
        if len(calls) == 3:
            raise OSError(errno.ENOSPC, "No space left on device")
        return real(*arguments)

    monkeypatch.setattr(owner, name, third_call_fails)
    write_manifest(tmp_path, gain="22")
    done = cli("run", tmp_path, "--no-report")
    assert (done.exit_code, "No space left" in done.stderr) == (2, True)
    assert contents(tmp_path / "results") == before


def test_a_file_that_windows_will_not_replace_is_named(tmp_path, monkeypatch):
    def refuse(source, target):
        raise PermissionError(errno.EACCES, "Access is denied", str(source))

    monkeypatch.setattr(Path, "replace", refuse)
    with pytest.raises(PermissionError) as raised:
        store.write_files(tmp_path, {"fits.csv": b"new"})
    assert raised.value.filename == str(tmp_path / "fits.csv")


def test_load_names_what_it_cannot_open(folder, tmp_path):
    with pytest.raises(friis.InputError, match=r"holds no campaign\.nc"):
        friis.load(tmp_path)
    (tmp_path / "campaign.nc").write_bytes((folder / "results/campaign.nc").read_bytes()[:5000])
    with pytest.raises(friis.InputError, match="is damaged"):
        friis.load(tmp_path)
    xr.Dataset(attrs={"format": 99}).to_netcdf(tmp_path / "later.nc")
    with pytest.raises(friis.InputError, match=r"has format 99.*Upgrade"):
        friis.load(tmp_path / "later.nc")
