"""The built-in designs. Each returns the tests' arguments by name, and the `truth`.

To add one, write a function and list it in DESIGNS. Its keyword-only arguments are its parameters.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from conictest.arrays import FloatArray
from conictest.errors import InputError, suggestion
from conictest.options import one_of, whole_number
from conictest.simulation.draws.generators import Generator, ar1, equicorrelated
from conictest.simulation.draws.matrix import Choice, checked_choice, error_matrix
from conictest.simulation.user_code.plugins import is_import_path, load_function

TREATED_PERIODS = 3


def _errors(law: Choice, rng: Generator, n: int, p: int) -> FloatArray:
    return error_matrix(checked_choice("errors", law), rng, n, p)


def _share(name: str, value: float) -> float:
    if not 0 <= value < 1:
        raise InputError(f"{name} = {value} must be at least 0 and below 1.")
    return value


def _effects(count: int, s: int, effect: float) -> FloatArray:
    if whole_number("s", s, least=0) > count:
        raise InputError(f"s = {s} effects do not fit among {count} tested quantities.")
    return np.where(np.arange(count) < s, float(effect), 0.0)


def regression(
    rng: Generator,
    *,
    n: int = 100,
    p: int = 1,
    outcomes: int = 1,
    s: int = 1,
    effect: float = 0,
    covariates: int = 0,
    rho: float = 0,
    clusters: int = 0,
    within: float = 0.5,
    leverage: float = 0,
    heteroskedasticity: float = 0,
    errors: Choice = "normal",
) -> dict[str, Any]:
    """One outcome on p tested regressors, or several outcomes on one.

    The regressors and the covariates are normal, with the correlation rho. The first s tested
    coefficients are `effect`, and the covariates' are 1. With clusters, the share `within` of each
    variable's variance is common to a cluster. Each row of regressors is scaled by a lognormal
    factor of spread `leverage`, and each error by exp(heteroskedasticity x / 2) for the first
    regressor x.
    """
    n, p, outcomes = (
        whole_number(*pair, 1) for pair in (("n", n), ("p", p), ("outcomes", outcomes))
    )
    if min(p, outcomes) > 1:
        raise InputError("Give several regressors (p) or several outcomes, but not both.")
    width = p + whole_number("covariates", covariates, least=0)
    regressors = rng.standard_normal((n, width))
    noise = _errors(errors, rng, n, outcomes)
    data: dict[str, Any] = {}
    if whole_number("clusters", clusters, least=0):
        data["clusters"] = labels = np.arange(n) * clusters // n
        own = np.sqrt(1 - _share("within", within))
        common = np.sqrt(within)
        regressors = own * regressors + common * rng.standard_normal((clusters, width))[labels]
        noise = own * noise + common * _errors(errors, rng, clusters, outcomes)[labels]
    regressors = equicorrelated(width, rho)(regressors)
    noise *= np.exp(heteroskedasticity * regressors[:, :1] / 2)
    regressors *= np.exp(leverage * rng.standard_normal((n, 1)))
    X = regressors[:, :p]
    others = regressors[:, p:]
    data["truth"] = truth = _effects(p * outcomes, s, effect)
    Y = X @ truth.reshape(p, outcomes) + others.sum(axis=1, keepdims=True) + noise
    data |= {"y": Y[:, 0], "X": X} if outcomes == 1 else {}
    data |= {"Y": Y, "x": X[:, 0]} if p == 1 else {}
    return data | {"covariates": others if covariates else None}


def event_study(
    rng: Generator,
    *,
    units: int = 50,
    treated: int = 25,
    leads: int = 5,
    effect: float = 0,
    pattern: str = "one lead",
    phi: float = 0.5,
    errors: Choice = "normal",
) -> dict[str, Any]:
    """A panel whose leads are tested. A reference period and three treated periods follow them.

    The first lead is `effect`. With the pattern "trend", the others fall from it towards zero. The
    errors are AR(1) with the coefficient phi, and each unit's spread lies between .5 and 2.
    """
    import pandas as pd

    one_of("pattern", pattern, ("one lead", "trend"))
    if whole_number("treated", treated, least=1) >= whole_number("units", units, least=2):
        raise InputError(f"treated = {treated} leaves none of the {units} units untreated.")
    periods = whole_number("leads", leads, least=1) + 1 + TREATED_PERIODS
    unit, period = np.divmod(np.arange(units * periods), periods)
    noise = ar1(periods, _share("phi", phi))(_errors(errors, rng, units, periods))
    noise *= 2 ** rng.uniform(-1, 1, (units, 1))
    dummies = (unit < treated)[:, None] * np.eye(periods)[period]
    X = dummies[:, :leads]
    after = dummies[:, -TREATED_PERIODS:]
    trend = effect * np.arange(leads, 0, -1) / leads
    truth = trend if pattern == "trend" else _effects(leads, 1, effect)
    fixed = rng.standard_normal(units)[unit] + period / 5
    covariates = {"unit": pd.Categorical(unit), "period": pd.Categorical(period)}
    covariates |= {f"after {j}": after[:, j] for j in range(TREATED_PERIODS)}
    y = fixed + X @ truth + after.sum(axis=1) + noise.ravel()
    return {"y": y, "X": X, "covariates": covariates, "clusters": unit, "truth": truth}


def factor_model(
    rng: Generator,
    *,
    n: int = 120,
    p: int = 25,
    factors: int = 3,
    s: int = 1,
    effect: float = 0,
    rho: float = 0,
    missing: float = 0,
    short: int = 0,
    months: int = 12,
    errors: Choice = "normal",
) -> dict[str, Any]:
    """Returns of p assets, of which the first s have the alpha `effect`.

    The factors are normal with mean .3, the betas normal about 1, and the errors have the
    correlation rho. Each return is absent with the chance `missing`, and the last `short` assets
    have only the last `months` periods.
    """
    n = whole_number("n", n, least=1)
    p = whole_number("p", p, least=1)
    returns = rng.normal(0.3, 1, (n, whole_number("factors", factors, least=1)))
    truth = _effects(p, s, effect)
    Y = truth + returns @ rng.normal(1, 0.5, (factors, p))
    Y += equicorrelated(p, rho)(_errors(errors, rng, n, p))
    too_early = np.arange(n)[:, None] < n - whole_number("months", months, least=1)
    Y[too_early & (np.arange(p) >= p - whole_number("short", short, least=0))] = np.nan
    Y[rng.random(Y.shape) < _share("missing", missing)] = np.nan
    return {"excess_returns": Y, "factors": returns, "nan_policy": "omit", "truth": truth}


DESIGNS: dict[str, Callable[..., Any]] = {
    "regression": regression,
    "event_study": event_study,
    "factor_model": factor_model,
}


def design_function(name: str) -> Callable[..., Any]:
    """Return a built-in design, or import the user's."""
    if is_import_path(name):
        return load_function(name)
    if name not in DESIGNS:
        raise InputError(
            f'unknown design "{name}". {suggestion(name, DESIGNS)} Your own is "module:function".'
        )
    return DESIGNS[name]
