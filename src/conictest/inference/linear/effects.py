"""The projection on one or more sets of fixed effects. They stay sparse.

With the dummies F of the largest set and O of the others, it is F F' + N A N'. Here N = O - F F'O
are the others net of the first, and A is a generalised inverse of N'N.
"""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import scipy

from conictest.arrays import FloatArray, IntArray
from conictest.cones.design import BLOCK_ELEMENTS
from conictest.inference.linear.model import Covariate

MOST_DENSE_LEVELS = 10_000  # Of the other sets. A then takes 800 MB, and about half a minute.
# Two sets of effects are always collinear. A level with less of it left is in the others' span.
# As a ridge, this makes sparse equations solvable, and solving for what is left takes its bias out.
RIDGE = 1e-10
NO_TREND = 1e-18  # A level with less of a trend's squares left has no slope in it.
ROWS_AT_A_TIME = 256  # They touch few enough levels to be dense in those.


class Dummies(NamedTuple):
    """One set of effects: each level's dummy and its trends, which are orthonormal or zero."""

    levels: IntArray  # Each row's.
    entries: FloatArray  # Each row's, in its own level's columns.

    @classmethod
    def of(cls, effect: Covariate, scales: FloatArray) -> "Dummies":
        """Return those of a set, in rows that are scaled by the roots of their weights."""
        _, firsts, levels = np.unique(effect.values, return_index=True, return_inverse=True)
        columns = [scales / np.sqrt(np.bincount(levels, scales**2))[levels]]
        for trend in () if effect.trends is None else effect.trends.T:
            trend = trend / (np.abs(trend).max() or 1.0)
            left = (trend - trend[firsts][levels]) * scales
            before = np.bincount(levels, left**2)
            for earlier in [*columns, *columns]:  # The second pass removes the first's rounding.
                left -= earlier * np.bincount(levels, earlier * left)[levels]
            squares = np.bincount(levels, left**2)
            lengths = np.where(squares > NO_TREND * before, np.sqrt(squares), np.inf)
            columns.append(left / lengths[levels])
        return cls(levels, np.column_stack(columns))

    def matrix(self) -> Any:
        """Return them as sparse columns. One that is zero is left out."""
        n, width = self.entries.shape
        places = width * self.levels[:, None] + np.arange(width)
        starts = width * np.arange(n + 1)
        matrix = scipy.sparse.csr_array((self.entries.ravel(), places.ravel(), starts))
        return matrix if width == 1 else matrix[:, np.unique(places[self.entries != 0])]


def _generalised_inverse(equations: FloatArray) -> tuple[FloatArray, int]:
    """Return the inverse among some independent levels, with zeros elsewhere, and their number."""
    lapack = scipy.linalg.lapack
    factor, pivots, rank, _ = lapack.dpstrf(equations, tol=RIDGE, overwrite_a=True)
    rank = int(np.sum(np.diag(factor)[:rank] ** 2 > RIDGE))  # LAPACK takes any first pivot.
    upper = np.empty((0, 0))
    if rank:
        upper = np.triu(lapack.dpotri(factor[:rank, :rank])[0])
    upper += np.triu(upper, 1).T
    inverse = np.zeros(equations.shape)
    kept = pivots[:rank] - 1
    inverse[np.ix_(kept, kept)] = upper
    return inverse, rank


def _dense(matrix: Any) -> FloatArray:
    return np.asarray(matrix.toarray() if scipy.sparse.issparse(matrix) else matrix)


