"""A study that has been run, whether its results are in a folder or in memory."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from conictest.simulation.draws.cells import Cell
from conictest.simulation.running.batch import Batch
from conictest.simulation.running.measures import Measures
from conictest.simulation.running.power_comparison import PowerComparison
from conictest.simulation.study.study import Study


class FinishedStudy(Study, ABC):
    """A study with its results."""

    provenance: Mapping[str, Any]
    measured: Measures
    power: PowerComparison
    printed_file: Path | None  # The figures of `published`.
    has_replications: bool

    @abstractmethod
    def batch(self, cell: Cell) -> Batch:
        """Return all of a cell's replications."""

    def may_draw_otherwise(self, cell: Cell) -> bool:
        """Say whether what draws a cell's data has changed since the run."""
        return False
