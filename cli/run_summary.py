"""What `friis run` says: the verdict and the next step; and after the warnings, the campaign and its fits."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..calibration.free_space import free_space_loss_db
from ..calibration.windows import describe_left_over
from ..data.arrays import IntArray
from ..data.findings import KINDS, Audit, Finding, shows_gain_error
from ..data.fits import Fit
from ..data.outcome import CampaignOutcome, Outcome, campaign_of
from ..data.result_names import REPORT, TABLE_NAMES
from ..data.settings import describe_group
from ..data.units import format_distance
from ..pipeline.models.registry import format_parameter
from ..pipeline.output.tables import fault_table
from ..pipeline.output.text_table import TextTable
from ..pipeline.output.wording import (
    describe_circular,
    describe_comparison,
    describe_omitted,
    describe_scans,
    describe_sweeps,
)
from .fit_table import fit_lines, show_channel
from .terminal import condense_findings, headline, next_step, say, say_each, say_written, show, table_lines, whole, wrap

_MOST_FINDINGS = 4
_MOST_WINDOWS = 5
_MOST_FITS = 9
_MOST_OMITTED = 3
_COLOURS = {"consistent": "green", "inconclusive": "yellow"}  # the other verdicts are red
_FLAG_FOR_TABLE: dict[str, str] = dict(zip(TABLE_NAMES, ("--gain", "--tx-gain", "--rx-gain"), strict=True))


class _Bullet(NamedTuple):
    """A finding, or several like ones, as the terminal tells it. Those of a low `rank` are the last to be cut."""

    kind: str
    text: str
    rank: int


def show_verdict(outcome: Outcome, files: Sequence[Path]) -> None:
    """Print a campaign's verdict, its chief findings and the next step. `files` are those that were written."""
    campaign = campaign_of(outcome)
    audit = campaign.audit
    if circular := describe_circular(campaign):
        headline(circular, "red")
    if outcome.is_scan_at_one_distance:
        _show_scans(outcome, files[0].parent)
    headline(f"Verdict: {audit.verdict}. {audit.message}", _COLOURS.get(audit.verdict, "red"))
    say_each(_chief_findings(audit.findings))
    if not outcome.is_scan_at_one_distance:
        has_report = any(file.name == REPORT for file in files)
        _show_next_step(audit, files[0].parent, has_report=has_report)


def _show_scans(outcome: Outcome, folder: Path) -> None:
    """A scan at one distance was not made to check the gains, so its best direction and its figure come first."""
    for paragraph in describe_scans(outcome.scans, "summary.json"):
        headline(paragraph)
    figures = ("--figure", "angle-scan", "--figure", "antenna-pattern")
    next_step("draw the scan, also as gain in dBi:", "friis", "plot", folder, *figures)
    say("")


def _chief_findings(findings: Sequence[Finding]) -> list[str]:
    """A few findings in their own order, and then the kinds of the rest."""
    bullets = _ranked_bullets(findings)
    by_rank = sorted(range(len(bullets)), key=lambda index: bullets[index].rank)
    shown = sorted(by_rank[:_MOST_FINDINGS])
    cut = sorted(by_rank[_MOST_FINDINGS:])

    texts = [bullets[index].text for index in shown]
    if cut:
        kinds = dict.fromkeys(bullets[index].kind for index in cut)
        texts.append(f"More in summary.json and the report: {', '.join(kinds)}.")
    return texts


def _ranked_bullets(findings: Sequence[Finding]) -> list[_Bullet]:
    """The first of each kind ranks before the second of any."""
    by_kind = defaultdict(list)
    for finding in findings:
        by_kind[finding.kind].append(finding)

    bullets = []
    for kind, alike in by_kind.items():
        texts = condense_findings(alike, "summary.json")
        for rank, text in enumerate(texts):
            is_second_of_pair = rank == 1 and alike[0].file  # two swapped files are one fault
            bullets.append(_Bullet(kind, text, 0 if is_second_of_pair else rank))
    return bullets


def _show_next_step(audit: Audit, folder: Path, *, has_report: bool) -> None:
    """The findings say how to mend each fault. This says which comes first, and what to type."""
    kinds = {finding.kind for finding in audit.findings}
    urgent_faults = [traits.subject for kind, traits in KINDS.items() if traits.urgent and kind in kinds]
    if audit.verdict == "consistent":
        caution = f"see to {urgent_faults[0]} before you rely on the fits. Then " if urgent_faults else ""
        read = f"read {whole(folder / REPORT)} and " if has_report else ""
        next_step(f"{caution}{read}make the figures:", "friis", "plot", folder, "--out", "figures", "--format", "pdf")
    elif audit.corrected_tables:
        flags = []
        for name in audit.corrected_tables:
            flags += [_FLAG_FOR_TABLE[name], folder / name]
        next_step("if the antennas are the cause, run again with:", *flags, "--out", "corrected")
    elif audit.verdict == "distance_offset" and "distance_offset" in kinds:
        next_step("keep the gains. Correct the distances as above, and run again.")
    elif audit.verdict == "not_free_space":
        next_step("use the fits below, with the gains unchecked. `friis plan` lays out a bench that can check them.")
    elif audit.next_distances_m:
        distances = " and ".join(format_distance(distance_m, 4) for distance_m in audit.next_distances_m)
        next_step(f"keep the gains for now. Measure at {distances}, and run again.")
    else:
        fault = urgent_faults[0] if urgent_faults else "the first finding"
        next_step(f"keep the gains for now. See to {fault}, and run again.")


