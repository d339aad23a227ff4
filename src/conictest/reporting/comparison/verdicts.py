"""Whether only chance separates a test's numbers from the printed ones."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean
from typing import Any

import scipy

from conictest.errors import InputError, suggestion
from conictest.options import OF_ONE_QUANTITY, POOLED
from conictest.reporting.comparison.pairs import Pair
from conictest.reporting.comparison.papers import Paper
from conictest.reporting.symbols import PUBLISHED
from conictest.simulation.draws.cells import identity_of
from conictest.simulation.running.measures import Key, Measures, of_whole_tests, quantities_of
from conictest.simulation.study.published import Printed, refuse
from conictest.simulation.study.study import Study

MAX_RMS_Z = 1.35
MAX_Z = 4.0
RISK = 0.001  # That chance alone takes a few figures' rms z, or a pooled z, over its limit.
MAX_POOLED_Z = 3.29  # The two-sided normal point for that risk.
# One of Koning's tables, with a tenth of its repetitions. Less would hardly ever show a fault.
LEAST_FIGURES = 18
LEAST_REPETITIONS = 100
TOO_NOISY = "too noisy to tell"
METHOD = (
    "z is the difference between our number and the printed one, over its standard error, which "
    "allows for both simulations and for the printed rounding. Spreads are compared by their "
    "logarithms. The pooled z is the mean z of one measure over its standard error, and the "
    f"largest in size is shown. Numbers agree if no |z| is over {MAX_Z:g}, no pooled z is over "
    f"{MAX_POOLED_Z:g} in size, and the root-mean-square z is at most {MAX_RMS_Z}, or at most its "
    f"{1 - RISK:.1%} point where that is higher because they are few. Where a test differs, "
    "the blocks that differ are listed under it. A number that a few replications carry is "
    f"{TOO_NOISY}. Agreement takes none such, and {LEAST_REPETITIONS} repetitions in "
    f"{LEAST_FIGURES} of a test's printed numbers or in all."
)


def pooled_z(pairs: Sequence[Pair]) -> float:
    """Return the mean z over its standard error, which shows a small gap that many numbers share.

    Numbers from the same draws count as one. Rounding may put all printed numbers off the same
    way, as when each is .05, so its errors are taken to add up.
    """
    by_draws = defaultdict(list)
    for pair in pairs:
        if 0 < pair.gap.error < math.inf:
            by_draws[identity_of(pair.key.cell.seeded)].append(pair.gap)
    total = simulation = rounding = 0.0
    for gaps in by_draws.values():
        total += fmean(gap.size / gap.error for gap in gaps)
        simulation += fmean(math.sqrt(gap.simulation) / gap.error for gap in gaps) ** 2
        rounding += fmean(math.sqrt(gap.rounding) / gap.error for gap in gaps)
    return total / math.sqrt(simulation + rounding**2) if by_draws else 0.0


@dataclass(frozen=True)
class Verdict:
    """How some of one test's numbers agree with the printed ones."""

    scope: str
    pairs: Sequence[Pair]
    printed: int  # How many the paper has for this test.

    @cached_property
    def judged(self) -> list[Pair]:
        """The pairs whose z means something."""
        return [pair for pair in self.pairs if not pair.ours.is_noisy]

    @property
    def rms_z(self) -> float:
        """The root-mean-square z, which is near 1 if only chance separates the two."""
        if not self.judged:
            return math.nan
        return math.sqrt(fmean(pair.z**2 for pair in self.judged))

    @property
    def max_z(self) -> float:
        """The largest z in size."""
        return max((abs(pair.z) for pair in self.judged), default=math.nan)

    @property
    def pooled_z(self) -> float:
        """The pooled z of the measure for which that is largest in size."""
        by_measure = defaultdict(list)
        for pair in self.judged:
            by_measure[pair.key.measure].append(pair)
        return max(map(pooled_z, by_measure.values()), key=abs, default=math.nan)

    @property
    def max_difference(self) -> float:
        """The largest difference, in size."""
        return max(abs(pair.difference) for pair in self.pairs)

    @cached_property
    def differs(self) -> bool:
        """Whether these numbers show a difference, by the rule in METHOD."""
        if not (count := len(self.judged)):
            return False
        by_chance = math.sqrt(scipy.special.chdtri(count, RISK) / count)
        return (
            self.max_z > MAX_Z
            or self.rms_z > max(MAX_RMS_Z, by_chance)
            or abs(self.pooled_z) > MAX_POOLED_Z
        )

    @property
    def is_enough(self) -> bool:
        """Whether so many numbers and repetitions can speak for all of a test's."""
        long_enough = sum(pair.ours.repetitions >= LEAST_REPETITIONS for pair in self.pairs)
        return long_enough >= min(LEAST_FIGURES, self.printed)

    @property
    def is_noisy(self) -> bool:
        """Whether any number cannot be judged."""
        return len(self.judged) < len(self.pairs)

    @property
    def agrees(self) -> bool:
        """Whether the numbers show that there is no difference, which is harder to show."""
        return self.is_enough and not (self.differs or self.is_noisy)

    @property
    def word(self) -> str:
        """The verdict, as it is printed."""
        if self.differs:
            return "differs"
        if self.is_noisy:
            return TOO_NOISY
        return "agrees" if self.is_enough else "too little to say"


