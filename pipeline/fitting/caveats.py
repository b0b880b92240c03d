"""What the reader of a group's fits must be told, from the records of the audit and from the warnings."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ...data.answer import Caveat, Weight
from ...data.errors import Problem, name_some
from ...data.fits import INPUT, PointGroup, Source, labels_of, used_texts
from ...data.outcome import Outcome
from ...data.settings import describe_group

_LEVEL_FAULTS = ("implausible_level", "level_step", "gain_error")


class _Fault(NamedTuple):
    """How a kind of finding is told."""

    weight: Weight
    fact: str
    in_channel: str = ""
    """What the channel's fit does about it. Empty for an error of the level, which all fits take as it is."""


_WIDENS = "the intervals allow for that"
_FAULTS = {
    "implausible_level": _Fault("grave", "S21 has an implausible level"),
    "level_step": _Fault("grave", "The level steps during the run", "the step is fitted, but the level is unknown"),
    "gain_error": _Fault("grave", "The declared gains seem wrong"),
    "leakage": _Fault("grave", "A signal leaks past the antennas", "sweeps that it swamps are left out"),
    "distance_offset": _Fault("limit", "The distances seem to be offset", _WIDENS),
    "compression": _Fault("limit", "The receiver seems to compress", _WIDENS),
    "drift": _Fault("limit", "The level drifts", _WIDENS),
    "distance_label": _Fault("limit", "Some distances are mislabelled", "those sweeps are left out"),
    "outlier": _Fault("limit", "Some sweeps are outliers", "unless shadowing explains them, they are left out"),
    "noise_floor": _Fault("limit", "Some windows lie at the noise floor", "without them the exponent may be low"),
    "near_field": _Fault("limit", "Some sweeps are in the near field", "their extra loss is taken out"),
    "absorption": _Fault("limit", "The air absorbs", "that loss is taken out"),
}

DERIVED_GAINS = ("gain_corrected_by_friis", "gain_measured_by_friis")
"""The codes of gains that Friis found by assuming free space."""
_BY_CONSTRUCTION = "Friis derived the gains from a campaign, which therefore agrees with free space by construction."
_WARNINGS: dict[str, tuple[Weight, str]] = {
    "los_and_nlos_together": ("void", "LOS and NLOS points are fitted together."),
    "unlabelled_link": ("void", "Sweeps that are named as NLOS or cross-polarized are fitted with the others."),
    "circular_pair": ("grave", "The result is circular: the pair's own sweeps agree with free space by construction."),
    **dict.fromkeys(DERIVED_GAINS, ("grave", _BY_CONSTRUCTION)),
    "offset_fitted_by_friis": ("grave", "The distances were fitted to free space: the exponent is 2 by construction."),
    "pair_of_other_antennas": ("grave", "The pair was measured with other antennas."),
    "polarizations_together": ("grave", "Co- and cross-polarized points are fitted together."),
    "repeats_differ": ("grave", "Sweeps that count as repeats of one position differ widely."),
    "unlike_repeats": ("grave", "Sweeps that count as repeats of one position differ widely."),
    "positions_at_one_distance": ("grave", "Several positions are taken to be at one distance."),
    "delays_suggest_other_unit": ("grave", "The times of flight suggest another unit for the distances."),
    "stale_results": ("grave", "The results are older than their sweeps."),
}
"""The warnings that bear on the numbers, by code. The warning itself has the cure."""


def sources_of(outcome: Outcome, group: PointGroup) -> list[Source]:
    """The inputs that have points in this group."""
    if len(outcome.sources) == 1:
        return list(outcome.sources)
    names = set(used_texts(labels_of(group.points)[INPUT]))
    return [source for source in outcome.sources if source.name in names]


def has_wrong_level(source: Source) -> bool:
    """Whether the audit found the level of an input's loss to be wrong or unknown."""
    return any(kind in _LEVEL_FAULTS for kind in _faults_of(source))


def _faults_of(source: Source) -> list[str]:
    """The kinds of fault that the audit found in an input, and that bias its plain fits."""
    kinds = {source.verdict, *(finding["kind"] for finding in source.findings)}
    return [kind for kind in _FAULTS if kind in kinds]


