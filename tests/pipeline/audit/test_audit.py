import re
import shutil

import numpy as np
import pandas as pd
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
from support import ROOT, benchmark, cli

import friis

study, horn_study = benchmark("audit_study"), benchmark("horn_study")


@pytest.mark.parametrize("row", study.ROWS)
def test_a_small_study_is_right(row):
    outcomes = [study.trial(row, seed, points=201) for seed in range(900, 906)]
    # On the short 300 GHz bench, horns of that gain could explain a small offset, which is then not named.
    fair = [outcome for outcome in outcomes if "offset" not in row or outcome.set_up != "thz"]
    assert sum(outcome.right for outcome in fair) >= (3 if "offset" in row else 6)
    assert not any(outcome.gains_right and outcome.verdict == "gain_error" for outcome in outcomes)


@pytest.mark.slow
def test_a_small_study_of_real_horns_meets_the_targets_as_far_as_it_can_show():
    trials = pd.DataFrame(
        horn_study.trial(row, seed, points=201) for row in horn_study.ROWS for seed in range(900, 906)
    )
    assert trials.blamed.sum() <= 1 and (trials.found == 0).sum() <= 1
    assert trials.covered.mean() > 0.92
    assert trials.half_width_db.median() < 0.5


@pytest.fixture
def run(tmp_path):
    return lambda *arguments, **options: friis.process(write_campaign(tmp_path, *arguments, **options))


@pytest.mark.parametrize("error_db", [1.2, -0.9])
def test_a_gain_error_is_declared_minus_true(run, error_db):
    result = run(scattered(), gain=20 + error_db / 2)
    (finding,) = findings_of(result, "gain_error")
    assert result.audit.gain_error_db == pytest.approx(error_db, abs=0.05)
    assert (finding.start_hz, finding.peak_db) == (110e9, pytest.approx(error_db, abs=0.05))
    assert f"too {'high' if error_db > 0 else 'low'}" in finding.message
    worst = np.abs(result.audit.gain_error_db).argmax()
    assert f"± {result.audit.gain_error_95_db[worst]:.2f} dB" in finding.message


def test_the_effects_start_from_the_fits_shown_and_end_at_free_space(run):
    summary = run(gain=20.75).summary()
    shown = {(fit["model"], fit["frequency_hz"]): fit["parameters"] for fit in summary["fits"]}
    effects = summary["audit"]["effects"]
    assert {entry["model"] for entry in effects} == {"fi", "ci", "cif", "abg"}
    for entry in effects:
        assert entry["fitted"] == shown[entry["model"], entry["frequency_hz"]][entry["parameter"]]
        if entry["parameter"].endswith("exponent"):
            assert entry["without"]["gain_error"] == pytest.approx(2, abs=0.005)


def test_consistent_says_how_large_an_error_could_hide(run):
    audit = run(scattered()).audit
    assert f"up to {(np.abs(audit.gain_error_db) + audit.gain_error_95_db).max():.2f} dB could" in audit.message


def test_an_inconclusive_names_distances_that_then_settle_it(run, tmp_path):
    audit = run(scattered(), [0.5, 0.55, 0.6], gain=21).audit
    assert audit.verdict == "inconclusive"
    assert f"Sweeps at {audit.next_distances_m[0]:g} m" in audit.findings[0].message
    settled = run(scattered(seed=2), audit.next_distances_m, gain=21).audit
    assert settled.verdict == "gain_error"
    assert settled.gain_error_95_db[0] < audit.gain_error_95_db[0] / 2


def test_an_error_under_the_tolerance_does_not_count_until_the_tolerance_is_lowered(run):
    assert run(scattered(), gain=20.17).audit.verdict == "consistent"
    assert run(scattered(), gain=20.17, manifest="[audit]\ntolerance = 0.2").audit.verdict == "gain_error"


