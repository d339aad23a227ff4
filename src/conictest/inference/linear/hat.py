"""A regression's hat matrix H, in the form that the robust t needs.

CR2 multiplies a cluster's residuals by (I - H_gg)^(-1/2). In the eigenvectors of H_gg that is HC2:
each such direction is a row, with its eigenvalue as its leverage. No other direction counts, so a
cluster of any size shrinks to at most as many rows as there are regressors.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy

from conictest.arrays import FloatArray, IntArray
from conictest.inference.linear.absorb import Effects

FITS_ITSELF = 1e-6  # With its leverage this close to 1, a row leaves no error to measure.
NO_LEVERAGE = 1e-13  # A smaller eigenvalue is rounding.
FEW_LEVELS = 64  # Up to so many, a basis of the effects is refitted faster than their sparse form.
# Of a basis of the effects, which then takes 160 MB. Beyond, the leverages are approximate.
MOST_ENTRIES = 2 * 10**7


class _EffectsPart(NamedTuple):
    """The fixed effects' part of H, as dense dense' + sparse sparse'."""

    dense: FloatArray
    sparse: list[Any]  # Sets of dummies, of which only the diagonal enters the leverages.


def _is_nested(dummies: Any, labels: IntArray) -> bool:
    """Say whether each level lies in one unit. Flips then leave it alone, and so does CR2."""
    unit_of_level = np.empty(dummies.shape[1], labels.dtype)
    unit_of_level[dummies.indices] = labels
    return bool((unit_of_level[dummies.indices] == labels).all())


def _effects_part(effects: Effects | None, labels: IntArray, by_row: bool) -> _EffectsPart:
    n = len(labels)
    sets = effects.sets if effects else []
    crossing = [dummies for dummies in sets if by_row or not _is_nested(dummies, labels)]
    if effects is None or not crossing:
        return _EffectsPart(np.empty((n, 0)), [])
    first = [effects.first] if crossing[0] is effects.first else []
    further = effects.others.shape[1]
    levels = further + sum(dummies.shape[1] for dummies in first)
    # For rows, the diagonal of one set is its exact leverage.
    stays_sparse = by_row and (levels > FEW_LEVELS or n * levels > MOST_ENTRIES)
    if not effects.is_small or n * (further if stays_sparse else levels) > MOST_ENTRIES:
        return _EffectsPart(np.empty((n, 0)), crossing)
    if stays_sparse:
        return _EffectsPart(effects.further_basis(), first)
    return _EffectsPart(np.hstack([*(one.toarray() for one in first), effects.further_basis()]), [])


def _directions(factor: FloatArray, starts: IntArray) -> tuple[Any, FloatArray, IntArray]:
    """Return the eigenvectors of each unit's block of factor factor' as sparse rows.

    With them come their eigenvalues and their units. Each unit keeps at least one.
    """
    sizes, parts, leverages, units = np.diff(starts), [], [], []
    for size in np.unique(sizes).tolist():
        alike = np.flatnonzero(sizes == size)
        rows = starts[alike, None] + np.arange(size)
        blocks = factor[rows] if factor.size else np.zeros((*rows.shape, 1))
        if size <= blocks.shape[2]:
            values, vectors = np.linalg.eigh(blocks @ blocks.transpose(0, 2, 1))
        else:
            vectors, roots, _ = np.linalg.svd(blocks, full_matrices=False)
            values = roots**2
        kept = values > NO_LEVERAGE
        kept[np.arange(len(alike)), values.argmax(axis=1)] = True
        unit, which = np.nonzero(kept)
        entries = (
            vectors[unit, :, which].ravel(),
            rows[unit].ravel(),
            size * np.arange(len(unit) + 1),
        )
        parts.append(scipy.sparse.csr_array(entries, shape=(len(unit), len(factor))))
        leverages.append(values[kept])
        units.append(alike[unit])
    owners = np.concatenate(units)
    order = np.argsort(owners, kind="stable")
    rotation = scipy.sparse.vstack(parts, format="csr")[order]
    return rotation, np.concatenate(leverages)[order], owners[order]


