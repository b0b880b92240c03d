"""`friis init`: a draft of the manifest, and what the files' names say."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..pipeline.output.text_table import TextTable
from .options import (
    D0,
    BothGains,
    DistanceUnit,
    Exclude,
    Keys,
    OneDistance,
    PairFile,
    Pattern,
    RxGain,
    TxGain,
    Window,
)
from .terminal import headline, next_step, reporting_errors, say, show, table_lines, warn, whole

if TYPE_CHECKING:
    from ..instruments.campaign.distances import SweepFile

_MOST_ROWS = 40


def init(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="The folder that holds the sweeps.")],
    gain: BothGains = None,
    tx_gain: TxGain = None,
    rx_gain: RxGain = None,
    pair: PairFile = None,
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
    from ..instruments.campaign.draft import write_draft
    from ..instruments.campaign.opening import open_campaign
    from ..instruments.campaign.overrides import Overrides, parse_assignments

    with reporting_errors():
        overrides = Overrides(
            gain=gain,
            tx_gain=tx_gain,
            rx_gain=rx_gain,
            pair=pair,
            pattern=pattern,
            distance_unit=distance_unit,
            distance=distance,
            exclude=exclude,
            d0=d0,
            window=window,
            settings=parse_assignments(keys or ()),
        )
        draft = write_draft(folder, **overrides)
        can_run = not draft.to_do and not open_campaign(folder).problems  # any others are among the warnings

    sweeps = "1 sweep" if len(draft.sweeps) == 1 else f"{len(draft.sweeps)} sweeps"
    headline(f"Wrote a draft for {sweeps}: {whole(draft.path)}")
    if draft.to_do:
        say(f"Before `friis run`, fill in {', '.join(draft.to_do)}.")
    elif can_run:
        next_step("Check it against the list below.", "run", folder)
    warn(draft.warnings)
    if draft.pattern:
        say("", "The names follow the pattern " + whole(f'"{draft.pattern}".'))
    _show_sweeps(draft.sweeps)


def _show_sweeps(sweeps: Sequence["SweepFile"]) -> None:
    from ..data.settings import describe_group
    from ..data.units import format_distance

    # Those without a distance come first, so they are never among the rows that are left out.
    in_order = sorted(sweeps, key=lambda sweep: sweep.distance_m is not None)
    rows = []
    for sweep in in_order[:_MOST_ROWS]:
        if sweep.distance_m is not None:
            distance = format_distance(sweep.distance_m)
        elif sweep.stated:  # a number without its unit
            distance = f"{sweep.stated.number} ?"
        else:
            distance = "?"
        rows.append([whole(sweep.name), distance, describe_group(sweep.labels)])

    table = TextTable(["file", "distance", "labels"], rows, left=3)
    show(["", *table_lines(table)])
    if len(sweeps) > _MOST_ROWS:
        say(f"and {len(sweeps) - _MOST_ROWS} more")
