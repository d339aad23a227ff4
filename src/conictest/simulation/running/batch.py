"""Some replications of one cell, with what each test made of them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from conictest.arrays import BoolArray, FloatArray
from conictest.simulation.running.estimates import Estimates
from conictest.simulation.user_code.sources import Sources

PENDING, FAILED, NO_PVALUE = -1, -2, -3  # In place of a decision.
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
