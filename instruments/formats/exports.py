"""CSV and text exports: Keysight PNA, ENA and FieldFox, R&S, Siglent, and any table whose columns are declared."""

import json
import re
from dataclasses import replace

from ..arrays import FloatArray
from ..declarations import Declarations, how_to_declare
from ..errors import InputError
from ..text import excerpt
from .channels import Channel, link_trace
from .export_blocks import BEGIN, Block, block_cells, column_values, find_blocks
from .export_labels import Label, block_labels, setting
from .traces import Trace, hz_per_unit, last_row_is_usable

_END = re.compile(r'[\s",;]*END\b', re.IGNORECASE)


def read_export(text: str, name: str, declared: Declarations) -> Trace:
    blocks, below = find_blocks(text, name)
    if not blocks:
        raise InputError(f"{name}: holds no rows of numbers. Save the sweep as a Touchstone, CITI or CSV file.")
    notes: list[str] = []
    channels = []
    for block, following in zip(blocks, [*(block.above for block in blocks[1:]), below], strict=True):
        _require_end(block, following, name)
        rows = block_cells(block, name)
        labels = _labels(block, len(rows[0]), block is blocks[0], name, declared)
        if block.above and re.fullmatch(r"[^!#].*[,;\t] *[-+]?\d[-+.\deE]*", block.above[-1][-200:]):
            notes.append(f"{excerpt(block.above[-1])}, above line {block.lines[0]}, is not read as a point.")
        if block is blocks[-1] and not text.endswith("\n") and text.endswith(block.rows[-1]):
            ends = [row[-1].strip() for row in rows[-20:]]
            closed = len(rows) > 1 and ends[-1] and text[-1] in f' "{block.delimiter or ""}'
            holds_link = declared.link in (labels[-1].parameter, labels[-1].trace.upper())
            if not closed and not last_row_is_usable(ends[:-1], ends[-1], holds_link, notes):
                rows = rows[:-1]
        channels += _channels(block, rows, labels, name, declared, notes)
    if below and not _END.match(below[0]) and below[0][0] not in "!#":
        notes.append(f"the text below its last point, {excerpt(below[0])}, is not read.")
    return link_trace(channels, name, declared, list(dict.fromkeys(notes)))


def _require_end(block: Block, following: list[str], name: str) -> None:
    begun = any(BEGIN.match(line) for line in block.above)
    if begun and not (following and _END.match(following[0])):
        found = f"{excerpt(following[0])} follows" if following else "the file ends"
        raise InputError(
            f"{name}, line {block.lines[-1]}: {found} where a point or END should. "
            "The file looks cut off or damaged; save the sweep again."
        )


def _labels(block: Block, width: int, is_first: bool, name: str, declared: Declarations) -> list[Label]:
    labels = block_labels(block)
    if labels and labels[0].kind == "axis" and not any(label.kind == "frequency" for label in labels):
        raise InputError(
            f"{name}: is not a frequency sweep: its first column is power, time or distance. Save one over frequency."
        )
    place, headed = f"{name}, line {block.lines[0]}", any(label.kind == "frequency" for label in labels)
    if not is_first and not headed:
        raise InputError(f"{place}: {excerpt(block.above[-1])} interrupts the points above. Save the sweep again.")
    if headed and len(labels) > width:
        raise InputError(f"{place}: {width} values under {len(labels)} headings. Save the sweep again.")
    if len(labels) != width:
        labels = [Label()] * width
    if declared.columns and len(declared.columns) == width:
        return _declared_labels(labels, name, declared)
    if declared.parameter and not any(label.parameter for label in labels):
        labels = [label if label.kind == "frequency" else replace(label, parameter=declared.link) for label in labels]
    named = [label for label in labels if label.parameter]
    link = [label for label in named if label.parameter == declared.link]
    unclear = link and not any(label.kind for label in link)
    if not any(label.kind == "frequency" for label in labels) or not named or unclear:
        example = json.dumps(["frequency", "db", *["skip"] * min(width - 2, 40)])
        unit = [] if any(label.unit for label in labels) or declared.frequency_unit else ['frequency_unit = "Hz"']
        count = f", and `columns` lists {len(declared.columns)}" if declared.columns else ""
        raise InputError(
            f"{name}: does not say what its {width} columns hold{count}. Declare each as frequency, db, magnitude, "
            f"degrees, radians, real, imaginary or skip, like {how_to_declare(f'columns = {example}', *unit)}."
        )
    return labels


def _declared_labels(labels: list[Label], name: str, declared: Declarations) -> list[Label]:
    result = []
    for at, (label, kind) in enumerate(zip(labels, declared.columns or (), strict=True), start=1):
        # "Magnitude" and "phase" are loose words: people also put them above decibels and radians.
        loose = (label.kind, kind) in (("magnitude", "db"), ("degrees", "radians"))
        other_path = label.parameter and declared.link not in (label.parameter, label.trace.upper())
        if kind != "skip" and (other_path or not (loose or label.kind in (None, kind))):
            said = " ".join(filter(None, (label.parameter, label.kind)))
            raise InputError(
                f'{name}: column {at} is declared as "{kind}" of {declared.link}, but its heading says {said}. '
                "Correct `columns` or `parameter` under [read]."
            )
        result.append(Label(kind, None if kind in ("skip", "frequency") else declared.link, label.unit))
    return result


def _channels(
    block: Block, rows: list[list[str]], labels: list[Label], name: str, declared: Declarations, notes: list[str]
) -> list[Channel]:
    def frequencies_hz(at: int) -> FloatArray:
        unit_hz = hz_per_unit(labels[at].unit, declared, name, notes)
        return column_values([row[at] for row in rows], block.lines, name) * unit_hz

    # Some exports give each trace a frequency column of its own.
    axes = {at: frequencies_hz(at) for at, label in enumerate(labels) if label.kind == "frequency"}
    frequency_hz, channels = next(iter(axes.values())), []
    for at, label in enumerate(labels):
        frequency_hz = axes.get(at, frequency_hz)
        if label.parameter:
            values = column_values([row[at] for row in rows], block.lines, name)
            kind = label.kind or "other"
            channels.append(Channel(label.parameter, kind, frequency_hz, values, block.lines, label.trace))
    stop = setting(block, "Stop Frequency") or ""
    if re.fullmatch(r"\+?\d+\.?\d*([eE][-+]?\d+)?", stop) and frequency_hz.max(initial=0) < float(stop) * (1 - 1e-5):
        notes.append("ends before the stop frequency in its header. If it was cut off, save the sweep again.")
    return channels
