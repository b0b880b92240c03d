"""Whether the last number of a text file is whole. A file that is cut off inside a number still parses."""

import re
from collections.abc import Sequence

from .source import SourceFile

_ROWS_COMPARED = 20
_ROWS_THAT_FIX_A_SHAPE = 8  # so many numbers with the same digits show that the instrument writes all alike


def last_row_is_usable(rows: Sequence[Sequence[str]], source: SourceFile, *, holds_link: bool) -> bool:
    """Judge the number that ends a file without a line break, by the numbers above it: it may have lost digits.

    Parameters
    ----------
    rows : sequence
        The file's points, each with its numbers as they are written.
    source : SourceFile
        It gets a note where the point is left out or in doubt.
    holds_link : bool
        Whether the last column belongs to the link. A doubt about any other column is not worth a warning.

    Returns
    -------
    bool
        False if the last point is to be left out.
    """
    *earlier, last = (row[-1].strip() for row in rows[-_ROWS_COMPARED:])
    earlier_shapes = {_shape(number) for number in earlier}
    shape = _shape(last)
    has_whole_exponent = "e00" in shape
    if shape and earlier_shapes == {shape} and (len(earlier) >= _ROWS_THAT_FIX_A_SHAPE or has_whole_exponent):
        return True

    shortest_earlier = min((len(number.lstrip("+-")) for number in earlier), default=0)
    is_shorter = len(last.lstrip("+-")) < shortest_earlier
    lacks_exponent = "e" not in shape and any("e" in other for other in earlier_shapes)
    if is_shorter or lacks_exponent:
        text = f'ends in "{last}" without a line break, and looks cut off. Its last point is left out.'
        source.note("last_point_cut_off", text)
        return False
    if holds_link or not earlier:
        text = f'ends in "{last}" without a line break. If it was cut off, its last point is wrong.'
        source.note("last_point_may_be_cut_off", text)
    return True


def _shape(number: str) -> str:
    """How a number is written, without its signs and its whole part: ".000e00" for -12.345E+01."""
    after_whole_part = re.sub(r"^[-+]?\d*|[-+]", "", number.lower())
    return re.sub(r"\d", "0", after_whole_part)
