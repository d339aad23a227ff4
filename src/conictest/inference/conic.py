"""The conic statistic, and the test that compares it with its reflections."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from conictest.arrays import Data, FloatArray, Labelled, Seed
from conictest.cones.base import Cone, Setting, UserCone, as_cone, bind
from conictest.cones.design import EPSILON, Design
from conictest.cones.search import Optimum, Search
from conictest.errors import InputError, listing
from conictest.inference.labels import Columns, in_pandas, is_labelled, own_names
from conictest.inference.resampling.engine import Resampling
from conictest.inference.results.classes import ConicResult, ConicStatistic
from conictest.inference.running.assembly import run
from conictest.inference.running.cautions import USE_MEAN_TEST, check_fit
from conictest.inference.samples.alignment import only_counts
from conictest.inference.samples.inputs import as_matrix
from conictest.inference.samples.sample import OneSample, read_mean
from conictest.inference.statistics.cones import Conic, warn_if_infinite
from conictest.inference.statistics.intervals import HallIntervals
from conictest.inference.statistics.procedure import Procedure, describe_optimum
from conictest.inference.threads import one_blas_thread
from conictest.options import Alternative, BlockLength, Covariance, SolverName

# A covariance that was printed, or computed in single precision, is this far from being one.
ASYMMETRY = 1e-6
NEGATIVE_EIGENVALUE = 1e-7


def _covariance_root(S: FloatArray, name: str) -> FloatArray:
    """Return E with E'E = S, or say why S is no covariance matrix."""
    if (np.diag(S) < 0).any():
        raise InputError(f"{name} has a negative variance on its diagonal.")
    spreads = np.sqrt(np.diag(S))
    if np.count_nonzero(S) == np.count_nonzero(spreads):
        return np.diag(spreads)
    scale = np.where(spreads > 0, spreads, 1.0)
    correlation = S / scale / scale[:, None]
    if not np.allclose(correlation, correlation.T, rtol=0, atol=ASYMMETRY):
        raise InputError(f"{name} must be symmetric.")
    values, vectors = np.linalg.eigh((correlation + correlation.T) / 2)
    if values[0] < -NEGATIVE_EIGENVALUE * max(values[-1], 1):
        raise InputError(
            f"{name} must be positive semi-definite. Its correlations have the eigenvalue "
            f"{values[0]:.3g}."
        )
    values[values < 4 * EPSILON * len(S) * values[-1]] = 0.0
    root: FloatArray = np.sqrt(values)[:, None] * vectors.T * spreads
    return root


@one_blas_thread()
def read_moments(m: Any, S: Any, first: str, second: str) -> tuple[FloatArray, FloatArray, Columns]:
    """Return an estimate, a root of its covariance, and their labels. The names are for errors."""
    named = own_names(m)
    labels = in_pandas(S)
    m = list(m.values()) if isinstance(m, Mapping) else m
    if is_labelled(labels) and labels.ndim == 2 and len(labels) == labels.shape[1]:
        # Rows without labels are in the columns' order.
        unlabelled = only_counts(labels.index) and set(labels.index) != set(labels.columns)
        S = labels.set_axis(labels.columns) if unlabelled else labels
    if is_labelled(S) and S.ndim == 2 and set(S.index) == set(S.columns) and S.columns.is_unique:
        kept = named if named and set(named) <= set(S.columns) else S.columns
        S = S.loc[kept, kept]
    mean = as_matrix(first, m)[0]
    covariance, columns = as_matrix(second, S)
    if named and columns.names not in (None, named):
        raise InputError(
            f"The index of {first} must list columns of {second}. Their labels are "
            f"{listing(named, 4)} and {listing(columns.names or (), 4)}."
        )
    if min(mean.shape) > 1 or covariance.shape != (mean.size, mean.size):
        raise InputError(
            f"{first} must be a vector of p numbers, and {second} p by p. Got {np.shape(m)} and "
            f"{np.shape(S)}."
        )
    return mean.ravel(), _covariance_root(covariance, second), Columns(named or columns.names)


def solve_moments(cone: Cone, search: Search, design: Design, setting: Setting) -> Optimum:
    """Return the optimum for an estimate and its covariance, if Wald's statistic exists."""
    best = search.solve(design.observed())
    if best.statistic == np.inf and cone._is_subspace and not setting.sign:
        raise InputError(
            f"The statistic does not exist: S is singular on {cone!r}, in a direction where m is "
            "not zero (Condition 1 of the paper). Use a smaller cone, such as Sparse(k) with k "
            "below the rank of S, or only the diagonal of S."
        )
    return best