class Comparison:
    """A study's measures against a paper's."""

    def __init__(self, study: Study, measures: Measures, paper: Paper) -> None:
        self.study = study
        self.measures = measures
        self.paper = paper
        self.pairs: dict[Key, Pair] = {}
        self._whole = of_whole_tests(study, measures)
        quantities = quantities_of(measures)
        faults = []
        for one in sorted(paper.figures, key=lambda one: one.cell):
            try:
                key = self._key_of(one, quantities.get((one.cell, one.test), []))
            except InputError as error:
                faults.append(f"Line {one.line}: {error}")
                continue
            if measures[key].repetitions:
                self.pairs[key] = Pair(key, measures[key], one.value, one.step, paper.repetitions)
        refuse(study.published and study.published["file"], faults)
        compared = {key.test for key in self.pairs}
        self.tests = [test for test in study.tests if test in compared]

    def _key_of(self, figure: Printed, quantities: list[str]) -> Key:
        """Return our number for a printed one. A test of one quantity need not have it named."""
        key = Key(figure.cell, figure.test, figure.measure, figure.level, figure.quantity)
        if key.quantity not in (None, *quantities):
            advice = suggestion(key.quantity, quantities) if quantities else ""
            raise InputError(f'{key.test} has no quantity "{key.quantity}". {advice}')
        named = key._replace(quantity=key.quantity or next(iter(quantities), None))
        whole = key._replace(quantity=None)
        is_of_each = key.measure in (*POOLED, *OF_ONE_QUANTITY, *self.study.own_measures)
        if not is_of_each or key.measure in self._whole:
            candidates = [key, named, whole] if len(quantities) == 1 else [key]
        elif key.quantity is None and len(quantities) > 1:
            raise InputError(f"{key.test} has several quantities. Name one in a column `quantity`.")
        else:
            candidates = [named]
        known = [one for one in candidates if one in self.measures]
        if not known or (self.study.published and not self.measures[known[0]].repetitions):
            raise InputError(f"{key.test} gave no {key.measure} in {key.cell.name}.")
        if known[0] in self.pairs:
            raise InputError("an earlier line gives the same number.")
        return known[0]

    def is_partial(self) -> bool:
        """Say whether the run has fewer of the paper's cells, or fewer repetitions, than it has."""
        verdicts = map(self.verdict, self.tests)
        return any(len(verdict.pairs) < verdict.printed for verdict in verdicts) or any(
            key.cell.repetitions < self.paper.repetitions for key in self.pairs
        )

    def verdict(self, test: str, **values: Any) -> Verdict:
        """Return a test's agreement in all its numbers, or in those with the given values."""
        pairs = []
        for key, pair in self.pairs.items():
            has_values = (key.place(name) == one for name, one in values.items())
            if key.test == test and all(has_values):
                pairs.append(pair)
        scope = ", ".join(f"{name} = {value}" for name, value in values.items())
        return Verdict(scope or "all", pairs, self.paper.sizes[test])

    def blocks(self, test: str) -> list[Verdict]:
        """Return a test's agreement in each of the paper's blocks."""
        names = self.paper.blocks
        blocks = dict.fromkeys(
            tuple(map(key.place, names)) for key in self.pairs if key.test == test
        )
        return [self.verdict(test, **dict(zip(names, block, strict=True))) for block in blocks]

    def gaps(self, test: str) -> list[Verdict]:
        """Return the blocks to blame, if a test differs from the paper."""
        blocks = self.blocks(test) if self.verdict(test).differs else []
        return [block for block in blocks if block.differs]

    def leading(self) -> list[str]:
        """Return the test that stands for each printed one: its reading, where one was run."""
        return [
            test
            for test in self.tests
            if test not in self.paper.as_defined or test + PUBLISHED not in self.tests
        ]
