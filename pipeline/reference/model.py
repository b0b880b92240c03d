"""One published model: what it takes, where it holds, and its value."""

import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...instruments.arrays import FloatArray
from ...instruments.errors import InputError, Problems, suggest
from .quantities import QUANTITIES, Values, excursions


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
