"""What a notebook shows of a result."""

from dataclasses import replace

from ....data.outcome import Outcome
from ..tables import fit_table
from ..wording import describe_omitted, describe_scans, describe_source, describe_sweeps
from .answer import answer_section
from .page import render_template

_MOST_CELL_ROWS = 12


def render_cell(outcome: Outcome) -> str:
    """What a notebook shows of a result, as HTML: its answer, its inputs, and the main remarks and fits."""
    if outcome.campaign:
        audit = outcome.campaign.audit
        lines = [describe_sweeps(outcome), f"Verdict: {audit.verdict}. {audit.message}"]
        remarks = [finding.message for finding in audit.findings]
    else:
        lines = [describe_source(source) for source in outcome.sources]
        remarks = list(outcome.notes)

    best_directions = []
    if outcome.is_scan_at_one_distance:
        best_directions = describe_scans(outcome.scans, "The summary")
        outcome = replace(outcome, fits=(), omitted=())

    remarks += describe_omitted(outcome.omitted)
    remarks += [f"Warning: {warning}" for warning in outcome.warnings]
    if len(remarks) > _MOST_CELL_ROWS:
        remarks = [*remarks[:_MOST_CELL_ROWS], f"{len(remarks) - _MOST_CELL_ROWS} more are in the summary."]

    band_fits = [fit for fit in outcome.fits if fit.frequency_hz is None]
    main_fits = band_fits or outcome.fits
    table = fit_table(main_fits[:_MOST_CELL_ROWS])
    return render_template(
        "notebook.html",
        outcome=outcome,
        best_directions=best_directions,
        answer=answer_section(outcome),
        lines=lines,
        remarks=remarks,
        table=table,
    )
