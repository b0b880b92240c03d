"""Opening the inputs of a fit, whatever each is, and pooling their points."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...data.arrays import BoolArray, FloatArray
from ...data.datasets import distinct_names, frequency_table_hz
from ...data.errors import InputError, Problems, name_some, suggest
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
from ...data.labels import categorical, label_table
from ...data.outcome import CampaignOutcome
from ...data.schema import DATASET, json_attribute, origin_of
from ...data.units import format_frequency, parse_height_m
from ...instruments.campaign.folder import MANIFESTS, RESULTS
from ...instruments.files import read_file, sha256
from ...instruments.formats.arrays import describe_arrays, is_array_file, read_arrays
from ...instruments.tables.reading import parse_table
from ...instruments.tables.table import Column, Table, tables_of_vectors
from .options import (
    END_POLARIZATION,
    HEIGHT,
    is_called,
    named_labels,
    names_polarization,
    needs_polarization,
    parse_count,
)
from .points import Input, join, meaning
from .scans import classes
from .table_input import find_columns, table_input, with_links


def campaign_input(dataset: xr.Dataset, name: str, options: FitOptions, audit: Audit | None = None) -> Input:
    settings = json_attribute(dataset, "settings")
    warnings = json_attribute(dataset, "warnings", [])
    in_windows = "s21_db" not in dataset
    findings = _findings_in_fits(audit, dataset, options) if audit else []
    if audit:
        warnings += _inherited_faults(audit, findings)
    if in_windows and settings["analysis"]["fit_on"] == "points":
        warnings.append("is fitted by its windows here, though its own fits over the band are on every point.")
    loss_db, lost = _against_floor(dataset, warnings, censored=options.censored)
    sweep, column = np.nonzero(np.isfinite(loss_db))
    if in_windows and (missing := loss_db.size - sweep.size):
        warnings.append(f"{missing} of {loss_db.size} windows hold no usable point, and are left out.")

    spellings = {label.casefold(): label for label in named_labels(options)}
    labels = {
        spellings.get(str(label).casefold(), str(label)): list(texts) for label, texts in label_table(dataset).items()
    }
    height_m = _heights_m(name, dataset["file"].values.tolist(), labels, options) if "cih" in options.models else None
    samples = Samples(
        distance_m=dataset["distance"].values[sweep],
        frequency_hz=frequency_table_hz(dataset)[sweep, column],
        path_loss_db=loss_db[sweep, column],
        clusters=sweep,
        censored=lost[sweep, column],
        height_m=None if height_m is None else height_m[sweep],
        counts={TERM + term: _counts(name, dataset, term)[sweep] for term in options.terms},
    )
    outages = int(lost.sum())
    source = Source(
        name=name,
        kind="campaign",
        sha256=json_attribute(dataset, "sha256", {}),
        points=sweep.size - outages,
        outages=outages,
        marked_outages=outages,
        reference_distance_m=settings["analysis"]["reference_distance_m"],
        verdict=audit.verdict if audit else None,
        simulated=settings["simulated"],
        findings=[finding.as_dict() for finding in findings],
    )
    points = points_frame(samples, {label: categorical(texts, sweep) for label, texts in labels.items()})
    points = points.assign(sweep=sweep, **{own: dataset[own].values[sweep] for own in SWEEP_VALUES if own in dataset})
    return Input(source, points, list(labels), [f"{name}: {warning}" for warning in warnings])


def _findings_in_fits(audit: Audit, dataset: xr.Dataset, options: FitOptions) -> list[Finding]:
    """The findings that bias these fits."""
    findings = [finding for finding in audit.findings if KINDS[finding.kind].biases_fits]
    if options.censored and _has_noise_floor(dataset):  # a censored fit allows for a declared floor
        return [finding for finding in findings if finding.kind != "noise_floor"]
    return findings


def _has_noise_floor(dataset: xr.Dataset) -> bool:
    return {"near_floor", "loss_limit", "mask_bias"} <= set(dataset)


def _inherited_faults(audit: Audit, findings: Sequence[Finding]) -> list[str]:
    """The verdict and the findings that give its size are one fault, and so one warning."""
    warnings = []
    if audit.verdict in ("gain_error", "distance_offset"):
        sizes = " ".join(finding.message for finding in findings if finding.kind == audit.verdict)
        warnings.append(f"its verdict is {audit.verdict}, which these fits inherit. {audit.message} {sizes}".strip())
    others = [finding for finding in findings if finding.kind != audit.verdict]
    return warnings + [f"{finding.kind}, which is in these fits: {finding.message}" for finding in others]


def _against_floor(dataset: xr.Dataset, warnings: list[str], *, censored: bool) -> tuple[FloatArray, BoolArray]:
    """The losses, with each that is lost under the noise floor set to its limit; and which those are."""
    loss_db = dataset["path_loss"].values.astype(float)
    if not _has_noise_floor(dataset):
        return loss_db, np.zeros(loss_db.shape, dtype=bool)
    weak = dataset["near_floor"].values == 1
    lost = weak if censored else weak & np.isnan(loss_db)
    if kept := np.count_nonzero(weak & ~lost):
        warnings.append(f"{kept} windows near the noise floor bias exponents low. --censored allows for them.")
    seen_db = loss_db + dataset["mask_bias"].values if censored else loss_db
    return np.where(lost, dataset["loss_limit"].values, seen_db), lost


def _heights_m(
    name: str, files: Sequence[str], labels: Mapping[str, list[str]], options: FitOptions
) -> FloatArray | None:
    found = [label for label in labels if (label == options.height if options.height else is_called(HEIGHT, label))]
    if len(found) > 1:
        raise InputError(f"{name}: the labels {name_some(found)} could each be the height. Name it with --height.")
    if not found:
        return None
    heights_m = []
    for file, text in zip(files, labels[found[0]], strict=True):
        try:
            heights_m.append(parse_height_m(text))
        except InputError as error:
            raise InputError(f'{name}, {file}, label "{found[0]}": {error}') from None
    return np.array(heights_m)


def _counts(name: str, dataset: xr.Dataset, term: str) -> FloatArray:
    labels = {str(label).casefold(): texts for label, texts in label_table(dataset).items()}
    if term.casefold() not in labels:
        raise InputError(f'{name}: has no label "{term}" for --term. {suggest(term, labels) if labels else "Add it."}')
    counts = np.array([parse_count(text) for text in labels[term.casefold()]])
    if (files := dataset["file"].values[np.isnan(counts)]).size:
        raise InputError(f'{name}, {name_some(files)}: --term needs a number under "{term}". Write 0 for none.')
    return counts


_ENDS = {"VERTICAL": "V", "VERT": "V", "HORIZONTAL": "H", "HORIZ": "H", "HOR": "H"}
_TABLE_OPTIONS = ("sheet", "frequency_hz", "distance_column", "loss_column", "frequency_column", "outage")


def open_inputs(items: Sequence[Any], options: FitOptions, warnings: list[str]) -> list[Input]:
    """Each item is a table's path, a DataFrame, a checked Dataset or `CampaignOutcome`."""
    if not items:
        raise InputError("There is nothing to fit. Give a campaign, its results or a path-loss table.")
    table_count = sum(isinstance(item, str | os.PathLike | pd.DataFrame) for item in items)
    given_hz = list(options.frequency_hz)
    if len(given_hz) > 1 and len(given_hz) != table_count:
        raise InputError(f"--frequency is given {len(given_hz)} times for {table_count} tables. Give one, or one each.")
    each_hz = iter(given_hz if len(given_hz) > 1 else (given_hz or [None]) * table_count)
    problems, inputs = Problems(), []
    for item, name in zip(items, _input_names(items), strict=True):
        with problems.collect():
            if isinstance(item, CampaignOutcome):
                inputs.append(campaign_input(item.windows, name, options, item.audit))
            elif isinstance(item, xr.Dataset):
                inputs.append(campaign_input(item, name, options))
            else:
                inputs.append(_open_table(item, name, options, next(each_hz, None)))
    problems.raise_if_any()
    _require_distinct(inputs)
    warnings += [warning for each in inputs for warning in each.warnings]
    if not table_count and any(getattr(options, name) for name in (*_TABLE_OPTIONS, "distance_unit", "frequency_unit")):
        warnings.append("No input is a table, so the options for reading tables are not used.")
    if options.tx_power_dbm is not None and not any("power" in each.source.columns for each in inputs):
        raise InputError("--tx-power: no input has a column of received power. Name it with --loss-column.")
    return inputs


