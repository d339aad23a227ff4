"""Work through reflections in blocks, on one thread or several, with the same result."""

import functools
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from numbers import Integral
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from conictest.arrays import ByteArray
from conictest.cones.design import Block, Design
from conictest.errors import InputError
from conictest.inference.inputs import as_generator
from conictest.inference.reflections import count_reflections, draw_reflections
from conictest.options import whole_number

Value = TypeVar("Value")

BLOCK = 128  # Never tied to n_jobs, so that rounding is not either.
MAX_WORK = 10**13  # Reflections times n times p: some hours of forward selection.


@functools.cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def one_blas_thread() -> AbstractContextManager[Any]:
    """Keep BLAS to one thread, so that n_jobs alone sets how many cores are used."""
    limit: AbstractContextManager[Any] = _thread_pools().limit(limits=1, user_api="blas")
    return limit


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

    def count(self, design: Design) -> int:
        """Return the number of reflections that `map` will use."""
        count = count_reflections(design.n, self.n_reflections)
        most = max(1000, MAX_WORK // (design.n * design.p))
        if count > most:
            raise InputError(
                f"{count:,} reflections cannot finish. The limit is {most:,} for n = {design.n} "
                f"and p = {design.p}."
            )
        return count

    def map(self, work: Callable[[Block], Value], design: Design) -> Iterable[Value]:
        """Draw the reflections, and yield work(block) for each block in order."""
        runs = list(design.split(draw_reflections(design.n, self.count(design), self.rng), BLOCK))

        def run(flips: ByteArray) -> Value:
            return work(Block(design, flips))

        results: Iterable[Value] = map(run, runs)
        if self.n_jobs != 1:
            from joblib import Parallel, delayed

            parallel = Parallel(self.n_jobs, backend="threading", return_as="generator")
            results = parallel(delayed(run)(flips) for flips in runs)
        if not self.progress:
            yield from results
            return
        from tqdm import tqdm

        with tqdm(total=self.count(design), desc="Reflections", unit="", leave=False) as bar:
            for flips, result in zip(runs, results, strict=True):
                bar.update(len(flips))
                yield result
