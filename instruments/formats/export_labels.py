"""What each maker's export says about its columns."""

import re
from dataclasses import dataclass, replace

from ..tables.cells import as_unit
from .export_blocks import BEGIN, Block

_KINDS = {
    "other": r"delay|v?swr|smith|polar|ohms?|dbm|dbuv|impedance|admittance",
    "db": r"db|logmag|log mag\w*|mlog|logm",
    "radians": r"rad|radians?",
    "degrees": r"deg|degrees?|°|ang|angle|phase?|arg",
    "real": r"re|real",
    "imaginary": r"im|imag|imaginary",
    "magnitude": r"lin|linear|linmag|mlin|mag|magnitude|abs",
}
_PARAMETER = re.compile(r"S\s?[(\[]?(\d)[,_]?(\d)[)\]]?(?!\d)", re.IGNORECASE)
_FREQUENCY = re.compile(r"fr[eé]q|frec|stimulus|^f(?![a-z])|^[(\[]?[kmgt]?hz", re.IGNORECASE)
_OTHER_AXIS = re.compile(r"(?<![a-z])(?:time|power|pow|pwr|dbm|distance)(?![a-z])", re.IGNORECASE)
_UNIT = re.compile(r"(?<![a-z])[kmgt]?hz(?![a-z])", re.IGNORECASE)


@dataclass(frozen=True)
class Label:
    """`kind` is a word of `Declarations.columns`, "other", "axis" (not frequency), or None where it is not said."""

    kind: str | None = None
    parameter: str | None = None
    unit: str | None = None
    trace: str = ""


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
        return Label("axis" if _OTHER_AXIS.search(heading) else _kind(heading))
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


def _headings(block: Block) -> list[Label] | None:
    """Keysight PNA and ENA, R&S, and anything else with a row of headings."""
    lines = [line for line in block.above if not BEGIN.match(line)]
    if not lines:
        return None
    headings = block.split(lines[-1].lstrip("!#% "))
    if len(lines) > 1 and any(headings) and all(as_unit(cell) for cell in headings if cell):
        names = block.split(lines[-2].lstrip("!#% "))
        if len(names) == len(headings):
            headings = [f"{name} {unit}".strip() for name, unit in zip(names, headings, strict=True)]
    while headings and not headings[-1]:
        headings.pop()
    if headings[:2] == ["Frequency", "Formatted Data"]:
        return [Label("frequency", unit="Hz"), *(Label() for _ in headings[1:])]
    labels = [parse_label(heading[:200]) for heading in headings]
    # "S21 (dB), Phase (deg)": the phase belongs to the parameter before it.
    for at in range(1, len(labels)):
        before, label = labels[at - 1], labels[at]
        partners = before.kind in ("db", "magnitude") and label.kind in ("degrees", "radians")
        if label.parameter is None and partners:
            labels[at] = replace(label, parameter=before.parameter, trace=before.trace)
    return labels


def block_labels(block: Block) -> list[Label]:
    return _fieldfox(block) or _siglent(block) or _headings(block) or []
