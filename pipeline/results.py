"""Results as the Python API hands them out, and `load`, which opens saved ones."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from ..calibration.free_space import excess_loss_db
from ..data.answer import Answer
from ..data.arrays import FloatArray, finite_or_none
from ..data.datasets import analysed_band_hz
from ..data.errors import InputError, Problem, counted
from ..data.findings import Audit
from ..data.fits import SWEEP_VALUES
from ..data.outcome import CampaignOutcome, Outcome, campaign_of
from ..data.result_names import DATASET, FIT_DATASET, SUMMARY
from ..data.schema import FORMAT, as_json_attributes, json_attribute, set_origin, warnings_of
from ..data.settings import settings_of
from ..data.sweep import DelayProfile, Sweep
from ..instruments.campaign.folder import RESULTS
from ..instruments.netcdf import NETCDF_ERRORS, decode_netcdf
from .audit.corrections import effects_on_fits
from .fitting.fits import sweep_fields
from .fitting.predict import Places, predict_path_loss
from .output.answer import brief_answer
from .output.netcdf import (
    points_dataset,
    restore_audit,
    restore_delays,
    restore_loss,
    restore_pooled,
    with_stored_fits,
)
from .output.save import save
from .output.summary import fits_frame, fits_latex, fits_markdown, summary_of
from .stages.average_windows import with_noise_floor
from .stages.fit import group_windows, with_advice, with_answers, with_prediction_tests, with_shadowing, with_statistics

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
else:  # `friis run` must not pay for importing Matplotlib
    Axes = Figure = Any


class _AnyResult:
    """What `Result` and `FitResult` share."""

    def __init__(self, outcome: Outcome) -> None:
        self._outcome = outcome

    @property
    def name(self) -> str:
        """The campaign's name, or those of the fit's inputs."""
        return self._outcome.name

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings on the input."""
        return tuple(str(warning) for warning in self._outcome.warnings)

    @property
    def answer(self) -> list[Answer]:
        """What to quote for each group, with the fields that `answer` has in summary.json."""
        return list(self._outcome.answers)

    @cached_property
    def fits(self) -> pd.DataFrame:
        """One row a fit, with the columns of fits.csv."""
        return fits_frame(self._outcome.fits)

    def summary(self) -> dict[str, Any]:
        """summary.json as a dict."""
        return summary_of(outcome_of(self))

    def predict(
        self, model: str, distance: Places, frequency: Places | None = None, *, channel: bool = False, **labels: Any
    ) -> xr.DataArray:
        """Evaluate a fitted model: the one over the band where there is one, else that of each frequency's window.

        Parameters
        ----------
        model : str
            Its name in `fits`, such as "ci" or "abg".
        distance : float, str, array or xarray.DataArray
            Metres, or text with a unit.
        frequency : float, str, array or xarray.DataArray, optional
            Hz, or text with a unit. It may be left out where the model was fitted at just one.
        channel : bool
            Whether to evaluate the channel's own fit, which is without what the bench adds.
        **labels
            The group, where there are several: condition="LOS". CIH also takes `height`, in metres. A term
            takes its count, which is zero by default: walls=2, or one for each distance.

        Returns
        -------
        xarray.DataArray
            The mean path loss in dB. Two plain arrays give a table by (distance, frequency).
        """
        channel, labels = _switch_or_label(channel, labels)
        return predict_path_loss(self._outcome, model, distance, frequency, labels, channel=channel)

    def save(self, folder: str | os.PathLike[str], *, report: bool = True) -> list[Path]:
        """Write the result files, all of them or none, and return their paths.

        Parameters
        ----------
        folder : path
            It is made if need be. A fit's folder must not be a campaign's.
        report : bool
            Whether to write report.html.
        """
        return save(outcome_of(self), Path(folder), report=report)

    def plot(
        self,
        name: str = "loss-by-distance",
        *,
        columns: int = 1,
        frequency: float | str | Sequence[float | str] | None = None,
        distance: float | str | Sequence[float | str] | None = None,
        model: str | Sequence[str] | None = None,
        ax: Axes | None = None,
        channel: bool = False,
        **labels: Any,
    ) -> Figure:
        """Draw a figure for a paper, as `friis plot` does. It needs no display.

        Parameters
        ----------
        name : str
            One of `figures`, such as "loss-by-distance", "exponent" or "gain-error".
        columns : int
            The width, in columns of an IEEE journal: 1 or 2.
        frequency : float, str or list, optional
            The windows or bands of "loss-by-distance" and of a scan: Hz, or text with a unit.
        distance : float, str or list, optional
            The sweeps of "loss-by-frequency" and "delay-profiles", or the scan: metres, or text with a unit.
        model : str or list of str, optional
            The fitted models to draw, such as "ci".
        ax : matplotlib.axes.Axes, optional
            Axes of your own to draw on. They keep their size, and take the style for print.
        channel : bool
            Whether to draw the channel's own fits and losses, in place of the plain ones.
        **labels
            The groups or sweeps to draw, like condition="LOS".

        Returns
        -------
        matplotlib.figure.Figure
            Its `savefig` embeds the fonts as publishers ask.
        """
        from .output.charts.catalogue import select
        from .plot import draw_figure

        channel, labels = _switch_or_label(channel, labels)
        selection = select(self._outcome, frequency, distance, model, labels, channel=channel)
        return draw_figure(outcome_of(self), name, selection, columns, ax)

    @property
    def figures(self) -> list[str]:
        """The names of the figures that `plot` can draw from this result."""
        from .output.charts.catalogue import FIGURES, Selection

        return [name for name, figure in FIGURES.items() if figure.chart(outcome_of(self), Selection())]

    def _repr_with(self, facts: str) -> str:
        """A line with these facts, and then the answer."""
        title = f"<friis.{type(self).__name__} {self.name!r}: {facts}>"
        return "\n".join([title, *brief_answer(self._outcome)])

    def _repr_html_(self) -> str:
        from .output.report.notebook import render_cell

        return render_cell(self._outcome)

    # Shorthands, which are no part of the documented interface.

    @property
    def reference_distance_m(self) -> float:
        return self._outcome.reference_distance_m

    @property
    def comparisons(self) -> Sequence[Mapping[str, Any]]:
        return self._outcome.comparisons


