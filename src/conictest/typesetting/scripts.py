"""Text with subscripts and superscripts."""

import re
from collections.abc import Callable

_LINE_ENDS_AND_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]+")


def on_one_line(text: str) -> str:
    """Return text with a space for each line end, which would end a table's row."""
    return _LINE_ENDS_AND_CONTROLS.sub(" ", text)


class Symbol(str):
    """A plain name for Markdown and CSV, which has a set form for the report and for LaTeX.

    `parts` are pairs of a kind and some text. The kinds are "" for upright text, "i" for italic,
    "_" for a subscript and "^" for a superscript.
    """

    parts: list[tuple[str, str]]

    def __new__(cls, name: str, parts: list[tuple[str, str]]) -> "Symbol":
        symbol = super().__new__(cls, name)
        symbol.parts = parts
        return symbol


def typeset(symbol: Symbol, text: Callable[[str], str], script: Callable[[str], str]) -> str:
    """Return a symbol in TeX's notation, given how to write plain text and a script's contents."""
    done = ""
    taken = ""  # What the open formula has: a letter, and its scripts.
    for kind, part in symbol.parts:
        if not kind:
            done = done + text(part)
            taken = ""
        elif kind == "i":
            done = f"{done}${part}$"
            taken = kind
        else:  # A subscript and a superscript stand above each other. A second of one starts anew.
            joins = taken and kind not in taken
            start = done[:-1] + "{}" * (not joins) if taken else done + "${}"
            done = f"{start}{kind}{{{script(part)}}}$"
            taken = taken + kind if joins else kind
    return done
