"""Folders and manifests as people keep them; friis init and friis simulate."""

import json
import os
import unicodedata

import numpy as np
import pytest
from campaigns import DBAND_HZ, DBAND_M, findings_of, fits_of, link, write_campaign, write_s2p
from support import ROOT, cli

import friis

MANIFEST = """\
name = "Süd"  # 22 °C
[tx]
gain = "tables\\new horn.csv"
[rx]
gain\u00a0=\u00a0'tables\\new horn.csv'
[[sweeps]]
file = "raw\\Büro b.s2p"
distance = "70 cm"
"""


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_manifest_saved_on_windows_gives_the_same_result(tmp_path, encoding, newline):
    write_campaign(tmp_path, distances_m=DBAND_M[:2])
    (tmp_path / "campaign.toml").unlink()
    (tmp_path / "Campaign.toml.txt").write_bytes(MANIFEST.replace("\n", newline).encode(encoding))
    write_s2p(tmp_path / "raw" / unicodedata.normalize("NFD", "Büro B.S2P"), DBAND_HZ, link(DBAND_HZ, 0.7))
    (tmp_path / "Tables").mkdir()
    (tmp_path / "Tables/new horn.csv").write_text("GHz,dBi\n110,20\n170,20\n")
    result = friis.process(tmp_path)
    assert (result.name, result.warnings) == ("Süd", ())
    assert result.dataset.distance.values == pytest.approx([*DBAND_M[:2], 0.7])
    assert result.excess_db == pytest.approx(0, abs=1e-6)


def test_stray_files_and_older_results_change_nothing(tmp_path):
    clean = friis.process(write_campaign(tmp_path, distances_m=DBAND_M[:3]))
    clean.save(tmp_path / "results", report=False)
    clean.save(tmp_path, report=False)
    strays = (
        "._35.56cm.s2p",
        ".DS_Store",
        "Thumbs.db",
        "desktop.ini",
        "40.64cm.s2p~",
        "~$gain.xlsx",
        "notes.txt",
        "50cm.jpg",
    )
    for name in strays:
        (tmp_path / name).write_bytes(b"\0\5\26\7")
    assert friis.process(tmp_path).summary() == clean.summary()


def test_nothing_is_passed_over_in_silence(tmp_path):
    write_campaign(tmp_path, distances_m=DBAND_M[:3], top='exclude = "typo.s2p"')
    write_s2p(tmp_path / "later/90cm.s2p", DBAND_HZ, link(DBAND_HZ, 0.9))
    (tmp_path / "trace.csv").write_text("1,2\n3,4\n")
    (tmp_path / "copy of 35.56cm.s2p").write_bytes((tmp_path / "35.56cm.s2p").read_bytes())
    said = "\n".join(friis.process(tmp_path).warnings)
    assert all(
        words in said
        for words in ("later/: its sweeps are not read", "trace.csv: not read", "typo.s2p", "identical files")
    )


def test_with_out_the_campaigns_folder_is_not_touched(tmp_path):
    folder = write_campaign(tmp_path / "archive", distances_m=DBAND_M[:3])
    before = {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in folder.iterdir()}
    folder.chmod(0o555)
    assert cli("run", folder, "--out", tmp_path / "out", "--no-report").exit_code == 0
    assert {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in folder.iterdir()} == before


@pytest.mark.skipif(os.name != "posix", reason="only POSIX allows such a name")
def test_a_file_name_that_is_not_unicode_survives_saving(tmp_path):
    write_s2p(tmp_path / os.fsdecode(b"B\xfcro_50cm.s2p"), DBAND_HZ, link(DBAND_HZ, 0.5))
    result = friis.process(tmp_path, gain=20)
    result.save(tmp_path / "results")
    assert friis.load(tmp_path).summary() == result.summary()


def test_a_labs_own_instrument_file_is_used(tmp_path):
    write_campaign(tmp_path, distances_m=DBAND_M[:3], top='instrument = "bench.toml"')
    (tmp_path / "bench.toml").write_text('profile = "dband"\nnoise_floor = "-30 dBm"\n')
    assert "the noise floor of -30 dB" in findings_of(friis.process(tmp_path), "noise_floor")[0].message


def test_init_drafts_a_manifest_that_runs_once_it_is_filled_in(tmp_path):
    for name, distance_m in (("los_40cm", 0.4), ("los_80cm", 0.8), ("nlos_60cm", 0.6), ('far "one"', 1.2)):
        write_s2p(tmp_path / f"{name.replace(chr(34), chr(39))}.s2p", DBAND_HZ, link(DBAND_HZ, distance_m))
    (tmp_path / "horn.csv").write_text("GHz,dBi\n110,20\n170,20\n")
    assert "fill in the distance of 1 sweep" in cli("init", tmp_path).stdout
    assert "has no distance" in cli("run", tmp_path).stderr
    manifest = tmp_path / "campaign.toml"
    manifest.write_text(manifest.read_text().replace('# distance = "35.56 cm"', 'distance = "1.2 m"'))
    result = friis.process(tmp_path)
    assert result.audit.verdict == "consistent"
    assert result.dataset.condition.values.tolist() == ["", "NLOS", "", ""]
    filled = manifest.read_text()
    assert (cli("init", tmp_path).exit_code, manifest.read_text()) == (2, filled)


def test_init_invents_no_gain(tmp_path):
    write_s2p(tmp_path / "50cm.s2p", DBAND_HZ, link(DBAND_HZ, 0.5))
    assert "the gain under [tx], the gain under [rx]" in cli("init", tmp_path).stdout
    assert "no gain for the tx antenna" in cli("run", tmp_path).stderr


def test_simulate_writes_the_truth_that_it_states(tmp_path):
    options = ("--setup", "thz", "--ideal", "--exponent", 2.5, "--gain-error", 1)
    assert cli("simulate", tmp_path, *options).exit_code == 0
    result = friis.process(tmp_path)
    expected = {"intercept_db": 20 * np.log10(4 * np.pi * 300.45e9 * 0.1 / 299_792_458) + 1, "exponent": 2.5}
    assert fits_of(result, "fi")[0]["parameters"] == pytest.approx(expected, abs=1e-6)
    assert result.summary()["simulated"]
    assert json.loads((tmp_path / "truth.json").read_text())["exponent"] == 2.5


def test_simulate_never_overwrites_other_files(tmp_path):
    assert cli("simulate", tmp_path, "--points", 11).exit_code == 0
    assert cli("simulate", tmp_path, "--points", 11).exit_code == 0
    assert "is not empty" in cli("simulate", tmp_path, "--points", 11, "--seed", 1).stderr


@pytest.mark.parametrize(("name", "verdict"), [("ka", "consistent"), ("dband", "gain_error"), ("thz", "consistent")])
def test_the_examples_say_that_they_are_simulated_and_give_their_truth(name, verdict):
    summary = friis.process(ROOT / "data/examples" / name).summary()
    assert (summary["simulated"], summary["audit"]["verdict"], summary["warnings"]) == (True, verdict, [])
