"""What the columns of an export hold: by each maker's headings, by the user's declarations, and by their numbers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...data.declarations import LEVELS, OPEN, PHASES, how_to_choose, how_to_declare, is_reflection
from ...data.errors import InputError
from ..tables.cells import split_quantity
from ..tables.grammar import is_only_a_unit, length_in_unit_m, parse_heading
from .blocks import BEGIN, Block
from .columns import DataColumn, Place, names_a_place, split_place, variable
from .hints import columns_hint, evidently_db, unit_hint
from .source import SourceFile

LONGEST_LABEL = 200
"""No more characters of a heading are given to `parse_label`."""

# The words for each kind of column. The first kind that matches is taken: "delay (deg)" is no phase.
_KINDS = {
    "other": r"delay|v?swr|smith|polar|ohms?|dbm|dbuv|impedance|admittance|return loss",
    "path loss": r"(?:path ?loss|pl)(?!.* (?:deg|rad|phase))",
    "loss": r"(?:loss|il|att|atten|attenuation)(?!.* (?:deg|rad|phase))",
    "db": r"db|logmag|log mag\w*|mlog|logm",
    "radians": r"rad|radians?",
    "degrees": r"deg|degrees?|°|ang|angle|phase?|arg",
    "real": r"re|real",
    "imaginary": r"im|imag|imaginary",
    "magnitude": r"lin|linear|linmag|mlin|mag|magnitude|abs",
}
_PARAMETER = re.compile(r"S\s?[(\[]?(\d)[,_]?(\d)[)\]]?(?!\d)", re.IGNORECASE)
_TRANSMISSION = re.compile(r"(?<![a-z])(?:trans|transmission|insertion)(?![a-z])", re.IGNORECASE)
_RATIO = re.compile(r"[ab]\d/[ab]\d(?:, ?\d)?|[ABCD]/R\d?(?:, ?\d)?")
_FREQUENCY = re.compile(r"fr[eé]q|frec|stimulus|^f(?![a-z])|^[(\[]?[kmgt]?hz", re.IGNORECASE)
_OTHER_AXIS = re.compile(r"(?<![a-z])(?:time|power|pow|pwr|dbm|distance)(?![a-z])", re.IGNORECASE)
_UNIT = re.compile(r"(?<![a-z])[kmgt]?hz(?![a-z])", re.IGNORECASE)
_TRACE_PREFIX = re.compile(r"([^\s:]+)_$")  # as in Trc5_S21
# What a heading says, and what may still be declared: people put "magnitude" and "phase" above dB and radians too.
_LOOSE_WORDS = (("magnitude", "db"), ("degrees", "radians"), ("db", "loss"))
_MOST_HEADING_ROWS = 20
_LONGEST_SETTING = 2000


@dataclass(frozen=True)
class Label:
    """What is known of one column."""

    kind: str | None = None
    """A word of `Declarations.columns`; "path loss"; "other"; "axis", for one that is not frequency; or None."""
    parameter: str | None = None
    """Like "S21". Only a column that has one is read as a measured value."""
    unit: str | None = None
    """Of a column of frequencies."""
    trace: str = ""
    """The instrument's name for the trace, like "Trc1" or "b2/a1"."""
    place: Place = ()


def parse_label(heading: str) -> Label:
    """What one heading says, like Freq(Hz), S21(DB), re:Trc5_S21 or "S21 Log Mag (dB)"."""
    parsed = parse_heading(heading)
    # A simulator's dB10(S21) is half of S21 in dB.
    is_scaled = bool(parsed.factor or length_in_unit_m(parsed.unit)) or parsed.unit == "db10"
    if parameter := _PARAMETER.search(heading):
        label = _label_of_parameter(heading, parameter)
        return replace(label, kind="other") if is_scaled else label
    if _FREQUENCY.search(heading):
        if parsed.factor or parsed.function:
            return Label("axis")
        unit = _UNIT.search(heading)
        return Label("frequency", unit=unit[0] if unit else None)
    if _OTHER_AXIS.search(heading):
        return Label("axis")
    ratio = _RATIO.search(heading)
    return Label(
        kind="other" if is_scaled else _kind(heading),
        parameter="S21" if _TRANSMISSION.search(heading) else None,
        trace=ratio[0] if ratio else "",
    )


def _label_of_parameter(heading: str, parameter: re.Match[str]) -> Label:
    before = heading[: parameter.start()]
    after = heading[parameter.end() :]
    trace = ""
    prefix = _TRACE_PREFIX.search(before)
    if prefix and not re.fullmatch("|".join(_KINDS.values()), prefix[1].lower()):  # in re_S21, "re" is no trace
        trace = prefix[1]
        before = before[: prefix.start()]
    return Label(_kind(f"{before} {after}"), f"S{parameter[1]}{parameter[2]}", trace=trace)


