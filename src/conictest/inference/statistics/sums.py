"""Sums of the k largest squared t, for several k and on several sets of columns."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from conictest.arrays import FloatArray
from conictest.cones.base import Setting
from conictest.cones.design import Block
from conictest.errors import InputError
from conictest.inference.resampling.ranks import Ranking
from conictest.inference.results.classes import ConicStatistic
from conictest.inference.samples.sample import Sample
from conictest.inference.statistics.decorrelate import UnitColumns, decorrelated
from conictest.inference.statistics.procedure import Family
from conictest.inference.statistics.slack import without_slack
from conictest.inference.threads import one_blas_thread
from conictest.solvers.largest import largest_sums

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

    @cached_property
    def _observed(self) -> dict[str, FloatArray]:
        return dict(zip(self.sizes, self.squares(self.sample.observed()), strict=True))

    def observed_scores(self) -> FloatArray:
        return np.asarray(self._observed[PLAIN][0])

    def _sums(self, squares: FloatArray, sizes: list[int]) -> FloatArray:
        return largest_sums(self.setting.orient(squares), np.array(sizes), self.setting.mirror)

    def evaluate(self, block: Any) -> tuple[FloatArray, FloatArray]:
        sums = []
        for (name, sizes), squares in zip(self.sizes.items(), self.squares(block), strict=True):
            if name == PLAIN:
                scores = squares
            sums.append(self._sums(squares, sizes))
        return np.sqrt(np.hstack(sums) / self.rows), scores

    def describe_member(self, k: int, covariance: str) -> ConicStatistic:
        observed = self._observed[covariance]
        sizes = self.sizes[covariance]
        columns = self.sample.columns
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
        self.design = design
        self.sets = {PLAIN: UnitColumns(design.unit, design.scale * design.nonzero)}
        # Decorrelated columns weigh the old ones with both signs, so they have no one-sided form.
        if not setting.sign:
            with one_blas_thread():
                self.sets |= decorrelated(design.data)
        counts = {name: int(np.count_nonzero(one.lengths)) for name, one in self.sets.items()}
        self.try_sets(counts, design.n)

    def _correlations(self, block: Block, name: str) -> FloatArray:
        return (
            block.c if name == PLAIN else block.products(self.design.target, self.sets[name].unit)
        )

    def squares(self, block: Block) -> Iterator[FloatArray]:
        for name in self.sets:
            c = self._correlations(block, name)
            yield (self.design.n - 2) * c * np.abs(c) / np.maximum(1 - c * c, LEAST_LEFT)

    def spreads(self, name: str) -> FloatArray:
        c = self._correlations(self.sample.observed(), name)[0, : self.design.p]
        left = np.maximum(1 - c * c, LEAST_LEFT)
        return np.asarray(self.sets[name].lengths * np.sqrt(left / self.design.n))
