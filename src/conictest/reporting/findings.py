"""All that a finished study says, as the tables, figures and report take it."""

from dataclasses import dataclass, field
from functools import cached_property

from conictest.reporting.comparison import Comparison
from conictest.simulation.config.study import Study
from conictest.simulation.results.comparisons import Fair
from conictest.simulation.results.rates import Rates


@dataclass
class Findings:
    """A study's rates, and its fair comparisons where they are known."""

    study: Study
    rates: Rates
    fair: Fair = field(default_factory=Fair)

    @cached_property
    def comparison(self) -> Comparison:
        """The rates against the paper's."""
        return Comparison(self.study, self.rates)
