"""Windows of simulated campaigns that say what their bench adds, with errors whose effects have closed forms."""

import json

import numpy as np
import xarray as xr
from campaigns import free_space_db

DISTANCES_M = np.geomspace(0.2, 3.2, 9)
CENTRES_HZ = np.array([110e9, 120e9, 130e9, 140e9])
D0_M = 0.1
GAIN_DB = 0.5
"""One standard deviation of the gains: the same loss at every distance."""
TILT = 0.04
"""One standard deviation of the antennas' loss: it changes any exponent by this."""


def windows(distances_m=DISTANCES_M, exponent=1.8, scatter_db=0.1, seed=0, name="bench", extra_db=0.0, **labels):
    """The channel starts from free space at 10 cm, and the antennas add 0.6 dB m / d to it."""
    distance_m = np.asarray(distances_m, dtype=float)[:, None]
    x_db = 10 * np.log10(distance_m / D0_M)
    shadowing_db = np.random.default_rng(seed).normal(0, scatter_db, distance_m.shape)
    loss_db = free_space_db(CENTRES_HZ, D0_M) + exponent * x_db + shadowing_db + np.reshape(extra_db, (-1, 1))
    errors_db = np.stack([np.full(loss_db.shape, GAIN_DB), np.broadcast_to(TILT * x_db, loss_db.shape)], axis=2)
    cell = ("distance", "frequency")
    return xr.Dataset(
        {
            "path_loss": (cell, loss_db + 0.6 / distance_m),
            "channel_loss": (cell, loss_db),
            "channel_correction": (cell, np.broadcast_to(0.6 / distance_m, loss_db.shape).copy()),
            "channel_error": ((*cell, "shared_error"), errors_db.astype(np.float32)),
        },
        coords={
            "distance": distance_m[:, 0],
            "frequency": CENTRES_HZ,
            "error_source": ("shared_error", ["gains", "antennas"]),
            **{label: ("distance", list(texts)) for label, texts in labels.items()},
        },
        attrs={"channel_notes": json.dumps([f"The loss of {name}'s antennas is taken out."])},
    )


def half_width(fit, name="exponent"):
    low, high = fit["intervals"][name]
    return (high - low) / 2
