"""What a re-run changed, and why."""

import json
import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from ...data.errors import name_some
from ...data.fits import describe_group
from ...data.units import format_frequency

if TYPE_CHECKING:
    from ...data.outcome import Outcome

State = dict[str, Any]
Change = dict[str, Any]

_ROUNDING = 1e-9  # two machines differ by less


def state_of(outcome: "Outcome", manifest_name: str | None, code: str | None) -> State:
    """What a later result is compared with, as JSON values. `code` is None for a result that `friis run` wrote."""
    campaign = outcome.campaign
    assert campaign
    return {
        "version": campaign.versions["friis"],
        "code": code,
        "files": {name: digest for name, digest in campaign.sha256.items() if name != manifest_name},
        "settings": campaign.settings.as_dict(),
        "verdict": campaign.audit.verdict,
        "fits": [
            [fit.model, dict(fit.group), fit.frequency_hz, {**fit.parameters, "sigma_db": fit.sigma_db}]
            for fit in outcome.fits
        ],
    }


def change_between(before: State, after: State, time: str) -> Change | None:
    """None where neither the verdict nor any fitted number moved."""
    old, new = ({(fit[0], *sorted(fit[1].items()), fit[2]): fit for fit in state["fits"]} for state in (before, after))
    fits = []
    for key, (model, group, frequency_hz, _) in (new | old).items():
        was, now = (side[key][3] if key in side else None for side in (old, new))
        if not (was and now) or any(_moved(was.get(name), now.get(name)) for name in was | now):
            fits.append({"model": model, "group": group, "frequency_hz": frequency_hz, "before": was, "after": now})
    if not fits and before["verdict"] == after["verdict"]:
        return None
    verdict = {"before": before["verdict"], "after": after["verdict"]}
    return {"time": time, "inputs": list(_changed_inputs(before, after)), "verdict": verdict, "fits": fits}


def _moved(before: float | None, after: float | None) -> bool:
    return before is None or after is None or not math.isclose(before, after, rel_tol=_ROUNDING, abs_tol=_ROUNDING)


def _changed_inputs(before: State, after: State) -> Iterator[dict[str, Any]]:
    # A sweep that came or went is told as a file, and not again by each of its settings.
    shared = before["settings"]["sweeps"].keys() & after["settings"]["sweeps"].keys()
    settings = [
        dict(_flat(state["settings"] | {"sweeps": {name: state["settings"]["sweeps"][name] for name in shared}}))
        for state in (before, after)
    ]
    known = before["code"] and after["code"]
    code = [{"Friis": state["version"] + (f" ({state['code'][:8]})" if known else "")} for state in (before, after)]
    for kind, (old, new) in (("file", (before["files"], after["files"])), ("setting", settings), ("code", code)):
        for name in sorted(old | new):
            if json.dumps(old.get(name)) != json.dumps(new.get(name)):
                yield {"kind": kind, "name": name, "before": old.get(name), "after": new.get(name)}


def _flat(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def in_brief(change: Change) -> dict[str, Any]:
    """The cause in a sentence, and of the fits by window only the largest move of each parameter."""
    largest: dict[tuple[Any, ...], tuple[float, dict[str, Any]]] = {}
    for fit in change["fits"]:
        was, now = fit["before"] or {}, fit["after"] or {}
        place = {key: fit[key] for key in ("model", "group", "frequency_hz")}
        for name in was | now:
            if _moved(before := was.get(name), after := now.get(name)):
                key = (fit["frequency_hz"] is not None, describe_group(fit["group"]), fit["model"], name)
                size = 0 if before is None or after is None else abs(after - before)
                if key not in largest or size > largest[key][0]:
                    largest[key] = size, place | {"parameter": name, "before": before, "after": after}
    moves = [largest[key][1] for key in sorted(largest, key=lambda key: key[:3])]
    return {"time": change["time"], "cause": _cause(change["inputs"]), "verdict": change["verdict"], "moves": moves}


def _cause(inputs: list[dict[str, Any]]) -> str:
    files: dict[str, list[str]] = {}
    others = []
    for one in inputs:
        if one["kind"] == "file":
            verb = "added" if one["before"] is None else "removed" if one["after"] is None else "changed"
            files.setdefault(verb, []).append(one["name"])
        else:
            others.append(f"{one['name']} from {_shown(one['before'])} to {_shown(one['after'])}")
    parts = [f"{name_some(names)} {verb}" for verb, names in files.items()] + [name_some(others)] * bool(others)
    return "; ".join(parts) or "the same inputs, but other code or libraries"


def _shown(value: Any) -> str:
    text = "unset" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


MOVE_HEADER = ("fit", "parameter", "before", "after")


def move_cells(move: Mapping[str, Any]) -> list[str]:
    """One of a brief's `moves` under `MOVE_HEADER`."""
    where = f"at {format_frequency(move['frequency_hz'])}" if move["frequency_hz"] else "over the band"
    fit = ", ".join(filter(None, [f"{move['model'].upper()} {where}", describe_group(move["group"])]))
    values = [move["before"], move["after"]]
    digits = next((n for n in range(4, 12) if None in values or len({f"{value:.{n}g}" for value in values}) > 1), 12)
    return [fit, move["parameter"], *("no fit" if value is None else f"{value:#.{digits}g}" for value in values)]