def show_details(outcome: Outcome, files: Sequence[Path]) -> None:
    """Print what the campaign holds, what was done to it, its fits, and the `files` that were written."""
    campaign = campaign_of(outcome)
    say("", f"{outcome.name}: {describe_sweeps(outcome)}")
    if campaign.left_over_hz:
        say(describe_left_over(campaign.left_over_hz))
    say(*campaign.corrections)
    if not outcome.is_scan_at_one_distance:
        _show_fits(outcome)
        say(*describe_scans(outcome.scans, "summary.json"))
    say(*map(describe_comparison, outcome.comparisons[:_MOST_FITS]))
    say_written(files)


def _show_fits(outcome: Outcome) -> None:
    campaign = campaign_of(outcome)
    band_fits = [fit for fit in outcome.fits if fit.frequency_hz is None]
    for lines in (_fault_lines(campaign), _window_lines(outcome), fit_lines(band_fits[:_MOST_FITS])):
        if lines:
            show(["", *lines])
    if len(band_fits) > _MOST_FITS:
        say(f"{len(band_fits) - _MOST_FITS} more fits are in fits.csv.")

    omitted = describe_omitted(outcome.omitted)
    say(*omitted[:_MOST_OMITTED])
    if len(omitted) > _MOST_OMITTED:
        say("More fits are left out: see summary.json.")
    show_channel(outcome)


def _fault_lines(campaign: CampaignOutcome) -> list[str]:
    """What each fault does to the fits, in the terminal's lower case and with narrow headings."""
    table = fault_table(campaign.effects)
    if not table.rows:
        return []
    header = [heading.lower().replace("without the ", "without\n") for heading in table.header]
    rows = []
    for model, parameter, *values in table.rows:
        rows.append([model, parameter[0].lower() + parameter[1:], *values])
    return table_lines(replace(table, header=header, rows=rows))


def _window_lines(outcome: Outcome) -> list[str]:
    """FI beside free space and CI in a few windows, for the group that is audited."""
    campaign = campaign_of(outcome)
    audit = campaign.audit
    d0_m = outcome.reference_distance_m
    audited_labels = campaign.labels[int(audit.audited.argmax())]
    audited_fits = [fit for fit in outcome.fits if fit.group.items() <= audited_labels.items()]
    fits = {(fit.model, fit.frequency_hz): fit for fit in audited_fits}

    header = [
        "GHz",
        f"free space\nat {format_distance(d0_m)}",
        "FI intercept\ndB",
        "FI\nexponent",
        "CI\nexponent",
        "gain error\ndB" if shows_gain_error(audit) else "excess loss\ndB",
    ]
    rows = []
    for window in _shown_windows(audit):
        centre_hz = float(campaign.frequency_hz[window])
        fi = fits.get(("fi", centre_hz))
        ci = fits.get(("ci", centre_hz))
        row = [
            f"{centre_hz / 1e9:.7g}",
            f"{free_space_loss_db(centre_hz, d0_m):.2f}",
            _parameter_cell(fi, "intercept_db"),
            _parameter_cell(fi, "exponent"),
            _parameter_cell(ci, "exponent"),
            _error_cell(float(audit.gain_error_db[window]), float(audit.gain_error_95_db[window])),
        ]
        rows.append(row)

    lines = table_lines(TextTable(header, rows, left=0))
    group = next((fit.group for fit in fits.values()), None)
    return wrap(describe_group(group)) + lines if group else lines


def _shown_windows(audit: Audit) -> IntArray:
    """Windows spread evenly over the band. That with the worst gain error takes the place of the nearest one."""
    even_steps = np.linspace(0, audit.frequency_hz.size - 1, _MOST_WINDOWS)
    windows = np.unique(even_steps.round().astype(int))
    worst = np.nan_to_num(np.abs(audit.gain_error_db)).argmax()
    nearest = np.abs(windows - worst).argmin()
    windows[nearest] = worst
    return windows


def _parameter_cell(fit: Fit | None, name: str) -> str:
    return format_parameter(fit, name) if fit else "-"


def _error_cell(error_db: float, half_width_db: float) -> str:
    if not np.isfinite(error_db):
        return "-"
    if not np.isfinite(half_width_db):
        return f"{error_db:+.2f}"
    return f"{error_db:+.2f} ± {half_width_db:.2f}"
