"""All that the stages found in a campaign."""

import copy
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..calibration.free_space import excess_loss_db
from ..data.datasets import analysed_band_hz, sweeps_of
from ..data.findings import Audit
from ..data.fits import SWEEP_VALUES, Choice, Fit, OmittedFit, PointGroup, Source, WindowSpans, describe_group
from ..data.schema import FORMAT, json_attribute
from ..data.sweep import DelayProfile, Sweep
from .audit.corrections import effects_on_fits
from .fitting.fits import choose_model, group_statistics, sweep_fields
from .fitting.options import Options
from .fitting.predict import Places, predict_path_loss, window_spans_hz
from .output.tables import caption, latex_table, markdown_table

_USUAL_PARAMETERS = ("intercept_db", "exponent", "frequency_exponent", "b", "f0_hz")


class Fitted:
    name: str
    simulated: bool
    reference_distance_m: float
    spans_hz: WindowSpans
    """Where the fit of each window holds."""
    all_fits: Sequence[Fit]
    omitted: Sequence[OmittedFit]
    comparisons: Sequence[Mapping[str, Any]]
    """Each published model that was asked for, against each group."""
    warnings: tuple[str, ...]
    terms: tuple[str, ...] = ()
    """The columns whose losses were asked for."""

    @cached_property
    def fits(self) -> pd.DataFrame:
        """One row a fit, with the columns of fits.csv."""
        return fits_frame(self.all_fits)

    def predict(self, model: str, distance: Places, frequency: Places | None = None, **labels: Any) -> xr.DataArray:
        """Evaluate a fitted model: the one over the band where there is one, else that of each frequency's window.

        Parameters
        ----------
        model : str
            Its name in `fits`, such as "ci" or "abg".
        distance : float, str, array or xarray.DataArray
            Metres, or text with a unit.
        frequency : float, str, array or xarray.DataArray, optional
            Hz, or text with a unit. It may be left out where the model was fitted at just one.
        **labels
            The group, where there are several: condition="LOS". CIH also takes `height`, in metres. A term
            takes its count, which is zero by default: walls=2, or one for each distance.

        Returns
        -------
        xarray.DataArray
            The mean path loss in dB. Two plain arrays give a table by (distance, frequency).
        """
        counts = {name: labels.pop(name) for name in self.terms if name in labels}
        return predict_path_loss(
            self.all_fits, self.reference_distance_m, self.spans_hz, model, distance, frequency, labels, counts
        )

    @cached_property
    def fits_by_group(self) -> Mapping[frozenset, list[Fit]]:
        """By the items of each group's labels."""
        fits = defaultdict(list)
        for fit in self.all_fits:
            fits[frozenset(fit.group.items())].append(fit)
        return fits

    def _summary_of_fits(self) -> dict[str, Any]:
        return {
            "simulated": self.simulated,
            "reference_distance_m": self.reference_distance_m,
            "fits": [fit.as_dict() for fit in self.all_fits],
            "omitted_fits": [omitted.as_dict() for omitted in self.omitted],
        }


def fits_frame(fits: Sequence[Fit]) -> pd.DataFrame:
    """Every parameter, with the ends of its 95 % interval beside it; then a column for each label."""
    columns: dict[str, Any] = {
        "model": [fit.model for fit in fits],
        "group": [describe_group(fit.group) for fit in fits],
        "frequency_hz": np.array([fit.frequency_hz for fit in fits], dtype=float),
        "points": np.array([fit.points for fit in fits], dtype=int),
        "sigma_db": np.array([fit.sigma_db for fit in fits]),
    }
    for name in dict.fromkeys([*_USUAL_PARAMETERS, *(name for fit in fits for name in fit.parameters)]):
        columns[name] = np.array([fit.parameters.get(name, np.nan) for fit in fits])
        if name in _USUAL_PARAMETERS[:-1] or any(name in fit.intervals for fit in fits):
            ends = np.array([fit.intervals.get(name) or (np.nan, np.nan) for fit in fits]).reshape(-1, 2)
            columns[f"{name}_low"], columns[f"{name}_high"] = ends.T
    for label in dict.fromkeys(label for fit in fits for label in fit.group):
        columns[f"label_{label}" if label in columns else label] = [fit.group.get(label) for fit in fits]
    return pd.DataFrame(columns)


