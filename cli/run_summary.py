"""What `friis run` says: the answer, the verdict and the warnings; and on request the fits."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..calibration.free_space import free_space_loss_db
from ..calibration.windows import describe_left_over
from ..data.arrays import FloatArray, IntArray, finite_mean
from ..data.findings import Finding, shows_gain_error
from ..data.fits import Fit
from ..data.outcome import CampaignOutcome, Outcome, campaign_of
from ..data.result_names import REPORT
from ..data.settings import describe_group
from ..data.units import format_distance
from ..pipeline.models.registry import format_parameter
from ..pipeline.output.channel import describe_omitted_channels
from ..pipeline.output.tables import fault_table
from ..pipeline.output.text_table import TextTable
from ..pipeline.output.wording import describe_comparison, describe_omitted, describe_scans, describe_sweeps
from .answer import add_answers, add_limits
from .fit_table import channel_lines, fit_lines
from .page import ALWAYS, VERBOSE, Page
from .terminal import condense_findings, table_lines, wrap

_MOST_WINDOWS = 5
_COLOURS = {"consistent": "green", "inconclusive": "yellow"}  # the other verdicts are red


def show_run(outcome: Outcome, files: Sequence[Path], *, verbose: bool) -> None:
    """Print what was found in a campaign. `files` are those that were written."""
    campaign = campaign_of(outcome)
    audit = campaign.audit
    scans = describe_scans(outcome.scans, "summary.json")
    page = Page()

    add_answers(page, outcome)
    if outcome.is_scan_at_one_distance:  # it was not made to fit a model, so this is its answer
        for place, scan in enumerate(scans):
            page.add_headline(scan, rank=place)
    page.add_headline(f"Verdict: {audit.verdict}. {audit.message}", _COLOURS.get(audit.verdict, "red"))
    _add_findings(page, audit.findings)
    add_limits(page, outcome, told={finding.kind for finding in audit.findings})
    has_report = any(file.name == REPORT for file in files)
    page.add_warnings(outcome.warnings, "summary.json and the report" if has_report else "summary.json", rank=1)

    page.add_lines(["", *wrap(f"{outcome.name}: {describe_sweeps(outcome)}")], ALWAYS)
    if campaign.left_over_hz:
        page.add_each([describe_left_over(campaign.left_over_hz)], VERBOSE)
    page.add_each(campaign.corrections, rank=4, noun="correction")
    if not outcome.is_scan_at_one_distance:
        if verbose:
            _add_fits(page, outcome)
        page.add_each(scans, rank=4, noun="scan")
    page.add_each(map(describe_comparison, outcome.comparisons), rank=3, noun="comparison")
    page.add_written(files)
    page.show(verbose=verbose)


def _add_findings(page: Page, findings: Sequence[Finding]) -> None:
    """The first of each kind ranks before the second of any."""
    by_kind = defaultdict(list)
    for finding in findings:
        by_kind[finding.kind].append(finding)
    for alike in by_kind.values():
        for place, text in enumerate(condense_findings(alike, "summary.json")):
            is_second_of_pair = place == 1 and alike[0].file  # two swapped files are one fault
            page.add_lines(wrap(text, first="- "), 1 if is_second_of_pair else 1 + 2 * place, "finding")


def _add_fits(page: Page, outcome: Outcome) -> None:
    """What the faults do to the plain fits, a few windows' fits, and those over the band."""
    band_fits = [fit for fit in outcome.fits if fit.frequency_hz is None]
    tables = (
        _fault_lines(campaign_of(outcome)),
        _window_lines(outcome),
        fit_lines(band_fits),
        channel_lines(band_fits),
    )
    for lines in filter(None, tables):
        page.add_lines(["", *lines], VERBOSE)
    remarks = [*outcome.channel_notes, *describe_omitted(outcome.omitted), *describe_omitted_channels(outcome)]
    page.add_each(remarks, VERBOSE)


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
    error_db = audit.gain_error_db
    half_width_db = audit.gain_error_95_db
    if not shows_gain_error(audit):  # the audit's figure is only what another exponent leaves of the excess
        error_db = finite_mean(campaign.excess_db[audit.audited], axis=0)
        half_width_db = np.full(error_db.shape, np.nan)

    rows = []
    for window in _shown_windows(error_db):
        centre_hz = float(campaign.frequency_hz[window])
        fi = fits.get(("fi", centre_hz))
        ci = fits.get(("ci", centre_hz))
        row = [
            f"{centre_hz / 1e9:.7g}",
            f"{free_space_loss_db(centre_hz, d0_m):.2f}",
            _parameter_cell(fi, "intercept_db"),
            _parameter_cell(fi, "exponent"),
            _parameter_cell(ci, "exponent"),
            _error_cell(float(error_db[window]), float(half_width_db[window])),
        ]
        rows.append(row)

    lines = table_lines(TextTable(header, rows, left=0))
    group = next((fit.group for fit in fits.values()), None)
    return wrap(describe_group(group)) + lines if group else lines


def _shown_windows(error_db: FloatArray) -> IntArray:
    """Windows spread evenly over the band. That with the worst error takes the place of the nearest one."""
    even_steps = np.linspace(0, error_db.size - 1, _MOST_WINDOWS)
    windows = np.unique(even_steps.round().astype(int))
    worst = np.nan_to_num(np.abs(error_db)).argmax()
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
