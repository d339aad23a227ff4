"""How data are drawn: X = mu + E A, with errors E, a covariance A'A, and a signal pattern mu.

To add a generator, write one function and list it in GENERATORS. Its keyword-only arguments become
options in the config.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from conictest.arrays import FloatArray
from conictest.errors import InputError
from conictest.options import whole_number
from conictest.simulation.draws.pilot import read_pilot

Mixer = Callable[[FloatArray], FloatArray]  # E -> E A, which may overwrite E.
Generator = np.random.Generator


def _require(condition: bool, message: str) -> None:
    if not condition:
        raise InputError(message)


# Error laws: each entry has mean 0, and unless it says otherwise, the variances average 1.


def normal(rng: Generator, n: int, p: int) -> FloatArray:
    """Independent standard normal entries."""
    return rng.standard_normal((n, p))


def student(rng: Generator, n: int, p: int, *, df: float = 5) -> FloatArray:
    """Independent Student t entries."""
    _require(df > 2, f"df = {df} gives no finite variance. Write df > 2.")
    return rng.standard_t(df, (n, p)) * float(np.sqrt((df - 2) / df))


def heteroskedastic(rng: Generator, n: int, p: int, *, ratio: float = 10) -> FloatArray:
    """Normal entries whose standard deviation grows geometrically, by `ratio` over the rows."""
    _require(ratio > 0, f"ratio = {ratio} must be positive.")
    spreads = np.geomspace(1, ratio, n)
    spreads /= np.sqrt(np.mean(spreads**2))
    return normal(rng, n, p) * spreads[:, None]


def skewed(rng: Generator, n: int, p: int, *, shape: float = 1) -> FloatArray:
    """Independent centred gamma entries, of skewness 2 / sqrt(shape). They are not symmetric."""
    _require(shape > 0, f"shape = {shape} must be positive.")
    return (rng.standard_gamma(shape, (n, p)) - shape) / float(np.sqrt(shape))


def lognormal(rng: Generator, n: int, p: int, *, sigma: float = 1) -> FloatArray:
    """Independent centred entries whose logarithm has the standard deviation `sigma`."""
    _require(0 < sigma <= 10, f"sigma = {sigma} must be positive, and at most 10.")
    ratios = np.expm1(sigma * normal(rng, n, p) - sigma**2 / 2)
    return ratios / float(np.sqrt(np.expm1(sigma**2)))


def mixed_skew(rng: Generator, n: int, p: int, *, shape: float = 1) -> FloatArray:
    """Gamma entries, skewed to the right in one column and to the left in the next."""
    return skewed(rng, n, p, shape=shape) * np.resize([1.0, -1.0], p)


def serial(rng: Generator, n: int, p: int, *, phi: float = 0.3) -> FloatArray:
    """Normal entries, with the correlation phi^|i - j| between rows i and j."""
    _require(abs(phi) < 1, f"phi = {phi} must lie between -1 and 1.")
    return np.ascontiguousarray(ar1(n, phi)(normal(rng, n, p).T).T)


def clustered(
    rng: Generator, n: int, p: int, *, size: int = 5, correlation: float = 0.5
) -> FloatArray:
    """Normal entries, correlated within each run of `size` rows."""
    _require(0 <= correlation < 1, f"correlation = {correlation} must be at least 0 and below 1.")
    return np.ascontiguousarray(blocks(n, correlation, size=size)(normal(rng, n, p).T).T)


def multivariate_t(rng: Generator, n: int, p: int, *, df: float = 4) -> FloatArray:
    """Normal rows, each divided by one root mean square. Not rescaled, so df = 1 is Cauchy."""
    _require(df >= 1, f"df = {df} must be at least 1.")
    return normal(rng, n, p) / np.sqrt(rng.chisquare(df, (n, 1)) / df)


def like(
    rng: Generator,
    n: int,
    p: int,
    *,
    file: str = "",
    columns: str = "",
    exclude: str = "",
    keep: str = "",
    rows: str = "",
    transpose: bool = False,
    drop: str = "",
) -> FloatArray:
    """The margins and correlations of a file's first p columns. The options are the command's."""
    reading: dict[str, Any] = {
        "columns": columns,
        "exclude": exclude,
        "keep": keep,
        "rows": rows,
        "transpose": transpose,
    }
    return read_pilot(file, drop, **reading).draw(rng, n, p)


# Covariances.


def equicorrelated(p: int, rho: float) -> Mixer:
    """Unit variances, and the correlation rho between any two columns."""
    _require(
        1 + (p - 1) * rho > 0,
        f"rho = {rho} cannot be the correlation among {p} variables. Write rho > "
        f"{-1 / max(p - 1, 1):.4g}.",
    )
    own = np.sqrt(1 - rho)
    common = np.sqrt(1 + (p - 1) * rho)

    def mix(errors: FloatArray) -> FloatArray:
        shared = errors.mean(axis=1, keepdims=True) * (common - own)
        errors *= own
        errors += shared
        return errors

    return mix


def ar1(p: int, rho: float) -> Mixer:
    """Unit variances, and the correlation rho^|i - j|."""

    def mix(errors: FloatArray) -> FloatArray:
        errors[:, 1:] *= np.sqrt(1 - rho**2)
        for j in range(1, p):
            errors[:, j] += rho * errors[:, j - 1]
        return errors

    return mix


def blocks(p: int, rho: float, *, size: int = 10) -> Mixer:
    """Independent runs of `size` columns, each equicorrelated."""
    size = whole_number("size", size, least=1)
    mixers = {start: equicorrelated(min(size, p - start), rho) for start in range(0, p, size)}

    def mix_each(errors: FloatArray) -> FloatArray:
        runs = [mix(errors[:, start : start + size]) for start, mix in mixers.items()]
        return np.hstack(runs)

    return mix_each


def factor(p: int, rho: float, *, factors: int = 3) -> Mixer:
    """Unit variances, of which common factors explain the share rho.

    Column j loads on factor f = 0, 1, ... in proportion to cos(pi f (j + 1/2) / p).
    """
    _require(rho >= 0, f"rho = {rho} is the factors' share of the variance. Write rho >= 0.")
    angles = np.outer(np.arange(p) + 0.5, range(whole_number("factors", factors, least=1)))
    loadings = np.cos(np.pi * angles / p)
    loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)
    basis, values, _ = np.linalg.svd(loadings, full_matrices=False)
    own = np.sqrt(1 - rho)
    extra = np.sqrt(1 - rho + rho * values**2) - own
    return lambda errors: own * errors + (errors @ basis * extra) @ basis.T


def unequal_variances(p: int, rho: float, *, ratio: float = 4) -> Mixer:
    """Equicorrelated, with standard deviations that cycle through ratio^(0, 1/2, -1/2)."""
    _require(ratio > 0, f"ratio = {ratio} must be positive.")
    spreads = np.resize(float(ratio) ** np.array([0, 0.5, -0.5]), p)
    mix = equicorrelated(p, rho)
    return lambda errors: mix(errors) * spreads


def from_matrix(matrix: FloatArray) -> Mixer:
    """Return the mixer for a user's covariance matrix."""
    values, vectors = np.linalg.eigh(matrix)
    is_symmetric = np.allclose(matrix, matrix.T)
    valid = is_symmetric and values[0] >= -1e-10 * values[-1]
    _require(valid, "the covariance matrix is not symmetric and positive semi-definite.")
    root = vectors * np.sqrt(values.clip(0)) @ vectors.T
    return lambda errors: errors @ root


