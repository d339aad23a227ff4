"""Some replications of one cell, with what each test made of them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from conictest.arrays import BoolArray, FloatArray
from conictest.errors import InputError, listing
from conictest.simulation.draws.alignment import NAME_THE_TRUTH
from conictest.simulation.running.estimates import Estimates
from conictest.simulation.user_code.sources import Sources

# In place of a decision.
PENDING = -1
FAILED = -2
NO_PVALUE = -3
LONGEST_MESSAGE = 300  # Characters kept of a failure's message, which may quote a whole array.
TABLES = ("decisions", "seconds", "pvalues", "estimated", "measured", "messages", "integers")
Entries = tuple[int, Any]  # A test's row, and the columns of one or some replications.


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
    # By row, the order of a test's labels, if only that ties them to the truth.
    orders: dict[int, list[str]] = field(default_factory=dict)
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
        if source[0] in other.orders:
            self.check_order(destination[0], other.orders[source[0]])
        theirs = other.estimates[source[0]]
        ours = self.estimates[destination[0]]
        if theirs.are_too_many:
            ours.give_up()
        ours.put(destination[1], *theirs.take(source[1]))

    def take_over(self, other: "Batch", source: Any, destination: Any) -> None:
        """Take over some columns of another batch of the same tests."""
        for row in range(len(self.tests)):
            self.copy(other, (row, source), (row, destination))

    @property
    def finished(self) -> int:
        """How many replications come before the first with a pending entry."""
        is_pending = (self.decisions == PENDING).any(axis=0)
        return int(is_pending.argmax()) if is_pending.any() else len(is_pending)

    def first(self, count: int) -> "Batch":
        """Return its first replications."""
        part = Batch.pending(self.tests, count, self.measured.shape[2], self.estimates[0].most)
        part.take_over(self, np.arange(count), np.arange(count))
        return part

    def fail(self, row: int, column: int, error: Exception) -> None:
        """Enter a failure of one test on one replication."""
        message = " ".join(f"{type(error).__name__}: {error}".split())
        self.decisions[row, column] = FAILED
        self.messages[row, column] = message[:LONGEST_MESSAGE]

    def check_order(self, row: int, labels: list[str]) -> None:
        """Stop if a test sorts its answer. That puts its earlier replications in doubt too."""
        first = self.orders.setdefault(row, labels)
        if labels != first and set(labels) == set(first):
            raise InputError(
                f"A test returns {listing(first)}, but the order of those labels varies. "
                f"{NAME_THE_TRUTH}"
            )

    def add_sources(self, sources: Mapping[str, Sources]) -> None:
        """Take down more of what the user's functions rest on."""
        for path, more in sources.items():
            self.sources[path] = self.sources.get(path, {}) | more
