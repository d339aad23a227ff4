"""Simultaneous confidence intervals, from the largest corrected t under flips of the errors."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from conictest.arrays import FloatArray
from conictest.cones.design import Block, Design, column_lengths
from conictest.inference.execution import BLOCK, one_blas_thread
from conictest.inference.reflections import draw_reflections
from conictest.inference.sample import Sample
from conictest.solvers.skew import correct_for_skew, uncorrect

LEAST_REFLECTIONS = 1000


class ConfidenceInterval(NamedTuple):
    """The ends of each column's interval, as arrays, or as Series if the columns have names."""

    low: Any
    high: Any


def corrected_t(block: Block) -> tuple[FloatArray, FloatArray]:
    """Return Hall's h for each reflection and column, and each reflection's summed skewness^2."""
    design = block.design
    h = block.products(design.target, design.unit, cubed=True)
    return h, correct_for_skew(block.c, h, design.n)


@dataclass(frozen=True)
class Intervals:
    """What a result keeps, so that it can give intervals at any level when asked."""

    sample: Sample
    sign: int
    n_reflections: int
    seed: int

    def _largest(self, errors: Design) -> FloatArray:
        """Return the largest h of each reflection but the identity, whose t are all zero."""
        wanted = max(self.n_reflections, LEAST_REFLECTIONS)
        flips = draw_reflections(errors.n, wanted, np.random.default_rng(self.seed))[1:]
        runs = (corrected_t(Block(errors, run))[0] for run in errors.split(flips, BLOCK))
        return np.concatenate([(self.sign * h if self.sign else np.abs(h)).max(1) for h in runs])

    def strengths(self) -> FloatArray:
        """Return a number for each column that rises with the size of its t, on the tested side."""
        design = self.sample.design
        c = design.observed().c[0, : design.p]
        return self.sign * c if self.sign else np.abs(c)

    def at(self, level: float) -> ConfidenceInterval:
        """Return intervals that hold every column's mean with this probability."""
        design, columns = self.sample.design, self.sample.columns
        with one_blas_thread():
            estimate, shares = self.sample.influence()
            error = column_lengths(shares)
            shares[:, error <= 1e-14 * np.abs(estimate)] = 0.0  # A constant column's rounding.
            errors = Design(shares)
            largest = np.sort(self._largest(errors))
        # The unknown errors stand in for the identity, and their mirror image ties with them.
        beyond = int((1 - level) * (len(largest) + 1) + 1e-9)
        low, high = np.full((2, design.p), [[-np.inf], [np.inf]])
        if beyond >= (1 if self.sign else 2):
            unit = errors.unit[:, : design.p]
            a = np.einsum("ij,ij,ij->j", unit, unit, unit) / 3
            error *= errors.nonzero
            if self.sign >= 0:
                low = estimate - error * uncorrect(largest[-beyond], a)
            if self.sign <= 0:
                high = estimate - error * uncorrect(-largest[-beyond], a)
        ends = (self.sample.origin + design.scale * end for end in (low, high))
        return ConfidenceInterval(*map(columns.label, ends))
