"""Public measurements, against values computed apart from Friis."""

import json
import re

import pandas as pd
import pytest
import xarray as xr
from campaigns import findings_of, fits_of
from support import cli

import friis


def test_perth_horns_match_the_published_vectors(shared, tmp_path):
    assert cli("run", shared / "real/perth-horns", "--gain", 11, "--out", tmp_path, "--no-report").exit_code == 0
    expected = pd.read_csv(shared / "vectors/perth-horns.csv")
    with xr.open_dataset(tmp_path / "campaign.nc") as dataset:
        assert dataset.distance.values.tolist() == [1, 1.94, 3.63]
        assert dataset.frequency.values.tolist() == expected.frequency_hz.tolist()
        assert pytest.approx(expected.filter(like="loss_").values, abs=1e-3) == dataset.path_loss.values.T
    fits = json.loads((tmp_path / "summary.json").read_text())["fits"]
    for model, parameter in (("fi", "intercept_db"), ("fi", "exponent"), ("ci", "exponent")):
        values = [fit["parameters"][parameter] for fit in fits if fit["model"] == model and fit["frequency_hz"]]
        assert values == pytest.approx(expected[f"{model}_{parameter}"], abs=1e-3)


def test_perth_horns_have_wrong_gains_and_leave_room_for_an_offset_near_30_cm(shared):
    result = friis.process(shared / "real/perth-horns", gain=11)
    assert result.audit.verdict == "gain_error"
    notes = " ".join(result.audit.notes)
    assert re.search(r"a distance offset of (2[5-9]|3[0-5]) cm", notes)
    assert re.search(r"exponent of 1\.[78]", notes)


def test_bochum_hall_takes_its_distances_from_the_positions_table(shared):
    result = friis.process(shared / "real/bochum-hall", gain="gain.csv")
    (fi,), (ci,) = fits_of(result, "fi"), fits_of(result, "ci")
    assert fi["frequency_hz"] == pytest.approx(6.005e9)
    assert fi["parameters"]["exponent"] == pytest.approx(2.057, abs=5e-4)
    assert fi["parameters"]["intercept_db"] == pytest.approx(46.81, abs=5e-3)
    assert ci["parameters"]["exponent"] == pytest.approx(1.927, abs=5e-4)
    assert result.audit.verdict == "inconclusive"


def test_delft_horns_at_one_distance_give_their_excess_loss_and_no_verdict(shared, tmp_path):
    folder = (shared / "real/delft-horns").as_posix()
    (tmp_path / "campaign.toml").write_text(
        f'tx.gain = "{folder}/horn.csv"\nrx.gain = "{folder}/horn.csv"\n'
        'analysis.centres = ["150 GHz", "180 GHz", "210 GHz"]\n'
        f'[[sweeps]]\nfile = "{folder}/1_Horn2Horn_10p5.s2p"\ndistance = "10.5 cm"\n'
    )
    result = friis.process(tmp_path)
    assert result.audit.gain_error_db == pytest.approx([3.97, 3.54, 2.57], abs=5e-3)
    assert (result.audit.gain_error_95_db > result.audit.gain_error_db).all()  # all of it may be the near field
    assert result.audit.verdict == "inconclusive"
    assert findings_of(result, "near_field")
    assert not result.summary()["fits"]
    assert {entry["model"] for entry in result.summary()["omitted_fits"]} == {"fi", "ci", "cif", "abg"}
