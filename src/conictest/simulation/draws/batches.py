"""Run some replications of a cell through the tests, and keep each p-value and decision."""

import contextlib
import fcntl
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from conictest.options import BOTH
from conictest.simulation.draws.methods import Spec, build_method
from conictest.simulation.draws.replication import Replication
from conictest.simulation.draws.seeds import Draws
from conictest.simulation.results.batch_files import PENDING, Batch, replications_in
from conictest.simulation.results.machine import cpu_name, peak_megabytes
from conictest.simulation.results.storage import Damaged


def _overlaps(batch: Batch, path: Path) -> Iterator[tuple[Path, Batch, list[tuple[Any, Any]]]]:
    """Yield the cell's files that share entries with a batch, and where those are in each."""
    wanted = replications_in(path)
    for sibling in sorted(path.parent.glob("[0-9]*-*.npz")):
        held = replications_in(sibling)
        common = np.arange(max(wanted.start, held.start), min(wanted.stop, held.stop))
        if not len(common):
            continue
        try:
            old = Batch.read(sibling)
        except Damaged as damaged:
            print(damaged.set_aside())
            continue
        except FileNotFoundError:  # A job that ran beside this one set it aside.
            continue
        places = [
            ((old.tests.index(key), common - held.start), (row, common - wanted.start))
            for row, key in enumerate(batch.tests)
            if key in old.tests
        ]
        yield sibling, old, places


def _supersede(batch: Batch, path: Path) -> None:
    """Put recomputed entries in the cell's other files too, so that none brings an old one back."""
    with (path.parent / ".lock").open("w") as lock:
        with contextlib.suppress(OSError):  # Some network file systems have no locks.
            fcntl.flock(lock, fcntl.LOCK_EX)
        for sibling, old, places in _overlaps(batch, path):
            if any((old.pvalues[there] != batch.pvalues[here]).any() for there, here in places):
                for there, here in places:
                    old.copy(batch, here, there)
                old.write(sibling)


def run_batch(
    path: Path,
    draws: Draws,
    tests: Mapping[str, Spec],
    reflections: int,
    alpha: float,
    early_stopping: bool | str = True,
    reuse: bool = True,
) -> int:
    """Write the batch that `path` names. Return the number of decisions that had to be computed.

    With `reuse`, whatever the cell's files already hold is copied, from any batch size or tests.
    """
    numbers = replications_in(path)
    batch = Batch.pending(list(tests), len(numbers))
    for _, old, places in _overlaps(batch, path) if reuse else ():
        for there, here in places:
            batch.copy(old, there, here)
    pending, specs = batch.decisions == PENDING, list(tests.values())
    methods = [build_method(spec) for spec in specs]
    stopping = alpha if early_stopping else 1, early_stopping == BOTH
    for column in np.flatnonzero(pending.any(axis=0)):
        replication = Replication(draws, numbers[column], reflections, *stopping)
        for row in np.flatnonzero(pending[:, column]):
            start = time.process_time()
            try:
                batch.pvalues[row, column], batch.estimated[row, column] = methods[row](replication)
            except Exception as error:
                error.add_note(
                    f"Test {specs[row]} failed on replication {numbers[column]}. The target "
                    f"<results_dir>/matrices/{draws.cell.name}/{numbers[column]}.csv "
                    "writes its data."
                )
                raise
            batch.seconds[row, column] = time.process_time() - start
    batch.decisions[pending] = batch.pvalues[pending] <= alpha
    batch.other_seconds = time.process_time() - batch.seconds[pending].sum()
    batch.megabytes, batch.cpu = peak_megabytes(), cpu_name()
    batch.write(path)
    if not reuse:
        _supersede(batch, path)
    return int(pending.sum())
