"""One simulated data set, with whatever several tests need of it computed once."""

import itertools
from collections.abc import Iterator
from functools import cached_property
from typing import Any

from conictest.arrays import Moves
from conictest.cones.design import Design
from conictest.inference.classical import initial_pvalue
from conictest.inference.labels import Columns
from conictest.inference.resampling.engine import Resampled
from conictest.inference.resampling.schemes import Flips
from conictest.inference.resampling.stopping import (
    BLOCK,
    FIRST_LOOKS,
    RISK,
    PValue,
    combined_pvalue,
    plain_pvalue,
    stopping_bounds,
)
from conictest.inference.rivals import Moments
from conictest.inference.samples.dependence import read_units
from conictest.inference.samples.groups import Groups
from conictest.inference.samples.sample import Sample
from conictest.inference.statistics.procedure import Family, Procedure
from conictest.simulation.draws.seeds import Draws, Stream

MOST_KEPT_BYTES = 2e8


class Replication:
    """A data set and its reflections.

    p-values above `stop_above` may be estimates, and with `both` sides those below it too.
    """

    def __init__(
        self, draws: Draws, number: int, reflections: int, stop_above: float, both: bool = False
    ) -> None:
        self.draws, self.number, self.both = draws, number, both
        self.reflections, self.stop_above = reflections, stop_above
        self.parts = list(draws.data(number).arguments.values())  # The groups.
        self.is_pair = len(self.parts) == 2
        if not self.is_pair:  # Every test needs it, so none should be charged for it.
            self.design = Design(self.parts[0])
        self._samples: dict[int | str | None, Sample] = {}
        self._groups: dict[int | str | None, Groups] = {}
        self._shared: dict[Resampled, tuple[list[Moves], list[Any]]] = {}

    @cached_property
    def design(self) -> Design:
        """Two groups with their common mean rotated out. One sample's is set at the start."""
        return self.groups().without_mean().design

    def groups(self, block_length: int | str | None = None) -> Groups:
        """Return two groups as the library's tests take them."""
        if block_length not in self._groups:
            first, second = self.parts
            self._groups[block_length] = Groups(first, second, Columns(None), None, block_length)
        return self._groups[block_length]

    def sample(self, block_length: int | str | None = None) -> Sample:
        """Return the data as the library's tests take them."""
        if block_length not in self._samples:
            scheme = Flips(read_units(self.design.data, None, block_length))
            self._samples[block_length] = Sample(self.design, Columns(None), scheme)
        return self._samples[block_length]

    def blocks(self, sample: Resampled) -> Iterator[Any]:
        """Yield the resamplings in blocks, computing each when a test first gets that far."""
        if sample not in self._shared:
            rng = self.draws.rng(self.number, Stream.REFLECTIONS)
            moves = sample.scheme.draw(self.reflections, rng)
            looks = [0, *FIRST_LOOKS, *range(BLOCK, len(moves), BLOCK)] if self.both else [0]
            parts = (moves[start:end] for start, end in itertools.pairwise([*looks, None]))
            self._shared[sample] = [run for part in parts for run in sample.split(part, BLOCK)], []
        runs, kept = self._shared[sample]
        most_kept = MOST_KEPT_BYTES / (8 * BLOCK * max(sample.n, len(sample.tested)))
        for index, moves in enumerate(runs):
            block = kept[index] if index < len(kept) else sample.block(moves)
            if index == len(kept) < most_kept:
                kept.append(block)
            yield block

    def pvalue(self, *tests: Procedure) -> PValue:
        """Return a resampling test's p-value, or the largest of several."""
        found = []
        for test in tests:
            scheme = test.sample.scheme
            total = scheme.count(self.reflections)
            # A complete list of moves is not in random order, which the bounds need.
            early = self.both and total < scheme.size
            bounds = stopping_bounds(total, self.stop_above, RISK / len(tests)) if early else {}
            runs = (test.evaluate(block)[0] for block in self.blocks(test.sample))
            found.append(
                combined_pvalue(runs, total, self.stop_above, bounds, test.break_ties_by_size)
                if isinstance(test, Family)
                else plain_pvalue(runs, total, self.stop_above, bounds)
            )
        return PValue(max(found).value, any(one.estimated for one in found))

    @cached_property
    def moments(self) -> Moments:
        """What the field's usual tests start from."""
        return Moments(self.parts)

    @cached_property
    def wald_pvalue(self) -> float:
        """Hotelling's p-value, which is also the first half of power enhancement."""
        return initial_pvalue(
            self.design, lambda: self.draws.rng(self.number, Stream.COIN).random()
        )
