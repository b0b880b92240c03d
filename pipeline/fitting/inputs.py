"""Opening the inputs of a fit, whatever each is, and pooling their points."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...data.arrays import BoolArray, FloatArray
from ...data.datasets import distinct_names, frequency_table_hz
from ...data.errors import InputError, Problem, Problems, name_some, suggest
from ...data.findings import KINDS, Audit, Finding
from ...data.fits import (
    FREQUENCY,
    INPUT,
    LABEL,
    SWEEP_VALUES,
    TERM,
    FitOptions,
    Samples,
    Source,
    labels_of,
    points_frame,
    used_texts,
)
from ...data.labels import categorical, label_table, position_numbers
from ...data.outcome import CampaignOutcome
from ...data.result_names import DATASET
from ...data.schema import json_attribute, origin_of, warnings_of
from ...data.settings import settings_of
from ...data.units import format_frequency, parse_height_m
from ...instruments.campaign.folder import MANIFESTS, RESULTS
from ...instruments.files import read_file, sha256
from ...instruments.formats.arrays import describe_arrays, is_array_file, read_arrays
from ...instruments.tables.reading import parse_table
from ...instruments.tables.table import Column, Table, tables_of_vectors
from ..models.model import Need
from ..models.registry import any_needs
from .merging import classes
from .options import (
    END_POLARIZATION,
    HEIGHT,
    expects_powers,
    is_called,
    named_labels,
    names_polarization,
    needs_polarization,
    parse_count,
)
from .points import Input, join, meaning
from .table_input import find_columns, table_input, with_links

_LETTER_OF_WORD = {"VERTICAL": "V", "VERT": "V", "HORIZONTAL": "H", "HORIZ": "H", "HOR": "H"}


def open_inputs(items: Sequence[Any], options: FitOptions, warnings: list[Problem]) -> list[Input]:
    """Read the points of each input.

    Parameters
    ----------
    items : sequence
        Each is a table's path, a DataFrame, a checked Dataset or a `CampaignOutcome`.
    options : FitOptions
    warnings : list of Problem
        The inputs' warnings are added to it.

    Returns
    -------
    list of Input
        One for each item.
    """
    if not items:
        text = "There is nothing to fit. Give a campaign, its results or a path-loss table."
        raise InputError(Problem("nothing_to_fit", text))
    table_count = sum(isinstance(item, str | os.PathLike | pd.DataFrame) for item in items)
    table_frequencies_hz = iter(_frequency_of_each_table(options.frequency_hz, table_count))

    problems = Problems()
    inputs: list[Input] = []
    for item, name in zip(items, _input_names(items), strict=True):
        with problems.collect():
            if isinstance(item, CampaignOutcome):
                inputs.append(_campaign_input(item.windows, name, options, item.audit))
            elif isinstance(item, xr.Dataset):
                inputs.append(_campaign_input(item, name, options, audit=None))
            else:
                inputs.append(_open_table(item, name, options, next(table_frequencies_hz, None)))
    problems.raise_if_any()
    _require_distinct(inputs)

    for opened in inputs:
        warnings += opened.warnings
    if not table_count and _has_table_options(options):
        text = "No input is a table, so the options for reading tables are not used."
        warnings.append(Problem("table_options_unused", text))
    if expects_powers(options) and not any("power" in opened.source.columns for opened in inputs):
        if options.tx_power_dbm is None:
            text = "The gains turn a received power into a path loss, and no input has one. Leave them out."
            raise InputError(Problem("gains_without_power", text))
        text = "no input has a column of received power. Name it with --loss-column."
        raise InputError(Problem.at("--tx-power", "no_power_column", text).proposing("--loss-column"))
    return inputs


def pool(inputs: Sequence[Input], options: FitOptions, warnings: list[Problem]) -> pd.DataFrame:
    """Join the inputs' points, and give them every label that the options name.

    Parameters
    ----------
    inputs : sequence of Input
    options : FitOptions
    warnings : list of Problem
        A warning is added for each spelling of a label's value that is taken for another.

    Returns
    -------
    pandas.DataFrame
        A row for each point, as `points.py` describes it.
    """
    points = join([_with_derived_labels(opened, options) for opened in inputs])
    problems = Problems()
    for name in named_labels(options):
        if LABEL + name not in points:
            problems.add(_unknown_label(name, inputs))
        elif name.casefold() != INPUT:
            points[LABEL + name] = _one_spelling(name, labels_of(points)[name], warnings)
    problems.raise_if_any()

    if needs_polarization(options):
        points["cross_polarized"] = _cross_polarized(labels_of(points), options)
    if "height_m" in points and points["height_m"].hasnans:
        text = "CIH needs a base-station height in every input. Add the label or column where it is missing."
        raise InputError(Problem("height_missing_in_an_input", text))
    return with_links(points, inputs, options)


def _frequency_of_each_table(given_hz: Sequence[float], table_count: int) -> list[float]:
    """Empty where no frequency is given."""
    if len(given_hz) <= 1:
        return list(given_hz) * table_count
    if len(given_hz) != table_count:
        text = f"--frequency is given {len(given_hz)} times for {table_count} tables. Give one, or one each."
        raise InputError(Problem("frequencies_for_tables", text))
    return list(given_hz)


def _has_table_options(options: FitOptions) -> bool:
    columns = (options.distance_column, options.loss_column, options.frequency_column)
    units = (options.distance_unit, options.frequency_unit)
    return any((options.sheet, options.frequency_hz, options.outage, *columns, *units))


def _require_distinct(inputs: Sequence[Input]) -> None:
    """Counting the same points twice would narrow every interval."""
    columns = ("path_loss_db", "distance_m", "frequency_hz")
    for index, later in enumerate(inputs):
        for earlier in inputs[:index]:
            if all(np.array_equal(later.points[name], earlier.points[name], equal_nan=True) for name in columns):
                names = (earlier.source.name, later.source.name)
                text = f"{names[0]} and {names[1]} hold the same points. Give only one."
                raise InputError(Problem("same_points", text, files=names))


# The inputs' names


def _input_names(items: Sequence[Any]) -> list[str]:
    """Inputs that share a name take as much of their path as tells them apart. Failing that, they are numbered."""
    items = [item.windows if isinstance(item, CampaignOutcome) else item for item in items]
    usual_names = [_usual_name(item, number) for number, item in enumerate(items, start=1)]
    paths = [_path_of(item) for item in items]
    names = []
    for name, path in zip(usual_names, paths, strict=True):
        namesakes = {other for other_name, other in zip(usual_names, paths, strict=True) if other_name == name}
        if path and len(namesakes) > 1:
            other_paths = [other for other in paths if other and other != path]
            names.append(_telling_end(path, other_paths, usual_names))
        else:
            names.append(name)
    return distinct_names(names)


def _usual_name(item: Any, number: int) -> str:
    if isinstance(item, xr.Dataset):
        return settings_of(item).name
    if isinstance(item, str | os.PathLike):
        return Path(item).name
    return f"table {number}"


def _path_of(item: Any) -> Path | None:
    """Where an input came from, if that is known. A campaign's manifest and results stand for its folder."""
    if isinstance(item, str | os.PathLike):
        return Path(item).parent.resolve() / Path(item).name  # a linked table keeps the name that it was given
    origin = origin_of(item) if isinstance(item, xr.Dataset) else None
    if not origin:
        return None
    path = Path(origin).resolve()
    if path.name in (DATASET, *MANIFESTS):
        path = path.parent
    return path.parent if path.name == RESULTS else path


