"""The layers, the packaging and the cost of starting."""

import ast
import subprocess
import sys
import tomllib
from importlib.util import resolve_name

import pytest
from campaigns import write_campaign
from support import ROOT

import friis

LAYERS = ("instruments", "calibration", "pipeline", "flows", "cli")
SOURCES = sorted(path for layer in LAYERS for path in (ROOT / layer).rglob("*.py"))


def imports_of(path):
    package = ".".join(("friis", *path.relative_to(ROOT).parts[:-1]))
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from ([*module.split("."), alias.name] for alias in node.names)


def test_imports_point_down_and_only_flows_import_prefect():
    faults = []
    for path in SOURCES:
        layer = path.relative_to(ROOT).parts[0]
        for top, *rest in imports_of(path):
            upward = top == "friis" and rest[0] not in (*LAYERS[: LAYERS.index(layer) + 1], "_version", "data")
            if upward or (top.startswith("prefect") and layer != "flows"):
                faults.append(f"{path.relative_to(ROOT)} imports {'.'.join([top, *rest])}")
    assert len(SOURCES) > 50
    assert faults == []


def test_every_package_is_listed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"]["packages"]
    found = {".".join(("friis", *path.relative_to(ROOT).parts[:-1])) for path in SOURCES}
    assert set(listed) == found | {"friis", "friis.data"}


@pytest.mark.parametrize("name", friis.__all__)
def test_every_public_name_loads_and_is_in_the_manual(name):
    assert getattr(friis, name).__name__ == name
    assert f"friis.{name}" in (ROOT / "docs/python.md").read_text(encoding="utf-8")


def modules_after(*arguments):
    script = "import sys\nfrom friis.cli import main\ntry: main()\nfinally: print('\\n', *sys.modules, file=sys.stderr)"
    done = subprocess.run([sys.executable, "-c", script, *map(str, arguments)], capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    return set(done.stderr.splitlines()[-1].split())


def test_help_loads_no_science():
    assert not {"numpy", "pydantic", "prefect"} & modules_after("--help")


def test_the_main_job_loads_no_heavy_library_of_its_own(tmp_path):
    script = "import sys, skrf.io; print(*sys.modules)"
    by_skrf = set(subprocess.run([sys.executable, "-c", script], capture_output=True, encoding="utf-8").stdout.split())
    loaded = modules_after("run", write_campaign(tmp_path, distances_m=[0.3, 0.5, 0.7])) - by_skrf
    assert "netCDF4" in loaded
    assert not {"prefect", "xarray", "pandas", "plotly", "scipy.stats", "scipy.optimize"} & loaded
