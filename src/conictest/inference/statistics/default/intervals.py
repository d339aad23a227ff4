"""The default test's intervals."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from conictest.arrays import BoolArray, FloatArray
from conictest.inference.linear.fit import Fit, Part
from conictest.inference.linear.refit import Refit
from conictest.inference.resampling.residuals import Resamples
from conictest.inference.resampling.schemes import Scheme
from conictest.inference.statistics.default.correction import Correction
from conictest.inference.statistics.intervals import LEAST_REFLECTIONS, FitIntervals

LEAST_BEYOND = 10  # Resamplings beyond a default's critical value, where its test used only a few.


class DefaultIntervals(FitIntervals):
    """They use the default test's own schemes and corrections."""

    def __init__(self, fit: Fit, schemes: Sequence[Scheme], symmetric: bool) -> None:
        super().__init__(fit, schemes)
        self.symmetric = symmetric

    def least_moves(self, level: float) -> int:
        return min(round(LEAST_BEYOND / (1 - level)), LEAST_REFLECTIONS)

    @cached_property
    def _parts(self) -> list[Part]:
        # The adjustment gives each residual its error's variance again.
        return self.parts(lambda part: part.estimators.hat.adjusted(part.residuals()).inflated)

    @cached_property
    def _refit(self) -> Refit:
        return Refit(self._parts, self.fit.model, floor=self.fit.model.is_permutable)

    @cached_property
    def _correction(self) -> Correction:
        varying: BoolArray = self.fit.tested & (self.fit.standard_errors > 0)
        return Correction(self._parts, varying, self.fit.df, self.symmetric)

    def _moments(self, block: Resamples) -> FloatArray:
        return np.asarray(self._refit.moments(block, self._correction.needs_skews(block))[0])

    def scores(self, block: Resamples) -> FloatArray:
        return self._correction.squares(self._moments(block))[0]

    def critical_t(self, scheme: int, score: FloatArray, side: int) -> FloatArray:
        tails = self._correction.tails(self._moments(self.samples[scheme].observed()))
        return self._correction.critical_t(score, (tails.upper if side > 0 else tails.lower)[0])
