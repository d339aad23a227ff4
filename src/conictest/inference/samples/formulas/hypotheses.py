"""What `test` asks: that some coefficients are zero, or that linear equations in them hold."""

import ast
import itertools
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy

from conictest.arrays import FloatArray
from conictest.cones.design import column_lengths
from conictest.errors import InputError, listing
from conictest.inference.samples.formulas.columns import Column
from conictest.inference.samples.formulas.selection import fitting, not_found, selected, spelt_so
from conictest.inference.samples.formulas.syntax import Parser, called, split

MOST_PAIRED_LEVELS = 100  # Their 4,950 pairs are about as many as a formula may have dummies.
ROUNDING = 1e-10  # The share of a weight that arithmetic on typed numbers may leave behind.
DEPENDENT = 1e-8  # An equation follows from others if they give all but this share of it.
EXAMPLES = 'List terms as "a, b", or write an equation, as "a + b = 0" or "a = b".'
ONE_SIDED = 'Write an equation, as "a = 0", and give its side as the alternative.'


class Equation(NamedTuple):
    """One hypothesis: the sum of these columns' coefficients, each times a weight, has a value."""

    weights: dict[Column, float]
    value: float
    label: str
    is_typed: bool = False  # As an equation. Its label then ends in its value.

    @classmethod
    def zero(cls, column: Column) -> "Equation":
        """Return the hypothesis that one coefficient is zero."""
        return cls({column: 1.0}, 0.0, column.label)


@dataclass(frozen=True)
class Tested:
    """A model's columns, recombined so that the hypotheses are about the `columns` alone."""

    equations: list[Equation]
    named: list[Column]  # The formula's columns that they name.
    columns: FloatArray
    free: FloatArray  # What the null leaves free of the named columns.
    offset: FloatArray  # What the null values put into each outcome.
    # Each hypothesis from the columns' coefficients, if some hypotheses follow from others.
    contrasts: FloatArray | None


class _Linear:
    """It reads sums of coefficients. Each is a row of weights, and then a constant."""

    def __init__(self, text: str, columns: Sequence[Column]) -> None:
        self.text = text
        self.columns = columns

    def _rows(self, columns: Sequence[Column]) -> FloatArray:
        rows = np.zeros((len(columns), len(self.columns) + 1))
        rows[range(len(columns)), list(map(self.columns.index, columns))] = 1.0
        return rows

    def _number(self, rows: FloatArray) -> float:
        if rows[:, :-1].any():
            raise InputError(
                f'"{self.text}" is not linear in the coefficients. An interaction is written a:b, '
                "and a ratio a / b = 2 as a = 2*b."
            )
        return float(rows[0, -1])

    def less(self, left: FloatArray, right: FloatArray) -> FloatArray:
        """Return a difference. A term of several columns gives a row for each."""
        if min(len(left), len(right)) > 1:
            raise InputError(
                f'"{self.text}" sets several columns against several. Name single levels, as '
                "arm[low], or take their mean() or sum()."
            )
        return np.where(np.abs(left - right) > ROUNDING * np.abs(left), left - right, 0.0)

    def __call__(self, node: ast.expr) -> FloatArray:
        match node:
            case ast.Constant(int(number) | float(number)):
                return np.append(np.zeros(len(self.columns)), float(str(number)))[None]
            case ast.UnaryOp(ast.USub(), operand):
                return -self(operand)
            case ast.UnaryOp(ast.UAdd(), operand):
                return self(operand)
            case ast.Slice(ast.UnaryOp(ast.USub(), first), second):  # R reads -a:b as (-a):b.
                return -self(ast.Slice(first, second))
            case ast.BinOp(left, ast.Add(), right):
                return self.less(self(left), -self(right))
            case ast.BinOp(left, ast.Sub(), right):
                return self.less(self(left), self(right))
            case ast.BinOp(left, ast.Mult(), right):
                factor, rows = sorted(
                    (self(left), self(right)), key=lambda x: bool(x[:, :-1].any())
                )
                return self._number(factor) * rows
            case ast.BinOp(left, ast.Div(), right):
                return self(left) / self._number(self(right))
        name = ast.unparse(node)
        if found := selected(node, self.columns) or spelt_so(name, self.columns):
            return self._rows(found)
        if selected(node, self.columns, or_reference=True):  # Its coefficient is zero.
            return np.zeros((1, len(self.columns) + 1))
        if isinstance(node, ast.Call) and called(node) in ("mean", "sum") and len(node.args) == 1:
            rows = self(node.args[0])
            return rows.sum(axis=0)[None] / (len(rows) if called(node) == "mean" else 1)
        raise not_found(name, self.columns)


def _sum_label(weights: dict[Column, float]) -> str:
    """Return a sum such as age - 2*educ, which starts with what is added."""
    text = ""
    for column, weight in sorted(weights.items(), key=lambda item: item[1] < 0):
        times = "" if abs(weight) == 1 else f"{abs(weight):.6g}*"
        text += f" {'-' if weight < 0 else '+'} {times}{column.name}"
    return text[3:] if text.startswith(" +") else f"-{text[3:]}"