def _starts(labels: IntArray) -> IntArray:
    """Return each unit's first row, and last the number of rows."""
    return np.concatenate([[0], 1 + np.flatnonzero(labels[1:] != labels[:-1]), [len(labels)]])


def _inverse_root(left: FloatArray) -> FloatArray:
    """Return (1 - h)^(-1/2) from 1 - h, with the pseudo-inverse where a row fits itself."""
    return np.where(left > FITS_ITSELF, 1 / np.sqrt(np.maximum(left, FITS_ITSELF)), 0.0)


class Hat:
    """The projection on some fixed effects and an orthonormal basis that is net of them.

    `labels` are the rows' units, in rising order. The methods take columns in the form that
    `reduced` gives them, which `shrinks` allows to have fewer rows.
    """

    def __init__(
        self, effects: Effects | None, basis: FloatArray, labels: IntArray, shrinks: bool
    ) -> None:
        self.n, self.labels, self.starts = len(labels), labels, _starts(labels)
        by_row = len(self.starts) > len(labels)
        dense, self.sparse = _effects_part(effects, labels, by_row)
        # The effects that a refit must still take out apart from `basis`.
        self.effects = effects if self.sparse or dense.shape[1] > FEW_LEVELS else None
        self.factor = np.hstack([dense, basis]) if dense.size else basis
        self.basis = basis if self.effects else self.factor
        left = np.ones(len(labels))
        for dummies in self.sparse:
            left *= 1 - dummies.data**2
        self._rotation: Any = None  # Into the eigenvectors, where the units are not rows.
        self._shrunk = False
        if by_row:
            self._inflation = _inverse_root(left - np.einsum("ij,ij->i", self.factor, self.factor))
            return
        self._row_inflation = _inverse_root(left)[:, None]
        factor = self.factor * self._row_inflation if self.sparse else self.factor
        self._rotation, leverages, owners = _directions(factor, self.starts)
        self._inflation = _inverse_root(1 - leverages)
        if shrinks and self.effects is None:
            self._shrunk, self.labels = True, labels[self.starts[owners]]
            self.starts = _starts(self.labels)
            self.basis = self.factor = self.reduced(self.basis)

    def reduced(self, matrix: FloatArray) -> FloatArray:
        """Return columns in the rows that a refit works on."""
        return np.asarray(self._rotation @ matrix) if self._shrunk else matrix

    def _scaled(self, matrix: FloatArray, factors: FloatArray) -> FloatArray:
        if self._rotation is None or self._shrunk:
            return matrix * factors[:, None]
        change = self._rotation.T @ ((self._rotation @ matrix) * (factors - 1)[:, None])
        return np.asarray(matrix + change)

    def adjusted(self, matrix: FloatArray) -> FloatArray:
        """Return (I - H_gg)^(-1/2) times each unit's rows."""
        if self.sparse and self._rotation is not None:
            matrix = matrix * self._row_inflation
        return self._scaled(matrix, self._inflation)

    def measurable(self, matrix: FloatArray) -> FloatArray:
        """Return the columns without the directions in which a unit fits itself."""
        return matrix if self._inflation.all() else self._scaled(matrix, np.sign(self._inflation))

    def fitted(self, matrix: FloatArray) -> FloatArray:
        """Return H times the columns, apart from effects that are nested in the units."""
        fitted: FloatArray = self.basis @ (self.basis.T @ matrix)
        return fitted + self.effects.fitted(matrix) if self.effects else fitted

    def totals(self, array: FloatArray) -> FloatArray:
        """Return the sums over each unit's rows."""
        if self._rotation is None:
            return array
        summed: FloatArray = self.summing @ array.reshape(len(array), -1)
        return summed.reshape(-1, *array.shape[1:])

    @cached_property
    def summing(self) -> Any:
        """A sparse matrix of ones, with a row for each unit."""
        count = len(self.labels)
        return scipy.sparse.csr_array((np.ones(count), np.arange(count), self.starts))

    def spread(self, array: FloatArray) -> FloatArray:
        """Return each unit's entries again for each of its rows."""
        return array if self._rotation is None else np.repeat(array, np.diff(self.starts), axis=0)
