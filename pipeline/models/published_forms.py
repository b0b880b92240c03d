"""The formulas of the published models that go with a path loss: LOS probability, penetration, gas and shadowing.

Each takes its inputs, as arrays under names that carry their units, and the coefficients of one row of a table in
data/reference. docs/reference-models.md lists the sources in full.
"""

import numpy as np

from ...calibration.air import absorption_db_per_m, vapour_density_g_m3, vapour_pressure_hpa
from ...data.errors import InputError, Problem
from .published_inputs import Values

_SATURATION_MARGIN = 1.02  # a density up to 2 % over saturation passes without a warning
_PLANE_WAVES = 2048  # in a shadowing map. Another number would give every seed another map
_POSITIONS_AT_ONCE = 1024  # bounds the memory, since each position meets every wave


def microcell_los_probability(link: Values, *, d1_m: float, d2_m: float, power: float = 1) -> Values:
    """The probability of line of sight in an urban microcell: the d1/d2 model [1]_.

    P = (min(d1 / d, 1) (1 - exp(-d / d2)) + exp(-d / d2))^power

    Parameters
    ----------
    link : mapping of ndarray
        `distance_m`, the distance d along the ground.
    d1_m, d2_m : float
        The distance up to which line of sight is certain, and the length of the decay, in metres.
    power : float
        2 for NYU's squared model.

    Returns
    -------
    mapping of ndarray
        `los_probability`, from 0 to 1.

    References
    ----------
    .. [1] Rappaport et al., IEEE Trans. Antennas Propag., 2017, Table I.
    """
    distance_m = link["distance_m"]
    decay = np.exp(-distance_m / d2_m)
    nearness = d1_m / np.maximum(distance_m, d1_m)  # min(d1 / d, 1), safe at d = 0
    return {"los_probability": (nearness * (1 - decay) + decay) ** power}


def macrocell_los_probability(link: Values, *, d1_m: float, d2_m: float, power: float = 1) -> Values:
    """The probability of line of sight in an urban macrocell: the d1/d2 model, raised for a high terminal [1]_.

    With the ground distance d and the terminal's height hUE in metres::

        P = ((min(d1 / d, 1) (1 - exp(-d / d2)) + exp(-d / d2)) (1 + C))^power
        C = ((hUE - 13) / 10)^1.5 1.25 (d / 100)^3 exp(-d / 150)     if hUE > 13 and d > 18, or else 0

    Parameters
    ----------
    link : mapping of ndarray
        `distance_m` and `ue_height_m`.
    d1_m, d2_m : float
        The distance up to which line of sight is certain, and the length of the decay, in metres.
    power : float
        2 for NYU's squared model.

    Returns
    -------
    mapping of ndarray
        `los_probability`, from 0 to 1.

    References
    ----------
    .. [1] Rappaport et al., IEEE Trans. Antennas Propag., 2017, Table II.
    """
    distance_m = link["distance_m"]
    at_street_level = microcell_los_probability(link, d1_m=d1_m, d2_m=d2_m)["los_probability"]
    height_term = (np.maximum(link["ue_height_m"] - 13, 0) / 10) ** 1.5
    distance_term = np.where(distance_m > 18, 1.25 * (distance_m / 100) ** 3 * np.exp(-distance_m / 150), 0)
    probability = at_street_level * (1 + height_term * distance_term)
    # Just past 18 m the formula as published exceeds 1 for a high terminal.
    return {"los_probability": np.minimum(probability, 1) ** power}


