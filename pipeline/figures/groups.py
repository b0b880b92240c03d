"""A campaign's sweeps and fits, group by group."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..datasets.labels import campaign_groups, label_table
from ..models.fit import Fit, Group, describe_group
from ..outcome.campaign import Processed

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
    groups = []
    for labels, rows in campaign_groups(label_table(result.windows), result.settings["analysis"]["group_by"]):
        fits = {(fit.model, fit.frequency_hz): fit for fit in result.fits_by_group[frozenset(labels.items())]}
        distances = np.unique(result.distance_m[rows]).size
        groups.append(FittedGroup(labels, describe_group(labels) or "no labels", rows.tolist(), fits, distances))
    return groups


def groups_to_draw(groups: Sequence[FittedGroup]) -> list[FittedGroup]:
    """All of a few; of many, those with the most distances."""
    if len(groups) <= MOST_DRAWN:
        return list(groups)
    return sorted((group for group in groups if group.distances > 1), key=lambda group: -group.distances)[:MOST_DRAWN]
