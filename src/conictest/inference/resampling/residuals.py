"""Resamplings of a model's residuals, in the form that a refit takes."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from conictest.arrays import BoolArray, FloatArray, Moves
from conictest.cones.design import BLOCK_ELEMENTS
from conictest.inference.labels import Columns
from conictest.inference.resampling.schemes import Scheme
from conictest.solvers.refit import TILE

NO_SIGNS, NO_SOURCES = np.ones((0, TILE)), np.empty((0, 0), np.int32)


class Resamples(NamedTuple):
    """Some resamplings: flips, or else permutations."""

    size: int
    signs: FloatArray  # By resampling and unit.
    sources: Moves  # By resampling and row: whose residual that row gets.

    @property
    def are_flips(self) -> bool:
        """Whether the moves are changes of sign."""
        return not len(self.sources)


@dataclass(frozen=True, eq=False)
class Residuals:
    """A model's hypotheses, with a way to resample their residuals."""

    scheme: Scheme
    columns: Columns
    tested: BoolArray
    n: int

    def block(self, moves: Moves) -> Resamples:
        """Return some of the scheme's moves as a refit takes them."""
        if (sources := self.scheme.sources(moves)) is not None:
            return Resamples(len(moves), NO_SIGNS, np.ascontiguousarray(sources, np.int32))
        count = self.scheme.units.count
        bits = np.unpackbits(moves, axis=1, count=count, bitorder="little")
        return Resamples(len(moves), np.where(bits, -1.0, 1.0), NO_SOURCES)

    def observed(self) -> Resamples:
        """Return the block that holds only the data as they are."""
        return self.block(self.scheme.identity())

    def split(self, moves: Moves, most: int) -> Iterator[Moves]:
        """Cut moves into runs of at most `most`, or fewer where the data are large."""
        fitting = BLOCK_ELEMENTS // max(self.scheme.units.count, len(self.tested))
        size = min(most, max(fitting // TILE, 1) * TILE)
        return (moves[start : start + size] for start in range(0, len(moves), size))
