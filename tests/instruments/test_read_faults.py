"""Each fault of a sweep file is mended with a warning, or refused with its cause."""

import subprocess
import sys

import numpy as np
import pytest

from friis import InputError, read_sweep
from friis.data.declarations import Declarations
from friis.instruments import files
from friis.instruments.reading import parse_sweep, sweep_likelihood

OPTIONS = "# GHz S DB R 50\n"
V2 = f"[Version] 2.0\n{OPTIONS}[Number of Ports] 2\n[Two-Port Data Order] 21_12\n"
CITI = "CITIFILE A.01.00\nNAME DATA\nVAR FREQ MAG 3\nDATA S[2,1] DBANGLE\n"
ENA = '"# Channel 1"\n"# Trace 1"\nFrequency, Formatted Data, Formatted Data\n1e9, -51, 0\n2e9, -52, 0\n3e9, -53, 0\n'
ONE_PORT = "1 -51 0\n2 -52 0\n3 -53 0\n"


def rows(frequencies=(1, 2, 3), levels=(-51, -52, -53)):
    return "".join(f"{f} -9 0 {level} 0 -80 0 -14 0\n" for f, level in zip(frequencies, levels, strict=True))


def parse(text, name="a.s2p", **declared):
    return parse_sweep(text.encode("cp1252"), name, Declarations(**declared))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.s2p", f"! 21 °C\n! Port impedance 50 ohm\n! Gamma ray\n{OPTIONS}{rows()}"),
        ("a.s2p", "  #MHz R 75 DB S ! options\n" + rows((1000, 2000, 3000))),
        ("a.s2p", "# THz S DB R 50\n" + rows((0.001, 0.002, 0.003))),
        ("a.s2p", OPTIONS + rows().replace("\n", " ! fine\n\n")),
        ("a.s2p", OPTIONS + rows().rstrip()),
        ("a.s2p", OPTIONS + rows().replace(" ", ";")),
        ("a.s2p", OPTIONS + rows() + OPTIONS + "1 0.5 0.3 20 0.2\n"),
        ("a.s2p", "!CSV A.01.01\nBEGIN\nFreq(GHz),S21(DB)\n1,-51\n2,-52\n3,-53\nEND\n\n\n"),
        ("a.ts", V2.replace("21_12", "S21_S12") + rows()),
        ("a.ts", V2 + "[Matrix Format] Lower\n" + rows().replace(" -80 0", "")),
        ("a.ts", V2 + "[Matrix Format] Upper\n" + rows().replace(" -80 0", "")),
        ("a.cti", CITI + "SEG_LIST_BEGIN\nSEG 1e9 3e9 3\nSEG_LIST_END\nBEGIN\n-51,0\n-52,0\n-53,0\nEND\n"),
        ("a.csv", '"BEGIN"\n,Frequency,S21\n,GHz,dB\n,1,-51\n,2,-52\n,3,-53\n"END",,\n'),
        ("a.csv", "Freq(GHz),S12(DB),S21(DB),S21(DB)\n1,-80,-51,-51\n2,-80,-52,-52\n3,-80,-53,-53\n"),
        ("a.csv", '"Frequency (GHz)","S21 Log Mag"\n"1,0","-51,0"\n"2,0","-52,0"\n"3,0","-53,0"\n'),
    ],
)
def test_a_harmless_oddity_is_read_without_a_word(name, text):
    sweep = parse(text, name)
    assert sweep.frequency_hz == pytest.approx([1e9, 2e9, 3e9])
    assert sweep.s21_db == pytest.approx([-51, -52, -53])
    assert sweep.warnings == ()


