import csv
import io
import json

import numpy as np
import pytest
from campaigns import DBAND_HZ, scattered, write_campaign

import friis
from friis.data.outcome import campaign_of
from friis.flows.batch.update import pair_record
from friis.pipeline.audit.antennas import audit_antennas
from friis.pipeline.results import outcome_of

ERRORS_DB = {
    "A": lambda f: 0.6 + 0 * f,
    "B": lambda f: -0.4 + (f - 110e9) / 60e9,
    "C": lambda f: 0.9 * np.exp(-(f - 110e9) / 15e9),
    "D": lambda f: 0 * f,
    "E": lambda f: 0 * f,
}


@pytest.fixture
def measure(tmp_path):
    """The record of a campaign whose antennas are all truly `20 dBi - ERRORS_DB`."""

    def record(tx, rx, extra_db=0.0, declared=20, tx_keys="", top="", offset_m=0.0, **options):
        seed = len(list(tmp_path.iterdir()))
        pair_db = lambda f: ERRORS_DB[tx](f) + ERRORS_DB[rx](f) + extra_db  # noqa: E731
        s21 = scattered(lambda f, d: pair_db(f) + 20 * np.log10(1 + offset_m / d), 0.1, seed)
        folder = write_campaign(tmp_path / str(seed), s21, **{"frequency_hz": DBAND_HZ[::2], **options})
        manifest = f'{top}\n[tx]\nid = "{tx}"\ngain = {declared}\n{tx_keys}\n[rx]\nid = "{rx}"\ngain = 20\n'
        (folder / "campaign.toml").write_text(manifest)
        return json.loads(json.dumps(pair_record(campaign_of(outcome_of(friis.process(folder)))), allow_nan=False))

    return record


def worst_miss_db(audit):
    return max(np.abs(one.gain_error_db - ERRORS_DB[one.id](one.frequency_hz)).max() for one in audit.antennas)


def test_three_pairs_give_each_of_three_antennas(measure):
    audit = audit_antennas(records := {pair: measure(*pair) for pair in ("AB", "BC", "CA")})
    assert [one.id for one in audit.antennas] == ["A", "B", "C"]
    assert worst_miss_db(audit) < 0.1
    # Each error is half of three sums.
    sums_u_db = [record["gain_error_u_db"][0] for record in records.values()]
    assert audit.antennas[0].gain_error_u_db == pytest.approx(np.linalg.norm(sums_u_db) / 2, rel=0.01)


def test_an_instruments_uncertainty_does_not_average_down_over_its_campaigns(measure):
    options = {"tx_keys": "reference = true", "top": "instrument.uncertainty = 0.3", "frequency_hz": DBAND_HZ[:61]}
    records = {str(turn): measure("D", "A", **options) for turn in range(16)}
    assert audit_antennas(records).antennas[0].gain_error_u_db == pytest.approx(0.32, abs=0.03)


def test_a_reference_keeps_its_own_uncertainty(tmp_path):
    write_campaign(tmp_path, scattered())
    (tmp_path / "D.csv").write_text("GHz,dBi,uncertainty\n110,20,0.1\n170,20,0.1\n")
    manifest = 'tx = { id = "D", gain = "D.csv", reference = true }\nrx = { id = "A", gain = 20, uncertainty = 1.0 }'
    (tmp_path / "campaign.toml").write_text(manifest)
    other, reference = audit_antennas({"DA": pair_record(campaign_of(outcome_of(friis.process(tmp_path))))}).antennas
    assert reference.gain_error_u_db == pytest.approx(0.1)
    assert 0.1 < other.gain_error_u_db[0] < 0.2


def test_a_reference_that_the_campaigns_contradict_is_reported_and_they_are_kept(measure):
    records = {"AB": measure("A", "B", tx_keys="reference = true"), "BC": measure("B", "C"), "CA": measure("C", "A")}
    audit = audit_antennas(records)
    assert (audit.contradicted, audit.disagreeing) == (("A",), {})
    assert "contradict" in audit.antennas[0].message
    assert worst_miss_db(audit) < 0.1


def test_a_campaign_with_an_offset_counts(measure):
    records = {"DE": measure("D", "E", offset_m=0.06, tx_keys="reference = true")}
    audit = audit_antennas(records)
    assert (records["DE"]["verdict"], audit.left_out) == ("distance_offset", {})
    assert np.abs(audit.antennas[1].gain_error_db).max() < 2 * audit.antennas[1].gain_error_u_db.min() < 0.7


def test_two_pairs_give_no_antenna_a_number_and_name_the_missing_pair(measure):
    audit = audit_antennas({pair: measure(*pair) for pair in ("AB", "BC")})
    rows = list(csv.DictReader(io.StringIO(audit.csv().decode())))
    assert {row["antenna"] for row in rows} == {"A", "B", "C"}
    assert {row["gain_error_db"] + row["gain_error_u_db"] for row in rows} == {""}
    assert all("A against C" in one.message or "C against A" in one.message for one in audit.antennas)


