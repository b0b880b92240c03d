"""Lenses, dishes, corridors, humid air and repeats, through `friis run`, `gain`, `plan` and `simulate`."""

import json
import re
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pytest
from campaigns import C, findings_of, fits_of, link, name_of, scattered, write_campaign, write_manifest, write_s2p
from support import benchmark, cli

import friis

benches = benchmark("antenna_benches")
FAULTS = {"gain_error", "compression", "outlier", "distance_offset", "level_step"}
LENS = benches.Collimator("lens", 0.07, "pedestal", taper_db=11, design_hz=140e9, taper_growth=0.5, loss_db=1.5)
LENS_FAR_FIELD_M = 2 * 0.07**2 * 170e9 / C
LENSES = benches.Bench(LENS, LENS, (110e9, 170e9), tuple(np.linspace(0.5, 6, 12)), echo_db=-45)
FEW_HZ = np.linspace(110e9, 119e9, 31)


def json_of(*arguments, status=0):
    done = cli(*arguments, "--json")
    assert done.exit_code == status, done.stderr
    return json.loads(done.stdout)


def kinds_in(result):
    return {result.audit.verdict, *(finding.kind for finding in result.audit.findings)}


def fi_exponent(result):
    return np.mean([fit["parameters"]["exponent"] for fit in fits_of(result, "fi")])


def advised_m(message):
    advice = re.search(r"Sweeps at (.*) would help", message)[1]
    return [float(number) / (100 if centi else 1) for number, centi in re.findall(r"([\d.]+) (c?)m", advice)]


def written(folder, bench):
    benches.write_campaign(folder, bench)
    return folder


# The shared cases, whose gain tables are all right


@pytest.mark.parametrize(
    "case", ["corridor", "dishes", "horns-channel", "horns-reference", "lenses-channel", "lenses-reference", "vapour"]
)
def test_no_shared_antennas_are_blamed_for_a_fault(shared, case):
    result = friis.process(shared / "cases/antennas" / case)
    assert kinds_in(result) & FAULTS == set()
    if case == "vapour":
        assert "325.2 GHz" in findings_of(result, "absorption")[0].message
        assert np.all(np.abs(result.audit.gain_error_db) < result.audit.gain_error_95_db)


def test_the_audit_advises_no_distance_that_it_finds_in_the_near_field(shared):
    result = friis.process(shared / "cases/antennas/horns-channel")
    assert findings_of(result, "near_field")[0].file == "los_35.56cm.s2p"
    assert min(result.audit.next_distances_m) > 0.36
    stricter = friis.process(shared / "cases/antennas/horns-channel", settings={"audit.tolerance": 0.25})
    assert min(stricter.audit.next_distances_m) > min(result.audit.next_distances_m)


@pytest.mark.parametrize("antennas", ["horns", "lenses"])
def test_the_pair_from_a_shared_reference_gives_its_channels_exponent(shared, tmp_path, antennas):
    cases = shared / "cases/antennas"
    pair = json_of("gain", cases / f"{antennas}-reference", "--out", tmp_path)["pair"]
    assert fi_exponent(friis.process(cases / f"{antennas}-channel", pair=pair)) == pytest.approx(1.8, abs=0.05)


def test_the_shared_dishes_give_a_pair_that_is_circular_on_them(shared, tmp_path):
    dishes = shared / "cases/antennas/dishes"
    cli("gain", dishes, "--out", tmp_path)
    assert friis.process(dishes, pair=tmp_path / "pair.nc").summary()["pair"]["circular"]


@pytest.mark.parametrize("case", ["corridor", "horns-channel", "lenses-channel"])
def test_a_shared_channel_gives_neither_gain_nor_pair(shared, tmp_path, case):
    measured = json_of("gain", shared / "cases/antennas" / case, "--out", tmp_path, status=3)
    assert (measured["table"], measured["pair"]) == (None, None)


@pytest.mark.parametrize("files", ["*.s1p", "*_pt1.s1p"])
def test_antennas_on_the_ground_give_no_gain_from_any_number_of_repeats(shared, tmp_path, files):
    flags = ["--pattern", f"2cm{{distance}}/{files}", "--out", tmp_path]
    assert json_of("gain", shared / "real/near-ground-uwb", *flags, status=3)["pair"] is None


def test_a_turntables_angles_give_no_gain_as_repeats(shared, tmp_path):
    flags = ["--distance", "57 in", "--tx-gain", 7.44, "--pattern", "*", "--out", tmp_path]
    assert json_of("gain", shared / "real/turntable-915mhz/yagi", *flags, status=3)["pair"] is None


# Lenses


@pytest.fixture(scope="module")
def lenses(tmp_path_factory):
    return friis.open_sweeps(written(tmp_path_factory.mktemp("lenses"), LENSES))


def with_loss(sweeps, loss_db):
    return friis.process(sweeps.assign(s21_db=sweeps.s21_db - loss_db))


