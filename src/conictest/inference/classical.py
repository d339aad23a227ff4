"""The paper's two rivals: Hotelling's test, and power enhancement (Fan, Liao and Yao 2015)."""

from collections.abc import Callable

import numpy as np
import scipy

from conictest.arrays import Data, FloatArray, Labelled, Seed
from conictest.cones.design import Design
from conictest.cones.search import DELICATE, along, conic_from_fit, t_ratios
from conictest.cones.signs import OrthantFit
from conictest.errors import InputError
from conictest.inference.resampling.engine import as_generator
from conictest.inference.results.classes import QUANTILES, HotellingResult, PowerEnhancementResult
from conictest.inference.samples.groups import Groups, read_pair
from conictest.inference.samples.inputs import hypothesised_mean
from conictest.inference.samples.sample import read_mean
from conictest.inference.statistics.cones import warn_if_infinite
from conictest.inference.statistics.procedure import describe_optimum
from conictest.options import level

NEARLY_EXACT = 0.99  # Above it, a correlation c has too few digits left for 1 - c^2.


def f_test(statistic: float, n: int, rank: int) -> tuple[float, float]:
    """Return the F statistic and its p-value, for the Wald statistic T of `rank` columns."""
    f = (n - rank) / rank * statistic * statistic
    return f, float(scipy.special.fdtrc(rank, n - rank, f))


def wald_search(design: Design) -> OrthantFit:
    """Return the search over all directions, or raise InputError if S has too low a rank."""
    return OrthantFit(design, design.nonzero, design.nonzero)


def initial_pvalue(design: Design, uniform: Callable[[], float]) -> float:
    """Return Hotelling's p-value. For p >= n the paper rejects at random, so call `uniform`."""
    if design.nonzero_count >= design.n:
        return uniform()
    block = design.observed()
    p = design.p
    if len(design.gram):  # Cholesky is many times quicker than the SVD, where it is safe.
        lower, failed = scipy.linalg.lapack.dpotrf(design.gram[:p, :p], lower=True)
        if not failed and np.diag(lower).min() ** 2 > DELICATE:
            fit = np.sum(scipy.linalg.solve_triangular(lower, block.c[0, :p], lower=True) ** 2)
            if fit < 1 - DELICATE:
                return f_test(np.sqrt(fit / (1 - fit)), design.n, p)[1]
    search = wald_search(design)
    return f_test(search.solve(block).statistic, design.n, search.rank)[1]


def screen(design: Design) -> FloatArray:
    """Return m / s where m exceeds log log n sqrt(log p) standard errors, and 0 elsewhere.

    The paper's text has s in place of the standard error s / sqrt(n). That screen almost never
    fires, and does not give the paper's tables.
    """
    c = design.target @ design.unit[:, : design.p]
    if np.abs(c).max() < NEARLY_EXACT:
        ratios = np.copysign(conic_from_fit(c**2), c)
    else:
        ratios = t_ratios(*design.observed().spreads(pooled=False))
    threshold = np.log(np.log(design.n)) * np.sqrt(np.log(design.nonzero_count))
    return np.where(np.sqrt(design.n) * np.abs(ratios) > threshold, ratios, 0.0)


def enhanced_pvalue(passed: FloatArray, initial: Callable[[], float]) -> float:
    """Return the p-value of power enhancement: 0 if any column passed the screen."""
    return 0.0 if passed.any() else initial()


