"""Test that many coefficients of one regression are all zero."""

from dataclasses import replace
from typing import Any

from conictest.arrays import Data, Labelled, Seed
from conictest.cones.base import Cone, Setting, UserCone
from conictest.errors import InputError
from conictest.inference.conic import refuse_cone_options
from conictest.inference.linear.fit import Fit
from conictest.inference.linear.model import Model
from conictest.inference.resampling.engine import Resampling
from conictest.inference.results.classes import ConicResult
from conictest.inference.results.estimand import Estimand
from conictest.inference.running.assembly import run
from conictest.inference.running.cautions import USE_DEFAULT, check_fit, check_outcomes
from conictest.inference.running.default import LINEAR, run_default
from conictest.inference.samples.alignment import Rows
from conictest.inference.samples.checks import Checks
from conictest.inference.samples.dependence import length_for_products, read_units
from conictest.inference.samples.description import weighted_by
from conictest.inference.samples.inputs import as_matrix, row_index
from conictest.inference.samples.regressors import read_nuisance
from conictest.inference.samples.weights import Weighting
from conictest.inference.statistics.cones import RefittedCone
from conictest.inference.statistics.default.column_sets import ColumnSets
from conictest.inference.statistics.default.intervals import DefaultIntervals
from conictest.inference.statistics.default.precautions import Precautions
from conictest.inference.statistics.default.procedure import default_tests, schemes_for
from conictest.inference.threads import one_blas_thread
from conictest.options import Alternative, BlockLength, Covariance, SolverName

EACH = " Each estimate, interval and adjusted p-value speaks of its column "
JOINT = EACH + "given all the others."
MARGINAL = EACH + "alone, given the covariates, since the model with all columns cannot be fitted."


def run_coefficients(
    fit: Fit,
    cone: Cone | UserCone | None,
    setting: Setting,
    symmetric: bool,
    resampling: Resampling,
    heading: str,
    **known: Any,
) -> ConicResult:
    """Return the test of several coefficients, with its warnings. A cone needs one outcome."""
    assumption = LINEAR + (MARGINAL if fit.marginal else JOINT)
    if cone is None:
        tests = default_tests(fit, setting.alternative, symmetric)
        return run_default(tests, resampling, assumption, heading, **known)
    setting = replace(setting, solves=resampling.n_reflections)
    as_it_is = Precautions(Checks(fit), symmetric)
    schemes = schemes_for(fit)
    with one_blas_thread():
        sets = ColumnSets(as_it_is, setting, further=False)
        tests_of_cone = [RefittedCone(sets, scheme, cone, setting) for scheme in schemes]
    intervals = DefaultIntervals(as_it_is, schemes)
    result = run(tests_of_cone, resampling, intervals, assumption, heading, **known)
    check_fit(fit, USE_DEFAULT)
    return result


def coefficient_test(
    y: Data,
    X: Data,
    covariates: Labelled | None = None,
    cone: Cone | UserCone | None = None,
    *,
    symmetric: bool = False,
    covariance: Covariance = "full",
    alternative: Alternative = "two-sided",
    drop_slack: bool = False,
    solver: SolverName = "auto",
    clusters: Labelled | None = None,
    block_length: BlockLength = None,
    weights: Labelled | None = None,
    n_reflections: int = 1000,
    rng: Seed = None,
    n_jobs: int = 1,
    progress: bool = False,
) -> ConicResult:
    """Test that all coefficients of X are zero, in the regression of y on X and the covariates.

    It refits the regression to resamplings of its residuals, and the default inverts no covariance.
    So X may have more columns than there are clusters, as the leads of an event study often do, or
    than there are rows. It warns of columns that are collinear, or that rest on few units.

    Args:
        y: n outcomes.
        X: an array or DataFrame, with the same n rows and the p regressors that are tested.
        covariates: n rows of them, without an intercept. A column of text, or a categorical one,
            is a set of fixed effects. Numbers count as numbers, even if they are codes.
        cone: the directions to aim at. Without one, the statistics are those of `mean_test`.
        symmetric: if true, the default leaves out its correction for skew.
        covariance: with a cone, "full", "diagonal" or "pooled", of the estimates.
        alternative: "two-sided", "greater" or "less".
        drop_slack: whether a one-sided cone sets aside columns far on the null's side.
        solver: for Sparse cones, "auto", "forward", "swap", "exact", or one of the L0 paths.
        clusters: a label for each row. Rows with one label may be dependent.
        block_length: for a time series, how many consecutive rows form a cluster, or "auto".
        weights: a sampling weight for each row. A row of weight zero counts as absent.
        n_reflections: how many flips, and without clusters as many permutations.
        rng: a seed or a NumPy Generator.
        n_jobs: how many threads, or -1 for all cores. It does not change the result.
        progress: whether to show a progress bar.

    Returns:
        A ConicResult. `estimates`, `confidence_interval()` and `adjusted_pvalues` speak of each
        column given all the others, if that model can be fitted. Otherwise they speak of a column
        alone, given the covariates, so a correlate of a real effect is significant too.
        `marginal` says which.

    Reference:
        Bell and McCaffrey (2002), for the t and its degrees of freedom.

    Example:
        >>> import numpy as np, conictest as ct
        >>> rng = np.random.default_rng(0)
        >>> X = rng.normal(size=(80, 200))
        >>> result = ct.coefficient_test(2 * X[:, 7] + rng.normal(size=80), X, rng=1)
        >>> result.pvalue <= 0.05, int(result.adjusted_pvalues.argmin())
        (True, 7)
    """
    resampling = Resampling(n_reflections, rng, n_jobs, progress)
    refuse_cone_options(cone, covariance, solver, symmetric)
    weighting = Weighting.of(weights, X)
    X, y, clusters = map(weighting.take, ("X", "y", "clusters"), (X, y, clusters))
    matrix, columns = as_matrix("X", X)
    n = len(matrix)
    rows = Rows(len(matrix), row_index(X))
    outcome = as_matrix("y", rows.align("y", y, strict=True))[0]
    if outcome.shape != (n, 1):
        raise InputError(
            f"y must have one value for each of the {n} rows of X. Its shape is {outcome.shape}."
        )
    nuisance = read_nuisance(weighting.take_columns("covariates", covariates), rows)
    units = read_units(
        outcome, matrix, nuisance, clusters, block_length, rows, automatic=length_for_products
    )
    fit = Fit(Model.of(outcome, matrix, nuisance, units, columns, weights=weighting.values))
    if not fit.scales.any():
        raise InputError(
            "The outcome is constant, or the covariates explain it, so nothing is left."
        )
    check_outcomes(fit, "y", "constant")
    setting = Setting(covariance, alternative, solver, drop_slack=drop_slack)
    heading = f"Coefficients of one regression{nuisance.given}. "
    estimand = Estimand(weighting=weighted_by(fit.model, weights))
    return run_coefficients(fit, cone, setting, symmetric, resampling, heading, _estimand=estimand)
