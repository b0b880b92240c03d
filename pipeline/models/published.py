"""The catalogue of published models: read from the tables in data/reference, looked up by name, and evaluated.

A row's `form` names a formula in `MODEL_KINDS`, and its `parameters` are `name=value` pairs for that formula.
A column named after an input holds its default, its range as `low..high`, or `default in low..high`.
`at_least` names an earlier row that bounds it below.
"""

import csv
import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache
from importlib.resources import files
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...data.arrays import FloatArray
from ...data.errors import InputError, Problem, Problems, suggest
from ...data.units import scaled
from . import published_forms, published_path_loss
from .published_inputs import MODEL_INPUTS, Values, describe_range, require_one_shape

_RANGE_ROUNDING = 1e-9  # relative: the ends of a range are inside it, to within rounding
_MOST_NAMES_SUGGESTED = 12


@dataclass(frozen=True)
class ModelKind:
    """What the published models of one kind have in common.

    Attributes
    ----------
    result : str
        The name of the value that such a model is for.
    needs : tuple of str
        The inputs that have no default.
    tables : tuple of str
        Its files in data/reference.
    forms : mapping
        The formula for each name in those tables' `form` column.
    cautions : callable, optional
        Gives warnings about the inputs, beyond those about their ranges.
    """

    result: str
    needs: tuple[str, ...]
    tables: tuple[str, ...]
    forms: Mapping[str, Callable[..., Values]]
    cautions: Callable[[Values], list[Problem]] | None = None


MODEL_KINDS = {
    "path-loss": ModelKind(
        result="path_loss_db",
        needs=("frequency_hz", "distance_m"),
        tables=("path-loss-standards.csv", "path-loss-measured.csv", "path-loss-office-layouts.csv"),
        forms={
            "single_slope": published_path_loss.single_slope_path_loss,
            "level_slope": published_path_loss.ground_distance_path_loss,
            "dual_slope": published_path_loss.dual_slope_path_loss,
            "height_weighted": published_path_loss.height_weighted_path_loss,
            "street_los": published_path_loss.tr38901_street_los_path_loss,
            "m2135_street_los": published_path_loss.m2135_street_los_path_loss,
            "metis_street_los": published_path_loss.metis_street_los_path_loss,
            "macro_los": published_path_loss.macrocell_los_path_loss,
            "macro_nlos": published_path_loss.macrocell_nlos_path_loss,
        },
    ),
    "los-probability": ModelKind(
        result="los_probability",
        needs=("distance_m",),
        tables=("los-probability.csv",),
        forms={
            "street": published_forms.microcell_los_probability,
            "macro": published_forms.macrocell_los_probability,
            "open_ground": published_forms.rural_los_probability,
            "office": published_forms.office_los_probability,
        },
    ),
    "penetration": ModelKind(
        result="penetration_loss_db",
        needs=("frequency_hz",),
        tables=("penetration.csv",),
        forms={
            "material": published_forms.material_penetration_loss,
            "wall": published_forms.tr38901_building_penetration_loss,
            "parabolic": published_forms.parabolic_penetration_loss,
            "logarithmic": published_forms.logarithmic_penetration_loss,
        },
    ),
    "shadowing": ModelKind(
        result="shadowing_db",
        needs=("position_m", "seed"),
        tables=("shadowing.csv",),
        forms={"exponential_field": published_forms.correlated_shadowing},
    ),
    "gas": ModelKind(
        result="gas_loss_db",
        needs=("frequency_hz", "distance_m"),
        tables=("gas.csv",),
        forms={"line_by_line": published_forms.line_by_line_gas_loss},
        cautions=published_forms.supersaturation_warnings,
    ),
}


class ExtrapolationWarning(UserWarning):
    """A published model was used outside the range that its source gives."""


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
    note: str
    parameters: Mapping[str, float]
    defaults: Mapping[str, float]
    ranges: Mapping[str, tuple[float, float]]
    _form: Callable[..., Values]
    _sigma_db: float | None
    _floor: "ReferenceModel | None"
    """The LOS model below which an NLOS one may not fall."""

    def __repr__(self) -> str:
        return f"<friis.ReferenceModel {self.name!r}: {self.title}>"

    @property
    def inputs(self) -> tuple[str, ...]:
        """The keywords that it takes: first those that it needs, then those with a default."""
        return (*MODEL_KINDS[self.kind].needs, *self.defaults)

    def __call__(self, **inputs: ArrayLike | None) -> FloatArray:
        """The path loss, probability or other value that the model is for."""
        return self._evaluate_and_warn(inputs)[MODEL_KINDS[self.kind].result]

    def evaluate(self, **inputs: ArrayLike | None) -> dict[str, FloatArray]:
        """Everything that the model gives, by name.

        Parameters
        ----------
        **inputs : float or array
            Those that `inputs` lists, each in the unit that its name gives.

        Returns
        -------
        dict of ndarray
            Under names that carry their units, such as `path_loss_db`, `sigma_db` and `breakpoint_m`.
        """
        return self._evaluate_and_warn(inputs)

    def as_dict(self) -> dict[str, Any]:
        """The model's entry in the catalogue, fit for JSON: a range with no upper end has None there."""
        ranges = {}
        for name, (low, high) in self.ranges.items():
            ranges[name] = [low, None if math.isinf(high) else high]
        return {
            "name": self.name,
            "title": self.title,
            "kind": self.kind,
            "source": self.source,
            "note": self.note,
            "parameters": dict(self.parameters),
            "sigma_db": self._sigma_db,
            "defaults": dict(self.defaults),
            "ranges": ranges,
        }

    def _evaluate_and_warn(self, inputs: Mapping[str, ArrayLike | None]) -> dict[str, FloatArray]:
        """All that the model gives, by names that carry their units. It warns of each input outside its range."""
        checked = conditions(self, inputs)
        outputs = results(self, checked)
        for warning in range_warnings(self, checked):
            warnings.warn(str(warning), ExtrapolationWarning, stacklevel=3)  # points at the user's call
        return outputs


