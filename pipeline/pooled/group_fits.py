"""The fits, the model choice and the published models of one group."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...instruments.units import format_distance, format_frequency
from ..models.choice import Choice, choose
from ..models.family import CROSS_POLARIZED_MODELS, MODELS
from ..models.fit import Fit, OmittedFit, Samples, describe_group
from ..models.least_squares import UndeterminedError
from ..models.linear import only_frequency_hz
from ..models.prediction import make_splits, run_trials
from ..models.variants import D0_RANGE, fit_cih
from .groups import COMBINED, Prepared, natural_order
from .options import Options
from .points import INPUT, meaning, renumber_units

MOST_FREQUENCIES = 2000
MOST_TESTED_POINTS = 20_000
MOST_ENVIRONMENTS = 50


def fit_group(prepared: Prepared, options: Options, d0_m: float) -> tuple[list[Fit], list[OmittedFit]]:
    group, samples = prepared.group, prepared.points.samples
    if len(samples) == 0:
        return [], [OmittedFit(name, group, "every point is lost") for name in options.models or ["ci"]]
    one_frequency = only_frequency_hz(samples) is not None
    polarization = group.get(options.polarization or "", "")
    listed_elsewhere = polarization == COMBINED or meaning(polarization) == "co"
    fits, omitted = [], []
    for name in options.models or (("ci", "fi") if one_frequency else ("ci", "cif", "abg")):
        if name in CROSS_POLARIZED_MODELS and listed_elsewhere:
            continue  # it is listed with the cross-polarized group
        own = prepared.with_aligned or samples if name in CROSS_POLARIZED_MODELS else samples
        reasons = defaultdict(list)
        try:
            parts = _each_frequency(own) if MODELS[name].one_frequency and not one_frequency else [own]
        except UndeterminedError as reason:
            parts, reasons[str(reason)] = [], []
        for part in parts:
            try:
                fits.append(
                    fit_cih(part, d0_m, group, options.h0_m) if name == "cih" else MODELS[name].fit(part, d0_m, group)
                )
            except UndeterminedError as reason:
                reasons[str(reason)] += [format_frequency(part.frequency_hz[0])] if len(parts) > 1 else []
        for reason, where in reasons.items():
            place = f"at {where[0]}{f' and {len(where) - 1} more frequencies' * (len(where) > 1)}, " if where else ""
            omitted.append(OmittedFit(name, group, place + reason))
    return fits, omitted


def _each_frequency(samples: Samples) -> list[Samples]:
    order = np.argsort(samples.frequency_hz, kind="stable")
    starts = np.flatnonzero(np.diff(samples.frequency_hz[order])) + 1
    if starts.size >= MOST_FREQUENCIES:
        raise UndeterminedError(f"it holds at one frequency, and there are {starts.size + 1:,}; use ab or abg")
    return [renumber_units(samples.select(rows)) for rows in np.split(order, starts)]


def cautions(prepared: Prepared, fits: Sequence[Fit], d0_m: float) -> Iterator[str]:
    """What a reader should know before publishing these fits."""
    place = f"{describe_group(prepared.group)}: " if prepared.group else ""
    if nearer := np.count_nonzero(prepared.points.samples.distance_m < d0_m * (1 - 1e-9)):
        yield (
            f"{place}{nearer} points are nearer than the reference distance, {format_distance(d0_m)}, where the "
            "close-in models are not meant to hold. They are fitted all the same; --d0 sets a nearer one."
        )
    for fit in fits:
        title = MODELS[fit.model].title
        if fit.model == "ci-opt" and fit.parameters["d0_m"] in [d0_m * bound for bound in D0_RANGE]:
            bound = format_distance(fit.parameters["d0_m"])
            yield f"{place}{title} has its d0 at a bound, {bound}: the data do not fix it."
        elif loose := [name for name in ("d0_m", "breakpoint_m") if name in fit.intervals and not fit.intervals[name]]:
            yield f"{place}{title} has no interval for {loose[0]}: the data do not bound it, so do not rely on it."


def choose_model(prepared: Prepared, fits: Sequence[Fit], options: Options, d0_m: float) -> Choice:
    points = prepared.points
    if len(points.samples) > MOST_TESTED_POINTS:
        points = points.select(np.random.default_rng(0).choice(len(points.samples), MOST_TESTED_POINTS, replace=False))
    fitted, samples = list(dict.fromkeys(fit.model for fit in fits)), points.samples
    if not fitted:
        return choose(prepared.group, [], [])
    label = points.labels[options.environment or INPUT]
    places = sorted(label.used(), key=natural_order)[:MOST_ENVIRONMENTS]
    splits = make_splits(samples, {text: label.codes == label.texts.index(text) for text in places})
    one_frequency = only_frequency_hz(samples) is not None
    names = [name for name in fitted if one_frequency or not MODELS[name].one_frequency]
    return choose(prepared.group, fitted, run_trials(names, samples, splits, d0_m))


def compare_group(prepared: Prepared, options: Options) -> list[dict[str, Any]]:
    """Each published model that was asked for, against the group's measured points."""
    samples = prepared.points.samples
    if not options.compare or len(samples) == 0 or (samples.lost is not None and samples.lost.all()):
        return []
    from ..reference.comparison import compare

    if samples.lost is not None:
        samples = replace(samples, path_loss_db=np.where(samples.lost, np.nan, samples.path_loss_db))
    heights = {"bs_height_m": options.bs_height_m, "ue_height_m": options.ue_height_m}
    return [
        compare(name, samples.distance_m, samples.frequency_hz, samples.path_loss_db, **heights).as_dict()
        | {"group": dict(prepared.group)}
        for name in options.compare
    ]
