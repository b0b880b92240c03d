"""The inputs of a paper: campaigns, which are processed, and results, which are loaded. Each gets a name."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..data.datasets import distinct_names
from ..data.errors import InputError, Problem, Problems
from ..data.outcome import Outcome, campaign_of
from ..data.result_names import DATASET, FIT_DATASET
from ..instruments.campaign.folder import MANIFESTS, RESULTS
from ..instruments.campaign.opening import find_manifest
from ..instruments.campaign.overrides import Overrides
from .process import process
from .results import FitResult, Result, load, outcome_of
from .stages.fit import with_answers
from .staleness import outdated_warnings


def open_paper_inputs(inputs: Sequence[Any], names: Sequence[Any], overrides: Overrides) -> dict[str, Outcome]:
    """Process or load each input. One error names all that is wrong with any of them.

    Parameters
    ----------
    inputs : sequence of path or Result
    names : sequence of str
        One for each input, or none for their usual names.
    overrides : Overrides
        The flags, which hold for every campaign.

    Returns
    -------
    dict of str to Outcome
        By their names in the paper, in the order given.
    """
    names = _checked_names(names, len(inputs))
    problems = Problems()
    outcomes = []
    for place, item in enumerate(inputs, start=1):
        with problems.collect():
            outcomes.append(_open(item, _place_of(item, place), overrides))
    problems.raise_if_any()
    return dict(zip(names or _usual_names(inputs, outcomes), outcomes, strict=True))


def _place_of(item: Any, place: int) -> str:
    return str(item) if isinstance(item, str | os.PathLike) else f"input {place}"


def _open(item: Any, place: str, overrides: Overrides) -> Outcome:
    """A campaign is processed afresh. A bare folder's earlier results stand in for it, unless flags are given."""
    changes = [keyword for keyword, value in overrides.items() if value is not None]
    result = item
    if isinstance(item, str | os.PathLike):
        if not _stands_for_results(Path(item), has_changes=bool(changes)):
            outcome = _processed(Path(item), overrides)
            return outcome if changes else _beside_other_results(outcome, Path(item, RESULTS))
        result = load(item)

    if not isinstance(result, Result):
        kind = "the result of a fit, which has no sweeps" if isinstance(result, FitResult) else "no path and no Result"
        text = f"is {kind}. Give a campaign or its results. A fit has its own table in fits.tex, and `friis plot`."
        raise InputError(Problem.at(place, "paper_without_sweeps", text))
    if changes:
        flags = ", ".join("--set" if keyword == "settings" else f"--{keyword.replace('_', '-')}" for keyword in changes)
        text = f"is processed already, so {flags} would not reach it. Give its campaign, or leave that out."
        raise InputError(Problem.at(place, "flags_on_results", text))
    outcome = outcome_of(result)
    return outcome if result is item else _with_staleness(outcome, Path(item))


def _stands_for_results(path: Path, *, has_changes: bool) -> bool:
    if path.suffix.lower() == ".nc":
        return True
    if find_manifest(path)[1]:
        return False
    is_results_folder = (path / DATASET).is_file() or (path / FIT_DATASET).is_file()
    return is_results_folder or ((path / RESULTS / DATASET).is_file() and not has_changes)


def _processed(path: Path, overrides: Overrides) -> Outcome:
    try:
        return outcome_of(process(path, **overrides))
    except InputError as error:
        text = "cannot be processed. Mend the above; or, if it holds losses and no sweeps, use `friis fit`."
        raise InputError(*error.records, Problem.at(str(path), "paper_input_not_processed", text)) from None


def _beside_other_results(outcome: Outcome, folder: Path) -> Outcome:
    """With a warning if the campaign's last run had flags, such as --exclude, that its manifest does not have."""
    try:
        last_run = outcome_of(load(folder)).campaign
    except InputError:  # there was none
        return outcome
    if last_run is None or last_run.settings == campaign_of(outcome).settings:
        return outcome
    text = f"was processed as its manifest says, but its last run had other settings. To use that run, give {folder}."
    return replace(outcome, warnings=[Problem("paper_unlike_last_run", text), *outcome.warnings])


def _with_staleness(outcome: Outcome, path: Path) -> Outcome:
    """Stored results, with a warning and a caveat if the files beside them have changed."""
    outdated = outdated_warnings(campaign_of(outcome), path)
    return with_answers(replace(outcome, warnings=[*outdated, *outcome.warnings])) if outdated else outcome


def _checked_names(given: Sequence[Any], input_count: int) -> list[str]:
    if not input_count:
        raise InputError(Problem("paper_without_inputs", "There is no input. Give a campaign, or its results."))
    names = [str(name).strip() for name in given]
    if names and (len(names) != input_count or len(set(names) - {""}) != input_count):
        text = f"give a name of its own to each input, in their order. There are {input_count}."
        raise InputError(Problem.at("--name", "paper_names", text))
    return names


def _usual_names(inputs: Sequence[Any], outcomes: Sequence[Outcome]) -> list[str]:
    """The campaigns' own names; or, if two are alike, the ends of their paths; or else the names with numbers."""
    own_names = [outcome.name for outcome in outcomes]
    folders = [_path_parts(item) or (own,) for item, own in zip(inputs, own_names, strict=True)]
    choices = [own_names, *(["/".join(parts[-depth:]) for parts in folders] for depth in (1, 2))]
    return next((names for names in choices if len(set(names)) == len(names)), distinct_names(own_names))


def _path_parts(item: Any) -> tuple[str, ...]:
    """Without the names that every campaign has, such as "results"."""
    if not isinstance(item, str | os.PathLike):
        return ()
    parts = Path(item).resolve().parts[1:]
    return tuple(part for part in parts if part not in (RESULTS, DATASET, *MANIFESTS))
