"""Test that one regressor is related to no column, given some covariates."""

from dataclasses import replace
from typing import Any

import numpy as np

from conictest.arrays import Data, Labelled, Seed
from conictest.cones.base import Cone, Setting, UserCone
from conictest.errors import InputError
from conictest.inference.conic import refuse_cone_options
from conictest.inference.linear.fit import Fit
from conictest.inference.linear.model import Model
from conictest.inference.resampling.engine import Resampling
from conictest.inference.results.classes import ConicResult
from conictest.inference.results.estimand import Contrast, Estimand
from conictest.inference.running.assembly import run
from conictest.inference.running.cautions import (
    USE_DEFAULT,
    check_contrast,
    check_fit,
    check_outcomes,
)
from conictest.inference.running.default import LINEAR, run_default
from conictest.inference.samples.alignment import Rows
from conictest.inference.samples.dependence import read_units
from conictest.inference.samples.description import described
from conictest.inference.samples.inputs import as_matrix, row_index
from conictest.inference.samples.regressors import Regressor, read_nuisance, read_regressor
from conictest.inference.samples.rotation import rotated
from conictest.inference.samples.weights import Weighting
from conictest.inference.statistics.cones import Conic
from conictest.inference.statistics.default.procedure import default_tests
from conictest.inference.statistics.intervals import HallIntervals
from conictest.options import Alternative, BlockLength, Covariance, NanPolicy, SolverName

ROTATED = (
    "each column is linear in the regressors, and the errors of the {} are independent, normal "
    "and alike. With other errors the size is approximate."
)
ALIKE = "A cone takes them to be alike. Leave it out, for the default test."
EXPLAINED = "constant or explained by the covariates"


def _check_identified(fit: Fit, name: str) -> None:
    side = fit.regressors
    n = fit.model.n
    if side.room < 2:
        used = n - side.room
        raise InputError(
            f"An intercept and {used - 1} covariate column(s), with dummies, need at least "
            f"{used + 2} rows. There are n = {n}."
        )
    if side.absorbed.all():
        raise InputError(
            f"The covariates determine {name}, so its effect cannot be told from theirs. Leave out "
            "the covariate that fixes it, such as a site that has only one group."
        )


def _estimand(model: Model, x: Regressor, weights: Any) -> Estimand:
    if x.levels:
        contrast = Contrast.between(x.levels[0], x.levels[1], x.name)
        reference = x.levels[1]
    else:
        contrast = Contrast(x.name, x.name)
        reference = 0
    if not np.isin(x.values, (0, 1)).all():
        return described(model, weights, [contrast])
    level = reference if x.levels else ""
    return described(model, weights, [contrast], f"{x.name} = {reference}", x.values == 0, level)


def run_slopes(
    fit: Fit,
    cone: Cone | UserCone | None,
    setting: Setting,
    symmetric: bool,
    resampling: Resampling,
    heading: str,
    **known: Any,
) -> ConicResult:
    """Return the test of one regressor in every outcome's regression, having given its warnings."""
    if cone is None:
        tests = default_tests(fit, setting.alternative, symmetric)
        return run_default(tests, resampling, LINEAR, heading, **known)
    sample = rotated(fit.model, ~fit.empty)
    setting = replace(setting, solves=resampling.count(sample))
    rotated_fit = Fit(sample.model())
    intervals = HallIntervals(rotated_fit, fit.model)
    result = run([Conic(sample, cone, setting)], resampling, intervals, ROTATED, heading, **known)
    if fit.model.is_permutable:
        check_contrast(fit, ALIKE)
    else:
        check_fit(fit, USE_DEFAULT, rotated_fit)
    return result


def regression_test(
    Y: Data,
    x: Labelled,
    covariates: Labelled | None = None,
    cone: Cone | UserCone | None = None,
    *,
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
    """Test that x has the coefficient zero in the regression of every column of Y.

    x may be correlated with the covariates. The default flips and refits the null's residuals.
    Without clusters it also permutes them, and takes the larger p-value. So the errors may be
    skewed or of unequal variance, and the size is approximate. With a cone, the covariates are
    rotated out. That is exact for independent normal errors of one variance, and it warns if the
    variance changes with x.

    Args:
        Y: an array or DataFrame, with n observations in rows and p variables in columns.
        x: n numbers, or n labels of two levels. Then the coefficient is that of the level which
            comes first in x, against the other.
        covariates: n rows of them, without an intercept. A column of text, or a categorical one,
            is a set of fixed effects. Numbers count as numbers, even if they are codes.
        cone: the directions to aim at. Without one, the statistics are those of `mean_test`.
        symmetric: if true, the default leaves out its correction for skew.
        covariance: with a cone, "full", "diagonal" or "pooled".
        alternative: "two-sided", "greater" or "less".
        drop_slack: whether a one-sided cone sets aside columns far on the null's side.
        solver: for Sparse cones, "auto", "forward", "swap", "exact", or one of the L0 paths.
        nan_policy: "raise", or "omit" to let each column keep the rows that it has.
        clusters: a label for each row. Rows with one label may be dependent.
        block_length: for a time series, how many consecutive rows form a cluster, or "auto".
        weights: a sampling weight for each row. A row of weight zero counts as absent.
        n_reflections: how many flips, and as many permutations. All of them if that is fewer.
        rng: a seed or a NumPy Generator.
        n_jobs: how many threads, or -1 for all cores. It does not change the result.
        progress: whether to show a progress bar.

    Returns:
        A ConicResult, whose `estimates` and `confidence_interval()` are for the coefficients of x.

    Reference:
        Koning (2019), "Directing Power Towards Conic Parameter Subspaces", Example 1.

    Example:
        >>> import numpy as np, conictest as ct
        >>> rng = np.random.default_rng(0)
        >>> age = rng.uniform(20, 80, 60)
        >>> dose = age / 20 + rng.normal(size=60)
        >>> Y = age[:, None] / 10 + rng.normal(size=(60, 100))
        >>> Y[:, 3] += 2 * dose
        >>> result = ct.regression_test(Y, dose, covariates=age, rng=1)
        >>> np.flatnonzero(result.adjusted_pvalues <= 0.05).tolist()
        [3]
    """
    resampling = Resampling(n_reflections, rng, n_jobs, progress)
    refuse_cone_options(cone, covariance, solver, symmetric)
    weighting = Weighting.of(weights, Y)
    Y, x, clusters = map(weighting.take, ("Y", "x", "clusters"), (Y, x, clusters))
    matrix, columns = as_matrix("Y", Y, nan_policy)
    rows = Rows(len(matrix), row_index(Y))
    regressor = read_regressor(x, rows, alternative != "two-sided")
    nuisance = read_nuisance(weighting.take_columns("covariates", covariates), rows)
    units = read_units(matrix, regressor.values, nuisance, clusters, block_length, rows)
    model = Model.of(matrix, regressor.values, nuisance, units, columns, weights=weighting.values)
    fit = Fit(model)
    _check_identified(fit, regressor.name)
    check_outcomes(fit, "Y", EXPLAINED)
    setting = Setting(covariance, alternative, solver, drop_slack=drop_slack)
    heading = f"Regression on {regressor}{nuisance.given}. "
    estimand = _estimand(model, regressor, weights)
    return run_slopes(fit, cone, setting, symmetric, resampling, heading, _estimand=estimand)
