"""The answer of each group: which fit to quote, where it holds, or why there is none."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import get_args

import numpy as np

from ...data.answer import Answer, Caveat, Weight
from ...data.arrays import numbered
from ...data.errors import name_some
from ...data.fits import INPUT, TERM, Fit, PointGroup, Source, WindowSpans, labels_of
from ...data.outcome import Outcome
from ...data.units import format_frequency
from ..models.choice import simplest_supported
from ..models.linear import log_distance_db
from ..models.registry import MODELS, format_parameter
from ..models.regression import is_censored
from .caveats import DERIVED_GAINS, data_caveats, has_wrong_level, sources_of
from .channel import bench_errors, channel_group_of
from .fits import MOST_SIGMA_DB, nearer_than_d0

_INTERCEPT = "intercept_db"
_MOVED_BY_LEVEL = (_INTERCEPT, "frequency_exponent")
_ERRORS_OF_LEVEL = ("gains", "instrument")
_SAME_MEAN_DISTANCE_DB = 0.1  # of 10 lg d
_LEAST_GAP = 0.01  # between two bands, as a share of the frequency
_WIDEST_USEFUL_INTERVAL = 3.0  # of an exponent: it then spans free space and a blocked link alike


def find_answer(outcome: Outcome, group: PointGroup) -> Answer:
    """Decide what to quote for one group.

    It is the simplest model that the channel's points support, or the plain points where there is no channel. After a
    fault of the level only a model with a floating intercept will do, and only its exponents can be quoted.

    Parameters
    ----------
    outcome : Outcome
        With its fits, and with the verdict and the findings of each campaign among its `sources`.
    group : PointGroup
        One of its groups.

    Returns
    -------
    Answer
    """
    plain_fits = outcome.fits_of(group.labels)
    channel_fits = [of_channel for fit in plain_fits if (of_channel := fit.of_channel())]
    sources = sources_of(outcome, group)
    caveats = data_caveats(outcome, group, of_channel=bool(channel_fits) or not plain_fits)
    with_wrong_level = [source.name for source in sources if has_wrong_level(source)]

    fits = _candidates(channel_fits or plain_fits, level_is_known=not with_wrong_level)
    if not fits:
        return _answer(outcome, group, None, [_why_none(outcome, group, channel_fits or plain_fits), *caveats])

    if any(caveat.code in DERIVED_GAINS for caveat in caveats) and not _are_cleared(sources):
        # Such gains force the far level onto free space, and a close-in exponent would take up all that is left over.
        fits = [fit for fit in fits if _INTERCEPT in fit.parameters] or fits
    fitted = fitted_group(outcome, group, fits[0])
    fit = _choose(outcome, fitted, fits, sources)
    if _tells_links_apart(fit):
        caveats = [_as_limit(caveat) if caveat.code == "los_and_nlos_together" else caveat for caveat in caveats]
    caveats += _fit_caveats(outcome, fitted, fit)
    if any(source.kind == "campaign" for source in sources):
        caveats += _floating_exponent(fit, fits)
    if not with_wrong_level:
        return _answer(outcome, fitted, fit, caveats)

    if not _shares_its_distances(group, outcome.spans_hz):
        inputs = name_some(with_wrong_level)
        text = f"The wrong level of {inputs} biases every exponent, as unlike distances are pooled."
        cure = "Correct it, or fit each input and band apart."
        caveats.append(Caveat("levels_pooled", "void", text, with_cure=f"{text} {cure}"))
    biased = [name for name in fit.intervals if name in _MOVED_BY_LEVEL]
    return _answer(outcome, fitted, fit, caveats, biased)


def fitted_group(outcome: Outcome, group: PointGroup, fit: Fit) -> PointGroup:
    """The points behind one of a group's fits: the channel's if it has a `channel`, and those of its frequency."""
    if fit.channel:
        group = channel_group_of(outcome, group)
    if fit.frequency_hz is None:
        return group
    at_frequency = group.points["frequency_hz"].to_numpy() == fit.frequency_hz
    return group if at_frequency.all() else replace(group, points=group.points.loc[at_frequency])


def _candidates(fits: Sequence[Fit], *, level_is_known: bool) -> list[Fit]:
    """The fits that could be quoted, all of the same points: those over the band, or else of the middle frequency."""
    fits = [fit for fit in fits if fit.intervals.get("exponent")]
    if not level_is_known:
        fits = [fit for fit in fits if _INTERCEPT in fit.parameters]
    over_band = [fit for fit in fits if fit.frequency_hz is None]
    if over_band or not fits:
        return over_band
    frequencies_hz = sorted({fit.frequency_hz or 0.0 for fit in fits})
    middle_hz = frequencies_hz[len(frequencies_hz) // 2]
    return [fit for fit in fits if fit.frequency_hz == middle_hz]


def _choose(outcome: Outcome, fitted: PointGroup, fits: Sequence[Fit], sources: Sequence[Source]) -> Fit:
    """Unless the audit has cleared the gains, no doubt about them excuses a close-in model: they would bias it."""
    bench = bench_errors(fitted.points, without=() if _are_cleared(sources) else _ERRORS_OF_LEVEL)
    stated = outcome.options.stated_parameters
    return simplest_supported(fits, fitted.samples, outcome.reference_distance_m, bench, stated)


def _are_cleared(sources: Sequence[Source]) -> bool:
    return all(source.verdict == "consistent" for source in sources if source.kind == "campaign")


def _why_none(outcome: Outcome, group: PointGroup, fits: Sequence[Fit]) -> Caveat:
    """Why none of a group's fits is a candidate."""
    distance_count = np.unique(group.samples.distance_m).size
    if distance_count == 1:
        return Caveat("one_distance", "void", "An exponent needs several distances, and there is only one.")
    if not fits:
        reasons = [omitted.reason for omitted in outcome.omitted if omitted.group == group.labels]
        return Caveat("not_fitted", "void", f"No model was fitted: {reasons[0]}." if reasons else "Nothing was fitted.")
    has_floating_fit = any(_INTERCEPT in fit.parameters for fit in fits)
    if not has_floating_fit and any(fit.intervals.get("exponent") for fit in fits):
        text = "The level biases every close-in model, and neither FI nor ABG was fitted."
        return Caveat("only_close_in", "void", text, with_cure=f"{text} Add --model fi or --model abg.")
    return Caveat("too_few_positions", "void", "There are too few positions to give the exponent an interval.")


