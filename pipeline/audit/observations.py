"""What the audit sees before it judges: which sweeps and windows count, and their loss over free space."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ...calibration.free_space import excess_loss_db
from ...calibration.multipath import delay_profiles
from ...calibration.windows import NOISE_MARGIN_DB, average_loss, window_sums, windows_of
from ...data.antennas import Antenna, antenna_of, gain_frequencies_hz
from ...data.arrays import BoolArray, FloatArray
from ...data.datasets import by_grid, sweeps_of
from ...data.errors import name_some
from ...data.labels import position_numbers
from ...data.settings import PlacedSweep, Settings
from ...data.sweep import Sweep
from ...instruments.campaign.names import OBSTRUCTED
from ...instruments.campaign.pointing import is_cross_polarized, is_turned
from .bench import Bench

_NO = ("0", "false", "no", "n")
_YES = ("1", "true", "yes", "y")

# Over the noise floor, where the gains are being measured. A gain table needs as much of its band as can be had.
_MARGIN_AT_SEVERAL_DISTANCES_DB = 6.0  # a mean in dB is unbiased down to this
_MARGIN_AT_ONE_DISTANCE_DB = 3.0  # from a mean of power, the noise can be subtracted

_LEAST_POINTS_FOR_A_FLOOR = 50
_ROUGHNESS_PER_RMS = 1.168  # the median of |second difference| of a magnitude, over the RMS of complex white noise
_MOST_FLOOR_RATIO = 4.0  # in power, between a sweep's estimated floor and that of the weakest sweep


@dataclass(frozen=True, eq=False)
class Observations:
    """What the audit has seen of a campaign. Each check that `KINDS` names is given this, and changes nothing in it.

    Attributes
    ----------
    loss, windows : xarray.Dataset
        The same sweeps, point by point and in windows.
    settings : Settings
        The campaign's settings.
    declared : bool
        Whether the gains are declared. False where they are being measured, and the datasets hold 0 dBi for them.
    tx, rx : Antenna
        The antennas, as declared.
    sweeps : list of Sweep
        Each sweep as it was read.
    bench : Bench
        Every sweep's distance, loss over free space, delay profile and time.
    eligible : ndarray
        By sweep: whether it is line of sight, co-polarized and aligned, so that it can be held against free space.
    faces : ndarray
        By sweep: the same by its name and labels alone, unless the manifest says `audit = true`.
    noisy : ndarray
        By (sweep, window): whether it lies within `noise_margin_db` of the noise floor.
    noise_margin_db : float
        How far over the noise floor a window must lie to count, in dB.
    notes : list of str
        A sentence on each set of sweeps that is not eligible.
    """

    loss: xr.Dataset
    windows: xr.Dataset
    settings: Settings
    declared: bool
    tx: Antenna
    rx: Antenna
    sweeps: list[Sweep]
    bench: Bench
    eligible: BoolArray
    faces: BoolArray
    noisy: BoolArray
    noise_margin_db: float
    notes: list[str]

    @property
    def gain_sum_db(self) -> FloatArray:
        """By window: the declared gains of both antennas together, in dB."""
        frequency_hz = gain_frequencies_hz(self.windows)
        return self.tx.gain.at(frequency_hz) + self.rx.gain.at(frequency_hz)

    @property
    def has_pair(self) -> bool:
        """Whether the sweeps were de-embedded with a measured pair, which takes the near-range loss out too."""
        return "near_range_loss" in self.loss

    def band_of(self, cells: BoolArray) -> tuple[float, float]:
        """The start of the first window and the end of the last that a mask by (sweep, window) marks, in Hz."""
        columns = np.flatnonzero(cells.any(axis=0))
        return float(self.windows["window_start"][columns[0]]), float(self.windows["window_stop"][columns[-1]])


def observe(loss: xr.Dataset, windows: xr.Dataset, settings: Settings, *, declared: bool) -> Observations:
    """Find the sweeps and the windows that are fit for the audit, and the direct path's loss over free space in each.

    Parameters
    ----------
    loss, windows : xarray.Dataset
        The same sweeps, point by point and in windows.
    settings : Settings
        The campaign's settings.
    declared : bool
        Whether the gains are declared. If not, windows nearer to the noise floor are kept.

    Returns
    -------
    Observations
    """
    distance_m = windows["distance"].values
    eligible, notes = _eligible_sweeps(settings.sweeps)
    several_distances = np.unique(distance_m[eligible]).size > 1

    margin_db = NOISE_MARGIN_DB
    if not declared:
        margin_db = _MARGIN_AT_SEVERAL_DISTANCES_DB if several_distances else _MARGIN_AT_ONE_DISTANCE_DB
    floor_db = settings.instrument.floor_db
    noise_share = _noise_share(loss, windows, floor_db)
    noisy = noise_share > 10 ** (-margin_db / 10)
    if floor_db is None:
        noisy &= eligible[:, None]  # an obstructed link is rough by nature

    loss_db = windows["path_loss"].values
    if several_distances:
        loss_db = loss_db + _to_direct_path_db(loss, windows, settings.analysis.average)
    else:
        marginal = eligible[:, None] & ~noisy & (noise_share > 10 ** (-NOISE_MARGIN_DB / 10))
        signal_share = 1 - np.where(marginal, noise_share, 0)
        loss_db = loss_db - 10 * np.log10(signal_share)
    excess_db = excess_loss_db(np.where(noisy, np.nan, loss_db), distance_m, windows["frequency"].values)

    sweeps = sweeps_of(loss)
    profiles, _ = delay_profiles(loss)
    files = windows["file"].values.tolist()
    rows = np.arange(len(files))
    times_s = _times_s(sweeps)
    return Observations(
        loss=loss,
        windows=windows,
        settings=settings,
        declared=declared,
        tx=antenna_of(loss, "tx"),
        rx=antenna_of(loss, "rx"),
        sweeps=sweeps,
        bench=Bench(
            rows, files, distance_m, excess_db, profiles, times_s, position_numbers(windows), list(rows[:, None])
        ),
        eligible=eligible,
        faces=eligible | [_why_not_facing(file, sweep) is None for file, sweep in settings.sweeps.items()],
        noisy=noisy,
        noise_margin_db=margin_db,
        notes=notes,
    )


def _eligible_sweeps(sweeps: Mapping[str, PlacedSweep]) -> tuple[BoolArray, list[str]]:
    """By sweep, whether it can be held against free space; and a note on those that cannot, for each reason."""
    eligible = []
    left_out = defaultdict(list)
    for file, sweep in sweeps.items():
        reason = _reason_to_leave_out(file, sweep)
        eligible.append(reason is None)
        if reason:
            left_out[reason].append(file)
    notes = [f"{name_some(files)}: left out of the audit ({reason})." for reason, files in left_out.items()]
    return np.array(eligible, dtype=bool), notes


def _reason_to_leave_out(file: str, sweep: PlacedSweep) -> str | None:
    """Why a sweep's name or labels rule out free space, if they do. The manifest's `audit` overrules both."""
    if sweep.audit is not None:
        return None if sweep.audit else "a reference sweep, or the manifest says audit = false"
    return _why_not_facing(file, sweep)


def _why_not_facing(file: str, sweep: PlacedSweep) -> str | None:
    """Why, by a sweep's name or labels, its antennas do not face each other along a line of sight, if they do not."""
    labels = {name.lower(): value.lower() for name, value in sweep.labels.items()}
    if _is_obstructed(file, labels):
        return "not line of sight"
    if is_cross_polarized(file, labels):
        return "cross-polarized"
    if is_turned(labels):
        return "not at an angle of zero"
    return None


