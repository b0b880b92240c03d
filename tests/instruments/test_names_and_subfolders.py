"""Distances and labels from names, folders and positions tables; and what is said when they cannot be had."""

import shlex
import unicodedata

import numpy as np
import pytest
from campaigns import write_manifest, write_s2p
from layouts import BAND_HZ, DISTANCES_CM, assert_free_space, refusal, s21_at, write_named, write_rows
from support import cli

import friis
from friis.instruments.campaign.names import distance_from_name, labels_in_name


@pytest.mark.parametrize(
    ("form", "keywords"),
    [
        ("d{cm}.s2p", {"distance_unit": "cm"}),
        ("{mm:04}.S2P", {"distance_unit": "mm"}),
        ("horn2_140GHz_{m}_run1.s2p", {"distance_unit": "m"}),
        ("2026-03-0{n}_rep{n}_dist{cm}.s2p", {"distance_unit": "cm"}),
        ("meas_{cm}_run{n}.s2p", {"distance_unit": "cm"}),
        ("angle0_{cm}cm.s2p", {}),
        ("{cm}/sweep.s2p", {"distance_unit": "cm"}),
        ("{cm}cm/sweep.s2p", {}),
        ("day1/raw/{cm} cm/S21_{n}.s2p", {}),
        ("pt{n}/{cm}cm.s2p", {}),
        ("h1.5m_d{cm}cm.s2p", {}),
        ("{cm}cm_htx_1.2m_glass_5mm.s2p", {}),
        ("1{n}h05m_{cm}cm.s2p", {}),
        ("mes{cm}1.s2p", {"pattern": "mes{distance}1.s2p", "distance_unit": "cm"}),
        ("a{n}_{cm}_7.s2p", {"pattern": "a*_{distance}_7", "distance_unit": "cm"}),
        ("pos{cm}.s2p", {"pattern": "POS{distance}.s2p", "distance_unit": "cm"}),
        ("los-{cm}cm.s2p", {"pattern": "*{distance}*"}),
        ("los-{cm}cm.s2p", {"pattern": "los-{distance}cm.s2p", "distance_unit": "m"}),
        ("{n}_{cm}cm.trace", {"pattern": "*_{distance}.trace"}),
        ("raw/x/d{cm}_{n}.s2p", {"pattern": "raw\\{place}\\d{distance}_*.s2p", "distance_unit": "cm"}),
    ],
)
def test_a_layout_gives_its_distances(tmp_path, form, keywords):
    result = assert_free_space(friis.process(write_named(tmp_path, form), gain=20, **keywords))
    assert result.warnings == ()


@pytest.mark.parametrize(
    "name",
    [
        "meas_14h05m.s2p",
        "T09h30m15s.s2p",
        "after_5m30s.s2p",
        "h1.5m_pos1.s2p",
        "Height 150cm.s2p",
        "tx_h2m.s2p",
        "1.5m_high.s2p",
        "t5mm.s2p",
        "12mm_thick.s2p",
        "plywood_18mm.s2p",
        "cable_2m.s2p",
        "f500M.s2p",
        "span_100M.s2p",
        "100M_to_6G.s2p",
    ],
)
def test_a_time_height_thickness_or_frequency_is_no_distance(name):
    assert distance_from_name(name) is None


def test_beside_vertical_sweeps_an_h_is_a_polarization(tmp_path):
    write_named(write_named(tmp_path, "H{cm}cm.s2p"), "V{cm}cm.s2p", extra_db=1e-4)
    assert_free_space(friis.process(tmp_path, gain=20), np.repeat(DISTANCES_CM, 2))


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("50cm_10deg.s2p", {"angle": "10"}),
        ("50cm-10deg.s2p", {"angle": "10"}),
        ("50cm_-7p5deg.s2p", {"angle": "-7.5"}),
        ("50cm_m10deg.s2p", {"angle": "-10"}),
        ("50cm10deg.s2p", {"angle": "10"}),
        ("050°/50cm.s2p", {"angle": "50"}),
        ("az-20_el5_50cm.s2p", {"azimuth": "-20", "elevation": "5"}),
        ("1m_TxAz0_RxAz180.s2p", {"tx_azimuth": "0", "rx_azimuth": "180"}),
        ("50cm_25degC.s2p", {}),
        ("model3_level2_50cm.s2p", {}),
        ("h1.5m_d3m.s2p", {"height": "1.5 m"}),
    ],
)
def test_angles_are_read_from_names(name, labels):
    assert labels_in_name(name) == labels


