"""A replication's numbers by name. The provenance keeps those of each cell's first few."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from conictest.simulation.draws.cells import Cell
from conictest.simulation.running.batch import Batch
from conictest.simulation.running.definitions import stored_columns
from conictest.simulation.study.study import Study

FIRST_REPLICATIONS = 3  # A change to a statistic shows in nearly every replication.
FIRST_QUANTITIES = 20  # The others enter through the measures.
ROUNDING = 1e-7  # Another CPU may give a number that differs by this share.
KEPT_DIGITS = 10

Numbers = Mapping[str, float | str]  # JSON has no infinity, so that is text.


def numbers_of(
    study: Study, batch: Batch, row: int, column: int, most: int | None = None
) -> Numbers:
    """Return what is known of one test on one replication, and of at `most` so many quantities."""
    found = {"decision": batch.decisions[row, column], "pvalue": batch.pvalues[row, column]}
    columns = stored_columns(study.stored_measures, study.levels)
    for (measure, level), part in zip(columns, batch.measured[row, column], strict=True):
        found[measure if level is None else f"{measure} at {level}"] = part
    names, fields = batch.estimates[row].take(column)

    def is_given(position: int) -> bool:
        return not all(math.isnan(values[position]) for values in fields.values())

    given = filter(is_given, range(len(names)))
    for j in sorted(given, key=names.__getitem__)[:most]:
        for key, values in fields.items():
            found[f"{key} of {names[j]}"] = values[j]
    return {name: _rounded(number) for name, number in found.items() if not math.isnan(number)}


def _rounded(number: float) -> float | str:
    """Return a number as JSON can hold it, which is as text if it is infinite."""
    text = f"{number:.{KEPT_DIGITS}g}"
    return text if math.isinf(number) else float(text)


def first_answers(study: Study, cell: Cell, batch: Batch) -> Iterator[dict[str, Any]]:
    """Yield each test's numbers in a cell's first replications."""
    columns = range(min(FIRST_REPLICATIONS, cell.repetitions))
    for row, test in enumerate(batch.tests):
        answers = [numbers_of(study, batch, row, column, FIRST_QUANTITIES) for column in columns]
        yield {"cell": cell.position, "test": test, "answers": answers}


def difference(stored: Numbers, fresh: Numbers) -> str | None:
    """Return the first way in which some numbers are not the stored ones, but for rounding."""
    for name in {**stored, **fresh}:
        old, new = (float(numbers.get(name, math.nan)) for numbers in (stored, fresh))
        if not math.isclose(old, new, rel_tol=ROUNDING, abs_tol=ROUNDING**2):
            return f"its {name} is {new:.9g}, and was {old:.9g}"
    return None
