"""`settings=` and `--set` give any key of the manifest, and are checked as the manifest is."""

import json
import tomllib

import numpy as np
import pytest
from campaigns import free_space_db, link, write_campaign, write_s2p
from support import cli

import friis

DISTANCES_M = [0.4, 0.6, 0.9, 1.3]
FREQUENCY_HZ = np.linspace(138e9, 142e9, 41)
TWO_GAINS = "Frequency (GHz),Port A,Port B\n130,20,23\n150,20,23\n"


def campaign(folder, s21=link, **manifest):
    return write_campaign(folder, s21, DISTANCES_M, FREQUENCY_HZ, **manifest)


def excess_db(result):
    """The greatest departure from free space."""
    dataset = result.dataset
    return float(abs(dataset.path_loss - free_space_db(dataset.frequency, dataset.distance.values[:, None])).max())


def problems_of(*arguments, **keywords):
    with pytest.raises(friis.InputError) as raised:
        friis.process(*arguments, **keywords)
    return raised.value.problems


def test_a_given_offset_takes_a_shifted_link_back_to_free_space(tmp_path):
    campaign(tmp_path, lambda f, d: link(f, d + 0.02))
    assert excess_db(friis.process(tmp_path)) > 0.4
    assert excess_db(friis.process(tmp_path, settings={"corrections.distance_offset": "2 cm"})) < 1e-6


@pytest.mark.parametrize(
    ("settings", "top", "tables"),
    [
        ({"name": "hall", "date": "2024-05-06"}, 'name = "hall"\ndate = 2024-05-06', ""),
        ({"analysis.band": ("139 GHz", "141 GHz")}, "", '[analysis]\nband = ["139 GHz", "141 GHz"]'),
        ({"audit": {"tolerance": 1}}, "", "[audit]\ntolerance = 1"),
        ({"labels.height.tx": "1.5 m"}, "", '[labels]\n"height.tx" = "1.5 m"'),
        ({"instrument": "dband", "instrument.noise_floor": -70}, "", '[instrument]\nprofile="dband"\nnoise_floor=-70'),
        ({"read.parameter": "S12"}, "", '[read]\nparameter = "S12"'),
        (
            {"sweeps.40cm.s2p.distance": "41 cm", "sweeps.40cm.s2p.labels.run": "b", "sweeps.90cm.s2p.exclude": True},
            "",
            '[[sweeps]]\nfile="40cm.s2p"\ndistance="41 cm"\nlabels={run="b"}\n'
            '[[sweeps]]\nfile="90cm.s2p"\nexclude=true',
        ),
    ],
)
def test_a_given_key_does_what_it_does_in_the_manifest(tmp_path, settings, top, tables):
    plain = friis.process(campaign(tmp_path))
    given = friis.process(tmp_path, settings=settings)
    written = friis.process(campaign(tmp_path, top=top, manifest=tables))
    assert given.settings == written.settings != plain.settings
    assert given.summary() == written.summary()


def test_a_given_key_keeps_the_others_of_its_table_and_none_takes_one_out(tmp_path):
    campaign(tmp_path, lambda f, d: link(f, d, 3), manifest='[corrections]\nsystem_loss = 3\ndistance_offset = "9 cm"')
    for settings in ({"corrections.distance_offset": None}, {"corrections": {"distance_offset": "0 m"}}):
        assert excess_db(friis.process(tmp_path, settings=settings)) < 1e-6


def test_a_given_key_cures_a_faulty_one_of_the_manifest(tmp_path):
    campaign(tmp_path, manifest="[analysis]\nreference_distance = 10")
    assert "campaign.toml, line" in problems_of(tmp_path)[0]
    result = friis.process(tmp_path, settings={"analysis.reference_distance": "10 cm"})
    assert result.summary()["reference_distance_m"] == 0.1


