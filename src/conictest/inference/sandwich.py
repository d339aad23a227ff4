"""A regressor's t with a standard error that allows for unequal variances (HC2)."""

import numpy as np

from conictest.arrays import FloatArray
from conictest.cones.design import Block
from conictest.inference.sample import Sample
from conictest.solvers.buffers import borrow
from conictest.solvers.sandwich import refitted_moments

NO_SPREAD = 1e-14  # Of a unit column's squared length.


class Sandwich:
    """The regression of a sample with one row for each unit, on its response and covariates."""

    def __init__(self, sample: Sample) -> None:
        target = sample.design.target
        self.basis = np.column_stack(
            [target, *(() if sample.covariates is None else sample.covariates.T)]
        )
        left = 1 - np.einsum("ij,ij->i", self.basis, self.basis)
        self.weights = np.array([target**2 / np.maximum(left, 1e-9), target**3])

    def moments(self, block: Block) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return each reflection's coefficients, their standard errors and Hall's a."""
        unit = block.design.unit
        out = borrow(3 * len(block), unit.shape[1])
        moved = block.moved(np.arange(1.0, len(unit) + 1))  # Each row's source, with its sign.
        orders, signs = np.abs(moved).astype(np.int64) - 1, np.sign(moved)
        refitted_moments(unit, orders, signs, self.basis, self.weights, out)
        estimates, variances, thirds = np.split(out, 3)
        varies = variances > NO_SPREAD / len(unit)
        np.maximum(variances, NO_SPREAD / len(unit), out=variances)
        errors = np.sqrt(variances)
        return estimates, errors, thirds * varies / (3 * variances * errors)

    def corrected(self, block: Block) -> FloatArray:
        """Return Hall's h for each reflection and column."""
        t, errors, a = self.moments(block)
        t /= errors
        bend = a * t
        t *= 1 + bend * (1 + bend / 3)
        return t + a / 2
