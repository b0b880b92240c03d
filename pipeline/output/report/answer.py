"""What a report and a notebook's cell begin with: the answers in words, and in a figure."""

from dataclasses import replace
from typing import NamedTuple

from ....data.fits import Samples
from ....data.outcome import CampaignOutcome, Outcome
from ..answer import AnswerText, describe_answers, describe_limits, shared_above
from ..channel import channel_outcome, shows_channel
from ..charts.chart import Chart, position_means, titled_as_channel
from ..charts.path_loss import FittedGroup, GroupBand, distance_chart, fitted_groups
from ..wording import in_group

_MOST_SHOWN = 3
"""The groups whose answers are drawn and stand unfolded, so that the verdict under them stays on the first screen."""


class AnswerSection(NamedTuple):
    """The answers' sentences. The grave caveats that all share stand `above`, and are taken out of each."""

    above: list[str]
    first: list[AnswerText]
    more: list[AnswerText]
    limits: list[str]
    """Those of all answers that can be quoted, and what would narrow their intervals."""
    has_numbers: bool
    """Whether any group has a fit to quote."""
    is_sound: bool
    """Whether every group has one, and none has a grave caveat."""


def answer_section(outcome: Outcome) -> AnswerSection:
    """Lay out the words of an outcome's answers."""
    texts = describe_answers(outcome)
    above = shared_above(texts)
    remainders = []
    for text in texts:
        own_above = [sentence for sentence in text.above if sentence not in above]
        remainders.append(text._replace(above=own_above, limits=[] if text.scope else text.limits))
    advice = [in_group(entry.group, entry.sentence) for entry in outcome.channel_advice if shows_channel(outcome)]
    return AnswerSection(
        above=above,
        first=remainders[:_MOST_SHOWN],
        more=remainders[_MOST_SHOWN:],
        limits=[sentence.replace("`", "") for sentence in (*describe_limits(outcome), *advice)],
        has_numbers=any(text.scope for text in texts),
        is_sound=all(text.scope and not text.above for text in texts),
    )


def answer_chart(outcome: Outcome) -> Chart | None:
    """Path loss against distance for the first few answers: all the points that each rests on, and its model alone.

    Where nothing can be quoted it has the points as they were measured, and no model.
    """
    quoted = [answer.fit for answer in outcome.answers if answer.fit]
    of_channel = [fit for fit in quoted if fit.channel and shows_channel(outcome)]
    fits = of_channel or quoted
    drawn = channel_outcome(outcome) if of_channel else outcome

    parts = []
    for group in fitted_groups(drawn):
        group_fits = [fit for fit in fits if fit.group == group.labels]
        if len(parts) == _MOST_SHOWN or (fits and not group_fits):
            continue
        samples = _window_samples(drawn.campaign, group) if drawn.campaign else group.samples
        if len(samples):
            parts.append(_fitted_band(replace(group, samples=samples, fits=group_fits)))
    if not parts:
        return None
    # Drawn as pooled points, a campaign shows all its windows. A fit over the band can miss any single one.
    chart = distance_chart(replace(drawn, campaign=None), parts)
    return titled_as_channel(chart) if of_channel else chart


def _window_samples(campaign: CampaignOutcome, group: FittedGroup) -> Samples:
    """The mean loss of each of the group's positions, in each window."""
    positions = campaign.repeats_among(group.sweeps)
    distance_m = campaign.distance_m[[repeats[0] for repeats in positions]]
    return Samples.from_table(distance_m, campaign.frequency_hz, position_means(campaign.path_loss_db, positions))


def _fitted_band(group: FittedGroup) -> GroupBand:
    """The frequency of the group's fit, or else all its frequencies."""
    if group.fits and (fitted_hz := group.fits[0].frequency_hz):
        return GroupBand(group, (fitted_hz, fitted_hz))
    frequency_hz = group.samples.frequency_hz
    return GroupBand(group, (float(frequency_hz.min()), float(frequency_hz.max())))
