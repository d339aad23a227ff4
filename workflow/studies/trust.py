"""The design of trust.yaml: data on which a test should warn, or should not. p is 100."""

from typing import Any

import numpy as np

from conictest.simulation.draws import generators as laws

P = 100


def _errors(rng: Any, n: int, law: str, **options: Any) -> Any:
    return laws.GENERATORS["errors"][law](rng, n, P, **options)


def _rows(rng: Any, rho: float = 0, mean: float = 0, chain: bool = False, **errors: Any) -> Any:
    """One sample, whose columns are equicorrelated, or with `chain` AR(1)."""
    mix = (laws.ar1 if chain else laws.equicorrelated)(P, rho)
    return {"X": mix(_errors(rng, **errors)) + mean, "truth": mean}


def _groups(rng: Any, law: str, spread: float = 1) -> Any:
    """Groups of 10 and 30. The first has `spread` times the second's standard deviation."""
    return {"X": spread * _errors(rng, 10, law), "Y": _errors(rng, 30, law), "truth": 0}


def _alphas(rng: Any, law: str) -> Any:
    """120 periods and three factors, in 24 clusters of 5 or in blocks."""
    factors = rng.normal(0.3, 1, (120, 3))
    returns = factors @ rng.normal(1, 0.5, (3, P)) + _errors(rng, 120, law)
    units = {"clusters": np.arange(120) // 5} if law == "clustered" else {"block_length": "auto"}
    return {"excess_returns": returns, "factors": factors, "truth": 0} | units


def _confounded(rng: Any, law: str, x: str, spread: float = 1) -> Any:
    """60 rows. x is a number or a label, and goes with a number and with a category."""
    age, site = rng.normal(size=60), rng.integers(0, 3, 60)
    dose = 0.8 * age + 0.3 * site + 0.6 * rng.normal(size=60)
    high = dose > np.quantile(dose, 2 / 3)
    Y = (age + site)[:, None] + _errors(rng, 60, law) * np.where(high, spread, 1)[:, None]
    covariates = {"age": age, "site": site.astype(str)}
    return {"Y": Y, "x": high if x == "label" else dose, "covariates": covariates, "truth": 0}


FAMILIES = {"rows": _rows, "groups": _groups, "alphas": _alphas, "confounded": _confounded}


def draw(rng: Any, question: str, setting: dict[str, Any]) -> Any:
    """Return one data set. The question only says which test gets it."""
    options = {key: value for key, value in setting.items() if key != "name"}
    return FAMILIES[setting["name"]](rng, **options)
