"""friis gain"""

from pathlib import Path
from textwrap import fill
from typing import TYPE_CHECKING, Annotated

import typer

from .campaign_options import (
    D0,
    CampaignPath,
    DistanceUnit,
    Exclude,
    OneDistance,
    Out,
    Pattern,
    Window,
    campaign_keywords,
)
from .progress import progress_bar
from .terminal import NOT_CONSISTENT, console, option, print_json, reporting_errors, warn

if TYPE_CHECKING:
    from ..pipeline.gain import MeasuredGain

_MOST_ROWS = 12


def gain(
    context: typer.Context,
    campaign: CampaignPath,
    out: Out = None,
    tx_gain: Annotated[str | None, option("G", "The transmitting antenna is a reference, with this gain.")] = None,
    rx_gain: Annotated[str | None, option("G", "The receiving antenna is a reference, with this gain.")] = None,
    pattern: Pattern = None,
    distance_unit: DistanceUnit = None,
    distance: OneDistance = None,
    exclude: Exclude = None,
    d0: D0 = None,
    window: Window = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the gains as JSON, and nothing else.")] = False,
) -> None:
    """Measure the antennas' far-field gain, and write it as a table."""
    from ..instruments.errors import InputError
    from ..pipeline.campaign.opening import open_campaign
    from ..pipeline.gain import measure_gain

    with reporting_errors():
        if tx_gain and rx_gain:
            raise InputError(
                "With both gains given there is none to measure. Give one, or check both with `friis run`."
            )
        opened = open_campaign(campaign, needs_gains=False, **campaign_keywords(context))
        with progress_bar("Reading sweeps", "Extrapolating") as progress:
            measured = measure_gain(opened, "tx" if tx_gain else "rx" if rx_gain else None, progress)
        table = measured.save(out or opened.results_folder) if measured.usable else None
    warn(measured.warnings)
    if as_json:
        print_json(measured.summary() | {"table": table and str(table)})
    else:
        _show(measured, table)
    if not table:
        raise typer.Exit(NOT_CONSISTENT)


def _show(measured: "MeasuredGain", path: Path | None) -> None:
    import numpy as np

    from ..instruments.units import format_distance, format_frequency
    from .fit_table import plain_table

    screen, count = console(), measured.distance_m.size
    span = " to ".join(dict.fromkeys(format_distance(end_m) for end_m in measured.distance_m[[0, -1]]))
    sweeps = f"{count} {'simulated ' * measured.simulated}sweep{'s' * (count > 1)}"
    screen.print(f"{measured.name}: the far-field gain, from {sweeps} at {span}\n", style="bold")
    columns = {"sum of both, dBi": (measured.sum_dbi, measured.sum_95_db)}
    if measured.antenna:
        columns[f"{measured.antenna} antenna, dBi"] = (measured.gain_dbi, measured.gain_95_db)
    table, known = plain_table("frequency", *columns, left=0), np.flatnonzero(np.isfinite(measured.sum_dbi))
    for row in known[np.unique(np.linspace(0, known.size - 1, _MOST_ROWS).round().astype(int))].tolist():
        cells = [f"{gain_dbi[row]:.2f} ± {half_db[row]:.2f}" for gain_dbi, half_db in columns.values()]
        table.add_row(format_frequency(float(measured.frequency_hz[row])), *cells)
    screen.print(table)
    screen.print(f"\n± is 95 %. {' '.join(measured.assumptions)}")
    for finding in measured.findings:
        screen.print(fill(finding.message, screen.width, initial_indent="- ", subsequent_indent="  "))
    if path:
        screen.print(f"\nAll {known.size} windows are in {path}, which a manifest or --gain accepts.", soft_wrap=True)
    else:
        screen.print("\nNo table was written, as these findings show that the level is not the antennas' gain.")
