"""The record in which every analysis ends, whether of one campaign or of several inputs. Output reads only this."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from hashlib import blake2b
from typing import Any

import xarray as xr

from .answer import Answer
from .arrays import FloatArray
from .datasets import sweeps_of
from .errors import Problem
from .findings import Audit
from .fits import Advice, Choice, Fit, FitOptions, Group, OmittedFit, PointGroup, Source, WindowSpans
from .labels import campaign_groups, label_table, position_numbers
from .pair import PairUse
from .schema import json_attribute
from .settings import Settings, describe_group
from .sweep import DelayProfile, Sweep

_MOST_NAMED_SOURCES = 4


@dataclass(frozen=True, eq=False)
class CampaignOutcome:
    """What only a campaign has. Whatever is given by sweep is in the order of `files`, nearest first.

    Attributes
    ----------
    windows : xarray.Dataset
        The path loss in each frequency window: the root of campaign.nc.
    loss : xarray.Dataset
        The path loss at every frequency point.
    settings : Settings
    audit : Audit
    band_hz : tuple of float
        The lowest and the highest frequency that was analysed.
    profiles : sequence of DelayProfile or None
        By sweep; None where a sweep has no time domain.
    delay_notes : sequence of str
        Which sweeps have no profile or an aliased one, and why.
    sweep_values : mapping
        The delay spread, the K-factor and the coherence bandwidths by sweep, under their names in summary.json.
        A value that is not known is None.
    effects : sequence of mapping
        What each fault does to the fits, as in summary.json.
    excess_db : ndarray
        The loss over free space in dB, by sweep and window.
    """

    windows: xr.Dataset
    loss: xr.Dataset
    settings: Settings
    audit: Audit
    band_hz: tuple[float, float]
    profiles: Sequence[DelayProfile | None]
    delay_notes: Sequence[str]
    sweep_values: Mapping[str, Sequence[float | None]]
    effects: Sequence[Mapping[str, Any]]
    excess_db: FloatArray

    @cached_property
    def files(self) -> list[str]:
        """The sweeps' names."""
        return self.loss["file"].values.tolist()

    @cached_property
    def labels(self) -> list[dict[str, str]]:
        """Each sweep's labels."""
        return [dict(self.settings.sweeps[file].labels) for file in self.files]

    @cached_property
    def sweeps(self) -> list[Sweep]:
        """As they were read, before any correction."""
        return sweeps_of(self.loss)

    @cached_property
    def distance_m(self) -> FloatArray:
        """By sweep."""
        return self.windows["distance"].values

    def repeats_among(self, rows: Iterable[int]) -> list[list[int]]:
        """These sweeps, in a list for each position. Those of other bands, or fitted in other groups, stay apart."""
        sets = defaultdict(list)
        for row in rows:
            sets[self._repeat_keys[row]].append(int(row))
        return list(sets.values())

    @cached_property
    def _repeat_keys(self) -> list[tuple[int, int, bytes]]:
        positions = position_numbers(self.windows).tolist()
        group_of_row = {}
        for group, (_, rows) in enumerate(campaign_groups(label_table(self.windows), self.settings.analysis.group_by)):
            group_of_row |= dict.fromkeys(rows.tolist(), group)
        grids = [blake2b(sweep.frequency_hz.tobytes()).digest() for sweep in self.sweeps]
        return [(positions[row], group_of_row[row], grid) for row, grid in enumerate(grids)]

    @cached_property
    def frequency_hz(self) -> FloatArray:
        """The windows' centres."""
        return self.windows["frequency"].values

    @cached_property
    def path_loss_db(self) -> FloatArray:
        """By sweep and window."""
        return self.windows["path_loss"].values

    @property
    def window_hz(self) -> float:
        """Half the width of the highest window."""
        return self.settings.analysis.window_hz

    @property
    def date(self) -> str | None:
        """The manifest's date, or else the first that a sweep states."""
        if self.settings.date:
            return self.settings.date.isoformat()
        return min((sweep.date for sweep in self.sweeps if sweep.date), default=None)

    @cached_property
    def sha256(self) -> dict[str, str]:
        """The hash of each input file, by its name."""
        return json_attribute(self.windows, "sha256", {})

    @property
    def versions(self) -> dict[str, str]:
        """Of Friis, Python and the libraries that made it."""
        return json_attribute(self.windows, "versions")

    @property
    def corrections(self) -> list[str]:
        """A sentence for each correction that was made."""
        return json_attribute(self.windows, "corrections")

    @property
    def pair(self) -> PairUse | None:
        """The measured pair that stood in for the two gains, if one did."""
        return json_attribute(self.windows, "pair")

    @property
    def left_over_hz(self) -> list[list[float]]:
        """The two ends of each stretch of the band that no window holds."""
        return json_attribute(self.windows, "left_over_hz", [])


