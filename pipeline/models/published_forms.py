"""What a published model can be given, and the ranges over which it holds."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib import import_module

import numpy as np

from ...calibration.free_space import free_space_loss_db
from ...data.arrays import FloatArray
from ...data.errors import InputError
from ...data.units import format_distance, format_frequency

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


# The standards define their breakpoints and constants with this rounded speed of light.
_NOMINAL_C_M_S = 3e8
_USUAL_UE_HEIGHT_M = 1.5


def _lg_ghz(at: Values) -> FloatArray:
    return np.log10(at["frequency_hz"] / 1e9)


def _at_one_metre_db(at: Values, intercept_db: float | None, frequency_exponent: float) -> FloatArray:
    if intercept_db is None:
        return free_space_loss_db(at["frequency_hz"], 1.0)
    return intercept_db + 10 * frequency_exponent * _lg_ghz(at)


def _weighted(at: Values, exponent: float, b: float, f0_ghz: float) -> FloatArray:
    return exponent * (1 + b * (at["frequency_hz"] / (f0_ghz * 1e9) - 1))


def single_slope(
    at: Values,
    *,
    exponent: float,
    intercept_db: float | None = None,
    frequency_exponent: float = 0,
    b: float = 0,
    f0_ghz: float = 1,
    xpd_db: float = 0,
    ue_gain_db_per_m: float = 0,
) -> Values:
    """FI and ABG; or, with no intercept, CI and CIF from free space at 1 m. An XPD makes them cross-polarized."""
    loss_db = _at_one_metre_db(at, intercept_db, frequency_exponent) + xpd_db
    loss_db = loss_db + 10 * _weighted(at, exponent, b, f0_ghz) * np.log10(at["distance_3d_m"])
    return {"path_loss_db": loss_db - ue_gain_db_per_m * (at["ue_height_m"] - _USUAL_UE_HEIGHT_M)}


def level_slope(at: Values, **parameters: float) -> Values:
    """A single slope over the ground distance, for antennas at one height."""
    level_m = np.where(at["distance_m"] > 0, at["distance_m"], at["distance_3d_m"])
    return single_slope({**at, "distance_3d_m": level_m}, **parameters)


def dual_slope(
    at: Values,
    *,
    exponent: float,
    far_exponent: float,
    breakpoint_m: float,
    intercept_db: float | None = None,
    frequency_exponent: float = 0,
    b: float = 0,
    far_b: float = 0,
    f0_ghz: float = 1,
) -> Values:
    """Dual-slope ABG or CIF, joined at a fixed straight-line distance."""
    near = _weighted(at, exponent, b, f0_ghz) * np.log10(np.minimum(at["distance_3d_m"], breakpoint_m))
    far = _weighted(at, far_exponent, far_b, f0_ghz) * np.log10(np.maximum(at["distance_3d_m"] / breakpoint_m, 1))
    loss_db = _at_one_metre_db(at, intercept_db, frequency_exponent) + 10 * (near + far)
    return {"path_loss_db": loss_db, "breakpoint_m": np.asarray(breakpoint_m)}


def height_weighted(at: Values, *, intercept_db: float, exponent: float, b: float, h0_m: float) -> Values:
    """CIH: the exponent changes in step with the base station's height about h0."""
    weighted = exponent * (1 + b * (at["bs_height_m"] / h0_m - 1))
    return {"path_loss_db": _at_one_metre_db(at, intercept_db, 2) + 10 * weighted * np.log10(at["distance_3d_m"])}


def _clearance_m2(at: Values) -> FloatArray:
    """The product of the antennas' heights above the street's clutter."""
    clutter_m = at.get("environment_height_m", 1.0)
    bs_m, ue_m = at["bs_height_m"] - clutter_m, at["ue_height_m"] - clutter_m
    if np.any(bs_m <= 0) or np.any(ue_m <= 0):
        raise InputError(
            f"Its breakpoint is defined only for antennas above the environment height, {np.max(clutter_m):g} m. "
            "Give greater heights, or choose a single-slope model."
        )
    return bs_m * ue_m


