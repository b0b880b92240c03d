"""What a user declares about a sweep file that does not say it itself."""

import re
from dataclasses import dataclass
from typing import Literal, get_args

from .errors import InputError, suggest
from .units import HZ_PER_UNIT

ColumnKind = Literal["frequency", "db", "magnitude", "degrees", "radians", "real", "imaginary", "skip"]
Format = Literal["db", "ma", "ri"]
_PARAMETER = re.compile(r"S(\d)(\d)|S\[?(\d\d?)[,_](\d\d?)\]?")
_MAGNITUDES = ({"db"}, {"magnitude"}, {"real", "imaginary"})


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
            phases = [{"degrees"}, {"radians"}, set()]
            allowed = [{"frequency"} | size | phase for size in _MAGNITUDES[:2] for phase in phases]
            if len(set(used)) < len(used) or set(used) not in [*allowed, {"frequency"} | _MAGNITUDES[2]]:
                raise InputError(
                    'columns must list "frequency", then "db" or "magnitude" (with "degrees" or "radians" if there '
                    'is a phase) or else "real" and "imaginary", each once. Call every other column "skip".'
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
