import gc
import tracemalloc

import pytest
from campaigns import DBAND_HZ, DBAND_M, link, write_campaign, write_manifest, write_s2p
from support import cli, friis_process

import friis
from friis.instruments.campaign import reading as sweep_reading
from friis.instruments.campaign.names import distance_from_name


@pytest.fixture
def folder(tmp_path):
    return write_campaign(tmp_path / "campaign", distances_m=DBAND_M[:3])


def test_all_problems_are_listed_in_one_go_and_earlier_results_stay(folder):
    assert cli("run", folder, "--no-report").exit_code == 0
    before = {path: path.read_bytes() for path in (folder / "results").iterdir()}
    (folder / "50cm.s2p").write_text("# GHz S DB R 50\n110 0 0 -30 0 -30 0 0 0\n111 0 0\n112 0 0 -30 0 -30 0 0 0\n")
    for name in ("nameless.s2p", "0cm.s2p"):
        write_s2p(folder / name, DBAND_HZ, link(DBAND_HZ, 1))
    (folder / "horn.csv").write_text("GHz,dBi\n110,20\n150,20\n")
    write_manifest(folder, '[analysis]\nwindw = "1 GHz"', gain='"horn.csv"')
    done = friis_process("run", folder, "--json")
    assert (done.returncode, done.stdout) == (2, "")
    problems = done.stderr.splitlines()
    starts = (
        "campaign.toml, line 7",
        "0cm.s2p: its distance is 0",
        "nameless.s2p: has no",
        "50cm.s2p, line 3",
        "horn.csv: covers",
    )
    assert [sum(line.startswith(f"error: {start}") for line in problems) for start in starts] == [1] * 5
    assert len(problems) == 5
    assert 'Did you mean "window"?' in done.stderr
    assert {path: path.read_bytes() for path in (folder / "results").iterdir()} == before


@pytest.mark.parametrize(
    ("manifest", "message"),
    [
        ("[analysis]\nwindow = 450", "line 7: analysis.window: 450 has no unit"),
        ('[analysis]\nwindow = "450 cm"', "is not a frequency"),
        ('[analysis]\nreference_distance = "0 m"', "zero or negative"),
        ('[analysis]\nreference_distance = "1,000 m"', "could mean 1.000 or 1000 m"),
        ('[analysis]\ncentres = ["30 GHz"]', "lie outside the sweeps"),
        ('[analysis]\nwindow = "60 %"', "between 0 and 50 %"),
        ('[analysis]\naverage = "mean"', "'power' or 'db'"),
        ('[analysis]\nband = ["1 GHz", "2 GHz"]', "outside the analysed band"),
        ('[analysis]\ngroup_by = ["room"]', "no sweep's label"),
        ('window = "1 GHz"', '"window" belongs under [analysis]'),
        ('[[sweeps]]\nfile = "gone.s2p"', "gone.s2p: is listed under [[sweeps]] but is not in"),
        ('[[sweeps]]\ndistance = "1 m"', 'lacks "file"'),
        ('[[sweeps]]\nfile = "35.56cm.s2p"\ndistance = "-1 m"', "its distance is -1 m"),
        ('[read]\nparamter = "S12"', 'Did you mean "parameter"?'),
        ('[instrument]\nprofile = "dbnd"', 'Did you mean "dband"?'),
        ("[instrument]\nnoise_floor = -85", "needs the source power"),
        ("[corrections]\nnoise_margin = 10", "needs a floor"),
        ('[corrections]\ndistance_offset = "-1 m"', "zero or less"),
        ('[corrections]\nthru = "gone.s2p"', "gone.s2p"),
        ('[compare]\nmodels = ["tr38901-umi"]', "tr38901-umi-los"),
        ("id = “horn”", "straight quotes"),
        ("uncertainty = 0,5", "decimal point"),
        ("uncertainty = nan", "is not a level"),
    ],
)
def test_a_fault_in_the_manifest_is_named(folder, manifest, message):
    write_manifest(folder, manifest)
    done = cli("run", folder)
    assert done.exit_code == 2
    assert message in done.stderr
    assert not (folder / "results").exists()


