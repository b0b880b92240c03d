"""CSV and text exports of instruments and simulators, wide tables, and any table whose columns are declared."""

import re
from dataclasses import replace

import numpy as np

from ...data.declarations import PHASES
from ...data.errors import InputError
from ..files import excerpt
from .blocks import BEGIN, Block, block_cells, column_values, find_blocks
from .columns import DataColumn
from .headings import Label, block_labels, labelled_column, setting, settled_labels
from .long_table import read_long_table
from .source import SourceFile
from .truncation import last_row_is_usable

# The lines by which instruments mark their exports.
_INSTRUMENT = re.compile(r"^(?:!CSV A|! FILETYPE CSV|Meas Type[,;]|Frequency, ?Formatted Data|freq\[.*_S\d\d)", re.M)
# Headings of a frequency and of a transmission like S21, above a row of numbers.
_LINK_HEADING = r"^.{0,9}freq.{0,300}?[,;\t ].{0,300}?S(\d)(?!\1)\d.*\n\s*[-+\d]"
SIGN = re.compile(rf"{_INSTRUMENT.pattern}|(?i:{_LINK_HEADING})", re.MULTILINE)

_END = re.compile(r'[\s",;]*END\b', re.IGNORECASE)
_ENDS_IN_NUMBER = re.compile(r"[^!#].*[,;\t] *[-+]?\d[-+.\deE]*")
_STOP_FREQUENCY = re.compile(r"\+?\d+\.?\d*([eE][-+]?\d+)?")
_STOP_TOLERANCE = 1e-5  # relative; the header and the rows may be rounded differently
_SAMPLE_ROWS = 200  # enough to see what a column holds


def is_instrument_export(source: SourceFile) -> bool:
    """Whether a text starts as the CSV files of a known instrument do."""
    return bool(_INSTRUMENT.search(source.head))


def read_export(source: SourceFile) -> list[DataColumn]:
    """The columns of a delimited text: a long table of several sweeps, or blocks of numbers under their headings."""
    if not is_instrument_export(source):
        long_table = read_long_table(source)
        if long_table:
            return long_table

    blocks, below_all = find_blocks(source)
    if not blocks:
        text = "holds no rows of numbers. Save the sweep as a Touchstone, CITI or CSV file."
        raise source.error("export_without_numbers", text)
    columns = []
    for index, block in enumerate(blocks):
        is_last = block is blocks[-1]
        below = below_all if is_last else blocks[index + 1].above
        _require_end(block, below, source)
        rows = block_cells(block, source)
        labels = _labels(block, rows, source, is_first=index == 0)
        _note_unread_point(block, labels, source)
        if is_last and _last_row_is_cut_off(block, rows, labels[-1], source):
            rows = rows[:-1]
        columns += _columns(block, rows, labels, source)

    if below_all and not _END.match(below_all[0]) and not below_all[0].startswith(("!", "#")):
        source.note("text_below_points", f"the text below its last point, {excerpt(below_all[0])}, is not read.")
    return columns


def _require_end(block: Block, below: list[str], source: SourceFile) -> None:
    """A block that starts with BEGIN must close with END."""
    if not any(BEGIN.match(line) for line in block.above):
        return
    if below and _END.match(below[0]):
        return
    if not below and source.text.endswith("\n"):  # as some of Keysight's USB analysers save it
        text = "has no END after its last point. If it was cut off, save the sweep again."
        source.note("no_end_after_last_point", text)
        return
    instead = f"{excerpt(below[0])} follows" if below else "the file ends"
    text = f"{instead} where a point or END should. The file looks cut off or damaged; save the sweep again."
    raise source.error("export_block_lacks_end", text, line=block.lines[-1])


def _labels(block: Block, rows: list[list[str]], source: SourceFile, *, is_first: bool) -> list[Label]:
    """A settled label for each column of a block."""
    width = len(rows[0])
    labels = block_labels(block, width)
    if not any(label.kind == "frequency" for label in labels):
        _require_plain_table(block, labels, width, source, is_first=is_first)
    elif _ends_in_empty_phase(block, labels, width):
        labels = labels[:width]
    elif len(labels) > width:
        text = f"{width} values under {len(labels)} headings. Save the sweep again."
        raise source.error("export_fewer_values_than_headings", text, line=block.lines[0])
    if len(labels) != width:
        labels = [Label()] * width

    step = len(rows) // _SAMPLE_ROWS + 1
    samples = [_sample(rows[::step], index, source) for index in range(width)]
    return settled_labels(labels, samples, source)


