"""Files whose numbers are not what they seem, and the windows that suit a band."""

import json
import re
import tomllib

import numpy as np
import pytest
from campaigns import free_space_db, link, write_campaign, write_s2p
from layouts import BAND_HZ, DISTANCES_CM, assert_free_space, level_db, refusal, s21_at, write_named, write_rows

import friis
from friis.data.declarations import Declarations
from friis.instruments.reading import count_points, parse_sweep

S21, S11 = s21_at(50), 0.2 * np.exp(1j * np.linspace(0, 9, BAND_HZ.size))
PAIRS = {
    "db": lambda s: (20 * np.log10(np.abs(s)), np.angle(s, deg=True)),
    "ma": lambda s: (np.abs(s), np.angle(s, deg=True)),
    "ri": lambda s: (s.real, s.imag),
}


def text_of(*columns, head=""):
    return (head + "".join(" ".join(map(str, row)) + "\n" for row in zip(*columns, strict=True))).encode()


def touchstone(head, form="ri", waves=(S11, S21, S21 / 2, S11 / 2)):
    return text_of(BAND_HZ, *(part for wave in waves for part in PAIRS[form](wave)), head=head + "\n")


@pytest.mark.parametrize(("stated", "true"), [(one, other) for one in PAIRS for other in PAIRS if one != other])
def test_values_that_contradict_the_option_line_are_refused_until_declared(stated, true):
    data = touchstone(f"# Hz S {stated} R 50", true)
    with pytest.raises(friis.InputError, match="its option line says"):
        parse_sweep(data, "a.s2p")
    assert parse_sweep(data, "a.s2p", Declarations(format=true)).s21 == pytest.approx(S21)


@pytest.mark.parametrize("form", PAIRS)
@pytest.mark.parametrize("s21", [S21 * 1000, S21 / np.abs(S21) * 0.999, np.full(S21.size, 0.999 - 0.001j)])
def test_an_amplified_link_and_a_thru_contradict_nothing(form, s21):
    data = touchstone(f"# Hz S {form} R 50", form, (S11 / 10, s21, s21, S11 / 10))
    assert parse_sweep(data, "a.s2p").s21 == pytest.approx(s21)


@pytest.mark.parametrize(
    ("head", "cause"),
    [
        ("! Sdd11, Sdc11, Scd11, Scc11\n# Hz S RI R 50", "mixed-mode"),
        ("# Hz S RI R 50\n! freq S11 S22 S21 S12\n!", 'parameter = "S12"'),
        ("# s S RI R 50", "not a frequency sweep"),
        ("! CW Time Sweep\n# S RI R 50", "not a frequency sweep"),
    ],
)
def test_what_the_comments_or_the_axis_declare_is_heeded(head, cause):
    with pytest.raises(friis.InputError, match=cause):
        parse_sweep(touchstone(head), "a.s2p")


@pytest.mark.parametrize(
    ("data", "warning"),
    [
        (touchstone("! f S11 S12 S21 S22\n! saved on Monday\n# Hz S RI R 50"), "lists S12 before S21"),
        (touchstone("# Hz S RI R 50", waves=(S11, S11, 0 * S11, 0 * S11)), "equals a reflection"),
        (b"BEGIN\nFreq(Hz),S21(DB)\n1e9,-51\n2e9,-52\n", "has no END"),
    ],
)
def test_a_doubt_is_a_warning(data, warning):
    assert warning in parse_sweep(data, "a.csv").warnings[0]


@pytest.mark.parametrize(
    "data",
    [
        touchstone("# Hz S RI R 50", waves=(S11, 0 * S21, S21, S11)),
        text_of(BAND_HZ, level_db(50), head="f(Hz) S12(dB)\n"),
    ],
)
def test_s12_stands_in_for_an_s21_that_was_not_measured(data):
    sweep = parse_sweep(data, "a.txt")
    assert (sweep.s21_db, "S12 is used" in sweep.warnings[0]) == (pytest.approx(level_db(50)), True)
    with pytest.raises(friis.InputError, match="S21"):
        parse_sweep(data, "a.txt", Declarations(parameter="S21"))


def test_a_lone_phase_is_found_wherever_its_column_stands():
    data = text_of(np.angle(S21, deg=True), BAND_HZ, level_db(50), head="phase f S21\ndeg Hz dB\n")
    assert parse_sweep(data, "a.txt").s21 == pytest.approx(S21)


