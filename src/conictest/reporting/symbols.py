"""Names as the paper writes them, with subscripts, superscripts and Greek letters."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Any

from conictest.palette import literal
from conictest.typesetting.scripts import Symbol, typeset

PUBLISHED = "_published"  # A test whose name ends in this is a reading of the printed column.
_SCRIPT = re.compile(r"([_^])(?:\{([^{}]*)\}|(\d+|[^\W_])(?![^\W_]))")
# Dollar signs are markup only around a letter or a formula. Otherwise they are money.
_FORMULA = re.compile(r"\$([A-Za-z]|(?=\S)[^$]*[_^\\=<>][^$]*(?<=\S))\$(?!\d)")
# In a formula, a letter by itself is a variable. One with a script or an accent comes later.
_VARIABLE = re.compile(r"(?<![\w\\{^])(?<![a-z]{3} )[A-Za-z](?![\w^}])")
_ITALIC = "\0"  # It stands on each side of a variable, until the parts are made.
_SIGNS = {"le": "≤", "leq": "≤", "ge": "≥", "geq": "≥", "ne": "≠", "neq": "≠"}
_SIGNS |= {"times": "×", "pm": "±", "infty": "∞", "approx": "≈"}
_ACCENTS = {"hat": "\u0302", "tilde": "\u0303", "bar": "\u0304", "dot": "\u0307"}
_ACCENTED = re.compile(rf"\\({'|'.join(_ACCENTS)})(?:\{{(\w)\}}| ?(\w)\b)")


def _greek(command: re.Match[str]) -> str:
    if command[1] in _SIGNS:
        return _SIGNS[command[1]]
    case = "CAPITAL" if command[1][0].isupper() else "SMALL"
    try:
        return unicodedata.lookup(f"GREEK {case} LETTER {command[1].upper().replace('MBD', 'MD')}")
    except KeyError:
        return command[0]


def _without_dollars(formula: re.Match[str]) -> str:
    return _VARIABLE.sub(lambda letter: f"{_ITALIC}{letter[0]}{_ITALIC}", formula[1])


def _with_variables(kind: str, text: str) -> list[tuple[str, str]]:
    if kind:
        return [(kind, text.replace(_ITALIC, ""))]
    return [("i" if place % 2 else "", piece) for place, piece in enumerate(text.split(_ITALIC))]


def _with_accent(found: re.Match[str]) -> str:
    accent, braced, bare = found.groups()
    return (braced or bare) + _ACCENTS[accent]


def _parts(label: str) -> list[tuple[str, str]]:
    label = _FORMULA.sub(_without_dollars, label.replace(_ITALIC, ""))
    label = re.sub(r"\\([A-Za-z]+)", _greek, label)
    label = _ACCENTED.sub(_with_accent, label)
    pieces = _SCRIPT.split(label)
    parts = []
    by_group = [pieces[group::4] for group in range(4)]
    for text, kind, braced, bare in zip(*by_group, strict=False):
        letter = re.search(r"(?<![^\W_])[A-Za-z]$", text)
        if letter:
            parts += [("", text[:-1]), ("i", text[-1])]
        else:
            parts.append(("", text))
        parts.append((kind, braced or bare or ""))
    parts.append(("", pieces[-1]))
    return [one for part in parts for one in _with_variables(*part) if one[1]]


def marked_up(text: str) -> Symbol:
    """Return a caption or a label, with its scripts, Greek letters and accents read."""
    parts = _parts(text)
    return Symbol("".join(kind.strip("i") + part for kind, part in parts), parts)


def joined(first: str, second: str) -> Symbol:
    """Return two texts with a space between them. A symbol keeps its set form."""
    space = " " if first and second else ""
    texts = [text for text in (first, space, second) if text]
    parts = (text.parts if isinstance(text, Symbol) else [("", text)] for text in texts)
    return Symbol("".join(texts), [part for some in parts for part in some])


def name_of(spec: Mapping[str, Any], qualified: bool = True) -> Symbol:
    """Return a test's symbol: its label, or the paper's if it is named like T20d.

    Without `qualified`, a reading of a printed column does not say that it is one.
    """
    name = spec["name"]
    if "label" in spec:
        return Symbol(name, _parts(spec["label"]))
    if found := re.fullmatch(rf"T(\d+)(d?)({PUBLISHED}|_[A-Za-z0-9]+)?", name):
        k, diagonal, ending = found.groups()
        parts = [("i", "T"), ("_", k)]
        if diagonal:
            parts.append(("^", diagonal))
        if ending == PUBLISHED:
            if qualified:
                parts.append(("", " (as printed)"))
        elif ending:
            parts.append(("", f" ({ending.removeprefix('_')})"))
        return Symbol(name, parts)
    return Symbol(name, [("", name)])


def axis_name(axis: str) -> Symbol:
    """Return the symbol of one of a cell's columns. One named like a Greek letter gets that."""
    if axis == "n2":
        return Symbol(axis, [("i", "n"), ("_", "2")])
    if len(axis) == 1 and axis.isascii():
        return Symbol(axis, [("i", axis)])
    letter = axis if axis in _SIGNS else re.sub(r"^\\([A-Za-z]+)$", _greek, f"\\{axis}")
    return Symbol(axis, [("", letter if len(letter) == 1 else axis)])


def in_figure(symbol: Symbol) -> str:
    """Return a symbol as Matplotlib's text. A script that it cannot set is left as plain text."""
    parts = [
        (kind if re.fullmatch(r"(?:[^\W_]|[ ,.+=()/*-])+", part) else "", part)
        for kind, part in symbol.parts
    ]
    # A backslash before a formula would escape its dollar sign.
    return typeset(Symbol(symbol, parts), lambda text: literal(re.sub(r"\\$", r"\\ ", text)), str)