def _is_obstructed(file: str, labels: Mapping[str, str]) -> bool:
    """Whether the name or the lower-case labels say that there is no line of sight."""
    if labels.get("los") in _NO or labels.get("nlos") in _YES:
        return True
    return any(OBSTRUCTED.search(text) for text in (file, *labels.values()))


def _noise_share(loss: xr.Dataset, windows: xr.Dataset, floor_db: float | None) -> FloatArray:
    """The noise power over the mean received power |S21|^2, in each window.

    Parameters
    ----------
    loss, windows : xarray.Dataset
        The same sweeps, point by point and in windows.
    floor_db : float or None
        The noise floor as a level of S21, in dB. If None, it is estimated from each sweep's roughness.

    Returns
    -------
    ndarray
        A ratio of powers by (sweep, window). Zero where a sweep has too few points to estimate its floor.
    """
    share = np.zeros((loss.sizes["distance"], windows.sizes["frequency"]))
    s21_db = loss["s21_db"].values
    for rows, frequency_hz, cells in by_grid(loss):
        magnitude = np.exp(s21_db[cells] * (np.log(10) / 20))  # 10^(dB / 20)
        if floor_db is not None:
            noise_power = 10 ** (floor_db / 10)
        elif frequency_hz.size >= _LEAST_POINTS_FOR_A_FLOOR:
            noise_power = _noise_power_from_roughness(magnitude)
        else:
            continue
        valid = np.isfinite(magnitude)
        power = np.where(valid, magnitude**2, 0)
        power_sum, points = window_sums(frequency_hz, np.array([power, valid]), windows_of(windows))
        share[rows] = points * noise_power / np.maximum(power_sum, 1e-300)
    return share


