"""The baseline of the speed benchmarks: the main job with scikit-rf, NumPy and xarray alone, as a lab would script it.

Usage: python benchmarks/bare_script.py OUT_FOLDER CAMPAIGN...

A campaign is a folder as `friis simulate` writes it. The script removes the gains, averages in windows, fits FI, CI,
CIF and ABG, and saves the losses. It checks nothing, and `skrf.Network` will unpickle a file that it is given, so it is
not for measurements.
"""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import skrf
import xarray as xr

SPEED_OF_LIGHT_M_S = 299_792_458.0  # written out, since importing scipy.constants could add to the baseline's time
REFERENCE_DISTANCE_M = 0.1
WINDOW_HZ = 900e6
ROUNDING_HZ = 1.0  # so that a point on a window's edge is inside it


class Fit(NamedTuple):
    coefficients: np.ndarray
    sigma_db: float


def free_space_loss_db(frequency_hz: np.ndarray, distance_m: float) -> np.ndarray:
    return 20 * np.log10(4 * np.pi * distance_m * frequency_hz / SPEED_OF_LIGHT_M_S)


def distance_in_name_m(path: Path) -> float:
    """0.355 for los_35.5cm.s2p."""
    return float(path.stem.rpartition("_")[2].removesuffix("cm")) / 100


def read_losses(campaign: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The distances, the frequencies, and the path loss at each of them, with both horns' gains removed."""
    paths = sorted(campaign.glob("*.s2p"), key=distance_in_name_m)
    networks = [skrf.Network(str(path)) for path in paths]
    distance_m = np.array([distance_in_name_m(path) for path in paths])
    frequency_hz = networks[0].f
    s21_db = 20 * np.log10(np.abs([network.s[:, 1, 0] for network in networks]))

    table_ghz, table_dbi = np.loadtxt(campaign / "horn.csv", delimiter=",", skiprows=1, unpack=True)
    gain_dbi = np.interp(frequency_hz, table_ghz * 1e9, table_dbi)
    return distance_m, frequency_hz, 2 * gain_dbi - s21_db


def average_in_windows(frequency_hz: np.ndarray, loss_db: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The centres of the windows that tile the band, and the loss in each: a mean of power, without free space's f²."""
    count = (frequency_hz[-1] - frequency_hz[0] + ROUNDING_HZ) // WINDOW_HZ
    centre_hz = frequency_hz[0] + WINDOW_HZ * (np.arange(count) + 0.5)
    in_window = np.abs(np.subtract.outer(frequency_hz, centre_hz)) <= WINDOW_HZ / 2 + ROUNDING_HZ
    flat_power = frequency_hz**2 * 10 ** (-loss_db / 10)
    mean_power = flat_power @ in_window / in_window.sum(axis=0)
    return centre_hz, 10 * np.log10(centre_hz**2 / mean_power)


def least_squares(loss_db: np.ndarray, *terms: np.ndarray) -> Fit:
    design = np.column_stack(terms)
    coefficients = np.linalg.lstsq(design, loss_db, rcond=None)[0]
    residual_db = loss_db - design @ coefficients
    return Fit(coefficients, float(np.sqrt(np.mean(residual_db**2))))


def fit_models(distance_m: np.ndarray, centre_hz: np.ndarray, loss_db: np.ndarray) -> dict[str, list[Fit]]:
    """FI and CI in each window, and CIF and ABG over the band."""
    distance_db = 10 * np.log10(distance_m / REFERENCE_DISTANCE_M)
    beyond_d0_db = loss_db - free_space_loss_db(centre_hz, REFERENCE_DISTANCE_M)
    intercept = np.ones_like(distance_db)
    fi = [least_squares(window_db, intercept, distance_db) for window_db in loss_db.T]
    ci = [least_squares(window_db, distance_db) for window_db in beyond_d0_db.T]

    # From here on there is an entry for each distance and window.
    distance_db = np.repeat(distance_db, centre_hz.size)
    frequency_hz = np.tile(centre_hz, distance_m.size)
    cif = least_squares(beyond_d0_db.ravel(), distance_db, distance_db * (frequency_hz / centre_hz.mean() - 1))
    abg = least_squares(loss_db.ravel(), np.ones_like(distance_db), distance_db, 10 * np.log10(frequency_hz / 1e9))
    return {"fi": fi, "ci": ci, "cif": [cif], "abg": [abg]}


def process(campaign: Path) -> tuple[xr.Dataset, dict[str, list[Fit]]]:
    """A campaign's losses, by window and by point, and its fits."""
    distance_m, frequency_hz, point_loss_db = read_losses(campaign)
    centre_hz, window_loss_db = average_in_windows(frequency_hz, point_loss_db)
    losses = xr.Dataset(
        {
            "window_loss_db": (("distance_m", "centre_hz"), window_loss_db),
            "point_loss_db": (("distance_m", "point"), point_loss_db),
        },
        coords={"distance_m": distance_m, "centre_hz": centre_hz},
    )
    return losses, fit_models(distance_m, centre_hz, window_loss_db)


if __name__ == "__main__":
    out_folder, *campaigns = map(Path, sys.argv[1:])
    for campaign in campaigns:
        losses, _fits = process(campaign)
        losses.to_netcdf(out_folder / f"{campaign.name}.nc")