def _telling_end(path: Path, other_paths: Sequence[Path], taken_names: Sequence[str]) -> str:
    """The shortest end of the path that no other path ends in, and that is no input's name."""
    for depth in range(1, len(path.parts)):
        end = path.parts[-depth:]
        shared = any(other.parts[-depth:] == end for other in other_paths)
        if not shared and "/".join(end) not in taken_names:
            return "/".join(end)
    return path.as_posix()


# A table


def _open_table(item: Any, name: str, options: FitOptions, given_hz: float | None) -> Input:
    if isinstance(item, pd.DataFrame):
        columns = [Column.from_series(str(heading), series) for heading, series in item.items()]
        return table_input(Table(name, columns, np.arange(len(item))), {}, options, given_hz)
    if not isinstance(item, str | os.PathLike):
        text = f"A {type(item).__name__} cannot be fitted. Give a path, a result, a Dataset or a DataFrame."
        raise InputError(Problem("cannot_be_fitted", text))
    data = read_file(Path(item), name)
    if is_array_file(data, name):
        table = _table_among(read_arrays(data, name, with_labels=True), name, options)
    else:
        table = parse_table(data, name, options.sheet, across="distance", sheet_flag="--sheet NAME")
    return table_input(table, {name: sha256(data)}, options, given_hz)


