"""`friis.paper` and `friis paper`: the figures, the table and the methods of a paper, from one campaign or several."""

import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..data.arrays import FloatArray
from ..data.errors import InputError, Problem, Problems, counted, name_some, suggest
from ..data.fits import Fit, FitOptions, Group, OmittedFit
from ..data.manuscript import MOST_SCENARIOS, MULTI_FREQUENCY, Manuscript, Scenario
from ..data.outcome import Outcome, campaign_of
from ..data.settings import describe_group, label_text, with_settings
from ..data.units import format_band, format_frequency, parse_carrier_hz
from ..instruments.campaign.overrides import Gain, Overrides, PairPath
from .fitting.table_windows import is_swept, usual_centres_hz, with_channel_of
from .output.channel import channel_fits
from .output.charts.catalogue import listed
from .output.charts.path_loss import FittedGroup, distance_count, fitted_groups
from .output.paper_files import draw_figures, paper_files, store_paper
from .output.paper_table import table_frame
from .output.printed import checked_formats, drawing_warnings
from .output.wording import omitted_warnings
from .paper_inputs import open_paper_inputs
from .results import Result
from .stages.average_windows import average_windows
from .stages.fit import fit as fit_stage

PaperInput = str | os.PathLike[str] | Result

_MOST_TABLE_LINES = 54  # with a line for each scenario's name, and room left for the notes


class Paper:
    """What `paper` has made.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each campaign, group and frequency, as in table.csv.
    figures : dict of str to matplotlib.figure.Figure
        By the names of their files. What you change in them is saved too.
    warnings : tuple of str
        `paper` prints nothing, so read them here.
    files : list of Path
        Those that were last written.
    """

    def __init__(self, manuscript: Manuscript, warnings: Sequence[Problem]) -> None:
        self._manuscript = manuscript
        with drawing_warnings() as raised:
            self.figures: dict[str, Figure] = draw_figures(manuscript)
        self._warnings = [*warnings, *raised]
        self._left_behind: list[Problem] = []
        self.files: list[Path] = []

    @cached_property
    def table(self) -> pd.DataFrame:
        return table_frame(self._manuscript)

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(str(warning) for warning in records_of(self)[1])

    def save(self, folder: str | os.PathLike[str], *, format: str | Sequence[str] = "pdf") -> list[Path]:
        """Write the files, all of them or none, and return their paths.

        Parameters
        ----------
        folder : path
            It is made if need be. A file of your own in it is never replaced.
        format : str or list of str
            Of the figures: "pdf", "svg" or "png".
        """
        with drawing_warnings():  # they were heard when the figures were drawn
            files = paper_files(self._manuscript, self.figures, checked_formats(listed(format) or ["pdf"]))
        self.files, self._left_behind = store_paper(Path(folder), files)
        return self.files

    def __repr__(self) -> str:
        return f"<friis.Paper: the {self._manuscript.kind} fits of {', '.join(self._manuscript.by_campaign)}>"


def records_of(made: Paper) -> tuple[Manuscript, list[Problem]]:
    """All that a paper holds, and its warnings."""
    return made._manuscript, [*made._warnings, *made._left_behind]


