"""The manual's examples run, and it leaves no key or field out."""

import json
import re
import shutil

import pytest
from examples import blocks, has_examples, run_examples
from support import ROOT, cli

import friis
from friis.pipeline.campaign.manifest import Manifest
from friis.pipeline.campaign.manifest_file import keys_of
from friis.pipeline.storage.campaign_file import campaign_file_groups

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text_of(name):
    return (ROOT / name).read_text(encoding="utf-8")


@pytest.mark.parametrize("page", [page for page in PAGES if has_examples(text_of(page))], ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PREFECT_HOME", str(tmp_path / ".prefect"))
    run_examples(text_of(page), page.name)


def test_every_link_leads_somewhere():
    links = [(page, link) for page in PAGES for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))]
    assert [(page.name, link) for page, link in links if not (page.parent / link).exists()] == []
    assert {(page.parent / link).resolve() for page, link in links if page == PAGES[0]} >= set(PAGES[1:])


def test_every_manifest_key_is_documented():
    sections = re.split(r"^## ", text_of("docs/manifest.md"), flags=re.MULTILINE)
    missing = []
    for key in keys_of(Manifest):
        table, _, rest = key.partition(".")
        own = [section for section in sections if f"[{table}]" in section.partition("\n")[0]]
        word = f"`{key.rpartition('.')[2]}`"
        if not (any(word in section for section in own) if rest else own or word in sections[1]):
            missing.append(key)
    assert missing == []


def test_every_result_field_is_documented():
    result = friis.process(ROOT / "data/examples/dband")
    summary = result.summary()
    names = {*summary, *summary["audit"], *summary["fits"][0], *summary["sweeps"][0]}
    names |= {name for group in campaign_file_groups(result).values() for name in group.variables}
    assert {name for name in names if f"`{name}`" not in text_of("docs/results.md")} == set()


def test_the_readmes_sample_is_real_output(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "data/examples/dband", tmp_path / "data/examples/dband")
    monkeypatch.chdir(tmp_path)
    sample = next(code for language, code in blocks(text_of("README.md")) if language == "text")
    assert sample.split() == cli("run", "data/examples/dband").stdout.replace("\\", "/").split()


def test_the_manuals_summary_has_only_real_fields():
    shown = json.loads(next(code for language, code in blocks(text_of("docs/results.md")) if language == "json"))
    summary = friis.process(ROOT / "data/examples/dband").summary()
    assert shown.keys() <= summary.keys()
    assert shown["audit"].keys() <= summary["audit"].keys()
