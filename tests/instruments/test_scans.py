"""Angle scans, the patterns that Friis proposes for names, and the sign of the phase."""

import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest
import scipy.io
from campaigns import C, free_space_db, link, write_manifest, write_s2p
from layouts import BAND_HZ, DISTANCES_CM, refusal, s21_at, write_named, write_rows
from support import cli

import friis

ANGLES_DEG = (-20, -10, 0, 10, 100)
FLAG = r'--set "[^"]+"|--pattern "[^"]+"(?: --distance-unit \w+)?'


def write_scan(folder, name_of):
    """A scan at 2 m that loses 0.3 dB for each degree off boresight."""
    for angle_deg in ANGLES_DEG:
        write_s2p(folder / name_of(angle_deg), BAND_HZ, s21_at(200, 0.3 * abs(angle_deg)), comment=f"! {angle_deg}\n")
    return folder


def first_pattern(message):
    return re.search(r'--pattern "([^"]+)"', message)[1]


def walk(*command, distance=None):
    """Run a command as a newcomer would, who pastes the first cure of each refusal and knows the distance."""
    for _ in range(4):
        done = cli(*command)
        if done.exit_code != 2:
            return done
        flag = re.search(FLAG, done.stderr)
        assert flag or "--distance" in done.stderr
        command += tuple(shlex.split(flag[0])) if flag else ("--distance", distance)
    pytest.fail(done.stderr)


@pytest.mark.parametrize(
    "name_of",
    [
        lambda deg: f"{deg}.S2P",
        lambda deg: f"yagi{deg:+04}.s2p",
        lambda deg: f"cut_{'m' if deg < 0 else ''}{abs(deg)}_140GHz.s2p",
        lambda deg: f"{ANGLES_DEG.index(deg):03}_{deg}.s2p",
        lambda deg: f"rx_{deg}/sweep.s2p",
        lambda deg: f"2m/horn_{deg}.0.s2p",
    ],
)
def test_a_bare_angle_is_asked_about_and_the_proposed_pattern_reads_it(tmp_path, name_of):
    pattern = first_pattern(refusal(write_scan(tmp_path, name_of), distance=2))
    sweeps = friis.open_sweeps(tmp_path, distance=2, pattern=pattern)
    assert sweeps.angle.values.tolist() == [str(angle_deg) for angle_deg in ANGLES_DEG]


@pytest.mark.parametrize(
    ("values", "pattern"), [("EH", "{series}_{angle}.s2p"), ((0, 45, 90), "{angle}_{angle_2}.s2p")]
)
def test_the_proposed_pattern_keeps_planes_and_second_angles_apart(tmp_path, values, pattern):
    for value in values:
        write_scan(tmp_path, f"{value}_{{}}.s2p".format)
    assert first_pattern(refusal(tmp_path, distance=2)) == pattern


def test_a_label_with_another_word_for_an_angle_makes_a_scan(tmp_path):
    result = friis.process(write_scan(tmp_path, "{}.s2p".format), gain=20, distance=2, pattern="{rotation}.s2p")
    assert (result.audit.audited.sum(), result.summary()["scans"][0]["directions"]) == (1, 5)


def test_every_other_answer_to_that_question_runs_with_a_warning(tmp_path):
    _, *patterns = re.findall(r'--pattern "([^"]+)"', refusal(write_scan(tmp_path, "{}.s2p".format), distance=2))
    assert len(patterns) == 2
    for pattern in patterns:
        assert "levels span 30.0 dB" in friis.open_sweeps(tmp_path, distance=2, pattern=pattern).attrs["warnings"]


def test_repeats_with_one_weak_sweep_are_not_asked_about(tmp_path):
    for number, extra_db in ((10, 0), (20, 0.2), (30, 9)):
        write_s2p(tmp_path / f"{number}.s2p", BAND_HZ, s21_at(200, extra_db))
    assert json.loads(friis.open_sweeps(tmp_path, distance=2).attrs["warnings"]) == []


@pytest.mark.parametrize("form", ["2cm{cm}cm/a_pt1.s2p", "rx_{cm}/{n}.s2p", "tx1_rx{cm}/sweep.s2p"])
def test_a_distance_in_a_folders_name_gets_a_pattern_that_reads_it(tmp_path, form):
    write_named(tmp_path, form)
    flags = shlex.split(re.search(FLAG, refusal(tmp_path))[0])
    sweeps = friis.open_sweeps(tmp_path, pattern=flags[1], distance_unit=flags[3] if flags[2:] else None)
    assert sweeps.distance.values * 100 == pytest.approx(DISTANCES_CM)


