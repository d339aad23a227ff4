"""The design of regressions.yaml: ordinary data on which a shortcut would give a wrong answer.

Errors are normal unless a family says otherwise. `effect` multiplies a family's real effects.
"""

from functools import cache
from typing import Any

import numpy as np
from linearmodels.datasets import wage_panel

from conictest.simulation.draws import generators as laws
from workflow.studies.linear import Linear


def _first(count: int, values: list[float], effect: float) -> Any:
    return effect * np.append(values, np.zeros(count - len(values)))


def _ten(rng: Any, effect: float, sizes: list[float], rho: float, side: str = "two-sided") -> Any:
    """n = 100, and ten regressors with the correlation rho."""
    X, truth = laws.equicorrelated(10, rho)(rng.normal(size=(100, 10))), _first(10, sizes, effect)
    y = X @ truth + rng.normal(size=100)
    return Linear("coefficient_test", y, X, alternative=side).with_truth(truth)


def _cluster_level(rng: Any, effect: float) -> Any:
    """30 clusters of 5. Ten regressors and ten covariates are constant in each."""
    clusters, truth = np.arange(150) // 5, _first(10, [1.5], effect)
    X, numbers = rng.normal(size=(2, 30, 10))[:, clusters]
    y = X @ truth + numbers.sum(axis=1) + rng.normal(size=30)[clusters] + rng.normal(size=150)
    return Linear("coefficient_test", y, X, numbers, clusters=clusters).with_truth(truth)


def _funds(rng: Any, effect: float, months: int) -> Any:
    """Five factors. Ten of 40 funds have only the last of 120 months. A long one has the alpha."""
    factors, truth = rng.normal(0.15, 1, (120, 5)), _first(40, [0.45], effect)
    Y = truth + factors @ rng.normal(0.5, 0.5, (5, 40)) + rng.normal(size=(120, 40))
    Y[:-months, 30:] = np.nan
    return Linear("alpha_test", Y, np.ones(120), factors).with_truth(truth)


def _few_treated(rng: Any, effect: float, treated: int) -> Any:
    """30 units in eight periods, with four leads, a reference period and three treated ones."""
    unit, period = np.divmod(np.arange(240), 8)
    dummies, truth = (unit < treated)[:, None] * np.eye(8)[period], _first(4, [4], effect)
    y = dummies[:, :4] @ truth + rng.normal(size=30)[unit] + rng.normal(size=240)
    model = Linear("coefficient_test", y, dummies[:, :4], dummies[:, 5:], [unit, period], unit)
    return model.with_truth(truth)


def _rare_outcome(rng: Any, effect: float) -> Any:
    """n = 300. A 0/1 outcome has the chance .1, and ten dummies each mark 5% of the rows."""
    X, truth = (
        rng.permuted(np.tile(np.arange(300)[:, None] < 15, 10), axis=0) * 1.0,
        _first(10, [0.6], effect),
    )
    y = 1.0 * (rng.random(300) < 0.1 + X @ truth)
    return Linear("coefficient_test", y, X).with_truth(truth)


def _groups(Y: Any, truth: Any) -> Any:
    x = 1.0 * (np.arange(120) < 20)
    return Linear("two_sample_test", Y + np.outer(x, truth), x).with_truth(truth)


def _with_dummies(rng: Any, effect: float, normal: int, rare: int, gap: bool = False) -> Any:
    """Groups of 20 and 100, with normal columns and 0/1 columns at 10%. The first shifts by 1.1."""
    Y = np.hstack([rng.normal(size=(120, normal)), rng.random((120, rare)) < 0.1])
    Y[-1, 1] = np.nan if gap else Y[-1, 1]
    return _groups(Y, _first(normal + rare, [1.1], effect))


@cache
def _workers() -> Any:
    columns = ["lwage", "hours", "exper", "educ", "black", "hisp", "married", "union"]
    return wage_panel.load().query("year == 1987")[columns].to_numpy(float)


def _wages(rng: Any, effect: float) -> Any:
    """Groups of 20 and 100 workers of Vella and Verbeek (1998) in 1987, from linearmodels.

    There are four numbers and four dummies. The log wage is lower by one standard deviation.
    """
    table = _workers()
    return _groups(
        table[rng.choice(len(table), 120, replace=False)], _first(8, [-table[:, 0].std()], effect)
    )


def _beside_skewed(rng: Any, effect: float) -> Any:
    """n = 30. A normal column at -.9 stands beside nine exponential ones."""
    Y, truth = (
        np.hstack([rng.normal(size=(30, 1)), laws.skewed(rng, 30, 9)]),
        _first(10, [-0.9], effect),
    )
    return Linear("mean_test", Y + truth, np.ones(30)).with_truth(truth)


def _slopes(rng: Any, effect: float, n: int, p: int, covariates: int, law: str, size: float) -> Any:
    """One regressor with the given law, normal covariates, and p outcomes."""
    x, numbers = laws.GENERATORS["errors"][law](rng, n, 1), rng.normal(size=(n, covariates))
    truth = _first(p, [size], effect)
    Y = x * truth + numbers.sum(axis=1, keepdims=True) + rng.normal(size=(n, p))
    return Linear("regression_test", Y, x, numbers).with_truth(truth)


FAMILIES = {
    family.__name__.lstrip("_"): family
    for family in (
        _ten,
        _cluster_level,
        _funds,
        _few_treated,
        _rare_outcome,
        _with_dummies,
        _wages,
        _beside_skewed,
        _slopes,
    )
}


def draw(rng: Any, setting: dict[str, Any], effect: float) -> Any:
    """Return one data set. The setting has a family's `name`, and that family's options."""
    options = {key: value for key, value in setting.items() if key != "name"}
    return FAMILIES[setting["name"]](rng, effect, **options)
