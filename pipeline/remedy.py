"""Which settings would mend a campaign's verdict or a fit's groups, found by trying them.

A remedy helps only if it leads to a better verdict, or to an answer. So a chain of them always ends.
"""

import glob
import inspect
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from ..data.answer import Answer
from ..data.errors import InputError
from ..data.findings import KINDS, Audit, bench_facts, proposes_gate
from ..data.outcome import CampaignOutcome, Outcome
from ..data.result_names import TABLE_NAMES
from ..data.units import format_distance
from ..instruments.campaign.folder import locate
from ..instruments.files import as_folder
from .fit import FitInput, fit
from .stages.audit_gains import audit_gains
from .stages.average_windows import average_windows
from .stages.de_embed import de_embed
from .stages.open_sweeps import open_sweeps

_GAIN_OF_TABLE: dict[str, str] = dict(zip(TABLE_NAMES, ("gain", "tx_gain", "rx_gain"), strict=True))
_POOLED_LINKS = "los_and_nlos_together"
_OFFSET_DIGITS = 3


@dataclass(frozen=True)
class Remedy:
    """What to change in a run.

    Attributes
    ----------
    gains : mapping
        The corrected tables, under the keywords "gain", "tx_gain" or "rx_gain".
    offset : str or None
        The whole distance offset, with its unit. Like the tables, it was found by assuming free space.
    gate : bool
        Whether to gate out the echo between the antennas.
    exclude : tuple of str
        The sweeps to leave out.
    """

    gains: Mapping[str, Path] = field(default_factory=dict)
    offset: str | None = None
    gate: bool = False
    exclude: tuple[str, ...] = ()

    @property
    def settings(self) -> dict[str, str | bool]:
        """The offset and the gate, as keys of the manifest."""
        keys: dict[str, str | bool] = {}
        if self.offset:
            keys["corrections.distance_offset"] = self.offset
            keys["corrections.offset_fitted"] = True
        if self.gate:
            keys["corrections.gate"] = "auto"
        return keys


class TriedRemedy(NamedTuple):
    """A remedy, the audit that it leads to, and whether that is better than the one before."""

    remedy: Remedy
    audit: Audit
    helps: bool


def find_remedy(campaign: CampaignOutcome, folder: Path) -> TriedRemedy | None:
    """Try the remedies that a campaign's audit points to, the most complete one first.

    Parameters
    ----------
    campaign : CampaignOutcome
        As it was just processed.
    folder : Path
        Where its results were saved, with any corrected gain tables.

    Returns
    -------
    TriedRemedy or None
        The first that helps, or else the last that was tried. None if there is none, or none can be applied.
    """
    audit = campaign.audit
    if any(KINDS[finding.kind].comes_first for finding in audit.findings):  # no setting mends the bench
        return None
    if audit.verdict == "consistent":  # which it reached without the odd sweeps, so that needs no trial
        odd_sweeps = _odd_sweeps(audit)
        return TriedRemedy(Remedy(exclude=odd_sweeps), audit, helps=True) if odd_sweeps else None

    tried = None
    for remedy in _candidates(campaign, folder):
        new_audit = _audit_with(remedy, campaign)
        if new_audit is None:
            continue
        tried = TriedRemedy(remedy, new_audit, _helps(remedy, new_audit))
        if tried.helps:
            break
    return tried


def _candidates(campaign: CampaignOutcome, folder: Path) -> Iterator[Remedy]:
    audit = campaign.audit
    if audit.verdict == "inconclusive":
        # No sweep is left out here: among few that scatter, the rest can agree by chance.
        if proposes_gate(audit):
            yield Remedy(gate=True)
        return

    gains = {_GAIN_OF_TABLE[name]: _unmistakable(folder / name, campaign) for name in audit.corrected_tables}
    remedy = Remedy(gains, exclude=_odd_sweeps(audit))
    offset_m = next((finding.offset_m for finding in audit.findings if finding.offset_m), None)
    if offset_m and (gains or audit.verdict == "distance_offset"):
        whole_offset_m = offset_m + (campaign.settings.corrections.distance_offset_m or 0.0)
        yield replace(remedy, offset=format_distance(whole_offset_m, _OFFSET_DIGITS))
    if gains:
        yield remedy


def _helps(remedy: Remedy, new_audit: Audit) -> bool:
    """It must settle the verdict. Gains alone need only be cleared, as they cannot take an offset away."""
    if remedy.offset or remedy.gate:
        return new_audit.verdict == "consistent"
    return new_audit.verdict in ("consistent", "distance_offset")


def _odd_sweeps(audit: Audit) -> tuple[str, ...]:
    """The outliers and the mislabelled sweeps, with their repeats, as patterns that fit no other name."""
    bench = bench_facts(audit)
    if bench is None:
        return ()
    faults = zip(bench.files, bench.faults, strict=True)
    return tuple(glob.escape(file) for file, kind in faults if kind and KINDS[kind].odd_sweep)


def _unmistakable(table: Path, campaign: CampaignOutcome) -> Path:
    """A table is looked for in the campaign's folder too. If another lies there, only the full path will do."""
    home = as_folder(Path(campaign.loss.attrs.get("folder", ".")))
    return table.absolute() if locate(home, table.as_posix()).exists() and home.resolve() != Path.cwd() else table


def _audit_with(remedy: Remedy, campaign: CampaignOutcome) -> Audit | None:
    """The audit of a run with this remedy. None if that run would be refused."""
    try:
        sweeps = open_sweeps(campaign.loss, exclude=remedy.exclude, settings=remedy.settings)
        gains = remedy.gains
        loss = de_embed(sweeps, gain=gains.get("gain"), tx_gain=gains.get("tx_gain"), rx_gain=gains.get("rx_gain"))
        return audit_gains(loss, average_windows(loss))
    except InputError:
        return None


def separating_labels(outcome: Outcome, inputs: Sequence[FitInput], options: Mapping[str, Any]) -> list[str]:
    """Find the labels by which to separate LOS from NLOS, where a fit pools them and so has nothing to quote.

    Parameters
    ----------
    outcome : Outcome
        Of that fit.
    inputs : sequence
        What was fitted.
    options : mapping
        The keywords of `fit` that it was made with. Any others are passed over.

    Returns
    -------
    list of str
        Further labels for `by`. Empty unless more groups have an answer with them.
    """
    if not any(caveat.code == _POOLED_LINKS for answer in outcome.answers for caveat in answer.caveats):
        return []
    known = inspect.signature(fit).parameters.keys() - {"inputs"}
    keywords = {name: value for name, value in options.items() if name in known and value != ()}
    labels = [warning.flags[-1] for warning in outcome.warnings if warning.code == _POOLED_LINKS][:1]
    keywords["by"] = [*outcome.options.by, *labels]
    try:
        separated = fit(inputs, **keywords)
    except InputError:
        return []
    return labels if _quotable_count(separated.answer) > _quotable_count(outcome.answers) else []


def _quotable_count(answers: Sequence[Answer]) -> int:
    return sum(answer.fit is not None for answer in answers)
