"""One frequency sweep of the link."""

from dataclasses import dataclass

import numpy as np

from .arrays import ComplexArray, FloatArray


@dataclass(frozen=True, eq=False)
class Sweep:
    """Transmission against frequency.

    `frequency_hz` rises strictly. A point without a value keeps its place, as NaN in `s21_db` and `s21`.
    `s21` is None where the file has no phase; `s11` and `s22`, where the ports' reflections were not measured.
    """

    frequency_hz: FloatArray
    s21_db: FloatArray
    s21: ComplexArray | None = None
    s11: ComplexArray | None = None
    s22: ComplexArray | None = None
    warnings: tuple[str, ...] = ()
    """What was merged, sorted, masked or assumed. Each sentence starts with the file's name."""
    date: str | None = None
    """The day of the measurement, YYYY-MM-DD, where the file states it beyond doubt."""

    @property
    def masked_points(self) -> int:
        return int(np.isnan(self.s21_db).sum())