@pytest.mark.parametrize("by_flag", [False, True])
def test_a_column_can_be_given_for_a_table_that_the_manifest_or_a_flag_names(tmp_path, by_flag):
    campaign(tmp_path, gain="1" if by_flag else '"horn.csv"')
    (tmp_path / "horn.csv").write_text(TWO_GAINS)
    gain = tmp_path / "horn.csv" if by_flag else None
    assert "unclear which column" in problems_of(tmp_path, gain=gain)[0]
    settings = {"tx.gain.column": "Port A", "rx.gain.column": "Port B"}
    assert excess_db(friis.process(tmp_path, gain=gain, settings=settings)) == pytest.approx(3)


@pytest.mark.parametrize(
    ("key", "value", "written"),
    [
        ("corrections.distance_ofset", "2 cm", '[corrections]\ndistance_ofset = "2 cm"'),
        ("analysis.gate", "2 ns", '[analysis]\ngate = "2 ns"'),
        ("analysys.average", "db", '[analysys]\naverage = "db"'),
        ("corrections.distance_offset", 2, "[corrections]\ndistance_offset = 2"),
        ("analysis.average", "mean", '[analysis]\naverage = "mean"'),
        ("read.format", "dB20", '[read]\nformat = "dB20"'),
        ("sweeps.40cm.s2p.distanse", "1 m", '[[sweeps]]\nfile = "40cm.s2p"\ndistanse = "1 m"'),
    ],
)
def test_a_wrong_key_or_value_is_refused_in_the_manifests_words(tmp_path, key, value, written):
    (given,) = problems_of(campaign(tmp_path), settings={key: value})
    (in_manifest,) = problems_of(campaign(tmp_path, manifest=written))
    assert given == f"--set: {in_manifest.partition(': ')[2]}"


def test_a_key_that_would_be_ignored_is_refused(tmp_path):
    campaign(tmp_path)
    assert "by --d0 too" in problems_of(tmp_path, d0=1, settings={"analysis.reference_distance": "10 cm"})[0]
    assert "by --gain too" in problems_of(tmp_path, gain=20, settings={"rx": {"gain": 21}})[0]
    assert "tx.gain names none" in problems_of(tmp_path, settings={"tx.gain.column": "2"})[0]
    sweeps = friis.open_sweeps(tmp_path)
    assert "already read" in problems_of(sweeps, settings={"read.parameter": "S12"})[0]
    assert "by --gain too" in problems_of(sweeps, gain=20, settings={"tx.gain": 21})[0]


def test_sweeps_in_memory_take_the_keys_of_the_later_stages(tmp_path):
    sweeps = {}
    for distance_m in DISTANCES_M:
        s21 = link(FREQUENCY_HZ, distance_m + 0.02, 3)
        sweeps[distance_m] = friis.Sweep(FREQUENCY_HZ, 20 * np.log10(abs(s21)), s21)
    settings = {"name": "hall", "tx.gain": 19, "rx.gain": 21, "instrument": "dband", "corrections.system_loss": 3}
    result = friis.process(sweeps, settings=settings | {"corrections.distance_offset": "2 cm"})
    assert excess_db(result) < 1e-6
    assert (result.name, result.settings["instrument"]["noise_floor_dbm"]) == ("hall", -85)


def test_a_new_offset_replaces_that_of_sweeps_that_are_already_de_embedded(tmp_path):
    campaign(tmp_path, lambda f, d: link(f, d + 0.02, 3), manifest="[corrections]\nsystem_loss = 3")
    loss = friis.de_embed(friis.open_sweeps(tmp_path), distance_offset="9 cm")
    assert excess_db(friis.process(loss, settings={"corrections.distance_offset": "2 cm"})) < 1e-6