def _kind(text: str) -> str | None:
    words = re.sub(r"[^a-z°]+", " ", text.lower())
    for kind, pattern in _KINDS.items():
        if re.search(rf"(?<![a-z])(?:{pattern})(?![a-z])", words):
            return kind
    return None


def block_labels(block: Block, width: int) -> list[Label]:
    """The labels that the text above a block gives its `width` columns. There may be fewer or more, or none."""
    return _fieldfox(block) or _siglent(block) or _anritsu(block) or _headings(block, width)


def setting(block: Block, key: str) -> str | None:
    """The value of the last line above the block that reads `key value`, `key,value` or `! key value`."""
    pattern = re.compile(rf'[!#"\s]*{key}[\s,;:"]+(.*?)[\s,;"]*$', re.IGNORECASE)
    for line in reversed(block.above):
        if match := pattern.match(line[:_LONGEST_SETTING]):
            return match[1]
    return None


def _fieldfox(block: Block) -> list[Label]:
    """Keysight's FieldFox has a line DATA with the names, and a line DATA UNIT with one unit for all or for each."""
    names = setting(block, r"DATA(?! UNIT)")
    units = setting(block, "DATA UNIT")
    if names is None or units is None:
        return []
    axis, *traces = (parse_label(name) for name in re.split("[,;]", names))
    kinds = [_kind(unit) for unit in re.split("[,;]", units)]
    if len(kinds) == 1:
        kinds *= len(traces)
    if frequency_unit := _UNIT.search(setting(block, "FREQ UNIT") or ""):
        axis = replace(axis, unit=frequency_unit[0])
    traces = [replace(label, kind=label.kind or kind) for label, kind in zip(traces, kinds, strict=False)]
    return [axis, *traces]


def _siglent(block: Block) -> list[Label]:
    """Siglent saves one trace, and names it in the lines Meas Type and Format."""
    measured = setting(block, "Meas Type")
    shown_as = setting(block, "Format")
    if measured is None or shown_as is None:
        return []
    return [Label("frequency", unit="Hz"), Label(_kind(shown_as), parse_label(measured).parameter)]


def _anritsu(block: Block) -> list[Label]:
    """Anritsu has headings like FREQ3.GHZ and LOGMAG3, whose number is a place in the line of parameters."""
    parameters = setting(block, "PARAMETER")
    if parameters is None or not block.above[-1].startswith("PNT"):
        return []
    ports_by_trace = dict(enumerate(_PARAMETER.findall(parameters), start=1))
    labels = []
    for heading in block.split(block.above[-1]):
        if not heading:
            continue
        label = parse_label(heading[:LONGEST_LABEL])
        number = re.search(r"[0-9]{1,3}", heading)
        if label.kind != "frequency" and number and int(number[0]) in ports_by_trace:
            to_port, from_port = ports_by_trace[int(number[0])]
            label = replace(label, parameter=f"S{to_port}{from_port}", trace=f"Tr{number[0]}")
        labels.append(label)
    return labels


def _headings(block: Block, width: int) -> list[Label]:
    """Keysight PNA and ENA, R&S, simulators, wide tables, and anything else with a row of headings."""
    rows, places = _heading_rows(block, width)
    if not rows:
        return []
    headings = _with_row_of_units(rows)
    while headings and not headings[-1]:
        headings.pop()
    if headings[:2] == ["Frequency", "Formatted Data"]:  # the ENA does not say what it saved
        return [Label("frequency", unit="Hz"), *(Label() for _ in headings[1:])]
    if _are_from_qucs(headings):
        parts = {"r": "re", "i": "im"}
        headings = ["frequency Hz", *(parts[heading[0]] + heading[1:] for heading in headings[1:])]

    labels = []
    for index, heading in enumerate(headings):
        rest, place = split_place(heading)
        place_above = places[index] if index < width else ()
        labels.append(replace(parse_label(rest[:LONGEST_LABEL]), place=place_above + place))
    return with_partners(labels)


def _heading_rows(block: Block, width: int) -> tuple[list[list[str]], list[Place]]:
    """The rows above a block that may be headings, as cells; and the place that the other rows give each column."""
    rows = []
    places: list[Place] = [()] * width
    for line in block.above[-_MOST_HEADING_ROWS:]:
        if BEGIN.match(line):
            continue
        cells = block.headings(line, width)
        row_places = _row_of_places(cells) if len(cells) == width else []
        if row_places:
            places = [earlier + place for earlier, place in zip(places, row_places, strict=True)]
        elif re.match(r"\W*Parameters ?=", line):  # CST
            _, place_of_all = split_place(line)
            places = [earlier + place_of_all for earlier in places]
        else:
            rows.append(cells)
    return rows, places


