"""A paper's methods, from what was really done to each campaign; and the sources that they cite."""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import PureWindowsPath
from typing import NamedTuple

import numpy as np

from ..._version import __version__
from ...data.errors import counted
from ...data.manuscript import MULTI_FREQUENCY, Manuscript, Scenario
from ...data.outcome import CampaignOutcome
from ...data.settings import PROFILES, SIDES, describe_group
from ...data.units import format_band, format_distance, format_frequency
from .charts.chart import SIGMA
from .paper_wording import MARK, caveats_of, describe_distances, describe_simulated, in_a_list, shared_apart
from .tables import latex_text, markdown_text
from .wording import describe_windows


class _Reference(NamedTuple):
    """A source. Its text is for Markdown, and its fields are BibTeX's."""

    key: str
    text: str
    kind: str
    fields: Mapping[str, str]


_FOUR_MODELS = _Reference(
    "cheng2017",
    'C.-L. Cheng, S. Kim and A. Zajić, "Comparison of path loss models for indoor 30 GHz, 140 GHz, and 300 GHz '
    'channels", European Conference on Antennas and Propagation (EuCAP), 2017, doi:10.23919/EuCAP.2017.7928124.',
    "inproceedings",
    {
        "author": r"Cheng, C.-L. and Kim, S. and Zaji{\'c}, A.",
        "title": "Comparison of path loss models for indoor 30 {GHz}, 140 {GHz}, and 300 {GHz} channels",
        "booktitle": "European Conference on Antennas and Propagation (EuCAP)",
        "year": "2017",
        "doi": "10.23919/EuCAP.2017.7928124",
    },
)
_MODEL_STABILITY = _Reference(
    "sun2016",
    'S. Sun et al., "Investigation of prediction accuracy, sensitivity, and parameter stability of large-scale '
    'propagation path loss models for 5G wireless communications", IEEE Transactions on Vehicular Technology, 2016.',
    "article",
    {
        "author": "Sun, S. and others",
        "title": "Investigation of prediction accuracy, sensitivity, and parameter stability of large-scale "
        "propagation path loss models for {5G} wireless communications",
        "journal": "IEEE Transactions on Vehicular Technology",
        "year": "2016",
    },
)
_SOFTWARE_TITLE = "From VNA sweeps to path-loss models, with an audit of the antenna gains"

_Paragraph = list[str | _Reference]
"""Plain text, in which a source stands where it is cited."""

_BEFORE_UNIT = re.compile(r"(?<=\d) (?=(?:[kMG]?Hz|dB[im]?|c?m|ns)\b|\\%)")  # where no line should break
_TERSE_VERB = re.compile(r"(Added|Analysed|Excluded|Gated|Left|Masked|Removed|Took|Used) ")


def methods_files(manuscript: Manuscript) -> dict[str, str]:
    """The text of methods.md, methods.tex and references.bib, by those names."""
    paragraphs = [_procedure(manuscript), *_campaign_paragraphs(manuscript)]
    cited = {part.key: part for paragraph in paragraphs for part in paragraph if isinstance(part, _Reference)}
    return {
        "methods.md": _markdown(paragraphs, list(cited.values())),
        "methods.tex": _latex(paragraphs),
        "references.bib": "\n\n".join([f"% {MARK}", *map(_bibtex, cited.values())]) + "\n",
    }


# What is done to every campaign


def _procedure(manuscript: Manuscript) -> _Paragraph:
    simulated = describe_simulated(manuscript)
    return [
        f"{simulated} " if simulated else "",
        "The sweeps were processed with Friis",
        _software(manuscript),
        ". The path loss is the sum of both antennas' gains, less the transmission between their ports, all in "
        "decibels. It was averaged in frequency windows, after each point had been referred to its window's centre by "
        "the 20 dB a decade of free space. Following",
        _FOUR_MODELS,
        ", we fitted the floating-intercept (FI) and close-in (CI) models in one such window at each tabulated "
        "frequency, and the close-in model with a frequency-weighted exponent (CIF) and the alpha-beta-gamma (ABG) "
        "model",
        _MODEL_STABILITY,
        f" over the band. All are linear least-squares fits, and {SIGMA} is the root-mean-square residual. ",
        _fits_and_intervals(channel=manuscript.channel),
        " The declared gains were audited by extrapolating the loss in excess of free space to infinite distance, "
        "which shows only the error of their sum. The audit itself changes no gain.",
    ]


