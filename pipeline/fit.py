"""`friis.fit` and `friis fit`: the fitting stage, for inputs that may have to be processed or loaded first."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from ..data.errors import InputError, Problems, name_some
from ..data.schema import set_origin
from ..instruments.campaign.folder import RESULTS, list_folder, locate
from ..instruments.campaign.opening import find_manifest
from ..instruments.files import sha256
from .fitting.inputs import open_inputs
from .fitting.options import parse_options
from .process import process
from .results import FitResult, Result, load, result_file
from .stages.fit import fit as fit_stage

FitInput = str | os.PathLike[str] | xr.Dataset | xr.DataArray | pd.DataFrame | Result
Texts = str | Sequence[str] | None
Length = str | float | None
GainOrTable = float | str | os.PathLike[str] | None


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
    options = parse_options(locals())
    problems, items, stale = Problems(), [], []
    for entry in inputs:
        for item in entry if isinstance(entry, list | tuple) else [entry]:
            with problems.collect():
                items.append(_open_campaign(item, stale) if _is_campaign(item) else item)
    if problems.found and (tables := [item for item in items if isinstance(item, str | os.PathLike)]):
        with problems.collect():  # so that one run names every bad input
            open_inputs(tables, options, [])
    for item in items:
        given = item.get("path_loss") if isinstance(item, xr.Dataset) else item
        if isinstance(given, xr.DataArray) and given.dtype.kind in "fi" and (given < 0).sum() > given.count() / 2:
            problems.add("Most of the dataset's path losses are negative. Check their sign: S21 is not a loss.")
    problems.raise_if_any()
    result = fit_stage(items, options)
    result.warnings = (*stale, *result.warnings)
    return result


def _is_campaign(item: Any) -> bool:
    if not isinstance(item, str | os.PathLike):
        return False
    return Path(item).is_dir() or Path(item).name.lower().endswith((".nc", ".toml", ".toml.txt"))


def _open_campaign(item: Any, stale: list[str]) -> Result:
    """A campaign with a manifest is processed afresh. Saved results are checked against the files beside them."""
    path = Path(item)
    if (path.is_dir() or path.suffix.lower() != ".nc") and find_manifest(path)[1]:
        try:
            result = process(path)
        except InputError as error:
            cure = (
                f"{path}: cannot be processed. Mend the above, or run it with `friis run` and give its results folder."
            )
            raise InputError(*error.problems, cure) from None
        set_origin(result.windows, path)  # one folder may hold several manifests
        return result
    result, folder = load(path), result_file(path).resolve().parent
    if not isinstance(result, Result):
        raise InputError(f"{path}: is the result of a fit. Give the tables or campaigns that it was made from.")
    if folder.name == RESULTS and (changed := _changed_since(result, folder.parent)):
        stale.append(
            f"{path}: these results are older than {name_some(changed)}. Bring them up to date with `friis run`."
        )
    return result


def _changed_since(result: Result, home: Path) -> list[str]:
    paths = {name: locate(home, name) for name in result.sha256}
    now = {name: sha256(path.read_bytes()) for name, path in paths.items() if path.is_file()}
    if not any(file in now or file.rpartition("#")[0] in now for file in result.files):
        return []  # the results have been moved away from their sweeps
    added = [name for name in list_folder(home, list(paths.values())).sweeps if name not in result.settings["excluded"]]
    return [name for name, digest in result.sha256.items() if now.get(name) != digest] + added
