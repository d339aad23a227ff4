"""Each of our numbers beside its printed one, and whether only chance separates them."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import scipy

from conictest.errors import InputError, suggestion
from conictest.options import SHARES
from conictest.reporting.comparison.papers import Paper
from conictest.reporting.symbols import PUBLISHED
from conictest.simulation.config.published import Printed, refuse
from conictest.simulation.config.study import Study
from conictest.simulation.results.measures import YES_OR_NO, Estimate, Key, Measures

MAX_RMS_Z, MAX_Z = 1.35, 4.0
RMS_RISK = 0.001  # That chance alone takes a few figures' rms z over its limit.
# One of Koning's tables, with a tenth of its repetitions. Less would hardly ever show a fault.
LEAST_FIGURES, LEAST_REPETITIONS = 18, 100
METHOD = (
    "z is the difference between our number and the printed one, over its standard error, which "
    "allows for both simulations and for the printed rounding. Numbers agree if no |z| is over "
    f"{MAX_Z:g} and the root-mean-square z is at most {MAX_RMS_Z}, or at most its "
    f"{1 - RMS_RISK:.1%} point where that is higher because they are few. Where a test differs, "
    "the blocks that differ are listed under it. Agreement takes "
    f"{LEAST_REPETITIONS} repetitions, in {LEAST_FIGURES} of a test's printed numbers or in all."
)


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
    def error(self) -> float:
        """The standard error of the difference, if both simulate the same thing."""
        ours, theirs = self.ours.repetitions, self.repetitions
        rounding = self.step**2 / 12  # The variance of a uniform error.
        if self.key.measure not in YES_OR_NO:
            return math.sqrt(self.ours.mcse**2 * (1 + ours / theirs) + rounding)
        if self.step and round(1 / self.step) % theirs == 0:  # Every count prints exactly.
            rounding = 0
        pooled = (self.ours.hits + self.printed * theirs) / (ours + theirs)
        return math.sqrt(pooled * (1 - pooled) * (1 / ours + 1 / theirs) + rounding)

    @property
    def z(self) -> float:
        """The difference over its standard error. What cannot be judged does not pass as near."""
        if not self.difference:
            return 0.0
        is_known = math.isfinite(self.difference) and 0 < self.error < math.inf
        return self.difference / self.error if is_known else math.inf


@dataclass(frozen=True)
class Verdict:
    """How some of one test's numbers agree with the printed ones."""

    scope: str
    pairs: Sequence[Pair]
    printed: int  # How many the paper has for this test.

    @property
    def rms_z(self) -> float:
        """The root-mean-square z, which is near 1 if only chance separates the two."""
        return math.sqrt(sum(pair.z**2 for pair in self.pairs) / len(self.pairs))

    @property
    def max_z(self) -> float:
        """The largest z in size."""
        return max(abs(pair.z) for pair in self.pairs)

    @property
    def max_difference(self) -> float:
        """The largest difference, in size."""
        return max(abs(pair.difference) for pair in self.pairs)

    @property
    def agrees(self) -> bool:
        """Whether these numbers show no difference, by the rule in METHOD."""
        chance = math.sqrt(scipy.special.chdtri(len(self.pairs), RMS_RISK) / len(self.pairs))
        return self.max_z <= MAX_Z and self.rms_z <= max(MAX_RMS_Z, chance)

    @property
    def is_enough(self) -> bool:
        """Whether so many numbers and repetitions can speak for all of a test's."""
        long_enough = sum(pair.ours.repetitions >= LEAST_REPETITIONS for pair in self.pairs)
        return long_enough >= min(LEAST_FIGURES, self.printed)

    @property
    def word(self) -> str:
        """A few numbers can show a difference, but not that there is none."""
        if not self.agrees:
            return "differs"
        return "agrees" if self.is_enough else "too little to say"


class Comparison:
    """A study's measures against a paper's."""

    def __init__(self, study: Study, measures: Measures, paper: Paper) -> None:
        self.study, self.measures, self.paper = study, measures, paper
        self.pairs: dict[Key, Pair] = {}
        quantities, faults = defaultdict(list), []
        for key in measures:
            if key.measure == "failed" and key.quantity is not None:
                quantities[key.cell, key.test].append(key.quantity)
        for one in sorted(paper.figures, key=lambda one: one.cell):
            try:
                key = self._key_of(one, quantities[one.cell, one.test])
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
        candidates = [key]
        if len(quantities) == 1:
            candidates += [key._replace(quantity=name) for name in (quantities[0], None)]
        elif quantities and key.quantity is None and key.measure not in SHARES:
            raise InputError(f"{key.test} has several quantities. Name one in a column `quantity`.")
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
        pairs = [
            pair
            for key, pair in self.pairs.items()
            if key.test == test and all(key.place(name) == one for name, one in values.items())
        ]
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
        blocks = [] if self.verdict(test).agrees else self.blocks(test)
        return [block for block in blocks if not block.agrees]

    def leading(self) -> list[str]:
        """Return the test that stands for each printed one: its reading, where one was run."""
        return [
            test
            for test in self.tests
            if test not in self.paper.as_defined or test + PUBLISHED not in self.tests
        ]