def test_an_even_cycle_separates_nothing(measure):
    audit = audit_antennas({pair: measure(*pair) for pair in ("AB", "BC", "CD", "DA")})
    assert all(np.isnan(one.gain_error_db).all() for one in audit.antennas)
    assert not audit.disagreeing


def test_a_reference_settles_a_chain_and_hands_on_its_uncertainty(measure):
    reference = measure("D", "A", tx_keys="reference = true\nuncertainty = 0.2")
    audit = audit_antennas({"DA": reference, "AB": measure("A", "B")})
    assert worst_miss_db(audit) < 0.1
    assert audit.antennas[0].gain_error_u_db == pytest.approx(0.2, abs=0.02)


def test_campaigns_on_other_grids_combine_only_where_all_three_reach(measure):
    narrow = measure("C", "A", frequency_hz=np.linspace(120.2e9, 140e9, 301))
    audit = audit_antennas({"1": narrow, "2": measure("A", "B"), "3": measure("B", "C", frequency_hz=DBAND_HZ)})
    for one in audit.antennas:
        inside = (one.frequency_hz > 120.2e9) & (one.frequency_hz < 140e9)
        assert np.isnan(one.gain_error_db[~inside]).all()
        assert one.gain_error_db[inside] == pytest.approx(ERRORS_DB[one.id](one.frequency_hz[inside]), abs=0.1)


def test_errors_are_those_of_the_latest_table(measure):
    old = measure("A", "B", declared=23, top="date = 2020-01-01")
    audit = audit_antennas({"z": old, **{pair: measure(*pair, top="date = 2024-01-01") for pair in ("BC", "AC")}})
    assert worst_miss_db(audit) < 0.1
    assert "latest" in audit.antennas[0].message


def test_a_campaign_that_disagrees_is_flagged_and_not_used(measure):
    records = {pair: measure(*pair) for pair in ("BC", "CA")}
    for year, extra_db in ((2023, 0), (2021, 0), (2022, 1.5)):
        records[f"AB{year}"] = measure("A", "B", extra_db, top=f"date = {year}-05-01")
    audit = audit_antennas(records)
    assert list(audit.disagreeing) == ["AB2022"]
    assert worst_miss_db(audit) < 0.1
    history = audit.pairs["A", "B"]
    assert [point.date[:4] for point in history] == ["2021", "2022", "2023"]
    assert [point.gain_error_db for point in history] == pytest.approx([0.7, 2.2, 0.7], abs=0.1)


def test_of_two_campaigns_that_contradict_each_other_neither_is_trusted(measure):
    audit = audit_antennas({"again": measure("A", "B", 1.5), **{pair: measure(*pair) for pair in ("AB", "BC", "CA")}})
    assert set(audit.disagreeing) == {"AB", "again"}
    assert all(np.isnan(one.gain_error_db).all() for one in audit.antennas)


def test_unfit_campaigns_are_left_out_with_their_reason(measure):
    records = {"one": measure("C", "A", distances_m=[0.5]), "twin": measure("D", "D")}
    audit = audit_antennas(records | {pair: measure(*pair) for pair in ("AB", "BC")})
    assert "inconclusive" in audit.left_out["one"]
    assert "one id" in audit.left_out["twin"]
    assert all(np.isnan(one.gain_error_db).all() for one in audit.antennas)
    json.dumps(audit.as_dict(), allow_nan=False)


def test_a_narrow_window_does_not_reach_as_far_as_the_campaigns_widest(tmp_path):
    """Windows of 5 % end 16 MHz from 316 MHz, though they reach 400 MHz from 8 GHz."""

    def record(ids, frequency_hz):
        folder = write_campaign(tmp_path / ids, scattered(scatter_db=0.02), [40, 60, 90, 140, 200, 300], frequency_hz)
        settings = {"tx.id": ids[0], "rx.id": ids[1], "analysis.window": "5 %"}
        return pair_record(campaign_of(outcome_of(friis.process(folder, settings=settings))))

    def band_hz(start_hz):
        return np.linspace(start_hz, 1.12 * start_hz, 12)

    two_bands_hz = np.concatenate([band_hz(300e6), band_hz(8e9)])
    three_bands_hz = np.concatenate([band_hz(300e6), band_hz(600e6), band_hz(8e9)])
    records = {"AB": record("AB", two_bands_hz), "BC": record("BC", three_bands_hz), "CA": record("CA", three_bands_hz)}
    antenna = audit_antennas(records).antennas[0]
    known_hz = antenna.frequency_hz[np.isfinite(antenna.gain_error_db)]
    assert known_hz == pytest.approx([300e6 / 0.95, 8e9 / 0.95])  # without A and B, 630 MHz has no third pair
