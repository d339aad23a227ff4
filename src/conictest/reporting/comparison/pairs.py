"""One of our numbers beside its printed one, and how far apart chance would put them."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from conictest.options import SHARES, SPREADS
from conictest.simulation.running.measures import Key
from conictest.simulation.running.summaries import YES_OR_NO, Estimate


class Gap(NamedTuple):
    """A difference, with the two parts of its variance if both sides simulate the same thing."""

    size: float
    simulation: float
    rounding: float

    @property
    def error(self) -> float:
        """The standard error."""
        return math.sqrt(self.simulation + self.rounding)


@dataclass(frozen=True)
class Pair:
    """One of our numbers and the printed one."""

    key: Key
    ours: Estimate
    printed: float
    step: float  # One unit in the last printed digit.
    repetitions: int  # The paper's.

    @property
    def decimals(self) -> int:
        """How many the printed number has."""
        return max(0, -round(math.log10(self.step))) if self.step else 3

    @property
    def difference(self) -> float:
        """Ours less the printed one."""
        return self.ours.value - self.printed

    @property
    def _is_by_ratio(self) -> bool:
        """Whether it is a spread, whose error grows with it. One that may be 0 has no logarithm."""
        return self.key.measure in SPREADS and self.ours.value > 0 and self.printed > 0

    def _of_shares(self, rounding: float) -> Gap:
        """Take the variance at the pooled value, since a rare event may not have come in ours."""
        ours = self.ours
        theirs = self.repetitions
        total = ours.repetitions + theirs
        pooled = (ours.value * ours.repetitions + self.printed * theirs) / total
        variance = pooled * (1 - pooled) * (1 / ours.repetitions + 1 / theirs)
        if self.key.measure not in YES_OR_NO:
            if 0 < ours.value < 1:  # A mean of shares varies less than one of zeros and ones.
                variance *= ours.mcse**2 * ours.repetitions / (ours.value * (1 - ours.value))
        elif self.step and round(1 / self.step) % theirs == 0:  # Every count prints exactly.
            rounding = 0
        return Gap(self.difference, variance, rounding)

    @property
    def gap(self) -> Gap:
        """The difference. That of two spreads is the difference of their logarithms."""
        rounding = self.step**2 / 12  # The variance of a uniform error.
        if self.key.measure in SHARES:
            return self._of_shares(rounding)
        both = 1 + self.ours.repetitions / self.repetitions  # Ours, and the paper's as if it were.
        if not self._is_by_ratio:
            return Gap(self.difference, self.ours.mcse**2 * both, rounding)
        relative = self.ours.mcse / self.ours.value
        ratio = self.ours.value / self.printed
        return Gap(math.log(ratio), relative**2 * both, rounding / self.printed**2)

    @property
    def error(self) -> float:
        """The standard error of the difference, in the measure's own unit."""
        return self.gap.error * (self.ours.value if self._is_by_ratio else 1)

    @property
    def z(self) -> float:
        """The gap over its standard error. What cannot be judged does not pass as near."""
        if not self.difference:
            return 0.0
        gap = self.gap
        is_known = math.isfinite(gap.size) and 0 < gap.error < math.inf
        return gap.size / gap.error if is_known else math.inf
