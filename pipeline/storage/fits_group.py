"""The group `fits`, which campaign.nc and fits.nc both have."""

import json
import math

import numpy as np
import xarray as xr

from ..datasets.schema import FITS, build, document, documents
from ..models.family import is_constant
from ..models.fit import Fit, OmittedFit
from ..outcome.fitted import Fitted


def fits_group(result: Fitted) -> xr.Dataset:
    fits = result.all_fits
    names = list(dict.fromkeys(name for fit in fits for name in fit.parameters))
    value, low, high = np.full((3, len(fits), len(names)), np.nan)
    for row, fit in enumerate(fits):
        for name, number in fit.parameters.items():
            cell = row, names.index(name)
            value[cell], (low[cell], high[cell]) = number, fit.intervals.get(name) or (np.nan, np.nan)
    arrays = {
        "parameter": np.array(names, dtype=str),
        "model": np.array([fit.model for fit in fits], dtype=str),
        "group": np.array([json.dumps(dict(fit.group)) for fit in fits], dtype=str),
        "fit_frequency": np.array([fit.frequency_hz for fit in fits], dtype=float),
        "fit_points": np.array([fit.points for fit in fits], dtype=np.int32),
        "sigma": np.array([fit.sigma_db for fit in fits]),
    }
    omitted = documents(omitted=[entry.as_dict() for entry in result.omitted])
    return build(FITS, arrays | {"value": value, "low": low, "high": high}, omitted)


def restore_fits(group: xr.Dataset) -> tuple[list[Fit], list[OmittedFit]]:
    names, fits = group["parameter"].values.tolist(), []
    keys = ("model", "group", "fit_frequency", "fit_points", "sigma", "value", "low", "high")
    for model, labels, frequency_hz, points, sigma_db, *table in zip(
        *(group[k].values.tolist() for k in keys), strict=True
    ):
        parameters, intervals = {}, {}
        for name, value, low, high in zip(names, *table, strict=True):
            if math.isfinite(value):
                parameters[name] = value
                if not is_constant(model, name):
                    intervals[name] = (low, high) if math.isfinite(low) else None
        only_hz = frequency_hz if math.isfinite(frequency_hz) else None
        fits.append(Fit(model, json.loads(labels), only_hz, points, sigma_db, parameters, intervals))
    return fits, [OmittedFit(**entry) for entry in document(group, "omitted")]
