"""The layers, the packaging and the cost of starting."""

import ast
import graphlib
import inspect
import os
import re
import subprocess
import sys
import tomllib
import typing
from collections import Counter
from functools import cache
from importlib.metadata import packages_distributions
from importlib.util import resolve_name

import pytest
import skrf
import xarray as xr
from campaigns import write_campaign
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from support import ROOT, UTF8_OUTPUT

import friis

LAYERS = {
    "data": 1,
    "calibration": 2,
    "instruments": 3,
    "pipeline/models": 3,
    "pipeline/audit": 4,
    "pipeline/fitting": 4,
    "pipeline/output": 4,
    "pipeline/stages": 5,
    "pipeline": 6,
    "flows": 7,
    "cli": 7,
}
SOURCES = sorted(path for folder in LAYERS if "/" not in folder for path in (ROOT / folder).rglob("*.py"))


@cache
def imports_and_calls(path):
    nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
    return [node for node in nodes if isinstance(node, ast.Import | ast.ImportFrom | ast.Call)]


def imports_of(path):
    package = ".".join(("friis", *path.relative_to(ROOT).parts[:-1]))
    for node in imports_and_calls(path):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from ([*module.split("."), alias.name] for alias in node.names)


def folder_of(parts):
    """The folder of LAYERS in which a module lies. A new folder of pipeline/ needs its own entry."""
    return "/".join(parts[:2]) if parts[0] == "pipeline" and (ROOT / "/".join(parts[:2])).is_dir() else parts[0]


def may_import(importer, imported):
    if (importer, imported) == ("pipeline/stages", "pipeline/output"):
        return False
    return importer == imported or LAYERS[imported] < LAYERS[importer] or (importer, imported) == ("cli", "flows")


def test_imports_point_down_all_seven_layers():
    edges = set()
    for path in SOURCES:
        for top, *rest in imports_of(path):
            if top == "friis" and rest[0] != "_version":
                edges.add((path.relative_to(ROOT), folder_of(rest)))
    assert {folder_of(path.parts) for path, _ in edges} == set(LAYERS)
    assert sorted(f"{path} -> {to}" for path, to in edges if not may_import(folder_of(path.parts), to)) == []


def test_no_files_import_each_other_in_a_circle():
    modules = {("friis", *path.relative_to(ROOT).with_suffix("").parts): path for path in SOURCES}
    graph = {}
    for module, path in modules.items():
        names = [tuple(name) for name in imports_of(path)]
        graph[module] = {found for name in names for found in (name, name[:-1]) if found in modules}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(SOURCES)  # or a CycleError


def test_only_the_flows_import_prefect_and_the_batches_do_without():
    importers = {path.parent for path in SOURCES for top, *_ in imports_of(path) if top.startswith("prefect")}
    assert importers == {ROOT / "flows"}


def test_no_stage_imports_another():
    stages = list((ROOT / "pipeline/stages").glob("[a-z]*.py"))
    assert len(stages) == 6
    assert [path.name for path in stages for name in imports_of(path) if {"stages", "process"} & {*name}] == []


def calls_of(name):
    for path in SOURCES:
        for node in imports_and_calls(path):
            if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and node.func.id == name:
                yield path.relative_to(ROOT).as_posix(), node


def test_every_error_is_raised_as_a_record():
    """`InputError` takes a bare sentence too, for users' own programs."""
    calls = list(calls_of("InputError"))
    assert len(calls) > 100
    sentences = ast.Constant | ast.JoinedStr | ast.BinOp
    assert [(path, call.lineno) for path, call in calls if any(isinstance(a, sentences) for a in call.args)] == []


def test_settings_are_never_passed_or_read_untyped():
    assert list(calls_of("locals")) == []
    readers = [path for path, call in calls_of("json_attribute") if ast.unparse(call.args[1]) == "'settings'"]
    assert readers == ["pipeline/output/netcdf.py"]  # the options in a pooled fit's file, which share the name


def test_each_class_has_a_name_of_its_own():
    names = Counter(
        name
        for path in SOURCES
        for name in re.findall(
            r"^(?:class )?([A-Z][a-z]\w*)(?: = |[(:])", path.read_text(encoding="utf-8"), re.MULTILINE
        )
    )
    assert names["Sweep"] == 1
    assert [name for name, count in names.items() if count > 1 or hasattr(skrf, name) or hasattr(xr, name)] == []


def public_functions():
    for name in friis.__all__:
        if inspect.isfunction(public := getattr(friis, name)):
            yield public
        else:
            methods = inspect.getmembers(public, lambda member: inspect.isfunction(member) or inspect.ismethod(member))
            yield from (method for own, method in methods if not own.startswith("_"))
    yield friis.Sweep


@pytest.mark.parametrize("function", [*public_functions()], ids=lambda function: function.__qualname__)
def test_every_public_function_explains_each_parameter_and_has_hints_that_resolve(function):
    parameters = set(inspect.signature(function).parameters) - {"self"}
    section = inspect.getdoc(function).partition("Parameters\n----------\n")[2].partition("\n\n")[0]
    explained = re.findall(r"^\**([\w, ]+)(?: : .*)?\n    \S", section, re.MULTILINE)
    assert {name for line in explained for name in line.split(", ")} == parameters
    assert parameters <= set(typing.get_type_hints(function))


def test_every_library_that_is_imported_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    requirements = [*project["dependencies"], *project["optional-dependencies"]["dask"]]
    declared = {canonicalize_name(Requirement(line).name) for line in requirements}
    libraries = {top for path in SOURCES for top, *_ in imports_of(path)} - {"friis", *sys.stdlib_module_names}
    sources = packages_distributions()
    assert [name for name in libraries if not declared & set(map(canonicalize_name, sources[name]))] == []


def test_every_package_is_listed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"]["packages"]
    found = {".".join(("friis", *path.relative_to(ROOT).parts[:-1])) for path in SOURCES}
    assert set(listed) == found | {"friis"}


@pytest.mark.parametrize("name", friis.__all__)
def test_every_public_name_loads_and_is_in_the_manual(name):
    assert getattr(friis, name).__name__ == name
    assert f"friis.{name}" in (ROOT / "docs/python.md").read_text(encoding="utf-8")


def modules_after(*arguments):
    script = "import sys\nfrom friis.cli import main\ntry: main()\nfinally: print('\\n', *sys.modules, file=sys.stderr)"
    command = [sys.executable, "-c", script, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", env=os.environ | UTF8_OUTPUT)
    assert done.returncode == 0, done.stderr
    return set(done.stderr.splitlines()[-1].split())


def test_help_loads_no_science():
    assert not {"numpy", "pydantic", "prefect"} & modules_after("--help")


def test_the_main_job_loads_no_heavy_library_of_its_own(tmp_path):
    script = "import sys, skrf.io; print(*sys.modules)"
    by_skrf = set(subprocess.run([sys.executable, "-c", script], capture_output=True, encoding="utf-8").stdout.split())
    loaded = modules_after("run", write_campaign(tmp_path, distances_m=[0.3, 0.5, 0.7])) - by_skrf
    assert "netCDF4" in loaded
    assert "matplotlib" not in loaded | by_skrf
    assert not {"prefect", "plotly.basedatatypes", "scipy.stats", "scipy.optimize"} & loaded
