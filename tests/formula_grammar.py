"""Random formulas in R's notation, each with its columns as they are built by hand.

Nothing here uses the package. A value is an array of doubles in which NaN is missing.
"""

import itertools
from typing import NamedTuple

import numpy as np
import pandas as pd

ROWS = 90
NAMES = [
    *("center", "scale", "exp", "log", "C", "I", "i", "c", "np", "poly", "Treatment", "Intercept"),
    *("class", "lambda", "T", "pi", "first.treat", "x.mean", "Dose µg", "a+b", "2020", "it's"),
    *("a,b", "a:b", "x0", "x1", "age", "größe"),
]
WHOLE_TYPES = ["int8", "uint8", "int16", "Int8", "UInt8", "Int64", "float32"]
TEXT_TYPES = [object, "category", "string"]


class Value(NamedTuple):
    text: str
    values: np.ndarray


class Factor(NamedTuple):
    """`values` has a column for each number of a basis, or is one column of levels."""

    text: str
    values: np.ndarray
    is_category: bool = False
    reference: object = None


def typed(name):
    return name if name.replace(".", "").isidentifier() else f"`{name}`"


def finite(values):
    return np.where(np.isfinite(values), values, np.nan)


def truth(condition, *read):
    return np.where(np.isnan(read).any(axis=0), np.nan, condition)