def _ends_in_empty_phase(block: Block, labels: list[Label], width: int) -> bool:
    """Whether the headings beyond the numbers are those of phases, and the rows have empty cells for them."""
    has_cells = len(block.split(block.rows[0])) >= len(labels) > width
    return has_cells and all(label.kind in PHASES for label in labels[width:])


def _require_plain_table(block: Block, labels: list[Label], width: int, source: SourceFile, *, is_first: bool) -> None:
    """Refuse a block without a heading for its frequencies, unless it can be a table that simply has none."""
    if labels and labels[0].kind == "axis":
        text = "is not a frequency sweep: its first column is power, time or distance. Save one over frequency."
        raise source.error("export_not_over_frequency", text)
    if not is_first:
        text = f"{excerpt(block.above[-1])} interrupts the points above. Save the sweep again."
        raise source.error("export_points_interrupted", text, line=block.lines[0])
    if len(block.above) > 1 and not source.declared.columns:
        one_line_up = block_labels(replace(block, above=block.above[:-1]), width)
        if len(one_line_up) == width and one_line_up[0].kind == "frequency" and re.search(r"\d", block.above[-1]):
            text = f"{excerpt(block.above[-1])}, under the headings, is a damaged point. Correct it."
            raise source.error("export_first_point_damaged", text)


def _sample(rows: list[list[str]], index: int, source: SourceFile) -> np.ndarray:
    """The numbers of one column, or NaN throughout if it holds text, which matters only if it is read."""
    try:
        return column_values([row[index] for row in rows], range(len(rows)), source)
    except InputError:
        return np.full(len(rows), np.nan)


def _note_unread_point(block: Block, labels: list[Label], source: SourceFile) -> None:
    """A line above the block that ends in a number may be a damaged point, unless it gives the columns' places."""
    if not block.above or any(label.place for label in labels):
        return
    line = block.above[-1]
    if _ENDS_IN_NUMBER.fullmatch(line[-200:]):
        source.note("line_not_read_as_point", f"{excerpt(line)}, above line {block.lines[0]}, is not read as a point.")


def _last_row_is_cut_off(block: Block, rows: list[list[str]], last_label: Label, source: SourceFile) -> bool:
    if source.text.endswith("\n") or not source.text.endswith(block.rows[-1]):
        return False
    marks_after_a_number = f' "){block.delimiter or ""}'
    if len(rows) > 1 and rows[-1][-1].strip() and source.text[-1] in marks_after_a_number:
        return False
    holds_link = source.declared.link in (last_label.parameter, last_label.trace.upper())
    return not last_row_is_usable(rows, source, holds_link=holds_link)


def _columns(block: Block, rows: list[list[str]], labels: list[Label], source: SourceFile) -> list[DataColumn]:
    """The block's measured columns, each over the nearest frequencies to its left, or else the first."""

    def values(index: int) -> np.ndarray:
        return column_values([row[index] for row in rows], block.lines, source)

    axes_hz = {}  # some exports give each trace a frequency column of its own
    for index, label in enumerate(labels):
        if label.kind == "frequency":
            axes_hz[index] = source.in_hz(np.real(values(index)), label.unit)

    frequency_hz = next(iter(axes_hz.values()))
    columns = []
    for index, label in enumerate(labels):
        frequency_hz = axes_hz.get(index, frequency_hz)
        if label.parameter:
            columns.append(labelled_column(label, frequency_hz, values(index), block.lines))

    stop_hz = setting(block, "Stop Frequency") or ""
    if _STOP_FREQUENCY.fullmatch(stop_hz) and frequency_hz.max(initial=0) < float(stop_hz) * (1 - _STOP_TOLERANCE):
        text = "ends before the stop frequency in its header. If it was cut off, save the sweep again."
        source.note("ends_before_stop_frequency", text)
    return columns
