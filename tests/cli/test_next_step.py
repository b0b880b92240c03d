"""`Next:` is a whole command that runs and helps, and a user who obeys it comes to an end."""

import csv
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from campaigns import DBAND_M, C, free_space_db, link, name_of, scattered, write_campaign, write_s2p
from support import SHARED, cli

import friis
from friis.cli import shell
from friis.pipeline import paper, plot, remedy

BAND_HZ = np.linspace(138e9, 142e9, 41)
MOST_STEPS = 3
AWKWARD = "R&D's $HOME (1) 50%"


@pytest.fixture(autouse=True)
def _at_a_prompt(tmp_path, monkeypatch):
    """In an empty folder, with a POSIX shell."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(shell, "users_shell", lambda: "posix")


@pytest.fixture
def _undrawn(monkeypatch):
    """`paper` and `plot` check and work out all that they would draw, but then spare the tests the drawing."""
    monkeypatch.setattr(paper, "draw_figures", lambda manuscript: {})
    monkeypatch.setattr(paper, "paper_files", lambda *_: {"drawn": b""})
    monkeypatch.setattr(plot, "figure_files", lambda *_, **__: {"drawn": b""})


def next_command(done):
    """The words after `Next: friis`, as a shell reads them. None if there is no next step."""
    lines = re.findall("^Next: (.*)", done.output, re.MULTILINE)
    if not lines:
        return None
    (line,) = lines
    program, *words = shlex.split(line)
    assert program == "friis"
    return words


def obey(*command):
    """Run a command, and then each `Next:`. Gives the steps after the first, and all that was printed."""
    done = cli(*command)
    assert done.exit_code == 0 or next_command(done), done.output
    steps = []
    outputs = [done.output]
    while words := next_command(done):
        steps.append(words)
        assert len(steps) <= MOST_STEPS, steps
        done = cli(*words)
        assert done.exit_code == 0, (steps, done.output)
        outputs.append(" ".join(done.output.split()))
    return steps, outputs


def names(steps):
    return " ".join(words[0] for words in steps)


def value_of(flag, words):
    return [value for before, value in pairwise(words) if before == flag]


def bench(folder="bench", extra_db=lambda frequency_hz, distance_m: 0.0, **options):
    """Two antennas of 20 dBi in free space, but for `extra_db`."""
    return write_campaign(Path(folder), scattered(extra_db), frequency_hz=BAND_HZ, **options)


def with_offset(offset_m, gain_error_db=0.0):
    return lambda frequency_hz, distance_m: gain_error_db + 20 * np.log10(1 + offset_m / distance_m)


# Every shared campaign, and every simulated fault

RUNS = {
    "real/bochum-hall": "--gain gain.csv",
    "real/delft-horns": "--gain horn.csv --distance 10.5cm",
    "real/horn-60ghz": "--gain 0",
    "real/near-ground-uwb": "--gain 0 --pattern 2cm{distance}/*.s1p",
    "real/near-ground-uwb-many": "--gain 0 --pattern 2cm{distance}/*.s1p",
    "real/openris-scan": "--gain 10 --distance 16.6m --set read.parameter=S34 --pattern */rx_{angle}/{series}.csv",
    "real/perth-horns": "--gain 11",
    "real/plate-leakage": "--gain 0 --distance-unit cm",
    "real/rail-matrix": "--gain 0 --distance 9m",
    "real/ris-25ghz-scan": "--gain 20 --distance 2.89m --set read.parameter=S12",
    "real/turntable-915mhz/patch": "--gain 0 --distance 57in --pattern 680_mhz/{angle}.S1P",
    "real/turntable-915mhz/yagi": "--tx-gain 7.44 --distance 57in --pattern {angle}.S2P",
    "real/uwb-mat": "--gain 0 --pattern mes{distance}1.mat --distance-unit m",
    "real/vhf-two-antenna": "--distance 50ft",
    "real/wide-60ghz-scan": "--gain 0 --distance 1m",
    "cases/folders/uncalibrated-35dB": "--gain 22.5",
}
for path in (*SHARED.glob("cases/benches/*/"), *SHARED.glob("cases/antennas/*/")):
    RUNS[path.relative_to(SHARED).as_posix()] = ""
for path in SHARED.glob("cases/folders/expected.csv"):
    for row in csv.DictReader(path.read_text(encoding="utf-8").splitlines()):
        if row["expect"] != "refuse":
            RUNS[f"cases/folders/{row['case']}"] = f"{row['flags']} {row['cure']}"

FITS = {
    "corner-18ghz/resultados_metodo_lee061.mat": "--frequency 18GHz --distance-column distancias_los "
    "--loss-column pl_lee_los",
    "indoor-3p5ghz/PL_SSE_C1.csv": "--frequency 3.5GHz",
    "nyu-142ghz/N1_142_UMi.xlsx": "--sheet FinalTable",
    "recife-gsm/measurements.csv": "--frequency 1835MHz --loss-column PLreal --distance-unit km",
    "spave-28ghz/suburban_filtered.csv": "--frequency 28GHz --distance-column 2 --loss-column 3",
}

FAULTS = {
    "--gain-error 1.5 --error-shape low-edge": "run paper",
    "--offset 6cm": "run paper",
    "--outlier 3": "run paper",
    "--gain-error 2 --offset 6cm --outlier 3 --echo 15": "run paper",
    "--exponent 1.7": "paper",
    "--scatter 1": "paper",
    "--echo 15": "paper",
    "--kind lens --gain 40": "paper",
    "--setup thz --shift 0.5": "paper",
    "--setup thz --table 0.5": "paper",
    "--drift 1 --repeat 35.56cm": "paper",
    "--compression 1.5": "paper",
    "--leakage -30": "paper",
}


@pytest.mark.slow
@pytest.mark.usefixtures("_undrawn")
@pytest.mark.parametrize("name", sorted(RUNS))
def test_the_steps_from_a_shared_campaign_run_and_end(shared, name):
    obey("run", shared / name, *RUNS[name].split(), "--no-report", "--out", "results")


@pytest.mark.slow
@pytest.mark.usefixtures("_undrawn")
@pytest.mark.parametrize("name", FITS)
def test_the_steps_from_a_shared_table_run_and_end(shared, name):
    steps, _ = obey("fit", shared / "real" / name, *FITS[name].split(), "--no-report")
    assert names(steps).endswith("fit plot")


@pytest.mark.slow
@pytest.mark.usefixtures("_undrawn")
@pytest.mark.parametrize("fault", FAULTS)
def test_the_steps_from_a_simulated_fault_lead_to_the_paper(fault):
    run = next_command(cli("simulate", "demo", "--points", 201, *fault.split()))
    steps, _ = obey(*run, "--no-report")
    assert names(steps) == FAULTS[fault]


@pytest.mark.usefixtures("_undrawn")
def test_no_offset_is_offered_where_none_fits_all_positions(shared):
    steps, outputs = obey("run", shared / "real/horn-60ghz", "--gain", 0, "--no-report", "--out", "results")
    assert names(steps) == "run paper"
    assert not any("distance_offset=" in output or "distance_offset =" in output for output in outputs)


def test_corrected_gains_that_only_make_the_verdict_inconclusive_are_not_offered(shared):
    steps, (output,) = obey("run", shared / "real/perth-horns", "--gain", 11, "--no-report", "--out", "results")
    assert steps == []
    assert "does not help: the verdict would be inconclusive" in " ".join(output.split())
    assert "corrected table" not in " ".join(output.split())


# Remedies


def test_a_gain_error_in_an_awkward_folder_leads_to_a_paper_that_says_by_construction():
    folder = bench(AWKWARD, gain="21")
    steps, outputs = obey("run", folder, "--window", "1 %", "--no-report")
    assert names(steps) == "run paper"
    assert (value_of("--window", steps[0]), "--no-report" in steps[0]) == (["1 %"], True)
    assert "Verdict: consistent" in outputs[1]
    assert friis.load(folder).audit.verdict == "gain_error"  # the first results stay, and their table with them
    assert (folder / "results/corrected-gain.csv").is_file()
    assert "by construction" in Path("paper/methods.md").read_text(encoding="utf-8")


@pytest.mark.usefixtures("_undrawn")
def test_a_fitted_offset_adds_to_the_declared_one_and_never_passes_for_a_measured_exponent():
    bench(extra_db=with_offset(0.08))
    (run, _), outputs = obey("run", "bench", "--set", "corrections.distance_offset=1 cm", "--no-report")
    result = friis.load(*value_of("--out", run))
    assert result.settings["corrections"]["distance_offset_m"] == pytest.approx(0.08, abs=0.01)
    assert result.audit.verdict == "consistent"
    assert any("2 by construction" in caveat for caveat in result.summary()["answer"][0]["caveats"])
    assert "2 by construction" in outputs[1]


def test_an_offset_that_the_user_measured_has_no_such_caveat():
    result = friis.process(bench(extra_db=with_offset(0.08)), settings={"corrections.distance_offset": "8 cm"})
    assert "by construction" not in json.dumps(result.summary())


@pytest.mark.usefixtures("_undrawn")
def test_a_corrected_table_takes_the_place_of_the_old_one_and_its_column_but_not_of_the_reference():
    bench()
    Path("horns.csv").write_text("frequency_ghz,gain_a_dbi,gain_b_dbi\n130,20,22\n150,20,22\n", encoding="utf-8")
    keys = ["tx.gain.column=gain_a_dbi", "rx.gain.column=gain_b_dbi", "tx.reference=true"]
    flags = [word for key in keys for word in ("--set", key)]
    (run, _), outputs = obey("run", "bench", "--gain", "horns.csv", *flags, "--no-report")
    assert value_of("--set", run) == [keys[0], keys[2]]
    assert [Path(table).name for table in value_of("--rx-gain", run)] == ["corrected-rx-gain.csv"]
    assert "Verdict: consistent" in outputs[1]


@pytest.mark.usefixtures("_undrawn")
def test_a_table_is_named_in_full_where_the_campaign_has_another_of_that_name():
    bench()
    cli("run", "bench", "--gain", 22, "--no-report")
    steps, _ = obey("run", "bench", "--gain", 21, "--out", "results", "--no-report")
    assert value_of("--gain", steps[0]) == [str(Path("results/corrected-gain.csv").absolute())]


@pytest.mark.usefixtures("_undrawn")
def test_an_odd_sweep_is_excluded_beside_those_that_the_user_excluded():
    bench(extra_db=lambda frequency_hz, distance_m: 3.0 * (distance_m == DBAND_M[4]))
    steps, _ = obey("run", "bench", "--exclude", "86*", "--no-report")
    assert (names(steps), value_of("--exclude", steps[0])) == ("run paper", ["86*", name_of(DBAND_M[4])])


@pytest.mark.usefixtures("_undrawn")
def test_brackets_in_an_odd_sweeps_name_exclude_no_other_sweep():
    folder = bench()
    write_s2p(folder / "45cm_a1.s2p", BAND_HZ, link(BAND_HZ, 0.45))
    write_s2p(folder / "45cm_a[1].s2p", BAND_HZ, link(BAND_HZ, 0.45, 3))
    (run, _), _ = obey("run", folder, "--no-report")
    assert friis.load(*value_of("--out", run)).settings["excluded"] == ["45cm_a[1].s2p"]


@pytest.mark.usefixtures("_undrawn")
@pytest.mark.parametrize("has_phase", [True, False])
def test_a_gate_is_offered_only_for_sweeps_with_phase(has_phase):
    """Every other position has so many late reflections that the level scatters, until they are gated out."""

    def s21(frequency_hz, distance_m):
        place = DBAND_M.index(distance_m)
        delays_s = np.random.default_rng(place).uniform(12e-9, 30e-9, 12 * (place % 2))
        room = 0.3 * np.exp(-2j * np.pi * np.outer(frequency_hz, delays_s)).sum(axis=1)
        echo = 0.5 * np.exp(-2j * np.pi * frequency_hz * 2 * distance_m / C)
        received = link(frequency_hz, distance_m) * (1 + echo + room)
        return received if has_phase else np.abs(received)

    write_campaign(Path("bench"), s21, frequency_hz=np.linspace(138e9, 148e9, 401))
    steps, outputs = obey("run", "bench", "--no-report")
    assert "Verdict: inconclusive" in outputs[0]
    assert "between the antennas" in " ".join(outputs[0].split())
    assert ("corrections.gate=auto" in steps[0]) == has_phase == ("gate" in outputs[0])


def test_no_remedy_is_tried_for_a_consistent_campaign_or_with_json(monkeypatch):
    monkeypatch.setattr(remedy, "open_sweeps", lambda *_, **__: pytest.fail("a remedy was tried"))
    bench()
    assert next_command(cli("run", "bench", "--no-report"))[0] == "paper"
    assert (
        json.loads(cli("run", "bench", "--gain", 21, "--no-report", "--json").stdout)["audit"]["verdict"]
        == "gain_error"
    )


def test_nothing_is_drawn_from_a_level_that_cannot_be():
    bench(extra_db=lambda frequency_hz, distance_m: 35.0)
    assert obey("run", "bench", "--no-report")[0] == []


def test_earlier_figures_are_not_replaced():
    bench()
    Path("paper").mkdir()
    Path("paper-2").mkdir()
    assert value_of("--out", next_command(cli("run", "bench", "--no-report"))) == ["paper-3"]


# Without a gain


def test_a_run_without_a_gain_points_to_friis_gain_with_the_flags_that_it_knows():
    for distance_m in DBAND_M:
        write_s2p(Path("bare") / f"{distance_m * 100:.2f}.s2p", BAND_HZ, link(BAND_HZ, distance_m))
    assert next_command(cli("run", "bare")) is None  # it would fail too, for want of the unit

    flags = ["--tx-gain", "20", "--distance-unit", "cm", "--out", "here"]
    steps, outputs = obey("run", "bare", *flags, "--no-report", "--strict")
    assert steps == [["gain", "bare", *flags]]
    assert re.search(r"The rx antenna's gain is (19\.9|20\.0)", outputs[1])


def test_friis_gain_is_not_offered_for_sweeps_that_give_no_gain():
    bench(extra_db=lambda frequency_hz, distance_m: 10 * np.log10(distance_m / 0.1))
    Path("bench/campaign.toml").unlink()
    done = cli("run", "bench")
    assert (done.exit_code, next_command(done), "not from these" in done.stdout) == (2, None, True)


def test_a_draft_leads_to_a_run_only_if_it_is_complete():
    for folder in ("complete", "lacking"):
        write_s2p(Path(folder) / "50cm.s2p", BAND_HZ, link(BAND_HZ, 0.5))
    assert next_command(cli("init", "complete", "--gain", 20)) == ["run", "complete"]
    assert next_command(cli("init", "lacking")) is None


# After a fit


@pytest.mark.usefixtures("_undrawn")
def test_pooled_los_and_nlos_are_separated_then_saved_then_drawn():
    distance_m = np.tile(np.geomspace(2, 100, 12), 2)
    exponent = np.repeat([2, 3.2], 12)
    loss_db = free_space_db(28e9, 1) + 10 * exponent * np.log10(distance_m) + np.random.default_rng(0).normal(0, 1, 24)
    table = pd.DataFrame({"distance_m": distance_m, "PL": loss_db, "Link type": np.repeat(["LOS", "NLOS"], 12)})
    table.to_csv("links.csv", index=False)

    steps, _ = obey("fit", "links.csv", "--frequency", "28 GHz", "--model", "ci", "--no-report")
    assert (names(steps), value_of("--by", steps[0])) == ("fit fit plot", ["Link type"])
    assert friis.load("fits").fits.exponent.tolist() == pytest.approx([2, 3.2], abs=0.05)


# Shells

WORDS = ["plain", "a b", AWKWARD, 'say "so"', "`id`", "a\\b", "wow!", "*.s2p", "{a,b}", "~", "#1", "", "größe", "-3"]


@pytest.mark.skipif(not shutil.which("sh"), reason="there is no POSIX shell")
def test_a_posix_shell_gives_back_every_word():
    line = " ".join(shell.quoted(word, "posix") for word in WORDS)
    printed = subprocess.run(["sh", "-c", f"printf '%s\\n' {line}"], capture_output=True, encoding="utf-8", check=True)
    assert printed.stdout.splitlines() == WORDS


@pytest.mark.parametrize(
    ("word", "for_cmd", "for_powershell"),
    [
        (r"C:\lab\ka", r"C:\lab\ka", r"C:\lab\ka"),
        (r"C:\R&D\my lab", r'"C:\R&D\my lab"', r'"C:\R&D\my lab"'),
        (r"\\nas\d$\Ann's", r'''"\\nas\d$\Ann's"''', r"'\\nas\d$\Ann''s'"),
        ("2 %", '"2 %"', '"2 %"'),
        ("a%PATH%b", '"a"^%"PATH"^%"b"', '"a%PATH%b"'),
        ('x=["a b"]', '"x=[""a b""]"', """'x=["a b"]'"""),
        ("old runs\\", '"old runs\\\\"', '"old runs\\"'),
        ("a,b", '"a,b"', '"a,b"'),
    ],
)
def test_windows_shells_get_their_own_quotes(word, for_cmd, for_powershell):
    assert (shell.quoted(word, "cmd"), shell.quoted(word, "powershell")) == (for_cmd, for_powershell)


def test_a_path_is_not_taken_for_a_flag():
    assert shell.quoted(Path("-old"), "cmd") == f".{os.sep}-old"


@pytest.mark.parametrize(("variable", "expected"), [("MSYSTEM", "posix"), ("PROMPT", "cmd"), ("OTHER", "powershell")])
def test_the_shell_on_windows_is_told_by_its_variables(monkeypatch, variable, expected):
    monkeypatch.undo()
    monkeypatch.setattr(shell, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(shell, "os", SimpleNamespace(environ={variable: "set"}))
    assert shell.users_shell() == expected


@pytest.mark.parametrize(
    ("started", "users_shell", "expected"),
    [
        (".venv/bin/friis", "posix", ".venv/bin/friis run a"),
        ("my env/friis.exe", "powershell", '& "my env/friis.exe" run a'),
        (str(Path(friis.__file__).with_name("__main__.py")), "cmd", "python -m friis run a"),
    ],
)
def test_friis_is_called_as_it_was_started_where_it_is_not_on_the_path(monkeypatch, started, users_shell, expected):
    monkeypatch.setenv("PATH", "")
    monkeypatch.setattr(sys, "argv", [started])
    monkeypatch.setattr(sys, "executable", "python")
    monkeypatch.setattr(shell, "users_shell", lambda: users_shell)
    assert shell.command_line(["run", "a"]) == expected
