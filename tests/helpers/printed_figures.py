"""Geometric checks of a figure for print."""

import io
from itertools import combinations

from matplotlib.text import Text


def shown_texts(figure):
    """Matplotlib keeps labels for ticks beyond the limits, which it does not draw."""
    hidden = set()
    for axes in figure.axes:
        names = {"polar": "", "3d": "xyz"}.get(axes.name, "xy")
        for axis in (getattr(axes, f"{name}axis") for name in names):
            low, high = axis.get_view_interval()
            hidden |= {tick.label1 for tick in axis.majorTicks if not low - 1e-9 <= tick.get_loc() <= high + 1e-9}
            hidden |= {tick.label1 for tick in axis.majorTicks[len(axis.get_majorticklocs()) :]}
    texts = dict.fromkeys(figure.findobj(Text))
    return [text for text in texts if text.get_text() and text.get_visible() and text not in hidden]


def assert_legible(figure):
    """No text is small, cut or covered, and the one legend lies clear of every plot."""
    figure.savefig(io.BytesIO(), format="raw", dpi=figure.dpi)
    texts = shown_texts(figure)
    boxes = {text: text.get_window_extent().padded(-1) for text in texts}
    assert {text.get_fontsize() for text in texts} == {8}
    assert [text for text, box in boxes.items() if figure.bbox.count_contains(box.corners()) < 4] == []
    level = [text for text in texts if text.get_rotation() % 90 < 5]  # the box round a slanted text is mostly empty
    assert [(a, b) for a, b in combinations(level, 2) if boxes[a].overlaps(boxes[b])] == []

    (legend,) = figure.legends
    assert not any(legend.get_window_extent().overlaps(axes.get_tightbbox()) for axes in figure.axes)
