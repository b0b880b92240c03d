"""report.html for a campaign: its answer, verdict, figures, fits and provenance."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from statistics import median
from typing import Any, NamedTuple

import numpy as np

from ....calibration.free_space import free_space_loss_db
from ....calibration.time_domain import SPREAD_RANGE_DB
from ....calibration.windows import describe_left_over
from ....data.arrays import BoolArray, FloatArray, evenly
from ....data.datasets import by_sweep
from ....data.findings import blamed_error_db, shows_gain_error
from ....data.fits import Fit, Group
from ....data.outcome import CampaignOutcome, Outcome, campaign_of
from ....data.settings import describe_group
from ....data.units import format_distance, format_frequency
from ..charts.audit import budget_chart, extrapolation_chart, gain_error_chart, quantity, sweep_excess_db, term_names
from ..charts.channel import flight_chart, profile_chart, rows_with_profile, spread_chart
from ..charts.chart import Chart, RepeatRows, name_files, position_means
from ..charts.parameters import audited_charts
from ..charts.path_loss import (
    NO_LABELS,
    FittedGroup,
    distance_chart,
    distance_count,
    fitted_groups,
    in_window,
    middle_window,
    sweeps_chart,
)
from ..screen import Figure, on_screen, views_on_screen
from ..tables import by_group, fault_table, fit_table, parameter_cell, published_table
from ..text_table import MISSING, TextTable, number
from ..wording import describe_circular, describe_windows
from .answer import answer_chart
from .maps import map_columns, residual_figure, surface_figure
from .parts import FIRST_FIGURE_PX, SWEEP_COLUMNS, Figures, channel_figures, parameter_figures, render_outcome

_VERDICT_TITLES = {
    "consistent": "Consistent with free space",
    "gain_error": "Gain error",
    "distance_offset": "Distance offset",
    "not_free_space": "Not free space",
    "inconclusive": "Inconclusive",
}
_TERM_SOURCES = {
    "scatter": "How far the sweeps disagree",
    "distance": "distance_uncertainty under [audit]",
    "instrument": "uncertainty under [instrument]",
    "tables": "uncertainty under [tx] and [rx], or in the tables",
    "extrapolation": "What the distances leave open of the near field, an offset, compression and drift",
}
_USERS_TERMS = ("instrument", "tables")  # of the budget: only the user can state them
_SURFACE_MODELS = ("cif", "abg")  # campaign.html has a caption for each
_LEVEL_UNITS = {"db": "dB", "dbi": "dBi", "dbm": "dBm"}
_UNIT_ENDINGS = ("hz", "m", "s", *_LEVEL_UNITS)  # of a setting's key

# What a page has room for.
_MOST_DRAWN_GROUPS = 6
_MOST_WINDOW_ROWS = 400
_WINDOW_VIEWS = 9
_MOST_LISTED_SWEEPS = 100
_MOST_UNPAGED_SWEEPS = 36
_SWEEPS_PER_PAGE = 20
_OVERVIEW_SWEEPS = 12
_MOST_UNTHINNED_POINTS = 500_000
_MOST_UNTHINNED_SWEEP_POINTS = 5_001
_THINNED_POINTS = 100_000  # of all sweeps together
_PROFILE_POINTS = 60_000  # of all profiles together


class _ModelSet(NamedTuple):
    """The figures of the models that were fitted to one set of sweeps."""

    title: str
    suffix: str
    """Ends the keys of its figures on the page."""
    figures: Figures


class _WindowFits(NamedTuple):
    """One group's FI and CI in one window. One of them may be missing."""

    labels: Group
    centre_hz: float
    is_cut: bool
    fi: Fit | None
    ci: Fit | None