def rural_los_probability(link: Values, *, clear_m: float, decay_m: float) -> Values:
    """The probability of line of sight in a rural macrocell [1]_.

    P = 1 up to the distance `clear_m`, and exp(-(d - clear_m) / decay_m) beyond it.

    Parameters
    ----------
    link : mapping of ndarray
        `distance_m`, the distance d along the ground.
    clear_m, decay_m : float
        The distance up to which line of sight is certain, and the length of the decay, in metres.

    Returns
    -------
    mapping of ndarray
        `los_probability`, from 0 to 1.

    References
    ----------
    .. [1] Rappaport et al., IEEE Trans. Antennas Propag., 2017, equation 1.
    """
    beyond_m = np.maximum(link["distance_m"] - clear_m, 0)
    return {"los_probability": np.exp(-beyond_m / decay_m)}


def office_los_probability(
    link: Values, *, clear_m: float, decay_m: float, breakpoint_m: float, far_probability: float, far_decay_m: float
) -> Values:
    """The probability of line of sight in an office, which decays more slowly past a breakpoint [1]_.

    ::

        P = 1                                                         up to clear_m
        P = exp(-(d - clear_m) / decay_m)                             up to breakpoint_m
        P = far_probability exp(-(d - breakpoint_m) / far_decay_m)    from there on

    Parameters
    ----------
    link : mapping of ndarray
        `distance_m`, the distance d along the ground.
    clear_m, breakpoint_m : float
        Where each decay starts, in metres.
    decay_m, far_decay_m : float
        The length of each decay, in metres.
    far_probability : float
        The probability at the breakpoint.

    Returns
    -------
    mapping of ndarray
        `los_probability`, from 0 to 1.

    References
    ----------
    .. [1] Rappaport et al., IEEE Trans. Antennas Propag., 2017, Table III.
    """
    distance_m = link["distance_m"]
    near = np.exp(-np.maximum(distance_m - clear_m, 0) / decay_m)
    far = far_probability * np.exp(-np.maximum(distance_m - breakpoint_m, 0) / far_decay_m)
    return {"los_probability": np.where(distance_m < breakpoint_m, near, far)}


def material_penetration_loss(link: Values, *, loss_db: float, db_per_ghz: float = 0) -> Values:
    """The loss through one material, or into a car, in 3GPP TR 38.901: L = a + b f, with f in GHz [1]_.

    Parameters
    ----------
    link : mapping of ndarray
        `frequency_hz`.
    loss_db, db_per_ghz : float
        a, in dB, and b, in dB/GHz.

    Returns
    -------
    mapping of ndarray
        `penetration_loss_db`, to be added to an outdoor path loss.

    References
    ----------
    .. [1] Rappaport et al., IEEE Trans. Antennas Propag., 2017, Table IX, and equation 24 for cars.
    """
    return {"penetration_loss_db": loss_db + db_per_ghz * link["frequency_hz"] / 1e9}


def tr38901_building_penetration_loss(
    link: Values,
    *,
    glass_share: float,
    glass_db: float,
    glass_db_per_ghz: float,
    concrete_db: float,
    concrete_db_per_ghz: float,
    oblique_db: float,
    indoor_db_per_m: float,
) -> Values:
    """The loss into a building in 3GPP TR 38.901: through a wall of glass and concrete, and on indoors [1]_.

    Power passes through each material by its share of the wall. Each loses a + b f, with f in GHz::

        L = L_oblique - 10 lg(p 10^(-L_glass / 10) + (1 - p) 10^(-L_concrete / 10)) + k d_indoor

    Parameters
    ----------
    link : mapping of ndarray
        `frequency_hz`, and `indoor_distance_m`, the depth into the building.
    glass_share : float
        p, from 0 to 1.
    glass_db, glass_db_per_ghz, concrete_db, concrete_db_per_ghz : float
        Each material's a, in dB, and b, in dB/GHz.
    oblique_db : float
        The extra loss of a wave that does not meet the wall at a right angle, in dB.
    indoor_db_per_m : float
        k, in dB/m.

    Returns
    -------
    mapping of ndarray
        `penetration_loss_db`, to be added to an outdoor path loss.

    References
    ----------
    .. [1] Rappaport et al., IEEE Trans. Antennas Propag., 2017, equations 22 and 23 and Tables IX and X.
       The indoor loss is as in the ns-3 simulator.
    """
    frequency_hz = link["frequency_hz"]
    glass_loss_db = glass_db + glass_db_per_ghz * frequency_hz / 1e9
    concrete_loss_db = concrete_db + concrete_db_per_ghz * frequency_hz / 1e9
    through_glass = glass_share * 10 ** (-glass_loss_db / 10)
    through_concrete = (1 - glass_share) * 10 ** (-concrete_loss_db / 10)
    wall_loss_db = oblique_db - 10 * np.log10(through_glass + through_concrete)
    indoor_loss_db = indoor_db_per_m * link["indoor_distance_m"]
    return {"penetration_loss_db": wall_loss_db + indoor_loss_db}


