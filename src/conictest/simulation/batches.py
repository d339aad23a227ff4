"""Run some replications of a cell through the tests, and keep each p-value and decision."""

import time
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from conictest.simulation.batch_files import (
    PENDING,
    Batch,
    DamagedBatch,
    replications_in,
    set_aside,
)
from conictest.simulation.draws import Draws
from conictest.simulation.machine import cpu_name, peak_megabytes
from conictest.simulation.methods import Spec, build_method
from conictest.simulation.replication import Replication


def _reuse(batch: Batch, path: Path) -> None:
    """Copy in whatever the cell's other files already hold, from any batch size or set of tests."""
    wanted = replications_in(path)
    for sibling in sorted(path.parent.glob("[0-9]*-*.npz")):
        held = replications_in(sibling)
        common = np.arange(max(wanted.start, held.start), min(wanted.stop, held.stop))
        if not len(common):
            continue
        try:
            old = Batch.read(sibling)
        except DamagedBatch:
            print(set_aside(sibling))
            continue
        except FileNotFoundError:  # A job that ran beside this one set it aside.
            continue
        for row, key in enumerate(batch.tests):
            if key in old.tests:
                batch.copy(
                    old, (old.tests.index(key), common - held.start), (row, common - wanted.start)
                )


def run_batch(
    path: Path,
    draws: Draws,
    tests: Mapping[str, Spec],
    reflections: int,
    alpha: float,
    early_stopping: bool = True,
    reuse: bool = True,
) -> int:
    """Write the batch that `path` names. Return the number of decisions that had to be computed."""
    numbers = replications_in(path)
    batch = Batch.pending(list(tests), len(numbers))
    if reuse:
        _reuse(batch, path)
    pending, specs = batch.decisions == PENDING, list(tests.values())
    methods = [build_method(spec) for spec in specs]
    for column in np.flatnonzero(pending.any(axis=0)):
        replication = Replication(
            draws, numbers[column], reflections, alpha if early_stopping else 1
        )
        for row in np.flatnonzero(pending[:, column]):
            start = time.process_time() - replication.shared_seconds
            try:
                batch.pvalues[row, column], batch.estimated[row, column] = methods[row](replication)
            except Exception as error:
                error.add_note(
                    f"Test {specs[row]} failed on replication {numbers[column]}. The target "
                    f"<results_dir>/matrices/{draws.cell.name}/{numbers[column]}.csv "
                    "writes its data."
                )
                raise
            batch.seconds[row, column] = time.process_time() - replication.shared_seconds - start
    batch.decisions[pending] = batch.pvalues[pending] <= alpha
    batch.other_seconds = time.process_time() - batch.seconds[pending].sum()
    batch.megabytes, batch.cpu = peak_megabytes(), cpu_name()
    batch.write(path)
    return int(pending.sum())
