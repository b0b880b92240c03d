"""The formulas of the published path-loss models. Their coefficients are in data/reference.

Each takes the link, as arrays under names that carry their units, and the coefficients of one row of a table.
It gives the mean loss, without shadowing. Rounded constants are kept as their sources print them.
docs/reference-models.md lists the sources in full.
"""

import numpy as np

from ...calibration.free_space import free_space_loss_db
from ...data.arrays import FloatArray
from ...data.errors import InputError, Problem
from .published_inputs import Values

_NOMINAL_C_M_S = 3e8  # the standards define their breakpoints and constants with this rounded speed of light
_USUAL_UE_HEIGHT_M = 1.5  # where a terminal's height gain is zero
_USUAL_ENVIRONMENT_HEIGHT_M = 1.0
_FREE_SPACE_FREQUENCY_EXPONENT = 2  # 20 lg f


def single_slope_path_loss(
    link: Values,
    *,
    exponent: float,
    intercept_db: float | None = None,
    frequency_exponent: float = 0,
    b: float = 0,
    f0_ghz: float = 1,
    xpd_db: float = 0,
    ue_gain_db_per_m: float = 0,
) -> Values:
    """Path loss that is one straight line against lg d: the CI, CIF, FI and ABG models [1]_.

    With d in metres and f in GHz::

        PL = PL(1 m) + 10 n (1 + b (f - f0) / f0) lg d + XPD - g (hUE - 1.5 m)

    The floating-intercept (FI) and alpha-beta-gamma (ABG) models have PL(1 m) = beta + 10 gamma lg f.
    The close-in model (CI) and its frequency-weighted form (CIF) start from free space at 1 m.

    Parameters
    ----------
    link : mapping of ndarray
        `frequency_hz`, the straight-line distance `distance_3d_m`, and the terminal's height `ue_height_m`.
    exponent : float
        The path-loss exponent n.
    intercept_db : float, optional
        beta, the loss at 1 m and 1 GHz, in dB. Without it, PL(1 m) is that of free space.
    frequency_exponent : float
        gamma. It counts only with an intercept.
    b, f0_ghz : float
        The weight of frequency in the exponent, and the frequency in GHz at which the exponent is n.
    xpd_db : float
        The cross-polarization discrimination, in dB [2]_.
    ue_gain_db_per_m : float
        g, the gain from raising the terminal, in dB/m.

    Returns
    -------
    mapping of ndarray
        `path_loss_db`.

    References
    ----------
    .. [1] Rappaport et al., IEEE Trans. Antennas Propag., 2017, equations 2 to 5, and Tables IV and V for g.
    .. [2] MacCartney, Deng and Rappaport, IEEE VTC Spring 2016, equations 2 and 7.
    """
    frequency_hz = link["frequency_hz"]
    at_one_metre_db = _loss_at_one_metre_db(frequency_hz, intercept_db, frequency_exponent)
    weighted_exponent = _frequency_weighted_exponent(frequency_hz, exponent, b, f0_ghz)
    distance_loss_db = 10 * weighted_exponent * np.log10(link["distance_3d_m"])
    ue_gain_db = ue_gain_db_per_m * (link["ue_height_m"] - _USUAL_UE_HEIGHT_M)
    return {"path_loss_db": at_one_metre_db + xpd_db + distance_loss_db - ue_gain_db}


def ground_distance_path_loss(
    link: Values, *, intercept_db: float, exponent: float, frequency_exponent: float = 0
) -> Values:
    """Path loss with a single slope over the ground distance, for antennas at one height [1]_.

    PL = beta + 10 gamma lg f + 10 n lg d, with f in GHz and d in metres along the ground.
    Where one antenna is right above the other, Friis takes the straight-line distance, since lg 0 has no value.

    Parameters
    ----------
    link : mapping of ndarray
        `frequency_hz`, `distance_m` along the ground, and `distance_3d_m` in a straight line.
    intercept_db : float
        beta, the loss at 1 m and 1 GHz, in dB.
    exponent, frequency_exponent : float
        n and gamma.

    Returns
    -------
    mapping of ndarray
        `path_loss_db`.

    References
    ----------
    .. [1] The METIS mall and IEEE 802.11ad, in Rappaport et al., IEEE Trans. Antennas Propag., 2017, Table VII.
    """
    distance_m = np.where(link["distance_m"] > 0, link["distance_m"], link["distance_3d_m"])
    at_one_metre_db = _loss_at_one_metre_db(link["frequency_hz"], intercept_db, frequency_exponent)
    return {"path_loss_db": at_one_metre_db + 10 * exponent * np.log10(distance_m)}