@pytest.mark.parametrize(
    ("text", "levels", "warning"),
    [
        (OPTIONS + rows((1, 3, 2)), [-51, -53, -52], "out of order, first at line 4"),
        (OPTIONS + rows((1, 2, 2), (-51, -50, -60)), [-51, -52.5964], "only 2 distinct"),
        *[
            (OPTIONS + rows(levels=(-51, filler, -53)), [-51, np.nan, -53], "1 of 3 points")
            for filler in ("nan", "-inf", "9.91E37", "-9.9e+37", "-200", "0", "-1.#IND")
        ],
        ("# S DB R 50\n" + rows(), [-51, -52, -53], "frequencies in GHz"),
        (OPTIONS + "f S11 S21\n" + rows(), [-51, -52, -53], "taken as a comment"),
        (OPTIONS + "! f S11 S12 S21 S22\n" + rows(), [-51, -52, -53], "S12 before S21"),
        ("! Measurement: S21\n" + OPTIONS + "1 -51 100\n2 -52 110\n3 -53 1", [-51, -52], "looks cut off"),
    ],
)
def test_what_is_mended_is_said(text, levels, warning):
    sweep = parse(text, "a.s1p" if "Measurement" in text else "a.s2p")
    assert sweep.s21_db == pytest.approx(levels, abs=1e-4, nan_ok=True)
    assert sweep.masked_points == np.isnan(levels).sum()
    assert len(sweep.warnings) == 1 and warning in sweep.warnings[0]


def test_points_at_one_frequency_do_not_cancel_when_merged():
    sweep = parse(OPTIONS + "1 -9 0 -50 0 -80 0 -9 0\n1 -9 0 -50 170 -80 0 -9 0\n2 -9 0 -50 0 -80 0 -9 0\n")
    assert 20 * np.log10(abs(sweep.s21)) == pytest.approx([-50, -50])


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.s2p", " \n", "is empty"),
        ("a.s2p", OPTIONS, "no points"),
        ("a.s2p", OPTIONS + rows() + "\0" * 40, "binary data"),
        ("a.s2p", OPTIONS + rows((2, 2, 2)), "CW or power sweep"),
        ("a.s2p", "# dBm S DB R 50\n" + rows(), "not a frequency sweep"),
        ("a.s2p", "# Hz S DB R 50\n" + rows((0, 0.01, 0.02)), "power or time"),
        ("a.s2p", OPTIONS + rows((1e9, 2e9, 3e9)), "unit is wrong"),
        ("a.s2p", OPTIONS + rows((1, "nan", 3)), "line 3: the frequency is not a number"),
        ("a.s2p", OPTIONS + ONE_PORT, "line 2: 3 values where a two-port row has 9"),
        ("a.s2p", OPTIONS + rows() + "4 -9 0 -5", "line 5: 4 values .* cut off"),
        ("a.s2p", OPTIONS + rows() + "4 -9 0 -54 0\n", "line 5: 5 values"),
        ("a.s2p", OPTIONS + rows().replace("-52", "-5x"), 'line 3: "-5x" is not a number'),
        ("a.s2p", OPTIONS + rows().replace("-52", "-5_2"), "line 3"),
        ("a.s2p", OPTIONS + "x" + rows(), "line 2: .* damaged point"),
        ("a.s2p", (OPTIONS + rows()) * 2, "line 5: a second sweep"),
        ("a.s2p", OPTIONS + rows() * 2, "line 5: the frequencies start again"),
        ("a.s2p", OPTIONS + rows(levels=[-200] * 3).replace("-80", "-200"), "S21 was not measured"),
        ("a.s2p", OPTIONS + rows(levels=[0] * 3).replace("-80", "0"), "S21 was not measured"),
        ("a.s2p", "# GHz S MA R 50\n" + rows(), "a magnitude is negative"),
        ("a.s2p", "# GHz Z RI R 50\n" + rows(), "Z-parameters"),
        ("a.s1p", "! Measurement: S11\n" + OPTIONS + ONE_PORT, "holds only S11"),
        ("a.s9999p", OPTIONS + rows(), "claims 9,999 ports"),
        ("a.ts", V2 + "[Number of Frequencies] 4\n" + rows(), "3 points, but its header declares 4"),
        ("a.ts", V2 + "[Number of Frequencies] 99999999999\n" + rows(), "a sweep may have 1,000,000"),
        ("a.ts", V2.replace("[Two-Port Data Order] 21_12\n", "") + rows(), "S21 or S12 comes first"),
        ("a.ts", V2 + "[Mixed-Mode Order] D1,2 C1,2\n" + rows(), "single-ended"),
        ("a.cti", CITI.replace("MAG 3", "MAG 99999999999"), "a sweep may have"),
        ("a.cti", CITI.replace("FREQ", "POWER"), "not a frequency sweep"),
        ("a.csv", "BEGIN\nPower(dBm),S21(DB)\n-20,-51\n-10,-52\nEND\n", "not a frequency sweep"),
        ("a.csv", "BEGIN\nFreq(Hz),S21(DB)\n1e9,-51\n2e9,-52", "line 4: .* cut off"),
        ("a.csv", "! DATA Freq,S21\n! FREQ UNIT Hz\n! DATA UNIT Degrees\nBEGIN\n1e9,-51\nEND\n", "not its magnitude"),
        ("a.csv", "Freq(Hz),S11(DB)\n1e9,-51\n2e9,-52\n", "holds S11, but no S21"),
        ("a.csv", "Freq(Hz),S21(DB)\n1e9,-51\noverload\n2e9,-52\n", "interrupts"),
        ("a.csv", "Freq(MHz)\tS21(DB)\n1,000\t-51.5\n2,000\t-52.5\n", "thousands"),
    ],
)
def test_a_refusal_names_the_file_and_the_cause(name, text, cause):
    with pytest.raises(InputError, match=f"^{name}.*{cause}"):
        parse(text, name)


