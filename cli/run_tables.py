"""What `friis run` says after the verdict: the campaign, the fits, and where the files are."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..calibration.free_space import free_space_loss_db
from ..calibration.window_layout import describe_left_over
from ..instruments.units import format_distance
from ..pipeline.audit.outcome import shows_gain_error
from ..pipeline.models.fit import describe_group
from ..pipeline.models.parameter_text import format_parameter
from ..pipeline.outcome.effects import effects_table
from ..pipeline.outcome.wording import describe_comparison, describe_omitted, describe_scan, describe_sweeps
from ..pipeline.results import Result
from .fit_table import fit_table
from .layout import table, wrap
from .terminal import say, say_written, show

_MOST_WINDOWS, _MOST_FITS, _MOST_OMITTED, _MOST_SCANS = 5, 9, 3, 3


def show_details(result: Result, files: Sequence[Path]) -> None:
    say("", f"{result.name}: {describe_sweeps(result)}")
    if result.left_over_hz:
        say(describe_left_over(result.left_over_hz))
    say(*result.corrections)

    over_band = [fit for fit in result.all_fits if fit.frequency_hz is None]
    for lines in (_effects_table(result), _window_table(result), fit_table(over_band[:_MOST_FITS])):
        if lines:
            show(["", *lines])
    if len(over_band) > _MOST_FITS:
        say(f"{len(over_band) - _MOST_FITS} more fits are in fits.csv.")
    omitted = describe_omitted(result.omitted)
    if len(omitted) > _MOST_OMITTED:
        omitted[_MOST_OMITTED:] = ["More fits are left out: see summary.json."]
    say(*omitted, *map(describe_comparison, result.comparisons[:_MOST_FITS]))
    say(*map(describe_scan, result.scans[:_MOST_SCANS]))
    say_written(files)


def _effects_table(result: Result) -> list[str]:
    titles, rows = effects_table(result.effects)
    headers = [title.lower().replace("without the ", "without\n") for title in titles]
    rows = [[model, parameter[0].lower() + parameter[1:], *values] for model, parameter, *values in rows]
    return table(headers, rows, left=2) if rows else []


def _window_table(result: Result) -> list[str]:
    """FI beside free space and CI in a few windows, the worst among them, for the group that is audited."""
    frequency_hz, audit = result.frequency_hz, result.audit
    labels = result.labels[int(audit.audited.argmax())]
    fits = {(fit.model, fit.frequency_hz): fit for fit in result.all_fits if fit.group.items() <= dict(labels).items()}
    columns = np.unique(np.linspace(0, frequency_hz.size - 1, _MOST_WINDOWS).round().astype(int))
    worst = np.nan_to_num(np.abs(audit.gain_error_db)).argmax()
    columns[np.abs(columns - worst).argmin()] = worst
    headers = [
        "GHz",
        f"free space\nat {format_distance(result.reference_distance_m)}",
        "FI intercept\ndB",
        "FI\nexponent",
        "CI\nexponent",
        "gain error\ndB" if shows_gain_error(audit) else "excess loss\ndB",
    ]
    rows = []
    for column in columns:
        fi, ci = (fits.get((model, float(frequency_hz[column]))) for model in ("fi", "ci"))
        error_db, half_db = audit.gain_error_db[column], audit.gain_error_95_db[column]
        rows.append(
            [
                f"{frequency_hz[column] / 1e9:.7g}",
                f"{free_space_loss_db(frequency_hz[column], result.reference_distance_m):.2f}",
                format_parameter(fi, "intercept_db") if fi else "-",
                format_parameter(fi, "exponent") if fi else "-",
                format_parameter(ci, "exponent") if ci else "-",
                f"{error_db:+.2f}{f' ± {half_db:.2f}' * bool(np.isfinite(half_db))}" if np.isfinite(error_db) else "-",
            ]
        )
    group = next((describe_group(fit.group) for fit in fits.values()), "")
    return [*(wrap(group) if group else []), *table(headers, rows, left=0)]
