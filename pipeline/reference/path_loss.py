"""The forms that published path-loss models take. Their numbers are in data/reference.

Each form takes the link (`at`) and one row's parameters. With d the straight-line distance in metres and f in GHz,
an exponent n stands for 10 n lg d, and a frequency exponent g for 10 g lg f.
"""

import numpy as np

from ...calibration.free_space import free_space_loss_db
from ...instruments.arrays import FloatArray
from ...instruments.errors import InputError
from .quantities import Values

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
