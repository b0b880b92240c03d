"""The third stage: the mean path loss in each frequency window."""

from collections.abc import Iterator, Sequence
from typing import Literal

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
from ...data.antennas import antenna_of, gain_frequencies_hz
from ...data.arrays import FloatArray, in_band
from ...data.datasets import analysed_band_hz, by_grid, checked
from ...data.errors import InputError, Problem, name_some
from ...data.schema import (
    SWEEP,
    SWEEPS,
    WINDOWS,
    as_json_attributes,
    build,
    origin_of,
    set_origin,
    variables,
    warning_attributes,
    warnings_of,
)
from ...data.settings import SIDES, Analysis, settings_of, with_settings
from ...data.units import format_band, format_frequency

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
    settings = settings_of(loss)
    analysis = settings.analysis.override(window=window, centres=centres, average=average)
    band_hz = analysed_band_hz(loss, analysis.band_hz)
    window = analysis.window or default_window(*band_hz)
    width = Width.of(window)
    layout, left_over_hz = _lay_out(loss, analysis, width, band_hz)
    analysis = analysis.replace(window=window, window_hz=float(width.at(layout.centre_hz[-1])))

    mean_db, spread_db, points = _averages(loss, layout, analysis.average)
    filled = points.any(axis=0)
    if not filled.any():
        text = "no window holds a usable point. Widen `window`, or mask fewer points."
        raise InputError(Problem.at("[analysis]", "all_windows_empty", text))
    warnings = [*warnings_of(loss), *_layout_warnings(layout, points, loss["file"].values, left_over_hz)]

    arrays = {
        "frequency": layout.centre_hz[filled],
        "path_loss": mean_db[:, filled],
        "spread": spread_db[:, filled],
        "points": points[:, filled].astype(np.int32),
        "window_start": layout.start_hz[filled],
        "window_stop": layout.stop_hz[filled],
        "window_cut": layout.cut[filled],
    }
    handed_on = {name: loss.attrs[name] for name in ("sha256", "corrections", "pair") if name in loss.attrs}
    windows = with_settings(build(WINDOWS, arrays, handed_on), settings.replace(analysis=analysis))
    windows = windows.assign_attrs(warning_attributes(warnings) | as_json_attributes(left_over_hz=left_over_hz))
    set_origin(windows, origin_of(loss))
    by_sweep = {name: coordinate.variable for name, coordinate in loss.coords.items() if coordinate.dims == SWEEP}
    windows = windows.assign_coords(by_sweep)
    windows = _with_gains(windows, loss)
    return with_noise_floor(windows, loss)


def _lay_out(
    loss: xr.Dataset, analysis: Analysis, width: Width, band_hz: tuple[float, float]
) -> tuple[Windows, list[tuple[float, float]]]:
    """The windows, and the stretches of the band that lie in none, in Hz."""
    if not analysis.centres_hz:
        frequency_hz = np.unique(loss["frequency"].values)
        return windows_side_by_side(frequency_hz[in_band(frequency_hz, band_hz)], width)

    # A declared band may end between two points, and a centre may still sit on its edge.
    start_hz, stop_hz = band_hz
    half_hz = width.at(np.array(band_hz))
    low_hz, high_hz = np.clip(analysis.band_hz or band_hz, start_hz - half_hz[0], stop_hz + half_hz[1])
    centres_hz = np.unique(analysis.centres_hz)
    outside = ~in_band(centres_hz, (low_hz - 1, high_hz + 1))
    if outside.any():
        text = (
            f"the centres {_name_frequencies(centres_hz[outside])} lie outside the sweeps, which run from "
            f"{format_band(*band_hz)}. Correct or remove them."
        )
        raise InputError(Problem.at("[analysis]", "centres_outside", text))
    return windows_at(centres_hz, width, start_hz, stop_hz), []


def _averages(loss: xr.Dataset, layout: Windows, average: Literal["power", "db"]) -> FloatArray:
    """The mean in dB, the spread in dB and the number of points, each by (sweep, window)."""
    loss_db = loss["path_loss"].values
    averages = np.empty((3, loss.sizes["distance"], layout.centre_hz.size))
    for rows, frequency_hz, cells in by_grid(loss):
        averages[:, rows] = average_loss(frequency_hz, loss_db[cells], layout, average)
    return averages


