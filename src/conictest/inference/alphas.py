"""Test that the alphas of a factor model are zero (the paper's Example 1)."""

from typing import Any, Literal

import numpy as np

from conictest.arrays import Data, FloatArray, Labelled, Seed
from conictest.cones.base import Cone, UserCone
from conictest.cones.design import Design, column_lengths
from conictest.cones.signs import decompose
from conictest.errors import InputError, warn
from conictest.inference.adaptive import Adaptive
from conictest.inference.classical import f_test, wald_search
from conictest.inference.conic import Conic, conic_setting, refuse_cone_options
from conictest.inference.regression import ASSUMPTION
from conictest.inference.resampling.execution import Resampling
from conictest.inference.results.assembly import run
from conictest.inference.results.cautions import check_sample, skew_advice
from conictest.inference.results.classes import ConicResult
from conictest.inference.samples.alignment import Rows
from conictest.inference.samples.dependence import read_units
from conictest.inference.samples.inputs import as_matrix, row_index
from conictest.inference.samples.model import linear_model, residuals, rotate_out, rotated
from conictest.inference.samples.scores import own_rows
from conictest.inference.statistics.default import default_tests
from conictest.options import Alternative, BlockLength, Covariance, NanPolicy, SolverName

BY_ROW = (
    "given the factors, the errors are independent and identically normal over time. "
    "With other errors the size is approximate."
)
BY_UNIT = (
    "given the factors, the errors of the {} are independent of each other, normal and alike. "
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


def alpha_test(
    excess_returns: Data,
    factors: Data,
    cone: Cone | UserCone | Literal["adaptive"] | None = None,
    *,
    symmetric: bool = False,
    covariance: Covariance = "full",
    alternative: Alternative = "two-sided",
    drop_slack: bool = False,
    solver: SolverName = "auto",
    nan_policy: NanPolicy = "raise",
    clusters: Labelled | None = None,
    block_length: BlockLength = None,
    n_reflections: int = 1000,
    rng: Seed = None,
    n_jobs: int = 1,
    progress: bool = False,
) -> ConicResult:
    """Test that every asset's intercept on the factors is zero. There may be more assets than rows.

    The default flips the null model's residuals and refits, which allows for unequal variances and
    skew. For a cone the factors are rotated out, which is exact for independent normal errors of
    one variance. It warns if the errors look too skewed or serially correlated.

    Args:
        excess_returns: n periods by p assets, with the risk-free rate already subtracted.
        factors: the same n periods by m factors, without an intercept column.
        cone: the directions to aim at. Without one, the statistics are those of `mean_test`.
            "adaptive" gives those of `adaptive_test`.
        symmetric: if true, the default leaves out its correction for skew.
        covariance: with a cone, "full", "diagonal" or "pooled".
        alternative: "two-sided", "greater" or "less".
        drop_slack: whether a one-sided cone sets aside columns far on the null's side.
        solver: for Sparse cones, "auto", "forward", "swap", "exact", or one of the L0 paths.
        nan_policy: "raise", or "omit" to let each column keep the rows that it has.
        clusters: a label for each period. Periods with one label may be dependent.
        block_length: how many consecutive periods form a block, or "auto". For a cone, B
            clusters or blocks become B - m rows, so the full covariance needs k < B - m.
        n_reflections: how many sign flips, the identity among them. All of them if that is fewer.
        rng: a seed or a NumPy Generator.
        n_jobs: how many threads, or -1 for all cores. It does not change the result.
        progress: whether to show a progress bar.

    Returns:
        A ConicResult. It also has `alphas`, and `grs` and `grs_pvalue` if p < n - m. The GRS test
        takes no account of clusters or blocks.

    Reference:
        N. Koning (2019), "Directing Power Towards Conic Parameter Subspaces", Example 1.

    Example:
        >>> import numpy as np, conictest as ct
        >>> rng = np.random.default_rng(0)
        >>> market = rng.normal(0.5, 4, size=(60, 1))
        >>> returns = market + rng.normal(size=(60, 100))
        >>> returns[:, 3] += 1
        >>> ct.alpha_test(returns, market, ct.Sparse(1), rng=1).support
        [3]
    """
    resampling = Resampling(n_reflections, rng, n_jobs, progress)
    refuse_cone_options(cone, covariance, solver, symmetric)
    returns, columns = as_matrix("excess_returns", excess_returns, nan_policy)
    rows = Rows(len(returns), row_index(excess_returns))
    regressors, factor_columns = as_matrix("factors", rows.align("factors", factors, strict=True))
    _check_factors(regressors, len(returns))
    if "RF" in (factor_columns.names or ()):
        warn(
            "RF is among the factors. If it is the risk-free rate, subtract it from the "
            "returns instead."
        )
    ones, count = np.ones(len(returns)), regressors.shape[1]
    errors = residuals(returns, regressors) if isinstance(block_length, str) else returns
    units = read_units(errors, clusters, block_length, rows, lost=count)
    name = "excess_returns net of the factors"
    sample = model = linear_model(name, returns, columns, ones, regressors, units)
    if cone is None:
        sample = own_rows(model)
        tests, assumption = default_tests(sample, alternative, symmetric), ASSUMPTION
    else:
        sample = rotated(model, returns, ones, regressors)
        assumption = BY_ROW if units.noun == "rows" else BY_UNIT
        setting = conic_setting(sample, covariance, alternative, solver, resampling, drop_slack)
        tests = [
            Adaptive(sample, alternative) if cone == "adaptive" else Conic(sample, cone, setting)
        ]
    facts: dict[str, Any] = {
        "n": len(returns),
        "alphas": columns.label(sample.origin + sample.estimates()),
    }
    if columns.gaps is not None:
        assumption += " There is no GRS test, since that needs the same periods for all assets."
    elif model.design.nonzero_count < len(returns) - count:
        design = Design(
            rotate_out(regressors, returns), rotate_out(regressors, ones[:, None])[:, 0]
        )
        search = wald_search(design)
        statistic = search.solve(design.observed()).statistic
        facts["grs"], facts["grs_pvalue"] = f_test(statistic, design.n, search.rank)
    result = run(sample, tests, resampling, assumption, f"Alphas on {count} factor(s). ", **facts)
    check_sample(sample, skew_advice(cone, symmetric))
    return result
