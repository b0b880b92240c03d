"""The answer and its caveats in sentences, for the terminal, the reports and the captions alike."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

from ...data.answer import Answer
from ...data.errors import name_some
from ...data.fits import STEP_TERM, TERM, Fit
from ...data.outcome import Outcome
from ...data.settings import describe_group
from ...data.units import format_band, format_distance
from ..models.registry import MODELS, PARAMETER_COLUMNS, format_parameter, term_unit
from .wording import in_group

_MOST_NAMED_GROUPS = 3
_MOST_BRIEF_ANSWERS = 6
_OF_ONE_FIT = (
    "wide_interval",
    "negative_exponent",
    "floating_exponent",
    "one_of_several",
    "only_close_in",
    "too_few_positions",
    "not_fitted",
)
"""Caveats that are about the choice of a fit to quote. A table shows all fits, with their intervals."""


class AnswerText(NamedTuple):
    """An answer's sentences, in the order in which they are to be read."""

    above: list[str]
    """What must be known before the numbers."""
    headline: str
    """What to quote, or why nothing can be. It starts with the group's labels."""
    scope: str
    """Where the numbers hold, and what they are. Empty where nothing can be quoted."""
    limits: list[str]
    """The lesser caveats."""
    advice: str
    """What would narrow the exponent's interval most. It may be empty."""


def describe_answer(outcome: Outcome, answer: Answer) -> AnswerText:
    """Put one of `outcome.answers` into words.

    Parameters
    ----------
    outcome : Outcome
        For its reference distance, and its advice.
    answer : Answer

    Returns
    -------
    AnswerText
        As plain text. Labels and names in it are the user's, and need escaping.
    """
    texts = defaultdict(list)
    for caveat in answer.caveats:
        if caveat.code != "simulated" or answer.fit is None:  # the headline says that itself
            texts[caveat.weight].append(caveat.with_cure or caveat.text)
    if answer.fit is None:
        headline = " ".join(["No model can be quoted.", *texts["void"]])
        return AnswerText([], in_group(answer.group, headline), "", [*texts["grave"], *texts["limit"]], "")

    headline = in_group(answer.group, _what_to_quote(answer, answer.fit))
    advice = next((entry.sentence for entry in outcome.channel_advice if entry.group == answer.group), "")
    return AnswerText(texts["grave"], headline, _scope(outcome, answer), texts["limit"], advice)


def describe_answers(outcome: Outcome) -> list[AnswerText]:
    """The words of all answers, by group. Groups that have nothing to quote come last, and like ones share theirs."""
    texts = [describe_answer(outcome, answer) for answer in outcome.answers if answer.fit]
    alike = defaultdict(list)
    for answer in outcome.answers:
        if answer.fit is None:
            alike[answer.caveats].append(answer)
    for answers in alike.values():
        if len(answers) == 1:
            texts.append(describe_answer(outcome, answers[0]))
            continue
        text = describe_answer(outcome, replace(answers[0], group={}))
        groups = [describe_group(answer.group) for answer in answers]
        texts.append(text._replace(headline=_in_groups(outcome, groups, text.headline)))
    return texts


def shared_above(texts: Sequence[AnswerText]) -> list[str]:
    """The grave caveats of every answer that can be quoted, which need to be said only once."""
    lists = [text.above for text in texts if text.scope]
    return [sentence for sentence in lists[0] if all(sentence in other for other in lists)] if lists else []


def brief_answer(outcome: Outcome) -> list[str]:
    """The headlines of the first answers, each after those of its grave caveats that are not told yet."""
    texts = describe_answers(outcome)
    sentences = []
    for text in texts[:_MOST_BRIEF_ANSWERS]:
        sentences += [caveat for caveat in text.above if caveat not in sentences]
        sentences.append(text.headline)
    if len(texts) > _MOST_BRIEF_ANSWERS:
        sentences.append(f"The summary has the answers of all {len(outcome.answers)} groups.")
    return sentences