def _switch_or_label(channel: Any, labels: dict[str, Any]) -> tuple[bool, dict[str, Any]]:
    """A user's label or term may be called "channel" too. Any value but True and False is meant for that."""
    if isinstance(channel, bool | np.bool_):
        return bool(channel), labels
    return False, labels | {"channel": channel}


class Result(_AnyResult):
    """A processed campaign, from `process` or `load`. Attributes that are not listed here may change.

    Attributes
    ----------
    name : str
    answer : list
    dataset : xarray.Dataset
    fits : pandas.DataFrame
    audit : Audit
    settings : dict
        The manifest with its defaults filled in, in m, Hz and dB.
    warnings : tuple of str
        `process` prints nothing, so read them here.
    """

    @property
    def _campaign(self) -> CampaignOutcome:
        return campaign_of(self._outcome)

    @cached_property
    def dataset(self) -> xr.Dataset:
        """`path_loss` in dB by (distance, frequency) and its companions, as in campaign.nc. `fit` takes it again."""
        return self._campaign.windows.copy(deep=True)

    @property
    def audit(self) -> Audit:
        """The verdict on the gains, and what it rests on."""
        return self._campaign.audit

    @cached_property
    def settings(self) -> dict[str, Any]:
        """The manifest with its defaults filled in. It is a copy: changing it changes nothing that is saved."""
        return self._campaign.settings.as_dict()

    def __repr__(self) -> str:
        sweeps, windows = self._campaign.path_loss_db.shape
        return self._repr_with(f"{sweeps} sweeps, {windows} windows, {self.audit.verdict}")

    # Shorthands, which are no part of the documented interface.

    @property
    def files(self) -> list[str]:
        return self._campaign.files

    @property
    def labels(self) -> list[dict[str, str]]:
        return self._campaign.labels

    @property
    def sweeps(self) -> list[Sweep]:
        return self._campaign.sweeps

    @property
    def sha256(self) -> dict[str, str]:
        return self._campaign.sha256

    @property
    def distance_m(self) -> FloatArray:
        return self._campaign.distance_m

    @property
    def frequency_hz(self) -> FloatArray:
        return self._campaign.frequency_hz

    @property
    def path_loss_db(self) -> FloatArray:
        return self._campaign.path_loss_db

    @property
    def excess_db(self) -> FloatArray:
        return self._campaign.excess_db


