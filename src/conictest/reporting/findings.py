"""All that a finished study says, as the tables, figures and report take it."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from conictest.options import ADJUSTED_POWER
from conictest.reporting.comparison.verdicts import Comparison
from conictest.simulation.config.study import Study
from conictest.simulation.results.comparisons import Fair
from conictest.simulation.results.measures import Estimate, Key, Measures, read_measures
from conictest.simulation.results.rates import Rates, read_rates


@dataclass
class Findings:
    """A study's rates, and its fair comparisons and other measures where they are known."""

    study: Study
    counts: Rates
    fair: Fair = field(default_factory=Fair)
    stored_measures: Measures = field(default_factory=dict)

    @classmethod
    def read(cls, study: Study, folder: Path) -> "Findings":
        """Read the files of a run of today's format."""
        counts = read_rates(folder / "rejection_rates.csv", study)
        return cls(study, counts, Fair.read(folder, study), read_measures(folder, study))

    @cached_property
    def rates(self) -> Rates:
        """The counts of the tests that gave at least one p-value in a cell."""
        return {key: rate for key, rate in self.counts.items() if rate.repetitions}

    @cached_property
    def measures(self) -> Measures:
        """The stored measures, and size-adjusted power as one more."""
        adjusted = {
            Key(cell, test, ADJUSTED_POWER, self.study.alpha): Estimate(
                one.power, one.se or 0.0, self.counts[cell, test].repetitions
            )
            for (cell, test), one in self.fair.adjusted.items()
            if one.power is not None
        }
        return self.stored_measures | adjusted

    @cached_property
    def comparison(self) -> Comparison:
        """The rates against the paper's."""
        return Comparison(self.study, self.rates)
