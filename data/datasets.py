"""Sweeps as one dataset and back; and the checks that make a dataset that a user cut or edited fit for a stage."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from .arrays import BoolArray, ComplexArray, FloatArray, in_band
from .errors import InputError, Problem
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
_MADE_BY = {"s21_db": "open_sweeps", "window_start": "average_windows", "window_stop": "average_windows"}
_AGREEMENT_DB = 1e-4  # two levels that differ by less are the same but for rounding
_LOWEST_IN_HZ = 1e3
_LOWEST_WITHOUT_UNIT = 1e6  # lower numbers are more likely in GHz or MHz


def sweeps_dataset(sweeps: Mapping[str, Sweep], settings: Settings) -> xr.Dataset:
    """Join sweeps into one dataset, whether or not they share a grid.

    Parameters
    ----------
    sweeps : mapping
        The sweeps by the names of their files, from the nearest on.
    settings : Settings
        They give each sweep its distance and labels.
    """
    frequency_hz, in_sweep = _common_layout([sweep.frequency_hz for sweep in sweeps.values()])
    is_ragged = frequency_hz.ndim == 2
    placed = [settings.sweeps[file] for file in sweeps]
    s21_db = scatter([sweep.s21_db for sweep in sweeps.values()], in_sweep)
    arrays = {
        "s21_db": s21_db,
        "s21_db_read": s21_db.copy(),
        "frequency": frequency_hz,
        "distance": [sweep.distance_m for sweep in placed],
        "file": np.array(list(sweeps), dtype=str),
    }
    if not is_ragged and not in_sweep.all():
        arrays["in_sweep"] = in_sweep
    for name in WAVES:
        waves = [getattr(sweep, name) for sweep in sweeps.values()]
        if any(wave is not None for wave in waves):
            arrays[name] = scatter(waves, in_sweep, blank=complex(np.nan, np.nan))

    details = {file: sweep_details(sweep) for file, sweep in sweeps.items()}
    dataset = with_settings(build(SWEEPS, arrays, {}, ragged=is_ragged), settings)
    dataset = dataset.assign_attrs(as_json_attributes(sweeps=details))
    return dataset.assign_coords(label_coordinates([sweep.labels for sweep in placed]))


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
    sweep_count = sizes.size
    longest = sizes.max()
    if sweep_count * longest > MAX_CELLS:
        text = (
            f"{sweep_count:,} sweeps of up to {longest:,} points are too many for one dataset. "
            "Process the longest apart, and pool the results with `friis fit`."
        )
        raise InputError(Problem("dataset_too_large", text))

    distinct_grids_hz = {grid_hz.tobytes(): grid_hz for grid_hz in grids_hz}
    union_hz = np.unique(np.concatenate(list(distinct_grids_hz.values())))
    if union_hz.size > min(_MOST_UNION * longest, MAX_CELLS // sweep_count):
        in_sweep = np.arange(longest) < sizes[:, None]
        return scatter(grids_hz, in_sweep), in_sweep

    in_sweep = np.zeros((sweep_count, union_hz.size), dtype=bool)
    for row, grid_hz in enumerate(grids_hz):
        if grid_hz.size == union_hz.size:
            in_sweep[row] = True
        else:
            in_sweep[row, np.searchsorted(union_hz, grid_hz)] = True
    return union_hz, in_sweep


def scatter(rows: Sequence[np.ndarray | None], in_sweep: BoolArray, blank: complex = np.nan) -> np.ndarray:
    """Lay each sweep's values out in a table by (sweep, frequency).

    Parameters
    ----------
    rows : sequence of ndarray or None
        Each sweep's values at its own points, or None where it has none.
    in_sweep : ndarray
        Which cells of the table are points of their sweep.
    blank : number
        For all other cells.
    """
    table = np.full(in_sweep.shape, blank)
    for table_row, cells, values in zip(table, in_sweep, rows, strict=True):
        if values is not None:
            table_row[cells] = values
    return table


def frequency_table_hz(sweeps: xr.Dataset) -> FloatArray:
    """Each cell's frequency, by (sweep, point)."""
    frequency_hz = sweeps.variables["frequency"].values  # `variables` spares building a DataArray, which is slow
    return np.broadcast_to(frequency_hz, (sweeps.sizes["distance"], frequency_hz.shape[-1]))


def points_in_sweep(sweeps: xr.Dataset) -> BoolArray:
    """Which cells are points of their sweep, with a value or without."""
    if "in_sweep" in sweeps:
        return sweeps["in_sweep"].values == 1  # `where` turns it into floats
    return np.isfinite(frequency_table_hz(sweeps))