def test_the_patterns_in_warnings_are_made_for_the_names_and_work(tmp_path):
    write_named(write_named(tmp_path / "a", "x_{cm}cm_LOS.s2p"), "x_{cm}cm_NLOS.s2p", extra_db=1)
    write_named(write_named(tmp_path / "b", "r0/{cm}cm_0.s2p"), "r0/{cm}cm_15.s2p", extra_db=6)
    for folder, label, texts in (("a", "condition", {"LOS", "NLOS"}), ("b", "angle", {"0", "15"})):
        (warning,) = json.loads(friis.open_sweeps(tmp_path / folder).attrs["warnings"])
        assert set(friis.open_sweeps(tmp_path / folder, pattern=first_pattern(warning))[label].values) == texts


def test_a_suffix_is_proposed_only_for_files_that_hold_numbers(tmp_path):
    (tmp_path / "30cm.json").write_text('{"frequency": [1, 2], "s21": [3, 4]}')
    assert "does not read JSON" in refusal(tmp_path)
    assert "does not read JSON" in refusal(tmp_path / "30cm.json")
    assert "does not read JSON" in cli("fit", tmp_path / "30cm.json").stderr
    write_named(tmp_path, "{cm}cm.trace")
    assert friis.open_sweeps(tmp_path, pattern=first_pattern(refusal(tmp_path))).sizes["distance"] == 4


@pytest.mark.parametrize("pattern", [None, "{angle}.s2p"])
def test_reference_sweeps_are_in_no_scan_and_not_audited(tmp_path, pattern):
    write_scan(tmp_path, "{}deg.s2p".format)
    write_s2p(tmp_path / "free.s2p", BAND_HZ, s21_at(200, -9))
    result = friis.process(tmp_path, gain=20, distance=2, pattern=pattern)
    (scan,) = result.summary()["scans"]
    assert (scan["directions"], scan["best_gain_dbi"]) == (5, pytest.approx(20, abs=0.01))
    assert np.array(result.files)[result.audit.audited].tolist() == ["0deg.s2p"]
    assert result.warnings[0].startswith("free.s2p: without an angle")


def test_a_sweep_that_only_lacks_the_angle_is_the_scans_boresight(tmp_path):
    result = friis.process(write_scan(tmp_path, lambda deg: f"2m_az{deg}.s2p" if deg else "2m.s2p"), gain=20)
    (scan,) = result.summary()["scans"]
    assert (scan["directions"], scan["best_direction_deg"], result.warnings) == (5, {"azimuth": 0}, ())


def test_scans_at_one_distance_come_first_by_name_and_without_exponents(tmp_path):
    for horn in "abcd":
        write_scan(tmp_path / horn, "2m_{}deg.s2p".format)
    said = " ".join(cli("run", tmp_path, "--gain", 20).stdout.split())
    assert re.findall(r"folder = (\w): At 2 m", said.partition("Verdict")[0]) == list("abcd")
    assert "CI" not in said
    page = (tmp_path / "results/report.html").read_text(encoding="utf-8")
    assert page.index('id="figure-antenna-pattern"') < page.index('id="audit"')
    assert 'id="figure-loss-by-distance"' not in page
    result = friis.load(tmp_path)
    assert "exponent" not in result.figures
    assert result.fits.angle.unique().tolist() == [str(angle_deg) for angle_deg in ANGLES_DEG]


def test_a_scan_is_drawn_at_the_chosen_frequency_and_in_dbi(tmp_path):
    for angle_deg in ANGLES_DEG:  # the beam squints, from 0° at the band's start to 10° at its end
        squint_deg = np.where(BAND_HZ < 139.5e9, 0, 10)
        write_s2p(tmp_path / f"2m_{angle_deg}deg.s2p", BAND_HZ, s21_at(200, 0.3 * abs(angle_deg - squint_deg)))
    friis.process(tmp_path, tx_gain=15, rx_gain=0).save(tmp_path / "results", report=False)
    flags = ["--figure", "antenna-pattern", "--frequency", "143 GHz", "--format", "svg", "--out", tmp_path / "figures"]
    assert cli("plot", tmp_path, *flags).exit_code == 0
    table = pd.read_csv(tmp_path / "figures/antenna-pattern.csv")
    assert table.gain_dbi.tolist() == pytest.approx(40 - 15 - 0.3 * abs(table.angle_deg - 10), abs=0.01)


