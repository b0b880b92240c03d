"""friis init"""

from pathlib import Path
from typing import Annotated

import typer

from .campaign_options import (
    D0,
    BothGains,
    DistanceUnit,
    Exclude,
    OneDistance,
    Pattern,
    RxGain,
    TxGain,
    Window,
    campaign_keywords,
)
from .terminal import console, reporting_errors, warn

_MOST_ROWS = 40


def init(
    context: typer.Context,
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="The folder that holds the sweeps.")],
    gain: BothGains = None,
    tx_gain: TxGain = None,
    rx_gain: RxGain = None,
    pattern: Pattern = None,
    distance_unit: DistanceUnit = None,
    distance: OneDistance = None,
    exclude: Exclude = None,
    d0: D0 = None,
    window: Window = None,
) -> None:
    """Show what the files in a folder say, and draft a commented campaign.toml."""
    from ..instruments.units import format_distance
    from ..pipeline.campaign.draft import write_draft
    from ..pipeline.models.fit import describe_group
    from .fit_table import plain_table

    with reporting_errors():
        draft = write_draft(folder, **campaign_keywords(context))
    table, terminal = plain_table("file", "distance", "labels", left=3), console()
    table.columns[0].overflow = "fold"
    # Those without a distance come first, so they are never among the rows that are left out.
    for sweep in sorted(draft.sweeps, key=lambda sweep: sweep.distance_m is not None)[:_MOST_ROWS]:
        unknown = f"{sweep.stated.number} ?" if sweep.stated else "?"
        at = unknown if sweep.distance_m is None else format_distance(sweep.distance_m)
        table.add_row(sweep.name, at, describe_group(sweep.labels))
    terminal.print(table)
    if len(draft.sweeps) > _MOST_ROWS:
        print(f"... and {len(draft.sweeps) - _MOST_ROWS} more")
    if draft.pattern:
        print(f'The names follow the pattern "{draft.pattern}".')
    warn(draft.warnings)
    print(f"Wrote {draft.path}, for {len(draft.sweeps)} sweep{'s' * (len(draft.sweeps) != 1)}.")
    first = f"Fill in {', '.join(draft.to_do)}" if draft.to_do else "Check it"
    print(f'{first}, then: friis run "{folder}"')
