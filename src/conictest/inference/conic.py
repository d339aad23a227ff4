"""The conic statistic, and the test that compares it with its reflections."""

from collections.abc import Callable
from typing import Any

import numpy as np

from conictest.arrays import FloatArray, IntArray
from conictest.cones.base import Cone, Setting, UserCone, as_cone, bind
from conictest.cones.design import EPSILON, Block, Design
from conictest.cones.search import Optimum, Search, t_ratios
from conictest.errors import InputError, listing, warn
from conictest.inference.execution import Resampling, one_blas_thread
from conictest.inference.inputs import Columns, as_matrix, is_labelled, read_sample
from conictest.inference.maxt import StepDown
from conictest.inference.reflections import pvalue, tie_bar
from conictest.inference.results import ConicResult, ConicStatistic

SYMMETRY = "the rows are independent, and each is symmetric about the hypothesised mean."
ONE_SIDED = " The one-sided size is proven only at that mean, not over the whole one-sided null."


def describe_optimum(best: Optimum, search: Search, columns: Columns) -> dict[str, Any]:
    """Return the fields of a ConicStatistic."""
    return {
        "statistic": best.statistic,
        "weights": columns.label(best.weights + 0.0),  # Adding zero turns -0.0 into 0.0.
        "support": columns.at(best.weights != 0),
        "optimal": search.proven or best.statistic == np.inf,
        "solver": search.solver,
    }


def warn_if_infinite(best: Optimum, design: Design, columns: Columns) -> None:
    """Say why an infinite statistic is so."""
    if best.statistic < np.inf:
        return
    constant = np.isinf(t_ratios(*design.observed().spreads(pooled=False))) & (best.weights != 0)
    if constant.any():
        cause = f"column(s) {listing(columns.at(constant))} are constant and not zero. Drop them"
    else:
        cause = (
            f"a combination of columns {listing(columns.at(best.weights != 0))} has no variance "
            'but a non-zero mean. Use a smaller cone or covariance="diagonal"'
        )
    warn(f"The statistic is infinite (Condition 1 of the paper fails): {cause} for a finite one.")


def _covariance_root(S: FloatArray) -> FloatArray:
    """Return E with E'E = S, or say why S is no covariance matrix."""
    if (np.diag(S) < 0).any():
        raise InputError("S has a negative variance on its diagonal.")
    spreads = np.sqrt(np.diag(S))
    scale = np.where(spreads > 0, spreads, 1.0)
    correlation = S / scale / scale[:, None]
    if not np.allclose(correlation, correlation.T, rtol=0, atol=1e-6):
        raise InputError("S must be symmetric.")
    values, vectors = np.linalg.eigh((correlation + correlation.T) / 2)
    if values[0] < -1e-7 * max(values[-1], 1):
        raise InputError(
            "S must be positive semi-definite. Its correlations have the eigenvalue "
            f"{values[0]:.3g}."
        )
    values[values < 4 * EPSILON * len(S) * values[-1]] = 0.0
    root: FloatArray = np.sqrt(values)[:, None] * vectors.T * spreads
    return root


def _read_moments(m: Any, S: Any) -> tuple[FloatArray, FloatArray, Columns]:
    mean, (covariance, columns) = as_matrix("m", m)[0], as_matrix("S", S)
    if min(mean.shape) > 1 or covariance.shape != (mean.size, mean.size):
        raise InputError(
            f"m must be a vector of p numbers, and S p by p. Got {np.shape(m)} and {np.shape(S)}."
        )
    if is_labelled(m) and m.ndim == 1:
        if columns.names not in (None, list(m.index)):
            raise InputError("The index of m must list the columns of S, in the same order.")
        columns = Columns(list(m.index))
    return mean.ravel(), covariance, columns


def conic_statistic(
    m: Any, S: Any, cone: Cone | UserCone, *, alternative: str = "two-sided", solver: str = "auto"
) -> ConicStatistic:
    """Return T, the largest m'lambda over the cone's lambda with lambda'S lambda = 1.

    Args:
        m: any estimate, a vector of p numbers.
        S: its p by p covariance matrix, which may be singular.
        cone, alternative, solver: as for `conic_test`.
    """
    cone = as_cone(cone)
    mean, covariance, columns = _read_moments(m, S)
    variances = np.diag(covariance)
    diagonal = np.count_nonzero(covariance) == np.count_nonzero(variances > 0)
    setting = Setting("diagonal" if diagonal else "full", alternative, solver, columns.names)
    with one_blas_thread():
        root = np.diag(np.sqrt(variances)) if diagonal else _covariance_root(covariance)
        design = Design.from_root(mean, root)
        search = bind(cone, design, setting)
        best = search.solve(design.observed())
    if best.statistic == np.inf and cone._is_subspace and not setting.sign:
        raise InputError(
            f"The statistic does not exist: S is singular on {cone!r}, in a direction where m is "
            "not zero (Condition 1 of the paper). Use a smaller cone, such as Sparse(k) with k "
            "below the rank of S, or only the diagonal of S."
        )
    warn_if_infinite(best, design, columns)
    return ConicStatistic(**describe_optimum(best, search, columns))


