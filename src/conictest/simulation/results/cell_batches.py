"""Read a study's batches, one cell at a time, so that memory does not grow with the grid."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from conictest.errors import InputError, listing
from conictest.simulation.config.cells import Cell
from conictest.simulation.config.sources import Sources
from conictest.simulation.config.study import Study
from conictest.simulation.draws.batches import run_batch
from conictest.simulation.draws.scores import stored_columns
from conictest.simulation.draws.seeds import Draws, seed_record
from conictest.simulation.draws.trials import Work
from conictest.simulation.results.batch_files import Batch, replications_in
from conictest.simulation.results.provenance import Costs
from conictest.simulation.results.storage import Damaged


def merge_sources(known: dict[str, Sources], more: Mapping[str, Sources]) -> None:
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


def cell_batch(study: Study, cell: Cell, read: Callable[[Path], Batch] = Batch.read) -> Batch:
    """Return all replications of a cell as one batch, whose rows go by the tests' names."""
    columns = stored_columns(study.stored_measures, study.levels)
    whole = Batch.pending(list(cell.tests), cell.repetitions, len(columns), study.most_quantities)
    for path in study.batch_files(cell):
        batch, numbers = read(path), replications_in(path)
        merge_sources(whole.sources, batch.sources)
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
