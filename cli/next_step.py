"""The step after `friis run` and `friis fit`: a whole command that Friis has checked, or else plain advice.

Give the command a parameter `context: typer.Context`, which Typer fills in. The user's flags are taken from it::

    with pointing_to_gain(context), reporting_errors():  # in `friis run`
        ...
    show_step_after_run(context, outcome, files)
    show_step_after_fit(context, outcome, files)

The last two print up to four lines. Do not call them where the standard output is for --json or --table.
"""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import chain, count
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import typer

from ..data.errors import InputError
from .terminal import next_step, say

if TYPE_CHECKING:  # these need numpy, which the help does not wait for
    from ..data.outcome import Outcome
    from ..pipeline.remedy import Remedy, TriedRemedy

_SIDES_OF_GAIN = {"gain": ("tx", "rx"), "tx_gain": ("tx",), "rx_gain": ("rx",)}
_FLAGS_FOR_READING = ("pattern", "distance_unit", "distance", "exclude", "d0", "window", "tx_gain", "rx_gain")


def show_step_after_run(context: typer.Context, outcome: "Outcome", files: Sequence[Path]) -> None:
    """Print a run with a remedy that was tried and helps; or else the command for the figures, if they are sound.

    Parameters
    ----------
    context : typer.Context
        That of `friis run`.
    outcome : Outcome
        Of the campaign, as it was just processed.
    files : sequence of Path
        The results that were written.
    """
    from ..data.outcome import campaign_of
    from ..pipeline.remedy import find_remedy

    campaign = campaign_of(outcome)
    folder = files[0].parent
    if outcome.is_scan_at_one_distance:
        figures = ("--figure", "angle-scan", "--figure", "antenna-pattern")
        _offer_output("Draw the scan.", "plot", folder, *figures)
        return

    tried = find_remedy(campaign, folder)
    if tried and tried.helps:
        # A new folder, since the step reads its tables from this one, and the user may want to compare the two.
        changes = _flags_with(tried.remedy, context.params) | {"out": folder / "corrected"}
        next_step(_purpose(tried.remedy), "run", *_arguments(context, changes))
        return
    if tried and not tried.remedy.gate:
        say(_why_no_remedy(tried))
    if not _is_worth_drawing(outcome):
        return
    if _suits_a_paper(outcome):
        _offer_output("Make the figures, the table and the methods for a paper.", "paper", folder)
    else:
        _offer_output("Draw the figures.", "plot", folder)


def show_step_after_fit(context: typer.Context, outcome: "Outcome", files: Sequence[Path]) -> None:
    """Print the fit that separates unlike links; or else, if the fits are sound, the one that saves or draws them.

    Parameters
    ----------
    context : typer.Context
        That of `friis fit`.
    outcome : Outcome
        Of the fit.
    files : sequence of Path
        The results that were written, if any.
    """
    from ..pipeline.remedy import separating_labels

    given = context.params
    if labels := separating_labels(outcome, given["inputs"], given):
        next_step("Fit the unlike links apart.", "fit", *_arguments(context, {"by": [*given["by"], *labels]}))
    elif not _is_worth_drawing(outcome):
        return
    elif files:
        _offer_output("Draw the figures.", "plot", files[0].parent)
    elif os.access(os.curdir, os.W_OK):
        arguments = _arguments(context, {"out": _unused(Path("fits"))})
        next_step("Save the fits, with their tables and residuals.", "fit", *arguments)


@contextmanager
def pointing_to_gain(context: typer.Context) -> Iterator[None]:
    """Put this round `reporting_errors`. After a refusal for want of a gain alone, it offers `friis gain`."""
    try:
        yield
    except typer.Exit as ending:
        refusal = ending.__cause__
        codes = {problem.code for problem in refusal.records} if isinstance(refusal, InputError) else set()
        if codes == {"gain_not_declared"} and not context.params.get("as_json"):
            _offer_gain(context)
        raise


