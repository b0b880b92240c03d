"""The fits, the model choice and the published models of one group."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ...data.arrays import FloatArray, evenly
from ...data.fits import (
    INPUT,
    LABEL,
    MOST_TESTED_POINTS,
    SITE,
    SWEEP_VALUES,
    TERM,
    Fit,
    FitOptions,
    OmittedFit,
    PointGroup,
    describe_group,
    labels_of,
    samples_of,
    used_texts,
)
from ...data.labels import natural_order
from ...data.units import format_distance
from ..models.linear import only_frequency_hz
from ..models.registry import CROSS_POLARIZED_MODELS, MODELS, fit_each_frequency
from ..models.regression import UndeterminedError
from ..models.validation import (
    MOST_SIGMA_DB,
    MOST_SORTED,
    WHAT_TO_LOOK_AT,
    Choice,
    check_shadowing,
    choose,
    make_splits,
    run_trials,
)
from ..models.variants import D0_RANGE, fit_cih
from .groups import COMBINED
from .points import meaning

MOST_FREQUENCIES = 2000
MOST_ENVIRONMENTS = 50


def fit_group(
    group: PointGroup, models: Sequence[str], in_each_window: Sequence[str], options: FitOptions, d0_m: float
) -> tuple[list[Fit], list[OmittedFit]]:
    """Fit `in_each_window` at each frequency, then `models` to all points, or at each frequency if they must be."""
    labels, fits, omitted = group.labels, [], []
    if len(group.points) == 0:
        return [], [OmittedFit(name, labels, "every point is lost") for name in options.models or ["ci"]]
    one_frequency = only_frequency_hz(group.samples) is not None
    polarization = labels.get(options.polarization or "", "")
    for name in in_each_window:
        found, missing = fit_each_frequency(name, group.samples, d0_m, labels)
        fits, omitted = fits + found, omitted + missing
    for name in models:
        if name in CROSS_POLARIZED_MODELS and (polarization == COMBINED or meaning(polarization) == "co"):
            continue  # it is listed with the cross-polarized group
        if one_frequency and name in in_each_window:
            continue  # it would be that window's fit again
        samples = group.samples
        if name in CROSS_POLARIZED_MODELS and group.with_aligned is not None:
            samples = samples_of(group.with_aligned)
        try:
            if MODELS[name].one_frequency and not one_frequency:
                if (count := np.unique(samples.frequency_hz).size) > MOST_FREQUENCIES:
                    raise UndeterminedError(f"it holds at one frequency, and there are {count:,}; use ab or abg")
                found, missing = fit_each_frequency(name, samples, d0_m, labels)
                fits, omitted = fits + found, omitted + missing
            elif name == "cih":
                fits.append(fit_cih(samples, d0_m, labels, options.h0_m))
            else:
                fits.append(MODELS[name].fit(samples, d0_m, labels))
        except UndeterminedError as reason:
            omitted.append(OmittedFit(name, labels, str(reason)))
    return fits, [entry for at, entry in enumerate(omitted) if entry not in omitted[:at]]


def cautions(group: PointGroup, fits: Sequence[Fit], d0_m: float) -> Iterator[str]:
    """What a reader should know before publishing these fits."""
    place = f"{describe_group(group.labels)}: " if group.labels else ""
    if nearer := np.count_nonzero(group.samples.distance_m < d0_m * (1 - 1e-9)):
        yield (
            f"{place}{nearer} points are nearer than the reference distance, {format_distance(d0_m)}, where the "
            "close-in models are not meant to hold. They are fitted all the same; --d0 sets a nearer one."
        )
    for name in (name for name in group.samples.counts if fits and not any(name in fit.parameters for fit in fits)):
        value = group.samples.counts[name][0]
        yield f'{place}the term "{name.removeprefix(TERM)}" is left out, as its column never varies: it is {value:g}.'
    if fits and (least_db := min(fit.sigma_db for fit in fits)) > MOST_SIGMA_DB:
        yield f"{place}every model misses its own points by {least_db:.0f} dB RMS or more. {WHAT_TO_LOOK_AT}"
    for fit in fits:
        title = MODELS[fit.model].title
        if fit.model == "ci-opt" and fit.parameters["d0_m"] in [d0_m * bound for bound in D0_RANGE]:
            bound = format_distance(fit.parameters["d0_m"])
            yield f"{place}{title} has its d0 at a bound, {bound}: the data do not fix it."
        elif loose := [name for name in ("d0_m", "breakpoint_m") if name in fit.intervals and not fit.intervals[name]]:
            yield f"{place}{title} has no interval for {loose[0]}: the data do not bound it, so do not rely on it."


def choose_model(group: PointGroup, fits: Sequence[Fit], options: FitOptions, d0_m: float) -> Choice:
    points, fitted = group.points, list(dict.fromkeys(fit.model for fit in fits))
    if not fitted:
        return choose(group.labels, [], [])
    borrows = False
    if group.with_aligned is not None and any(name in CROSS_POLARIZED_MODELS for name in fitted):
        points, borrows = group.with_aligned, True
    if len(points) > MOST_TESTED_POINTS:
        points = points.iloc[np.random.default_rng(0).choice(len(points), MOST_TESTED_POINTS, replace=False)]
    samples, label = samples_of(points), labels_of(points)[options.environment or INPUT]
    places = sorted(used_texts(label), key=natural_order)[:MOST_ENVIRONMENTS]
    own = samples.cross_polarized if borrows else None
    splits = make_splits(samples, {text: np.asarray(label == text) for text in places}, own)
    one_frequency = only_frequency_hz(samples) is not None
    names = [name for name in fitted if one_frequency or not MODELS[name].one_frequency]
    steps_m = {fit.model: fit.parameters["breakpoint_m"] for fit in fits if "step_db" in fit.parameters}
    trials = run_trials(names, samples, splits, d0_m, steps_m)
    return choose(group.labels, fitted, trials, min(fit.sigma_db for fit in fits))


def compare_group(group: PointGroup, options: FitOptions) -> list[dict[str, Any]]:
    """Each published model that was asked for, against the group's measured points."""
    samples = group.samples
    if not options.compare or len(samples) == 0 or (samples.censored is not None and samples.censored.all()):
        return []
    from ..models.comparison import compare

    loss_db = (
        samples.path_loss_db if samples.censored is None else np.where(samples.censored, np.nan, samples.path_loss_db)
    )
    site = {name: group.points[name].to_numpy() for name in SITE if name in group.points}
    site |= {name: height_m for name in SITE[1:] if (height_m := getattr(options, name))}
    return [
        compare(name, samples.distance_m, samples.frequency_hz, loss_db, **site) | {"group": dict(group.labels)}
        for name in options.compare
    ]


