import io
import zipfile
from contextlib import suppress

import numpy as np
import pytest
from table_forms import FORMS, delimited, with_decimal_commas, workbook

from friis import InputError
from friis.data.units import METRES_PER_UNIT
from friis.instruments.campaign.position_table import parse_positions
from friis.instruments.tables import reading as tables
from friis.instruments.tables import workbooks
from friis.instruments.tables.gains import parse_curve
from friis.instruments.tables.grammar import DISTANCE, split_heading
from friis.instruments.tables.reading import parse_table

LINKS = [["site", "distance (cm)", "loss (dB)"], ["A", 35.56, 70.5], ["B", 1250, "Outage"], ["A", 80.1, 77.25]]


def distances_m(text):
    table = parse_table(text.encode(), "t.csv")
    return table.numbers(table.find(DISTANCE, cure=""), METRES_PER_UNIT).values.tolist()


@pytest.mark.parametrize(
    ("heading", "parts"),
    [
        ("Freq. [GHz]", ("freq", "ghz")),
        ("Fréquence en MHz", ("frequence en", "mhz")),
        ("FreqGHz", ("freq", "ghz")),
        ("f/THz", ("f", "thz")),
        ("Distance in m", ("distance", "m")),
        ("distance_in", ("distance", "in")),
        ("d (μm)", ("d", "µm")),
        ("PathLoss_dB", ("path loss", "db")),
        ("Gain at 140 GHz", ("gain at 140 ghz", None)),
    ],
)
def test_a_heading_gives_its_words_and_unit(heading, parts):
    assert split_heading(heading) == parts


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("n;d (m)\na;1,500\nb;2,250\n", [1.5, 2.25]),
        ("n;d (m)\na;1.500\nb;2.250\n", [1.5, 2.25]),
        ("n\td (m)\na\t1,500\nb\t0,250\n", [1.5, 0.25]),
        ('n,d (m)\na,"1,500"\nb,2.5\n', [1500, 2.5]),
        ("n;d (m)\na;1.500\nb;2.250,5\n", [1500, 2250.5]),
        ("n;d (m)\na;1\xa0500,5\nb;−2,5e1\n", [1500.5, -25]),
        ("n,d\na,35.56 cm\nb,14in\n", [0.3556, 0.3556]),
    ],
)
def test_numbers_are_read_in_the_tables_own_notation(text, expected):
    assert distances_m(text) == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("n\td (m)\na\t1,500\nb\t2,250\n", "line 2: .* could mean 1.500 or 1500"),
        ("n;d (m)\na;1.500\nb;2,5\n", "line 2: .* could mean"),
        ("n;d (m)\na;1,500\nb;2.5\n", "line 2: .* could mean"),
        ("n,d (m)\na,1,5\nb,2,5\n", "line 2: 3 cells under 2 headings"),
        ("x d (m) y\n1 2 3\n1 3\n2 2 3\n", "line 3: 2 cells under 3 headings"),
        ("n,d\na,1 m\nb,2\n", "line 3: .* has no unit"),
        ("n,d\na,1 GHz\n", "wrong unit"),
        ("n,d (m)\na,1\nb,2\nn,d (cm)\nc,300\n", "line 4: .* second table"),
        ('n,d (m)\n"a,1\nb,2\nc,3\n', "line 2: a quotation mark"),
        ("distance (m),distance (ft)\n1,3.28\n", "could each be meant"),
        ("just,words\n", "no rows with numbers"),
    ],
)
def test_what_could_be_read_in_two_ways_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        distances_m(text)


@pytest.mark.parametrize("big", [False, True])
@pytest.mark.parametrize("form", sorted(set(FORMS) - {"rows reversed"}))
def test_text_cells_are_reported_by_both_readers(form, big, monkeypatch):
    if big:
        monkeypatch.setattr(tables, "_BIG_BYTES", 0)
    table = parse_table(FORMS[form](LINKS), "t")
    distances = table.numbers(table.named("distance"), METRES_PER_UNIT)
    losses = table.numbers(table.named("loss"), {"db": 1})
    assert distances.values[:3] == pytest.approx([0.3556, 12.5, 0.801])
    assert losses.values[:3] == pytest.approx([70.5, np.nan, 77.25], nan_ok=True)
    assert losses.text[1].startswith("Outage")
    assert list(table.named("site").texts()[:3]) == ["A", "B", "A"]


