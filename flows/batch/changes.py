"""What a re-run changed, and why.

The records here are typed dictionaries, because they are stored and printed as JSON, key for key.
"""

import json
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, NotRequired, TypedDict

from ...data.errors import name_some
from ...data.settings import describe_group
from ...data.units import format_frequency

if TYPE_CHECKING:
    from ...data.outcome import Outcome

MOVE_HEADER = ("fit", "parameter", "before", "after")

_ROUNDING = 1e-9  # two machines differ by less
_CODE_HASH_LENGTH = 8
_LONGEST_VALUE = 60  # characters of a setting in a cause
_LEAST_DIGITS = 4
_MOST_DIGITS = 12
_CHANNEL = "channel_"

InputKind = Literal["file", "setting", "code"]
StoredFit = tuple[str, dict[str, str], float | None, dict[str, float]]
"""The model, the group, the window's frequency in Hz (None over the band), and the parameters with `sigma_db`.

Those of the channel's fit follow, with "channel_" before their names.
"""
_FitKey = tuple[str, tuple[tuple[str, str], ...], float | None]


class State(TypedDict):
    """A result, as far as a later one is compared with it."""

    version: str
    code: str | None
    """The hash of the code. None for a result that `friis run` wrote."""
    files: dict[str, str]
    """The SHA-256 of each input but the manifest."""
    settings: dict[str, Any]
    """As they were stored, and no `Settings`: another release's keys must be compared too."""
    verdict: str
    fits: list[StoredFit]
    knows_channel: NotRequired[bool]
    """Whether its release fitted the channel alone, where that could be done."""


class ChangedInput(TypedDict):
    """A file by its hash, a setting by its value, or the code by its version. None where it was not there."""

    kind: InputKind
    name: str
    before: object
    after: object


class ChangedFit(TypedDict):
    """A fit's parameters in two results. None where one of them lacks the fit."""

    model: str
    group: dict[str, str]
    frequency_hz: float | None
    before: dict[str, float] | None
    after: dict[str, float] | None


class VerdictPair(TypedDict):
    """The verdicts of two results, which may be the same."""

    before: str
    after: str


class Change(TypedDict):
    """One item of changes.json."""

    time: str
    inputs: list[ChangedInput]
    verdict: VerdictPair
    fits: list[ChangedFit]


class Move(TypedDict):
    """One parameter of one fit, in two results."""

    model: str
    group: dict[str, str]
    frequency_hz: float | None
    parameter: str
    before: float | None
    after: float | None


class BriefChange(TypedDict):
    """A change as the overview shows it."""

    time: str
    cause: str
    verdict: VerdictPair
    moves: list[Move]


def state_of(outcome: "Outcome", manifest_name: str | None, code: str | None) -> State:
    """What a later result is compared with.

    Parameters
    ----------
    outcome : Outcome
        A campaign's.
    manifest_name : str or None
        This file's hash is left out, since a manifest counts by its settings.
    code : str or None
        The `code_version` that made the result. None for one that `friis run` wrote.
    """
    campaign = outcome.campaign
    assert campaign
    fits: list[StoredFit] = []
    for fit in outcome.fits:
        parameters = {**fit.parameters, "sigma_db": fit.sigma_db}
        if fit.channel:
            of_channel = {**fit.channel.parameters, "sigma_db": fit.channel.sigma_db}
            parameters |= {_CHANNEL + name: value for name, value in of_channel.items()}
        fits.append((fit.model, dict(fit.group), fit.frequency_hz, parameters))
    return State(
        version=campaign.versions["friis"],
        code=code,
        files={name: digest for name, digest in campaign.sha256.items() if name != manifest_name},
        settings=campaign.settings.as_dict(),
        verdict=campaign.audit.verdict,
        fits=fits,
        knows_channel="channel_loss" in campaign.windows,
    )


def change_between(before: State, after: State, time: str) -> Change | None:
    """Compare two results of one campaign.

    Parameters
    ----------
    before, after : State
        The earlier result, and the later.
    time : str
        When the change was found, in ISO 8601.

    Returns
    -------
    Change or None
        None where neither the verdict nor any fitted number moved.
    """
    if before.get("knows_channel") and after.get("knows_channel"):
        fits = _changed_fits(before["fits"], after["fits"])
    else:  # what an earlier release never fitted has not changed
        fits = _changed_fits(_without_channels(before["fits"]), _without_channels(after["fits"]))
    if not fits and before["verdict"] == after["verdict"]:
        return None
    verdict = VerdictPair(before=before["verdict"], after=after["verdict"])
    return Change(time=time, inputs=_changed_inputs(before, after), verdict=verdict, fits=fits)


def _without_channels(fits: Sequence[StoredFit]) -> list[StoredFit]:
    plain_fits = []
    for model, group, frequency_hz, parameters in fits:
        plain = {name: value for name, value in parameters.items() if not name.startswith(_CHANNEL)}
        plain_fits.append((model, group, frequency_hz, plain))
    return plain_fits


def _changed_fits(before: Sequence[StoredFit], after: Sequence[StoredFit]) -> list[ChangedFit]:
    """The fits that came, went or moved."""
    old_fits = _by_key(before)
    new_fits = _by_key(after)
    changed = []
    for key, (model, group, frequency_hz, _) in (new_fits | old_fits).items():
        old = _parameters_of(old_fits.get(key))
        new = _parameters_of(new_fits.get(key))
        if not old or not new or _moved_parameters(old, new):
            changed.append(ChangedFit(model=model, group=group, frequency_hz=frequency_hz, before=old, after=new))
    return changed


