"""What `friis paper` has worked out. Its figures, its table, its methods and its MATLAB file read only this."""

from collections.abc import Sequence
from dataclasses import dataclass

from .arrays import BoolArray, FloatArray
from .fits import Fit, Group, OmittedFit
from .outcome import CampaignOutcome, Outcome, campaign_of
from .settings import describe_group

SINGLE_FREQUENCY = ("fi", "ci")
MULTI_FREQUENCY = ("cif", "abg")
MOST_SCENARIOS = 6  # that a page has room for


@dataclass(frozen=True, eq=False)
class Scenario:
    """One group of one campaign. It has a panel or a column in each figure, and a block of rows in the table.

    Attributes
    ----------
    name : str
        The campaign's name in the paper. No other campaign has it.
    outcome : Outcome
        The whole campaign, as `friis run` gives it.
    labels : mapping
        Those of the group.
    sweeps : sequence of int
        The group's rows among the campaign's sweeps.
    frequency_hz : ndarray
        The table's frequencies.
    is_cut : ndarray of bool
        Whether the band's edge cuts the window at each of them short.
    loss_db : ndarray
        What was fitted there, by (sweep, frequency).
    fits : sequence of Fit
        FI and CI at the table's frequencies, and CIF and ABG over the campaign's whole band.
    omitted : sequence of OmittedFit
        Why any of those is missing.
    """

    name: str
    outcome: Outcome
    labels: Group
    sweeps: Sequence[int]
    frequency_hz: FloatArray
    is_cut: BoolArray
    loss_db: FloatArray
    fits: Sequence[Fit]
    omitted: Sequence[OmittedFit]

    @property
    def campaign(self) -> CampaignOutcome:
        return campaign_of(self.outcome)

    @property
    def title(self) -> str:
        """Like "hall (condition = LOS)"."""
        return f"{self.name} ({describe_group(self.labels)})" if self.labels else self.name

    def fit(self, model: str, frequency_hz: float | None = None) -> Fit | None:
        """A model's fit that holds at one of the table's frequencies. CIF and ABG hold at all."""
        at_hz = None if model in MULTI_FREQUENCY else frequency_hz
        return next((fit for fit in self.fits if (fit.model, fit.frequency_hz) == (model, at_hz)), None)


@dataclass(frozen=True, eq=False)
class Manuscript:
    """The scenarios of a paper, in their order, and whether their losses and fits are the channel's or plain."""

    scenarios: Sequence[Scenario]
    channel: bool

    @property
    def kind(self) -> str:
        """As the files record it."""
        return "channel" if self.channel else "plain"

    @property
    def by_campaign(self) -> dict[str, list[Scenario]]:
        """The scenarios of each campaign, by its name."""
        scenarios: dict[str, list[Scenario]] = {}
        for scenario in self.scenarios:
            scenarios.setdefault(scenario.name, []).append(scenario)
        return scenarios
