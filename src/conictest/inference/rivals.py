"""The field's usual tests of a high-dimensional mean, for one sample or two.

Every trace comes from the smaller of XX' and X'X, so wide data need no p by p matrix.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from conictest.arrays import Data, FloatArray, Labelled
from conictest.cones.design import EPSILON, column_lengths
from conictest.cones.search import t_ratios
from conictest.errors import InputError, listing, warn
from conictest.inference.results.classes import QUANTILES, RivalResult
from conictest.inference.samples.groups import read_pair
from conictest.inference.samples.inputs import as_matrix, hypothesised_mean
from conictest.options import LEAST_ROWS_OF_A_RIVAL, RivalName, one_of


def _product_norm(a: FloatArray, b: FloatArray) -> float:
    """Return tr(a'a b'b), which is the sum of the squares of a b'."""
    if len(a) * len(b) <= a.shape[1] ** 2:
        return float(np.sum((a @ b.T) ** 2))
    return float(np.vdot(a.T @ a, b.T @ b))


class Moments:
    """The mean, or the difference of two means, d, and the pooled covariance S with divisor m.

    d has the covariance Sigma / k. All are on a common scale near 1, which changes no statistic.
    """

    def __init__(self, groups: Sequence[FloatArray]) -> None:
        size = max(max(group.max(), -group.min()) for group in groups) or 1.0
        self.sizes = [len(group) for group in groups]
        self.means = [group.mean(axis=0) / size for group in groups]
        self.centred = [group / size - mean for group, mean in zip(groups, self.means, strict=True)]
        for part, mean in zip(self.centred, self.means, strict=True):
            part[:, np.ptp(part, axis=0) <= EPSILON * np.abs(mean)] = 0.0  # Constant columns.
        self.d = self.means[0] - self.means[1] if len(groups) == 2 else self.means[0]
        self.residuals = np.vstack(self.centred) if len(groups) == 2 else self.centred[0]
        self.k = 1 / sum(1 / n for n in self.sizes)
        self.m = sum(self.sizes) - len(groups)
        self.spreads = column_lengths(self.residuals) / np.sqrt(self.m)
        self.d = np.where(
            (self.spreads == 0) & (np.abs(self.d) <= 1e-13 * np.abs(self.means[0])), 0, self.d
        )
        if not self.spreads.any():
            raise InputError("Every column is constant, so there is no variance to compare with.")
        self.t = np.sqrt(self.k) * t_ratios(self.d, self.spreads)
        self.used = (self.spreads > 0) | (self.d != 0)
        self.trace = float(self.spreads @ self.spreads)

    @cached_property
    def squared_trace(self) -> float:
        """Bai and Saranadasa's estimate of tr Sigma^2."""
        m = self.m
        squares = _product_norm(self.residuals, self.residuals) / self.m**2
        return m * m / ((m + 2) * (m - 1)) * (squares - self.trace**2 / m)


class Rival(NamedTuple):
    """A statistic, its p-value, and the direction in which it looks."""

    statistic: float
    pvalue: float
    direction: FloatArray


def _normal(excess: float, variance: float, direction: FloatArray) -> Rival:
    if not variance > 0:
        raise InputError("The estimated variance of the statistic is not positive. Use more rows.")
    z = float(excess / np.sqrt(variance))
    return Rival(z, float(scipy.special.ndtr(-z)), direction)


def bai_saranadasa(data: Moments) -> Rival:
    """Bai and Saranadasa (1996): the squared length of d."""
    variance = 2 * (data.m + 1) / data.m * data.squared_trace
    return _normal(data.k * data.d @ data.d - data.trace, variance, data.d)


def _left_out_trace(centred: FloatArray, mean: FloatArray) -> float:
    """Return the mean over i != j of x_i'(x_j - u) x_j'(x_i - u), u being the others' mean.

    With C the Gram matrix of the centred rows, the first factor is a C_ij + own_i + other_j.
    """
    n = len(centred)
    a = (n - 1) / (n - 2)
    lengths = np.einsum("ij,ij->i", centred, centred)
    along = centred @ mean
    own = (lengths + along) / (n - 2)
    other = a * along
    every = a * a * _product_norm(centred, centred) + own.sum() ** 2 + 2 * n * own @ other
    return float(every - np.sum((a * lengths + own + other) ** 2)) / (n * (n - 1))


def chen_qin(data: Moments, equal_var: bool = False) -> Rival:
    """Chen and Qin (2010): the same without each row's product with itself."""
    excess = float(data.d @ data.d)
    variance = 0.0
    for n, centred, mean in zip(data.sizes, data.centred, data.means, strict=True):
        excess -= float(np.vdot(centred, centred)) / (n * (n - 1))
        trace = data.squared_trace if equal_var else _left_out_trace(centred, mean)
        variance += 2 * trace / (n * (n - 1))
    if len(data.sizes) == 2:
        first, second = data.sizes
        cross = (
            data.squared_trace
            if equal_var
            else _product_norm(*data.centred) / ((first - 1) * (second - 1))
        )
        variance += 4 * cross / (first * second)
    return _normal(excess, variance, data.d)


