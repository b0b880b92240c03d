"""The corrections, and the time domain."""

import numpy as np
import pytest
from campaigns import DBAND_HZ, DBAND_M, C, link, name_of, write_campaign, write_manifest, write_s2p

import friis

THREE_M = DBAND_M[::5]
GRIDS = {
    "ka": (np.linspace(26.5e9, 40e9, 801), [0.2, 0.6, 1.8]),
    "dband": (np.linspace(110e9, 170e9, 801), THREE_M),
    "thz": (np.linspace(300e9, 316e9, 801), [0.1, 0.175, 0.25]),
}


def excess_db(folder):
    windows = friis.average_windows(friis.de_embed(friis.open_sweeps(folder)))
    return windows.path_loss.values - 20 * np.log10(4 * np.pi * np.outer(windows.distance, windows.frequency) / C)


@pytest.mark.parametrize("setting", ['thru = "thru.s2p"', 'system_loss = "cable.csv"'])
def test_a_thru_or_a_loss_table_removes_the_systems_loss_only_when_asked(tmp_path, setting):
    cable_db = 3 + (DBAND_HZ - 110e9) / 30e9
    write_campaign(tmp_path, lambda f, d: link(f, d, cable_db), THREE_M)
    assert excess_db(tmp_path).min() > 3
    if "thru" in setting:
        write_s2p(tmp_path / "thru.s2p", DBAND_HZ, 10 ** (-cable_db / 20) + 0j)
    else:
        (tmp_path / "cable.csv").write_text("Frequency (GHz),Loss (dB)\n110,3\n170,5\n")
    write_manifest(tmp_path, f"[corrections]\n{setting}")
    assert excess_db(tmp_path) == pytest.approx(0, abs=1e-6)
    assert "system loss of 4.00 dB" in friis.process(tmp_path).summary()["corrections"][0]


def test_mismatch_is_removed_from_s11_and_s22(tmp_path):
    for distance_m in THREE_M:
        s21 = link(DBAND_HZ, distance_m) * np.sqrt((1 - 0.3**2) * (1 - 0.5**2))
        write_s2p(tmp_path / name_of(distance_m), DBAND_HZ, s21, s11=0.3j, s22=-0.5)
    write_manifest(tmp_path, "[corrections]\nmismatch = true")
    assert excess_db(tmp_path) == pytest.approx(0, abs=1e-6)


def test_points_near_the_floor_are_masked_and_counted(tmp_path):
    s21 = lambda f, d: np.where(np.arange(f.size) % 4 == 1, 10 ** (-82 / 20), link(f, d))  # noqa: E731
    write_campaign(tmp_path, s21, THREE_M, top='instrument = "dband"', manifest="[corrections]\nnoise_margin = 6")
    assert excess_db(tmp_path) == pytest.approx(0, abs=1e-6)
    assert "Masked 300 points" in friis.process(tmp_path).summary()["corrections"][0]


def test_an_excluded_sweep_is_recorded_and_not_read(tmp_path):
    (write_campaign(tmp_path, distances_m=THREE_M, top='exclude = ["bad*"]') / "bad.s2p").write_text("broken")
    assert friis.process(tmp_path).summary()["corrections"] == ["Excluded bad.s2p."]


def edge_windows(frequency_hz):
    centres = ", ".join(f'"{value:.0f} Hz"' for value in np.linspace(frequency_hz[0], frequency_hz[-1], 15))
    return f"[analysis]\ncentres = [{centres}]\n"


@pytest.mark.parametrize("gate", ["auto", "1 ns"])
@pytest.mark.parametrize("band", GRIDS)
def test_gating_leaves_a_clean_sweep_alone_up_to_the_band_edges(tmp_path, band, gate):
    frequency_hz, distances_m = GRIDS[band]
    tilt_db = 2 * np.linspace(-1, 1, 801) ** 2 + np.linspace(0, 1, 801)
    write_campaign(tmp_path, lambda f, d: link(f, d, tilt_db), distances_m, frequency_hz, edge_windows(frequency_hz))
    before_db = excess_db(tmp_path)
    write_manifest(tmp_path, f'{edge_windows(frequency_hz)}[corrections]\ngate = "{gate}"')
    assert np.abs(excess_db(tmp_path) - before_db).max() < 0.05


@pytest.mark.parametrize("band", GRIDS)
def test_gating_removes_an_echo(tmp_path, band):
    frequency_hz, distances_m = GRIDS[band]
    s21 = lambda f, d: link(f, d) * (1 + 0.25 * np.exp(-4j * np.pi * f * d / C))  # noqa: E731
    write_campaign(tmp_path, s21, distances_m, frequency_hz, edge_windows(frequency_hz))
    assert np.abs(excess_db(tmp_path)).max() > 0.3
    write_manifest(tmp_path, f'{edge_windows(frequency_hz)}[corrections]\ngate = "auto"')
    assert np.abs(excess_db(tmp_path)).max() < 0.05
    assert friis.process(tmp_path).dataset.spread.max() < 0.05


def test_time_of_flight_and_delay_spread_of_two_paths(tmp_path):
    s21 = lambda f, d: link(f, d) * (1 + 0.5 * np.exp(-2j * np.pi * f * 2e-9))  # noqa: E731
    dataset = friis.process(write_campaign(tmp_path, s21, THREE_M)).dataset
    assert dataset.time_of_flight.values == pytest.approx(np.array(THREE_M) / C + 0.3e-9, abs=2e-12)
    # Powers of 0.8 and 0.2, 2 ns apart.
    assert dataset.rms_delay_spread.values == pytest.approx(np.sqrt(0.8 * 0.2) * 2e-9, rel=0.01)


def test_an_aliased_delay_is_unwrapped_and_said_so(tmp_path):
    result = friis.process(write_campaign(tmp_path, distances_m=[3, 5, 7]))
    assert result.dataset.time_of_flight.values == pytest.approx(np.array([3, 5, 7]) / C + 0.3e-9, abs=2e-12)
    assert "aliases" in result.summary()["delay_notes"][0]


def test_an_uneven_grid_is_left_out_of_the_time_domain_and_cannot_be_gated(tmp_path):
    result = friis.process(write_campaign(tmp_path, link, THREE_M, np.geomspace(110e9, 170e9, 401)))
    assert np.isnan(result.dataset.time_of_flight).all()
    assert "not evenly spaced" in result.summary()["delay_notes"][0]
    write_manifest(tmp_path, '[corrections]\ngate = "1 ns"')
    with pytest.raises(friis.InputError, match="cannot be gated: its frequencies are not evenly spaced"):
        friis.process(tmp_path)
