"""The spectral lines of oxygen and water vapour, from the shipped tables of ITU-R P.676, Annex 1."""

from functools import cache
from importlib.resources import files
from typing import Literal

import numpy as np

from .arrays import FloatArray

Gas = Literal["oxygen", "water vapour"]

_TABLES: dict[Gas, str] = {"oxygen": "lines-oxygen.csv", "water vapour": "lines-water-vapour.csv"}


@cache
def line_constants(gas: Gas) -> FloatArray:
    """Read the constants of a gas's lines.

    Parameters
    ----------
    gas : {"oxygen", "water vapour"}
        Whose table to read.

    Returns
    -------
    ndarray
        By (constant, line), and read-only: the line's frequency in GHz, and then the Recommendation's a1 to a6 for
        oxygen, or b1 to b6 for water vapour.
    """
    text = (files("friis.data") / "reference" / _TABLES[gas]).read_text(encoding="utf-8")
    _source, _header, *rows = text.splitlines()
    constants = np.loadtxt(rows, delimiter=",", unpack=True)
    constants.flags.writeable = False
    return constants
