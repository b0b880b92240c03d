"""A result in brief, for a notebook's cell."""

from ..models.paper_table import fit_table
from ..outcome.campaign import Processed
from ..outcome.fitted import Fitted
from ..outcome.points import FittedPoints
from ..outcome.wording import describe_omitted, describe_source, describe_sweeps
from .page import render_part

_MOST = 12


def render_cell(result: Fitted) -> str:
    if isinstance(result, Processed):
        lines = [describe_sweeps(result), f"Verdict: {result.audit.verdict}. {result.audit.message}"]
        remarks = [finding.message for finding in result.audit.findings]
    else:
        assert isinstance(result, FittedPoints)
        lines, remarks = [describe_source(source) for source in result.sources], list(result.notes)
    fits = ([fit for fit in result.all_fits if fit.frequency_hz is None] or result.all_fits)[:_MOST]
    remarks += [*describe_omitted(result.omitted), *(f"Warning: {warning}" for warning in result.warnings)]
    if len(remarks) > _MOST:
        remarks[_MOST:] = [f"{len(remarks) - _MOST} more are in the summary."]
    return render_part("notebook.html", result=result, lines=lines, remarks=remarks, table=fit_table(fits))
