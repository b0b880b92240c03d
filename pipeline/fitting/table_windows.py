"""The windows of a paper's table: where they lie, and what the channel's loss is in them."""

import math
from collections.abc import Sequence

import numpy as np
import xarray as xr

from ...calibration.windows import Width, windows_side_by_side
from ...data.arrays import BoolArray, FloatArray, evenly, in_band
from ...data.outcome import CampaignOutcome
from ...data.schema import WINDOWS, variables
from ..models.validation import bands_hz
from .channel import knows_channel

_USUAL_COUNT = 7  # of a campaign's frequencies
_LEAST_COUNT = 3  # in each of its bands
_MOST_DECLARED = 12
_ROUND_STEPS = (1, 2, 5, 2.5, 3)  # the roundest first
_SAME_HZ = 1.0


def is_swept(campaign: CampaignOutcome, frequency_hz: FloatArray) -> BoolArray:
    """Which of these frequencies lie within the analysed sweeps, and not beside them or in a gap between bands."""
    points_hz = np.unique(campaign.loss["frequency"].values)
    windows, left_over_hz = windows_side_by_side(points_hz[in_band(points_hz, campaign.band_hz)], _width(campaign))
    start_hz, stop_hz = np.transpose([*zip(windows.start_hz, windows.stop_hz, strict=True), *left_over_hz])
    within = (start_hz - _SAME_HZ <= frequency_hz[:, None]) & (frequency_hz[:, None] <= stop_hz + _SAME_HZ)
    return within.any(axis=1)


def _width(campaign: CampaignOutcome) -> Width:
    return Width.of(campaign.settings.analysis.window or campaign.window_hz)


def usual_centres_hz(campaign: CampaignOutcome) -> FloatArray:
    """About seven round frequencies across a campaign's bands; or the centres that its manifest declares, if few."""
    own_hz = campaign.frequency_hz
    if campaign.settings.analysis.centres_hz and own_hz.size <= _MOST_DECLARED:
        return own_hz

    points_hz = np.unique(campaign.loss["frequency"].values)
    bands = bands_hz(points_hz[in_band(points_hz, campaign.band_hz)], _USUAL_COUNT)
    wanted = max(_USUAL_COUNT // len(bands), _LEAST_COUNT)
    centres_hz = []
    for band_hz in bands:
        own_in_band_hz = own_hz[in_band(own_hz, band_hz)]
        round_hz = _round_frequencies_hz(campaign, band_hz, wanted) if own_in_band_hz.size > 1 else []
        centres_hz += round_hz or own_in_band_hz[evenly(own_in_band_hz.size, wanted)].tolist()
    return np.array(centres_hz)


def _round_frequencies_hz(campaign: CampaignOutcome, band_hz: tuple[float, float], wanted: int) -> list[float]:
    """The swept multiples of a round step that come nearest to the wanted number, and whose windows do not overlap.

    There are none if the band is too narrow, or was measured at a few odd frequencies.
    """
    start_hz, stop_hz = band_hz
    least_step_hz = 2 * float(_width(campaign).at(np.array(stop_hz)))
    decade = math.floor(math.log10((stop_hz - start_hz) / wanted))
    choices = []
    for step_hz in np.outer(_ROUND_STEPS, 10.0 ** np.array([decade, decade + 1])).ravel().tolist():
        if step_hz >= least_step_hz:
            first = math.ceil((start_hz - _SAME_HZ) / step_hz)
            last = math.floor((stop_hz + _SAME_HZ) / step_hz)
            multiples_hz = step_hz * np.arange(first, last + 1)
            choices.append(multiples_hz[is_swept(campaign, multiples_hz)].tolist())
    choices = [multiples_hz for multiples_hz in choices if len(multiples_hz) >= _LEAST_COUNT]
    return min(choices, key=lambda multiples_hz: abs(len(multiples_hz) - wanted), default=[])


def with_channel_of(audited: xr.Dataset, windows: xr.Dataset) -> xr.Dataset:
    """Carry what the audit found of the bench over to other windows of the same sweeps.

    The near-range loss, a drift, the air and the shared errors change slowly with frequency, so each is interpolated
    between the audited windows. A second audit, of a few windows only, would know less and could disagree with the
    first. What is left out of the nearest audited window is left out here too.

    Parameters
    ----------
    audited : xarray.Dataset
        A campaign's own windows, as from `isolate_channel`.
    windows : xarray.Dataset
        As from `average_windows`, at other centres.

    Returns
    -------
    xarray.Dataset
        `windows` with `channel_loss` and `channel_error`, if `audited` has them.
    """
    if not knows_channel(audited):
        return windows
    audited_hz = audited["frequency"].values
    frequency_hz = windows["frequency"].values
    audited_loss_db = audited["path_loss"].values
    audited_correction_db = audited_loss_db - audited["channel_loss"].values
    audited_errors_db = audited["channel_error"].values

    correction_db = np.full(windows["path_loss"].shape, np.nan)
    errors_db = np.zeros((*correction_db.shape, audited_errors_db.shape[-1]))
    for row in np.flatnonzero(np.isfinite(audited_correction_db).any(axis=1)):
        is_kept = np.isfinite(audited_correction_db[row])
        columns = [audited_correction_db[row, is_kept], *audited_errors_db[row, is_kept].T]
        carried_db = _interpolated(frequency_hz, audited_hz[is_kept], columns)

        measured = np.flatnonzero(np.isfinite(audited_loss_db[row]))
        nearest = measured[np.abs(frequency_hz[:, None] - audited_hz[measured]).argmin(axis=1)]
        correction_db[row] = np.where(is_kept[nearest], carried_db[:, 0], np.nan)
        errors_db[row] = carried_db[:, 1:]
    if "near_floor" in windows:
        correction_db[windows["near_floor"].values] = np.nan

    arrays = {"channel_loss": windows["path_loss"].values - correction_db, "channel_error": errors_db}
    if "after_step" in audited:
        arrays["after_step"] = audited["after_step"].values
    return windows.assign(variables(WINDOWS, arrays)).assign_coords(error_source=audited["error_source"].variable)


def _interpolated(frequency_hz: FloatArray, known_hz: FloatArray, columns: Sequence[FloatArray]) -> FloatArray:
    """By (frequency, column). Beyond the known frequencies, the outermost value holds."""
    return np.column_stack([np.interp(frequency_hz, known_hz, column) for column in columns])
