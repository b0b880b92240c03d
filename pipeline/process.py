"""The main job: the five stages, one after the other."""

import os
import platform
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr

from .._version import __version__
from ..calibration.multipath import delay_profiles, multipath_values
from ..data.fits import Fit
from ..data.labels import campaign_groups, label_table
from ..data.schema import RESIDUALS, WINDOWS, as_json_attributes, file_attributes, json_attribute, variables
from ..instruments.campaign.opening import Gain, Overrides, open_campaign
from ..instruments.campaign.reading import Progress
from .fitting.options import Options
from .models.linear import LINEAR_MODELS, predict_linear_db
from .models.registry import by_frequency
from .results import Result
from .stages.audit_gains import audit_gains
from .stages.average_windows import average_windows
from .stages.de_embed import de_embed
from .stages.fit import fit
from .stages.open_sweeps import SweepSource, open_sweeps

Wrap = Callable[[Callable[..., Any]], Callable[..., Any]]
"""Applied to each stage before it is called: a flow makes it a task."""


def process(
    campaign: SweepSource,
    *,
    gain: Gain | None = None,
    tx_gain: Gain | None = None,
    rx_gain: Gain | None = None,
    pattern: str | None = None,
    distance_unit: str | None = None,
    distance: float | str | None = None,
    exclude: str | Sequence[str] | None = None,
    d0: float | str | None = None,
    window: float | str | None = None,
) -> Result:
    """Run the five stages on a campaign. Writes nothing, and starts no server.

    Parameters
    ----------
    campaign : path, mapping or xarray.Dataset
        Anything that `open_sweeps` takes: a folder, a zip, a manifest, one file, networks by distance, or a dataset.
    gain, tx_gain, rx_gain : float, path or dict, optional
        The gain of each antenna, or of one: in dBi, as a table, or as points like {"110 GHz": 22, "170 GHz": 23}.
        It replaces the manifest's, and with it no manifest is needed.
    pattern : str, optional
        How a file's path gives its distance and labels, like "{condition}/d{distance}_*.s2p".
    distance_unit : str, optional
        The unit of bare numbers in names and tables, such as "cm".
    distance : float or str, optional
        One distance for all sweeps: metres, or text with a unit.
    exclude : str or list of str, optional
        Names of sweeps to leave out, which may hold * and ?.
    d0 : float or str, optional
        The models' reference distance: metres, or text with a unit.
    window : float or str, optional
        Half the width of a window: Hz, text with a unit, a share of the frequency like "2 %", or "none".

    Returns
    -------
    Result
    """
    gains: dict[str, Any] = {"gain": gain, "tx_gain": tx_gain, "rx_gain": rx_gain}
    overrides = Overrides(
        pattern=pattern, distance_unit=distance_unit, distance=distance, exclude=exclude, d0=d0, window=window
    )
    if isinstance(campaign, str | os.PathLike):
        return run_stages(open_campaign(campaign, **gains, **overrides))
    return run_stages(open_sweeps(campaign, **overrides), **gains)


def run_stages(
    source: SweepSource, *, progress: Progress | None = None, wrap: Wrap = lambda stage: stage, **gains: Gain | None
) -> Result:
    loss = wrap(de_embed)(wrap(open_sweeps)(source, progress=progress), **gains)
    windows = wrap(average_windows)(loss)
    profiles, _ = delays = delay_profiles(loss)
    windows = windows.assign(variables(WINDOWS, multipath_values(loss, profiles)))
    fitted = wrap(fit)([windows], Options())
    audit = wrap(audit_gains)(loss, windows)

    settings, fits, omitted = json_attribute(windows, "settings"), fitted.all_fits, fitted.omitted
    if settings["analysis"]["fit_on"] == "points":
        on_points = wrap(fit)([loss], Options())
        fits = [fit for fit in fits if fit.frequency_hz] + [fit for fit in on_points.all_fits if not fit.frequency_hz]
        fits.sort(key=lambda fit: list(fit.group.items()))
        omitted = [entry for entry in omitted if entry.model in ("fi", "ci")]
        omitted += [entry for entry in on_points.omitted if entry not in omitted]
    arrays = {
        "audited": audit.audited,
        **_residuals_db(windows, fits, fitted.reference_distance_m, settings["analysis"]["group_by"]),
    }
    origin = "simulated sweeps" if settings["simulated"] else "vector network analyser sweeps"
    attrs = file_attributes(settings["name"], origin, f"processed by Friis {__version__}", fitted.reference_distance_m)
    attrs |= as_json_attributes(versions=_versions(), comparisons=fitted.comparisons)
    attrs |= as_json_attributes(statistics=fitted.statistics, scans=fitted.scans)
    return Result(windows.assign(variables(WINDOWS, arrays)).assign_attrs(attrs), loss, fits, omitted, audit, delays)


def _residuals_db(windows: xr.Dataset, fits: Sequence[Fit], d0_m: float, by: Sequence[str] | None) -> dict[str, Any]:
    distance_m, frequency_hz, loss_db = (windows[name].values for name in ("distance", "frequency", "path_loss"))
    fitted_db, found = {name: np.full(loss_db.shape, np.nan) for name in RESIDUALS}, defaultdict(list)
    for each in fits:
        name = "ci_band" if each.model == "ci" and each.frequency_hz is None else each.model
        found[name, *each.group.items()].append(each)
    for group, rows in campaign_groups(label_table(windows), by):
        for name in RESIDUALS:
            model = name.removesuffix("_band")
            if own := found[name, *group.items()] or found[model, *group.items()]:  # one window is the whole band
                parameters = own[0].parameters
                if own[0].frequency_hz:
                    parameters = {key: by_frequency(own, key, frequency_hz) for key in LINEAR_MODELS[model].parameters}
                fitted_db[name][rows] = predict_linear_db(model, parameters, distance_m[rows, None], frequency_hz, d0_m)
    return {f"residual_{name}": loss_db - fitted_db[name] for name in RESIDUALS}


@cache
def _versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("numpy", "scipy", "scikit-rf", "xarray", "pandas", "netCDF4")}
    return {"friis": __version__, "python": platform.python_version(), **libraries}
