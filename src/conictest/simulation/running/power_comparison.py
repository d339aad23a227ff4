"""Comparisons that are fair to each test: at equal size, and on the same data."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import scipy

from conictest.arrays import BoolArray, FloatArray
from conictest.options import BOTH
from conictest.simulation.draws.cells import Cell
from conictest.simulation.running.batch import Batch
from conictest.simulation.running.paired import Compared, Difference, paired_differences
from conictest.simulation.study.study import Study

ROUNDING = 1e-9  # A size times a count may miss a whole number by this much.
QUANTILES = 200  # Of the critical value's true size, which is enough for a variance.
LEVELS = (0.005, 0.01, 0.02, 0.03, 0.04, 0.05, 0.075, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.7, 0.9)
NO_NULL = "undefined: the grid has no null cell for this setting"
NO_PVALUES = "undefined: results of format 1, and tests that only decide, have no p-values"
TOO_FEW = "undefined: too few null replications for this level"
ALWAYS = "undefined: under the null, its smallest p-value alone comes more often than alpha"
COARSE = "undefined: its critical value is too small to estimate. Write early_stopping: true"
ESTIMATED = "the critical value rests on p-values estimated by early stopping"


class SizeAdjusted(NamedTuple):
    """A test's power if its critical value is set so that its simulated size is alpha."""

    power: float | None
    se: float | None
    critical_pvalue: float | None
    note: str


def _power_at(sizes: FloatArray, null: FloatArray, other: FloatArray) -> tuple[Any, Any]:
    """Return the power and the critical p-value for each size, from two sorted sets of p-values.

    A p-value that equals the critical one rejects with the chance that makes the size exact.
    """
    counts = sizes * len(null)
    ranks = np.ceil(counts - ROUNDING).astype(int).clip(1, len(null))
    critical = null[ranks - 1]
    null_below = np.searchsorted(null, critical)
    null_ties = np.searchsorted(null, critical, "right") - null_below
    below = np.searchsorted(other, critical)
    ties = np.searchsorted(other, critical, "right") - below
    chance = (counts - null_below) / null_ties
    return (below + chance * ties) / len(other), critical


def size_adjusted(
    null: FloatArray, other: FloatArray, alpha: float, estimated: BoolArray | bool
) -> SizeAdjusted:
    """Return the size-adjusted power, from a test's p-values without and with a signal.

    `estimated` marks those of `null` that stopped early. Both sets stop by one rule, so the size is
    alpha whatever they estimate. The true size of the simulated critical value has a beta law. The
    power's spread over that law is added to its binomial variance.
    """
    estimates = null[np.broadcast_to(estimated, null.shape)]
    null = np.sort(null)
    other = np.sort(other)
    rank = alpha * len(null)
    if np.isnan(null).any() or np.isnan(other).any():
        return SizeAdjusted(None, None, None, NO_PVALUES)
    if np.sum(null == null[0]) > rank + ROUNDING:
        reason = TOO_FEW if rank < 1 else COARSE if null[0] in estimates else ALWAYS
        return SizeAdjusted(None, None, None, reason)
    chances = (np.arange(QUANTILES) + 0.5) / QUANTILES
    sizes = scipy.special.betaincinv(rank, len(null) - rank + 1, chances)
    powers, critical = _power_at(np.append(alpha, sizes), null, other)
    power = powers[0]
    from_the_critical_value = powers[1:].var()
    variance = from_the_critical_value + power * (1 - power) / len(other)
    note = ESTIMATED if (estimates <= critical[0]).any() else ""
    return SizeAdjusted(float(power), float(np.sqrt(variance)), float(critical[0]), note)


def _adjusted(test: str, pvalues: FloatArray, null: Batch | None, alpha: float) -> SizeAdjusted:
    if null is not None and test in null.tests:
        row = null.tests.index(test)
        if (decided := null.decisions[row] >= 0).any():
            return size_adjusted(
                null.pvalues[row, decided], pvalues, alpha, null.estimated[row, decided]
            )
    return SizeAdjusted(None, None, None, NO_NULL)


def distribution(pvalues: FloatArray, coarse: BoolArray, alpha: float) -> list[float]:
    """Return the share of p-values at or below each of LEVELS.

    An estimate from L reflections moves in steps of 1 / L. So each `coarse` one stands for the
    whole stretch down to the next estimate, though never across alpha, and counts in proportion.
    """
    estimates, counts = np.unique(pvalues[coarse], return_counts=True)
    starts = np.append(0.0, estimates)[:-1]
    starts = np.where(estimates > alpha, np.maximum(starts, alpha), starts)
    levels = np.array(LEVELS)[:, None]
    shares = ((levels - starts) / (estimates - starts)).clip(0, 1) @ counts
    below = (pvalues[~coarse] <= levels).sum(axis=1)
    return list(map(float, (shares + below) / len(pvalues)))


@dataclass
class PowerComparison:
    """The comparisons of a whole study."""

    adjusted: dict[tuple[Any, str], SizeAdjusted] = field(default_factory=dict)
    differences: dict[Compared, Difference] = field(default_factory=dict)
    # The share of p-values at or below each of LEVELS.
    distributions: dict[tuple[Any, str], list[float]] = field(default_factory=dict)

    def add(self, study: Study, cell: Cell, batch: Batch, null: Batch | None) -> None:
        """Take in a cell's replications and its null cell's. Only those with a decision count."""
        alpha = study.alpha
        both = study.early_stopping == BOTH
        decided = batch.decisions >= 0
        for row, test in enumerate(batch.tests):
            pvalues = batch.pvalues[row, decided[row]]
            estimated = batch.estimated[row, decided[row]]
            if not len(pvalues):
                continue
            if not np.isnan(pvalues).any():
                self.distributions[cell, test] = distribution(pvalues, estimated & both, alpha)
            if cell.has_signal:
                self.adjusted[cell, test] = _adjusted(test, pvalues, null, alpha)
        self.differences |= paired_differences(study, cell, batch)
