"""An archive keeps its errors and warnings as records, and still reads the sentences of earlier releases."""

import hashlib
import json
import re

import pytest
from archives import BAND_HZ, add_campaign, history, horn_archive, refresh, write_horn
from campaigns import link, write_s2p

from friis.flows.batch.record import last_run, open_archive

FLAGS = ("--pattern", "--distance-unit", "--distance", "--exclude", "--window", "--set")
FAULTY_NAMES = {
    "no unit": ["10.s2p", "20.s2p", "30.s2p"],
    "one without a unit": ["10cm.s2p", "20cm.s2p", "30.s2p"],
    "no distances": ["near.s2p", "middle.s2p", "far.s2p"],
    "one without a distance": ["10cm.s2p", "20cm.s2p", "30cm.s2p", "spare.s2p"],
    "two lengths": ["h1m_d10cm_x5mm.s2p", "h2m_d20cm_x6mm.s2p", "h3m_d30cm_x7mm.s2p"],
    "at zero": ["0cm.s2p", "20cm.s2p", "30cm.s2p"],
    "other suffix": ["10cm.out", "20cm.out", "30cm.out"],
    "in a subfolder": ["day/10cm.s2p", "day/20cm.s2p", "night/10.s2p"],
}


@pytest.mark.parametrize("names", FAULTY_NAMES.values(), ids=FAULTY_NAMES)
def test_the_flags_in_a_sentence_are_its_flags_and_the_archive_names_their_keys(tmp_path, names):
    for number, name in enumerate(names, 1):
        (tmp_path / "a" / name).parent.mkdir(parents=True, exist_ok=True)
        write_s2p(tmp_path / "a" / name, BAND_HZ, link(BAND_HZ, number / 10))
    (tmp_path / "a/campaign.toml").write_text("tx.gain = 20\nrx.gain = 20\n")
    (entry,) = refresh(tmp_path).entries
    assert entry.status == "failed"
    advice = [problem for problem in entry.problems if problem.code == "flags_in_archive"]
    proposed = []
    for problem in entry.problems[: len(entry.problems) - len(advice)]:
        written = [flag for flag in dict.fromkeys(re.findall(r"--[a-z-]+", str(problem))) if flag in FLAGS]
        assert [flag for flag in problem.flags if flag in FLAGS] == written, problem
        proposed += written
    assert re.findall(r"--[a-z-]+", " ".join(map(str, advice))) == list(dict.fromkeys(proposed))


@pytest.fixture
def root(tmp_path):
    """Campaign "a" has a warning and a change in its history, and "b" has failed."""
    horn_archive(tmp_path, "a")
    write_s2p(tmp_path / "a/nlos_50cm.s2p", BAND_HZ, link(BAND_HZ, 0.5))
    add_campaign(tmp_path, "b")
    refresh(tmp_path)
    write_horn(tmp_path / "horn.csv", 21)
    (tmp_path / "b/35.56cm.s2p").write_text("")
    refresh(tmp_path)
    return tmp_path


def test_the_record_and_the_memory_keep_each_problems_code_and_files(root):
    unchanged, failed = refresh(root).entries
    assert unchanged.status == "unchanged"
    assert ("unlabelled_link", ("nlos_50cm.s2p",)) in [(warning.code, warning.files) for warning in unchanged.warnings]
    (remembered,) = last_run(open_archive(root, None))["b"].problems
    assert (remembered.code, remembered.files) == (failed.problems[0].code, ("35.56cm.s2p",))


def as_sentences(problems):
    return [": ".join([*problem["places"], problem["text"]]) for problem in problems]


def test_a_record_and_a_memory_of_sentences_are_read_with_their_history(root):
    _, line, *rest = (root / "a/results/.friis-record").read_bytes().split(b"\n")
    record = json.loads(line) | {"code": "an earlier release's"}
    record["digest"]["warnings"] = as_sentences(record["digest"]["warnings"])
    body = b"\n".join([json.dumps(record).encode(), *rest])
    (root / "a/results/.friis-record").write_bytes(hashlib.sha256(body).hexdigest().encode() + b"\n" + body)
    (root / "a/results/changes.json").unlink()
    memory = json.loads((root / ".friis-archive").read_bytes())
    memory["b"] = {"verdict": "consistent", "problems": as_sentences(memory["b"]["problems"])}
    (root / ".friis-archive").write_text(json.dumps(memory))

    write_horn(root / "horn.csv", 20)
    overview = refresh(root)
    assert not overview.is_new_failure(overview.entries[1])
    assert [change["verdict"]["after"] for change in history(root / "a/results")] == ["gain_error", "consistent"]
    assert len(overview.entries[0].record.changes) == 2
