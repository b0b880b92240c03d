"""What a fault does to the fitted models, found by fitting with and without it."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...instruments.arrays import FloatArray
from ...instruments.units import format_frequency
from ..models.fit import Samples
from ..models.least_squares import UndeterminedError
from ..models.linear import fit_linear

LossTable = tuple[FloatArray, FloatArray]
"""Distances, and path loss by (sweep, window)."""

_FORMATS = {
    "intercept_db": ("intercept", "{:.1f} dB"),
    "exponent": ("exponent", "{:.2f}"),
    "frequency_exponent": ("frequency exponent", "{:.2f}"),
    "b": ("b", "{:.3f}"),
}


def _changes(models: tuple[str, ...], now: LossTable, mended: LossTable, frequency_hz: FloatArray, d0_m: float) -> str:
    both = [replace(Samples.from_table(table[0], frequency_hz, table[1]), units=None) for table in (now, mended)]
    clauses = []
    for model in models:
        with suppress(UndeterminedError):
            fits, parts = [fit_linear(model, samples, d0_m, {}) for samples in both], []
            for parameter in fits[0].intervals:
                name, form = _FORMATS[parameter]
                value, right = (form.format(round(fit.parameters[parameter], 3) + 0.0) for fit in fits)
                if float(value.split()[0]) != float(right.split()[0]):
                    parts.append(f"{name} is {value} instead of {right.split()[0]}")
                elif parameter == "exponent":
                    parts.append(f"{name} stays at {value}")
            listed = f"{', its '.join(parts[:-1])} and its {parts[-1]}" if len(parts) > 1 else parts[0]
            clauses.append(f"{model.upper()}'s {listed}")
    return "; ".join(clauses)


def describe_effect(
    now: LossTable,
    mended: LossTable,
    frequency_hz: FloatArray,
    d0_m: float,
    window: int | None = None,
    *,
    band: bool = True,
) -> str:
    """Sentences on FI and CI in one window (by default a middle one), and on CIF and ABG over the band."""
    if window is None:
        filled = np.flatnonzero(np.isfinite(mended[1]).any(axis=0))
        window = int(filled[filled.size // 2])
    one = slice(window, window + 1)
    there = _changes(("fi", "ci"), (now[0], now[1][:, one]), (mended[0], mended[1][:, one]), frequency_hz[one], d0_m)
    over = _changes(("cif", "abg"), now, mended, frequency_hz, d0_m) if band else ""
    places = ((f"At {format_frequency(frequency_hz[window])}", there), ("Over the band", over))
    return "".join(f" {place}, {changes}." for place, changes in places if changes)
