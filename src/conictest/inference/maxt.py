"""Which variables? Familywise-adjusted p-values by Westfall and Young's step-down max-t."""

import numpy as np

from conictest.arrays import FloatArray, IntArray
from conictest.cones.design import Block, Design
from conictest.solvers.largest import count_running_maxima

TIE = 1e-13


class StepDown:
    """Compares each column's t with the largest reflected t among the columns no stronger than it.

    t rises with c, so c stands in for it.
    """

    def __init__(self, design: Design, sign: int) -> None:
        self.up, self.down = (float(sign), float(sign)) if sign else (1.0, -1.0)
        c = design.observed().c[0, : design.p]
        scores = np.maximum(self.up * c, self.down * c)
        tested = np.flatnonzero(design.nonzero)
        self.p, self.order = design.p, tested[np.argsort(scores[tested], kind="stable")]
        self.bars = scores[self.order] - TIE

    def count(self, block: Block) -> IntArray:
        """Return how many of the block's reflections reach each column, weakest column first."""
        return count_running_maxima(block.c, self.order, self.bars, self.up, self.down)

    def pvalues(self, counts: IntArray, total: int) -> FloatArray:
        """Return the adjusted p-value of each column, from the counts summed over all blocks."""
        adjusted = np.ones(self.p)
        adjusted[self.order] = np.maximum.accumulate(counts[::-1])[::-1] / total
        return adjusted