def test_an_offset_is_not_blamed_on_the_gains_and_its_correction_removes_it(run, tmp_path):
    result = run(lambda f, d: link(f, d + 0.06))
    assert result.audit.verdict == "distance_offset"
    assert result.audit.findings[0].offset_m == pytest.approx(0.06, rel=0.1)
    assert re.search(r"seem (5\.[5-9]|6(\.[0-5])?) cm ± .* longer", result.audit.findings[0].message)
    write_manifest(tmp_path, '[corrections]\ndistance_offset = "6 cm"')
    corrected = friis.process(tmp_path)
    assert corrected.audit.verdict == "consistent"
    assert corrected.dataset.distance[0] == pytest.approx(0.4156)
    assert "6 cm" in corrected.summary()["corrections"][0]


def test_an_offset_and_a_gain_error_are_both_reported(run):
    result = run(scattered(lambda f, d: 1.5 + 20 * np.log10(1 + 0.08 / d), 0.02))
    assert result.audit.verdict == "gain_error"
    assert result.audit.gain_error_db == pytest.approx(1.5, abs=0.1)
    assert findings_of(result, "distance_offset")[0].offset_m == pytest.approx(0.08, rel=0.15)
    assert "holds in the far field" in result.audit.corrected_tables["corrected-gain.csv"].replace("\n# ", " ")


def test_an_error_that_swings_over_the_band_counts_even_where_its_level_is_unsure(run):
    wobble_db = {0.3: 0.1, 0.6: -0.1, 1.0: 0.1}
    s21 = lambda f, d: link(f, d, wobble_db[d] + 1.5 * np.cos((f - 110e9) / 10e9))  # noqa: E731
    result = run(s21, wobble_db, top="instrument.uncertainty = 1")
    assert np.nanmin(result.audit.threshold_db) > np.abs(result.audit.gain_error_db).max()
    assert result.audit.verdict == "gain_error"


@pytest.mark.parametrize("index", [0, 5, 10])
def test_an_outlier_does_not_move_the_verdict_or_the_estimate(run, index):
    result = run(scattered(lambda f, d: 1 + 2.5 * (d == DBAND_M[index])))
    assert result.audit.verdict == "gain_error"
    assert result.audit.gain_error_db == pytest.approx(1, abs=0.06)
    assert [(one.file, round(one.peak_db * 2)) for one in findings_of(result, "outlier")] == [
        (name_of(DBAND_M[index]), 5)
    ]


def test_a_notch_in_one_sweep_is_an_outlier(run):
    result = run(scattered(lambda f, d: 6 * (d == DBAND_M[3]) * (np.abs(f - 150e9) < 2e9)))
    assert result.audit.verdict == "consistent"
    assert [one.file for one in findings_of(result, "outlier")] == [name_of(DBAND_M[3])]


@pytest.mark.parametrize("points", [401, 101], ids=["plain", "aliased"])
@pytest.mark.parametrize("count", [3, 11])
def test_swapped_files_are_both_named_with_their_true_distances(run, points, count):
    swap = {DBAND_M[1]: DBAND_M[2], DBAND_M[2]: DBAND_M[1]}
    result = run(lambda f, d: link(f, swap.get(d, d)), DBAND_M[:count], np.linspace(110e9, 170e9, points))
    found = {one.file: one.likely_distance_m for one in findings_of(result, "distance_label")}
    assert found == pytest.approx({name_of(declared): true for declared, true in swap.items()}, abs=2e-3)


def test_swapped_files_without_phase_are_named_by_their_levels(run):
    swap = {DBAND_M[1]: DBAND_M[8], DBAND_M[8]: DBAND_M[1]}
    result = run(lambda f, d: np.abs(link(f, swap.get(d, d))) + 0j)
    assert {one.file for one in findings_of(result, "distance_label")} == set(map(name_of, swap))
    assert result.audit.verdict == "consistent"


@pytest.mark.parametrize("phase", [np.abs, np.conj])
def test_a_phase_that_ignores_the_distance_accuses_no_file(run, phase):
    result = run(lambda f, d: phase(link(f, d)) + 0j)
    assert (result.audit.verdict, result.audit.findings) == ("consistent", ())


def test_inches_labelled_as_centimetres_are_not_called_a_gain_error(run):
    result = run(lambda f, d: link(f, d * 2.54))
    assert result.audit.verdict == "inconclusive"
    assert "2.54 times" in findings_of(result, "distance_label")[0].message


