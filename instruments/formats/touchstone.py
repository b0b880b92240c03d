"""Touchstone 1 and 2. scikit-rf parses the points, under a header of ours that leaves it nothing to guess."""

import io
import math
import re
from dataclasses import replace

import numpy as np
from skrf.io.touchstone import Touchstone

from ...data.arrays import ComplexArray, FloatArray
from ...data.declarations import Declarations, how_to_declare
from ...data.errors import InputError
from ...data.sweep import MAX_SWEEP_POINTS, Trace, require_few_enough
from ..files import excerpt
from .hints import OPEN, evidently_db, in_hz, last_row_is_usable, unit_hint
from .touchstone_syntax import Header, data_rows, gather_points, parse_header, split_values

PAIR_NAMES = re.compile(r"S\d\d(?!\d)")
_MIXED_MODE = re.compile(r"S_?[DCS]{2}\d\d")
_OTHER_SWEEP = re.compile(r"\b(?:CW TIME|POWER) SWEEP|TIME DOMAIN")
_TWO_PORT_ORDER = ["S11", "S21", "S12", "S22"]
_FORMATS = {"db": "dB and degrees", "ma": "magnitude and angle", "ri": "real and imaginary parts"}


def require_frequency_axis(header: Header, name: str) -> None:
    if not header.unit and (other := _OTHER_SWEEP.search("\n".join(header.comments).upper())):
        raise InputError(f'{name}: is not a frequency sweep: it says "{other[0].lower()}". Save one over frequency.')


def contradiction(s: ComplexArray, place: tuple[int, int], stated: str | None) -> str | None:
    """What the pairs look like, where they cannot be in the stated format."""
    link = s[:, place[0], place[1]]
    reflection = np.abs(s[:, place[1], place[1]]) if place[0] != place[1] else None
    if stated == "db" and reflection is not None:
        # Numbers of size 1 or less give about 0 dB, and no port both reflects and transmits everything.
        both = np.stack([link, s[:, place[1], place[1]]])
        if (np.abs(np.abs(both) - 1) < 0.13).all() and (both != 1).any(axis=1).all():
            if (np.abs(np.angle(both, deg=True)) < 1.1).all():
                return _FORMATS["ri"]
            if (np.abs(both) > 1).all():
                return _FORMATS["ma"]
    elif stated == "ri" and 10 < np.abs(link.imag).max() <= 360:
        if (link.real < 0).all() or (np.abs(link.real) <= 1).all() or (reflection is not None and reflection.min() > 2):
            return "levels and angles"
    elif stated == "ma" and (link.real < 0).any():
        # A negative real part passes for a magnitude turned by 180 degrees, and an imaginary one for a tiny angle.
        turn_deg = np.degrees(np.abs(link.imag) / np.abs(link))
        if turn_deg.max() < 1 and turn_deg.max() > 1e-9 and (link.real > 0).any():
            return _FORMATS["ri"]
    return None


def wrong_format(name: str, stated: str | None, looks: str) -> InputError:
    return InputError(
        f"{name}: its option line says {_FORMATS[stated or 'ma']}, but the values look like {looks}. "
        f"Correct that line to DB, MA or RI; or declare the true {how_to_declare('`format`')}."
    )


def comment_notes(header: Header, s: ComplexArray, name: str, declared: Declarations) -> list[str]:
    """Version 1 has no keyword for other parameters or another order, so instruments list them in comments."""
    if header.version_2 or s.shape[1] < 2:
        return []
    comments = [comment.upper() for comment in header.comments]
    if len(set(_MIXED_MODE.findall("\n".join(comments)))) >= 4:
        said = "its comments list mixed-mode parameters"
        if declared.parameter:
            return [f"{said}. {declared.link} is read by its place in the matrix."]
        raise InputError(
            f"{name}: {said}, so the place of S21 holds another. Save single-ended S-parameters, or name the link by "
            f"its place in the matrix with {how_to_declare('`parameter`')}."
        )
    listings = [(comment, list(dict.fromkeys(PAIR_NAMES.findall(comment)))) for comment in comments]
    listings = [(comment, named) for comment, named in listings if sorted(named) == sorted(_TWO_PORT_ORDER)]
    if s.shape[1] != 2 or not listings or declared.link not in ("S21", "S12"):
        return []
    comment, named = listings[-1]
    if named[1] == "S21" or (named[1] == "S12" and np.array_equal(s[:, 0, 1], s[:, 1, 0])):
        return []
    if named[1] == "S12":
        return ["a comment lists S12 before S21, against Touchstone's order. If it is right, choose `parameter`."]
    cure = how_to_declare(f'parameter = "{_TWO_PORT_ORDER[named.index("S21")]}"')
    said = (
        f"a comment lists {', '.join(named)}, against Touchstone's order. If it is right, take S21's place with {cure}"
    )
    if re.match(r"\W*F(REQ|\b)", comment) and not declared.parameter:  # it heads the columns
        raise InputError(f"{name}: {said}; if not, remove it.")
    return [f"{said}."]


