"""Resampling by permutation: of two groups' labels, or of any regressors' rows."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from conictest.arrays import FloatArray, Moves
from conictest.cones.design import Block
from conictest.errors import InputError
from conictest.inference.resampling.schemes import (
    ALWAYS_ALLOWED,
    BYTES_AT_A_TIME,
    Scheme,
    Units,
    count_reflections,
)
from conictest.solvers.signed_sums import signed_sums

MOST_ORDERS = 5 * 10**8  # Permutations times rows. Each takes four bytes.


def least_permuted_pvalue(sizes: Sequence[int], two_sided: bool) -> float:
    """Return the p-value of the most extreme way to share rows out among groups of these sizes."""
    ways, rows = 1, 0
    for size in sizes:
        rows += size
        ways *= math.comb(rows, min(size, rows - size, 64))
        if ways >= 2**64:
            return 2.0**-64
    has_mirror_image = two_sided and len(sizes) == 2 and sizes[0] == sizes[1]
    return (1 + has_mirror_image) / ways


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

    noun, block = "permutations", Relabelled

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
        return count_reflections(self.units.count, min(wanted, self.size))

    def draw(self, wanted: int, rng: np.random.Generator) -> Moves:
        count, n, parts = self.count(wanted), self.units.count, []
        everything = itertools.combinations(range(n), self.first)
        for rows in np.array_split(np.arange(count), min(count, 1 + count * n // BYTES_AT_A_TIME)):
            if count == self.size:
                second = np.ones((len(rows), n), bool)
                chosen = np.array(list(itertools.islice(everything, len(rows))))
                np.put_along_axis(second, chosen, False, axis=1)
            else:
                second = rng.permuted(np.broadcast_to(self.second, (len(rows), n)), axis=1)
                second[rows == 0] = self.second
            parts.append(np.packbits(second, axis=1, bitorder="little"))
        return np.ascontiguousarray(np.vstack(parts))

    def identity(self) -> Moves:
        return np.packbits(self.second[None], axis=1, bitorder="little")

    def sources(self, moves: Moves) -> Moves:
        bits = np.unpackbits(moves, axis=1, count=self.units.count, bitorder="little")
        return np.argsort(bits, axis=1, kind="stable")


class Shuffles(Scheme):
    """The residuals change places (Freedman and Lane 1983). They need be alike, not symmetric."""

    noun = "permutations"

    @property
    def size(self) -> int:
        return min(math.factorial(min(self.units.count, 21)), 2**64)

    def count(self, wanted: int) -> int:
        count, most = min(wanted, self.size), max(ALWAYS_ALLOWED, MOST_ORDERS // self.units.count)
        if count > most:
            raise InputError(f"{count:,} permutations do not fit in memory. The limit is {most:,}.")
        return count

    def draw(self, wanted: int, rng: np.random.Generator) -> Moves:
        count, rows = self.count(wanted), np.arange(self.units.count, dtype=np.int32)
        if count == self.size:
            return np.array(list(itertools.permutations(rows)))
        orders = np.tile(rows, (count, 1))
        rng.permuted(orders[1:], axis=1, out=orders[1:])
        return orders

    def identity(self) -> Moves:
        return np.arange(self.units.count, dtype=np.int32)[None]

    def sources(self, moves: Moves) -> Moves:
        return moves