@pytest.mark.parametrize("delimiter", ",;")
def test_a_big_table_keeps_its_line_numbers_and_a_late_text_cell(delimiter):
    rows = [LINKS[0], *[["A", 12.5, 70.125]] * 300_000, [], ["B", 1.5, "Outage"]]
    text = "Title\n" + delimited(rows, delimiter)
    table = parse_table((with_decimal_commas(text) if delimiter == ";" else text).encode(), "t.csv")
    losses = table.numbers(table.named("loss"), {"db": 1})
    assert set(losses.values[:-1]) == {70.125} and losses.text == {300_000: "Outage"}
    assert table.place(300_000) == "t.csv, line 300004"


def test_a_row_that_is_commented_out_is_named():
    (warning,) = parse_table(b"n,d (m)\na,1\n#b,2\nc,3\n", "t").warnings
    assert str(warning) == "t: rows marked as comments are not read: 3."


def test_a_merged_cell_fills_its_range_and_no_more():
    table = parse_table(workbook(["A2:A3"], S=[["tx", "d (m)"], ["T1", 1.125], [None, 2], [None, 3]]), "t.xlsx")
    assert list(table.named("tx").texts()) == ["T1", "T1", ""]
    assert list(table.numbers(table.named("d"), METRES_PER_UNIT).values) == [1.125, 2, 3]


def test_a_workbook_with_several_sheets_needs_one_named():
    data = workbook(Old=LINKS[:2], New=LINKS)
    for sheet, cause in ((None, "has the sheets Old, New"), ("Neu", 'Did you mean "New"')):
        with pytest.raises(InputError, match=cause):
            parse_table(data, "t.xlsx", sheet)
    assert parse_table(data, "t.xlsx", "new").place(2) == "t.xlsx, sheet New, row 4"


def test_a_problem_of_a_sheet_names_the_sheet_and_is_about_the_file():
    table = parse_table(workbook(Old=LINKS[:2], New=LINKS), "t.xlsx", "new")
    with pytest.raises(InputError, match="sheet New: has no column") as refusal:
        table.named("humidity")
    assert [problem.files for problem in refusal.value.records] == [("t.xlsx",)]


def test_a_workbook_too_large_to_hold_is_refused_before_it_is_loaded(monkeypatch):
    with pytest.raises(InputError, match="spans 32,768,000 cells"):
        parse_table(workbook(S=[[1], *[[]] * 1998, {"XFD": 1}]), "t.xlsx")
    file = io.BytesIO(workbook(S=LINKS))
    with zipfile.ZipFile(file, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings2.xml", b" " * 3 * 2**20)
    monkeypatch.setattr(workbooks, "MAX_UNPACKED_BYTES", 2**21)
    with pytest.raises(InputError, match="unpacks to 3 MB"):
        parse_table(file.getvalue(), "t.xlsx")


@pytest.mark.parametrize("form", FORMS)
def test_a_damaged_table_gives_a_result_or_an_input_error(form):
    whole = FORMS[form]([["pt", "f (GHz)", "gain (dBi)", "d (m)"], [1, 1.5, 20.5, 1], [2, 2.5, 21, 3.25]])
    random, debris = np.random.default_rng(2), [b"", *(bytes([byte]) for byte in b'\n\t ,;"#-e0(\xb2'), b"1e999"]
    for _ in range(60):
        data = whole
        for at in random.integers(0, len(whole), random.integers(1, 4)):
            data = data[:at] + debris[random.integers(len(debris))] + data[at + random.choice([0, 1, 5, 40]) :]
        with suppress(InputError):
            curve = parse_curve(data, "t", "gain", band_hz=(2e9, 2.1e9))
            assert np.isfinite([curve.frequency_hz, curve.value_db]).all()
        with suppress(InputError):
            assert np.isfinite(list(parse_positions(data, "t", ["pt1.s2p", "pt2.s2p"]).distance_m.values())).all()


@pytest.mark.parametrize("mark", "|;")
def test_another_separator_inside_a_label_does_not_divide_the_table(mark):
    assert distances_m(f"site,distance (m),loss (dB)\nA{mark}x,1.5,70\nB{mark}y,2.5,75\n") == [1.5, 2.5]


def test_a_title_with_commas_does_not_turn_decimal_commas_into_separators():
    assert distances_m("Hall, north, left\ndistance (m);S21 loss (dB)\n1,5;70,1\n2,5;75,2\n") == [1.5, 2.5]
