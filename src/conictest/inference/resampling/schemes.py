"""How the data may be resampled under the null hypothesis. What is tested is a separate choice."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import scipy

from conictest.arrays import BoolArray, ByteArray, FloatArray, IntArray, Moves
from conictest.cones.design import Block
from conictest.errors import InputError
from conictest.inference.resampling.timeline import AS_GIVEN, Timeline
from conictest.options import MAX_REFLECTIONS

MAX_SIGNS = 10**10  # They take a bit each.
ALWAYS_ALLOWED = 1000  # The default number of moves is never refused.
BYTES_AT_A_TIME = 10**7  # Of moves, as they are drawn.
# Moves come in multiples of this. So they fill the kernels' vectors, and whole words of the random
# stream, which then gives the same moves however they are cut.
WHOLE_MOVES = 32
MAY_REPEAT = 128  # Units. Among the flips of more, no two are ever the same by chance.


def pieces(count: int, bytes_each: int, multiple: int = WHOLE_MOVES) -> Iterator[range]:
    """Yield the numbers of so many moves, as many at a time as may be held."""
    step = max(BYTES_AT_A_TIME // bytes_each // multiple, 1) * multiple
    for start in range(0, count, step):
        yield range(start, min(start + step, count))


@dataclass(frozen=True, eq=False)
class Units:
    """The independent parts of a sample: its rows, or clusters or blocks of them."""

    count: int
    noun: str = "rows"
    labels: IntArray | None = None  # Each row's unit, from 0, where a unit is more than a row.
    block_length: int | None = None
    timeline: Timeline = AS_GIVEN  # Of the rows.
    are_independent: bool = False  # Whether the caller has said so, with blocks of one row.
    column: str = ""  # The name of the clusters' labels, if they have one.

    def totals(self, matrix: FloatArray, weights: FloatArray | None = None) -> FloatArray:
        """Return the weighted sum of the rows in each unit."""
        weights = np.ones(matrix.shape[0]) if weights is None else weights
        if self.labels is None:
            return matrix if (weights == 1).all() else matrix * weights[:, None]
        starts = np.arange(len(weights) + 1)  # One entry in each column.
        summed: FloatArray = scipy.sparse.csc_array((weights, self.labels, starts)) @ matrix
        return summed

    def summed(self, lost: int = 0) -> "Units":
        """Return the same units once each is a single row, and `lost` of them are used up."""
        return Units(self.count - lost, self.noun, None, self.block_length, column=self.column)

    def among(self, rows: BoolArray) -> "Units":
        """Return the units of some rows. Clusters are numbered as they appear."""
        timeline = self.timeline.among(rows)
        if self.labels is None:
            return replace(self, count=int(rows.sum()), timeline=timeline)
        _, firsts, codes = np.unique(self.labels[rows], return_index=True, return_inverse=True)
        if self.block_length is None:
            codes = np.argsort(np.argsort(firsts))[codes]
        labels = codes if len(firsts) < len(codes) else None
        return replace(self, count=len(firsts), labels=labels, timeline=timeline)

    def __str__(self) -> str:
        length = f" of {self.block_length}" if self.block_length else ""
        return f"{self.count} {self.noun}{length}"


class Scheme(ABC):
    """A set of moves, each as likely under the null as the data themselves. It yields responses."""

    noun: str  # What its moves are called.
    block: type[Block] = Block  # What its moves do to a cone's design.

    def __init__(self, units: Units) -> None:
        self.units = units

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of distinct moves, or 2^64 if there are more."""

    @abstractmethod
    def count(self, wanted: int) -> int:
        """Return how many moves `draw` yields, or refuse a number that cannot finish."""

    @abstractmethod
    def draw(self, wanted: int, rng: np.random.Generator) -> Iterator[Moves]:
        """Yield moves, some at a time and the identity first. It yields all if no more exist."""

    def seed_after(self, checksum: int, rng: np.random.Generator) -> int:
        """Return the seed of a test's intervals, given a checksum of its first moves."""
        return checksum

    def least_pvalue(self, two_sided: bool) -> float:
        """Return the p-value of the most extreme move, if all were used."""
        return 1 / self.size

    def identity(self) -> Moves:
        """Return the one move that leaves the data as they are."""
        rows = self.units.count if self.units.labels is None else len(self.units.labels)
        return np.zeros((1, -(-rows // 8)), np.uint8)

    def sources(self, moves: Moves) -> Moves | None:
        """Return whose values each row gets under each permutation, or None for flips."""
        return None


def within_limit(n: int, count: int) -> int:
    """Return a number of moves of n rows, or refuse one that cannot finish."""
    most = min(MAX_REFLECTIONS, max(ALWAYS_ALLOWED, MAX_SIGNS // n))
    if count > most:
        raise InputError(
            f"{count:,} reflections cannot finish. The limit is {most:,} for n = {n}, "
            "and 10,000 already give a p-value near .05 to within .005."
        )
    return count


def _random_flips(n: int, numbers: range, rng: np.random.Generator) -> ByteArray:
    """Return the flips with some numbers. Number 0 is the identity."""
    flips = rng.integers(0, 256, (len(numbers), -(-n // 8)), dtype=np.uint8)
    flips[:, -1] &= 0xFF >> (-n % 8)
    if 0 in numbers:
        flips[0] = 0
    return flips


def draw_reflections(n: int, wanted: int, rng: np.random.Generator) -> ByteArray:
    """Return distinct reflections, the identity first, or all 2^n if that is no more than wanted.

    Bit i of a row, counted from the lowest bit of its first byte, says that row i is negated.
    """
    count = within_limit(n, min(wanted, 2 ** min(n, 64)))
    size = -(-n // 8)
    if n <= 62:
        codes = np.arange(count, dtype="<u8")
        if count < 2**n:
            codes[1:] = 1 + rng.choice(2**n - 1, count - 1, replace=False)
        return np.ascontiguousarray(codes.view(np.uint8).reshape(count, 8)[:, :size])
    while True:
        flips = _random_flips(n, range(count), rng)
        starts = np.sort(np.ascontiguousarray(flips[:, :8]).view("<u8")[:, 0])
        if np.diff(starts).all():  # A repeat has probability below 1e-5.
            return flips


class Flips(Scheme):
    """Each unit keeps or changes its sign. That is exact for independent, symmetric units."""

    noun = "reflections"

    @property
    def size(self) -> int:
        return int(2 ** min(self.units.count, 64))

    def least_pvalue(self, two_sided: bool) -> float:
        return (1 + two_sided) / self.size  # A flip ties with its mirror image.

    def count(self, wanted: int) -> int:
        labels = self.units.labels
        rows = self.units.count if labels is None else len(labels)
        return within_limit(rows, min(wanted, self.size))

    def _of_units(self, wanted: int, rng: np.random.Generator) -> Iterator[Moves]:
        n = self.units.count
        if n <= MAY_REPEAT:
            yield draw_reflections(n, wanted, rng)
            return
        for numbers in pieces(self.count(wanted), n // 8):
            yield _random_flips(n, numbers, rng)

    def draw(self, wanted: int, rng: np.random.Generator) -> Iterator[Moves]:
        labels = self.units.labels
        for flips in self._of_units(wanted, rng):
            if labels is None:
                yield flips
                continue
            for some in pieces(len(flips), len(labels)):
                by_unit = np.unpackbits(flips[some], axis=1, bitorder="little")
                yield np.packbits(by_unit.take(labels, 1), axis=1, bitorder="little")
