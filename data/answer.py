"""What to quote for a group of points, and what its reader must be told."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from .fits import Fit, Group, Interval, estimates_as_dict

Weight = Literal["void", "grave", "limit"]
"""What a caveat does to an answer: it leaves nothing to quote, it must be read before the numbers, or after them."""


@dataclass(frozen=True)
class Caveat:
    """One thing that the reader of a fit must be told. Code reads its fields, and only people read its sentence.

    Attributes
    ----------
    code : str
        A kind of finding, the code of a warning, or one of its own, such as "simulated".
    weight : {"void", "grave", "limit"}
    text : str
        As it holds for the answer's fit.
    plain_text : str or None
        As it holds for the plain fits of a campaign, where that differs.
    with_cure : str or None
        As the user is told it where it leaves nothing to quote: with what to do, which no caption needs.
    """

    code: str
    weight: Weight
    text: str
    plain_text: str | None = None
    with_cure: str | None = None

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class Answer:
    """The model to quote for one group, and where it holds.

    Attributes
    ----------
    group : mapping of str to str
        The group's labels.
    chosen : Fit or None
        The simplest fit that the data support, with the channel's numbers if it has a `channel`. Quote only `fit`.
    distance_m, frequency_hz : tuple of float or None
        The two ends of what was fitted, in metres and Hz. None where the group has no point.
    caveats : tuple of Caveat
        The gravest first. Where nothing can be quoted, the first says why.
    biased : tuple of str
        The parameters that a wrong or unknown level biases. They describe the data, but must not be quoted.
    """

    group: Group
    chosen: Fit | None
    distance_m: tuple[float, float] | None
    frequency_hz: tuple[float, float] | None
    caveats: tuple[Caveat, ...]
    biased: tuple[str, ...] = ()

    @property
    def fit(self) -> Fit | None:
        """The fit to quote: the chosen one, unless a caveat leaves nothing to quote."""
        return None if any(caveat.weight == "void" for caveat in self.caveats) else self.chosen

    @property
    def model(self) -> str | None:
        """Its name, such as "ci"."""
        return self.fit.model if self.fit else None

    @property
    def parameters(self) -> Mapping[str, float]:
        """By name, with any terms."""
        return self.fit.parameters if self.fit else {}

    @property
    def intervals(self) -> Mapping[str, Interval]:
        """The two ends of each fitted parameter's 95 % interval."""
        return self.fit.intervals if self.fit else {}

    @property
    def sigma_db(self) -> float | None:
        """The RMS residual, in dB."""
        return self.fit.sigma_db if self.fit else None

    def __repr__(self) -> str:
        fields = [f"{name}={value!r}" for name, value in self.as_dict().items() if value or name == "model"]
        return f"Answer({', '.join(fields)})"

    def as_dict(self) -> dict[str, Any]:
        """As in summary.json."""
        return {
            "group": dict(self.group),
            "model": self.model,
            **estimates_as_dict(self.parameters, self.intervals),
            "biased": list(self.biased) if self.fit else [],
            "sigma_db": self.sigma_db,
            "distance_m": self.distance_m and list(self.distance_m),
            "frequency_hz": self.frequency_hz and list(self.frequency_hz),
            "caveats": [caveat.text for caveat in self.caveats],
        }
