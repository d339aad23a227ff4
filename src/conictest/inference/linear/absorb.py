"""The one place that takes the nuisance out of columns. Fixed effects stay sparse."""

from typing import Any

import numpy as np

from conictest.arrays import FloatArray
from conictest.cones.design import column_lengths
from conictest.inference.linear.effects import Effects
from conictest.inference.linear.model import Nuisance

ABSORBED = 1e-9  # A column with this share of its length left, or less, lies in the span.
PASSES = 2  # The second removes the first's rounding error.


class Absorber:
    """The projection on the nuisance, in some rows. Each row is scaled by its weight's root."""

    def __init__(self, nuisance: Nuisance, rows: Any, weights: FloatArray) -> None:
        self.rows = rows
        self.scales = np.sqrt(weights[rows])
        self.centres = nuisance.intercept
        codes = [one.among(rows) for one in nuisance.covariates if one.is_category]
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
