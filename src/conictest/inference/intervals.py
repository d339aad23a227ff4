"""Simultaneous confidence intervals, from the largest corrected t under flips of the errors."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from conictest.arrays import FloatArray
from conictest.cones.design import Block, Design, column_lengths
from conictest.cones.search import t_ratios
from conictest.inference.covariates import one_row_each
from conictest.inference.execution import BLOCK, one_blas_thread
from conictest.inference.reflections import draw_reflections
from conictest.inference.sample import Sample
from conictest.inference.sandwich import Sandwich
from conictest.solvers.skew import correct_for_skew, uncorrect

LEAST_REFLECTIONS = 1000


class ConfidenceInterval(NamedTuple):
    """The ends of each column's interval, as arrays, or as Series if the columns have names."""

    low: Any
    high: Any


def corrected_t(block: Block) -> tuple[FloatArray, FloatArray]:
    """Return Hall's h for each reflection and column, and the sums of g^2 and g^4 over columns."""
    design = block.design
    h = block.products(design.target, design.unit, cubed=True)
    return h, correct_for_skew(block.c, h, design.n)


class Errors(NamedTuple):
    """What intervals are made from, on the scale of the unit columns."""

    estimate: FloatArray
    standard_error: FloatArray
    bend: FloatArray  # Hall's a.
    design: Design  # Of the errors, to be flipped.
    corrected: Callable[[Block], FloatArray]


@dataclass(frozen=True)
class Intervals:
    """What a result keeps, so that it can give intervals at any level when asked."""

    sample: Sample
    sign: int
    n_reflections: int
    seed: int

    @cached_property
    def errors(self) -> Errors:
        """The estimates and their errors."""
        sample = one_row_each(self.sample)
        given, scale = sample.design, sample.design.scale / self.sample.design.scale
        estimate = given.target @ given.unit[:, : given.p]
        left = given.unit[:, : given.p] - np.outer(given.target, estimate)
        size = column_lengths(left)
        left[:, size <= 1e-14 * np.abs(estimate)] = 0.0  # A constant column's rounding.
        design = Design(left, given.response)
        corrected: Callable[[Block], FloatArray]
        error: FloatArray | float
        if sample.is_plain:
            unit, corrected = design.unit[:, : design.p], lambda block: corrected_t(block)[0]
            error, bend = design.n**-0.5, np.einsum("ij,ij,ij->j", unit, unit, unit) / 3
        else:
            sandwich = Sandwich(sample)
            error, bend = (part[0, : design.p] for part in sandwich.moments(design.observed())[1:])
            corrected = sandwich.corrected
        scale = scale / given.response_length
        return Errors(
            estimate * scale, error * size * design.nonzero * scale, bend, design, corrected
        )

    def _largest(self, errors: Errors) -> FloatArray:
        """Return the largest h of each reflection but the identity, whose t are all zero."""
        design, wanted = errors.design, max(self.n_reflections, LEAST_REFLECTIONS)
        flips = draw_reflections(design.n, wanted, np.random.default_rng(self.seed))[1:]
        runs = (errors.corrected(Block(design, run)) for run in design.split(flips, BLOCK))
        return np.concatenate([(self.sign * h if self.sign else np.abs(h)).max(1) for h in runs])

    def strengths(self) -> FloatArray:
        """Return a number for each column that rises with the size of its t, on the tested side."""
        t = t_ratios(self.errors.estimate, self.errors.standard_error)
        return self.sign * t if self.sign else np.abs(t)

    def at(self, level: float) -> ConfidenceInterval:
        """Return intervals that hold every column's mean with this probability."""
        design, columns = self.sample.design, self.sample.columns
        with one_blas_thread():
            errors = self.errors
            largest = np.sort(self._largest(errors))
        # The unknown errors stand in for the identity, and their mirror image ties with them.
        beyond = int((1 - level) * (len(largest) + 1) + 1e-9)
        low, high = np.full((2, design.p), [[-np.inf], [np.inf]])
        if beyond >= (1 if self.sign else 2):
            estimate, error, a = errors[:3]
            if self.sign >= 0:
                low = estimate - error * uncorrect(largest[-beyond], a)
            if self.sign <= 0:
                high = estimate - error * uncorrect(-largest[-beyond], a)
        ends = (self.sample.origin + design.scale * end for end in (low, high))
        return ConfidenceInterval(*map(columns.label, ends))