def test_a_few_scattered_sweeps_are_not_trimmed_into_a_verdict(run):
    extra_db = dict(zip(DBAND_M, [1.3, -3, 0.6, 1.2, 5, 0.7, 1.2], strict=False))
    result = run(lambda f, d: link(f, d, extra_db[d]), extra_db)
    assert (result.audit.verdict, len(findings_of(result, "outlier"))) == ("inconclusive", 2)


def test_wide_scatter_is_not_free_space(run):
    assert run(scattered(scatter_db=8)).audit.verdict == "not_free_space"


@pytest.mark.parametrize("instrument", ["instrument = { source_power = 0, noise_floor = -38 }", ""])
def test_windows_near_the_noise_floor_are_named_and_left_out(run, instrument):
    random = np.random.default_rng(2)
    distances_m = [0.1, 0.12, 0.14, 0.16, 0.18, 1.5, 3]
    noisy = lambda f, d: link(f, d) + 10 ** (-38 / 20) * random.normal(size=(f.size, 2)) @ [1, 1j] / 2**0.5  # noqa: E731
    result = run(noisy, distances_m, np.linspace(110e9, 120e9, 2001), top=instrument)
    assert "300cm.s2p" in findings_of(result, "noise_floor")[0].message
    assert result.dataset.audited.values.tolist() == [True] * 5 + [False] * 2
    assert result.audit.verdict == "consistent"


def test_the_near_field_is_taken_from_the_aperture_where_it_is_declared(run):
    # 2 D^2 / wavelength is 40 cm at 150 GHz for D = 2 cm, and 45 cm at the band's end.
    (finding,) = findings_of(run(manifest='aperture = "2 cm"'), "near_field")
    assert finding.message.startswith("The 2 sweeps out to 40.64 cm are in the near field")
    assert finding.start_hz == pytest.approx(0.3556 * C / (2 * 0.02**2), abs=0.9e9)


@pytest.mark.parametrize("with_phase", [True, False])
def test_an_echo_between_the_antennas_is_a_standing_wave(tmp_path, with_phase):
    frequency_hz = np.linspace(110e9, 170e9, 1601)
    for distance_m in DBAND_M:
        s21 = link(frequency_hz, distance_m) * (1 + 0.1 * np.exp(-4j * np.pi * frequency_hz * (distance_m + 0.03) / C))
        if with_phase:
            write_s2p(tmp_path / name_of(distance_m), frequency_hz, s21)
        else:
            columns = np.column_stack([frequency_hz, 20 * np.log10(np.abs(s21))])
            np.savetxt(
                tmp_path / f"{distance_m:.4f}m.csv", columns, delimiter=",", header="Freq(Hz),S21(DB)", comments=""
            )
    result = friis.process(tmp_path, gain=20)
    assert findings_of(result, "standing_wave")[0].peak_db == pytest.approx(0.87, abs=0.1)
    assert result.audit.verdict == "consistent"


def test_an_echo_in_a_cable_is_no_standing_wave(run):
    assert not findings_of(run(lambda f, d: link(f, d) * (1 + 0.1 * np.exp(-2j * np.pi * f * 3e-9))), "standing_wave")


@pytest.mark.parametrize(
    "labels",
    ['condition = "NLOS"', 'polarization = "V-H"', "los = false", "rx_azimuth = 30", 'tx_pol = "V", rx_pol = "H"'],
)
def test_links_that_are_not_free_space_never_enter_the_audit(run, labels):
    result = run(scattered(lambda f, d: 15), top=f"labels = {{ {labels} }}")
    assert result.audit.verdict == "inconclusive"
    assert np.isnan(result.audit.gain_error_db).all()


def test_an_unlabelled_nlos_file_is_kept_from_the_audit_and_warned_of(tmp_path):
    write_s2p(write_campaign(tmp_path) / "nlos_50cm.s2p", DBAND_HZ, link(DBAND_HZ, 0.5, 20))
    result = friis.process(tmp_path)
    assert (result.audit.verdict, result.audit.findings) == ("consistent", ())
    assert result.warnings[0].startswith("nlos_50cm.s2p: named as NLOS")