@pytest.mark.parametrize(
    ("rows", "line"),
    [("110,n/a\n140,20\n170,20", 2), ("about 110,20\n140,20\n170,20", 2), ("110,20\n140,20\n170,", 4)],
)
def test_a_table_that_is_too_short_for_want_of_one_cell_names_its_row(folder, rows, line):
    (folder / "horn.csv").write_text(f"GHz,dBi\n{rows}\n")
    with pytest.raises(friis.InputError, match=rf"horn.csv: covers .* left out: {line}\."):
        friis.process(folder, gain=folder / "horn.csv")


def test_faults_in_the_arguments_are_named(folder, tmp_path):
    (empty := tmp_path / "empty").mkdir()
    cases = {
        (empty, "--gain", 20): "holds no sweeps",
        (tmp_path / "gone",): "no such folder",
        (folder / "35.56cm.s2p",): "no gain for the tx antenna",
        (folder, "--gain", "gone.csv"): "neither a number in dBi nor a file",
        (folder, "--gain", "nan"): "neither a number in dBi nor a file",
        (folder, "--out", folder / "campaign.toml"): "is a file",
        (empty, "--tx-gain", 20): "no gain for the rx antenna",
    }
    for arguments, message in cases.items():
        done = cli("run", *arguments)
        assert (done.exit_code, message in done.stderr) == (2, True), done.stderr


def test_too_many_sweeps_are_refused_before_any_is_read(tmp_path):
    for millimetres in range(1, 5002):
        (tmp_path / f"{millimetres}mm.s2p").touch()
    with pytest.raises(friis.InputError, match="5,001 sweeps, and a campaign may have 5,000"):
        friis.process(tmp_path, gain=0)


def test_a_campaign_that_the_memory_cannot_hold_is_refused_before_any_sweep_is_parsed(folder, monkeypatch):
    monkeypatch.setattr(sweep_reading, "memory_bytes", lambda: 100_000)
    monkeypatch.delattr(sweep_reading, "parse_sweeps")
    with pytest.raises(friis.InputError, match="GB of memory can hold"):
        friis.process(folder)


def test_reading_leaves_nothing_large_for_the_collector_of_cycles(folder):
    path = next(folder.glob("*.s2p"))
    friis.read_sweep(path)  # the first one imports
    gc.disable()
    tracemalloc.start()
    try:
        friis.read_sweep(path)
        left_bytes, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
        gc.enable()
    assert left_bytes < path.stat().st_size


def test_too_many_points_are_refused(folder, monkeypatch):
    monkeypatch.setattr(sweep_reading, "MAX_POINTS", 1000)
    with pytest.raises(friis.InputError, match="has more than 1,000 points"):
        friis.process(folder)


@pytest.mark.parametrize(
    ("name", "distance_m"),
    [
        ("35.56cm.s2p", 0.3556),
        ("d_1p5m.s2p", 1.5),
        ("10,5 cm.s2p", 0.105),
        ("250MM.S2P", 0.25),
        ("100cm_SEP.s2p", 1),
        ("los_140GHz_14in.s2p", 0.3556),
        ("run2_50cm.s2p", 0.5),
        ("2026-03-01_50cm.s2p", 0.5),
        ("s21_50cmLOS.csv", 0.5),
        ("28mmWave_5mW_10MHz_2m.s2p", 2),
        ("50cm/vv.s2p", 0.5),
        ("1m_100cm.s2p", 1),
        ("pt1.s2p", None),
        ("10ms.s2p", None),
    ],
)
def test_distances_are_read_from_names_as_people_write_them(name, distance_m):
    assert distance_from_name(name) == distance_m


@pytest.mark.parametrize(
    "name", ["1.5m_3m.s2p", "1_5m.s2p", "1m50.s2p", "1,500m.s2p", "10-20cm.s2p", "d.5m.s2p", "1e2cm.s2p"]
)
def test_a_name_that_could_mean_two_distances_is_an_error(name):
    with pytest.raises(friis.InputError, match="could mean"):
        distance_from_name(name)
