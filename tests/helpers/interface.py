"""All that a program can rely on, as one line each: flags, keywords, attributes, manifest keys and output fields.

To record a release, install it and run this file with the argument `tests/fixtures/release-<commit>/interface.txt`.
"""

import inspect
import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import typer
import xarray as xr
from support import ROOT, cli

import friis
from friis.cli.app import app
from friis.data.settings import Manifest, keys_of
from friis.flows.archive import archive_flow
from friis.flows.campaign import campaign_flow

CAMPAIGN = ROOT / "tests/fixtures/format-1"
LABELLED = ROOT / "tests/fixtures/release-d84ffc3/campaign"
FIT_FLAGS = (
    *("--frequency", "28GHz", "--by", "Pol", "--combined", "--censored", "--max-loss-db", "128"),
    *("--model", "ci", "--model", "cix", "--model", "dual-ci", "--model", "abg", "--compare", "tr38901-umi-nlos"),
)


def write_links(path):
    """A simulated table with two polarizations, a breakpoint and outages."""
    distance_m = np.tile(np.geomspace(2, 200, 20).round(1), 2)
    loss_db = 61.4 + 20 * np.log10(distance_m) + 25 * np.log10(np.maximum(distance_m / 20, 1))
    loss_db += np.repeat([0, 12], 20) + np.random.default_rng(1).normal(0, 1, 40)
    pd.DataFrame({"distance_m": distance_m, "PL": loss_db.round(1), "Pol": np.repeat(["VV", "VH"], 20)}).to_csv(
        path, index=False, lineterminator="\n"
    )
    return path


def flags():
    for name, command in typer.main.get_command(app).commands.items():
        for parameter in command.params:
            for flag in (*parameter.opts, *parameter.secondary_opts):
                yield f"friis {name} {flag}"
                if parameter.multiple:
                    yield f"friis {name} {flag} (repeatable)"