def test_the_budget_shows_each_term_apart(run):
    top, manifest = "instrument.uncertainty = 0.1", 'uncertainty = 0.3\n[audit]\ndistance_uncertainty = "2 mm"'
    result = run(scattered(scatter_db=0.1), manifest=manifest, top=top)
    audit, excess_db = result.summary()["audit"], np.random.default_rng(1).normal(0, 0.1, 11)
    expected_db = {
        "scatter": excess_db.std(ddof=1) / np.sqrt(11),
        "distance": np.mean(20 * np.log10(1 + 0.002 / np.array(DBAND_M))),
        "instrument": 0.1,
        "tables": 0.3,
    }
    terms_db = {term: audit[f"u_{term}_db"][0] for term in (*expected_db, "extrapolation")}
    assert terms_db["scatter"] == pytest.approx(expected_db.pop("scatter"), rel=0.2)
    assert {term: terms_db[term] for term in expected_db} == pytest.approx(expected_db, rel=0.01)
    assert terms_db["extrapolation"] > terms_db["scatter"]
    assert audit["gain_error_u_db"][0] == pytest.approx(np.linalg.norm([*terms_db.values()]))
    assert audit["gain_error_95_db"][0] == pytest.approx(1.96 * audit["gain_error_u_db"][0], rel=0.02)


@pytest.mark.parametrize(("tx", "rx", "u_db"), [("a", "a", 0.6), ("a", "b", 0.3 * 2**0.5)])
def test_two_tables_are_independent_unless_they_are_the_same_column(tmp_path, tx, rx, u_db):
    write_campaign(tmp_path)
    for name in "ab":
        (tmp_path / f"{name}.csv").write_text("GHz,dBi,uncertainty\n110,20,0.3\n170,20,0.3\n")
    (tmp_path / "campaign.toml").write_text(f'exclude = ["*.csv"]\ntx.gain = "{tx}.csv"\nrx.gain = "{rx}.csv"')
    assert friis.process(tmp_path).audit.budget_db["tables"] == pytest.approx(u_db)


def test_an_error_that_the_instrument_could_have_made_is_not_blamed_and_asks_for_no_distances(run):
    audit = run(scattered(), gain=20.4, top="instrument.uncertainty = 0.5").audit
    assert (audit.verdict, audit.next_distances_m) == ("inconclusive", ())
    assert f"± {audit.gain_error_95_db[0]:.2f} dB" in audit.findings[0].message


def test_an_instruments_uncertainty_widens_the_interval_but_leaves_a_perfect_campaign_consistent(run):
    audit = run(top="instrument.uncertainty = 0.6").audit
    assert audit.verdict == "consistent"
    assert audit.gain_error_95_db == pytest.approx(1.96 * 0.6, abs=0.02)


def test_the_example_is_wrong_with_its_table_and_right_with_the_true_or_the_corrected_one(tmp_path):
    folder = shutil.copytree(ROOT / "data/examples/dband", tmp_path / "dband", ignore=shutil.ignore_patterns("results"))
    assert cli("run", folder, "--strict", "--no-report").exit_code == 3
    assert friis.load(folder).audit.verdict == "gain_error"
    corrected = folder / "results/corrected-gain.csv"
    assert cli("run", folder, "--strict", "--no-report", "--gain", corrected).exit_code == 0
    assert corrected.is_file()
    assert ["by construction" in warning for warning in friis.load(folder).warnings] == [True]
    assert cli("run", folder, "--strict", "--no-report", "--gain", folder / "horn-true.csv").exit_code == 0
    assert not corrected.exists()


def test_beside_a_reference_the_other_antenna_takes_the_whole_correction(run):
    tables = run(scattered(lambda f, d: 2), manifest="reference = true").audit.corrected_tables
    assert list(tables) == ["corrected-tx-gain.csv"]
    rows = [line for line in tables["corrected-tx-gain.csv"].splitlines() if line[0].isdigit()]
    assert np.loadtxt(rows, delimiter=",")[:, 1] == pytest.approx(18, abs=0.05)
