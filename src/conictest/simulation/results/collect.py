"""Read a study's batches, one cell at a time, so that memory does not grow with the grid."""

import shutil
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from conictest.errors import InputError, listing
from conictest.options import ALL, BOTH
from conictest.simulation.config.cells import Cell
from conictest.simulation.config.plugins import load_function
from conictest.simulation.config.sources import Sources, changed, code_sources, library_sources
from conictest.simulation.config.study import Study
from conictest.simulation.draws.batches import run_batch
from conictest.simulation.draws.scores import stored_columns
from conictest.simulation.draws.seeds import Draws, seed_record
from conictest.simulation.draws.trials import Work
from conictest.simulation.results.batch_files import Batch, replications_in
from conictest.simulation.results.first_answers import first_answers
from conictest.simulation.results.measure_files import (
    PRINTED,
    QUANTITIES,
    axis_values,
    by_cell,
    write_measures,
)
from conictest.simulation.results.measures import Measures, cannot_reject, failures, measures_of
from conictest.simulation.results.power_comparison import PowerComparison
from conictest.simulation.results.provenance import Costs, write_provenance
from conictest.simulation.results.quantities import estimate_columns, quantity_measures
from conictest.simulation.results.storage import Damaged, replacing, write_csv

FAILURES = "failures.csv"
FAILURE_COLUMNS = ("test", "message", "count", "first_replication")


class Failure(NamedTuple):
    """A row of failures.csv."""

    cell: Cell
    test: str
    message: str
    times: int
    first_replication: int


def _merge(known: dict[str, Sources], more: Mapping[str, Sources]) -> None:
    """Take in what more replications rested on, or stop if that was other code."""
    for path, sources in more.items():
        before = known.setdefault(path, {})
        if mixed := [
            name for name in sources if before.get(name, sources[name])[1] != sources[name][1]
        ]:
            raise InputError(
                f"The batches come from two versions of {listing(mixed)}, so they are not counted. "
                "Run the same command again. If this stays, add `-R simulate`."
            )
        before |= sources


def _check_unchanged(sources: Mapping[str, Sources]) -> None:
    for path in sources:
        load_function(path)
        if edited := changed(sources[path]):
            raise InputError(
                f"{listing(edited)} changed while the study was running, so its batches are not "
                "counted. Run the same command again."
            )


def cell_batch(study: Study, cell: Cell, read: Callable[[Path], Batch] = Batch.read) -> Batch:
    """Return all replications of a cell as one batch, whose rows go by the tests' names."""
    columns = stored_columns(study.stored_measures, study.levels)
    whole = Batch.pending(list(cell.tests), cell.repetitions, len(columns))
    for path in study.batch_files(cell):
        batch, numbers = read(path), replications_in(path)
        _merge(whole.sources, batch.sources)
        for row, name in enumerate(whole.tests):
            there = batch.tests.index(study.test_keys[name]), np.arange(len(numbers))
            whole.copy(batch, there, (row, np.arange(numbers.start - 1, numbers.stop - 1)))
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
    sources: dict[str, Sources] = field(default_factory=dict)
    first_answers: list[dict[str, Any]] = field(default_factory=list)
    failures: list[Failure] = field(default_factory=list)
    # The names of the cells in which a test could not reject at a level.
    powerless: dict[tuple[str, float], list[str]] = field(default_factory=dict)

    def add(self, study: Study, cell: Cell, batch: Batch, null: Batch | None) -> None:
        """Take in a cell's replications, and those of its null cell."""
        _merge(self.sources, batch.sources)
        self.first_answers += first_answers(study, cell, batch)
        self.measures |= measures_of(study, cell, batch) | quantity_measures(study, cell, batch)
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
                f"out, and {FAILURES} has the messages. To try them again, add "
                "`--config on_error=retry` to the command."
            )
        lacking = sum(
            one.hits - failures(self.measures, key.cell, key.test)
            for key, one in self.measures.items()
            if key.measure == "failed" and key.quantity is not None
        )
        if lacking:
            found.append(
                f"A quantity was NaN {lacking} time(s), and is left out there. The measure "
                f"`failed` in {QUANTITIES} says where."
            )
        return found


def with_nulls(
    study: Study, load: Callable[[Cell], Batch]
) -> Iterator[tuple[Cell, Batch, Batch | None]]:
    """Yield each cell with its replications and those of its null. `load` reads each cell once."""
    groups = defaultdict(list)
    for cell in study.cells:
        groups[cell.null or cell.identity].append(cell)
    for cells in groups.values():
        null = None
        for cell in sorted(cells, key=lambda cell: cell.has_signal):
            yield cell, (batch := load(cell)), null
            null = null if cell.has_signal else replace(batch, estimates=[])


def _check_quantities(study: Study, measures: Measures) -> None:
    given = {key.quantity for key in measures} - {None}
    absent = [name for name in study.quantities if name not in (*given, ALL)]
    if absent or (study.quantities and not given):
        raise InputError(
            f"quantities: no test gave a number for {listing(absent) or 'any quantity'}. A "
            "quantity is named by the design's truth or the test's labels, or else by its "
            "position, counted from 0."
        )


def write_results(study: Study, folder: Path) -> None:
    """Write the rates and all other measures of a finished study, and where they came from."""
    costs = Costs(dict.fromkeys(study.tests, 0.0))

    def load(cell: Cell) -> Batch:
        batch = repaired_batch(study, cell, costs)
        for name, seconds in zip(batch.tests, batch.seconds, strict=True):
            costs.by_test[name] += float(seconds.sum())
        return batch

    counted = Tally()
    for cell, batch, null in with_nulls(study, load):
        counted.add(study, cell, batch, null)
    for path in study.own_measures.values():
        load_function(path)
        _merge(counted.sources, {path: code_sources(path) | library_sources()})
    _check_unchanged(counted.sources)
    _check_quantities(study, counted.measures)
    counted.power.write(folder, study)
    write_measures(folder, study, counted.measures)
    write_csv(folder / FAILURES, *by_cell(study, FAILURE_COLUMNS, counted.failures))
    if study.published:
        with replacing(folder / PRINTED) as scratch:
            shutil.copyfile(study.published["file"], scratch)
    found = {"cautions": counted.cautions(), "first_answers": counted.first_answers}
    write_provenance(folder / "provenance.json", study, costs, counted.sources, found)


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


def estimate_frames(study: Study, load: Callable[[Cell], Batch]) -> Iterator[Any]:
    """Yield `results.estimates` in parts, one for each cell and test."""
    import pandas as pd

    if not study.quantities:
        raise InputError("This study kept no estimates. Add `quantities: all`, and run it again.")
    for cell in study.cells:
        batch = load(cell)
        for test, estimates in zip(batch.tests, batch.estimates, strict=True):
            if estimates.names:
                yield pd.DataFrame(estimate_columns(study, cell, test, estimates))


def write_estimates(path: Path, study: Study) -> None:
    """Write one row for each replication, test and quantity. A first pass finds the extras."""
    load = partial(repaired_batch, study)
    header = list(dict.fromkeys(name for frame in estimate_frames(study, load) for name in frame))
    frames = (frame.reindex(columns=header) for frame in estimate_frames(study, load))
    write_csv(path, header, (row for frame in frames for row in frame.itertuples(False, None)))
