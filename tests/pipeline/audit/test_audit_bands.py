"""Each band of a simulated campaign gets its own judgement. The antennas have 20 dBi, less half a band's error."""

import io

import numpy as np
import pandas as pd
import pytest
from campaigns import DBAND_M, findings_of, link, name_of, write_manifest, write_s2p
from support import cli

import friis
from friis.data.outcome import campaign_of
from friis.flows.batch.update import pair_record
from friis.pipeline.audit.antennas import PairSum
from friis.pipeline.results import outcome_of

KA_HZ = np.linspace(26.5e9, 40e9, 271)
V_HZ = np.linspace(60e9, 70e9, 201)
W_HZ = np.linspace(90e9, 100e9, 201)


def write_band(folder, frequency_hz, error_db=0.0, exponent=2.0, offset_m=0.0, distances_m=DBAND_M):
    random = np.random.default_rng(int(frequency_hz[0] / 1e9))
    for distance_m in distances_m:
        obstacle_db = 10 * (exponent - 2) * np.log10(distance_m / 0.01)
        extra_db = error_db + obstacle_db + random.normal(0, 0.02)
        name = f"band{'abcd'[int(frequency_hz[0] / 30e9)]}_{name_of(distance_m)}"
        write_s2p(folder / name, frequency_hz, link(frequency_hz, distance_m + offset_m, extra_db))


@pytest.fixture
def run(tmp_path):
    def process(ka, v, manifest=""):
        write_band(tmp_path, KA_HZ, **ka)
        write_band(tmp_path, V_HZ, **v)
        write_manifest(tmp_path, manifest)
        return friis.process(tmp_path)

    return process


def table_dbi(text, frequency_hz):
    table = pd.read_csv(io.StringIO(text), comment="#")
    return np.interp(frequency_hz, table.frequency_hz, table.gain_dbi, left=np.nan, right=np.nan)


def corrected_dbi(result, frequency_hz):
    return table_dbi(result.audit.corrected_tables["corrected-gain.csv"], frequency_hz)


def is_within(finding, frequency_hz):
    return frequency_hz[0] <= finding.start_hz < finding.stop_hz <= frequency_hz[-1]


NOT_AUDITED = '[[sweeps]]\nfile = "banda_*"\n[[sweeps]]\nfile = "bandc_*"\naudit = false'


@pytest.mark.parametrize(
    ("v", "manifest", "kind", "verdict"),
    [
        ({"exponent": 2.6}, "", "not_free_space", "not_free_space"),
        ({"error_db": 4, "distances_m": DBAND_M[:2]}, "", "inconclusive", "inconclusive"),
        ({"error_db": 30}, "", "implausible_level", "inconclusive"),
        ({"error_db": 4}, NOT_AUDITED, "inconclusive", "inconclusive"),
    ],
)
def test_a_band_that_cannot_be_audited_is_neither_blamed_nor_corrected(run, tmp_path, v, manifest, kind, verdict):
    result = run({"error_db": 1.5}, v, manifest)
    (blame,) = findings_of(result, "gain_error")
    (trouble,) = findings_of(result, kind)
    assert result.audit.verdict == "gain_error"
    assert is_within(blame, KA_HZ) and blame.peak_db == pytest.approx(1.5, abs=0.1)
    assert is_within(trouble, V_HZ) and trouble.message.startswith("60 to 70 GHz")
    assert corrected_dbi(result, KA_HZ) == pytest.approx(19.25, abs=0.05)
    assert corrected_dbi(result, V_HZ) == pytest.approx(20, abs=1e-9)

    result.save(tmp_path / "results")
    rows = pd.read_csv(tmp_path / "results" / "audit.csv")
    in_v = rows.frequency_hz > 50e9
    assert set(rows.verdict[~in_v]) == {"gain_error"} and set(rows.verdict[in_v]) == {verdict}
    assert rows.gain_error_db[in_v].isna().all()
    assert friis.load(tmp_path / "results").audit.bands == result.audit.bands


@pytest.mark.parametrize(("ka_db", "v_db"), [(1.5, 3.0), (1.5, -2.0), (1.5, 0.0), (0.2, 1.5)])
def test_each_band_is_corrected_by_its_own_error_if_that_passes_the_tolerance(run, ka_db, v_db):
    result = run({"error_db": ka_db}, {"error_db": v_db})
    for frequency_hz, error_db in ((KA_HZ, ka_db), (V_HZ, v_db)):
        peaks_db = [one.peak_db for one in findings_of(result, "gain_error") if is_within(one, frequency_hz)]
        if abs(error_db) > 0.5:
            assert peaks_db == pytest.approx([error_db], abs=0.1)
            assert corrected_dbi(result, frequency_hz) == pytest.approx(20 - error_db / 2, abs=0.05)
        else:
            assert not peaks_db
            assert corrected_dbi(result, frequency_hz) == pytest.approx(20, abs=1e-9)


