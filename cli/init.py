"""friis init"""

from pathlib import Path
from typing import Annotated

import typer

from .options import (
    D0,
    BothGains,
    DistanceUnit,
    Exclude,
    Keys,
    OneDistance,
    Pattern,
    RxGain,
    TxGain,
    Window,
    campaign_keywords,
)
from .terminal import headline, next_step, reporting_errors, say, show, table, warn, whole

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
    keys: Keys = None,
) -> None:
    """Show what a folder's files say, and draft a campaign.toml.

    \b
    Example:
      friis init sweeps --gain 22.5
    """
    from ..data.fits import describe_group
    from ..data.units import format_distance
    from ..instruments.campaign.draft import write_draft

    with reporting_errors():
        draft = write_draft(folder, **campaign_keywords(context))
    count = len(draft.sweeps)
    headline(f"Wrote a draft for {count} sweep{'s' * (count != 1)}: {whole(draft.path)}")
    first = f"fill in {', '.join(draft.to_do)}" if draft.to_do else "check it against the list below"
    next_step(f"{first}, then:", "friis", "run", folder)
    warn(draft.warnings)
    if draft.pattern:
        say("", "The names follow the pattern " + whole(f'"{draft.pattern}".'))
    rows = []
    # Those without a distance come first, so they are never among the rows that are left out.
    for sweep in sorted(draft.sweeps, key=lambda sweep: sweep.distance_m is not None)[:_MOST_ROWS]:
        unknown = f"{sweep.stated.number} ?" if sweep.stated else "?"
        at = unknown if sweep.distance_m is None else format_distance(sweep.distance_m)
        rows.append([whole(sweep.name), at, describe_group(sweep.labels)])
    show(["", *table(["file", "distance", "labels"], rows, left=3)])
    if count > _MOST_ROWS:
        say(f"and {count - _MOST_ROWS} more")
