"""Tables for a page, which `parts.table` in templates/parts.html lays out."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from markupsafe import Markup, escape

from ..models.fit import Fit, describe_group
from ..models.parameter_text import value_and_interval

MISSING = "–"


@dataclass(frozen=True)
class HtmlTable:
    """Cells are text, and are escaped unless they are `Markup`. The first `left` columns hold words."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    left: int = 1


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


def by_group(header: list[str], rows: list[list[str]], left: int) -> HtmlTable:
    """Each row starts with its group, which is dropped where no row has one."""
    if any(row[0] for row in rows):
        return HtmlTable(["Group", *header], rows, left + 1)
    return HtmlTable(header, [row[1:] for row in rows], left)


def published_table(comparisons: Sequence[Mapping[str, Any]]) -> HtmlTable:
    rows = [
        [
            describe_group(entry["group"]),
            escape(entry["name"]) + Markup(' <span class="tag doubtful">extrapolated</span>') * entry["extrapolated"],
            Markup("{}. {}<br><small>{}</small>").format(entry["title"], entry["source"], " ".join(entry["notes"])),
            number(entry["bias_db"], signed=True),
            number(entry["rms_error_db"]),
            str(entry["points"]),
        ]
        for entry in comparisons
    ]
    return by_group(["Model", "Source and notes", "Bias (dB)", "RMS error (dB)", "Points"], rows, left=2)


def input_table(*sha256: Mapping[str, str]) -> HtmlTable:
    rows = [[name, Markup("<code>{}</code>").format(digest)] for own in sha256 for name, digest in own.items()]
    return HtmlTable(["Input", "SHA-256"], rows, left=2)
