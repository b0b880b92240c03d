"""Bringing a dataset that a user made, cut or edited into the form that the stages rely on."""

import math
from typing import Any

import numpy as np
import xarray as xr

from ...instruments.errors import InputError, name_some
from ...instruments.units import format_distance
from ..campaign.in_memory import distinct_names
from ..campaign.opening import default_reference_distance_m, default_settings
from .labels import label_table, without_blanks
from .schema import CELL, RAGGED, SWEEP, SWEEPS, Schema, dims_of, document, documents, variables
from .sweeps import own_points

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
    return dataset.assign_attrs(documents(settings=_settings(dataset)))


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
    corrections = document(dataset, "settings", {}).get("corrections", {}) if "corrections" in dataset.attrs else {}
    return corrections.get("distance_offset_m") or 0.0


def _settings(dataset: xr.Dataset) -> dict[str, Any]:
    """The dataset's own, with defaults for the rest. Where an edit has made them untrue, the coordinates count."""
    settings, offset_m = default_settings(), applied_offset_m(dataset)
    for key, value in document(dataset, "settings", {}).items():
        settings[key] = settings[key] | value if isinstance(settings.get(key), dict) else value
    labels, sweeps = label_table(dataset), {}
    columns = dataset["file"].values.tolist(), dataset["distance"].values.tolist(), labels.to_numpy().tolist()
    for file, distance_m, texts in zip(*columns, strict=True):
        entry = settings["sweeps"].get(file) or {"distance_m": math.nan, "labels": {}, "audit": None, "read": {}}
        if not math.isclose(entry["distance_m"] + offset_m, distance_m, rel_tol=1e-12):
            entry["distance_m"] = distance_m - offset_m
        if (own := without_blanks(dict(zip(labels.columns, texts, strict=True)))) != without_blanks(entry["labels"]):
            entry["labels"] = own
        sweeps[file] = entry
    analysis = settings["analysis"]
    analysis["reference_distance_m"] = analysis["reference_distance_m"] or default_reference_distance_m(columns[1][0])
    return settings | {"sweeps": sweeps}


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
