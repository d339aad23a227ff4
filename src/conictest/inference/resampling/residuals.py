"""Resamplings of a model's residuals, in the form that a refit takes."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from conictest.arrays import BoolArray, Moves
from conictest.cones.design import BLOCK_ELEMENTS
from conictest.inference.labels import Columns
from conictest.inference.resampling.schemes import WHOLE_MOVES, Scheme
from conictest.solvers.refit import TILE

NO_SIGNS = np.ones((0, TILE), np.int8)
NO_SOURCES = np.empty((0, 0), np.int32)


class Resamples:
    """Some resamplings: flips, or else permutations."""

    def __init__(self, scheme: Scheme, moves: Moves) -> None:
        self.moves = moves
        self.size = len(moves)
        self._units = scheme.units.count
        sources = scheme.sources(moves)
        self.are_flips = sources is None
        # By resampling and row: whose residual that row gets.
        self.sources = NO_SOURCES if sources is None else np.ascontiguousarray(sources, np.int32)
        self._signs = None if self.are_flips else NO_SIGNS

    @property
    def signs(self) -> Moves:
        """The signs of flips, by resampling and unit."""
        # Before Python 3.12, cached_property would make threads take turns.
        if self._signs is None:
            bits = np.unpackbits(self.moves, axis=1, count=self._units, bitorder="little")
            self._signs = 1 - 2 * bits.view(np.int8)
        return self._signs

    @property
    def is_observed(self) -> BoolArray:
        """Which leave the data as they are, or flip every unit."""
        if self.are_flips:
            return np.asarray((self.signs == self.signs[:, :1]).all(axis=1))
        return np.asarray((self.sources == np.arange(self._units)).all(axis=1))


@dataclass(frozen=True, eq=False)
class Residuals:
    """A model's hypotheses, with a way to resample their residuals."""

    scheme: Scheme
    columns: Columns
    tested: BoolArray
    n: int

    def block(self, moves: Moves) -> Resamples:
        """Return some of the scheme's moves as a refit takes them."""
        return Resamples(self.scheme, moves)

    def observed(self) -> Resamples:
        """Return the block that holds only the data as they are."""
        return self.block(self.scheme.identity())

    def split(self, moves: Moves, most: int) -> Iterator[Moves]:
        """Cut moves into runs of at most `most`, or fewer where the data are large."""
        fitting = BLOCK_ELEMENTS // max(self.scheme.units.count, len(self.tested))
        size = min(most, max(fitting // WHOLE_MOVES, 1) * WHOLE_MOVES)
        return (moves[start : start + size] for start in range(0, len(moves), size))
