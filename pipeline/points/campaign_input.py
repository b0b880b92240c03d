"""Points from a dataset of path loss by (distance, frequency), with each sweep a unit."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from ...instruments.arrays import BoolArray, FloatArray
from ...instruments.errors import InputError, name_some, suggest
from ...instruments.tables.table import categorical
from ..audit.outcome import KINDS, Audit, Finding
from ..datasets.labels import label_table
from ..datasets.schema import document
from ..datasets.sweeps import frequency_table_hz
from ..models.fit import TERM, Samples
from .frame import SWEEP_VALUES, Input, Source, points_frame
from .options import HEIGHT, Options, is_called, parse_count, parse_height_m


class AuditedWindows(NamedTuple):
    """What a fit takes from a campaign's result."""

    windows: xr.Dataset
    audit: Audit


def campaign_input(dataset: xr.Dataset, name: str, options: Options, audit: Audit | None = None) -> Input:
    settings = document(dataset, "settings")
    warnings = document(dataset, "warnings", [])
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

    spellings = {label.casefold(): label for label in options.labels}
    labels = {
        spellings.get(str(label).casefold(), str(label)): list(texts) for label, texts in label_table(dataset).items()
    }
    height_m = _heights_m(name, dataset["file"].values.tolist(), labels, options) if "cih" in options.models else None
    samples = Samples(
        distance_m=dataset["distance"].values[sweep],
        frequency_hz=frequency_table_hz(dataset)[sweep, column],
        path_loss_db=loss_db[sweep, column],
        units=sweep,
        lost=lost[sweep, column],
        height_m=None if height_m is None else height_m[sweep],
        counts={TERM + term: _counts(name, dataset, term)[sweep] for term in options.terms},
    )
    outages = int(lost.sum())
    source = Source(
        name=name,
        kind="campaign",
        sha256=document(dataset, "sha256", {}),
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


def _findings_in_fits(audit: Audit, dataset: xr.Dataset, options: Options) -> list[Finding]:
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


def _heights_m(name: str, files: Sequence[str], labels: Mapping[str, list[str]], options: Options) -> FloatArray | None:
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
