"""Sweeps as one dataset and back, whether or not they share a grid."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from .arrays import BoolArray, FloatArray, in_band
from .errors import InputError, Problem, name_some
from .labels import label_coordinates, label_table, without_blanks
from .schema import (
    CELL,
    RAGGED,
    SWEEP,
    SWEEPS,
    WAVES,
    Schema,
    as_json_attributes,
    build,
    dims_of,
    json_attribute,
    variables,
)
from .settings import PlacedSweep, Settings, default_reference_distance_m, settings_of, with_settings
from .sweep import Sweep
from .units import format_band, format_distance

MAX_CELLS = 100_000_000
_MOST_UNION = 3  # times the longest sweep: a grid of all frequencies grows with the number of sweeps
_BATCH_POINTS = 500_000
_FACTS = ("date", "time", "calibrated", "simulated")


def sweeps_dataset(sweeps: Mapping[str, Sweep], settings: Settings) -> xr.Dataset:
    """The sweeps by their files' names, at the distances and with the labels that the settings give them."""
    grids_hz = [sweep.frequency_hz for sweep in sweeps.values()]
    frequency_hz, own = _common_layout(grids_hz)
    declared = [settings.sweeps[file] for file in sweeps]
    s21_db = scatter([sweep.s21_db for sweep in sweeps.values()], own)
    arrays = {"s21_db": s21_db, "s21_db_read": s21_db.copy(), "frequency": frequency_hz}
    arrays |= {"distance": [entry.distance_m for entry in declared], "file": np.array(list(sweeps), dtype=str)}
    if frequency_hz.ndim == 1 and not own.all():
        arrays["in_sweep"] = own
    for name in WAVES:
        waves = [getattr(sweep, name) for sweep in sweeps.values()]
        if any(wave is not None for wave in waves):
            arrays[name] = scatter(waves, own, blank=complex(np.nan, np.nan))
    details = {file: sweep_details(sweep) for file, sweep in sweeps.items()}
    dataset = with_settings(build(SWEEPS, arrays, {}, ragged=frequency_hz.ndim == 2), settings)
    dataset = dataset.assign_attrs(as_json_attributes(sweeps=details))
    return dataset.assign_coords(label_coordinates([entry.labels for entry in declared]))


def sweep_details(sweep: Sweep) -> dict[str, Any]:
    """All of a sweep but its arrays, as JSON values."""
    details = {name: getattr(sweep, name) for name in ("warnings", *_FACTS)}
    if sweep.warning_records:
        details["warning_records"] = [record.as_dict() for record in sweep.warning_records]
    return details


def detail_fields(details: Mapping[str, Any]) -> dict[str, Any]:
    """The reverse of `sweep_details`, as keywords for a `Sweep`."""
    fields = {name: details.get(name) for name in _FACTS}
    fields["warnings"] = tuple(details.get("warnings", ()))
    fields["warning_records"] = tuple(Problem.from_dict(record) for record in details.get("warning_records", ()))
    return fields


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
    details, found = json_attribute(dataset, "sweeps", {}), []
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


_MADE_BY = {"s21_db": "open_sweeps", "window_start": "average_windows", "window_stop": "average_windows"}
_AGREEMENT_DB = 1e-4


def checked(dataset: Any, schema: Schema, *needed: str) -> xr.Dataset:
    """The dataset with the schema's dimensions, in rising order, with a name for each sweep and all its settings."""
    if isinstance(dataset, xr.DataArray):
        dataset = dataset.to_dataset(name=dataset.name or needed[0])
    if not isinstance(dataset, xr.Dataset):
        raise InputError(f"A {type(dataset).__name__} is not an xarray Dataset. Make one with friis.open_sweeps.")
    if missing := [name for name in (*CELL, *needed) if name not in dataset.variables]:
        raise InputError(*(_lacks(name, schema) for name in missing))
    dataset = _with_dimensions(dataset, schema)
    for name in (*CELL, *needed):
        _require_numbers(name, dataset.variables[name], schema[name].attrs["units"], on_rail=needed == ("s21_db",))
    dataset = _in_order(dataset)
    names = dataset["file"].values if "file" in dataset else [*map(format_distance, dataset["distance"].values)]
    if (distinct := distinct_names(map(str, names))) != list(names) or "file" not in dataset.coords:
        dataset = dataset.assign_coords(variables(schema, {"file": distinct}))
    return with_settings(dataset, _true_settings(dataset))


