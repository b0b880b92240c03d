"""What a user declares about a sweep file that does not say it itself."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, get_args

from .errors import InputError, Problem, suggest
from .units import HZ_PER_UNIT

ColumnKind = Literal[
    "frequency", "db", "loss", "magnitude", "degrees", "radians", "real", "imaginary", "complex", "skip"
]
Format = Literal["db", "ma", "ri"]
LEVELS = ("db", "loss", "magnitude")
PHASES = ("degrees", "radians")
OPEN = "?"
"""Stands in a proposed setting where Friis cannot tell the value. Pasted as it is, it is refused."""

_PARAMETER = re.compile(r"S(\d)(\d)|S\[?(\d\d?)[,_](\d\d?)\]?")  # S21, or S10,1 and S[2,1]


@dataclass(frozen=True)
class Declarations:
    """The keys of the manifest's [read] table, and the keywords of `read_sweep`."""

    parameter: str | None = None
    """The link: an S-parameter such as "S31", or a trace's name. S21 by default."""
    columns: tuple[ColumnKind, ...] | None = None
    """What each column of a text export holds, from left to right."""
    format: Format | None = None
    """The pairs of a Touchstone file that lacks its option line."""
    frequency_unit: str | None = None
    sheet: str | None = None
    """Of a workbook."""
    variable: str | None = None
    """The array of a MATLAB or .npz file that holds the link."""

    def __post_init__(self) -> None:
        for key in ("parameter", "sheet", "variable"):
            if getattr(self, key) == OPEN:
                text = f'{key} = "{OPEN}" is yet to be filled in. Put the name of your choice for the "{OPEN}".'
                raise InputError(Problem("declaration_left_open", text))
        if self.parameter is not None and not (isinstance(self.parameter, str) and self.parameter.strip()):
            text = f'parameter = {self.parameter!r} is not a name. Write it like "S21".'
            raise InputError(Problem("declared_parameter_not_a_name", text))
        if self.format is not None and self.format not in get_args(Format):
            text = f'format = "{self.format}" is not known. {suggest(str(self.format), get_args(Format))}'
            raise InputError(Problem("declared_format_unknown", text))
        if self.frequency_unit is not None and str(self.frequency_unit).lower() not in HZ_PER_UNIT:
            text = f'frequency_unit = "{self.frequency_unit}" is not known. Use Hz, kHz, MHz, GHz or THz.'
            raise InputError(Problem("declared_frequency_unit_unknown", text))
        if self.columns is not None:
            object.__setattr__(self, "columns", tuple(self.columns))  # a list would not hash
            if not _make_one_sweep(self.columns):
                text = (
                    'columns must list "frequency", then "db", "loss" or "magnitude" (with "degrees" or "radians" if '
                    'there is a phase), or "real" and "imaginary", or "complex", each once. Call every other column '
                    '"skip".'
                )
                raise InputError(Problem("declared_columns_make_no_sweep", text))

    @property
    def link(self) -> str:
        """The name of the link, in capitals."""
        return (self.parameter or "S21").strip().upper()

    def place_in_matrix(self, ports: int) -> tuple[int, int] | None:
        """The link's row and column in an S-matrix, from zero. None if so few ports do not have it."""
        match = _PARAMETER.fullmatch(self.link)
        if not match:
            return None
        row, column = (int(port) for port in match.groups() if port)
        if 0 < row <= ports and 0 < column <= ports:
            return row - 1, column - 1
        return None


def how_to_declare(*settings: str) -> str:
    """The end of a message that asks for settings, each written as `key = value`, with the flags that give them."""
    flags = []
    for setting in settings:
        key, equals, value = setting.partition(" = ")
        if equals and "..." not in value:
            unquoted = value.replace('"', "")  # --set needs no quotes inside its own
            flags.append(f'--set "read.{key}={unquoted}"')
    as_flags = f"or add {' '.join(flags)}; " if flags else ""
    return f"{' and '.join(settings)} under [read] in the manifest ({as_flags}in Python, as keywords of read_sweep)"


def how_to_choose(key: str) -> str:
    """The end of a message that has listed choices, of which Friis cannot check which is right."""
    setting = f'{key} = "{OPEN}"'
    return f'put its name for the "{OPEN}" of {how_to_declare(setting)}'


def is_reflection(parameter: str) -> bool:
    """Whether a name like "S11" or "b2/a2,2" has one port twice. That is no link, and is never proposed as one."""
    ports = re.findall(r"\d", parameter)[:2]
    return len(ports) == 2 and ports[0] == ports[1]


def _make_one_sweep(columns: Sequence[str]) -> bool:
    """Whether the columns hold the frequencies and one form of the link, with no kind twice."""
    used = [kind for kind in columns if kind != "skip"]
    if len(set(used)) < len(used) or "frequency" not in used:
        return False
    forms = [{"real", "imaginary"}, {"complex"}]
    for level in LEVELS:
        forms.append({level})
        forms += [{level, phase} for phase in PHASES]
    return set(used) - {"frequency"} in forms
