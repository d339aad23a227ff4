"""A resampling test, defined once. The library runs it whole; the pipeline asks for its p-value."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from conictest.arrays import FloatArray
from conictest.cones.base import Setting
from conictest.cones.design import Block
from conictest.errors import InputError
from conictest.inference.resampling.ranks import as_extreme, ranks
from conictest.inference.samples.sample import Sample
from conictest.inference.statistics.slack import without_slack


class Procedure(ABC):
    """A test's statistic, bound to a sample."""

    title = "Conic test"
    correction = "own"  # Of its intervals, for skew.

    def __init__(self, sample: Sample, setting: Setting) -> None:
        if sample.columns.gaps is not None:
            raise InputError(
                "Only the default test lets each column keep its own rows. A cone, or equal_var, "
                "needs the same rows in all. Leave it out, or drop the rows or columns with gaps."
            )
        self.slack = np.zeros(sample.design.p, bool)
        if setting.drop_slack:
            sample, self.slack = without_slack(sample, setting.sign)
        self.sample, self.setting = sample, setting

    @abstractmethod
    def evaluate(self, block: Block) -> tuple[FloatArray, FloatArray]:
        """Return each reflection's statistic, and its `scores`."""

    def scores(self, block: Block) -> FloatArray:
        """Return what each column counts for on its own. t rises with c, so c stands in for it."""
        return block.c

    @abstractmethod
    def describe(self, values: FloatArray) -> dict[str, Any]:
        """Return the result's fields that are this test's own, given every reflection's values."""


class Family(Procedure):
    """Several statistics, each turned into a rank among the reflections.

    A reflection's score is its best rank, with ties broken by its second best, and the score is
    calibrated on the same reflections. Every reflection is treated alike, so the test is exact.
    """

    members: list[tuple[int, str]]  # The k and the covariance of each column of values.
    by_lead = False  # See `as_extreme`.

    @abstractmethod
    def describe_member(self, k: int, covariance: str) -> dict[str, Any]:
        """Return the fields of a ConicStatistic for one member, on the observed data."""

    def describe(self, values: FloatArray) -> dict[str, Any]:
        ranked = ranks(values)
        # The leader has the best observed rank, and among equals is the most outlying.
        capped = np.minimum(values, 1e100)
        excess = (capped[0] - capped[1:].mean(axis=0)) / (capped[1:].std(axis=0) + 1e-100)
        leader = int(np.lexsort((-excess, ranked[0]))[0])
        k, covariance = self.members[leader]
        fields = self.describe_member(k, covariance)
        statistic, extreme = fields["statistic"], as_extreme(values, ranked, self.by_lead)
        # Each reflection is shown as the leader's value at that reflection's best rank.
        null = np.sort(values[:, leader])[-ranked.min(axis=1)]
        below = np.nextafter(statistic, 0)
        if self.by_lead:  # Those that top another statistic, by less, are not shown as near misses.
            lower = ranked[:, leader] > ranked[0, leader]
            below = min(below, values[lower, leader].max(initial=0))
        null = np.where(extreme, np.maximum(null, statistic), np.minimum(null, below))
        null[0] = statistic
        return fields | {
            "pvalue": int(extreme.sum()) / len(extreme),
            "null_distribution": null,
            "covariance": covariance,
            "k": k,
            "components": dict(zip(self.members, (ranked[0] / len(ranked)).tolist(), strict=True)),
            "method": f"{self.title}, {self.setting.alternative}",
        }