class Effects:
    """The set with the most levels is taken out by its means. The others are solved for."""

    def __init__(self, effects: list[Covariate], scales: FloatArray) -> None:
        sets = (Dummies.of(effect, scales) for effect in effects)
        self.sets = sorted(sets, key=lambda one: -(one.levels.max() + 1) * one.entries.shape[1])
        self.first, *rest = (one.matrix() for one in self.sets)
        self.others = scipy.sparse.hstack(rest, format="csr") if rest else self.first[:, :0]
        self.overlap = (self.first.T @ self.others).tocsr()
        self.is_small = self.others.shape[1] <= MOST_DENSE_LEVELS

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_factors"}

    def _equations(self) -> Any:
        return self.others.T @ self.others - self.overlap.T @ self.overlap

    @cached_property
    def _inverse(self) -> tuple[Any, int]:
        """A and its rank. Very many levels are taken to be connected, and A to be diagonal."""
        count = self.others.shape[1]
        if not count:
            return np.empty((0, 0)), 0
        if self.is_small:
            return _generalised_inverse(self._equations().toarray(order="F"))
        diagonal = self._equations().diagonal()
        inverse = scipy.sparse.diags_array(1 / np.where(diagonal > RIDGE, diagonal, np.inf))
        return inverse.tocsr(), count - len(self.sets) + 1

    @cached_property
    def _factors(self) -> Any:
        ridged = self._equations() + RIDGE * scipy.sparse.eye_array(self.others.shape[1])
        # SuperLU's default ordering is for unsymmetric matrices, and fills these in.
        return scipy.sparse.linalg.splu(
            ridged.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
        )

    @property
    def rank(self) -> int:
        """The number of independent effects."""
        return int(self.first.shape[1] + self._inverse[1])

    def further_basis(self) -> FloatArray:
        """Return an orthonormal basis of N. It is dense, so the levels must be few."""
        values, vectors = np.linalg.eigh(self._equations().toarray())
        root = vectors[:, values > RIDGE] / np.sqrt(values[values > RIDGE])
        basis: FloatArray = self.others @ root
        basis -= self.first @ (self.overlap @ root)
        return basis

    def solve_others(self, sums: FloatArray) -> FloatArray:
        """Return A times N'y. This is exact for any number of levels."""
        return np.asarray(self._inverse[0] @ sums if self.is_small else self._factors.solve(sums))

    def solve(self, of_first: FloatArray, of_others: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the coefficients of F and of O, from F'y and O'y."""
        others = self.solve_others(of_others - self.overlap.T @ of_first)
        return of_first - self.overlap @ others, others

    def _fitted(self, first: Any, others: Any, matrix: FloatArray) -> FloatArray:
        if not others.shape[1]:
            return np.asarray(first @ (first.T @ matrix))
        of_first, of_others = self.solve(first.T @ matrix, others.T @ matrix)
        fitted: FloatArray = first @ of_first
        fitted += others @ of_others
        return fitted

    def fitted(self, matrix: FloatArray) -> FloatArray:
        """Return the part of the columns that the effects explain."""
        return self._fitted(self.first, self.others, matrix)

    def block_product(self, rows: IntArray) -> Callable[[FloatArray], FloatArray]:
        """Return the product with `blocks(rows)`. One large block is not formed."""
        if rows.shape[1] <= ROWS_AT_A_TIME:
            return partial(np.matmul, self.blocks(rows))
        (own,) = rows
        first = self.first[own]
        others = self.others[own]
        return lambda columns: self._fitted(first, others, columns[0])[None]

    def blocks(self, rows: IntArray) -> FloatArray:
        """Return the projection's block among each row of `rows`."""
        levels = self.sets[0].levels[rows]
        entries = self.sets[0].entries[rows]
        blocks: FloatArray = np.einsum("gik,gjk->gij", entries, entries)
        blocks *= levels[:, :, None] == levels[:, None, :]
        step = max(ROWS_AT_A_TIME // rows.shape[1], 1)
        for start in range(0, len(rows) if self.others.shape[1] else 0, step):
            some = rows[start : start + step]
            net = self.others[some.ravel()] - self.first[some.ravel()] @ self.overlap
            touched = np.flatnonzero(np.bincount(net.indices))
            local = net[:, touched].toarray().reshape(*some.shape, len(touched))
            solved = local @ _dense(self._inverse[0][np.ix_(touched, touched)])
            blocks[start : start + step] += solved @ local.transpose(0, 2, 1)
        return blocks

    def squared_overlaps(self, weights: Any, dense: FloatArray) -> float:
        """Return the sum of the entries of P * (P + 2 dense dense'), where P is W H W'.

        H is the projection, and W is `weights`, which is sparse with a row for each unit. It is
        summed over the units or over the levels, whichever are fewer.
        """
        first = weights @ self.first
        others = weights @ self.others
        sums = first.T @ dense, others.T @ dense
        total = 2 * sum(map(np.vdot, sums, self.solve(*sums)))
        units = first.shape[0]
        levels = first.shape[1] + others.shape[1]
        if units > levels:
            return float(total + self._norm_by_level(first, others))
        step = max(BLOCK_ELEMENTS // levels, 1)
        for start in range(0, units, step):
            some = slice(start, start + step)
            of_first, of_others = self.solve(first[some].T.toarray(), others[some].T.toarray())
            total += np.sum((first @ of_first + others @ of_others) ** 2)
        return float(total)

    def _norm_by_level(self, first: Any, others: Any) -> float:
        """Return the sum of the squares of W H W', from W F and W O."""
        of_first = first.T @ first
        crossed = first.T @ others
        inverse = self._inverse[0]
        with_net = crossed - of_first @ self.overlap  # F'W'W N
        of_net = others.T @ others - self.overlap.T @ crossed - with_net.T @ self.overlap
        solved = of_net @ inverse
        between = ((with_net.T @ with_net) * inverse).sum()
        return float((of_first * of_first).sum() + 2 * between + (solved * solved.T).sum())
