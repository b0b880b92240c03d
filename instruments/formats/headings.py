"""What each maker's export says about its columns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...data.declarations import LEVELS, PHASES, Declarations, how_to_declare
from ...data.errors import InputError
from ..tables.cells import as_unit, split_quantity
from .blocks import BEGIN, Block
from .columns import DataColumn, Place, names_a_place, split_place, variable
from .hints import OPEN, columns_hint, evidently_db, unit_hint

_KINDS = {
    "other": r"delay|v?swr|smith|polar|ohms?|dbm|dbuv|impedance|admittance|return loss",
    "path loss": r"(?:path ?loss|pl)(?!.* (?:deg|rad|phase))",
    "loss": r"(?:loss|il|att|atten|attenuation)(?!.* (?:deg|rad|phase))",
    "db": r"db|logmag|log mag\w*|mlog|logm",
    "radians": r"rad|radians?",
    "degrees": r"deg|degrees?|°|ang|angle|phase?|arg",
    "real": r"re|real",
    "imaginary": r"im|imag|imaginary",
    "magnitude": r"lin|linear|linmag|mlin|mag|magnitude|abs",
}
_PARAMETER = re.compile(r"S\s?[(\[]?(\d)[,_]?(\d)[)\]]?(?!\d)", re.IGNORECASE)
_TRANSMISSION = re.compile(r"(?<![a-z])(?:trans|transmission|insertion)(?![a-z])", re.IGNORECASE)
_RATIO = re.compile(r"[ab]\d/[ab]\d(?:, ?\d)?|[ABCD]/R\d?(?:, ?\d)?")
_FREQUENCY = re.compile(r"fr[eé]q|frec|stimulus|^f(?![a-z])|^[(\[]?[kmgt]?hz", re.IGNORECASE)
_OTHER_AXIS = re.compile(r"(?<![a-z])(?:time|power|pow|pwr|dbm|distance)(?![a-z])", re.IGNORECASE)
_UNIT = re.compile(r"(?<![a-z])[kmgt]?hz(?![a-z])", re.IGNORECASE)


@dataclass(frozen=True)
class Label:
    """`kind` is a word of `Declarations.columns`, "path loss", "other", "axis" (not frequency), or None if not said."""

    kind: str | None = None
    parameter: str | None = None
    unit: str | None = None
    trace: str = ""
    place: Place = ()


def _kind(text: str) -> str | None:
    words = re.sub(r"[^a-z°]+", " ", text.lower())
    return next((kind for kind, said in _KINDS.items() if re.search(rf"(?<![a-z])(?:{said})(?![a-z])", words)), None)


def parse_label(heading: str) -> Label:
    """Headings like Freq(Hz), S21(DB), re:Trc5_S21 and "S21 Log Mag (dB)"."""
    found = _PARAMETER.search(heading)
    if not found:
        if _FREQUENCY.search(heading):
            unit = _UNIT.search(heading)
            return Label("frequency", unit=unit[0] if unit else None)
        if _OTHER_AXIS.search(heading):
            return Label("axis")
        ratio = _RATIO.search(heading)
        return Label(_kind(heading), "S21" if _TRANSMISSION.search(heading) else None, trace=ratio[0] if ratio else "")
    trace = re.search(r"([^\s:]+)_$", heading[: found.start()])
    is_trace = trace and not re.fullmatch("|".join(_KINDS.values()), trace[1].lower())
    start = trace.start() if trace and is_trace else found.start()
    kind = _kind(f"{heading[:start]} {heading[found.end() :]}")
    return Label(kind, f"S{found[1]}{found[2]}", trace=trace[1] if trace and is_trace else "")


def setting(block: Block, key: str) -> str | None:
    """The value of the last line above the block that reads `key value`, `key,value` or `! key value`."""
    pattern = re.compile(rf'[!#"\s]*{key}[\s,;:"]+(.*?)[\s,;"]*$', re.IGNORECASE)
    return next((match[1] for line in block.above[::-1] if (match := pattern.match(line[:2000]))), None)


def _fieldfox(block: Block) -> list[Label] | None:
    names, units = setting(block, r"DATA(?! UNIT)"), setting(block, "DATA UNIT")
    if names is None or units is None:
        return None
    axis, *labels = (parse_label(name) for name in re.split("[,;]", names))
    kinds = [_kind(unit) for unit in re.split("[,;]", units)]
    kinds = kinds * len(labels) if len(kinds) == 1 else kinds
    unit = _UNIT.search(setting(block, "FREQ UNIT") or "")
    labels = [replace(label, kind=label.kind or kind) for label, kind in zip(labels, kinds, strict=False)]
    return [replace(axis, unit=unit[0] if unit else axis.unit), *labels]


def _siglent(block: Block) -> list[Label] | None:
    measured, shown = setting(block, "Meas Type"), setting(block, "Format")
    if measured is None or shown is None:
        return None
    return [Label("frequency", unit="Hz"), Label(_kind(shown), parse_label(measured).parameter)]


def _anritsu(block: Block) -> list[Label] | None:
    """Headings like FREQ3.GHZ and LOGMAG3, whose number is a place in the line of parameters."""
    parameters = setting(block, "PARAMETER")
    if parameters is None or not block.above[-1].startswith("PNT"):
        return None
    by_trace, labels = dict(enumerate(_PARAMETER.findall(parameters), start=1)), []
    for heading in filter(None, block.split(block.above[-1])):
        label, trace = parse_label(heading[:200]), re.search(r"[0-9]{1,3}", heading)
        if label.kind != "frequency" and trace and int(trace[0]) in by_trace:
            label = replace(label, parameter="S" + "".join(by_trace[int(trace[0])]), trace=f"Tr{trace[0]}")
        labels.append(label)
    return labels


def with_partners(labels: list[Label]) -> list[Label]:
    """In "S21 (dB), Phase (deg)", the phase belongs to the parameter and the place before it."""
    labels = list(labels)
    for at in range(1, len(labels)):
        before, label = labels[at - 1], labels[at]
        if before.kind in LEVELS and label.kind in PHASES and label.parameter in (None, before.parameter):
            trace = label.trace or before.trace
            labels[at] = replace(label, parameter=before.parameter, trace=trace, place=label.place or before.place)
    levels = [label for label in labels if label.kind in LEVELS]
    phases = [at for at, label in enumerate(labels) if label.kind in PHASES]
    if len(levels) == len(phases) == 1 and not labels[phases[0]].parameter:  # wherever it stands
        labels[phases[0]] = replace(levels[0], kind=labels[phases[0]].kind)
    return labels


def _row_of_places(cells: list[str]) -> list[Place] | None:
    """A header row like "AZ (deg), -25, -20" or ", 20 cm, , 30 cm". A merged cell's value holds until the next."""
    values = [cell for cell in cells[1:] if cell]
    if not values or not all(map(split_quantity, values)) or parse_label(cells[0][:200]).kind == "frequency":
        return None
    if cells[0] and not names_a_place(cells[0]):
        return None
    places: list[Place] = [()]
    for cell in cells[1:]:
        places.append((variable(cells[0], cell),) if cell else places[-1])
    return places


