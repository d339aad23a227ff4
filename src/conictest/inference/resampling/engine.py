"""Work through reflections in blocks, on one thread or several, with the same result."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Protocol, TypeVar

import numpy as np

from conictest.arrays import BoolArray, Moves
from conictest.errors import InputError
from conictest.inference.labels import Columns
from conictest.inference.resampling.schemes import ALWAYS_ALLOWED, Scheme
from conictest.options import whole_number

Value = TypeVar("Value")

BLOCK = 128  # Never tied to n_jobs, so that rounding is not either.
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
    """A caller's choices about the reflections, checked."""

    n_reflections: int
    rng: Any
    n_jobs: int
    progress: bool

    def __post_init__(self) -> None:
        self.n_reflections = whole_number("n_reflections", self.n_reflections, least=2)
        self.rng = as_generator(self.rng)
        if not isinstance(self.n_jobs, Integral) or self.n_jobs == 0:
            raise InputError(
                f"n_jobs must be a number of threads, or -1 for all. Got {self.n_jobs!r}."
            )

    def count(self, sample: Resampled) -> int:
        """Return the number of moves that `draw` will give."""
        count, n, p = sample.scheme.count(self.n_reflections), sample.n, len(sample.tested)
        most = max(ALWAYS_ALLOWED, MAX_WORK // (n * p))
        if count > most:
            raise InputError(
                f"{count:,} {sample.scheme.noun} cannot finish. The limit is {most:,} for n = {n} "
                f"and p = {p}."
            )
        return count

    def draw(self, sample: Resampled) -> Moves:
        """Return the moves. This is the only use of the random stream."""
        return sample.scheme.draw(self.count(sample), self.rng)

    def map(self, work: Callable[[Any], Value], sample: Resampled, moves: Moves) -> Iterable[Value]:
        """Yield work(block) for each block of the moves, in order."""
        runs, noun = list(sample.split(moves, BLOCK)), sample.scheme.noun

        def run(some: Moves) -> Value:
            return work(sample.block(some))

        results: Iterable[Value] = map(run, runs)
        if self.n_jobs != 1:
            from joblib import Parallel, delayed

            parallel = Parallel(self.n_jobs, backend="threading", return_as="generator")
            results = parallel(delayed(run)(some) for some in runs)
        if not self.progress:
            yield from results
            return
        from tqdm import tqdm

        with tqdm(total=len(moves), desc=noun.capitalize(), unit="", leave=False) as bar:
            for some, result in zip(runs, results, strict=True):
                bar.update(len(some))
                yield result
