"""Test that the alphas of a factor model are zero (the paper's Example 1)."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from conictest.arrays import FloatArray
from conictest.cones.base import Cone, UserCone
from conictest.cones.design import column_lengths
from conictest.cones.signs import decompose
from conictest.errors import InputError, warn
from conictest.inference.adaptive import run_adaptive
from conictest.inference.classical import f_test, wald_search
from conictest.inference.conic import SYMMETRY, run_conic
from conictest.inference.execution import Resampling
from conictest.inference.inputs import as_design, as_matrix, is_labelled
from conictest.inference.results import ConicResult

ASSUMPTION = (
    "given the factors, the errors are independent and identically normal over time. "
    "With other errors the size is approximate."
)


def _check_factors(factors: FloatArray, n: int) -> None:
    if len(factors) != n:
        raise InputError(
            f"excess_returns has {n} rows and factors has {len(factors)}. Align them first."
        )
    count = factors.shape[1]
    if n < count + 2:
        raise InputError(f"{count} factor(s) need at least {count + 2} rows. There are n = {n}.")
    with_ones = np.column_stack([factors, np.ones(n)])
    lengths = column_lengths(with_ones)
    if not lengths.all() or len(decompose(with_ones / lengths)[1]) <= count:
        raise InputError(
            "The factors are collinear, or a combination of them is constant, so alpha is not "
            "identified. Drop the redundant factor, and include no intercept column."
        )


def rotate_out(factors: FloatArray, matrix: FloatArray) -> FloatArray:
    """Return Q'matrix, where Q is the last n - m columns of the factors' Householder QR.

    Residuals would be dependent, and flipping them rejects too often. These n - m rows are
    independent under normal errors, and each stays close to one original row.
    """
    unit = factors / column_lengths(factors)
    # Q, and so the p-value, depends on the order of the factors. Let their values fix that order.
    order = np.lexsort(np.abs(unit).round(9))
    (reflectors, scales), _ = scipy.linalg.qr(unit[:, order], mode="raw")
    rotated = scipy.linalg.lapack.dormqr(
        "L", "T", reflectors, scales, matrix, 64 * matrix.shape[1]
    )[0]
    rows: FloatArray = np.ascontiguousarray(rotated[factors.shape[1] :])
    rows[:, column_lengths(rows) <= 1e-13 * column_lengths(matrix)] = 0.0  # The factors span these.
    return rows


def alpha_test(
    excess_returns: Any,
    factors: Any,
    cone: Cone | UserCone | None = None,
    *,
    covariance: str = "full",
    alternative: str = "two-sided",
    solver: str = "auto",
    n_reflections: int = 1000,
    rng: Any = None,
    n_jobs: int = 1,
    progress: bool = False,
) -> ConicResult:
    """Test that every asset's intercept on the factors is zero. There may be more assets than rows.

    The result also has `alphas`, and `grs` and `grs_pvalue` if p < n - m.

    Args:
        excess_returns: n periods by p assets, with the risk-free rate already subtracted.
        factors: the same n periods by m factors, without an intercept column.
        cone: the directions to aim at. Without one, the adaptive test is run.
        the rest: as for `conic_test`.
    """
    resampling = Resampling(n_reflections, rng, n_jobs, progress)
    returns, columns = as_matrix("excess_returns", excess_returns)
    regressors, factor_columns = as_matrix("factors", factors)
    _check_factors(regressors, len(returns))
    if (
        is_labelled(excess_returns)
        and is_labelled(factors)
        and not excess_returns.index.equals(factors.index)
    ):
        raise InputError("excess_returns and factors have different indexes. Align them first.")
    if "RF" in (factor_columns.names or ()):
        warn(
            "RF is among the factors. If it is the risk-free rate, subtract it from the "
            "returns instead."
        )
    response = rotate_out(regressors, np.ones((len(returns), 1)))[:, 0]
    design = as_design(
        "excess_returns net of the factors", rotate_out(regressors, returns), columns, response
    )
    if cone is not None:
        result = run_conic(design, columns, cone, covariance, alternative, solver, resampling)
    elif (covariance, solver) == ("full", "auto"):
        result = run_adaptive(design, columns, alternative, resampling)
    else:
        raise InputError("The adaptive test chooses its own covariance and solver. Name a cone.")
    grs = grs_pvalue = None
    if design.nonzero_count < design.n:
        search = wald_search(design)
        grs, grs_pvalue = f_test(search.solve(design.observed()).statistic, design.n, search.rank)
    return replace(
        result,
        n=len(returns),
        method=f"Alphas on {regressors.shape[1]} factor(s). {result.method}",
        assumption=ASSUMPTION + result.assumption.removeprefix(SYMMETRY),
        alphas=columns.label(design.observed().moments()[0]),
        grs=grs,
        grs_pvalue=grs_pvalue,
    )
