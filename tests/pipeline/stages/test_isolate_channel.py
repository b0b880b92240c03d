"""The channel's own fit on whole campaigns: what is left out, what is taken out, and what the intervals hold."""

import json
from dataclasses import replace

import numpy as np
import pytest
from campaigns import (
    DBAND_HZ,
    DBAND_M,
    fits_of,
    free_space_db,
    link,
    name_of,
    scattered,
    write_campaign,
    write_manifest,
    write_s2p,
)
from support import ROOT, benchmark, cli

import friis
from friis.pipeline.simulate import Truth
from friis.pipeline.simulate import write_campaign as simulate

benches = benchmark("antenna_benches")
FEW_HZ = DBAND_HZ[::4]
FAR_M = np.linspace(2, 8, 9)  # where 20 dBi antennas lose next to nothing to their near field


def exponents(result, **group):
    """FI's exponent by window: the plain one, the channel's, and the channel's half-width."""
    fits = [fit for fit in fits_of(result, "fi") if fit["group"] == group]
    plain = [fit["parameters"]["exponent"] for fit in fits]
    channel = [fit["channel"]["parameters"]["exponent"] for fit in fits]
    return np.array(plain), np.array(channel), np.array([half_width(fit, "exponent") for fit in fits])


def half_width(fit, parameter):
    return np.ptp(fit["channel"]["intervals"][parameter]) / 2


def holds(result, truth):
    """Whether the interval holds the truth in 95 % of the windows."""
    _, channel, half_widths = exponents(result)
    return np.mean(np.abs(channel - truth) <= half_widths) >= 0.95


def notes(result):
    return " ".join(result.summary()["channel_notes"])


def power_law(exponent, **options):
    return scattered(lambda f, d: 10 * (exponent - 2) * np.log10(d), **options)


def run(folder, s21, distances_m=FAR_M, **options):
    return friis.process(write_campaign(folder, s21, distances_m, FEW_HZ, **options))


def test_the_readmes_example_holds_free_space_where_the_plain_fit_does_not():
    result = friis.process(ROOT / "data/examples/dband")
    assert holds(result, 2)
    assert all(fit["intervals"]["exponent"][1] < 2 for fit in fits_of(result, "fi"))


@pytest.mark.parametrize(("row", "exponent"), [("pyramidal", 1.7), ("corrugated", 2.6), ("lenses", 2.3)])
def test_the_antennas_loss_is_taken_out_whatever_the_exponent(tmp_path, row, exponent):
    benches.write_campaign(tmp_path, replace(benches.draw(row, 4), exponent=exponent))
    result = friis.process(tmp_path)
    plain, channel, _ = exponents(result)
    assert holds(result, exponent)
    assert abs(channel.mean() - exponent) < abs(plain.mean() - exponent) / 2


def test_a_declared_kind_and_aperture_narrow_the_interval(tmp_path):
    bench = replace(benches.draw("dishes", 2), exponent=2.2)
    widths = []
    for declare in (False, True):
        benches.write_campaign(folder := tmp_path / str(declare), bench, declare)
        result = friis.process(folder)
        assert holds(result, 2.2)
        widths.append(exponents(result)[2].mean())
    assert widths[1] < widths[0]


def test_a_gain_error_that_the_audit_finds_is_not_applied(tmp_path):
    right = run(tmp_path / "right", scattered())
    wrong = run(tmp_path / "wrong", scattered(), gain="21")
    intercepts_db = [fits_of(one, "fi")[0]["channel"]["parameters"]["intercept_db"] for one in (right, wrong)]
    assert wrong.audit.verdict == "gain_error"
    assert intercepts_db[1] - intercepts_db[0] == pytest.approx(2, abs=0.05)


def test_a_gains_uncertainty_widens_the_intercept_and_not_the_exponent(tmp_path):
    fits = []
    for u_db in (0.01, 0.5):
        write_campaign(folder := tmp_path / str(u_db), scattered(), FAR_M, FEW_HZ)
        result = friis.process(folder, settings={"tx.uncertainty": u_db, "rx.uncertainty": u_db})
        fits.append(fits_of(result, "fi")[33])
        assert "datasheet" not in notes(result)
    added_db = np.sqrt(half_width(fits[1], "intercept_db") ** 2 - half_width(fits[0], "intercept_db") ** 2)
    assert added_db == pytest.approx(1.96 * np.hypot(0.5, 0.5), rel=0.02)
    assert half_width(fits[1], "exponent") == pytest.approx(half_width(fits[0], "exponent"), rel=0.05)


