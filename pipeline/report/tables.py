"""Tables for a page, which `parts.table` in templates/parts.html lays out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from markupsafe import Markup, escape

from ..models.fit import Fit
from ..models.parameter_text import value_and_interval

MISSING = "–"


@dataclass(frozen=True)
class Table:
    """Cells are text, and are escaped unless they are `Markup`. The first `left` columns hold words."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    left: int = 1

    def body(self) -> Markup:
        """The rows as HTML. Thousands of cells take a template too long."""
        starts = ['<td class="text">'] * self.left + ["<td>"] * (len(self.header) - self.left)
        lines = (
            "".join([f"{start}{escape(cell)}</td>" for start, cell in zip(starts, row, strict=True)])
            for row in self.rows
        )
        return Markup("".join(f"<tr>{line}</tr>\n" for line in lines))


def number(value: float | None, digits: int = 2, signed: bool = False) -> str:
    """Fixed decimals, or a dash where there is no number."""
    if value is None or not math.isfinite(value):
        return MISSING
    return f"{value:{'+' * signed}z.{digits}f}"


def parameter_cell(fit: Fit | None, name: str) -> str:
    """A fitted value with its 95 % interval in small type; a dash where the fit has no such parameter."""
    if fit is None or name not in fit.parameters:
        return MISSING
    value, interval = value_and_interval(fit, name)
    return Markup(f"{value} <small>{interval}</small>") if interval else value