def _row_of_places(cells: list[str]) -> list[Place]:
    """A header row like "AZ (deg), -25, -20" or ", 20 cm, , 30 cm". A merged cell's value holds until the next."""
    title = cells[0]
    values = [cell for cell in cells[1:] if cell]
    if not values or not all(split_quantity(value) for value in values):
        return []
    if parse_label(title[:LONGEST_LABEL]).kind == "frequency" or (title and not names_a_place(title)):
        return []
    places: list[Place] = [()]
    for cell in cells[1:]:
        places.append((variable(title, cell),) if cell else places[-1])
    return places


def _with_row_of_units(rows: list[list[str]]) -> list[str]:
    """The last row; or, if that holds only units, the row above it with those units."""
    units = [cell.strip("-[]() ") for cell in rows[-1]]
    if len(rows) > 1 and len(rows[-2]) == len(units) and all(is_only_a_unit(unit) for unit in units if unit):
        return [f"{name} ({unit})" if unit else name for name, unit in zip(rows[-2], units, strict=True)]
    return rows[-1]


def _are_from_qucs(headings: list[str]) -> bool:
    """Like "frequency", "r S[2,1]", "i S[2,1]"."""
    if len(headings) < 2 or headings[0] != "frequency":
        return False
    return all(re.match(r"[ri] S\[", heading) for heading in headings[1:])


def with_partners(labels: Sequence[Label]) -> list[Label]:
    """The labels, with each phase given to its level: in "S21 (dB), Phase (deg)", it is that of S21, at its place."""
    labels = list(labels)
    for index in range(1, len(labels)):
        level = labels[index - 1]
        phase = labels[index]
        if level.kind in LEVELS and phase.kind in PHASES and phase.parameter in (None, level.parameter):
            trace = phase.trace or level.trace
            labels[index] = replace(phase, parameter=level.parameter, trace=trace, place=phase.place or level.place)

    # The only phase belongs to the only level, wherever it stands.
    levels = [label for label in labels if label.kind in LEVELS]
    phase_indices = [index for index, label in enumerate(labels) if label.kind in PHASES]
    if len(levels) == len(phase_indices) == 1:
        index = phase_indices[0]
        if not labels[index].parameter:
            labels[index] = replace(levels[0], kind=labels[index].kind)
    return labels


def settled_labels(labels: Sequence[Label], columns: Sequence[np.ndarray], source: SourceFile) -> list[Label]:
    """Complete what the headings say, from the declarations and the numbers.

    Parameters
    ----------
    labels : sequence of Label
        What each column's heading says.
    columns : sequence of ndarray
        The numbers of each column, or a sample of them.
    source : SourceFile
        The file. It gets a note of whatever is assumed.

    Returns
    -------
    list of Label
        With a column of frequencies, and at least one with a parameter. Else an error asks for what is missing.
    """
    declared = source.declared
    if declared.columns and len(declared.columns) == len(labels):
        return _declared_labels(labels, declared.columns, source)

    is_wide = len({label.place for label in labels if label.place and label.kind != "frequency"}) > 1
    settled = list(labels)
    if not any(label.parameter for label in labels):
        _refuse_path_loss(labels, source)
        settled = _with_link(labels, is_wide, source)
    if is_wide:  # a column for each sweep
        settled = _without_placeless(settled, source)
    settled = [
        _with_settled_kind(label, values, is_wide, source) for label, values in zip(settled, columns, strict=True)
    ]

    if not _can_be_read(settled, declared.link):
        raise _unclear_error(labels, columns, is_wide, source)
    return settled


def _refuse_path_loss(labels: Sequence[Label], source: SourceFile) -> None:
    if any(label.kind == "path loss" for label in labels):
        text = (
            "holds path loss, so the antennas' gains may already have been removed. Fit it with `friis fit`. If it "
            f'is only -S21, call that column "loss" in {how_to_declare("`columns`")}.'
        )
        raise source.error("export_holds_path_loss", text)


def _with_link(labels: Sequence[Label], is_wide: bool, source: SourceFile) -> list[Label]:
    """Say which columns hold the link, where no heading names a parameter.

    Those of the declared trace do. Without such a trace all do, if the table is wide or a parameter is declared.
    """
    link = source.declared.link
    if any(label.trace.upper() == link for label in labels):
        return [replace(label, parameter=link) if label.trace.upper() == link else label for label in labels]
    if is_wide or source.declared.parameter:
        return [label if label.kind == "frequency" else replace(label, parameter=link) for label in labels]
    return list(labels)


