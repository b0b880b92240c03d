"""A command's help, with its flags under headings.

Typer groups flags only in Rich's panels, which cut long words, read brackets as markup and double the time to start.
"""

from collections import defaultdict
from typing import Any

import typer
from typer.core import TyperCommand

from .layout import wrap
from .terminal import message_lines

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
