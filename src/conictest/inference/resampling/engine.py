"""The one loop over resamplings. It serves the tests, their intervals and the simulations.

It works in blocks, on one thread or several, with the same result. A reader may stop at any block.
"""

import itertools
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import Any, Protocol, TypeVar

import numpy as np

from conictest.arrays import BoolArray, Moves
from conictest.errors import InputError
from conictest.inference.labels import Columns
from conictest.inference.resampling.schemes import ALWAYS_ALLOWED, Scheme
from conictest.inference.resampling.stopping import BETWEEN_LOOKS, Stopping
from conictest.options import whole_number

Value = TypeVar("Value")

BLOCK = 128  # Never tied to n_jobs, so that rounding is not either.
BLOCK_COLUMNS = 1024  # With fewer rows and columns, blocks grow to as many numbers.
MOST_SHARED_BYTES = 2e8  # Of the blocks that a simulation's tests share.
MOVES_IN_SEED = 64  # The intervals' seed is a checksum of the test's first moves.
MAX_WORK = 10**13  # Reflections times n times p: some hours of forward selection.


class Resampled(Protocol):
    """Some hypotheses, with the data that a scheme resamples for them."""

    @property
    def scheme(self) -> Scheme: ...

    @property
    def columns(self) -> Columns: ...

    @property
    def tested(self) -> BoolArray:
        """Which hypotheses take part."""

    @property
    def n(self) -> int:
        """The number of rows."""

    def block(self, moves: Moves) -> Any:
        """Return some of the scheme's moves, in the form that a statistic takes."""

    def observed(self) -> Any:
        """Return the block that holds only the data as they are."""

    def split(self, moves: Moves, most: int) -> Iterator[Moves]:
        """Cut moves into runs of at most `most`, or fewer where the data are large."""


def _block_size(sample: Resampled) -> int:
    """A small sample takes longer blocks, or the calls would cost more than the arithmetic."""
    return BLOCK * max(BLOCK_COLUMNS // max(sample.n, len(sample.tested), BLOCK), 1)


def as_generator(rng: Any) -> np.random.Generator:
    """Return a generator from None, a seed or a generator."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InputError(
            f"rng must be None, a non-negative whole number or a NumPy Generator. Got {rng!r}."
        ) from None


@dataclass
class Resampling:
    """A caller's choices about the resamplings, checked, and the moves that they give.

    A simulation gives `stopping`. Its tests of one sample then share their blocks.
    """

    n_reflections: int
    rng: Any
    n_jobs: int = 1
    progress: bool = False
    stopping: Stopping | None = None

    def __post_init__(self) -> None:
        self.n_reflections = whole_number("n_reflections", self.n_reflections, least=2)
        self.rng = as_generator(self.rng)
        if not isinstance(self.n_jobs, Integral) or self.n_jobs == 0:
            raise InputError(
                f"n_jobs must be a number of threads, or -1 for all. Got {self.n_jobs!r}."
            )
        self._first_state: Any = self.rng.bit_generator.state
        self._seeds: dict[Resampled, int] = {}
        self._runs: dict[Resampled, list[Moves]] = {}  # A simulation's tests share these.
        self._shared: dict[tuple[Resampled, int], Any] = {}

    def count(self, sample: Resampled) -> int:
        """Return the number of moves that a sample gets."""
        count = sample.scheme.count(self.n_reflections)
        n = sample.n
        p = len(sample.tested)
        most = max(ALWAYS_ALLOWED, MAX_WORK // (n * p))
        if count > most:
            raise InputError(
                f"{count:,} {sample.scheme.noun} cannot finish. The limit is {most:,} for n = {n} "
                f"and p = {p}."
            )
        return count

    def _drawn(self, sample: Resampled) -> Iterator[Moves]:
        """Return a sample's moves, some at a time. This is the only use of the random stream.

        Every sample starts from the same random state, so no test depends on another. Here and
        below, no loop variable keeps the last moves alive while the next are drawn.
        """
        self.rng.bit_generator.state = self._first_state
        checksum = 0
        wanted = MOVES_IN_SEED

        def noted(moves: Moves) -> Moves:
            nonlocal checksum, wanted
            for move in moves[:wanted]:
                checksum = zlib.crc32(move.data, checksum)
                wanted -= 1
            self._seeds[sample] = sample.scheme.seed_after(checksum, self.rng)
            return moves

        return map(noted, sample.scheme.draw(self.count(sample), self.rng))

    def seed_after(self, sample: Resampled) -> int:
        """Return the seed for the intervals of a sample whose moves have all been drawn."""
        return self._seeds[sample]

    def runs(self, sample: Resampled) -> Iterable[Moves]:
        """Return the moves of each block. Only a simulation holds all of them at once."""
        if self.stopping is None:
            split = partial(sample.split, most=_block_size(sample))
            return itertools.chain.from_iterable(map(split, self._drawn(sample)))
        if sample not in self._runs:
            parts = self.stopping.between_looks(np.vstack(list(self._drawn(sample))))
            runs = (run for part in parts for run in sample.split(part, BETWEEN_LOOKS))
            self._runs[sample] = list(runs)
        return self._runs[sample]

    def _block(self, sample: Resampled, index: int, moves: Moves) -> Any:
        if (sample, index) in self._shared:
            return self._shared[sample, index]
        block = sample.block(moves)
        bytes_so_far = index * BETWEEN_LOOKS * 8 * max(sample.n, len(sample.tested))
        if self.stopping is not None and bytes_so_far < MOST_SHARED_BYTES:
            self._shared[sample, index] = block
        return block

    def map(self, work: Callable[[Any], Value], sample: Resampled) -> Iterator[Value]:
        """Yield work(block) for each block of a sample's moves, in order."""

        def run(index: int, moves: Moves) -> tuple[int, Value]:
            return len(moves), work(self._block(sample, index, moves))

        runs = self.runs(sample)
        results: Iterable[tuple[int, Value]] = map(run, itertools.count(), runs)
        if self.n_jobs != 1:
            from joblib import Parallel, delayed

            parallel = Parallel(self.n_jobs, backend="threading", return_as="generator")
            results = parallel(map(delayed(run), itertools.count(), runs))
        if not self.progress:
            yield from (result for _, result in results)
            return
        from tqdm import tqdm

        noun = sample.scheme.noun.capitalize()
        with tqdm(total=self.count(sample), desc=noun, unit="", leave=False) as bar:
            for count, result in results:
                bar.update(count)
                yield result
