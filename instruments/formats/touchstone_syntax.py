"""What a Touchstone 1 or 2 file says before its first point."""

import re
from dataclasses import dataclass, field

from ...data.errors import InputError
from ...data.sweep import FILLER, require_few_enough
from ...data.units import HZ_PER_UNIT
from ..files import excerpt

MAX_PORTS = 64

_LINE = re.compile(r"[^\n]*\n?")
_POINT = re.compile(r"[-+]?[.,]?\d")
_OPTION_WORDS = {*HZ_PER_UNIT, "db", "ma", "ri", *"syzhgr", "ohm", "ohms"}
_NOT_FREQUENCY = {"dbm", "sec", "ms", "us", "ns", "deg", "v", "w"}


@dataclass
class Header:
    ports: int | None = None
    points: int | None = None
    has_option_line: bool = False
    version_2: bool = False
    unit: str | None = None
    format: str | None = None
    order: str | None = None
    matrix: str = "full"
    comments: list[str] = field(default_factory=list)
    strays: list[tuple[int, str]] = field(default_factory=list)
    """Lines that are neither comment, keyword nor option line, with their numbers."""
    end: int = 0
    """Where the first point starts in the text."""
    first_line: int = 1


def keyword_of(line: str) -> tuple[str, str]:
    keyword, _, value = line[1:].partition("]")
    return " ".join(re.split(r"[\s_-]+", keyword.strip().lower())), value.strip().lower()


def option_words(line: str) -> list[str] | None:
    """The words of an option line, in any order. None for other lines that start with #."""
    words = [word for word in re.split(r"[\s,;]+", line[1:].lower()) if word and not re.match(r"r?\(?[-+.\d]", word)]
    return words if set(words) <= _OPTION_WORDS | _NOT_FREQUENCY else None


def parse_header(text: str, name: str) -> Header:
    header, inside = Header(), ""
    for number, match in enumerate(_LINE.finditer(text), start=1):
        header.end, header.first_line = match.start(), number
        line, _, comment = match[0].partition("!")
        line = line.strip()
        if inside == "begin information":
            inside = "" if line.startswith("[") and keyword_of(line)[0] == "end information" else inside
        elif not line:
            header.comments.append(comment)
        elif line.startswith("["):
            inside, value = keyword_of(line)
            _read_keyword(header, inside, value, f"{name}, line {number}")
        elif line.startswith("#") and (words := option_words(line)) is not None:
            _read_options(header, words, f"{name}, line {number}")
        elif not _POINT.match(line):
            header.strays.append((number, line))
        elif inside != "reference" or len(line.split()) > (header.ports or 2):
            break
    if suffix := re.search(r"\.[syzhg](\d{1,9})p$", name.lower()):
        header.ports = header.ports or int(suffix[1])
    if header.ports is not None and not 0 < header.ports <= MAX_PORTS:
        raise InputError(f"{name}: claims {header.ports:,} ports, and a file may have 1 to {MAX_PORTS}. Save fewer.")
    return header


def _read_options(header: Header, words: list[str], place: str) -> None:
    if other := _NOT_FREQUENCY.intersection(words) or ({"s"} if words[:2] == ["s", "s"] else None):
        raise InputError(f'{place}: is not a frequency sweep: its axis is in "{min(other)}". Save one over frequency.')
    if other := set("yzhg").intersection(words):
        raise InputError(f"{place}: holds {min(other).upper()}-parameters. Save the sweep as S-parameters.")
    units = {word for word in (*words, header.unit) if word in HZ_PER_UNIT}
    formats = {word for word in (*words, header.format) if word in ("db", "ma", "ri")}
    if len(units) > 1 or len(formats) > 1:
        raise InputError(f"{place}: the options give two units or two formats. Keep the right one of each.")
    header.has_option_line, header.unit, header.format = True, next(iter(units), None), next(iter(formats), None)


def _read_keyword(header: Header, keyword: str, value: str, place: str) -> None:
    def unclear(cure: str) -> InputError:
        return InputError(f"{place}: {excerpt(value)} is not a value for [{keyword}]. Write {cure}.")

    if keyword == "version":
        header.version_2 = not value.startswith("1")
    elif keyword in ("number of ports", "number of frequencies"):
        if not re.fullmatch(r"[0-9]{1,30}", value) or not int(value):
            raise unclear("a whole number above zero")
        if keyword == "number of ports":
            header.ports = int(value)
        else:
            header.points = int(value)
            require_few_enough(header.points, place)
    elif keyword == "two port data order":
        header.order = "_".join(re.findall(r"\d+", value))
        if header.order not in ("21_12", "12_21"):
            raise unclear("21_12 if S21 comes before S12, or else 12_21")
    elif keyword == "matrix format":
        if value not in ("full", "lower", "upper"):
            raise unclear("Full, Lower or Upper")
        header.matrix = value
    elif keyword == "mixed mode order" or "sparse" in keyword or keyword == "binary":
        raise InputError(f"{place}: Friis does not read [{keyword}]. Save plain single-ended S-parameters.")


Row = tuple[int, list[str]]
"""A line's number and its values."""