def _software(manuscript: Manuscript) -> _Reference:
    """Stored results may be those of an earlier release."""
    made_with = {scenario.campaign.versions["friis"] for scenario in manuscript.scenarios}
    versions = in_a_list(sorted({*made_with, __version__}))
    fields = {
        "author": "{The Friis developers}",
        "title": "{Friis}: " + _SOFTWARE_TITLE.replace("VNA", "{VNA}"),
        "note": f"software, version {latex_text(versions)}",
    }
    return _Reference("friis", f'The Friis developers, "Friis: {_SOFTWARE_TITLE}", version {versions}.', "misc", fields)


def _fits_and_intervals(*, channel: bool) -> str:
    intervals = (
        "Intervals are 95 % confidence intervals that take the position as the independent unit, since its windows "
        "and its repeats share its alignment and its multipath."
    )
    if channel:
        return (
            "The fits are of the channel alone: the antennas' near-range loss was taken out without assuming an "
            f"exponent, any faulty sweeps were left out, and any repeats were averaged in decibels. {intervals} They "
            "cover the scatter and the errors that all sweeps share, such as those of the gains and the distances."
        )
    return (
        "The fits are the plain ones: they take all sweeps with the far-field gains or the measured pair, so any "
        f"remaining near-range loss and any fault of the bench is in their parameters. {intervals} They cover the "
        "scatter only, and no error that all sweeps share, such as that of the gains."
    )


# Each campaign


def _campaign_paragraphs(manuscript: Manuscript) -> list[_Paragraph]:
    """One for each campaign; and a last one for what would stand in all of them."""
    campaigns = manuscript.by_campaign
    details = {name: list(_details(scenarios, channel=manuscript.channel)) for name, scenarios in campaigns.items()}
    shared, own = shared_apart(details)
    paragraphs: list[_Paragraph] = []
    for name, scenarios in campaigns.items():
        paragraphs.append([" ".join([*_set_up(scenarios, channel=manuscript.channel), *own[name]])])
    if shared:
        paragraphs.append([" ".join(["The following holds for every campaign.", *shared])])
    return paragraphs


def _set_up(scenarios: Sequence[Scenario], *, channel: bool) -> Iterator[str]:
    """What was measured, and with what."""
    outcome = scenarios[0].outcome
    campaign = scenarios[0].campaign
    sweeps = counted(len(campaign.files), "simulated sweep" if outcome.simulated else "sweep")
    points = _range([sweep.frequency_hz.size for sweep in campaign.sweeps], "d")
    dated = f" of {campaign.date}" if campaign.date and not outcome.simulated else ""
    offset = ", which include the offset" if campaign.settings.corrections.distance_offset_m else ""
    yield (
        f'The campaign "{scenarios[0].name}"{dated} has {sweeps} of {points} points, analysed over '
        f"{format_band(*campaign.band_hz)}, at {describe_distances(campaign.distance_m)}{offset}."
    )
    if groups := [scenario for scenario in scenarios if scenario.labels]:
        described = []
        for scenario in groups:
            distances = describe_distances(campaign.distance_m[list(scenario.sweeps)])
            described.append(
                f"{describe_group(scenario.labels)} ({counted(len(scenario.sweeps), 'sweep')} at {distances})"
            )
        yield f"Groups were fitted apart, and the results are those of {in_a_list(described)}."
    if unshown := len(campaign.files) - sum(len(scenario.sweeps) for scenario in scenarios):
        yield f"Other groups, with {counted(unshown, 'sweep')} in all, are not reported."
    yield from _instrument(campaign)
    if not campaign.pair:  # the corrections tell of that
        yield _antennas(campaign)

    windows = f"We used {describe_windows(campaign)}"
    if campaign.frequency_hz.size > 1:  # they may leave some of the band out
        windows += f", with centres from {format_band(*campaign.frequency_hz[[0, -1]])}"
    if not any(scenario.fit(model) for scenario in scenarios for model in MULTI_FREQUENCY):
        yield f"{windows}."
    elif campaign.settings.analysis.fit_on == "points" and not channel:  # the channel's loss is known by window
        yield f"{windows}, but fitted CIF and ABG to every frequency point."
    else:
        yield f"{windows}, and fitted CIF and ABG to those."


def _range(values: Sequence[float] | np.ndarray, number_format: str) -> str:
    """Like "22.0 to 23.0", or one number where both ends read alike."""
    return " to ".join(dict.fromkeys(format(end, number_format) for end in (min(values), max(values))))


