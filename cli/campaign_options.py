"""The options that the commands for one campaign share."""

from pathlib import Path
from typing import Annotated, Any

import typer

from .help_page import OUTPUT, option, switch

GAINS, _SWEEPS, _ANALYSIS = "Antenna gains", "Sweeps and their distances", "Analysis"

CampaignPath = Annotated[
    Path,
    typer.Argument(metavar="CAMPAIGN", help="A folder of sweeps, a zip of one, a manifest, or one file of sweeps."),
]
BothGains = Annotated[str | None, option("G", "Each antenna's gain: dBi, or a table.", GAINS)]
TxGain = Annotated[str | None, option("G", "The transmitting antenna's gain alone.", GAINS)]
RxGain = Annotated[str | None, option("G", "The receiving antenna's gain alone.", GAINS)]
Pattern = Annotated[
    str | None, option("P", 'How a path gives distance and labels, like "{condition}/d{distance}_*.s2p".', _SWEEPS)
]
DistanceUnit = Annotated[str | None, option("U", "The unit of bare numbers in names and tables, like cm.", _SWEEPS)]
OneDistance = Annotated[str | None, option("D", 'One distance for all sweeps, like "50 ft".', _SWEEPS)]
Exclude = Annotated[list[str] | None, option("P", "Leave out these files or folders. It may be repeated.", _SWEEPS)]
D0 = Annotated[
    str | None, option("D", "The models' reference distance. [default: 1 m, or 10 cm for nearer sweeps]", _ANALYSIS)
]
Window = Annotated[
    str | None, option("W", 'Half a window\'s width: like "450 MHz" (the default), "2 %", or none.', _ANALYSIS)
]
Out = Annotated[Path | None, option("DIR", "Where the results go. [default: CAMPAIGN/results]", OUTPUT)]
NoReport = Annotated[bool, switch("--no-report", "Do not write report.html.", OUTPUT)]

_OF_THE_CAMPAIGN = ("gain", "tx_gain", "rx_gain", "pattern", "distance_unit", "distance", "exclude", "d0", "window")


def campaign_keywords(context: typer.Context) -> dict[str, Any]:
    """The flags that say what the campaign is, as keywords for `open_campaign`."""
    return {name: None if value == () else value for name, value in context.params.items() if name in _OF_THE_CAMPAIGN}
