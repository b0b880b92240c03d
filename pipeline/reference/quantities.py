"""What a published model can be given, and the ranges over which it holds."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ...instruments.arrays import FloatArray
from ...instruments.errors import InputError
from ...instruments.units import format_distance, format_frequency

Values = Mapping[str, FloatArray]
"""Inputs or results, under names that carry their units."""


@dataclass(frozen=True)
class ModelInput:
    label: str
    show: Callable[[float], str]
    possible: Callable[[FloatArray], object]
    """Which values make physical sense. Others are refused, where one outside a model's range only warns."""
    rule: str

    def require(self, value: object) -> FloatArray:
        try:
            values = np.asarray(value, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"The {self.label} {value!r} is not a number. Give a number or an array.") from None
        bad = values[~(np.isfinite(values) & np.asarray(self.possible(values)))]
        if bad.size:
            shown = self.show(bad[0]) if np.isfinite(bad[0]) else bad[0]
            raise InputError(f"The {self.label} cannot be {shown}. Give {self.rule}.")
        return values


def _length(label: str, *, zero: bool = False) -> ModelInput:
    def show(length_m: float) -> str:
        return format_distance(length_m) if length_m else "0 m"

    if zero:
        return ModelInput(label, show, lambda v: v >= 0, "a length of zero or more")
    return ModelInput(label, show, lambda v: v > 0, "a length above zero")


QUANTITIES = {
    # The lower limit catches a number in GHz or MHz given as Hz.
    "frequency_hz": ModelInput("frequency", format_frequency, lambda v: v >= 1e6, "a radio frequency, 1 MHz or more"),
    "distance_m": _length("ground distance", zero=True),
    "distance_3d_m": _length("straight-line distance"),
    "bs_height_m": _length("base-station height"),
    "ue_height_m": _length("terminal height"),
    "environment_height_m": _length("environment height", zero=True),
    "building_height_m": _length("building height"),
    "street_width_m": _length("street width"),
    "indoor_distance_m": _length("indoor distance", zero=True),
    "temperature_c": ModelInput(
        "temperature", "{:g} C".format, lambda v: abs(v) <= 100, "degrees Celsius, from -100 to 100"
    ),
    "pressure_hpa": ModelInput(
        "dry-air pressure", "{:g} hPa".format, lambda v: (v > 0) & (v <= 2000), "hPa, above 0 and up to 2000"
    ),
    "water_vapour_g_m3": ModelInput("water-vapour density", "{:g} g/m3".format, lambda v: v >= 0, "zero or more"),
    "position_m": ModelInput("position", format_distance, np.isfinite, "finite coordinates in metres"),
    "sigma_db": ModelInput("sigma", "{:g} dB".format, lambda v: v >= 0, "zero or more"),
    "correlation_distance_m": _length("correlation distance"),
    "seed": ModelInput(
        "seed", "{:.16g}".format, lambda v: (v >= 0) & (v < 2**53) & (v == np.round(v)), "a whole number, 0 to 2^53"
    ),
}


def describe_range(name: str, low: float, high: float) -> str:
    show = QUANTITIES[name].show
    if math.isinf(high):
        return f"{show(low)} or more"
    return show(low) if low == high else f"{show(low)} to {show(high)}"


def excursions(ranges: Mapping[str, tuple[float, float]], at: Values) -> list[str]:
    """One clause for each input that leaves its range. The ends are inside, to within rounding."""
    clauses = []
    for name, (low, high) in ranges.items():
        outside = at[name][(at[name] < low * (1 - 1e-9)) | (at[name] > high * (1 + 1e-9))]
        if outside.size:
            found = describe_range(name, outside.min(), outside.max())
            if outside.min() < low and outside.max() > high:
                found = f"as little as {found.replace(' to ', ' and as much as ')}"
            clauses.append(f"a {QUANTITIES[name].label} of {describe_range(name, low, high)}, not {found}")
    return clauses
