"""Faults of a real bench, each built here from the link equation: they are named, and not blamed on the gains."""

import numpy as np
import pytest
from campaigns import (
    DBAND_HZ,
    DBAND_M,
    C,
    findings_of,
    link,
    name_of,
    scattered,
    write_campaign,
    write_manifest,
    write_s2p,
)

import friis


def holds(audit, error_db=0.0):
    return bool((np.abs(audit.gain_error_db - error_db) <= audit.gain_error_95_db).all())


def timed_run(folder, order_m, extra_db, timed=True):
    """`extra_db(progress)` is the loss that has built up. A sweep is taken every five minutes, across midnight."""
    random = np.random.default_rng(3)
    for turn, distance_m in enumerate(order_m):
        moment = np.datetime64("2026-03-14T23:30:00") + np.timedelta64(5 * turn, "m")
        s21 = link(DBAND_HZ, distance_m, extra_db(turn / (len(order_m) - 1)) + random.normal(0, 0.03))
        name = "again_" * (distance_m in order_m[:turn]) + name_of(distance_m)
        write_s2p(folder / name, DBAND_HZ, s21, comment=f"!Date: {moment.item()}\n" * timed)
    write_manifest(folder)
    return friis.process(folder)


@pytest.mark.parametrize("inwards", [False, True])
@pytest.mark.parametrize("drift_db", [0.9, -0.6])
def test_repeats_and_times_separate_a_drift_from_the_distance(tmp_path, drift_db, inwards):
    order_m = sorted(DBAND_M, reverse=inwards)
    result = timed_run(tmp_path, [*order_m, order_m[0], order_m[5]], lambda progress: drift_db * progress)
    assert findings_of(result, "drift")[0].peak_db == pytest.approx(drift_db, abs=0.1)
    assert (result.audit.verdict, holds(result.audit)) == ("consistent", True)


def test_a_drift_in_files_without_times_is_named_and_not_blamed_on_the_gains(tmp_path):
    result = timed_run(tmp_path, [*DBAND_M, DBAND_M[0], DBAND_M[5]], lambda progress: progress, timed=False)
    assert "no times" in findings_of(result, "drift")[0].message
    assert (result.audit.verdict != "gain_error", holds(result.audit)) == (True, True)


def test_without_a_repeat_a_note_says_that_drift_cannot_be_seen(tmp_path):
    result = timed_run(tmp_path, DBAND_M, lambda progress: 0)
    assert not findings_of(result, "drift")
    assert any("drift cannot be told" in note for note in result.audit.notes)


def test_compression_is_named_with_its_rival(tmp_path):
    s21 = scattered(lambda f, d: 1.5 * (0.2 / d) ** 2, 0.03)
    result = friis.process(write_campaign(tmp_path, s21, np.arange(2, 17) / 10))
    (finding,) = findings_of(result, "compression")
    assert (finding.peak_db, "to one side" in finding.message) == (pytest.approx(1.5, abs=0.4), True)
    assert (result.audit.verdict != "gain_error", holds(result.audit)) == (True, True)


@pytest.mark.parametrize(("first", "step_db"), [(5, 3.0), (2, -6.0), (9, 17.0)])
def test_a_step_is_named_with_its_place_and_size(tmp_path, first, step_db):
    result = friis.process(write_campaign(tmp_path, scattered(lambda f, d: step_db * (d >= DBAND_M[first]))))
    (finding,) = findings_of(result, "level_step")
    assert (finding.file, finding.peak_db) == (name_of(DBAND_M[first]), pytest.approx(step_db, abs=0.3))
    assert (result.audit.verdict, holds(result.audit)) == ("inconclusive", True)


def test_a_step_near_the_start_of_a_long_rail_is_not_taken_for_the_near_field(tmp_path):
    s21 = scattered(lambda f, d: -5 * (d > 0.42))
    result = friis.process(write_campaign(tmp_path, s21, np.arange(20, 181, 5) / 100))
    assert (result.audit.verdict, findings_of(result, "level_step")[0].file) == ("inconclusive", "45cm.s2p")


@pytest.mark.parametrize("pair", [(0.25, 0.3), (0.2, 0.6)])
def test_a_swap_at_the_start_of_a_long_rail_is_neither_a_step_nor_a_near_field(tmp_path, pair):
    swap = dict([pair, pair[::-1]])
    result = friis.process(write_campaign(tmp_path, lambda f, d: link(f, swap.get(d, d)), np.arange(20, 181, 5) / 100))
    assert [(one.kind, one.file) for one in result.audit.findings if one.kind != "near_field"] == [
        ("distance_label", name_of(distance_m)) for distance_m in pair
    ]