def _noise_power_from_roughness(magnitude: FloatArray) -> FloatArray:
    """Estimate the noise from how rough the trace is from point to point. This is Friis's own rule.

    The second difference of |S21| removes a smooth signal and leaves the noise:
    noise power = (median |second difference| / 1.168)^2.

    Parameters
    ----------
    magnitude : ndarray
        The linear |S21| by (sweep, point), on one grid of frequencies. Gaps are NaN, and count as smooth.

    Returns
    -------
    ndarray
        The noise power on the scale of |S21|^2, as a column with a row for each sweep.
    """
    roughness = np.nan_to_num(np.abs(np.diff(magnitude, 2)))
    noise_power = (np.median(roughness, axis=1, keepdims=True) / _ROUGHNESS_PER_RMS) ** 2
    # All sweeps share the noise, so what makes one rougher than the weakest is its ripple.
    weakest = np.nansum(magnitude, axis=1).argmin()
    return np.minimum(noise_power, _MOST_FLOOR_RATIO * noise_power[weakest])


def _to_direct_path_db(loss: xr.Dataset, windows: xr.Dataset, average: str) -> FloatArray:
    """What turns each window's loss from a mean of power into a mean in dB, which is the direct path's loss.

    A weaker path adds its power to the first mean, but nothing to the second: lg|1 + r exp(j x)| averages to zero
    over x for r < 1, which is a standard result.

    Parameters
    ----------
    loss, windows : xarray.Dataset
        The same sweeps, point by point and in windows.
    average : str
        How the windows were averaged: "power" or "db".

    Returns
    -------
    ndarray
        What to add to the path loss, by (sweep, window), in dB. Zero where the windows are means in dB already.
    """
    change_db = np.zeros(windows["path_loss"].shape)
    if average != "power" or "path_loss" not in loss:
        return change_db
    loss_db = loss["path_loss"].values
    layout = windows_of(windows)
    for rows, frequency_hz, cells in by_grid(loss):
        mean_of_db = average_loss(frequency_hz, loss_db[cells], layout, "db")[0]
        mean_of_power_db = average_loss(frequency_hz, loss_db[cells], layout, "power")[0]
        change_db[rows] = np.nan_to_num(mean_of_db - mean_of_power_db)
    return change_db


def _times_s(sweeps: Sequence[Sweep]) -> FloatArray:
    """When each sweep was taken, in seconds, or NaN. Where no file gives its day beyond doubt, all are of one day."""
    undated = not any(sweep.date for sweep in sweeps)
    stamps = []
    for sweep in sweeps:
        day = "2000-01-01" if undated else sweep.date
        stamps.append(f"{day}T{sweep.time}" if day and sweep.time else "NaT")
    since_1970 = np.array(stamps, dtype="datetime64[s]") - np.datetime64(0, "s")
    return since_1970 / np.timedelta64(1, "s")
