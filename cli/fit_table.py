"""Fits as tables for the terminal."""

from collections.abc import Sequence

from rich import box
from rich.table import Table

from ..instruments.units import format_frequency
from ..pipeline.models.fit import Fit, describe_group


def plain_table(*headers: str, left: int = 1) -> Table:
    """A table whose first `left` columns are text, and the rest numbers."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, header in enumerate(headers):
        table.add_column(header, justify="left" if index < left else "right", overflow="fold")
    return table


def parameter_text(fit: Fit, name: str) -> str:
    """A value with half its 95 % interval, or with both ends where they are lopsided."""
    value, ends = fit.parameters[name], fit.intervals.get(name)
    if name.endswith("_hz"):
        return format_frequency(float(f"{value:.5g}"))
    digits = 2 if name.endswith("_db") else 3
    if ends is None:
        return f"{value:.{digits}f}"
    if abs(ends[0] + ends[1] - 2 * value) > 0.1 * (ends[1] - ends[0]):
        return f"{value:.{digits}f} ({ends[0]:.{digits}f} to {ends[1]:.{digits}f})"
    return f"{value:.{digits}f} ±{(ends[1] - ends[0]) / 2:.{digits}f}"


def _labelled(fit: Fit, name: str) -> str:
    label = name.removesuffix("_hz").removesuffix("_db").replace("frequency_", "freq. ")
    return f"{label} {parameter_text(fit, name)}{' dB' * name.endswith('_db')}"


def fit_table(fits: Sequence[Fit]) -> Table:
    """One row a fit, whatever its model."""
    grouped, tuned = any(fit.group for fit in fits), any(fit.frequency_hz for fit in fits)
    headers = [*["group"] * grouped, "model", *["frequency"] * tuned, "parameters (± is 95 %)"]
    table = plain_table(*headers, "sigma dB", "points", left=len(headers))
    for fit in fits:
        table.add_row(
            *[describe_group(fit.group)] * grouped,
            fit.model.upper(),
            *[format_frequency(fit.frequency_hz) if fit.frequency_hz else "all"] * tuned,
            ", ".join(_labelled(fit, name) for name in fit.parameters),
            f"{fit.sigma_db:.2f}",
            str(fit.points),
        )
    return table
