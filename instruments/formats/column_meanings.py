"""What each column holds, from its heading, the user's declarations and its numbers."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..declarations import Declarations, how_to_declare
from ..errors import InputError
from .channels import Channel
from .export_labels import Label
from .hints import OPEN, columns_hint, evidently_db, unit_hint


def settled_labels(
    labels: list[Label], columns: Sequence[np.ndarray], name: str, declared: Declarations, notes: list[str]
) -> list[Label]:
    """The headings, with what the declarations and the numbers add, or an error that asks for the rest."""
    if declared.columns and len(declared.columns) == len(labels):
        return _declared_labels(labels, name, declared)
    if any(label.kind == "path loss" for label in labels) and not any(label.parameter for label in labels):
        raise InputError(
            f"{name}: holds path loss, from which the gains may be removed already. Fit it with `friis fit`; or, if it "
            f'is just -S21, call that column "loss" in {how_to_declare("`columns`")}.'
        )
    wide = len({label.place for label in labels if label.place and label.kind != "frequency"}) > 1
    unnamed = not any(label.parameter for label in labels)
    picked = any(declared.link == label.trace.upper() for label in labels)
    settled = []
    for at, (label, values) in enumerate(zip(labels, columns, strict=True), start=1):
        if label.kind == "frequency":
            pass
        elif wide and not label.place:
            notes.append(f"column {at} is not read, as its heading gives no distance or angle.")
            label = Label()
        elif unnamed and (declared.link == label.trace.upper() if picked else wide or declared.parameter):
            label = replace(label, parameter=declared.link)
        if label.parameter and np.iscomplexobj(values):
            label = replace(label, kind="complex")
        elif label.parameter and label.kind == "path loss":
            label = replace(label, kind="loss")
        elif label.parameter and wide and label.kind is None and evidently_db(values):
            notes.append("its columns do not say what they hold, and are taken as S21 in dB.")
            label = replace(label, kind="db")
        settled.append(label)
    named = [label for label in settled if label.parameter]
    link = [label for label in named if label.parameter == declared.link]
    if not any(label.kind == "frequency" for label in settled) or not named or (link and not any(o.kind for o in link)):
        raise _unclear(labels, columns, name, declared, wide)
    return settled


def _unclear(
    labels: list[Label], columns: Sequence[np.ndarray], name: str, declared: Declarations, wide: bool
) -> InputError:
    if wide and any(label.kind == "frequency" for label in labels):
        return InputError(
            f"{name}: its columns of sweeps do not say what they hold, and are not all negative as S21 in dB is. "
            'Head them like "S21 (dB) 20 cm" or "loss (dB) 20 cm".'
        )
    if ratios := list(dict.fromkeys(label.trace for label in labels if label.trace and not label.parameter)):
        cure = how_to_declare(f'parameter = "{ratios[0]}"')
        return InputError(f"{name}: holds the ratio {' and '.join(ratios[:8])}. Name the link, like {cure}.")
    with np.errstate(all="ignore"):
        hint, frequencies = columns_hint(list(columns))
    said = [label.kind for label in labels]
    if "frequency" in said and all(said) and len(set(said)) == len(said):
        hint = 'parameter = "S21"'  # the headings say all else
    unit = [] if any(label.unit for label in labels) or declared.frequency_unit else [unit_hint(np.real(frequencies))]
    count = f", and `columns` lists {len(declared.columns)}" if declared.columns else ""
    cure = how_to_declare(hint, *unit)
    choices = f' For each "{OPEN}", put db, loss, magnitude, degrees, radians, real, imaginary, complex or skip.'
    return InputError(
        f"{name}: does not say that its {len(labels)} columns hold S21, or in which form{count}. "
        f"If they do, declare {cure}.{choices * (OPEN in hint)}"
    )


def _declared_labels(labels: list[Label], name: str, declared: Declarations) -> list[Label]:
    result = []
    for at, (label, kind) in enumerate(zip(labels, declared.columns or (), strict=True), start=1):
        # "Magnitude" and "phase" are loose words: people also put them above decibels and radians.
        loose = (label.kind, kind) in (("magnitude", "db"), ("degrees", "radians"), ("db", "loss"))
        if label.kind in ("loss", "path loss") and kind in ("db", "loss"):
            kind, loose = "loss", True
        other_path = label.parameter and declared.link not in (label.parameter, label.trace.upper())
        if kind != "skip" and (other_path or not (loose or label.kind in (None, kind))):
            said = " ".join(filter(None, (label.parameter, label.kind)))
            raise InputError(
                f'{name}: column {at} is declared as "{kind}" of {declared.link}, but its heading says {said}. '
                "Correct `columns` or `parameter` under [read]."
            )
        result.append(Label(kind, None if kind in ("skip", "frequency") else declared.link, label.unit))
    return result


def labelled_channel(
    label: Label, frequency_hz: np.ndarray, values: np.ndarray, lines: Sequence[int] | None
) -> Channel:
    kind = "complex" if np.iscomplexobj(values) else label.kind or "other"
    return Channel(label.parameter or "", kind, frequency_hz, values, lines, label.trace, label.place)
