import pytest
from table_forms import FORMS

from friis import InputError
from friis.instruments.campaign.position_table import parse_positions

ROWS = [["file", "distance (cm)", "condition"], ["a.s2p", 35.56, "LOS"], ["b.s2p", 120, "NLOS"], ["c.s2p", 7.5, "LOS"]]


def positions(text, names, **declared):
    return parse_positions(text.encode(), "positions.csv", names.split(), **declared)


@pytest.mark.parametrize("form", FORMS)
def test_positions_are_the_same_however_they_were_saved(form):
    found = parse_positions(FORMS[form](ROWS), "positions", ["a.s2p", "b.s2p", "c.s2p"])
    assert found.distance_m == {"a.s2p": 0.3556, "b.s2p": 1.2, "c.s2p": 0.075}
    assert (found.labels["b.s2p"], found.warnings) == ({"condition": "NLOS"}, ())


@pytest.mark.parametrize(
    ("heading", "keys", "names"),
    [
        ("file", "A b", "a.s2p B.S2P"),
        ("saved as", "C:\\lab\\a.s2p C:\\lab\\b.s2p", "a.s2p b.s2p"),
        ("file", "x\\a.s2p y\\a.s2p", "x/a.s2p y/a.s2p"),
        ("file", "cafe\u0301 b", "café.s2p b.s2p"),
        ("pt", "1 12", "pt001.s2p pt012.s2p thru1.s2p"),
        ("position", "2 1", "pt2_run1.s2p pt1_run2.s2p"),
        ("id", "1 2", "horn2_1.s2p horn2_2.s2p notes.txt"),
        ("id", "1 28", "a1_28GHz.s2p a28_1GHz.s2p"),
        ("rx", "2 1", "tx1_rx2.s2p tx2_rx1.s2p"),
        ("point", "P1 P11", "hall_p1_vv.s2p hall_p11_vv.s2p"),
    ],
)
def test_a_row_finds_its_sweep(heading, keys, names):
    first, second = keys.split()
    found = positions(f"{heading},distance_m\n{first},4\n{second},9\n", names)
    assert (found.distance_m, found.warnings) == (dict(zip(names.split(), (4, 9), strict=False)), ())


@pytest.mark.parametrize(
    ("text", "names", "cause"),
    [
        ("id,d_m\n1,4\n2,9\n", "a7_b1.s2p a8_b2.s2p", "no row matches"),
        ("x_m,d_m\n1,4\n2,9\n", "1.s2p 2.s2p", "no row matches"),
        ("pt,d_m\n1,4\n1,9\n", "pt1.s2p", "rows 2, 3 all match"),
        ("pt,d_m\n1,4\n2,9..5\n", "pt2.s2p", "line 3: .* not a distance"),
        ("pt,height_m\n1,4\n", "pt1.s2p", "no column of distances"),
    ],
)
def test_nothing_is_guessed(text, names, cause):
    with pytest.raises(InputError, match=cause):
        positions(text, names)


@pytest.mark.parametrize(
    ("text", "declared"),
    [
        ("pt,distance\n1,400\n2,900\n", {"unit": "cm"}),
        ("pt,dist_2d_m,dist_3d_m\n1,3,4\n2,8,9\n", {"column": "dist_3d_m"}),
        ("no,id,d_m\n2,1,4\n1,2,9\n", {"key": "id"}),
    ],
)
def test_an_unclear_table_names_its_setting_and_is_read_once_declared(text, declared):
    with pytest.raises(InputError, match=f"(--distance-|positions.){next(iter(declared))}"):
        positions(text, "a1.s2p a2.s2p")
    assert positions(text, "a1.s2p a2.s2p", **declared).distance_m == {"a1.s2p": 4, "a2.s2p": 9}


def test_spare_rows_missing_distances_and_shared_rows_are_named():
    shared, spare, missing = positions("id,d_m\n1,4\n2,\n3,9\n", "los1.s2p los2.s2p thru1.s2p").warnings
    assert "los1.s2p, thru1.s2p" in str(shared) and "rows for 3" in str(spare)
    assert "no distance for los2.s2p" in str(missing)
    assert shared.files == ("positions.csv", "los1.s2p", "thru1.s2p")
    assert missing.files == ("positions.csv", "los2.s2p")


def test_an_error_in_one_row_is_about_the_table_since_no_sweep_gets_its_distance():
    with pytest.raises(InputError, match="all match a1") as refusal:
        positions("id,d_m\n1,4\n1,5\n2,9\n", "a1.s2p a2.s2p")
    assert [problem.files for problem in refusal.value.records] == [("positions.csv",)]


@pytest.mark.parametrize(
    ("name", "code_page"), [("büro", "cp1252"), ("łódź", "cp1250"), ("зал", "cp1251"), ("廊下", "cp932")]
)
def test_the_sweeps_names_show_the_tables_code_page(name, code_page):
    data = f"file;d_m;condition\n{name}.s2p;4;los\n".encode(code_page)
    assert parse_positions(data, "positions.csv", [f"{name}.s2p"]).labels == {f"{name}.s2p": {"condition": "LOS"}}


def test_a_stray_byte_or_a_hard_space_does_not_lose_a_name():
    data = "file,d_m\nÅsa\xa0Öy åé.s2p,4\n".encode() + b"\xeb\n"
    assert parse_positions(data, "positions.csv", ["Åsa Öy åé.s2p"]).distance_m == {"Åsa Öy åé.s2p": 4}


def test_a_los_flag_is_a_label_only_where_some_sweeps_are_nlos():
    text = "pt,d_m,los,Pol.,room\n1,4,1,VV,A\n2,9,0,VH,B\n"
    assert positions(text, "pt1.s2p").labels == {"pt1.s2p": {"polarization": "VV"}}
    assert positions(text, "pt1.s2p pt2.s2p").labels["pt2.s2p"] == {"polarization": "VH", "condition": "NLOS"}
    assert positions(text, "pt1.s2p", labels=["room"]).labels == {"pt1.s2p": {"room": "A"}}
