"""The published models, read from the tables in data/reference.

A row's `parameters` are `name=value` pairs for the function named in `form`. A column named after an input holds
its default, its range as `low..high`, or `default in low..high`. `at_least` names an earlier row that bounds it below.
"""

import csv
import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cache
from importlib.resources import files
from types import MappingProxyType, ModuleType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...data.arrays import FloatArray
from ...data.errors import InputError, Problems, suggest
from ...data.units import scaled
from . import published_forms
from .published_forms import QUANTITIES, Values, excursions, supersaturation


class ExtrapolationWarning(UserWarning):
    """A published model was used outside the range that its source gives."""


@dataclass(frozen=True)
class Kind:
    result: str
    needs: tuple[str, ...]
    """The inputs that have no default."""
    forms: ModuleType
    cautions: Callable[[Values], list[str]] = lambda at: []


@dataclass(frozen=True, eq=False)
class ReferenceModel:
    """A published model. Call it for its value, or use `evaluate` for its sigma and breakpoint as well.

    Inputs are keywords that carry their units, such as `frequency_hz` and `distance_m` (along the ground).
    Numbers and arrays broadcast together.

    Attributes
    ----------
    name, title, kind, source, note : str
        Its entry in the catalogue.
    inputs : tuple of str
        The keywords that it takes.
    parameters, defaults, ranges : mapping
        Its published coefficients, the inputs that may be left out, and where each input holds.
    """

    name: str
    title: str
    kind: str
    source: str
    note: str = field(repr=False)
    parameters: Mapping[str, float] = field(repr=False)
    defaults: Mapping[str, float] = field(repr=False)
    ranges: Mapping[str, tuple[float, float]] = field(repr=False)
    _kind: Kind = field(repr=False)
    _form: Callable[..., Values] = field(repr=False)
    _sigma_db: float | None = field(repr=False)
    _floor: "ReferenceModel | None" = field(repr=False)
    """The LOS model below which an NLOS one may not fall."""

    @property
    def inputs(self) -> tuple[str, ...]:
        return (*self._kind.needs, *self.defaults)

    def __call__(self, **inputs: ArrayLike | None) -> FloatArray:
        """The path loss, probability or other value that the model is for."""
        return self._warning_of_range(inputs)[self._kind.result]

    def evaluate(self, **inputs: ArrayLike | None) -> dict[str, FloatArray]:
        """Everything that the model gives, by name.

        Parameters
        ----------
        **inputs : float or array
            Those that `inputs` lists, each in the unit that its name gives.
        """
        return self._warning_of_range(inputs)

    def as_dict(self) -> dict[str, Any]:
        """The model's entry in the catalogue, fit for JSON: a range with no upper end has None there."""
        return {
            **{key: getattr(self, key) for key in ("name", "title", "kind", "source", "note")},
            "parameters": dict(self.parameters),
            "sigma_db": self._sigma_db,
            "defaults": dict(self.defaults),
            "ranges": {name: [low, None if math.isinf(high) else high] for name, (low, high) in self.ranges.items()},
        }

    def _warning_of_range(self, inputs: Mapping[str, ArrayLike | None]) -> dict[str, FloatArray]:
        at = conditions(self, inputs)
        found = results(self, at)
        for message in range_warnings(self, at):
            warnings.warn(message, ExtrapolationWarning, stacklevel=3)
        return found


def conditions(model: ReferenceModel, inputs: Mapping[str, ArrayLike | None]) -> dict[str, FloatArray]:
    """The checked inputs, with the defaults and the straight-line distance filled in."""
    given = {**model.defaults, **{name: value for name, value in inputs.items() if value is not None}}
    at, problems = {}, Problems()
    for name in model.inputs:
        if name not in given:
            problems.add(f"{model.name} needs a {QUANTITIES[name].label}. Give {name}.")
    for name, value in given.items():
        with problems.collect():
            if name not in model.inputs:
                raise InputError(f"{model.name} takes no {name}. {suggest(name, model.inputs)}")
            at[name] = QUANTITIES[name].require(value)
    problems.raise_if_any()
    if "position_m" not in at:
        require_one_shape(at)
    if model.kind == "path-loss":
        separation_m = np.hypot(at["distance_m"], at["bs_height_m"] - at["ue_height_m"])
        at["distance_3d_m"] = QUANTITIES["distance_3d_m"].require(separation_m)
    return at


def require_one_shape(arrays: Values) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(*(values.shape for values in arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {values.shape}" for name, values in arrays.items() if values.ndim)
        raise InputError(f"These arrays differ in shape: {shapes}. Give shapes that broadcast together.") from None


def results(model: ReferenceModel, at: Values) -> dict[str, FloatArray]:
    """What the model gives under those conditions, with no warning. All results have one shape."""
    try:
        found = dict(model._form(at, **model.parameters))
        if floor := model._floor:
            least_db = floor._form(at, **floor.parameters)["path_loss_db"]
            found["path_loss_db"] = np.maximum(found["path_loss_db"], least_db)
    except InputError as error:
        raise InputError(*(f"{model.name}: {problem}" for problem in error.problems)) from None
    if model._sigma_db is not None:
        found["sigma_db"] = np.asarray(model._sigma_db)
    shape = np.shape(found["shadowing_db"]) if "position_m" in at else require_one_shape(at)
    return {name: values + np.zeros(shape) for name, values in found.items()}


def range_warnings(model: ReferenceModel, at: Values) -> list[str]:
    """A sentence for each way in which the model is being stretched."""
    outside = [f"{model.name} is extrapolated: it holds for {clause}." for clause in excursions(model.ranges, at)]
    return outside + model._kind.cautions(at)


KINDS = {
    "path-loss": Kind("path_loss_db", ("frequency_hz", "distance_m"), published_forms),
    "los-probability": Kind("los_probability", ("distance_m",), published_forms),
    "penetration": Kind("penetration_loss_db", ("frequency_hz",), published_forms),
    "shadowing": Kind("shadowing_db", ("position_m", "seed"), published_forms),
    "gas": Kind("gas_loss_db", ("frequency_hz", "distance_m"), published_forms, supersaturation),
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
