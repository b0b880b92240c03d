"""The commands. Each imports its work when it runs, so that `friis --help` stays quick."""

from typing import Annotated

import typer

from .._version import __version__
from .archive import archive
from .fit import fit
from .gain import gain
from .init import init
from .options import GroupedCommand
from .paper import paper
from .plan import plan
from .plot import plot
from .reference import reference
from .run import run
from .serve import serve
from .simulate import simulate
from .watch import watch

app = typer.Typer(no_args_is_help=True, add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"friis {__version__}")
        raise typer.Exit


@app.callback()
def _friis(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """From VNA sweeps to path-loss models, with an audit of the antenna gains.

    \b
    Example:
      friis simulate demo --gain-error 1.5
      friis run demo

    Each command has its own --help, with examples.
    """


for _command in (run, paper, plot, init, gain, plan, simulate, watch, archive, serve, fit, reference):
    app.command(cls=GroupedCommand)(_command)