def _equations(text: str, sides: list[ast.expr], columns: Sequence[Column]) -> Iterator[Equation]:
    """Yield the equations of a = b = c, each with its terms left and its number right."""
    read = _Linear(text, columns)
    for pair in itertools.pairwise(sides):
        with np.errstate(all="ignore"):
            left, right = pair if not isinstance(pair[0], ast.Constant) else pair[::-1]
            rows = read.less(read(left), read(right))
        if not np.isfinite(rows).all() or not rows[:, :-1].any(axis=1).all():
            raise InputError(
                f'"{text}" says nothing about a coefficient. That of a reference level is zero.'
            )
        for row in rows:
            weights = {one: w for one, w in zip(columns, row[:-1].tolist(), strict=True) if w}
            is_summary = called(left) in ("mean", "sum") and not read(right)[:, :-1].any()
            terms = ast.unparse(left) if is_summary else _sum_label(weights)
            if list(weights.values()) == [1.0]:
                terms = next(iter(weights)).label
            value = 0.0 - row[-1]  # A plain minus would give -0.
            yield Equation(weights, value, f"{terms} = {value:.12g}", True)


def _asked(text: str, columns: Sequence[Column], names: Collection[str]) -> list[Column | Equation]:
    """Return the columns that a text names, or its equations."""
    if found := spelt_so(text, columns):
        return [*found]
    if len(pieces := split(text, ",")) > 1:
        return [one for piece in pieces for one in _asked(piece, columns, names)]
    try:
        sides = Parser(text, names).equation()
    except (InputError, RecursionError) as error:
        if found := fitting(text, columns):
            return [*found]
        if len(split(text, "<>")) > 1:
            raise not_found(text, columns, ONE_SIDED) from None
        raise (InputError(error) if "=" in text else not_found(text, columns)) from None
    if len(sides) > 1:
        return [*_equations(text, sides, columns)]
    if found := selected(sides[0], columns) or fitting(text, columns):
        return [*found]
    raise not_found(text, columns, EXAMPLES if isinstance(sides[0], ast.BinOp) else "")


def _all_pairs(tested: Sequence[Column]) -> Tested:
    """Return the contrast of each level of one category with each earlier one."""
    if len({one.term for one in tested}) > 1 or not tested[0].reference:
        raise InputError(
            "pairwise compares the levels of one category, so test must name one. It names "
            f"{listing(dict.fromkeys(one.term_name for one in tested))}."
        )
    name = tested[0].term_name
    if len(tested) >= MOST_PAIRED_LEVELS:
        raise InputError(
            f"{name} has {len(tested) + 1} levels, and all pairs are compared for at most "
            f"{MOST_PAIRED_LEVELS}. Compare each level with one reference instead."
        )
    equations = list(map(Equation.zero, tested))
    for earlier, later in itertools.combinations(tested, 2):
        label = f"{name}[{later.pieces[0].level} vs {earlier.pieces[0].level}]"
        equations.append(Equation({later: 1.0, earlier: -1.0}, 0.0, label))
    return _recombined(equations)


def _independent(weights: FloatArray) -> list[int]:
    """Return the rows that do not follow from earlier ones."""
    kept = []
    basis = weights[:0]
    for j, row in enumerate(weights):
        left = row - (basis @ row) @ basis
        if (length := np.linalg.norm(left)) > DEPENDENT * np.linalg.norm(row):
            kept.append(j)
            basis = np.vstack([basis, left / length])
    return kept


def _split(X: FloatArray, R: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return columns whose coefficients are R b, and others for what that leaves free of b.

    X b = X R+ (R b) + X N g, where R+ is an inverse of R, and N spans its null space.
    """
    if np.array_equal(R, np.eye(X.shape[1])):
        return X, X[:, :0]
    lengths = column_lengths(X)
    lengths[lengths == 0] = 1.0
    # So the columns' units do not matter.
    unit = X / lengths
    scaled = R / lengths
    sizes = column_lengths(scaled.T)
    scaled /= sizes[:, None]
    return unit @ np.linalg.pinv(scaled) / sizes, unit @ scipy.linalg.null_space(scaled)


def _recombined(equations: list[Equation]) -> Tested:
    """Return the columns that test some equations, of which some may follow from others."""
    named = list(dict.fromkeys(column for one in equations for column in one.weights))
    X = np.column_stack([column.values for column in named])
    values = np.array([one.value for one in equations])
    if [one.weights for one in equations] == [{column: 1.0} for column in named]:
        return Tested(equations, named, X, X[:, :0], X @ values, None)
    R = np.array([[one.weights.get(column, 0.0) for column in named] for one in equations])
    kept = _independent(R)
    columns, free = _split(X, R[kept])
    contrasts = np.linalg.lstsq(R[kept].T, R.T)[0]
    if np.abs(values[kept] @ contrasts - values).max() > DEPENDENT * np.abs(values).max():
        raise InputError(f"These cannot all hold: {listing(one.label for one in equations)}.")
    is_basis = len(kept) == len(equations)
    offset = columns @ values[kept]
    return Tested(equations, named, columns, free, offset, None if is_basis else contrasts)


def read_test(test: Any, pairwise: bool, columns: list[Column], names: Collection[str]) -> Tested:
    """Return what some terms, patterns or equations ask. None asks about all regressors."""
    asked: Sequence[Column | Equation] = [one for one in columns if one.term] or columns
    if test is not None:
        texts = test if isinstance(test, Collection) and not isinstance(test, str) else [test]
        asked = [one for text in texts for one in _asked(str(text), columns, names)]
    if not asked:
        raise InputError("test is empty. Name a term of the formula.")
    if all(isinstance(one, Column) for one in asked):
        picked = set(asked)
        in_order = [column for column in columns if column in picked]
        return _all_pairs(in_order) if pairwise else _recombined(list(map(Equation.zero, in_order)))
    if pairwise:
        raise InputError("pairwise compares the levels of one category, and takes no equation.")
    equations = (Equation.zero(one) if isinstance(one, Column) else one for one in asked)
    return _recombined(list({one.label: one for one in equations}.values()))
