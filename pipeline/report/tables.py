"""Tables for a page, which `parts.table` in templates/parts.html lays out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from markupsafe import Markup, escape

from ..models.fit import Fit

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
    value, ends, digits = fit.parameters[name], fit.intervals.get(name), 2 if name.endswith("_db") else 3
    if ends is None:
        return number(value, digits)
    # An interval that is narrower than the last digit must not read as zero.
    below, above = (number(max(reach, 10**-digits), digits) for reach in (value - ends[0], ends[1] - value))
    interval = f"±{above}" if below == above else f"+{above}/-{below}"
    return Markup(f"{number(value, digits)} <small>{interval}</small>")
