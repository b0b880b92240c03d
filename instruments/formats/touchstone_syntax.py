"""The text of a Touchstone 1 or 2 file: what its header says, and its lines of numbers gathered into points."""

import re
from dataclasses import dataclass, field

from ...data.sweep import FILLER, require_few_enough
from ...data.units import HZ_PER_UNIT
from ..files import excerpt
from .source import SourceFile

Row = tuple[int, list[str]]
"""A line's number and its values."""

MAX_PORTS = 64
ONE_PORT_WIDTH = 3
"""The values of a one-port's point: the frequency and one pair."""
TWO_PORT_WIDTH = 9

_LINE = re.compile(r"[^\n]*\n?")
_STARTS_WITH_NUMBER = re.compile(r"[-+]?[.,]?\d")
_PORTS_IN_SUFFIX = re.compile(r"\.[syzhg](\d{1,9})p$")
_RESISTANCE = re.compile(r"r?\(?[-+.\d]")
_PAIR_FORMATS = ("db", "ma", "ri")
_OPTION_WORDS = {*HZ_PER_UNIT, *_PAIR_FORMATS, *"syzhgr", "ohm", "ohms"}
_OTHER_AXIS_UNITS = {"dbm", "sec", "ms", "us", "ns", "deg", "v", "w"}
_WINDOWS_NAN = re.compile(r"[-+]?(?:1\.#(?:inf|ind|qnan|snan)\d*|nan\((?:ind|snan)\))", re.IGNORECASE)
_NOISE_WIDTH = 5  # the values in a row of noise parameters
_SURELY_NO_FILLER = 1e30


@dataclass
class Header:
    """What a file says before its first point. None is what it does not say."""

    ports: int | None = None
    points: int | None = None
    has_option_line: bool = False
    version_2: bool = False
    unit: str | None = None
    """Of the frequencies, in lower case."""
    format: str | None = None
    """Of the pairs: "db", "ma" or "ri"."""
    order: str | None = None
    """Of a two-port: "21_12" or "12_21"."""
    matrix: str = "full"
    comments: list[str] = field(default_factory=list)
    strays: list[tuple[int, str]] = field(default_factory=list)
    """Lines that are neither comment, keyword nor option line, with their numbers."""
    end: int = 0
    """Where the first point starts in the text."""
    first_line: int = 1
    """The line of the first point."""


@dataclass
class Points:
    """The values of each point as they are written, however its lines were wrapped."""

    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    """The line on which each point starts."""
    open_ended: bool = False
    """The file stops at the last point's last character."""


def parse_header(source: SourceFile) -> Header:
    """Read a file up to its first point. The suffix gives the number of ports where no keyword does."""
    header = Header()
    last_keyword = ""
    for number, match in enumerate(_LINE.finditer(source.text), start=1):
        header.end = match.start()
        header.first_line = number
        line, _, comment = match[0].partition("!")
        line = line.strip()
        if last_keyword == "begin information":
            if line.startswith("[") and _split_keyword(line)[0] == "end information":
                last_keyword = ""
        elif not line:
            header.comments.append(comment)
        elif line.startswith("["):
            last_keyword, value = _split_keyword(line)
            _read_keyword(header, last_keyword, value, number, source)
        elif _is_option_line(line):
            _read_options(header, _option_words(line), number, source)
        elif not _STARTS_WITH_NUMBER.match(line):
            header.strays.append((number, line))
        elif last_keyword != "reference" or len(line.split()) > (header.ports or 2):  # [Reference] may wrap
            break
    header.ports = _checked_ports(header.ports, source)
    return header


def _checked_ports(ports: int | None, source: SourceFile) -> int | None:
    suffix = _PORTS_IN_SUFFIX.search(source.name.lower())
    if suffix and not ports:
        ports = int(suffix[1])
    if ports is not None and not 0 < ports <= MAX_PORTS:
        text = f"claims {ports:,} ports, and a file may have 1 to {MAX_PORTS}. Save fewer."
        raise source.error("touchstone_too_many_ports", text)
    return ports


def _split_keyword(line: str) -> tuple[str, str]:
    """The keyword and its value, in lower case: ("two port data order", "21_12")."""
    keyword, _, value = line[1:].partition("]")
    words = re.split(r"[\s_-]+", keyword.strip().lower())
    return " ".join(words), value.strip().lower()


def _option_words(line: str) -> list[str]:
    """The words after a #, in lower case and without numbers."""
    words = re.split(r"[\s,;]+", line[1:].lower())
    return [word for word in words if word and not _RESISTANCE.match(word)]


