"""Fonts that have every letter of a figure's text."""

import warnings
from contextlib import suppress

from matplotlib import font_manager

_BUNDLED = ("STIXGeneral", "DejaVu Sans")  # Matplotlib's own, so alike on every PC. The first resembles Times.


def families_for(text: str) -> list[str]:
    """The bundled fonts, and then installed ones for any letters that those lack, such as Chinese."""
    families, missing = list(_BUNDLED), {ord(letter) for letter in text if not letter.isascii()}
    plain = [font for font in font_manager.fontManager.ttflist if (font.style, font.weight) == ("normal", 400)]
    for font in sorted(plain, key=lambda font: (font.name not in _BUNDLED, font.name)):
        if missing and "Last Resort" not in font.name:  # which has a box for every letter
            with suppress(OSError, RuntimeError):  # a font that is damaged, or gone since it was listed
                if found := missing & font_manager.get_font(font.fname).get_charmap().keys():
                    families, missing = [*families, font.name], missing - found
    if missing:
        letters = "".join(map(chr, sorted(missing)))
        warnings.warn(
            f'No font here has "{letters}", so a box stands in. Install one, or change the label.', stacklevel=2
        )
    return list(dict.fromkeys(families))