def test_a_changed_cable_shows_in_the_delay_too(tmp_path):
    cable = 10 ** (-2 / 20) * np.exp(-2j * np.pi * DBAND_HZ * 0.5e-9)
    result = friis.process(write_campaign(tmp_path, lambda f, d: link(f, d) * (cable if d > 0.6 else 1)))
    assert "delay jumps by +0.5 ns" in findings_of(result, "level_step")[0].message
    assert not findings_of(result, "distance_label")


@pytest.mark.parametrize("against_farthest_db", [-15, -5, 4])
def test_leakage_is_named_with_its_length_and_not_blamed_on_the_gains(tmp_path, against_farthest_db):
    leak = link(DBAND_HZ, DBAND_M[-1], -against_farthest_db) * np.exp(2j * np.pi * DBAND_HZ * (DBAND_M[-1] - 0.21) / C)
    result = friis.process(write_campaign(tmp_path, lambda f, d: link(f, d) + leak))
    assert "30 cm" in findings_of(result, "leakage")[0].message  # 21 cm, and 0.3 ns of feed
    assert (result.audit.verdict != "gain_error", holds(result.audit)) == (True, True)


@pytest.mark.parametrize(("extra_db", "words"), [(35, "35 dB too low"), (-30, "cannot pass 0 dB")])
def test_a_level_that_no_antennas_explain_is_not_a_gain_error(tmp_path, extra_db, words):
    result = friis.process(write_campaign(tmp_path, scattered(lambda f, d: extra_db)))
    assert words in findings_of(result, "implausible_level")[0].message
    assert (result.audit.verdict, result.audit.corrected_tables) == ("inconclusive", {})


@pytest.mark.parametrize(
    ("header", "verdict"),
    [
        ("!Correction: S11(Off)\n!S21(Off)\n", "inconclusive"),
        ("! CORRECTION1 OFF\n", "inconclusive"),
        ("!Correction: S11(Full 2 Port(1,2))\n!S21(Full 2 Port(1,2))\n", "gain_error"),
    ],
)
def test_where_the_header_says_that_correction_was_off_the_cables_are_suspected(tmp_path, header, verdict):
    for distance_m in DBAND_M:
        write_s2p(tmp_path / name_of(distance_m), DBAND_HZ, link(DBAND_HZ, distance_m, 4), comment=header)
    result = friis.process(tmp_path, gain=20)
    assert result.audit.verdict == verdict
    assert ["was off" in one.message for one in findings_of(result, "implausible_level")] == [True] * (
        verdict == "inconclusive"
    )


def test_the_ripple_of_a_coarsely_sampled_echo_is_no_noise_floor(tmp_path):
    echo = lambda f, d: 0.3 * (DBAND_M[0] / d) ** 2 * np.exp(-4j * np.pi * f * d / C)  # noqa: E731
    s21 = lambda f, d: link(f, d) * (1 + echo(f, d))  # noqa: E731
    result = friis.process(write_campaign(tmp_path, s21, frequency_hz=np.linspace(110e9, 170e9, 211)))
    assert not findings_of(result, "noise_floor")


@pytest.mark.parametrize(
    ("bench", "error_db"),
    [("horns", 0), ("drift", 0), ("compression", 0), ("off-axis", 0), ("horns-wrong-gain", -1.04)],
)
def test_another_simulators_benches_are_blamed_only_where_the_table_is_wrong(shared, bench, error_db):
    result = friis.process(shared / "cases/benches" / bench)
    assert (result.audit.verdict == "gain_error", holds(result.audit, error_db)) == (bool(error_db), True)
    assert bool(findings_of(result, "drift")) == (bench == "drift")
    assert findings_of(result, "compression") or bench != "compression"


@pytest.mark.parametrize(
    ("folder", "options", "kind"),
    [
        ("real/uwb-mat", {"gain": 0, "pattern": "mes{distance}1.mat", "distance_unit": "m"}, "level_step"),
        ("real/plate-leakage", {"gain": 0, "distance_unit": "cm"}, "leakage"),
        ("cases/folders/uncalibrated-35dB", {"gain": 22.5}, "implausible_level"),
    ],
)
def test_faulty_public_campaigns_show_their_fault_and_get_no_word_on_the_gains(shared, folder, options, kind):
    result = friis.process(shared / folder, **options)
    (finding,) = findings_of(result, kind)
    assert result.audit.verdict == "inconclusive"
    if kind == "level_step":
        assert (finding.file, abs(finding.peak_db)) == ("mes61.mat", pytest.approx(17.5, abs=0.5))
