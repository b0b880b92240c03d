"""Colours, dashes and markers. Series differ in dash or marker too, so that a figure survives a grey printer."""

import numpy as np
from numpy.typing import ArrayLike

# Okabe and Ito's colours, which colour-blind readers can tell apart. Their yellow is too faint on white.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
BLUE, VERMILION, _, _, ORANGE, _, BLACK = COLOURS
GREY = "#6b7280"
_VIRIDIS = ("#440154", "#414487", "#2a788e", "#22a884", "#7ad151")  # again without the yellow

Dash = tuple[float, ...]
"""The lengths of the strokes and the gaps, in line widths."""
SOLID: Dash = ()
DASHED: Dash = (4, 2)
DOTTED: Dash = (1, 1.6)
"""Kept for free space."""
DASHES: tuple[Dash, ...] = (
    SOLID,
    DASHED,
    (6, 1.5, 1, 1.5),
    (10, 2.5),
    (5, 1.2, 1, 1.2, 1, 1.2),
    (2, 1.2),
    (8, 1.5, 3, 1.5),
    (2.5, 4),
)

MARKERS = ("circle", "square", "diamond", "triangle-up", "triangle-down", "cross", "x")
"""Any of them may end in "-open"."""


def style_at(place: int) -> tuple[str, Dash]:
    """The lists are of unlike lengths, so a pair comes again only after 56 curves."""
    return COLOURS[place % len(COLOURS)], DASHES[place % len(DASHES)]


def ramp(shares: ArrayLike) -> list[str]:
    """Colours from dark to light at shares from 0 to 1, for things that have an order."""
    stops = np.array([list(bytes.fromhex(colour[1:])) for colour in _VIRIDIS])
    channels = [np.interp(np.asarray(shares, float), np.linspace(0, 1, len(stops)), stop) for stop in stops.T]
    return [f"#{bytes(row).hex()}" for row in np.column_stack(channels).round().astype(int).tolist()]
