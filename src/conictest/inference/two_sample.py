"""Test that two groups have the same means.

Permuting the labels is exact if the groups have one distribution. Flipping the centred rows is
nearly so if each group is symmetric, whatever its covariance. The larger of the two p-values holds
in either case, and costs little power.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from conictest.arrays import FloatArray
from conictest.cones.base import Cone, Setting, UserCone
from conictest.cones.design import Block
from conictest.errors import InputError
from conictest.inference.cautions import check_contrast
from conictest.inference.conic import Conic, conic_setting, refuse_cone_options
from conictest.inference.execution import Resampling, one_blas_thread
from conictest.inference.groups import Groups, corrected_welch_t, read_pair
from conictest.inference.mean import Refitted
from conictest.inference.procedure import Procedure, larger_pvalue
from conictest.inference.regression import regression_procedures
from conictest.inference.results import ConicResult

EXCHANGEABLE = "the {} are independent, and under the null both groups have one distribution."
EITHER = (
    "the {} are independent. The size is exact if the groups have one distribution, and "
    "approximate if their covariances differ."
)
PERMUTES = "A permutation test takes them to be alike. Leave out equal_var (--equal-var)."
SHARED = "the {} are independent of each other. The size is approximate."


def pooled_t(block: Block) -> FloatArray:
    """Return the pooled t of each permutation and column. It needs no correction for skew."""
    t: FloatArray = block.c * np.sqrt(block.design.n - 2)
    t /= np.sqrt(np.maximum(1 - block.c**2, 1e-16))
    return t


def procedures(
    groups: Groups, cone: Cone | UserCone | None, setting: Setting, equal_var: bool
) -> list[Procedure]:
    """Return the tests whose largest p-value is that of the two groups."""
    if not groups.nested:
        if equal_var:
            raise InputError(
                "Some clusters have rows in both groups, so their labels cannot be permuted. Leave "
                "out equal_var (--equal-var), or give each group's clusters labels of their own."
            )
        return regression_procedures(groups.without_mean(cone is not None), cone, setting)
    if cone is not None:
        samples = [groups.permuted] if equal_var else [groups.permuted, groups.recentred]
        return [Conic(sample, cone, setting) for sample in samples]
    if equal_var:
        pooled = Refitted(groups.permuted, setting.alternative, pooled_t)
        pooled.title = "Permutation test of pooled t-statistics"
        return [pooled]
    permuted = Refitted(groups.permuted, setting.alternative, corrected_welch_t)
    permuted.title = "Skew-corrected Welch test"
    return [permuted, permuted.under(groups.flipped.scheme)]


def two_sample_test(
    X: Any,
    Y: Any,
    cone: Cone | UserCone | None = None,
    *,
    equal_var: bool = False,
    covariance: str = "full",
    alternative: str = "two-sided",
    solver: str = "auto",
    clusters: Any = None,
    block_length: int | str | None = None,
    n_reflections: int = 1000,
    rng: Any = None,
    n_jobs: int = 1,
    progress: bool = False,
) -> ConicResult:
    """Test that the rows of X and of Y have the same mean. p may be far above the groups' sizes.

    The p-value is the larger of those from permuting the labels and from flipping the centred
    rows. So it holds under skew that the groups share, and under unequal covariances. It warns if
    it finds both at once.

    Args:
        X, Y: arrays or DataFrames with the same columns, and at least 2 observations in rows.
        cone: the directions to aim at, with the pooled covariance. Without one, the statistics
            are those of `mean_test`, from Welch's t, and need no k.
        equal_var: if true, only permute, and use the pooled t. That is exact if both groups have
            one distribution, and can be far off if their spreads differ.
        covariance: with a cone, "full", "diagonal" or "pooled".
        alternative: "two-sided"; "greater" if X's means are the larger, or "less".
        solver: for Sparse cones, "auto", "forward", "swap", "exact", or one of the L0 paths.
        clusters: a label for each row of X, and then of Y. Rows with one label may be dependent.
            If a label is in both groups, this becomes `regression_test` on the group.
        block_length: how many consecutive rows of a group form a cluster, or "auto".
        n_reflections: how many permutations, and as many flips. All of them if that is fewer.
        rng: a seed or a NumPy Generator.
        n_jobs: how many threads, or -1 for all cores. It does not change the result.
        progress: whether to show a progress bar.

    Returns:
        A ConicResult. `estimates` and `confidence_interval()` are for X's means minus Y's.
        `t_statistics` are Welch's, or with `equal_var` the pooled ones. With a cone, the pooled
        t of the best direction is sqrt(n - 2) * statistic, where n counts both groups.

    References:
        N. Koning (2019), "Directing Power Towards Conic Parameter Subspaces", for the cones.
        P. Hall (1992), "On the removal of skewness by transformation", for the correction.

    Example:
        >>> import numpy as np, conictest as ct
        >>> rng = np.random.default_rng(0)
        >>> X, Y = 2 * rng.normal(size=(15, 200)), rng.normal(size=(30, 200))
        >>> X[:, 7] += 4
        >>> result = ct.two_sample_test(X, Y, rng=1)
        >>> result.pvalue <= 0.05, np.flatnonzero(result.adjusted_pvalues <= 0.05).tolist()
        (True, [7])
    """
    resampling = Resampling(n_reflections, rng, n_jobs, progress)
    if not isinstance(equal_var, bool | np.bool_):
        raise InputError(f"equal_var must be True or False. Got {equal_var!r}.")
    refuse_cone_options(cone, covariance, solver)
    groups = Groups(*read_pair(X, Y), clusters, block_length)
    sample = groups.permuted if groups.nested else groups.rows
    setting = conic_setting(sample, covariance, alternative, solver, resampling)
    tests = procedures(groups, cone, setting, equal_var)
    for test in tests:
        test.assumption = EXCHANGEABLE if equal_var else EITHER if groups.nested else SHARED
    result = larger_pvalue(tests, resampling)
    with one_blas_thread():
        if groups.nested:
            errors = np.vstack(groups.errors)
            first, advice = np.arange(len(errors)) < groups.first, PERMUTES if equal_var else None
            check_contrast(errors, first, groups.units, advice)
        else:
            tests[0].check()
    if groups.nested:
        assert result._intervals is not None
        result = replace(
            result,
            estimates=groups.columns.label(groups.rows.estimates()),
            t_statistics=groups.columns.label(groups.t_statistics(equal_var)),
            _intervals=replace(result._intervals, sample=groups.rows),
            _units=str(groups.units),
            _t_name="pooled t" if equal_var else "Welch t",
        )
    return replace(
        result, n=sum(groups.sizes), group_sizes=groups.sizes, method=f"Two groups. {result.method}"
    )