def flights_ns(sweeps):
    result = friis.process(sweeps, gain=20)
    return [1e9 * sweep["time_of_flight_s"] for sweep in result.summary()["sweeps"]], " ".join(result.warnings)


def sweep_of(s21, frequency_hz=BAND_HZ):
    return friis.Sweep(frequency_hz, 20 * np.log10(np.abs(s21)), s21)


@pytest.mark.parametrize("distances_m", [(0.3, 0.5, 0.7, 1.0), (2.0, 5.7, 11.3, 13.6)], ids=["near", "aliased"])
def test_phase_of_the_opposite_sign_is_conjugated_and_told(distances_m):
    flights, said = flights_ns({d: sweep_of(link(BAND_HZ, d).conj()) for d in distances_m})
    assert flights == pytest.approx([1e9 * d / C + 0.3 for d in distances_m], abs=0.01)
    assert "opposite sign" in said


def test_a_right_sweep_is_never_conjugated_however_it_aliases():
    random = np.random.default_rng(0)
    half_period_m = C / 100e6 / 2
    layouts = [random.uniform(0.2, 20, 3) for _ in range(20)] + [half_period_m * np.arange(1, 5)]
    for distances_m in layouts:
        cable = np.exp(-2j * np.pi * BAND_HZ * random.uniform(-20e-9, 60e-9))
        given = {d: link(BAND_HZ, d) * cable for d in sorted(distances_m)}
        sweeps = friis.open_sweeps({d: sweep_of(s21) for d, s21 in given.items()})
        assert np.array_equal(sweeps.s21, list(given.values()))


def test_a_rail_whose_scale_runs_backwards_keeps_its_phase():
    sweeps = friis.open_sweeps({1.3 - d: sweep_of(link(BAND_HZ, d)) for d in (0.3, 0.5, 0.7, 1.0)})
    assert np.array_equal(sweeps.s21[0], link(BAND_HZ, 1.0))


def test_one_negative_delay_is_only_doubted():
    frequency_hz = np.linspace(26e9, 30e9, 401)
    flights, said = flights_ns({1: sweep_of(link(frequency_hz, 1).conj(), frequency_hz)})
    assert flights[0] < 0
    assert "may have the opposite sign" in said


def test_a_header_that_lists_its_parameter_is_believed(tmp_path):
    write_rows(tmp_path / "a.s1p", "!   Params: S21\n# GHz S DB R 50", [(1, -40, 0), (2, -46, 9)], " ")
    assert friis.read_sweep(tmp_path / "a.s1p").s21_db == pytest.approx([-40, -46])


@pytest.mark.parametrize("row", ["{},{},", "{},,{}"])
def test_an_empty_phase_column_means_no_phase(tmp_path, row):
    headings = row.replace(",,", ",Phase (deg),").format("Freq (GHz)", "S21 (dB)").removesuffix(",")
    headings += "" if "Phase" in headings else ",Phase (deg)"
    sweep = friis.read_sweep(write_rows(tmp_path / "a.csv", headings, [[row.format(1, -40)], [row.format(2, -46)]]))
    assert (sweep.s21_db.tolist(), sweep.s21, sweep.warnings) == ([-40, -46], None, ())


def test_a_matrix_of_sweeps_needs_the_distance_flag(tmp_path):
    scipy.io.savemat(tmp_path / "2m.mat", {"freq_Hz": BAND_HZ, "data": [s21_at(200, db) for db in (0, 0.1, 0.2)]})
    assert "--distance" in refusal(tmp_path)
    assert friis.open_sweeps(tmp_path, distance=2).distance.values.tolist() == [2, 2, 2]