def dual_slope_path_loss(
    link: Values,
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
    """Path loss with two slopes that meet at a fixed distance: the dual-slope CIF and ABG models [1]_.

    With d in metres and f in GHz::

        PL = PL(1 m) + 10 n1 (1 + b1 (f - f0) / f0) lg min(d, dBP)
                     + 10 n2 (1 + b2 (f - f0) / f0) lg max(d / dBP, 1)

    Parameters
    ----------
    link : mapping of ndarray
        `frequency_hz`, and the straight-line distance `distance_3d_m`.
    exponent, far_exponent : float
        n1 and n2, the path-loss exponents before and after the breakpoint.
    breakpoint_m : float
        dBP, in metres in a straight line.
    intercept_db, frequency_exponent : float, optional
        beta, in dB, and gamma, for PL(1 m) = beta + 10 gamma lg f. Without beta, PL(1 m) is that of free space.
    b, far_b, f0_ghz : float
        b1 and b2, the weights of frequency in the exponents, and f0 in GHz.

    Returns
    -------
    mapping of ndarray
        `path_loss_db` and `breakpoint_m`.

    References
    ----------
    .. [1] 5GCM, in Rappaport et al., IEEE Trans. Antennas Propag., 2017, equations 6 and 7.
    """
    frequency_hz = link["frequency_hz"]
    distance_m = link["distance_3d_m"]
    near_slope = _frequency_weighted_exponent(frequency_hz, exponent, b, f0_ghz)
    far_slope = _frequency_weighted_exponent(frequency_hz, far_exponent, far_b, f0_ghz)
    near_decades = np.log10(np.minimum(distance_m, breakpoint_m))
    far_decades = np.log10(np.maximum(distance_m / breakpoint_m, 1))

    at_one_metre_db = _loss_at_one_metre_db(frequency_hz, intercept_db, frequency_exponent)
    loss_db = at_one_metre_db + 10 * (near_slope * near_decades + far_slope * far_decades)
    return {"path_loss_db": loss_db, "breakpoint_m": np.asarray(breakpoint_m)}


def height_weighted_path_loss(link: Values, *, intercept_db: float, exponent: float, b: float, h0_m: float) -> Values:
    """Rural path loss whose exponent follows the base station's height: the CIH model [1]_.

    PL = beta + 20 lg f + 10 n (1 + b (hBS - h0) / h0) lg d, with f in GHz and d in metres.

    Parameters
    ----------
    link : mapping of ndarray
        `frequency_hz`, the straight-line distance `distance_3d_m`, and the base station's height `bs_height_m`.
    intercept_db : float
        beta, the loss at 1 m and 1 GHz, in dB.
    exponent : float
        The path-loss exponent n.
    b, h0_m : float
        The weight of height in the exponent, and the height in metres at which the exponent is n.

    Returns
    -------
    mapping of ndarray
        `path_loss_db`.

    References
    ----------
    .. [1] Rappaport et al., IEEE Trans. Antennas Propag., 2017, equations 20 and 21.
    """
    weighted_exponent = exponent * (1 + b * (link["bs_height_m"] / h0_m - 1))
    at_one_metre_db = _loss_at_one_metre_db(link["frequency_hz"], intercept_db)
    return {"path_loss_db": at_one_metre_db + 10 * weighted_exponent * np.log10(link["distance_3d_m"])}


def tr38901_street_los_path_loss(link: Values, *, intercept_db: float, exponent: float, far_exponent: float) -> Values:
    """Line-of-sight path loss in the urban micro- and macrocells of 3GPP TR 38.901 [1]_.

    Two slopes meet where the ground distance is dBP = 4 h'BS h'UE f / c, with the heights h' taken above the
    environment height. With f in GHz and the straight-line distance d in metres::

        PL = beta + 20 lg f + 10 n1 lg d + 10 (n2 - n1) lg max(d / sqrt(dBP^2 + (hBS - hUE)^2), 1)

    Parameters
    ----------
    link : mapping of ndarray
        `frequency_hz`, `distance_3d_m`, `bs_height_m`, `ue_height_m`, and `environment_height_m` if not 1 m.
    intercept_db : float
        beta, the loss at 1 m and 1 GHz, in dB.
    exponent, far_exponent : float
        n1 and n2, the path-loss exponents before and after the breakpoint.

    Returns
    -------
    mapping of ndarray
        `path_loss_db`, and `breakpoint_m` along the ground.

    References
    ----------
    .. [1] Rappaport et al., IEEE Trans. Antennas Propag., 2017, equation 8 and Tables IV and V.
    """
    breakpoint_m = _street_breakpoint_m(link)
    breakpoint_3d_m = np.hypot(breakpoint_m, link["bs_height_m"] - link["ue_height_m"])
    at_one_metre_db = _loss_at_one_metre_db(link["frequency_hz"], intercept_db)
    distance_loss_db = _two_slope_loss_db(link["distance_3d_m"], breakpoint_3d_m, exponent, far_exponent)
    return {"path_loss_db": at_one_metre_db + distance_loss_db, "breakpoint_m": breakpoint_m}


def m2135_street_los_path_loss(
    link: Values, *, intercept_db: float, exponent: float, far_intercept_db: float
) -> Values:
    """Line-of-sight path loss in the urban micro- and macrocells of ITU-R M.2135 [1]_.

    With f in GHz, d in metres, and the heights h' in metres above an environment height of 1 m::

        PL = beta1 + 20 lg f + 10 n lg d                     for d < dBP = 4 h'BS h'UE f / c
        PL = beta2 + 40 lg d - 18 lg(h'BS h'UE) + 2 lg f     from there on

    The published beta2 is rounded, which leaves a step of 0.05 dB. Friis takes d as the straight-line distance.

    Parameters
    ----------
    link : mapping of ndarray
        `frequency_hz`, `distance_3d_m`, `bs_height_m` and `ue_height_m`.
    intercept_db, far_intercept_db : float
        beta1 and beta2, in dB.
    exponent : float
        n, the path-loss exponent before the breakpoint.

    Returns
    -------
    mapping of ndarray
        `path_loss_db`, and `breakpoint_m` in a straight line.

    References
    ----------
    .. [1] ITU-R M.2135-1, as implemented by I. Stevanovic (OFCOM; GitHub eeveetza/m2135) and in IMTAphy (TU Munich).
    """
    frequency_hz = link["frequency_hz"]
    distance_m = link["distance_3d_m"]
    breakpoint_m = _street_breakpoint_m(link)
    lg_distance = np.log10(distance_m)
    lg_heights = np.log10(_effective_height_product_m2(link))

    near_db = _loss_at_one_metre_db(frequency_hz, intercept_db) + 10 * exponent * lg_distance
    far_db = far_intercept_db + 40 * lg_distance - 18 * lg_heights + 2 * np.log10(frequency_hz / 1e9)
    loss_db = np.where(distance_m < breakpoint_m, near_db, far_db)
    return {"path_loss_db": loss_db, "breakpoint_m": breakpoint_m}


def metis_street_los_path_loss(
    link: Values, *, intercept_db: float, exponent: float, far_exponent: float, offset_db: float, offset_slope_db: float
) -> Values:
    """Line-of-sight path loss in the urban microcell of METIS [1]_.

    With f in GHz, d in metres, and the heights h' taken above an environment height of 1 m::

        dBP = 0.87 exp(-lg f / 0.65) 4 h'BS h'UE / wavelength
        PL = beta + 20 lg f + (p + q lg f) + 10 n1 lg d + 10 (n2 - n1) lg max(d / dBP, 1)

    Past the breakpoint this follows equation 12, which is continuous, and not Table IV, which is not.

    Parameters
    ----------
    link : mapping of ndarray
        `frequency_hz`, the straight-line distance `distance_3d_m`, `bs_height_m` and `ue_height_m`.
    intercept_db : float
        beta, in dB.
    exponent, far_exponent : float
        n1 and n2, the path-loss exponents before and after the breakpoint.
    offset_db, offset_slope_db : float
        p, in dB, and q, in dB per decade of frequency.

    Returns
    -------
    mapping of ndarray
        `path_loss_db`, and `breakpoint_m` in a straight line.

    References
    ----------
    .. [1] Rappaport et al., IEEE Trans. Antennas Propag., 2017, equations 9 to 12.
    """
    frequency_hz = link["frequency_hz"]
    lg_frequency = np.log10(frequency_hz / 1e9)
    breakpoint_scale = 0.87 * np.exp(-lg_frequency / 0.65)
    breakpoint_m = breakpoint_scale * _street_breakpoint_m(link)

    at_one_metre_db = _loss_at_one_metre_db(frequency_hz, intercept_db) + offset_db + offset_slope_db * lg_frequency
    distance_loss_db = _two_slope_loss_db(link["distance_3d_m"], breakpoint_m, exponent, far_exponent)
    return {"path_loss_db": at_one_metre_db + distance_loss_db, "breakpoint_m": breakpoint_m}


def macrocell_los_path_loss(link: Values, *, near_sigma_db: float, far_sigma_db: float) -> Values:
    """Line-of-sight path loss in the rural and suburban macrocells of ITU-R M.2135 and 3GPP TR 38.901 [1]_.

    With the straight-line distance d and the buildings' height h in metres::

        PL1(d) = 20 lg(4 pi d / wavelength) + min(0.03 h^1.72, 10) lg d - min(0.044 h^1.72, 14.77) + 0.002 d lg h

    That holds up to a ground distance of dBP = 2 pi hBS hUE / wavelength. Beyond, PL = PL1(dBP) + 40 lg(d / dBP).

    Parameters
    ----------
    link : mapping of ndarray
        `frequency_hz`, `distance_m` along the ground, `distance_3d_m`, `bs_height_m`, `ue_height_m`, and the mean
        `building_height_m`.
    near_sigma_db, far_sigma_db : float
        The standard deviation of the shadowing before and after the breakpoint, in dB.

    Returns
    -------
    mapping of ndarray
        `path_loss_db`, `sigma_db`, and `breakpoint_m` along the ground.

    References
    ----------
    .. [1] Rappaport et al., IEEE Trans. Antennas Propag., 2017, equations 17 and 18.
    """
    wavelength_m = _NOMINAL_C_M_S / link["frequency_hz"]
    building_m = link["building_height_m"]
    breakpoint_m = 2 * np.pi * link["bs_height_m"] * link["ue_height_m"] / wavelength_m
    is_near = link["distance_m"] <= breakpoint_m
    near_m = np.where(is_near, link["distance_3d_m"], breakpoint_m)  # the stretch that PL1 covers

    near_db = (
        20 * np.log10(4 * np.pi * near_m / wavelength_m)
        + np.minimum(0.03 * building_m**1.72, 10) * np.log10(near_m)
        - np.minimum(0.044 * building_m**1.72, 14.77)
        + 0.002 * np.log10(building_m) * near_m
    )
    beyond_db = 40 * np.log10(link["distance_3d_m"] / near_m)
    sigma_db = np.where(is_near, near_sigma_db, far_sigma_db)
    return {"path_loss_db": near_db + beyond_db, "sigma_db": sigma_db, "breakpoint_m": breakpoint_m}


def macrocell_nlos_path_loss(link: Values, *, intercept_db: float, ue_gain_db_per_m: float | None = None) -> Values:
    """Non-line-of-sight path loss in the macrocells of ITU-R M.2135, which TR 38.901 and METIS adopt [1]_.

    With f in GHz, and the distance d, the street's width W, the buildings' height h and the antennas' in metres::

        PL = beta + 20 lg f - 7.1 lg W + 7.5 lg h - (24.37 - 3.7 (h / hBS)^2) lg hBS
             + (43.42 - 3.1 lg hBS) (lg d - 3) - G

    The terminal's height gain is G = 3.2 lg(11.75 hUE)^2 - 4.97, or in METIS G = g (hUE - 1.5).

    Parameters
    ----------
    link : mapping of ndarray
        `frequency_hz`, `distance_3d_m`, `bs_height_m`, `ue_height_m`, `building_height_m` and `street_width_m`.
    intercept_db : float
        beta, in dB.
    ue_gain_db_per_m : float, optional
        g, in dB/m, for the height gain of METIS.

    Returns
    -------
    mapping of ndarray
        `path_loss_db`.

    References
    ----------
    .. [1] Rappaport et al., IEEE Trans. Antennas Propag., 2017, equation 19, and Table V for METIS.
    """
    building_m = link["building_height_m"]
    lg_bs_height = np.log10(link["bs_height_m"])
    if ue_gain_db_per_m is None:
        ue_gain_db = 3.2 * np.log10(11.75 * link["ue_height_m"]) ** 2 - 4.97
    else:
        ue_gain_db = ue_gain_db_per_m * (link["ue_height_m"] - _USUAL_UE_HEIGHT_M)
    bs_gain_db = (24.37 - 3.7 * (building_m / link["bs_height_m"]) ** 2) * lg_bs_height
    distance_loss_db = (43.42 - 3.1 * lg_bs_height) * np.log10(link["distance_3d_m"] / 1000)

    loss_db = (
        intercept_db
        + 20 * np.log10(link["frequency_hz"] / 1e9)
        - 7.1 * np.log10(link["street_width_m"])
        + 7.5 * np.log10(building_m)
        - bs_gain_db
        + distance_loss_db
        - ue_gain_db
    )
    return {"path_loss_db": loss_db}


def _loss_at_one_metre_db(
    frequency_hz: FloatArray, intercept_db: float | None, frequency_exponent: float = _FREE_SPACE_FREQUENCY_EXPONENT
) -> FloatArray:
    """The path loss at 1 m, in dB (Rappaport et al., 2017, equations 2 to 5).

    It is beta + 10 gamma lg(f / 1 GHz), with the intercept beta and the frequency exponent gamma of the
    alpha-beta-gamma model. Without an intercept it is that of free space, as in the close-in model.
    """
    if intercept_db is None:
        return free_space_loss_db(frequency_hz, 1.0)
    return intercept_db + 10 * frequency_exponent * np.log10(frequency_hz / 1e9)


def _frequency_weighted_exponent(frequency_hz: FloatArray, exponent: float, b: float, f0_ghz: float) -> FloatArray:
    """The CIF model's path-loss exponent, n (1 + b (f - f0) / f0) (Rappaport et al., 2017, equation 4)."""
    return exponent * (1 + b * (frequency_hz / (f0_ghz * 1e9) - 1))


def _two_slope_loss_db(
    distance_m: FloatArray, breakpoint_m: FloatArray, exponent: float, far_exponent: float
) -> FloatArray:
    """The path loss over that at 1 m, in dB, for two slopes that meet at a breakpoint dBP.

    With d in metres and the exponents n1 before and n2 after it, this is the standard dual-slope form 10 n1 lg d + 10
    (n2 - n1) lg max(d / dBP, 1).
    """
    far_decades = np.log10(np.maximum(distance_m / breakpoint_m, 1))
    return 10 * (exponent * np.log10(distance_m) + (far_exponent - exponent) * far_decades)


def _street_breakpoint_m(link: Values) -> FloatArray:
    """The breakpoint distance of a line-of-sight street, in metres (Rappaport et al., 2017, equation 8).

    It is 4 h'BS h'UE f / c, where h' is the base station's or the terminal's height above the environment height, and c
    is rounded to 3e8 m/s.
    """
    return 4 * _effective_height_product_m2(link) * link["frequency_hz"] / _NOMINAL_C_M_S


def _effective_height_product_m2(link: Values) -> FloatArray:
    """The product h'BS h'UE of the base station's and the terminal's effective heights, in m^2.

    Each is taken above the environment height, the street's clutter, which is 1 m unless the link gives another
    (Rappaport et al., 2017, equation 8). An antenna that is not above it is refused.
    """
    environment_m = link.get("environment_height_m", _USUAL_ENVIRONMENT_HEIGHT_M)
    effective_bs_m = link["bs_height_m"] - environment_m
    effective_ue_m = link["ue_height_m"] - environment_m
    if np.any(effective_bs_m <= 0) or np.any(effective_ue_m <= 0):
        text = (
            f"Its breakpoint is defined only for antennas above the environment height, {np.max(environment_m):g} m. "
            "Give greater heights, or choose a single-slope model."
        )
        raise InputError(Problem("below_environment_height", text))
    return effective_bs_m * effective_ue_m
