"""Which part of a result a figure for print shows."""

from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from ...instruments.errors import InputError, Problems, name_some, suggest
from ...instruments.units import format_band, format_distance, format_frequency
from ..campaign.manifest import label_text
from ..models.fit import Group
from ..outcome.campaign import Processed
from ..outcome.points import FittedPoints
from ..points.options import parse_carrier_hz, parse_length_m

_NEAR = 0.01  # a frequency or a distance may be given to within this share


class Selection(NamedTuple):
    """What is empty leaves the choice to the figure."""

    frequency_hz: float | None = None
    distances_m: tuple[float, ...] = ()
    models: tuple[str, ...] = ()
    labels: Group = MappingProxyType({})

    def takes_labels(self, labels: Group) -> bool:
        return all(labels.get(name) == text for name, text in self.labels.items())

    def takes_distance(self, distance_m: float) -> bool:
        return not self.distances_m or distance_m in self.distances_m

    def takes_band(self, band_hz: Sequence[float]) -> bool:
        return not self.frequency_hz or band_hz[0] * (1 - _NEAR) <= self.frequency_hz <= band_hz[1] * (1 + _NEAR)


def select(
    result: Processed | FittedPoints, frequency: Any, distance: Any, model: Any, labels: Mapping[str, Any]
) -> Selection:
    """From what the user gave. Whatever the result does not hold is an error, so that no figure shows another thing."""
    problems, selection = Problems(), Selection()
    with problems.collect():
        selection = selection._replace(frequency_hz=None if frequency is None else _frequency_hz(result, frequency))
    with problems.collect():
        selection = selection._replace(distances_m=tuple(_distance_m(result, given) for given in _listed(distance)))
    with problems.collect():
        selection = selection._replace(models=tuple(_model(result, given) for given in _listed(model)))
    with problems.collect():
        selection = selection._replace(labels=dict(_label(result, name, given) for name, given in labels.items()))
    problems.raise_if_any()
    return selection


def _listed(given: Any) -> Iterable[Any]:
    return () if given is None else np.atleast_1d(np.asarray(given, dtype=object)).tolist()


def _frequency_hz(result: Processed | FittedPoints, given: Any) -> float:
    frequency_hz = parse_carrier_hz(given)
    if isinstance(result, Processed):
        known_hz = result.frequency_hz
    else:
        known_hz = np.unique(np.concatenate([group.samples.frequency_hz for group in result.groups]))
    holding_hz = [centre for centre, (start, stop) in result.spans_hz.items() if start <= frequency_hz <= stop]
    if holding_hz := np.intersect1d(holding_hz, known_hz).tolist():  # a fit may have lost all of a window's points
        return min(holding_hz, key=lambda centre_hz: abs(centre_hz - frequency_hz))
    if not np.isclose(known_hz, frequency_hz, rtol=_NEAR).any():
        held = name_some([*map(format_frequency, known_hz)]) if known_hz.size < 5 else format_band(*known_hz[[0, -1]])
        raise InputError(f"frequency: nothing was analysed at {format_frequency(frequency_hz)}. There is {held}.")
    return float(known_hz[np.abs(known_hz - frequency_hz).argmin()])


def _distance_m(result: Processed | FittedPoints, given: Any) -> float:
    distance_m = parse_length_m(given)
    measured = (
        [result.distance_m] if isinstance(result, Processed) else [own.samples.distance_m for own in result.groups]
    )
    known_m = np.unique(np.concatenate([*measured, [scan["distance_m"] for scan in result.scans]]))
    nearest_m = float(known_m[np.abs(known_m - distance_m).argmin()])
    if abs(nearest_m - distance_m) > _NEAR * distance_m:
        raise InputError(
            f"distance: nothing was measured at {format_distance(distance_m)}. "
            f"The nearest distance is {format_distance(nearest_m)}."
        )
    return nearest_m


def _model(result: Processed | FittedPoints, given: Any) -> str:
    known = dict.fromkeys(fit.model for fit in result.all_fits)
    if (name := str(given).lower()) not in known:
        raise InputError(f'model: there is no fit of "{given}". {suggest(name, known) if known else "Leave it out."}')
    return name


def _label(result: Processed | FittedPoints, keyword: str, given: Any) -> tuple[str, str]:
    labelled = result.labels if isinstance(result, Processed) else [group.labels for group in result.groups]
    labelled = [*labelled, *(scan["labels"] for scan in result.scans)]
    names = dict.fromkeys(name for labels in labelled for name in labels)
    if (name := keyword if keyword in names else keyword.removeprefix("label_")) not in names:
        raise InputError(f'label: there is none called "{name}". {suggest(name, names) if names else "Leave it out."}')
    texts = dict.fromkeys(labels[name] for labels in labelled if name in labels)
    if (text := str(label_text(given))) not in texts:
        raise InputError(f'label: nothing has {name} = "{text}". {suggest(text, texts)}')
    return name, text