def parabolic_penetration_loss(link: Values, *, a: float, b: float) -> Values:
    """The loss through a building's outer wall in the 5G Channel Model: L = 10 lg(A + B f^2), with f in GHz [1]_.

    Parameters
    ----------
    link : mapping of ndarray
        `frequency_hz`.
    a, b : float
        A, a power ratio, and B, a power ratio per GHz^2.

    Returns
    -------
    mapping of ndarray
        `penetration_loss_db`, to be added to an outdoor path loss.

    References
    ----------
    .. [1] Rappaport et al., IEEE Trans. Antennas Propag., 2017, equation 25.
    """
    frequency_ghz = link["frequency_hz"] / 1e9
    return {"penetration_loss_db": 10 * np.log10(a + b * frequency_ghz**2)}


def logarithmic_penetration_loss(
    link: Values, *, loss_db: float, slope_db: float, sigma_db: float, sigma_slope_db: float
) -> Values:
    """The loss into a building in mmMAGIC, and its standard deviation. Each is a + b lg f, with f in GHz [1]_.

    Parameters
    ----------
    link : mapping of ndarray
        `frequency_hz`.
    loss_db, slope_db : float
        The loss at 1 GHz, in dB, and its rise in dB per decade of frequency.
    sigma_db, sigma_slope_db : float
        The same for the standard deviation.

    Returns
    -------
    mapping of ndarray
        `penetration_loss_db`, to be added to an outdoor path loss, and `sigma_db`.

    References
    ----------
    .. [1] Rappaport et al., IEEE Trans. Antennas Propag., 2017, equations 26 and 27.
    """
    lg_frequency = np.log10(link["frequency_hz"] / 1e9)
    return {
        "penetration_loss_db": loss_db + slope_db * lg_frequency,
        "sigma_db": sigma_db + sigma_slope_db * lg_frequency,
    }


def line_by_line_gas_loss(link: Values) -> Values:
    """The absorption by oxygen and water vapour on a level path through uniform air [1]_.

    The loss is the specific attenuation, summed over the spectral lines of both gases, times the distance.

    Parameters
    ----------
    link : mapping of ndarray
        `frequency_hz`, `distance_m`, `temperature_c`, the dry air's `pressure_hpa`, and the density
        `water_vapour_g_m3`.

    Returns
    -------
    mapping of ndarray
        `gas_loss_db`, to be added to a free-space loss, and `attenuation_db_per_km`.

    References
    ----------
    .. [1] ITU-R P.676, Annex 1.
    """
    vapour_g_m3 = link["water_vapour_g_m3"]
    temperature_c = link["temperature_c"]
    total_hpa = link["pressure_hpa"] + vapour_pressure_hpa(vapour_g_m3, temperature_c)
    loss_db_per_m = absorption_db_per_m(link["frequency_hz"], vapour_g_m3, temperature_c, total_hpa)
    return {"gas_loss_db": loss_db_per_m * link["distance_m"], "attenuation_db_per_km": 1000 * loss_db_per_m}


