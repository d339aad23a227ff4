"""One test's measure less another's. Both saw the same data, so the error is paired."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from conictest.arrays import FloatArray
from conictest.options import BY_LEVEL, POOLED
from conictest.simulation.draws.cells import Cell
from conictest.simulation.running.batch import Batch
from conictest.simulation.running.definitions import parts_in, stored_columns
from conictest.simulation.running.measures import has_several_quantities
from conictest.simulation.running.quantities import complete
from conictest.simulation.study.study import Study


class Compared(NamedTuple):
    """What a difference is of. Its level is alpha."""

    cell: Cell
    test: str
    versus: str
    measure: str
    quantity: str | None


class Difference(NamedTuple):
    """A difference over the replications that both tests have, with its standard error."""

    difference: float
    se: float


# Each replication's part in a measure, or NaN where it has none, by measure and quantity.
Parts = dict[tuple[str, str | None], FloatArray]


def _parts_of(study: Study, batch: Batch, row: int) -> Parts:
    decisions = batch.decisions[row]
    found: Parts = {("rejection", None): np.where(decisions >= 0, decisions, np.nan)}
    estimates = batch.estimates[row]
    stored = stored_columns(study.stored_measures, study.levels)
    for measure in (name for name in study.measures if name in POOLED):
        level = study.alpha if measure in BY_LEVEL else None
        may_cancel = measure == "bias" and has_several_quantities(batch, row, stored)
        if (measure, level) in stored and not may_cancel:
            found[measure, None] = batch.measured[row, :, stored.index((measure, level))]
        for name in estimates.names:
            fields = estimates.of(name)
            if (parts := parts_in(measure, level, fields, study.alpha)) is not None:
                found[measure, name] = np.where(complete(fields), parts, np.nan)
    return found


def _value_and_influence(measure: str, parts: FloatArray) -> tuple[float, FloatArray]:
    """Return a measure, and terms whose mean it moves with. For a root that is the delta method."""
    mean = float(parts.mean())
    if measure != "rmse" or not mean:
        return mean, parts
    return math.sqrt(mean), parts / (2 * math.sqrt(mean))


def _difference(measure: str, first: FloatArray, second: FloatArray) -> Difference | None:
    is_in_both = ~np.isnan(first) & ~np.isnan(second)
    if not is_in_both.any():
        return None
    value, influence = _value_and_influence(measure, first[is_in_both])
    other_value, other_influence = _value_and_influence(measure, second[is_in_both])
    with np.errstate(invalid="ignore"):  # An interval may be infinitely long.
        gaps = influence - other_influence
        return Difference(value - other_value, float(gaps.std() / np.sqrt(len(gaps))))


def paired_differences(study: Study, cell: Cell, batch: Batch) -> dict[Compared, Difference]:
    """Return the differences of each two tests, in each measure and quantity that both have."""
    if len(batch.tests) < 2:
        return {}
    parts = {test: _parts_of(study, batch, row) for row, test in enumerate(batch.tests)}
    names = dict(zip(batch.tests, (one.names for one in batch.estimates), strict=True))
    found = {}
    for test, versus in itertools.combinations(batch.tests, 2):
        has_one_quantity = len(names[test]) == 1 and names[test] == names[versus]
        for measure, quantity in (key for key in parts[test] if key in parts[versus]):
            if has_one_quantity and quantity is None and measure in POOLED:
                continue  # The quantity's own row says the same.
            pair = parts[test][measure, quantity], parts[versus][measure, quantity]
            if difference := _difference(measure, *pair):
                found[Compared(cell, test, versus, measure, quantity)] = difference
    return found