def _input_names(items: Sequence[Any]) -> list[str]:
    """Inputs that share a name take as much of their path as tells them apart. Failing that, they are numbered."""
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
    if isinstance(item, CampaignOutcome):
        item = item.windows
    if isinstance(item, xr.Dataset):
        return json_attribute(item, "settings")["name"]
    return Path(item).name if isinstance(item, str | os.PathLike) else f"table {number}"


def _path_of(item: Any) -> Path | None:
    """Where an input came from, if that is known. A campaign's manifest and results stand for its folder."""
    if isinstance(item, str | os.PathLike):
        return Path(item).parent.resolve() / Path(item).name  # a linked table keeps the name that it was given
    if isinstance(item, CampaignOutcome):
        item = item.windows
    if not isinstance(item, xr.Dataset) or not (origin := origin_of(item)):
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


def _open_table(item: Any, name: str, options: FitOptions, given_hz: float | None) -> Input:
    if isinstance(item, pd.DataFrame):
        columns = [Column.from_series(str(heading), series) for heading, series in item.items()]
        return table_input(Table(name, columns, np.arange(len(item))), {}, options, given_hz)
    if not isinstance(item, str | os.PathLike):
        raise InputError(f"A {type(item).__name__} cannot be fitted. Give a path, a result, a Dataset or a DataFrame.")
    data = read_file(Path(item), name)
    if is_array_file(data, name):
        table = _table_among(read_arrays(data, name, with_labels=True), name, options)
    else:
        table = parse_table(data, name, options.sheet)
    return table_input(table, {name: sha256(data)}, options, given_hz)


