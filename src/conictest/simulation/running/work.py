"""What to run on a cell's draws."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from conictest.simulation.draws.kinds import Spec
from conictest.simulation.running.definitions import Column, stored_columns
from conictest.simulation.study.study import Study


@dataclass(frozen=True)
class Work:
    """What to run on a cell's draws."""

    tests: Mapping[str, Spec]  # By name, or in a stored batch by fingerprint.
    reflections: int
    alpha: float
    early_stopping: bool | str = True
    levels: Sequence[float] = ()
    measures: Sequence[str] = ()  # Those that need more than a p-value.
    quantities: Sequence[str] = ()  # Those whose estimates are kept, or ["all"].
    most_quantities: int | None = None  # Set if they are kept unasked. A test with more keeps none.
    records_failures: bool = False

    @classmethod
    def of(cls, study: Study, tests: Mapping[str, Spec]) -> "Work":
        """Return the work of some of a study's tests."""
        return cls(
            tests,
            reflections=study.config["reflections"],
            alpha=study.alpha,
            early_stopping=study.early_stopping,
            levels=study.levels,
            measures=study.stored_measures,
            quantities=study.quantities,
            most_quantities=study.most_quantities,
            records_failures=study.records_failures,
        )

    @cached_property
    def columns(self) -> list[Column]:
        """What is kept of each replication, beside its p-value."""
        return stored_columns(self.measures, self.levels)

    @cached_property
    def interval_levels(self) -> list[float]:
        """The levels at which a test of ours is asked for its intervals."""
        if not {"coverage", "width"} & set(self.measures):
            return []
        return sorted({*self.levels, self.alpha} if self.quantities else self.levels)

    @cached_property
    def allows_nan(self) -> bool:
        """Whether a NaN leaves out only its quantity. Unless the config asks for that, it fails."""
        return bool(self.quantities) and self.most_quantities is None
