"""All that the stages found in a campaign."""

import copy
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from ...calibration.free_space import excess_loss_db
from ...calibration.time_domain import DelayProfile
from ...instruments.sweep import Sweep
from ..audit.outcome import Audit
from ..datasets.schema import FORMAT, document
from ..datasets.sweeps import analysed_band_hz, sweeps_of
from ..models.fit import Fit, OmittedFit
from ..points.frame import SWEEP_VALUES
from ..points.statistics import sweep_fields
from .effects import effects_on_fits
from .fitted import Fitted
from .predict import window_spans_hz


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
        self.settings: dict[str, Any] = document(windows, "settings")
        self.name, self.simulated, analysis = (self.settings[key] for key in ("name", "simulated", "analysis"))
        self.reference_distance_m, self.window_hz = analysis["reference_distance_m"], analysis["window_hz"]
        self.spans_hz = window_spans_hz(windows)
        self.sha256, self.versions = document(windows, "sha256", {}), document(windows, "versions")
        self.corrections, self.comparisons = document(windows, "corrections"), document(windows, "comparisons")
        self.statistics, self.scans = document(windows, "statistics", []), document(windows, "scans", [])
        self.left_over_hz: list[list[float]] = document(windows, "left_over_hz", [])
        self.warnings = tuple(document(windows, "warnings"))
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
