"""CSV and text exports of instruments and simulators, wide tables, and any table whose columns are declared."""

import re
from dataclasses import replace

import numpy as np

from ...data.declarations import Declarations
from ...data.errors import InputError
from ..files import excerpt
from .blocks import BEGIN, Block, block_cells, column_values, find_blocks
from .columns import DataColumn
from .headings import Label, block_labels, labelled_channel, setting, settled_labels
from .hints import in_hz, last_row_is_usable

_END = re.compile(r'[\s",;]*END\b', re.IGNORECASE)


def read_export(text: str, name: str, declared: Declarations, notes: list[str]) -> list[DataColumn]:
    blocks, below = find_blocks(text, name)
    if not blocks:
        raise InputError(f"{name}: holds no rows of numbers. Save the sweep as a Touchstone, CITI or CSV file.")
    channels = []
    for block, following in zip(blocks, [*(block.above for block in blocks[1:]), below], strict=True):
        _require_end(block, following, text.endswith("\n"), name, notes)
        rows = block_cells(block, name)
        labels = _labels(block, rows, block is blocks[0], name, declared, notes)
        ends_in_number = block.above and re.fullmatch(r"[^!#].*[,;\t] *[-+]?\d[-+.\deE]*", block.above[-1][-200:])
        if ends_in_number and not any(label.place for label in labels):
            notes.append(f"{excerpt(block.above[-1])}, above line {block.lines[0]}, is not read as a point.")
        if block is blocks[-1] and not text.endswith("\n") and text.endswith(block.rows[-1]):
            ends = [row[-1].strip() for row in rows[-20:]]
            closed = len(rows) > 1 and ends[-1] and text[-1] in f' "){block.delimiter or ""}'
            holds_link = declared.link in (labels[-1].parameter, labels[-1].trace.upper())
            if not closed and not last_row_is_usable(ends[:-1], ends[-1], holds_link, notes):
                rows = rows[:-1]
        channels += _channels(block, rows, labels, name, declared, notes)
    if below and not _END.match(below[0]) and below[0][0] not in "!#":
        notes.append(f"the text below its last point, {excerpt(below[0])}, is not read.")
    return channels


def _require_end(block: Block, following: list[str], whole_row: bool, name: str, notes: list[str]) -> None:
    if not any(BEGIN.match(line) for line in block.above) or (following and _END.match(following[0])):
        return
    if whole_row and not following:  # as some of Keysight's USB analysers save it
        notes.append("has no END after its last point. If it was cut off, save the sweep again.")
        return
    found = f"{excerpt(following[0])} follows" if following else "the file ends"
    raise InputError(
        f"{name}, line {block.lines[-1]}: {found} where a point or END should. "
        "The file looks cut off or damaged; save the sweep again."
    )


def _labels(
    block: Block, rows: list[list[str]], is_first: bool, name: str, declared: Declarations, notes: list[str]
) -> list[Label]:
    width = len(rows[0])
    labels = block_labels(block, width)
    place, headed = f"{name}, line {block.lines[0]}", any(label.kind == "frequency" for label in labels)
    if labels and labels[0].kind == "axis" and not headed:
        raise InputError(
            f"{name}: is not a frequency sweep: its first column is power, time or distance. Save one over frequency."
        )
    if is_first and not headed and len(block.above) > 1 and not declared.columns:
        earlier = block_labels(replace(block, above=block.above[:-1]), width)
        if len(earlier) == width and earlier[0].kind == "frequency" and re.search(r"\d", block.above[-1]):
            raise InputError(f"{name}: {excerpt(block.above[-1])}, under the headings, is a damaged point. Correct it.")
    if not is_first and not headed:
        raise InputError(f"{place}: {excerpt(block.above[-1])} interrupts the points above. Save the sweep again.")
    if headed and len(labels) > width:
        raise InputError(f"{place}: {width} values under {len(labels)} headings. Save the sweep again.")
    if len(labels) != width:
        labels = [Label()] * width
    step = len(rows) // 200 + 1
    columns = [_sample([row[at] for row in rows[::step]]) for at in range(width)]
    return settled_labels(labels, columns, name, declared, notes)


def _sample(cells: list[str]) -> np.ndarray:
    try:
        return column_values(cells, range(len(cells)), "")
    except InputError:
        return np.full(len(cells), np.nan)


def _channels(
    block: Block, rows: list[list[str]], labels: list[Label], name: str, declared: Declarations, notes: list[str]
) -> list[DataColumn]:
    def values(at: int) -> np.ndarray:
        return column_values([row[at] for row in rows], block.lines, name)

    # Some exports give each trace a frequency column of its own.
    axes = {
        at: in_hz(np.real(values(at)), label.unit, declared, name, notes)
        for at, label in enumerate(labels)
        if label.kind == "frequency"
    }
    frequency_hz, channels = next(iter(axes.values())), []
    for at, label in enumerate(labels):
        frequency_hz = axes.get(at, frequency_hz)
        if label.parameter:
            channels.append(labelled_channel(label, frequency_hz, values(at), block.lines))
    stop = setting(block, "Stop Frequency") or ""
    if re.fullmatch(r"\+?\d+\.?\d*([eE][-+]?\d+)?", stop) and frequency_hz.max(initial=0) < float(stop) * (1 - 1e-5):
        notes.append("ends before the stop frequency in its header. If it was cut off, save the sweep again.")
    return channels
