"""What a campaign's result and a fit's result have in common: fitted models, their table and their predictions."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..models.fit import Fit, OmittedFit, describe_group
from .predict import Places, WindowSpans, predict_path_loss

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
