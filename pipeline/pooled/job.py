"""The job behind `friis fit` and `friis.fit`."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ...instruments.units import format_distance
from ..campaign.opening import default_reference_distance_m
from .group_fits import cautions, compare_group, fit_group
from .groups import describe_preparation, prepare_groups
from .inputs import Pool, pool_inputs
from .options import parse_options
from .result import FitResult

if TYPE_CHECKING:
    import pandas as pd

    from ..result import Result

    FitInput = str | os.PathLike[str] | Result | pd.DataFrame

Names = str | Sequence[str] | None
Quantity = str | float | None


def fit(
    *inputs: "FitInput | Sequence[FitInput]",
    model: Names = None,
    by: Names = None,
    d0: Quantity = None,
    sheet: str | None = None,
    frequency: Quantity | Sequence[str | float] = None,
    distance_column: str | None = None,
    loss_column: str | None = None,
    frequency_column: str | None = None,
    distance_unit: str | None = None,
    frequency_unit: str | None = None,
    outage: Names = None,
    link: Names = None,
    censored: bool = False,
    max_loss_db: float | None = None,
    dynamic_range_db: float | None = None,
    bin_width: Quantity = None,
    bin_average: str = "db",
    polarization: str | None = None,
    combined: bool = False,
    height: str | None = None,
    h0: Quantity = None,
    omni: bool = False,
    angle: Names = None,
    beamwidth_deg: float | None = None,
    environment: str | None = None,
    compare: Names = None,
    bs_height: Quantity = None,
    ue_height: Quantity = None,
) -> FitResult:
    """Fit path-loss models to campaigns, their results, path-loss tables or DataFrames, all together. Writes nothing.

    Each keyword is the flag of `friis fit` with that name; one that the command repeats takes a list. A distance or
    frequency is text with its unit, like "10 cm", or a number in metres or Hz.
    """
    options = parse_options({name: value for name, value in locals().items() if name != "inputs"})
    items = [item for entry in inputs for item in (entry if isinstance(entry, list | tuple) else [entry])]
    pool = pool_inputs(items, options)
    d0_m = options.d0_m or _reference_distance_m(pool)
    groups, warnings = prepare_groups(pool.points, options)
    fits, omitted = [], []
    for prepared in groups:
        found, missing = fit_group(prepared, options, d0_m)
        fits.append(tuple(found))
        omitted += missing
        warnings += cautions(prepared, found, d0_m)
    notes = describe_preparation(groups, options)
    if moved := [source.name for source in pool.sources if source.reference_distance_m not in (None, d0_m)]:
        notes.append(f"Refitted at {format_distance(d0_m)}, from another reference distance: {', '.join(moved)}.")
    return FitResult(
        reference_distance_m=d0_m,
        warnings=(*pool.warnings, *warnings),
        notes=tuple(notes),
        options=options,
        sources=pool.sources,
        groups=tuple(groups),
        group_fits=tuple(fits),
        omitted=tuple(omitted),
        comparisons=tuple(entry for prepared in groups for entry in compare_group(prepared, options)),
    )


def _reference_distance_m(pool: Pool) -> float:
    """The campaigns' own where all the inputs agree on one; else the default for the nearest point."""
    (own_m, *others) = {source.reference_distance_m for source in pool.sources}
    return own_m if own_m and not others else default_reference_distance_m(pool.points.samples.distance_m.min())