def _is_option_line(line: str) -> bool:
    """Its words may come in any order. Some programs start their comments with # too."""
    return line.startswith("#") and set(_option_words(line)) <= _OPTION_WORDS | _OTHER_AXIS_UNITS


def _read_options(header: Header, words: list[str], line: int, source: SourceFile) -> None:
    other_units = _OTHER_AXIS_UNITS.intersection(words)
    if other_units or words[:2] == ["s", "s"]:  # seconds, then S-parameters
        unit = min(other_units, default="s")
        text = f'is not a frequency sweep: its axis is in "{unit}". Save one over frequency.'
        raise source.error("touchstone_axis_not_frequency", text, line=line)
    if other_parameters := set("yzhg").intersection(words):
        text = f"holds {min(other_parameters).upper()}-parameters. Save the sweep as S-parameters."
        raise source.error("touchstone_not_s_parameters", text, line=line)

    units = {word for word in (*words, header.unit) if word in HZ_PER_UNIT}
    formats = {word for word in (*words, header.format) if word in _PAIR_FORMATS}
    if len(units) > 1 or len(formats) > 1:
        text = "the options give two units or two formats. Keep the right one of each."
        raise source.error("touchstone_options_disagree", text, line=line)
    header.has_option_line = True
    header.unit = next(iter(units), None)
    header.format = next(iter(formats), None)


def _read_keyword(header: Header, keyword: str, value: str, line: int, source: SourceFile) -> None:
    def require(is_valid: bool, cure: str) -> None:
        if not is_valid:
            text = f"{excerpt(value)} is not a value for [{keyword}]. Write {cure}."
            raise source.error("touchstone_keyword_value", text, line=line)

    def count() -> int:
        is_whole_number = bool(re.fullmatch(r"[0-9]{1,30}", value))
        require(is_whole_number and int(value) > 0, "a whole number above zero")
        return int(value)

    if keyword == "version":
        header.version_2 = not value.startswith("1")
    elif keyword == "number of ports":
        header.ports = count()
    elif keyword == "number of frequencies":
        header.points = count()
        require_few_enough(header.points, source.name, at=f"line {line}")
    elif keyword == "two port data order":
        header.order = "_".join(re.findall(r"\d+", value))
        require(header.order in ("21_12", "12_21"), "21_12 if S21 comes before S12, or else 12_21")
    elif keyword == "matrix format":
        require(value in ("full", "lower", "upper"), "Full, Lower or Upper")
        header.matrix = value
    elif keyword in ("mixed mode order", "binary") or "sparse" in keyword:
        text = f"Friis does not read [{keyword}]. Save plain single-ended S-parameters."
        raise source.error("touchstone_keyword_unsupported", text, line=line)


def split_values(line: str) -> list[str]:
    """The numbers of a line, as text. Commas separate them unless something else does: then they are decimal commas."""
    if not line.isascii():
        line = line.replace("−", "-")
    if "," not in line and ";" not in line:
        return line.split()
    words = line.replace(";", " ").split()
    if ";" in line or _have_decimal_commas(words):
        return [word.replace(",", ".") for word in words]
    values = []
    for cell in line.strip().rstrip(",").split(","):
        values += cell.split() or ["nan"]
    return values


def _have_decimal_commas(words: list[str]) -> bool:
    return len(words) > 1 and all(word.count(",") <= 1 and "." not in word and not word.endswith(",") for word in words)


def data_rows(body: str, header: Header, source: SourceFile) -> list[Row]:
    """Find the lines of S-parameters, and refuse a second sweep below the first.

    Parameters
    ----------
    body : str
        The text from the first point on.
    header : Header
        It gives the number of the first line.
    source : SourceFile
        The file, for messages.

    Returns
    -------
    list of Row
        Without comments, and without any block that is marked as noise data or information.
    """
    rows = []
    has_ended = False
    in_noise = False
    in_information = False
    for number, whole_line in enumerate(body.split("\n"), start=header.first_line):
        line = whole_line.partition("!")[0].strip()
        if not line:
            continue
        if line.startswith("["):
            keyword, _ = _split_keyword(line)
            has_ended = has_ended or keyword == "end"
            in_noise = in_noise or keyword == "noise data"
            if keyword in ("begin information", "end information"):
                in_information = keyword == "begin information"
            starts_again = keyword in ("version", "network data")
        elif line.startswith("#"):
            starts_again = _is_option_line(line) and bool(_option_words(line))
        else:
            starts_again = has_ended
            values = [] if has_ended or in_noise or in_information else split_values(line)
            if values:
                rows.append((number, values))

        if starts_again:
            if not _only_noise_follows(body, number - header.first_line):
                text = "a second sweep starts here. Save each sweep as a file of its own."
                raise source.error("touchstone_second_sweep", text, line=number)
            in_noise = True
    return rows