def reference_models(kind: str | None = None) -> list[ReferenceModel]:
    """List the published models.

    Parameters
    ----------
    kind : {"path-loss", "los-probability", "penetration", "shadowing", "gas"}, optional
        Only those of this kind.

    Returns
    -------
    list of ReferenceModel
    """
    if kind is not None and kind not in MODEL_KINDS:
        text = f'"{kind}" is not a kind of reference model. {suggest(kind, MODEL_KINDS)}'
        raise InputError(Problem("unknown_reference_kind", text))
    return [model for model in _catalogue().values() if kind in (None, model.kind)]


def reference_model(name: str) -> ReferenceModel:
    """Find a published model.

    Parameters
    ----------
    name : str
        As `reference_models` lists it, such as "tr38901-umi-los".

    Returns
    -------
    ReferenceModel
    """
    return _look_up(name, suggested_kind=None)


def require_path_loss_model(name: str) -> ReferenceModel:
    """The path-loss model of that name, or an InputError that suggests the nearest."""
    model = _look_up(name, suggested_kind="path-loss")
    if model.kind != "path-loss":
        text = (
            f'"{name}" is a {model.kind} model, which gives no path loss. '
            'Choose one that "friis reference --kind path-loss" lists.'
        )
        raise InputError(Problem("not_a_path_loss_model", text))
    return model


def conditions(model: ReferenceModel, inputs: Mapping[str, ArrayLike | None]) -> dict[str, FloatArray]:
    """Check the inputs of a published model, and fill in the rest.

    Parameters
    ----------
    model : ReferenceModel
        The model that is to be evaluated.
    inputs : mapping
        Numbers or arrays, each in the unit that its name gives. None stands for the model's default.

    Returns
    -------
    dict of ndarray
        Every input of the model. A path-loss model also gets the straight line between the antennas,
        `distance_3d_m` = sqrt(distance_m^2 + (bs_height_m - ue_height_m)^2).

    Raises
    ------
    InputError
        With every input that is missing, unknown or impossible.
    """
    stated = {name: value for name, value in inputs.items() if value is not None}
    given = {**model.defaults, **stated}

    problems = Problems()
    for name in model.inputs:
        if name not in given:
            text = f"{model.name} needs a {MODEL_INPUTS[name].label}. Give {name}."
            problems.add(Problem("model_input_missing", text))
    checked = {}
    for name, value in given.items():
        if name in model.inputs:
            with problems.collect():
                checked[name] = MODEL_INPUTS[name].require(value)
        else:
            text = f"{model.name} takes no {name}. {suggest(name, model.inputs)}"
            problems.add(Problem("model_input_unknown", text))
    problems.raise_if_any()

    if model.kind != "shadowing":  # its positions are rows of coordinates, which do not broadcast
        require_one_shape(checked)
    if model.kind == "path-loss":
        distance_3d_m = np.hypot(checked["distance_m"], checked["bs_height_m"] - checked["ue_height_m"])
        checked["distance_3d_m"] = MODEL_INPUTS["distance_3d_m"].require(distance_3d_m)
    return checked


def results(model: ReferenceModel, inputs: Values) -> dict[str, FloatArray]:
    """Evaluate a published model, with no warning outside its range.

    Where its source says so, a non-line-of-sight path loss is max(PL_NLOS, PL_LOS).

    Parameters
    ----------
    model : ReferenceModel
        The model.
    inputs : mapping of ndarray
        The model's inputs, checked and with its defaults filled in, by names that carry their units (m, Hz).

    Returns
    -------
    dict of ndarray
        All that the model gives, with its published `sigma_db` if it has one. The names carry the units, and all
        the arrays have one shape.
    """
    try:
        outputs = dict(model._form(inputs, **model.parameters))
        if model._floor is not None:
            los_db = model._floor._form(inputs, **model._floor.parameters)["path_loss_db"]
            outputs["path_loss_db"] = np.maximum(outputs["path_loss_db"], los_db)
    except InputError as error:
        raise InputError(*(problem.within(model.name) for problem in error.records)) from None
    if model._sigma_db is not None:
        outputs["sigma_db"] = np.asarray(model._sigma_db)

    shape = np.shape(outputs["shadowing_db"]) if model.kind == "shadowing" else require_one_shape(inputs)
    return {name: values + np.zeros(shape) for name, values in outputs.items()}