class FitResult(_AnyResult):
    """Fitted models, from `fit` or `load`. Attributes that are not listed here may change.

    Attributes
    ----------
    name : str
    answer : list
    dataset : xarray.Dataset
    fits : pandas.DataFrame
    warnings : tuple of str
        `fit` prints nothing, so read them here.
    """

    @cached_property
    def dataset(self) -> xr.Dataset:
        """The points as they were fitted, as in fits.nc."""
        return points_dataset(self._outcome).copy(deep=True)

    def latex(self, *, channel: bool = False) -> str:
        """The fits as a LaTeX table.

        Parameters
        ----------
        channel : bool
            Whether it is to hold the channel's own fits, in place of the plain ones.
        """
        return fits_latex(self._outcome, channel=channel)

    def markdown(self, *, channel: bool = False) -> str:
        """The fits as a Markdown table.

        Parameters
        ----------
        channel : bool
            Whether it is to hold the channel's own fits, in place of the plain ones.
        """
        return fits_markdown(self._outcome, channel=channel)

    def __repr__(self) -> str:
        outcome = self._outcome
        verdicts = dict.fromkeys(source.verdict for source in outcome.sources if source.verdict)
        facts = ", ".join(
            [f"{counted(len(outcome.fits), 'fit')} in {counted(len(outcome.groups), 'group')}", *verdicts]
        )
        return self._repr_with(facts)


def outcome_of(result: _AnyResult) -> Outcome:
    """All that a result holds.

    A pooled fit gets its statistics and its prediction tests here, once, so that the fitted numbers come quickly.
    """
    if result._outcome.campaign is None and not result._outcome.choices:
        result._outcome = with_prediction_tests(with_shadowing(with_statistics(result._outcome)))
    return result._outcome


def campaign_outcome(
    fitted: Outcome,
    windows: xr.Dataset,
    loss: xr.Dataset,
    audit: Audit,
    profiles: Sequence[DelayProfile | None],
    delay_notes: Sequence[str],
) -> Outcome:
    """Find the answers of a campaign that was just processed, and put its outcome together.

    Parameters
    ----------
    fitted : Outcome
        The groups of its windows, their fits and their statistics.
    windows : xarray.Dataset
        The root of campaign.nc.
    loss : xarray.Dataset
        The path loss at every frequency point.
    audit : Audit
    profiles, delay_notes : sequence
        As `delay_profiles` gives them.

    Returns
    -------
    Outcome
    """
    fitted = with_shadowing(with_advice(_with_campaign_answers(fitted, audit), [windows]))
    windows = windows.assign_attrs(as_json_attributes(statistics=fitted.statistics))
    return _assembled(fitted, windows, loss, audit, profiles, delay_notes)


def _with_campaign_answers(fitted: Outcome, audit: Audit) -> Outcome:
    """A campaign is fitted before it is audited, so its source learns of the findings only here."""
    findings = [finding.as_dict() for finding in audit.findings]
    sources = [replace(source, verdict=audit.verdict, findings=findings) for source in fitted.sources]
    return replace(fitted, answers=with_answers(replace(fitted, sources=sources)).answers)