def _table_among(arrays: dict[str, np.ndarray], name: str, options: FitOptions) -> Table:
    """Vectors of unlike lengths make several tables, and one of them must have the columns."""
    tables = tables_of_vectors(arrays, name)
    if len(tables) == 1:
        return tables[0]
    usable = []
    for table in tables:
        with suppress(InputError):
            find_columns(table, options, frequency_given=True)
            usable.append(table)
    if len(usable) != 1:
        text = (
            f"it is not clear which vectors are the distance and the loss. It holds {describe_arrays(arrays)}. "
            "Name two of one length with --distance-column and --loss-column."
        )
        problem = Problem.in_file(name, "unclear_loss_vectors", text)
        raise InputError(problem.proposing("--distance-column", "--loss-column"))
    return usable[0]


# A campaign


def _campaign_input(dataset: xr.Dataset, name: str, options: FitOptions, audit: Audit | None) -> Input:
    """A point for each finite cell of the dataset, with the labels of its sweep."""
    settings = settings_of(dataset)
    in_windows = "s21_db" not in dataset
    warnings = list(warnings_of(dataset))
    findings = []
    if audit:
        findings = _findings_in_fits(audit, dataset, options)
        warnings += _inherited_faults(audit, findings)
    if in_windows and settings.analysis.fit_on == "points":
        text = "is fitted by its windows here, though its own fits over the band are on every point."
        warnings.append(Problem("refitted_on_windows", text))

    loss_db, censored = _against_floor(dataset, options, warnings)
    sweep, column = np.nonzero(np.isfinite(loss_db))
    empty_count = loss_db.size - sweep.size
    if in_windows and empty_count:
        text = f"{empty_count} of {loss_db.size} windows hold no usable point, and are left out."
        warnings.append(Problem("empty_windows_not_fitted", text))

    labels = _sweep_labels(dataset, options)
    height_m = _heights_m(name, dataset, labels, options) if any_needs(options.models, Need.HEIGHTS) else None
    samples = Samples(
        distance_m=dataset["distance"].values[sweep],
        frequency_hz=frequency_table_hz(dataset)[sweep, column],
        path_loss_db=loss_db[sweep, column],
        clusters=position_numbers(dataset)[sweep],
        censored=censored[sweep, column],
        height_m=None if height_m is None else height_m[sweep],
        counts={TERM + term: _counts(name, dataset, term)[sweep] for term in options.terms},
    )
    sweep_values = {value: dataset[value].values[sweep] for value in SWEEP_VALUES if value in dataset}
    points = points_frame(samples, {label: categorical(texts, sweep) for label, texts in labels.items()})
    points = points.assign(sweep=sweep, **sweep_values)

    outages = int(censored.sum())
    source = Source(
        name=name,
        kind="campaign",
        sha256=json_attribute(dataset, "sha256", {}),
        points=sweep.size - outages,
        outages=outages,
        marked_outages=outages,
        reference_distance_m=settings.analysis.reference_distance_m,
        verdict=audit.verdict if audit else None,
        simulated=settings.simulated,
        findings=[finding.as_dict() for finding in findings],
    )
    return Input(source, points, list(labels), [warning.within(name) for warning in warnings])


def _findings_in_fits(audit: Audit, dataset: xr.Dataset, options: FitOptions) -> list[Finding]:
    """The findings that bias these fits."""
    findings = [finding for finding in audit.findings if KINDS[finding.kind].biases_fits]
    if options.censored and _has_noise_floor(dataset):  # a censored fit allows for a declared floor
        return [finding for finding in findings if finding.kind != "noise_floor"]
    return findings


