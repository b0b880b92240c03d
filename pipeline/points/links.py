"""Which points are of one link, and so share its shadowing. They get one number in the column "units"."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...instruments.arrays import IntArray
from ..models.reduction import classes
from .frame import INPUT, Input, labels_of
from .options import Options

_MOST_SHARED_DISTANCES = 20_000


def with_links(points: pd.DataFrame, inputs: Sequence[Input], options: Options) -> pd.DataFrame:
    """For pooled points: a link that several inputs hold, as where each band has its table, is one link."""
    if options.link:
        return points.assign(units=_named_links(points, options.link))
    is_tables = len(inputs) > 1 and all(each.source.kind == "table" for each in inputs)
    if is_tables and "units" not in points and (units := shared_distances(points)) is not None:
        return points.assign(units=units)
    return points


def _named_links(points: pd.DataFrame, names: Sequence[str]) -> IntArray:
    labels, distance_m = labels_of(points), points["distance_m"].to_numpy()
    links = classes(*(labels[name].codes for name in names))[1]
    # Where a name has one distance in each input, it is the link, however each input rounds that distance.
    places = classes(labels[INPUT].codes, links, distance_m)[0]
    in_input = classes(labels[INPUT].codes, links)[1]
    has_several = np.bincount(links, np.bincount(in_input[places])[in_input] > 1) > 0
    nameless = np.all([np.asarray(labels[name] == "") for name in names], axis=0)
    units = classes(links, np.where(has_several[links] | nameless, distance_m, 0))[1]
    if "units" in points:  # a campaign that lacks the labels keeps its sweeps
        units = np.where(nameless, units.max() + 1 + points["units"].to_numpy(), units)
    return units


def shared_distances(points: pd.DataFrame) -> IntArray | None:
    """Where no label names the links, a distance that recurs across bands does."""
    distance_m, frequency_hz = points["distance_m"].to_numpy(), points["frequency_hz"].to_numpy()
    if np.ptp(frequency_hz) == 0 or _distance_names_no_link(distance_m, frequency_hz):
        return None
    codes, distinct_m = pd.factorize(distance_m, size_hint=_MOST_SHARED_DISTANCES)
    return codes if distinct_m.size <= min(0.75 * len(points), _MOST_SHARED_DISTANCES) else None


def _distance_names_no_link(distance_m: np.ndarray, frequency_hz: np.ndarray) -> bool:
    """Whether distances hardly recur, or only through rounding: many of them, each with many rows a frequency."""
    distinct = np.unique(distance_m[:50_000]).size
    if not 500 < distinct <= _MOST_SHARED_DISTANCES:
        return distinct > 500
    some = np.isin(distance_m, np.random.default_rng(0).choice(distance_m, 8))
    return some.sum() > 4 * classes(distance_m[some], frequency_hz[some])[0].size
