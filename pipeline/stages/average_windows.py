"""The third stage: the mean path loss in each frequency window."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ...calibration.windows import average_loss, default_centres_hz, in_band, slack_hz
from ...instruments.arrays import FloatArray
from ...instruments.errors import InputError, name_some
from ...instruments.units import format_band, format_frequency
from ..campaign.manifest import Analysis
from ..campaign.manifest_file import parse_keywords
from ..datasets.antennas import SIDES, antenna_of, gain_frequencies_hz
from ..datasets.checks import checked
from ..datasets.noise_floor import with_noise_floor
from ..datasets.schema import SWEEP, SWEEPS, WINDOWS, build, document, documents, variables
from ..datasets.sweeps import analysed_band_hz, by_grid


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
        Half the width of a window: Hz, or text with a unit. 450 MHz by default.
    centres : list of float or str, optional
        The windows' centres, in the same forms. By default the windows lie side by side from the start of the band.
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
    start_hz, stop_hz = band_hz = analysed_band_hz(loss, analysis["band_hz"])
    centres_hz, half_hz = _centres_hz(analysis, band_hz), analysis["window_hz"]

    table, loss_db = np.empty((3, loss.sizes["distance"], centres_hz.size)), loss["path_loss"].values
    for rows, frequency_hz, cells in by_grid(loss):
        table[:, rows] = average_loss(frequency_hz, loss_db[cells], centres_hz, half_hz, analysis["average"])
    filled = table[2].any(axis=0)
    if not filled.any():
        raise InputError("[analysis]: no window holds a usable point. Widen `window`, or mask fewer points.")
    if not filled.all():
        warnings.append(f"The windows at {_some(centres_hz[~filled])} hold no usable point, and are left out.")
    if (empty := loss["file"].values[~table[2].any(axis=1)]).size:
        warnings.append(f"{name_some(empty)}: no usable point in any window, so left out of the fits.")
    centres_hz, (mean_db, spread_db, points) = centres_hz[filled], table[:, :, filled]
    reach_hz = half_hz - slack_hz(half_hz)
    cut = (centres_hz - reach_hz < start_hz) | (centres_hz + reach_hz > stop_hz)
    if cut.any():
        warnings.append(f"The band's edge cuts the window{'s' * int(cut.sum() > 1)} at {_some(centres_hz[cut])} short.")

    arrays = {
        "frequency": centres_hz,
        "path_loss": mean_db,
        "spread": spread_db,
        "points": points.astype(np.int32),
        "window_start": np.maximum(centres_hz - half_hz, start_hz),
        "window_stop": np.minimum(centres_hz + half_hz, stop_hz),
        "window_cut": cut,
    }
    handed_on = {name: loss.attrs[name] for name in ("sha256", "corrections") if name in loss.attrs}
    windows = build(WINDOWS, arrays, handed_on | documents(settings=settings, warnings=warnings))
    windows = windows.assign_coords({name: own.variable for name, own in loss.coords.items() if own.dims == SWEEP})
    at_hz = gain_frequencies_hz(windows)
    gains = {f"{side}_gain": antenna_of(loss, side).gain.at(at_hz) for side in SIDES if f"{side}_gain" in loss}
    return with_noise_floor(windows.assign(variables(WINDOWS, gains)), loss)


def _centres_hz(analysis: Mapping[str, Any], band_hz: tuple[float, float]) -> FloatArray:
    half_hz = analysis["window_hz"]
    if not analysis["centres_hz"]:
        return default_centres_hz(*band_hz, half_hz)
    centres_hz = np.unique(analysis["centres_hz"])
    # A declared band may end between two points, and a centre may still sit on its edge.
    low_hz, high_hz = np.clip(analysis["band_hz"] or band_hz, band_hz[0] - half_hz, band_hz[1] + half_hz)
    inside = in_band(centres_hz, (low_hz - slack_hz(half_hz), high_hz + slack_hz(half_hz)))
    if not inside.all():
        raise InputError(
            f"[analysis]: the centres {_some(centres_hz[~inside])} lie outside the sweeps, which run from "
            f"{format_band(*band_hz)}. Correct or remove them."
        )
    return centres_hz


def _some(frequency_hz: FloatArray) -> str:
    return name_some([format_frequency(value) for value in frequency_hz])
