"""All that a finished study says, as the tables, figures and report take it."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from conictest.options import ADJUSTED_POWER
from conictest.reporting.comparison.papers import paper_of
from conictest.reporting.comparison.verdicts import Comparison
from conictest.simulation.config.cells import Cell
from conictest.simulation.config.study import Study
from conictest.simulation.results.measure_files import read_measures
from conictest.simulation.results.measures import Estimate, Key, Measures, rate_key
from conictest.simulation.results.power_comparison import PowerComparison


@dataclass
class Findings:
    """A study's measures, and its comparisons of power where they are known."""

    study: Study
    stored: Measures
    power: PowerComparison = field(default_factory=PowerComparison)
    folder: Path = Path()  # Of the results, for what the measures do not hold.

    @classmethod
    def read(cls, study: Study, folder: Path) -> "Findings":
        """Read the files of a run of today's format."""
        return cls(study, read_measures(folder, study), PowerComparison.read(folder, study), folder)

    @cached_property
    def measures(self) -> Measures:
        """The stored measures, and size-adjusted power as one more. What is undefined is NaN."""
        found = dict(self.stored)
        for (cell, test), one in self.power.adjusted.items():
            count = self.stored[rate_key(self.study, cell, test)].repetitions
            power = math.nan if one.power is None else one.power
            key = Key(cell, test, ADJUSTED_POWER, self.study.alpha)
            found[key] = Estimate(power, one.se or 0.0, count)
        return found

    def rate(self, cell: Cell | None, test: str) -> Estimate | None:
        """Return a test's rejection rate at the level alpha, if it gave a p-value in that cell."""
        one = cell and self.stored.get(rate_key(self.study, cell, test))
        return one if one and one.repetitions else None

    def note(self, key: Key) -> str:
        """Return what a reader must know of one number, if anything."""
        return self.power.adjusted[key.cell, key.test].note if key.measure == ADJUSTED_POWER else ""

    @cached_property
    def comparison(self) -> Comparison:
        """The measures against a paper's."""
        return Comparison(self.study, self.stored, paper_of(self.study, self.folder))
