import pytest
from table_forms import FORMS

from friis import InputError
from friis.instruments.tables.gains import parse_curve

HORN = [["Frequency (GHz)", "Gain (dBi)"], [110, 21.5], [140.5, 22.75], [170, 23]]
D_BAND = (110e9, 170e9)


def gain(text, **declared):
    return parse_curve(text.encode(), "horn.csv", "gain", keys=["tx.gain"], **declared)


@pytest.mark.parametrize("form", FORMS)
def test_a_gain_table_is_the_same_however_it_was_saved(form):
    curve = parse_curve(FORMS[form](HORN), "horn", "gain")
    assert (list(curve.frequency_hz), list(curve.value_db)) == ([110e9, 140.5e9, 170e9], [21.5, 22.75, 23])
    assert curve.warnings == ()


@pytest.mark.parametrize(
    "header", ["f_GHz;G_dBi", "Frequenz [GHz];Antennengewinn [dBi]", "GHz;dBi", "FREQ(GHZ);Realized Gain (dB)"]
)
def test_columns_go_by_many_names(header):
    curve = gain(f"{header}\n110;21\n170;23\n")
    assert (list(curve.frequency_hz), list(curve.value_db), curve.warnings) == ([110e9, 170e9], [21, 23], ())


@pytest.mark.parametrize("header", ["Frequency [GHz] Realized Gain [dBi]", "Frequency in GHz   Realized Gain in dBi"])
def test_headings_of_several_words_are_told_apart_among_spaces(header):
    assert list(gain(f"{header}\n110 21\n170 23\n").value_db) == [21, 23]


def test_a_corrected_table_reads_back_without_a_warning():
    curve = gain("# Gain, less 1.5 dB\n# of 2 horns, 3 runs, 4\nfrequency_hz,gain_dbi,uncertainty_db\n1.1e+11,21,0.2\n")
    assert (curve.frequency_hz, curve.value_db, curve.uncertainty_db, curve.warnings) == (110e9, 21, 0.2, ())


@pytest.mark.parametrize(
    ("text", "gains", "warning"),
    [
        ("freq,gain_dBi\n110000,21\n170000,23\n", [21, 23], "taken as MHz"),
        ("110,21\n170,23\n", [21, 23], "no header"),
        ("f (GHz),gain\n110,21\n170,23\n", [21, 23], "taken as dBi"),
        ("f (GHz),gain (dBd)\n110,21\n170,23\n", [23.15, 25.15], "dBd"),
        ("f (GHz),gain (dBi)\n110,21\n140,n/a\n150,\n170,23\n", [21, 23], "left out: 3, 4"),
        ("f (GHz),gain (dBi),uncertainty (%)\n110,21,5\n170,23,5\n", [21, 23], "is not used"),
    ],
)
def test_what_is_inferred_is_said(text, gains, warning):
    curve = gain(text, band_hz=D_BAND)
    assert (list(curve.frequency_hz), list(curve.value_db)) == ([110e9, 170e9], pytest.approx(gains))
    assert any(warning in str(problem) for problem in curve.warnings)


def test_an_expanded_uncertainty_becomes_a_standard_one():
    curve = gain("f (GHz),gain (dBi),Gain uncertainty k=2 (dB)\n170,23,±0.8\n110,21,±0.6\n")
    assert list(curve.uncertainty_db) == [0.3, 0.4] and "divided by 2" in str(curve.warnings[0])


@pytest.mark.parametrize(
    ("text", "declared"),
    [
        ("f,gain (dBi)\n0.1,21\n170,23\n", {"frequency_unit": "GHz"}),
        ("f (GHz),Gain H (dBi),Gain V (dBi)\n0.1,1,21\n170,1,23\n", {"column": "gain v"}),
        ("f (GHz),Horn 7\n0.1,21\n170,23\n", {"column": "2"}),
    ],
)
def test_an_unclear_table_names_its_setting_and_is_read_once_declared(text, declared):
    with pytest.raises(InputError, match=f'--set "tx.gain.{next(iter(declared))}='):
        gain(text, band_hz=D_BAND)
    curve = gain(text, band_hz=D_BAND, **declared)
    assert (list(curve.frequency_hz), list(curve.value_db)) == ([0.1e9, 170e9], [21, 23])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("f (GHz),gain (dBi)\n110,21\n140,22.x\n170,23\n", 'line 3: "22.x" is not a number'),
        ("f (GHz),gain (dBi)\n110,21\n110,18\n", "line 3: a second, different gain"),
        ("f (GHz),gain (dBi)\n110,2150\n", "not possible"),
        ("f (GHz),gain (numeric)\n110,-3\n", "no power ratio"),
        ("f (GHz),gain (dBi)\n#110,50\n", "no rows"),
        ("f (GHz),gain (dBm)\n110,50\n", "not a unit"),
        ("f (GHz),Return loss (dB)\n110,21\n", "which column is the gain"),
        ("angle,gain (dBi)\n0,21\n", "column of frequencies"),
    ],
)
def test_a_table_that_is_not_a_gain_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        gain(text)


def test_a_loss_is_found_beside_a_return_loss():
    curve = parse_curve(b"f (GHz),Return loss (dB),Insertion loss (dB)\n1,20,3.5\n", "cable.csv", "loss")
    assert list(curve.value_db) == [3.5]


def test_a_point_outside_a_number_does_not_settle_its_decimal_mark():
    for remark in ("", " typ."):
        with pytest.raises(InputError, match="1,500"):
            gain(f'Frequency (MHz),Gain (dBi)\n"1,500",22{remark}\n"2,500",23{remark}\n')
