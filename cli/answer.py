"""The answer, as `friis run` and `friis fit` begin with it."""

from collections.abc import Collection

from ..data.outcome import Outcome
from ..pipeline.output.answer import describe_answers, describe_limits, shared_above
from ..pipeline.output.channel import shows_channel
from ..pipeline.output.wording import in_group
from .page import ALWAYS, VERBOSE, Page
from .terminal import wrap


def add_answers(page: Page, outcome: Outcome) -> None:
    """What to quote for each group, under whatever must be read first. What all groups share is said once."""
    texts = describe_answers(outcome)
    quoted = [text for text in texts if text.scope]
    shared = shared_above(texts)
    for caveat in shared:
        page.add_headline(caveat, "red")

    has_one_scope = len({text.scope for text in quoted}) == 1
    for place, text in enumerate(texts):
        group = Page()  # so that no number is shown without its caveats
        for caveat in text.above:
            if caveat not in shared:
                group.add_headline(caveat, "red")
        group.add_headline(text.headline, None if text.scope else "red")
        if text.scope and (place == 0 or not has_one_scope):
            scope = text.scope.replace("It holds", "Each holds") if has_one_scope and len(quoted) > 1 else text.scope
            group.add_lines(wrap(scope, first="  "), ALWAYS)
        page.add_together(group, rank=min(place, 1 + place // 2), noun="group")


def add_limits(page: Page, outcome: Outcome, told: Collection[str] = ()) -> None:
    """What limits the answers, but for the kinds of finding that are `told` already; and what would narrow them."""
    page.add_each(describe_limits(outcome, told), rank=1, noun="caveat", bullet="- ")
    if shows_channel(outcome):
        advice = [in_group(entry.group, entry.sentence) for entry in outcome.channel_advice]
        page.add_each(advice, rank=5 if len(advice) == 1 else VERBOSE)
