"""Touchstone files whose numbers or comments contradict what the format says of them."""

import re

import numpy as np

from ..arrays import ComplexArray
from ..declarations import Declarations, how_to_declare
from ..errors import InputError
from .touchstone_header import Header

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
