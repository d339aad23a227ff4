"""The one place that takes the nuisance out of columns. Fixed effects stay sparse."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy

from conictest.arrays import FloatArray, IntArray
from conictest.cones.design import column_lengths
from conictest.inference.linear.model import Nuisance

ABSORBED = 1e-9  # A column with this share of its length left, or less, lies in the span.
MOST_DENSE_LEVELS = 2000  # Their normal equations take about a second to decompose.
# Two sets of effects are always collinear. A slight ridge makes their equations solvable, and
# solving again for what is left takes its bias out.
RIDGE = 1e-10
PASSES = 2  # The second removes the first's rounding error.


def _dummies(codes: IntArray, scales: FloatArray) -> Any:
    """Return a sparse column of length 1 for each level."""
    codes = np.unique(codes, return_inverse=True)[1]
    lengths = np.sqrt(np.bincount(codes, scales**2))
    return scipy.sparse.csr_array((scales / lengths[codes], codes, np.arange(len(codes) + 1)))


class Effects:
    """The projection on one or more sets of fixed effects.

    The set with the most levels is taken out by its means. The others are solved for, net of it.
    """

    def __init__(self, codes: list[IntArray], scales: FloatArray) -> None:
        self.sets = sorted((_dummies(one, scales) for one in codes), key=lambda d: -d.shape[1])
        self.first, *rest = self.sets
        self.others = scipy.sparse.hstack(rest, format="csr") if rest else self.first[:, :0]
        self.overlap = (self.first.T @ self.others).tocsr()
        self.is_small = self.others.shape[1] <= MOST_DENSE_LEVELS

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_factors"}

    def _equations(self) -> Any:
        return self.others.T @ self.others - self.overlap.T @ self.overlap

    @cached_property
    def _root(self) -> FloatArray:
        """R, such that R R' is the pseudo-inverse of the other sets' equations."""
        values, vectors = np.linalg.eigh(self._equations().toarray())
        root: FloatArray = vectors[:, values > RIDGE] / np.sqrt(values[values > RIDGE])
        return root

    @cached_property
    def _factors(self) -> Any:
        ridged = self._equations() + RIDGE * scipy.sparse.eye_array(self.others.shape[1])
        # SuperLU's default ordering is for unsymmetric matrices, and fills these in.
        return scipy.sparse.linalg.splu(
            ridged.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
        )

    @property
    def rank(self) -> int:
        """The number of independent effects. Very large sets are taken to be connected."""
        further = (
            self._root.shape[1] if self.is_small else self.others.shape[1] - len(self.sets) + 1
        )
        return int(self.first.shape[1] + further)

    def further_basis(self) -> FloatArray:
        """Return an orthonormal basis of the other sets net of the first, if they are small."""
        basis: FloatArray = self.others @ self._root
        basis -= self.first @ (self.overlap @ self._root)
        return basis

    def fitted(self, matrix: FloatArray) -> FloatArray:
        """Return the part of the columns that the effects explain."""
        means = self.first.T @ matrix
        if not self.others.shape[1]:
            return np.asarray(self.first @ means)
        sums = self.others.T @ matrix - self.overlap.T @ means
        rest = self._root @ (self._root.T @ sums) if self.is_small else self._factors.solve(sums)
        fitted: FloatArray = self.first @ (means - self.overlap @ rest)
        fitted += self.others @ rest
        return fitted


class Absorber:
    """The projection on the nuisance, in some rows. Each row is scaled by its weight's root."""

    def __init__(self, nuisance: Nuisance, rows: Any, weights: FloatArray) -> None:
        self.rows, self.scales, self.centres = rows, np.sqrt(weights[rows]), nuisance.intercept
        codes: list[Any] = [one.values[rows] for one in nuisance.covariates if one.is_category]
        numbers = [one.values for one in nuisance.covariates if not one.is_category]
        self.effects = Effects(codes, self.scales) if codes else None
        # An orthonormal basis of the intercept and the numbers, net of the effects.
        self.basis: FloatArray = np.empty((len(self.scales), 0))
        if nuisance.intercept and not codes:
            self.basis = (self.scales / np.linalg.norm(self.scales))[:, None]
        if numbers:
            left = self.residuals(np.column_stack(numbers))
            lengths = column_lengths(left)
            unit = left[:, lengths > 0] / lengths[lengths > 0]
            directions, sizes, _ = np.linalg.svd(unit, full_matrices=False)
            self.basis = np.column_stack([self.basis, directions[:, sizes > ABSORBED]])

    @property
    def rank(self) -> int:
        """The number of independent regressors."""
        return int(self.basis.shape[1] + (self.effects.rank if self.effects else 0))

    def residuals(self, matrix: FloatArray) -> FloatArray:
        """Return what is left of some columns in these rows. One in the span is exactly zero."""
        left = matrix[self.rows]
        if self.centres:  # A large common offset would cost digits.
            left = left - left[0]
        left = np.multiply(left, self.scales[:, None], order="C")
        if self.effects is None and not self.basis.size:
            return left
        sizes = column_lengths(left)
        for _ in range(PASSES):
            if self.effects:
                left -= self.effects.fitted(left)
            left -= self.basis @ (self.basis.T @ left)
        left[:, column_lengths(left) <= ABSORBED * sizes] = 0.0
        return left