def test_sound_lenses_get_one_finding_on_their_near_field(lenses):
    result = friis.process(lenses)
    assert (result.audit.verdict, [finding.kind for finding in result.audit.findings]) == ("consistent", ["near_field"])
    assert np.all(np.abs(result.audit.gain_error_db) < result.audit.gain_error_95_db)


def test_a_gain_error_of_lenses_is_found(lenses):
    audit = with_loss(lenses, 1.5).audit
    assert audit.verdict == "gain_error"
    assert np.all(np.abs(audit.gain_error_db - 1.5) < audit.gain_error_95_db)


def test_an_outlier_among_lenses_is_named(lenses):
    result = with_loss(lenses, 2 * (lenses.distance == 3))
    assert [finding.file for finding in findings_of(result, "outlier")] == ["los_300cm.s2p"]
    assert result.audit.verdict == "consistent"


def test_a_step_among_lenses_is_named(lenses):
    assert "level_step" in kinds_in(with_loss(lenses, 3 * (lenses.distance > 3.2)))


def test_compression_between_lenses_of_a_declared_size_is_named(tmp_path):
    benches.write_campaign(tmp_path, replace(LENSES, distances_m=tuple(range(2, 14))), declare=True)
    sweeps = friis.open_sweeps(tmp_path)
    power = 10 ** (sweeps.s21_db / 10)
    assert kinds_in(with_loss(sweeps, 1.5 * power / power.max())) & FAULTS == {"compression"}


def test_a_far_field_out_of_reach_gives_no_verdict_and_no_table_but_a_pair(tmp_path):
    short = replace(LENSES, distances_m=tuple(np.linspace(0.3, 0.8, 8).round(2)), gain_error_db=2)
    reference = written(tmp_path / "reference", short)
    audit = json_of("run", reference, "--no-report")["audit"]
    measured = json_of("gain", reference, status=3)
    assert (audit["verdict"], list(reference.glob("results/*gain*.csv"))) == ("inconclusive", [])
    for findings in (audit["findings"], measured["findings"]):
        (reason,) = [finding["message"] for finding in findings if finding["kind"] == "inconclusive"]
        assert "out of reach" in reason
        assert min(advised_m(reason)) > 0.8 * LENS_FAR_FIELD_M  # their size is known only from the level

    channel = written(tmp_path / "channel", replace(short, exponent=1.7, seed=1))
    assert fi_exponent(friis.process(channel, pair=measured["pair"])) == pytest.approx(1.7, abs=0.05)
    assert "circular" in cli("run", reference, "--pair", measured["pair"], "--no-report").stdout
    refused = cli("plan", "--band", "110-170 GHz", "--gain", 38, "--length", "80 cm")
    assert (refused.exit_code, "deep in the near field" in refused.stderr) == (2, True)


# Corridors


def corridor(folder, exponent):
    extra_db = lambda f, d: 10 * (exponent - 2) * np.log10(d)  # noqa: E731
    return write_campaign(folder, scattered(extra_db, scatter_db=0.1), range(1, 11), FEW_HZ)


def test_a_corridor_that_is_not_free_space_gives_no_pair(tmp_path):
    assert friis.process(corridor(tmp_path, 1.6)).audit.verdict == "not_free_space"
    assert json_of("gain", tmp_path, status=3)["pair"] is None


def test_a_rival_exponent_is_named_and_withholds_the_gain(tmp_path):
    folder = written(tmp_path, replace(LENSES, exponent=1.85))
    audit = friis.process(folder).audit
    assert audit.verdict in ("inconclusive", "not_free_space")
    assert float(re.search(r"exponent of (\d\.\d+)", audit.findings[0].message)[1]) == pytest.approx(1.85, abs=0.06)
    measured = json_of("gain", folder, status=3)
    assert measured["pair"] is None
    assert "fits as well as free space" in measured["findings"][0]["message"]


def test_a_gain_is_measured_though_the_declared_table_misses_the_band(tmp_path):
    write_campaign(tmp_path, frequency_hz=FEW_HZ, gain='{ "10 GHz" = 20, "20 GHz" = 20 }')
    assert json_of("gain", tmp_path)["gain_dbi"] == pytest.approx([20] * 10, abs=0.05)


# The air


@pytest.fixture(scope="module")
def humid(tmp_path_factory):
    """Air of 25 °C holds 23.0 g/m3 when it is saturated, so this is 70 %."""
    frequency_hz = np.linspace(165e9, 201e9, 161)
    air_db_per_m = benches.Air(16.1, 25).attenuation_db_per_m(frequency_hz)
    s21 = scattered(lambda f, d: air_db_per_m * d)
    return write_campaign(tmp_path_factory.mktemp("humid"), s21, range(1, 16, 2), frequency_hz)


