"""Every command fits 80 columns, starts with what matters, says like things once, and has examples that run."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import nullcontext, suppress
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import typer
from archives import BAND_HZ, add_campaign, write_horn
from campaigns import DBAND_M, link, name_of, scattered, write_campaign, write_s2p
from support import cli, friis_process

import friis
from friis.cli.app import app
from friis.cli.terminal import condense, condense_findings, table_lines, wrap
from friis.data.errors import Problem
from friis.pipeline.output.text_table import TextTable

COMMANDS = typer.main.get_command(app).commands
LONG = "2026-03-01_horn_to_horn_absorber_on_the_table_operator_AB_if_1kHz_source_0dBm_run_7"
SITE = "Engineering building, north wing, the corridor beside the lifts and the stair well on floor"
WALLS = "Number_of_reinforced_concrete_walls_between_the_two_antennas_on_the_direct_line"


def assert_fits(text):
    """Only what is copied as one piece may be longer than the line: a path, or a command."""
    for line in text.splitlines():
        assert len(line) <= 80 or " " not in line.removeprefix("- ").strip() or line.startswith("Next: "), line
        assert not re.search(r"…|\w\.\.\.$|\0| $", line), line


def unwrapped(text):
    return " ".join(text.split())


def examples_of(*command):
    return re.findall(r"^ +friis (.*)", cli(*command, "--help").stdout, re.MULTILINE)


def write_links(path):
    random, distance_m = np.random.default_rng(1), np.tile(np.geomspace(2, 200, 20), 6)
    loss_db = 61.4 + 20 * np.log10(distance_m) + 25 * np.log10(np.maximum(distance_m / 20, 1))
    columns = {"Site": np.repeat([f"{SITE} {floor}" for floor in range(6)], 20), WALLS: random.integers(0, 3, 120)}
    pd.DataFrame({"distance_m": distance_m, "PL": loss_db + random.normal(0, 1, 120), **columns}).to_csv(
        path, index=False
    )


def write_cut_off(path, rows):
    """A Touchstone file whose line `rows` + 2 is too short."""
    whole = "".join(f"{110 + row} 0 0 -30 0 -30 0 0 0\n" for row in range(rows))
    path.write_text(f"# GHz S DB R 50\n{whole}140 0 0\n141 0 0 -30 0 -30 0 0 0\n")


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    """What the examples in the help name, and the same with long names and many faults."""
    home = tmp_path_factory.mktemp("inputs")
    for row, distance_m in enumerate(DBAND_M):
        write_s2p(home / "sweeps" / name_of(distance_m), BAND_HZ, link(BAND_HZ, distance_m))
        for condition, points in (("LOS", 101), ("NLOS", 96 - 4 * row)):
            s21 = link(BAND_HZ[:points], distance_m, 1.5 + 3 * (row in (2, 5, 8)) + 0.03 * (-1) ** row)
            write_s2p(home / "long" / condition / f"{LONG}_{name_of(distance_m)}", BAND_HZ[:points], s21)
    write_horn(home / "horn.csv", 20)
    write_links(home / "links.csv")
    add_campaign(home / "lab", "a")
    add_campaign(home / "lab", "b", gain="21")
    friis.process(home / "sweeps", gain=20).save(home / "sweeps/results", report=False)
    return home


@pytest.fixture
def lab(inputs, tmp_path, monkeypatch, no_worker_processes):
    """A copy of the inputs as the current folder, at 80 columns, where `watch` and `serve` come to an end."""
    monkeypatch.chdir(shutil.copytree(inputs, tmp_path / "home"))
    monkeypatch.setenv("COLUMNS", "80")
    clock = SimpleNamespace(now_s=0)

    def sleep(seconds):
        clock.now_s += 1
        if clock.now_s > 6:
            raise typer.Exit

    monkeypatch.setattr("friis.cli.watch.time", SimpleNamespace(monotonic=lambda: clock.now_s, sleep=sleep))
    # test_serve.py starts the real server, which takes longer than all of this file.
    schedule = SimpleNamespace(serve_archive=lambda *given, **_: given[3]("http://127.0.0.1:4200", "archive/lab"))
    monkeypatch.setitem(sys.modules, "friis.flows.serve", schedule)
    monkeypatch.setitem(sys.modules, "friis.flows.server", SimpleNamespace(prefect_session=lambda **_: nullcontext()))
    return tmp_path / "home"


@pytest.mark.parametrize("command", [(), *((name,) for name in COMMANDS)], ids=" ".join)
def test_the_help_fits_any_code_page_and_its_examples_run(command, lab):
    page = cli(*command, "--help").stdout
    assert page.isascii()
    assert max(map(len, page.splitlines())) <= 80
    assert_fits(page.partition("\n")[2])
    examples = examples_of(*command)
    assert any(example.startswith(command or "run") for example in examples)
    for example in examples:
        done = cli(*shlex.split(example))
        assert (done.exit_code, bool(done.stdout)) == (0, True), done.stderr
        assert_fits(done.output)


@pytest.mark.parametrize("name", COMMANDS)
def test_the_help_has_every_flag_word_for_word_and_no_more_than_ten_under_a_heading(name):
    page = cli(name, "--help").stdout
    for parameter in COMMANDS[name].params:
        assert unwrapped(parameter.help) in unwrapped(page)
        assert all(flag in page.split() for flag in parameter.opts if flag.startswith("-"))
    assert max(len(re.findall("^  --", section, re.MULTILINE)) for section in page.split("\n\n")) <= 10


def test_the_help_keeps_brackets_braces_and_defaults():
    assert "[default: CAMPAIGN/results]" in cli("run", "--help").stdout
    assert '"{condition}/d{distance}_*.s2p"' in cli("run", "--help").stdout
    assert "[default: 801]" in cli("simulate", "--help").stdout


@pytest.mark.parametrize(
    ("line", "start"),
    [
        ("run long --gain 20 --no-report", "The declared gains seem wrong"),
        ("gain long", "Usable. Each antenna's gain is 19.2"),  # 20 dBi, less half of 1.5 dB
        ("init long", "Wrote a draft for 22 sweeps"),
        ("fit lab/a lab/b", "The declared gains seem wrong in b"),
        ("fit lab/a --model ci --model abg", "Quote CI"),
        (f"fit links.csv --frequency 28GHz --by Site --term {WALLS} --model dual-fi --model step-ci", "Site = Eng"),
        ("plan --band dband --gain 22.5 --length 3m", "With "),
        ("archive lab --no-prefect --no-report", "2 campaigns: 2 processed"),
        (f"simulate {LONG} --points 11", "Wrote 11 simulated sweeps"),
        ("reference", ""),
    ],
    ids=lambda text: text[:20],
)
def test_the_conclusion_comes_first_and_next_is_one_command_at_most(line, start, lab):
    done = cli(*line.split())
    assert (done.exit_code, done.output.startswith(start)) == (0, True), done.output
    assert len(re.findall("^Next: ", done.output, re.MULTILINE)) <= 1
    assert not re.search("^Next: (?!friis )", done.output, re.MULTILINE)
    assert_fits(done.output)


def test_simulated_sweeps_are_called_so(lab):
    cli("simulate", "lab/demo", "--points", 101)
    assert "11 simulated sweeps" in cli("run", "lab/demo", "--no-report").stdout
    assert "Simulated data in 1 of these" in cli("archive", "lab", "--no-prefect", "--no-report").stdout


def test_watch_shows_a_finding_in_full_and_like_warnings_once(lab):
    shown = cli("watch", "long", "--gain", 20, "--no-report").stdout
    assert_fits(shown)
    outlier = next(finding for finding in friis.load("long").audit.findings if finding.kind == "outlier")
    assert "- outlier: " + outlier.message.partition(": ")[2] in unwrapped(shown)
    assert shown.count("ends early") == 1


def test_like_warnings_are_one_line_in_a_log_and_all_are_stored(lab, monkeypatch):
    monkeypatch.delenv("COLUMNS")
    done = cli("run", "long", "--gain", 20, "--no-report", "--json")
    stored = [warning for warning in json.loads(done.stdout)["warnings"] if "ends early" in warning]
    (line,) = (line for line in done.stderr.splitlines() if "ends early" in line)
    assert len(stored) == 11
    assert line.startswith(f"warning: {stored[0]} 10 more like it, with other values: NLOS/")
    assert line.endswith(" and 7 more. All are in summary.json.")


def test_like_errors_are_one_that_names_every_file_and_line(lab):
    for rows in range(2, 10):
        write_cut_off(lab / f"sweeps/{rows}m.s2p", rows)
    done = cli("run", "sweeps", "--gain", 20)
    assert (done.exit_code, done.stderr.count("error:")) == (2, 1)
    assert_fits(done.stderr)
    named = re.findall(r"(\d+)m\.s2p\W+line (\d+)", unwrapped(done.stderr))
    assert sorted((int(name), int(line)) for name, line in named) == [(rows, rows + 2) for rows in range(2, 10)]


def test_an_archive_starts_with_what_needs_attention_and_names_every_failure(lab):
    for week in range(6):
        write_cut_off(add_campaign(lab / "lab", f"2026/week {week}") / "1m.s2p", 2 + week)
    done = cli("archive", "lab", "--no-prefect", "--no-report")
    ahead = done.output.partition("\nMend the errors below")[0]
    assert (done.exit_code, "- Failed: 2026/week 0" in ahead, "- gain_error: b" in ahead) == (1, True, True)
    assert done.stderr.count("error:") == 1
    assert all(f"2026/week {week}" in done.stderr for week in range(6))
    assert_fits(done.output)


def test_a_gain_error_is_one_warning_of_a_fit(tmp_path):
    folder = write_campaign(tmp_path, scattered(scatter_db=0.01), frequency_hz=BAND_HZ, gain="21")
    (warning,) = friis.fit(folder).warnings
    assert re.search(r"gain_error.* (1\.9|2\.0)\d ± .* too high", warning)


def test_messages_that_say_unlike_things_are_not_merged():
    unlike = [Problem.in_file(f"{row}.s2p", "", f"S{row}{row} was not measured.") for row in (1, 2, 3)]
    assert condense(unlike) == [str(problem) for problem in unlike]
    equal = [Problem.in_file(name, "", "is empty.") for name in "abc"]
    assert condense(equal) == ["a: is empty. The same for 2 more: b, c."]
    other_codes = [Problem.in_file(name, f"code_{name}", "is empty.") for name in "abc"]
    assert condense(other_codes) == ["a: is empty.", "b: is empty.", "c: is empty."]


def test_messages_of_one_code_are_merged_whatever_their_files_and_numbers():
    texts = {"a": "x.s2p ends at 900 MHz.", "b": "y.mat#2 ends at 1.5 GHz.", "c": "z.csv ends at 2e3 Hz."}
    alike = [Problem.in_file(f"{name}.csv", "odd", text, at="line 2").within("hall") for name, text in texts.items()]
    rest = "2 more like it, with other values: hall: b.csv (line 2), hall: c.csv (line 2)."
    assert condense(alike) == [f"hall: a.csv, line 2: x.s2p ends at 900 MHz. {rest}"]


def test_three_wrong_flags_each_get_their_own_cure(lab):
    done = cli("fit", "a", "--model", "x", "--distance-unit", "x", "--frequency-unit", "x")
    assert (done.exit_code, done.stderr.count("error:"), done.stderr.count("Use one of")) == (2, 3, 3)


def test_an_archive_tells_each_of_three_different_faults_of_manifests(lab):
    faults = {"nmae": '"x"', "analysis.window": "450", "audit.tolerance": "-1"}
    for number, (key, value) in enumerate(faults.items()):
        add_campaign(lab / "faulty", f"day {number}", top=f"{key} = {value}")
    done = cli("archive", "faulty", "--no-prefect", "--no-report")
    assert [key for key in faults if key not in done.stderr] == []


def test_findings_of_one_kind_that_say_different_things_are_not_merged():
    texts = {"a.s2p": "is too strong.", "b.s2p": "is too weak.", "c.s2p": "has a notch."}
    findings = [friis.Finding.in_files("outlier", [file], text) for file, text in texts.items()]
    assert condense_findings(findings, "summary.json") == [finding.message for finding in findings]


def test_messages_that_their_places_do_not_tell_apart_are_merged_only_if_equal():
    alike = [Problem("ignored", f"{flag} is ignored.") for flag in ("--seed", "--step", "--sigma-db")]
    assert condense(alike) == ["--seed is ignored.", "--step is ignored.", "--sigma-db is ignored."]
    keys = [Problem.in_file("campaign.toml", "unknown", f"no key {line}.", at=f"line {line}") for line in (1, 2, 3)]
    assert condense(keys) == [str(problem) for problem in keys]
    unbounded = [Problem.at(group, "unbounded", f"{model} is unsure.") for group in "abc" for model in ("CI", "FI")]
    assert condense(unbounded) == [f"a: {model} is unsure. The same for 2 more: b, c." for model in ("CI", "FI")]


def test_a_gain_that_is_too_low_is_not_told_as_one_more_that_is_too_high():
    findings = [friis.Finding("gain_error", f"{db:+} dB.", peak_db=db) for db in (1.0, -2.0, 1.5, 1.2)]
    high, low = condense_findings(findings, "summary.json")
    assert (high.startswith("+1.0 dB. 2 more like it"), low) == (True, "-2.0 dB.")


def test_a_wrong_flag_is_told_within_the_line(lab):
    done = cli("simulate", "demo", "--error-shape", "a-shape-that-nobody-has-heard-of")
    assert (done.exit_code, "--error-shape" in done.stderr) == (2, True)
    assert_fits(done.stderr)


def test_a_table_too_wide_for_the_line_keeps_every_cell_whole(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    cells = [f"-1234{column}.678 ± 9876.543" for column in range(5)]
    text = "\n".join(table_lines(TextTable(["file", *"abcde"], [[LONG, *cells]])))
    assert_fits(text)
    assert all(cell in text for cell in (LONG, *cells))


def test_a_number_stays_with_its_unit_and_a_wide_character_counts_twice():
    assert wrap("too high by 1.4 ± 0.2 dB", width=22) == ["too high by", "  1.4 ± 0.2 dB"]
    assert wrap("走廊 走廊 走廊", width=10) == ["走廊 走廊", "  走廊"]


def test_piped_output_needs_nothing_that_a_windows_code_page_lacks(lab):
    command = [sys.executable, "-m", "friis", "run", "lab/b", "--no-report"]
    done = subprocess.run(command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp437"}, check=True)
    shown = done.stdout.decode("cp437")
    assert ("±" in shown, "\\u" in shown, "\x1b" in shown) == (True, False, False)


@pytest.mark.skipif(os.name == "nt", reason="needs a POSIX terminal")
def test_an_error_is_wrapped_in_a_terminal_and_one_line_in_a_log():
    import pty

    arguments, env = ("plan", "--band", "the whole D band", "--length", "3m"), os.environ | {"COLUMNS": ""}
    (line,) = friis_process(*arguments, env=env).stderr.splitlines()
    screen, terminal = pty.openpty()
    subprocess.run([sys.executable, "-m", "friis", *arguments], stdout=subprocess.PIPE, stderr=terminal, env=env)
    os.close(terminal)
    shown = b""
    with suppress(OSError), os.fdopen(screen, "rb", buffering=0) as stream:
        while chunk := stream.read(1000):
            shown += chunk
    assert (len(line) > 80, unwrapped(shown.decode())) == (True, line)
    assert_fits(shown.decode())
