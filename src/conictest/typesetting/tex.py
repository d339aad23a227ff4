"""Any text, as source that pdflatex can set without a package."""

import functools
import re
import unicodedata

from conictest.typesetting.scripts import Symbol, on_one_line, typeset

_SPECIAL = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}",
    "*": "{*}", "`": r"\textasciigrave{}", '"': r'\texttt{"}', "–": "--", "—": "---",
    "ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}", "ł": r"\l{}", "Ł": r"\L{}", "æ": r"\ae{}",
    "Æ": r"\AE{}", "œ": r"\oe{}", "Œ": r"\OE{}", "ı": r"\i{}", "‘": "`", "’": "'", "“": "``",
    "”": "''", "…": r"\dots{}", "\u00a0": "~", "§": r"\S{}", "£": r"\pounds{}",
}  # fmt: skip
_MATHEMATICS = {
    "≤": r"\le", "≥": r"\ge", "≠": r"\ne", "≈": r"\approx", "×": r"\times", "±": r"\pm", "−": "-",
    "∞": r"\infty", "·": r"\cdot", "→": r"\to", "²": "{}^2", "³": "{}^3", "°": r"{}^\circ",
    "†": r"\dagger", "‡": r"\ddagger", "µ": r"\mu", "ς": r"\varsigma", "ϵ": r"\epsilon",
    "ϕ": r"\phi", "ϑ": r"\vartheta", "ο": "o", "∼": r"\sim",
}  # fmt: skip
# TeX has no command for the Greek capitals that look like Latin ones.
_MATHEMATICS |= {
    greek: rf"\mathrm{{{latin}}}"
    for greek, latin in zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ", "ABEZHIKMNOPTX", strict=True)
}
# Each combining mark's command in text, and in mathematics. The ogonek needs other fonts than the
# default ones, so the cedilla stands in for it.
_ACCENTS = {
    "\u0300": ("`", "grave"), "\u0301": ("'", "acute"), "\u0302": ("^", "hat"),
    "\u0303": ("~", "tilde"), "\u0304": ("=", "bar"), "\u0305": ("=", "bar"),
    "\u0306": ("u", "breve"), "\u0307": (".", "dot"), "\u0308": ('"', "ddot"),
    "\u030a": ("r", "mathring"), "\u030b": ("H", "ddot"), "\u030c": ("v", "check"),
    "\u0323": ("d", "underline"), "\u0326": ("c", "underline"), "\u0327": ("c", "underline"),
    "\u0328": ("c", "underline"),
}  # fmt: skip
_LETTER = re.compile(r".[\u0300-\u036f]*", re.DOTALL)  # With its accents.


def _formula(character: str) -> str | None:
    """Return a character that is set as mathematics, or None if it is not."""
    name = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, ""))
    if character in _MATHEMATICS or not (name and "Α" <= character <= "ω"):
        return _MATHEMATICS.get(character)
    command = name[2].lower().replace("lamda", "lambda")
    return "\\" + (command.title() if name[1] == "CAPITAL" else command)


@functools.cache
def _letter(letter: str) -> str:
    base, *marks = (
        [letter] if letter in _MATHEMATICS else list(unicodedata.normalize("NFD", letter))
    )
    formula = _formula(base)
    if not (formula or base in _SPECIAL or base.isascii()) or set(marks) - _ACCENTS.keys():
        return f"(U+{ord(letter[0]):04X})"  # pdflatex has no glyph for it, and would stop.
    source = formula or _SPECIAL.get(base, base)
    for mark in marks:
        source = f"\\{_ACCENTS[mark][bool(formula)]}{{{source}}}"
    return f"${source}$" if formula else source


def _script(part: str) -> str:
    plain = part.isascii() and part.isalnum()
    return part if plain else rf"\mbox{{\scriptsize {latex_text(part)}}}"


def latex_text(text: str) -> str:
    """Escape text for pdflatex, and set a symbol as mathematics."""
    if isinstance(text, Symbol):
        return typeset(text, latex_text, _script)
    letters = _LETTER.findall(unicodedata.normalize("NFC", on_one_line(text)))
    return "".join(map(_letter, letters))