@pytest.mark.parametrize(
    ("name", "text", "declared"),
    [
        ("a.s2p", rows(), {"format": "db", "frequency_unit": "GHz"}),
        ("a.s2p", "GHz S11 P11 S21 P21\n" + rows(), {"format": "db", "frequency_unit": "ghz"}),
        ("a.s1p", OPTIONS + ONE_PORT, {"parameter": "S21"}),
        ("a.s1p", OPTIONS + rows().replace(" -80 0 -14 0", ""), {"parameter": "s21"}),
        ("a.csv", ENA, {"columns": ["frequency", "db", "skip"]}),
        ("a.txt", ONE_PORT, {"columns": ["frequency", "db", "degrees"], "frequency_unit": "GHz"}),
        ("a.csv", "Freq,S21(DB)\n1,-51\n2,-52\n3,-53\n", {"frequency_unit": "GHz"}),
        ("a.csv", "Freq(GHz),S21 Magnitude\n1,-51\n2,-52\n3,-53\n", {"columns": ["frequency", "db"]}),
        ("a.csv", "Freq(GHz),S31(DB)\n1,-51\n2,-52\n3,-53\n", {"parameter": "S31"}),
        ("a.csv", "freq[GHz];A_S21[dB];B_S21[dB]\n1;-1;-51\n2;-2;-52\n3;-3;-53\n", {"parameter": "B"}),
    ],
)
def test_an_unclear_file_names_its_settings_and_is_read_once_they_are_declared(tmp_path, name, text, declared):
    (tmp_path / name).write_text(text, encoding="utf-8")
    with pytest.raises(InputError) as refusal:
        read_sweep(tmp_path / name)
    assert all(f"{key} = " in str(refusal.value) for key in declared) and "[read]" in str(refusal.value)
    sweep = read_sweep(str(tmp_path / name), **declared)
    assert (list(sweep.frequency_hz), sweep.warnings) == ([1e9, 2e9, 3e9], ())
    assert sweep.s21_db == pytest.approx([-51, -52, -53])


def test_a_declaration_never_overrules_the_file(tmp_path):
    (tmp_path / "a.s2p").write_text(OPTIONS + rows(), encoding="utf-8")
    with pytest.warns(UserWarning, match="is not used"):
        sweep = read_sweep(tmp_path / "a.s2p", format="ri", frequency_unit="MHz")
    assert (sweep.frequency_hz[0], sweep.s21_db[0], len(sweep.warnings)) == (1e9, pytest.approx(-51), 2)
    with pytest.raises(InputError, match="its heading says S11"):
        parse("Freq(GHz),S11(DB)\n1,-9\n2,-9\n", "a.csv", columns=("frequency", "db"))


@pytest.mark.parametrize(
    "declared", [{"format": "dBm"}, {"frequency_unit": "G"}, {"columns": ("frequency", "real")}, {"parameter": ""}]
)
def test_a_senseless_declaration_is_refused(declared):
    with pytest.raises(InputError, match=next(iter(declared))):
        Declarations(**declared)


