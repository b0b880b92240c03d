"""The flags that several commands share, and a command's help, with its flags under headings.

Typer groups flags only in Rich's panels, which cut long words, read brackets as markup and double the time to start.
"""

from collections import defaultdict
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from .terminal import message_lines, wrap

GAINS = "Antenna gains"
OUTPUT = "Output"
_SWEEPS = "Sweeps and their distances"
_ANALYSIS = "Analysis"

_FLAG_COLUMNS = 26  # in the help, a flag's text starts after these
_UsageError: Any = typer.BadParameter.__base__  # Typer has no name for Click's UsageError


def option(metavar: str, text: str, heading: str | None = None) -> Any:
    """A flag that takes a value. The help calls the value `metavar`, and puts the `text` under the `heading`."""
    return typer.Option(metavar=metavar, help=text, rich_help_panel=heading)


def switch(flag: str, text: str, heading: str | None = None) -> Any:
    """A flag that takes no value, like "--json". The help puts the `text` under the `heading`."""
    return typer.Option(flag, help=text, rich_help_panel=heading)


CampaignPath = Annotated[
    Path,
    typer.Argument(metavar="CAMPAIGN", help="A folder of sweeps, a zip of one, a manifest, or one file of sweeps."),
]
BothGains = Annotated[str | None, option("G", "Each antenna's gain: dBi, or a table.", GAINS)]
TxGain = Annotated[str | None, option("G", "The transmitting antenna's gain alone.", GAINS)]
RxGain = Annotated[str | None, option("G", "The receiving antenna's gain alone.", GAINS)]
PairFile = Annotated[str | None, option("FILE", "The pair.nc from `friis gain`, in place of both gains.", GAINS)]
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
Verbose = Annotated[bool, switch("--verbose", "Print every fit, finding and warning.", OUTPUT)]


class GroupedCommand(TyperCommand):
    """A command whose help and complaints fit the line."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        """Write the arguments and the flags, each under its heading."""
        sections = defaultdict(list)
        for parameter in self.params:
            sections[_heading(parameter)] += _help_lines(parameter)
        for heading, lines in sections.items():
            with formatter.section(heading):
                formatter.write("\n".join(lines) + "\n")

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """As Click does, but for its complaints, which it would print on one line however long."""
        try:
            return super().parse_args(ctx, args)
        except _UsageError as error:
            label = "Error:"  # Click prints it, but it takes room on the first line
            lines = message_lines(label, error.format_message())
            ctx.fail("\n".join(lines).removeprefix(label).lstrip())
            raise


def _is_flag(parameter: Any) -> bool:
    return parameter.opts[0].startswith("-")


def _heading(parameter: Any) -> str:
    default = "Options" if _is_flag(parameter) else "Arguments"
    return getattr(parameter, "rich_help_panel", None) or default


def _help_lines(parameter: Any) -> list[str]:
    """The usage of an argument or a flag, with its text beside it, or below it if the usage is long."""
    text = parameter.help or ""
    if _is_flag(parameter):
        flags = " / ".join([*parameter.opts, *parameter.secondary_opts])
        usage = f"  {flags} {parameter.metavar or ''}".rstrip()
        if parameter.required:
            text += " [required]"
        elif parameter.default is not None and not isinstance(parameter.default, bool):
            text += f" [default: {parameter.default}]"
    else:
        usage = f"  {parameter.metavar or parameter.name.upper()}"

    indent = " " * _FLAG_COLUMNS
    if len(usage) + 2 > _FLAG_COLUMNS:
        return [usage, *wrap(text, indent, indent)]
    return wrap(text, usage.ljust(_FLAG_COLUMNS), indent)