def _lacks(name: str, schema: Schema) -> str:
    attrs = schema[name].attrs
    cure = "Add it as a coordinate" if name in CELL else f"friis.{_MADE_BY.get(name, 'de_embed')} adds it"
    return f'The dataset has no "{name}": the {attrs["long_name"]}, in {attrs["units"]}. {cure}.'


def _with_dimensions(dataset: xr.Dataset, schema: Schema) -> xr.Dataset:
    """Undo what selecting one value, transposing and `where` do to dimensions."""
    if dataset["distance"].ndim == 0:
        own = [name for name in dataset.coords if dataset[name].ndim == 0 and name not in CELL]
        dataset = dataset.expand_dims("distance").assign_coords({n: dataset[n].variable.set_dims(SWEEP) for n in own})
    if dataset["frequency"].ndim == 0:
        dataset = dataset.expand_dims("frequency")
    ragged, mended = "point" in dataset["frequency"].dims, {}
    allowed = RAGGED if ragged else CELL
    for name in (name for name in schema if name in dataset.variables):
        variable, dims = dataset.variables[name], dims_of(schema[name], ragged=ragged)
        if variable.dims == dims:
            continue
        extra = [dim for dim in variable.dims if dim not in dims]
        if name in CELL[: 2 - ragged] or not set(extra) <= set(allowed):
            raise InputError(
                f'In the dataset, "{name}" lies along {", ".join(map(str, variable.dims))}, not {", ".join(dims)}. '
                "Select, rename or swap dimensions until it does. A list of points can be fitted as a DataFrame."
            )
        variable = variable.max(extra, keep_attrs=True) if extra else variable
        mended[name] = variable.set_dims({dim: dataset.sizes[dim] for dim in dims})
    coordinates = {name: mended.pop(name) for name in list(mended) if name in dataset.coords}
    return dataset.assign_coords(coordinates).assign(mended) if coordinates or mended else dataset


def _require_numbers(name: str, variable: xr.Variable, units: str, on_rail: bool) -> None:
    """Sweeps `on_rail` may be at zero or less, as they have yet to get their offset."""
    stated, values = variable.attrs.get("units", units), variable.values
    if values.dtype.kind not in "fiu" or str(stated).lower() not in (units.lower(), f"{units.lower()}i"):
        raise InputError(f'In the dataset, "{name}" holds {values.dtype} in {stated}. Give real numbers in {units}.')
    if not np.isfinite(values).any():
        raise InputError(f'In the dataset, "{name}" has no values. Check what was selected from it.')
    if name == "distance" and not (np.isfinite(values) & ((values > 0) | on_rail)).all():
        raise InputError('In the dataset, a "distance" is missing, zero or negative. Correct it, or drop that sweep.')
    if name == "frequency" and np.nanmax(values) < (1e3 if "units" in variable.attrs else 1e6):
        raise InputError(f'In the dataset, "frequency" ends at {np.nanmax(values):g}, too low for Hz. Give it in Hz.')


def _in_order(dataset: xr.Dataset) -> xr.Dataset:
    for dim in (dim for dim in CELL if dim in dataset.dims):
        if dataset[dim].dtype != float:
            dataset = dataset.assign_coords({dim: dataset[dim].astype(float)})
        if (np.diff(dataset[dim].values) < 0).any():
            dataset = dataset.isel({dim: np.argsort(dataset[dim].values, kind="stable")})
    frequency_hz = dataset["frequency"].values
    if (np.diff(frequency_hz) <= 0).any() or (frequency_hz.ndim == 1 and np.isnan(frequency_hz).any()):
        raise InputError('In the dataset, a "frequency" is missing, repeated or out of order. Keep each once.')
    # A cut in frequency leaves nothing of the sweeps of another band.
    filled = own_points(dataset).any(axis=1)
    return dataset if filled.all() else dataset.isel(distance=filled)


def applied_offset_m(dataset: xr.Dataset) -> float:
    """What de-embedding has added to the dataset's distances."""
    is_de_embedded = "corrections" in dataset.attrs
    return (settings_of(dataset).corrections.distance_offset_m or 0.0) if is_de_embedded else 0.0


