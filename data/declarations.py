"""What a user declares about a sweep file that does not say it itself."""

import re
from dataclasses import dataclass
from typing import Literal, get_args

from .errors import InputError, suggest
from .units import HZ_PER_UNIT

ColumnKind = Literal[
    "frequency", "db", "loss", "magnitude", "degrees", "radians", "real", "imaginary", "complex", "skip"
]
Format = Literal["db", "ma", "ri"]
_PARAMETER = re.compile(r"S(\d)(\d)|S\[?(\d\d?)[,_](\d\d?)\]?")
LEVELS, PHASES = ("db", "loss", "magnitude"), ("degrees", "radians")
_COLUMN_SETS = (
    *({level} for level in LEVELS),
    *({level, phase} for level in LEVELS for phase in PHASES),
    {"real", "imaginary"},
    {"complex"},
)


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
        if self.parameter is not None and not (isinstance(self.parameter, str) and self.parameter.strip()):
            raise InputError(f'parameter = {self.parameter!r} is not a name. Write it like "S21".')
        if self.format is not None and self.format not in get_args(Format):
            raise InputError(f'format = "{self.format}" is not known. {suggest(str(self.format), get_args(Format))}')
        if self.frequency_unit is not None and str(self.frequency_unit).lower() not in HZ_PER_UNIT:
            raise InputError(f'frequency_unit = "{self.frequency_unit}" is not known. Use Hz, kHz, MHz, GHz or THz.')
        if self.columns is not None:
            object.__setattr__(self, "columns", tuple(self.columns))
            used = [kind for kind in self.columns if kind != "skip"]
            if len(set(used)) < len(used) or set(used) not in [{"frequency", *kinds} for kinds in _COLUMN_SETS]:
                raise InputError(
                    'columns must list "frequency", then "db", "loss" or "magnitude" (with "degrees" or "radians" if '
                    'there is a phase), or "real" and "imaginary", or "complex", each once. Call every other column '
                    '"skip".'
                )

    @property
    def link(self) -> str:
        return (self.parameter or "S21").strip().upper()

    def place_in_matrix(self, ports: int) -> tuple[int, int] | None:
        """The link's row and column in an S-matrix, from zero. None if so few ports do not have it."""
        match = _PARAMETER.fullmatch(self.link)
        row, column = (int(port) for port in match.groups() if port) if match else (0, 0)
        return (row - 1, column - 1) if 0 < row <= ports and 0 < column <= ports else None


def how_to_declare(*settings: str) -> str:
    """The end of a message that asks for settings, each written as `key = value`."""
    return f"{' and '.join(settings)} under [read] in the manifest (in Python, as keywords of read_sweep)"
