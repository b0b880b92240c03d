"""The options that `run` and `watch` share."""

from pathlib import Path
from typing import Annotated

import typer

CampaignPath = Annotated[Path, typer.Argument(metavar="CAMPAIGN", help="A folder of sweeps, or its manifest.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Where the results go. [default: CAMPAIGN/results]")]
BothGains = Annotated[str | None, typer.Option(metavar="G", help="Each antenna's gain: dBi, or a table.")]
TxGain = Annotated[str | None, typer.Option(metavar="G", help="The transmitting antenna's gain alone.")]
RxGain = Annotated[str | None, typer.Option(metavar="G", help="The receiving antenna's gain alone.")]
NoReport = Annotated[bool, typer.Option("--no-report", help="Do not write report.html.")]
