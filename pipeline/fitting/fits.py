"""All that is worked out for one group of points: its fits, their cautions, prediction tests, and statistics."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ...data.arrays import FloatArray, evenly, numbered
from ...data.errors import Problem
from ...data.fits import (
    INPUT,
    LABEL,
    MOST_TESTED_POINTS,
    SITE,
    SWEEP_VALUES,
    TERM,
    Choice,
    Fit,
    FitOptions,
    OmittedFit,
    PointGroup,
    labels_of,
    samples_of,
    used_texts,
)
from ...data.labels import natural_order
from ...data.settings import describe_group
from ...data.units import format_distance
from ..models.linear import only_frequency_hz
from ..models.model import Need
from ..models.registry import MODELS, fit_each_frequency
from ..models.regression import UndeterminedError, is_censored
from ..models.shadowing import MOST_SORTED
from ..models.validation import make_splits, run_trials, sum_up
from .groups import COMBINED
from .points import meaning
from .repeats import position_of_points

MOST_FREQUENCIES = 2000
"""At which a model without a frequency term is fitted apart."""
MOST_ENVIRONMENTS = 50
MOST_SIGMA_DB = 20.0
"""Shadowing seldom passes 12 dB. A model that misses its points by this much describes nothing."""

_ROUNDING = 1e-9  # as a share of d0: a point this much nearer is at d0
_NO_K_DB = -999.0  # stands for a K-factor of zero while the quantiles are found
_QUANTILES = {"median": 0.5, "p10": 0.1, "p90": 0.9}


def fit_group(
    group: PointGroup, models: Sequence[str], in_each_window: Sequence[str], options: FitOptions, d0_m: float
) -> tuple[list[Fit], list[OmittedFit]]:
    """Fit path-loss models to one group of points.

    Parameters
    ----------
    group : PointGroup
        The points, ready to fit.
    models : sequence of str
        The models to fit to all points together; or at each frequency, if they have no frequency term.
    in_each_window : sequence of str
        The models to fit at each frequency in any case. They come first.
    options : FitOptions
        What the user asks of the fit.
    d0_m : float
        The reference distance, in metres.

    Returns
    -------
    fits : list of Fit
        Those that the points determine.
    omitted : list of OmittedFit
        The others, each with its reason.
    """
    if len(group.points) == 0:
        return [], [OmittedFit(name, group.labels, "every point is lost") for name in options.models or ["ci"]]
    has_one_frequency = only_frequency_hz(group.samples) is not None
    polarization = group.labels.get(options.polarization or "", "")
    is_co_or_combined = polarization == COMBINED or meaning(polarization) == "co"

    outcomes = [fit_each_frequency(name, group.samples, d0_m, group.labels) for name in in_each_window]
    for name in models:
        if Need.BOTH_POLARIZATIONS in MODELS[name].needs and is_co_or_combined:
            continue  # it is listed with the cross-polarized group
        if has_one_frequency and name in in_each_window:
            continue  # it would be that window's fit again
        outcomes.append(_fit_model(name, group, options, d0_m, has_one_frequency=has_one_frequency))

    fits = []
    omitted = []
    for model_fits, model_omitted in outcomes:
        fits += model_fits
        omitted += [entry for entry in model_omitted if entry not in omitted]
    return fits, omitted


def _fit_model(
    name: str, group: PointGroup, options: FitOptions, d0_m: float, *, has_one_frequency: bool
) -> tuple[list[Fit], list[OmittedFit]]:
    """One model's fit to all the group's points; or its fit at each frequency, if it holds at only one."""
    model = MODELS[name]
    samples = group.samples
    if Need.BOTH_POLARIZATIONS in model.needs and group.with_co_polarized is not None:
        samples = samples_of(group.with_co_polarized)
    keywords = {keyword: getattr(options, keyword) for keyword in model.keywords}

    if Need.ONE_FREQUENCY in model.needs and not has_one_frequency:
        frequency_count = np.unique(samples.frequency_hz).size
        if frequency_count > MOST_FREQUENCIES:
            reason = f"it holds at one frequency, and there are {frequency_count:,}; use ab or abg"
            return [], [OmittedFit(name, group.labels, reason)]
        return fit_each_frequency(name, samples, d0_m, group.labels, **keywords)

    try:
        return [model.fit(samples, d0_m, group.labels, **keywords)], []
    except UndeterminedError as reason:
        return [], [OmittedFit(name, group.labels, str(reason))]


def cautions(group: PointGroup, fits: Sequence[Fit], options: FitOptions, d0_m: float) -> list[Problem]:
    """What a reader should know before publishing a group's fits.

    Parameters
    ----------
    group : PointGroup
        The points that were fitted. Its labels, if it has any, are the place of each warning.
    fits : sequence of Fit
        All that were made to it.
    options : FitOptions
        What the user asked of them.
    d0_m : float
        Their reference distance, in metres.

    Returns
    -------
    list of Problem
        The warnings about the whole group, and then those about single fits.
    """
    warnings = list(_group_cautions(group, fits, d0_m))
    for fit in fits:
        warning = _fit_caution(fit, options, d0_m)
        if warning is not None:
            warnings.append(warning)
    if not group.labels:
        return warnings
    return [warning.within(describe_group(group.labels)) for warning in warnings]


def nearer_than_d0(group: PointGroup, d0_m: float) -> int:
    """How many of a group's points lie nearer than the reference distance, which is in metres."""
    return int(np.count_nonzero(group.samples.distance_m < d0_m * (1 - _ROUNDING)))