def _layout_warnings(
    layout: Windows, points: FloatArray, files: np.ndarray, left_over_hz: Sequence[tuple[float, float]]
) -> Iterator[Problem]:
    """What the windows leave out. `points` counts the usable ones by (sweep, window)."""
    filled = points.any(axis=0)
    if not filled.all():
        centres = _name_frequencies(layout.centre_hz[~filled])
        yield Problem("empty_windows", f"The windows at {centres} hold no usable point, and are left out.")

    empty_files = files[~points.any(axis=1)]
    if empty_files.size:
        yield Problem.in_files(empty_files, "empty_sweep", "no usable point in any window, so left out of the fits.")

    covered_hz = (layout.stop_hz - layout.start_hz)[filled].sum()
    uncovered_hz = sum(stop_hz - start_hz for start_hz, stop_hz in left_over_hz)
    if uncovered_hz > _MUCH_LEFT_OVER * covered_hz:
        text = f"{describe_left_over(left_over_hz)} A narrower --window takes in more."
        yield Problem("much_left_over", text).proposing("--window")

    cut_hz = layout.centre_hz[filled & layout.cut]
    if cut_hz.size:
        windows = "windows" if cut_hz.size > 1 else "window"
        yield Problem("cut_windows", f"The band's edge cuts the {windows} at {_name_frequencies(cut_hz)} short.")


def _name_frequencies(frequency_hz: FloatArray) -> str:
    return name_some([format_frequency(value) for value in frequency_hz])


def _with_gains(windows: xr.Dataset, loss: xr.Dataset) -> xr.Dataset:
    """The windows with each antenna's declared gain at their centres."""
    frequency_hz = gain_frequencies_hz(windows)
    gains_dbi = {}
    for side in SIDES:
        if f"{side}_gain" in loss:
            gains_dbi[f"{side}_gain"] = antenna_of(loss, side).gain.at(frequency_hz)
    return windows.assign(variables(WINDOWS, gains_dbi))


def with_noise_floor(windows: xr.Dataset, loss: xr.Dataset) -> xr.Dataset:
    """The windows with `near_floor`, `loss_limit` and `mask_bias`, where the noise floor is declared.

    A window is judged on all its points as they were read: one that lost only its weakest to a mask reads low.
    """
    settings = settings_of(windows)
    floor_db = settings.instrument.floor_db
    if floor_db is None or "s21_db" not in loss:
        return windows
    declared_margin_db = settings.corrections.noise_margin_db
    margin_db = NOISE_MARGIN_DB if declared_margin_db is None else declared_margin_db
    reach_db = -floor_db - margin_db  # the greatest attenuation between the ports that is clear of the noise

    layout = windows_of(windows)
    window_db = windows["path_loss"].values
    points = windows["points"].values
    s21_db = loss["s21_db"].values
    loss_db = loss["path_loss"].values
    removed_db = np.zeros_like(loss_db)  # the removed losses that change with distance
    for name in ("air_loss", "near_range_loss"):
        if name in loss:
            removed_db += loss[name].values
    attenuation_db = np.empty_like(window_db)
    summed_removed_db = np.empty_like(window_db)
    points_read = np.empty_like(window_db)
    summed_gain_db = np.empty_like(window_db)
    for rows, frequency_hz, cells in by_grid(loss):
        read_db = np.where(in_band(frequency_hz, settings.analysis.band_hz), -s21_db[cells], np.nan)
        averages = average_loss(frequency_hz, read_db, layout, settings.analysis.average)
        attenuation_db[rows], _, points_read[rows] = averages
        point_gain_db = loss_db[cells] + s21_db[cells] + removed_db[cells]
        summed_gain_db[rows] = window_sums(frequency_hz, np.nan_to_num(point_gain_db), layout)
        summed_removed_db[rows] = window_sums(frequency_hz, np.where(np.isnan(read_db), 0, removed_db[cells]), layout)

    # The gains, less the system's loss, as the strongest sweep of each window shows them.
    mean_gain_db = summed_gain_db / np.maximum(points, 1)
    strongest = np.nanargmin(window_db, axis=0)
    gain_db = mean_gain_db[strongest, np.arange(window_db.shape[1])]
    mean_removed_db = summed_removed_db / np.maximum(points_read, 1)

    # One limit must hold for each sweep that is near the floor, and for the farthest.
    near_floor = attenuation_db > reach_db
    most_removed_db = np.where(near_floor, mean_removed_db, mean_removed_db[-1]).max(axis=0)

    masked = (points < points_read) & (declared_margin_db is not None)
    arrays = {
        "near_floor": near_floor,
        "loss_limit": reach_db + gain_db - most_removed_db,
        "mask_bias": np.where(masked, attenuation_db + gain_db - mean_removed_db - window_db, 0),
    }
    return windows.assign(variables(WINDOWS, arrays))
