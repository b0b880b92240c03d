"""The one record of a table of text. The terminal, the reports, LaTeX and Markdown each lay it out their own way.

It stands apart from tables.py, which needs the models and so scipy: `friis init` prints a table without them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

MISSING = "–"
"""Stands in a report's cell that has no number."""


@dataclass(frozen=True)
class TextTable:
    """A table in any medium. Its text is not yet escaped: that is left to whatever lays it out.

    Attributes
    ----------
    header : sequence of str
        The heading of each column.
    rows : sequence of sequence of str
        The cells. In a report, one that is `Markup` is taken as HTML.
    left : int
        How many columns, from the first on, hold words and are aligned left. The rest hold numbers.
    """

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    left: int = 1


def number(value: float | None, digits: int = 2, signed: bool = False) -> str:
    """A value with `digits` decimals, and its plus sign if `signed`; or a dash where there is no number."""
    if value is None or not math.isfinite(value):
        return MISSING
    sign = "+" if signed else ""
    return f"{value:{sign}z.{digits}f}"