@pytest.mark.parametrize(
    ("aligned", "other", "labels", "keywords"),
    [
        ("{cm}cm_0deg.s2p", "{cm}cm_10deg.s2p", {"angle": "10"}, {}),
        ("{cm}cm.s2p", "{cm}cm_az-15.s2p", {"azimuth": "-15"}, {}),
        ("0deg/{cm}cm.s2p", "20deg/{cm}cm.s2p", {"angle": "20"}, {}),
        ("LOS/{cm}cm.s2p", "nlos/{cm}cm.s2p", {"condition": "NLOS"}, {}),
        ("LOS_{cm}cm/a.s2p", "NLOS_{cm}cm/a.s2p", {"condition": "NLOS"}, {}),
        ("lab/VV/{cm}cm.s2p", "lab/VH/{cm}cm.s2p", {"polarization": "VH"}, {}),
        ("room los/{cm}cm.s2p", "room nlos/{cm}cm.s2p", {"folder": "room nlos"}, {}),
        ("{cm}cm_0.s2p", "{cm}cm_m10.s2p", {"az": "-10"}, {"pattern": "{distance}_{az}"}),
        ("LOS_{cm}cm.s2p", "NLOS_{cm}cm.s2p", {"condition": "NLOS"}, {"pattern": "{condition}_{distance}.s2p"}),
    ],
)
def test_angles_and_folders_become_labels_and_keep_sweeps_out_of_the_audit(tmp_path, aligned, other, labels, keywords):
    write_named(write_named(tmp_path, aligned), other, extra_db=6)
    result = assert_free_space(friis.process(tmp_path, gain=20, **keywords))
    assert [own for own, audited in zip(result.labels, result.audit.audited, strict=True) if not audited] == [
        labels
    ] * 4


def test_series_of_names_that_differ_in_level_are_not_pooled_into_a_gain_error(tmp_path):
    write_named(write_named(tmp_path, "{cm}cm_0.s2p"), "{cm}cm_10.s2p", extra_db=3)
    result = friis.process(tmp_path, gain=20)
    assert (result.audit.verdict, result.labels[1]) == ("inconclusive", {"series": "*_10.s2p"})
    assert result.warnings[0].startswith("*_10.s2p: at least 3.0 dB weaker")
    assert_free_space(friis.process(tmp_path, gain=20, pattern="{distance}_{angle}"))


def test_one_length_in_the_names_of_all_positions_is_doubted(tmp_path):
    assert "have no distance" in refusal(write_named(tmp_path / "a", "h_1.5m_pos{n}.s2p"))
    assert "is a height" in friis.process(write_named(tmp_path / "b", "1.5m_pos{n}.s2p"), gain=20).warnings[0]


def test_a_bearing_for_each_position_is_no_label_and_is_told(tmp_path):
    result = assert_free_space(friis.process(write_named(tmp_path, "{cm}cm_{n}0deg.s2p"), gain=20))
    assert "each distance has its own angle" in result.warnings[0]


def test_a_subfolder_with_a_manifest_stays_a_campaign_of_its_own(tmp_path):
    write_named(tmp_path, "a/{cm}cm.s2p")
    write_manifest(write_named(tmp_path / "b", "{cm}cm.s2p", extra_db=9))
    assert_free_space(friis.process(tmp_path, gain=20))


def test_a_folder_with_sweeps_of_its_own_reads_no_more_unless_asked(tmp_path):
    write_manifest(write_named(write_named(tmp_path, "{cm}cm.s2p"), "old/deep/{cm}cm.s2p", extra_db=9))
    (tmp_path / "30cm.mat").write_bytes(b"a copy")
    (tmp_path / "40cm.xlsx").write_bytes(b"something else")
    said = assert_free_space(friis.process(tmp_path)).warnings
    assert [warning.partition(":")[0] for warning in said] == ["40cm.xlsx", "old/"]
    assert len(friis.process(tmp_path, pattern="**/*").files) == 8
    assert_free_space(friis.process(tmp_path, pattern="**/*.s2p", exclude="old"))


@pytest.mark.parametrize(("form", "pattern"), [("x{:+}mm.s2p", "x{distance}.s2p"), ("rail_{}mm.s2p", None)])
def test_rail_positions_may_be_zero_or_negative_with_an_offset(tmp_path, form, pattern):
    for cm in DISTANCES_CM:
        write_s2p(tmp_path / form.format(10 * (cm - 50)), BAND_HZ, s21_at(cm))
    assert "corrections.distance_offset=" in refusal(tmp_path, pattern=pattern)
    write_manifest(tmp_path, '[corrections]\ndistance_offset = "50 cm"')
    if pattern:
        assert '--pattern "x{distance}.s2p"' in refusal(tmp_path)
    assert assert_free_space(friis.process(tmp_path, pattern=pattern)).reference_distance_m == 0.1


