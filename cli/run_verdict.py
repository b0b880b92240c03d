"""What `friis run` says first: the verdict, its findings and the next step."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from ..instruments.units import format_distance
from ..pipeline.audit.corrected_tables import TABLE_NAMES
from ..pipeline.audit.outcome import KINDS
from ..pipeline.results import Result
from ..pipeline.storage.names import REPORT
from .layout import whole
from .like_messages import condense
from .terminal import headline, next_step, say_each

_COLOURS = {"consistent": "green", "inconclusive": "yellow"}
_MOST_FINDINGS = 4
_FLAG_FOR_TABLE: dict[str, str] = dict(zip(TABLE_NAMES, ("--gain", "--tx-gain", "--rx-gain"), strict=True))


def show_verdict(result: Result, files: Sequence[Path]) -> None:
    audit = result.audit
    headline(f"Verdict: {audit.verdict}. {audit.message}", _COLOURS.get(audit.verdict, "red"))
    say_each(_findings(result))
    _show_next_step(result, files[0].parent, has_report=any(file.name == REPORT for file in files))


def _findings(result: Result) -> list[str]:
    """The first of each kind comes before the second of any."""
    by_kind = defaultdict(list)
    for finding in result.audit.findings:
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


def _show_next_step(result: Result, folder: Path, *, has_report: bool) -> None:
    """The findings say how to mend each fault. This says which comes first, and what to type."""
    audit = result.audit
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
