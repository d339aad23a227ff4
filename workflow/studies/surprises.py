"""The design of surprises.yaml: each replication draws a new design, with some real effects."""

from typing import Any

import numpy as np

from conictest.simulation.draws import generators as laws
from workflow.studies.linear import Linear, regressors

FEATURES = (
    *("clusters", "regressors by cluster", "fixed effects", "two sets of effects", "gaps"),
    *("leverage", "many covariates", "several coefficients", "dummies", "unequal variances"),
)
CHANCE = 0.25  # That a design has any one feature, and that any one effect is real.
EFFECTS = 3, 6  # In true standard errors, they lie between these.


def _features(rng: Any, feature: str) -> set[str]:
    """Return a design's features. It has the given one, and each other by chance."""
    has = {name for name in FEATURES if rng.random() < CHANCE} | {feature}
    # Only several outcomes can have gaps, and only one outcome several coefficients.
    has.discard("several coefficients" if feature == "gaps" else "")
    has.discard("gaps" if "several coefficients" in has else "")
    has |= {"clusters"} if "regressors by cluster" in has else set()
    return has | ({"fixed effects"} if "two sets of effects" in has else set())


def _columns(rng: Any, has: set[str], units: Any, count: int) -> Any:
    """Return correlated regressors."""
    n, by_cluster = len(units), "regressors by cluster" in has
    columns = rng.normal(size=(n, count))
    columns = laws.equicorrelated(count, rng.uniform(0, 0.6))(columns)
    columns *= np.exp(0.7 * rng.normal(size=(n, 1))) if "leverage" in has else 1
    return columns[units] if by_cluster else columns


def draw(rng: Any, feature: str, errors: str) -> Any:
    """Return one data set of 40 to 150 rows, or of 20 to 50 clusters of 1 to 8."""
    has, law = _features(rng, feature), laws.GENERATORS["errors"][errors]
    sizes = (
        rng.integers(1, 9, rng.integers(20, 51))
        if "clusters" in has
        else np.ones(rng.integers(40, 151), int)
    )
    units, count = np.repeat(np.arange(len(sizes)), sizes), int(rng.integers(2, 9))
    n, (p, q) = len(units), (1, count) if "several coefficients" in has else (2 * count, 1)
    covariates = len(sizes) // 4 if "many covariates" in has else rng.integers(0, 3)
    X, numbers = np.split(_columns(rng, has, units, q + covariates), [q], axis=1)
    X = 1.0 * (np.quantile(X, rng.uniform(0.5, 0.75), axis=0) <= X) if "dummies" in has else X
    levels = [n // rng.integers(4, 12) + 1, rng.integers(3, 7)]
    sets = ("fixed effects" in has) + ("two sets of effects" in has)
    effects = [rng.permutation(n) % number for number in levels[:sets]]
    spreads = np.ones(n)
    if "unequal variances" in has:
        spreads = np.exp(0.4 * ((X[:, 0] - X[:, 0].mean()) / X[:, 0].std()).clip(-2, 2))
    shared = float("clusters" in has)
    noise = law(rng, n, p) + shared * law(rng, len(sizes), p)[units]
    Y = laws.equicorrelated(p, rng.uniform(0, 0.6))(noise) * spreads[:, None]
    test = "coefficient_test" if q > 1 else "regression_test"
    model = Linear(test, Y, X, numbers, effects, units if shared else None)
    design = regressors(model)
    weights = np.linalg.pinv(design, rtol=1e-10)[:q] * spreads
    totals = weights @ np.eye(len(sizes))[units]
    errors_of = np.sqrt((weights**2).sum(axis=1) + shared * (totals**2).sum(axis=1))
    truth = errors_of * rng.uniform(*EFFECTS, (p, q)) * rng.choice([-1, 1], (p, q))
    truth *= rng.random((p, q)) < CHANCE
    model.Y = Y + X @ truth.T + design[:, q:] @ rng.normal(size=(design.shape[1] - q, p))
    if "gaps" in has:
        model.Y[rng.random((n, p)) < rng.uniform(0, 0.3, p) * (rng.random(p) < 0.5)] = np.nan
    return model.with_truth(truth.ravel())
