"""The first stage: from files or memory to a dataset of sweeps."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence, ValuesView
from collections.abc import Set as AbstractSet
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ...data.arrays import in_band
from ...data.datasets import applied_offset_m, checked_sweeps, sweeps_dataset
from ...data.errors import InputError, Problem, Problems, merge_alike
from ...data.schema import as_json_attributes, warning_attributes
from ...data.settings import settings_of, with_settings
from ...data.sweep import Sweep, problems_of
from ...instruments.campaign.folder import locate, matches
from ...instruments.campaign.gains import read_curves
from ...instruments.campaign.listed import open_listed
from ...instruments.campaign.opening import Campaign, open_campaign, with_overrides
from ...instruments.campaign.overrides import Overrides
from ...instruments.campaign.reading import (
    Progress,
    band_warnings,
    campaign_in_memory,
    copy_warnings,
    read_campaign,
    unlabelled_link_warnings,
)
from ...instruments.files import as_folder, is_zip, read_file, sha256
from ...instruments.pair_file import read_pair

SweepSource = str | os.PathLike[str] | xr.Dataset | Mapping[Any, Any] | Iterable[Any] | Campaign


def open_sweeps(
    source: SweepSource,
    *,
    pattern: str | None = None,
    distance_unit: str | None = None,
    distance: float | str | None = None,
    exclude: str | Sequence[str] | None = None,
    d0: float | str | None = None,
    window: float | str | None = None,
    settings: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Read and check a campaign's sweeps. Each keyword replaces the manifest's setting, but `exclude` adds to it.

    Parameters
    ----------
    source : path, list, mapping or xarray.Dataset
        A folder, a zip of one, a manifest, or one file that holds a campaign. Or a list of paths or `skrf.Network`
        objects, whose names are read as those in a folder are. Or a mapping from distance (metres, or text with a unit)
        to a network, a `Sweep`, a path, or a list of them. Or a dataset with `s21_db` or `s21` by `distance` in m and
        `frequency` in Hz.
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
    settings : dict, optional
        Any keys of the manifest, with values as they are written there, like {"read.parameter": "S12"}.
    progress : callable, optional
        Told how many files are read, and of how many.

    Returns
    -------
    xarray.Dataset
        `s21_db` in dB by (distance, frequency), and `s21`, `s11` and `s22` where they were measured. Its attributes
        carry the manifest's settings and any warnings to the later stages.
    """
    overrides = Overrides(
        pattern=pattern,
        distance_unit=distance_unit,
        distance=distance,
        exclude=exclude,
        d0=d0,
        window=window,
        settings=settings,
    )
    return open_overridden(source, overrides, progress)


def open_overridden(source: SweepSource, overrides: Overrides, progress: Progress | None = None) -> xr.Dataset:
    """As `open_sweeps`, with its keywords in `overrides`. Any gains among them go into the dataset's settings."""
    if isinstance(source, str | os.PathLike):
        return _read(open_campaign(source, needs_gains=False, **overrides), progress)
    if isinstance(source, Sequence | AbstractSet | ValuesView | Iterator):
        return _read(open_listed(source, **overrides), progress)

    if overrides.get("pattern") or overrides.get("distance_unit") or overrides.get("distance"):
        text = "pattern, distance_unit and distance are for files. Sweeps in memory have their distances."
        raise InputError(Problem("keyword_for_files", text))
    if isinstance(source, xr.Dataset | xr.DataArray):
        sweeps = checked_sweeps(source)
    elif isinstance(source, Mapping):
        sweeps = _read(campaign_in_memory(source), progress)
    elif isinstance(source, Campaign):
        sweeps = _read(source, progress)
    else:
        cure = "Give a path, a list of networks or paths, sweeps by distance, or a Dataset."
        raise InputError(Problem("not_a_campaign", f"A {type(source).__name__} is not a campaign. {cure}"))

    if all(value is None for value in overrides.values()):
        return sweeps
    return _overridden(sweeps, overrides)


def _read(declared: Campaign, progress: Progress | None) -> xr.Dataset:
    unknown_models = _unknown_models(declared.manifest.compare.models)
    declared = replace(declared, problems=(*declared.problems, *unknown_models))
    table_hashes = {}
    for name, path in declared.other_files.items():
        with suppress(InputError):  # whatever needs the file says that it is missing
            table_hashes[name] = sha256(read_file(path, name))
    campaign, sweep_hashes = read_campaign(declared, progress)
    sweeps = {file.name: file.sweep for file in campaign.sweeps if file.sweep}
    if campaign.problems:
        _raise_every_problem(campaign, sweeps)

    warnings = list(campaign.warnings)
    for sweep in sweeps.values():
        warnings += problems_of(sweep)
    warnings += band_warnings(sweeps, campaign.instrument)
    warnings += copy_warnings([file for file in declared.sweeps if file.name in sweep_hashes], sweep_hashes)
    warnings += unlabelled_link_warnings(campaign.sweeps)

    settings = campaign.settings()
    if any(sweep.simulated for sweep in sweeps.values()):  # even away from their manifest
        settings = settings.replace(simulated=True)
    folder = campaign.source if campaign.source and is_zip(campaign.source) else campaign.home
    attrs = as_json_attributes(sha256=table_hashes | sweep_hashes) | warning_attributes(merge_alike(warnings))
    return sweeps_dataset(sweeps, settings).assign_attrs(attrs, folder=str(folder.absolute()))


def _unknown_models(names: Sequence[str]) -> list[Problem]:
    """The published models are for the fourth stage, but one run should list every fault."""
    problems = Problems()
    for name in names:
        from ..models.published import require_path_loss_model  # most runs name none, and need not load them

        with problems.collect():
            require_path_loss_model(name)
    return problems.found


def _raise_every_problem(campaign: Campaign, sweeps: Mapping[str, Sweep]) -> None:
    """The gain tables and the pair are for the next stage, but one run should list every fault."""
    frequency_hz = np.concatenate([[], *(sweep.frequency_hz for sweep in sweeps.values())])
    analysed_hz = frequency_hz[in_band(frequency_hz, campaign.manifest.analysis.band_hz)]
    band_hz = (analysed_hz.min(), analysed_hz.max()) if analysed_hz.size else None

    problems = Problems()
    problems.found += campaign.problems
    with problems.collect():
        read_curves(campaign.settings(), campaign.home, band_hz)
    if pair := campaign.manifest.pair:
        with problems.collect():
            read_pair(locate(campaign.home, pair), pair)
    problems.raise_if_any()


def _overridden(sweeps: xr.Dataset, overrides: Overrides) -> xr.Dataset:
    """Sweeps that are already in memory, with the keywords' settings and without those that they exclude."""
    home = as_folder(Path(sweeps.attrs.get("folder", ".")))
    settings, patterns = with_overrides(settings_of(sweeps), overrides, home)
    if unknown_models := _unknown_models(settings.compare.models):
        raise InputError(*unknown_models)

    files = sweeps["file"].values.tolist()
    excluded = [file for file in files if any(matches(file, pattern) for pattern in patterns)]
    if len(excluded) == len(files):
        raise InputError(Problem("all_excluded", "Every sweep is excluded. Check `exclude`."))
    kept = sweeps.isel(distance=~np.isin(files, excluded))
    kept = with_settings(kept, settings.replace(excluded=(*settings.excluded, *excluded)))

    # The distances of de-embedded sweeps hold the offset that their settings state, so they must move with it.
    moved_m = applied_offset_m(kept) - applied_offset_m(sweeps)
    return kept.assign_coords(distance=kept["distance"].copy(data=kept["distance"].values + moved_m))