@dataclass(frozen=True, eq=False)
class Outcome:
    """The points, the models that were fitted to them, and all that is said of both.

    Attributes
    ----------
    name : str
    simulated : bool
        Whether any input is simulated.
    reference_distance_m : float
        The models' d0.
    options : FitOptions
    sources : sequence of Source
        The inputs.
    groups : sequence of PointGroup
        The points, as they were fitted. A campaign's points are its windows.
    spans_hz : mapping
        Where the fit of each window holds.
    notes : sequence of str
        A sentence for each thing that was done to the points.
    warnings : sequence of Problem
    fits : sequence of Fit
    answers : sequence of Answer
        What to quote for each group, in the order of `groups`.
    omitted : sequence of OmittedFit
    omitted_channels : sequence of OmittedFit
        Why a fit has no `channel`.
    channel_notes : sequence of str
        A sentence for each thing that was done or assumed for the channel's fits.
    channel_advice : sequence of Advice
        For each group whose answer is a fit of the channel.
    channel_groups : sequence of PointGroup
        The points of the channel's fits, where `friis fit` had a campaign among its inputs.
    choices : sequence of Choice
        The prediction tests of each group. Only pooled fits have them.
    comparisons : sequence of mapping
        Each published model that was asked for, against each group, as in summary.json.
    statistics : sequence of mapping
        The channel statistics of each group, as in summary.json. Results of 573a333 have none.
    scans : sequence of mapping
        Each link that was measured in several directions, as in summary.json.
    campaign : CampaignOutcome or None
        None for pooled fits.
    """

    name: str
    simulated: bool
    reference_distance_m: float
    options: FitOptions
    sources: Sequence[Source]
    groups: Sequence[PointGroup]
    spans_hz: WindowSpans
    notes: Sequence[str]
    warnings: Sequence[Problem]
    fits: Sequence[Fit] = ()
    answers: Sequence[Answer] = ()
    omitted: Sequence[OmittedFit] = ()
    omitted_channels: Sequence[OmittedFit] = ()
    channel_notes: Sequence[str] = ()
    channel_advice: Sequence[Advice] = ()
    channel_groups: Sequence[PointGroup] = ()
    choices: Sequence[Choice] = ()
    comparisons: Sequence[Mapping[str, Any]] = ()
    statistics: Sequence[Mapping[str, Any]] = ()
    scans: Sequence[Mapping[str, Any]] = ()
    campaign: CampaignOutcome | None = None

    @property
    def is_scan_at_one_distance(self) -> bool:
        """Whether it is a campaign that only turned an antenna. Its fits rest on one point, and are not shown."""
        return bool(self.scans) and self.campaign is not None and len(set(self.campaign.distance_m)) == 1

    def fits_of(self, labels: Group) -> list[Fit]:
        """The fits of the group with these labels."""
        return self._fits_by_group.get(frozenset(labels.items()), [])

    @cached_property
    def group_names(self) -> frozenset[str]:
        """The groups' labels in words, as the place of a warning has them."""
        return frozenset(describe_group(group.labels) for group in self.groups)

    @cached_property
    def _fits_by_group(self) -> dict[frozenset[tuple[str, str]], list[Fit]]:
        fits = defaultdict(list)
        for fit in self.fits:
            fits[frozenset(fit.group.items())].append(fit)
        return dict(fits)


def campaign_of(outcome: Outcome) -> CampaignOutcome:
    """The campaign of an outcome that is known to have one."""
    assert outcome.campaign is not None
    return outcome.campaign


def pooled_name(sources: Sequence[Source]) -> str:
    """The name of a fit of these inputs, like "hall + lab"."""
    if len(sources) > _MOST_NAMED_SOURCES:
        return f"{sources[0].name} + {len(sources) - 1} more"
    return " + ".join(source.name for source in sources)
