"""The main job, stage by stage."""

import os
import platform
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np

from .._version import __version__
from ..instruments.sweep import Sweep
from .audit.gains import audit_gains
from .campaign.manifest import Manifest
from .campaign.opening import Campaign, Gain, open_campaign
from .de_embed import de_embed
from .delays import transform_sweeps
from .fitting import fit_models, group_rows
from .ingest import Progress, ingest
from .measurement import Measurement
from .result import Result
from .windows import Windows, average_windows

Wrap = Callable[[Callable[..., Any]], Callable[..., Any]]
"""Applied to each stage before it is called: a flow makes it a task."""


def process(
    campaign: str | os.PathLike[str],
    *,
    gain: Gain | None = None,
    tx_gain: Gain | None = None,
    rx_gain: Gain | None = None,
) -> Result:
    """Process a campaign's folder or manifest. Writes nothing, and starts no server.

    A gain is a number in dBi, a table's path or points like {"110 GHz": 22, "170 GHz": 23}. It replaces the
    manifest's, and with it no manifest is needed.
    """
    return run_stages(open_campaign(campaign, gain=gain, tx_gain=tx_gain, rx_gain=rx_gain))


def run_stages(
    campaign: Campaign,
    *,
    known: Mapping[str, Sweep] | None = None,
    progress: Progress | None = None,
    wrap: Wrap = lambda stage: stage,
) -> Result:
    analysis = campaign.manifest.analysis
    inputs = wrap(ingest)(campaign, known, progress)
    measurements = inputs.measurements
    losses = wrap(de_embed)(inputs, campaign)
    windows = wrap(average_windows)(measurements, losses, analysis)
    models = wrap(fit_models)(measurements, losses, windows, analysis, campaign.reference_distance_m)
    delays = wrap(transform_sweeps)(measurements)
    audit = wrap(audit_gains)(inputs, losses, windows, delays, campaign)
    return Result(
        name=campaign.name,
        settings=campaign.settings(),
        audit=audit,
        warnings=(*inputs.warnings, *losses.warnings, *windows.warnings),
        sha256=inputs.sha256,
        versions=_versions(),
        measurements=measurements,
        losses=losses,
        windows=windows,
        tx_gain_dbi=inputs.tx.gain.at(np.clip(windows.frequency_hz, *losses.band_hz)),
        rx_gain_dbi=inputs.rx.gain.at(np.clip(windows.frequency_hz, *losses.band_hz)),
        models=models,
        delays=delays,
        comparisons=_compare(measurements, windows, campaign.manifest),
    )


def _compare(measurements: Sequence[Measurement], windows: Windows, manifest: Manifest) -> tuple[dict[str, Any], ...]:
    if not manifest.compare.models:
        return ()
    from .reference.comparison import compare

    heights = manifest.compare.model_dump(exclude={"models"})
    return tuple(
        compare(name, windows.distance_m[rows, None], windows.frequency_hz, loss_db, **heights).as_dict()
        | {"group": group}
        for group, rows in group_rows(measurements, manifest.analysis.group_by)
        if np.isfinite(loss_db := windows.path_loss_db[rows]).any()
        for name in manifest.compare.models
    )


@cache
def _versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("numpy", "scipy", "scikit-rf", "netCDF4")}
    return {"friis": __version__, "python": platform.python_version(), **libraries}