_NUMBER = re.compile(r"[-+]?[0-9]+\.?[0-9]*([eE][-+]?[0-9]+)?")
_PIECE_CHARACTERS = 2_000_000
_DATA_LINE = re.compile(r"\n[ \t]*[-+.\d]")


def read_touchstone(text: str, name: str, declared: Declarations) -> Trace:
    return _read(parse_header(text, name), text, name, declared, [])


def _read(header: Header, text: str, name: str, declared: Declarations, notes: list[str]) -> Trace:
    body = text[header.end :]
    if not body:
        raise InputError(f"{name}: holds no points. Save the sweep again.")
    require_frequency_axis(header, name)
    first_row = split_values(body[: body.find("\n") % (len(body) + 1)].partition("!")[0])
    _settle_options(header, declared, first_row, name, notes)
    ports = header.ports or _count_ports(len(first_row), name)
    if ports == 2 and header.matrix == "full" and header.version_2 and not header.order:
        raise InputError(f"{name}: does not say if S21 or S12 comes first. Add [Two-Port Data Order] 21_12, or 12_21.")
    width = 1 + (2 * ports**2 if header.matrix == "full" else ports * (ports + 1))
    if ports == 1 and len(first_row) == 9 and not header.version_2:
        ports, width = 2, 9
        notes.append("is named as a one-port file, but has the columns of a two-port file and is read as one.")
    one_path = len(first_row) == 5 and _is_one_path(body, header, name)
    row, column = _link(declared, header, ports, one_path, name)
    if one_path:
        ports, width = 2, 5

    parsed = _parse_plain(body, header, ports) if len(first_row) == width and not one_path else None
    if parsed:
        lines = range(header.first_line, header.first_line + parsed[0].size)
    else:
        if body.count("\n") > MAX_SWEEP_POINTS:
            lines_a_point = math.ceil((width - 1) / max(len(first_row) - 1, 1))
            require_few_enough(sum(1 for _ in _DATA_LINE.finditer(f"\n{body}")) // lines_a_point, name)
        points = gather_points(data_rows(body, header, name), body, width, name)
        rows, lines = points.rows, points.lines
        _require_count(header, len(rows), name)
        ends = [values[-1] for values in rows[-20:]]
        holds_link = one_path or row == column == ports - 1
        if points.open_ended and not last_row_is_usable(ends[:-1], ends[-1], holds_link, notes):
            rows = rows[:-1]
        parsed = _parse("\n".join(" ".join(values) + " 0 0 0 0" * one_path for values in rows), header, ports)
    frequency, s = parsed
    negative = header.format == "ma" and any(re.match(r"-[0.]*[1-9]", value) for value in first_row[1::2])
    looks = "dB, or real parts: a magnitude is negative" if negative else contradiction(s, (row, column), header.format)
    if looks and declared.format not in (None, header.format):
        overruled = [f'its values contradict its option line, so format = "{declared.format}" is used.']
        return _read(replace(header, format=declared.format), text, name, declared, overruled)
    if looks and (negative or not declared.format):
        raise wrong_format(name, header.format, looks)
    if not one_path:
        notes += comment_notes(header, s, name, declared)
    s11, s22 = (None, None) if row == column else (s[:, column, column], s[:, row, row])
    return Trace(in_hz(frequency, header.unit, declared, name, notes), s[:, row, column], s11, s22, lines, notes)


def _settle_options(header: Header, declared: Declarations, first_row: list[str], name: str, notes: list[str]) -> None:
    if not header.has_option_line:
        if not (declared.format and declared.frequency_unit):
            marked = [
                f" Line {number}, {excerpt(line)}, is not one." for number, line in header.strays if line[0] == "#"
            ]
            values = np.array([float(word) if _NUMBER.fullmatch(word) else np.nan for word in first_row])
            likely = "db" if evidently_db(values[1::2]) else OPEN
            cure = how_to_declare(f'format = "{likely}" (db, ma or ri)', unit_hint(values[:1]))
            raise InputError(
                f'{name}: has no option line (like "# Hz S DB R 50"), so its units are unknown.{"".join(marked[:1])} '
                f"Save the sweep again, or declare the right {cure}."
            )
    elif header.strays:
        number, line = header.strays[0]
        if re.search(r"(?:[\s,;][-+]?[\d.]+(?:[eE][-+]?\d+)?(?=[\s,;]|$)){2}", header.strays[-1][1]):
            number, line = header.strays[-1]
            raise InputError(f"{name}, line {number}: {excerpt(line)} is a damaged point. Save the sweep again.")
        notes.append(f"line {number}, {excerpt(line)}, is taken as a comment.")
    if declared.format and header.format not in (None, declared.format):
        notes.append(f'states its own format, so format = "{declared.format}" is not used.')
    header.format = header.format or declared.format
    assumed = [] if header.unit or declared.frequency_unit else ["frequencies in GHz"]
    header.unit = "ghz" if assumed else header.unit
    if not header.format:
        header.format = "ma"
        assumed.append("magnitude and angle")
    if assumed and not header.version_2:
        notes.append(f"its option line is incomplete, so Touchstone's defaults are taken: {', '.join(assumed)}.")


def _count_ports(values: int, name: str) -> int:
    if values not in (3, 5, 9):
        raise InputError(f"{name}: does not say how many ports it has. Give it their suffix, like .s2p or .s4p.")
    return 1 if values == 3 else 2


def _is_one_path(body: str, header: Header, name: str) -> bool:
    """Whether rows of five values are whole points, S11 and S21 alone, and not halves of wrapped ones."""
    widths = [len(values) for _, values in data_rows(body, header, name)[:2]]
    return not header.version_2 and (header.ports == 1 or (header.ports in (None, 2) and widths == [5, 5]))


def _link(declared: Declarations, header: Header, ports: int, one_path: bool, name: str) -> tuple[int, int]:
    """The link's row and column in the S-matrix."""
    link = declared.link
    listed = re.search(r"MEASUREMENTS?:(.*)", "\n".join(header.comments).upper())
    measured = PAIR_NAMES.findall(listed[1]) if listed else []
    ask = how_to_declare('parameter = "S21"')
    if one_path:
        if link != "S21" or not (declared.parameter or measured == ["S11", "S21"]):
            raise InputError(
                f"{name}: has two pairs of columns and does not say what they are. If they are S11 and S21, "
                f"declare {ask}."
            )
        return 1, 0
    if ports == 1:
        if measured and measured[0] != link:
            cure = how_to_declare(f'parameter = "{measured[0]}"')
            raise InputError(f"{name}: holds only {measured[0]}. Save {link}; or, if this is the link, declare {cure}.")
        if not measured and not declared.parameter:
            raise InputError(f"{name}: is a one-port file and does not say that it holds S21. If so, declare {ask}.")
        return 0, 0
    if ports == 2 and len(measured) == 4 and link in measured and not {"S21", "S12"} & set(measured):
        column, row = divmod(measured.index(link), 2)
        return row, column
    if not (place := declared.place_in_matrix(ports)):
        raise InputError(f"{name}: has {ports} ports and no {link}. Name the link by its ports, like {ask}.")
    return place


def _parse(rows: str, header: Header, ports: int) -> tuple[FloatArray, ComplexArray]:
    """From one whole point a line. A long file goes in pieces, as scikit-rf needs many times the memory of its text."""
    # As version 2, since in version 1 scikit-rf takes all that follows a step back in frequency for noise data.
    order = (header.order or "21_12") if header.matrix == "full" else "12_21"
    head = (
        f"[Version] 2.0\n# Hz S {header.format} R 50\n[Number of Ports] {ports}\n[Two-Port Data Order] {order}\n"
        f"[Matrix Format] {header.matrix}\n[Network Data]\n"
    )
    pieces, start = [], 0
    while start < len(rows) or not pieces:
        stop = rows.find("\n", start + _PIECE_CHARACTERS) + 1 or len(rows)
        file = io.StringIO(head + rows[start:stop])
        file.name, start = "sweep.ts", stop
        pieces.append(Touchstone(file).get_sparameter_arrays())
    frequencies, matrices = zip(*pieces, strict=True)
    return np.concatenate(frequencies), np.concatenate(matrices)


def _parse_plain(body: str, header: Header, ports: int) -> tuple[FloatArray, ComplexArray] | None:
    """The usual file, checked almost for free: as many whole points as lines means one whole point a line."""
    rows = body.rstrip()
    if header.version_2 and rows[-6:].lower() == "\n[end]":
        rows = rows[:-6].rstrip()
    lines = rows.count("\n") + 1
    if len(rows) == len(body) or lines == 1 or lines > MAX_SWEEP_POINTS or any(mark in rows for mark in "!#[_,"):
        return None
    try:
        frequency, s = _parse(rows, header, ports)
    except ValueError:
        return None
    whole = frequency.size == lines and header.points in (None, lines) and bool(np.isfinite(frequency).all())
    return (frequency, s) if whole else None


def _require_count(header: Header, count: int, name: str) -> None:
    if header.points not in (None, count):
        raise InputError(
            f"{name}: holds {count} points, but its header declares {header.points}. "
            "The file was cut off or edited; save the sweep again."
        )
