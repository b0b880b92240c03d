"""What a refusal of sweeps proposes: pasted as it stands, it gives the right sweeps or another refusal."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
import scipy.io
from layouts import BAND_HZ, DISTANCES_CM, level_db, refusal, s21_at, write_named, write_rows
from support import cli

import friis
from friis.instruments.campaign.overrides import parse_assignments

LINK_DB = level_db(50)
OTHER_DB = np.linspace(-12, -9, BAND_HZ.size)
PHASE_DEG = np.angle(s21_at(50), deg=True)
ZERO = np.zeros(BAND_HZ.size)


def text_file(name, header, *columns):
    delimiter = "," if name.endswith(".csv") else " "
    return lambda folder: write_rows(folder / name, header, np.transpose([BAND_HZ, *columns]), delimiter)


def two_arrays(folder):
    scipy.io.savemat(folder / "50cm.mat", {"freq": BAND_HZ, "thru": s21_at(1), "air": s21_at(50)})


def two_sheets(folder):
    with pd.ExcelWriter(folder / "50cm.xlsx") as book:
        for sheet, values_db in (("thru", OTHER_DB), ("air", LINK_DB)):
            pd.DataFrame({"Freq (Hz)": BAND_HZ, "S21 (dB)": values_db}).to_excel(book, sheet_name=sheet, index=False)


def two_lengths(folder):
    rows = [(1000 - cm, cm, hz, db) for cm in (50, 70) for hz, db in zip(BAND_HZ, level_db(cm), strict=True)]
    write_rows(folder / "rail.csv", "x (cm),y (cm),Freq (Hz),S21 (dB)", rows)


def proposed_keys(folder):
    return shlex.split(" ".join(re.findall(r'--set ("[^"]+")', refusal(folder))))


def assert_is_the_link(folder, assignments):
    sweeps = friis.open_sweeps(folder, settings=parse_assignments(assignments))
    assert sweeps.distance.values[0] == 0.5
    assert sweeps.s21_db.values[0] == pytest.approx(LINK_DB, abs=1e-6)


@pytest.mark.parametrize(
    "write",
    [
        text_file("50cm.s2p", "! no options", OTHER_DB, ZERO, LINK_DB, PHASE_DEG, LINK_DB, PHASE_DEG, OTHER_DB, ZERO),
        text_file("50cm.s1p", "# Hz S DB R 50", LINK_DB, PHASE_DEG),
        text_file("50cm.s1p", "! Params: S12\n# Hz S DB R 50", LINK_DB, PHASE_DEG),
        text_file("50cm.s1p", "# Hz S DB R 50", OTHER_DB, ZERO, LINK_DB, PHASE_DEG),
        text_file("50cm.csv", "", LINK_DB, PHASE_DEG),
        text_file("50cm.csv", "Freq,S21 (dB)", LINK_DB),
        text_file("50cm.csv", "Freq (Hz),S33 (dB),S43 (dB)", OTHER_DB, LINK_DB),
        text_file("50cm.csv", "Freq (Hz),b2/a1 (dB)", LINK_DB),
    ],
)
def test_a_proposed_value_reads_the_link(tmp_path, write):
    write(tmp_path)
    assignments = proposed_keys(tmp_path)
    assert assignments
    assert_is_the_link(tmp_path, assignments)


@pytest.mark.parametrize(
    ("write", "choice"),
    [
        (text_file("50cm.csv", "Freq (Hz),S31 (dB),S41 (dB)", OTHER_DB, LINK_DB), "S41"),
        (text_file("50cm.csv", "Freq (Hz),b1/a1 (dB),b2/a1 (dB)", OTHER_DB, LINK_DB), "b2/a1"),
        (text_file("50cm.csv", "Freq (Hz),Trc1_S21 (dB),Trc2_S21 (dB)", OTHER_DB, LINK_DB), "Trc2"),
        (text_file("50cm.csv", "Freq (Hz),S21 (dB),S41 (dB)", ZERO - 200, LINK_DB), "S41"),
        (two_arrays, "air"),
        (two_sheets, "air"),
        (two_lengths, "y"),
    ],
)
def test_a_choice_that_friis_cannot_check_is_left_open(tmp_path, write, choice):
    write(tmp_path)
    (assignment,) = proposed_keys(tmp_path)
    refusal(tmp_path, settings=parse_assignments([assignment]))
    assert_is_the_link(tmp_path, [re.sub(r"(\?|NAME)$", choice, assignment)])


@pytest.mark.parametrize(
    "write",
    [
        text_file("50cm.s1p", "! Params: S11\n# Hz S DB R 50", OTHER_DB, ZERO),
        text_file("50cm.csv", "Freq (Hz),S11 (dB),S22 (dB)", OTHER_DB, OTHER_DB),
    ],
)
def test_a_reflection_is_never_proposed_as_the_link(tmp_path, write):
    write(tmp_path)
    assert proposed_keys(tmp_path) == []


def test_a_sweep_at_zero_is_not_proposed_as_the_thru(tmp_path):
    write_named(tmp_path, "{cm}cm.s2p")
    (tmp_path / f"{DISTANCES_CM[0]}cm.s2p").rename(tmp_path / "0cm.s2p")
    assignments = proposed_keys(tmp_path)
    assert len(assignments) == 2
    for assignment in assignments:
        refusal(tmp_path, settings=parse_assignments([assignment]))


def test_a_draft_keeps_a_gains_tolerance(tmp_path):
    assert cli("init", write_named(tmp_path, "{cm}cm.s2p"), "--gain", "17.85 ± 0.5 dBd").exit_code == 0
    assert 'gain = "20.0 +/- 0.5"' in (tmp_path / "campaign.toml").read_text()
    assert friis.process(tmp_path).audit.verdict == "consistent"


def test_a_number_that_the_delays_show_to_be_the_distance_is_not_proposed_as_an_angle(tmp_path):
    message = refusal(write_named(tmp_path, "{cm}.s2p"), distance=2)
    assert "{angle}" not in message
    pattern, unit = re.search(r'--pattern "([^"]+)" --distance-unit (\w+)', message).groups()
    sweeps = friis.open_sweeps(tmp_path, pattern=pattern, distance_unit=unit)
    assert sweeps.distance.values * 100 == pytest.approx(DISTANCES_CM)


def test_a_number_that_is_read_as_an_angle_is_no_distance_too(tmp_path):
    write_named(tmp_path, "{cm}.s2p")
    assert "no distance" in refusal(tmp_path, pattern="{angle}.s2p", distance_unit="cm")