class Processed(Fitted):
    def __init__(
        self,
        windows: xr.Dataset,
        loss: xr.Dataset,
        fits: Sequence[Fit],
        omitted: Sequence[OmittedFit],
        audit: Audit,
        delays: tuple[Sequence[DelayProfile | None], Sequence[str]],
    ) -> None:
        """`windows` is the root of campaign.nc, and `loss` holds every point."""
        self.windows, self.loss, self.all_fits, self.omitted, self.audit = windows, loss, fits, omitted, audit
        self.profiles, self.delay_notes = delays
        self.settings: dict[str, Any] = json_attribute(windows, "settings")
        self.name, self.simulated, analysis = (self.settings[key] for key in ("name", "simulated", "analysis"))
        self.reference_distance_m, self.window_hz = analysis["reference_distance_m"], analysis["window_hz"]
        self.spans_hz = window_spans_hz(windows)
        self.sha256, self.versions = json_attribute(windows, "sha256", {}), json_attribute(windows, "versions")
        self.corrections, self.comparisons = (
            json_attribute(windows, "corrections"),
            json_attribute(windows, "comparisons"),
        )
        self.statistics, self.scans = json_attribute(windows, "statistics", []), json_attribute(windows, "scans", [])
        self.left_over_hz: list[list[float]] = json_attribute(windows, "left_over_hz", [])
        self.warnings = tuple(json_attribute(windows, "warnings"))
        self.files: list[str] = loss["file"].values.tolist()
        self.labels = [self.settings["sweeps"][file]["labels"] for file in self.files]
        self.distance_m, self.frequency_hz = windows["distance"].values, windows["frequency"].values
        self.path_loss_db = windows["path_loss"].values
        self.excess_db = excess_loss_db(self.path_loss_db, self.distance_m, self.frequency_hz)
        self.band_hz = analysed_band_hz(loss, analysis["band_hz"])

    @cached_property
    def sweeps(self) -> list[Sweep]:
        """As they were read, before any correction."""
        return sweeps_of(self.loss)

    @cached_property
    def effects(self) -> list[dict[str, Any]]:
        return effects_on_fits(self.windows, self.all_fits, self.audit)

    @cached_property
    def sweep_values(self) -> dict[str, list[float | None]]:
        """Each sweep's delay spread, K-factor and coherence bandwidths. Results of 573a333 have only the first."""
        unknown = np.full(len(self.files), np.nan)
        values = {name: self.windows[name].values if name in self.windows else unknown for name in SWEEP_VALUES}
        fields = {"k_factor": values["k_factor"], **sweep_fields(values)}
        return {name: _numbers(own.tolist()) for name, own in fields.items()}

    @property
    def date(self) -> str | None:
        """The manifest's date, or else the first that a sweep states."""
        return self.settings["date"] or min((sweep.date for sweep in self.sweeps if sweep.date), default=None)

    def summary(self) -> dict[str, Any]:
        """summary.json as a dict."""
        audit = self.audit
        sweeps = [
            {
                "file": self.files[row],
                "distance_m": float(self.distance_m[row]),
                "labels": dict(self.labels[row]),
                "masked_points": self.sweeps[row].masked_points,
                "audited": bool(audit.audited[row]),
                "time_of_flight_s": profile and profile.time_of_flight_s,
                **{name: values[row] for name, values in self.sweep_values.items()},
            }
            for row, profile in enumerate(self.profiles)
        ]
        return {
            "format": FORMAT,
            "name": self.name,
            "date": self.date,
            **self._summary_of_fits(),
            "audit": {
                "verdict": audit.verdict,
                "message": audit.message,
                "confidence": audit.confidence,
                "tolerance_db": audit.tolerance_db,
                "findings": [finding.as_dict() for finding in audit.findings],
                "notes": list(audit.notes),
                "effects": copy.deepcopy(self.effects),
                "next_distances_m": list(audit.next_distances_m),
                "extrapolation": copy.deepcopy(audit.extrapolation),
                **({"bands": [dict(vars(band)) for band in audit.bands]} if audit.bands else {}),
                **{name: _numbers(values.tolist()) for name, values in audit.columns().items()},
            },
            "sweeps": sweeps,
            "statistics": copy.deepcopy(self.statistics),
            "scans": copy.deepcopy(self.scans),
            "left_over_hz": list(self.left_over_hz),
            "delay_notes": list(self.delay_notes),
            "comparisons": [dict(comparison) for comparison in self.comparisons],
            "corrections": list(self.corrections),
            "warnings": list(self.warnings),
        }