def test_without_a_declared_uncertainty_one_datasheets_half_decibel_is_assumed_twice(tmp_path):
    result = run(tmp_path, scattered())
    assert "±0.5 dB" in notes(result)
    assert half_width(fits_of(result, "fi")[33], "intercept_db") == pytest.approx(1.96, abs=0.05)


def test_an_outlier_is_left_out_of_the_channel_and_stays_in_the_plain_fit(tmp_path):
    result = run(tmp_path, scattered(lambda f, d: 5.0 * (d == 8)))
    plain, channel, _ = exponents(result)
    assert (plain.min() > 2.3, channel) == (True, pytest.approx(2, abs=0.05))
    assert f"outliers: {name_of(8)}" in notes(result)


def test_a_deep_shadow_in_a_shadowed_channel_is_kept(tmp_path):
    result = run(tmp_path, scattered(lambda f, d: 15.0 * (d == 5), scatter_db=1.5))
    assert [finding.file for finding in result.audit.findings if finding.kind == "outlier"] == [name_of(5)]
    assert np.isfinite(result.dataset.channel_loss).all()


def test_shadowing_is_taken_for_no_step_and_an_aliased_delay_for_no_leak(tmp_path):
    study = benchmark("channel_study")
    for seed in (200018, 200048):
        bench, _ = study.draw_trial(study.Trial("shadowing", "1 repeat", seed))
        benches.write_campaign(folder := tmp_path / str(seed), bench)
        result = friis.process(folder)
        assert {finding.kind for finding in result.audit.findings}.isdisjoint({"level_step", "leakage"})
        assert np.isfinite(result.dataset.channel_loss).all()


def test_the_near_sweeps_of_a_long_corridor_are_not_taken_for_a_near_field(tmp_path):
    result = run(tmp_path, power_law(1.5), np.geomspace(1, 100, 20).round(2))
    assert np.isfinite(result.dataset.channel_loss).all()
    assert holds(result, 1.5)


def test_a_step_gets_a_term_of_its_own(tmp_path):
    result = run(tmp_path, scattered(lambda f, d: 6.0 * (d > 5)))
    assert exponents(result)[0].min() > 2.8
    assert holds(result, 2)
    assert list(fits_of(result, "fi")[0]["channel"]["terms"].values()) == pytest.approx([6], abs=0.3)


def test_the_steps_of_two_bands_get_a_term_each(tmp_path):
    write_campaign(tmp_path, scattered(lambda f, d: 6.0 * (d > 5)), FAR_M, FEW_HZ)
    write_campaign(tmp_path, scattered(lambda f, d: -9.0 * (d > 4)), FAR_M + 0.1, FEW_HZ + 110e9)
    (fit,) = fits_of(friis.process(tmp_path), "abg", per_window=False)
    assert fit["channel"]["terms"] == pytest.approx({"after_step": -9, "after_step 2": 6}, abs=0.3)


@pytest.mark.parametrize("timed", [True, False])
def test_obstructed_sweeps_get_the_steps_term_by_the_clock_or_else_a_note(tmp_path, timed):
    write_manifest(tmp_path)
    for turn, distance_m in enumerate(FAR_M):
        for condition, extra_db, minute in (("los", 0, 10), ("nlos", 10 + 10 * np.log10(distance_m), 20)):
            date = f"!Date: Monday, January 05, 2026 {10 + turn}:{minute}:00\n" if timed else ""
            s21 = link(FEW_HZ, distance_m, extra_db + 6.0 * (turn > 4))
            write_s2p(tmp_path / f"{condition}_{name_of(distance_m)}", FEW_HZ, s21, comment=date)
    result = friis.process(tmp_path, pattern="{condition}_{distance}.s2p")
    assert ("keep any step" in notes(result)) != timed
    if timed:
        assert exponents(result, condition="nlos")[1] == pytest.approx(3, abs=0.01)


def test_the_interval_reaches_over_leakage_that_swamps_no_sweep(tmp_path):
    def leaky(frequency_hz, distance_m):  # the leak is as strong as a link of 16 m
        return link(frequency_hz, distance_m) + link(frequency_hz, 0.2, 20 * np.log10(16 / 0.2))

    result = friis.process(write_campaign(tmp_path, leaky, np.geomspace(1, 9, 12), np.linspace(26e9, 30e9, 401)))
    assert exponents(result)[1].max() < 1.95
    assert holds(result, 2)
    (abg,) = [fit for fit in result.summary()["fits"] if fit["model"] == "abg"]
    assert abg["channel"]["exponent_shares"]["leakage"] > 0.5


def test_a_window_that_two_bands_share_is_listed_as_left_out(tmp_path):
    write_campaign(tmp_path, scattered(), FAR_M, np.linspace(26e9, 30e9, 101))
    write_campaign(tmp_path, scattered(), FAR_M + 0.1, np.linspace(30e9, 34e9, 101))
    assert "shared by two bands: the windows at 30.05 GHz" in notes(friis.process(tmp_path))


