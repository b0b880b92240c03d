"""A fit's result as the groups of fits.nc, and back."""

import json
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from ..._version import __version__
from ...instruments.arrays import FloatArray
from ...instruments.tables.table import categorical
from ..datasets.schema import POINTS, build, document, documents, file_attributes
from ..models.choice import Choice
from ..models.fit import TERM, Samples
from ..outcome.points import FittedPoints
from ..outcome.predict import WindowSpans
from ..points.frame import INPUT, Source, labels_of, points_frame
from ..points.groups import PointGroup
from ..points.options import Options
from .fits_group import fits_group, restore_fits

AnyFittedPoints = TypeVar("AnyFittedPoints", bound=FittedPoints)


def points_dataset(result: FittedPoints) -> xr.Dataset:
    points = pd.concat([group.points.assign(group=np.int32(at)) for at, group in enumerate(result.groups)])
    inputs = labels_of(points)[INPUT]
    arrays = {
        "distance": points["distance_m"],
        "frequency": points["frequency_hz"],
        "path_loss": points["path_loss_db"],
        "lost": points["lost"].eq(True) if "lost" in points else np.zeros(len(points), dtype=bool),
        "group_index": points["group"],
        "input_index": inputs.codes.astype(np.int32),
        "groups": np.array([json.dumps(dict(group.labels)) for group in result.groups], dtype=str),
        "inputs": np.array(inputs.categories, dtype=str),
    }
    if "cross_polarized" in points:
        arrays["cross_polarized"] = points["cross_polarized"]
    if terms := list(result.options.terms):
        arrays |= {"terms": np.array(terms, dtype=str), "count": points[[TERM + name for name in terms]].to_numpy().T}
    source = "path losses, some or all simulated" if result.simulated else "path losses"
    attrs = file_attributes(result.name, source, f"fitted by Friis {__version__}", result.reference_distance_m)
    sources = [asdict(source) for source in result.sources]
    attrs |= documents(settings=asdict(result.options), sources=sources, notes=result.notes, warnings=result.warnings)
    return build(POINTS, arrays, attrs)


def fit_file_groups(result: FittedPoints) -> dict[str, xr.Dataset]:
    summary = result.summary()
    rest = {key: summary[key] for key in ("groups", "model_choice", "comparisons", "statistics", "scans")}
    spans_hz = [[centre, start, stop] for centre, (start, stop) in result.spans_hz.items()]
    # Earlier releases take one half-width for all windows, and only the narrowest is safe.
    narrowest_hz = min((max(stop - start, 0) / 2 for _, start, stop in spans_hz), default=0.0)
    fits = fits_group(result).assign_attrs(documents(summary=rest, spans_hz=spans_hz), window_hz=narrowest_hz)
    return {"/": points_dataset(result), "fits": fits}


def restore_fit(
    groups: Mapping[str, xr.Dataset], rest: Mapping[str, Any], kind: type[AnyFittedPoints]
) -> AnyFittedPoints:
    """`rest` holds the summary's groups, model choice and comparisons; and, after 573a333, its statistics and scans."""
    root, point_groups = groups["/"], []
    distance_m, frequency_hz, loss_db = (root[name].values for name in ("distance", "frequency", "path_loss"))
    crossed = root["cross_polarized"].values if "cross_polarized" in root else None
    samples = Samples(distance_m, frequency_hz, loss_db, lost=root["lost"].values, cross_polarized=crossed)
    if "terms" in root:
        names = [TERM + name for name in root["terms"].values.tolist()]
        samples = replace(samples, counts=dict(zip(names, root["count"].values, strict=True)))
    points = points_frame(samples, {INPUT: categorical(root["inputs"].values.tolist(), root["input_index"].values)})
    for at, entry in enumerate(rest["groups"]):
        point_groups.append(
            PointGroup(entry["group"], points.loc[root["group_index"].values == at], entry["lost_points"])
        )
    settings: dict[str, Any] = {
        key: tuple(item) if isinstance(item, list) else item for key, item in document(root, "settings").items()
    }
    result = kind(
        Options(**settings),
        [Source(**source) for source in document(root, "sources")],
        point_groups,
        *restore_fits(groups["fits"]),
        reference_distance_m=float(root.attrs["reference_distance_m"]),
        spans_hz=_restore_spans_hz(groups["fits"], frequency_hz),
        comparisons=rest["comparisons"],
        notes=document(root, "notes"),
        warnings=document(root, "warnings"),
        scans=rest.get("scans", []),
    )
    result.statistics = rest.get("statistics", [])
    result.choices = [Choice.from_dict(entry) for entry in rest["model_choice"]]
    return result


def _restore_spans_hz(fits: xr.Dataset, frequency_hz: FloatArray) -> WindowSpans:
    """Earlier releases saved no spans: at most `window_hz`, the half-width of the highest window."""
    if "spans_hz" in fits.attrs:
        return {centre: (start, stop) for centre, start, stop in document(fits, "spans_hz")}
    if not (highest_half_hz := float(fits.attrs.get("window_hz", 0))):
        return {}
    centres_hz = np.unique(frequency_hz)
    half_hz = np.full(centres_hz.size, highest_half_hz)
    all_as_wide = np.isclose(np.diff(centres_hz), 2 * highest_half_hz).any()  # two such windows lie side by side
    if not all_as_wide:  # the width may have been a share of the frequency, which is the narrower reading
        half_hz *= centres_hz / centres_hz[-1]
    pairs_hz = zip(centres_hz.tolist(), half_hz.tolist(), strict=True)
    return {centre: (centre - half, centre + half) for centre, half in pairs_hz}