@pytest.mark.parametrize(
    ("humidity", "words"),
    [(None, "Set humidity"), (70, None), (20, "more than the declared"), (100, "less than the declared")],
)
def test_a_vapour_line_is_named_unless_the_right_humidity_is_declared(humid, humidity, words):
    write_manifest(humid, f"[corrections]\nhumidity = {humidity}\ntemperature = 25" if humidity else "")
    result = friis.process(humid)
    assert result.audit.verdict == "consistent"
    assert np.abs(result.audit.gain_error_db).max() < 0.1
    messages = [finding.message for finding in findings_of(result, "absorption")]
    assert len(messages) == bool(words)
    for message in messages:
        assert words in message and "183.3 GHz" in message
        assert float(re.search(r"(\d+) g/m³", message)[1]) == pytest.approx(16.1, abs=2.5)


# Repeats


def write_visits(folder, visits):
    """Sweeps a minute apart, each from a distance in m and an extra loss in dB, and with noise of its own."""
    random = np.random.default_rng(2)
    for number, (distance_m, extra_db) in enumerate(visits):
        time = datetime(2026, 3, 2, 9) + timedelta(minutes=number)
        s21 = link(FEW_HZ, distance_m, extra_db + random.normal(0, 0.003, FEW_HZ.size))
        write_s2p(folder / f"run{number}_{name_of(distance_m)}", FEW_HZ, s21, comment=f"! Date: {time}\n")
    write_manifest(folder)
    return folder


MISALIGNED = [(0.4, 0.1), (0.6, -0.12), (0.9, 0.05), (1.3, 0.11), (2.0, -0.08)]


def test_back_to_back_repeats_change_neither_the_verdict_nor_its_interval(tmp_path):
    audits = []
    for count in (1, 9, 40):
        folder = write_visits(tmp_path / f"times{count}", np.repeat(MISALIGNED, count, axis=0))
        audits.append(friis.process(folder).audit)
    for audit in audits:
        assert (audit.verdict, audit.findings) == ("consistent", ())
        assert audit.gain_error_95_db == pytest.approx(audits[0].gain_error_95_db, rel=0.05)


def test_one_bad_repeat_among_many_is_named(tmp_path):
    visits = np.repeat(MISALIGNED, 9, axis=0)
    visits[22, 1] += 3
    result = friis.process(write_visits(tmp_path, visits))
    assert [finding.file for finding in result.audit.findings] == ["run22_90cm.s2p"]


def test_two_passes_through_a_room_make_no_step(tmp_path):
    shadowed = [(1, 1.5), (2, 1.2), (3, -1.8), (4, -1.4), (5, -2.0)]
    assert "level_step" not in kinds_in(friis.process(write_visits(tmp_path, 2 * shadowed)))


@pytest.mark.parametrize("distances_m", [[1], [1, 2, 4]])
@pytest.mark.parametrize(("step_db", "status"), [(0.05, 0), (2, 3)])
def test_sweeps_at_one_distance_give_a_gain_only_if_they_agree(tmp_path, distances_m, step_db, status):
    write_visits(tmp_path, [(distance_m, step_db * step) for distance_m in distances_m for step in range(5)])
    measured = json_of("gain", tmp_path, status=status)
    messages = " ".join(finding["message"] for finding in measured["findings"])
    assert ("differ by up to 8.0 dB" in messages) == (measured["pair"] is None) == bool(status)


# Simulating and planning


@pytest.mark.parametrize(
    ("flags", "top_dbi"),
    [(["--kind", "lens"], 38), (["--kind", "dish"], 45), (["--kind", "probe"], 8), (["--gain", 18], 18)],
)
def test_simulated_antennas_have_a_usual_gain_and_a_bench_that_can_check_it(tmp_path, flags, top_dbi):
    cli("simulate", tmp_path, "--points", 101, *flags)
    assert np.loadtxt(tmp_path / "horn.csv", delimiter=",", skiprows=1)[-1, 1] == pytest.approx(top_dbi, abs=0.02)
    assert kinds_in(friis.process(tmp_path)) - {"near_field"} == {"consistent"}


@pytest.mark.parametrize("set_up", ["ka", "dband", "thz"])
def test_a_simulated_offset_is_named_on_each_set_up(tmp_path, set_up):
    cli("simulate", tmp_path, "--setup", set_up, "--offset", "3cm", "--points", 201)
    assert friis.process(tmp_path).audit.verdict == "distance_offset"


def test_dishes_that_all_but_touch_are_not_simulated_and_the_distance_proposed_is(tmp_path):
    refused = cli("simulate", tmp_path, "--kind", "dish", "--distance", "5 cm")
    nearest = re.search(r"nearer than (.*?m)\.", refused.stderr)[1]
    cli("simulate", tmp_path, "--kind", "dish", "--distance", nearest, "--points", 21)
    assert friis.open_sweeps(tmp_path).s21_db.max() < 0


def test_a_plan_starts_at_the_far_field_of_the_declared_aperture():
    flags = ["--band", "110-170 GHz", "--gain", 38, "--kind", "lens", "--aperture", "70 mm", "--uncertainty", 0.6]
    assert min(json_of("plan", *flags, "--length", "20 m")["distances_m"]) == pytest.approx(LENS_FAR_FIELD_M, abs=0.1)
    refused = cli("plan", *flags, "--length", "6 m")
    assert (refused.exit_code, "starts at 5.6 m" in refused.stderr) == (2, True)
