"""The file that holds some replications of one cell."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from conictest.arrays import BoolArray, FloatArray
from conictest.errors import InputError
from conictest.simulation.config.sources import Sources
from conictest.simulation.results.estimates import Estimates
from conictest.simulation.results.storage import FORMAT_VERSION, Damaged, check_version, replacing

PENDING, FAILED, NO_PVALUE = -1, -2, -3  # In place of a decision.
TABLES = ("decisions", "seconds", "pvalues", "estimated", "measured", "messages", "integers")
TABLES_IN_FORMAT = {1: TABLES[:2], 2: TABLES[:4], 3: TABLES[:6], 4: TABLES[:6], 5: TABLES}
Entries = tuple[int, Any]  # A test's row, and the columns of one or some replications.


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
    pvalues: FloatArray  # NaN in format 1, and where the test gave none.
    estimated: BoolArray  # Whether the test stopped early, so that the p-value is an estimate.
    measured: FloatArray  # A third axis holds the replication's part in each measure.
    messages: np.ndarray  # Of failures, and else "".
    integers: BoolArray  # Whether the p-value came as an integer.
    estimates: list[Estimates]  # For each test. They are empty without `quantities`.
    sources: dict[str, Sources] = field(default_factory=dict)  # Of each of the user's functions.
    other_seconds: float = 0.0  # Start-up and draws.
    megabytes: float = 0.0
    cpu: str = ""
    run_began: float = 0.0  # Both in seconds since 1970.
    ended: float = 0.0

    @classmethod
    def pending(
        cls, tests: list[str], count: int, measures: int = 0, most_quantities: int | None = None
    ) -> "Batch":
        """Return a batch in which nothing is computed yet."""
        shape = len(tests), count
        return cls(
            tests,
            decisions=np.full(shape, PENDING, np.int8),
            seconds=np.zeros(shape),
            pvalues=np.full(shape, np.nan),
            estimated=np.zeros(shape, bool),
            measured=np.full((*shape, measures), np.nan),
            messages=np.full(shape, "", object),
            integers=np.zeros(shape, bool),
            estimates=[Estimates(count, most_quantities) for _ in tests],
        )

    def copy(self, other: "Batch", source: Entries, destination: Entries) -> None:
        """Take over some entries of another batch."""
        for table in TABLES:
            getattr(self, table)[destination] = getattr(other, table)[source]
        theirs = other.estimates[source[0]]
        ours = self.estimates[destination[0]]
        if theirs.are_too_many:
            ours.give_up()
        ours.put(destination[1], *theirs.take(source[1]))

    def add_sources(self, sources: Mapping[str, Sources]) -> None:
        """Take down more of what the user's functions rest on."""
        for path, more in sources.items():
            self.sources[path] = self.sources.get(path, {}) | more

    def write(self, path: Path, compressed: bool = True) -> None:
        """Store the batch. Of the messages, it stores those of the failures, row by row."""
        fields = vars(self) | {"messages": self.messages[self.decisions == FAILED].astype(str)}
        del fields["estimates"], fields["sources"]
        fields["too_many"] = [one.are_too_many for one in self.estimates]
        if self.sources:
            fields["sources"] = json.dumps(self.sources)
        if any(one.names for one in self.estimates):
            fields["estimates"] = json.dumps([(one.names, [*one.fields]) for one in self.estimates])
            for row, one in enumerate(self.estimates):
                fields[f"estimates_{row}"] = np.array(list(one.fields.values()))
        save = np.savez_compressed if compressed else np.savez
        with replacing(path) as scratch, scratch.open("wb") as file:
            save(file, format_version=FORMAT_VERSION, **fields)

    @classmethod
    def read(cls, path: Path) -> "Batch":
        """Load a stored batch of any released format."""
        with path.open("rb") as file:
            try:
                return cls._from_arrays(dict(np.load(file)), path)
            except InputError:
                raise
            except Exception as error:  # Zip, zlib and NumPy each have errors of their own.
                raise Damaged(path, error) from None

    @classmethod
    def _from_arrays(cls, stored: dict[str, Any], path: Path) -> "Batch":
        version = int(stored["format_version"])
        check_version(version, path)
        measures = stored["measured"].shape[2] if "measured" in stored else 0
        batch = cls.pending(stored["tests"].tolist(), len(replications_in(path)), measures)
        for name in TABLES_IN_FORMAT[version]:
            table = getattr(batch, name)
            if name == "messages":
                table[batch.decisions == FAILED] = stored[name]
            else:
                table[:] = stored[name].reshape(table.shape)
        for row, (names, keys) in enumerate(json.loads(str(stored.get("estimates", [])))):
            batch.estimates[row].names = names
            batch.estimates[row].fields = dict(zip(keys, stored[f"estimates_{row}"], strict=True))
        for row in np.flatnonzero(stored.get("too_many", [])).tolist():
            batch.estimates[row].give_up()
        batch.sources = json.loads(str(stored.get("sources", {})))
        batch.other_seconds = float(stored["other_seconds"])
        batch.megabytes, batch.cpu = float(stored["megabytes"]), str(stored["cpu"])
        batch.run_began, batch.ended = (float(stored.get(key, 0)) for key in ("run_began", "ended"))
        return batch
