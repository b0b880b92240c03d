"""A processed campaign as the Python API hands it out."""

import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .processed import Processed
from .storage.result_files import read_result, save
from .storage.schema import root_group
from .storage.summary import fits_frame, summarise

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


class Result(Processed):
    """Its public names are `name`, `dataset`, `fits`, `audit`, `warnings`, `settings`, `summary` and `save`.

    The other fields are the stages' own outputs, and may change from release to release.
    """

    @cached_property
    def dataset(self) -> "xr.Dataset":
        """`path_loss(distance, frequency)` and its companions, as xarray reads them from campaign.nc."""
        return root_group(self).to_xarray()

    @cached_property
    def fits(self) -> "pd.DataFrame":
        """One row a fit, with the columns of fits.csv."""
        return fits_frame(self.models.fits)

    def summary(self) -> dict[str, Any]:
        """summary.json as a dict."""
        return summarise(self)

    def save(self, folder: str | os.PathLike[str], *, report: bool = True) -> list[Path]:
        """Write the result files into a folder, all of them or none, and return their paths."""
        return save(self, Path(folder), report=report)

    def __repr__(self) -> str:
        sweeps, windows = self.windows.path_loss_db.shape
        return f"<friis.Result {self.name!r}: {sweeps} sweeps, {windows} windows, {self.audit.verdict}>"


def load(path: str | os.PathLike[str]) -> Result:
    """Open saved results: their folder, their campaign.nc, or the campaign whose `results` they are."""
    return Result(**vars(read_result(Path(path))))
