import io
import os
import queue
import signal
import subprocess
import sys
import threading
from contextlib import redirect_stdout

import pytest
from campaigns import DBAND_HZ, DBAND_M, link, name_of, write_campaign, write_manifest, write_s2p

import friis
from friis.cli.watch import show_news
from friis.flows.watch import LiveCampaign


class Bench:
    """A watched campaign on a clock that the test turns."""

    def __init__(self, folder, **given):
        self.folder, self.now_s = folder, 100.0
        self.live = LiveCampaign(folder, None, given, report=False)

    def wait(self, seconds=0.5):
        with redirect_stdout(io.StringIO()) as shown:
            for _ in range(round(seconds / 0.1)):
                self.now_s += 0.1
                show_news(self.live.poll(self.now_s))
        return shown.getvalue().replace("\n  ", " ").rstrip()  # unwrapped

    def save(self, distance_m, extra_db=0.0):
        write_s2p(path := self.folder / name_of(distance_m), DBAND_HZ, link(DBAND_HZ, distance_m, extra_db))
        return path

    def distances_m(self):
        return friis.load(self.folder).dataset.distance.values.tolist()


@pytest.fixture
def bench(tmp_path):
    bench = Bench(write_campaign(tmp_path, distances_m=DBAND_M[:6]))
    assert "Verdict so far: consistent" in bench.wait()
    return bench


def test_new_subfolders_are_watched_and_files_without_a_distance_are_left_out(tmp_path):
    bench = Bench(tmp_path, gain=20, distance_unit="cm")
    assert "No sweeps to process yet" in bench.wait()
    for name in ("LOS/d40", "LOS/thru", "LOS/noise"):
        write_s2p(tmp_path / f"{name}.s2p", DBAND_HZ, link(DBAND_HZ, 0.4, len(name) - 7))
    said = bench.wait(1)
    assert "LOS/d40.s2p: 40 cm" in said
    assert said.count("no distance") == 1
    write_s2p(tmp_path / "NLOS/day 2/d80.s2p", DBAND_HZ, link(DBAND_HZ, 0.8, 5))
    assert "NLOS/day 2/d80.s2p: 80 cm, +5.00 dB" in bench.wait(1)


def test_a_table_that_grows_by_a_sweep_is_read_again(tmp_path):
    bench, table = Bench(tmp_path, gain=20), tmp_path / "rail.csv"
    table.write_text("d (m),f (GHz),S21 (dB)\n1,140,-35.37\n1,141,-35.43\n")
    assert "rail.csv: 1 m" in bench.wait()
    table.write_text(table.read_text() + "2,140,-41.39\n2,141,-41.45\n")
    assert "rail.csv#d=2m: 2 m" in bench.wait()
    assert bench.distances_m() == [1, 2]


def test_while_the_verdict_is_open_the_watch_says_where_to_measure_next(tmp_path):
    bench = Bench(write_campaign(tmp_path, distances_m=[0.5]))
    assert bench.wait().count("Sweeps at 1 m and") == 1
    bench.save(0.6)
    assert "Sweeps at 1.2 m" in bench.wait()


def test_a_new_sweep_gets_one_line_and_enters_the_results_and_the_answer(bench):
    bench.save(0.7, extra_db=0.2)
    line, answer = bench.wait().splitlines()
    assert line == "70cm.s2p: 70 cm, +0.20 dB over free space"
    assert answer.startswith(f"Quote CI: exponent {friis.load(bench.folder).answer[0].parameters['exponent']:.3f} ±")
    assert bench.distances_m()[-1] == 0.7
    assert bench.wait(5) == ""


def test_a_misaligned_sweep_is_named_at_once_and_cleared_when_saved_again(bench):
    bench.save(0.7, extra_db=3)
    assert "+3.00 dB over free space\n- outlier: has 3.0 dB more loss" in bench.wait()
    bench.save(0.7)
    assert "outlier" not in bench.wait()
    assert not [finding for finding in friis.load(bench.folder).audit.findings if finding.kind == "outlier"]


@pytest.mark.parametrize("at_row_end", [False, True])
def test_a_half_written_file_is_waited_for(bench, at_row_end):
    path = bench.save(0.7)
    whole = path.read_bytes()
    cut = whole.index(b"\n", len(whole) // 2) + (1 if at_row_end else 30)
    path.write_bytes(whole[:cut])
    assert bench.wait(2) == ""
    assert 0.7 not in bench.distances_m()
    path.write_bytes(whole)
    assert bench.wait().startswith("70cm.s2p: 70 cm")


def test_a_bad_file_is_reported_once_and_the_watch_goes_on(bench):
    (bench.folder / "90cm.s2p").write_text("# GHz S DB\nnot a sweep\n")
    write_s2p(bench.folder / "nameless.s2p", DBAND_HZ, link(DBAND_HZ, 1))
    said = bench.wait(4)
    assert said.count("error: 90cm.s2p") == said.count("error: nameless.s2p") == 1
    bench.save(0.7)
    assert bench.wait().startswith("70cm.s2p: 70 cm")
    assert sum(warning.startswith("Left out") for warning in friis.load(bench.folder).warnings) == 2


def test_an_overwrite_that_keeps_size_and_time_is_seen(bench):
    path = bench.save(0.7)
    bench.wait()
    status = path.stat()
    path.write_bytes(path.read_bytes().replace(b"0.01 0", b"0.02 0"))
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert bench.wait().startswith("70cm.s2p: 70 cm")


def test_a_deleted_sweep_leaves_the_results(bench):
    (bench.folder / name_of(DBAND_M[0])).unlink()
    assert bench.wait().startswith("35.56cm.s2p: removed\nQuote CI")
    assert bench.distances_m() == pytest.approx(DBAND_M[1:6])


def test_an_edited_manifest_is_followed_and_a_broken_one_survived(bench):
    write_manifest(bench.folder, gain="twenty")
    assert "error: campaign.toml, line" in bench.wait()
    assert friis.load(bench.folder).audit.verdict == "consistent"
    write_manifest(bench.folder, gain="21")
    assert "Verdict so far: gain_error" in bench.wait()


def test_the_command_starts_on_an_empty_folder_and_stops_cleanly(tmp_path):
    command = [sys.executable, "-m", "friis", "watch", str(tmp_path), "--gain", "20"]
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, encoding="utf-8")
    lines = queue.Queue()
    threading.Thread(target=lambda: [lines.put(line) for line in process.stdout], daemon=True).start()
    try:
        assert lines.get(timeout=120).startswith("Watching")
        while not (line := lines.get(timeout=60)).startswith("No sweeps"):
            assert line.startswith("  ")  # the rest of the first sentence
        write_s2p(tmp_path / "50cm.s2p", DBAND_HZ, link(DBAND_HZ, 0.5, 1))
        assert lines.get(timeout=60).startswith("50cm.s2p: 50 cm, +1.00 dB over free space")
        assert (tmp_path / "results" / "report.html").is_file()
        if os.name == "posix":
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 0
            assert process.stderr.read() == ""
    finally:
        process.kill()
