"""Read a study's batches, one cell at a time, so that memory does not grow with the grid."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from conictest.options import BOTH
from conictest.simulation.config.cells import Cell
from conictest.simulation.config.study import Study
from conictest.simulation.draws.batches import run_batch
from conictest.simulation.draws.scores import stored_columns
from conictest.simulation.draws.seeds import Draws, seed_record
from conictest.simulation.draws.trials import Work
from conictest.simulation.results.batch_files import Batch, replications_in
from conictest.simulation.results.measure_files import axis_values, by_cell, write_measures
from conictest.simulation.results.measures import Measures, cannot_reject, measures_of
from conictest.simulation.results.power_comparison import PowerComparison
from conictest.simulation.results.provenance import Costs, write_provenance
from conictest.simulation.results.storage import Damaged, write_csv

FAILURES = "failures.csv"
FAILURE_COLUMNS = ("test", "message", "count", "first_replication")


class Failure(NamedTuple):
    """A row of failures.csv."""

    cell: Cell
    test: str
    message: str
    times: int
    first_replication: int


def cell_batch(study: Study, cell: Cell, read: Callable[[Path], Batch] = Batch.read) -> Batch:
    """Return all replications of a cell as one batch, whose rows go by the tests' names."""
    columns = stored_columns(study.stored_measures, study.levels)
    whole = Batch.pending(list(cell.tests), cell.repetitions, len(columns))
    for path in study.batch_files(cell):
        batch, numbers = read(path), replications_in(path)
        rows = [batch.tests.index(study.test_keys[name]) for name in whole.tests]
        whole.copy(batch, rows, np.s_[:, numbers.start - 1 : numbers.stop - 1])
    return whole


def repaired_batch(study: Study, cell: Cell, costs: Costs | None = None) -> Batch:
    """Return the same, having set aside and recomputed any file that is damaged."""

    def read(path: Path) -> Batch:
        try:
            batch = Batch.read(path)
        except Damaged as damaged:
            print(damaged.set_aside(), "It is recomputed.")
            draws = Draws(seed_record(study.config["seed"], cell))
            run_batch(path, draws, Work(**study.work(cell)))
            batch = Batch.read(path)
        if costs is not None:
            costs.add(batch)
        return batch

    return cell_batch(study, cell, read)


@dataclass
class Tally:
    """All that is counted from a study's replications."""

    measures: Measures = field(default_factory=dict)
    power: PowerComparison = field(default_factory=PowerComparison)
    failures: list[Failure] = field(default_factory=list)
    # The names of the cells in which a test could not reject at a level.
    powerless: dict[tuple[str, float], list[str]] = field(default_factory=dict)

    def add(self, study: Study, cell: Cell, batch: Batch, null: Batch | None) -> None:
        """Take in a cell's replications, and those of its null cell."""
        self.measures |= measures_of(study, cell, batch)
        self.power.add(cell, batch, null, study.alpha, study.early_stopping == BOTH)
        for test, messages in zip(batch.tests, batch.messages, strict=True):
            numbers = defaultdict(list)
            for place in np.flatnonzero(messages != "").tolist():
                numbers[messages[place]].append(place + 1)
            self.failures += [
                Failure(cell, test, text, len(at), at[0]) for text, at in numbers.items()
            ]
        for key in cannot_reject(study, batch):
            self.powerless.setdefault(key, []).append(cell.name)

    def cautions(self) -> list[str]:
        """Return what a reader of the rates must know."""
        found = [
            f"{test} cannot reject at level {level:g} in {len(cells)} cell(s), such as {cells[0]}. "
            "It has too few rows, clusters or reflections, so its rates there say nothing of power."
            for (test, level), cells in self.powerless.items()
        ]
        if failed := sum(failure.times for failure in self.failures):
            found.append(
                f"A test failed on a replication {failed} time(s). The other measures leave these "
                f"out, and {FAILURES} has the messages."
            )
        return found


def tally(study: Study, load: Callable[[Cell], Batch]) -> Tally:
    """Count a study's replications. `load` reads each cell once."""
    counted, groups = Tally(), defaultdict(list)
    for cell in study.cells:
        groups[cell.null or cell.identity].append(cell)
    for cells in groups.values():
        null = None
        for cell in sorted(cells, key=lambda cell: cell.has_signal):
            batch = load(cell)
            counted.add(study, cell, batch, null)
            null = null if cell.has_signal else batch
    return counted


def write_results(study: Study, folder: Path) -> None:
    """Write the rates and all other measures of a finished study, and where they came from."""
    costs = Costs(dict.fromkeys(study.tests, 0.0))

    def load(cell: Cell) -> Batch:
        batch = repaired_batch(study, cell, costs)
        for name, seconds in zip(batch.tests, batch.seconds, strict=True):
            costs.by_test[name] += float(seconds.sum())
        return batch

    counted = tally(study, load)
    counted.power.write(folder, study)
    write_measures(folder, study, counted.measures)
    write_csv(folder / FAILURES, *by_cell(study, FAILURE_COLUMNS, counted.failures))
    write_provenance(folder / "provenance.json", study, costs, counted.cautions())


def write_decisions(path: Path, study: Study) -> None:
    """Write one row per replication, with 1 under each test that rejected."""

    def lines() -> Iterator[list[Any]]:
        for cell in study.cells:
            batch = repaired_batch(study, cell)
            for number, column in enumerate(batch.decisions.T.tolist(), 1):
                made = {
                    test: one for test, one in zip(batch.tests, column, strict=True) if one >= 0
                }
                yield [*axis_values(study, cell), number, *map(made.get, study.tests)]

    write_csv(path, [*study.axes, "replication", *study.tests], lines())
