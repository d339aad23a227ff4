"""The designs and methods that studies.py times."""

from typing import Any

import numpy as np
from scipy import special

SLOW_STEPS = 600_000  # Of a plain loop, which takes about 30 ms.


def sample(rng: np.random.Generator, n: int) -> dict[str, Any]:
    """Return normal numbers."""
    return {"y": rng.normal(size=n), "truth": 0.0}


def _answer(estimate: float, error: float, df: int) -> dict[str, float]:
    margin = special.stdtrit(df, 0.975) * error
    return {
        "estimates": estimate,
        "standard_errors": error,
        "low": estimate - margin,
        "high": estimate + margin,
        "pvalue": 2 * special.stdtr(df, -abs(estimate / error)),
    }


def t_test(y: Any) -> dict[str, float]:
    """Return Student's test of a mean."""
    return _answer(y.mean(), y.std(ddof=1) / np.sqrt(len(y)), len(y) - 1)


def slow(y: Any) -> dict[str, float]:
    """Return the same, after some work."""
    sum(step * step for step in range(SLOW_STEPS))
    return t_test(y)


def table(rng: np.random.Generator, n: int, effect: float) -> dict[str, Any]:
    """Return a trial with a baseline, as a DataFrame."""
    import pandas as pd

    treated = np.arange(n) % 2
    before = rng.normal(size=n)
    after = effect * treated + 0.5 * before + rng.normal(size=n)
    data = pd.DataFrame({"treated": treated, "before": before, "after": after})
    return {"data": data, "truth": {"effect": effect}}


def _difference(outcome: Any, data: Any) -> dict[str, float]:
    values = outcome.to_numpy()
    is_treated = data["treated"].to_numpy() == 1
    first = values[is_treated]
    second = values[~is_treated]
    error = np.sqrt(first.var(ddof=1) / len(first) + second.var(ddof=1) / len(second))
    return _answer(first.mean() - second.mean(), error, len(values) - 2)


def levels(data: Any) -> dict[str, float]:
    """Compare the outcomes."""
    return _difference(data["after"], data)


def changes(data: Any) -> dict[str, float]:
    """Compare the changes."""
    return _difference(data["after"] - data["before"], data)


def half_changes(data: Any) -> dict[str, float]:
    """Compare the outcomes less half of the baseline."""
    return _difference(data["after"] - data["before"] / 2, data)


def clipped(data: Any) -> dict[str, float]:
    """Compare the outcomes without their extremes."""
    return _difference(data["after"].clip(-2, 3), data)


def ancova(data: Any) -> dict[str, float]:
    """Regress the outcome on the treatment and the baseline."""
    X = np.column_stack([data["treated"], data["before"], np.ones(len(data))])
    coefficients, squares, *_ = np.linalg.lstsq(X, data["after"].to_numpy())
    df = len(X) - 3
    return _answer(coefficients[0], np.sqrt(squares[0] / df * np.linalg.inv(X.T @ X)[0, 0]), df)


METHODS = {method.__name__: method for method in (levels, changes, half_changes, clipped, ancova)}