def write_positions(path, distances_cm=DISTANCES_CM, heading="distance (cm)"):
    write_rows(path, f"file,{heading}", [(f"pt{n}", cm) for n, cm in enumerate(distances_cm, start=1)])


def test_a_positions_table_holds_in_its_own_folder(tmp_path):
    write_named(write_named(tmp_path, "LOS/pt{n}.s2p"), "NLOS/pt{n}.s2p", extra_db=6)
    write_positions(tmp_path / "LOS/positions.csv")
    assert "NLOS/pt1.s2p, NLOS/pt2.s2p, NLOS/pt3.s2p, NLOS/pt4.s2p: have no distance" in refusal(tmp_path)
    write_manifest(tmp_path, '[[sweeps]]\nfile = "*/*.s2p"', top='positions = "LOS/positions.csv"')
    assert "NLOS/pt1.s2p, NLOS/pt2.s2p, NLOS/pt3.s2p, NLOS/pt4.s2p: have no distance" in refusal(tmp_path)
    write_positions(tmp_path / "NLOS/positions.csv", (200, 300, 400, 500))
    assert friis.process(tmp_path).distance_m * 100 == pytest.approx([*DISTANCES_CM, 200, 300, 400, 500])


def test_a_manifest_whose_sweeps_are_plain_tables_does_not_reach_into_subfolders(tmp_path):
    for n, cm in enumerate(DISTANCES_CM, start=1):
        np.savetxt(tmp_path / f"pt{n}.txt", np.column_stack([BAND_HZ, 20 * np.log10(np.abs(s21_at(cm)))]))
    write_positions(write_named(tmp_path, "old/{cm}cm.s2p", extra_db=9) / "positions.csv")
    write_manifest(tmp_path, '[read]\ncolumns = ["frequency", "db"]\nfrequency_unit = "Hz"')
    assert_free_space(friis.process(tmp_path))


def test_one_table_above_two_folders_is_told_apart_by_its_labels(tmp_path):
    write_named(write_named(tmp_path, "LOS/pt{n}.s2p"), "NLOS/pt{n}.s2p", extra_db=6)
    rows = [(n, c, cm * far) for c, far in (("LOS", 1), ("NLOS", 10)) for n, cm in enumerate(DISTANCES_CM, start=1)]
    write_rows(tmp_path / "positions.csv", "pt,condition,distance", rows)
    assert "--distance-unit" in refusal(tmp_path)
    assert assert_free_space(friis.process(tmp_path, gain=20, distance_unit="cm")).distance_m[-1] == 10


def test_angles_in_a_positions_table_become_labels(tmp_path):
    write_named(write_named(tmp_path, "a{n}.s2p"), "b{n}.s2p", extra_db=6)
    rows = [(f"{a}{n}", cm, deg) for a, deg in (("a", 0), ("b", 15)) for n, cm in enumerate(DISTANCES_CM, start=1)]
    write_rows(tmp_path / "positions.csv", "file,d (cm),Rx azimuth (deg)", rows)
    assert assert_free_space(friis.process(tmp_path, gain=20)).labels[1] == {"rx_azimuth": "15"}


def test_an_empty_distance_cell_is_named_by_its_line(tmp_path):
    write_positions(write_named(tmp_path, "pt{n}.s2p") / "positions.csv", (30, 50, "", 100))
    assert refusal(tmp_path).startswith("pt3.s2p: its row, positions.csv, line 4, gives no distance")


def test_labels_that_differ_only_in_unicode_form_are_one(tmp_path):
    rooms = [unicodedata.normalize(form, "Büro") for form in ("NFC", "NFD") * 2]
    rows = [(f"pt{n}", cm, room) for n, (cm, room) in enumerate(zip(DISTANCES_CM, rooms, strict=True), start=1)]
    write_rows(write_named(tmp_path, "pt{n}.s2p") / "positions.csv", "file,d (cm),condition", rows)
    write_manifest(tmp_path, f'[[sweeps]]\nfile = "pt1.s2p"\nlabels = {{ condition = "{rooms[1]}" }}')
    assert assert_free_space(friis.process(tmp_path)).labels == [{"condition": rooms[0]}] * 4
    table = write_rows(
        tmp_path / "loss.txt", "d (m),path loss (dB),room", zip([1, 2, 4, 8], [60, 66, 72, 78], rooms, strict=True)
    )
    assert len(friis.fit(table, model="fi", by="room", frequency="28 GHz").summary()["fits"]) == 1


