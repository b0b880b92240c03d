"""Sentences that a paper's captions, its table and its methods share."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...data.answer import Answer
from ...data.arrays import FloatArray
from ...data.errors import counted
from ...data.manuscript import Manuscript, Scenario
from ...data.settings import describe_group
from ...data.units import format_distance
from .answer import describe_answer, describe_caveats
from .wording import describe_omitted

MARK = "Written by friis paper, which replaces this file when it runs again."
"""Starts each of its text files, as a comment."""


def in_a_list(items: Sequence[str]) -> str:
    """Like "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def describe_distances(distance_m: FloatArray) -> str:
    """Like "8 distances from 40 cm to 2 m"."""
    distinct_m = np.unique(distance_m)
    ends = f"{format_distance(distinct_m[0])} to {format_distance(distinct_m[-1])}"
    return f"{counted(distinct_m.size, 'distance')} from {ends}"


def describe_fits(*, channel: bool) -> str:
    """Which fits a caption's figure or table shows."""
    if channel:
        return "The fits are of the channel alone, without the antennas' near-range loss or any faulty sweep."
    return "The fits are the plain ones, with only the declared gains and corrections, and with any faulty sweep."


def describe_simulated(manuscript: Manuscript) -> str:
    """Which data are simulated. It is empty if none are."""
    campaigns = manuscript.by_campaign
    names = [name for name, (scenario, *_) in campaigns.items() if scenario.outcome.simulated]
    if len(names) == len(campaigns):
        return "All data are simulated."
    return f"The data of {in_a_list(names)} are simulated." if names else ""


def caveats_of(scenarios: Sequence[Scenario], *, channel: bool) -> list[str]:
    """For these groups of one campaign: whether nothing can be quoted, the caveats, and why any fit is missing."""
    outcome = scenarios[0].outcome
    shown = [scenario.labels for scenario in scenarios]
    answers = [_without_name(answer) for answer in outcome.answers if answer.group in shown]
    refusals = [describe_answer(outcome, answer).headline for answer in answers if answer.fit is None]
    caveats = describe_caveats(replace(outcome, answers=answers), channel=channel)
    caveats = [caveat for caveat in caveats if not any(caveat in refusal for refusal in refusals)]
    omitted = [entry for scenario in scenarios for entry in scenario.omitted]
    thinned = [sentence for scenario in scenarios for sentence in _sweeps_fitted(scenario)] if channel else []
    return [*refusals, *caveats, *thinned, *describe_omitted(omitted)]


def _sweeps_fitted(scenario: Scenario) -> list[str]:
    """Where the channel goes without some sweeps, its fits may hold over fewer distances than were measured."""
    windows = scenario.campaign.windows.isel(distance=list(scenario.sweeps))
    is_fitted = np.isfinite(windows["channel_loss"].values).any(axis=1)
    if is_fitted.all():
        return []
    fits = f"The fits of {describe_group(scenario.labels)}" if scenario.labels else "The fits"
    distances = describe_distances(windows["distance"].values[is_fitted])
    return [f"{fits} rest on {is_fitted.sum()} of {is_fitted.size} sweeps, at {distances}."]


def _without_name(answer: Answer) -> Answer:
    """One caveat names the campaign, which the paper may call otherwise."""
    caveats = []
    for caveat in answer.caveats:
        caveats.append(replace(caveat, text="The data are simulated.") if caveat.code == "simulated" else caveat)
    return replace(answer, caveats=tuple(caveats))


def caveats_by_campaign(manuscript: Manuscript) -> dict[str, list[str]]:
    """`caveats_of` each campaign, by its name."""
    campaigns = manuscript.by_campaign
    return {name: caveats_of(scenarios, channel=manuscript.channel) for name, scenarios in campaigns.items()}


def shared_apart(sentences: Mapping[str, Sequence[str]]) -> tuple[list[str], dict[str, list[str]]]:
    """From each campaign's sentences, by its name: those that all of several campaigns have, and the rest of each."""
    first, *others = sentences.values()
    shared = [sentence for sentence in first if others and all(sentence in other for other in others)]
    return shared, {name: [text for text in texts if text not in shared] for name, texts in sentences.items()}
