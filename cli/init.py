"""friis init"""

from pathlib import Path
from typing import Annotated

import typer

from .terminal import reporting_errors


def init(folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="The folder that holds the sweeps.")]) -> None:
    """Draft a commented campaign.toml from the files in a folder."""
    from ..pipeline.campaign.draft import write_draft

    with reporting_errors():
        path, sweeps, to_do = write_draft(folder)
    print(f"Wrote {path}, for {sweeps} sweep{'s' * (sweeps != 1)}.")
    first = f"Fill in {', '.join(to_do)}" if to_do else "Check it"
    print(f'{first}, then: friis run "{folder}"')
