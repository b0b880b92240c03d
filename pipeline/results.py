"""Results as the Python API hands them out."""

import json
import os
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from ..data.errors import InputError
from ..data.schema import DATASET, FIT_DATASET, FORMAT, SUMMARY, json_attribute, set_origin
from ..instruments.campaign.folder import RESULTS
from .outcome import Fitted, FittedPoints, Processed
from .output.netcdf import decode_netcdf, points_dataset, restore_campaign, restore_fit
from .output.save import save

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
else:  # `friis run` must not pay for importing Matplotlib
    Axes = Figure = Any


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

    def plot(
        self,
        name: str = "loss-by-distance",
        *,
        columns: int = 1,
        frequency: float | str | None = None,
        distance: float | str | Sequence[float | str] | None = None,
        model: str | Sequence[str] | None = None,
        ax: Axes | None = None,
        **labels: Any,
    ) -> Figure:
        """Draw a figure for a paper, as `friis plot` does. It needs no display.

        Parameters
        ----------
        name : str
            One of `figures`, such as "loss-by-distance", "exponent" or "gain-error".
        columns : int
            The width, in columns of an IEEE journal: 1 or 2.
        frequency : float or str, optional
            The window or band of "loss-by-distance" and "angle-scan": Hz, or text with a unit.
        distance : float, str or list, optional
            The sweeps of "loss-by-frequency" and "delay-profiles", or the scan: metres, or text with a unit.
        model : str or list of str, optional
            The fitted models to draw, such as "ci".
        ax : matplotlib.axes.Axes, optional
            Axes of your own to draw on. Your size and style then hold.
        **labels
            The groups or sweeps to draw, like condition="LOS".

        Returns
        -------
        matplotlib.figure.Figure
            Its `savefig` embeds the fonts as publishers ask.
        """
        from .output.charts.catalogue import chart_named, figure_name, select
        from .output.paper import draw, draw_into

        assert isinstance(self, Processed | FittedPoints)
        chart = chart_named(self, figure_name(name), select(self, frequency, distance, model, labels))
        stamp = "Simulated" * self.simulated
        return draw(chart, columns=columns, stamp=stamp) if ax is None else draw_into(chart, ax, stamp=stamp)

    @property
    def figures(self) -> list[str]:
        """The names of the figures that `plot` can draw from this result."""
        from .output.charts.catalogue import FIGURES, Selection

        assert isinstance(self, Processed | FittedPoints)
        return [name for name, figure in FIGURES.items() if figure.chart(self, Selection())]

    def _repr_html_(self) -> str:
        from .output.report.page import render_cell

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
        groups = decode_netcdf(data)
        if (number := groups["/"].attrs["format"]) <= FORMAT:
            if "sweeps" in groups:
                set_origin(groups["/"], file)
                return restore_campaign(groups, Result)
            return restore_fit(groups, json_attribute(groups["fits"], "summary") or _summary_beside(file), FitResult)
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
