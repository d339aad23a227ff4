"""A resampling test, defined once. The library runs it whole; the pipeline asks for its p-value."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from conictest.arrays import BoolArray, FloatArray
from conictest.cones.base import Setting
from conictest.cones.search import Optimum, Search
from conictest.errors import InputError
from conictest.inference.labels import Columns
from conictest.inference.resampling.engine import Resampled
from conictest.inference.resampling.ranks import Ranking, ranks
from conictest.inference.resampling.stopping import Bounds, PValue, combined_pvalue, plain_pvalue
from conictest.inference.results.classes import ConicStatistic

Member = tuple[int, str]  # A statistic's k, and its covariance or set of columns.


@dataclass(frozen=True)
class Evidence:
    """What a test found, once it has seen all of its resamplings."""

    leader: ConicStatistic  # The statistic that carried it.
    pvalue: float
    null_distribution: FloatArray
    method: str
    covariance: str
    k: int | None = None
    components: dict[Member, float] | None = None


def describe_optimum(best: Optimum, search: Search, columns: Columns) -> ConicStatistic:
    """Return a search's optimum with the caller's names."""
    return ConicStatistic(
        statistic=best.statistic,
        weights=columns.label(best.weights + 0.0),  # Adding zero turns -0.0 into 0.0.
        support=columns.at(best.weights != 0),
        optimal=search.proven or best.statistic == np.inf,
        solver=search.solver,
    )


class Procedure(ABC):
    """A test's statistic, bound to what is resampled. `slack` marks what it has set aside."""

    title = "Conic test"
    # Gaps, or rows with equal regressors, can leave fewer distinct resamplings than a scheme has
    # moves. These are the smallest p-values that those allow: of the test, and of each hypothesis.
    least_pvalue: float = 0.0
    least_pvalues: FloatArray | float = 0.0

    def __init__(self, sample: Resampled, setting: Setting, slack: BoolArray | None = None) -> None:
        self.sample = sample
        self.setting = setting
        self.slack = np.zeros(len(sample.tested), bool) if slack is None else slack

    @abstractmethod
    def evaluate(self, block: Any) -> tuple[FloatArray, FloatArray]:
        """Return each resampling's statistic, and its scores.

        A score is what a hypothesis counts for on its own, with the sign of its estimate.
        """

    def checked(self, block: Any) -> tuple[FloatArray, FloatArray]:
        """Return the same, or stop. Nothing reaches a NaN, which would give the least p-value."""
        values, scores = self.evaluate(block)
        if np.isnan(values).any():
            raise InputError(
                f"The statistic is NaN for the data or some of their {self.sample.scheme.noun}, so "
                "there is no p-value. If the numbers are very large or very small, rescale them."
            )
        return values, scores

    @abstractmethod
    def observed_scores(self) -> FloatArray:
        """Return the scores of the data as they are."""

    @abstractmethod
    def describe(self, values: FloatArray) -> Evidence:
        """Return the outcome, given every resampling's values."""

    def pvalue(
        self, runs: Iterable[FloatArray], total: int, stop_above: float, bounds: Bounds
    ) -> PValue:
        """Return only the p-value, reading no more runs of values than its decision takes."""
        return plain_pvalue(runs, total, stop_above, bounds)


class Family(Procedure):
    """Several statistics, each turned into a rank among the resamplings.

    A resampling's score is its best rank, with ties broken by its second best, and the score is
    calibrated on the same resamplings. All are treated alike, so the test is exact.
    """

    members: list[Member]  # One for each column of values.
    ranking = Ranking()

    @abstractmethod
    def describe_member(self, k: int, covariance: str) -> ConicStatistic:
        """Return one member on the observed data."""

    def pvalue(
        self, runs: Iterable[FloatArray], total: int, stop_above: float, bounds: Bounds
    ) -> PValue:
        return combined_pvalue(runs, total, stop_above, bounds, self.ranking)

    def describe(self, values: FloatArray) -> Evidence:
        ranked = ranks(values)
        ranking = self.ranking
        compared = ranking.handicapped(ranked)
        # The leader has the best observed rank, and among equals is the most outlying.
        place = int(np.lexsort((-ranking.leads(values[0], values[1:]), compared[0]))[0])
        k, covariance = self.members[place]
        leader = self.describe_member(k, covariance)
        statistic = leader.statistic
        extreme = ranking.as_extreme(values, ranked)
        # Each resampling is shown as the leader's value at that resampling's best rank.
        top = ranked.min()
        handicap = np.broadcast_to(ranking.handicaps, len(self.members))[place]
        best = top + (compared.min(axis=1) - top) // handicap
        null = np.sort(values[:, place])[-np.minimum(best, len(values))]
        below = np.nextafter(statistic, 0)
        if ranking.by_lead:
            # Those that top another statistic, by less, are no near misses.
            lower = ranked[:, place] > ranked[0, place]
            below = min(below, values[lower, place].max(initial=0))
        null = np.where(extreme, np.maximum(null, statistic), np.minimum(null, below))
        null[0] = statistic
        components = dict(zip(self.members, (ranked[0] / len(ranked)).tolist(), strict=True))
        method = f"{self.title}, {self.setting.alternative}"
        pvalue = int(extreme.sum()) / len(extreme)
        return Evidence(leader, pvalue, null, method, covariance, k, components)
