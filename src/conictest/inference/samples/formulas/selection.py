"""Which columns a name in `test` stands for."""

import ast
import itertools
import operator
import re
from collections.abc import Iterator, Sequence
from numbers import Real

from conictest.errors import InputError, suggestion
from conictest.inference.samples.formulas.columns import INTERCEPT, Column
from conictest.inference.samples.formulas.factors import Factor, Levels, Piece
from conictest.inference.samples.formulas.functions import plain_level
from conictest.inference.samples.formulas.parts import Variable, single_term
from conictest.inference.samples.formulas.syntax import matching
from conictest.options import as_number

BOUNDS = {"<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt}
Selector = tuple[Variable, str | None]  # A variable, and what stands in brackets after it.


def _squeezed(name: str) -> frozenset[str]:
    return frozenset(re.sub(r"[\s`]", "", name).split(":"))


def spelt_so(wanted: str, columns: Sequence[Column]) -> list[Column]:
    """Return the columns of the term, or else the one column, that the results print like this."""
    for same in (str, _squeezed):
        for name_of in map(operator.attrgetter, ("term_name", "label", "name")):
            if found := [one for one in columns if same(name_of(one)) == same(wanted)]:
                return [one for one in found if one.term] or found  # A column may be "Intercept".
    return [one for one in columns if not one.term and wanted in ("1", f"({INTERCEPT})")]


def fitting(pattern: str, columns: Sequence[Column]) -> list[Column]:
    """Return the columns whose names fit a pattern."""
    return [one for one in columns if matching(pattern, (one.name, one.long_name))]


def _selectors(node: ast.expr) -> Iterator[Selector]:
    match node:
        case ast.Slice(ast.expr() as left, ast.expr() as right):
            yield from (*_selectors(left), *_selectors(right))
        case ast.Subscript(value, ast.Name(level)):
            first, *others = single_term(value)
            yield from ((first, level.strip()), *((one, None) for one in others))
        case _:
            yield from ((one, None) for one in single_term(node))


def _is_level(wanted: str, level: object) -> bool:
    return plain_level(wanted.removeprefix("T.").strip("'\"")) == plain_level(level)


def _picks(wanted: str, piece: Piece) -> bool:
    """Say whether a level, a bound such as >=0 or a pattern picks one of a factor's columns."""
    levels = piece.factor.levels if isinstance(piece.factor, Levels) else []
    if wanted in map(str, levels):  # Bands are often called so: <18.
        return wanted == piece.level
    level, versus, reference = wanted.partition(" vs ")
    if versus:
        return _is_level(level, piece.level) and _is_level(reference, piece.reference)
    if bound := re.fullmatch(r"([<>]=?)(.+)", wanted):
        sizes = as_number(piece.level), as_number(bound[2])
        return all(isinstance(size, Real) for size in sizes) and bool(BOUNDS[bound[1]](*sizes))
    return _is_level(wanted, piece.level) or bool(matching(wanted, [piece.level]))


def _fits(selector: Selector, factor: Factor, column: Column, or_reference: bool) -> bool:
    variable, wanted = selector
    if variable.core != factor.variable.core:
        return False
    if wanted is None:
        return True
    pieces = [piece for piece in column.pieces if piece.factor is factor]
    is_compared = or_reference and any(piece.reference for piece in pieces)
    references = factor.references if is_compared and isinstance(factor, Levels) else []
    is_reference = any(_is_level(wanted, level) for level in references)
    return is_reference or any(_picks(wanted, piece) for piece in pieces)


def selected(node: ast.expr, columns: Sequence[Column], or_reference: bool = False) -> list[Column]:
    """Return the columns of a term as it was typed, or those of some levels, as in since[>=0].

    With `or_reference`, a reference level picks the columns that are compared with it.
    """
    selectors = list(_selectors(node))
    return [
        column
        for column in columns
        if len(column.term) == len(selectors)
        and any(
            all(map(_fits, selectors, order, itertools.repeat(column), [or_reference] * len(order)))
            for order in itertools.permutations(column.term)
        )
    ]


def not_found(wanted: str, columns: Sequence[Column], advice: str = "") -> InputError:
    """Return the error for a name that stands for no column."""
    known = dict.fromkeys(name for one in columns for name in (one.term_name, one.name))
    return InputError(
        f'test names "{wanted}", which the formula lacks. {advice or suggestion(wanted, known)}'
    )