class Case:
    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        names = iter(rng.permutation(NAMES).tolist())
        self.data, self.has_gaps = pd.DataFrame(index=rng.permutation(ROWS) + 7), seed % 3 > 0
        self.wholes = [
            self.column(next(names), rng.integers(1, 120, ROWS), WHOLE_TYPES) for _ in "abc"
        ]
        self.reals = [
            self.column(next(names), rng.normal(1, 1, ROWS), [float, "Float64"]) for _ in "abcd"
        ]
        self.flag = self.column(next(names), rng.integers(0, 2, ROWS), [bool, "boolean"])
        self.codes = self.column(next(names), rng.permutation(ROWS) % 3 * 5 - 5, ["int8", "Int8"])
        self.site = self.column(next(names), rng.permutation(ROWS) % 5, ["int8", float])
        self.arm = self.column(
            next(names), rng.permutation(ROWS) % 3, TEXT_TYPES, ["a", "b c", "d"]
        )
        with np.errstate(all="ignore"):
            self.outcome, self.terms = self.draw_outcome(), self.draw_terms()
        self.has_effects = rng.random() < 0.3
        effects = f" | {self.site.text}" * self.has_effects
        self.formula = f"{self.outcome.text} ~ {' + '.join(self.typed_terms)}{effects}"

    def pick(self, options):
        return options[self.rng.integers(len(options))]

    def column(self, name, values, kinds, levels=None):
        kind, values = self.pick(kinds), values.astype(float)
        if self.has_gaps and kind not in ("int8", "uint8", "int16", bool):
            values[self.rng.choice(ROWS, 2)] = np.nan
        cells = pd.Series(values, self.data.index)
        self.data[name] = (cells.map(dict(enumerate(levels))) if levels else cells).astype(kind)
        return Value(typed(name), values)

    def expression(self, x, others, depth):
        """Return an expression in x, which may use some other columns. It needs no brackets."""
        a, u = self.expression(x, others, depth - 1) if depth > 1 else x
        b, v = self.pick(others)
        middle, low = np.round(np.nanquantile(u, [0.5, 0.02]) + 0.003, 3)
        options = [
            (f"I({a}^2)", u**2),
            (f"I(-{a} ^ 2 + 2^-1 * {b})", -(u**2) + 0.5 * v),
            (f"I({a}*{b})", u * v),
            (f"I({a} - {b} / 4)", u - v / 4),
            (f"I(({a} + {b})/2)", (u + v) / 2),
            (f"I({a} + 3 * {b} %% 7)", u + 3 * (v % 7)),
            (f"log({a} - {low})", finite(np.log(u - low))),
            (f"log(abs({a}) + 1, 2)", np.log2(np.abs(u) + 1)),
            (f"sqrt(abs({a}))", np.sqrt(np.abs(u))),
            (f"exp(sin({a}))", np.exp(np.sin(u))),
            (f"pmax({a}, {low})", np.maximum(u, low)),
            (f"scale({a})", (u - np.nanmean(u)) / np.nanstd(u, ddof=1)),
            (f"I({a} - mean({a}, na.rm=TRUE))", u - np.nanmean(u)),
            (f"ifelse({a} > {middle}, {b}, -1)", truth(np.where(u > middle, v, -1), u)),
            (f"ifelse(is.na({a}), 0, {a})", np.nan_to_num(u)),
            (f"I(({a}>={middle}) + {b})", truth(u >= middle, u) + v),
        ]
        return Value(*self.pick(options))

    def draw_outcome(self):
        (a, u), (b, v) = self.reals[2:]
        options = [
            (a, u),
            (f"{a} - {b}", u - v),
            (f"({a} + {b})", u + v),
            (f"abs({a}) / exp({b})", np.abs(u) / np.exp(v)),
            (f"I({a} > 1)", truth(u > 1, u)),
            self.expression(self.reals[2], self.reals[3:], 1),
        ]
        return Value(*self.pick(options))

    def number(self, x):
        if self.rng.random() < 0.3:
            return Factor(x.text, x.values[:, None])
        text, values = self.expression(x, [self.wholes[2]], self.rng.integers(1, 3))
        return Factor(text, values[:, None])

    def draw_factors(self):
        (arm, levels), (code, codes), (flag, flags) = self.arm, self.codes, self.flag
        x, u = self.reals[1]
        centred = u - np.nanmean(u)
        basis = np.full((ROWS, 2), np.nan)
        orthogonal, triangle = np.linalg.qr(np.vander(centred[~np.isnan(u)], 3, increasing=True))
        basis[~np.isnan(u)] = (orthogonal * np.sign(np.diag(triangle)))[:, 1:]
        choices = [
            [self.number(self.wholes[0])],
            [self.number(self.reals[0])],
            [self.number(self.wholes[1])],
            [
                Factor(f"poly({x}, 2, raw=TRUE)", np.column_stack([u, u**2])),
                Factor(f"poly({x}, degree=2)", basis),
            ],
            [
                Factor(arm, levels, True),
                Factor(f"factor({arm}, levels=c('d', 'a', 'b c'))", (levels + 1) % 3, True),
                Factor(f'relevel(factor({arm}), ref="b c")', levels, True, 1),
                Factor(f"I({arm} == 'b c')", truth(levels == 1, levels)[:, None]),
            ],
            [
                Factor(f"factor({code})", codes, True),
                Factor(f"C({code})", codes, True),
                Factor(f"i({code}, ref=0)", codes, True, 0),
                Factor(f"as.factor({code} + 1)", codes, True),
            ],
            [Factor(flag, flags[:, None]), Factor(f"I(!{flag})", 1 - flags[:, None])],
        ]
        order = self.rng.permutation(len(choices))[: self.rng.integers(1, 5)]
        return [self.pick(choices[j]) for j in order]

    def draw_terms(self):
        """Return the terms as tuples of factors. An interaction comes with its main effects."""
        factors = self.draw_factors()
        terms, self.typed_terms = [(one,) for one in factors], [one.text for one in factors]
        if len(factors) > 1 and self.rng.random() < 0.6:
            a, b = self.typed_terms[:2]
            self.typed_terms[:2] = [
                self.pick([f"{a}*{b}", f"{a} + {b} + {a}:{b}", f"({a} + {b})^2"])
            ]
            terms.append(tuple(factors[:2]))
        return terms

    def by_hand(self):
        """Return the outcome, the tested columns, and the others, on the complete rows."""
        read = [self.outcome.values, *(term[0].values for term in self.terms)]
        kept = np.isfinite(np.column_stack(read + [self.site.values] * self.has_effects)).all(
            axis=1
        )

        def columns(factor):
            values = factor.values[kept]
            if not factor.is_category:
                return list(values.T)
            levels = np.unique(values)
            reference = levels[0] if factor.reference is None else factor.reference
            return [1.0 * (values == level) for level in levels if level != reference]

        tested = [
            np.prod(product, axis=0)
            for term in self.terms
            for product in itertools.product(*map(columns, term[::-1]))
        ]
        sites = columns(Factor("", self.site.values, True)) if self.has_effects else []
        others = np.column_stack([np.ones(kept.sum()), *sites])
        return self.outcome.values[kept], np.column_stack(tested), others


def robust_t(y, tested, others):
    """Return the tested columns' least-squares estimates, and their t by HC2's definition."""
    X = np.hstack([tested, others])
    lengths = np.linalg.norm(X, axis=0)
    solver = np.linalg.pinv(X / lengths) / lengths[:, None]
    estimates, leverages = solver @ y, np.einsum("ij,ji->i", X, solver)
    errors = np.sqrt(solver**2 @ ((y - X @ estimates) ** 2 / (1 - leverages)))
    return estimates[: tested.shape[1]], (estimates / errors)[: tested.shape[1]]
