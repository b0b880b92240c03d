"""The manual's examples run, it leaves no key or field out, and it builds into a site."""

import json
import os
import re
import runpy
import shutil
import subprocess
import sys

import nbformat
import pytest
from browser import chromium
from examples import blocks, commands, has_examples, is_run_here, run_examples, starts_a_server
from prefect_server import eventually, started
from support import ROOT, cli

import friis
from friis.data.findings import KINDS
from friis.data.settings import Manifest, keys_of
from friis.pipeline.output.netcdf import campaign_file_groups
from friis.pipeline.results import outcome_of

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text_of(name):
    return (ROOT / name).read_text(encoding="utf-8")


def pages_with_examples():
    for page in PAGES:
        if has_examples(text := text_of(page)):
            yield pytest.param(page, id=page.name, marks=[pytest.mark.slow] if starts_a_server(text) else [])


@pytest.mark.parametrize("page", [*pages_with_examples()])
@pytest.mark.usefixtures("no_worker_processes")
def test_the_examples_run_and_print_what_the_page_quotes(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PREFECT_HOME", str(tmp_path / ".prefect"))
    shutil.copytree(ROOT / "data/examples", "data/examples", ignore=shutil.ignore_patterns("results"))
    run_examples(text_of(page), page.name)


def test_every_other_command_is_one_that_ci_runs():
    """The commands that need a server are in test_manual_servers.py."""
    lines = [
        line for page in PAGES for kind, code in blocks(text_of(page)) if kind == "sh" for line in code.splitlines()
    ]
    others = [line for line in lines if not line.startswith(" ") and not all(map(is_run_here, commands(line)))]
    script = text_of(".ci/run")
    in_ci = [re.compile(pattern) for pattern in re.findall(r"^ *as_in \S+ '(.*)'", script, re.MULTILINE)]
    assert len(in_ci) >= 4
    assert [line for line in others if not any(pattern.search(line) for pattern in in_ci)] == []


def test_the_manuals_watch_command_gives_a_verdict(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (line,) = [line for page in PAGES for line in re.findall(r"^\$ friis (watch .*)", text_of(page), re.MULTILINE)]
    cli("simulate", "example", "--points", 101)
    with started("-m", "friis", *line.split(), env=os.environ):
        eventually((tmp_path / "example/results/summary.json").exists)
    assert friis.load("example").audit.verdict == "consistent"


def test_the_tutorial_also_leads_from_public_measurements_to_a_figure(shared, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(shared / "real/perth-horns", "data/examples/messy", copy_function=shutil.copyfile)
    (tmp_path / "data/examples/messy").chmod(0o755)
    run_examples(text_of("docs/tutorial.md").replace("--gain 22.5", "--gain 11"), "tutorial", compare=False)
    assert (tmp_path / "figures/loss-by-distance.pdf").read_bytes().startswith(b"%PDF")
    assert "ABG" in (tmp_path / "paper/table.tex").read_text(encoding="utf-8")


def outputs_of(notebook):
    """Each cell's source, what it printed, and how many pictures it showed."""
    for cell in notebook.cells:
        outputs = cell.get("outputs", [])
        printed = "".join(output.text for output in outputs if output.get("name") == "stdout")
        yield cell.source, printed, sum("image/png" in output.get("data", {}) for output in outputs)


def test_the_notebook_is_the_python_tutorial_and_holds_the_outputs_of_a_run():
    stored = list(outputs_of(nbformat.read(ROOT / "docs/python-tutorial.ipynb", as_version=4)))
    assert stored == list(outputs_of(runpy.run_path(ROOT / "docs/make_notebook.py")["run_tutorial"]()))
    assert sum(pictures for _, _, pictures in stored) == 2

    on_the_page = [
        code.split() for language, code in blocks(text_of("docs/python-tutorial.md")) if language == "output"
    ]
    assert on_the_page == [printed.split() for _, printed, _ in stored if printed]


@pytest.mark.browser
def test_one_script_makes_every_picture_and_each_verdict_and_finding_has_one(tmp_path):
    with chromium():  # skips where there is none
        subprocess.run([sys.executable, ROOT / "docs/make_pictures.py", tmp_path], check=True)
    made = {path.name for path in tmp_path.iterdir()} | {"campaign-graph.png"}  # that needs a server, and has its own
    assert made == {path.name for path in (ROOT / "docs/pictures").iterdir()}
    assert made == {name for page in PAGES for name in re.findall(r"pictures/([\w-]+\.png)", text_of(page))}
    for kind in ("consistent", *KINDS):
        assert re.search(rf"### `{kind}`\n\n!\[.*audit-{kind.replace('_', '-')}.png", text_of("docs/verdicts.md"))


def test_the_api_reference_has_every_public_name():
    assert set(re.findall(r"^\.\. auto\w+:: (\w+)", text_of("docs/api.rst"), re.MULTILINE)) == set(friis.__all__)


def test_the_citation_names_this_version():
    assert f"\nversion: {friis.__version__}\n" in text_of("CITATION.cff")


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
    names |= {name for group in campaign_file_groups(outcome_of(result)).values() for name in group.variables}
    assert {name for name in names if f"`{name}`" not in text_of("docs/results.md")} == set()


def test_the_manuals_summary_has_only_real_fields():
    shown = json.loads(next(code for language, code in blocks(text_of("docs/results.md")) if language == "json"))
    summary = friis.process(ROOT / "data/examples/dband").summary()
    assert shown.keys() <= summary.keys()
    assert shown["audit"].keys() <= summary["audit"].keys()
