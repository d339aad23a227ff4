"""All that a finished study says, as the tables, figures and report take it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from conictest.options import ADJUSTED_POWER
from conictest.reporting.comparison.papers import paper_of
from conictest.reporting.comparison.verdicts import Comparison
from conictest.simulation.draws.cells import Cell
from conictest.simulation.running.batch import Batch
from conictest.simulation.running.finished import FinishedStudy
from conictest.simulation.running.measures import Key, Measures, rate_key
from conictest.simulation.running.power_comparison import PowerComparison
from conictest.simulation.running.summaries import Estimate
from conictest.simulation.study.study import Study

NOISY_NOTE = "a few replications carry this number, so it and its error are unreliable"
SIX_DIGITS = 1e-4  # What rounding to the digits of the files can do to a sum of squares.


def _may_be_a_signed_mean(key: Key, measures: Measures) -> bool:
    """Say whether a bias of format 3 or 4 may be a mean over quantities, in which errors cancel.

    Only for one quantity is the mean squared error that of the very errors whose mean is the bias.
    """
    if key.measure != "bias" or key.quantity is not None:
        return False
    bias = measures[key]
    rmse = measures.get(key._replace(measure="rmse"))
    mean_square = bias.value**2 + bias.mcse**2 * (bias.repetitions - 1)
    return rmse is None or not math.isclose(rmse.value**2, mean_square, rel_tol=SIX_DIGITS)


@dataclass
class Findings:
    """A study's measures, and its comparisons of power where they are known."""

    study: Study
    stored: Measures
    power: PowerComparison = field(default_factory=PowerComparison)
    printed_file: Path | None = None
    batch_of: Callable[[Cell], Batch] | None = None  # If the replications are at hand.

    def __post_init__(self) -> None:
        if self.study.format_version < 5:
            stored = self.stored
            self.stored = {k: v for k, v in stored.items() if not _may_be_a_signed_mean(k, stored)}

    @classmethod
    def of(cls, study: FinishedStudy) -> "Findings":
        """Return those of a finished study."""
        batch_of = study.batch if study.has_replications else None
        return cls(study, study.measured, study.power, study.printed_file, batch_of)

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
        if key.measure == ADJUSTED_POWER:
            return self.power.adjusted[key.cell, key.test].note
        return NOISY_NOTE if self.stored[key].is_noisy else ""

    @cached_property
    def comparison(self) -> Comparison:
        """The measures against a paper's."""
        return Comparison(self.study, self.stored, paper_of(self.study, self.printed_file))