def _true_settings(dataset: xr.Dataset) -> Settings:
    """The dataset's settings. Where an edit has made them untrue, its coordinates count."""
    settings = settings_of(dataset)
    offset_m = applied_offset_m(dataset)
    files = dataset["file"].values.tolist()
    distances_m = dataset["distance"].values.tolist()
    table = label_table(dataset)

    sweeps = {}
    for file, distance_m, texts in zip(files, distances_m, table.to_numpy().tolist(), strict=True):
        sweep = settings.sweeps.get(file) or PlacedSweep(distance_m=None)
        if sweep.distance_m is None or not math.isclose(sweep.distance_m + offset_m, distance_m, rel_tol=1e-12):
            sweep = sweep.replace(distance_m=distance_m - offset_m)
        labels = without_blanks(dict(zip(table.columns, texts, strict=True)))
        if labels != without_blanks(sweep.labels):
            sweep = sweep.replace(labels=labels)
        sweeps[file] = sweep

    d0_m = settings.analysis.reference_distance_m or default_reference_distance_m(distances_m[0])
    return settings.replace(sweeps=sweeps, analysis=settings.analysis.replace(reference_distance_m=d0_m))


def checked_sweeps(dataset: Any) -> xr.Dataset:
    """As `checked`, and with `s21_db` and `s21` in agreement: whichever was edited sets the other."""
    if isinstance(dataset, xr.DataArray):
        dataset = dataset.to_dataset(name=dataset.name or ("s21" if np.iscomplexobj(dataset) else "s21_db"))
    if isinstance(dataset, xr.Dataset) and "s21" in dataset and "s21_db" not in dataset:
        dataset = dataset.assign(s21_db=(dataset["s21"].dims, _level_db(dataset["s21"].values)))
    dataset = checked(dataset, SWEEPS, "s21_db")
    level_db = np.where(np.isfinite(dataset["s21_db"].values), dataset["s21_db"].values, np.nan)
    read_db = dataset["s21_db_read"].values if "s21_db_read" in dataset else None
    arrays, level_edited = {}, read_db is not None and _differ(level_db, read_db)
    if "s21" in dataset:
        s21 = dataset["s21"].values
        if not np.iscomplexobj(s21):
            raise InputError('In the dataset, "s21" is not complex. Give a level without phase as "s21_db", in dB.')
        phased = ~np.isnan(s21).all(axis=1, keepdims=True)
        wave_db = _level_db(s21)
        wave_edited = np.zeros_like(phased) if read_db is None else phased & _differ(wave_db, read_db)
        disagree = phased & _differ(wave_db, level_db)
        if (unclear := disagree & (wave_edited == level_edited)).any():
            raise InputError(
                f'{name_some(dataset["file"].values[unclear[:, 0]])}: "s21" and "s21_db" disagree, and it is not '
                "clear which is meant. Change only one of them, or drop the other with drop_vars."
            )
        if disagree.any():
            level_db = np.where(disagree & wave_edited, wave_db, level_db)
            arrays["s21"] = np.where(disagree, s21 * 10 ** ((level_db - wave_db) / 20), s21)
    edited = {"edited": 1} if read_db is not None and _differ(level_db, read_db).any() else {}
    arrays |= {"s21_db": level_db, "s21_db_read": level_db.copy()}
    return dataset.assign(variables(SWEEPS, arrays, ragged="point" in dataset.dims)).assign_attrs(edited)


def _level_db(s21: np.ndarray) -> np.ndarray:
    return 20 * np.log10(np.where(s21 != 0, np.abs(s21), np.nan))


def _differ(first_db: np.ndarray, second_db: np.ndarray) -> np.ndarray:
    """By sweep, as a column."""
    cells = (np.abs(first_db - second_db) > _AGREEMENT_DB) | (np.isnan(first_db) != np.isnan(second_db))
    return cells.any(axis=1, keepdims=True)


def distinct_names(names: Iterable[str]) -> list[str]:
    """A name that recurs is numbered."""
    distinct: dict[str, None] = {}
    for name in names:
        candidate, number = name, 1
        while candidate in distinct:
            number += 1
            candidate = f"{name} ({number})"
        distinct[candidate] = None
    return list(distinct)
