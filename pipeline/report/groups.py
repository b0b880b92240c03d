"""A campaign's sweeps and fits, group by group."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..fitting import group_rows
from ..models.fit import Fit, Group, describe_group
from ..processed import Processed

MOST_DRAWN = 6


@dataclass(frozen=True, eq=False)
class FittedGroup:
    labels: Group
    title: str
    rows: list[int]
    fits: Mapping[tuple[str, float | None], Fit]
    """By model and window centre, which is None for a fit over the band."""
    distances: int


def fitted_groups(result: Processed) -> list[FittedGroup]:
    fits = defaultdict(dict)
    for fit in result.models.fits:
        fits[frozenset(fit.group.items())][fit.model, fit.frequency_hz] = fit
    return [
        FittedGroup(
            labels,
            describe_group(labels) or "no labels",
            rows,
            fits[frozenset(labels.items())],
            np.unique(result.windows.distance_m[rows]).size,
        )
        for labels, rows in group_rows(result.measurements, result.settings["analysis"]["group_by"])
    ]


def groups_to_draw(groups: Sequence[FittedGroup]) -> list[FittedGroup]:
    """All of a few; of many, those with the most distances."""
    if len(groups) <= MOST_DRAWN:
        return list(groups)
    return sorted((group for group in groups if group.distances > 1), key=lambda group: -group.distances)[:MOST_DRAWN]