def _has_noise_floor(dataset: xr.Dataset) -> bool:
    return {"near_floor", "loss_limit", "mask_bias"} <= set(dataset)


def _inherited_faults(audit: Audit, findings: Sequence[Finding]) -> list[Problem]:
    """The verdict and the findings that give its size are one fault, and so one warning."""
    warnings = []
    if audit.verdict in ("gain_error", "distance_offset"):
        sizes = " ".join(finding.message for finding in findings if finding.kind == audit.verdict)
        text = f"its verdict is {audit.verdict}, which these fits inherit. {audit.message} {sizes}".strip()
        warnings.append(Problem(f"inherited_verdict_{audit.verdict}", text))
    for finding in findings:
        if finding.kind != audit.verdict:
            text = f"{finding.kind}, which is in these fits: {finding.message}"
            files = (finding.file,) if finding.file else ()
            warnings.append(Problem(f"inherited_{finding.kind}", text, files=files))
    return warnings


def _against_floor(dataset: xr.Dataset, options: FitOptions, warnings: list[Problem]) -> tuple[FloatArray, BoolArray]:
    """The losses in dB, with each that is censored by the noise floor set to its limit; and which those are."""
    loss_db = dataset["path_loss"].values.astype(float)
    if not _has_noise_floor(dataset):
        return loss_db, np.zeros(loss_db.shape, dtype=bool)

    near_floor = dataset["near_floor"].values == 1
    if options.censored:
        censored = near_floor
        loss_db = loss_db + dataset["mask_bias"].values
    else:
        censored = near_floor & np.isnan(loss_db)
    if kept_count := np.count_nonzero(near_floor & ~censored):
        text = f"{kept_count} windows near the noise floor bias exponents low. --censored allows for them."
        warnings.append(Problem("fitted_near_floor", text).proposing("--censored"))
    return np.where(censored, dataset["loss_limit"].values, loss_db), censored


def _sweep_labels(dataset: xr.Dataset, options: FitOptions) -> dict[str, list[str]]:
    """Each label's text for each sweep. A label that the options name is spelled as they spell it."""
    spellings = {label.casefold(): label for label in named_labels(options)}
    labels = {}
    for label, texts in label_table(dataset).items():
        spelling = spellings.get(str(label).casefold(), str(label))
        labels[spelling] = list(texts)
    return labels


def _heights_m(
    name: str, dataset: xr.Dataset, labels: Mapping[str, list[str]], options: FitOptions
) -> FloatArray | None:
    """The base station's height for each sweep; None where no label holds it."""
    if options.height:
        candidates = [label for label in labels if label == options.height]
    else:
        candidates = [label for label in labels if is_called(HEIGHT, label)]
    if not candidates:
        return None
    if len(candidates) > 1:
        text = f"the labels {name_some(candidates)} could each be the height. Name it with --height."
        raise InputError(Problem.at(name, "several_height_labels", text).proposing("--height"))

    label = candidates[0]
    heights_m = []
    for file, text in zip(dataset["file"].values.tolist(), labels[label], strict=True):
        try:
            heights_m.append(parse_height_m(text))
        except InputError as error:
            place = f'{name}, {file}, label "{label}"'
            raise InputError(*(replace(record.within(place), files=(file,)) for record in error.records)) from None
    return np.array(heights_m)


def _counts(name: str, dataset: xr.Dataset, term: str) -> FloatArray:
    """What a term counts for each sweep, from the label of its name."""
    labels = {str(label).casefold(): texts for label, texts in label_table(dataset).items()}
    if term.casefold() not in labels:
        cure = suggest(term, labels) if labels else "Add it."
        raise InputError(Problem.at(name, "no_label_for_term", f'has no label "{term}" for --term. {cure}'))
    counts = np.array([parse_count(text) for text in labels[term.casefold()]])
    if uncounted := tuple(dataset["file"].values[np.isnan(counts)].tolist()):
        text = f'--term needs a number under "{term}". Write 0 for none.'
        place = f"{name}, {name_some(uncounted)}"
        raise InputError(Problem("label_is_no_count", text, files=uncounted, places=(place,)))
    return counts