def _street_breakpoint_m(at: Values) -> FloatArray:
    return 4 * _clearance_m2(at) * at["frequency_hz"] / _NOMINAL_C_M_S


def street_los(at: Values, *, intercept_db: float, exponent: float, far_exponent: float) -> Values:
    """TR 38.901 UMi and UMa: two slopes that meet where the ground distance is 4 h'BS h'UE f / c."""
    breakpoint_m = _street_breakpoint_m(at)
    corner_m = np.hypot(breakpoint_m, at["bs_height_m"] - at["ue_height_m"])
    beyond = (far_exponent - exponent) * np.log10(np.maximum(at["distance_3d_m"] / corner_m, 1))
    loss_db = _at_one_metre_db(at, intercept_db, 2) + 10 * (exponent * np.log10(at["distance_3d_m"]) + beyond)
    return {"path_loss_db": loss_db, "breakpoint_m": breakpoint_m}


def m2135_street_los(at: Values, *, intercept_db: float, exponent: float, far_intercept_db: float) -> Values:
    """M.2135 UMi and UMa. The far line's constant is rounded, which leaves a step of 0.05 dB."""
    breakpoint_m, lg_d = _street_breakpoint_m(at), np.log10(at["distance_3d_m"])
    near_db = _at_one_metre_db(at, intercept_db, 2) + 10 * exponent * lg_d
    far_db = far_intercept_db + 40 * lg_d - 18 * np.log10(_clearance_m2(at)) + 2 * _lg_ghz(at)
    return {"path_loss_db": np.where(at["distance_3d_m"] < breakpoint_m, near_db, far_db), "breakpoint_m": breakpoint_m}


def metis_street_los(
    at: Values, *, intercept_db: float, exponent: float, far_exponent: float, offset_db: float, offset_slope_db: float
) -> Values:
    """METIS UMi: the street breakpoint drawn nearer as frequency rises, and an offset that falls with lg f."""
    breakpoint_m = 0.87 * np.exp(-_lg_ghz(at) / 0.65) * _street_breakpoint_m(at)
    beyond = (far_exponent - exponent) * np.log10(np.maximum(at["distance_3d_m"] / breakpoint_m, 1))
    start_db = _at_one_metre_db(at, intercept_db, 2) + offset_db + offset_slope_db * _lg_ghz(at)
    loss_db = start_db + 10 * (exponent * np.log10(at["distance_3d_m"]) + beyond)
    return {"path_loss_db": loss_db, "breakpoint_m": breakpoint_m}


def macro_los(at: Values, *, near_sigma_db: float, far_sigma_db: float) -> Values:
    """M.2135 and TR 38.901 rural LOS, with its breakpoint at 2 pi hBS hUE f / c along the ground."""
    wavelength_m, roofs_m = _NOMINAL_C_M_S / at["frequency_hz"], at["building_height_m"]
    breakpoint_m = 2 * np.pi * at["bs_height_m"] * at["ue_height_m"] / wavelength_m
    near = at["distance_m"] <= breakpoint_m
    first_m = np.where(near, at["distance_3d_m"], breakpoint_m)
    loss_db = (
        20 * np.log10(4 * np.pi * first_m / wavelength_m)
        + np.minimum(0.03 * roofs_m**1.72, 10) * np.log10(first_m)
        - np.minimum(0.044 * roofs_m**1.72, 14.77)
        + 0.002 * np.log10(roofs_m) * first_m
        + 40 * np.log10(at["distance_3d_m"] / first_m)
    )
    sigma_db = np.where(near, near_sigma_db, far_sigma_db)
    return {"path_loss_db": loss_db, "sigma_db": sigma_db, "breakpoint_m": breakpoint_m}


