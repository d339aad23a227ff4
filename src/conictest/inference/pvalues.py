"""p-values from the statistics of resampled data, of which the first is the observed one.

A simulation needs only the decision. So these functions read runs of values until the p-value is
sure to be above `stop_above`, or a count leaves its `bounds`, and estimate it from what they read.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from conictest.arrays import FloatArray, IntArray
from conictest.inference.stopping import Bounds


class PValue(NamedTuple):
    """A p-value, and whether it is only an estimate of the one that all reflections would give."""

    value: float
    estimated: bool = False


def tie_bar(observed: FloatArray) -> FloatArray:
    """Return the smallest value that counts as reaching an observed T, allowing for rounding.

    T comes from 1 - R^2 = 1 / (1 + T^2), so its relative error grows with T^2.
    """
    return observed * (1 - 1e-10 - 1e-14 * np.minimum(observed, 1e4) ** 2) - 1e-13


def plain_pvalue(
    runs: Iterable[FloatArray], total: int, stop_above: float = 1, bounds: Bounds | None = None
) -> PValue:
    """Return the share of values that reach the first.

    If h values have reached it after L, and h is the fewest that rule out a rejection, the estimate
    is h / L (Besag and Clifford 1991).
    """
    bar, reached, seen = None, 0, 0
    for values in runs:
        bar = float(tie_bar(values[0])) if bar is None else bar
        places = (values >= bar).nonzero()[0]
        if (reached + len(places)) / total > stop_above:
            if seen + len(values) == total:
                return PValue((reached + len(places)) / total)
            last = int(np.argmax((reached + 1 + np.arange(len(places))) / total > stop_above))
            return PValue((reached + last + 1) / (seen + int(places[last]) + 1), True)
        reached, seen = reached + len(places), seen + len(values)
        if bounds and seen in bounds and reached in bounds[seen].pvalues:
            return PValue(float(bounds[seen].pvalues[reached]), True)
    return PValue(reached / total)


def ranks(values: FloatArray) -> IntArray:
    """Return, for each entry, how many in its column reach it."""
    ranked = np.empty(values.shape, np.int64)
    for j, column in enumerate(values.T):
        order = np.argsort(column)
        ranked[order, j] = len(column) - np.searchsorted(column[order], tie_bar(column[order]))
    return ranked


def leads(values: FloatArray) -> FloatArray:
    """Return how far each entry stands out from its column, in standard deviations."""
    capped = np.minimum(values, 1e100)
    found: FloatArray = (capped - capped.mean(axis=0)) / (capped.std(axis=0) + 1e-100)
    return found


def as_extreme(values: FloatArray, ranked: IntArray, by_lead: bool) -> np.ndarray:
    """Mark the rows whose best rank, and then second best, is at least as good as the first's.

    With `by_lead`, rows that top a column are told apart by how far they stand out instead. So
    overwhelming evidence in one statistic gives the smallest p-value that there is.
    """
    ordered = np.sort(ranked, axis=1)
    scores = ordered[:, 0] * (len(ranked) + 1) + ordered[:, min(1, ranked.shape[1] - 1)]
    extreme: np.ndarray = scores <= scores[0]
    if by_lead and (top := ordered[:, 0] == ordered[:, 0].min())[0]:
        lead = leads(values).max(axis=1)
        extreme = top & (lead >= lead[0] - 1e-7)
    return extreme


def combined_pvalue(
    runs: Iterable[FloatArray], total: int, stop_above: float, bounds: Bounds, by_lead: bool
) -> PValue:
    """Return the p-value of the best rank among several statistics, which are the columns.

    A reflection that beats the observed value of the statistic in which the observed data rank best
    has a better rank there, and so is more extreme. So the smallest count over the statistics may
    accept, at the bounds' own risk. No fixed count is an upper limit, since ranks move as
    reflections come in. So it rejects on the count among those so far, at a risk that is measured.
    """
    seen: list[FloatArray] = []
    beaten, count = np.zeros(1, np.int64), 0

    def extreme() -> int:
        values = np.concatenate(seen)
        return int(as_extreme(values, ranks(values), by_lead).sum())

    for values in runs:
        seen.append(values)
        beaten, count = beaten + (tie_bar(values) > seen[0][0]).sum(axis=0), count + len(values)
        least = 1 + int(beaten.min())
        going = bounds[count].going if count in bounds else range(1, total + 1)
        if least / total > stop_above or least >= going.stop:
            break
        if least < going.start and (reached := extreme()) < going.start:
            return PValue(reached / count, True)
    return PValue(extreme() / count, count < total)
