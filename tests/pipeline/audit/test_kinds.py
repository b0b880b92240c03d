"""The table of the kinds of finding is the only place that a new kind needs, besides its own check."""

import re
import sys
from types import SimpleNamespace

import pytest
from campaigns import findings_of, name_of, scattered, write_campaign
from support import ROOT

import friis
from friis.data.findings import KINDS, Finding


@pytest.mark.parametrize(("comes_first", "order"), [(True, ["toy", "gain_error"]), (False, ["gain_error", "toy"])])
def test_a_new_kind_takes_a_check_and_a_line_of_the_table(tmp_path, monkeypatch, comes_first, order):
    toy = SimpleNamespace(check=lambda seen: [Finding.new("toy", f"There are {len(seen.bench)} sweeps.")])
    monkeypatch.setitem(sys.modules, "friis.pipeline.audit.toy", toy)
    monkeypatch.setitem(KINDS, "toy", KINDS["standing_wave"]._replace(comes_first=comes_first, check="toy"))
    result = friis.process(write_campaign(tmp_path, scattered(), gain="21"))
    assert [finding.kind for finding in result.audit.findings] == order
    assert findings_of(result, "toy")[0].message == "There are 11 sweeps."


def test_the_audit_cannot_make_a_finding_of_an_unknown_kind():
    with pytest.raises(KeyError, match="KINDS"):
        Finding.new("toy", "A toy.")
    with pytest.raises(KeyError, match="KINDS"):
        Finding.in_files("toy", ["a.s2p"], "is a toy.")
    sources = [*(ROOT / "pipeline/audit").glob("*.py"), *(ROOT / "pipeline/stages").glob("*.py")]
    sources.append(ROOT / "pipeline/gain.py")
    assert [path.name for path in sources if re.search(r"\bFinding\(", path.read_text(encoding="utf-8"))] == []


def test_a_stored_finding_loads_whatever_its_kind():
    stored = {"kind": "of_a_later_release", "message": "a.s2p: is odd.", "file": "a.s2p"}
    assert Finding(**stored).as_dict() == stored


def test_a_finding_has_its_text_without_its_file_and_stores_only_the_whole(tmp_path):
    s21 = scattered(lambda frequency_hz, distance_m: 3.0 * (distance_m == 0.3556))
    (finding,) = findings_of(friis.process(write_campaign(tmp_path, s21)), "outlier")
    assert finding.message == f"{name_of(0.3556)}: {finding.text}"
    assert list(finding.as_dict()) == ["kind", "message", "file", "peak_db"]
    assert Finding(**finding.as_dict()) == finding
