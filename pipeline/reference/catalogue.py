"""The published models, read from the tables in data/reference.

A row's `parameters` are `name=value` pairs for the function named in `form`. A column named after an input holds
its default, its range as `low..high`, or `default in low..high`. `at_least` names an earlier row that bounds it below.
"""

import csv
from collections.abc import Mapping
from difflib import get_close_matches
from functools import cache
from importlib.resources import files
from types import MappingProxyType

from ...instruments.errors import InputError, suggest
from ...instruments.units import scaled
from . import gas, los_probability, path_loss, penetration, shadowing
from .model import Kind, ReferenceModel
from .quantities import QUANTITIES

KINDS = {
    "path-loss": Kind("path_loss_db", ("frequency_hz", "distance_m"), path_loss),
    "los-probability": Kind("los_probability", ("distance_m",), los_probability),
    "penetration": Kind("penetration_loss_db", ("frequency_hz",), penetration),
    "shadowing": Kind("shadowing_db", ("position_m", "seed"), shadowing),
    "gas": Kind("gas_loss_db", ("frequency_hz", "distance_m"), gas, gas.supersaturation),
}

_TABLES = {
    "path-loss-standards.csv": "path-loss",
    "path-loss-measured.csv": "path-loss",
    "path-loss-office-layouts.csv": "path-loss",
    "los-probability.csv": "los-probability",
    "penetration.csv": "penetration",
    "shadowing.csv": "shadowing",
    "gas.csv": "gas",
}


def _model(row: Mapping[str, str], kind: str, earlier: Mapping[str, ReferenceModel]) -> ReferenceModel:
    defaults, ranges = {}, {}
    for column, cell in row.items():
        name, unit = ("frequency_hz", 1e9) if column == "frequency_ghz" else (column, 1.0)
        if name not in QUANTITIES or not cell:
            continue
        for part in cell.split(" in "):
            numbers = [scaled(number or "inf", unit) for number in part.split("..")]
            if len(numbers) == 2:
                ranges[name] = (numbers[0], numbers[1])
            else:
                defaults[name] = numbers[0]
    pairs = (pair.split("=") for pair in row.get("parameters", "").split())
    return ReferenceModel(
        name=row["name"],
        title=row["title"],
        kind=kind,
        source=row["source"],
        note=row.get("note", ""),
        parameters=MappingProxyType({name: float(value) for name, value in pairs}),
        defaults=MappingProxyType(defaults),
        ranges=MappingProxyType(ranges),
        _kind=KINDS[kind],
        _form=getattr(KINDS[kind].forms, row["form"]),
        _sigma_db=float(row["published_sigma_db"]) if row.get("published_sigma_db") else None,
        _floor=earlier[row["at_least"]] if row.get("at_least") else None,
    )


@cache
def _catalogue() -> dict[str, ReferenceModel]:
    models: dict[str, ReferenceModel] = {}
    for table, kind in _TABLES.items():
        text = (files("friis.data") / "reference" / table).read_text(encoding="utf-8")
        for row in csv.DictReader(text.splitlines()):
            models[row["name"]] = _model(row, kind, models)
    return models


def reference_models(kind: str | None = None) -> list[ReferenceModel]:
    """List the published models.

    Parameters
    ----------
    kind : {"path-loss", "los-probability", "penetration", "shadowing", "gas"}, optional
        Only those of this kind.
    """
    if kind is not None and kind not in KINDS:
        raise InputError(f'"{kind}" is not a kind of reference model. {suggest(kind, KINDS)}')
    return [model for model in _catalogue().values() if kind in (None, model.kind)]


def reference_model(name: str) -> ReferenceModel:
    """Find a published model.

    Parameters
    ----------
    name : str
        As `reference_models` lists it, such as "tr38901-umi-los".
    """
    return _find(name, None)


def require_path_loss_model(name: str) -> ReferenceModel:
    """The path-loss model of that name, or an InputError that suggests the nearest."""
    model = _find(name, "path-loss")
    if model.kind != "path-loss":
        raise InputError(
            f'"{name}" is a {model.kind} model, which gives no path loss. '
            'Choose one that "friis reference --kind path-loss" lists.'
        )
    return model


def _find(name: str, suggested_kind: str | None) -> ReferenceModel:
    wanted = name.strip().lower()
    if wanted in _catalogue():
        return _catalogue()[wanted]
    names = [model.name for model in reference_models(suggested_kind)]
    longer = [known for known in names if known.startswith(f"{wanted}-")]
    if 1 < len(longer) <= 12:
        cure = f"Use one of: {', '.join(longer)}."
    elif get_close_matches(wanted, names):
        cure = suggest(wanted, names)
    else:  # all the names would fill a screen
        cure = 'Run "friis reference" to list them.'
    raise InputError(f'There is no reference model named "{name}". {cure}')