def render_report(outcome: Outcome) -> str:
    """The HTML page of a campaign's outcome."""
    is_scan = outcome.is_scan_at_one_distance
    if is_scan:
        outcome = replace(outcome, fits=(), omitted=())
    campaign = campaign_of(outcome)
    audit = campaign.audit
    groups = fitted_groups(outcome)
    drawn_groups = _groups_to_draw(campaign, groups)

    figures = {
        "extrapolation": on_screen(extrapolation_chart(campaign)),
        "gain-error": on_screen(gain_error_chart(campaign)),
        "budget": on_screen(budget_chart(campaign), height=300),
        "loss-by-frequency": _frequency_figure(campaign),
        "loss-by-distance": None if is_scan else _distance_figure(outcome, drawn_groups),
        "residuals": None if is_scan else residual_figure(campaign),
        "delay-profiles": _profile_figure(campaign),
        "time-of-flight": on_screen(flight_chart(campaign), height=330),
        "spread-by-distance": on_screen(spread_chart(campaign), height=330),
        **channel_figures(outcome),
    }
    model_sets = [] if is_scan else _model_sets(outcome, drawn_groups, titled=len(groups) > 1)
    for model_set in model_sets:
        figures |= {name + model_set.suffix: figure for name, figure in model_set.figures.items()}

    window_fits = _window_fits(campaign, groups)
    return render_outcome(
        "campaign.html",
        outcome,
        figures,
        campaign=campaign,
        is_scan=is_scan,
        audit=audit,
        circular=describe_circular(campaign),
        verdict_title=_VERDICT_TITLES[audit.verdict],
        shows_gain_error=shows_gain_error(audit),
        quantity=quantity(audit),
        model_sets=[model_set for model_set in model_sets if any(model_set.figures.values())],
        undrawn_groups=len(groups) - len(drawn_groups),
        has_repeats=len(_all_positions(campaign)) < len(campaign.files),
        thinned_to=_thinned_to(campaign),
        map_columns=map_columns(campaign),
        spread_range_db=SPREAD_RANGE_DB,
        effects_table=fault_table(() if is_scan else campaign.effects),
        budget_table=_budget_table(campaign),
        band_table=fit_table([fit for fit in outcome.fits if fit.frequency_hz is None]),
        window_table=_window_table(window_fits, outcome.reference_distance_m),
        window_rows=len(window_fits),
        published_table=published_table(outcome.comparisons),
        sweep_table=_sweep_table(campaign),
        settings_table=_settings_table(campaign),
        windows=describe_windows(campaign),
        left_over=describe_left_over(campaign.left_over_hz) if campaign.left_over_hz else "",
    )


# Figures


def _groups_to_draw(campaign: CampaignOutcome, groups: Sequence[FittedGroup]) -> Sequence[FittedGroup]:
    """All of a few; of many, those with the most distances."""
    if len(groups) <= _MOST_DRAWN_GROUPS:
        return groups
    with_slope = [group for group in groups if distance_count(campaign, group) > 1]
    with_slope.sort(key=lambda group: distance_count(campaign, group), reverse=True)
    return with_slope[:_MOST_DRAWN_GROUPS]


def _all_positions(campaign: CampaignOutcome) -> RepeatRows:
    return campaign.repeats_among(range(len(campaign.files)))