def conic_statistic(
    m: Data,
    S: Data,
    cone: Cone | UserCone,
    *,
    alternative: Alternative = "two-sided",
    solver: SolverName = "auto",
) -> ConicStatistic:
    """Return T, the largest m'lambda over the cone's lambda with lambda'S lambda = 1.

    Args:
        m: any estimate, a vector of p numbers.
        S: its p by p covariance matrix, which may be singular.
        cone: the directions to aim at, such as Sparse(5).
        alternative: "two-sided"; "greater" keeps to weights >= 0, and "less" to weights <= 0.
        solver: for Sparse cones, "auto", "forward", "swap", "exact", or one of the L0 paths.

    Returns:
        A ConicStatistic, with `statistic`, and the `weights` and `support` of the best lambda.
        There is no p-value: that needs the data, and `conic_test`.

    Reference:
        Koning (2019), "Directing Power Towards Conic Parameter Subspaces".

    Example:
        >>> import conictest as ct
        >>> round(ct.conic_statistic([3, 4], [[1, 0], [0, 1]], ct.Full()).statistic, 9)
        5.0
    """
    cone = as_cone(cone)
    mean, root, columns = read_moments(m, S, "m", "S")
    diagonal = np.count_nonzero(root) == np.count_nonzero(np.diag(root))
    setting = Setting("diagonal" if diagonal else "full", alternative, solver, columns.names)
    with one_blas_thread():
        design = Design.from_root(mean, root)
        search = bind(cone, design, setting)
        best = solve_moments(cone, search, design, setting)
    warn_if_infinite(best, design, columns)
    return describe_optimum(best, search, columns)


def refuse_cone_options(cone: Any, covariance: str, solver: str, symmetric: bool) -> None:
    """Stop if options that only a cone uses come without one, or the default's with one."""
    if cone is not None and symmetric:
        raise InputError("symmetric belongs to the default test. Leave it out, or the cone.")
    if cone in (None, "adaptive") and (covariance, solver) != ("full", "auto"):
        raise InputError("The default test chooses its own covariance and solver. Name a cone.")


def procedures(data: OneSample, cone: Cone | UserCone, **options: Any) -> list[Procedure]:
    """Return what `conic_test` runs. The options are those of a Setting."""
    return [Conic(data.sample, cone, Setting(**options))]


def conic_test(
    X: Data,
    cone: Cone | UserCone,
    *,
    covariance: Covariance = "full",
    alternative: Alternative = "two-sided",
    drop_slack: bool = False,
    solver: SolverName = "auto",
    popmean: Labelled = 0,
    clusters: Labelled | None = None,
    block_length: BlockLength = None,
    n_reflections: int = 1000,
    rng: Seed = None,
    n_jobs: int = 1,
    progress: bool = False,
) -> ConicResult:
    """Test that the rows of X have mean `popmean`, with power aimed at a cone.

    The statistic T is the largest m'lambda over the cone's lambda with lambda'S lambda = 1, for the
    sample mean m and covariance S. The test is exact for any n, p and solver if the rows are
    independent and symmetric about the mean. It warns if they look skewed or serially correlated;
    for skewed data, use `mean_test`.

    Args:
        X: an array or DataFrame, with n observations in rows and p variables in columns.
        cone: the directions to aim at, such as Sparse(5).
        covariance: "full", "diagonal", or "pooled" for one variance common to all columns.
        alternative: "two-sided"; "greater" keeps to weights >= 0, and "less" to weights <= 0.
        drop_slack: whether a one-sided cone sets aside columns far on the null's side.
        solver: for Sparse cones, "auto", "forward", "swap", "exact", or one of the L0 paths.
        popmean: the mean under the null hypothesis, one number or one per column.
        clusters: a label for each row. Rows with one label may be dependent, and share a sign.
        block_length: for a time series, how many consecutive rows share a sign, or "auto".
        n_reflections: how many sign flips, the identity among them. All of them if that is fewer.
        rng: a seed or a NumPy Generator.
        n_jobs: how many threads, or -1 for all cores. It does not change the result.
        progress: whether to show a progress bar.

    Returns:
        A ConicResult, with `pvalue`, `statistic`, the best direction's `weights` and `support`,
        familywise `adjusted_pvalues`, and `confidence_interval()`.

    Reference:
        Koning (2019), "Directing Power Towards Conic Parameter Subspaces".

    Example:
        >>> import conictest as ct
        >>> result = ct.conic_test([[1, 0.5], [2, -1], [3, 0.2]], ct.Sparse(1))
        >>> result.support, result.pvalue  # Two of the eight reflections reach T.
        ([0], 0.25)
    """
    resampling = Resampling(n_reflections, rng, n_jobs, progress)
    data = read_mean(X, popmean, 2, clusters, block_length).checked()
    tests = procedures(
        data,
        cone,
        covariance=covariance,
        alternative=alternative,
        solver=solver,
        drop_slack=drop_slack,
        solves=resampling.count(data.sample),
    )
    result = run(tests, resampling, HallIntervals(data.fit))
    check_fit(data.fit, USE_MEAN_TEST)
    return result
