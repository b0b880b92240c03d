"""The shared folders and public campaigns, each as it was laid out."""

import csv
import shlex
import shutil

import pytest
from campaigns import fits_of, free_space_db
from support import SHARED, cli

import friis

CASES = SHARED / "cases/folders/expected.csv"
ROWS = list(csv.DictReader(CASES.read_text(encoding="utf-8").splitlines())) if CASES.exists() else [{"case": "absent"}]


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row["case"])
def test_each_folder_behaves_as_its_row_says(shared, row, tmp_path, monkeypatch):
    monkeypatch.chdir(shared / "cases/folders" / row["case"])
    command = ["run", ".", "--out", tmp_path, "--no-report", *shlex.split(row["flags"])]
    done = cli(*command)
    assert (done.exit_code == 0) == (row["expect"] == "read") or row["expect"] == "either"
    if done.exit_code:
        (message,) = done.stderr.splitlines()
        assert row["names"] in message
        if not row["cure"]:
            assert row["expect"] == "refuse"
            return
        done = cli(*command, *shlex.split(row["cure"]))
    assert (done.exit_code, "ends early" in done.stderr) == (0, False)
    result = friis.load(tmp_path)
    aligned = result.labels[result.audit.audited.argmax()]
    (fit,) = [fit for fit in fits_of(result, "ci", per_window=False) if fit["group"] == aligned]
    assert (result.audit.verdict, fit["parameters"]["exponent"]) == ("consistent", pytest.approx(2, abs=0.01))


@pytest.mark.parametrize(
    ("name", "flags", "sweeps"),
    [
        ("horn-60ghz", [], 79),
        ("uwb-mat", ["--pattern", "mes{distance}1.mat", "--distance-unit", "m"], 11),
        ("plate-leakage", ["--distance-unit", "cm"], 6),
        ("vhf-two-antenna", ["--distance", "50 ft"], 1),
        ("wide-60ghz-scan", ["--distance", "1 m"], 39),
    ],
)
def test_a_public_campaign_runs_with_the_flags_that_its_refusal_names(shared, tmp_path, name, flags, sweeps):
    refused = cli("run", shared / "real" / name, "--out", tmp_path)
    assert refused.exit_code == 2
    assert all(flag in refused.stderr for flag in ("--gain", *flags) if flag.startswith(("--", "mes")))
    assert cli("run", shared / "real" / name, "--out", tmp_path, "--gain", 0, *flags).exit_code == 0
    assert len(friis.load(tmp_path).files) == sweeps


def test_the_public_campaigns_give_their_published_values(shared):
    real = shared / "real"
    assert friis.process(real / "horn-60ghz", gain=0).frequency_hz.tolist() == [60e9, 63.5e9, 67e9]
    uwb = friis.open_sweeps(real / "uwb-mat", pattern="mes{distance}1.mat", distance_unit="m")
    assert uwb.distance.values.tolist() == list(range(1, 12))
    scan = friis.open_sweeps(real / "wide-60ghz-scan", distance=1)
    assert scan.s21_db[(scan.azimuth == "0") & (scan.elevation == "0"), 0].values == pytest.approx([-61.46])
    vhf = friis.process(real / "vhf-two-antenna", gain=0, distance="50 ft")
    gain_dbi = (free_space_db(vhf.dataset.frequency, 15.24) - vhf.dataset.path_loss[0]) / 2
    assert gain_dbi.interp(frequency=[50e6, 60e6, 80e6]).values == pytest.approx([-19.6, -16.5, -10.0], abs=0.7)
    assert vhf.sweeps[0].s21 is not None


def test_a_zip_of_a_public_campaign_gives_what_its_folder_does(shared, tmp_path):
    path = shutil.make_archive(tmp_path / "perth-horns", "zip", shared / "real", "perth-horns")
    assert friis.process(path, gain=11).summary() == friis.process(shared / "real/perth-horns", gain=11).summary()
