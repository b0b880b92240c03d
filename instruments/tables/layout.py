"""Where a table's cells and header are, among titles, comments and empty rows."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from ..errors import InputError
from .cells import as_unit, split_quantity

SAMPLE_ROWS = 120
_SETTLED_ROWS = 25  # so many like rows of numbers are the table, and no part of its titles

_COMMENT = re.compile(r'\s*"?(?:#(?!N/A|[A-Z/0]+[!?])|!|%|//)')
_HEADING_WORDS = re.compile(
    r"freq|frec|gain|gewinn|loss|dist|abstand|file|datei|name|sweep|position|point|(?<![a-z])(?:[kmgt]?hz|dbi?|pl|pt|"
    r"id|sep|range|[cm]?m|[fgd])(?![a-z])",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Line:
    number: int
    cells: list[str]
    is_comment: bool = False


@dataclass(frozen=True)
class Layout:
    headings: list[str]
    """Empty where the table has no header."""
    start: int
    """The index of the first line below the header."""
    titles: list[str]


def _split_at_spaces(line: str) -> list[str]:
    cells: list[str] = []
    for word in re.findall(r'"[^"]*"|[(\[][^)\]]*[)\]]|[^ \t]+', line):
        if cells and (word[0] in "([" or word == "in" or as_unit(word)) and not as_unit(cells[-1]):
            cells[-1] += f" {word}"
        else:
            cells.append(word.strip('"'))
    return cells


def _split_to_width(line: str, width: int) -> list[str]:
    """Cells of several words, like "Realized gain (dBi)", are told apart by wider gaps or by their brackets."""
    cells = _split_at_spaces(line)
    if len(cells) > width > 1 and not all(map(split_quantity, cells)):
        for gap in (r" {2,}", r"(?<=[)\]]) +"):
            if len(wide := re.split(gap, line.strip())) == width:
                return wide
    return cells


def split_lines(lines: Sequence[str], delimiter: str, name: str) -> Iterator[Line]:
    """The lines that hold anything, as cells. A delimiter of " " is any run of spaces."""
    comments = {at for at, line in enumerate(lines) if _COMMENT.match(line)}
    # A comment may be the header, as numpy writes it, so it is split too. A stray quote in it must not open a cell.
    bare = [line.replace('"', "").lstrip("#!%/ ") if at in comments else line for at, line in enumerate(lines)]
    if delimiter == " ":
        widths = Counter(
            len(_split_at_spaces(line)) for line in bare[:SAMPLE_ROWS] if re.search(r"\d\s*$|^\s*\d", line)
        )
        width = max(widths, key=lambda width: (widths[width], -width), default=0)
        for at, line in enumerate(bare):
            if cells := _split_to_width(line, width):
                yield Line(at + 1, cells, at in comments)
        return
    reader, at = csv.reader((f"{line}\n" for line in bare), delimiter=delimiter, skipinitialspace=True), 0
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if reader.line_num > at + 1 and any(delimiter in cell and cell.count("\n") > 1 for cell in row):
                raise csv.Error
            if any(cells):
                yield Line(at + 1, cells, at in comments)
            at = reader.line_num
    except csv.Error:
        raise InputError(f"{name}, line {at + 1}: a quotation mark is not closed. Close or remove it.") from None


def find_delimiter(lines: Sequence[str]) -> str:
    if lines and (stated := re.fullmatch(r'"?sep=([,;\t|])"?', lines[0].strip(" "))):
        return stated[1]
    rows = (line for line in reversed(lines) if not _COMMENT.match(line) and re.search(r"\d", line))
    rows = [re.sub(r'"[^"]*"', "0", row[:2000]).strip(" ") for row in islice(rows, 20)][::-1]
    commas = {row.count(",") for row in rows}
    numbered = all(any(split_quantity(cell) for cell in row.split(",")[1:]) for row in rows)
    words = [line for line in lines[:SAMPLE_ROWS] if not _COMMENT.match(line) and not re.search(r"\d", line)]
    for mark in ";\t|":
        # Under a header that only commas divide, and into as many cells as the rows, the mark is part of a label.
        in_label = (
            numbered
            and any("," in line and {line.count(",")} == commas for line in words)
            and not any(mark in line for line in words)
        )
        if not in_label and sum(mark in row.strip("\t") and ",\t" not in row for row in rows) > len(rows) / 2:
            return mark
    if not any(" " in row for row in rows):
        return ","

    # "140 22,5" and "140 GHz,22.5" have both marks. The right one leaves more numbers, or splits the header alike.
    by_comma = [[cell.strip() for cell in row.rstrip(",").split(",")] for row in rows]
    by_space = [_split_at_spaces(row) for row in rows]
    if sum("," in row for row in rows) <= len(rows) / 2:
        return " "
    comma_share, space_share = _share_of_numbers(by_comma), _share_of_numbers(by_space)
    headed = any(line.count(",") == rows[-1].count(",") and not re.search(r"\d", line) for line in lines)
    return "," if comma_share > space_share or (headed and space_share < 0.9) else " "


def _share_of_numbers(rows: list[list[str]]) -> float:
    cells = [cell if len(row) > 1 else "" for row in rows for cell in row]
    return sum(bool(parts := split_quantity(cell)) and " " not in parts[0] for cell in cells) / max(len(cells), 1)


def find_layout(lines: Sequence[Line], name: str) -> Layout:
    """The header is the row of text that stands above the numbers, and most resembles a header."""
    numeric: list[set[int]] = []
    for line in lines[:SAMPLE_ROWS]:
        numeric.append({at for at, cell in enumerate(line.cells) if split_quantity(cell)})
        if len(numeric[-1]) > 1 and numeric[-_SETTLED_ROWS:].count(numeric[-1]) == _SETTLED_ROWS:
            break
    sample = lines[: len(numeric)]
    data = [at for at, line in enumerate(sample) if numeric[at] and not line.is_comment]
    if not data:
        raise InputError(f"{name}: holds no rows with numbers. Check that it is the right file, and save it as CSV.")
    counts = Counter(column for at in data for column in numeric[at])
    usual = {column for column, count in counts.items() if count > max(counts.values()) / 2}
    width = Counter(len(sample[at].cells) for at in data).most_common(1)[0][0]

    def is_data(at: int) -> bool:
        return at < len(sample) and not sample[at].is_comment and len(numeric[at] & usual) > len(usual) / 2

    def is_units(at: int) -> bool:
        cells = [cell for cell in sample[at].cells if cell.strip("-[]() ")] if at < len(sample) else []
        return bool(cells) and all(map(as_unit, cells))

    def below(at: int) -> int:
        """The next line after this one and its row of units, rules like ---- apart."""
        at += 1
        while at < len(sample) and (is_units(at) or not "".join(sample[at].cells).strip("-=_: ")):
            at += 1
        return at

    ranks = []
    for at, line in enumerate(sample[: data[-1]]):
        filled = {cell for cell in line.cells if cell}
        over_numbers = [line.cells[column] for column in usual - numeric[at] if column < len(line.cells)]
        bare_number = any((parts := split_quantity(cell)) and not parts[2] for cell in filled)
        if bare_number or not any(over_numbers) or len(filled) < min(2, width):
            continue
        if line.is_comment and len(line.cells) != width:
            continue
        known = sum(bool(_HEADING_WORDS.search(cell)) for cell in filled if not split_quantity(cell))
        next_row = below(at)
        while not line.is_comment and next_row < len(sample) and sample[next_row].is_comment:
            next_row += 1
        if known or (is_data(next_row) and not numeric[at] and not any(map(is_data, range(at)))):
            fits = len(line.cells) == width
            ranks.append((fits and min(known, 2), known > 0 and is_data(next_row), known, is_data(next_row), -at))
    if not ranks:
        first = next((at for at in data if is_data(at)), data[0])
        return Layout([], first, [" ".join(line.cells) for line in sample[:first]])
    at = -max(ranks)[-1]
    lost = [line for index, line in enumerate(sample[:at]) if is_data(index) and len(numeric[index]) > 1]
    if len(lost) > 1 and len(usual) > 1 and all(usual <= numeric[sample.index(line)] for line in lost):
        raise InputError(
            f"{name}, line {sample[at].number}: a header stands below rows of numbers, so the file seems to hold "
            "two tables. Keep one."
        )
    headings = list(sample[at].cells)
    for units in (sample[index].cells for index in range(at + 1, below(at)) if is_units(index)):
        for column, unit in enumerate(units[: len(headings)]):
            headings[column] += f" ({unit.strip('()[] ')})" if as_unit(unit) else ""
    return Layout(headings, below(at), [" ".join(line.cells).strip() for line in sample[:at]])