def _group_cautions(group: PointGroup, fits: Sequence[Fit], d0_m: float) -> Iterator[Problem]:
    nearer_count = nearer_than_d0(group, d0_m)
    if nearer_count:
        text = (
            f"{nearer_count} points are nearer than the reference distance, {format_distance(d0_m)}, where the "
            "close-in models are not meant to hold. They are fitted all the same; --d0 sets a nearer one."
        )
        yield Problem("nearer_than_d0", text).proposing("--d0")
    if not fits:
        return

    for name, counts in group.samples.counts.items():
        if not any(name in fit.parameters for fit in fits):
            text = f'the term "{name.removeprefix(TERM)}" is left out, as its column never varies: it is {counts[0]:g}.'
            yield Problem("term_never_varies", text)
    least_sigma_db = min(fit.sigma_db for fit in fits)
    if least_sigma_db > MOST_SIGMA_DB:
        text = (
            f"every model misses its own points by {least_sigma_db:.0f} dB RMS or more. Plot the points, and check the "
            "columns, their units and the sign of the loss. Look for a number that stands for an outage, and for "
            "unlike links that --by, --term or a step would tell apart."
        )
        yield Problem("every_model_misses", text).proposing("--by", "--term")


def _fit_caution(fit: Fit, options: FitOptions, d0_m: float) -> Problem | None:
    """The model's own warning about this fit, or else one about a parameter that the data do not bound."""
    model = MODELS[fit.model]
    warning = model.caution(fit, d0_m) if model.caution else None
    if warning is not None:
        return warning
    for name, parameter in model.parameters.items():
        if parameter.may_be_unbounded and name not in options.stated_parameters and fit.intervals[name] is None:
            text = f"{model.title} has no interval for {name}: the data do not bound it, so do not rely on it."
            return Problem("unbounded_parameter", text)
    return None


def try_predictions(
    group: PointGroup, fits: Sequence[Fit], model: str | None, options: FitOptions, d0_m: float
) -> Choice:
    """Find how well each of a group's models predicts points that it was not fitted on.

    Parameters
    ----------
    group : PointGroup
        The points that were fitted.
    fits : sequence of Fit
        All that were made to it. A model without a frequency term is tested only if the group has one frequency.
    model : str or None
        That of the group's answer.
    options : FitOptions
        For the label that names the environments. Without one, each input is an environment.
    d0_m : float
        The reference distance, in metres.

    Returns
    -------
    Choice
        The scores and the trials, and what they say of that model.
    """
    fitted = list(dict.fromkeys(fit.model for fit in fits))
    if not fitted:
        return sum_up(group.labels, model, [], [])

    points = group.points
    borrows_co_polarized = False
    if group.with_co_polarized is not None and any(Need.BOTH_POLARIZATIONS in MODELS[name].needs for name in fitted):
        points = group.with_co_polarized
        borrows_co_polarized = True
    if len(points) > MOST_TESTED_POINTS:
        weights = samples_of(points).position_weights()
        shares = None if weights is None else weights / weights.sum()  # so that repeats crowd out no position
        drawn = np.random.default_rng(0).choice(len(points), MOST_TESTED_POINTS, replace=False, p=shares)
        points = points.iloc[drawn]
    samples = samples_of(points)

    label = labels_of(points)[options.environment or INPUT]
    environment_names = sorted(used_texts(label), key=natural_order)[:MOST_ENVIRONMENTS]
    environments = {name: np.asarray(label == name) for name in environment_names}
    splits = make_splits(samples, environments, samples.cross_polarized if borrows_co_polarized else None)

    tested = fitted
    if only_frequency_hz(samples) is None:
        tested = [name for name in fitted if Need.ONE_FREQUENCY not in MODELS[name].needs]
    steps_m = {}
    for fit in fits:
        if jump := MODELS[fit.model].jump:
            steps_m[fit.model], _ = jump(fit.parameters)
    trials = run_trials(tested, samples, splits, d0_m, steps_m, options.breakpoint_m)
    return sum_up(group.labels, model, fitted, trials, options.stated_parameters)


