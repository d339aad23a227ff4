"""Designs with many hypotheses: several arms with or without weights, and lists of discoveries."""

from typing import Any

import numpy as np

from workflow.studies.linear import Linear

OUTCOMES, STRATA = 10, 12


def _errors(rng: Any, law: str, shape: tuple[int, int]) -> Any:
    if law == "exponential":
        return rng.exponential(size=shape) - 1
    common = rng.normal(size=(shape[0], 1)) if law == "factor" else None
    own = rng.normal(size=shape)
    return own if common is None else np.sqrt(0.5) * (own + common)


def arms(
    rng: Any,
    effect: float,
    sizes: list[int],
    spreads: list[float],
    law: str = "normal",
    strata: bool = False,
    weighted: bool = False,
) -> Any:
    """Each arm against the first, for ten outcomes. The last arm moves two of them.

    With `strata`, the later of 12 strata have higher means and spreads, and more treated rows.
    """
    arm = np.repeat(range(len(sizes)), sizes)
    X = np.eye(len(sizes))[arm, 1:]
    truth = np.zeros((OUTCOMES, X.shape[1]))
    truth[:2, -1] = effect
    Y, effects = np.array(spreads)[arm, None] * _errors(rng, law, (len(arm), OUTCOMES)), []
    if strata:
        order = np.argsort(np.argsort((arm > 0) + rng.normal(size=len(arm))))
        stratum = order * STRATA // len(arm)
        Y, effects = (
            (Y * np.linspace(0.5, 1.5, STRATA)[stratum, None]) + stratum[:, None],
            [stratum],
        )
    weights = rng.lognormal(sigma=0.7, size=len(arm)) if weighted else None
    model = Linear("formula_test", Y + X @ truth.T, X, effects=effects, weights=weights)
    return model.with_truth(truth.ravel())


def _groups(first: Any, second: Any, truth: Any) -> Any:
    x = np.repeat([1.0, 0.0], [len(first), len(second)])
    return Linear("two_sample_test", np.vstack([first + truth, second]), x).with_truth(truth)


def genes(rng: Any, effect: float, sizes: list[int], spreads: list[float], law: str) -> Any:
    """Two groups with 500 columns, of which 50 differ."""
    groups = (sd * _errors(rng, law, (n, 500)) for n, sd in zip(sizes, spreads, strict=True))
    return _groups(*groups, effect * (np.arange(500) < 50))


def mixed(rng: Any, effect: float, sizes: list[int]) -> Any:
    """Two groups with 20 columns of five kinds. One column of each continuous kind differs.

    The kinds are normal, exponential, lognormal, ratings from 1 to 5, and events of chance 0.1.
    """

    def table(n: int) -> Any:
        shape = n, 4
        lognormal = rng.lognormal(size=shape) / np.sqrt(np.e * (np.e - 1))
        coarse = rng.integers(1, 6, shape), rng.random(shape) < 0.1
        return np.hstack([rng.normal(size=shape), rng.exponential(size=shape), lognormal, *coarse])

    return _groups(*map(table, sizes), effect * np.isin(np.arange(20), [0, 4, 8]))


def draw(rng: Any, setting: dict[str, Any], effect: float) -> Any:
    """Return the data of a setting, whose name is one of the functions above."""
    options = dict(setting)
    return {"arms": arms, "genes": genes, "mixed": mixed}[options.pop("name")](
        rng, effect, **options
    )