def reflect(
    statistic: Callable[[Block], FloatArray],
    design: Design,
    columns: Columns,
    setting: Setting,
    resampling: Resampling,
) -> tuple[FloatArray, dict[str, Any]]:
    """Return a statistic for every reflection, and the fields that any ConicResult has."""
    step_down = StepDown(design, setting.sign)

    def work(block: Block) -> tuple[FloatArray, IntArray]:
        return statistic(block), step_down.count(block)

    runs, counts = [], np.zeros(design.nonzero_count, np.int64)
    for run, reached in resampling.map(work, design):
        runs.append(run)
        counts += reached
    values = np.concatenate(runs)
    return values, {
        "adjusted_pvalues": columns.label(step_down.pvalues(counts, len(values))),
        "exhaustive": len(values) == 2 ** min(design.n, 64),
        "n": design.n,
        "p": design.p,
        "alternative": setting.alternative,
        "assumption": SYMMETRY + ONE_SIDED * bool(setting.sign),
    }


def run_conic(
    design: Design,
    columns: Columns,
    cone: Cone | UserCone,
    covariance: str,
    alternative: str,
    solver: str,
    resampling: Resampling,
) -> ConicResult:
    """Run the conic test on checked data."""
    cone = as_cone(cone)
    setting = Setting(covariance, alternative, solver, columns.names, resampling.count(design))
    with one_blas_thread():
        search = bind(cone, design, setting)
        best = search.solve(design.observed())
        values, shared = reflect(search.values, design, columns, setting, resampling)
    if (infinite := np.isinf(values).mean()) > 0.5:
        warn(
            f"This test has no power: the statistic is infinite for {infinite:.0%} of the "
            f"reflections, because {cone!r} is too large for n = {design.n}, p = {design.p}. "
            'Use Sparse(k) with a small k, Lasso(t), or covariance="diagonal".'
        )
    else:
        warn_if_infinite(best, design, columns)
    # Ties are shown as ties, so that pvalue is exactly the share of values >= statistic.
    tied = (values >= tie_bar(values[0])) & (values <= max(values[0], best.statistic))
    return ConicResult(
        **describe_optimum(best, search, columns),
        **shared,
        pvalue=pvalue(values),
        null_distribution=np.where(tied, best.statistic, values),
        covariance=covariance,
        method=f"Conic test: {cone!r}, {covariance} covariance, {alternative}",
    )


def conic_test(
    X: Any,
    cone: Cone | UserCone,
    *,
    covariance: str = "full",
    alternative: str = "two-sided",
    solver: str = "auto",
    popmean: Any = 0,
    n_reflections: int = 1000,
    rng: Any = None,
    n_jobs: int = 1,
    progress: bool = False,
) -> ConicResult:
    """Test that the rows of X have mean `popmean`, with power aimed at a cone.

    The test is exact for any n, p and solver if the rows are independent and symmetric.

    Args:
        X: an array or DataFrame, with n observations in rows and p variables in columns.
        cone: the directions to aim at, such as Sparse(5).
        covariance: "full", "diagonal", or "pooled" for one variance common to all columns.
        alternative: "two-sided"; "greater" keeps to weights >= 0, and "less" to weights <= 0.
        solver: for Sparse cones, "auto", "forward", "swap", "exact", "l0path" or "l0learn".
        popmean: the mean under the null hypothesis, one number or one per column.
        n_reflections: how many sign flips, the identity among them. All 2^n if that is fewer.
        rng: a seed or a NumPy Generator.
        n_jobs: how many threads, or -1 for all cores. It does not change the result.
        progress: whether to show a progress bar.
    """
    resampling = Resampling(n_reflections, rng, n_jobs, progress)
    return run_conic(*read_sample(X, popmean), cone, covariance, alternative, solver, resampling)
