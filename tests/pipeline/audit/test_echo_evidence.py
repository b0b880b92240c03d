"""What counts as an echo between the antennas, and what a leak leaves in a window once it aliases."""

import numpy as np
import pytest
from campaigns import DBAND_HZ, C, findings_of, link, name_of, write_campaign

import friis
from friis.calibration.time_domain import delay_profile
from friis.pipeline.audit.bench import Bench
from friis.pipeline.audit.leakage import find_leakage

FINE_HZ = np.linspace(110e9, 120e9, 401)  # lags of up to 20 ns are resolved
COARSE_HZ = np.linspace(110e9, 120e9, 101)  # and here, up to 5 ns


def path(frequency_hz, lag_s, amplitude=0.1):
    return amplitude * np.exp(-2j * np.pi * frequency_hz * lag_s)


def echoing(frequency_hz, distance_m):
    return link(frequency_hz, distance_m) * (1 + path(frequency_hz, 2 * (distance_m + 0.03) / C))


def echoes(folder, **keywords):
    return [finding.message for finding in findings_of(friis.process(folder, **keywords), "standing_wave")]


def write_levels(folder, s21, distances_m, frequency_hz):
    for distance_m in distances_m:
        columns = np.column_stack([frequency_hz, 20 * np.log10(np.abs(s21(frequency_hz, distance_m)))])
        file = (folder / name_of(distance_m)).with_suffix(".csv")
        np.savetxt(file, columns, delimiter=",", header="Freq(Hz),S21(DB)", comments="")
    return folder


def test_at_one_distance_a_resolved_ripple_is_reported_with_its_period(tmp_path):
    (message,) = echoes(write_campaign(tmp_path, echoing, [0.97], FINE_HZ))
    assert "seems to be an echo" in message
    assert "every 150 MHz" in message  # c / 2 m


@pytest.mark.parametrize("declared_m", [1.72, 3.22])
def test_a_short_ripple_is_no_echo_at_a_distance_whose_lag_aliases_onto_it(tmp_path, declared_m):
    write_campaign(tmp_path, lambda f, d: link(f, d) * (1 + path(f, 1.7e-9)), [declared_m], COARSE_HZ)
    assert echoes(tmp_path) == []


def test_at_one_distance_one_of_several_paths_is_no_echo(tmp_path):
    write_campaign(tmp_path, lambda f, d: echoing(f, d) + link(f, d) * path(f, 11e-9), [0.97], FINE_HZ)
    assert echoes(tmp_path) == []


@pytest.mark.parametrize("declared_m", [0.1, 1, 2.7])
def test_a_public_scan_at_an_unknown_distance_has_no_echo(shared, declared_m):
    assert echoes(shared / "real/wide-60ghz-scan", gain=0, distance=declared_m) == []


def test_an_aliased_echo_that_follows_the_distance_is_reported_without_a_period_or_a_useless_gate(tmp_path):
    distances_m = [1.0, 1.2, 1.5, 1.8, 2.0, 2.3]  # at 1.5 m it falls on the direct path
    (message,) = echoes(write_campaign(tmp_path, echoing, distances_m, COARSE_HZ))
    assert message.startswith("An echo between")
    assert "too fine for the frequency step" in message
    assert "gate" not in message


def test_a_cables_echo_is_none_where_every_distance_aliases_onto_it(tmp_path):
    distances_m = 0.25 + C / 2 * 10e-9 * np.arange(1, 5)
    write_campaign(tmp_path, lambda f, d: link(f, d) * (1 + path(f, 2e-9)), distances_m, COARSE_HZ)
    assert echoes(tmp_path) == []


def test_the_gate_that_is_proposed_removes_the_ripple(tmp_path):
    (message,) = echoes(write_campaign(tmp_path, echoing, [0.5, 0.8, 1.2], FINE_HZ))
    assert 'gate = "auto"' in message
    loss = friis.de_embed(friis.open_sweeps(tmp_path), gate="auto")
    assert (loss.path_loss - 20 * np.log10(loss.frequency)).std("frequency").max() < 0.02


def test_no_gate_is_proposed_for_sweeps_without_phase(tmp_path):
    (message,) = echoes(write_levels(tmp_path, echoing, [0.5, 0.8, 1.2], FINE_HZ), gain=20)
    assert "gate" not in message


def test_without_phase_a_wall_behind_the_receiver_is_no_echo(tmp_path):
    def with_wall(frequency_hz, distance_m):  # at 5.9 m, where its mirror image lies at 2 d / c + 0.64 ns
        return link(frequency_hz, distance_m) + link(frequency_hz, 2 * 5.9 - distance_m)

    assert echoes(write_levels(tmp_path, with_wall, [0.5, 0.8, 1.1, 1.4], FINE_HZ), gain=20) == []


def test_a_leak_that_aliases_near_the_direct_path_is_allowed_what_it_leaves_in_a_window():
    period_m = C / 150e6
    distances_m = period_m + np.array([0.23, 0.24, 0.25, 0.26, 0.27, 0.28])
    leak = 0.2 * link(DBAND_HZ, distances_m[-1]) * np.exp(2j * np.pi * DBAND_HZ * (distances_m[-1] - 0.2) / C)
    profiles = [delay_profile(DBAND_HZ, link(DBAND_HZ, d) + leak, d) for d in distances_m]
    ripple_db = np.array([20 * np.log10(np.abs(1 + leak / link(DBAND_HZ, d))) for d in distances_m])
    window_db = ripple_db[:, :396].reshape(6, 66, 6).mean(axis=2)  # 6 points make 900 MHz
    bench = Bench(
        np.arange(6),
        list("abcdef"),
        distances_m,
        -window_db,
        profiles,
        np.full(6, np.nan),
        np.arange(6),
        list(np.arange(6)[:, None]),
    )
    left_db = np.abs(window_db).max(axis=1).mean()
    assert find_leakage(bench, 900e6).ripple_db == pytest.approx(left_db, rel=0.2)
