"""report.html: a campaign's verdict, figures, fits and provenance."""

from collections.abc import Sequence

import numpy as np

from ...calibration.time_domain import SPREAD_RANGE_DB
from ...calibration.window_layout import describe_left_over
from ..figures.audit import budget_chart, extrapolation_chart, gain_error_chart, quantity
from ..figures.groups import FittedGroup, fitted_groups, groups_to_draw
from ..figures.parameters import audited_charts
from ..models.paper_table import fit_table
from ..outcome.campaign import Processed
from ..outcome.effects import effects_table
from ..outcome.wording import describe_omitted, describe_windows
from . import campaign_tables as tables
from .campaign_figures import delay_figures, distance_figure, frequency_figure, group_figures, thinned_to
from .channel_figures import channel_figures
from .channel_tables import channel_parts
from .figures import Figure
from .map_figures import map_columns, residual_figure
from .page import render_page
from .screen import on_screen
from .tables import HtmlTable, input_table, published_table

_VERDICT_TITLES = {
    "consistent": "Consistent with free space",
    "gain_error": "Gain error",
    "distance_offset": "Distance offset",
    "not_free_space": "Not free space",
    "inconclusive": "Inconclusive",
}


def render_report(result: Processed) -> str:
    audit, groups = result.audit, fitted_groups(result)
    drawn = groups_to_draw(groups)
    figures = {
        "extrapolation": on_screen(extrapolation_chart(result)),
        "gain-error": on_screen(gain_error_chart(result)),
        "budget": on_screen(budget_chart(result), 300),
        "loss-by-frequency": frequency_figure(result),
        "loss-by-distance": distance_figure(result, drawn),
        "residuals": residual_figure(result),
        **delay_figures(result),
        **channel_figures(result.statistics, result.scans),
    }
    sets = _model_sets(result, drawn, titled=len(groups) > 1)
    for _, suffix, found in sets:
        figures |= {name + suffix: figure for name, figure in found.items()}

    window_table, window_rows = tables.window_table(result, groups)
    return render_page(
        "campaign.html",
        figures,
        stamp="Simulated" if result.simulated else "",
        result=result,
        audit=audit,
        verdict_title=_VERDICT_TITLES[audit.verdict],
        quantity=quantity(audit),
        model_sets=[(title, suffix) for title, suffix, found in sets if any(found.values())],
        undrawn_groups=len(groups) - len(drawn),
        thinned_to=thinned_to(result),
        map_columns=map_columns(result),
        spread_range_db=SPREAD_RANGE_DB,
        effects_table=HtmlTable(*effects_table(result.effects), left=2),
        budget_table=tables.budget_table(audit),
        band_table=fit_table([fit for fit in result.all_fits if fit.frequency_hz is None]),
        window_table=window_table,
        window_rows=window_rows,
        omitted_fits=describe_omitted(result.omitted),
        published_table=published_table(result.comparisons),
        channel=channel_parts(result.statistics, result.scans),
        sweep_table=tables.sweep_table(result),
        settings_table=tables.settings_table(result),
        windows=describe_windows(result),
        left_over=result.left_over_hz and describe_left_over(result.left_over_hz),
        input_table=input_table(result.sha256),
    )


def _model_sets(
    result: Processed, groups: Sequence[FittedGroup], *, titled: bool
) -> list[tuple[str, str, dict[str, Figure | None]]]:
    """Each set of model figures, with its heading and the ending of its keys."""
    sets, total = [], len(result.files)
    for place, group in enumerate(groups, start=1):
        title = f"{group.title} ({len(group.rows)} of {total} sweeps)" if titled else ""
        sets.append((title, f"-{place}" if place > 1 else "", group_figures(result, group)))
    audited = np.flatnonzero(result.audit.audited).tolist()
    if audited and all(group.rows != audited for group in groups):
        figures = {name: on_screen(chart) for name, chart in audited_charts(result).items()}
        sets.append((f"The audited sweeps alone ({len(audited)} of {total})", "-audited", figures))
    return sets
