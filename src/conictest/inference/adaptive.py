"""A test that needs no k: the best rank among sparse statistics. It is not from the paper."""

import numpy as np

from conictest.arrays import Data, FloatArray, Labelled, Seed
from conictest.cones.base import Setting
from conictest.cones.design import Block, Design
from conictest.cones.sparse import SubsetFit, TopRatios, forward_fits
from conictest.inference.resampling.engine import Resampling
from conictest.inference.results.classes import ConicResult, ConicStatistic
from conictest.inference.running.assembly import run
from conictest.inference.running.cautions import USE_MEAN_TEST, check_fit
from conictest.inference.samples.sample import OneSample, Sample, read_mean
from conictest.inference.statistics.cones import warn_if_infinite
from conictest.inference.statistics.intervals import HallIntervals
from conictest.inference.statistics.procedure import Family, Procedure, describe_optimum
from conictest.inference.threads import one_blas_thread
from conictest.options import LEAST_ROWS_OF_A_FAMILY, Alternative, BlockLength
from conictest.solvers.largest import largest_usable

# The k that are tried for each covariance. "factor" is the diagonal statistic of what is left of
# the columns once their first principal component is regressed out.
SIZES = {"full": (1, 2, 5, 10, 20), "diagonal": (5, 20), "factor": (1, 5, 20)}
ROWS_PER_WEIGHT = 5  # With fewer rows than 5 k, T_k is mostly noise, and only dilutes the others.
POWER_STEPS = 10  # Enough for a factor that matters. The test is exact with any number.
PERFECT = 1e-12  # A fit that leaves a smaller share is exact, but for rounding.
ALL_FACTOR = 1e-8  # A column with less variance of its own is the factor.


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
        self.loadings = loadings
        left = 1 - loadings**2
        self.rescale = np.where(left > ALL_FACTOR, 1 / np.sqrt(np.maximum(left, ALL_FACTOR)), 0.0)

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


class Adaptive(Family):
    """The statistics that the adaptive test tries on a design. They depend on its sizes alone."""

    title = "Adaptive conic test"

    def __init__(self, sample: Sample, alternative: str) -> None:
        super().__init__(sample, Setting("diagonal", alternative))
        self.design = design = sample.design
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
            with one_blas_thread():
                self.factor = _Factor(design)
        self.members = [(k, name) for name, ks in self.sizes.items() for k in ks]

    def observed_scores(self) -> FloatArray:
        return np.asarray(self.sample.observed().c[0])

    def evaluate(self, block: Block) -> tuple[FloatArray, FloatArray]:
        c = self.setting.orient(block.c)
        mirror = self.setting.mirror
        parts = []
        for name, ks in self.sizes.items():
            if name == "full":
                squares = _squared_statistic(forward_fits(self.design, c, ks[-1], mirror))
            else:
                scores = self.factor.correlations(c) if name == "factor" else c
                top = largest_usable(scores, ks[-1], mirror)
                squares = _squared_statistic(top**2).cumsum(axis=1)
            parts.append(squares[:, [k - 1 for k in ks]])
        return np.sqrt(np.hstack(parts)), block.c

    def describe_member(self, k: int, covariance: str) -> ConicStatistic:
        greedy = covariance == "full" and k > 1
        search = SubsetFit(k, self.setting, "forward") if greedy else TopRatios(k, self.setting)
        design = self.factor.residuals(self.design) if covariance == "factor" else self.design
        best = search.solve(design.observed())
        warn_if_infinite(best, self.design, self.sample.columns)
        return describe_optimum(best, search, self.sample.columns)


def procedures(data: OneSample, alternative: str = "two-sided") -> list[Procedure]:
    """Return what `adaptive_test` runs."""
    return [Adaptive(data.sample, alternative)]


def adaptive_test(
    X: Data,
    *,
    alternative: Alternative = "two-sided",
    popmean: Labelled = 0,
    clusters: Labelled | None = None,
    block_length: BlockLength = None,
    n_reflections: int = 1000,
    rng: Seed = None,
    n_jobs: int = 1,
    progress: bool = False,
) -> ConicResult:
    """Test that the rows of X have mean `popmean`, without choosing k or a covariance.

    It tries the conic statistics of Koning (2019) for several k, and is this project's addition to
    that paper. It is exact for independent rows that are symmetric about the mean, and warns if
    they look otherwise. Skew breaks its size badly, so prefer `mean_test` for real data.

    Args:
        X: an array or DataFrame, with n >= 3 observations in rows and p variables in columns.
        alternative: "two-sided", "greater" or "less".
        popmean: the mean under the null hypothesis, one number or one per column.
        clusters: a label for each row. Rows with one label may be dependent, and share a sign.
        block_length: for a time series, how many consecutive rows share a sign, or "auto".
        n_reflections: how many sign flips, the identity among them. All of them if that is fewer.
        rng: a seed or a NumPy Generator.
        n_jobs: how many threads, or -1 for all cores. It does not change the result.
        progress: whether to show a progress bar.

    Returns:
        A ConicResult. Its `k`, `covariance`, `statistic`, `weights` and `support` are those of the
        statistic that carried the evidence, and `pvalue` allows for having picked it.

    Example:
        >>> import numpy as np, conictest as ct
        >>> X = np.random.default_rng(0).normal(size=(30, 200))
        >>> X[:, 7] += 2
        >>> result = ct.adaptive_test(X, rng=1)
        >>> result.pvalue <= 0.05, 7 in result.support
        (True, True)
    """
    resampling = Resampling(n_reflections, rng, n_jobs, progress)
    data = read_mean(X, popmean, LEAST_ROWS_OF_A_FAMILY, clusters, block_length).checked()
    result = run(procedures(data, alternative), resampling, HallIntervals(data.fit))
    check_fit(data.fit, USE_MEAN_TEST)
    return result