def test_a_damaged_first_point_is_named():
    with pytest.raises(friis.InputError, match="is a damaged point"):
        parse_sweep(b"f (GHz),S21 (dB)\nn/a,-20\n2,-21\n3,-22\n", "a.csv")


def test_interleaved_sweeps_are_refused_but_rounded_frequencies_are_merged():
    both_db = np.column_stack([level_db(50), level_db(70)]).ravel()
    with pytest.raises(friis.InputError, match="more than one sweep"):
        parse_sweep(text_of(np.repeat(BAND_HZ, 2), both_db, head="f(Hz) S21(dB)\n"), "a.txt")
    falling_db = np.linspace(-10, -150, 2 * BAND_HZ.size)
    assert (
        "merged" in parse_sweep(text_of(np.repeat(BAND_HZ, 2), falling_db, head="f(Hz) S21(dB)\n"), "a.txt").warnings[0]
    )


@pytest.mark.parametrize(
    "columns",
    [
        (BAND_HZ, *PAIRS["db"](S21)),
        (BAND_HZ, *PAIRS["ma"](S21)),
        (BAND_HZ, *PAIRS["ri"](S21)),
        (BAND_HZ, level_db(50), np.angle(S21)),
        (np.arange(S21.size), BAND_HZ, level_db(50), np.zeros(S21.size)),
        (BAND_HZ, S21),
    ],
)
def test_the_hint_for_columns_reads_the_file_rightly_when_it_is_copied(columns):
    with pytest.raises(friis.InputError) as error:
        parse_sweep(data := text_of(*columns), "a.txt")
    hints = tomllib.loads("\n".join(re.findall(r'\w+ = (?:\[.*?\]|".*?")', str(error.value))))
    assert parse_sweep(data, "a.txt", Declarations(**hints)).s21_db == pytest.approx(level_db(50))


@pytest.mark.parametrize(
    "columns",
    [(BAND_HZ, -level_db(50)), (BAND_HZ, level_db(20), level_db(50)), (BAND_HZ, *PAIRS["db"](S11), *PAIRS["db"](S21))],
)
def test_the_hint_for_columns_leaves_open_what_the_numbers_do(columns):
    with pytest.raises(friis.InputError) as error:
        parse_sweep(text_of(*columns), "a.txt")
    assert json.loads(re.search(r"\[.*?\]", str(error.value))[0]) == ["frequency", *"?" * (len(columns) - 1)]


@pytest.mark.parametrize(("heading", "sign"), [("S21 loss (dB)", -1), ("Insertion Loss [dB]", -1), ("IL S21 (dB)", 1)])
def test_a_loss_is_read_with_either_sign(tmp_path, heading, sign):
    for cm in DISTANCES_CM:
        write_rows(tmp_path / f"{cm}cm.csv", f"f (Hz),{heading}", zip(BAND_HZ, sign * level_db(cm), strict=True))
    assert_free_space(friis.process(tmp_path, gain=20))


@pytest.mark.parametrize(("heading", "cure"), [("S21 (dB)", "rise with distance"), ("Path loss (dB)", "friis fit")])
def test_a_loss_under_another_heading_is_refused(tmp_path, heading, cure):
    for cm in DISTANCES_CM:
        write_rows(tmp_path / f"{cm}cm.csv", f"f (Hz),{heading}", zip(BAND_HZ, -level_db(cm), strict=True))
    assert cure in refusal(tmp_path)


# An antenna factor is 20 lg(f / MHz) - 29.77 - G for 50 ohms.
FACTORS = "".join(f"{ghz},{20 * np.log10(ghz * 1e3) - 29.7737 - 20}\n" for ghz in (130, 150))


@pytest.mark.parametrize(
    "table",
    [
        "f (GHz),Gain (dBi)\n110,20 typ.\n170,20 (nom)\n",
        "f (GHz),Gain\n110,20 dBi typ\n170,~20 dBi\n",
        "f (GHz),AF (dB/m)\n" + FACTORS,
        "f (GHz),Antenna factor (dB)\n" + FACTORS,
        "Horn 7\nFrequency (GHz),110,140,170\nVSWR,1.1,1.2,1.1\nGain (dBi),20,20,20\n",
        "Frequency (GHz),110,170\nGain (dBi),20,20\n",
        "Frequency range (GHz),110,170\nf (GHz),Gain (dBi),VSWR\n110,20,1.1\n140,20,1.1\n170,20,1.1\n",
        "Model,110 GHz,140 GHz,170 GHz\nGain (dBi),20,20,20\n",
        "110 GHz;140 GHz;170 GHz\n20 dBi;20 dBi;20 dBi\n",
    ],
)
def test_a_datasheets_table_gives_its_gain(tmp_path, table):
    (tmp_path / "horn.csv").write_text(table)
    assert_free_space(friis.process(write_named(tmp_path, "{cm}cm.s2p"), gain=tmp_path / "horn.csv"))


