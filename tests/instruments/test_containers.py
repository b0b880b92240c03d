"""Campaigns in one file, in MATLAB and numpy files, in workbooks and in zips."""

import tempfile
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import scipy.io
from archives import redone
from campaigns import write_manifest
from layouts import BAND_HZ, DISTANCES_CM, assert_free_space, level_db, refusal, s21_at, write_named, write_rows
from support import cli

import friis

GHZ = BAND_HZ / 1e9
S21 = np.array([s21_at(cm) for cm in DISTANCES_CM])
LEVELS_DB = np.array([level_db(cm) for cm in DISTANCES_CM])
CM = np.array(DISTANCES_CM, dtype=float)


def long_rows(cells, distances_cm=DISTANCES_CM, extra_db=0.0):
    return [
        cells(cm, ghz, 20 * np.log10(abs(s21)), np.angle(s21, deg=True))
        for cm in distances_cm
        for ghz, s21 in zip(GHZ, s21_at(cm, extra_db), strict=True)
    ]


@pytest.mark.parametrize(
    ("header", "cells", "delimiter"),
    [
        ("distance (cm),Frequency (GHz),S21 (dB)", lambda cm, f, db, deg: (cm, f, db), ","),
        ("freq_MHz;S12_dB;Angle (deg);z [mm]", lambda cm, f, db, deg: (f * 1e3, db, deg, 10 * cm), ";"),
        ('"Freq [GHz]","d [mm]","dB(S(2,1)) []"', lambda cm, f, db, deg: (f, 10 * cm, db), ","),
        ("room\tpos\tRange\tf (GHz)\tInsertion loss (dB)", lambda cm, f, db, deg: ("A", cm, f"{cm} cm", f, -db), "\t"),
        ("# d_m f_Hz S21_dB S21_deg T_C", lambda cm, f, db, deg: (cm / 100, f * 1e9, db, deg, 20 + cm / 50), " "),
        ("condition,f (GHz),S21 (dB),d (cm)", lambda cm, f, db, deg: ("LOS" if f > 136 else "los", f, db, cm), ","),
        ("d (cm),f (GHz),S21", lambda cm, f, db, deg: (cm, f, 10 ** (db / 20) * np.exp(1j * np.radians(deg))), ","),
    ],
)
@pytest.mark.parametrize("by_frequency", [False, True])
def test_a_long_table_is_a_campaign(tmp_path, header, cells, delimiter, by_frequency):
    rows = long_rows(cells)
    rows = [rows[at + GHZ.size * n] for at in range(GHZ.size) for n in range(4)] if by_frequency else rows
    table = write_rows(tmp_path / "all.csv", header, rows, delimiter)
    assert_free_space(friis.process(tmp_path, gain=20))
    assert_free_space(friis.process(table, gain=20))
    with pytest.raises(friis.InputError, match="more than one sweep: 4"):
        friis.read_sweep(table)


@pytest.mark.parametrize(
    ("heading", "values", "label"),
    [("Angle (deg)", (0, 20), "angle"), ("condition", ("LOS", "NLOS"), "condition"), ("LOS", (1, 0), "los")],
)
def test_other_columns_of_a_long_table_become_labels(tmp_path, heading, values, label):
    rows = long_rows(lambda cm, f, db, deg: (cm, f, db, values[0]))
    rows += long_rows(lambda cm, f, db, deg: (cm, f, db, values[1]), extra_db=6)
    table = write_rows(tmp_path / "all.csv", f"d (cm),f (GHz),S21 (dB),{heading}", rows)
    assert {label: str(values[1])} in assert_free_space(friis.process(table, gain=20)).labels


def test_a_frequency_in_a_unit_of_length_is_refused(tmp_path):
    table = write_rows(tmp_path / "a.csv", "d (cm),Freq (in),S21 (dB)", long_rows(lambda cm, f, db, deg: (cm, f, db)))
    assert "unit of its frequencies" in refusal(table)


