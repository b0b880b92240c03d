"""What every reader is given: a file's content, what the user declares of it, and room for the reader's notes."""

from dataclasses import dataclass, field

from ...data.arrays import FloatArray
from ...data.declarations import Declarations, how_to_declare
from ...data.errors import InputError, Problem
from ...data.units import HZ_PER_UNIT
from .hints import unit_hint

_HEAD_CHARACTERS = 4096


@dataclass(frozen=True, eq=False)
class SourceFile:
    """A file, or one sheet of a workbook, while it is read."""

    name: str
    """What messages call it."""
    declared: Declarations
    data: bytes = field(default=b"", repr=False)
    text: str = field(default="", repr=False)
    """With `\\n` for every line end. Empty for a binary format."""
    notes: list[Problem] = field(default_factory=list)
    """The reader's warnings. They have no place until it is known which sweeps the file holds."""

    @property
    def head(self) -> str:
        """The start of the text, by which its format is recognised."""
        return self.text[:_HEAD_CHARACTERS]

    def note(self, code: str, text: str) -> None:
        """Warn of something that was assumed or passed over."""
        self.notes.append(Problem(code, text))

    def error(self, code: str, text: str, *, line: int | None = None) -> InputError:
        """An error of this file, or of one of its lines, for the caller to raise."""
        at = None if line is None else f"line {line}"
        return InputError(Problem.in_file(self.name, code, text, at=at))

    def in_hz(self, frequencies: FloatArray, stated_unit: str | None) -> FloatArray:
        """Convert the file's frequencies to Hz. A declared unit fills a gap: it never overrules the file.

        Parameters
        ----------
        frequencies : ndarray
            As the file writes them.
        stated_unit : str or None
            The unit that the file gives them, such as "GHz", in any case.

        Returns
        -------
        ndarray
            The frequencies, in Hz.
        """
        declared_unit = self.declared.frequency_unit
        unit = stated_unit or declared_unit
        if unit is None:
            cure = how_to_declare(unit_hint(frequencies))
            text = f"does not say the unit of its frequencies. Declare Hz, kHz, MHz or GHz as {cure}."
            raise self.error("sweep_frequency_unit_missing", text)
        if declared_unit and declared_unit.lower() != unit.lower():
            text = f'states its own frequency unit, so frequency_unit = "{declared_unit}" is not used.'
            self.note("declared_frequency_unit_unused", text)
        return frequencies * HZ_PER_UNIT[unit.lower()]
