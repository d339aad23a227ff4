"""What the tested columns of a formula mean, in words."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from conictest.arrays import BoolArray
from conictest.inference.linear.model import Model
from conictest.inference.results.estimand import Axis, Contrast, Estimand
from conictest.inference.samples.description import described
from conictest.inference.samples.formulas.columns import Column, Product
from conictest.inference.samples.formulas.factors import Factor, Levels, Piece
from conictest.inference.samples.formulas.hypotheses import Equation, Tested


def _name(factor: Factor) -> str:
    return factor.variable.core.text


def _at_reference(factor: Factor) -> str:
    """Return where a factor's columns are all zero."""
    if not isinstance(factor, Levels):
        return f"{_name(factor)} = 0"
    if factor.coding:
        return f"the mean of the levels of {_name(factor)}"
    return f"{_name(factor)} = {' or '.join(map(str, factor.references))}"


def _condition(named: Sequence[Column], columns: Sequence[Column]) -> str:
    """Return where an effect of one term holds, if that term is also in an interaction."""
    own = set(named[0].term)
    if not own or any(set(column.term) != own for column in named):
        return ""
    others = (
        piece.factor
        for column in columns
        if own < set(column.term)
        for piece in column.pieces
        if piece.factor not in own and not _is_one_of_all_levels(piece)
    )
    return " and ".join(map(_at_reference, dict.fromkeys(others)))


def _is_one_of_all_levels(piece: Piece) -> bool:
    if not isinstance(piece.factor, Levels):
        return piece.factor.values.ndim == 1 and bool(piece.level)  # One of two truth values.
    return not piece.factor.coding and not piece.reference


def _difference(equation: Equation) -> tuple[str, str] | None:
    """Return the two levels of a category whose difference an equation sets to zero, if it does."""
    first = next(iter(equation.weights))
    is_one_category = all(one.reference and one.term == first.term for one in equation.weights)
    levels = {weight: one.pieces[0].level for one, weight in equation.weights.items() if one.pieces}
    if not is_one_category or sorted(equation.weights.values()) not in ([1.0], [-1.0, 1.0]):
        return None
    return levels[1.0], levels.get(-1.0, first.reference)


def _contrast(equation: Equation, interactions: Sequence[Column], one_term: bool) -> Contrast:
    named = list(equation.weights)
    terms = equation.label.rpartition(" = ")[0] if equation.is_typed else equation.label
    contrast = Contrast(equation.label, terms)
    if pair := _difference(equation):
        contrast = Contrast.between(*pair, _name(named[0].term[0]))
        if equation.value or not one_term:
            contrast = contrast._replace(heading=equation.label, levels=None)
    return contrast._replace(condition=_condition(named, interactions), term=named[0].term_name)


def _compared(named: Sequence[Column]) -> list[Levels]:
    """Return the categories whose reference the tested columns are compared with."""
    factors: Any = (piece.factor for one in named for piece in one.pieces if piece.reference)
    return list(dict.fromkeys(factors))


def _baseline(named: Sequence[Column]) -> tuple[str, BoolArray | None, object]:
    """Return the rows at every tested reference, or else those where the tested dummies are 0.

    Their description comes first, and last their level, if they are those of a single one.
    """
    if categories := _compared(named):
        at = [np.isin(one.codes, list(map(one.levels.index, one.references))) for one in categories]
        levels = [level for one in categories for level in one.references]
        level = levels[0] if len(levels) == 1 else ""
        return " and ".join(map(_at_reference, categories)), np.all(at, axis=0), level
    has_dummies_only = all(
        np.isin(one.values, (0, 1)).all() and one.term and one.name == one.term_name
        for one in named
    )
    if not has_dummies_only:
        return "", None, ""
    rows = np.all([one.values == 0 for one in named], axis=0)
    return f"{named[0].name} = 0" if len(named) == 1 else "0 in every tested column", rows, ""


def _axis(tested: Tested) -> Axis | None:
    """Return the ordered category whose levels are all that is tested, if there is one."""
    named = tested.named
    if len(named) != len(tested.equations) or len({column.term for column in named}) > 1:
        return None
    if any(list(one.weights.values()) != [1.0] for one in tested.equations):
        return None
    for factor in _compared(named):
        own = [piece.level for one in named for piece in one.pieces if piece.factor is factor]
        if set(own) <= set(map(str, factor.in_order)) and len(set(own)) == len(named):
            shown = (one for one in factor.in_order if str(one) in own or one in factor.references)
            return Axis(_name(factor), list(map(str, shown)), list(map(str, own)))
    return None


def _references(named: Sequence[Column], is_fitted: Callable[[Product], bool]) -> Iterator[str]:
    """Yield the references within interactions, which their labels do not show."""
    for column in named:
        for factor in _compared([column]) if len(column.term) > 1 else []:
            margin = tuple(other for other in column.term if other is not factor)
            held = f" (where the effect of {':'.join(map(_name, margin))} is held at zero)"
            yield _at_reference(factor) + ("" if is_fitted(margin) else held)


def estimand(
    model: Model,
    weights: Any,
    tested: Tested,
    columns: Sequence[Column],
    is_absorbed: Callable[[Product], bool],
) -> Estimand:
    """Return what a model's tested columns estimate, given all columns of the right side."""
    interactions = [column for column in columns if len(column.term) > 1]
    one_term = len({column.term for column in tested.named}) == 1
    contrasts = [_contrast(equation, interactions, one_term) for equation in tested.equations]
    fitted = {frozenset(piece.factor for piece in column.pieces) for column in columns}
    is_fitted = cache(lambda margin: frozenset(margin) in fitted or is_absorbed(margin))
    return replace(
        described(model, weights, contrasts, *_baseline(tested.named)),
        references=list(dict.fromkeys(_references(tested.named, is_fitted))),
        axis=_axis(tested),
    )