def parameters(name, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
        has_no_place = parameter.kind in (parameter.KEYWORD_ONLY, parameter.VAR_KEYWORD)
        position = "" if has_no_place else f", at {place}"
        yield f"{name}({parameter.name}{default}{position})"


def python_names():
    for name in friis.__all__:
        yield f"friis.{name}"
        if inspect.isfunction(getattr(friis, name)):
            yield from parameters(f"friis.{name}", getattr(friis, name))
    for name, function in {
        "Sweep": friis.Sweep,
        "Result.save": friis.Result.save,
        "Result.plot": friis.Result.plot,
        "Result.predict": friis.Result.predict,
        "FitResult.save": friis.FitResult.save,
        "FitResult.plot": friis.FitResult.plot,
        "FitResult.predict": friis.FitResult.predict,
        "Sweep.from_network": friis.Sweep.from_network,
        "Sweep.to_network": friis.Sweep.to_network,
        "ReferenceModel.evaluate": friis.ReferenceModel.evaluate,
        "archive_flow": archive_flow.fn,
        "campaign_flow": campaign_flow.fn,
    }.items():
        yield from parameters(name, function)

    result = friis.process(CAMPAIGN)
    documented = {
        "Result": (result, "name dataset fits audit warnings settings summary save plot figures predict"),
        "FitResult": (friis.fit(result), "name fits dataset warnings summary latex markdown save plot figures predict"),
    }
    for kind, (instance, names) in documented.items():
        yield from (f"{kind}.{name}" for name in names.split() if hasattr(instance, name))
        yield from (f"{kind}.figures {name}" for name in instance.figures)
        yield from dataset_fields(f"{kind}.dataset", instance.dataset)
    for kind, instance in {
        "Audit": result.audit,
        "Finding": result.audit.findings[0],
        "Sweep": friis.read_sweep(CAMPAIGN / "los_10cm.s2p"),
        "ReferenceModel": friis.reference_model("tr38901-umi-los"),
    }.items():
        yield from (f"{kind}.{name}" for name in dir(instance) if not name.startswith("_"))
    yield from fields("Result.settings", result.settings)
    yield from (f"reference model {model.name}" for model in friis.reference_models())


def stage_fields():
    sweeps = friis.open_sweeps(LABELLED)
    loss = friis.de_embed(sweeps)
    stages = {"open_sweeps": sweeps, "de_embed": loss, "average_windows": friis.average_windows(loss)}
    for name, dataset in stages.items():
        yield from (line for line in dataset_fields(name, dataset) if not line.startswith(f"{name} attribute"))


def fields(place, value):
    yield place
    if isinstance(value, dict):
        for key, item in value.items():
            yield from fields(f"{place}.{key}", item)
    elif isinstance(value, list):
        for item in value:
            yield from fields(place, item)


def dataset_fields(place, dataset):
    for name, value in dataset.attrs.items():
        is_json = isinstance(value, str) and value.startswith(("{", "["))
        yield from fields(f"{place} attribute {name}", json.loads(value) if is_json else None)
    for name, variable in dataset.variables.items():
        role = "coordinate" if name in dataset.coords else "variable"
        kind = variable.dtype.kind.replace("O", "U")
        yield f"{place} {role} {name}{variable.dims} {kind} {variable.attrs.get('units', '-')}"


def file_fields(place, path):
    yield place
    if path.suffix == ".json":
        yield from fields(place, json.loads(path.read_bytes()))
    elif path.suffix == ".csv":
        yield from (f"{place} column {at}: {name}" for at, name in enumerate(pd.read_csv(path, comment="#")))
    elif path.suffix == ".nc":
        for group, dataset in xr.open_groups(path).items():
            with dataset:
                yield from dataset_fields(f"{place}{group}", dataset)


def printed_fields(place, *arguments):
    yield from fields(f"{place} --json", json.loads(cli(*arguments, "--json").stdout))


def output_fields(scratch):
    lab = scratch / "lab"
    cli("run", CAMPAIGN, "--out", scratch / "run")
    cli("fit", write_links(scratch / "links.csv"), *FIT_FLAGS, "--out", scratch / "fit")
    cli("fit", CAMPAIGN, "--out", scratch / "pooled")
    cli("run", LABELLED, "--out", scratch / "labelled", "--no-report")
    cli("plot", scratch / "run", "--out", scratch / "figures", "--format", "svg")
    yield from printed_fields("gain", "gain", CAMPAIGN, "--out", scratch / "gain")
    yield from printed_fields("plan", "plan", "--band", "110-170 GHz", "--gain", 22.5, "--length", "3 m")
    scan = pd.DataFrame({"distance_m": 10, "azimuth": [-30, -15, 0, 15, 30], "PL": [104, 93, 86, 82, 95]})
    yield from fields("fit of a scan", friis.fit(scan, frequency=28e9, model="ci", omni=True).summary())
    offices = pd.DataFrame({"distance_m": [2, 4, 5, 8, 9], "walls": [0, 1, 0, 2, 1], "PL": [50, 62, 57, 76, 69]})
    yield from fields("fit with a term", friis.fit(offices, frequency=3.5e9, model="ci", term="walls").summary())
    cli("simulate", lab / "a", "--setup", "thz", "--points", 101, "--gain-error", 1.5)
    cli("archive", lab, "--no-report", "--no-prefect")
    (lab / "a/horn-true.csv").replace(lab / "a/horn.csv")
    yield from printed_fields("archive", "archive", lab, "--no-report", "--no-prefect")
    for path in sorted(scratch.rglob("[!.]*.*")):
        if path.suffix != ".s2p":
            yield from file_fields(path.relative_to(scratch).as_posix(), path)
    yield from fields("reference --json", json.loads(cli("reference", "--search", "38.901 umi", "--json").stdout))
    evaluated = cli("reference", "tr38901-umi-los", "--frequency", "28GHz", "--distance", "100m", "--json")
    yield from fields("reference NAME --json", json.loads(evaluated.stdout))


def interface(scratch):
    keys = (f"campaign.toml {key}" for key in keys_of(Manifest))
    return sorted({*flags(), *python_names(), *stage_fields(), *keys, *output_fields(scratch)})


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        Path(sys.argv[1]).write_text("\n".join(interface(Path(folder))) + "\n", encoding="utf-8")
