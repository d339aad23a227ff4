"""The file that holds some replications of one cell."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from conictest.arrays import BoolArray, FloatArray
from conictest.errors import InputError
from conictest.simulation.results.storage import FORMAT_VERSION, Damaged, check_version, replacing

PENDING = -1
TABLES = ("decisions", "seconds", "pvalues", "estimated")


def replications_in(path: Path) -> range:
    """Return the replication numbers that a batch file holds, from its name."""
    first, last = path.name.partition(".")[0].split("-")
    return range(int(first), int(last) + 1)


@dataclass
class Batch:
    """Tables with a row for each test, by fingerprint, and a column for each replication."""

    tests: list[str]
    decisions: np.ndarray  # 1 to reject.
    seconds: FloatArray  # Of CPU time.
    pvalues: FloatArray  # NaN in format 1.
    estimated: BoolArray  # Whether the test stopped early, so that the p-value is an estimate.
    other_seconds: float = (
        0.0  # Start-up and draws. Shared products count for the first test to ask.
    )
    megabytes: float = 0.0
    cpu: str = ""

    @classmethod
    def pending(cls, tests: list[str], count: int) -> "Batch":
        """Return a batch in which nothing is computed yet."""
        shape = len(tests), count
        decisions = np.full(shape, PENDING, np.int8)
        return cls(tests, decisions, np.zeros(shape), np.full(shape, np.nan), np.zeros(shape, bool))

    def copy(self, other: "Batch", source: Any, destination: Any) -> None:
        """Take over some entries of another batch."""
        for table in TABLES:
            getattr(self, table)[destination] = getattr(other, table)[source]

    def write(self, path: Path) -> None:
        """Store the batch."""
        with replacing(path) as scratch, scratch.open("wb") as file:
            np.savez_compressed(file, format_version=FORMAT_VERSION, **vars(self))

    @classmethod
    def read(cls, path: Path) -> "Batch":
        """Load a stored batch of any released format."""
        with path.open("rb") as file:
            try:
                stored = dict(np.load(file))
                version = int(stored["format_version"])
                check_version(version, path)
                batch = cls.pending(stored["tests"].tolist(), len(replications_in(path)))
                for table in TABLES if version > 1 else TABLES[:2]:
                    getattr(batch, table)[:] = stored[table].reshape(batch.decisions.shape)
                batch.other_seconds = float(stored["other_seconds"])
                batch.megabytes, batch.cpu = float(stored["megabytes"]), str(stored["cpu"])
            except InputError:
                raise
            except Exception as error:  # Zip, zlib and NumPy each have errors of their own.
                raise Damaged(path, error) from None
        return batch
