"""Sentences that the terminal and the report share."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from ...data.arrays import FloatArray
from ...data.errors import Problem, counted, name_some
from ...data.fits import INPUT, Group, OmittedFit, Source
from ...data.outcome import CampaignOutcome, Outcome, campaign_of
from ...data.settings import describe_group
from ...data.units import format_band, format_distance, format_frequency
from ..models.registry import MODELS

_MOST_SCANS = 8
_ONE_POINT_WIDTH_HZ = 2  # a window that is no wider holds a single frequency


def in_group(group: Group, sentence: str) -> str:
    """The sentence, after the group's labels if it has any."""
    return f"{describe_group(group)}: {sentence}" if group else sentence


def describe_sweeps(outcome: Outcome) -> str:
    """A campaign in brief: its sweeps and their distances, its band, and the number of its windows."""
    campaign = campaign_of(outcome)
    sweeps = describe_distances(campaign.distance_m, simulated=outcome.simulated)
    windows = counted(campaign.frequency_hz.size, "window")
    return f"{sweeps}, {format_band(*campaign.band_hz)}, {windows}"


def describe_distances(distance_m: FloatArray, *, simulated: bool) -> str:
    """Like "11 sweeps at 30 cm to 1 m", from each sweep's distance in metres, nearest first."""
    sweeps = counted(distance_m.size, "simulated sweep" if simulated else "sweep")
    nearest = format_distance(distance_m[0])
    farthest = format_distance(distance_m[-1])
    if nearest == farthest:
        return f"{sweeps} at {nearest}"
    return f"{sweeps} at {nearest} to {farthest}"


def describe_circular(campaign: CampaignOutcome) -> str | None:
    """That the result is circular, if the campaign was de-embedded with a pair from its own sweeps."""
    pair = campaign.pair
    if not pair or not pair["circular"]:
        return None
    shared_count = len(pair["shared_sweeps"])
    sweeps = "these sweeps" if shared_count == len(campaign.files) else f"{shared_count} of these sweeps"
    return f"This result is circular: the pair was measured on {sweeps}, and makes them agree with free space."


def describe_windows(campaign: CampaignOutcome) -> str:
    """Like "66 windows of ±450 MHz"."""
    widths_hz = campaign.windows["window_stop"].values - campaign.windows["window_start"].values
    window = campaign.settings.analysis.window
    if (widths_hz <= _ONE_POINT_WIDTH_HZ).all():
        width = "one point"
    elif isinstance(window, str):  # a share of the frequency, like "2 %"
        width = f"±{window}"
    else:
        width = f"±{format_frequency(campaign.window_hz)}"
    return f"{counted(campaign.frequency_hz.size, 'window')} of {width}"


def describe_source(source: Source) -> str:
    """One input of a fit: its size, and a campaign's verdict or the columns that were read from a table."""
    kind = f"simulated {source.kind}" if source.simulated else source.kind
    sentence = f"{source.name}: {kind}, {source.points} points"
    if source.outages:
        sentence += f", {counted(source.outages, 'outage')}"

    if source.verdict:
        details = f"verdict {source.verdict}"
    else:
        details = ", ".join(f'{role} from "{heading}"' for role, heading in source.columns.items() if heading)
    other_kinds = [finding["kind"] for finding in source.findings if finding["kind"] != source.verdict]
    if other_kinds:
        details += f", but see the warnings on {' and '.join(dict.fromkeys(other_kinds))}"
    return f"{sentence}; {details}." if details else f"{sentence}."


def describe_omitted(omitted: Sequence[OmittedFit]) -> list[str]:
    """A sentence for each reason why fits are missing, however many models and groups share it."""
    return [str(warning) for warning in omitted_warnings(omitted)]


def omitted_warnings(omitted: Sequence[OmittedFit], noun: str = "fit") -> list[Problem]:
    """The sentences of `describe_omitted` as records. They have no code, since a reason is stored as words alone."""
    titles_of = defaultdict(list)
    for fit in omitted:
        titles_of[describe_group(fit.group), fit.reason].append(MODELS[fit.model].title)

    groups_of = defaultdict(list)
    for (group, reason), titles in titles_of.items():
        models = " or ".join(dict.fromkeys(titles))
        groups_of[models, reason].append(group)

    warnings = []
    for (models, reason), groups in groups_of.items():
        subject = f"No {models} {noun}"
        if any(groups):
            subject += " for " + name_some([f"[{group}]" for group in groups])
        warnings.append(Problem.at(subject, "", f"{reason}."))
    return warnings


def describe_comparison(comparison: Mapping[str, Any]) -> str:
    """How far a group's points lie from a published model. `comparison` is as in summary.json."""
    title = comparison["title"]
    if comparison["extrapolated"]:
        title += " (extrapolated)"
    errors = f"{comparison['bias_db']:+.2f} dB on average, {comparison['rms_error_db']:.2f} dB RMS"
    sentence = f"Measured minus {title}: {errors}."
    if comparison.get("on_ground"):
        heights = f"{comparison['bs_height_m']:g} m and {comparison['ue_height_m']:g} m"
        sentence += f" The ground distances are converted, with antennas at {heights}."
    return in_group(comparison["group"], sentence)


def describe_shadowing(statistics: Mapping[str, Any]) -> str | None:
    """Whether a group's shadowing is Gaussian, from its `statistics` as in summary.json. None if it is untested."""
    test = statistics["shadowing"]
    if not test:
        return None
    if test["gaussian"]:
        verdict = "passes as Gaussian in dB"
    else:
        verdict = "is not Gaussian in dB, so sigma tells only part of it"
    moments = f"skewness {test['skewness']:z.2f}, excess kurtosis {test['excess_kurtosis']:z.2f}"
    model = MODELS[test["model"]].title
    sentence = f"The shadowing round {model} {verdict} (p = {test['p_value']:.2g}, {moments})."
    return in_group(statistics["group"], sentence)


def describe_scans(scans: Sequence[Mapping[str, Any]], full_list: str) -> list[str]:
    """A few sentences on each of the first angle scans, which are as in summary.json. `full_list` has the rest."""
    several_inputs = len({scan["labels"].get(INPUT) for scan in scans}) > 1
    paragraphs = []
    for scan in scans[:_MOST_SCANS]:
        labels = {name: text for name, text in scan["labels"].items() if name != INPUT or several_inputs}
        paragraphs.append(in_group(labels, _describe_scan(scan)))
    if len(scans) > _MOST_SCANS:
        paragraphs.append(f"{full_list} has {counted(len(scans) - _MOST_SCANS, 'more scan')}.")
    return paragraphs


def _describe_scan(scan: Mapping[str, Any]) -> str:
    best = ", ".join(f"{name} {angle_deg:g}°" for name, angle_deg in scan["best_direction_deg"].items())
    spreads_deg = scan["angular_spread_deg"]
    spread = " and ".join(f"{angle_deg:.1f}° in {name}" for name, angle_deg in spreads_deg.items())
    return (
        f"At {format_distance(scan['distance_m'])} and {format_band(*scan['band_hz'])}, the best of "
        f"{scan['directions']} directions is {best}, with {scan['best_path_loss_db']:.1f} dB. "
        f"The angular spread is {spread.removesuffix(' in angle')}."
    )