_WINDOWS_NAN = re.compile(r"[-+]?(?:1\.#(?:inf|ind|qnan|snan)\d*|nan\((?:ind|snan)\))", re.IGNORECASE)
_NOISE_VALUES = 5


@dataclass
class Points:
    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    open_ended: bool = False
    """The file stops at the last point's last character."""


def split_values(line: str) -> list[str]:
    """Commas separate values unless something else does: then they are decimal commas."""
    if not line.isascii():
        line = line.replace("−", "-")
    if "," in line or ";" in line:
        words = line.replace(";", " ").split()
        decimal = len(words) > 1 and all(
            word.count(",") <= 1 and "." not in word and not word.endswith(",") for word in words
        )
        if not decimal and "," in line and ";" not in line:
            return [value for cell in line.strip().rstrip(",").split(",") for value in cell.split() or ["nan"]]
        return [word.replace(",", ".") for word in words]
    return line.split()


def data_rows(body: str, header: Header, name: str) -> list[Row]:
    rows, ended, noise, informing = [], False, False, False
    for number, whole in enumerate(body.split("\n"), start=header.first_line):
        line = whole.partition("!")[0].strip()
        if line.startswith("["):
            keyword = keyword_of(line)[0]
            ended, noise = ended or keyword == "end", noise or keyword == "noise data"
            informing = keyword == "begin information" or (informing and keyword != "end information")
            second = keyword in ("version", "network data")
        elif line.startswith("#"):
            second = bool(option_words(line))
        else:
            second = ended and bool(line)
            if line and not (ended or noise or informing) and (values := split_values(line)):
                rows.append((number, values))
        if second and not _is_noise(body, number - header.first_line):
            raise InputError(
                f"{name}, line {number}: a second sweep starts here. Save each sweep as a file of its own."
            )
        noise = noise or second
    return rows


def _is_noise(body: str, index: int) -> bool:
    """Whether only noise parameters follow: some programs repeat the option line above them."""
    rest = [line.partition("!")[0].split() for line in body.split("\n")[index + 1 :]]
    first = len(body.partition("\n")[0].partition("!")[0].split())
    return first != _NOISE_VALUES and {len(values) for values in rest if values} == {_NOISE_VALUES}


def _number(word: str, name: str, line: int, at_end: bool) -> float:
    try:
        if "_" not in word:
            return float(word)
    except ValueError:
        if _WINDOWS_NAN.fullmatch(word):
            return float("nan")
    cure = "The file looks cut off; save the sweep again" if at_end else "Correct it, or start a comment with !"
    raise InputError(f"{name}, line {line}: {excerpt(word)} is not a number. {cure}.")


def _cleaned(row: Row, name: str, at_end: bool) -> list[str]:
    line, words = row
    try:
        if abs(sum(map(float, words))) < 1e30 and "_" not in "".join(words):
            return words
    except ValueError:
        pass
    values = [_number(word, name, line, at_end) for word in words]
    return [word if abs(value) < FILLER else "nan" for word, value in zip(words, values, strict=True)]


def gather_points(rows: list[Row], body: str, width: int, name: str) -> Points:
    """Join wrapped lines into rows of `width` values, and leave out a noise block."""
    points, current, wrapping, first_wrapping = Points(), [], [], None
    for index, row in enumerate(rows):
        line, words = row[0], _cleaned(row, name, at_end=row is rows[-1])
        if not current:
            if width == 9 and _starts_noise(words, points) and all(len(r[1]) <= _NOISE_VALUES for r in rows[index:]):
                return points
            points.lines.append(line)
        current, wrapping = current + words, [*wrapping, len(words)]
        # Only a point's first line has a frequency, so the others hold whole pairs, wrapped alike in every point.
        pairs = len(wrapping) == 1 or len(words) % 2 == 0
        if len(current) > width or not pairs or (len(current) == width and first_wrapping not in (None, wrapping)):
            count = wrapping[0] if len(wrapping) == 2 or width <= 9 else len(current)
            raise InputError(
                f"{name}, line {points.lines[-1]}: {count} values where {_row_name(width)} has {width}. "
                "Check that the file's suffix gives its number of ports, or save the sweep again."
            )
        if len(current) == width:
            points.rows.append(current)
            require_few_enough(len(points.rows), name)
            current, wrapping, first_wrapping = [], [], wrapping
    if current:
        raise InputError(
            f"{name}, line {points.lines[-1]}: {len(current)} values where {_row_name(width)} has {width}. "
            "The file looks cut off; save the sweep again."
        )
    last_line = body.rpartition("\n")[2]
    is_last_row = bool(rows) and "!" not in last_line and split_values(last_line) == rows[-1][1]
    points.open_ended = is_last_row and (len(points.rows) == 1 or last_line[-1] not in " \t;")
    return points


def _starts_noise(words: list[str], points: Points) -> bool:
    return len(words) == _NOISE_VALUES and bool(points.rows) and float(words[0]) <= float(points.rows[-1][0])


def _row_name(width: int) -> str:
    return {3: "a one-port row", 9: "a two-port row"}.get(width, "a point")
