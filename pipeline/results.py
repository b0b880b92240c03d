"""Results as the Python API hands them out."""

import json
import os
from functools import cached_property
from pathlib import Path

import xarray as xr

from ..instruments.errors import InputError
from .campaign.folder import RESULTS
from .datasets.schema import FORMAT, document
from .outcome.campaign import Processed
from .outcome.fitted import Fitted
from .outcome.points import FittedPoints
from .storage import netcdf
from .storage.campaign_file import restore_campaign
from .storage.fit_file import points_dataset, restore_fit
from .storage.names import DATASET, FIT_DATASET, SUMMARY
from .storage.result_files import save


class _Public(Fitted):
    def save(self, folder: str | os.PathLike[str], *, report: bool = True) -> list[Path]:
        """Write the result files, all of them or none, and return their paths.

        Parameters
        ----------
        folder : path
            It is made if need be. A fit's folder must not be a campaign's.
        report : bool
            Whether to write report.html.
        """
        return save(self, Path(folder), report=report)

    def _repr_html_(self) -> str:
        from .report.notebook import render_cell

        return render_cell(self)


class Result(Processed, _Public):
    """A processed campaign, from `process` or `load`. Attributes that are not listed here may change.

    Attributes
    ----------
    name : str
    dataset : xarray.Dataset
    fits : pandas.DataFrame
    audit : Audit
    settings : dict
        The manifest with its defaults filled in, in m, Hz and dB.
    warnings : tuple of str
        `process` prints nothing, so read them here.
    """

    @cached_property
    def dataset(self) -> xr.Dataset:
        """`path_loss` in dB by (distance, frequency) and its companions, as in campaign.nc. `fit` takes it again."""
        return self.windows.copy(deep=True)

    def __repr__(self) -> str:
        sweeps, windows = self.path_loss_db.shape
        return f"<friis.Result {self.name!r}: {sweeps} sweeps, {windows} windows, {self.audit.verdict}>"


class FitResult(FittedPoints, _Public):
    """Fitted models, from `fit` or `load`. Attributes that are not listed here may change.

    Attributes
    ----------
    name : str
    dataset : xarray.Dataset
    fits : pandas.DataFrame
    warnings : tuple of str
        `fit` prints nothing, so read them here.
    """

    @cached_property
    def dataset(self) -> xr.Dataset:
        """The points as they were fitted, as in fits.nc."""
        return points_dataset(self).copy(deep=True)

    def __repr__(self) -> str:
        verdicts = "".join(dict.fromkeys(f", {source.verdict}" for source in self.sources if source.verdict))
        return f"<friis.FitResult {self.name!r}: {len(self.all_fits)} fits in {len(self.groups)} groups{verdicts}>"


def load(path: str | os.PathLike[str]) -> Result | FitResult:
    """Open saved results, of a campaign or of a fit.

    Parameters
    ----------
    path : path
        Their folder, their campaign.nc or fits.nc, or the campaign whose `results` they are.

    Returns
    -------
    Result or FitResult
    """
    file = result_file(Path(path))
    data = file.read_bytes()
    try:
        groups = netcdf.decode(data)
        if (number := groups["/"].attrs["format"]) <= FORMAT:
            if "sweeps" in groups:
                return restore_campaign(groups, Result)
            return restore_fit(groups, document(groups["fits"], "summary") or _summary_beside(file), FitResult)
    except InputError:
        raise
    except (OSError, RuntimeError, LookupError, ValueError, TypeError, AttributeError):
        raise InputError(
            f"{file}: is damaged, or is no result. Make it again with `friis run` or `friis fit`."
        ) from None
    raise InputError(f"{file}: has format {number}, and this release reads up to {FORMAT}. Upgrade Friis.")


def result_file(path: Path) -> Path:
    for file in (path, path / DATASET, path / RESULTS / DATASET, path / FIT_DATASET):
        if file.is_file():
            return file
    raise InputError(
        f"{path}: holds no {DATASET} or {FIT_DATASET}. Give a results folder, or make one with `friis run`."
    )


def _summary_beside(file: Path) -> dict:
    """573a333 kept a fit's model choice and comparisons only there."""
    if not file.with_name(SUMMARY).is_file():
        raise InputError(f"{file}: needs the {SUMMARY} that was saved with it. Put that beside it.")
    return json.loads(file.with_name(SUMMARY).read_bytes())