def _tells_links_apart(fit: Fit) -> bool:
    """Whether a step, a second slope or a count of walls can stand for the difference between LOS and NLOS."""
    return "breakpoint_m" in fit.parameters or any(name.startswith(TERM) for name in fit.parameters)


def _as_limit(caveat: Caveat) -> Caveat:
    return Caveat(caveat.code, "limit", caveat.text)


def _fit_caveats(outcome: Outcome, fitted: PointGroup, fit: Fit) -> Iterator[Caveat]:
    title = MODELS[fit.model].title
    if fit.sigma_db > MOST_SIGMA_DB:
        text = f"No model describes the data: {title} misses them by {fit.sigma_db:.0f} dB RMS."
        yield Caveat("every_model_misses", "void", text)
    elif _exponent_width(fit) > _WIDEST_USEFUL_INTERVAL:
        text = f"These positions do not bound the exponent: {title} gives {format_parameter(fit, 'exponent')}."
        yield Caveat("wide_interval", "void", text)
    elif fit.parameters["exponent"] < 0:
        text = f"The loss falls with distance: {title} gives the exponent {format_parameter(fit, 'exponent')}."
        yield Caveat("negative_exponent", "void", text)
    if nearer_than_d0(fitted, outcome.reference_distance_m):
        yield Caveat("nearer_than_d0", "limit", "Some points are nearer than the reference distance.")
    if fit.frequency_hz and any(other.frequency_hz != fit.frequency_hz for other in outcome.fits_of(fit.group)):
        text = f"This is the fit at {format_frequency(fit.frequency_hz)}; each other frequency has its own."
        yield Caveat("one_of_several", "limit", text)


def _floating_exponent(fit: Fit, fits: Sequence[Fit]) -> Iterator[Caveat]:
    """A close-in exponent is no surer than the gains. Where a floating intercept gives a surer one, tell that too."""
    surest = min(fits, key=_exponent_width)
    if _INTERCEPT not in fit.parameters and _INTERCEPT in surest.parameters:
        exponent = format_parameter(surest, "exponent")
        text = f"{MODELS[surest.model].title}, which depends less on the gains, gives the exponent {exponent}."
        yield Caveat("floating_exponent", "limit", text)


def _exponent_width(fit: Fit) -> float:
    low, high = fit.intervals["exponent"] or (-np.inf, np.inf)
    return high - low


def _shares_its_distances(group: PointGroup, spans_hz: WindowSpans) -> bool:
    """Whether each input and band has the same mean distance. Only then does the level of one leave the slope alone."""
    centres_hz, windows = np.unique(group.samples.frequency_hz, return_inverse=True)
    starts_hz, stops_hz = np.transpose([_span_hz(centre_hz, spans_hz) for centre_hz in centres_hz.tolist()])
    follows_a_gap = starts_hz[1:] > stops_hz[:-1] * (1 + _LEAST_GAP)
    bands = np.cumsum([False, *follows_a_gap])[windows]

    blocks = numbered(labels_of(group.points)[INPUT].codes, bands)
    means_db = np.bincount(blocks, log_distance_db(group.samples.distance_m, 1.0)) / np.bincount(blocks)
    return bool(np.ptp(means_db) < _SAME_MEAN_DISTANCE_DB)


def _span_hz(centre_hz: float, spans_hz: WindowSpans) -> tuple[float, float]:
    """Where a window starts and stops. A table's frequency has no width."""
    return spans_hz.get(centre_hz, (centre_hz, centre_hz))


def _answer(
    outcome: Outcome, fitted: PointGroup, fit: Fit | None, caveats: Sequence[Caveat], biased: Sequence[str] = ()
) -> Answer:
    """The record, with the gravest caveats first."""
    weights = get_args(Weight)
    caveats = sorted(caveats, key=lambda caveat: weights.index(caveat.weight))

    samples = fitted.samples
    is_measured = ~is_censored(samples)
    if not is_measured.any():
        return Answer(fitted.labels, fit, None, None, tuple(caveats))
    distance_m = samples.distance_m[is_measured]
    start_hz, _ = _span_hz(float(samples.frequency_hz[is_measured].min()), outcome.spans_hz)
    _, stop_hz = _span_hz(float(samples.frequency_hz[is_measured].max()), outcome.spans_hz)
    ends_m = (float(distance_m.min()), float(distance_m.max()))
    return Answer(fitted.labels, fit, ends_m, (start_hz, stop_hz), tuple(caveats), tuple(biased))
