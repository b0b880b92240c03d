"""The files of real instruments, and the cases that readers get wrong."""

import csv
from contextlib import suppress

import pytest
from support import SHARED

from friis import InputError
from friis.data.declarations import Declarations
from friis.instruments.campaign.position_table import parse_positions
from friis.instruments.reading import parse_sweep, sweep_likelihood
from friis.instruments.tables.gains import parse_curve
from friis.instruments.tables.reading import parse_table

FOLDERS = ("cases/sweeps", "cases/misreads", "real/instrument-files", "real/more-instrument-files")
ANSWERS = {
    "ena-trace-unlabelled.csv": {"columns": ("frequency", "db", "skip")},
    "s21-in-one-port-file.s1p": {"parameter": "S21"},
    "picovna-5-columns.s1p": {"parameter": "S21"},
    "pna-e8364a-header-removed.s2p": {"format": "db", "frequency_unit": "Hz"},
    "ratio-pna.csv": {"parameter": "b2/a1,1"},
    "bare-column-header.s2p": {"format": "db", "frequency_unit": "Hz"},
}


def cases(folder):
    path = SHARED / folder / "expected.csv"
    rows = csv.DictReader(path.read_text(encoding="utf-8").splitlines()) if path.exists() else [{"file": "absent"}]
    return [pytest.param(folder, row, id=row["file"]) for row in rows]


@pytest.mark.parametrize(("folder", "row"), [case for folder in FOLDERS for case in cases(folder)])
def test_each_file_behaves_as_its_row_says(shared, folder, row):
    name, answer = row["file"], ANSWERS.get(row["file"], {})
    data = (shared / folder / name).read_bytes()
    assert sweep_likelihood(name, data[:4096]) == "sweep" or folder not in FOLDERS[::2]
    if row["expect"] == "flag":
        with suppress(InputError):
            assert parse_sweep(data, name).warnings
        return
    if row["expect"] in ("ask", "refuse"):
        with pytest.raises(InputError) as refusal:
            parse_sweep(data, name)
        assert str(refusal.value).startswith(name)
        assert all(f"{setting} = " in str(refusal.value) for setting in answer)
        if row["expect"] == "refuse" and not answer:
            return
    sweep = parse_sweep(data, name, Declarations(**answer))
    assert bool(sweep.warnings) == (row["expect"] == "warn")
    assert sweep.frequency_hz[0] == pytest.approx(float(row["f_first_hz"]))
    if row.get("s21_db"):
        assert sweep.s21_db == pytest.approx([float(level) for level in row["s21_db"].split()])
    elif "points" in row and (row["expect"] != "warn" or folder == FOLDERS[-1]):
        assert sweep.frequency_hz.size == int(row["points"])
        assert sweep.frequency_hz[-1] == pytest.approx(float(row["f_last_hz"]))
        assert sweep.s21_db[[0, -1]] == pytest.approx([float(row["s21_db_first"]), float(row["s21_db_last"])], abs=1e-6)


def test_a_horns_workbook_loads(shared):
    (path,) = (shared / "real/gain-tables").glob("*.xlsx")
    curve = parse_curve(path.read_bytes(), path.name, "gain")
    assert (curve.frequency_hz.size, *curve.frequency_hz[[0, -1]], curve.warnings) == (25, 400e6, 10e9, ())
    assert curve.value_db[1] == pytest.approx(3.43282916)


def test_the_halls_positions_need_no_declaration(shared):
    folder = shared / "real/bochum-hall"
    names = [path.name for path in folder.glob("*.s2p")]
    positions = parse_positions((folder / "positions.csv").read_bytes(), "positions.csv", names)
    assert [positions.distance_m[name] for name in sorted(names)] == [18.028, 12, 8, 5, 3, 2, 1]
    assert not any(positions.labels.values()) and not positions.warnings


def test_merged_cells_and_outages_of_a_published_workbook_are_kept(shared):
    table = parse_table((shared / "real/nyu-142ghz/N1_142_UMi.xlsx").read_bytes(), "links.xlsx", "FinalTable")
    assert set(table.numbers(table.named("Freq."), {"ghz": 1e9}).values[:28]) == {142e9}
    assert table.numbers(table.named("PL"), {"db": 1}).text == {10: "Outage"}
    assert table.place(10) == "links.xlsx, sheet FinalTable, row 12"
