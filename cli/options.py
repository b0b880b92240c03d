"""A command's help, with its flags under headings.

Typer groups flags only in Rich's panels, which cut long words, read brackets as markup and double the time to start.
"""

from collections import defaultdict
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from .terminal import message_lines, wrap

OUTPUT = "Output"
_FLAG_COLUMNS = 26
_UsageError: Any = typer.BadParameter.__base__  # Typer has no name for Click's UsageError


def option(metavar: str, text: str, heading: str | None = None) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel=heading)


def switch(flag: str, text: str, heading: str | None = None) -> Any:
    return typer.Option(flag, help=text, rich_help_panel=heading)


class GroupedCommand(TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections = defaultdict(list)
        for parameter in self.params:
            is_flag = parameter.opts[0].startswith("-")
            heading = getattr(parameter, "rich_help_panel", None) or ("Options" if is_flag else "Arguments")
            sections[heading] += _describe(parameter, is_flag=is_flag)
        for heading, lines in sections.items():
            with formatter.section(heading):
                formatter.write("\n".join(lines) + "\n")

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Click would print its own complaints on one line, however long."""
        try:
            return super().parse_args(ctx, args)
        except _UsageError as error:
            ctx.fail("\n".join(message_lines("Error:", error.format_message())).removeprefix("Error:").lstrip())
            raise


def _describe(parameter: Any, *, is_flag: bool) -> list[str]:
    if is_flag:
        usage = f"  {' / '.join([*parameter.opts, *parameter.secondary_opts])} {parameter.metavar or ''}".rstrip()
    else:
        usage = f"  {parameter.metavar or parameter.name.upper()}"
    text = parameter.help or ""
    if is_flag and parameter.required:
        text += " [required]"
    elif parameter.default is not None and is_flag and not isinstance(parameter.default, bool):
        text += f" [default: {parameter.default}]"
    indent = " " * _FLAG_COLUMNS
    if len(usage) + 2 > _FLAG_COLUMNS:
        return [usage, *wrap(text, indent, indent)]
    return wrap(text, usage.ljust(_FLAG_COLUMNS), indent)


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
Keys = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help='Any key of the manifest, like "corrections.distance_offset=2 cm". It may be repeated.',
        rich_help_panel=_ANALYSIS,
    ),
]
Out = Annotated[Path | None, option("DIR", "Where the results go. [default: CAMPAIGN/results]", OUTPUT)]
NoReport = Annotated[bool, switch("--no-report", "Do not write report.html.", OUTPUT)]

_OF_THE_CAMPAIGN = ("gain", "tx_gain", "rx_gain", "pattern", "distance_unit", "distance", "exclude", "d0", "window")


def campaign_keywords(context: typer.Context) -> dict[str, Any]:
    """The flags that say what the campaign is, as keywords for `open_campaign`."""
    from ..instruments.campaign.overrides import parse_assignments

    keywords = {name: context.params.get(name) for name in _OF_THE_CAMPAIGN}
    keywords["exclude"] = keywords["exclude"] or None
    keywords["settings"] = parse_assignments(context.params["keys"] or ()) or None
    return keywords
