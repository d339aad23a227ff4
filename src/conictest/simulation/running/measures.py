"""Each measure of each test in each cell, with its Monte Carlo standard error."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from conictest.options import MEASURES
from conictest.simulation.draws.cells import Cell
from conictest.simulation.running.batch import FAILED, Batch
from conictest.simulation.running.definitions import (
    LEAST_PVALUE,
    Column,
    estimate,
    measure_columns,
    stored_columns,
)
from conictest.simulation.running.summaries import Estimate
from conictest.simulation.study.study import FROM_PVALUES, Study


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


Measures = dict[Key, Estimate]


def rate_key(study: Study, cell: Cell, test: str) -> Key:
    """Return the key of a test's rejection rate at the study's own level."""
    return Key(cell, test, "rejection", study.alpha)


def failures(measures: Measures, cell: Cell, test: str, quantity: str | None = None) -> int:
    """Return in how many replications a test failed, or left one quantity out."""
    share = measures.get(Key(cell, test, "failed", None, quantity))
    return share.hits if share else 0


def quantities_of(measures: Measures) -> dict[tuple[Cell, str], list[str]]:
    """Return the quantities that are kept of each test in each cell."""
    found: dict[tuple[Cell, str], list[str]] = {}
    for key in measures:
        if key.measure == "failed" and key.quantity is not None:
            found.setdefault((key.cell, key.test), []).append(key.quantity)
    return found


def of_whole_tests(study: Study, measures: Measures) -> tuple[str, ...]:
    """Return the measures that are a whole test's wherever no quantity is named.

    Several intervals are judged together, unless the config asks for `quantities`.
    """
    has_several = any(len(names) > 1 for names in quantities_of(measures).values())
    if has_several and "quantities" not in study.config:
        return (*FROM_PVALUES, "coverage")
    return FROM_PVALUES


def rate_of(decisions: np.ndarray) -> Estimate:
    """Return the rejection rate among the replications that gave a decision."""
    rejections = int(np.sum(decisions == 1))
    decided = int(np.sum(decisions >= 0))
    return Estimate.share(rejections, decided)


def _rejections(batch: Batch, row: int, level: float | None, alpha: float) -> np.ndarray:
    """Return a test's decisions at a level. Without p-values, only those at alpha are known."""
    is_decided = batch.decisions[row] >= 0
    if level == alpha:
        return np.asarray(batch.decisions[row, is_decided])
    pvalues = batch.pvalues[row, is_decided]
    return np.empty(0) if np.isnan(pvalues).any() else pvalues <= level


def has_several_quantities(batch: Batch, row: int, stored: list[Column]) -> bool:
    """Say whether a test has, even if only across its replications."""
    estimates = batch.estimates[row]
    if estimates.are_too_many or len(estimates.names) > 1:
        return True
    if ("rmse", None) not in stored:
        return False
    bias = batch.measured[row, :, stored.index(("bias", None))]
    rmse = batch.measured[row, :, stored.index(("rmse", None))]
    return bool((np.isnan(bias) & ~np.isnan(rmse)).any())


def measures_of(study: Study, cell: Cell, batch: Batch) -> Measures:
    """Return the measures of all of a cell's replications. Those that failed count in no other.

    The rejection rate at the level alpha is always among them.
    """
    stored = stored_columns(study.stored_measures, study.levels)
    found = {}
    names = [name for name in MEASURES if name in study.measures]
    for row, test in enumerate(batch.tests):
        decisions = batch.decisions[row]
        for measure, level in measure_columns(names, study.levels):
            if measure == "failed":
                parts = decisions == FAILED
            elif measure == "rejection":
                parts = _rejections(batch, row, level, study.alpha)
            elif measure == "bias" and has_several_quantities(batch, row, stored):
                continue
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
        for level in study.levels:
            if len(least) and (least > level).all():
                yield test, level