def by_sweep(sweeps: xr.Dataset, name: str) -> list[np.ndarray]:
    """The variable `name` at each sweep's own points."""
    in_sweep = points_in_sweep(sweeps)
    table = np.broadcast_to(sweeps.variables[name].values, in_sweep.shape)
    if in_sweep.all():
        return list(table)
    return [row[cells] for row, cells in zip(table, in_sweep, strict=True)]


def sweeps_of(dataset: xr.Dataset) -> list[Sweep]:
    """The reverse of `sweeps_dataset`."""
    details = json_attribute(dataset, "sweeps", {})
    frequency_hz = by_sweep(dataset, "frequency")
    s21_db = by_sweep(dataset, "s21_db")
    waves = {name: by_sweep(dataset, name) for name in WAVES if name in dataset}

    sweeps = []
    for row, file in enumerate(dataset["file"].values.tolist()):
        fields = detail_fields(details.get(file, {}))
        for name, rows in waves.items():
            if not np.isnan(rows[row]).all():
                fields[name] = rows[row]
        sweeps.append(Sweep(frequency_hz[row], s21_db[row], **fields))
    return sweeps


def by_grid(sweeps: xr.Dataset) -> Iterator[tuple[list[int], FloatArray, Any]]:
    """Sweeps that share a grid, in batches of bounded size: their rows, their grid, and an index to their cells."""
    frequency_hz = frequency_table_hz(sweeps)
    in_sweep = points_in_sweep(sweeps)
    rows_by_grid = defaultdict(list)
    for row in range(len(in_sweep)):
        grid_hz = np.where(in_sweep[row], frequency_hz[row], np.nan)
        rows_by_grid[grid_hz.tobytes()].append(row)

    for rows in rows_by_grid.values():
        columns = np.flatnonzero(in_sweep[rows[0]])
        batch_size = max(1, _BATCH_POINTS // columns.size)
        for start in range(0, len(rows), batch_size):
            batch = rows[start : start + batch_size]
            yield batch, frequency_hz[rows[0], columns], np.ix_(batch, columns)


def analysed_band_hz(sweeps: xr.Dataset, limits_hz: tuple[float, float] | None) -> tuple[float, float]:
    """The lowest and the highest point within the manifest's `band`, which is `limits_hz`."""
    ends_hz = []
    problems = []
    for file, frequency_hz in zip(sweeps["file"].values.tolist(), by_sweep(sweeps, "frequency"), strict=True):
        inside_hz = frequency_hz[in_band(frequency_hz, limits_hz)]
        if inside_hz.size:
            ends_hz += [float(inside_hz[0]), float(inside_hz[-1])]
        else:
            text = (
                f"runs from {format_band(frequency_hz[0], frequency_hz[-1])}, outside the analysed band. "
                "Correct `band` under [analysis], or exclude the sweep."
            )
            problems.append(Problem.in_file(file, "outside_analysed_band", text))
    if problems:
        raise InputError(*problems)
    return min(ends_hz), max(ends_hz)


def checked(dataset: Any, schema: Schema, *needed: str) -> xr.Dataset:
    """Check a dataset that a user may have made, cut or edited, and give it the form that the stages rely on.

    Parameters
    ----------
    dataset : xarray.Dataset or xarray.DataArray
        Anything else is refused.
    schema : Schema
        The variables that it may have.
    *needed : str
        The variables that it must have. A DataArray without a name is the first.

    Returns
    -------
    xarray.Dataset
        With the schema's dimensions, in rising order, with a name for each sweep and all its settings.
    """
    if isinstance(dataset, xr.DataArray):
        dataset = dataset.to_dataset(name=dataset.name or needed[0])
    if not isinstance(dataset, xr.Dataset):
        text = f"A {type(dataset).__name__} is not an xarray Dataset. Make one with friis.open_sweeps."
        raise InputError(Problem("not_a_dataset", text))
    missing = [name for name in (*CELL, *needed) if name not in dataset.variables]
    if missing:
        raise InputError(*(_lacks(name, schema) for name in missing))

    dataset = _with_dimensions(dataset, schema)
    on_rail = needed == ("s21_db",)
    for name in (*CELL, *needed):
        _require_numbers(name, dataset.variables[name], schema[name].attrs["units"], on_rail=on_rail)
    dataset = _in_order(dataset)
    dataset = _with_distinct_files(dataset, schema)
    return with_settings(dataset, _true_settings(dataset))


def _lacks(name: str, schema: Schema) -> Problem:
    attrs = schema[name].attrs
    cure = "Add it as a coordinate" if name in CELL else f"friis.{_MADE_BY.get(name, 'de_embed')} adds it"
    text = f'The dataset has no "{name}": the {attrs["long_name"]}, in {attrs["units"]}. {cure}.'
    return Problem("variable_missing", text)


def _with_dimensions(dataset: xr.Dataset, schema: Schema) -> xr.Dataset:
    """Undo what selecting one value, transposing and `where` do to dimensions."""
    if dataset.variables["distance"].ndim == 0:
        of_the_sweep = [name for name in dataset.coords if dataset[name].ndim == 0 and name not in CELL]
        along_distance = {name: dataset[name].variable.set_dims(SWEEP) for name in of_the_sweep}
        dataset = dataset.expand_dims("distance").assign_coords(along_distance)
    if dataset.variables["frequency"].ndim == 0:
        dataset = dataset.expand_dims("frequency")
    has_one_error = "shared_error" not in dataset.dims and {"channel_error", "error_source"} & dataset.variables.keys()
    if has_one_error:  # which alone would give too narrow an interval
        dataset = dataset.drop_vars(["channel_error", "error_source"], errors="ignore")

    is_ragged = "point" in dataset.variables["frequency"].dims
    coordinates = {}
    data = {}
    for name, definition in schema.items():
        dims = dims_of(definition, ragged=is_ragged)
        if name in dataset.variables and dataset.variables[name].dims != dims:
            mended = coordinates if name in dataset.coords else data
            mended[name] = _along(dataset, name, dims, is_ragged=is_ragged)
    if not coordinates and not data:
        return dataset
    return dataset.assign_coords(coordinates).assign(data)


def _along(dataset: xr.Dataset, name: str, dims: tuple[str, ...], *, is_ragged: bool) -> xr.Variable:
    """A variable along `dims`. `where` spreads each over all cells, and the greatest of those copies is its value."""
    variable = dataset.variables[name]
    extra_dims = [dim for dim in variable.dims if dim not in dims]
    is_axis = name == "distance" or (name == "frequency" and not is_ragged)
    if is_axis or not set(extra_dims) <= set(RAGGED if is_ragged else CELL):
        text = (
            f'In the dataset, "{name}" lies along {", ".join(map(str, variable.dims))}, not {", ".join(dims)}. '
            "Select, rename or swap dimensions until it does. A list of points can be fitted as a DataFrame."
        )
        raise InputError(Problem("wrong_dimensions", text))
    if extra_dims:
        variable = variable.max(extra_dims, keep_attrs=True)
    return variable.set_dims({dim: dataset.sizes[dim] for dim in dims})


def _require_numbers(name: str, variable: xr.Variable, units: str, *, on_rail: bool) -> None:
    """Sweeps `on_rail` may be at zero or less, as they have yet to get their offset."""
    values = variable.values
    stated_units = variable.attrs.get("units", units)
    has_right_units = str(stated_units).lower() in (units.lower(), f"{units.lower()}i")  # a gain may say dBi
    if values.dtype.kind not in "fiu" or not has_right_units:
        text = f'In the dataset, "{name}" holds {values.dtype} in {stated_units}. Give real numbers in {units}.'
        raise InputError(Problem("wrong_type_or_unit", text))
    if not np.isfinite(values).any():
        text = f'In the dataset, "{name}" has no values. Check what was selected from it.'
        raise InputError(Problem("variable_empty", text))
    if name == "distance" and not (np.isfinite(values) & ((values > 0) | on_rail)).all():
        text = 'In the dataset, a "distance" is missing, zero or negative. Correct it, or drop that sweep.'
        raise InputError(Problem("bad_dataset_distance", text))
    lowest_hz = _LOWEST_IN_HZ if "units" in variable.attrs else _LOWEST_WITHOUT_UNIT
    if name == "frequency" and np.nanmax(values) < lowest_hz:
        text = f'In the dataset, "frequency" ends at {np.nanmax(values):g}, too low for Hz. Give it in Hz.'
        raise InputError(Problem("dataset_not_in_hz", text))


def _in_order(dataset: xr.Dataset) -> xr.Dataset:
    """With rising distances and frequencies, and without the sweeps that have no point left."""
    for dim in CELL:
        if dim not in dataset.dims:
            continue
        if dataset.variables[dim].dtype != float:
            dataset = dataset.assign_coords({dim: dataset[dim].astype(float)})
        if (np.diff(dataset.variables[dim].values) < 0).any():
            dataset = dataset.isel({dim: np.argsort(dataset[dim].values, kind="stable")})

    frequency_hz = dataset.variables["frequency"].values
    has_gap = frequency_hz.ndim == 1 and np.isnan(frequency_hz).any()  # only ragged rows are padded
    if has_gap or (np.diff(frequency_hz) <= 0).any():
        text = 'In the dataset, a "frequency" is missing, repeated or out of order. Keep each once.'
        raise InputError(Problem("dataset_frequency_order", text))

    # A cut in frequency leaves nothing of the sweeps of another band.
    has_points = points_in_sweep(dataset).any(axis=1)
    return dataset if has_points.all() else dataset.isel(distance=has_points)


def _with_distinct_files(dataset: xr.Dataset, schema: Schema) -> xr.Dataset:
    """A sweep without a file is named after its distance."""
    if "file" in dataset:
        names = list(dataset["file"].values)
    else:
        names = [format_distance(distance_m) for distance_m in dataset["distance"].values]
    distinct = distinct_names(map(str, names))
    if distinct == names and "file" in dataset.coords:
        return dataset
    return dataset.assign_coords(variables(schema, {"file": distinct}))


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
        usual_name = "s21" if np.iscomplexobj(dataset) else "s21_db"
        dataset = dataset.to_dataset(name=dataset.name or usual_name)
    if isinstance(dataset, xr.Dataset) and "s21" in dataset and "s21_db" not in dataset:
        dataset = dataset.assign(s21_db=(dataset["s21"].dims, _level_db(dataset["s21"].values)))
    dataset = checked(dataset, SWEEPS, "s21_db")

    level_db = dataset["s21_db"].values
    level_db = np.where(np.isfinite(level_db), level_db, np.nan)
    arrays = {}
    if "s21" in dataset:
        level_db, arrays["s21"] = _in_agreement(dataset, level_db)
    if _was_edited(dataset, level_db).any():
        dataset = dataset.assign_attrs(edited=1)
    arrays |= {"s21_db": level_db, "s21_db_read": level_db.copy()}
    return dataset.assign(variables(SWEEPS, arrays, ragged="point" in dataset.dims))


def _in_agreement(dataset: xr.Dataset, level_db: FloatArray) -> tuple[FloatArray, ComplexArray]:
    """`s21_db` and `s21`. In each sweep where they disagree, the one that was edited sets the other."""
    s21 = dataset["s21"].values
    if not np.iscomplexobj(s21):
        text = 'In the dataset, "s21" is not complex. Give a level without phase as "s21_db", in dB.'
        raise InputError(Problem("s21_not_complex", text))
    wave_db = _level_db(s21)
    has_phase = ~np.isnan(s21).all(axis=1, keepdims=True)
    disagree = has_phase & _differ(wave_db, level_db)
    if not disagree.any():
        return level_db, s21

    wave_edited = _was_edited(dataset, wave_db)
    unclear = disagree & (wave_edited == _was_edited(dataset, level_db))
    if unclear.any():
        text = (
            '"s21" and "s21_db" disagree, and it is not clear which is meant. Change only one of them, or drop the '
            "other with drop_vars."
        )
        raise InputError(Problem.in_files(dataset["file"].values[unclear[:, 0]], "s21_edit_unclear", text))
    level_db = np.where(disagree & wave_edited, wave_db, level_db)
    scaled_s21 = s21 * 10 ** ((level_db - wave_db) / 20)
    return level_db, np.where(disagree, scaled_s21, s21)


def _was_edited(dataset: xr.Dataset, level_db: FloatArray) -> BoolArray:
    """By sweep, as a column: whether these levels differ from those that were read."""
    if "s21_db_read" not in dataset:
        return np.zeros((len(level_db), 1), dtype=bool)
    return _differ(level_db, dataset["s21_db_read"].values)


def _level_db(s21: np.ndarray) -> np.ndarray:
    return 20 * np.log10(np.where(s21 != 0, np.abs(s21), np.nan))


def _differ(first_db: FloatArray, second_db: FloatArray) -> BoolArray:
    """By sweep, as a column: whether any point has another level, or a value in only one of the two."""
    other_level = np.abs(first_db - second_db) > _AGREEMENT_DB
    other_mask = np.isnan(first_db) != np.isnan(second_db)
    return (other_level | other_mask).any(axis=1, keepdims=True)


def distinct_names(names: Iterable[str]) -> list[str]:
    """A name that recurs is numbered."""
    distinct: dict[str, None] = {}
    for name in names:
        candidate = name
        number = 1
        while candidate in distinct:
            number += 1
            candidate = f"{name} ({number})"
        distinct[candidate] = None
    return list(distinct)


def same_sweeps(loss: xr.Dataset, windows: xr.Dataset) -> xr.Dataset:
    """The sweeps of `loss` that the windows hold, in their order and at their distances."""
    row_of_file = {file: row for row, file in enumerate(loss["file"].values)}
    files = windows["file"].values.tolist()
    missing = [file for file in files if file not in row_of_file]
    if missing:
        text = "among the windows, but not in the loss. Cut both datasets alike."
        raise InputError(Problem.in_files(missing, "windows_without_loss", text))
    if list(row_of_file) != files:
        loss = loss.isel(distance=[row_of_file[file] for file in files])
    distance_m = windows["distance"].values
    if np.array_equal(loss["distance"].values, distance_m):
        return loss
    return loss.assign_coords(distance=distance_m)