def _by_key(fits: Sequence[StoredFit]) -> dict[_FitKey, StoredFit]:
    by_key = {}
    for fit in fits:
        model, group, frequency_hz, _ = fit
        labels = tuple(sorted(group.items()))
        by_key[model, labels, frequency_hz] = fit
    return by_key


def _parameters_of(fit: StoredFit | None) -> dict[str, float] | None:
    return None if fit is None else fit[-1]


def _moved_parameters(old: dict[str, float], new: dict[str, float]) -> list[str]:
    """The names of those that differ by more than rounding, or that one side lacks."""
    names = []
    for name in old | new:
        before = old.get(name)
        after = new.get(name)
        if before is None or after is None or not math.isclose(before, after, rel_tol=_ROUNDING, abs_tol=_ROUNDING):
            names.append(name)
    return names


def _changed_inputs(before: State, after: State) -> list[ChangedInput]:
    # A sweep that came or went is told as a file, and not again by each of its settings.
    shared_sweeps = before["settings"]["sweeps"].keys() & after["settings"]["sweeps"].keys()
    with_hash = bool(before["code"] and after["code"])
    return [
        *_differences("file", before["files"], after["files"]),
        *_differences("setting", _dotted_settings(before, shared_sweeps), _dotted_settings(after, shared_sweeps)),
        *_differences("code", _release(before, with_hash=with_hash), _release(after, with_hash=with_hash)),
    ]


def _differences(kind: InputKind, old: Mapping[str, object], new: Mapping[str, object]) -> list[ChangedInput]:
    differences = []
    for name in sorted({*old, *new}):
        before = old.get(name)
        after = new.get(name)
        if json.dumps(before) != json.dumps(after):
            differences.append(ChangedInput(kind=kind, name=name, before=before, after=after))
    return differences


def _dotted_settings(state: State, sweep_names: set[str]) -> dict[str, object]:
    """By keys like "analysis.window", and with only these sweeps."""
    settings = state["settings"]
    sweeps = {name: settings["sweeps"][name] for name in sweep_names}
    return _flattened(settings | {"sweeps": sweeps})


def _flattened(table: Mapping[str, object], prefix: str = "") -> dict[str, object]:
    flat = {}
    for key, value in table.items():
        if isinstance(value, dict):
            flat |= _flattened(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def _release(state: State, *, with_hash: bool) -> dict[str, str]:
    if with_hash and state["code"]:
        return {"Friis": f"{state['version']} ({state['code'][:_CODE_HASH_LENGTH]})"}
    return {"Friis": state["version"]}


def in_brief(change: Change) -> BriefChange:
    """The cause in a sentence, and of the fits by window only the largest move of each parameter."""
    alike: dict[tuple[bool, str, str, str], list[Move]] = defaultdict(list)
    for fit in change["fits"]:
        is_by_window = fit["frequency_hz"] is not None
        for move in _moves_of(fit):
            alike[is_by_window, describe_group(fit["group"]), fit["model"], move["parameter"]].append(move)

    keys = sorted(alike, key=lambda key: key[:-1])  # a model's parameters keep their order
    moves = [max(alike[key], key=_size_of) for key in keys]
    return BriefChange(time=change["time"], cause=_cause(change["inputs"]), verdict=change["verdict"], moves=moves)


def _moves_of(fit: ChangedFit) -> list[Move]:
    old = fit["before"] or {}
    new = fit["after"] or {}
    return [
        Move(
            model=fit["model"],
            group=fit["group"],
            frequency_hz=fit["frequency_hz"],
            parameter=name,
            before=old.get(name),
            after=new.get(name),
        )
        for name in _moved_parameters(old, new)
    ]


def _size_of(move: Move) -> float:
    if move["before"] is None or move["after"] is None:
        return 0.0
    return abs(move["after"] - move["before"])


def _cause(inputs: Sequence[ChangedInput]) -> str:
    """Like "35cm.s2p removed; analysis.reference_distance_m from 0.1 to 1"."""
    files_by_verb = defaultdict(list)
    others = []
    for changed in inputs:
        if changed["kind"] == "file":
            files_by_verb[_verb_for(changed)].append(changed["name"])
        else:
            others.append(f"{changed['name']} from {_shown(changed['before'])} to {_shown(changed['after'])}")

    parts = [f"{name_some(names)} {verb}" for verb, names in files_by_verb.items()]
    if others:
        parts.append(name_some(others))
    return "; ".join(parts) or "the same inputs, but other code or libraries"


def _verb_for(file: ChangedInput) -> str:
    if file["before"] is None:
        return "added"
    if file["after"] is None:
        return "removed"
    return "changed"


def _shown(value: object) -> str:
    if value is None:
        return "unset"
    text = f"{value:.{_MOST_DIGITS}g}" if isinstance(value, float) else str(value)
    if len(text) > _LONGEST_VALUE:
        return text[: _LONGEST_VALUE - len("...")] + "..."
    return text


def move_cells(move: Move) -> list[str]:
    """A table's row under `MOVE_HEADER`, with enough digits to show the move."""
    where = f"at {format_frequency(move['frequency_hz'])}" if move["frequency_hz"] else "over the band"
    fit = f"{move['model'].upper()} {where}"
    if move["group"]:
        fit += f", {describe_group(move['group'])}"

    digits = _digits_to_tell_apart(move["before"], move["after"])
    cells = [fit, move["parameter"]]
    for value in (move["before"], move["after"]):
        cells.append("no fit" if value is None else f"{value:#.{digits}g}")
    return cells


def _digits_to_tell_apart(before: float | None, after: float | None) -> int:
    if before is None or after is None:
        return _LEAST_DIGITS
    for digits in range(_LEAST_DIGITS, _MOST_DIGITS):
        if f"{before:.{digits}g}" != f"{after:.{digits}g}":
            return digits
    return _MOST_DIGITS