def _only_noise_follows(body: str, index: int) -> bool:
    """Whether the lines after the one at `index` are noise parameters: some programs repeat the option line there."""
    widths = [len(line.partition("!")[0].split()) for line in body.split("\n")]
    widths_below = {width for width in widths[index + 1 :] if width}
    return widths[0] != _NOISE_WIDTH and widths_below == {_NOISE_WIDTH}


def gather_points(rows: list[Row], body: str, width: int, source: SourceFile) -> Points:
    """Join wrapped lines into whole points, and leave out the noise parameters that may follow a two-port's.

    Parameters
    ----------
    rows : list of Row
        As from `data_rows`.
    body : str
        The text that they came from, to see how it ends.
    width : int
        The number of values in a point, with its frequency.
    source : SourceFile
        The file, for messages.

    Returns
    -------
    Points
        Each has `width` values, with "nan" for a filler.
    """
    points = Points()
    point: list[str] = []
    wrapping: list[int] = []  # the number of values on each of the point's lines
    usual_wrapping = None
    for index, row in enumerate(rows):
        words = _checked_numbers(row, source, is_last=row is rows[-1])
        if not point:
            if width == TWO_PORT_WIDTH and _starts_noise(words, points) and _fit_noise(rows[index:]):
                return points
            points.lines.append(row[0])
        point += words
        wrapping.append(len(words))

        # Only a point's first line has a frequency, so the others hold whole pairs, wrapped alike in every point.
        has_whole_pairs = len(wrapping) == 1 or len(words) % 2 == 0
        is_complete = len(point) == width
        if len(point) > width or not has_whole_pairs or (is_complete and usual_wrapping not in (None, wrapping)):
            count = wrapping[0] if len(wrapping) == 2 or width <= TWO_PORT_WIDTH else len(point)
            cure = "Check that the file's suffix gives its number of ports, or save the sweep again."
            text = f"{_wrong_count(count, width)} {cure}"
            raise source.error("touchstone_point_of_other_width", text, line=points.lines[-1])
        if is_complete:
            points.rows.append(point)
            require_few_enough(len(points.rows), source.name)
            usual_wrapping = wrapping
            point = []
            wrapping = []
    if point:
        text = f"{_wrong_count(len(point), width)} The file looks cut off; save the sweep again."
        raise source.error("touchstone_point_cut_off", text, line=points.lines[-1])

    last_line = body.rpartition("\n")[2]
    ends_with_last_row = bool(rows) and "!" not in last_line and split_values(last_line) == rows[-1][1]
    points.open_ended = ends_with_last_row and (len(points.rows) == 1 or last_line[-1] not in " \t;")
    return points


def _checked_numbers(row: Row, source: SourceFile, *, is_last: bool) -> list[str]:
    """A row's values, with "nan" for each filler. Python takes 1_0 for a number, which no instrument means."""
    line, words = row
    try:
        if abs(sum(map(float, words))) < _SURELY_NO_FILLER and "_" not in "".join(words):
            return words  # the usual row, checked in one go
    except ValueError:
        pass
    values = [_number(word, line, source, is_last=is_last) for word in words]
    return [word if abs(value) < FILLER else "nan" for word, value in zip(words, values, strict=True)]


def _number(word: str, line: int, source: SourceFile, *, is_last: bool) -> float:
    try:
        if "_" not in word:
            return float(word)
    except ValueError:
        if _WINDOWS_NAN.fullmatch(word):
            return float("nan")
    cause = f"{excerpt(word)} is not a number."
    if is_last:
        text = f"{cause} The file looks cut off; save the sweep again."
        raise source.error("touchstone_number_cut_off", text, line=line)
    raise source.error("touchstone_not_a_number", f"{cause} Correct it, or start a comment with !.", line=line)


def _starts_noise(words: list[str], points: Points) -> bool:
    """In version 1, noise parameters start where the frequency stops rising."""
    return len(words) == _NOISE_WIDTH and bool(points.rows) and float(words[0]) <= float(points.rows[-1][0])


def _fit_noise(rows: list[Row]) -> bool:
    return all(len(values) <= _NOISE_WIDTH for _, values in rows)


def _wrong_count(count: int, width: int) -> str:
    row_names = {ONE_PORT_WIDTH: "a one-port row", TWO_PORT_WIDTH: "a two-port row"}
    return f"{count} values where {row_names.get(width, 'a point')} has {width}."
