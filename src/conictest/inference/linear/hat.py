"""A regression's hat matrix H, in the form that the robust t needs.

CR2 multiplies each unit's residuals by (I - H_gg)^(-1/2). For a row, that is HC2.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from conictest.arrays import FloatArray, IntArray
from conictest.cones.design import BLOCK_ELEMENTS
from conictest.inference.linear.effects import ROWS_AT_A_TIME, Dummies, Effects
from conictest.inference.linear.roots import (
    Adjusted,
    Product,
    by_eigenvectors,
    by_lanczos,
    inverse_root,
)
from conictest.solvers.refit import unit_products

# These choose among ways to one answer, by their time or their memory.
FEW_LEVELS = 64  # Up to so many, a basis of the effects is refitted faster than their sparse form.
MOST_ENTRIES = 2 * 10**7  # Of such a basis, which then takes 160 MB.
# For a unit of so many rows, or so many for each column, eigenvectors beat Lanczos' method.
FEW_ROWS = 16
ROWS_PER_COLUMN = 2


def _is_nested(dummies: Dummies, labels: IntArray) -> bool:
    """Say whether each level lies in one unit. Flips then leave it alone, and so does CR2."""
    unit_of_level = np.empty(dummies.levels.max() + 1, labels.dtype)
    unit_of_level[dummies.levels] = labels
    return bool((unit_of_level[dummies.levels] == labels).all())


def _starts(labels: IntArray) -> IntArray:
    """Return each unit's first row, and last the number of rows."""
    changes = 1 + np.flatnonzero(labels[1:] != labels[:-1])
    return np.concatenate([[0], changes, [len(labels)]])


class Hat:
    """The projection on some fixed effects and an orthonormal basis that is net of them.

    `labels` are the rows' units, in rising order. Effects of few levels join the basis, and those
    that are nested in the units may be left out.
    """

    def __init__(self, effects: Effects | None, basis: FloatArray, labels: IntArray) -> None:
        self.n = len(labels)
        self.labels = labels
        self.starts = _starts(labels)
        self.unit_count = len(self.starts) - 1
        self.by_row = self.unit_count == self.n
        self.effects = effects
        self.basis = basis
        self.first_is_nested = False
        if effects is None:
            return
        nested = [not self.by_row and _is_nested(dummies, labels) for dummies in effects.sets]
        self.first_is_nested = nested[0]
        first = effects.first[:, :0] if nested[0] else effects.first
        levels = first.shape[1] + effects.others.shape[1]
        if all(nested):
            self.effects = None
        elif levels <= FEW_LEVELS and self.n * levels <= MOST_ENTRIES:
            self.effects = None
            self.basis = np.hstack([first.toarray(), effects.further_basis(), basis])

    @property
    def is_approximate(self) -> bool:
        """Whether the effects have too many levels for exact leverages."""
        return self.effects is not None and not self.effects.is_small

    @cached_property
    def _row_factors(self) -> FloatArray:
        leverages = np.einsum("ij,ij->i", self.basis, self.basis)
        if self.effects:
            leverages += self.effects.blocks(np.arange(self.n)[:, None]).ravel()
        return inverse_root(leverages)[:, None]

    def _batches(self, columns: int) -> Iterator[IntArray]:
        """Yield the rows of some units of one size, by unit, until all have come."""
        sizes = np.diff(self.starts)
        for size in np.unique(sizes).tolist():
            firsts = self.starts[:-1][sizes == size]
            # A large unit comes alone, since its block of the effects is not formed.
            width = max(size, columns, self.basis.shape[1])
            step = 1 if size > ROWS_AT_A_TIME else max(BLOCK_ELEMENTS // (size * width), 1)
            for start in range(0, len(firsts), step):
                yield firsts[start : start + step, None] + np.arange(size)

    def _block_product(self, rows: IntArray) -> Product:
        """Return the product with each H_gg."""
        basis = self.basis[rows]
        of_effects = self.effects.block_product(rows) if self.effects else None

        def times(columns: FloatArray) -> FloatArray:
            fitted = basis @ (basis.transpose(0, 2, 1) @ columns)
            return np.asarray(fitted + of_effects(columns) if of_effects else fitted)

        return times

    def adjusted(self, matrix: FloatArray) -> Adjusted:
        """Return (I - H_gg)^(-1/2) times each unit's rows, and what of them can be measured."""
        if self.by_row:
            factors = self._row_factors
            return Adjusted(matrix * factors, matrix if factors.all() else matrix * (factors > 0))
        adjusted = Adjusted(*np.empty((2, *matrix.shape)))
        count = matrix.shape[1]
        for rows in self._batches(count):
            is_small = rows.shape[1] <= max(FEW_ROWS, ROWS_PER_COLUMN * count)
            way = by_eigenvectors if is_small else by_lanczos
            found = way(self._block_product(rows), matrix[rows])
            adjusted.inflated[rows], adjusted.measurable[rows] = found
        return adjusted

    def fitted(self, matrix: FloatArray) -> FloatArray:
        """Return H times the columns, apart from effects that are nested in the units."""
        fitted: FloatArray = np.dot(self.basis, self.basis.T @ matrix)
        return fitted + self.effects.fitted(matrix) if self.effects else fitted

    def summing(self, weights: FloatArray) -> Any:
        """Return a sparse matrix with a row for each unit, which holds its rows' weights."""
        return scipy.sparse.csr_array((weights, np.arange(self.n), self.starts))

    def totals(self, array: FloatArray) -> FloatArray:
        """Return the sums over each unit's rows."""
        if self.by_row:
            return array
        summed = self.products(np.ones((self.n, 1)), array.reshape(self.n, -1))
        return summed.reshape(-1, *array.shape[1:])

    def products(self, left: FloatArray, right: FloatArray) -> FloatArray:
        """Return left' right within each unit."""
        if self.by_row:
            return left[:, :, None] * right[:, None, :]
        if left.shape[1] > right.shape[1]:  # The kernel runs along the rows of the second.
            return np.ascontiguousarray(self.products(right, left).transpose(0, 2, 1))
        return unit_products(np.ascontiguousarray(left), np.ascontiguousarray(right), self.starts)

    def spread(self, array: FloatArray) -> FloatArray:
        """Return each unit's entries again for each of its rows."""
        return array if self.by_row else np.repeat(array, np.diff(self.starts), axis=0)
