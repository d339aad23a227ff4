"""Names as the paper writes them, with subscripts, superscripts and Greek letters."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Any

from conictest.palette import literal

PUBLISHED = "_published"  # A test whose name ends in this is a reading of the printed column.
_SCRIPT = re.compile(r"([_^])(?:\{([^{}]*)\}|(\d+|[^\W_])(?![^\W_]))")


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


def _greek(command: re.Match[str]) -> str:
    case = "CAPITAL" if command[1][0].isupper() else "SMALL"
    try:
        return unicodedata.lookup(f"GREEK {case} LETTER {command[1].upper().replace('MBD', 'MD')}")
    except KeyError:
        return command[0]


def _parts(label: str) -> list[tuple[str, str]]:
    if label.count("$") == 2:
        label = label.replace("$", "")
    pieces, parts = _SCRIPT.split(re.sub(r"\\([A-Za-z]+)", _greek, label)), []
    for text, kind, braced, bare in zip(*(pieces[i::4] for i in range(4)), strict=False):
        letter = re.search(r"(?<![^\W_])[A-Za-z]$", text)
        parts += [("", text[:-1]), ("i", text[-1])] if letter else [("", text)]
        parts.append((kind, braced or bare or ""))
    return [part for part in (*parts, ("", pieces[-1])) if part[1]]


def name_of(spec: Mapping[str, Any], qualified: bool = True) -> Symbol:
    """Return a test's symbol: its label, or the paper's if it is named like T20d.

    Without `qualified`, a reading of a printed column does not say that it is one.
    """
    name = spec["name"]
    if "label" in spec:
        return Symbol(name, _parts(spec["label"]))
    if found := re.fullmatch(rf"T(\d+)(d?)({PUBLISHED}|_[A-Za-z0-9]+)?", name):
        rest = "as printed" * qualified if found[3] == PUBLISHED else (found[3] or "")[1:]
        parts = [("i", "T"), ("_", found[1]), ("^", found[2]), ("", rest and f" ({rest})")]
        return Symbol(name, [part for part in parts if part[1]])
    return Symbol(name, [("", name)])


def axis_name(axis: str) -> Symbol:
    """Return the symbol of one of a cell's columns."""
    known = {"rho": [("", "ρ")], "n2": [("i", "n"), ("_", "2")]}
    return Symbol(axis, known.get(axis, [("i" if len(axis) == 1 else "", axis)]))


def in_figure(symbol: Symbol) -> str:
    """Return a symbol as Matplotlib's text."""
    text = ""
    for kind, part in symbol.parts:
        if not kind or not re.fullmatch(r"[\w ,.+=()/*-]+", part) or "_" in part:
            text += literal(part)
        else:
            math = part if kind == "i" else f"{kind}{{{part}}}"
            joined = kind != "i" and text.endswith("$") and not text.endswith(r"\$")
            text = f"{text[:-1]}{math}$" if joined else f"{text}${'{}' * (kind != 'i')}{math}$"
    return text
