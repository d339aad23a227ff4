"""Resampling by permutation: of two groups' labels, or of any regressors' rows."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from conictest.arrays import FloatArray, Moves
from conictest.cones.design import Block
from conictest.inference.resampling.schemes import (
    Scheme,
    Units,
    pieces,
    within_limit,
)
from conictest.solvers.signed_sums import signed_sums


def least_permuted_pvalue(sizes: Sequence[int], two_sided: bool) -> float:
    """Return the p-value of the most extreme way to share rows out among groups of these sizes."""
    ways = 1
    rows = 0
    for size in sizes:
        rows += size
        ways *= math.comb(rows, min(size, rows - size, 64))
        if ways >= 2**64:
            return 2.0**-64
    has_mirror_image = two_sided and len(sizes) == 2 and sizes[0] == sizes[1]
    return (1 + has_mirror_image) / ways


def shuffled(row: Moves, numbers: range, rng: np.random.Generator) -> Moves:
    """Return a permutation of a vector for each of some numbers. Number 0 is the identity."""
    orders = np.tile(row, (len(numbers), 1))
    moved = orders[1:] if 0 in numbers else orders
    rng.permuted(moved, axis=1, out=moved)
    return orders


class Relabelled(Block):
    """Some permutations. Bit i of a move puts row i in the second group.

    A vector must take one value in each group, so its first and last entries are all that count.
    `products` leaves out its midpoint, so that must be zero, or else the columns centred.
    """

    def moved(self, vector: FloatArray) -> FloatArray:
        bits = np.unpackbits(self.moves, axis=1, count=len(vector), bitorder="little")
        return np.where(bits, vector[-1], vector[0])

    def products(self, vector: FloatArray, unit: FloatArray) -> FloatArray:
        half = (vector[0] - vector[-1]) / 2
        return signed_sums(unit, np.full(len(unit), half), self.moves)


class Relabellings(Scheme):
    """The first `first` rows are one group. Relabelling is exact if all rows are exchangeable."""

    noun = "permutations"
    block = Relabelled

    def __init__(self, units: Units, first: int) -> None:
        super().__init__(units)
        self.second = np.arange(units.count) >= first
        self.first = first

    @property
    def size(self) -> int:
        smaller = min(self.first, self.units.count - self.first)
        return min(math.comb(self.units.count, min(smaller, 64)), 2**64)

    def least_pvalue(self, two_sided: bool) -> float:
        return least_permuted_pvalue([self.first, self.units.count - self.first], two_sided)

    def count(self, wanted: int) -> int:
        return within_limit(self.units.count, min(wanted, self.size))

    def draw(self, wanted: int, rng: np.random.Generator) -> Iterator[Moves]:
        count = self.count(wanted)
        n = self.units.count
        everything = itertools.combinations(range(n), self.first)
        for numbers in pieces(count, n):
            shape = len(numbers), n
            if count == self.size:
                second = np.ones(shape, bool)
                chosen = np.array(list(itertools.islice(everything, len(numbers))))
                np.put_along_axis(second, chosen, False, axis=1)
            else:
                second = rng.permuted(np.broadcast_to(self.second, shape), axis=1)
                if 0 in numbers:
                    second[0] = self.second
            yield np.ascontiguousarray(np.packbits(second, axis=1, bitorder="little"))

    def identity(self) -> Moves:
        return np.packbits(self.second[None], axis=1, bitorder="little")

    def sources(self, moves: Moves) -> Moves:
        bits = np.unpackbits(moves, axis=1, count=self.units.count, bitorder="little")
        sources = np.empty(bits.shape, np.int32)
        for some in pieces(len(bits), 8 * self.units.count, multiple=1):
            rows = slice(some.start, some.stop)
            sources[rows] = np.argsort(bits[rows], axis=1, kind="stable")
        return sources


class Shuffles(Scheme):
    """The residuals change places (Freedman and Lane 1983). They need be alike, not symmetric."""

    noun = "permutations"

    @property
    def size(self) -> int:
        return min(math.factorial(min(self.units.count, 21)), 2**64)

    def count(self, wanted: int) -> int:
        return within_limit(self.units.count, min(wanted, self.size))

    def draw(self, wanted: int, rng: np.random.Generator) -> Iterator[Moves]:
        count = self.count(wanted)
        rows = np.arange(self.units.count, dtype=np.int32)
        if count == self.size:
            yield np.array(list(itertools.permutations(rows)))
            return
        for numbers in pieces(count, rows.nbytes):
            yield shuffled(rows, numbers, rng)

    def identity(self) -> Moves:
        return np.arange(self.units.count, dtype=np.int32)[None]

    def sources(self, moves: Moves) -> Moves:
        return moves
