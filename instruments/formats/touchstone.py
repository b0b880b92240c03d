"""Touchstone 1 and 2. scikit-rf parses the points, under a header of ours that leaves it nothing to guess."""

import io
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...data.arrays import ComplexArray, FloatArray
from ...data.declarations import OPEN, Declarations, how_to_declare, is_reflection
from ...data.sweep import MAX_SWEEP_POINTS, Trace, no_points_error, require_few_enough
from ..files import excerpt
from .hints import evidently_db, unit_hint
from .source import SourceFile
from .touchstone_syntax import (
    ONE_PORT_WIDTH,
    TWO_PORT_WIDTH,
    Header,
    data_rows,
    gather_points,
    parse_header,
    split_values,
)
from .truncation import last_row_is_usable

SUFFIXES = r"s\d+p|snp|ts"
SIGN = re.compile(
    r"^[ \t]*(?:\[version\]|#(?:[ \t]*(?:[kmgt]?hz|s|db|ma|ri|r[ \t]*[\d.]+)\b){3,5}[ \t]*(?:!|$))",
    re.IGNORECASE | re.MULTILINE,
)
"""The keyword [Version], or an option line like "# Hz S DB R 50"."""

_PARAMETER = re.compile(r"S\d\d(?!\d)")
_MIXED_MODE = re.compile(r"S_?[DCS]{2}\d\d")
_OTHER_SWEEP = re.compile(r"\b(?:CW TIME|POWER) SWEEP|TIME DOMAIN")
_NUMBER = re.compile(r"[-+]?[0-9]+\.?[0-9]*([eE][-+]?[0-9]+)?")
_NEGATIVE_NUMBER = re.compile(r"-[0.]*[1-9]")
_TWO_NUMBERS = re.compile(r"(?:[\s,;][-+]?[\d.]+(?:[eE][-+]?\d+)?(?=[\s,;]|$)){2}")
_DATA_LINE = re.compile(r"\n[ \t]*[-+.\d]")
_TWO_PORT_ORDER = ["S11", "S21", "S12", "S22"]
_FORMAT_NAMES = {"db": "dB and degrees", "ma": "magnitude and angle", "ri": "real and imaginary parts"}
_ONE_PATH_WIDTH = 5  # the frequency, S11 and S21
_PIECE_CHARACTERS = 2_000_000
# A real or imaginary part is at most 1. Read as dB it gives a magnitude this near to 1, and as degrees this angle.
_MAGNITUDE_WITHIN_1_DB = 0.13
_ANGLE_OF_A_PART_DEG = 1.1


@dataclass(frozen=True)
class _Shape:
    """How a file's points are laid out."""

    ports: int
    width: int
    """The number of values in a point, with its frequency."""
    link: tuple[int, int]
    """The link's row and column in the S-matrix, from zero."""
    is_one_path: bool
    """Whether a point holds only S11 and S21."""


def read_link(source: SourceFile, declared: Declarations) -> Trace:
    """Read one link from a Touchstone file.

    Parameters
    ----------
    source : SourceFile
        The file. It is not changed, so it can be read again for another link.
    declared : Declarations
        It names the link, and takes the place of the source's own declarations.

    Returns
    -------
    Trace
        The complex link and the reflections at its ports, with the notes on what was assumed.
    """
    source = replace(source, declared=declared, notes=[])
    return _read_points(parse_header(source), source)


