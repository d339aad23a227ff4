"""The design of unseen.yaml: correlations on which none of the default's constants was chosen.

It was written, and committed, after the default was frozen and before any test was run on it.
Leave it out of any later choice of a constant.
"""

from functools import cache
from typing import Any

import numpy as np
from scipy import stats

ROWS, COLUMNS, LEVEL = 60, 200, 0.05
STRUCTURE_SEED = 1  # The random correlation matrices are the same in every sample.
LAGS = np.abs(np.subtract.outer(np.arange(COLUMNS), np.arange(COLUMNS)))


def weak(rng: Any) -> Any:
    """Each column has a correlation of .1 with the next, and none with the others."""
    return np.eye(COLUMNS) + 0.1 * (LAGS == 1)


def moving_average(rng: Any) -> Any:
    """Each column is the sum of ten shocks, of which it shares nine with the next."""
    return np.maximum(10 - LAGS, 0)


def long_memory(rng: Any) -> Any:
    """Fractional Gaussian noise with the Hurst exponent .8."""
    return np.abs(LAGS + 1) ** 1.6 + np.abs(LAGS - 1) ** 1.6 - 2 * LAGS**1.6


def spatial(rng: Any) -> Any:
    """The columns are random places in a unit square, and correlation fades over a tenth of it."""
    places = rng.random((COLUMNS, 2))
    return np.exp(-10 * np.linalg.norm(places[:, None] - places, axis=2))


def network(rng: Any) -> Any:
    """Given the others, each column depends on about three, with either sign."""
    links = np.triu(rng.random(LAGS.shape) < 3 / COLUMNS, 1) * rng.choice([-1, 1], LAGS.shape)
    links = links + links.T
    return np.linalg.inv(links + (0.2 - np.linalg.eigvalsh(links)[0]) * np.eye(COLUMNS))


def unstructured(rng: Any) -> Any:
    """A Wishart matrix: many small correlations, and no sparse or low-rank structure."""
    loadings = rng.normal(size=(COLUMNS, 2 * COLUMNS))
    return loadings @ loadings.T


@cache
def _root(correlation: str) -> Any:
    kinds = (weak, moving_average, long_memory, spatial, network, unstructured)
    of = {kind.__name__.replace("_", " "): kind for kind in kinds}[correlation]
    covariance = of(np.random.default_rng(STRUCTURE_SEED))
    return np.linalg.cholesky(covariance).T / np.sqrt(np.diag(covariance))


def _shift(count: int) -> float:
    """Return the mean that the better of two textbook tests finds about half of the time.

    They are the largest z and the sum of squares, for independent columns of known variance.
    """
    largest = stats.norm.isf(LEVEL / 2 / COLUMNS)
    summed = np.sqrt((stats.chi2.isf(LEVEL, COLUMNS) - COLUMNS) / count)
    return float(min(largest, summed) / np.sqrt(ROWS))


def draw(rng: Any, correlation: str, shifted: int, signs: str) -> Any:
    """Return normal rows. The shifted columns are drawn anew for each sample."""
    means = np.zeros(COLUMNS)
    if shifted:
        sides = rng.choice([-1, 1], shifted) if signs == "mixed" else 1
        means[rng.choice(COLUMNS, shifted, replace=False)] = sides * _shift(shifted)
    return {"X": means + rng.normal(size=(ROWS, COLUMNS)) @ _root(correlation), "truth": means}