def compare_group(group: PointGroup, options: FitOptions) -> list[dict[str, Any]]:
    """Set published models against a group's measured points.

    Parameters
    ----------
    group : PointGroup
        The points. Censored ones are left out, and the repeats of a position count once.
    options : FitOptions
        For the names of the models, and any antenna heights, which take the place of a table's.

    Returns
    -------
    list of dict
        The group's entries of `comparisons` in a summary, one for each model. None are made without a measured point.
    """
    samples = group.samples
    censored = is_censored(samples)
    if not options.compare or censored.all():
        return []
    from ..models.comparison import compare

    loss_db = np.where(censored, np.nan, samples.path_loss_db)
    site: dict[str, Any] = {name: group.points[name].to_numpy() for name in SITE if name in group.points}
    if options.bs_height_m:
        site["bs_height_m"] = options.bs_height_m
    if options.ue_height_m:
        site["ue_height_m"] = options.ue_height_m

    weights = samples.select(~censored).position_weights()
    entries = []
    for name in options.compare:
        comparison = compare(name, samples.distance_m, samples.frequency_hz, loss_db, weights=weights, **site)
        entries.append(comparison | {"group": dict(group.labels)})
    return entries


def group_statistics(group: PointGroup) -> dict[str, Any]:
    """The spread of one group's multipath values over its positions.

    Parameters
    ----------
    group : PointGroup
        The points that were fitted. Only those of a campaign have sweeps.

    Returns
    -------
    dict
        The group's entry of `statistics` in a summary: `group`, and the spread of each of the `sweep_fields`.
        What cannot be found is None, and so is `shadowing` until the group has an answer.
    """
    if "sweep" in group.points:
        one_row_a_sweep = group.points.drop_duplicates([LABEL + INPUT, "sweep"])
    else:
        one_row_a_sweep = group.points.iloc[:0]
    table = one_row_a_sweep.reindex(columns=list(SWEEP_VALUES)).astype(float)
    bands = one_row_a_sweep["frequency_hz"].to_numpy()  # each sweep's first window
    table = table.groupby(numbered(position_of_points(one_row_a_sweep), bands)).median()  # over the repeats
    fields = sweep_fields({name: table[name].to_numpy(dtype=float) for name in SWEEP_VALUES})

    spreads = {name: _spread(values) for name, values in fields.items()}
    if delay_spread := spreads["rms_delay_spread_s"]:
        ranks = evenly(delay_spread["sweeps"], MOST_SORTED)
        delay_spread["sorted"] = np.sort(fields["rms_delay_spread_s"])[ranks].tolist()  # NaN sorts last
    return {"group": dict(group.labels), "shadowing": None, **spreads}


def sweep_fields(values: Mapping[str, FloatArray]) -> dict[str, FloatArray]:
    """The sweeps' multipath values, under their names in a summary.

    Parameters
    ----------
    values : mapping of str to ndarray
        Each of `SWEEP_VALUES`, by sweep: delays in seconds, bandwidths in Hz, and the K-factor as a ratio.

    Returns
    -------
    dict of str to ndarray
        The same with their units in their names, and the K-factor in dB. A K-factor of zero is minus infinity.
    """
    with np.errstate(divide="ignore"):
        k_factor_db = 10 * np.log10(values["k_factor"])
    return {
        "rms_delay_spread_s": values["rms_delay_spread"],
        "k_factor_db": k_factor_db,
        "coherence_bandwidth_hz": values["coherence_bandwidth"],
        "coherence_bandwidth_90_hz": values["coherence_bandwidth_90"],
    }


def _spread(values: FloatArray) -> dict[str, Any] | None:
    """The median, 10th and 90th percentile and standard deviation of one value over the positions, in its own unit.

    NaN is skipped, and the result is None if that leaves nothing. Minus infinity counts in the quantiles, and one that
    it draws below every finite value is None.
    """
    values = values[~np.isnan(values)]
    if values.size == 0:
        return None
    finite = values[np.isfinite(values)]
    least_finite = finite.min(initial=np.inf)
    quantiles = np.quantile(np.maximum(values, _NO_K_DB), list(_QUANTILES.values())).tolist()

    spread: dict[str, Any] = {}
    for name, quantile in zip(_QUANTILES, quantiles, strict=True):
        spread[name] = quantile if quantile >= least_finite else None
    spread["std"] = float(finite.std(ddof=1)) if finite.size > 1 else None
    spread["sweeps"] = values.size
    return spread