def test_only_a_censored_fit_says_that_it_keeps_the_windows_at_the_floor(tmp_path):
    result = run(tmp_path, scattered(), manifest="[instrument]\nsource_power = 0\nnoise_floor = -60")
    assert "Left out at the noise floor:" in notes(result)
    assert "as limits" not in notes(friis.fit(result))
    assert "as limits" in notes(friis.fit(result, censored=True))


def test_a_drift_that_a_return_shows_is_taken_out_in_any_channel(tmp_path):
    truth = Truth(distances_m=tuple(FAR_M), repeats_m=(2, 5), drift_db=1.5, exponent=2.5, points=101, noise=False)
    simulate(tmp_path, truth)
    result = friis.process(tmp_path, settings={"instrument.noise_floor": -200})
    assert exponents(result)[1] == pytest.approx(2.5, abs=0.05)
    assert "drift of 1." in notes(result)


@pytest.mark.parametrize("with_pair", [False, True])
def test_obstructed_sweeps_keep_the_far_field_gains(tmp_path, with_pair):
    truth = Truth(points=101).with_antennas()
    simulate(folder := tmp_path / "link", replace(truth, seed=1))
    for distance_m in DBAND_M[:4]:
        write_s2p(folder / f"nlos_{name_of(distance_m)}", FEW_HZ, link(FEW_HZ, distance_m, 20))
    pair = None
    if with_pair:
        simulate(tmp_path / "reference", truth)
        assert cli("gain", tmp_path / "reference").exit_code == 0
        pair = tmp_path / "reference/results/pair.nc"
    dataset = friis.process(folder, pair=pair).dataset
    obstructed = dataset.isel(distance=dataset.file.str.startswith("nlos"))
    s21_db = 40 - 20 - free_space_db(obstructed.frequency, obstructed.distance.values[:, None])
    far_gains_db = (obstructed.tx_gain + obstructed.rx_gain).values
    assert obstructed.channel_loss.values == pytest.approx(far_gains_db - s21_db, abs=0.03)


def test_a_suspected_offset_stays_in_and_the_interval_reaches_over_it(tmp_path):
    result = run(tmp_path, scattered(lambda f, d: 20 * np.log10(1 + 0.08 / d)), DBAND_M)
    assert result.audit.verdict == "distance_offset"
    assert exponents(result)[1].max() < 1.9
    assert holds(result, 2)


def test_a_wrong_kind_or_aperture_does_not_make_right_gains_look_wrong(tmp_path):
    benches.write_campaign(tmp_path, benches.draw("lenses", 2))
    as_horns = friis.process(tmp_path, settings={"tx.kind": "pyramidal", "rx.kind": "pyramidal"})
    too_small = friis.process(tmp_path, settings={"tx.aperture": "10 mm", "rx.aperture": "10 mm"})
    assert (as_horns.audit.verdict, too_small.audit.verdict) == ("consistent", "consistent")
    assert holds(too_small, 2)
    assert sum("gives at most" in warning for warning in too_small.warnings) == 2


def test_horns_in_another_channel_hold_its_exponent_with_their_gains_alone(shared):
    assert holds(friis.process(shared / "cases/antennas/horns-channel"), 1.8)


def test_public_horns_lose_their_deep_near_field_and_a_public_step_gets_its_term(shared):
    horns = friis.process(shared / "real/horn-60ghz", gain=0)
    assert exponents(horns)[1] == pytest.approx(1.71, abs=0.05)
    assert np.isnan(horns.dataset.channel_loss).all("frequency").sum() == 22
    stepped = friis.process(shared / "real/uwb-mat", gain=0, pattern="mes{distance}1.mat", distance_unit="m")
    assert exponents(stepped)[1].mean() == pytest.approx(1.63, abs=0.05)


def test_a_plan_for_an_exponent_keeps_its_promise(tmp_path):
    flags = ["--band", "110-170 GHz", "--gain", 20, "--length", "20 m", "--scatter", 2, "--exponent-uncertainty", 0.3]
    plan = json.loads(cli("plan", *flags, "--json").stdout)
    assert plan["expected_exponent_95"] <= 0.3
    distances_m = np.unique(plan["distances_m"])
    results = [run(tmp_path / str(seed), power_law(2.4, scatter_db=2, seed=seed), distances_m) for seed in range(3)]
    half_widths = [exponents(result)[2].mean() for result in results]
    assert 0.5 * plan["expected_exponent_95"] < np.median(half_widths) <= plan["expected_exponent_95"]