_NO_K_DB = -999.0  # stands for a K-factor of zero while the quantiles are found


def sweep_fields(values: Mapping[str, FloatArray]) -> dict[str, FloatArray]:
    """From `SWEEP_VALUES` by sweep, the same under their names in a summary."""
    with np.errstate(divide="ignore"):
        k_factor_db = 10 * np.log10(values["k_factor"])
    return {
        "rms_delay_spread_s": values["rms_delay_spread"],
        "k_factor_db": k_factor_db,
        "coherence_bandwidth_hz": values["coherence_bandwidth"],
        "coherence_bandwidth_90_hz": values["coherence_bandwidth_90"],
    }


def _spread(values: FloatArray) -> dict[str, Any] | None:
    if (values := values[~np.isnan(values)]).size == 0:
        return None
    finite = values[np.isfinite(values)]
    quantiles = np.quantile(np.maximum(values, _NO_K_DB), [0.5, 0.1, 0.9]).tolist()
    least = finite.min(initial=np.inf)
    found = {
        name: value if value >= least else None for name, value in zip(("median", "p10", "p90"), quantiles, strict=True)
    }
    return found | {"std": float(finite.std(ddof=1)) if finite.size > 1 else None, "sweeps": values.size}


def group_statistics(group: PointGroup, fits: Sequence[Fit], d0_m: float) -> dict[str, Any]:
    sweeps = group.points.iloc[:0]
    if "sweep" in group.points:
        sweeps = group.points.drop_duplicates([LABEL + INPUT, "sweep"])
    values = sweeps.reindex(columns=list(SWEEP_VALUES))
    fields = sweep_fields({name: values[name].to_numpy(dtype=float) for name in SWEEP_VALUES})
    spreads = {name: _spread(own) for name, own in fields.items()}
    if delays := spreads["rms_delay_spread_s"]:
        delays["sorted"] = np.sort(fields["rms_delay_spread_s"])[evenly(delays["sweeps"], MOST_SORTED)].tolist()
    return {"group": dict(group.labels), "shadowing": check_shadowing(group.samples, fits, d0_m), **spreads}
