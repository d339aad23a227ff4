"""The parts of a formula such as "wage + hours ~ arm + age | site".

formulaic evaluates Python. It is given only pieces of the formula as the caller wrote them. The
names that a pattern matches, and the values of the data, are only ever looked up.
"""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from conictest.errors import InputError

FORM = 'Write it as "y1 + y2 ~ x + z", with any fixed effects after "|".'
_QUOTED = r"`[^`]*`|'[^']*'|\"[^\"]*\""
_COLOURS = re.compile(r"\x1b\[[\d;]*m")


@contextmanager
def formula_errors() -> Iterator[None]:
    """Turn formulaic's errors into ours."""
    from formulaic.errors import FormulaicError

    try:
        yield
    except (FormulaicError, SyntaxError) as error:
        raise InputError(f"The formula cannot be used: {_COLOURS.sub('', str(error))}") from None


def split(text: str, marks: str) -> list[str]:
    """Split text at these characters, where they stand outside all brackets and quotes."""
    pieces, depth, start = [], 0, 0
    for found in re.finditer(rf"{_QUOTED}|[][(){{}}{re.escape(marks)}]", text):
        depth += (found[0] in "([{") - (found[0] in ")]}")
        if found[0] in marks and not depth:
            pieces.append(text[start : found.start()].strip())
            start = found.end()
    return [*pieces, text[start:].strip()]


def matching(pattern: str, names: Iterable[str]) -> list[str]:
    """Return the names that fit a pattern, in which * is any text and ? any one character."""
    wildcards = re.escape(pattern).replace(r"\*", ".*").replace(r"\?", ".")
    return list(filter(re.compile(wildcards, re.DOTALL).fullmatch, names))


def _terms(text: str) -> Any:
    from formulaic import Formula

    with formula_errors():
        return Formula(text)


def _variables(terms: Any) -> list[str]:
    """Return the columns that some terms use. A name with a dot in it is one column."""
    from formulaic import Formula

    names: list[str] = []
    for factor in (factor for term in terms for factor in term.factors):
        if factor.eval_method.name == "LOOKUP":
            names.append(factor.expr)
        elif factor.eval_method.name == "PYTHON":
            quoted = re.findall(_QUOTED, factor.expr)
            names += [one.strip("`") for one in quoted if one.startswith("`")]
            with formula_errors():
                rest = Formula(f"{{{re.sub(_QUOTED, '(0)', factor.expr)}}}")
            names += sorted(map(str, rest.required_variables))
    return list(dict.fromkeys(names))


@dataclass(frozen=True)
class Outcomes:
    """One piece of the left side: a column, a pattern of columns, or an expression."""

    text: str

    @property
    def is_expression(self) -> bool:
        """Whether it is to be evaluated."""
        return bool(re.search(r"[({]", re.sub(_QUOTED, "", self.text)))

    @property
    def name(self) -> str:
        """The column or the pattern, without backticks."""
        return self.text.strip("`")

    @property
    def variables(self) -> list[str]:
        """The columns or patterns that it needs."""
        return _variables(_terms(self.text)) if self.is_expression else [self.name]


@dataclass(frozen=True)
class Parts:
    """A formula's outcomes, its right side as formulaic's terms, and its fixed effects."""

    outcomes: list[Outcomes]
    terms: Any
    effects: list[list[str]]  # The columns that each set of fixed effects crosses.

    @classmethod
    def of(cls, formula: Any) -> "Parts":
        """Split a formula."""
        if not isinstance(formula, str) or len(sides := split(formula, "~")) != 2:
            raise InputError(f"The formula must be text with one ~ in it. Got {formula!r}. {FORM}")
        right, *absorbed = split(sides[1], "|")
        outcomes = split(sides[0], "+")
        effects = [split(piece, "^:") for part in absorbed for piece in split(part, "+")]
        if len(absorbed) > 1 or not all([right, *outcomes, *(x for one in effects for x in one)]):
            raise InputError(f"The formula {formula!r} has an empty or a further part. {FORM}")
        names = [[name.strip("`") for name in crossed] for crossed in effects]
        return cls(list(map(Outcomes, outcomes)), _terms(right), names)

    @property
    def regressors(self) -> list[str]:
        """The columns that the right side uses, before any fixed effects."""
        return _variables(self.terms)

    @property
    def categories(self) -> list[str]:
        """The columns that the fixed effects use."""
        return list(dict.fromkeys(name for crossed in self.effects for name in crossed))
