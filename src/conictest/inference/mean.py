"""The recommended test of a mean, for sparse and dense means, under any covariance."""

from conictest.arrays import Data, Labelled, Seed
from conictest.inference.resampling.engine import Resampling
from conictest.inference.results.classes import ConicResult
from conictest.inference.results.estimand import Estimand
from conictest.inference.running.assembly import SYMMETRY
from conictest.inference.running.cautions import check_outcomes
from conictest.inference.running.default import run_default
from conictest.inference.samples.description import weighted_by
from conictest.inference.samples.sample import OneSample, read_mean
from conictest.inference.statistics.default.procedure import Default, default_tests
from conictest.options import LEAST_ROWS_OF_A_FAMILY, Alternative, BlockLength, NanPolicy

ASSUMPTION = (
    "the {} are independent. The size is exact if each is symmetric about the hypothesised mean, "
    "and approximate under skew."
)


def procedures(
    data: OneSample, alternative: str = "two-sided", symmetric: bool = False
) -> list[Default]:
    """Return what `mean_test` runs."""
    return default_tests(data.fit, alternative, symmetric)


def mean_test(
    X: Data,
    *,
    alternative: Alternative = "two-sided",
    popmean: Labelled = 0,
    symmetric: bool = False,
    nan_policy: NanPolicy = "raise",
    clusters: Labelled | None = None,
    block_length: BlockLength = None,
    weights: Labelled | None = None,
    n_reflections: int = 1000,
    rng: Seed = None,
    n_jobs: int = 1,
    progress: bool = False,
) -> ConicResult:
    """Test that the rows of X have mean `popmean`. This is the test that we recommend.

    It has power against sparse and dense means, and p may be far above n. It is exact for
    independent rows that are symmetric about the mean, and corrects for skew. If the rows are
    serially correlated, it takes them in blocks. It judges rare events by the spread that the null
    implies, and does not test a constant column. It warns if the skew is too strong to correct.

    Args:
        X: an array or DataFrame, with n >= 3 observations in rows and p variables in columns.
        alternative: "two-sided", "greater" or "less".
        popmean: the mean under the null hypothesis, one number or one per column.
        symmetric: if true, allow for neither skew nor rare events. That suits paired differences
            whose two conditions are exchangeable under the null.
        nan_policy: "raise", or "omit" to let each column keep the rows that it has.
        clusters: a label for each row. Rows with one label may be dependent, and share a sign.
        block_length: for a time series, how many consecutive rows share a sign, or "auto".
            With 1, the rows count as independent. If the index holds dates, blocks follow those.
        weights: a sampling weight for each row. A row of weight zero counts as absent.
        n_reflections: how many sign flips, the identity among them. All of them if that is fewer.
        rng: a seed or a NumPy Generator.
        n_jobs: how many threads, or -1 for all cores. It does not change the result.
        progress: whether to show a progress bar.

    Returns:
        A ConicResult, with `pvalue`, and for each column `estimates`, familywise `adjusted_pvalues`
        and `confidence_interval()`. Its `k`, `covariance`, `statistic`, `weights` and `support` are
        those of the statistic that carried the evidence; `pvalue` allows for having picked it.

    Reference:
        Koning (2019), "Directing Power Towards Conic Parameter Subspaces", for the sums of the k
        largest t^2 and the reflections.

    Example:
        >>> import numpy as np, conictest as ct
        >>> X = np.random.default_rng(0).exponential(size=(100, 200)) - 1
        >>> X[:, 7] += 1
        >>> result = ct.mean_test(X, rng=1)
        >>> result.pvalue <= 0.05, np.flatnonzero(result.confidence_interval().low > 0).tolist()
        (True, [7])
    """
    resampling = Resampling(n_reflections, rng, n_jobs, progress)
    data = read_mean(
        X, popmean, LEAST_ROWS_OF_A_FAMILY, clusters, block_length, nan_policy, weights
    )
    check_outcomes(data.fit, "X", "zero")
    tests = procedures(data, alternative, symmetric)
    assumption = SYMMETRY if symmetric else ASSUMPTION
    estimand = Estimand(weighting=weighted_by(data.fit.model, weights))
    return run_default(tests, resampling, assumption, "One sample. ", _estimand=estimand)
