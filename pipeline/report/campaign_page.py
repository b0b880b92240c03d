"""report.html: a campaign's verdict, figures, fits and provenance."""

from ..result import Result
from .audit_figures import gain_error_figure
from .page import render_page


def render_report(result: Result) -> str:
    return render_page("campaign.html", {"gain-error": gain_error_figure(result)}, result=result, audit=result.audit)
