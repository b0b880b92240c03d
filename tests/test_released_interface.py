"""A program that was written against a release keeps working."""

import re

import pytest
from examples import run_examples
from interface import interface
from support import ROOT

RELEASES = sorted((ROOT / "tests/fixtures").glob("release-*"))


def pages_of(release):
    _, *parts = re.split(r"^## (.*)\n", (release / "examples.md").read_text(encoding="utf-8"), flags=re.MULTILINE)
    return [
        pytest.param(name, text, id=f"{release.name}-{name}", marks=[pytest.mark.slow] * (name == "archives.md"))
        for name, text in zip(parts[::2], parts[1::2], strict=True)
    ]


@pytest.fixture
def scratch(tmp_path, monkeypatch, no_worker_processes):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PREFECT_HOME", str(tmp_path / ".prefect"))
    return tmp_path


@pytest.mark.parametrize(("name", "text"), [page for release in RELEASES for page in pages_of(release)])
def test_the_examples_of_a_released_manual_run_unchanged(name, text, scratch):
    run_examples(text, name)


@pytest.mark.slow
def test_every_released_flag_keyword_and_field_is_still_there(scratch):
    today = set(interface(scratch))
    for release in RELEASES:
        released = (release / "interface.txt").read_text(encoding="utf-8").splitlines()
        assert len(released) > 1000
        assert [line for line in released if line not in today] == []