def _numbers(values: list[float]) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in values]


class FittedPoints(Fitted):
    def __init__(
        self,
        options: Options,
        sources: Sequence[Source],
        groups: Sequence[PointGroup],
        fits: Sequence[Fit],
        omitted: Sequence[OmittedFit],
        *,
        reference_distance_m: float,
        spans_hz: WindowSpans,
        comparisons: Sequence[Mapping[str, Any]],
        notes: Sequence[str],
        warnings: Sequence[str],
        scans: Sequence[Mapping[str, Any]],
    ) -> None:
        """`notes` has a sentence for each thing that was done to the points."""
        self.options, self.sources, self.groups, self.all_fits, self.omitted = options, sources, groups, fits, omitted
        self.reference_distance_m, self.spans_hz, self.comparisons = reference_distance_m, spans_hz, comparisons
        self.notes, self.warnings = tuple(notes), tuple(warnings)
        self.scans, self.terms = scans, options.terms
        names = [source.name for source in sources]
        self.name = " + ".join(names) if len(names) <= 4 else f"{names[0]} + {len(names) - 1} more"
        self.simulated = any(source.simulated for source in sources)

    @cached_property
    def choices(self) -> list[Choice]:
        """The prediction tests run when they are first needed."""
        d0_m = self.reference_distance_m
        return [
            choose_model(group, self.fits_by_group[frozenset(group.labels.items())], self.options, d0_m)
            for group in self.groups
        ]

    @cached_property
    def statistics(self) -> list[dict[str, Any]]:
        d0_m = self.reference_distance_m
        return [group_statistics(own, self.fits_by_group[frozenset(own.labels.items())], d0_m) for own in self.groups]

    def summary(self) -> dict[str, Any]:
        """summary.json as a dict."""
        settings = {key: list(item) if isinstance(item, tuple) else item for key, item in asdict(self.options).items()}
        return {
            "format": FORMAT,
            "name": self.name,
            **self._summary_of_fits(),
            "outages": sum(source.outages for source in self.sources),
            "inputs": [asdict(source) for source in self.sources],
            "groups": [
                {"group": dict(group.labels), "points": len(group.points), "lost_points": group.lost_points}
                for group in self.groups
            ],
            "model_choice": [choice.as_dict() for choice in self.choices],
            "comparisons": [dict(comparison) for comparison in self.comparisons],
            "statistics": copy.deepcopy(self.statistics),
            "scans": copy.deepcopy(list(self.scans)),
            "settings": settings,
            "notes": list(self.notes),
            "warnings": list(self.warnings),
        }

    def latex(self) -> str:
        """The fits as a LaTeX table."""
        return latex_table(self.all_fits, self._caption())

    def markdown(self) -> str:
        """The fits as a Markdown table."""
        return markdown_table(self.all_fits, self._caption())

    def _caption(self) -> str:
        simulated = [source.name for source in self.sources if source.simulated]
        notes = [*self.notes, f"Simulated data: {', '.join(simulated)}."] if simulated else self.notes
        return caption(self.name, self.reference_distance_m, notes)