def test_a_long_table_asks_for_what_it_lacks(tmp_path):
    rows = long_rows(lambda cm, f, db, deg: (cm, f, db, deg))
    table = write_rows(tmp_path / "run7.csv", "distance,f (GHz),S21 (dB),phase", rows)
    assert "add --distance-unit cm" in refusal(table)
    assert_free_space(friis.process(table, gain=20, distance_unit="cm"))
    assert_free_space(friis.process(table, gain=20, distance_unit="cm", exclude="*#distance=50"), (30, 70, 100))
    rows[5] = ("", *rows[5][1:])
    assert "line 7: the cell under" in refusal(write_rows(table, "d (cm),f (GHz),S21 (dB),phase", rows))
    write_rows(table, "x (cm),y (cm),f (GHz),S21 (dB)", long_rows(lambda cm, f, db, deg: (cm, cm / 100, f, db)))
    assert "names.distance_column=NAME" in refusal(tmp_path)
    write_manifest(tmp_path, '[names]\ndistance_column = "x (cm)"')
    assert_free_space(friis.process(tmp_path))


@pytest.mark.parametrize(
    ("corner", "heading", "sign"),
    [
        ("Frequency (GHz)", "{cm} cm", 1),
        ("f_GHz", "S21_{cm}cm_dB", 1),
        ("f (GHz)", "Loss at {m} m (dB)", -1),
        ('"Freq [GHz]"', "\"dB(S(2,1)) [] - d='{cm}0mm' w='2mm'\"", 1),
        ("d (cm),30,50,70,100\nf (GHz)", "S21 (dB)", 1),
    ],
)
def test_a_wide_table_is_a_campaign(tmp_path, corner, heading, sign):
    header = ",".join([corner, *(heading.format(cm=cm, m=cm / 100) for cm in DISTANCES_CM)])
    write_rows(tmp_path / "all.csv", header, np.column_stack([GHZ, sign * LEVELS_DB.T]))
    assert_free_space(friis.process(tmp_path, gain=20))


def test_a_wide_table_of_bare_numbers_or_of_positive_values_is_not_guessed_at(tmp_path):
    table = write_rows(tmp_path / "all.csv", "f (GHz),30,50,70,100", np.column_stack([GHZ, LEVELS_DB.T]))
    assert "--distance-unit" in refusal(table)
    assert_free_space(friis.process(table, gain=20, distance_unit="cm"))
    write_rows(table, "f (GHz),30 cm,50 cm,70 cm,1 m", np.column_stack([GHZ, -LEVELS_DB.T]))
    assert "do not say what they hold" in refusal(table)


def test_a_wide_table_for_each_distance_may_hold_angles_and_phases(tmp_path):
    for cm in DISTANCES_CM:
        columns = [GHZ, level_db(cm, 6), np.angle(s21_at(cm), deg=True), level_db(cm), np.angle(s21_at(cm), deg=True)]
        header = "AZ (deg);-10;;0;\nf (GHz);S21 (dB);phase (deg);S21 (dB);phase (deg)"
        write_rows(tmp_path / f"{cm}cm.csv", header, np.column_stack(columns), ";")
    result = assert_free_space(friis.process(tmp_path, gain=20))
    assert (result.files[0], result.labels[0]) == ("30cm.csv#azimuth=-10deg", {"azimuth": "-10"})
    assert result.sweeps[1].s21 == pytest.approx(S21[0])


def simulator_sweeps():
    cst = "".join(
        f'#Parameters = {{h=2; dist={cm}}}\n#"Frequency / GHz"\t"S2,1 ({n}) [Magnitude / dB]"\n#{"-" * 30}\n'
        + "".join(f"{f}\t{db}\n" for f, db in zip(GHZ, level_db(cm), strict=True))
        for n, cm in enumerate(DISTANCES_CM)
    )
    mdif = "".join(
        f"VAR dist(real) = {cm}\nBEGIN ACDATA\n# GHz S RI R 50\n%F n11x n11y n21x n21y n12x n12y n22x n22y\n"
        + "".join(f"{f} 0.1 0 {s.real} {s.imag} 0.5 0 0.2 0\n" for f, s in zip(GHZ, s21_at(cm), strict=True))
        + "END\n"
        for cm in DISTANCES_CM
    )
    lists = "".join("VAR_LIST_BEGIN\n" + "".join(f"{x}\n" for x in own) + "VAR_LIST_END\n" for own in (CM, BAND_HZ))
    citi = f"CITIFILE A.01.00\nVAR dist MAG 4\nVAR freq MAG {GHZ.size}\nDATA S[2,1] RI\n{lists}BEGIN\n"
    return {"a.txt": cst, "a.mdf": mdif, "a.cti": citi + "".join(f"{s.real},{s.imag}\n" for s in S21.ravel()) + "END\n"}