def test_an_attenuator_in_the_thru_is_not_taken_off_the_link(tmp_path):
    write_s2p(write_named(tmp_path, "{cm}cm.s2p", extra_db=3) / "thru.s2p", BAND_HZ, np.full(91, 10 ** (-23 / 20) + 0j))
    assert "there is no thru" in refusal(tmp_path, settings={"corrections.thru_attenuation": 20}, exclude="thru*")
    write_manifest(tmp_path, '[corrections]\nthru = "thru.s2p"\nthru_attenuation = 20')
    loss = friis.de_embed(friis.open_sweeps(tmp_path))
    assert loss.path_loss[0].values == pytest.approx(free_space_db(BAND_HZ, 0.3))


@pytest.mark.parametrize("other", ["hall.", "\uff48\uff41\uff4c\uff4c"])
def test_labels_that_look_alike_are_told(tmp_path, other):
    write_manifest(write_named(tmp_path, "{cm}cm.s2p"), top='labels = { room = "hall" }')
    sweeps = friis.open_sweeps(tmp_path, settings={"sweeps.30cm.s2p.labels.room": other})
    table = pd.DataFrame({"distance_m": [1, 2, 4, 8], "PL": [61, 67, 73, 79], "room": ["hall", other] * 2})
    for said in (sweeps.attrs["warnings"], friis.fit(table, frequency=28e9, by="room").warnings[0]):
        assert "spell them alike" in said


def test_a_misspelt_entry_that_excludes_is_told(tmp_path):
    write_manifest(write_named(tmp_path, "{cm}cm.s2p"), '[[sweeps]]\nfile = "3Ocm.s2p"\nexclude = true')
    assert json.loads(friis.open_sweeps(tmp_path).attrs["warnings"]) == [
        'exclude: "3Ocm.s2p" matches no sweep. Check its spelling.'
    ]


@pytest.mark.parametrize("form", ["a10,{mm}m.s2p", "a10,{mm}.s2p"])
@pytest.mark.parametrize("keywords", [{}, {"distance_unit": "m"}, {"pattern": "a{distance}.s2p"}])
def test_the_error_for_a_number_with_two_readings_names_the_file(tmp_path, form, keywords):
    assert form.format(mm=500) in refusal(write_named(tmp_path, form, distances_cm=(50, 70)), **keywords)


def test_the_turntable_leads_to_the_gain_on_boresight(shared, tmp_path):
    folder = shared / "real/turntable-915mhz"
    yagi = walk("gain", folder / "yagi", "--tx-gain", 7.44, "--out", tmp_path, "--json", distance="57 in")
    assert json.loads(yagi.stdout)["gain_dbi"] == pytest.approx([0.82], abs=0.01)
    patch = walk("run", folder / "patch", "--gain", 0, "--out", tmp_path, "--no-report", "--json", distance="57 in")
    assert {scan["directions"] for scan in json.loads(patch.stdout)["scans"]} == {20}


def walked_summary(folder, out, gain, distance=None):
    return json.loads(
        walk("run", folder, "--gain", gain, "--out", out, "--no-report", "--json", distance=distance).stdout
    )


def test_the_public_scans_lead_to_their_best_directions(shared, tmp_path):
    (scan,) = walked_summary(shared / "real/ris-25ghz-scan", tmp_path, 20, "2.89 m")["scans"]
    assert (scan["directions"], scan["best_direction_deg"]) == (45, {"angle": 25})
    assert (scan["best_path_loss_db"], scan["angular_spread_deg"]["angle"]) == pytest.approx((79.4, 11.3), abs=0.05)

    scans = walked_summary(shared / "real/openris-scan", tmp_path, 10, "16.6 m")["scans"]
    assert [(scan["labels"]["series"], scan["best_direction_deg"]["angle"]) for scan in scans] == [
        (series, 60) for series in "1479"
    ]
    losses_db = [scan["best_path_loss_db"] for scan in scans]
    assert (min(losses_db), max(losses_db)) == pytest.approx((64.5, 66.3), abs=0.2)


def test_the_public_folders_and_matrix_lead_to_their_distances(shared, tmp_path):
    sweeps = walked_summary(shared / "real/near-ground-uwb", tmp_path, 0)["sweeps"]
    assert [sweep["distance_m"] for sweep in sweeps] == np.repeat([0.25, 0.5, 0.75, 1, 2], 8).tolist()
    sweeps = walked_summary(shared / "real/rail-matrix", tmp_path, 0, "9 m")["sweeps"]
    assert [sweep["distance_m"] for sweep in sweeps] == [9, 9, 9]