def test_any_path_of_a_multiport_can_be_the_link_and_brings_its_ports_reflections():
    text = "# GHz S RI R 50\n1 .11 0 .12 0 .13 0\n.21 0 .22 0 .23 0\n.31 0 .32 0 .33 0\n"
    sweep = parse(text, "a.s3p", parameter="S32")
    assert (sweep.s21, sweep.s11, sweep.s22) == (0.32, 0.22, 0.33)
    with pytest.raises(InputError, match="3 ports and no S41"):
        parse(text, "a.s3p", parameter="S41")


def test_what_was_not_measured_is_none():
    one_path = parse(OPTIONS + rows().replace("-80 0 -14 0", "0 0 0 0"))
    assert one_path.s22 is None and abs(one_path.s11) == pytest.approx([10 ** (-9 / 20)] * 3)
    assert parse("Freq(GHz),S21(DB)\n1,-51\n2,-52\n", "a.csv").s21 is None


@pytest.mark.parametrize(
    ("comment", "date"),
    [
        ("Date: Tuesday, May 26, 2020 17:05:40", "2020-05-26"),
        ("Date: Tue Nov 15 12:05:26 2022", "2022-11-15"),
        (" TIMESTAMP Friday, 08 May 2020 14:28:43", "2020-05-08"),
        (" Created: UTC 10/15/2021, 12:01:26 PM", "2021-10-15"),
        ("5/27/2010 2:03:50 PM", "2010-05-27"),
        (" Date: 05/03/2018 15:10:04", None),
        ("Date: Sunday, 01 January 2006 13:26:01", None),
        (" Calibration due: 2031-04-05", None),
    ],
)
def test_a_date_is_taken_only_beyond_doubt(comment, date):
    assert parse(f"!{comment}\n{OPTIONS}{rows()}").date == date


def test_a_sweep_may_have_100001_points():
    frequencies = range(1000, 101001)
    sweep = parse("# MHz S DB R 50\n" + rows(frequencies, [-50] * len(frequencies)))
    assert (sweep.frequency_hz.size, sweep.frequency_hz[-1]) == (100_001, 101e9)


def test_too_many_points_or_lines_are_refused():
    with pytest.raises(InputError, match="1,000,001 points"):
        parse(OPTIONS + "1 0 0 0 0 0 0 0 0\n" * 1_000_001)
    with pytest.raises(InputError, match="5,000,002 lines"):
        parse(OPTIONS + "\n" * 5_000_001)


def test_a_damaged_first_row_is_not_dropped_in_silence():
    sweep = parse("x1,-51\n2,-52\n3,-53\n", "a.csv", columns=("frequency", "db"), frequency_unit="GHz")
    assert sweep.warnings == ('a.csv: "x1,-51", above line 2, is not read as a point.',)


def test_a_missing_file_a_folder_and_a_huge_file_are_refused(tmp_path):
    with (tmp_path / "huge.s2p").open("wb") as file:
        file.truncate(files.MAX_FILE_BYTES + 1)
    for path, cause in (
        (tmp_path / "no.s2p", "no such file"),
        (tmp_path, "a folder"),
        (tmp_path / "huge.s2p", "256 MB"),
    ):
        with pytest.raises(InputError, match=cause):
            read_sweep(path)


def test_a_table_of_gains_is_not_taken_for_a_sweep():
    assert sweep_likelihood("horn.csv", b"freq[GHz],gain[dBi]\n1,20\n") == "maybe"
    assert sweep_likelihood("a.csv", ENA.encode("utf-16")) == "sweep"
    assert [sweep_likelihood(name, b"") for name in ("a.S2P", "a.txt", "a.png")] == ["sweep", "maybe", "no"]


def test_small_inputs_are_read_without_importing_scikit_rf():
    code = (
        "import sys, friis.instruments.reading, friis.instruments.tables.gains as tables;"
        "tables.parse_curve(b'f (GHz),gain (dBi)\\n1,2\\n', 'a', 'gain');"
        "sys.exit('skrf' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
