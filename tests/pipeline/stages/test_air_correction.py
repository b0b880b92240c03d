"""The air's absorption, removed by `humidity`, `temperature` and `pressure`."""

import numpy as np
import pytest
from campaigns import free_space_db, link, write_campaign, write_manifest

import friis

FREQUENCY_HZ = np.linspace(183.30e9, 183.32e9, 21)  # so narrow that the absorption is flat
DISTANCES_M = [2, 10, 40]
# 15 g/m3 of vapour at 25 °C and 1000 hPa, which is 64.8 % humidity. The absorption is from the itur package.
AIR = 'humidity = "64.8 %"\ntemperature = "25 °C"\npressure = "1000 hPa"'
DB_PER_M = 0.053258


def humid_link(frequency_hz, distance_m):
    return link(frequency_hz, distance_m, DB_PER_M * distance_m)


@pytest.fixture
def folder(tmp_path):
    return write_campaign(tmp_path, humid_link, DISTANCES_M, FREQUENCY_HZ)


def de_embedded(folder, keys, **keywords):
    write_manifest(folder, f"[corrections]\n{keys}")
    return friis.de_embed(friis.open_sweeps(folder), **keywords)


def excess_db(loss):
    return loss.path_loss.values - free_space_db(loss.frequency.values, loss.distance.values[:, None])


@pytest.mark.parametrize(
    "keys",
    [
        AIR,
        "humidity = 64.8\ntemperature = 25\npressure = 1000",
        'humidity = "64,8%RH"\ntemperature = "25 degC"\npressure = "1000 mbar"',
    ],
)
def test_the_declared_air_is_removed_over_each_distance(folder, keys):
    loss = de_embedded(folder, keys)
    assert excess_db(loss) == pytest.approx(0, abs=0.003)
    assert loss.air_loss[:, 10].values == pytest.approx([0.1065, 0.5326, 2.1303], abs=0.003)
    assert loss.correction.values == pytest.approx(loss.air_loss.values)


def test_keywords_replace_the_air_and_do_not_add_to_it(folder):
    too_dry = de_embedded(folder, AIR, humidity=10)
    assert excess_db(too_dry).max() > 1.5
    assert excess_db(friis.de_embed(too_dry, humidity=64.8)) == pytest.approx(0, abs=0.003)


def test_a_saved_result_tells_what_air_was_removed_and_what_was_assumed(folder):
    settings = {"corrections.humidity": "0.5 %", "corrections.temperature": 0}
    friis.process(folder, settings=settings).save(folder / "results")
    (sentence,) = friis.load(folder / "results").summary()["corrections"]
    assert "0.5 % humidity, 0 °C and 1013.25 hPa (assumed)" in sentence
    assert "0.5 % humidity" in (folder / "results/report.html").read_text(encoding="utf-8")


def test_perfectly_dry_air_still_loses_its_oxygens_15_db_a_kilometre(tmp_path):
    write_campaign(tmp_path, link, [100], np.linspace(59.9e9, 60.1e9, 21))
    assert de_embedded(tmp_path, "humidity = 0").air_loss.values == pytest.approx(1.45, abs=0.08)


def test_a_temperature_without_humidity_does_nothing_and_says_so(folder):
    result = friis.process(folder, settings={"corrections.temperature": 25})
    assert result.summary()["corrections"] == []
    assert any("do nothing without humidity" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("keys", "cure"),
    [
        ("temperature = 296", "Celsius"),
        ('temperature = "45 °F"', "Celsius"),
        ("temperature = nan", "Celsius"),
        ("humidity = 0.45", '"45 %" or "0.45 %"'),
        ("humidity = 120", "0 to 100 %"),
        ('humidity = "7.5 g/m3"', "relative humidity"),
        ("humidity = true", "relative humidity"),
        ("pressure = 101325", "Give hPa"),
        ("pressure = 101.3", "Give hPa"),
        ('pressure = "760 mmHg"', "Give hPa"),
    ],
)
def test_air_in_another_unit_is_refused(folder, keys, cure):
    with pytest.raises(friis.InputError, match=cure):
        de_embedded(folder, keys)


def test_the_air_is_not_guessed_above_one_terahertz(tmp_path):
    write_campaign(tmp_path, link, [0.1], np.linspace(900e9, 1100e9, 21))
    with pytest.raises(friis.InputError, match="lower band"):
        de_embedded(tmp_path, AIR)
    loss = de_embedded(tmp_path, f'{AIR}\n[analysis]\nband = ["900 GHz", "1 THz"]')
    assert np.isfinite(loss.path_loss).sum() == 11


def test_the_noise_floors_limit_and_bias_allow_for_the_removed_air(tmp_path):
    def with_a_null(frequency_hz, distance_m):
        return humid_link(frequency_hz, distance_m) * np.where(np.arange(21) == 3, 1e-6, 1)

    top = "instrument = { source_power = 0, noise_floor = -100 }"
    manifest = f"[corrections]\nnoise_margin = 10\n{AIR}"
    write_campaign(tmp_path, with_a_null, DISTANCES_M, FREQUENCY_HZ, manifest, top)
    windows = friis.process(tmp_path).dataset
    assert windows.loss_limit.item() == pytest.approx(90 + 40 - 40 * DB_PER_M, abs=0.003)
    assert windows.mask_bias.values == pytest.approx(10 * np.log10(21 / 20), abs=0.003)