def _offer_gain(context: typer.Context) -> None:
    """Measure the gain as `friis gain` would, and offer that command if it gives a table."""
    from ..instruments.campaign.overrides import parse_assignments
    from ..pipeline.gain import measure_gain

    given = context.params
    flags = {name: given[name] for name in _FLAGS_FOR_READING}
    try:
        is_usable = measure_gain(given["campaign"], settings=parse_assignments(given["keys"]), **flags).usable
    except InputError:
        is_usable = False
    if not is_usable:
        say("`friis gain` can measure the gain from sweeps in free space, but not from these.")
        return
    of_run_alone = dict.fromkeys(given.keys() - {"campaign", "keys", "out", *_FLAGS_FOR_READING})
    purpose = "If the link is free space, these sweeps can give the gain."
    next_step(purpose, "gain", *_arguments(context, of_run_alone))


def _is_worth_drawing(outcome: "Outcome") -> bool:
    """Whether some group has an answer that can be quoted whole."""
    return any(answer.fit and not answer.biased for answer in outcome.answers)


def _suits_a_paper(outcome: "Outcome") -> bool:
    """`friis paper` needs the channel's own fit in each group, and a page has room for only a few."""
    from ..data.manuscript import MOST_SCENARIOS

    answers = outcome.answers
    return len(answers) <= MOST_SCENARIOS and all(answer.fit and answer.fit.channel for answer in answers)


def _offer_output(purpose: str, command: Literal["plot", "paper"], results: Path, *flags: str) -> None:
    """Offer to draw these results into a new folder: in the working folder, or else among the results."""
    parent = Path() if os.access(os.curdir, os.W_OK) else results
    name = "paper" if command == "paper" else "figures"
    next_step(purpose, command, results, *flags, "--out", _unused(parent / name))


def _unused(folder: Path) -> Path:
    """This folder, or the first of folder-2, folder-3 and so on that does not exist. So no earlier work is lost."""
    numbered = (folder.with_name(f"{folder.name}-{number}") for number in count(2))
    return next(path for path in chain([folder], numbered) if not os.path.lexists(path))


def _purpose(remedy: "Remedy") -> str:
    """What a remedy does, and what it assumes."""
    if remedy.gate:
        return "To clear the gains, gate out the echo. The room's late reflections go with it."
    if not (remedy.gains or remedy.offset):
        return "Leave the odd sweeps out of the plain fits too."
    without = ", without the odd sweeps" if remedy.exclude else ""
    return f"If the link is surely free space, correct {_corrected_by(remedy)} to fit it{without}."


def _why_no_remedy(tried: "TriedRemedy") -> str:
    """What came of a correction that did not help, and where to measure if that would."""
    from ..pipeline.audit.verdict import say_distances

    outcome = f"Correcting {_corrected_by(tried.remedy)} does not help: the verdict would be {tried.audit.verdict}."
    distances_m = tried.audit.next_distances_m
    return f"{outcome} {say_distances(distances_m)}" if distances_m else outcome


def _corrected_by(remedy: "Remedy") -> str:
    if remedy.gains and remedy.offset:
        return "the gains and the distances"
    return "the gains" if remedy.gains else "the distances"


def _flags_with(remedy: "Remedy", given: Mapping[str, Any]) -> dict[str, Any]:
    """The flags of `friis run` that a remedy changes, by their parameters' names. None takes a flag out."""
    flags: dict[str, Any] = dict(remedy.gains)
    sides = [side for name in remedy.gains for side in _SIDES_OF_GAIN[name]]
    if len(sides) == 2:
        flags = dict.fromkeys(_SIDES_OF_GAIN) | flags

    replaced_keys = (*remedy.settings, *(f"{side}.gain" for side in sides))  # with an old table's column or sheet
    keys = [key for key in given["keys"] if not key.strip().startswith(replaced_keys)]
    for key, value in remedy.settings.items():
        keys.append(f"{key}={'true' if value is True else value}")
    return flags | {"keys": keys, "exclude": [*given["exclude"], *remedy.exclude]}


def _arguments(context: typer.Context, changes: Mapping[str, Any]) -> list[str | Path]:
    """The words that follow the command's name: what the user gave, with these changes to its parameters."""
    values = context.params | dict(changes)
    words: list[str | Path] = []
    for parameter in context.command.params:
        value = values.get(parameter.name or "")
        if value is None or value == parameter.default:
            continue
        flag = parameter.opts[0]
        for item in value if isinstance(value, list | tuple) else [value]:
            if not flag.startswith("-"):
                words.append(Path(item))
            elif item is True:
                words.append(flag)
            else:
                words += [flag, item if isinstance(item, Path) else str(item)]
    return words
