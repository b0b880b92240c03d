"""Sweeps as one dataset and back, whether or not they share a grid."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ...calibration.window_layout import Windows
from ...calibration.windows import in_band
from ...instruments.arrays import BoolArray, FloatArray
from ...instruments.errors import InputError
from ...instruments.sweep import Sweep
from ...instruments.units import format_band
from .labels import label_coordinates
from .schema import SWEEPS, WAVES, build, document, documents

MAX_CELLS = 100_000_000
_MOST_UNION = 3  # times the longest sweep: a grid of all frequencies grows with the number of sweeps
_BATCH_POINTS = 500_000
_FACTS = ("date", "time", "calibrated", "simulated")


def sweeps_dataset(sweeps: Mapping[str, Sweep], settings: Mapping[str, Any]) -> xr.Dataset:
    """The sweeps by their files' names, at the distances and with the labels that the settings give them."""
    grids_hz = [sweep.frequency_hz for sweep in sweeps.values()]
    frequency_hz, own = _common_layout(grids_hz)
    declared = [settings["sweeps"][file] for file in sweeps]
    s21_db = scatter([sweep.s21_db for sweep in sweeps.values()], own)
    arrays = {"s21_db": s21_db, "s21_db_read": s21_db.copy(), "frequency": frequency_hz}
    arrays |= {"distance": [entry["distance_m"] for entry in declared], "file": np.array(list(sweeps), dtype=str)}
    if frequency_hz.ndim == 1 and not own.all():
        arrays["in_sweep"] = own
    for name in WAVES:
        waves = [getattr(sweep, name) for sweep in sweeps.values()]
        if any(wave is not None for wave in waves):
            arrays[name] = scatter(waves, own, blank=complex(np.nan, np.nan))
    details = {file: sweep_details(sweep) for file, sweep in sweeps.items()}
    dataset = build(SWEEPS, arrays, documents(settings=settings, sweeps=details), ragged=frequency_hz.ndim == 2)
    return dataset.assign_coords(label_coordinates([entry["labels"] for entry in declared]))


def sweep_details(sweep: Sweep) -> dict[str, Any]:
    """All of a sweep but its arrays, as JSON values."""
    return {name: getattr(sweep, name) for name in ("warnings", *_FACTS)}


def detail_fields(details: Mapping[str, Any]) -> dict[str, Any]:
    """The reverse of `sweep_details`, as keywords for a `Sweep`."""
    return {"warnings": tuple(details.get("warnings", ())), **{name: details.get(name) for name in _FACTS}}


def _common_layout(grids_hz: Sequence[FloatArray]) -> tuple[FloatArray, BoolArray]:
    """One grid, or else a padded row of frequencies for each sweep; and which cells hold each sweep's points."""
    sizes = np.array([grid_hz.size for grid_hz in grids_hz])
    if sizes.size * sizes.max() > MAX_CELLS:
        raise InputError(
            f"{sizes.size:,} sweeps of up to {sizes.max():,} points are too many for one dataset. "
            "Process the longest apart, and pool the results with `friis fit`."
        )
    union_hz = np.unique(np.concatenate(list({grid_hz.tobytes(): grid_hz for grid_hz in grids_hz}.values())))
    if union_hz.size > min(_MOST_UNION * sizes.max(), MAX_CELLS // sizes.size):
        own = np.arange(sizes.max()) < sizes[:, None]
        return scatter(grids_hz, own), own
    own = np.zeros((sizes.size, union_hz.size), dtype=bool)
    for row, grid_hz in zip(own, grids_hz, strict=True):
        row[slice(None) if grid_hz.size == union_hz.size else np.searchsorted(union_hz, grid_hz)] = True
    return union_hz, own


def scatter(rows: Sequence[np.ndarray | None], own: BoolArray, blank: complex = np.nan) -> np.ndarray:
    """A table with each sweep's values in its own cells."""
    table = np.full(own.shape, blank)
    for target, cells, values in zip(table, own, rows, strict=True):
        if values is not None:
            target[cells] = values
    return table


def frequency_table_hz(sweeps: xr.Dataset) -> FloatArray:
    frequency_hz = sweeps["frequency"].values
    return np.broadcast_to(frequency_hz, (sweeps.sizes["distance"], frequency_hz.shape[-1]))


def own_points(sweeps: xr.Dataset) -> BoolArray:
    """Which cells are points of their sweep, with a value or without."""
    return sweeps["in_sweep"].values == 1 if "in_sweep" in sweeps else np.isfinite(frequency_table_hz(sweeps))


def by_sweep(sweeps: xr.Dataset, name: str) -> list[np.ndarray]:
    """A variable at each sweep's own points."""
    own = own_points(sweeps)
    table = np.broadcast_to(sweeps[name].values, own.shape)
    return list(table) if own.all() else [row[cells] for row, cells in zip(table, own, strict=True)]


def sweeps_of(dataset: xr.Dataset) -> list[Sweep]:
    details, found = document(dataset, "sweeps", {}), []
    waves = {name: by_sweep(dataset, name) for name in WAVES if name in dataset}
    columns = dataset["file"].values.tolist(), by_sweep(dataset, "frequency"), by_sweep(dataset, "s21_db")
    for row, (file, frequency_hz, s21_db) in enumerate(zip(*columns, strict=True)):
        s21, s11, s22 = (waves[n][row] if n in waves and not np.isnan(waves[n][row]).all() else None for n in WAVES)
        found.append(Sweep(frequency_hz, s21_db, s21, s11, s22, **detail_fields(details.get(file, {}))))
    return found


def by_grid(sweeps: xr.Dataset) -> Iterator[tuple[list[int], FloatArray, Any]]:
    """Sweeps that share a grid, in batches of bounded size: their rows, their grid, and an index to their cells."""
    frequency_hz, own, alike = frequency_table_hz(sweeps), own_points(sweeps), defaultdict(list)
    for row in range(len(own)):
        alike[np.where(own[row], frequency_hz[row], np.nan).tobytes()].append(row)
    for rows in alike.values():
        columns = np.flatnonzero(own[rows[0]])
        size = max(1, _BATCH_POINTS // columns.size)
        for start in range(0, len(rows), size):
            batch = rows[start : start + size]
            yield batch, frequency_hz[rows[0], columns], np.ix_(batch, columns)


def analysed_band_hz(sweeps: xr.Dataset, limits_hz: tuple[float, float] | None) -> tuple[float, float]:
    """The lowest and the highest point within the manifest's `band`."""
    ends_hz, problems = [], []
    for file, frequency_hz in zip(sweeps["file"].values, by_sweep(sweeps, "frequency"), strict=True):
        if (inside_hz := frequency_hz[in_band(frequency_hz, limits_hz)]).size:
            ends_hz += [float(inside_hz[0]), float(inside_hz[-1])]
        else:
            problems.append(
                f"{file}: runs from {format_band(frequency_hz[0], frequency_hz[-1])}, outside the analysed band. "
                "Correct `band` under [analysis], or exclude the sweep."
            )
    if problems:
        raise InputError(*problems)
    return min(ends_hz), max(ends_hz)


def windows_of(dataset: xr.Dataset) -> Windows:
    """Where the windows of an averaged dataset lie."""
    centre_hz, start_hz, stop_hz = (dataset[name].values for name in ("frequency", "window_start", "window_stop"))
    return Windows(centre_hz, start_hz, stop_hz, np.zeros(centre_hz.size, dtype=bool))