def _headings(block: Block, width: int) -> list[Label] | None:
    """Keysight PNA and ENA, R&S, simulators, wide tables, and anything else with a row of headings."""
    rows, places = [], [()] * width
    for line in (line for line in block.above[-20:] if not BEGIN.match(line)):
        cells = block.headings(line, width)
        if len(cells) == width and (found := _row_of_places(cells)):
            places = [earlier + own for earlier, own in zip(places, found, strict=True)]
        elif re.match(r"\W*Parameters ?=", line):  # CST
            places = [earlier + split_place(line)[1] for earlier in places]
        else:
            rows.append(cells)
    if not rows:
        return None
    headings, units = rows[-1], [cell.strip("-[]() ") for cell in rows[-1]]
    if len(rows) > 1 and len(rows[-2]) == len(units) and all(map(as_unit, filter(None, units))):
        headings = [f"{name} ({unit})" if unit else name for name, unit in zip(rows[-2], units, strict=True)]
    while headings and not headings[-1]:
        headings.pop()
    if headings[:2] == ["Frequency", "Formatted Data"]:
        return [Label("frequency", unit="Hz"), *(Label() for _ in headings[1:])]
    if headings[:1] == ["frequency"] and all(re.match(r"[ri] S\[", heading) for heading in headings[1:] or [""]):
        headings = ["frequency Hz", *(("re" if own[0] == "r" else "im") + own[1:] for own in headings[1:])]  # Qucs
    labels = []
    for at, heading in enumerate(headings):
        rest, place = split_place(heading)
        labels.append(replace(parse_label(rest[:200]), place=(places[at] if at < width else ()) + place))
    return with_partners(labels)


def block_labels(block: Block, width: int) -> list[Label]:
    return _fieldfox(block) or _siglent(block) or _anritsu(block) or _headings(block, width) or []