@pytest.mark.parametrize(
    ("form", "others"),
    [
        ("d{cm}.s2p", ()),
        ("{mm}.s2p", ()),
        ("m{mm}1.s2p", ()),
        ("Tx1.5m_{cm}cm.s2p", ()),
        ("{cm}cm.s2p", ("thru.s2p", "cal 2.s2p")),
    ],
)
def test_a_refusal_is_one_message_that_ends_in_the_flags_that_work(tmp_path, form, others):
    write_named(tmp_path, form, distances_cm=(30, 50, 70, 105))
    for name in others:
        write_s2p(tmp_path / name, BAND_HZ, np.full(BAND_HZ.size, 0.9 + 0j))
    (tmp_path / "bench.jpg").touch()
    (message,) = cli("run", tmp_path, "--gain", 20).stderr.splitlines()
    assert "Passed over: bench.jpg" in message or "could mean" in message
    flags = shlex.split(message.rpartition(", add ")[2])
    assert cli("run", tmp_path, "--gain", 20, "--no-report", *flags).exit_code == 0
    assert_free_space(friis.load(tmp_path), (30, 50, 70, 105))


def test_no_unit_is_suggested_without_times_of_flight(tmp_path):
    for cm in DISTANCES_CM:
        write_s2p(tmp_path / f"d{cm}.s2p", BAND_HZ, np.abs(s21_at(cm)) + 0j)
    assert refusal(tmp_path).endswith("add --distance-unit with mm, cm, m, in or ft.")


def test_a_unit_that_the_times_of_flight_contradict_is_told(tmp_path):
    result = friis.process(write_named(tmp_path, "d{cm}.s2p"), gain=20, distance_unit="mm")
    assert "the times of flight suggest --distance-unit cm" in result.warnings[0]


def test_a_counter_is_not_taken_for_a_distance(tmp_path):
    assert "have no distance" in refusal(write_named(tmp_path, "pt{n}.s2p"), distance_unit="m")


def test_files_with_the_same_fault_share_one_message(tmp_path):
    for cm in DISTANCES_CM:
        (tmp_path / f"{cm}cm.s2p").touch()
    assert refusal(tmp_path) == "30cm.s2p, 50cm.s2p, 70cm.s2p, 100cm.s2p: is empty. Save the sweep again."


def test_a_pattern_that_can_fall_two_ways_is_refused(tmp_path):
    assert "could mean 1 or 30" in refusal(write_named(tmp_path, "a_{n}_{cm}_b.s2p"), pattern="*_{distance}_*")


def test_the_flags_are_manifest_keys_and_keywords_too(tmp_path):
    write_named(tmp_path, "take{n}.s2p", distances_cm=(50, 50, 90))
    given = {"distance": "50 cm", "exclude": "take3.s2p", "d0": "20 cm", "window": "1 GHz"}
    by_keywords = friis.process(tmp_path, gain=20, **given)
    assert (by_keywords.distance_m.tolist(), by_keywords.reference_distance_m) == ([0.5, 0.5], 0.2)
    assert by_keywords.frequency_hz == pytest.approx([136e9, 138e9, 140e9, 142e9])
    by_hand = friis.average_windows(friis.de_embed(friis.open_sweeps(tmp_path, **given), gain=20))
    assert by_hand.path_loss.equals(by_keywords.dataset.path_loss)
    flags = [word for name, value in given.items() for word in (f"--{name}", value)]
    assert cli("init", tmp_path, "--gain", 20, *flags).exit_code == 0
    assert friis.process(tmp_path).summary() == by_keywords.summary()


def test_sweeps_in_memory_take_the_keywords_that_apply_to_them(tmp_path):
    sweeps = friis.open_sweeps(write_named(tmp_path, "{cm}cm.s2p"))
    result = friis.process(sweeps, gain=20, exclude="30*", d0=0.25, window="none")
    assert (result.reference_distance_m, result.path_loss_db.shape) == (0.25, (3, BAND_HZ.size))
    assert "are for files" in refusal(sweeps, pattern="{distance}")


def test_init_shows_what_it_understood_and_leaves_the_unit_to_the_user(tmp_path):
    write_named(write_named(tmp_path, "LOS/d{cm}_{n}.s2p"), "NLOS/d{cm}_{n}.s2p", extra_db=6)
    done = cli("init", tmp_path, "--gain", 20)
    assert 'pattern "{condition}/d{distance}_*.s2p"' in done.stdout
    assert "fill in distance_unit under [names]" in done.stdout
    assert "--distance-unit" in refusal(tmp_path)
    manifest = tmp_path / "campaign.toml"
    manifest.write_text(manifest.read_text().replace("# distance_unit", "distance_unit"))
    assert_free_space(friis.process(tmp_path))
    manifest.unlink()
    rows = [line.split() for line in cli("init", tmp_path, "--distance-unit", "cm").stdout.splitlines()]
    assert ["NLOS/d50_2.s2p", "50", "cm", "condition", "=", "NLOS"] in rows
