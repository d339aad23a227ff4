"""Each measure of each test in each cell, with its Monte Carlo standard error, and their file."""

import csv
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from conictest.arrays import FloatArray
from conictest.simulation.config.cells import Cell
from conictest.simulation.config.study import Study
from conictest.simulation.draws.answers import LEAST_PVALUE, measure_columns, stored_columns
from conictest.simulation.results.batch_files import FAILED, Batch
from conictest.simulation.results.rates import Rates, as_written, axis_values
from conictest.simulation.results.storage import Damaged, csv_text, write_csv

FILE = "measures.csv"
HEADER = ("test", "measure", "level", "value", "mcse", "repetitions")
YES_OR_NO = ("rejection", "familywise_error", "coverage", "warned", "failed")
DIGITS = 6  # Significant ones. No standard error is small enough to need more.


class Key(NamedTuple):
    """What a number measures."""

    cell: Any
    test: str
    measure: str
    level: float | None


class Estimate(NamedTuple):
    """A measure, over the replications that have a part in it."""

    value: float
    mcse: float
    repetitions: int


Measures = dict[Key, Estimate]


def estimate(measure: str, parts: FloatArray) -> Estimate:
    """Return a measure from the replications' parts in it."""
    count, mean = len(parts), float(parts.mean())
    if measure in YES_OR_NO:
        return Estimate(mean, math.sqrt(mean * (1 - mean) / count), count)
    known = count > 1 and math.isfinite(mean)
    mcse = float(parts.std(ddof=1)) / math.sqrt(count) if known else math.nan
    if measure == "rmse":  # The parts are squared errors, so this is the delta method.
        return Estimate(math.sqrt(mean), mcse / (2 * math.sqrt(mean)) if mean else 0.0, count)
    return Estimate(mean, mcse, count)


def measures_of(study: Study, cell: Cell, batch: Batch) -> Measures:
    """Return the measures of all of a cell's replications. Those that failed count in no other."""
    stored, found = stored_columns(study.stored_measures, study.levels), {}
    for row, test in enumerate(batch.tests):
        decisions = batch.decisions[row]
        for measure, level in measure_columns(study.measures, study.levels):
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
    return found


def cannot_reject(study: Study, batch: Batch) -> Iterator[tuple[str, float]]:
    """Yield each test and level at which no replication of a cell could have rejected."""
    stored = stored_columns(study.stored_measures, study.levels)
    for row, test in enumerate(batch.tests if stored else ()):
        least = batch.measured[row, batch.decisions[row] >= 0, stored.index((LEAST_PVALUE, None))]
        yield from ((test, level) for level in study.levels if len(least) and (least > level).all())


def from_rates(study: Study, rates: Rates) -> Measures:
    """Return what the rates alone say, for a folder of format 1 or 2."""
    return {
        Key(cell, test, "rejection", study.alpha): Estimate(one.rate, one.mcse, one.repetitions)
        for (cell, test), one in rates.items()
    }


def rounded(one: Estimate) -> Estimate:
    """Return an estimate as its file holds it."""
    value, mcse = (float(f"{number:.{DIGITS}g}") for number in (one.value, one.mcse))
    return Estimate(value, mcse, one.repetitions)


def measure_rows(study: Study, measures: Measures) -> Iterator[list[Any]]:
    """Yield the rows of measures.csv, in the order of the cells."""
    for key in sorted(measures, key=lambda key: key.cell):
        yield [*axis_values(study, key.cell), *key[1:], *rounded(measures[key])]


def write_measures(folder: Path, study: Study, measures: Measures) -> None:
    """Write measures.csv."""
    write_csv(folder / FILE, [*study.axes, *HEADER], measure_rows(study, measures))


def read_measures(folder: Path, study: Study) -> Measures:
    """Read what write_measures wrote for this study."""
    cells = {as_written(study, cell): cell for cell in study.cells}
    tests, measures = {csv_text(name): name for name in study.tests}, {}
    try:
        with (folder / FILE).open(encoding="utf-8-sig", newline="") as file:
            for *setting, test, name, level, value, mcse, count in list(csv.reader(file))[1:]:
                key = Key(cells[tuple(setting)], tests[test], name, float(level) if level else None)
                measures[key] = Estimate(float(value or "nan"), float(mcse or "nan"), int(count))
    except (KeyError, ValueError, FileNotFoundError) as error:
        raise Damaged(folder / FILE, error) from None
    return measures