def hotelling_test(X: Data, Y: Data | None = None, *, popmean: Labelled = 0) -> HotellingResult:
    """Test that the rows of X have mean `popmean` by Hotelling's T^2, or the same mean as Y's.

    It is exact for independent rows from one normal distribution. It needs p < n, or for two
    groups p < n - 1, where n counts both.

    Args:
        X: an array or DataFrame, with n observations in rows and p variables in columns.
        Y: a second group, with the same columns.
        popmean: the mean, or X's minus Y's, under the null. One number, or one per column.

    Returns:
        A HotellingResult, with `pvalue`, `f_statistic` and `df`. `statistic` is the T of Koning
        (2019), so Hotelling's T^2 is (n - 1) * statistic**2, or for two groups (n - 2) times it.

    Example:
        >>> import conictest as ct
        >>> round(ct.hotelling_test([1, 2, 3]).f_statistic, 9)  # Student's t, squared.
        12.0
    """
    if Y is None:
        sample = read_mean(X, popmean).checked().sample
    else:
        first, second, columns = read_pair(X, Y)
        first = first - hypothesised_mean(popmean, columns, first.shape[1])
        sample = Groups(first, second, columns).without_mean
    design = sample.design
    columns = sample.columns
    search = wald_search(design)
    best = search.solve(design.observed())
    warn_if_infinite(best, design, columns)
    df = search.rank, design.n - search.rank
    f, pvalue = f_test(best.statistic, design.n, search.rank)
    quantiles = scipy.special.fdtri(*df, QUANTILES)
    return HotellingResult(
        **vars(describe_optimum(best, search, columns)),
        pvalue=pvalue,
        null_distribution=np.sqrt(quantiles * df[0] / df[1]),
        n=design.n + (Y is not None),
        p=design.p,
        method="Hotelling's test" + (" of two groups" if Y is not None else ""),
        assumption="the rows are independent draws from one normal distribution.",
        f_statistic=f,
        df=df,
    )


def power_enhancement_test(
    X: Data, alpha: float = 0.05, rng: Seed = None, *, popmean: Labelled = 0
) -> PowerEnhancementResult:
    """Reject if Hotelling's test does, or if any column's t-statistic passes a high threshold.

    For p >= n, Hotelling's test is replaced by a rejection with probability alpha, drawn from
    `rng`. The size is alpha only as n grows, and can be far above it in small samples.

    Args:
        X: an array or DataFrame, with n >= 3 observations in rows and p >= 2 variables in columns.
        alpha: the level of the decision.
        rng: a seed or a NumPy Generator.
        popmean: the mean under the null hypothesis, one number or one per column.

    Returns:
        A PowerEnhancementResult, with `reject`, and in `support` the columns that passed.

    Reference:
        Fan, Liao and Yao (2015), as Koning (2019) runs their test.

    Example:
        >>> import conictest as ct
        >>> result = ct.power_enhancement_test([[5, 1], [6, -1], [7, 1], [6, -1]])
        >>> result.reject, result.support
        (True, [0])
    """
    alpha = level(alpha)
    uniform = as_generator(rng).random()
    sample = read_mean(X, popmean, least_rows=3).checked().sample
    design = sample.design
    columns = sample.columns
    if design.nonzero_count < 2:
        raise InputError(
            "Power enhancement needs p >= 2: at p = 1 its threshold is 0. Use hotelling_test."
        )
    initial = initial_pvalue(design, lambda: uniform)
    mean, spread = design.observed().spreads(pooled=False)
    passed = screen(design)
    constant = np.isinf(passed)
    direction = (
        np.sign(passed) * constant if constant.any() else passed / np.where(spread > 0, spread, 1)
    )
    best = along(direction, mean, spread)
    warn_if_infinite(best, design, columns)
    pvalue = enhanced_pvalue(passed, lambda: initial)
    return PowerEnhancementResult(
        statistic=float(np.sqrt(design.nonzero_count) * (passed @ passed)),
        weights=columns.label(best.weights),
        support=columns.at(passed != 0),
        optimal=True,
        solver="closed form",
        pvalue=pvalue,
        null_distribution=np.zeros(1),
        n=design.n,
        p=design.p,
        method="Power enhancement test",
        assumption="the rows are normal and n is large. In small samples it rejects far too often.",
        reject=bool(pvalue <= alpha),
        alpha=alpha,
        initial_pvalue=initial,
    )
