"""What a notebook shows of a result."""

from dataclasses import replace

from ....data.outcome import Outcome
from ..channel import describe_exponent, shows_channel
from ..tables import fit_table
from ..wording import describe_omitted, describe_scans, describe_source, describe_sweeps
from .page import render_template

_MOST_CELL_ROWS = 12


def render_cell(outcome: Outcome) -> str:
    """What a notebook shows of a result, as HTML: a few lines on its inputs, the main remarks and the main fits."""
    if outcome.campaign:
        audit = outcome.campaign.audit
        lines = [describe_sweeps(outcome), f"Verdict: {audit.verdict}. {audit.message}"]
        remarks = [finding.message for finding in audit.findings]
    else:
        lines = [describe_source(source) for source in outcome.sources]
        remarks = list(outcome.notes)

    if outcome.is_scan_at_one_distance:
        lines = [*describe_scans(outcome.scans, "The summary"), *lines]
        outcome = replace(outcome, fits=(), omitted=())

    if shows_channel(outcome):
        lines += [describe_exponent(outcome, advice) for advice in outcome.channel_advice[:_MOST_CELL_ROWS]]
    remarks += describe_omitted(outcome.omitted)
    remarks += [f"Warning: {warning}" for warning in outcome.warnings]
    if len(remarks) > _MOST_CELL_ROWS:
        remarks = [*remarks[:_MOST_CELL_ROWS], f"{len(remarks) - _MOST_CELL_ROWS} more are in the summary."]

    band_fits = [fit for fit in outcome.fits if fit.frequency_hz is None]
    main_fits = band_fits or outcome.fits
    table = fit_table(main_fits[:_MOST_CELL_ROWS])
    return render_template("notebook.html", outcome=outcome, lines=lines, remarks=remarks, table=table)
