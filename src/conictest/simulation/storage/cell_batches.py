"""Read a study's batches, one cell at a time, so that memory does not grow with the grid."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from conictest.simulation.draws.cells import Cell
from conictest.simulation.draws.seeds import Draws, seed_record
from conictest.simulation.running.batch import Batch
from conictest.simulation.running.definitions import stored_columns
from conictest.simulation.running.tally import merge_sources
from conictest.simulation.storage.batch_files import read_batch, replications_in
from conictest.simulation.storage.batch_names import BatchNames
from conictest.simulation.storage.files import Damaged
from conictest.simulation.storage.jobs import run_batch
from conictest.simulation.storage.provenance import Costs


def cell_batch(
    batch_names: BatchNames, cell: Cell, read: Callable[[Path], Batch] = read_batch
) -> Batch:
    """Return all replications of a cell as one batch, whose rows go by the tests' names."""
    study = batch_names.study
    columns = stored_columns(study.stored_measures, study.levels)
    whole = Batch.pending(list(cell.tests), cell.repetitions, len(columns), study.most_quantities)
    for path in batch_names.batch_files(cell):
        batch = read(path)
        numbers = replications_in(path)
        merge_sources(whole.sources, batch.sources)
        for row, name in enumerate(whole.tests):
            there = batch.tests.index(batch_names.test_keys[name]), np.arange(len(numbers))
            whole.copy(batch, there, (row, np.arange(numbers.start - 1, numbers.stop - 1)))
    return whole


def repaired_batch(batch_names: BatchNames, cell: Cell, costs: Costs | None = None) -> Batch:
    """Return the same, having set aside and recomputed any file that is damaged."""

    def read(path: Path) -> Batch:
        try:
            batch = read_batch(path)
        except Damaged as damaged:
            print(damaged.set_aside(), "It is recomputed.")
            draws = Draws(seed_record(batch_names.study.config["seed"], cell))
            run_batch(path, draws, batch_names.work(cell), batch_names.files)
            batch = read_batch(path)
        if costs is not None:
            costs.add(batch)
        return batch

    return cell_batch(batch_names, cell, read)
