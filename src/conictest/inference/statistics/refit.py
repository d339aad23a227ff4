"""The t of one coefficient, refitted after each resampling of the null model's residuals.

A mean, a difference of two groups, a slope and an alpha all come here. With the unit response a, an
orthonormal basis B of all regressors, and residuals e, unit u has the score S_u = sum(a e) and the
loadings A_u = sum(a B). A refit with coefficients b leaves it r_u S_u - A_u'b after the flip r_u.
Sums of their squares and cubes expand into a few signed sums of the columns, so no resampling needs
its own residuals. With clusters this is the restricted wild cluster bootstrap (Cameron, Gelbach
and Miller 2008).
"""

from functools import cached_property

import numpy as np
import scipy

from conictest.arrays import FloatArray
from conictest.cones.design import Block, Design, column_lengths
from conictest.inference.samples.sample import Sample
from conictest.solvers.buffers import borrow
from conictest.solvers.refit import studentise
from conictest.solvers.skew import corrected_squares, tail_skews


def _extended(basis: FloatArray, vectors: FloatArray) -> FloatArray:
    """Return orthonormal columns that start with `basis`, and span the vectors too."""
    vectors = vectors / np.maximum(column_lengths(vectors), 1e-12)
    rest, sizes, _ = np.linalg.svd(vectors - basis @ (basis.T @ vectors), full_matrices=False)
    rest = rest[:, sizes > 1e-8]
    return np.column_stack([basis, rest - basis @ (basis.T @ rest)])


class Regressors:
    """What a refit needs of the regressors and the units. It serves any columns."""

    def __init__(self, sample: Sample, unbiased: bool = True) -> None:
        self.units, a = sample.scheme.units, sample.design.target
        labels = np.arange(len(a)) if self.units.labels is None else self.units.labels
        others = np.empty((len(a), 0)) if sample.basis is None else sample.basis
        if self.units.labels is not None and others.size:  # A cluster's own dummy needs no refit.
            _, sizes, directions = np.linalg.svd(self.units.totals(others, a), full_matrices=False)
            others = others @ directions[sizes > 1e-9].T
        self.basis = B = np.column_stack([a, others])
        self.loadings = A = self.units.totals(B, a)
        # The share of a score's variance that the fit takes. Undoing that gives HC2, for rows.
        self.leverage = np.einsum("ij,ij->i", A, A) / np.maximum(A[:, 0], 1e-20)
        self.weights = 1 / np.maximum(1 - self.leverage * unbiased, 1e-9)
        weighted = A * self.weights[:, None]
        fitted = 2 * a[:, None] * weighted[labels] - B @ (A.T @ weighted)
        # The third moment is exact for two regressors. With more it leaves out products of the
        # covariates' coefficients, which are small, and zero in the data as they are.
        leading = A if B.shape[1] <= 2 else A[:, :1]
        pairs = (leading[:, :, None] * leading[:, None]).reshape(len(A), -1)
        curved = 3 * a[:, None] * pairs[labels] - B @ (A.T @ pairs)
        linear = _extended(B, fitted)
        self.vectors = np.ascontiguousarray(_extended(linear, curved).T)
        self.fitted, self.curved = fitted.T @ linear, curved.T @ self.vectors.T

    @cached_property
    def permutable(self) -> tuple[FloatArray, FloatArray]:
        """`vectors` and `fitted` without the intercept, whose coefficient no permutation moves."""
        B, fitted = np.delete(self.basis, 1, axis=1), np.delete(self.fitted, 1, axis=0)
        fitted = fitted @ self.vectors[: fitted.shape[1]]
        vectors = _extended(B, (fitted - fitted.mean(axis=1, keepdims=True)).T)
        return np.ascontiguousarray(vectors.T), fitted @ vectors


