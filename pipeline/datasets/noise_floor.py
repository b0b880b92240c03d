"""The windows against a declared noise floor, as a censored fit needs them."""

import numpy as np
import xarray as xr

from ...calibration.windows import average_loss, in_band, window_sums
from ...instruments.profiles import Profile
from .schema import WINDOWS, document, variables
from .sweeps import by_grid, windows_of

NOISE_MARGIN_DB = 10.0
"""Nearer the floor than this, noise adds more than 0.4 dB to a reading."""


def with_noise_floor(windows: xr.Dataset, loss: xr.Dataset) -> xr.Dataset:
    """A window is judged on all its points as they were read: one that lost only its weakest to a mask reads low."""
    settings = document(windows, "settings")
    floor_db, margin_db = Profile(**settings["instrument"]).floor_db, settings["corrections"]["noise_margin_db"]
    if floor_db is None or "s21_db" not in loss:
        return windows
    reach_db, analysis = -floor_db - (NOISE_MARGIN_DB if margin_db is None else margin_db), settings["analysis"]
    layout, window_db, points = windows_of(windows), windows["path_loss"].values, windows["points"].values
    s21_db, loss_db = loss["s21_db"].values, loss["path_loss"].values

    raw_db, raw_points, gains_db = (np.empty_like(window_db) for _ in range(3))
    for rows, frequency_hz, cells in by_grid(loss):
        read_db = np.where(in_band(frequency_hz, analysis["band_hz"]), -s21_db[cells], np.nan)
        raw_db[rows], _, raw_points[rows] = average_loss(frequency_hz, read_db, layout, analysis["average"])
        gains_db[rows] = window_sums(frequency_hz, np.nan_to_num(loss_db[cells] + s21_db[cells]), layout)
    # The gains, less the system's loss, as the strongest sweep shows them.
    gain_db = (gains_db / np.maximum(points, 1))[np.nanargmin(window_db, axis=0), np.arange(window_db.shape[1])]
    masked = (points < raw_points) & (margin_db is not None)
    arrays = {
        "near_floor": raw_db > reach_db,
        "loss_limit": reach_db + gain_db,
        "mask_bias": np.where(masked, raw_db + gain_db - window_db, 0),
    }
    return windows.assign(variables(WINDOWS, arrays))
