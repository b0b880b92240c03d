"""`friis.fit` and `friis fit`: the fitting stage, for inputs that may have to be processed or loaded first."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from ..data.errors import InputError, Problem, Problems
from ..data.fits import FitOptions
from ..data.outcome import CampaignOutcome, campaign_of
from ..data.schema import set_origin
from ..instruments.campaign.opening import find_manifest
from .fitting.inputs import open_inputs
from .fitting.options import GainOrTable, Length, Texts, parse_options
from .process import process
from .results import FitResult, Result, load, outcome_of
from .stages.fit import fit as fit_stage
from .stages.fit import with_advice, with_answers
from .staleness import outdated_warnings

FitInput = str | os.PathLike[str] | xr.Dataset | xr.DataArray | pd.DataFrame | Result


def fit(
    *inputs: FitInput | Sequence[FitInput],
    model: Texts = None,
    by: Texts = None,
    d0: Length = None,
    sheet: str | None = None,
    frequency: str | float | Sequence[str | float] | None = None,
    distance_column: str | None = None,
    loss_column: str | None = None,
    frequency_column: str | None = None,
    distance_unit: str | None = None,
    frequency_unit: str | None = None,
    outage: Texts = None,
    link: Texts = None,
    censored: bool = False,
    max_loss_db: float | None = None,
    dynamic_range_db: float | None = None,
    bin_width: Length = None,
    bin_average: str = "db",
    polarization: str | None = None,
    combined: bool = False,
    height: str | None = None,
    h0: Length = None,
    breakpoint: Length = None,
    omni: bool = False,
    angle: Texts = None,
    beamwidth_deg: float | None = None,
    environment: str | None = None,
    compare: Texts = None,
    bs_height: Length = None,
    ue_height: Length = None,
    term: Texts = None,
    tx_power: float | str | None = None,
    gain: GainOrTable = None,
    tx_gain: GainOrTable = None,
    rx_gain: GainOrTable = None,
) -> FitResult:
    """Fit path-loss models to datasets, campaigns or tables, all together. Writes nothing.

    A dataset alone is fitted as `process` fits it: for each group of its labels, FI and CI in each window and CI, CIF
    and ABG over the band. Other inputs are pooled, unless `by` parts them. Each keyword is a flag of `friis fit`.
    A length is in metres and a frequency in Hz, or either is text with its unit, like "10 cm".

    Parameters
    ----------
    *inputs : xarray.Dataset, pandas.DataFrame, Result or path
        Datasets with `path_loss` in dB, tables of it, campaigns, or their results.
    model : str or list, optional
        Such as "ci", "fi", "cif", "abg", "dual-ci" or "step-ci".
        By default CI and FI at one frequency, else CI, CIF and ABG.
    by : str or list, optional
        Labels or columns whose values are fitted apart; also "input" or "frequency".
    d0 : length, optional
        The reference distance. By default the campaigns' own; else 1 m, or 10 cm if a point is nearer than 1 m.
    sheet : str, optional
        The sheet of a workbook.
    frequency : frequency or list, optional
        For a table that states none; or one for each table.
    distance_column, loss_column, frequency_column : str, optional
        A table's columns, by heading or number, where they are not found.
    distance_unit, frequency_unit : str, optional
        Such as "ft" and "MHz", where a table does not say.
    outage : str or list, optional
        Further marks of a lost signal, such as "999".
    link : str or list, optional
        Columns that tell a table's links apart. The rows of a link share its shadowing.
    censored : bool
        Whether to use the lost points, by maximum likelihood.
    max_loss_db : float, optional
        The greatest loss that the sounder could measure, in dB.
    dynamic_range_db : float, optional
        A loss that exceeds free space at 1 m by this many dB counts as lost.
    bin_width : length, optional
        The width of distance bins to average over.
    bin_average : {"db", "power"}
        What is averaged in a bin.
    polarization : str, optional
        The label that holds VV, VH and the like.
    combined : bool
        Whether to fit the polarizations together as well as apart.
    height, h0 : str and length, optional
        For CIH: the label that holds the base station's height, and the reference height, by default their mean.
    breakpoint : length, optional
        Where a dual-slope model changes its slope, or a step model jumps. By default the distance is fitted.
    omni : bool
        Whether to sum each link's directions to an omnidirectional loss.
    angle, beamwidth_deg : str or list and float, optional
        For `omni`: the labels that hold pointing angles, and the half-power beamwidth, both in degrees.
    environment : str, optional
        A label whose values are each predicted from the others, as a test of the models.
    compare : str or list, optional
        Published models to set against the points.
    bs_height, ue_height : length, optional
        For `compare`: the heights of the base station and of the terminal.
    term : str or list, optional
        Columns or labels, such as a count of walls. Each adds a fitted loss in dB for each of its units.
    tx_power : float, optional
        The transmitted power in dBm, for tables of received power.
    gain, tx_gain, rx_gain : float or path, optional
        With `tx_power`: the gain of each antenna, or of one, in dBi or as a table.

    Returns
    -------
    FitResult
    """
    options = parse_options(
        model=model,
        by=by,
        d0=d0,
        sheet=sheet,
        frequency=frequency,
        distance_column=distance_column,
        loss_column=loss_column,
        frequency_column=frequency_column,
        distance_unit=distance_unit,
        frequency_unit=frequency_unit,
        outage=outage,
        link=link,
        censored=censored,
        max_loss_db=max_loss_db,
        dynamic_range_db=dynamic_range_db,
        bin_width=bin_width,
        bin_average=bin_average,
        polarization=polarization,
        combined=combined,
        height=height,
        h0=h0,
        breakpoint=breakpoint,
        omni=omni,
        angle=angle,
        beamwidth_deg=beamwidth_deg,
        environment=environment,
        compare=compare,
        bs_height=bs_height,
        ue_height=ue_height,
        term=term,
        tx_power=tx_power,
        gain=gain,
        tx_gain=tx_gain,
        rx_gain=rx_gain,
    )
    stale: list[Problem] = []
    items = _open_campaigns(inputs, options, stale)
    outcome = fit_stage(items, options)
    outcome = replace(outcome, warnings=[*stale, *outcome.warnings])
    return FitResult(with_advice(with_answers(outcome), items))


def _open_campaigns(inputs: Sequence[Any], options: FitOptions, stale: list[Problem]) -> list[Any]:
    """The inputs in one list, with each campaign as its `CampaignOutcome`. Warnings of old results go to `stale`."""
    given = []
    for entry in inputs:
        given += entry if isinstance(entry, list | tuple) else [entry]

    problems = Problems()
    items = []
    for item in given:
        if isinstance(item, Result):
            items.append(campaign_of(outcome_of(item)))
        elif _is_campaign(item):
            with problems.collect():
                items.append(_open_campaign(Path(item), stale))
        else:
            items.append(item)

    tables = [item for item in items if isinstance(item, str | os.PathLike)]
    if problems.found and tables:
        with problems.collect():  # so that one run names every bad input
            open_inputs(tables, options, [])
    if any(_is_mostly_negative(item) for item in items):
        text = "Most of the dataset's path losses are negative. Check their sign: S21 is not a loss."
        problems.add(Problem("negative_dataset", text))
    problems.raise_if_any()
    return items


def _is_mostly_negative(item: Any) -> bool:
    loss_db = item.get("path_loss") if isinstance(item, xr.Dataset) else item
    if not isinstance(loss_db, xr.DataArray) or loss_db.dtype.kind not in "fi":
        return False
    return bool((loss_db < 0).sum() > loss_db.count() / 2)


def _is_campaign(item: Any) -> bool:
    if not isinstance(item, str | os.PathLike):
        return False
    return Path(item).is_dir() or Path(item).name.lower().endswith((".nc", ".toml", ".toml.txt"))


def _open_campaign(path: Path, stale: list[Problem]) -> CampaignOutcome:
    """A campaign with a manifest is processed afresh. Saved results are checked against the files beside them."""
    is_result_file = not path.is_dir() and path.suffix.lower() == ".nc"
    if not is_result_file and find_manifest(path)[1]:
        return _process_afresh(path)

    result = load(path)
    if not isinstance(result, Result):
        text = "is the result of a fit. Give the tables or campaigns that it was made from."
        raise InputError(Problem.in_file(str(path), "fit_of_a_fit", text))
    campaign = campaign_of(outcome_of(result))
    stale += outdated_warnings(campaign, path)
    return campaign


def _process_afresh(path: Path) -> CampaignOutcome:
    try:
        result = process(path)
    except InputError as error:
        text = "cannot be processed. Mend the above, or run it with `friis run` and give its results folder."
        raise InputError(*error.records, Problem.at(str(path), "campaign_not_processed", text)) from None
    campaign = campaign_of(outcome_of(result))
    set_origin(campaign.windows, path)  # one folder may hold several manifests
    return campaign
