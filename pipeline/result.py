"""All that is known of a processed campaign."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..instruments.arrays import FloatArray
from .audit.outcome import Audit
from .de_embed import Losses
from .delays import Delays
from .fitting import FittedModels
from .measurement import Measurement
from .windows import Windows

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

FORMAT = 1


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Its public names are `name`, `dataset`, `fits`, `audit`, `warnings`, `settings`, `summary` and `save`.

    The other fields are the stages' own outputs, and may change from release to release.
    """

    name: str
    settings: Mapping[str, Any]
    """The manifest with its defaults filled in, in m, Hz and dB."""
    audit: Audit
    warnings: tuple[str, ...]
    sha256: Mapping[str, str]
    versions: Mapping[str, str]
    measurements: tuple[Measurement, ...]
    losses: Losses
    windows: Windows
    tx_gain_dbi: FloatArray
    """As declared, at each window's centre."""
    rx_gain_dbi: FloatArray
    models: FittedModels
    delays: Delays
    comparisons: tuple[Mapping[str, Any], ...]
    """Each published model that the manifest names, against each group of sweeps."""

    @property
    def reference_distance_m(self) -> float:
        return self.settings["analysis"]["reference_distance_m"]

    @property
    def date(self) -> str | None:
        """The manifest's date, or else the first that a sweep states."""
        stated = [measurement.sweep.date for measurement in self.measurements if measurement.sweep.date]
        return self.settings["date"] or min(stated, default=None)

    @cached_property
    def dataset(self) -> "xr.Dataset":
        """`path_loss(distance, frequency)` and its companions, as xarray reads them from campaign.nc."""
        from .storage.schema import root_group

        return root_group(self).to_xarray()

    @cached_property
    def fits(self) -> "pd.DataFrame":
        """One row a fit, with the columns of fits.csv."""
        from .storage.summary import fits_frame

        return fits_frame(self.models.fits)

    def summary(self) -> dict[str, Any]:
        """summary.json as a dict."""
        from .storage.summary import summarise

        return summarise(self)

    def save(self, folder: str | os.PathLike[str], *, report: bool = True) -> list[Path]:
        """Write the result files into a folder, all of them or none, and return their paths."""
        from .storage.result_files import save

        return save(self, Path(folder), report=report)

    def __repr__(self) -> str:
        sweeps, windows = self.windows.path_loss_db.shape
        return f"<friis.Result {self.name!r}: {sweeps} sweeps, {windows} windows, {self.audit.verdict}>"
