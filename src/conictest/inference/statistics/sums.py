"""Sums of the k largest squared t, for several k and on several sets of columns."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from conictest.arrays import FloatArray
from conictest.cones.base import Setting
from conictest.cones.design import Block
from conictest.errors import InputError
from conictest.inference.resampling.ranks import Ranking
from conictest.inference.results.classes import ConicStatistic
from conictest.inference.samples.sample import Sample
from conictest.inference.statistics.decorrelate import decorrelated
from conictest.inference.statistics.procedure import Family
from conictest.inference.statistics.slack import without_slack
from conictest.inference.threads import one_blas_thread
from conictest.solvers.largest import largest_usable

# With all columns, these span sparse to dense in steps of about four, which lose little power.
SIZES = (1, 5, 20)
PLAIN = "diagonal"  # The set of the columns as they are.
LEAST_LEFT = 1e-16  # Of a unit column's variance. With it, an exact fit has a finite t.


class Sums(Family):
    """A family with a member for each k and each set. The plain set comes first."""

    ranking = Ranking(by_lead=True)

    def try_sets(self, counts: Mapping[str, int], rows: int) -> None:
        """Make the members, for sets with so many columns. A sum is put on T's scale by `rows`."""
        self.rows = rows
        self.sizes = {
            name: sorted({min(k, max(count, 1)) for k in (*SIZES, max(count, 1))})
            for name, count in counts.items()
        }
        self.members = [(k, name) for name, ks in self.sizes.items() for k in ks]

    @abstractmethod
    def squares(self, block: Any) -> Iterator[FloatArray]:
        """Yield, for each set in turn, the signed squared t of each resampling and column."""

    @abstractmethod
    def spreads(self, name: str) -> FloatArray:
        """Return the standard deviations of a set's columns, which scale the weights."""

    def scores(self, block: Any) -> FloatArray:
        return next(self.squares(block))

    def _sums(self, squares: FloatArray, sizes: list[int]) -> FloatArray:
        squares, mirror = self.setting.orient(squares), self.setting.mirror
        usable = np.abs(squares) if mirror else np.maximum(squares, 0.0)
        whole: FloatArray = usable.sum(axis=1, keepdims=True)
        if len(sizes) == 1:
            return whole
        top = largest_usable(squares, sizes[-2], mirror).cumsum(axis=1)
        return np.hstack([top[:, [k - 1 for k in sizes[:-1]]], whole])

    def evaluate(self, block: Any) -> tuple[FloatArray, FloatArray]:
        sums = []
        for (name, sizes), squares in zip(self.sizes.items(), self.squares(block), strict=True):
            if name == PLAIN:
                scores = squares
            sums.append(self._sums(squares, sizes))
        return np.sqrt(np.hstack(sums) / self.rows), scores

    def describe_member(self, k: int, covariance: str) -> ConicStatistic:
        by_set = zip(self.sizes, self.squares(self.sample.observed()), strict=True)
        observed = next(squares for name, squares in by_set if name == covariance)
        sizes, columns = self.sizes[covariance], self.sample.columns
        squares = observed[0, : len(self.sample.tested)]
        h = np.sign(squares) * np.sqrt(np.abs(squares)) * (self.setting.sign * squares >= 0)
        h[np.argsort(-np.abs(h), kind="stable")[k:]] = 0.0
        weights = h / (np.linalg.norm(h) or 1.0) / np.where(h != 0, self.spreads(covariance), 1.0)
        return ConicStatistic(
            statistic=float(np.sqrt(self._sums(observed, sizes)[0, sizes.index(k)] / self.rows)),
            weights=columns.label(weights + 0.0),
            support=columns.at(weights != 0),
            optimal=True,
            solver="closed form",
        )


class PooledSums(Sums):
    """The sums of the pooled t. They suit permutations of groups that are alike."""

    title = "Permutation test of pooled t-statistics"

    def __init__(self, sample: Sample, setting: Setting) -> None:
        sample, slack = without_slack(sample, setting)
        super().__init__(sample, setting, slack)
        design = sample.design
        if not design.nonzero_count:
            raise InputError(
                f"Every column sums to zero in each of the {sample.scheme.units}, so there is "
                "nothing to test."
            )
        # Decorrelated columns weigh the old ones with both signs, so they have no one-sided form.
        with one_blas_thread():
            self.sets = {PLAIN: design} | ({} if setting.sign else decorrelated(design, design))
        self.try_sets({name: one.nonzero_count for name, one in self.sets.items()}, design.n)

    def squares(self, block: Block) -> Iterator[FloatArray]:
        for design in self.sets.values():
            c = block.on(design).c
            yield (design.n - 2) * c * np.abs(c) / np.maximum(1 - c * c, LEAST_LEFT)

    def spreads(self, name: str) -> FloatArray:
        design = self.sets[name]
        left = np.maximum(1 - design.observed().c[0, : design.p] ** 2, LEAST_LEFT)
        return np.asarray(design.scale * np.sqrt(left / design.n))
