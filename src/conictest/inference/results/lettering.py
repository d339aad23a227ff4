"""Users' names in a figure: broken into lines, and in fonts that have their letters."""

import textwrap
from functools import cache
from typing import Any

import matplotlib
from matplotlib import font_manager
from matplotlib.text import Text

from conictest.palette import literal

LINE_LENGTH = 28  # Characters. A longer line would leave no room for its panel.
MOST_LINES = 3


def wrapped(name: object, length: int = LINE_LENGTH) -> str:
    """Return a name in a few short lines, as Matplotlib must get it to print it as it is."""
    lines = textwrap.wrap(str(name), length, max_lines=MOST_LINES, placeholder=" …")
    return literal("\n".join(lines))


@cache
def _letters_in(path: str) -> frozenset[int]:
    return frozenset(font_manager.get_font(path).get_charmap())


def _further_families(text: str) -> list[str]:
    """Return installed fonts that have the letters which the usual font lacks."""
    usual = font_manager.findfont(font_manager.FontProperties())
    lacking = {ord(letter) for letter in text if letter.isprintable()} - _letters_in(usual)
    families = []
    for font in sorted(font_manager.fontManager.ttflist, key=lambda font: font.name):
        if not lacking:
            break
        is_a_stand_in = font.name.startswith("Last Resort")  # It has a box for every letter.
        if not is_a_stand_in and (found := lacking & _letters_in(font.fname)):
            families.append(font.name)
            lacking -= found
    return families


def choose_fonts(drawing: Any) -> None:
    """Let the texts of a figure, or of some axes, fall back on such fonts."""
    texts = drawing.findobj(Text)
    if further := _further_families("".join(text.get_text() for text in texts)):
        for text in texts:
            text.set_fontfamily([*matplotlib.rcParams["font.family"], *further])