def settled_labels(
    labels: list[Label], columns: Sequence[np.ndarray], name: str, declared: Declarations, notes: list[str]
) -> list[Label]:
    """The headings, with what the declarations and the numbers add, or an error that asks for the rest."""
    if declared.columns and len(declared.columns) == len(labels):
        return _declared_labels(labels, name, declared)
    if any(label.kind == "path loss" for label in labels) and not any(label.parameter for label in labels):
        raise InputError(
            f"{name}: holds path loss, from which the gains may be removed already. Fit it with `friis fit`; or, if it "
            f'is just -S21, call that column "loss" in {how_to_declare("`columns`")}.'
        )
    wide = len({label.place for label in labels if label.place and label.kind != "frequency"}) > 1
    unnamed = not any(label.parameter for label in labels)
    picked = any(declared.link == label.trace.upper() for label in labels)
    settled = []
    for at, (label, values) in enumerate(zip(labels, columns, strict=True), start=1):
        if label.kind == "frequency":
            pass
        elif wide and not label.place:
            notes.append(f"column {at} is not read, as its heading gives no distance or angle.")
            label = Label()
        elif unnamed and (declared.link == label.trace.upper() if picked else wide or declared.parameter):
            label = replace(label, parameter=declared.link)
        if label.parameter and np.iscomplexobj(values):
            label = replace(label, kind="complex")
        elif label.parameter and label.kind == "path loss":
            label = replace(label, kind="loss")
        elif label.parameter and wide and label.kind is None and evidently_db(values):
            notes.append("its columns do not say what they hold, and are taken as S21 in dB.")
            label = replace(label, kind="db")
        settled.append(label)
    named = [label for label in settled if label.parameter]
    link = [label for label in named if label.parameter == declared.link]
    if not any(label.kind == "frequency" for label in settled) or not named or (link and not any(o.kind for o in link)):
        raise _unclear(labels, columns, name, declared, wide)
    return settled


def _unclear(
    labels: list[Label], columns: Sequence[np.ndarray], name: str, declared: Declarations, wide: bool
) -> InputError:
    if wide and any(label.kind == "frequency" for label in labels):
        return InputError(
            f"{name}: its columns of sweeps do not say what they hold, and are not all negative as S21 in dB is. "
            'Head them like "S21 (dB) 20 cm" or "loss (dB) 20 cm".'
        )
    if ratios := list(dict.fromkeys(label.trace for label in labels if label.trace and not label.parameter)):
        cure = how_to_declare(f'parameter = "{ratios[0]}"')
        return InputError(f"{name}: holds the ratio {' and '.join(ratios[:8])}. Name the link, like {cure}.")
    with np.errstate(all="ignore"):
        hint, frequencies = columns_hint(list(columns))
    said = [label.kind for label in labels]
    if "frequency" in said and all(said) and len(set(said)) == len(said):
        hint = 'parameter = "S21"'  # the headings say all else
    unit = [] if any(label.unit for label in labels) or declared.frequency_unit else [unit_hint(np.real(frequencies))]
    count = f", and `columns` lists {len(declared.columns)}" if declared.columns else ""
    cure = how_to_declare(hint, *unit)
    choices = f' For each "{OPEN}", put db, loss, magnitude, degrees, radians, real, imaginary, complex or skip.'
    return InputError(
        f"{name}: does not say that its {len(labels)} columns hold S21, or in which form{count}. "
        f"If they do, declare {cure}.{choices * (OPEN in hint)}"
    )


def _declared_labels(labels: list[Label], name: str, declared: Declarations) -> list[Label]:
    result = []
    for at, (label, kind) in enumerate(zip(labels, declared.columns or (), strict=True), start=1):
        # "Magnitude" and "phase" are loose words: people also put them above decibels and radians.
        loose = (label.kind, kind) in (("magnitude", "db"), ("degrees", "radians"), ("db", "loss"))
        if label.kind in ("loss", "path loss") and kind in ("db", "loss"):
            kind, loose = "loss", True
        other_path = label.parameter and declared.link not in (label.parameter, label.trace.upper())
        if kind != "skip" and (other_path or not (loose or label.kind in (None, kind))):
            said = " ".join(filter(None, (label.parameter, label.kind)))
            raise InputError(
                f'{name}: column {at} is declared as "{kind}" of {declared.link}, but its heading says {said}. '
                "Correct `columns` or `parameter` under [read]."
            )
        result.append(Label(kind, None if kind in ("skip", "frequency") else declared.link, label.unit))
    return result


def labelled_channel(
    label: Label, frequency_hz: np.ndarray, values: np.ndarray, lines: Sequence[int] | None
) -> DataColumn:
    kind = "complex" if np.iscomplexobj(values) else label.kind or "other"
    return DataColumn(label.parameter or "", kind, frequency_hz, values, lines, label.trace, label.place)
