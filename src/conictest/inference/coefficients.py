"""Test that many coefficients of one regression are all zero."""

import numpy as np

from conictest.arrays import Data, FloatArray, Labelled, Seed
from conictest.cones.base import Cone, UserCone
from conictest.cones.design import column_lengths
from conictest.errors import InputError, listing, warn
from conictest.inference.conic import Conic, conic_setting, refuse_cone_options
from conictest.inference.resampling.execution import Resampling, one_blas_thread
from conictest.inference.results.assembly import run
from conictest.inference.results.cautions import check_sample, skew_advice
from conictest.inference.results.classes import ConicResult
from conictest.inference.samples.absorb import Absorber
from conictest.inference.samples.alignment import Rows
from conictest.inference.samples.dependence import read_units
from conictest.inference.samples.inputs import as_matrix, row_index
from conictest.inference.samples.scores import score_sample
from conictest.inference.statistics.default import default_tests
from conictest.options import Alternative, BlockLength, Covariance, SolverName

ASSUMPTION = (
    "the outcome is linear in the regressors, and the {} are independent. The size is approximate, "
    "and allows for unequal variances. Each estimate, interval and adjusted p-value speaks of its "
)
JOINT = "column given all the others."
ALONE = "column alone, given the covariates, since the model with all columns cannot be fitted."


def _given_others(x: FloatArray, y: FloatArray) -> tuple[FloatArray, FloatArray] | None:
    """Return what the other columns leave of each, and a basis of all, if all can be fitted."""
    used, sizes = x.any(axis=0), column_lengths(x)
    if used.sum() >= len(x):
        return None
    basis, values, directions = np.linalg.svd(x[:, used] / sizes[used], full_matrices=False)
    if values[-1] < 1e-7 or column_lengths(y - basis @ (basis.T @ y)) < 1e-8 * column_lengths(y):
        return None
    own, weights = np.zeros(x.shape), basis @ (directions / values[:, None])
    own[:, used] = weights / column_lengths(weights) ** 2 * sizes[used]
    return own, basis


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
    n_reflections: int = 1000,
    rng: Seed = None,
    n_jobs: int = 1,
    progress: bool = False,
) -> ConicResult:
    """Test that all coefficients of X are zero, in the regression of y on X and the covariates.

    It flips each cluster's scores, and inverts no covariance. So X may have more columns than there
    are rows or clusters, as the leads of an event study often do.

    Args:
        y: n outcomes.
        X: an array or DataFrame, with the same n rows and the p regressors that are tested.
        covariates: n rows of them, without an intercept. A column of text, or a categorical one,
            is a set of fixed effects. Numbers count as numbers, even if they are codes.
        cone: the directions to aim at. Without one, the statistics are those of `mean_test`.
        symmetric: if true, the default leaves out its correction for skew.
        covariance: with a cone, "full", "diagonal" or "pooled", of the scores.
        alternative: "two-sided", "greater" or "less".
        drop_slack: whether a one-sided cone sets aside columns far on the null's side.
        solver: for Sparse cones, "auto", "forward", "swap", "exact", or one of the L0 paths.
        clusters: a label for each row. Rows with one label may be dependent.
        block_length: for a time series, how many consecutive rows form a cluster, or "auto".
        n_reflections: how many sign flips, the identity among them. All of them if that is fewer.
        rng: a seed or a NumPy Generator.
        n_jobs: how many threads, or -1 for all cores. It does not change the result.
        progress: whether to show a progress bar.

    Returns:
        A ConicResult. `estimates`, `confidence_interval()` and `adjusted_pvalues` speak of each
        column given all the others, if that model can be fitted. Otherwise they speak of a column
        alone, given the covariates, so a correlate of a real effect is significant too.
        `assumption` says which.

    Reference:
        J. Hemerik, J. Goeman and L. Finos (2020), for flipping scores.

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
    matrix, columns = as_matrix("X", X)
    n, rows = len(matrix), Rows(len(matrix), row_index(X))
    outcome = as_matrix("y", rows.align("y", y, strict=True))[0]
    if outcome.shape != (n, 1):
        raise InputError(
            f"y must have one value for each of the {n} rows of X. Its shape is {outcome.shape}."
        )
    with one_blas_thread():
        absorber = Absorber(covariates, rows)
        x, left = absorber.residuals(matrix), absorber.residuals(outcome)
        if not left.any():
            raise InputError("y is constant, or the covariates explain it, so nothing is left.")
        if not (used := column_lengths(x) > 0).any():
            raise InputError(
                "The covariates absorb every column of X, so there is nothing to test."
            )
        if not used.all():
            warn(f"Ignoring column(s) that the covariates absorb: {listing(columns.at(~used))}.")
        units = read_units(x * left, clusters, block_length, rows)
        refitted = absorber.refitted(left[:, 0], units, np.empty((n, 0)))
        sample = fitted = alone = score_sample(x, left, columns, units, refitted)
        if joint := _given_others(x, left):
            own, basis = joint
            sample = score_sample(own, left, columns, units, refitted)
            errors = left - basis @ (basis.T @ left)
            refitted = absorber.refitted(errors[:, 0], units, basis)
            fitted = score_sample(own, errors + own * sample.estimates(), columns, units, refitted)
    if cone is None:
        # A column alone has the more power if the model is nearly saturated, but its own sign.
        further = (
            {"alone": alone} if joint and alternative == "two-sided" and used.sum() > 1 else {}
        )
        tests = default_tests(sample, alternative, symmetric, further=further)
    else:
        setting = conic_setting(sample, covariance, alternative, solver, resampling, drop_slack)
        tests = [Conic(sample, cone, setting)]
        tests[0].correction = "pooled"
    heading = (
        f"Coefficients of one regression{f', given {absorber.names}' * bool(absorber.names)}. "
    )
    assumption = ASSUMPTION + (JOINT if joint else ALONE)
    result = run(fitted, tests, resampling, assumption, heading, n=n)
    check_sample(sample, skew_advice(cone, symmetric))
    return result
