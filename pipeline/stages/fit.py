"""The fourth stage: fitting models, to campaigns and tables alike. `friis.fit` is its public face."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ...data.datasets import checked
from ...data.fits import WindowSpans
from ...data.schema import SWEEPS, WINDOWS, json_attribute
from ...data.settings import default_reference_distance_m
from ...data.units import format_distance
from ..fitting.fits import cautions, compare_group, fit_group
from ..fitting.groups import describe_preparation, prepare_groups
from ..fitting.inputs import AuditedWindows, open_inputs, pool
from ..fitting.options import Options
from ..fitting.points import Input
from ..fitting.predict import window_spans_hz
from ..fitting.scans import describe_scans
from ..models.linear import only_frequency_hz
from ..outcome import Processed
from ..results import FitResult

WINDOW_MODELS = ("fi", "ci")
BAND_MODELS = ("ci", "cif", "abg")


def fit(items: Sequence[Any], options: Options) -> FitResult:
    """Each item is a dataset, a result, a DataFrame or a table's path."""
    items = [_prepared(item) for item in items]
    warnings: list[str] = []
    inputs = open_inputs(items, options, warnings)
    points, sources = pool(inputs, options, warnings), [each.source for each in inputs]
    # The campaigns' own reference distance holds where all the inputs agree on one.
    own_m, *others_m = {source.reference_distance_m for source in sources}
    if not (d0_m := options.d0_m or (not others_m and own_m)):
        nearest_m = float(points["distance_m"].to_numpy().min())
        if (d0_m := default_reference_distance_m(nearest_m)) != 1:
            warnings.append(
                f"The reference distance is {format_distance(d0_m)}, not the usual 1 m, as a point lies at "
                f"{format_distance(nearest_m)}. Close-in exponents depend on it: choose it with --d0, like --d0 1m."
            )

    labels, in_each_window, models = None, (), options.models
    if len(items) == 1 and isinstance(dataset := items[0], xr.Dataset) and not options.regroups:
        # One dataset is fitted as its manifest says.
        settings = json_attribute(dataset, "settings")
        analysis, compare = settings["analysis"], settings["compare"]
        labels = inputs[0].label_names if analysis["group_by"] is None else analysis["group_by"]
        if not options.compare:
            options = replace(options, compare=tuple(compare.pop("models")), **compare)
        if not models:
            in_windows = "s21_db" not in dataset
            in_each_window, models = WINDOW_MODELS if in_windows else (), BAND_MODELS

    groups, said = prepare_groups(points, options, labels)
    fits, omitted = [], []
    for group in groups:
        usual = ("ci", "fi") if len(group.points) and only_frequency_hz(group.samples) else BAND_MODELS
        found, missing = fit_group(group, models or usual, in_each_window, options, d0_m)
        fits += found
        omitted += missing
        said += cautions(group, found, d0_m)
    notes = describe_preparation(groups, options)
    if moved := [source.name for source in sources if source.reference_distance_m not in (None, d0_m)]:
        notes.append(f"Refitted at {format_distance(d0_m)}, from another reference distance: {', '.join(moved)}.")
    return FitResult(
        options,
        sources,
        groups,
        fits,
        omitted,
        reference_distance_m=d0_m,
        spans_hz=_pooled_spans_hz(items, inputs),
        comparisons=[entry for group in groups for entry in compare_group(group, options)],
        notes=notes,
        warnings=[*warnings, *said],
        scans=describe_scans(points, options),
    )


def _prepared(item: Any) -> Any:
    if isinstance(item, xr.Dataset | xr.DataArray):
        return checked(item, {**SWEEPS, **WINDOWS}, "path_loss")
    return AuditedWindows(item.windows, item.audit) if isinstance(item, Processed) else item


def _pooled_spans_hz(items: Sequence[Any], inputs: Sequence[Input]) -> WindowSpans:
    """The windows of all inputs. Where several inputs have points at one centre, the span is what they share."""
    pooled, not_averaged = {}, []
    for item, opened in zip(items, inputs, strict=True):
        dataset = item.windows if isinstance(item, AuditedWindows) else item
        spans_hz = window_spans_hz(dataset) if isinstance(dataset, xr.Dataset) else {}
        if not spans_hz:
            not_averaged.append(opened.points["frequency_hz"].to_numpy())
        for centre_hz, (start_hz, stop_hz) in spans_hz.items():
            earlier_start_hz, earlier_stop_hz = pooled.get(centre_hz, (start_hz, stop_hz))
            pooled[centre_hz] = (max(start_hz, earlier_start_hz), min(stop_hz, earlier_stop_hz))
    if pooled and not_averaged:
        for centre_hz in np.intersect1d(list(pooled), np.concatenate(not_averaged)).tolist():
            pooled[centre_hz] = (centre_hz, centre_hz)
    return pooled
