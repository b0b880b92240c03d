"""Log-normal shadowing whose correlation between two places is exp(-separation / correlation distance)."""

import numpy as np

from ...instruments.errors import InputError
from .quantities import Values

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