@pytest.mark.parametrize(
    ("flag", "field", "value"),
    [
        ("corrections.distance_offset=2 cm", "corrections.distance_offset_m", 0.02),
        ('corrections.distance_offset = "2 cm"', "corrections.distance_offset_m", 0.02),
        ("corrections.mismatch=true", "corrections.mismatch", True),
        ("name=2024", "name", "2024"),
        ("tx.id=007", "tx.id", "007"),
        ("tx.gain=22.5", "tx.gain.constant_db", 22.5),
        ('tx.gain={ "130 GHz" = 20, "150 GHz" = 21 }', "tx.gain.points_hz_db", [[130e9, 20], [150e9, 21]]),
        ('analysis.band=["139 GHz", "141 GHz"]', "analysis.band_hz", [139e9, 141e9]),
        ("analysis.band=[139GHz,141GHz]", "analysis.band_hz", [139e9, 141e9]),  # as a shell leaves it
        ("names.pattern={distance}.s2p", "names.pattern", "{distance}.s2p"),
        ("audit.tolerance=", "audit.tolerance_db", 0.5),
    ],
)
def test_the_flag_reads_values_as_people_type_them(tmp_path, flag, field, value):
    done = cli("run", campaign(tmp_path, manifest="[audit]\ntolerance = 2"), "--no-report", "--set", flag)
    assert done.exit_code == 0, done.stderr
    stored = friis.load(tmp_path).settings
    for key in field.split("."):
        stored = stored[key]
    assert stored == value


@pytest.mark.parametrize(
    ("flags", "names"),
    [
        (["--set", "read.parameter"], "KEY=VALUE"),
        (["--set", "corrections.distance_offset=2"], "with its unit"),
        (["--set", "name=a", "--set", "name=b"], "twice"),
    ],
)
@pytest.mark.parametrize("command", ["run", "gain", "init", "watch"])
def test_every_command_refuses_a_faulty_flag_and_writes_nothing(tmp_path, command, flags, names):
    (campaign(tmp_path) / "campaign.toml").unlink()
    gain = [] if command == "gain" else ["--gain", 20]
    done = cli(command, tmp_path, *gain, *flags)
    assert (done.exit_code, names in done.stderr) == (2, True), done.stderr
    assert {path.suffix for path in tmp_path.iterdir()} == {".s2p"}


def test_gain_takes_the_flag(tmp_path):
    campaign(tmp_path, lambda f, d: link(f, d, 3))
    done = cli("gain", tmp_path, "--json", "--set", "corrections.system_loss=3")
    assert json.loads(done.stdout)["gain_dbi"] == pytest.approx([20] * 4, abs=0.1)


def test_init_writes_the_given_keys_into_its_draft(tmp_path):
    for distance_m in DISTANCES_M:
        write_s2p(tmp_path / f"{distance_m}m.s2p", FREQUENCY_HZ, link(FREQUENCY_HZ, distance_m + 0.02))
    write_s2p(tmp_path / "far.s2p", FREQUENCY_HZ, link(FREQUENCY_HZ, 2.02))
    (tmp_path / "horn.csv").write_text(TWO_GAINS)
    keys = ["tx.gain.column=Port A", 'rx.gain={"130 GHz" = 20, "150 GHz" = 20}', "corrections.distance_offset=2 cm"]
    keys += ["sweeps.far.s2p.distance=2 m", "corrections.mismatch=false", "name=hall"]
    done = cli("init", tmp_path, "--tx-gain", tmp_path / "horn.csv", *(f"--set={key}" for key in keys))
    assert done.exit_code == 0, done.stderr
    written = tomllib.loads((tmp_path / "campaign.toml").read_text(encoding="utf-8"))
    assert written["corrections"] == {"distance_offset": "2 cm", "mismatch": False}
    result = friis.process(tmp_path)
    assert (result.name, result.dataset.sizes["distance"]) == ("hall", 5)
    assert excess_db(result) < 1e-6


@pytest.mark.parametrize(
    ("key", "cure"),
    [
        ("corrections.distance_ofset", 'Did you mean "distance_offset"?'),
        ("distance_offset", "belongs under [corrections]"),
        ("labels.room", "Check its spelling."),
    ],
)
def test_taking_out_a_misspelt_key_is_refused(tmp_path, key, cure):
    campaign(tmp_path, manifest='[corrections]\ndistance_offset = "9 cm"')
    for source in (tmp_path, friis.open_sweeps(tmp_path)):
        assert cure in problems_of(source, settings={key: None})[0]


