"""A result as plain values: summary.json, and the rows of fits.csv and audit.csv."""

import json
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ...instruments.arrays import FloatArray
from ..audit.outcome import Audit
from ..models.fit import Fit, describe_group
from ..processed import FORMAT, Processed
from .csv_text import csv_bytes

if TYPE_CHECKING:
    import pandas as pd

_USUAL_PARAMETERS = ("intercept_db", "exponent", "frequency_exponent", "b", "f0_hz")


def numbers(values: FloatArray) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in values.tolist()]


def json_bytes(document: Any) -> bytes:
    """Strict JSON, with a line for each entry of the top-level lists and tables, so that results diff well."""

    def lines(value: Any, indent: str) -> str:
        if isinstance(value, dict) and value and len(indent) < 4:
            entries, ends = [f"{json.dumps(key)}: {lines(item, indent + '  ')}" for key, item in value.items()], "{}"
        elif isinstance(value, list) and value and isinstance(value[0], dict | str):
            entries, ends = [json.dumps(item, allow_nan=False) for item in value], "[]"
        else:
            return json.dumps(value, allow_nan=False)
        return f"{ends[0]}\n{indent}  " + f",\n{indent}  ".join(entries) + f"\n{indent}{ends[1]}"

    return f"{lines(document, '')}\n".encode("ascii")


def summarise(result: Processed) -> dict[str, Any]:
    audit = result.audit
    sweeps = [
        {
            "file": measurement.file,
            "distance_m": measurement.distance_m,
            "labels": dict(measurement.labels),
            "masked_points": measurement.sweep.masked_points,
            "audited": bool(audited),
            "time_of_flight_s": profile and profile.time_of_flight_s,
            "rms_delay_spread_s": profile and profile.rms_delay_spread_s,
        }
        for measurement, audited, profile in zip(
            result.measurements, audit.audited, result.delays.profiles, strict=True
        )
    ]
    return {
        "format": FORMAT,
        "name": result.name,
        "date": result.date,
        "simulated": result.settings["simulated"],
        "reference_distance_m": result.reference_distance_m,
        "fits": [fit.as_dict() for fit in result.models.fits],
        "omitted_fits": [omitted.as_dict() for omitted in result.models.omitted],
        "audit": {
            "verdict": audit.verdict,
            "message": audit.message,
            "confidence": audit.confidence,
            "tolerance_db": audit.tolerance_db,
            "findings": [finding.as_dict() for finding in audit.findings],
            "notes": list(audit.notes),
            **{name: numbers(values) for name, values in audit.columns().items()},
        },
        "sweeps": sweeps,
        "delay_notes": list(result.delays.notes),
        "comparisons": [dict(comparison) for comparison in result.comparisons],
        "corrections": list(result.losses.corrections),
        "warnings": list(result.warnings),
    }


def fit_rows(fits: Sequence[Fit]) -> tuple[list[str], list[list[Any]]]:
    """A header, and a row for each fit: every parameter, with the ends of its 95 % interval beside it."""
    parameters = list(dict.fromkeys([*_USUAL_PARAMETERS, *(name for fit in fits for name in fit.parameters)]))
    fitted = {*_USUAL_PARAMETERS[:-1], *(name for fit in fits for name in fit.intervals)}
    header = ["model", "group", "frequency_hz", "points", "sigma_db"]
    for name in parameters:
        header += [name, f"{name}_low", f"{name}_high"] if name in fitted else [name]
    labels = list(dict.fromkeys(name for fit in fits for name in fit.group))
    rows = []
    for fit in fits:
        row: list[Any] = [fit.model, describe_group(fit.group), fit.frequency_hz, fit.points, fit.sigma_db]
        for name in parameters:
            row.append(fit.parameters.get(name))
            if name in fitted:
                row += fit.intervals.get(name) or (None, None)
        rows.append(row + [fit.group.get(name) for name in labels])
    return header + [f"label_{name}" if name in header else name for name in labels], rows


def fits_frame(fits: Sequence[Fit]) -> "pd.DataFrame":
    import pandas as pd

    header, rows = fit_rows(fits)
    labels = len({name for fit in fits for name in fit.group})
    numeric = {name: float for name in header[2 : len(header) - labels] if name != "points"}
    return pd.DataFrame(rows, columns=pd.Index(header)).astype(numeric)


def fits_csv(fits: Sequence[Fit]) -> bytes:
    return csv_bytes(*fit_rows(fits))


def audit_csv(audit: Audit) -> bytes:
    columns = audit.columns()
    rows = zip(*(values.tolist() for values in columns.values()), strict=True)
    return csv_bytes([*columns, "verdict"], ([*row, audit.verdict] for row in rows))
