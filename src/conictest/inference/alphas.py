"""Test that the alphas of a factor model are zero (the paper's Example 1)."""

from typing import Any, Literal

import numpy as np

from conictest.arrays import Data, FloatArray, Labelled, Seed
from conictest.cones.base import Cone, Setting, UserCone
from conictest.cones.design import Design, column_lengths
from conictest.cones.signs import decompose
from conictest.errors import InputError, warn
from conictest.inference.adaptive import Adaptive
from conictest.inference.classical import f_test, wald_search
from conictest.inference.conic import refuse_cone_options
from conictest.inference.linear.fit import Fit
from conictest.inference.linear.model import Model, Nuisance
from conictest.inference.resampling.engine import Resampling
from conictest.inference.results.classes import ConicResult
from conictest.inference.results.estimand import Estimand
from conictest.inference.running.assembly import run
from conictest.inference.running.cautions import USE_DEFAULT, check_fit, check_outcomes
from conictest.inference.running.default import LINEAR, run_default
from conictest.inference.samples.alignment import Rows
from conictest.inference.samples.dependence import read_units
from conictest.inference.samples.description import weighted_by
from conictest.inference.samples.inputs import as_matrix, row_index
from conictest.inference.samples.rotation import rotate_out, rotated
from conictest.inference.samples.weights import Weighting
from conictest.inference.statistics.cones import Conic
from conictest.inference.statistics.default.procedure import default_tests
from conictest.inference.statistics.intervals import HallIntervals
from conictest.options import Alternative, BlockLength, Covariance, NanPolicy, SolverName

NO_GRS = " There is no GRS test, since that needs the same periods for all assets."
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


def _grs(fit: Fit) -> dict[str, Any]:
    """Return the statistic of Gibbons, Ross and Shanken and its p-value, if they exist."""
    model = fit.model
    if model.has_gaps or model.is_weighted or np.count_nonzero(~fit.empty) >= fit.regressors.room:
        return {}
    factors = np.array([factor.values for factor in model.nuisance.covariates], float).T
    ones = rotate_out(factors, np.ones((len(factors), 1)))[:, 0]
    design = Design(rotate_out(factors, model.outcomes), ones)
    search = wald_search(design)
    grs, pvalue = f_test(search.solve(design.observed()).statistic, design.n, search.rank)
    return {"grs": grs, "grs_pvalue": pvalue}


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
    weights: Labelled | None = None,
    n_reflections: int = 1000,
    rng: Seed = None,
    n_jobs: int = 1,
    progress: bool = False,
) -> ConicResult:
    """Test that every asset's intercept on the factors is zero. There may be more assets than rows.

    The default flips the null model's residuals and refits, which allows for unequal variances and
    skew. For a cone the factors are rotated out, which is exact for independent normal errors of
    one variance. The default takes serially correlated errors in blocks, and a cone warns of them.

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
        weights: a sampling weight for each row. A row of weight zero counts as absent.
        n_reflections: how many sign flips, the identity among them. All of them if that is fewer.
        rng: a seed or a NumPy Generator.
        n_jobs: how many threads, or -1 for all cores. It does not change the result.
        progress: whether to show a progress bar.

    Returns:
        A ConicResult. It also has `alphas`, and `grs` and `grs_pvalue` if p < n - m. The GRS test
        takes no account of clusters or blocks, and is left out with gaps or weights.

    Reference:
        Koning (2019), "Directing Power Towards Conic Parameter Subspaces", Example 1.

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
    weighting = Weighting.of(weights, excess_returns)
    excess_returns = weighting.take("returns", excess_returns)
    factors = weighting.take("factors", factors)
    clusters = weighting.take("clusters", clusters)
    returns, columns = as_matrix("excess_returns", excess_returns, nan_policy)
    rows = Rows(len(returns), row_index(excess_returns))
    regressors, factor_columns = as_matrix("factors", rows.align("factors", factors, strict=True))
    _check_factors(regressors, len(returns))
    if "RF" in (factor_columns.names or ()):
        warn(
            "RF is among the factors. If it is the risk-free rate, subtract it from the "
            "returns instead."
        )
    ones = np.ones(rows.n)
    nuisance = Nuisance.of(regressors, intercept=False)
    units = read_units(returns, ones, nuisance, clusters, block_length, rows)
    fit = Fit(Model.of(returns, ones, nuisance, units, columns, weights=weighting.values))
    check_outcomes(fit, "excess_returns net of the factors", "zero")
    heading = f"Alphas on {regressors.shape[1]} factor(s). "
    known = _grs(fit)
    known["_estimand"] = Estimand(weighting=weighted_by(fit.model, weights))
    if cone is None:
        assumption = LINEAR + NO_GRS if fit.model.has_gaps else LINEAR
        tests = default_tests(fit, alternative, symmetric)
        known["alphas"] = columns.label(fit.effects)
        return run_default(tests, resampling, assumption, heading, **known)
    sample = rotated(fit.model, ~fit.empty)
    solves = resampling.count(sample)
    setting = Setting(covariance, alternative, solver, solves=solves, drop_slack=drop_slack)
    test = Adaptive(sample, alternative) if cone == "adaptive" else Conic(sample, cone, setting)
    rotated_fit = Fit(sample.model())
    assumption = BY_ROW if units.noun == "rows" else BY_UNIT
    known["alphas"] = columns.label(rotated_fit.effects)
    intervals = HallIntervals(rotated_fit, fit.model)
    result = run([test], resampling, intervals, assumption, heading, **known)
    check_fit(fit, USE_DEFAULT, rotated_fit)
    return result