@pytest.mark.parametrize("name", simulator_sweeps())
def test_a_simulators_parameter_sweep_is_a_campaign(tmp_path, name):
    (tmp_path / name).write_text(simulator_sweeps()[name])
    assert "--distance-unit" in refusal(tmp_path)
    assert_free_space(friis.process(tmp_path, gain=20, distance_unit="cm"))


def test_a_cut_mdif_file_is_refused(tmp_path):
    (tmp_path / "a.mdf").write_text(simulator_sweeps()["a.mdf"][:-200])
    assert "lacks its END" in refusal(tmp_path)


def save_arrays(path, arrays):
    np.savez_compressed(path, **arrays) if path.suffix == ".npz" else scipy.io.savemat(
        path, arrays, do_compression=True
    )
    return path


def two_port(s21):
    return np.moveaxis([[0 * s21 + 0.1, 0 * s21 + 0.5], [s21, 0 * s21 + 0.2]], (0, 1), (-2, -1))


@pytest.mark.parametrize("suffix", [".mat", ".npz"])
@pytest.mark.parametrize(
    "arrays",
    [
        lambda cm: {"matrice": np.column_stack([BAND_HZ, s21_at(cm)])},
        lambda cm: {"data": np.array([BAND_HZ, s21_at(cm)]), "power": -10},
        lambda cm: {"freqGHz": GHZ, "H": s21_at(cm)},
        lambda cm: {"f": BAND_HZ, "S11": s21_at(10), "S21": s21_at(cm), "noise": level_db(900)},
        lambda cm: {"f_MHz": GHZ * 1e3, "S21_dB": level_db(cm), "angle": np.angle(s21_at(cm), deg=True)},
        lambda cm: {"frequency": BAND_HZ, "S": two_port(s21_at(cm))},
        lambda cm: {"frequency": BAND_HZ, "S": two_port(s21_at(cm)).transpose(1, 2, 0)},
    ],
)
def test_each_sweep_may_be_a_file_of_arrays(tmp_path, suffix, arrays):
    for cm in DISTANCES_CM:
        save_arrays(tmp_path / f"{cm}cm{suffix}", arrays(cm))
    assert_free_space(friis.process(tmp_path, gain=20))


@pytest.mark.parametrize(
    ("name", "arrays"),
    [
        ("a.mat", {"f": BAND_HZ, "S21": S21, "d_cm": CM}),
        ("a.npz", {"f_GHz": GHZ, "s21_db": LEVELS_DB.T, "distances_m": CM / 100}),
        ("a.npz", {"freq": BAND_HZ, "s": two_port(S21), "z_mm": CM * 10}),
        ("a.npz", {"f": np.tile(BAND_HZ, 4), "S21": S21.ravel(), "distance_cm": np.repeat(CM, GHZ.size)}),
        ("a.mat", {"f": BAND_HZ, **{f"S21_{cm}cm": s21_at(cm) for cm in DISTANCES_CM}}),
        ("a.mat", {f"d{cm}cm": np.column_stack([BAND_HZ, s21_at(cm)]) for cm in DISTANCES_CM}),
        ("a.mat", {"meas": [{"freq": BAND_HZ, "S21": s21_at(cm), "dist_cm": cm} for cm in DISTANCES_CM]}),
        ("a.mat", {"f": BAND_HZ, "S21": np.stack([S21, S21 / 2, S21 / 3]), "d_cm": CM, "az": [0, 10, 20]}),
    ],
)
def test_one_file_of_arrays_may_hold_the_campaign(tmp_path, name, arrays):
    assert_free_space(friis.process(save_arrays(tmp_path / name, arrays), gain=20))