def macro_nlos(at: Values, *, intercept_db: float, ue_gain_db_per_m: float | None = None) -> Values:
    """M.2135 macrocell NLOS. METIS replaces its terminal-height gain by one that is linear from 1.5 m."""
    lg_bs, roofs_m = np.log10(at["bs_height_m"]), at["building_height_m"]
    if ue_gain_db_per_m is None:
        ue_gain_db = 3.2 * np.log10(11.75 * at["ue_height_m"]) ** 2 - 4.97
    else:
        ue_gain_db = ue_gain_db_per_m * (at["ue_height_m"] - _USUAL_UE_HEIGHT_M)
    loss_db = (
        _at_one_metre_db(at, intercept_db, 2)
        - 7.1 * np.log10(at["street_width_m"])
        + 7.5 * np.log10(roofs_m)
        - (24.37 - 3.7 * (roofs_m / at["bs_height_m"]) ** 2) * lg_bs
        + (43.42 - 3.1 * lg_bs) * np.log10(at["distance_3d_m"] / 1000)
        - ue_gain_db
    )
    return {"path_loss_db": loss_db}


_ZERO_C_K = 273.15


def line_by_line(at: Values) -> Values:
    try:
        with np.errstate():  # importing itur silences NumPy's divide warnings for the whole process
            p676 = import_module("itur.models.itu676")
    except ImportError as error:
        raise InputError(
            f'It needs the itur package, which could not be loaded ({error}). Install Friis with its "gas" extra, '
            "or run: pip install itur"
        ) from None
    air = np.broadcast_arrays(
        at["frequency_hz"] / 1e9, at["pressure_hpa"], at["water_vapour_g_m3"], at["temperature_c"] + _ZERO_C_K
    )
    # itur squeezes the shapes that it is given, and refuses empty ones.
    flat = p676.gamma_exact(*(values.ravel() for values in air)).value if air[0].size else air[0]
    db_per_km = np.reshape(flat, air[0].shape)
    return {"gas_loss_db": db_per_km * at["distance_m"] / 1000, "attenuation_db_per_km": db_per_km}


def supersaturation(at: Values) -> list[str]:
    """Catches a relative humidity given as a density. Saturation is by Magnus's formula, over water."""
    celsius = at["temperature_c"]
    most_g_m3 = 216.7 * 6.112 * np.exp(17.62 * celsius / (243.12 + celsius)) / (celsius + _ZERO_C_K)
    if np.all(at["water_vapour_g_m3"] <= 1.02 * most_g_m3):
        return []
    return [
        f"Air at that temperature holds only about {np.min(most_g_m3):.3g} g/m3 of water vapour. "
        "Check the density: it is not a relative humidity."
    ]


def street(at: Values, *, d1_m: float, d2_m: float, power: float = 1) -> Values:
    """The d1/d2 model; with a power of 2, NYU's squared one."""
    distance_m = at["distance_m"]
    clear = np.exp(-distance_m / d2_m)
    return {"los_probability": (d1_m / np.maximum(distance_m, d1_m) * (1 - clear) + clear) ** power}


def macro(at: Values, *, d1_m: float, d2_m: float, power: float = 1) -> Values:
    """The d1/d2 model, raised for a terminal above 13 m."""
    distance_m = at["distance_m"]
    reach = np.where(distance_m > 18, 1.25 * (distance_m / 100) ** 3 * np.exp(-distance_m / 150), 0)
    lift = 1 + (np.maximum(at["ue_height_m"] - 13, 0) / 10) ** 1.5 * reach
    lifted = street(at, d1_m=d1_m, d2_m=d2_m)["los_probability"] * lift
    # Just past 18 m the formula as published exceeds 1 for a high terminal.
    return {"los_probability": np.minimum(lifted, 1) ** power}


def open_ground(at: Values, *, clear_m: float, decay_m: float) -> Values:
    """Certain up to `clear_m`, then an exponential decay."""
    return {"los_probability": np.exp(-np.maximum(at["distance_m"] - clear_m, 0) / decay_m)}


