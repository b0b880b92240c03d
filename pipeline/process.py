"""The main job: the stages, one after the other."""

import os
import platform
from collections.abc import Mapping, Sequence
from functools import cache
from importlib.metadata import version
from typing import Any, NamedTuple

import xarray as xr

from .._version import __version__
from ..calibration.multipath import delay_profiles, multipath_values
from ..data.findings import Audit
from ..data.fits import FitOptions
from ..data.outcome import Outcome
from ..data.schema import WINDOWS, as_json_attributes, file_attributes, variables, warning_attributes, warnings_of
from ..data.settings import settings_of
from ..data.sweep import DelayProfile
from ..instruments.campaign.opening import open_campaign
from ..instruments.campaign.overrides import Gain, Overrides, PairPath, given_keys
from ..instruments.campaign.reading import Progress
from .fitting.predict import residuals_db
from .fitting.repeats import REPEATS_DIFFER
from .results import Result, campaign_outcome
from .stages.audit_gains import audit_gains
from .stages.average_windows import average_windows
from .stages.de_embed import de_embed
from .stages.fit import fit, with_band_fits, with_channel_fits, with_statistics
from .stages.isolate_channel import isolate_channel
from .stages.open_sweeps import SweepSource, open_sweeps


def process(
    campaign: SweepSource,
    *,
    gain: Gain | None = None,
    tx_gain: Gain | None = None,
    rx_gain: Gain | None = None,
    pair: PairPath | None = None,
    pattern: str | None = None,
    distance_unit: str | None = None,
    distance: float | str | None = None,
    exclude: str | Sequence[str] | None = None,
    d0: float | str | None = None,
    window: float | str | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Result:
    """Run the stages on a campaign. Writes nothing, and starts no server.

    Parameters
    ----------
    campaign : path, list, mapping or xarray.Dataset
        Anything that `open_sweeps` takes: a folder, a zip, a manifest, a file, networks or paths, or a dataset.
    gain, tx_gain, rx_gain : float, path or dict, optional
        The gain of each antenna, or of one: in dBi, as a table, or as points like {"110 GHz": 22, "170 GHz": 23}.
        It replaces the manifest's, and with it no manifest is needed.
    pair : path, optional
        The pair.nc of these two antennas, from `friis gain`, in place of both gains.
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
    settings : dict, optional
        Any keys of the manifest, with values as they are written there, like {"read.parameter": "S12"}.

    Returns
    -------
    Result
    """
    overrides = Overrides(
        gain=gain,
        tx_gain=tx_gain,
        rx_gain=rx_gain,
        pair=pair,
        pattern=pattern,
        distance_unit=distance_unit,
        distance=distance,
        exclude=exclude,
        d0=d0,
        window=window,
        settings=settings,
    )
    if isinstance(campaign, str | os.PathLike):
        return run_stages(open_campaign(campaign, **overrides))

    keys = given_keys(overrides) or None
    sweeps = open_sweeps(
        campaign,
        pattern=pattern,
        distance_unit=distance_unit,
        distance=distance,
        exclude=exclude,
        d0=d0,
        window=window,
        settings=keys,
    )
    return run_stages(sweeps, gain=gain, tx_gain=tx_gain, rx_gain=rx_gain, pair=pair)


class Delays(NamedTuple):
    """Each sweep's power delay profile, or None; and a sentence for those that have none or an aliased one."""

    profiles: Sequence[DelayProfile | None]
    notes: Sequence[str]


def run_stages(source: SweepSource, *, progress: Progress | None = None, **gains: Any) -> Result:
    """Run the stages. `flows/campaign.py` makes the same calls, as Prefect's tasks.

    Parameters
    ----------
    source : path, mapping, xarray.Dataset or Campaign
        Anything that `open_sweeps` takes.
    progress : callable, optional
        Told how far the reading of the files has come.
    **gains
        `gain`, `tx_gain`, `rx_gain` and `pair`, for `de_embed`.

    Returns
    -------
    Result
    """
    sweeps = open_sweeps(source, progress=progress)
    loss = de_embed(sweeps, **gains)
    windows = average_windows(loss)
    windows, delays = measure_multipath(loss, windows)
    fitted = fit_as_measured(loss, windows)
    audit = audit_gains(loss, windows)
    channel = isolate_channel(loss, windows, audit)
    return fit_channel(loss, channel, fitted, audit, delays)


def measure_multipath(loss: xr.Dataset, windows: xr.Dataset) -> tuple[xr.Dataset, Delays]:
    """The windows with each sweep's delay spread, K-factor and coherence bandwidths; and the delay profiles."""
    profiles, problems = delay_profiles(loss)
    windows = windows.assign(variables(WINDOWS, multipath_values(loss, profiles)))
    return windows, Delays(profiles, [str(problem) for problem in problems])


def fit_as_measured(loss: xr.Dataset, windows: xr.Dataset) -> Outcome:
    """The plain fits of a campaign, in each window and over the band."""
    fitted = with_statistics(fit([windows], FitOptions()))
    if settings_of(windows).analysis.fit_on == "points":
        return with_band_fits(fitted, fit([loss], FitOptions()))
    return fitted


def fit_channel(loss: xr.Dataset, channel: xr.Dataset, fitted: Outcome, audit: Audit, delays: Delays) -> Result:
    """The result: the channel's own fits beside the `fitted` ones, with all that the stages before have found."""
    fitted = with_channel_fits(fitted, channel)
    windows = _with_results(channel, fitted, audit)
    return Result(campaign_outcome(fitted, windows, loss, audit, delays.profiles, delays.notes))


def _with_results(windows: xr.Dataset, fitted: Outcome, audit: Audit) -> xr.Dataset:
    """The windows as the root of campaign.nc: with the residuals, the statistics and the provenance."""
    arrays = {"audited": audit.audited, **residuals_db(windows, fitted)}
    settings = settings_of(windows)
    origin = "simulated sweeps" if settings.simulated else "vector network analyser sweeps"
    attrs = file_attributes(settings.name, origin, f"processed by Friis {__version__}", fitted.reference_distance_m)
    attrs |= as_json_attributes(
        versions=_versions(), comparisons=fitted.comparisons, statistics=fitted.statistics, scans=fitted.scans
    )
    if unlike_repeats := [warning for warning in fitted.warnings if warning.code == REPEATS_DIFFER]:
        attrs |= warning_attributes([*warnings_of(windows), *unlike_repeats])
    return windows.assign(variables(WINDOWS, arrays)).assign_attrs(attrs)


@cache
def _versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("numpy", "scipy", "scikit-rf", "xarray", "pandas", "netCDF4")}
    return {"friis": __version__, "python": platform.python_version(), **libraries}