def srivastava_du(data: Moments) -> Rival:
    """Srivastava and Du (2008): the sum of the squared t-statistics."""
    m = data.m
    p = int(data.used.sum())
    spreads = np.where(data.spreads > 0, data.spreads, np.inf)
    unit = data.residuals / (spreads * np.sqrt(m))
    squares = _product_norm(unit, unit) + int(np.isinf(data.t).sum())
    variance = 2 * (squares - p * p / m) * (1 + squares / p**1.5)
    return _normal(data.t @ data.t - m * p / (m - 2), variance, data.d / spreads / spreads)


def gumbel_shift(p: int) -> float:
    """Return what is subtracted from the largest of p squared t-statistics in its limit law."""
    return float(2 * np.log(p) - np.log(np.log(p)))


def max_gumbel(data: Moments) -> Rival:
    """The largest squared t, referred to its Gumbel limit (Cai, Liu and Xia 2014)."""
    p = int(data.used.sum())
    column = np.argmax(np.abs(data.t))
    if p < 2:
        raise InputError("The Gumbel test needs p >= 2: its limit law has log log p.")
    largest = float(data.t[column] ** 2)
    pvalue = -np.expm1(-np.exp((gumbel_shift(p) - largest) / 2) / np.sqrt(np.pi))
    return Rival(largest, float(pvalue), np.where(np.arange(len(data.d)) == column, data.d, 0.0))


METHODS: dict[str, Callable[..., Rival]] = {
    "bai_saranadasa": bai_saranadasa,
    "chen_qin": chen_qin,
    "srivastava_du": srivastava_du,
    "max_gumbel": max_gumbel,
}
TITLES = {
    "bai_saranadasa": "Bai and Saranadasa's test",
    "chen_qin": "Chen and Qin's test",
    "srivastava_du": "Srivastava and Du's test",
    "max_gumbel": "Gumbel test of the largest t",
}


def rival(data: Moments, method: str, equal_var: bool = False) -> Rival:
    """Return one of the METHODS. Only Chen and Qin's has a form for unequal covariances."""
    return chen_qin(data, equal_var) if method == "chen_qin" else METHODS[method](data)


def rival_test(
    X: Data,
    Y: Data | None = None,
    *,
    method: RivalName,
    popmean: Labelled = 0,
    equal_var: bool = False,
) -> RivalResult:
    """Run one of the field's usual tests of a high-dimensional mean, or of two groups' means.

    Their p-values come from limits as n and p grow. They can be far off for strongly correlated
    columns, skewed data or few rows; `mean_test` and `two_sample_test` are safer.

    Args:
        X: an array or DataFrame, with n >= 4 observations in rows and p variables in columns.
        Y: a second group, with the same columns. All but "chen_qin" assume one covariance for both.
        method: "bai_saranadasa", "chen_qin", "srivastava_du" or "max_gumbel".
        popmean: the mean, or X's minus Y's, under the null. One number, or one per column.
        equal_var: for "chen_qin", estimate the variance from the pooled covariance. The paper's
            own estimate changes if both groups are shifted alike, so centre the data for it.

    Returns:
        A RivalResult. Its `statistic` is z, or for "max_gumbel" the largest t^2.

    References:
        Bai and Saranadasa (1996), Chen and Qin (2010), Srivastava and Du (2008), and Cai, Liu and
        Xia (2014).

    Example:
        >>> import numpy as np, conictest as ct
        >>> X = np.random.default_rng(0).normal(0.2, size=(30, 200))
        >>> ct.rival_test(X, method="chen_qin").pvalue < 0.001
        True
    """
    chosen = method.replace("-", "_") if isinstance(method, str) else method
    one_of("method", chosen, METHODS)
    *groups, columns = as_matrix("X", X) if Y is None else read_pair(X, Y)
    if (fewest := min(map(len, groups))) < LEAST_ROWS_OF_A_RIVAL:
        raise InputError(
            f"This test needs {LEAST_ROWS_OF_A_RIVAL} rows in each sample. One has {fewest}."
        )
    p = groups[0].shape[1]
    groups[0] = groups[0] - hypothesised_mean(popmean, columns, p)
    data = Moments(groups)
    if not data.used.all():
        warn(f"Ignoring constant column(s): {listing(columns.at(~data.used))}.")
    if np.isinf(data.t).any():
        warn(
            f"Column(s) {listing(columns.at(np.isinf(data.t)))} have no variance but differ from "
            "the null, so their t is infinite. Drop them unless that is meant."
        )
    found = rival(data, chosen, equal_var)
    null = scipy.special.ndtri(QUANTILES)
    if chosen == "max_gumbel":
        centred = -2 * np.log(-np.sqrt(np.pi) * np.log(QUANTILES))
        null = gumbel_shift(int(data.used.sum())) + centred
    return RivalResult(
        statistic=found.statistic,
        weights=columns.label(found.direction / (np.linalg.norm(found.direction) or 1.0)),
        support=columns.at(found.direction != 0),
        optimal=True,
        solver="closed form",
        pvalue=found.pvalue,
        null_distribution=null,
        n=sum(data.sizes),
        p=p,
        _statistic_name="largest t^2" if chosen == "max_gumbel" else "z",
        method=TITLES[chosen] + (" of two groups" if Y is not None else ""),
        assumption="the rows are independent, n and p are large, and no few factors rule the "
        "covariance. Otherwise the size can be far from the level.",
    )
