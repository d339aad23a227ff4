"""A variable's values on the rows that are kept, as the columns that it can give."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from formulaic.transforms.contrasts import TreatmentContrasts

from conictest.arrays import FloatArray, IntArray
from conictest.errors import InputError
from conictest.inference.samples.formulas.functions import Coded, category, level_named
from conictest.inference.samples.formulas.parts import Variable
from conictest.options import as_number

ROUNDING = 1e-9  # Columns that add up to 1 within this span the intercept.


class Piece(NamedTuple):
    """One of a factor's columns."""

    factor: "Factor"
    level: str = ""  # Or its number in a basis.
    suffix: str = ""  # As formulaic writes it, such as [T.low].
    reference: str = ""  # What the level is compared with, if it is.

    @property
    def label(self) -> str:
        """Its name in the results."""
        return self.factor.variable.label + self.suffix.replace("[T.", "[", 1)


@dataclass(frozen=True, eq=False)
class Numbers:
    """One column of numbers, or the several of a basis."""

    variable: Variable
    values: Any  # A Series or a DataFrame.
    spans_intercept: bool = False  # As a truth value does with its opposite, or a whole spline.

    @classmethod
    def of(cls, variable: Variable, values: Any) -> "Numbers":
        """Return a term's factor."""
        if values.ndim == 1:
            return cls(variable, values, values.dtype.kind == "b")
        return cls(variable, values, np.allclose(values.sum(axis=1), 1, rtol=0, atol=ROUNDING))

    def pieces(self, reduced: bool) -> list[Piece]:
        """Return its columns' names."""
        if self.values.ndim > 1:
            names = self.values.columns[: -1 if self.spans_intercept and reduced else None]
        elif self.spans_intercept and not reduced:
            names = [False, True]
        else:
            return [Piece(self)]
        return [Piece(self, str(name), f"[{name}]") for name in names]

    def matrix(self, reduced: bool) -> FloatArray:
        """Return its columns. A whole spline is reduced to those of its sums that are centred."""
        matrix: FloatArray = self.values.to_numpy(float).reshape(len(self.values), -1)
        if self.spans_intercept and self.values.ndim == 1 and not reduced:
            return np.hstack([1 - matrix, matrix])
        if self.spans_intercept and self.values.ndim > 1 and reduced:
            rotation = np.linalg.qr(matrix.mean(axis=0)[:, None], mode="complete")[0]
            return np.asarray(matrix @ rotation[:, 1:])
        return matrix


@dataclass(frozen=True, eq=False)
class Levels:
    """A category. It is `reduced` where other terms already give what all its dummies add up to."""

    variable: Variable
    levels: list[Any]
    codes: IntArray  # Each row's level, or -1 in a row that no outcome has.
    references: list[Any]  # The levels that get no dummy if it is reduced.
    coding: Any = None  # Contrasts other than dummies.
    spans_intercept: bool = True  # If not, it is always reduced.
    is_chosen: bool = False  # Whether the argument `reference` names it.
    in_order: list[Any] = field(default_factory=list)  # Its levels, if they have an order.

    @classmethod
    def of(
        cls, variable: Variable, value: Any, rows: Any, used: Any, chosen: list[Any]
    ) -> "Levels":
        """Return a category on some rows, with the levels that the `used` ones among them have."""
        values, coding, omitted = value if isinstance(value, Coded) else Coded(value)
        values = category(values).loc[rows]
        name = variable.core.text
        levels = list(values[used].cat.remove_unused_categories().cat.categories)
        in_order = _in_order(levels, values.cat.ordered)
        chosen = [level_named(one, levels, name) for one in chosen]
        typed = [level_named(one, levels, name) for one in omitted]
        if isinstance(coding, TreatmentContrasts):
            typed = _base(coding, levels, name)
            coding = None
        if typed and chosen and typed != chosen:
            raise InputError(
                f"{variable.text} has its own reference, so leave it out of reference."
            )
        levels = [*chosen, *(level for level in levels if level not in chosen)]
        references = [] if coding else typed or levels[:1]
        if len(levels) <= max(len(references), 1):
            raise InputError(
                f"{variable.text} has no level but {', '.join(map(str, levels))} in the rows that "
                "are used, so it gives no column. Leave it out."
            )
        if len(levels) == np.count_nonzero(used):
            raise InputError(
                f"{variable.text} has another level in each of its {len(levels):,} rows, as an id "
                "has. Leave it out. If it is a measurement, convert it to numbers."
            )
        codes = pd.Index(levels, dtype=object).get_indexer(pd.Index(values, dtype=object))
        return cls(variable, levels, codes, references, coding, not omitted, bool(chosen), in_order)

    @property
    def reference(self) -> str:
        """The reference, as it is printed."""
        return " or ".join(map(str, self.references))

    def _shown(self, reduced: bool) -> list[int]:
        omitted = self.references if reduced or not self.spans_intercept else []
        return [j for j, level in enumerate(self.levels) if level not in omitted]

    def pieces(self, reduced: bool) -> list[Piece]:
        """Return its columns' names."""
        if self.coding:
            form = self.coding.get_factor_format(self.levels, reduced)
            names = self.coding.get_coding_column_names(self.levels, reduced)
            return [Piece(self, str(one), form.format(name="", field=one)) for one in names]
        names = [str(self.levels[j]) for j in self._shown(reduced)]
        if len(names) == len(self.levels):
            return [Piece(self, name, f"[{name}]") for name in names]
        return [Piece(self, name, f"[T.{name}]", self.reference) for name in names]

    def matrix(self, reduced: bool) -> FloatArray:
        """Return its columns."""
        if not self.coding:
            return np.asarray(self.codes[:, None] == self._shown(reduced), float)
        try:
            coded = self.coding.get_coding_matrix(self.levels, reduced)
        except ValueError as error:
            raise InputError(f"{self.variable.text} does not fit its levels: {error}") from None
        return np.asarray(coded, float)[self.codes]


Factor = Numbers | Levels


def _in_order(levels: Sequence[Any], is_ordered: bool) -> list[Any]:
    """Return levels that are numbers by their size, and others as declared if they are ordered."""
    finite = [level for level in levels if as_number(str(level)) not in ("inf", "-inf")]
    if all(isinstance(as_number(str(level)), Real) for level in finite):
        return sorted(finite, key=float)
    return list(levels) if is_ordered else []


def _base(coding: Any, levels: list[Any], name: str) -> list[Any]:
    """Return the reference that Treatment(level) or contr.SAS names, if it names one."""
    if coding.base is not TreatmentContrasts().base:
        return [level_named(coding.base, levels, name)]
    return [] if type(coding) is TreatmentContrasts else levels[-1:]
