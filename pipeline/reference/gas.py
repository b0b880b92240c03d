"""Absorption by oxygen and water vapour on a level path: ITU-R P.676, Annex 1, through the itur package."""

from importlib import import_module

import numpy as np

from ...instruments.errors import InputError
from .quantities import Values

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