def _without_placeless(labels: Sequence[Label], source: SourceFile) -> list[Label]:
    """In a wide table, a column that gives no place belongs to no sweep."""
    kept = []
    for number, label in enumerate(labels, start=1):
        if label.kind == "frequency" or label.place:
            kept.append(label)
        else:
            text = f"column {number} is not read, as its heading gives no distance or angle."
            source.note("column_without_place", text)
            kept.append(Label())
    return kept


def _with_settled_kind(label: Label, values: np.ndarray, is_wide: bool, source: SourceFile) -> Label:
    if not label.parameter:
        return label
    if np.iscomplexobj(values):
        return replace(label, kind="complex")
    if label.kind == "path loss":
        return replace(label, kind="loss")
    if is_wide and label.kind is None and evidently_db(values):
        source.note("columns_taken_as_db", "its columns do not say what they hold, and are taken as S21 in dB.")
        return replace(label, kind="db")
    return label


def _can_be_read(labels: Sequence[Label], link: str) -> bool:
    """Whether there are frequencies and a parameter; and, if the link is there, whether its form is known."""
    has_frequency = any(label.kind == "frequency" for label in labels)
    has_parameter = any(label.parameter for label in labels)
    link_kinds = [label.kind for label in labels if label.parameter == link]
    return has_frequency and has_parameter and (not link_kinds or any(link_kinds))


def _unclear_error(
    labels: Sequence[Label], columns: Sequence[np.ndarray], is_wide: bool, source: SourceFile
) -> InputError:
    """The error that asks what the columns hold, with the likeliest answer."""
    kinds = [label.kind for label in labels]
    if is_wide and "frequency" in kinds:
        text = (
            "its columns of sweeps do not say what they hold, and are not all negative as S21 in dB is. "
            'Head them like "S21 (dB) 20 cm" or "loss (dB) 20 cm".'
        )
        return source.error("wide_columns_unclear", text)
    ratios = list(dict.fromkeys(label.trace for label in labels if label.trace and not label.parameter))
    if ratios:
        text = f"holds the ratio {' and '.join(ratios[:8])}."
        if len(ratios) == 1 and not is_reflection(ratios[0]):
            cure = how_to_declare(f'parameter = "{ratios[0]}"')
            text += f" If that is the link, declare {cure}."
        else:
            text += f" If one is the link, {how_to_choose('parameter')}."
        return source.error("export_holds_ratios", text)

    with np.errstate(all="ignore"):
        hint, frequencies = columns_hint(columns)
    if "frequency" in kinds and all(kinds) and len(set(kinds)) == len(kinds):
        hint = 'parameter = "S21"'  # the headings say all else
    hints = [hint]
    if not any(label.unit for label in labels) and not source.declared.frequency_unit:
        hints.append(unit_hint(np.real(frequencies)))

    text = f"does not say that its {len(labels)} columns hold S21, or in which form"
    if source.declared.columns:
        text += f", and `columns` lists {len(source.declared.columns)}"
    text += f". If they do, declare {how_to_declare(*hints)}."
    if OPEN in hint:
        text += f' For each "{OPEN}", put db, loss, magnitude, degrees, radians, real, imaginary, complex or skip.'
    return source.error("export_columns_unclear", text)


def _declared_labels(labels: Sequence[Label], kinds: Sequence[str], source: SourceFile) -> list[Label]:
    """The labels of the declared `kinds`, which must not contradict the headings."""
    link = source.declared.link
    settled = []
    for number, (label, kind) in enumerate(zip(labels, kinds, strict=True), start=1):
        kind_agrees = label.kind in (None, kind) or (label.kind, kind) in _LOOSE_WORDS
        if label.kind in ("loss", "path loss") and kind in ("db", "loss"):
            kind = "loss"
            kind_agrees = True
        path_agrees = not label.parameter or link in (label.parameter, label.trace.upper())
        if kind != "skip" and not (kind_agrees and path_agrees):
            heading_says = " ".join(word for word in (label.parameter, label.kind) if word)
            text = (
                f'column {number} is declared as "{kind}" of {link}, but its heading says {heading_says}. '
                "Correct `columns` or `parameter` under [read]."
            )
            raise source.error("declared_column_contradicts_heading", text)
        parameter = None if kind in ("skip", "frequency") else link
        settled.append(Label(kind, parameter, label.unit))
    return settled


def labelled_column(
    label: Label, frequency_hz: np.ndarray, values: np.ndarray, lines: Sequence[int] | None = None
) -> DataColumn:
    """The column that a label describes. Complex values are "complex", whatever the label says."""
    kind = "complex" if np.iscomplexobj(values) else label.kind or "other"
    return DataColumn(label.parameter or "", kind, frequency_hz, values, lines, label.trace, label.place)
