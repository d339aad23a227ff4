"""A test that needs no k and no guess about the covariance. It is not from the paper.

Several sparse statistics are each turned into a rank among the reflections. A reflection's score is
its best rank, with ties broken by its second best, and the score is calibrated on the same
reflections. Every reflection is treated alike, so the test is exact.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from conictest.arrays import FloatArray, IntArray
from conictest.cones.base import Setting
from conictest.cones.design import Block, Design
from conictest.cones.search import Optimum, Search
from conictest.cones.sparse import SubsetFit, TopRatios, forward_fits
from conictest.inference.conic import describe_optimum, reflect, warn_if_infinite
from conictest.inference.execution import Resampling, one_blas_thread
from conictest.inference.inputs import Columns, read_sample
from conictest.inference.reflections import tie_bar
from conictest.inference.results import ConicResult
from conictest.solvers.largest import largest_usable

# The k that are tried for each covariance. "factor" is the diagonal statistic of what is left of
# the columns once their first principal component is regressed out.
SIZES = {"full": (1, 2, 5, 10, 20), "diagonal": (5, 20), "factor": (1, 5, 20)}
ROWS_PER_WEIGHT = 5  # With fewer rows than 5 k, T_k is mostly noise, and only dilutes the others.
POWER_STEPS = 10
LEAST_ROWS = 3
PERFECT = 1e-12


def _squared_statistic(r_squared: FloatArray) -> FloatArray:
    left = 1 - r_squared
    return np.where(left > PERFECT, r_squared / np.maximum(left, PERFECT), np.inf)


class _Factor:
    """The columns' first principal component, and what is left of them without it.

    It is found from Z'Z and the lengths of the rows, which no reflection changes. So it need not
    have converged for the test to be exact.
    """

    def __init__(self, design: Design) -> None:
        unit = design.unit
        loadings = unit[np.argmax(np.einsum("ij,ij->i", unit, unit))]
        for _ in range(POWER_STEPS):
            self.scores = unit @ loadings
            self.weights = loadings / np.linalg.norm(self.scores)
            self.scores /= np.linalg.norm(self.scores)
            loadings = self.scores @ unit
        self.loadings, left = loadings, 1 - loadings**2
        self.rescale = np.where(left > 1e-8, 1 / np.sqrt(np.maximum(left, 1e-8)), 0.0)

    def correlations(self, c: FloatArray) -> FloatArray:
        """Return c of the residual columns."""
        residual = np.dot((c @ -self.weights)[:, None], self.loadings[None])
        residual += c
        residual *= self.rescale
        return residual

    def residuals(self, design: Design) -> Design:
        """Return the design of the residual columns, in the data's units."""
        left = (design.unit - np.outer(self.scores, self.loadings)) * (self.rescale > 0)
        return Design(left[:, : design.p] * design.scale, design.response)


class Family:
    """The statistics that the adaptive test tries on a design. They depend on its sizes alone."""

    def __init__(self, design: Design, alternative: str) -> None:
        self.design, self.setting = design, Setting("diagonal", alternative)
        p = design.nonzero_count
        self.sizes = {name: sorted({min(k, p) for k in ks}) for name, ks in SIZES.items()}
        self.sizes["full"] = [
            k for k in self.sizes["full"] if k == 1 or k * ROWS_PER_WEIGHT <= design.n
        ]
        if p == 1:
            del self.sizes["diagonal"]
        # Residual columns weigh the original ones with both signs, so they have no one-sided form.
        if self.setting.sign or p < 3:
            del self.sizes["factor"]
        else:
            self.factor = _Factor(design)
        self.members = [(k, name) for name, ks in self.sizes.items() for k in ks]

    def values(self, block: Block) -> FloatArray:
        """Return T for each reflection, with one column per member."""
        c, mirror, parts = self.setting.orient(block.c), self.setting.mirror, []
        for name, ks in self.sizes.items():
            if name == "full":
                squares = _squared_statistic(forward_fits(self.design, c, ks[-1], mirror))
            else:
                scores = self.factor.correlations(c) if name == "factor" else c
                top = largest_usable(scores, ks[-1], mirror)
                squares = _squared_statistic(top**2).cumsum(axis=1)
            parts.append(squares[:, [k - 1 for k in ks]])
        return np.sqrt(np.hstack(parts))

    def solve(self, k: int, covariance: str) -> tuple[Optimum, Search]:
        """Return one member's optimum on the observed data."""
        greedy = covariance == "full" and k > 1
        search = SubsetFit(k, self.setting, "forward") if greedy else TopRatios(k, self.setting)
        design = self.factor.residuals(self.design) if covariance == "factor" else self.design
        return search.solve(design.observed()), search


