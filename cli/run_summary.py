"""What `friis run` says after the verdict: the campaign, the fits, and where the files are."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..calibration.free_space import free_space_loss_db
from ..calibration.windows import describe_left_over
from ..data.findings import KINDS, TABLE_NAMES, shows_gain_error
from ..data.fits import describe_group
from ..data.outcome import CampaignOutcome, Outcome, campaign_of
from ..data.schema import REPORT
from ..data.units import format_distance
from ..pipeline.models.registry import format_parameter
from ..pipeline.output.tables import effects_table
from ..pipeline.output.wording import describe_comparison, describe_omitted, describe_scan, describe_sweeps
from .fit_table import fit_table
from .terminal import condense, headline, next_step, say, say_each, say_written, show, table, whole, wrap

_MOST_WINDOWS, _MOST_FITS, _MOST_OMITTED, _MOST_SCANS = 5, 9, 3, 3


def show_details(outcome: Outcome, files: Sequence[Path]) -> None:
    campaign = campaign_of(outcome)
    say("", f"{outcome.name}: {describe_sweeps(outcome)}")
    if campaign.left_over_hz:
        say(describe_left_over(campaign.left_over_hz))
    say(*campaign.corrections)

    over_band = [fit for fit in outcome.fits if fit.frequency_hz is None]
    for lines in (_effects_table(campaign), _window_table(outcome), fit_table(over_band[:_MOST_FITS])):
        if lines:
            show(["", *lines])
    if len(over_band) > _MOST_FITS:
        say(f"{len(over_band) - _MOST_FITS} more fits are in fits.csv.")
    omitted = describe_omitted(outcome.omitted)
    if len(omitted) > _MOST_OMITTED:
        omitted[_MOST_OMITTED:] = ["More fits are left out: see summary.json."]
    say(*omitted, *map(describe_comparison, outcome.comparisons[:_MOST_FITS]))
    say(*map(describe_scan, outcome.scans[:_MOST_SCANS]))
    say_written(files)


def _effects_table(campaign: CampaignOutcome) -> list[str]:
    titles, rows = effects_table(campaign.effects)
    headers = [title.lower().replace("without the ", "without\n") for title in titles]
    rows = [[model, parameter[0].lower() + parameter[1:], *values] for model, parameter, *values in rows]
    return table(headers, rows, left=2) if rows else []


def _window_table(outcome: Outcome) -> list[str]:
    """FI beside free space and CI in a few windows, the worst among them, for the group that is audited."""
    campaign = campaign_of(outcome)
    frequency_hz, audit = campaign.frequency_hz, campaign.audit
    labels = campaign.labels[int(audit.audited.argmax())]
    fits = {(fit.model, fit.frequency_hz): fit for fit in outcome.fits if fit.group.items() <= dict(labels).items()}
    columns = np.unique(np.linspace(0, frequency_hz.size - 1, _MOST_WINDOWS).round().astype(int))
    worst = np.nan_to_num(np.abs(audit.gain_error_db)).argmax()
    columns[np.abs(columns - worst).argmin()] = worst
    headers = [
        "GHz",
        f"free space\nat {format_distance(outcome.reference_distance_m)}",
        "FI intercept\ndB",
        "FI\nexponent",
        "CI\nexponent",
        "gain error\ndB" if shows_gain_error(audit) else "excess loss\ndB",
    ]
    rows = []
    for column in columns:
        fi, ci = (fits.get((model, float(frequency_hz[column]))) for model in ("fi", "ci"))
        error_db, half_db = audit.gain_error_db[column], audit.gain_error_95_db[column]
        rows.append(
            [
                f"{frequency_hz[column] / 1e9:.7g}",
                f"{free_space_loss_db(frequency_hz[column], outcome.reference_distance_m):.2f}",
                format_parameter(fi, "intercept_db") if fi else "-",
                format_parameter(fi, "exponent") if fi else "-",
                format_parameter(ci, "exponent") if ci else "-",
                f"{error_db:+.2f}{f' ± {half_db:.2f}' * bool(np.isfinite(half_db))}" if np.isfinite(error_db) else "-",
            ]
        )
    group = next((describe_group(fit.group) for fit in fits.values()), "")
    return [*(wrap(group) if group else []), *table(headers, rows, left=0)]


_COLOURS = {"consistent": "green", "inconclusive": "yellow"}
_MOST_FINDINGS = 4
_FLAG_FOR_TABLE: dict[str, str] = dict(zip(TABLE_NAMES, ("--gain", "--tx-gain", "--rx-gain"), strict=True))


def show_verdict(campaign: CampaignOutcome, files: Sequence[Path]) -> None:
    audit = campaign.audit
    headline(f"Verdict: {audit.verdict}. {audit.message}", _COLOURS.get(audit.verdict, "red"))
    say_each(_findings(campaign))
    _show_next_step(campaign, files[0].parent, has_report=any(file.name == REPORT for file in files))


def _findings(campaign: CampaignOutcome) -> list[str]:
    """The first of each kind comes before the second of any."""
    by_kind = defaultdict(list)
    for finding in campaign.audit.findings:
        by_kind[finding.kind].append(finding)
    kinds, messages, turns = [], [], []
    for kind, findings in by_kind.items():
        for turn, message in enumerate(condense((finding.message for finding in findings), "summary.json")):
            kinds.append(kind)
            messages.append(message)
            turns.append(0 if findings[0].file and turn < 2 else turn)  # two swapped files are one fault
    chosen = sorted(range(len(messages)), key=turns.__getitem__)[:_MOST_FINDINGS]
    shown = [messages[index] for index in sorted(chosen)]
    if rest := [kind for index, kind in enumerate(kinds) if index not in chosen]:
        shown.append(f"More in summary.json and the report: {', '.join(dict.fromkeys(rest))}.")
    return shown


def _show_next_step(campaign: CampaignOutcome, folder: Path, *, has_report: bool) -> None:
    """The findings say how to mend each fault. This says which comes first, and what to type."""
    audit = campaign.audit
    kinds = {finding.kind for finding in audit.findings}
    fault = next((kind.subject for name, kind in KINDS.items() if kind.urgent and name in kinds), None)
    if audit.verdict == "consistent":
        caution = f"see to {fault} before you rely on the fits. Then " if fault else ""
        read = f"read {whole(folder / REPORT)} and " if has_report else ""
        next_step(f"{caution}{read}make the figures:", "friis", "plot", folder, "--out", "figures", "--format", "pdf")
    elif audit.corrected_tables:
        flags = [word for name in audit.corrected_tables for word in (_FLAG_FOR_TABLE[name], folder / name)]
        next_step("if the antennas are the cause, run again with:", *flags, "--out", "corrected")
    elif audit.verdict == "distance_offset" and "distance_offset" in kinds:
        next_step("keep the gains. Correct the distances as above, and run again.")
    elif audit.verdict == "not_free_space":
        next_step("use the fits below, with the gains unchecked. `friis plan` lays out a bench that can check them.")
    elif audit.next_distances_m:
        distances = " and ".join(format_distance(distance_m, 4) for distance_m in audit.next_distances_m)
        next_step(f"keep the gains for now. Measure at {distances}, and run again.")
    else:
        next_step(f"keep the gains for now. See to {fault or 'the first finding'}, and run again.")
