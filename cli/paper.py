"""`friis paper`: the figures, the table and the methods of a paper, in one command."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .options import (
    D0,
    OUTPUT,
    BothGains,
    DistanceUnit,
    Exclude,
    Keys,
    PairFile,
    Pattern,
    RxGain,
    TxGain,
    Window,
    option,
    switch,
)
from .plot import CONTENT, Formats, GroupLabels, parse_labels
from .terminal import headline, print_json, reporting_errors, say, say_each, say_written, warn

if TYPE_CHECKING:
    from ..data.manuscript import Manuscript

_FREQUENCY = 'Fit FI and CI there, like "140 GHz". It may be repeated. [default: about seven round ones a campaign]'
_FITS = "The channel's own fits, which is the default; or the plain ones, of all that is left once the gains are off."


def paper(
    inputs: Annotated[list[Path], typer.Argument(metavar="INPUT...", help="One to six campaigns, or their results.")],
    frequency: Annotated[list[str] | None, option("F", _FREQUENCY, CONTENT)] = None,
    channel: Annotated[bool, switch("--channel/--plain", _FITS, CONTENT)] = True,
    name: Annotated[list[str] | None, option("TEXT", "What to call an input. Repeat it for each.", CONTENT)] = None,
    label: GroupLabels = None,
    out: Annotated[Path, option("DIR", "Where the files go.", OUTPUT)] = Path("paper"),
    format: Formats = None,
    as_json: Annotated[
        bool, switch("--json", "Print the table and the caveats as JSON, and nothing else.", OUTPUT)
    ] = False,
    gain: BothGains = None,
    tx_gain: TxGain = None,
    rx_gain: RxGain = None,
    pair: PairFile = None,
    pattern: Pattern = None,
    distance_unit: DistanceUnit = None,
    exclude: Exclude = None,
    d0: D0 = None,
    window: Window = None,
    keys: Keys = None,
) -> None:
    """Make a paper's figures, table, methods and MATLAB file.

    \b
    Examples:
      friis paper lab/a lab/b --out paper
      friis paper sweeps --gain 22.5 --plain --frequency "115 GHz"
    """
    from ..data.errors import counted
    from ..instruments.campaign.overrides import parse_assignments
    from ..pipeline.paper import paper as make_paper
    from ..pipeline.paper import records_of

    with reporting_errors():
        made = make_paper(
            inputs,
            out=out,
            format=format or "pdf",
            frequency=frequency,
            channel=channel,
            name=name,
            label=parse_labels(label or []),
            gain=gain,
            tx_gain=tx_gain,
            rx_gain=rx_gain,
            pair=pair,
            pattern=pattern,
            distance_unit=distance_unit,
            exclude=exclude,
            d0=d0,
            window=window,
            settings=parse_assignments(keys or ()),
        )

    manuscript, warnings = records_of(made)
    campaigns = _describe_campaigns(manuscript)
    if as_json:
        warn(warnings, "the JSON")
        table = made.table.astype(object).where(made.table.notna(), None).to_dict("records")
        files = [str(file) for file in made.files]
        print_json(
            {"fits": manuscript.kind, "campaigns": campaigns, "table": table, "files": files, "warnings": made.warnings}
        )
        return

    fits = "the channel's own fits" if channel else "the plain fits"
    headline(f"A paper of {counted(len(campaigns), 'campaign')}, with {fits}")
    say_each(" ".join([f"{entry['name']}: {entry['verdict']}.", *entry["caveats"]]) for entry in campaigns)
    say("The methods say all this too. Read them before you publish.")
    warn(warnings, "the output of --json")
    say_written(made.files)


def _describe_campaigns(manuscript: "Manuscript") -> list[dict[str, Any]]:
    from ..pipeline.output.paper_wording import caveats_by_campaign

    verdicts = {scenario.name: scenario.campaign.audit.verdict for scenario in manuscript.scenarios}
    caveats = caveats_by_campaign(manuscript)
    return [{"name": name, "verdict": verdicts[name], "caveats": caveats[name]} for name in caveats]