def data_caveats(outcome: Outcome, group: PointGroup, *, of_channel: bool) -> list[Caveat]:
    """Find all that is to be said of a group's points, whichever model is quoted.

    Parameters
    ----------
    outcome : Outcome
        With the verdict and the findings of each campaign among its `sources`.
    group : PointGroup
        One of its groups.
    of_channel : bool
        Whether the answer rests on the channel's fits, or else on the plain ones.

    Returns
    -------
    list of Caveat
    """
    sources = sources_of(outcome, group)
    caveats = list(_from_warnings(outcome, group, sources))
    caveats += _from_findings(outcome, sources, of_channel=of_channel)

    if unchecked := [source for source in sources if _has_unchecked_gains(source)]:
        text = f"The gains are unchecked{_among(outcome, unchecked)}; intercepts and close-in exponents rest on them."
        caveats.append(Caveat("gains_unchecked", "limit", text))

    if not of_channel and any(source.kind == "campaign" for source in sources):
        text = "There is no fit of the channel alone, so the antennas' near-range loss is in these numbers."
        caveats.append(Caveat("no_channel", "grave", text))
    if group.lost_points and not outcome.options.censored:
        text = "Lost points are left out, which can bias the exponent low."
        caveats.append(Caveat("lost_points", "limit", text))
    if simulated := [source.name for source in sources if source.simulated]:
        caveats.append(Caveat("simulated", "limit", f"Simulated data: {', '.join(simulated)}."))
    return caveats


def _has_unchecked_gains(source: Source) -> bool:
    """An offset leaves the gains cleared. A table's losses are taken as they are."""
    is_cleared = source.verdict in ("consistent", "distance_offset")
    return source.kind == "campaign" and not is_cleared and not has_wrong_level(source)


def _among(outcome: Outcome, sources: Sequence[Source]) -> str:
    """Like " in monday, tuesday", where a fit has several inputs."""
    return f" in {name_some([source.name for source in sources])}" if len(outcome.sources) > 1 else ""


def _from_findings(outcome: Outcome, sources: Sequence[Source], *, of_channel: bool) -> Iterator[Caveat]:
    for kind, fault in _FAULTS.items():
        faulty = [source for source in sources if kind in _faults_of(source)]
        if not faulty:
            continue
        fact = fault.fact + _among(outcome, faulty)
        plain_text = f"{fact}, which biases the fits."
        if not fault.in_channel:
            yield Caveat(kind, fault.weight, f"{fact}, which biases CI, intercepts and frequency terms.")
        elif of_channel:
            yield Caveat(kind, fault.weight, f"{fact}; {fault.in_channel}.", plain_text)
        else:
            yield Caveat(kind, "grave", plain_text)


def _from_warnings(outcome: Outcome, group: PointGroup, sources: Sequence[Source]) -> Iterator[Caveat]:
    warnings = [warning for warning in outcome.warnings if warning.code in _WARNINGS or not warning.code]
    warnings = _bearing_on(group, sources, outcome, warnings)
    for code, (weight, text) in _WARNINGS.items():
        if warning := next((warning for warning in warnings if warning.code == code), None):
            yield Caveat(code, weight, text, with_cure=_without_group(warning, group) if weight == "void" else None)
    if any(not warning.code for warning in warnings):
        text = "An earlier release stored warnings that cannot be weighed here. Read them first."
        yield Caveat("unweighed_warnings", "grave", text)


def _without_group(warning: Problem, group: PointGroup) -> str:
    """Its sentence, for a place that names the group already."""
    places = [place for place in warning.places if place != describe_group(group.labels)]
    return ": ".join([*places, warning.text])


def _bearing_on(
    group: PointGroup, sources: Sequence[Source], outcome: Outcome, warnings: Sequence[Problem]
) -> list[Problem]:
    """The warnings but for those whose place is another group, or an input that has no point in this one."""
    here = {describe_group(group.labels), *(source.name for source in sources)}
    elsewhere = outcome.group_names.union(source.name for source in outcome.sources) - here
    return [warning for warning in warnings if elsewhere.isdisjoint(warning.places[:1])]
