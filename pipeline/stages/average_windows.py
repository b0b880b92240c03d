"""The third stage: the mean path loss in each frequency window."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ...calibration.windows import (
    NOISE_MARGIN_DB,
    Width,
    Windows,
    average_loss,
    default_window,
    describe_left_over,
    window_sums,
    windows_at,
    windows_of,
    windows_side_by_side,
)
from ...data.antennas import SIDES, antenna_of, gain_frequencies_hz
from ...data.arrays import FloatArray, in_band
from ...data.datasets import analysed_band_hz, by_grid, checked
from ...data.errors import InputError, name_some
from ...data.schema import SWEEP, SWEEPS, WINDOWS, build, document, documents, origin_of, set_origin, variables
from ...data.settings import Analysis, Profile
from ...data.units import format_band, format_frequency
from ...instruments.campaign.manifest import parse_keywords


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


_MUCH_LEFT_OVER = 0.2  # of what the windows cover


def average_windows(
    loss: xr.Dataset,
    *,
    window: float | str | None = None,
    centres: Sequence[float | str] | FloatArray | None = None,
    average: str | None = None,
) -> xr.Dataset:
    """Average the path loss in frequency windows. Each keyword replaces the manifest's setting of that name.

    Parameters
    ----------
    loss : xarray.Dataset
        As from `de_embed`: `path_loss` in dB, by `distance` in m and `frequency` in Hz.
    window : float or str, optional
        Half the width of a window: Hz, text with a unit, a share of the frequency like "2 %", or "none" for a window at
        each point. The default is 450 MHz, or 5 % for a wide band whose middle lies below 1.35 GHz.
    centres : list of float or str, optional
        The windows' centres, in the same forms. By default the windows lie side by side from the start of each band.
    average : {"power", "db"}, optional
        Whether to average the received power, which is the default, or the decibels.

    Returns
    -------
    xarray.Dataset
        `path_loss`, `spread` and `points` by (distance, frequency), as in campaign.nc. An empty cell is NaN.
    """
    loss = checked(loss, SWEEPS, "path_loss")
    settings, warnings = document(loss, "settings"), document(loss, "warnings", [])
    analysis = settings["analysis"]
    analysis |= parse_keywords(Analysis, window=window, centres=centres, average=average)
    band_hz = analysed_band_hz(loss, analysis["band_hz"])
    analysis["window"] = analysis["window"] or default_window(*band_hz)
    width, left_over = Width.of(analysis["window"]), []
    if analysis["centres_hz"]:
        layout = windows_at(_declared_centres_hz(analysis, width, band_hz), width, *band_hz)
    else:
        all_hz = np.unique(loss["frequency"].values)
        layout, left_over = windows_side_by_side(all_hz[in_band(all_hz, band_hz)], width)
    centres_hz = layout.centre_hz
    analysis["window_hz"] = float(width.at(centres_hz[-1]))

    table, loss_db = np.empty((3, loss.sizes["distance"], centres_hz.size)), loss["path_loss"].values
    for rows, frequency_hz, cells in by_grid(loss):
        table[:, rows] = average_loss(frequency_hz, loss_db[cells], layout, analysis["average"])
    filled = table[2].any(axis=0)
    if not filled.any():
        raise InputError("[analysis]: no window holds a usable point. Widen `window`, or mask fewer points.")
    if not filled.all():
        warnings.append(f"The windows at {_some(centres_hz[~filled])} hold no usable point, and are left out.")
    if (empty := loss["file"].values[~table[2].any(axis=1)]).size:
        warnings.append(f"{name_some(empty)}: no usable point in any window, so left out of the fits.")
    centres_hz, start_hz, stop_hz, cut = Windows._make(own[filled] for own in layout)
    mean_db, spread_db, points = table[:, :, filled]
    if sum(stop - start for start, stop in left_over) > _MUCH_LEFT_OVER * (stop_hz - start_hz).sum():
        warnings.append(f"{describe_left_over(left_over)} A narrower --window takes in more.")
    if cut.any():
        warnings.append(f"The band's edge cuts the window{'s' * int(cut.sum() > 1)} at {_some(centres_hz[cut])} short.")

    arrays = {
        "frequency": centres_hz,
        "path_loss": mean_db,
        "spread": spread_db,
        "points": points.astype(np.int32),
        "window_start": start_hz,
        "window_stop": stop_hz,
        "window_cut": cut,
    }
    handed_on = {name: loss.attrs[name] for name in ("sha256", "corrections") if name in loss.attrs}
    windows = build(
        WINDOWS, arrays, handed_on | documents(settings=settings, warnings=warnings, left_over_hz=left_over)
    )
    set_origin(windows, origin_of(loss))
    windows = windows.assign_coords({name: own.variable for name, own in loss.coords.items() if own.dims == SWEEP})
    at_hz = gain_frequencies_hz(windows)
    gains = {f"{side}_gain": antenna_of(loss, side).gain.at(at_hz) for side in SIDES if f"{side}_gain" in loss}
    return with_noise_floor(windows.assign(variables(WINDOWS, gains)), loss)


def _declared_centres_hz(analysis: Mapping[str, Any], width: Width, band_hz: tuple[float, float]) -> FloatArray:
    half_hz = width.at(np.array(band_hz))
    centres_hz = np.unique(analysis["centres_hz"])
    # A declared band may end between two points, and a centre may still sit on its edge.
    low_hz, high_hz = np.clip(analysis["band_hz"] or band_hz, band_hz[0] - half_hz[0], band_hz[1] + half_hz[1])
    inside = in_band(centres_hz, (low_hz - 1, high_hz + 1))
    if not inside.all():
        raise InputError(
            f"[analysis]: the centres {_some(centres_hz[~inside])} lie outside the sweeps, which run from "
            f"{format_band(*band_hz)}. Correct or remove them."
        )
    return centres_hz


def _some(frequency_hz: FloatArray) -> str:
    return name_some([format_frequency(value) for value in frequency_hz])