class Refit:
    """The regression of a design's columns, under flips of the units or permutations of rows."""

    def __init__(
        self,
        regressors: Regressors,
        design: Design,
        shares: FloatArray | None = None,
        least: FloatArray | float = 0,
    ) -> None:
        """`shares` are each column's own loadings, and `least` a floor for its variance."""
        self.regressors, self.unit, units = regressors, design.unit, regressors.units
        self.fitted, self.curved = regressors.fitted, regressors.curved
        self.terms = [
            (vector, design.unit)
            if units.labels is None
            else (np.ones(units.count), units.totals(design.unit, vector))
            for vector in regressors.vectors
        ]
        vector, matrix = self.terms[0]
        squares = np.square(matrix * vector[:, None])
        if shares is None:
            self.variance, pulls = regressors.weights @ squares, regressors.loadings.T @ squares
        else:  # The vectors of `Regressors`, for each column apart.
            A = np.pad(shares, ((0, 0), (0, matrix.shape[1] - design.p)))
            w = 1 / np.maximum(1 - A, 1e-3)
            self.variance, pulls = (w * squares).sum(axis=0), (A * squares).sum(axis=0)[None]
            fitted, curved = 2 * w * A - (w * A * A).sum(axis=0), 3 * A * A - (A**3).sum(axis=0)
            self.terms += [(vector, matrix * fitted), (vector, matrix * curved)]
            self.fitted, self.curved = np.eye(1, 2, 1), np.eye(1, 3, 2)
        floor = np.maximum(1e-16 * self.variance + 1e-100, least)
        self.columns = np.vstack([self.variance, floor, pulls])
        # To first order, a flipped third moment is a signed sum of these influences.
        squares *= matrix
        squares *= vector[:, None]
        spread = regressors.basis @ (3 * pulls)
        squares -= units.totals(np.multiply(spread, design.unit, out=spread))
        typical = self.variance * (1 - regressors.leverage.mean()) + 1e-60
        noise = np.einsum("ij,ij->j", squares, squares) / typical**3
        self.noise = np.array([noise, self.variance > 1e-26])
        self.reach = abs(scipy.special.ndtri(0.025 / max(design.nonzero_count, 1))) ** 3 / 3

    def flipped(self, block: Block) -> tuple[FloatArray, FloatArray]:
        """Return each reflection's t and skewness, for every column."""
        sums = self._sums(block, self.terms)
        block.products(self.terms[0][0] ** 3, self.terms[0][1], cubed=True, out=sums[-1])
        studentise(sums, self.columns, self.fitted, self.curved, False)
        return sums[0], sums[-1]

    def permuted(self, block: Block) -> FloatArray:
        """Return each permutation's t. The units must be rows, and the first covariate constant."""
        (vectors, fitted), squares = self.regressors.permutable, self.unit * self.unit
        sums = self._sums(block, [(vector, self.unit) for vector in vectors])
        weights = self.regressors.weights * self.terms[0][0] ** 2
        middle, columns = (weights[0] + weights[-1]) / 2, self.columns.copy()
        columns[0] = middle  # The columns have length 1.
        block.products(weights - middle, squares, out=sums[-1])
        studentise(sums, columns, fitted, np.empty((0, 0)), True)
        t: FloatArray = sums[0]
        return t

    def _sums(self, block: Block, terms: list[tuple[FloatArray, FloatArray]]) -> FloatArray:
        sums = borrow((len(terms) + 1) * len(block), self.unit.shape[1])
        stacked: FloatArray = sums.reshape(len(terms) + 1, len(block), -1)
        for (vector, matrix), out in zip(terms, stacked, strict=False):
            block.products(vector, matrix, out=out)
        return stacked

    def skewed(self, block: Block, pooled: bool) -> tuple[FloatArray, FloatArray]:
        """Return each resampling's t for every column, and the skew of its two tails."""
        if block.flips:
            (t, skews), noise = self.flipped(block), self.noise
        else:  # Exchangeable errors have one skewness, which no permutation changes.
            t, noise = self.permuted(block), self.noise * [[0], [1]]
            scale = np.sum(self.terms[0][0] ** 3) * np.sqrt(len(self.unit))
            skews = scale * np.einsum("ij,ij,ij->j", self.unit, self.unit, self.unit)[None]
        return t, tail_skews(t, skews, noise, self.reach) if pooled else np.zeros((len(t), 2))


def corrected(t: FloatArray, tails: FloatArray, inflation: FloatArray) -> FloatArray:
    """Overwrite t with sign(t) h^2, where h is t corrected for skew."""
    if (inflation != 1).any():
        t *= np.sqrt(inflation)
    return corrected_squares(t, tails)