def _in_groups(outcome: Outcome, groups: Sequence[str], sentence: str) -> str:
    """The sentence, after the labels of the groups that it is true of, unless those are all."""
    if len(groups) == len(outcome.answers):
        return sentence
    return f"{name_some([f'[{group}]' for group in groups], _MOST_NAMED_GROUPS)}: {sentence}"


def _what_to_quote(answer: Answer, fit: Fit) -> str:
    """Like "Quote CI: exponent 2.003 ± 0.078, sigma 0.05 dB."."""
    title = MODELS[fit.model].title
    is_simulated = any(caveat.code == "simulated" for caveat in answer.caveats)
    remark = " (simulated data)" if is_simulated else ""
    terms = [name for name in fit.parameters if name.startswith(TERM)]
    names = [name for name in (*PARAMETER_COLUMNS, *terms) if name in fit.parameters]  # a file keeps no such order
    if not answer.biased:
        parameters = ", ".join(describe_parameter(fit, name) for name in names)
        return f"Quote {title}: {parameters}, sigma {fit.sigma_db:.2f} dB{remark}."

    # An error of the level that changes with frequency can only add to the residuals.
    fitted = [name for name in names if name in fit.intervals]
    sound = [name for name in fitted if name not in answer.biased and not name.startswith(STEP_TERM)]
    parameters = ", ".join(describe_parameter(fit, name) for name in sound)
    return f"Quote only {title}'s {parameters}, with sigma at most {fit.sigma_db:.2f} dB{remark}."


def describe_parameter(fit: Fit, name: str) -> str:
    """Like "intercept 61.40 ± 0.12 dB", or "walls 7.46 ± 0.80 dB each" for a term."""
    value = format_parameter(fit, name)
    if name.startswith(TERM):
        return f"{name.removeprefix(TERM)} {value} {term_unit(name)}"
    model = MODELS[fit.model]
    parameter = {**model.parameters, **model.constants}[name]
    return f"{parameter.title.lower()} {value} {parameter.unit}".rstrip()


def _scope(outcome: Outcome, answer: Answer) -> str:
    assert answer.distance_m and answer.frequency_hz
    nearest, farthest = (format_distance(distance_m, 4) for distance_m in answer.distance_m)
    d0 = format_distance(outcome.reference_distance_m)
    return f"It holds at {nearest} to {farthest} and {format_band(*answer.frequency_hz)} (d0 = {d0}; ± is 95 %)."


def describe_limits(outcome: Outcome, told: Collection[str] = ()) -> list[str]:
    """The lesser caveats of all answers that can be quoted, each once; but for those whose codes are `told`."""
    groups_of = defaultdict(list)
    for answer in outcome.answers:
        for caveat in answer.caveats:
            if answer.fit and caveat.weight == "limit" and caveat.code not in (*told, "simulated"):
                groups_of[caveat.text].append(describe_group(answer.group))
    return [_in_groups(outcome, groups, text) for text, groups in groups_of.items()]


def describe_caveats(outcome: Outcome, *, channel: bool = True, told: Collection[str] = ()) -> list[str]:
    """Say all that the reader of an outcome's fits must be told, for a caption or a methods section.

    Parameters
    ----------
    outcome : Outcome
    channel : bool
        Whether the channel's fits are shown, or else the plain ones. Those take every fault as it is.
    told : collection of str
        The codes of caveats that the caller tells in its own words.

    Returns
    -------
    list of str
        Each sentence once, as plain text. One that does not hold for all groups starts with the groups' labels.
    """
    groups_of = defaultdict(list)
    for answer in outcome.answers:
        for caveat in answer.caveats:
            if caveat.code not in (*told, *_OF_ONE_FIT):
                text = caveat.text if channel else caveat.plain_text or caveat.text
                groups_of[text].append(describe_group(answer.group))
    return [_in_groups(outcome, groups, text) for text, groups in groups_of.items()]