def test_an_ambiguous_file_of_arrays_lists_them_and_names_the_setting(tmp_path):
    for cm in DISTANCES_CM:
        save_arrays(tmp_path / f"{cm}cm.mat", {"f": BAND_HZ, "raw": s21_at(cm, 7), "calibrated": s21_at(cm)})
    message = refusal(tmp_path)
    assert "It holds f (91), raw (91, complex), calibrated (91, complex)" in message
    assert "variable = " in message
    write_manifest(tmp_path, '[read]\nvariable = "calibrated"')
    assert_free_space(friis.process(tmp_path))


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"f": GHZ, "S21": S21[0]}, "unit of its frequencies"),
        ({"f": BAND_HZ, "S21": np.abs(S21[0])}, "does not say what it holds"),
        ({"f": BAND_HZ, "S21": S21}, "nothing says where"),
        ({"f": BAND_HZ[:4], "S21": S21[:, :4], "d_cm": CM}, "either axis"),
        (
            {"table": np.column_stack([BAND_HZ, LEVELS_DB[0], np.angle(S21[0], deg=True)])},
            '"frequency", "db", "degrees"',
        ),
        ({"f": BAND_HZ, "S21": np.array([{"a": 1}], dtype=object)}, "never loads"),
        ({"f": BAND_HZ, "S21": np.zeros(2**25 + 1)}, "unpacks to 256 MB"),
    ],
)
def test_arrays_that_leave_something_open_are_refused(tmp_path, arrays, cause):
    assert cause in refusal(save_arrays(tmp_path / "50cm.npz", arrays))


def test_matlab_7_3_is_refused_with_its_cure(tmp_path):
    (tmp_path / "50cm.mat").write_bytes(b"MATLAB 7.3 MAT-file, Platform: PCWIN64".ljust(512) + b"\x89HDF\r\n\x1a\n")
    assert "option -v7" in refusal(tmp_path)


def save_workbook(path, sheets):
    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for title, rows in sheets.items():
        sheet = workbook.create_sheet(title)
        for row in rows:
            sheet.append(list(row))
    workbook.save(path)
    return path


def sheet_of(cm, extra_db=0.0):
    return [["Bench 2"], [], ["Freq (GHz)", "S21 (dB)"], *zip(GHZ, level_db(cm, extra_db), strict=True)]


@pytest.mark.parametrize(
    "sheets",
    [
        {"Notes": [["Two horns"]], **{f"{cm} cm": sheet_of(cm) for cm in DISTANCES_CM}},
        {"long": [["d (cm)", "f (GHz)", "S21 (dB)"], *long_rows(lambda cm, f, db, deg: (cm, f, db))]},
        {
            "wide": [
                [None, "f (GHz)", *(f"{cm} cm" for cm in CM)],
                *([None, *row] for row in zip(GHZ, *LEVELS_DB, strict=True)),
            ]
        },
    ],
)
def test_a_workbook_may_hold_the_campaign(tmp_path, sheets):
    save_workbook(tmp_path / "all.xlsx", sheets)
    assert_free_space(friis.process(tmp_path, gain=20))


def test_sheets_that_each_hold_a_sweep_are_listed(tmp_path):
    for cm in DISTANCES_CM:
        save_workbook(tmp_path / f"{cm}cm.xlsx", {"before": sheet_of(cm, 3), "after": sheet_of(cm)})
    assert "the sheets before, after each hold a sweep. Choose one" in refusal(tmp_path)
    write_manifest(tmp_path, '[read]\nsheet = "after"')
    assert_free_space(friis.process(tmp_path))


@pytest.mark.parametrize(
    "halves",
    [
        {"{}cm_LogMag.csv": "S21 (dB)", "{}cm_Phase.csv": "S21 (deg)"},
        {"{}cm.csv": "S21 (dB)", "{}cm phase.csv": "S21 (deg)"},
        {"mag/{}cm.csv": "S21 (dB)", "phase/{}cm.csv": "S21 (deg)"},
        {"re_{}cm.txt": "S21 real", "im_{}cm.txt": "S21 imag"},
    ],
)
def test_magnitude_and_phase_may_be_in_two_files(tmp_path, halves):
    for cm, s21 in zip(DISTANCES_CM, S21, strict=True):
        parts = {"(dB)": level_db(cm), "(deg)": np.angle(s21, deg=True), "real": s21.real, "imag": s21.imag}
        for form, heading in halves.items():
            write_rows(
                tmp_path / form.format(cm), f"Freq (Hz),{heading}", zip(BAND_HZ, parts[heading[4:]], strict=True)
            )
    result = assert_free_space(friis.process(tmp_path, gain=20))
    assert ([sweep.s21 for sweep in result.sweeps], result.warnings) == (pytest.approx(S21), ())
    assert len(result.sha256) == 8


