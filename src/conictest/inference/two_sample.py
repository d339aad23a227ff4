"""Test that two groups have the same means.

Permuting the labels is exact if the groups have one distribution. Flipping the centred rows is
nearly so if each group is symmetric, whatever its covariance. The larger of the two p-values holds
in either case, and costs little power.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from conictest.arrays import Data, Labelled, Seed
from conictest.cones.base import Cone, Setting, UserCone
from conictest.errors import ConicWarning, InputError, warn
from conictest.inference.conic import refuse_cone_options
from conictest.inference.linear.fit import Fit
from conictest.inference.resampling.engine import Resampling
from conictest.inference.results.classes import ConicResult
from conictest.inference.results.estimand import Contrast
from conictest.inference.running.assembly import run
from conictest.inference.running.cautions import (
    USE_DEFAULT,
    check_contrast,
    check_exact_fits,
    check_fit,
    check_outcomes,
)
from conictest.inference.running.default import run_default
from conictest.inference.running.outcomes import largest_pvalue
from conictest.inference.samples.alignment import Rows, stacked_index
from conictest.inference.samples.description import described
from conictest.inference.samples.groups import Groups, read_pair
from conictest.inference.samples.sample import Sample
from conictest.inference.samples.weights import NEEDS_DEFAULT, Weighting, kept_rows, row_count
from conictest.inference.statistics.cones import Conic
from conictest.inference.statistics.default.procedure import default_tests
from conictest.inference.statistics.intervals import Draw, HallIntervals, Intervals
from conictest.inference.statistics.procedure import Procedure
from conictest.inference.statistics.sums import PooledSums
from conictest.inference.threads import one_blas_thread
from conictest.options import Alternative, BlockLength, Covariance, NanPolicy, SolverName

HEADING = "Two groups. "
EXCHANGEABLE = "the {} are independent, and under the null both groups have one distribution."
EITHER = (
    "the {} are independent. The size is exact if the groups have one distribution, and "
    "approximate if their covariances differ."
)
PERMUTES = "A permutation test takes them to be alike. Leave out equal_var (--equal-var)."
UNEQUAL_CLUSTERS = (
    "The clusters differ in size, with {:.3g} and {:.3g} rows on average in the two groups. "
    "Unless whole clusters were assigned at random, the p-value may be too small, and if the sizes "
    "differ much, a real effect may be missed. Leave out equal_var (--equal-var)."
)
SHARED = "the {} are independent of each other. The size is approximate."


def _samples(groups: Groups, equal_var: bool) -> list[Sample]:
    """Return what a cone or the exact test resamples. The largest of their p-values counts."""
    if groups.model.is_weighted:
        raise InputError(NEEDS_DEFAULT)
    if equal_var and not groups.nested:
        raise InputError(
            "Some clusters have rows in both groups, so their labels cannot be permuted. Leave "
            "out equal_var (--equal-var), which allows for that."
        )
    if equal_var:
        return [groups.totals]
    return [groups.permuted, groups.recentred] if groups.nested else [groups.without_mean]


def procedures(
    groups: Groups,
    cone: Cone | UserCone | None = None,
    equal_var: bool = False,
    symmetric: bool = False,
    **options: Any,
) -> Sequence[Procedure]:
    """Return what `two_sample_test` runs. The further options are those of a Setting."""
    setting = Setting(**options)
    if cone is not None:
        return [Conic(sample, cone, setting) for sample in _samples(groups, equal_var)]
    if equal_var:
        return [PooledSums(sample, setting) for sample in _samples(groups, equal_var)]
    return default_tests(groups.fit, setting.alternative, symmetric, groups.permutations)


@dataclass
class _ExactTest:
    """The p-value that two groups have one distribution. It is computed when it is first shown."""

    groups: Groups
    alternative: str
    pvalue: float | None = None

    def __call__(self, draw: Draw) -> float:
        if self.pvalue is None:
            # Any warnings have been given.
            with warnings.catch_warnings(action="ignore", category=ConicWarning):
                tests = procedures(self.groups, equal_var=True, alternative=self.alternative)
            with one_blas_thread():
                self.pvalue = largest_pvalue(tests, Resampling(draw.moves, draw.seed)).value
        return self.pvalue


def _read_groups(
    X: Data, Y: Data, nan_policy: str, clusters: Any, block_length: BlockLength, weights: Any
) -> Groups:
    sizes = (0, 0) if weights is None else (row_count(X), row_count(Y))
    weighting = Weighting(weights, Rows(sum(sizes), stacked_index(X, Y)))
    if not weighting.kept.all():
        clusters = weighting.take("clusters", clusters)
        clusters = None if clusters is None else np.asarray(clusters)
        X, Y = map(kept_rows, (X, Y), np.split(weighting.kept, sizes[:1]))
    pair = read_pair(X, Y, nan_policy)
    return Groups(*pair, clusters, block_length, weighting.values, stacked_index(X, Y))


def _default(
    groups: Groups, setting: Setting, symmetric: bool, resampling: Resampling, **known: Any
) -> ConicResult:
    check_outcomes(groups.fit, "X and Y", "constant")
    tests = default_tests(groups.fit, setting.alternative, symmetric, groups.permutations)
    precautions = tests[0].sets.precautions
    model = precautions.fit.model
    is_exchangeable = model.is_permutable and not precautions.order
    has_exact_test = is_exchangeable and not groups.model.has_gaps
    is_welchs = groups.nested and not (model.is_weighted or precautions.order)
    first = int(np.count_nonzero(model.tested > 0))  # Rows without any value have been dropped.
    return run_default(
        tests,
        resampling,
        EITHER if is_exchangeable else SHARED,
        HEADING,
        alike=_ExactTest(groups, setting.alternative) if has_exact_test else None,
        group_sizes=(first, model.n - first),
        t_statistics=groups.columns.label(precautions.t),
        _t_name="Welch t" if is_welchs else "t",
        **known,
    )


def _textbook_t(groups: Groups, equal_var: bool, intervals: Intervals) -> dict[str, Any]:
    """Return the fields of a result whose t is the pooled one or Welch's, of the units' totals."""
    t = groups.t_statistics(equal_var)
    details = intervals.details
    errors = np.divide(intervals.effects, t, out=details.standard_errors.copy(), where=t != 0)
    df = np.full(len(t), groups.units.count - 2) if equal_var else details.df
    return {
        "t_statistics": groups.columns.label(t),
        "_t_name": "pooled t" if equal_var else "Welch t",
        "_details": details._replace(t=t, standard_errors=errors, df=df),
    }


def _warn_of_unequal_clusters(groups: Groups) -> None:
    units = groups.units
    if (
        units.labels is not None
        and not units.block_length
        and np.ptp(sizes := np.bincount(units.labels))
    ):
        warn(UNEQUAL_CLUSTERS.format(sizes[: groups.first].mean(), sizes[groups.first :].mean()))


def two_sample_test(
    X: Data,
    Y: Data,
    cone: Cone | UserCone | None = None,
    *,
    equal_var: bool = False,
    symmetric: bool = False,
    covariance: Covariance = "full",
    alternative: Alternative = "two-sided",
    drop_slack: bool = False,
    solver: SolverName = "auto",
    nan_policy: NanPolicy = "raise",
    clusters: Labelled | None = None,
    block_length: BlockLength = None,
    weights: Labelled | None = None,
    n_reflections: int = 1000,
    rng: Seed = None,
    n_jobs: int = 1,
    progress: bool = False,
) -> ConicResult:
    """Test that the rows of X and of Y have the same mean. p may be far above the groups' sizes.

    The p-value is the larger of those from permuting the labels and from flipping the centred
    rows. So it holds under skew that the groups share, and under unequal covariances. If it finds
    both at once, or rows that are serially correlated, the default allows for that and says so.

    Args:
        X, Y: arrays or DataFrames with the same columns, and at least 2 observations in rows.
        cone: the directions to aim at, with the pooled covariance. Without one, the statistics
            are those of `mean_test`, from Welch's t, and need no k.
        equal_var: if true, only permute, and use the pooled t. That is exact if both groups have
            one distribution, and can be far off if their spreads differ.
        symmetric: if true, the default leaves out its correction for skew.
        covariance: with a cone, "full", "diagonal" or "pooled".
        alternative: "two-sided"; "greater" if X's means are the larger, or "less".
        drop_slack: whether a one-sided cone sets aside columns far on the null's side.
        solver: for Sparse cones, "auto", "forward", "swap", "exact", or one of the L0 paths.
        nan_policy: "raise", or "omit" to let each column keep the rows that it has.
        clusters: a label for each row of X, and then of Y. Rows with one label may be dependent.
            A label may be in both groups, as for pairs. The default then only flips clusters.
        block_length: how many consecutive rows of a group form a cluster, or "auto".
        weights: a sampling weight for each row of X, and then of Y. Zero counts as absent.
        n_reflections: how many permutations, and as many flips. All of them if that is fewer.
        rng: a seed or a NumPy Generator.
        n_jobs: how many threads, or -1 for all cores. It does not change the result.
        progress: whether to show a progress bar.

    Returns:
        A ConicResult. `estimates` and `confidence_interval()` are for X's means minus Y's.
        `t_statistics` are Welch's, or with `equal_var` the pooled ones. With a cone, the pooled
        t of the best direction is sqrt(n - 2) * statistic, where n counts both groups.

    Reference:
        Koning (2019), "Directing Power Towards Conic Parameter Subspaces", for the cones.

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
    refuse_cone_options(cone, covariance, solver, symmetric)
    setting = Setting(covariance, alternative, solver, drop_slack=drop_slack)
    groups = _read_groups(X, Y, nan_policy, clusters, block_length, weights)
    in_second = groups.model.tested[:, 0] < 0
    contrasts = [Contrast.between("X", "Y")]
    estimand = described(groups.model, weights, contrasts, "group = Y", in_second, "Y")
    if cone is None and not equal_var:
        return _default(groups, setting, symmetric, resampling, _estimand=estimand)
    samples = _samples(groups, equal_var)
    setting = replace(setting, solves=resampling.count(samples[0]))
    tests = procedures(groups, cone, equal_var, **vars(setting))
    fit = groups.fit if groups.nested else Fit(samples[0].model())
    assumption = EITHER if groups.nested else SHARED
    if equal_var:
        assumption = EXCHANGEABLE
    intervals = HallIntervals(fit, groups.model)
    known = _textbook_t(groups, equal_var, intervals) if groups.nested else {}
    known |= {"group_sizes": groups.sizes, "_estimand": estimand}
    result = run(tests, resampling, intervals, assumption, HEADING, **known)
    if cone is None:
        check_exact_fits(fit, fit.tested)
    if equal_var:
        _warn_of_unequal_clusters(groups)
    if groups.nested:
        check_contrast(fit, PERMUTES if equal_var else None)
    else:
        check_fit(groups.fit, USE_DEFAULT, fit)
    return result
