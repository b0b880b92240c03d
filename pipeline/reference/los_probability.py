"""The chance that a link has line of sight, by its distance along the ground."""

import numpy as np

from .quantities import Values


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