def office(
    at: Values, *, clear_m: float, decay_m: float, breakpoint_m: float, far_probability: float, far_decay_m: float
) -> Values:
    """As on open ground, with a slower decay from the breakpoint on."""
    near = open_ground(at, clear_m=clear_m, decay_m=decay_m)["los_probability"]
    far = far_probability * open_ground(at, clear_m=breakpoint_m, decay_m=far_decay_m)["los_probability"]
    return {"los_probability": np.where(at["distance_m"] < breakpoint_m, near, far)}


def material(at: Values, *, loss_db: float, db_per_ghz: float = 0) -> Values:
    """a + b f."""
    return {"penetration_loss_db": loss_db + db_per_ghz * at["frequency_hz"] / 1e9}


def wall(
    at: Values,
    *,
    glass_share: float,
    glass_db: float,
    glass_db_per_ghz: float,
    concrete_db: float,
    concrete_db_per_ghz: float,
    oblique_db: float,
    indoor_db_per_m: float,
) -> Values:
    """TR 38.901: power passes through glass and concrete by their shares of the wall, then fades with depth."""
    glass = material(at, loss_db=glass_db, db_per_ghz=glass_db_per_ghz)["penetration_loss_db"]
    concrete = material(at, loss_db=concrete_db, db_per_ghz=concrete_db_per_ghz)["penetration_loss_db"]
    passed = glass_share * 10 ** (-glass / 10) + (1 - glass_share) * 10 ** (-concrete / 10)
    return {"penetration_loss_db": oblique_db - 10 * np.log10(passed) + indoor_db_per_m * at["indoor_distance_m"]}


def parabolic(at: Values, *, a: float, b: float) -> Values:
    """5GCM: 10 lg(A + B f^2)."""
    return {"penetration_loss_db": 10 * np.log10(a + b * (at["frequency_hz"] / 1e9) ** 2)}


def logarithmic(at: Values, *, loss_db: float, slope_db: float, sigma_db: float, sigma_slope_db: float) -> Values:
    """mmMAGIC: both the loss and its sigma are linear in lg f."""
    lg_f = np.log10(at["frequency_hz"] / 1e9)
    return {"penetration_loss_db": loss_db + slope_db * lg_f, "sigma_db": sigma_db + sigma_slope_db * lg_f}


_WAVES = 2048
_PLACES_AT_ONCE = 1024


def exponential_field(at: Values) -> Values:
    """A sum of plane waves, drawn from the spectrum of that correlation: a three-dimensional Cauchy distribution.

    The seed fixes the whole map, so a place keeps its value whatever other places are asked for with it.
    """
    places_m = at["position_m"]
    if places_m.ndim > 2 or (places_m.ndim == 2 and not 1 <= places_m.shape[1] <= 3):
        raise InputError(
            f"The positions have the shape {places_m.shape}. Give N distances along a line, or N rows of x, y (and z)."
        )
    if any(at[name].ndim for name in ("seed", "correlation_distance_m")):
        raise InputError("One map has one seed and one correlation distance. Give a single number for each.")
    if at["sigma_db"].shape not in ((), places_m.shape[:1]):
        raise InputError("The sigmas do not match the positions. Give one sigma, or one for each position.")
    rows = (places_m if places_m.ndim == 2 else places_m.reshape(-1, 1)) / at["correlation_distance_m"]

    random = np.random.default_rng(int(at["seed"]))
    wave_vectors = (random.standard_normal((3, _WAVES)) / abs(random.standard_normal(_WAVES)))[: rows.shape[1]]
    phases = random.uniform(0, 2 * np.pi, _WAVES)
    field = np.empty(len(rows))
    for start in range(0, len(rows), _PLACES_AT_ONCE):
        block = slice(start, start + _PLACES_AT_ONCE)
        field[block] = np.cos(rows[block] @ wave_vectors + phases).sum(axis=1)
    return {"shadowing_db": at["sigma_db"] * np.sqrt(2 / _WAVES) * field.reshape(places_m.shape[:1])}