def _read_points(header: Header, source: SourceFile) -> Trace:
    declared = source.declared
    body = source.text[header.end :]
    if not body:
        raise no_points_error(source.name)
    _require_frequency_axis(header, source)
    first_row = _first_row(body)
    _check_option_line(header, first_row, source)
    header = _with_settled_options(header, source)
    shape = _shape(header, body, len(first_row), source)
    frequencies, s, lines = _parse_body(body, header, shape, len(first_row), source)

    is_negative = header.format == "ma" and any(_NEGATIVE_NUMBER.match(value) for value in first_row[1::2])
    if is_negative:
        looks_like = "dB, or real parts: a magnitude is negative"
    else:
        looks_like = _likelier_format(s, shape.link, header.format)
    if looks_like and declared.format not in (None, header.format):
        source = replace(source, notes=[])
        text = f'its values contradict its option line, so format = "{declared.format}" is used.'
        source.note("option_line_overruled", text)
        return _read_points(replace(header, format=declared.format), source)
    if looks_like and (is_negative or not declared.format):
        text = (
            f"its option line says {_FORMAT_NAMES[header.format or 'ma']}, but the values look like {looks_like}. "
            f"Correct that line to DB, MA or RI; or declare the true {how_to_declare('`format`')}."
        )
        raise source.error("option_line_contradicted", text)

    if not shape.is_one_path:
        _check_comments(header, s, source)
    trace = Trace.from_matrix(source.in_hz(frequencies, header.unit), s, shape.link)
    return replace(trace, lines=lines, notes=source.notes)


def _comments_in_capitals(header: Header) -> str:
    return "\n".join(header.comments).upper()


def _require_frequency_axis(header: Header, source: SourceFile) -> None:
    if header.unit:
        return
    if other_sweep := _OTHER_SWEEP.search(_comments_in_capitals(header)):
        text = f'is not a frequency sweep: it says "{other_sweep[0].lower()}". Save one over frequency.'
        raise source.error("touchstone_says_other_sweep", text)


def _first_row(body: str) -> list[str]:
    line_end = body.find("\n")  # partition would copy the rest of a long file
    line = body if line_end < 0 else body[:line_end]
    return split_values(line.partition("!")[0])


def _check_option_line(header: Header, first_row: list[str], source: SourceFile) -> None:
    """Refuse a file whose units nothing gives, or whose header holds a damaged point. Note other stray lines."""
    if not header.has_option_line:
        if not (source.declared.format and source.declared.frequency_unit):
            raise source.error("option_line_missing", _ask_for_options(header, first_row))
        return
    if not header.strays:
        return
    number, line = header.strays[-1]
    if _TWO_NUMBERS.search(line):
        text = f"{excerpt(line)} is a damaged point. Save the sweep again."
        raise source.error("touchstone_first_point_damaged", text, line=number)
    number, line = header.strays[0]
    source.note("line_taken_as_comment", f"line {number}, {excerpt(line)}, is taken as a comment.")


def _ask_for_options(header: Header, first_row: list[str]) -> str:
    cause = 'has no option line (like "# Hz S DB R 50"), so its units are unknown.'
    for number, line in header.strays:
        if line.startswith("#"):
            cause += f" Line {number}, {excerpt(line)}, is not one."
            break
    values = np.array([float(word) if _NUMBER.fullmatch(word) else np.nan for word in first_row])
    likely_format = "db" if evidently_db(values[1::2]) else OPEN
    cure = how_to_declare(f'format = "{likely_format}"', unit_hint(values[:1]))
    return f"{cause} Save the sweep again, or declare the right {cure}. The formats are db, ma and ri."


def _with_settled_options(header: Header, source: SourceFile) -> Header:
    """What the option line leaves open is taken from the declarations, else from Touchstone's defaults."""
    declared = source.declared
    if declared.format and header.format not in (None, declared.format):
        source.note("declared_format_unused", f'states its own format, so format = "{declared.format}" is not used.')
    defaults_taken = []
    unit = header.unit
    if not unit and not declared.frequency_unit:
        unit = "ghz"
        defaults_taken.append("frequencies in GHz")
    pair_format = header.format or declared.format
    if not pair_format:
        pair_format = "ma"
        defaults_taken.append("magnitude and angle")
    if defaults_taken and not header.version_2:
        text = f"its option line is incomplete, so Touchstone's defaults are taken: {', '.join(defaults_taken)}."
        source.note("option_line_incomplete", text)
    return replace(header, unit=unit, format=pair_format)