@pytest.mark.parametrize("exponent", [2.0, 2.6])
def test_bands_that_touch_are_judged_apart(tmp_path, exponent):
    u_hz = np.linspace(40e9, 60e9, 201)
    write_band(tmp_path, KA_HZ, error_db=1.5)
    write_band(tmp_path, u_hz, exponent=exponent)
    write_manifest(tmp_path)
    result = friis.process(tmp_path)
    (blame,) = findings_of(result, "gain_error")
    assert is_within(blame, KA_HZ)
    assert corrected_dbi(result, KA_HZ[:-1]) == pytest.approx(19.25, abs=0.05)
    assert corrected_dbi(result, u_hz) == pytest.approx(20, abs=1e-9)

    result.save(tmp_path / "results")
    write_manifest(tmp_path, gain='"results/corrected-gain.csv"')
    assert friis.process(tmp_path).audit.bands[0].verdict == "consistent"


def test_the_corrected_table_makes_both_bands_consistent(run, tmp_path):
    run({"error_db": 1.5}, {"error_db": -2.0}).save(tmp_path / "results")
    write_manifest(tmp_path, gain='"results/corrected-gain.csv"')
    assert friis.process(tmp_path).audit.verdict == "consistent"


def test_an_offset_is_found_and_taken_out_in_its_own_band(run):
    result = run({}, {"offset_m": 0.05})
    (offset,) = findings_of(result, "distance_offset")
    assert [band.verdict for band in result.audit.bands] == ["consistent", "distance_offset"]
    assert is_within(offset, V_HZ) and offset.offset_m == pytest.approx(0.05, abs=0.015)
    effects = result.summary()["audit"]["effects"]
    exponents = [one for one in effects if one["parameter"] == "exponent" and one["model"] in ("ci", "cif")]
    assert exponents and all(one["frequency_hz"] is None or one["frequency_hz"] > 50e9 for one in exponents)
    assert [one["without"]["distance_offset"] for one in exponents] == pytest.approx([2] * len(exponents), abs=0.04)


def test_an_offset_is_reported_beside_the_other_bands_gain_error(run):
    result = run({"error_db": 1.5}, {"offset_m": 0.05})
    (offset,) = findings_of(result, "distance_offset")
    assert is_within(offset, V_HZ)
    assert corrected_dbi(result, V_HZ) == pytest.approx(20, abs=1e-9)


def test_the_effects_show_the_blamed_band(run):
    result = run({"error_db": 1.5}, {"exponent": 2.6})
    effects = result.summary()["audit"]["effects"]
    (ci,) = [one for one in effects if one["model"] == "ci" and one["frequency_hz"]]
    assert ci["frequency_hz"] < 50e9
    assert ci["without"]["gain_error"] == pytest.approx(2, abs=0.02)


@pytest.mark.parametrize("error_db", [0.0, 1.5])
def test_the_antenna_audit_gets_only_the_band_in_free_space(run, error_db):
    record = pair_record(campaign_of(outcome_of(run({"error_db": error_db}, {"exponent": 2.6}))))
    for antenna, name in zip(record["antennas"], "AB", strict=True):
        antenna["id"] = name
    pair = PairSum.from_record("campaign", record)
    in_v = pair.frequency_hz > 50e9
    assert pair.unfit is None
    assert pair.error_db[~in_v] == pytest.approx(error_db, abs=0.1)
    assert np.isnan(pair.error_db[in_v]).all()


def test_friis_gain_leaves_out_an_obstructed_band(tmp_path):
    write_band(tmp_path, KA_HZ)
    write_band(tmp_path, V_HZ, exponent=2.6)
    cli("gain", tmp_path, "--out", tmp_path / "results")
    text = (tmp_path / "results" / "measured-gain.csv").read_text(encoding="utf-8")
    assert table_dbi(text, KA_HZ) == pytest.approx(20, abs=0.1)
    assert np.isnan(table_dbi(text, V_HZ)).all()


def test_friis_gain_holds_each_bands_gain_to_its_edges(tmp_path):
    write_band(tmp_path, KA_HZ)
    write_band(tmp_path, V_HZ, error_db=-10)
    cli("gain", tmp_path, "--out", tmp_path / "results")
    text = (tmp_path / "results" / "measured-gain.csv").read_text(encoding="utf-8")
    assert table_dbi(text, KA_HZ) == pytest.approx(20, abs=0.1)
    assert table_dbi(text, V_HZ) == pytest.approx(25, abs=0.1)


def test_friis_gain_writes_no_table_across_an_obstructed_band(tmp_path):
    write_band(tmp_path, KA_HZ)
    write_band(tmp_path, V_HZ, exponent=2.6)
    write_band(tmp_path, W_HZ)
    assert "60 to 70 GHz: The loss grows" in cli("gain", tmp_path, "--out", tmp_path / "results").stdout
    assert not (tmp_path / "results" / "measured-gain.csv").exists()