def paper(
    *inputs: PaperInput | Sequence[PaperInput],
    out: str | os.PathLike[str] | None = None,
    format: str | Sequence[str] = "pdf",
    frequency: float | str | Sequence[float | str] | FloatArray | None = None,
    channel: bool = True,
    name: str | Sequence[str] | None = None,
    label: Mapping[str, Any] | None = None,
    gain: Gain | None = None,
    tx_gain: Gain | None = None,
    rx_gain: Gain | None = None,
    pair: PairPath | None = None,
    pattern: str | None = None,
    distance_unit: str | None = None,
    exclude: str | Sequence[str] | None = None,
    d0: float | str | None = None,
    window: float | str | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Paper:
    """Make the figures, the table, the methods and the MATLAB file of a paper that compares FI, CI, CIF and ABG.

    Parameters
    ----------
    *inputs : path or Result
        Campaigns, which are processed, or their results. Each group of each gets its own panels, and six fit a page.
    out : path, optional
        The folder for the files. Without it, nothing is written.
    format : str or list of str
        Of the figures: "pdf", "svg" or "png".
    frequency : float, str or list, optional
        Where FI and CI are fitted: Hz, or text with a unit. Each campaign takes those that it has swept. One that has
        none of them takes about seven round frequencies, or the `centres` of its manifest.
    channel : bool
        Whether to give the channel's own fits, or else the plain ones.
    name : str or list of str, optional
        What to call each input. By default it has its campaign's name, or its folder's if two would be alike.
    label : dict, optional
        Only the groups with these labels, like {"condition": "LOS"}. A campaign without the label stays whole.
    gain, tx_gain, rx_gain, pair, pattern, distance_unit, exclude, d0, window, settings : optional
        As for `process`. They hold for every campaign, and cannot change results that are already made.

    Returns
    -------
    Paper
    """
    overrides = Overrides(
        gain=gain,
        tx_gain=tx_gain,
        rx_gain=rx_gain,
        pair=pair,
        pattern=pattern,
        distance_unit=distance_unit,
        exclude=exclude or None,
        d0=d0,
        window=window,
        settings=settings or None,
    )
    given = []
    for entry in inputs:
        given += entry if isinstance(entry, list | tuple) else [entry]
    formats = checked_formats(listed(format))
    frequency_hz = np.unique([parse_carrier_hz(value) for value in listed(frequency)])

    named = open_paper_inputs(given, listed(name), overrides)
    warnings = [warning.within(title) for title, outcome in named.items() for warning in outcome.warnings]
    groups = _chosen_groups(named, label or {}, warnings)
    centres_hz = _table_centres_hz(named, frequency_hz, warnings)

    scenarios = []
    problems = Problems()
    for title, outcome in named.items():
        with problems.collect(within=title):
            scenarios += _scenarios(title, outcome, groups[title], centres_hz[title], channel=channel)
    problems.raise_if_any()

    manuscript = Manuscript(scenarios, channel)
    made = Paper(manuscript, [*warnings, *_length_warnings(manuscript)])
    if out is not None:
        made.save(out, format=formats)
    return made


# Which groups, and which frequencies


def _chosen_groups(
    outcomes: Mapping[str, Outcome], label: Mapping[str, Any], warnings: list[Problem]
) -> dict[str, list[FittedGroup]]:
    """Each campaign's groups that have the labels, and the two distances that a slope needs."""
    wanted = {str(name): str(label_text(text)) for name, text in label.items()}
    all_groups = {name: fitted_groups(outcome) for name, outcome in outcomes.items()}
    _require_known(wanted, [group.labels for groups in all_groups.values() for group in groups])

    chosen = {}
    problems = Problems()
    for name, groups in all_groups.items():
        own = {key: text for key, text in wanted.items() if any(key in group.labels for group in groups)}
        labelled = [group for group in groups if own.items() <= group.labels.items()]
        chosen[name] = [group for group in labelled if distance_count(campaign_of(outcomes[name]), group) > 1]
        if not labelled:
            text = f"has no group with {describe_group(own)}. Leave this input out, or choose other labels."
            problems.add(Problem.at(name, "paper_without_group", text))
        elif not chosen[name]:
            problems.add(_no_slope(outcomes[name]).within(name))
        elif flat := [f"[{describe_group(group.labels)}]" for group in labelled if group not in chosen[name]]:
            text = f"left out of the paper, as measured at one distance only: {name_some(flat)}."
            warnings.append(Problem.at(name, "paper_leaves_out_groups", text))
    problems.raise_if_any()

    count = sum(len(groups) for groups in chosen.values())
    if count > MOST_SCENARIOS:
        sizes = name_some([f"{name} has {counted(len(groups), 'group')}" for name, groups in chosen.items()], most=7)
        text = (
            f"A page has room for {MOST_SCENARIOS} campaigns or groups, and there are {count}: {sizes}. "
            "Give fewer inputs, or choose groups with --label."
        )
        raise InputError(Problem("paper_too_large", text).proposing("--label"))
    return chosen


def _require_known(wanted: Group, groups: Sequence[Group]) -> None:
    known = {f"{name}={text}" for labels in groups for name, text in labels.items()}
    for name, text in wanted.items():
        if f"{name}={text}" not in known:
            cure = suggest(f"{name}={text}", sorted(known))
            raise InputError(Problem.at("--label", "paper_unknown_label", f'no group has {name} = "{text}". {cure}'))


def _no_slope(outcome: Outcome) -> Problem:
    if np.unique(campaign_of(outcome).distance_m).size > 1:
        text = (
            "each of its groups was measured at one distance only, so none has a slope. If its labels are not to part "
            'the fits, name those that are, as in --set "analysis.group_by=[]".'
        )
        return Problem("paper_groups_at_one_distance", text).proposing("--set")
    text = "was measured at one distance only, so it has no slope. `friis run` and `friis plot` show what it has."
    return Problem("paper_at_one_distance", text)


def _table_centres_hz(
    outcomes: Mapping[str, Outcome], asked_hz: FloatArray, warnings: list[Problem]
) -> dict[str, FloatArray]:
    """Each campaign's frequencies in the table. One that no campaign has swept is an error."""
    campaigns = {name: campaign_of(outcome) for name, outcome in outcomes.items()}
    swept = {name: is_swept(campaign, asked_hz) for name, campaign in campaigns.items()}
    if unswept := [format_frequency(at_hz) for at_hz in asked_hz[~np.any(list(swept.values()), axis=0)]]:
        bands = ", ".join(dict.fromkeys(format_band(*campaign.band_hz) for campaign in campaigns.values()))
        text = f"nothing was measured at {name_some(unswept)}. Choose frequencies that were swept, within {bands}."
        raise InputError(Problem.at("--frequency", "paper_frequency_not_swept", text))

    centres_hz = {}
    for name, campaign in campaigns.items():
        centres_hz[name] = asked_hz[swept[name]] if swept[name].any() else usual_centres_hz(campaign)
        if asked_hz.size and not swept[name].any():
            text = "has none of the frequencies that were given, so it takes the usual ones."
            warnings.append(Problem.at(name, "paper_usual_frequencies", text))
    return centres_hz


# The fits


def _scenarios(
    name: str, outcome: Outcome, groups: Sequence[FittedGroup], centres_hz: FloatArray, *, channel: bool
) -> list[Scenario]:
    """A campaign's groups, with FI and CI fitted afresh at the table's frequencies. CIF and ABG are its own."""
    campaign = campaign_of(outcome)
    windows = campaign.windows
    at_centres = outcome
    if not np.isin(centres_hz, campaign.frequency_hz).all():
        windows = average_windows(with_settings(campaign.loss, campaign.settings), centres=centres_hz)
        windows = with_channel_of(campaign.windows, windows)
        at_centres = fit_stage([windows], FitOptions(d0_m=outcome.reference_distance_m))
    windows = windows.isel(frequency=np.isin(windows["frequency"].values, centres_hz))

    fits = [fit for fit in _shown_fits(at_centres, channel=channel) if fit.frequency_hz in centres_hz.tolist()]
    fits += [fit for fit in _shown_fits(outcome, channel=channel) if fit.model in MULTI_FREQUENCY]
    omitted = [entry for entry in _omitted(at_centres, channel=channel) if entry.model not in MULTI_FREQUENCY]
    omitted += [entry for entry in _omitted(outcome, channel=channel) if entry.model in MULTI_FREQUENCY]

    scenarios = []
    for group in groups:
        own_fits = [fit for fit in fits if fit.group == group.labels]
        own_omitted = [entry for entry in omitted if entry.group == group.labels]
        of_group = windows.isel(distance=list(group.sweeps))
        of_group = of_group.isel(frequency=np.isfinite(of_group["path_loss"].values).any(axis=0))
        _require_fits(group, own_fits, own_omitted, of_group.sizes["frequency"])
        scenario = Scenario(
            name=name,
            outcome=outcome,
            labels=group.labels,
            sweeps=group.sweeps,
            frequency_hz=of_group["frequency"].values,
            is_cut=of_group["window_cut"].values,
            loss_db=of_group["channel_loss" if channel else "path_loss"].values,
            fits=own_fits,
            omitted=own_omitted,
        )
        scenarios.append(scenario)
    return scenarios


def _shown_fits(outcome: Outcome, *, channel: bool) -> Sequence[Fit]:
    return channel_fits(outcome) if channel else outcome.fits


def _omitted(outcome: Outcome, *, channel: bool) -> Sequence[OmittedFit]:
    return [*outcome.omitted, *outcome.omitted_channels] if channel else outcome.omitted


def _require_fits(group: FittedGroup, fits: Sequence[Fit], omitted: Sequence[OmittedFit], row_count: int) -> None:
    """Refuse a group that would have nothing but dashes in the table."""
    place = [describe_group(group.labels)] if group.labels else []
    reasons = "".join(f" {warning}" for warning in omitted_warnings(omitted))
    if not row_count:
        text = "has no usable point at the table's frequencies. Choose others with --frequency."
        raise InputError(Problem("paper_without_rows", text, places=tuple(place)).proposing("--frequency"))
    if not fits and group.fits:
        text = (
            "has no fit of the channel alone. Ask for the plain fits with --plain; or, if an earlier release made "
            "these results, give their campaign."
        )
        raise InputError(Problem("paper_without_channel", text, places=tuple(place)).proposing("--plain"))
    if not fits:
        raise InputError(Problem("paper_without_fits", f"no model could be fitted.{reasons}", places=tuple(place)))


def _length_warnings(manuscript: Manuscript) -> list[Problem]:
    line_count = sum(1 + scenario.frequency_hz.size for scenario in manuscript.scenarios)
    if line_count <= _MOST_TABLE_LINES:
        return []
    text = f"has {line_count} lines, and a page holds about {_MOST_TABLE_LINES}. Choose fewer with --frequency."
    return [Problem.at("table.tex", "paper_table_too_long", text).proposing("--frequency")]