def _shape(header: Header, body: str, first_width: int, source: SourceFile) -> _Shape:
    """`first_width` is the number of values on the first line of points."""
    ports = header.ports or _ports_by_width(first_width, source)
    if ports == 2 and header.matrix == "full" and header.version_2 and not header.order:
        text = "does not say if S21 or S12 comes first. Add [Two-Port Data Order] 21_12, or 12_21."
        raise source.error("touchstone_order_missing", text)
    if ports == 1 and first_width == TWO_PORT_WIDTH and not header.version_2:
        text = "is named as a one-port file, but has the columns of a two-port file and is read as one."
        source.note("two_port_named_one_port", text)
        return _Shape(2, TWO_PORT_WIDTH, _link_in_matrix(header, 2, source), is_one_path=False)
    if first_width == _ONE_PATH_WIDTH and _is_one_path(body, header, source):
        _require_s11_and_s21(header, source)
        return _Shape(2, _ONE_PATH_WIDTH, link=(1, 0), is_one_path=True)
    pairs = ports**2 if header.matrix == "full" else ports * (ports + 1) // 2
    return _Shape(ports, 1 + 2 * pairs, _link_in_matrix(header, ports, source), is_one_path=False)


def _ports_by_width(first_width: int, source: SourceFile) -> int:
    if first_width == ONE_PORT_WIDTH:
        return 1
    if first_width in (_ONE_PATH_WIDTH, TWO_PORT_WIDTH):
        return 2
    text = "does not say how many ports it has. Give it their suffix, like .s2p or .s4p."
    raise source.error("touchstone_ports_unknown", text)


def _is_one_path(body: str, header: Header, source: SourceFile) -> bool:
    """Whether rows of five values are whole points, S11 and S21 alone, and not halves of wrapped ones."""
    widths = [len(values) for _, values in data_rows(body, header, source)[:2]]
    if header.version_2:
        return False
    return header.ports == 1 or (header.ports in (None, 2) and widths == [_ONE_PATH_WIDTH, _ONE_PATH_WIDTH])


def _listed_measurements(header: Header) -> list[str]:
    """The parameters in a comment like "Measurements: S11, S21, S12, S22" or "Params: S21"."""
    listing = re.search(r"(?:MEASUREMENTS?|(?<![\w-])PARAM(?:ETER)?S?) *[:=](.*)", _comments_in_capitals(header))
    return _PARAMETER.findall(listing[1]) if listing else []


def _require_s11_and_s21(header: Header, source: SourceFile) -> None:
    """A comment or the user must say what the two pairs of a one-path file are."""
    declared = source.declared
    if declared.link == "S21" and (declared.parameter or _listed_measurements(header) == ["S11", "S21"]):
        return
    cure = how_to_declare('parameter = "S21"')
    text = f"has two pairs of columns and does not say what they are. If they are S11 and S21, declare {cure}."
    raise source.error("touchstone_two_pairs_unclear", text)


def _link_in_matrix(header: Header, ports: int, source: SourceFile) -> tuple[int, int]:
    """The link's row and column in the S-matrix."""
    link = source.declared.link
    measured = _listed_measurements(header)
    declare_s21 = how_to_declare('parameter = "S21"')
    if ports == 1:
        if measured and measured[0] != link:
            if is_reflection(measured[0]):
                text = f"holds only {measured[0]}, which is a reflection. Save {link}."
            else:
                cure = how_to_declare(f'parameter = "{measured[0]}"')
                text = f"holds only {measured[0]}. Save {link}; or, if this is the link, declare {cure}."
            raise source.error("one_port_holds_other_parameter", text)
        if not measured and not source.declared.parameter:
            text = f"is a one-port file and does not say that it holds S21. If so, declare {declare_s21}."
            raise source.error("one_port_unclear", text)
        return 0, 0

    # Two ports of a larger analyser, listed like S11, S31, S13, S33.
    if ports == 2 and len(measured) == 4 and link in measured and not {"S21", "S12"} & set(measured):
        column, row = divmod(measured.index(link), 2)
        return row, column
    place = source.declared.place_in_matrix(ports)
    if place is None:
        text = f"has {ports} ports and no {link}. Name the link by its ports, like {declare_s21}."
        raise source.error("touchstone_lacks_link", text)
    return place