def test_a_limit_or_a_linear_gain_is_no_gain(tmp_path):
    (write_named(tmp_path, "{cm}cm.s2p") / "horn.csv").write_text("f (GHz),Gain (dBi)\n110,20 min.\n170,20\n")
    assert "is not a number" in refusal(tmp_path, gain=tmp_path / "horn.csv")
    assert "give it in dBi: 22.5" in refusal(tmp_path, gain=178)
    assert "give it in dBi: 18" in friis.process(tmp_path, gain=63.1).warnings[0]
    assert_free_space(friis.process(tmp_path, gain="20 dBi typ."))


def in_band(tmp_path, frequency_hz, **keywords):
    result = friis.process(
        write_campaign(tmp_path, distances_m=[3, 5, 9], frequency_hz=np.array(frequency_hz)), **keywords
    )
    assert result.path_loss_db == pytest.approx(free_space_db(result.frequency_hz, result.distance_m[:, None]))
    return result


def test_points_farther_apart_than_a_window_each_get_their_own(tmp_path):
    result = in_band(tmp_path, [60e9, 63.5e9, 67e9])
    left_over_hz = result.summary()["left_over_hz"]
    assert (result.frequency_hz.tolist(), result.warnings, left_over_hz) == ([60e9, 63.5e9, 67e9], (), [])


def test_a_low_band_gets_windows_that_are_a_share_of_the_frequency(tmp_path):
    windows = in_band(tmp_path, np.linspace(2e6, 250e6, 801)).dataset
    wide = windows.sel(frequency=slice(10e6, None))
    assert (wide.window_stop / wide.frequency).values == pytest.approx(1.05)
    assert wide.window_start.values[1:] == pytest.approx(wide.window_stop.values[:-1])
    assert wide.frequency.size > 30


@pytest.mark.parametrize(("window", "count"), [(None, 10), ("2 %", 1), ("0,5%", 6), ("none", 91), ("1 kHz", 91)])
def test_a_window_may_be_a_width_a_share_or_none(tmp_path, window, count):
    assert in_band(tmp_path, BAND_HZ, window=window).frequency_hz.size == count


def test_what_is_left_over_is_said(tmp_path):
    result = in_band(tmp_path, np.linspace(27e9, 28.5e9, 151))
    assert result.summary()["left_over_hz"] == [[27.9e9, 28.5e9]]
    assert "27.9 to 28.5 GHz" in result.warnings[0]


def test_two_bands_each_get_whole_windows(tmp_path):
    for cm in DISTANCES_CM:
        write_s2p(tmp_path / f"W_{cm}cm.s2p", low_hz := np.linspace(90e9, 91.8e9, 19), link(low_hz, cm / 100))
    result = assert_free_space(
        friis.process(write_named(tmp_path, "D_{cm}cm.s2p"), gain=20), np.repeat(DISTANCES_CM, 2)
    )
    assert (result.frequency_hz[:3], result.warnings) == (pytest.approx([90.45e9, 91.35e9, 135.45e9]), ())


def test_points_are_counted_without_parsing(tmp_path):
    (tmp_path / "a.s2p").write_text("! a comment\n# Hz S RI R 50\n" + "1e9 0 0 1 0 1 0 0 0\n" * 20_000)
    (tmp_path / "b.s3p").write_text("1e9 0 0 1 0 1 0\n 0 0 1 0 1 0\n 0 0 1 0 1 0\n" * 10_000)
    assert count_points({tmp_path / "a.s2p": Declarations()}, 1000) == 20_000
    assert count_points({tmp_path / "b.s3p": Declarations()}, 1000) == pytest.approx(10_000, rel=0.01)


def test_a_file_that_is_parsed_in_pieces_keeps_every_point(monkeypatch):
    monkeypatch.setattr("friis.instruments.formats.touchstone._PIECE_CHARACTERS", 1000)
    sweep = parse_sweep(touchstone("# Hz S RI R 50"), "a.s2p")
    assert (sweep.frequency_hz, sweep.s21) == (pytest.approx(BAND_HZ), pytest.approx(S21))
