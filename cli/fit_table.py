"""Fits as tables for the terminal."""

from collections.abc import Sequence

from rich import box
from rich.table import Table

from ..instruments.units import format_frequency
from ..pipeline.models.fit import TERM, Fit, describe_group
from ..pipeline.models.parameter_text import format_parameter


def plain_table(*headers: str, left: int = 1) -> Table:
    """A table whose first `left` columns are text, and the rest numbers."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, header in enumerate(headers):
        table.add_column(header, justify="left" if index < left else "right", overflow="fold")
    return table


def _labelled(fit: Fit, name: str) -> str:
    if name.startswith(TERM):
        return f"{name.removeprefix(TERM)} {format_parameter(fit, name)} dB each"
    unit = {"db": " dB", "hz": " GHz", "m": " m"}.get(name.rpartition("_")[2], "")
    label = (name.rpartition("_")[0] if unit else name).replace("frequency_", "freq. ").replace("_", " ")
    return f"{label} {format_parameter(fit, name)}{unit}"


def fit_table(fits: Sequence[Fit]) -> Table:
    """One row a fit, whatever its model."""
    grouped, tuned = any(fit.group for fit in fits), any(fit.frequency_hz for fit in fits)
    headers = [*["group"] * grouped, "model", *["frequency"] * tuned, "parameters (± is 95 %)"]
    table = plain_table(*headers, "sigma", "points", left=len(headers))
    for fit in fits:
        texts = [_labelled(fit, name) for name in fit.parameters if not name.startswith(TERM)]
        lines = [", ".join(texts[at : at + 2]) for at in range(0, len(texts), 2)]
        lines += [_labelled(fit, name) for name in fit.parameters if name.startswith(TERM)]
        table.add_row(
            *[describe_group(fit.group)] * grouped,
            fit.model.upper(),
            *[format_frequency(fit.frequency_hz) if fit.frequency_hz else "all"] * tuned,
            "\n".join(lines),
            f"{fit.sigma_db:.2f} dB",
            str(fit.points),
        )
    return table