# The labels of pooled points


def _with_derived_labels(opened: Input, options: FitOptions) -> pd.DataFrame:
    """An input's points, with the labels that Friis itself gives: the polarization, the input and the frequency."""
    points = opened.points.copy(deep=False)
    named = named_labels(options)
    polarization = _polarization_of_ends(labels_of(points))
    if polarization is not None:
        name = next(filter(names_polarization, named), "polarization")
        points[LABEL + name] = polarization
    for name in (INPUT, *named):
        if name.casefold() == INPUT and LABEL + name not in points:
            points[LABEL + name] = categorical([opened.source.name], np.zeros(len(points), dtype=np.int8))
        elif name.casefold() == FREQUENCY:  # never a table's own texts, so that 28 and 28000 MHz are one group
            rows, distinct_hz = points["frequency_hz"].factorize()
            points[LABEL + name] = categorical([*map(format_frequency, distinct_hz)], rows)
    return points


def _polarization_of_ends(labels: dict[str, pd.Categorical]) -> pd.Categorical | None:
    """Like "V-H", from a label for each antenna, where no label gives the link's."""
    tx_names = [name for name in labels if is_called(END_POLARIZATION.format("tx"), name)]
    rx_names = [name for name in labels if is_called(END_POLARIZATION.format("rx"), name)]
    if any(map(names_polarization, labels)) or len(tx_names) != 1 or len(rx_names) != 1:
        return None
    tx = labels[tx_names[0]]
    rx = labels[rx_names[0]]
    first_rows, pair_of_row = classes(tx.codes, rx.codes)
    texts = []
    for row in first_rows.tolist():
        words = [str(text).strip().upper() for text in (tx[row], rx[row])]
        letters = [_LETTER_OF_WORD.get(word, word) for word in words]
        texts.append("-".join(letters) if all(letters) else "")
    return categorical(texts, pair_of_row)


def _unknown_label(name: str, inputs: Sequence[Input]) -> Problem:
    offered = [INPUT, FREQUENCY]
    for opened in inputs:
        offered += opened.label_names
    cause = f'"{name}" names no label or column of any input.'
    if sum(name.casefold() == other.casefold() for other in offered) > 1:
        return Problem("label_names_several_columns", f"{cause} Several columns have that name: give its number.")
    return Problem("label_in_no_input", f"{cause} {suggest(name, offered)}")


def _one_spelling(name: str, label: pd.Categorical, warnings: list[Problem]) -> pd.Categorical:
    """Join the texts that differ only in case, under the commonest."""
    texts = [" ".join(text.split()) for text in label.categories]
    counts = np.bincount(label.codes, minlength=len(texts))
    spellings = {}
    for code in np.argsort(-counts, kind="stable"):
        text = texts[code]
        commonest = spellings.setdefault(text.casefold(), text)
        if text != commonest and counts[code]:
            warnings.append(Problem("spellings_joined", f'Under "{name}", "{text}" is taken for "{commonest}".'))
    return categorical([spellings[text.casefold()] for text in texts], label.codes)


def _cross_polarized(labels: dict[str, pd.Categorical], options: FitOptions) -> BoolArray:
    """Whether each point is cross-polarized."""
    names = [options.polarization] if options.polarization else list(filter(names_polarization, labels))
    if len(names) != 1:
        text = "It is not clear which label or column holds the polarization. Name it with --polarization."
        raise InputError(Problem("unclear_polarization_label", text).proposing("--polarization"))
    label = labels[names[0]]
    if unknown := [text for text in used_texts(label) if meaning(text) not in ("co", "cross")]:
        text = f'Under "{names[0]}", "{unknown[0]}" is not a polarization. Write VV, HH or co; or VH, HV or cross.'
        raise InputError(Problem("not_a_polarization", text))
    is_cross = np.array([meaning(text) == "cross" for text in label.categories])
    return is_cross[label.codes]