# Signal patterns: mu / b, of length sqrt(s).


def positive(p: int, s: int) -> FloatArray:
    """The first s means are 1."""
    return (np.arange(p) < s).astype(float)


def negative(p: int, s: int) -> FloatArray:
    """The first s means are -1."""
    return -positive(p, s)


def alternating(p: int, s: int) -> FloatArray:
    """The first s means are 1, -1, 1, ..."""
    return positive(p, s) * np.resize([1.0, -1.0], p)


def decaying(p: int, s: int) -> FloatArray:
    """Mean j = 0, 1, ... is in proportion to exp(-j / s): nearly sparse."""
    shape = np.exp(-np.arange(p) / s)
    return shape * float(np.sqrt(s) / np.linalg.norm(shape))


def dense(p: int, s: int) -> FloatArray:
    """Every mean is small and not zero: the normal quantiles, in an order fixed by p."""
    shape = scipy.special.ndtri((np.arange(p) + 0.75) / (p + 1))
    scattered = np.arange(p) * (5**0.5 - 1) / 2 % 1  # The golden ratio spreads them most evenly.
    shape = shape[np.argsort(scattered)]
    scaled: FloatArray = shape * float(np.sqrt(s) / np.linalg.norm(shape))
    return scaled


def linear(p: int, s: int) -> FloatArray:
    """Mean j = 1, 2, ... is in proportion to j."""
    shape = np.arange(1.0, p + 1)
    return shape * float(np.sqrt(s) / np.linalg.norm(shape))


def slack(p: int, s: int, *, depth: float = 4, share: float = 0.95, lead: float = 1) -> FloatArray:
    """The first s means are `lead`, and the last `share` of all are -depth, as far as they fit."""
    _require(0 <= share <= 1, f"share = {share} must lie between 0 and 1.")
    means = np.zeros(p)
    means[p - round(share * p) :] -= depth
    means[:s] = lead
    return means


# The first of each axis is the paper's.
GENERATORS: dict[str, dict[str, Callable[..., Any]]] = {
    "covariance": {
        "equicorrelated": equicorrelated,
        "ar1": ar1,
        "blocks": blocks,
        "factor": factor,
        "unequal_variances": unequal_variances,
    },
    "errors": {
        "normal": normal,
        "t": student,
        "heteroskedastic": heteroskedastic,
        "skewed": skewed,
        "gamma": skewed,
        "lognormal": lognormal,
        "mixed_skew": mixed_skew,
        "serial": serial,
        "clustered": clustered,
        "multivariate_t": multivariate_t,
        "like": like,
    },
    "pattern": {
        "positive": positive,
        "negative": negative,
        "alternating": alternating,
        "decaying": decaying,
        "dense": dense,
        "linear": linear,
        "slack": slack,
    },
}
# The errors for which flips are exact.
SYMMETRIC_AND_INDEPENDENT = ("normal", "t", "heteroskedastic", "multivariate_t")
