"""A pooled fit as the Python API hands it out."""

import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from .outcome import PooledFit

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


class FitResult(PooledFit):
    """Its public names are `name`, `fits`, `dataset`, `warnings`, `summary`, `latex`, `markdown` and `save`.

    The other fields may change from release to release.
    """

    @cached_property
    def fits(self) -> "pd.DataFrame":
        """One row a fit, with the columns of fits.csv."""
        from ..storage.summary import fits_frame

        return fits_frame(self.all_fits)

    @cached_property
    def dataset(self) -> "xr.Dataset":
        """The points as they were fitted, as xarray reads them from fits.nc."""
        from .files import points_group

        return points_group(self).to_xarray()

    def save(self, folder: str | os.PathLike[str], *, report: bool = True) -> list[Path]:
        """Write the result files into a folder, all of them or none, and return their paths."""
        from .files import save

        return save(self, Path(folder), report=report)

    def __repr__(self) -> str:
        return f"<friis.FitResult {self.name!r}: {len(self.all_fits)} fits in {len(self.groups)} groups>"