def test_an_unknown_key_of_the_manifest_and_a_known_key_that_it_lacks_can_be_taken_out(tmp_path):
    campaign(tmp_path, manifest="[corrections]\ngaet = 1")
    settings = {"corrections.gaet": None, "corrections.gate": None, "sweeps.40cm.s2p.audit": None}
    assert excess_db(friis.process(tmp_path, settings=settings)) < 1e-6


def test_a_sweeps_key_that_a_later_pattern_would_override_is_refused(tmp_path):
    entries = '[[sweeps]]\nfile = "40cm.s2p"\naudit = true\n[[sweeps]]\nfile = "*.s2p"\nlabels = { room = "a" }'
    campaign(tmp_path, manifest=entries)
    (problem,) = problems_of(tmp_path, settings={"sweeps.40cm.s2p.labels.room": "b"})
    assert "overridden by sweeps.*.s2p.labels.room" in problem
    sweeps = friis.open_sweeps(tmp_path, settings={"sweeps.60cm.s2p.labels.room": "b"})
    assert sweeps["room"].values.tolist() == ["a", "b", "a", "a"]


def test_a_given_key_or_gain_does_not_hide_a_faulty_table(tmp_path):
    campaign(tmp_path, manifest='[[corrections]]\ndistance_offset = "9 cm"')
    assert problems_of(tmp_path, settings={"corrections.system_loss": 3}) == problems_of(tmp_path)
    (tmp_path / "campaign.toml").write_text('[[tx]]\naperture = "3 cm"')
    (problem,) = problems_of(tmp_path, gain=20)
    assert problem.startswith("campaign.toml, line 1: tx:")


def test_numpy_scalars_are_plain_values_and_a_key_counts_once(tmp_path):
    campaign(tmp_path, gain="1")
    settings = {"tx.gain": np.array(19.0), "rx.gain": np.float32(21), "labels.run": np.int64(3)}
    assert excess_db(friis.process(tmp_path, settings=settings)) < 1e-6
    assert "twice" in problems_of(tmp_path, settings={"tx": {"gain": 3}, "tx.gain": 4})[0]


@pytest.mark.parametrize(
    "settings",
    [
        {"tx.gain.column": "Port B"},
        {"rx.gain.140 GHz": 25},
        {"date": None},
        {"instrument": None},
        {"instrument.uncertainty": None},
    ],
)
def test_a_key_does_the_same_to_sweeps_in_memory_as_to_their_files(tmp_path, settings):
    campaign(tmp_path)
    (tmp_path / "horn.csv").write_text(TWO_GAINS)
    (tmp_path / "campaign.toml").write_text(
        'date = 2026-01-31\ninstrument.uncertainty = 0.2\ntx.gain = { file = "horn.csv", column = "Port A" }\n'
        'rx.gain = { "130 GHz" = 20, "150 GHz" = 20 }'
    )
    sweeps = friis.open_sweeps(tmp_path)
    from_memory = friis.open_sweeps(sweeps, settings=settings).attrs["settings"]
    assert from_memory == friis.open_sweeps(tmp_path, settings=settings).attrs["settings"] != sweeps.attrs["settings"]


def test_sweeps_in_memory_are_not_pooled_by_a_misspelt_label(tmp_path):
    sweeps = friis.open_sweeps(campaign(tmp_path)).assign_coords(room=("distance", list("aabb")))
    assert 'Did you mean "room"?' in problems_of(sweeps, settings={"analysis.group_by": "rom"})[0]
    friis.open_sweeps(sweeps, settings={"analysis.group_by": "room"})


def test_a_users_own_notes_in_a_datasets_attributes_are_no_error(tmp_path):
    sweeps = friis.open_sweeps(campaign(tmp_path))
    stored = json.loads(sweeps.attrs["settings"])
    stored["operator"] = "Kim"
    stored["tx"]["serial"] = 12
    stored["instrument"]["cable"] = "blue"
    noted = sweeps.assign_attrs(settings=json.dumps(stored), warnings='["Door open.", "Door open."]')
    assert excess_db(friis.process(noted)) < 1e-6
    assert json.loads(friis.de_embed(noted).attrs["warnings"]) == ["Door open."]
