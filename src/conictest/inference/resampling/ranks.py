"""Ranks and ties among the statistics of resampled data, of which the first is the observed one."""

from typing import NamedTuple

import numpy as np
import scipy

from conictest.arrays import BoolArray, FloatArray, IntArray
from conictest.solvers.largest import (
    count_at_bars,
    count_each,
    count_reaching,
    count_running_maxima,
)

# Two statistics tie if they differ by less than their rounding can: a share, which grows with the
# square of a statistic up to a LARGE one, and an amount.
TIED = 1e-10
TIED_SQUARED = 1e-14
LARGE = 1e4
ROUNDING = 1e-13
TIED_LEAD = 1e-7  # In standard deviations.
FEW_HITS = 10  # A smaller count of resamplings has a relative error of over 30%.
IMPLAUSIBLE = 0.05  # A count with this chance under the pooled p-value, or less, overrules that.
HUGE = 1e100  # It stands in for an infinite statistic, and its square is still finite.


def standing_out(values: FloatArray, among: FloatArray) -> FloatArray:
    """Return how many standard deviations each value lies above its column's mean in `among`."""
    values = np.minimum(values, HUGE)
    among = np.minimum(among.T, HUGE, order="C")
    return np.asarray((values - among.mean(axis=1)) / (among.std(axis=1) + 1 / HUGE))


def tie_bar(observed: FloatArray) -> FloatArray:
    """Return the smallest value that counts as reaching an observed T, allowing for rounding.

    T comes from 1 - R^2 = 1 / (1 + T^2), so its relative error grows with T^2.
    """
    return observed * (1 - TIED - TIED_SQUARED * np.minimum(observed, LARGE) ** 2) - ROUNDING


def ranks(values: FloatArray) -> IntArray:
    """Return, for each entry, how many in its column reach it."""
    rows = np.ascontiguousarray(values.T)
    return count_at_bars(rows, tie_bar(rows), np.argsort(rows, axis=1)).T


class Ranking(NamedTuple):
    """How several statistics, which are the columns of some values, make one test.

    A row's score is its best rank, and then its second best. A statistic's `handicap` multiplies
    the number of rows that beat it, and so divides its share of the level. With `by_lead`, rows
    that top a statistic are told apart by how far they stand out. So overwhelming evidence in one
    statistic gives the smallest p-value that there is.
    """

    handicaps: IntArray | int = 1
    by_lead: bool = False

    def handicapped(self, ranked: IntArray) -> IntArray:
        """Return the ranks that are compared. The top rank stays the top."""
        top = ranked.min()
        return np.asarray(top + (ranked - top) * self.handicaps)

    def leads(self, values: FloatArray, among: FloatArray) -> FloatArray:
        """Return how far values stand out. A handicap multiplies their normal tail probability."""
        z = standing_out(values, among).clip(-HUGE, HUGE)
        cost = np.minimum(2 * np.log(self.handicaps), np.maximum(z, 0) ** 2)
        return np.where(cost > 0, np.sqrt(z * z - cost), z)

    def as_extreme(self, values: FloatArray, ranked: IntArray) -> BoolArray:
        """Mark the rows that score at least as well as the first. `ranked` are the plain ranks."""
        compared = self.handicapped(ranked)
        best = compared.min(axis=1)
        if self.by_lead and best[0] == best.min():
            lead = self.leads(values, values).max(axis=1)
            return np.asarray((best == best[0]) & (lead >= lead[0] - TIED_LEAD))
        extreme = best < best[0]
        tied = np.flatnonzero(best == best[0])
        second = np.sort(compared[tied], axis=1)[:, min(1, ranked.shape[1] - 1)]
        extreme[tied] = second <= second[0]
        return np.asarray(extreme)


class Counts(NamedTuple):
    """What some resamplings say of the single hypotheses. Counts of several blocks add up."""

    step_down: IntArray  # How many reach each hypothesis or a weaker one, the weakest first.
    own: IntArray  # How many reach each in its own place.
    histogram: IntArray  # Of the scores of all hypotheses.


class Singles:
    """Each hypothesis' p-value, on its own and by Westfall and Young's step-down max-t."""

    def __init__(self, observed: FloatArray, tested: BoolArray, sign: int) -> None:
        self.up, self.down = (float(sign), float(sign)) if sign else (1.0, -1.0)
        scores = np.maximum(self.up * observed, self.down * observed)
        places = np.flatnonzero(tested)
        self.p = len(tested)
        self.order = places[np.argsort(scores[places], kind="stable")]
        self.bars = scores - ROUNDING * np.abs(scores).clip(1, LARGE) ** 2
        self.ordered_bars = self.bars[self.order]
        self.counted = np.zeros(len(scores))
        self.counted[places] = 1.0
        self.observed = self.count(observed[None].copy())

    def count(self, scores: FloatArray) -> Counts:
        """Return the counts of some resamplings."""
        step_down = count_running_maxima(scores, self.order, self.ordered_bars, self.up, self.down)
        return Counts(step_down, *count_each(scores, self.bars, self.counted, self.up, self.down))

    def adjusted_pvalues(self, counts: Counts, total: int) -> FloatArray:
        """Return the familywise p-values, from the counts of all resamplings."""
        adjusted = np.ones(self.p)
        adjusted[self.order] = np.maximum.accumulate(counts.step_down[::-1])[::-1] / total
        return adjusted

    def pvalues(self, counts: Counts, total: int, copies: int, least: float) -> FloatArray:
        """Return each one's share of its own resamplings that reach it.

        The data themselves are `copies` of the resamplings. Where few others reach a hypothesis,
        its own cannot tell how small its p-value is. The scores of all hypotheses share a scale, so
        those of all the other resamplings then do, unless its own count is too high for that. No
        p-value is below `least`, which all of a scheme's moves would give.
        """
        own = counts.own[self.order]
        reaching = count_reaching(
            counts.histogram, self.observed.histogram, copies, self.ordered_bars
        )
        pooled = (copies + reaching) / (copies + (total - copies) * len(self.order))
        hits = own - copies
        expected = pooled * (total - copies)
        pvalues = np.ones(self.p)
        is_pooled = (hits < FEW_HITS) & (reaching >= 0)
        doubted = is_pooled & (hits > 0)
        is_pooled[doubted] = scipy.special.pdtrc(hits[doubted] - 1, expected[doubted]) > IMPLAUSIBLE
        pvalues[self.order] = np.where(is_pooled, np.minimum(pooled, own / total), own / total)
        return np.maximum(pvalues, least)


def false_discovery_rates(pvalues: FloatArray, family: BoolArray) -> FloatArray:
    """Return Benjamini and Hochberg's (1995) q-values within a family. The others keep theirs."""
    places = np.flatnonzero(family)
    order = places[np.argsort(-pvalues[places], kind="stable")]
    qvalues = pvalues.copy()
    qvalues[order] = np.minimum.accumulate(
        pvalues[order] * len(order) / np.arange(len(order), 0, -1)
    )
    return qvalues
