"""Take covariates out of a regression, with categories as fixed effects that are never dense."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from conictest.arrays import FloatArray
from conictest.cones.design import column_lengths
from conictest.cones.signs import decompose
from conictest.errors import listing
from conictest.inference.resampling.schemes import Units
from conictest.inference.samples.alignment import Rows
from conictest.inference.samples.regressors import each_covariate

ABSORBED = 1e-9  # The share of its length that is left of a column which the covariates span.


class Absorber:
    """The projection on an intercept and the covariates."""

    def __init__(self, covariates: Any, labels: Rows) -> None:
        n = labels.n
        rows, numbers, names, effects = np.arange(n), list[Any](), [], list[Any]()
        for name, values, levels in each_covariate(covariates, labels):
            names.append(name)
            (numbers if levels is None else effects).append(values)
        self.names = listing(names)
        parts = [
            scipy.sparse.csc_array((np.bincount(codes)[codes] ** -0.5, (rows, codes)))
            for codes in effects or [np.zeros(n, int)]
        ]
        self.dummies = scipy.sparse.hstack(parts, format="csc")
        # Two sets of effects are always collinear. A slight ridge makes their normal equations
        # solvable, and solving again for what is left takes its bias out.
        products = self.dummies.T @ self.dummies
        ridged = products + 1e-10 * scipy.sparse.eye_array(products.shape[0])
        self.solve = scipy.sparse.linalg.splu(ridged.tocsc(), diag_pivot_thresh=0).solve
        self.basis = np.empty((n, 0))
        if numbers:
            left = self.residuals(np.column_stack(numbers))
            left = left[:, left.any(axis=0)]
            self.basis = decompose(left / column_lengths(left))[0]

    def residuals(self, matrix: FloatArray) -> FloatArray:
        """Return what is left of the columns. One that the covariates span becomes exactly zero."""
        left: FloatArray = matrix - matrix[0]
        sizes = column_lengths(left)
        for _ in range(3):
            left -= self.dummies @ self.solve(self.dummies.T @ left)
            left -= self.basis @ (self.basis.T @ left)
        left[:, column_lengths(left) <= ABSORBED * sizes] = 0.0
        return left

    def refitted(
        self, errors: FloatArray, units: Units, further: FloatArray
    ) -> Callable[[FloatArray], FloatArray]:
        """Return the share of the flipped errors that a refit would take, for rows of signs.

        `further` is an orthonormal basis of other regressors, net of the covariates.
        """
        errors = errors / column_lengths(errors[:, None])
        sparse = scipy.sparse.csr_array(units.totals(self.dummies, errors)).T
        dense = units.totals(np.column_stack([self.basis, further]), errors)

        def share(signs: FloatArray) -> FloatArray:
            sums = sparse @ signs.T
            effects: FloatArray = np.einsum("ij,ij->j", sums, self.solve(sums))
            return effects + ((signs @ dense) ** 2).sum(axis=1)

        return share
