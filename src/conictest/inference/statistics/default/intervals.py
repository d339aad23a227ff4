"""The default test's intervals."""

from collections.abc import Sequence
from functools import cached_property

from conictest.arrays import BoolArray, FloatArray
from conictest.inference.linear.fit import Fit
from conictest.inference.resampling.residuals import Resamples
from conictest.inference.resampling.schemes import Scheme
from conictest.inference.statistics.default.correction import Corrected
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
    def _corrected(self) -> Corrected:
        # The adjustment gives each residual its error's variance again.
        parts, fit = (
            self.parts(lambda part: part.estimators.hat.adjusted(part.residuals()).inflated),
            self.fit,
        )
        varying: BoolArray = fit.tested & (fit.standard_errors > 0)
        return Corrected(parts, fit.model, varying, fit.df, self.symmetric)

    def scores(self, block: Resamples) -> FloatArray:
        return self._corrected.squares(block)[0]

    def critical_t(self, scheme: int, score: float, side: int) -> FloatArray:
        tails = self._corrected.t_and_tails(self.samples[scheme].observed())[1]
        return self._corrected.critical_t(score, (tails.upper if side > 0 else tails.lower)[0])