def range_warnings(model: ReferenceModel, inputs: Values) -> list[Problem]:
    """Find the ways in which a published model is being stretched.

    Parameters
    ----------
    model : ReferenceModel
        The model.
    inputs : mapping of ndarray
        The model's inputs, checked and with its defaults filled in, by names that carry their units (m, Hz).

    Returns
    -------
    list of Problem
        A warning for each input that leaves the range given by the model's source, then the cautions of its kind.
    """
    problems = []
    for name, (low, high) in model.ranges.items():
        values = inputs[name]
        too_low = values < low * (1 - _RANGE_ROUNDING)
        too_high = values > high * (1 + _RANGE_ROUNDING)
        outside = values[too_low | too_high]
        if not outside.size:
            continue
        quantity = MODEL_INPUTS[name]
        if too_low.any() and too_high.any():
            asked = f"as little as {quantity.show(outside.min())} and as much as {quantity.show(outside.max())}"
        else:
            asked = describe_range(name, outside.min(), outside.max())
        valid = describe_range(name, low, high)
        text = f"{model.name} is extrapolated: it holds for a {quantity.label} of {valid}, not {asked}."
        problems.append(Problem(f"extrapolated_{name}", text))  # a code for each input, since each is its own news

    cautions = MODEL_KINDS[model.kind].cautions
    if cautions is not None:
        problems += cautions(inputs)
    return problems


def _look_up(name: str, suggested_kind: str | None) -> ReferenceModel:
    """The model of that name, of any kind. If there is none, the error suggests names of `suggested_kind`."""
    wanted = name.strip().lower()
    if wanted in _catalogue():
        return _catalogue()[wanted]

    names = [model.name for model in reference_models(suggested_kind)]
    completions = [known for known in names if known.startswith(f"{wanted}-")]
    if 1 < len(completions) <= _MOST_NAMES_SUGGESTED:
        cure = f"Use one of: {', '.join(completions)}."
    elif get_close_matches(wanted, names):
        cure = suggest(wanted, names)
    else:  # all the names would fill a screen
        cure = 'Run "friis reference" to list them.'
    raise InputError(Problem("unknown_reference_model", f'There is no reference model named "{name}". {cure}'))


@cache
def _catalogue() -> dict[str, ReferenceModel]:
    """Every published model by its name, in the order of the tables."""
    models: dict[str, ReferenceModel] = {}
    for kind, model_kind in MODEL_KINDS.items():
        for table in model_kind.tables:
            text = (files("friis.data") / "reference" / table).read_text(encoding="utf-8")
            for row in csv.DictReader(text.splitlines()):
                models[row["name"]] = _model_from_row(row, kind, models)
    return models


def _model_from_row(row: Mapping[str, str], kind: str, earlier: Mapping[str, ReferenceModel]) -> ReferenceModel:
    """One row of a table as a model. `earlier` holds the rows before it, which its `at_least` may name."""
    parameters = {}
    for assignment in row.get("parameters", "").split():
        name, value = assignment.split("=")
        parameters[name] = float(value)
    defaults, ranges = _defaults_and_ranges(row)
    return ReferenceModel(
        name=row["name"],
        title=row["title"],
        kind=kind,
        source=row["source"],
        note=row.get("note", ""),
        parameters=MappingProxyType(parameters),
        defaults=MappingProxyType(defaults),
        ranges=MappingProxyType(ranges),
        _form=MODEL_KINDS[kind].forms[row["form"]],
        _sigma_db=float(row["published_sigma_db"]) if row.get("published_sigma_db") else None,
        _floor=earlier[row["at_least"]] if row.get("at_least") else None,
    )


def _defaults_and_ranges(row: Mapping[str, str]) -> tuple[dict[str, float], dict[str, tuple[float, float]]]:
    """Read a row's cells like "1.5", "10..5000", "1.." and "1.5 in 1.5..22.5", by input. GHz become Hz."""
    defaults = {}
    ranges = {}
    for column, cell in row.items():
        name = column
        factor = 1.0
        if column == "frequency_ghz":
            name = "frequency_hz"
            factor = 1e9
        if name not in MODEL_INPUTS or not cell:
            continue
        for part in cell.split(" in "):
            if ".." in part:
                low, high = part.split("..")
                ranges[name] = (scaled(low, factor), scaled(high or "inf", factor))
            else:
                defaults[name] = scaled(part, factor)
    return defaults, ranges