def supersaturation_warnings(air: Values) -> list[Problem]:
    """Warn of more water vapour than the air can hold, as when a relative humidity is given as a density.

    Parameters
    ----------
    air : mapping of ndarray
        `temperature_c` and `water_vapour_g_m3`.

    Returns
    -------
    list of Problem
        One warning if any density is more than 2 % over saturation, or else none.
    """
    saturation_g_m3 = vapour_density_g_m3(100, air["temperature_c"])
    if np.all(air["water_vapour_g_m3"] <= _SATURATION_MARGIN * saturation_g_m3):
        return []
    text = (
        f"Air at that temperature holds only about {np.min(saturation_g_m3):.3g} g/m3 of water vapour. "
        "Check the density: it is not a relative humidity."
    )
    return [Problem("supersaturated_air", text)]


def correlated_shadowing(inputs: Values) -> Values:
    """Simulate shadowing that is normal in dB, with the correlation exp(-separation / dc) of 3GPP TR 38.901 [1]_.

    The map is a sum of N plane waves with uniformly random phases, a standard way to draw a random field::

        S(x) = sigma sqrt(2 / N) sum(cos(k . x / dc + phase))

    The wave vectors k are drawn from the spectrum of that correlation, a three-dimensional Cauchy distribution.
    The seed fixes the whole map, so a place keeps its value whatever other places are asked for with it.

    Parameters
    ----------
    inputs : mapping of ndarray
        `position_m`, as distances along a line or as rows of x, y (and z); `sigma_db`, one or one for each position;
        `correlation_distance_m`, which is dc; and the `seed`.

    Returns
    -------
    mapping of ndarray
        `shadowing_db` at each position, to be added to a mean path loss.

    References
    ----------
    .. [1] As implemented in the ns-3 simulator (SIGNET Lab, University of Padova).
    """
    _require_one_map(inputs)
    position_m = inputs["position_m"]
    rows_m = position_m if position_m.ndim == 2 else position_m.reshape(-1, 1)
    scaled_positions = rows_m / inputs["correlation_distance_m"]
    count, dimensions = scaled_positions.shape

    # A normal vector over the size of a normal number is Cauchy. All three axes are always drawn, so that a line
    # or a plane is a cut through the same map.
    random = np.random.default_rng(int(inputs["seed"]))
    normal_vectors = random.standard_normal((3, _PLANE_WAVES))
    divisors = abs(random.standard_normal(_PLANE_WAVES))
    wave_vectors = (normal_vectors / divisors)[:dimensions]
    phases_rad = random.uniform(0, 2 * np.pi, _PLANE_WAVES)

    wave_sum = np.empty(count)
    for start in range(0, count, _POSITIONS_AT_ONCE):
        block = slice(start, start + _POSITIONS_AT_ONCE)
        wave_sum[block] = np.cos(scaled_positions[block] @ wave_vectors + phases_rad).sum(axis=1)
    amplitude_db = inputs["sigma_db"] * np.sqrt(2 / _PLANE_WAVES)
    return {"shadowing_db": amplitude_db * wave_sum.reshape(position_m.shape[:1])}


def _require_one_map(inputs: Values) -> None:
    """Refuse inputs whose shapes do not describe places on one shadowing map."""
    position_m = inputs["position_m"]
    if position_m.ndim > 2 or (position_m.ndim == 2 and not 1 <= position_m.shape[1] <= 3):
        text = (
            f"The positions have the shape {position_m.shape}. "
            "Give N distances along a line, or N rows of x, y (and z)."
        )
        raise InputError(Problem("shadowing_positions_shape", text))
    if inputs["seed"].ndim or inputs["correlation_distance_m"].ndim:
        text = "One map has one seed and one correlation distance. Give a single number for each."
        raise InputError(Problem("shadowing_several_maps", text))
    if inputs["sigma_db"].shape not in ((), position_m.shape[:1]):
        text = "The sigmas do not match the positions. Give one sigma, or one for each position."
        raise InputError(Problem("shadowing_sigmas_shape", text))