def _table_among(arrays: dict[str, np.ndarray], name: str, options: FitOptions) -> Table:
    """Vectors of unlike lengths make several tables, and one of them must have the columns."""
    if len(tables := tables_of_vectors(arrays, name)) == 1:
        return tables[0]
    usable = []
    for table in tables:
        with suppress(InputError):
            find_columns(table, options, frequency_given=True)
            usable.append(table)
    if len(usable) != 1:
        raise InputError(
            f"{name}: it is not clear which vectors are the distance and the loss. It holds {describe_arrays(arrays)}. "
            "Name two of one length with --distance-column and --loss-column."
        )
    return usable[0]


def _require_distinct(inputs: Sequence[Input]) -> None:
    """Counting the same points twice would narrow every interval."""
    columns = ("path_loss_db", "distance_m", "frequency_hz")
    for index, each in enumerate(inputs):
        for earlier in inputs[:index]:
            if all(np.array_equal(each.points[name], earlier.points[name], equal_nan=True) for name in columns):
                raise InputError(f"{earlier.source.name} and {each.source.name} hold the same points. Give only one.")


def pool(inputs: Sequence[Input], options: FitOptions, warnings: list[str]) -> pd.DataFrame:
    """All the points, with every label that the options name."""
    problems, points = Problems(), join([_with_own_labels(each, options) for each in inputs])
    offered = [INPUT, FREQUENCY, *(name for each in inputs for name in each.label_names)]
    for name in named_labels(options):
        if LABEL + name not in points:
            twice = sum(name.casefold() == other.casefold() for other in offered) > 1
            cure = "Several columns have that name: give its number." if twice else suggest(name, offered)
            problems.add(f'"{name}" names no label or column of any input. {cure}')
        elif name.casefold() != INPUT:
            points[LABEL + name] = _one_spelling(name, labels_of(points)[name], warnings)
    problems.raise_if_any()
    if needs_polarization(options):
        points["cross_polarized"] = _cross_polarized(labels_of(points), options)
    if "height_m" in points and points["height_m"].hasnans:
        raise InputError("CIH needs a base-station height in every input. Add the label or column where it is missing.")
    return with_links(points, inputs, options)


def _with_own_labels(each: Input, options: FitOptions) -> pd.DataFrame:
    points = each.points.copy(deep=False)
    if (joined := _polarization_of_ends(labels_of(points))) is not None:
        name = next((name for name in named_labels(options) if names_polarization(name)), "polarization")
        points[LABEL + name] = joined
    for name in (INPUT, *named_labels(options)):
        if name.casefold() == INPUT and LABEL + name not in points:
            points[LABEL + name] = categorical([each.source.name], np.zeros(len(points), dtype=np.int8))
        elif name.casefold() == FREQUENCY:  # never a table's own texts, so that 28 and 28000 MHz are one group
            rows, distinct_hz = points["frequency_hz"].factorize()
            points[LABEL + name] = categorical([*map(format_frequency, distinct_hz)], rows)
    return points


def _polarization_of_ends(labels: dict[str, pd.Categorical]) -> pd.Categorical | None:
    """Like "V-H", from a label for each antenna, where no label gives the link's."""
    ends = [[name for name in labels if is_called(END_POLARIZATION.format(end), name)] for end in ("tx", "rx")]
    if any(map(names_polarization, labels)) or [len(names) for names in ends] != [1, 1]:
        return None
    tx, rx = (labels[names[0]] for names in ends)
    first, rows = classes(tx.codes, rx.codes)
    words = [[str(text).strip().upper() for text in (tx[row], rx[row])] for row in first.tolist()]
    return categorical(["-".join(_ENDS.get(word, word) for word in pair) if all(pair) else "" for pair in words], rows)


def _one_spelling(name: str, label: pd.Categorical, warnings: list[str]) -> pd.Categorical:
    """Join the texts that differ only in case, under the commonest."""
    texts = [" ".join(text.split()) for text in label.categories]
    counts, spellings = np.bincount(label.codes, minlength=len(texts)), {}
    for code in np.argsort(-counts, kind="stable"):
        if (usual := spellings.setdefault(texts[code].casefold(), texts[code])) != texts[code] and counts[code]:
            warnings.append(f'Under "{name}", "{texts[code]}" is taken for "{usual}".')
    return categorical([spellings[text.casefold()] for text in texts], label.codes)


def _cross_polarized(labels: dict[str, pd.Categorical], options: FitOptions) -> np.ndarray:
    names = [options.polarization] if options.polarization else [n for n in labels if names_polarization(n)]
    if len(names) != 1:
        raise InputError("It is not clear which label or column holds the polarization. Name it with --polarization.")
    label = labels[names[0]]
    if unknown := [text for text in used_texts(label) if meaning(text) not in ("co", "cross")]:
        raise InputError(
            f'Under "{names[0]}", "{unknown[0]}" is not a polarization. Write VV, HH or co; or VH, HV or cross.'
        )
    return np.array([meaning(text) == "cross" for text in label.categories])[label.codes]