def _instrument(campaign: CampaignOutcome) -> Iterator[str]:
    profile = campaign.settings.instrument
    if profile.name and profile.name not in PROFILES:
        yield f"The instrument was {profile.name}."
    facts = []
    if profile.source_power_dbm is not None:
        facts.append(f"a source power of {profile.source_power_dbm:g} dBm")
    if profile.if_bandwidth_hz:
        facts.append(f"an IF bandwidth of {format_frequency(profile.if_bandwidth_hz)}")
    if profile.noise_floor_dbm is not None:
        facts.append(f"a noise floor of {profile.noise_floor_dbm:g} dBm")
    if facts:
        yield f"The set-up is declared with {in_a_list(facts).replace(' -', ' −')}."


def _antennas(campaign: CampaignOutcome) -> str:
    tx, rx = (_antenna(campaign, side) for side in SIDES)
    if tx == rx:
        return f"Each antenna {tx}."
    return f"The transmitting antenna {tx}; the receiving antenna {rx}."


def _antenna(campaign: CampaignOutcome, side: str) -> str:
    """Like "has a declared gain of 22.0 to 23.0 dBi, from the table horn.csv"."""
    antenna = campaign.settings.antenna(side)
    gain_dbi = _range(campaign.windows[f"{side}_gain"].values, ".1f").replace("-", "−")
    text = f"has a declared gain of {gain_dbi} dBi"
    if antenna.gain and antenna.gain.file:
        text += f", from the table {_without_folders(antenna.gain.file, campaign)}"
    elif antenna.gain and antenna.gain.points_hz_db:
        text += f", interpolated between {counted(len(antenna.gain.points_hz_db), 'stated value')}"
    elif antenna.gain:
        text += ", taken as constant over the band"
    if antenna.uncertainty_db is not None:
        text += f", with a standard uncertainty of {antenna.uncertainty_db:g} dB"

    build = [f"kind {antenna.kind}"] if antenna.kind else []
    if antenna.aperture_m:
        build.append(f"aperture {format_distance(antenna.aperture_m)}")
    return f"({', '.join(build)}) {text}" if build else text


def _details(scenarios: Sequence[Scenario], *, channel: bool) -> Iterator[str]:
    """What was done to a campaign, and what came of its audit. Each sentence can be read by itself."""
    outcome = scenarios[0].outcome
    campaign = scenarios[0].campaign
    averaged = "received power" if campaign.settings.analysis.average == "power" else "loss in decibels"
    d0 = format_distance(outcome.reference_distance_m)
    yield f"The {averaged} was averaged in each window, and the models' reference distance is {d0}."

    for correction in campaign.corrections or ["The sweeps were not gated or masked."]:
        yield _in_prose(_without_folders(correction, campaign))
    if channel:
        yield from map(_in_prose, outcome.channel_notes)

    audit = campaign.audit
    verdict = f'The audit\'s verdict is "{audit.verdict.replace("_", " ")}"'
    yield f"{verdict}, with a tolerance of {audit.tolerance_db:g} dB. {audit.message}"
    yield from caveats_of(scenarios, channel=channel)


def _without_folders(text: str, campaign: CampaignOutcome) -> str:
    """A table or a pair from outside the campaign is known by its whole path, which is nothing to publish."""
    for path in campaign.sha256:
        if PureWindowsPath(path).anchor:  # it knows the paths of both systems
            text = text.replace(path, PureWindowsPath(path).name)
    return text


def _in_prose(sentence: str) -> str:
    """A report says "Removed a loss", where a paper says "We removed a loss"."""
    return f"We {sentence[0].lower()}{sentence[1:]}" if _TERSE_VERB.match(sentence) else sentence


# The files


def _markdown(paragraphs: Sequence[_Paragraph], references: Sequence[_Reference]) -> str:
    blocks = [f"<!-- {MARK} -->"]
    for paragraph in paragraphs:
        text = "".join(part if isinstance(part, str) else f" [{references.index(part) + 1}]" for part in paragraph)
        blocks.append(markdown_text(text))
    blocks += [markdown_text(f"[{number}] {source.text}") for number, source in enumerate(references, start=1)]
    return "\n\n".join(blocks) + "\n"


def _latex(paragraphs: Sequence[_Paragraph]) -> str:
    blocks = [f"% {MARK}\n% Cites references.bib"]
    for paragraph in paragraphs:
        parts = [
            latex_text(part, strip=False) if isinstance(part, str) else rf"~\cite{{{part.key}}}" for part in paragraph
        ]
        blocks.append(_BEFORE_UNIT.sub("~", "".join(parts)))
    return "\n\n".join(blocks) + "\n"


def _bibtex(source: _Reference) -> str:
    fields = ",\n".join(f"  {name} = {{{value}}}" for name, value in source.fields.items())
    return f"@{source.kind}{{{source.key},\n{fields}\n}}"
