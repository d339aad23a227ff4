"""Run some replications of a cell through the tests, and keep each decision."""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from conictest.arrays import FloatArray
from conictest.simulation.draws import Draws
from conictest.simulation.machine import cpu_name, peak_megabytes
from conictest.simulation.methods import Spec, build_method
from conictest.simulation.replication import Replication
from conictest.simulation.storage import FORMAT_VERSION, check_version, replacing

PENDING = -1


def replications_in(path: Path) -> range:
    """Return the replication numbers that a batch file holds, from its name."""
    first, last = path.name.partition(".")[0].split("-")
    return range(int(first), int(last) + 1)


@dataclass
class Batch:
    """The decisions (1 to reject) and CPU seconds of each test, by fingerprint, and replication."""

    tests: list[str]
    decisions: np.ndarray
    seconds: FloatArray
    other_seconds: float = 0.0  # Start-up, draws, and the products that the tests share.
    megabytes: float = 0.0
    cpu: str = ""

    def write(self, path: Path) -> None:
        """Store the batch."""
        with replacing(path) as scratch, scratch.open("wb") as file:
            np.savez_compressed(file, format_version=FORMAT_VERSION, **vars(self))

    @classmethod
    def read(cls, path: Path) -> "Batch":
        """Load a stored batch."""
        with np.load(path) as stored:
            check_version(int(stored["format_version"]), path)
            about = float(stored["other_seconds"]), float(stored["megabytes"]), str(stored["cpu"])
            return cls(stored["tests"].tolist(), stored["decisions"], stored["seconds"], *about)


def _reuse(batch: Batch, path: Path) -> None:
    """Copy in whatever the cell's other files already hold, from any batch size or set of tests."""
    wanted = replications_in(path)
    for sibling in sorted(path.parent.glob("[0-9]*-*.npz")):
        held = replications_in(sibling)
        common = np.arange(max(wanted.start, held.start), min(wanted.stop, held.stop))
        if not len(common) or sibling == path:
            continue
        old = Batch.read(sibling)
        for row, key in enumerate(batch.tests):
            if key in old.tests:
                source = old.tests.index(key), common - held.start
                batch.decisions[row, common - wanted.start] = old.decisions[source]
                batch.seconds[row, common - wanted.start] = old.seconds[source]


def run_batch(
    path: Path, draws: Draws, tests: Mapping[str, Spec], reflections: int, alpha: float
) -> int:
    """Write the batch that `path` names. Return the number of decisions that had to be computed."""
    numbers = replications_in(path)
    shape = len(tests), len(numbers)
    batch = Batch(list(tests), np.full(shape, PENDING, np.int8), np.zeros(shape), cpu=cpu_name())
    _reuse(batch, path)
    pending, specs = batch.decisions == PENDING, list(tests.values())
    methods = [build_method(spec) for spec in specs]
    for column in np.flatnonzero(pending.any(axis=0)):
        replication = Replication(draws, numbers[column], reflections, alpha)
        for row in np.flatnonzero(pending[:, column]):
            start = time.process_time() - replication.shared_seconds
            try:
                batch.decisions[row, column] = methods[row](replication).value <= alpha
            except Exception as error:
                error.add_note(
                    f"Test {specs[row]} failed on replication {numbers[column]}. The target "
                    f"<results_dir>/matrices/{draws.cell.name}/{numbers[column]}.csv "
                    "writes its data."
                )
                raise
            batch.seconds[row, column] = time.process_time() - replication.shared_seconds - start
    batch.other_seconds = time.process_time() - batch.seconds[pending].sum()
    batch.megabytes = peak_megabytes()
    batch.write(path)
    return int(pending.sum())
