"""The design of hard.yaml: the cases that are hardest for the default test.

`effect` multiplies a family's real effects.
"""

from typing import Any

import numpy as np

from conictest.simulation.draws import generators as laws
from workflow.studies import linear
from workflow.studies.linear import Linear

ROWS = 30
SKEWED = {"exponential": laws.skewed, "lognormal": laws.lognormal}


def _means(errors: Any, shifts: dict[int, float], effect: float, **options: Any) -> Any:
    truth = np.zeros(errors.shape[1])
    truth[list(shifts)] = effect * np.array(list(shifts.values()))
    return Linear("mean_test", errors + truth, np.ones(len(errors)), **options).with_truth(truth)


def skewed(rng: Any, effect: float, law: str, covariance: str, rho: float) -> Any:
    """30 rows of 100 skewed columns. One mean lies along the skew, and one against it."""
    mix = laws.GENERATORS["covariance"][covariance](100, rho)
    return _means(mix(SKEWED[law](rng, ROWS, 100)), {10: 1, 60: -1.5}, effect)


def mixed(rng: Any, effect: float, normal: int, lognormal: int) -> Any:
    """30 rows of normal and of lognormal columns. One of each kind is shifted against the skew."""
    errors = np.hstack([laws.normal(rng, ROWS, normal), laws.lognormal(rng, ROWS, lognormal)])
    return _means(errors, {0: -1, normal: -1.5}, effect)


def common_slope(rng: Any, effect: float) -> Any:
    """n = 100. A slope of .2 is in all of ten outcomes, whose correlation is .9."""
    x, truth = rng.normal(size=100), np.full(10, 0.2 * effect)
    Y = np.outer(x, truth) + laws.equicorrelated(10, 0.9)(rng.normal(size=(100, 10)))
    return Linear("regression_test", Y, x).with_truth(truth)


def few_clusters(rng: Any, effect: float, count: int, of: str) -> Any:
    """One mean or one slope, in a few clusters of five rows. The regressor varies within them."""
    clusters = np.arange(5 * count) // 5
    x, errors = rng.normal(size=(2, 5 * count, 1)) + rng.normal(size=(2, count, 1))[:, clusters]
    if of == "mean":
        return _means(errors, {0: 2}, effect, clusters=clusters)
    return Linear("regression_test", errors + effect * x, x, clusters=clusters).with_truth([effect])


def draw(rng: Any, setting: dict[str, Any], effect: float) -> Any:
    """Return the data of a setting, whose name is one of the functions above."""
    families = {family.__name__: family for family in (skewed, mixed, common_slope, few_clusters)}
    options = dict(setting)
    return families[options.pop("name")](rng, effect, **options)


def any_column(model: Linear, rng: Any, n_reflections: int) -> Any:
    """The test that rejects if our own adjusted p-values name a column."""
    return {"adjusted_pvalues": linear.ours(model, rng, n_reflections).adjusted_pvalues}
