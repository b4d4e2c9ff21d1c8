"""Finds fonts for the letters of a name, in whatever script it is written."""

from __future__ import annotations

from contextlib import suppress

from matplotlib import font_manager
from matplotlib.text import Text

from ..formats import printable

_STAND_IN = "?"


def make_drawable(text: Text) -> None:
    """Add installed fonts for the letters that `text`'s own lacks, and replace those that no font has."""
    if text.get_text().isascii() and text.get_text().isprintable():
        return
    content, font = printable(text.get_text()), text.get_fontproperties().copy()
    families, lacking = list(font.get_family()), _lacking(font, set(content))
    upright = (
        entry for entry in font_manager.fontManager.ttflist if (entry.style, entry.weight) == ("normal", 400)
    )
    # The "Last Resort" fonts claim every letter, and draw a box for it.
    for family in sorted({entry.name for entry in upright if "resort" not in entry.name.lower()}):
        if not lacking:
            break
        font.set_family([family])
        if (still := _lacking(font, lacking)) != lacking:
            families, lacking = [*families, family], still
    text.set_fontfamily(families)
    text.set_text("".join(_STAND_IN if letter in lacking else letter for letter in content))


def _lacking(font: font_manager.FontProperties, letters: set[str]) -> set[str]:
    with suppress(OSError, RuntimeError, ValueError):  # a font that was removed or cannot be loaded
        known = font_manager.get_font(font_manager.findfont(font)).get_charmap()
        return {letter for letter in letters if ord(letter) not in known}
    return letters
