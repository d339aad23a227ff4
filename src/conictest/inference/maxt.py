"""Which variables? Familywise-adjusted p-values by Westfall and Young's step-down max-t."""

import numpy as np

from conictest.arrays import FloatArray, IntArray
from conictest.cones.design import Design
from conictest.solvers.largest import count_running_maxima

TIE = 1e-13


class StepDown:
    """Compares each column's t with the largest reflected t among the columns no stronger."""

    def __init__(self, observed: FloatArray, design: Design, sign: int) -> None:
        self.up, self.down = (float(sign), float(sign)) if sign else (1.0, -1.0)
        scores = np.maximum(self.up * observed, self.down * observed)
        tested = np.flatnonzero(design.nonzero)
        self.p, self.order = design.p, tested[np.argsort(scores[tested], kind="stable")]
        self.bars = scores[self.order] - TIE

    def count(self, scores: FloatArray) -> IntArray:
        """Return how many of these reflections reach each column, weakest column first."""
        return count_running_maxima(scores, self.order, self.bars, self.up, self.down)

    def pvalues(self, counts: IntArray, total: int) -> FloatArray:
        """Return the adjusted p-value of each column, from the counts summed over all blocks."""
        adjusted = np.ones(self.p)
        adjusted[self.order] = np.maximum.accumulate(counts[::-1])[::-1] / total
        return adjusted