def _parse_body(
    body: str, header: Header, shape: _Shape, first_width: int, source: SourceFile
) -> tuple[FloatArray, ComplexArray, Sequence[int]]:
    """The frequencies in the file's unit, the S-matrix at each, and the line on which each point starts."""
    may_be_plain = first_width == shape.width and not shape.is_one_path
    plain = _parse_plain(body, header, shape.ports) if may_be_plain else None
    if plain:
        frequencies, s = plain
        return frequencies, s, range(header.first_line, header.first_line + frequencies.size)

    if body.count("\n") > MAX_SWEEP_POINTS:  # refuse too long a sweep before its lines are split
        lines_a_point = math.ceil((shape.width - 1) / max(first_width - 1, 1))
        data_lines = sum(1 for _ in _DATA_LINE.finditer(f"\n{body}"))
        require_few_enough(data_lines // lines_a_point, source.name)
    points = gather_points(data_rows(body, header, source), body, shape.width, source)
    rows = points.rows
    if header.points not in (None, len(rows)):
        text = (
            f"holds {len(rows)} points, but its header declares {header.points}. "
            "The file was cut off or edited; save the sweep again."
        )
        raise source.error("touchstone_points_missing", text)

    last_port = shape.ports - 1
    link_comes_last = shape.is_one_path or shape.link == (last_port, last_port)
    if points.open_ended and not last_row_is_usable(rows, source, holds_link=link_comes_last):
        rows = rows[:-1]
    missing_pairs = " 0 0 0 0" if shape.is_one_path else ""  # S12 and S22
    frequencies, s = _parse_rows("\n".join(" ".join(row) + missing_pairs for row in rows), header, shape.ports)
    return frequencies, s, points.lines


def _parse_plain(body: str, header: Header, ports: int) -> tuple[FloatArray, ComplexArray] | None:
    """The usual file, checked almost for free: as many whole points as lines means one whole point a line."""
    rows = body.rstrip()
    end_keyword = "\n[end]"
    if header.version_2 and rows[-len(end_keyword) :].lower() == end_keyword:
        rows = rows[: -len(end_keyword)].rstrip()
    lines = rows.count("\n") + 1
    may_be_cut_off = len(rows) == len(body)
    if may_be_cut_off or lines == 1 or lines > MAX_SWEEP_POINTS or any(mark in rows for mark in "!#[_,"):
        return None
    try:
        frequencies, s = _parse_rows(rows, header, ports)
    except ValueError:
        return None
    if frequencies.size == lines and header.points in (None, lines) and np.isfinite(frequencies).all():
        return frequencies, s
    return None


def _parse_rows(rows: str, header: Header, ports: int) -> tuple[FloatArray, ComplexArray]:
    """From one whole point a line. A long file goes in pieces, as scikit-rf needs many times the memory of its text."""
    from skrf.io.touchstone import Touchstone  # slow to import

    # As version 2, since in version 1 scikit-rf takes all that follows a step back in frequency for noise data.
    order = (header.order or "21_12") if header.matrix == "full" else "12_21"
    head = (
        f"[Version] 2.0\n# Hz S {header.format} R 50\n[Number of Ports] {ports}\n[Two-Port Data Order] {order}\n"
        f"[Matrix Format] {header.matrix}\n[Network Data]\n"
    )
    pieces = []
    start = 0
    while start < len(rows) or not pieces:
        line_end = rows.find("\n", start + _PIECE_CHARACTERS)
        stop = len(rows) if line_end < 0 else line_end + 1
        file = io.StringIO(head + rows[start:stop])
        file.name = "sweep.ts"
        parser = Touchstone(file)
        pieces.append(parser.get_sparameter_arrays())
        vars(parser).clear()  # it refers to itself, and would keep its text and numbers until cycles are next collected
        start = stop
    frequencies, matrices = zip(*pieces, strict=True)
    return np.concatenate(frequencies), np.concatenate(matrices)


def _likelier_format(s: ComplexArray, place: tuple[int, int], stated: str | None) -> str | None:
    """What the pairs look like, where they cannot be in the `stated` format in which `s` was read."""
    row, column = place
    link = s[:, row, column]
    reflection = None if row == column else s[:, column, column]
    if stated == "db" and reflection is not None:
        return _likelier_than_db(link, reflection)
    if stated == "ri" and _look_like_levels_and_angles(link, reflection):
        return "levels and angles"
    if stated == "ma" and _look_like_parts(link):
        return _FORMAT_NAMES["ri"]
    return None


def _likelier_than_db(link: ComplexArray, reflection: ComplexArray) -> str | None:
    """Numbers of size 1 or less give about 0 dB, and no port both reflects and transmits everything."""
    both = np.stack([link, reflection])
    all_near_0_db = (np.abs(np.abs(both) - 1) < _MAGNITUDE_WITHIN_1_DB).all()
    neither_is_a_filler = (both != 1).any(axis=1).all()
    if not (all_near_0_db and neither_is_a_filler):
        return None
    if (np.abs(np.angle(both, deg=True)) < _ANGLE_OF_A_PART_DEG).all():
        return _FORMAT_NAMES["ri"]
    if (np.abs(both) > 1).all():  # every "level" is positive
        return _FORMAT_NAMES["ma"]
    return None


def _look_like_levels_and_angles(link: ComplexArray, reflection: ComplexArray | None) -> bool:
    """Whether the imaginary parts have the size of degrees, and the real parts that of dB or of magnitudes."""
    if not 10 < np.abs(link.imag).max() <= 360:
        return False
    if (link.real < 0).all() or (np.abs(link.real) <= 1).all():
        return True
    return reflection is not None and bool(np.abs(reflection).min() > 2)  # far more than a passive port reflects


def _look_like_parts(link: ComplexArray) -> bool:
    """A negative real part passes for a magnitude turned by 180 degrees, and an imaginary one for a tiny angle."""
    if not ((link.real < 0).any() and (link.real > 0).any()):
        return False
    off_axis_deg = np.degrees(np.abs(link.imag) / np.abs(link))
    return bool(1e-9 < off_axis_deg.max() < 1)


def _check_comments(header: Header, s: ComplexArray, source: SourceFile) -> None:
    """Version 1 has no keyword for other parameters or another order, so instruments list them in comments."""
    ports = s.shape[1]
    if header.version_2 or ports < 2:
        return
    mixed_mode_parameters = set(_MIXED_MODE.findall(_comments_in_capitals(header)))
    if len(mixed_mode_parameters) >= 4:
        _check_mixed_mode(source)
    elif ports == 2 and source.declared.link in ("S21", "S12"):
        _check_listed_order(header, s, source)


def _check_mixed_mode(source: SourceFile) -> None:
    cause = "its comments list mixed-mode parameters"
    if not source.declared.parameter:
        text = (
            f"{cause}, so another parameter stands where S21 should. Save single-ended S-parameters, or name the "
            f"link by its place in the matrix with {how_to_declare('`parameter`')}."
        )
        raise source.error("mixed_mode_refused", text)
    source.note("mixed_mode_read_by_place", f"{cause}. {source.declared.link} is read by its place in the matrix.")


def _check_listed_order(header: Header, s: ComplexArray, source: SourceFile) -> None:
    """Hold the last comment that lists a two-port's four parameters against Touchstone's order."""
    for comment in reversed(header.comments):
        listed = list(dict.fromkeys(_PARAMETER.findall(comment.upper())))
        if sorted(listed) == sorted(_TWO_PORT_ORDER):
            break
    else:
        return
    if listed[1] == "S21":
        return
    if listed[1] == "S12":
        if not np.array_equal(s[:, 0, 1], s[:, 1, 0]):
            text = (
                "a comment lists S12 before S21, against Touchstone's order. If the comment is right, the two are "
                "swapped: choose the other one with `parameter`."
            )
            source.note("comment_lists_s12_first", text)
        return

    cure = how_to_declare(f'parameter = "{_TWO_PORT_ORDER[listed.index("S21")]}"')
    text = (
        f"a comment lists {', '.join(listed)}, against Touchstone's order. "
        f"If the comment is right, read S21 by declaring {cure}"
    )
    heads_the_columns = re.match(r"\W*F(REQ|\b)", comment.upper())
    if heads_the_columns and not source.declared.parameter:
        raise source.error("headings_in_other_order", f"{text}; if not, remove it.")
    source.note("comment_lists_other_order", f"{text}.")
