"""The step after `friis run` and `friis fit`: a whole command that Friis has checked, or else plain advice.

Give the command a parameter `context: typer.Context`, which Typer fills in. The user's flags are taken from it::

    with pointing_to_gain(context):  # in `friis run`, outside reporting_errors
        ...
    show_step_after_run(context, outcome, files)
    show_step_after_fit(context, outcome, files)

The last two print up to four lines. Do not call them where the standard output is for --json or --table.
"""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from ..data.errors import InputError
from .terminal import next_step, say

if TYPE_CHECKING:  # these need numpy, which the help does not wait for
    from ..data.findings import Audit
    from ..data.outcome import Outcome
    from ..pipeline.remedy import Remedy, TriedRemedy

_SIDES_OF_GAIN = {"gain": ("tx", "rx"), "tx_gain": ("tx",), "rx_gain": ("rx",)}
_FLAGS_FOR_READING = ("pattern", "distance_unit", "distance", "exclude", "d0", "window", "tx_gain", "rx_gain")


def show_step_after_run(context: typer.Context, outcome: "Outcome", files: Sequence[Path]) -> None:
    """Print a run with a remedy that was tried and helps; or why to stop; or else the command for the figures.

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
        _offer_figures("Draw the scan.", folder, "--figure", "angle-scan", "--figure", "antenna-pattern")
        return

    tried = find_remedy(campaign, folder)
    if tried and tried.helps:
        # A new folder, since the step reads its tables from this one, and the user may want to compare the two.
        changes = _flags_with(tried.remedy, context.params) | {"out": folder / "corrected"}
        next_step(_purpose(tried), "friis", "run", *_arguments(context, changes))
    elif reason := _reason_to_stop(campaign.audit, tried):
        say(reason)
    else:
        _offer_figures("Draw the figures.", folder)


def show_step_after_fit(context: typer.Context, outcome: "Outcome", files: Sequence[Path]) -> None:
    """Print the command that saves the fits, or the one that draws them. Without fits there is no next step.

    Parameters
    ----------
    context : typer.Context
        That of `friis fit`.
    outcome : Outcome
        Of the fit.
    files : sequence of Path
        The results that were written, if any.
    """
    if not outcome.fits:
        return
    if files:
        _offer_figures("Draw the figures.", files[0].parent)
    elif os.access(os.curdir, os.W_OK):
        arguments = _arguments(context, {"out": _unused_folder("fits")})
        next_step("Save the fits, with their tables and residuals.", "friis", "fit", *arguments)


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
    next_step(purpose, "friis", "gain", *_arguments(context, of_run_alone))


def _offer_figures(purpose: str, results: Path, *flags: str) -> None:
    """They go beside their results, where they replace no other campaign's."""
    next_step(purpose, "friis", "plot", results, *flags, "--out", results / "figures")


def _unused_folder(stem: str) -> Path:
    """The first of stem, stem-2, stem-3 and so on that the working folder lacks."""
    folders = (Path(stem if number == 1 else f"{stem}-{number}") for number in count(1))
    return next(folder for folder in folders if not os.path.lexists(folder))


def _purpose(tried: "TriedRemedy") -> str:
    """What a remedy does, and what it assumes."""
    remedy = tried.remedy
    if remedy.gate:
        return "A time gate makes the verdict consistent. It takes out late reflections of the room too."
    corrected = [name for name, is_set in (("the gains", remedy.gains), ("the distances", remedy.offset)) if is_set]
    if not corrected:
        return "Leave the odd sweeps out of the plain fits too."
    without = ", without the odd sweeps" if remedy.exclude else ""
    return f"If the link is surely free space, correct {' and '.join(corrected)} to fit it{without}."


def _reason_to_stop(audit: "Audit", tried: "TriedRemedy | None") -> str | None:
    """What must be done at the bench, before the fits are worth drawing."""
    from ..data.findings import KINDS
    from ..pipeline.audit.verdict import say_distances

    for finding in audit.findings:
        if KINDS[finding.kind].comes_first:
            return f"See to {KINDS[finding.kind].subject} before you rely on the fits."
    if audit.verdict != "gain_error":
        return None
    if tried is None:
        return "See to the gain error before you rely on the fits."
    reason = f"The corrected gains do not settle it: their verdict is {tried.audit.verdict}."
    distances_m = tried.audit.next_distances_m
    return f"{reason} {say_distances(distances_m)}" if distances_m else reason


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