def _ranks(values: FloatArray) -> IntArray:
    """Return, for each entry, how many in its column reach it."""
    ranks = np.empty(values.shape, np.int64)
    for j, column in enumerate(values.T):
        order = np.argsort(column)
        ranks[order, j] = len(column) - np.searchsorted(column[order], tie_bar(column[order]))
    return ranks


def _scores(ranks: IntArray) -> IntArray:
    """Return each reflection's best and second best rank as one number. Lower is more extreme."""
    ordered = np.sort(ranks, axis=1)
    return ordered[:, 0] * (len(ranks) + 1) + ordered[:, min(1, ranks.shape[1] - 1)]


def adaptive_rejects(runs: Iterable[FloatArray], total: int, alpha: float) -> bool:
    """Return the decision, stopping once even the observed data's best rank is too poor.

    A reflection that beats the observed value of the member in which the observed data rank best
    has a better rank there, and so a better score.
    """
    seen: list[FloatArray] = []
    reached = np.zeros(1, np.int64)
    for values in runs:
        seen.append(values)
        reached = reached + (tie_bar(values) > seen[0][0]).sum(axis=0)
        if (1 + reached.min()) / total > alpha:
            return False
    scores = _scores(_ranks(np.concatenate(seen)))
    return int((scores <= scores[0]).sum()) / total <= alpha


def _leader(values: FloatArray, ranks: IntArray) -> int:
    """Return the member with the best observed rank, and among equals the most outlying one."""
    capped = np.minimum(values, 1e100)
    excess = (capped[0] - capped[1:].mean(axis=0)) / (capped[1:].std(axis=0) + 1e-100)
    return int(np.lexsort((-excess, ranks[0]))[0])


def run_adaptive(
    design: Design, columns: Columns, alternative: str, resampling: Resampling
) -> ConicResult:
    """Run the adaptive test on checked data."""
    with one_blas_thread():
        family = Family(design, alternative)
        values, shared = reflect(family.values, design, columns, family.setting, resampling)
        ranks = _ranks(values)
        leader = _leader(values, ranks)
        k, covariance = family.members[leader]
        best, search = family.solve(k, covariance)
    warn_if_infinite(best, design, columns)
    scores = _scores(ranks)
    extreme = scores <= scores[0]
    # Each reflection is shown as the leader's value at that reflection's best rank.
    null = np.sort(values[:, leader])[-ranks.min(axis=1)]
    null = np.where(
        extreme, np.maximum(null, best.statistic), np.minimum(null, np.nextafter(best.statistic, 0))
    )
    null[0] = best.statistic
    return ConicResult(
        **describe_optimum(best, search, columns),
        **shared,
        pvalue=int(extreme.sum()) / len(extreme),
        null_distribution=null,
        covariance=covariance,
        k=k,
        components=dict(zip(family.members, (ranks[0] / len(ranks)).tolist(), strict=True)),
        method=f"Adaptive conic test, {alternative}",
    )


def adaptive_test(
    X: Any,
    *,
    alternative: str = "two-sided",
    popmean: Any = 0,
    n_reflections: int = 1000,
    rng: Any = None,
    n_jobs: int = 1,
    progress: bool = False,
) -> ConicResult:
    """Test that the rows of X have mean `popmean`, without choosing k or a covariance.

    It is exact for any n >= 3 and any p, and is this project's addition to the paper. The result's
    `k`, `covariance`, `statistic`, `weights` and `support` are those of the statistic that carried
    the evidence, and `pvalue` allows for having picked it. The arguments are as for `conic_test`.
    """
    resampling = Resampling(n_reflections, rng, n_jobs, progress)
    return run_adaptive(*read_sample(X, popmean, LEAST_ROWS), alternative, resampling)
