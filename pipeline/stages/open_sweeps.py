"""The first stage: from files or memory to a dataset of sweeps."""

import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from ...calibration.windows import in_band
from ...instruments.errors import InputError, Problems
from ...instruments.files import read_file, sha256
from ...instruments.reading import parse_sweep
from ...instruments.sweep import Sweep
from ..campaign.curves import read_curves
from ..campaign.in_memory import campaign_in_memory
from ..campaign.odd_files import copies, odd_bands, unlabelled
from ..campaign.opening import Campaign, declared_settings, open_campaign, sweep_key
from ..campaign.sweep_list import SweepFile
from ..datasets.checks import checked_sweeps
from ..datasets.schema import documents
from ..datasets.sweeps import sweeps_dataset

MAX_POINTS = 50_000_000

SweepSource = str | os.PathLike[str] | xr.Dataset | Mapping[Any, Any] | Campaign
Progress = Callable[[int, int], None]


def open_sweeps(source: SweepSource, *, progress: Progress | None = None) -> xr.Dataset:
    """Read and check a campaign's sweeps.

    Parameters
    ----------
    source : path, mapping or xarray.Dataset
        A folder or a manifest. Or a mapping from distance (metres, or text with a unit) to a `skrf.Network`, a `Sweep`,
        a path, or a list of them. Or a dataset with `s21_db` or `s21` by `distance` in m and `frequency` in Hz.
    progress : callable, optional
        Told how many sweeps are read, and of how many.

    Returns
    -------
    xarray.Dataset
        `s21_db` in dB by (distance, frequency), and `s21`, `s11` and `s22` where they were measured. Its attributes
        carry the manifest's settings and any warnings to the later stages.
    """
    if isinstance(source, xr.Dataset | xr.DataArray):
        return checked_sweeps(source)
    if isinstance(source, Mapping):
        source = campaign_in_memory(source)
    if isinstance(source, str | os.PathLike):
        source = open_campaign(source, needs_gains=False)
    if not isinstance(source, Campaign):
        raise InputError(f"A {type(source).__name__} is not a campaign. Give a path, a Dataset or sweeps by distance.")
    hashes = {}
    for name, path in source.other_files.items():
        with suppress(InputError):  # whatever needs the file says that it is missing
            hashes[name] = sha256(read_file(path, name))
    sweeps = _read_sweeps(source, hashes, progress)
    warnings = [
        *source.warnings,
        *(warning for sweep in sweeps.values() for warning in sweep.warnings),
        *odd_bands(sweeps, source.instrument),
        *copies(source.sweeps, hashes),
        *unlabelled(source.sweeps),
    ]
    attrs = documents(sha256=hashes, warnings=list(dict.fromkeys(warnings)))
    return sweeps_dataset(sweeps, source.settings()).assign_attrs(attrs, folder=str(source.home.absolute()))


def _read_sweeps(campaign: Campaign, hashes: dict[str, str], progress: Progress | None) -> dict[str, Sweep]:
    problems, sweeps, points = Problems(), {}, 0
    problems.found += campaign.problems
    for done, file in enumerate(campaign.sweeps, start=1):
        with problems.collect():
            sweeps[file.name], hashes[file.name] = _read_sweep(file, campaign.parsed)
            points += sweeps[file.name].frequency_hz.size
        # Sweeps of one campaign are much alike, so the first few tell whether all will fit.
        if points > MAX_POINTS or (done >= 5 and points / done * len(campaign.sweeps) > 2 * MAX_POINTS):
            raise InputError(
                *problems.found,
                f"{campaign.home}: about {points // done * len(campaign.sweeps):,} points, and a campaign may have "
                f"{MAX_POINTS:,}. Split it into folders, and pool their results with `friis fit`.",
            )
        if progress:
            progress(done, len(campaign.sweeps))
    if problems.found:
        # The gain tables are for the next stage, but one run should list every fault.
        frequency_hz = np.concatenate([[], *(sweep.frequency_hz for sweep in sweeps.values())])
        inside_hz = frequency_hz[in_band(frequency_hz, campaign.manifest.analysis.band_hz)]
        with problems.collect():
            read_curves(
                campaign.settings(), campaign.home, (inside_hz.min(), inside_hz.max()) if inside_hz.size else None
            )
    problems.raise_if_any()
    return sweeps


def _read_sweep(file: SweepFile, parsed: Mapping[str, Sweep]) -> tuple[Sweep, str]:
    """The sweep, and its SHA-256."""
    if file.sweep:
        return file.sweep, sha256(file.sweep.frequency_hz.tobytes() + file.sweep.s21_db.tobytes())
    data = read_file(file.path, file.name)
    digest = sha256(data)
    return parsed.get(sweep_key(file.name, digest, declared_settings(file))) or parse_sweep(
        data, file.name, file.read
    ), digest
