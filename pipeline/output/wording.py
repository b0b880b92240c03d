"""Sentences that the terminal and the report share."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from ...data.errors import name_some
from ...data.fits import Group, OmittedFit, Source, describe_group
from ...data.outcome import CampaignOutcome, Outcome, campaign_of
from ...data.units import format_band, format_distance, format_frequency
from ..models.registry import MODELS


def in_group(group: Group, sentence: str) -> str:
    return f"{describe_group(group)}: {sentence}" if group else sentence


def describe_sweeps(outcome: Outcome) -> str:
    campaign = campaign_of(outcome)
    sweeps, windows = campaign.path_loss_db.shape
    distances = " to ".join(dict.fromkeys(format_distance(distance_m) for distance_m in campaign.distance_m[[0, -1]]))
    return (
        f"{sweeps} {'simulated ' * outcome.simulated}sweep{'s' * (sweeps != 1)} at {distances}, "
        f"{format_band(*campaign.band_hz)}, {windows} window{'s' * (windows != 1)}"
    )


def describe_source(source: Source) -> str:
    kind = f"{'simulated ' * source.simulated}{source.kind}"
    outages = f", {source.outages} outage{'s' * (source.outages > 1)}" if source.outages else ""
    columns = ", ".join(f'{role} from "{heading}"' for role, heading in source.columns.items() if heading)
    details = f"verdict {source.verdict}" if source.verdict else columns
    if kinds := dict.fromkeys(own["kind"] for own in source.findings if own["kind"] != source.verdict):
        details += f", but see the warnings on {' and '.join(kinds)}"
    return f"{source.name}: {kind}, {source.points} points{outages}{'; ' * bool(details)}{details}."


def describe_omitted(omitted: Sequence[OmittedFit]) -> list[str]:
    """A sentence for each reason, however many models and groups share it."""
    models, groups, sentences = defaultdict(dict), defaultdict(list), []
    for entry in omitted:
        models[describe_group(entry.group), entry.reason][MODELS[entry.model].title] = None
    for (group, reason), titles in models.items():
        groups[" or ".join(titles), reason].append(group)
    for (titles, reason), own in groups.items():
        place = f" for {name_some([f'[{group}]' for group in own])}" if any(own) else ""
        sentences.append(f"No {titles} fit{place}: {reason}.")
    return sentences


def describe_comparison(comparison: Mapping[str, Any]) -> str:
    title = comparison["title"] + " (extrapolated)" * comparison["extrapolated"]
    errors = f"{comparison['bias_db']:+.2f} dB on average, {comparison['rms_error_db']:.2f} dB RMS"
    sentence = f"Measured minus {title}: {errors}."
    if comparison.get("on_ground"):
        heights = f"{comparison['bs_height_m']:g} m and {comparison['ue_height_m']:g} m"
        sentence += f" The ground distances are converted, with antennas at {heights}."
    return in_group(comparison["group"], sentence)


def describe_windows(campaign: CampaignOutcome) -> str:
    """Like "66 windows of ±450 MHz"."""
    count, window = campaign.frequency_hz.size, campaign.settings.analysis.window
    width = f"±{window}" if isinstance(window, str) else f"±{format_frequency(campaign.window_hz)}"
    if (campaign.windows["window_stop"].values - campaign.windows["window_start"].values <= 2).all():
        width = "one point"
    return f"{count} window{'s' * (count != 1)} of {width}"


def describe_shadowing(entry: Mapping[str, Any]) -> str | None:
    """From a group's statistics; None where the shadowing could not be tested."""
    if not (test := entry["shadowing"]):
        return None
    verdict = (
        "passes as Gaussian in dB" if test["gaussian"] else "is not Gaussian in dB, so sigma tells only part of it"
    )
    shape = (
        f"p = {test['p_value']:.2g}, skewness {test['skewness']:z.2f}, excess kurtosis {test['excess_kurtosis']:z.2f}"
    )
    return in_group(entry["group"], f"The shadowing round {MODELS[test['model']].title} {verdict} ({shape}).")


def describe_scan(scan: Mapping[str, Any]) -> str:
    best = ", ".join(f"{name} {angle:g}°" for name, angle in scan["best_direction_deg"].items())
    spread = " and ".join(f"{angle:.1f}° in {name}" for name, angle in scan["angular_spread_deg"].items())
    return (
        f"At {format_distance(scan['distance_m'])}, the best of {scan['directions']} directions is {best}, with "
        f"{scan['best_path_loss_db']:.1f} dB. The angular spread is {spread}."
    )