def _assembled(
    fitted: Outcome,
    windows: xr.Dataset,
    loss: xr.Dataset,
    audit: Audit,
    profiles: Sequence[DelayProfile | None],
    delay_notes: Sequence[str],
) -> Outcome:
    """A campaign's outcome from its parts, in the same way whether they were just worked out or loaded."""
    settings = settings_of(windows)
    campaign = CampaignOutcome(
        windows=windows,
        loss=loss,
        settings=settings,
        audit=audit,
        band_hz=analysed_band_hz(loss, settings.analysis.band_hz),
        profiles=profiles,
        delay_notes=delay_notes,
        sweep_values=_sweep_values(windows),
        effects=effects_on_fits(windows, fitted.fits, audit),
        excess_db=excess_loss_db(windows["path_loss"].values, windows["distance"].values, windows["frequency"].values),
    )
    return replace(
        fitted,
        name=settings.name,
        warnings=warnings_of(windows),
        comparisons=json_attribute(windows, "comparisons"),
        statistics=json_attribute(windows, "statistics", []),
        scans=json_attribute(windows, "scans", []),
        channel_groups=(),  # the windows hold those points
        campaign=campaign,
    )


def _sweep_values(windows: xr.Dataset) -> dict[str, list[float | None]]:
    """Each sweep's delay spread, K-factor and coherence bandwidths. Results of 573a333 have only the first."""
    unknown = np.full(windows.sizes["distance"], np.nan)
    stored = {name: windows[name].values if name in windows else unknown for name in SWEEP_VALUES}
    fields = {"k_factor": stored["k_factor"], **sweep_fields(stored)}
    return {name: finite_or_none(values) for name, values in fields.items()}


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
        file_format = groups["/"].attrs["format"]
        if file_format > FORMAT:
            text = f"has format {file_format}, and this release reads up to {FORMAT}. Upgrade Friis."
            raise InputError(Problem.in_file(str(file), "newer_format", text))
        if "sweeps" in groups:
            set_origin(groups["/"], file)
            return Result(_restore_campaign(groups))
        summary = json_attribute(groups["fits"], "summary") or _summary_beside(file)
        pooled = restore_pooled(groups, summary)
        return FitResult(pooled if pooled.answers else with_answers(pooled))
    except InputError:
        raise
    except NETCDF_ERRORS:
        text = "is damaged, or is no result. Make it again with `friis run` or `friis fit`."
        raise InputError(Problem.in_file(str(file), "damaged_result", text)) from None


def result_file(path: Path) -> Path:
    """The campaign.nc or fits.nc that a path given to `load` stands for."""
    for file in (path, path / DATASET, path / RESULTS / DATASET, path / FIT_DATASET):
        if file.is_file():
            return file
    text = f"holds no {DATASET} or {FIT_DATASET}. Give a results folder, or make one with `friis run`."
    raise InputError(Problem.at(str(path), "no_results", text))


def _restore_campaign(groups: Mapping[str, xr.Dataset]) -> Outcome:
    """From the groups of campaign.nc. The fits and the audit are those that were saved: neither is done again."""
    windows = groups["/"]
    loss = restore_loss(windows, groups["sweeps"])
    if "near_floor" not in windows:  # as 573a333 wrote it
        windows = with_noise_floor(windows, loss)
    fitted = with_stored_fits(group_windows(windows), groups["fits"])
    audit = restore_audit(windows, groups["audit"])
    profiles, delay_notes = restore_delays(windows, groups["delay"])
    if not fitted.answers:  # as earlier releases wrote it
        fitted = _with_campaign_answers(fitted, audit)
    return _assembled(fitted, windows, loss, audit, profiles, delay_notes)


def _summary_beside(file: Path) -> dict[str, Any]:
    """573a333 kept a fit's model choice and comparisons only there."""
    summary = file.with_name(SUMMARY)
    if not summary.is_file():
        text = f"needs the {SUMMARY} that was saved with it. Put that beside it."
        raise InputError(Problem.in_file(str(file), "summary_missing", text))
    return json.loads(summary.read_bytes())
