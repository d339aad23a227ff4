"""Simultaneous confidence intervals, from the largest corrected t under flips of the errors."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from conictest.arrays import FloatArray
from conictest.cones.design import Block, Design
from conictest.cones.search import t_ratios
from conictest.inference.resampling.execution import BLOCK, one_blas_thread
from conictest.inference.resampling.schemes import draw_reflections
from conictest.inference.samples.sample import Sample
from conictest.inference.statistics.refit import Refit, Regressors, corrected
from conictest.solvers.skew import tail_skews, uncorrected

LEAST_REFLECTIONS = 1000


class ConfidenceInterval(NamedTuple):
    """The ends of each column's interval, as arrays, or as Series if the columns have names."""

    low: Any
    high: Any


@dataclass(frozen=True)
class Intervals:
    """What a result keeps, so that it can give intervals at any level when asked.

    The default tests' `correction` is "pooled" over the columns, or "none". The other tests have
    Hall's (1992), from each column's "own" skewness.
    """

    sample: Sample
    sign: int
    n_reflections: int
    seed: int
    correction: str

    @property
    def _unbiased(self) -> bool:
        """Hall's correction of a mean is written for the variance with divisor n."""
        return not (self.correction == "own" and self.sample.is_plain)

    @cached_property
    def _fit(self) -> tuple[Refit, Design]:
        """The regression of the full model's residuals, and those residuals."""
        sample = self.sample
        residuals = Design(sample.residuals(), sample.design.response)
        return Refit(Regressors(sample, self._unbiased), residuals, sample.shares), residuals

    @cached_property
    def standard_errors(self) -> FloatArray:
        """Each estimate's robust standard error."""
        (fit, residuals), design = self._fit, self.sample.design
        scale = residuals.scale * design.scale / design.response_length
        return np.sqrt(fit.variance[: design.p]) * scale

    def _scores(self, block: Block) -> FloatArray:
        if self.correction != "own":
            t, tails = self._fit[0].skewed(block, self.correction == "pooled")
            return corrected(t, tails, self.sample.inflation(block))
        t, skews = self._fit[0].flipped(block)
        bend = skews * t / 3
        return t * (1 + bend * (1 + bend / 3)) + skews / 6

    @cached_property
    def _largest(self) -> FloatArray:
        """The sorted largest score of each reflection but the identity, whose t are all zero."""
        design, wanted = self.sample.by_unit().design, max(self.n_reflections, LEAST_REFLECTIONS)
        flips = draw_reflections(design.n, wanted, np.random.default_rng(self.seed))[1:]
        runs = (self._scores(Block(design, run)) for run in design.split(flips, BLOCK))
        largest = [(self.sign * h if self.sign else np.abs(h)).max(axis=1) for h in runs]
        return np.sort(np.concatenate(largest))

    def _critical_t(self, score: float, side: int) -> FloatArray | float:
        """Return the size of the t that has this score, in the upper (1) or the lower (-1) tail."""
        fit = self._fit[0]
        t, skews = fit.flipped(self.sample.by_unit().design.observed())
        if self.correction == "own":
            a = side * skews[0, : self.sample.design.p] / 3
            root = np.cbrt(1 + 3 * a * (score - a / 2))
            return 3 * (score - a / 2) / (root * root + root + 1)
        tails = tail_skews(t, skews, fit.noise, fit.reach)[0] * (self.correction == "pooled")
        return uncorrected(score, float(np.nan_to_num(tails[int(side < 0)])))

    def t(self) -> FloatArray:
        """Return each estimate over its standard error. For a mean that is Student's t."""
        n, t = self.sample.design.n, t_ratios(self.sample.estimates(), self.standard_errors)
        return t if self._unbiased else t * np.sqrt((n - 1) / n)

    def at(self, level: float) -> ConfidenceInterval:
        """Return intervals that hold every column's mean with this probability."""
        sample, ends = self.sample, []
        with one_blas_thread():
            largest, estimates = self._largest, sample.origin + sample.estimates()
            # The unknown errors stand in for the identity, and their mirror image ties with them.
            beyond = int((1 - level) * (len(largest) + 1) + 1e-9)
            for side in (1, -1):
                margin = np.full(sample.design.p, np.inf)
                if beyond >= (1 if self.sign else 2) and self.sign * side >= 0:
                    margin = self.standard_errors * self._critical_t(largest[-beyond], side)
                ends.append(sample.columns.label(estimates - side * margin))
        return ConfidenceInterval(*ends)