def _thinned_to(campaign: CampaignOutcome) -> int | None:
    """The points drawn of each curve; None where all can be."""
    sizes = []
    for repeats in _all_positions(campaign):
        curve_count = 1 if len(repeats) == 1 else 3  # a mean comes with the two edges of its range
        sizes += [campaign.sweeps[repeats[0]].frequency_hz.size] * curve_count
    if sum(sizes) <= _MOST_UNTHINNED_POINTS and max(sizes) <= _MOST_UNTHINNED_SWEEP_POINTS:
        return None
    return int(np.clip(_THINNED_POINTS // len(sizes), 100, 2000))


def _frequency_figure(campaign: CampaignOutcome) -> Figure | None:
    most = _thinned_to(campaign)
    return _paged(campaign, _all_positions(campaign), lambda positions: sweeps_chart(campaign, positions, most))


def _profile_figure(campaign: CampaignOutcome) -> Figure | None:
    all_positions = campaign.repeats_among(rows_with_profile(campaign))
    if not all_positions:
        return None
    most = int(np.clip(_PROFILE_POINTS // len(all_positions), 200, 1024))
    return _paged(campaign, all_positions, lambda positions: profile_chart(campaign, positions, most))


def _paged(
    campaign: CampaignOutcome, positions: RepeatRows, make_chart: Callable[[RepeatRows], Chart]
) -> Figure | None:
    """All the positions in one figure; or where they are too many, a sample and then a menu of pages."""
    if len(positions) <= _MOST_UNPAGED_SWEEPS:
        return on_screen(make_chart(positions), height=430)

    overview = [positions[place] for place in evenly(len(positions), _OVERVIEW_SWEEPS)]
    views = {f"{_OVERVIEW_SWEEPS} of {len(positions)}, nearest to farthest": make_chart(overview)}
    for start in range(0, len(positions), _SWEEPS_PER_PAGE):
        page = positions[start : start + _SWEEPS_PER_PAGE]
        first = page[0][0]
        last = page[-1][-1]
        nearest = format_distance(campaign.distance_m[first])
        farthest = format_distance(campaign.distance_m[last])
        views[f"{first + 1} to {last + 1}: {nearest} to {farthest}"] = make_chart(page)
    return views_on_screen("Sweeps", views, height=430)


def _distance_figure(outcome: Outcome, groups: Sequence[FittedGroup]) -> Figure | None:
    """A menu: the answer, and the measurements in a few windows. One of those has the worst gain error, if any."""
    campaign = campaign_of(outcome)
    if campaign.audit.verdict == "gain_error":
        telling_column = int(np.nanargmax(np.abs(blamed_error_db(campaign.audit))))
    else:
        telling_column = middle_window(campaign)
    columns = np.union1d(evenly(campaign.frequency_hz.size, _WINDOW_VIEWS), [telling_column])

    other_sweeps = set(range(len(campaign.files)))
    for group in groups:
        other_sweeps -= set(group.sweeps)

    views = {}
    if chart := answer_chart(outcome):
        has_fit = any(answer.fit for answer in outcome.answers)
        views["the answer" if has_fit else "the points alone"] = chart
    for centre_hz in campaign.frequency_hz[columns].tolist():
        chart = distance_chart(outcome, in_window(groups, centre_hz), centre_hz, sorted(other_sweeps))
        views[f"all models at {format_frequency(centre_hz)}"] = chart
    return views_on_screen("Show", views, height=FIRST_FIGURE_PX)


def _model_sets(outcome: Outcome, groups: Sequence[FittedGroup], *, titled: bool) -> list[_ModelSet]:
    """A set for each group, and one for the audited sweeps unless they are a group."""
    campaign = campaign_of(outcome)
    sweep_count = len(campaign.files)
    model_sets = []
    for place, group in enumerate(groups, start=1):
        title = ""
        if titled:
            title = f"{describe_group(group.labels) or NO_LABELS} ({len(group.sweeps)} of {sweep_count} sweeps)"
        suffix = f"-{place}" if place > 1 else ""
        surfaces = {model: surface_figure(outcome, group, model) for model in _SURFACE_MODELS}
        model_sets.append(_ModelSet(title, suffix, parameter_figures(outcome, group.fits) | surfaces))

    audited = np.flatnonzero(campaign.audit.audited).tolist()
    if audited and all(list(group.sweeps) != audited for group in groups):
        title = f"The audited sweeps alone ({len(audited)} of {sweep_count})"
        figures = {name: on_screen(chart) for name, chart in audited_charts(outcome).items()}
        model_sets.append(_ModelSet(title, "-audited", figures))
    return model_sets


# The uncertainty budget


def _budget_table(campaign: CampaignOutcome) -> TextTable:
    audit = campaign.audit
    sources = _TERM_SOURCES | {"tables": campaign.pair["file"]} if campaign.pair else _TERM_SOURCES
    rows = []
    for term, name in term_names(campaign).items():
        if_missing = "not stated" if term in _USERS_TERMS else "unknown"
        rows.append(_budget_row(name, sources[term], audit.budget_db[term], if_missing))
    rows += [
        _budget_row("Combined", "Root sum of squares of the terms that are stated", audit.gain_error_u_db),
        _budget_row("Smallest significant error", "At 95 %, allowing for the number of windows", audit.threshold_db),
    ]
    return TextTable(["Term", "From", "Median (dB)", "Largest (dB)"], rows, left=2)


def _budget_row(name: str, source: str, by_window_db: FloatArray, if_missing: str = "unknown") -> list[str]:
    known_db = by_window_db[np.isfinite(by_window_db)]
    if not known_db.size:
        return [name, source, if_missing, if_missing]
    return [name, source, number(float(np.median(known_db)), 3), number(known_db.max(), 3)]


# The fits in each window


def _window_fits(campaign: CampaignOutcome, groups: Sequence[FittedGroup]) -> list[_WindowFits]:
    """For each group and window that has either fit."""
    centres_hz = campaign.frequency_hz.tolist()
    cut = campaign.windows["window_cut"].values.tolist()
    window_fits = []
    for group in groups:
        fits = {(fit.model, fit.frequency_hz): fit for fit in group.fits}
        for centre_hz, is_cut in zip(centres_hz, cut, strict=True):
            fi = fits.get(("fi", centre_hz))
            ci = fits.get(("ci", centre_hz))
            if fi or ci:
                window_fits.append(_WindowFits(group.labels, centre_hz, is_cut, fi, ci))
    return window_fits


def _window_table(window_fits: Sequence[_WindowFits], d0_m: float) -> TextTable:
    """FI beside CI. Of too many rows it has an even choice."""
    header = [
        "Frequency (GHz)",
        "Free space (dB)",
        "FI intercept (dB)",
        "FI exponent",
        "CI exponent",
        "FI sigma (dB)",
        "CI sigma (dB)",
        "Sweeps",
    ]
    rows = [_window_row(window_fits[place], d0_m) for place in evenly(len(window_fits), _MOST_WINDOW_ROWS)]
    return by_group(header, rows, left=0)


def _window_row(window: _WindowFits, d0_m: float) -> list[str]:
    frequency = f"{window.centre_hz / 1e9:.7g}"
    either_fit = window.fi or window.ci
    assert either_fit
    return [
        describe_group(window.labels),
        f"(cut) {frequency}" if window.is_cut else frequency,
        number(float(free_space_loss_db(window.centre_hz, d0_m))),
        parameter_cell(window.fi, "intercept_db"),
        parameter_cell(window.fi, "exponent"),
        parameter_cell(window.ci, "exponent"),
        number(window.fi.sigma_db, 3) if window.fi else MISSING,
        number(window.ci.sigma_db, 3) if window.ci else MISSING,
        str(either_fit.points),
    ]


# The sweeps


def _sweep_table(campaign: CampaignOutcome) -> TextTable:
    """A row for each sweep; of many, for each position. A column that says nothing of any is left out."""
    files = campaign.files
    listed = _all_positions(campaign) if len(files) > _MOST_LISTED_SWEEPS else [[row] for row in range(len(files))]
    firsts = [repeats[0] for repeats in listed]
    words = {
        "#": [str(row + 1) for row in firsts],
        "File": [name_files(campaign, repeats) for repeats in listed],
        "Labels": [describe_group(campaign.labels[row]) for row in firsts],
        "Read as": [describe_group(campaign.settings.sweeps[files[row]].read.stated()) for row in firsts],
        "Audited": [_how_many(campaign.audit.audited[repeats]) for repeats in listed],
    }
    words = {title: cells for title, cells in words.items() if any(cells)}

    unused = [np.count_nonzero(np.isnan(loss_db)) for loss_db in by_sweep(campaign.loss, "path_loss")]
    excess_db = sweep_excess_db(campaign)
    flights_ns = [profile.time_of_flight_s * 1e9 if profile else None for profile in campaign.profiles]
    numbers = {
        "Distance": [format_distance(distance_m) for distance_m in campaign.distance_m[firsts]],
        "Points": [str(campaign.sweeps[row].frequency_hz.size) for row in firsts],
        "Unused points": [str(max(unused[row] for row in repeats)) for repeats in listed],
        "Over free space (dB)": [
            number(mean_db, signed=True) for mean_db in position_means(excess_db, listed).tolist()
        ],
    }
    if len(listed) < len(files):
        spans_db = [np.fmax.reduce(excess_db[repeats]) - np.fmin.reduce(excess_db[repeats]) for repeats in listed]
        numbers["Span of repeats (dB)"] = [number(float(span_db)) for span_db in spans_db]
    numbers["Time of flight (ns)"] = [number(flight_ns, 3) for flight_ns in _medians(flights_ns, listed)]
    for name, column in SWEEP_COLUMNS.items():
        values = campaign.sweep_values[name]
        if any(value is not None for value in values):
            numbers[column.title] = [column.cell(value) for value in _medians(values, listed)]

    columns = words | numbers
    rows = list(zip(*columns.values(), strict=True))
    return TextTable(list(columns), rows, left=len(words))


def _how_many(holds: BoolArray) -> str:
    """The word "yes" if it holds for all of a position's repeats, "no" if for none, and else like "7 of 9"."""
    if holds.all():
        return "yes"
    return f"{holds.sum()} of {holds.size}" if holds.any() else "no"


def _medians(values: Sequence[float | None], positions: RepeatRows) -> list[float | None]:
    """Of the known values of each position's repeats."""
    medians = []
    for repeats in positions:
        known = [value for row in repeats if (value := values[row]) is not None]
        medians.append(median(known) if known else None)
    return medians


# The settings


def _settings_table(campaign: CampaignOutcome) -> TextTable:
    """A row for each section of the manifest, and one for each antenna's gain."""
    rows = []
    for section, value in campaign.settings.as_dict().items():
        if section in ("name", "sweeps"):  # the heading and the table of sweeps give these
            continue
        if text := "; ".join(_setting_texts("", value)):
            rows.append([section, text])
    for side in ("tx", "rx"):
        gain_dbi = campaign.windows[f"{side}_gain"].values
        distinct_ends = dict.fromkeys([number(gain_dbi.min()), number(gain_dbi.max())])
        rows.append([f"{side} gain as declared", f"{' to '.join(distinct_ends)} dBi at the windows’ centres"])
    return TextTable(["Section", "Settings, with defaults filled in"], rows, left=2)


def _setting_texts(key: str, value: Any) -> Iterator[str]:
    """Like "reference distance = 10 cm", for each setting in `value` that is set. `key` is the path to it."""
    if isinstance(value, Mapping):
        for name, item in value.items():
            if name == "window" and isinstance(item, float):  # window_hz says it with a unit
                continue
            yield from _setting_texts(f"{key} {name}".strip(), item)
    elif value is not None and value != []:
        name, unit = _name_and_unit(key)
        items = value if isinstance(value, list) else [value]
        text = ", ".join(_value_text(item, unit) for item in items)
        yield f"{name.replace('_', ' ')} = {text}" if name else text


def _name_and_unit(key: str) -> tuple[str, str]:
    """A key without its unit, and that unit: "band_hz" gives "band" and "hz". The unit may be empty."""
    if key == "gain constant_db":
        return "gain constant", "dbi"
    if key.endswith("_hz_db"):  # a table of levels by frequency
        return key.removesuffix("_hz_db"), "hz"
    name, _, ending = key.rpartition("_")
    if ending in _UNIT_ENDINGS:
        return name, ending
    return key, ""


def _value_text(value: Any, unit: str) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, str) or not unit:
        return str(value)
    if isinstance(value, list):  # a row of a table
        return f"{value[1]:g} dB at {format_frequency(value[0])}"
    if unit == "hz":
        return format_frequency(value)
    if unit == "m":
        return format_distance(value)
    if unit == "s":
        return f"{value * 1e9:g} ns"
    return f"{value:g} {_LEVEL_UNITS[unit]}"
