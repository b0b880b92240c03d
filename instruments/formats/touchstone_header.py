"""What a Touchstone 1 or 2 file says before its first point."""

import re
from dataclasses import dataclass, field

from ..errors import InputError
from ..text import excerpt
from ..units import HZ_PER_UNIT
from .traces import require_few_enough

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