def test_a_phase_in_an_unlabelled_file_is_not_read_as_a_level(tmp_path):
    for cm in DISTANCES_CM:
        np.savetxt(tmp_path / f"{cm}cm_mag.txt", np.column_stack([BAND_HZ, level_db(cm)]))
        np.savetxt(tmp_path / f"{cm}cm_phase.txt", np.column_stack([BAND_HZ, np.angle(s21_at(cm), deg=True)]))
    write_manifest(tmp_path, '[read]\ncolumns = ["frequency", "db"]\nfrequency_unit = "Hz"')
    assert "30cm_phase.txt is not used" in assert_free_space(friis.process(tmp_path)).warnings[0]


def zipped(folder, path, inside=""):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in folder.rglob("*.*"):
            archive.write(file, inside + file.relative_to(folder).as_posix())
        archive.writestr("__MACOSX/._30cm.s2p", b"\0\5")
    return path


@pytest.mark.parametrize("inside", ["", "März/run 1/"])
def test_a_zip_is_read_like_its_folder(tmp_path, inside):
    folder = write_named(tmp_path / "plain", "LOS/{cm}cm.s2p")
    write_manifest(folder, gain='"horn.csv"')
    (folder / "horn.csv").write_text("GHz,dBi\n110,20\n170,20\n")
    path = zipped(folder, tmp_path / "bench.zip", inside)
    assert cli("run", path, "--no-report").exit_code == 0
    assert assert_free_space(friis.load(tmp_path / "bench-results")).sha256 == friis.process(folder).sha256
    assert friis.de_embed(friis.open_sweeps(path)).tx_gain.values == pytest.approx(20)
    assert {own.name for own in tmp_path.iterdir()} == {"plain", "bench.zip", "bench-results"}


@pytest.mark.parametrize("member", ["../50cm.s2p", "a/../../50cm.s2p", "..\\50cm.s2p", "/50cm.s2p", "C:/50cm.s2p"])
def test_nothing_from_a_zip_lands_outside_its_folder(tmp_path, monkeypatch, member):
    (scratch := tmp_path / "deep/scratch").mkdir(parents=True)
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr(member, "text")
    assert "would lie outside its folder" in refusal(tmp_path / "a.zip")
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == [tmp_path / "a.zip"]
    assert not Path("/50cm.s2p").exists()


def test_a_zip_that_is_too_large_or_damaged_is_refused(tmp_path, monkeypatch):
    path = zipped(write_named(tmp_path / "plain", "{cm}cm.s2p"), tmp_path / "a.zip")
    (tmp_path / "cut.zip").write_bytes(path.read_bytes()[:-300])
    assert "cannot be unpacked" in refusal(tmp_path / "cut.zip")
    monkeypatch.setattr("friis.instruments.files.MAX_UNPACKED_BYTES", 1000)
    assert "the limits are" in refusal(path)


def test_an_archive_keeps_campaigns_in_containers_up_to_date(tmp_path):
    rows = long_rows(lambda cm, f, db, deg: (cm, f, db))
    write_rows(tmp_path / "long/all.csv", "d (cm),f (GHz),S21 (dB)", rows)
    write_rows(tmp_path / "long/weather.csv", "hour,wind", [(1, 2)])
    for n, cm in enumerate(DISTANCES_CM):
        write_rows(tmp_path / f"each/{'abcd'[n]}.csv", "d (cm),f (GHz),S21 (dB)", [row for row in rows if row[0] == cm])
    write_named(tmp_path / "deep", "LOS/{cm}cm.s2p")
    for gain in ("21", "20"):
        for name in ("deep", "each", "long"):
            write_manifest(tmp_path / name, gain=gain)
        assert (redone(tmp_path), redone(tmp_path)) == (["deep", "each", "long"], [])
    for name in ("deep", "each", "long"):
        assert_free_space(friis.load(tmp_path / name))
