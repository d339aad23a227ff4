"""The design of checks.yaml: samples on which a default must act on what its checks find."""

from typing import Any

import numpy as np

from conictest.simulation.draws import generators as laws
from workflow.studies.linear import Linear

PERIODS = 120


def _means(Y: Any, truth: Any, popmean: float = 0.0) -> Any:
    model = Linear("mean_test", Y, np.ones(len(Y)), popmean=popmean)
    return model.with_truth(np.broadcast_to(truth, Y.shape[1]))


def _of(test: str, rng: Any, errors: Any, effects: Any = 0.0) -> Any:
    """Return a regression with these errors. Its regressor is as `test` says."""
    n, p = errors.shape
    truth = np.broadcast_to(effects, p)
    if test == "mean":
        return _means(errors + truth, truth)
    if test == "alpha":
        factors = rng.normal(0.3, 1, (n, 3))
        Y = truth + factors @ rng.normal(1, 0.5, (3, p)) + errors
        return Linear("alpha_test", Y, np.ones(n), factors).with_truth(truth)
    if test == "groups":
        x = 1.0 * (np.arange(n) < n // 2)
        return Linear("two_sample_test", errors + np.outer(x, truth), x).with_truth(truth)
    x = laws.serial(rng, n, 1, phi=0.9) if test == "persistent slope" else rng.normal(size=(n, 1))
    return Linear("regression_test", errors + x * truth, x).with_truth(truth)


def events(rng: Any, rate: float, first: float | None = None) -> Any:
    """60 rows of 20 events, against their rate. The first may have another."""
    rates = np.full(20, rate)
    rates[0] = rate if first is None else first
    return _means(1.0 * (rng.random((60, 20)) < rates), rates, rate)


def _claims(rng: Any, law: str, n: int, p: int) -> tuple[Any, float]:
    """Return amounts that are mostly zero, and their mean."""
    if law == "lognormal":
        return rng.lognormal(size=(n, p)) * (rng.random((n, p)) < 0.1), 0.1 * np.exp(0.5)
    if law == "gamma":
        return rng.gamma(2, size=(n, p)) * (rng.random((n, p)) < 0.12), 0.12 * 2
    if law == "events":
        return 1.0 * (rng.random((n, p)) < 0.03), 0.03
    return 1.0 * rng.poisson(0.5, (n, p)), 0.5


def claims(rng: Any, law: str, n: int, p: int) -> Any:
    """Amounts or counts, against their true mean."""
    Y, mean = _claims(rng, law, n, p)
    return _means(Y, mean, mean)


def rare_outcomes(rng: Any, law: str, design: str) -> Any:
    """120 rows of 20 such outcomes. Groups have 20 and 100 rows, and arms 20, 20 and 80."""
    Y = _claims(rng, law, 120, 20)[0]
    rows = np.arange(120)
    x = 1.0 * (rows < 20)
    if design == "groups":
        return Linear("two_sample_test", Y, x).with_truth(np.zeros(20))
    if design == "arms":
        X = 1.0 * np.column_stack([rows // 20 == 0, rows // 20 == 1])
        return Linear("formula_test", Y, X).with_truth(np.zeros(40))
    if design == "slope":
        x = rng.lognormal(size=120)
    clusters = rows // 4 if design == "clusters" else None
    model = Linear("regression_test", Y, x, rng.normal(size=(120, 1)), clusters=clusters)
    return model.with_truth(np.zeros(20))


def series(rng: Any, test: str, phi: float, p: int, rho: float = 0, effect: float = 0) -> Any:
    """120 periods with the lag-1 correlation phi. Any two columns have the correlation rho."""
    errors = laws.equicorrelated(p, rho)(laws.serial(rng, PERIODS, p, phi=phi))
    return _of(test, rng, errors, effect * (np.arange(p) == 0))


def undeclared(rng: Any, p: int) -> Any:
    """16 clusters of five adjacent rows, of which the test is not told."""
    return _means(laws.clustered(rng, 80, p), 0.0)


def independent(rng: Any, test: str, p: int, order: str, effect: float = 0) -> Any:
    """60 independent rows: as they were drawn, or sorted by the first outcome or the regressor."""
    errors = laws.equicorrelated(p, 0.5)(rng.normal(size=(60, p)))
    drawn = _of(test, rng, errors, effect * (np.arange(p) == 0))
    model = drawn["model"]
    keys = {"drawn": np.arange(60), "outcome": model.Y[:, 0], "regressor": model.X[:, 0]}
    rows = np.argsort(keys[order])
    model.Y = model.Y[rows]
    model.X = model.X[rows]
    model.numbers = model.numbers[rows]
    return drawn


def skewed_clusters(rng: Any, test: str, side: str) -> Any:
    """100 columns that are skewed to the left, in ten clusters of two rows and ten of eight."""
    clusters = np.repeat(np.arange(20), [2, 8] * 10)
    errors = -laws.skewed(rng, 100, 100) - laws.skewed(rng, 20, 100)[clusters]
    drawn = _of(test, rng, errors)
    drawn["model"].clusters = clusters
    drawn["model"].alternative = side
    return drawn | {"alternative": side}


def unlike_groups(rng: Any) -> Any:
    """Groups of 27 and 11. In each, all 100 lognormal columns have their own skew and spread."""
    groups = []
    for n in (27, 11):
        sigma = rng.uniform(0.2, 1.2, 100)
        values = np.exp(sigma * rng.normal(size=(n, 100))) - np.exp(sigma**2 / 2)
        groups.append(values * rng.lognormal(0, 0.3, 100))
    x = 1.0 * (np.arange(38) < 27)
    return Linear("two_sample_test", np.vstack(groups), x).with_truth(np.zeros(100))


def three_treated(rng: Any) -> Any:
    """Four leads of an event study in which three of 30 units are treated."""
    unit, period = np.divmod(np.arange(240), 8)
    dummies = (unit < 3)[:, None] * np.eye(8)[period]
    y = rng.normal(size=30)[unit] + rng.normal(size=240)
    model = Linear("coefficient_test", y, dummies[:, :4], dummies[:, 5:], [unit, period], unit)
    return model.with_truth(np.zeros(4))


FAMILIES = (
    *(events, claims, rare_outcomes, series, undeclared, independent),
    *(skewed_clusters, unlike_groups, three_treated),
)


def draw(rng: Any, setting: dict[str, Any]) -> Any:
    """Return the data of a setting, whose name is one of the functions above."""
    options = dict(setting)
    by_name = {family.__name__: family for family in FAMILIES}
    return by_name[options.pop("name")](rng, **options)
