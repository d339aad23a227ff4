"""Each measure of each test in each cell, with its Monte Carlo standard error."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from conictest.arrays import FloatArray
from conictest.options import MEASURES
from conictest.simulation.config.cells import Cell
from conictest.simulation.config.study import Study
from conictest.simulation.draws.scores import LEAST_PVALUE, measure_columns, stored_columns
from conictest.simulation.results.batch_files import FAILED, Batch

YES_OR_NO = ("rejection", "familywise_error", "coverage", "warned", "failed")
Z_95 = 1.96  # Standard errors on each side of a 95% interval.


class Key(NamedTuple):
    """What a number measures."""

    cell: Cell
    test: str
    measure: str
    level: float | None
    quantity: str | None = None  # Without one, it is of the test as a whole.

    def place(self, name: str) -> Any:
        """Return its value in one dimension: one of the cell's columns, or one of its own."""
        return getattr(self, name) if name in self._fields[1:] else self.cell.column(name)


class Estimate(NamedTuple):
    """A measure, over the replications that have a part in it."""

    value: float
    mcse: float
    repetitions: int

    @classmethod
    def share(cls, count: int, repetitions: int) -> "Estimate":
        """Return the share of some replications in which a thing happened."""
        rate = count / repetitions if repetitions else math.nan
        return cls(rate, math.sqrt(rate * (1 - rate) / max(repetitions, 1)), repetitions)

    @property
    def hits(self) -> int:
        """The number of replications that a share stands for."""
        return round(self.value * self.repetitions) if self.repetitions else 0


Measures = dict[Key, Estimate]


def rate_key(study: Study, cell: Cell, test: str) -> Key:
    """Return the key of a test's rejection rate at the study's own level."""
    return Key(cell, test, "rejection", study.alpha)


def failures(measures: Measures, cell: Cell, test: str, quantity: str | None = None) -> int:
    """Return in how many replications a test failed, or left one quantity out."""
    share = measures.get(Key(cell, test, "failed", None, quantity))
    return share.hits if share else 0


def estimate(measure: str, parts: FloatArray) -> Estimate:
    """Return a measure from the replications' parts in it."""
    if measure in YES_OR_NO:
        return Estimate.share(int(parts.sum()), len(parts))
    count, mean = len(parts), float(parts.mean())
    known = count > 1 and math.isfinite(mean)
    mcse = float(parts.std(ddof=1)) / math.sqrt(count) if known else math.nan
    if measure in ("rmse", "model_se"):  # The parts are squares, so this is the delta method.
        return Estimate(math.sqrt(mean), mcse / (2 * math.sqrt(mean)) if mean else 0.0, count)
    return Estimate(mean, mcse, count)


def rate_of(decisions: np.ndarray) -> Estimate:
    """Return the rejection rate among the replications that gave a p-value."""
    return Estimate.share(int(np.sum(decisions == 1)), int(np.sum(decisions >= 0)))


def measures_of(study: Study, cell: Cell, batch: Batch) -> Measures:
    """Return the measures of all of a cell's replications. Those that failed count in no other.

    The rejection rate at the level alpha is always among them.
    """
    stored, found = stored_columns(study.stored_measures, study.levels), {}
    names = [name for name in MEASURES if name in study.measures]
    for row, test in enumerate(batch.tests):
        decisions = batch.decisions[row]
        for measure, level in measure_columns(names, study.levels):
            if measure == "failed":
                parts = decisions == FAILED
            elif measure == "rejection":
                rejected = decisions if level == study.alpha else batch.pvalues[row] <= level
                parts = rejected[decisions >= 0]
            else:
                parts = batch.measured[row, :, stored.index((measure, level))]
                parts = parts[~np.isnan(parts)]
            if len(parts):
                found[Key(cell, test, measure, level)] = estimate(measure, parts.astype(float))
        found[rate_key(study, cell, test)] = rate_of(decisions)
    return found


def cannot_reject(study: Study, batch: Batch) -> Iterator[tuple[str, float]]:
    """Yield each test and level at which no replication of a cell could have rejected."""
    stored = stored_columns(study.stored_measures, study.levels)
    for row, test in enumerate(batch.tests if stored else ()):
        least = batch.measured[row, batch.decisions[row] >= 0, stored.index((LEAST_PVALUE, None))]
        yield from ((test, level) for level in study.levels if len(least) and (least > level).all())
