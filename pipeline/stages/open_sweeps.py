"""The first stage: from files or memory to a dataset of sweeps."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, Unpack

import numpy as np
import xarray as xr

from ...data.arrays import in_band
from ...data.datasets import checked_sweeps, sweeps_dataset
from ...data.errors import InputError, Problems, merge_alike
from ...data.schema import document, documents
from ...instruments.campaign.folder import matches
from ...instruments.campaign.gains import read_curves
from ...instruments.campaign.opening import Campaign, Overrides, open_campaign, overridden
from ...instruments.campaign.reading import Progress, campaign_in_memory, copies, odd_bands, read_campaign, unlabelled
from ...instruments.files import is_zip, read_file, sha256

SweepSource = str | os.PathLike[str] | xr.Dataset | Mapping[Any, Any] | Campaign


def open_sweeps(
    source: SweepSource,
    *,
    pattern: str | None = None,
    distance_unit: str | None = None,
    distance: float | str | None = None,
    exclude: str | Sequence[str] | None = None,
    d0: float | str | None = None,
    window: float | str | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Read and check a campaign's sweeps. Each keyword replaces the manifest's setting, but `exclude` adds to it.

    Parameters
    ----------
    source : path, mapping or xarray.Dataset
        A folder, a zip of one, a manifest, or one file that holds a campaign. Or a mapping from distance (metres, or
        text with a unit) to a `skrf.Network`, a `Sweep`, a path, or a list of them. Or a dataset with `s21_db` or `s21`
        by `distance` in m and `frequency` in Hz.
    pattern : str, optional
        How a file's path gives its distance and labels, like "{condition}/d{distance}_*.s2p".
    distance_unit : str, optional
        The unit of bare numbers in names and tables, such as "cm".
    distance : float or str, optional
        One distance for all sweeps: metres, or text with a unit.
    exclude : str or list of str, optional
        Names of sweeps to leave out, which may hold * and ?.
    d0 : float or str, optional
        The models' reference distance, for the later stages: metres, or text with a unit.
    window : float or str, optional
        Half the width of a window, for the later stages: Hz, text with a unit, a share like "2 %", or "none".
    progress : callable, optional
        Told how many files are read, and of how many.

    Returns
    -------
    xarray.Dataset
        `s21_db` in dB by (distance, frequency), and `s21`, `s11` and `s22` where they were measured. Its attributes
        carry the manifest's settings and any warnings to the later stages.
    """
    overrides = Overrides(exclude=exclude, d0=d0, window=window)
    if isinstance(source, str | os.PathLike):
        overrides |= Overrides(pattern=pattern, distance_unit=distance_unit, distance=distance)
        return _read(open_campaign(source, needs_gains=False, **overrides), progress)
    if pattern or distance_unit or distance:
        raise InputError("pattern, distance_unit and distance are for files. Sweeps in memory have their distances.")
    if isinstance(source, xr.Dataset | xr.DataArray):
        sweeps = checked_sweeps(source)
    elif isinstance(source, Mapping | Campaign):
        sweeps = _read(campaign_in_memory(source) if isinstance(source, Mapping) else source, progress)
    else:
        raise InputError(f"A {type(source).__name__} is not a campaign. Give a path, a Dataset or sweeps by distance.")
    return _with_settings(sweeps, **overrides) if any(own is not None for own in overrides.values()) else sweeps


def _read(declared: Campaign, progress: Progress | None) -> xr.Dataset:
    hashes = {}
    for name, path in declared.other_files.items():
        with suppress(InputError):  # whatever needs the file says that it is missing
            hashes[name] = sha256(read_file(path, name))
    campaign, sweep_hashes = read_campaign(declared, progress)
    sweeps = {file.name: file.sweep for file in campaign.sweeps if file.sweep}
    if campaign.problems:
        # The gain tables are for the next stage, but one run should list every fault.
        problems = Problems()
        problems.found += campaign.problems
        frequency_hz = np.concatenate([[], *(sweep.frequency_hz for sweep in sweeps.values())])
        inside_hz = frequency_hz[in_band(frequency_hz, campaign.manifest.analysis.band_hz)]
        with problems.collect():
            band_hz = (inside_hz.min(), inside_hz.max()) if inside_hz.size else None
            read_curves(campaign.settings(), campaign.home, band_hz)
        problems.raise_if_any()
    warnings = [
        *campaign.warnings,
        *(warning for sweep in sweeps.values() for warning in sweep.warnings),
        *odd_bands(sweeps, campaign.instrument),
        *copies([file for file in declared.sweeps if file.name in sweep_hashes], sweep_hashes),
        *unlabelled(campaign.sweeps),
    ]
    attrs = documents(sha256=hashes | sweep_hashes, warnings=merge_alike(warnings))
    folder = campaign.source if campaign.source and is_zip(campaign.source) else campaign.home
    settings = campaign.settings()
    settings["simulated"] |= any(sweep.simulated for sweep in sweeps.values())  # even away from their manifest
    return sweeps_dataset(sweeps, settings).assign_attrs(attrs, folder=str(folder.absolute()))


def _with_settings(sweeps: xr.Dataset, **overrides: Unpack[Overrides]) -> xr.Dataset:
    given, settings = overridden(Campaign().manifest, **overrides), document(sweeps, "settings")
    settings["analysis"] |= given.analysis.model_dump(include={"reference_distance_m", "window"}, exclude_none=True)
    excluded = [file for file in sweeps["file"].values.tolist() if any(matches(file, own) for own in given.exclude)]
    if len(excluded) == sweeps.sizes["distance"]:
        raise InputError("Every sweep is excluded. Check `exclude`.")
    settings["excluded"] += excluded
    return sweeps.isel(distance=~np.isin(sweeps["file"].values, excluded)).assign_attrs(documents(settings=settings))
