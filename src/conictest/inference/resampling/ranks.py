"""Ranks and ties among the statistics of resampled data, of which the first is the observed one."""

import numpy as np

from conictest.arrays import FloatArray, IntArray
from conictest.cones.design import Design
from conictest.solvers.largest import count_running_maxima


def tie_bar(observed: FloatArray) -> FloatArray:
    """Return the smallest value that counts as reaching an observed T, allowing for rounding.

    T comes from 1 - R^2 = 1 / (1 + T^2), so its relative error grows with T^2.
    """
    return observed * (1 - 1e-10 - 1e-14 * np.minimum(observed, 1e4) ** 2) - 1e-13


def ranks(values: FloatArray) -> IntArray:
    """Return, for each entry, how many in its column reach it."""
    ranked = np.empty(values.shape, np.int64)
    for j, column in enumerate(values.T):
        order = np.argsort(column)
        ranked[order, j] = len(column) - np.searchsorted(column[order], tie_bar(column[order]))
    return ranked


def as_extreme(values: FloatArray, ranked: IntArray, by_lead: bool) -> np.ndarray:
    """Mark the rows whose best rank, and then second best, is at least as good as the first's.

    With `by_lead`, rows that top a column are told apart by how far they stand out instead. So
    overwhelming evidence in one statistic gives the smallest p-value that there is.
    """
    ordered = np.sort(ranked, axis=1)
    scores = ordered[:, 0] * (len(ranked) + 1) + ordered[:, min(1, ranked.shape[1] - 1)]
    extreme: np.ndarray = scores <= scores[0]
    if by_lead and (top := ordered[:, 0] == ordered[:, 0].min())[0]:
        capped = np.minimum(values, 1e100)
        lead = ((capped - capped.mean(axis=0)) / (capped.std(axis=0) + 1e-100)).max(axis=1)
        extreme = top & (lead >= lead[0] - 1e-7)
    return extreme


class StepDown:
    """Familywise-adjusted p-values by Westfall and Young's step-down max-t."""

    def __init__(self, observed: FloatArray, design: Design, sign: int) -> None:
        self.up, self.down = (float(sign), float(sign)) if sign else (1.0, -1.0)
        scores = np.maximum(self.up * observed, self.down * observed)
        tested = np.flatnonzero(design.nonzero)
        self.p, self.order = design.p, tested[np.argsort(scores[tested], kind="stable")]
        self.bars = scores[self.order] - 1e-13 * np.abs(scores[self.order]).clip(1, 1e4) ** 2

    def count(self, scores: FloatArray) -> IntArray:
        """Return how many of these reflections reach each column, weakest column first."""
        return count_running_maxima(scores, self.order, self.bars, self.up, self.down)

    def pvalues(self, counts: IntArray, total: int) -> FloatArray:
        """Return the adjusted p-value of each column, from the counts summed over all blocks."""
        adjusted = np.ones(self.p)
        adjusted[self.order] = np.maximum.accumulate(counts[::-1])[::-1] / total
        return adjusted
