"""A drawn linear model, with our default and a textbook test for it. Studies share these."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import special, stats

import conictest as ct


@dataclass
class Linear:
    """Outcomes with gaps as NaN, tested columns, covariates, fixed effects and clusters."""

    test: str  # The function of ours that suits it.
    Y: Any
    X: Any
    numbers: Any = None
    effects: list[Any] = field(default_factory=list)
    clusters: Any = None
    alternative: str = "two-sided"
    weights: Any = None
    popmean: float = 0.0  # The null value of mean_test.

    def __post_init__(self) -> None:
        n = len(self.Y)
        self.Y, self.X = self.Y.reshape(n, -1), self.X.reshape(n, -1)
        self.numbers = np.empty((n, 0)) if self.numbers is None else self.numbers

    def with_truth(self, truth: Any) -> dict[str, Any]:
        """Return what a design returns."""
        return {"model": self, "alternative": self.alternative, "truth": truth}


def ours(model: Linear, rng: Any, n_reflections: int, block_length: int | None = None) -> Any:
    """Our default test."""
    Y = model.Y
    x = model.X[:, 0]
    options = {"clusters": model.clusters, "alternative": model.alternative}
    options |= {"n_reflections": n_reflections, "rng": rng, "block_length": block_length}
    if model.popmean:
        options["popmean"] = model.popmean
    covariates = dict(
        enumerate([*model.numbers.T, *(codes.astype(str) for codes in model.effects)])
    )
    if model.test == "formula_test":
        named = {"y": Y.T, "x": model.X.T, "group": model.effects}
        table = {f"{name}{j}": one for name, some in named.items() for j, one in enumerate(some)}
        tested, groups = (" + ".join(key for key in table if key[0] == first) for first in "xg")
        formula = f"y* ~ {tested} | {groups}" if groups else f"y* ~ {tested}"
        return ct.formula_test(formula, table, weights=model.weights, **options)
    if model.test == "coefficient_test":
        return ct.coefficient_test(Y, model.X, covariates, **options)
    data = {
        "mean_test": (Y,),
        "two_sample_test": (Y[x == 1], Y[x == 0]),
        "regression_test": (Y, x, covariates),
        "alpha_test": (Y, model.numbers),
    }
    return getattr(ct, model.test)(*data[model.test], nan_policy="omit", **options)


def regressors(model: Linear) -> Any:
    """Return the tested columns and then all others, with a dummy for each level."""
    dummies = [np.eye(codes.max() + 1)[codes] for codes in model.effects]
    ones = np.ones((len(model.X), int(model.test not in ("mean_test", "alpha_test"))))
    return np.hstack([model.X, model.numbers, ones, *dummies])


def _t_tests(model: Linear, rows: Any, Y: Any) -> tuple[Any, Any, Any]:
    """Return estimates, standard errors and degrees of freedom, by outcome and tested column."""
    design, q = regressors(model)[rows], model.X.shape[1]
    if model.weights is not None:
        design, Y = (np.sqrt(model.weights[rows, None]) * part for part in (design, Y))
    inverse = np.linalg.pinv(design, rtol=1e-10)
    fitted = inverse @ Y
    residuals, left = Y - design @ fitted, max(len(Y) - round(np.sum(design * inverse.T)), 1)
    if model.clusters is not None:
        members = np.unique(model.clusters[rows])[:, None] == model.clusters[rows]
        scores = np.einsum("gi,ji,ip->gpj", members, inverse[:q], residuals, optimize=True)
        df = len(members) - 1
        variances = (scores**2).sum(axis=0) * len(members) / df * (len(Y) - 1) / left
    elif model.test == "two_sample_test":
        groups = (Y[design[:, 0] == side] for side in (0, 1))
        parts = [(group.var(axis=0, ddof=1)[:, None] / len(group), len(group)) for group in groups]
        variances = parts[0][0] + parts[1][0]
        df = variances**2 / (sum(part**2 / (n - 1) for part, n in parts) + 1e-300)
    elif model.test == "formula_test":
        variances, df = (residuals**2).T @ (inverse[:q] ** 2).T * len(Y) / left, left
    else:
        variances, df = (
            np.outer((residuals**2).sum(axis=0) / left, (inverse[:q] ** 2).sum(axis=1)),
            left,
        )
    return fitted[:q].T, np.sqrt(variances) + 1e-300, np.maximum(df, 1) + 0 * variances


def textbook(model: Linear) -> Any:
    """Student's t by least squares, Welch's for two groups, or the usual cluster-robust t.

    Several arms get the usual heteroskedasticity-robust t (HC1). The p-values get Holm's
    correction, the q-values are Benjamini and Hochberg's, and the 95% intervals Bonferroni's.
    """
    found = np.empty((3, model.Y.shape[1], model.X.shape[1]))
    patterns, kinds = np.unique(~np.isnan(model.Y.T), axis=0, return_inverse=True)
    for kind, rows in enumerate(patterns):
        found[:, kinds == kind] = _t_tests(model, rows, model.Y[rows][:, kinds == kind])
    estimates, errors, df = found.reshape(3, -1)
    count = len(df)
    t = (estimates - model.popmean) / errors
    sides = 2 if model.alternative == "two-sided" else 1
    pvalues = sides * special.stdtr(df, -np.abs(t) if sides == 2 else -t)
    order, adjusted = np.argsort(pvalues), np.empty(count)
    adjusted[order] = np.maximum.accumulate(pvalues[order] * np.arange(count, 0, -1)).clip(0, 1)
    margins = errors * special.stdtrit(df, 1 - 0.05 / sides / count)
    ends = {"low": estimates - margins} | ({"high": estimates + margins} if sides == 2 else {})
    answer = {"adjusted_pvalues": adjusted, "qvalues": stats.false_discovery_control(pvalues)}
    return answer | ends | {"null_values": np.full(count, model.popmean)}
