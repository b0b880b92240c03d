"""report.html: a campaign's verdict, figures, fits and provenance."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ....calibration.free_space import free_space_loss_db
from ....calibration.time_domain import SPREAD_RANGE_DB
from ....calibration.windows import describe_left_over
from ....data.arrays import FloatArray, evenly
from ....data.datasets import by_sweep
from ....data.findings import Audit, blamed_error_db
from ....data.fits import describe_group
from ....data.outcome import CampaignOutcome, Outcome, campaign_of
from ....data.units import format_distance, format_frequency
from ..charts.audit import TERM_NAMES, budget_chart, extrapolation_chart, gain_error_chart, quantity, sweep_excess_db
from ..charts.channel import flight_chart, profile_chart, rows_with_profile, spread_chart
from ..charts.chart import Chart
from ..charts.parameters import PARAMETERS, audited_charts, parameter_chart
from ..charts.path_loss import FittedGroup, fitted_groups, groups_to_draw, middle_window, sweeps_chart, window_chart
from ..screen import Figure, map_columns, on_screen, residual_figure, surface_figure, views_on_screen
from ..tables import (
    MISSING,
    HtmlTable,
    by_group,
    effects_table,
    fit_table,
    input_table,
    number,
    parameter_cell,
    published_table,
)
from ..wording import describe_omitted, describe_windows
from .fit import SWEEP_COLUMNS, channel_figures, channel_parts, sweep_cell
from .page import render_page

MOST_WINDOW_ROWS = 400
_TERM_SOURCES = {
    "scatter": "How far the sweeps disagree",
    "distance": "distance_uncertainty under [audit]",
    "instrument": "uncertainty under [instrument]",
    "tables": "uncertainty under [tx] and [rx], or in the tables",
    "extrapolation": "What the distances leave open of the near field, an offset, compression and drift",
}
_UNITS = {"db": "dB", "dbi": "dBi", "dbm": "dBm"}


def budget_table(audit: Audit) -> HtmlTable:
    def row(name: str, source: str, values_db: FloatArray, otherwise: str = "unknown") -> list[str]:
        known_db = values_db[np.isfinite(values_db)]
        if not known_db.size:
            return [name, source, otherwise, otherwise]
        return [name, source, number(float(np.median(known_db)), 3), number(known_db.max(), 3)]

    rows = [
        row(
            name,
            _TERM_SOURCES[term],
            audit.budget_db[term],
            "not stated" if term in ("instrument", "tables") else "unknown",
        )
        for term, name in TERM_NAMES.items()
    ]
    rows.append(row("Combined", "Root sum of squares of the terms that are stated", audit.gain_error_u_db))
    rows.append(row("Smallest significant error", "At 95 %, allowing for the number of windows", audit.threshold_db))
    return HtmlTable(["Term", "From", "Median (dB)", "Largest (dB)"], rows, left=2)


def window_table(outcome: Outcome, groups: Sequence[FittedGroup]) -> tuple[HtmlTable, int]:
    """FI beside CI in each window, and the number of rows that a table of all of them would have."""
    campaign = campaign_of(outcome)
    cut, fitted, rows = campaign.windows["window_cut"].values, [], []
    for group in groups:
        for column, centre_hz in enumerate(campaign.frequency_hz.tolist()):
            fi, ci = group.fits.get(("fi", centre_hz)), group.fits.get(("ci", centre_hz))
            if fi or ci:
                fitted.append((describe_group(group.labels), cut[column], centre_hz, fi, ci))
    for index in evenly(len(fitted), MOST_WINDOW_ROWS):
        title, is_cut, centre_hz, fi, ci = fitted[index]
        rows.append(
            [
                title,
                f"{'(cut) ' if is_cut else ''}{centre_hz / 1e9:.7g}",
                number(float(free_space_loss_db(centre_hz, outcome.reference_distance_m))),
                parameter_cell(fi, "intercept_db"),
                *(parameter_cell(fit, "exponent") for fit in (fi, ci)),
                *(number(fit.sigma_db, 3) if fit else MISSING for fit in (fi, ci)),
                str((fi or ci).points),
            ]
        )
    header = ["Frequency (GHz)", "Free space (dB)", "FI intercept (dB)", "FI exponent", "CI exponent"]
    return by_group([*header, "FI sigma (dB)", "CI sigma (dB)", "Sweeps"], rows, left=0), len(fitted)


def sweep_table(campaign: CampaignOutcome) -> HtmlTable:
    files, profiles = campaign.files, campaign.profiles
    words = {
        "#": [str(row + 1) for row in range(len(files))],
        "File": files,
        "Labels": [describe_group(labels) for labels in campaign.labels],
        "Read as": [describe_group(campaign.settings.sweeps[file].read.stated()) for file in files],
        "Audited": ["yes" if audited else "no" for audited in campaign.audit.audited],
    }
    words = {name: cells for name, cells in words.items() if any(cells)}
    columns = words | {
        "Distance": [format_distance(distance_m) for distance_m in campaign.distance_m],
        "Points": [str(sweep.frequency_hz.size) for sweep in campaign.sweeps],
        "Unused points": [str(np.count_nonzero(np.isnan(loss_db))) for loss_db in by_sweep(campaign.loss, "path_loss")],
        "Over free space (dB)": [number(value, signed=True) for value in sweep_excess_db(campaign).tolist()],
        "Time of flight (ns)": [number(each.time_of_flight_s * 1e9 if each else None, 3) for each in profiles],
    }
    for field, (title, _, _) in SWEEP_COLUMNS.items():
        if any(value is not None for value in campaign.sweep_values[field]):
            columns[title] = [sweep_cell(field, value) for value in campaign.sweep_values[field]]
    return HtmlTable(list(columns), list(zip(*columns.values(), strict=True)), left=len(words))


def settings_table(campaign: CampaignOutcome) -> HtmlTable:
    """A row for each section of the manifest."""
    rows = []
    for section, value in campaign.settings.as_dict().items():
        if section not in ("name", "sweeps") and (text := "; ".join(_settings("", value))):
            rows.append([section, text])
    for side in ("tx", "rx"):
        gain_dbi = campaign.windows[f"{side}_gain"].values
        ends = dict.fromkeys(number(end) for end in (gain_dbi.min(), gain_dbi.max()))
        rows.append([f"{side} gain as declared", f"{' to '.join(ends)} dBi at the windows’ centres"])
    return HtmlTable(["Section", "Settings, with defaults filled in"], rows, left=2)


def _settings(key: str, value: Any) -> Iterator[str]:
    if isinstance(value, Mapping):
        for name, item in value.items():
            if not (name == "window" and isinstance(item, float)):  # window_hz says it with a unit
                yield from _settings(f"{key} {name}".strip(), item)
    elif value is not None and value != []:
        name, _, unit = key.removesuffix("_db" if key.endswith("_hz_db") else "").rpartition("_")
        if unit not in ("hz", "m", "s", *_UNITS):
            name, unit = key, ""
        unit = "dbi" if key == "gain constant_db" else unit
        text = ", ".join(_setting_text(item, unit) for item in (value if isinstance(value, list) else [value]))
        yield f"{name.replace('_', ' ')} = {text}" if name else text


def _setting_text(value: Any, unit: str) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, str) or not unit:
        return str(value)
    if isinstance(value, list):
        return f"{value[1]:g} dB at {format_frequency(value[0])}"
    if unit in ("hz", "m"):
        return format_frequency(value) if unit == "hz" else format_distance(value)
    return f"{value * 1e9:g} ns" if unit == "s" else f"{value:g} {_UNITS[unit]}"


_FULL_POINTS, _FULL_SWEEP_POINTS, _THINNED_POINTS = 500_000, 5_001, 100_000
_PROFILE_POINTS = 60_000
_WINDOW_VIEWS = 9
_MOST_CURVES, _PAGE, _OVERVIEW = 36, 20, 12


def thinned_to(campaign: CampaignOutcome) -> int | None:
    """The points drawn of each sweep; None where all can be."""
    sizes = [sweep.frequency_hz.size for sweep in campaign.sweeps]
    if sum(sizes) <= _FULL_POINTS and max(sizes) <= _FULL_SWEEP_POINTS:
        return None
    return int(np.clip(_THINNED_POINTS // len(sizes), 100, 2000))


def frequency_figure(campaign: CampaignOutcome) -> Figure | None:
    most = thinned_to(campaign)
    return _paged(campaign, range(len(campaign.files)), lambda rows: sweeps_chart(campaign, rows, most))


def distance_figure(outcome: Outcome, groups: Sequence[FittedGroup]) -> Figure | None:
    """A menu of a few windows across the band. It opens on the worst gain error, if there is one."""
    campaign = campaign_of(outcome)
    names, audit = [*map(format_frequency, campaign.frequency_hz.tolist())], campaign.audit
    first = (
        int(np.nanargmax(np.abs(blamed_error_db(audit)))) if audit.verdict == "gain_error" else middle_window(campaign)
    )
    others = sorted(set(range(len(campaign.files))).difference(*(group.rows for group in groups)))
    columns = np.union1d(evenly(len(names), _WINDOW_VIEWS), [first]).tolist()
    charts = {names[column]: window_chart(outcome, groups, column, others) for column in columns}
    return views_on_screen("Window at", charts, 450, names[first])


def group_figures(outcome: Outcome, group: FittedGroup) -> dict[str, Figure | None]:
    fits = [*group.fits.values()]
    figures = {name: on_screen(parameter_chart(outcome, fits, parameter)) for name, parameter in PARAMETERS.items()}
    return figures | {model: surface_figure(outcome, group, model) for model in ("cif", "abg")}


def delay_figures(campaign: CampaignOutcome) -> dict[str, Figure | None]:
    all_rows = rows_with_profile(campaign)
    most = int(np.clip(_PROFILE_POINTS // max(len(all_rows), 1), 200, 1024))
    return {
        "delay-profiles": _paged(campaign, all_rows, lambda rows: profile_chart(campaign, rows, most)),
        "time-of-flight": on_screen(flight_chart(campaign), 330),
        "spread-by-distance": on_screen(spread_chart(campaign), 330),
    }


def _paged(campaign: CampaignOutcome, rows: Sequence[int], chart: Callable[[Sequence[int]], Chart]) -> Figure | None:
    """All the sweeps in one figure; or where they are too many, a sample and then a menu of pages."""
    if len(rows) <= _MOST_CURVES:
        return on_screen(chart(rows), 430) if rows else None
    views = {f"{_OVERVIEW} of {len(rows)}, nearest to farthest": chart([rows[i] for i in evenly(len(rows), _OVERVIEW)])}
    for start in range(0, len(rows), _PAGE):
        page = rows[start : start + _PAGE]
        nearest, farthest = (format_distance(campaign.distance_m[row]) for row in (page[0], page[-1]))
        views[f"{page[0] + 1} to {page[-1] + 1}: {nearest} to {farthest}"] = chart(page)
    return views_on_screen("Sweeps", views, 430)


_VERDICT_TITLES = {
    "consistent": "Consistent with free space",
    "gain_error": "Gain error",
    "distance_offset": "Distance offset",
    "not_free_space": "Not free space",
    "inconclusive": "Inconclusive",
}


def render_report(outcome: Outcome) -> str:
    campaign = campaign_of(outcome)
    audit, groups = campaign.audit, fitted_groups(outcome)
    drawn = groups_to_draw(groups)
    figures = {
        "extrapolation": on_screen(extrapolation_chart(campaign)),
        "gain-error": on_screen(gain_error_chart(campaign)),
        "budget": on_screen(budget_chart(campaign), 300),
        "loss-by-frequency": frequency_figure(campaign),
        "loss-by-distance": distance_figure(outcome, drawn),
        "residuals": residual_figure(campaign),
        **delay_figures(campaign),
        **channel_figures(outcome.statistics, outcome.scans),
    }
    sets = _model_sets(outcome, drawn, titled=len(groups) > 1)
    for _, suffix, found in sets:
        figures |= {name + suffix: figure for name, figure in found.items()}

    by_window, window_rows = window_table(outcome, groups)
    return render_page(
        "campaign.html",
        figures,
        stamp="Simulated" if outcome.simulated else "",
        outcome=outcome,
        campaign=campaign,
        audit=audit,
        verdict_title=_VERDICT_TITLES[audit.verdict],
        quantity=quantity(audit),
        model_sets=[(title, suffix) for title, suffix, found in sets if any(found.values())],
        undrawn_groups=len(groups) - len(drawn),
        thinned_to=thinned_to(campaign),
        map_columns=map_columns(campaign),
        spread_range_db=SPREAD_RANGE_DB,
        effects_table=HtmlTable(*effects_table(campaign.effects), left=2),
        budget_table=budget_table(audit),
        band_table=fit_table([fit for fit in outcome.fits if fit.frequency_hz is None]),
        window_table=by_window,
        window_rows=window_rows,
        omitted_fits=describe_omitted(outcome.omitted),
        published_table=published_table(outcome.comparisons),
        channel=channel_parts(outcome.statistics, outcome.scans),
        sweep_table=sweep_table(campaign),
        settings_table=settings_table(campaign),
        windows=describe_windows(campaign),
        left_over=campaign.left_over_hz and describe_left_over(campaign.left_over_hz),
        input_table=input_table(campaign.sha256),
    )


def _model_sets(
    outcome: Outcome, groups: Sequence[FittedGroup], *, titled: bool
) -> list[tuple[str, str, dict[str, Figure | None]]]:
    """Each set of model figures, with its heading and the ending of its keys."""
    campaign = campaign_of(outcome)
    sets, total = [], len(campaign.files)
    for place, group in enumerate(groups, start=1):
        title = f"{group.title} ({len(group.rows)} of {total} sweeps)" if titled else ""
        sets.append((title, f"-{place}" if place > 1 else "", group_figures(outcome, group)))
    audited = np.flatnonzero(campaign.audit.audited).tolist()
    if audited and all(group.rows != audited for group in groups):
        figures = {name: on_screen(chart) for name, chart in audited_charts(outcome).items()}
        sets.append((f"The audited sweeps alone ({len(audited)} of {total})", "-audited", figures))
    return sets
