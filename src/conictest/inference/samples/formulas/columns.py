"""A formula's terms as columns of numbers."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from formulaic import Formula, model_matrix

from conictest.arrays import FloatArray
from conictest.errors import InputError
from conictest.inference.samples.formulas.factors import Factor, Levels, Piece
from conictest.inference.samples.formulas.functions import MOST_COLUMNS

INTERCEPT = "Intercept"
# Dummies are held as a dense table, of which a fit needs several copies. This is 1.6 GB.
MOST_CELLS = 200_000_000

Product = tuple[Factor, ...]
Coding = list[tuple[Factor, bool]]  # Some factors, each with whether it is reduced.


@dataclass(frozen=True, eq=False)
class Column:
    """One column of the right side."""

    term: Product
    pieces: tuple[Piece, ...]
    values: FloatArray

    @property
    def name(self) -> str:
        """Its short name, such as arm[drug]:age."""
        return ":".join(piece.label for piece in self.pieces) or INTERCEPT

    @property
    def long_name(self) -> str:
        """formulaic's name, such as C(arm)[T.drug]:age."""
        return ":".join(piece.factor.variable.text + piece.suffix for piece in self.pieces)

    @property
    def term_name(self) -> str:
        """The short name of its term, such as arm:age."""
        return ":".join(factor.variable.label for factor in self.term) or INTERCEPT

    @property
    def reference(self) -> str:
        """The level that a main effect's dummy is compared with, if it is one."""
        return self.pieces[0].reference if len(self.term) == 1 else ""

    @property
    def label(self) -> str:
        """Its name in the results, such as arm[drug vs placebo]."""
        return f"{self.name[:-1]} vs {self.reference}]" if self.reference else self.name


def _codings(terms: Sequence[Product]) -> list[list[Coding]]:
    """Return the products that give each term's columns, without any that earlier terms give.

    formulaic works that out on stand-ins, and so sees none of the data's names and values.
    """
    names = {factor: f"x{j}" for j, factor in enumerate(dict.fromkeys(itertools.chain(*terms)))}
    stand_ins = {
        name: pd.Categorical([0, 1]) if factor.spans_intercept else [0.0, 1.0]
        for factor, name in names.items()
    }
    formula = Formula([":".join(map(names.__getitem__, term)) or "1" for term in terms])
    spec = model_matrix(formula, pd.DataFrame(stand_ins, range(2)), context={}).model_spec
    factors = {name: factor for factor, name in names.items()}
    return [
        [[(factors[one.factor.expr], one.reduced) for one in part.factors] for part in parts]
        for _, parts, _ in spec.structure
    ]


def _absorbed_margins(
    terms: list[Product], is_absorbed: Callable[[Product], bool]
) -> list[Product]:
    """Return what is left of each term without one category, where the fixed effects give that."""
    known = set(map(frozenset, terms))
    margins = []
    for term in terms:
        for factor in term:
            margin = tuple(other for other in term if other is not factor)
            if factor.spans_intercept and frozenset(margin) not in known and is_absorbed(margin):
                known.add(frozenset(margin))
                margins.append(margin)
    return margins


def _with_chosen_reference(coding: Coding, terms: list[Product]) -> Coding:
    """A reference belongs to a category's main effect, or if it has none, to its slopes."""
    categories = [factor for factor, _ in coding if isinstance(factor, Levels)]
    if len(categories) != 1 or not categories[0].is_chosen or (categories[0],) in terms:
        return coding
    return [(factor, factor is categories[0]) for factor, _ in coding]


def check_size(codings: Sequence[Coding], rows: int) -> None:
    """Stop before any column is made, if the dummies, bases and interactions are too many."""
    counts = {
        ":".join(factor.variable.text for factor, _ in coding): math.prod(
            len(factor.pieces(reduced)) for factor, reduced in coding
        )
        for coding in codings
        if len(coding) > 1 or any(isinstance(x, Levels) or x.values.ndim > 1 for x, _ in coding)
    }
    largest = max(counts, key=counts.__getitem__, default="")
    most = min(MOST_COLUMNS, MOST_CELLS // rows)
    if sum(counts.values()) > most:
        raise InputError(
            f"{largest} would give {counts[largest]:,} columns, and with {rows:,} rows the limit "
            f"for all such terms is {most:,}. If it is an id, make it a fixed effect, after the "
            "bar: there it has no limit. If it is a measurement, convert it to numbers."
        )


def product_columns(term: Product, coding: Coding, rows: int) -> list[Column]:
    """Return every product of one column from each factor. The first factor changes fastest."""
    columns = [Column(term, (), np.ones(rows))]
    for factor, reduced in coding:
        with np.errstate(over="ignore"):  # The model refuses what is infinite.
            columns = [
                Column(term, (*column.pieces, piece), column.values * values)
                for piece, values in zip(
                    factor.pieces(reduced), factor.matrix(reduced).T, strict=True
                )
                for column in columns
            ]
    return columns


def columns_of(
    terms: list[Product], rows: int, is_absorbed: Callable[[Product], bool]
) -> list[Column]:
    """Return the columns of some terms. A category is reduced where fixed effects call for it."""
    check_size([[(factor, True) for factor in term] for term in terms], rows)  # At the least.
    margins = _absorbed_margins(terms, is_absorbed)
    coded = sorted([*margins, *terms], key=len)
    products = [
        (term, _with_chosen_reference(coding, terms))
        for term, codings in zip(coded, _codings(coded), strict=True)
        for coding in codings
        if term not in margins
    ]
    check_size([coding for _, coding in products], rows)
    return [column for term, coding in products for column in product_columns(term, coding, rows)]
