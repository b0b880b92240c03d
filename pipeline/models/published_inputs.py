"""What a published model can be given: which values are possible, and how they are written in a message."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ...data.arrays import BoolArray, FloatArray
from ...data.errors import InputError, Problem
from ...data.units import format_distance, format_frequency

Values = Mapping[str, FloatArray]
"""Inputs or results, under names that carry their units."""


@dataclass(frozen=True)
class ModelInput:
    """A quantity that published models take.

    Attributes
    ----------
    label : str
        Its name in a sentence.
    show : callable
        Writes one value with its unit.
    possible : callable
        Which values make physical sense. Others are refused, whereas one outside a model's range only warns.
    rule : str
        The same in words, to follow "Give".
    """

    label: str
    show: Callable[[float], str]
    possible: Callable[[FloatArray], BoolArray]
    rule: str

    def require(self, value: object) -> FloatArray:
        """The value as an array of floats, or an InputError if any of it is not finite or not possible."""
        try:
            values = np.asarray(value, dtype=float)
        except (TypeError, ValueError):
            text = f"The {self.label} {value!r} is not a number. Give a number or an array."
            raise InputError(Problem("model_input_not_a_number", text)) from None

        impossible = values[~(np.isfinite(values) & self.possible(values))]
        if impossible.size:
            first = impossible[0]
            shown = self.show(first) if np.isfinite(first) else first
            text = f"The {self.label} cannot be {shown}. Give {self.rule}."
            raise InputError(Problem("model_input_impossible", text))
        return values


def _show_length(length_m: float) -> str:
    return format_distance(length_m) if length_m else "0 m"


def _length(label: str, *, may_be_zero: bool = False) -> ModelInput:
    """A model's input that is a length in metres, which must be above zero unless it `may_be_zero`."""
    if may_be_zero:
        return ModelInput(label, _show_length, lambda length_m: length_m >= 0, "a length of zero or more")
    return ModelInput(label, _show_length, lambda length_m: length_m > 0, "a length above zero")


MODEL_INPUTS = {
    "frequency_hz": ModelInput(
        label="frequency",
        show=format_frequency,
        possible=lambda frequency_hz: frequency_hz >= 1e6,  # catches a number in GHz or MHz given as Hz
        rule="a radio frequency, 1 MHz or more",
    ),
    "distance_m": _length("ground distance", may_be_zero=True),
    "distance_3d_m": _length("straight-line distance"),
    "bs_height_m": _length("base-station height"),
    "ue_height_m": _length("terminal height"),
    "environment_height_m": _length("environment height", may_be_zero=True),
    "building_height_m": _length("building height"),
    "street_width_m": _length("street width"),
    "indoor_distance_m": _length("indoor distance", may_be_zero=True),
    "temperature_c": ModelInput(
        label="temperature",
        show="{:g} C".format,
        possible=lambda temperature_c: abs(temperature_c) <= 100,
        rule="degrees Celsius, from -100 to 100",
    ),
    "pressure_hpa": ModelInput(
        label="dry-air pressure",
        show="{:g} hPa".format,
        possible=lambda pressure_hpa: (pressure_hpa > 0) & (pressure_hpa <= 2000),
        rule="hPa, above 0 and up to 2000",
    ),
    "water_vapour_g_m3": ModelInput(
        label="water-vapour density",
        show="{:g} g/m3".format,
        possible=lambda density_g_m3: density_g_m3 >= 0,
        rule="zero or more",
    ),
    "position_m": ModelInput(
        label="position",
        show=format_distance,
        possible=np.isfinite,
        rule="finite coordinates in metres",
    ),
    "sigma_db": ModelInput(
        label="sigma",
        show="{:g} dB".format,
        possible=lambda sigma_db: sigma_db >= 0,
        rule="zero or more",
    ),
    "correlation_distance_m": _length("correlation distance"),
    "seed": ModelInput(
        label="seed",
        show="{:.16g}".format,
        possible=lambda seed: (seed >= 0) & (seed < 2**53) & (seed == np.round(seed)),  # exact as a float
        rule="a whole number, 0 to 2^53",
    ),
}


def describe_range(name: str, low: float, high: float) -> str:
    """A range of the input `name`, in the unit that ends that name, as words like "10 m to 5 km" or "1 m or more"."""
    show = MODEL_INPUTS[name].show
    if math.isinf(high):
        return f"{show(low)} or more"
    if low == high:
        return show(low)
    return f"{show(low)} to {show(high)}"


def require_one_shape(arrays: Values) -> tuple[int, ...]:
    """The shape to which the arrays broadcast, or an InputError that names each with its shape."""
    try:
        return np.broadcast_shapes(*(values.shape for values in arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {values.shape}" for name, values in arrays.items() if values.ndim)
        text = f"These arrays differ in shape: {shapes}. Give shapes that broadcast together."
        raise InputError(Problem("model_inputs_differ_in_shape", text)) from None
