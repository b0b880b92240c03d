"""A campaign's stages as Prefect's tasks. Each logs a line of what it found."""

import numpy as np
import xarray as xr
from prefect import task

from ..data.errors import counted
from ..data.findings import Audit
from ..data.outcome import Outcome
from ..data.schema import json_attribute
from ..data.settings import settings_of
from ..data.units import format_band
from ..instruments.campaign.opening import Campaign
from ..pipeline import process
from ..pipeline.output.answer import brief_answer
from ..pipeline.output.wording import describe_distances
from ..pipeline.process import Delays
from ..pipeline.results import Result, outcome_of
from .artifacts import log, task_options


def run_stage_tasks(campaign: Campaign) -> Result:
    """`run_stages`, inside a flow. Prefect draws an edge wherever one task's result is another's argument."""
    sweeps = open_sweeps(campaign)
    loss = de_embed(sweeps)
    windows = average_windows(loss)
    windows, delays = measure_multipath(loss, windows)
    fitted = fit(loss, windows)
    audit = audit_gains(loss, windows)
    channel = isolate_channel(loss, windows, audit)
    return fit_channel(loss, channel, fitted, audit, delays)


@task(**task_options("open_sweeps"))
def open_sweeps(campaign: Campaign) -> xr.Dataset:
    """Read each sweep's file, and place the sweep at its distance."""
    sweeps = process.open_sweeps(campaign)
    distances = describe_distances(sweeps["distance"].values, simulated=settings_of(sweeps).simulated)
    log(f"Read {distances}, {_band(sweeps)}.")
    return sweeps


@task(**task_options("de_embed"))
def de_embed(sweeps: xr.Dataset) -> xr.Dataset:
    """Take the antennas' gains off S21, and make the declared corrections."""
    loss = process.de_embed(sweeps)
    corrections = json_attribute(loss, "corrections")
    log(" ".join([f"The path loss is {_range_db(loss['path_loss'])}.", *corrections]))
    return loss


@task(**task_options("average_windows"))
def average_windows(loss: xr.Dataset) -> xr.Dataset:
    """Average the path loss in frequency windows."""
    windows = process.average_windows(loss)
    log(f"Averaged in {counted(windows.sizes['frequency'], 'window')}, centred at {_band(windows)}.")
    return windows


@task(**task_options("measure_multipath"))
def measure_multipath(loss: xr.Dataset, windows: xr.Dataset) -> tuple[xr.Dataset, Delays]:
    """Find each sweep's delay profile, delay spread and K-factor."""
    windows, delays = process.measure_multipath(loss, windows)
    profile_count = sum(profile is not None for profile in delays.profiles)
    log(" ".join([f"Found {counted(profile_count, 'delay profile')}.", *delays.notes]))
    return windows, delays


@task(**task_options("fit"))
def fit(loss: xr.Dataset, windows: xr.Dataset) -> Outcome:
    """Fit the path-loss models to the sweeps as they were measured."""
    fitted = process.fit_as_measured(loss, windows)
    made = f"Made {counted(len(fitted.fits), 'fit')} in {counted(len(fitted.groups), 'group')}"
    log(f"{made}, and left out {len(fitted.omitted)} that the data cannot determine.")
    return fitted


@task(**task_options("audit_gains"))
def audit_gains(loss: xr.Dataset, windows: xr.Dataset) -> Audit:
    """Check the declared gains against free space, and look for faults of the bench."""
    audit = process.audit_gains(loss, windows)
    log(f"Verdict: {audit.verdict}. {audit.message}")
    return audit


@task(**task_options("isolate_channel"))
def isolate_channel(loss: xr.Dataset, windows: xr.Dataset, audit: Audit) -> xr.Dataset:
    """Take out what the antennas and the bench add to the channel's own loss."""
    channel = process.isolate_channel(loss, windows, audit)
    log(f"The bench added {_range_db(channel['path_loss'] - channel['channel_loss'])} to the channel's loss.")
    return channel


@task(**task_options("fit_channel"))
def fit_channel(loss: xr.Dataset, channel: xr.Dataset, fitted: Outcome, audit: Audit, delays: Delays) -> Result:
    """Fit the channel alone, and choose what to quote."""
    result = process.fit_channel(loss, channel, fitted, audit, delays)
    log(" ".join(brief_answer(outcome_of(result))))
    return result


def _band(dataset: xr.Dataset) -> str:
    frequency_hz = dataset["frequency"].values
    return format_band(frequency_hz[0], frequency_hz[-1])


def _range_db(values_db: xr.DataArray) -> str:
    """Like "66.1 to 76.0 dB"."""
    known_db = values_db.values[np.isfinite(values_db.values)]
    return f"{known_db.min():.1f} to {known_db.max():.1f} dB" if known_db.size else "an unknown amount"
