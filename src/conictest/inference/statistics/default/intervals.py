"""The default test's intervals."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import scipy

from conictest.arrays import BoolArray, FloatArray
from conictest.inference.linear.estimators import ratio
from conictest.inference.linear.fit import Part
from conictest.inference.linear.refit import Refit
from conictest.inference.resampling.residuals import Resamples
from conictest.inference.resampling.schemes import Scheme
from conictest.inference.statistics.default.correction import Correction
from conictest.inference.statistics.default.precautions import Precautions
from conictest.inference.statistics.intervals import LEAST_REFLECTIONS, Draw, FitIntervals

LEAST_BEYOND = 10  # Resamplings beyond a default's critical value, where its test used only a few.


class DefaultIntervals(FitIntervals):
    """They use the default test's own schemes and corrections."""

    def __init__(self, precautions: Precautions, schemes: Sequence[Scheme]) -> None:
        super().__init__(precautions.fit, schemes)
        self.precautions = precautions

    @property
    def standard_errors(self) -> FloatArray:
        return self.precautions.standard_errors

    @property
    def untested(self) -> BoolArray:
        return self.fit.unknown | (self.fit.tested & self.precautions.constant)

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
        varying: BoolArray = self.precautions.tested & (self.fit.standard_errors > 0)
        return Correction(self._parts, varying, self.fit.df, self.precautions.symmetric)

    def _moments(self, block: Resamples) -> FloatArray:
        return np.asarray(self._refit.moments(block, self._correction.needs_skews(block))[0])

    def scores(self, block: Resamples) -> FloatArray:
        return self._correction.squares(block, self._moments(block))[0]

    def critical_t(self, scheme: int, score: FloatArray, side: int) -> FloatArray:
        tails = self._correction.tails(self._moments(self.samples[scheme].observed()))
        return self._correction.critical_t(score, (tails.upper if side > 0 else tails.lower)[0])

    def _margins(self, level: float, draw: Draw, side: int, simultaneous: bool) -> FloatArray:
        """Few units or few events vary too little when resampled, so their margins have a floor."""
        found = self.precautions
        margins = found.margin_factor * super()._margins(level, draw, side, simultaneous)
        rare = found.rare
        is_rare = rare.is_rare if rare else False
        if not np.any(found.few_df | is_rare):
            return margins
        intervals = int(found.tested.sum()) if simultaneous else 1
        tails = max(intervals, 1) * (1 if draw.sign else 2)
        student = scipy.stats.t.isf((1 - level) / tails, self.fit.df)
        if rare:
            # Without an event, the standard error is the null's, which says nothing of the ends.
            margins[is_rare & rare.is_exact & np.isfinite(margins)] = 0.0
            # Events that differ in size are skewed too, for which the resampled value allows.
            resampled = np.nan_to_num(ratio(margins, self.standard_errors), posinf=0.0)
            critical = np.where(rare.is_binary, student, np.maximum(student, resampled))
            by_events = rare.margins(critical * found.block_factors, -side)
            margins = np.maximum(margins, np.where(is_rare, by_events, -np.inf))
        by_units = np.where(found.few_df, student * self.standard_errors, -np.inf)
        return np.asarray(np.maximum(margins, by_units))
