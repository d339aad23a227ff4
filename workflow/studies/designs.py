"""The design and the tests of designs.yaml: every resampling test, beside a textbook test.

It crosses each test and its options with kinds of data. The effect is in the first column.
tests/inference/test_plain_effects.py runs the same table on one sample for each cell.
"""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any

import numpy as np
import statsmodels.api as sm
from scipy import stats

import conictest as ct
from conictest.simulation.draws import generators as laws

PILOT_SEED, LEVEL = 20191112, 0.05
# A null cell's test is as exact with few reflections. Power is measured with the usual number.
NULL_REFLECTIONS, REFLECTIONS = 100, 1000


def _outliers(rng: Any, n: int, p: int) -> Any:
    return rng.normal(size=(n, p)) * np.where(rng.random((n, p)) < 0.03, 10, 1)


# Each draws n by p errors with mean zero. In a partial response, 15% of the rows lack the effect.
KINDS: dict[str, Callable[..., Any]] = {
    "normal": laws.normal,
    "skewed right": laws.skewed,
    "skewed left": lambda rng, n, p: -laws.skewed(rng, n, p),
    "heavy tails": partial(laws.student, df=3),
    "outliers": _outliers,
    "counts": lambda rng, n, p: rng.poisson(3, (n, p)) - 3.0,
    "partial response": laws.normal,
}
FURTHER_KINDS = {
    "lognormal": laws.lognormal,
    "skewed two to one": lambda rng, n, p: laws.skewed(rng, n, p) * np.resize([1, 1, -1], p),
}


@dataclass(frozen=True)
class Design:
    """A test with its options, and rows that suit it."""

    test: Callable[..., Any]
    x: Any  # The regressor: ones, a group, or a dose.
    options: dict[str, Any] = field(default_factory=dict)
    covariates: int = 0
    spread: float = 1  # Of the rows with x = 1.

    def draw(self, rng: Any, kind: str, p: int) -> tuple[Any, Any, Any]:
        """Return data without an effect, their covariates, and what an effect of 1 adds."""
        law, n = (KINDS | FURTHER_KINDS)[kind], len(self.x)
        Y, others = law(rng, n, p), rng.normal(0.3, 1, (n, self.covariates))
        if "clusters" in self.options:
            Y += law(rng, n, p)[self.options["clusters"]]
        if "block_length" in self.options:
            Y = laws.ar1(n, 0.2)(Y.T.copy()).T
        Y *= np.where(self.x == 1, self.spread, 1)[:, None]
        if np.ptp(self.x):
            others += 0.5 * self.x[:, None]
        responds = np.ones(n)
        if kind == "partial response":
            rows = np.flatnonzero(self.x)
            responds[rng.choice(rows, round(0.15 * len(rows)), replace=False)] = 0
        return Y + others.sum(axis=1, keepdims=True), others, self.x * responds

    def ours(self, Y: Any, others: Any, **options: Any) -> Any:
        """Return our result."""
        if self.test is ct.two_sample_test:
            data = Y[self.x == 1], Y[self.x == 0]
        else:
            data = {ct.regression_test: (Y, self.x, others), ct.alpha_test: (Y, others)}.get(
                self.test, (Y,)
            )
        return self.test(*data, **self.options, **options)

    def textbook(self, Y: Any, others: Any) -> Any:
        """Return each column's Bonferroni p-value from a t-test, Welch's test or least squares.

        Clusters and blocks become their means, or fixed effects if x varies within them.
        """
        x, p, side = self.x, Y.shape[1], self.options.get("alternative", "two-sided")
        units = self.options.get(
            "clusters", np.arange(len(x)) // self.options.get("block_length", 1)
        )
        dummies = np.eye(units.max() + 1)[units]
        means = (dummies / dummies.sum(axis=0)).T
        if within := not np.allclose(x, (means @ x)[units]):
            others = np.column_stack([others, dummies[:, 1:]])
        else:
            Y, x, others = means @ Y, means @ x, means @ others
        if self.test is ct.two_sample_test and not within:
            alike = self.options.get("equal_var", False)
            found = stats.ttest_ind(Y[x > 0.5], Y[x < 0.5], equal_var=alike, alternative=side)
            return p * found.pvalue
        model = sm.OLS(Y, np.column_stack([x, others, *[np.ones(len(x))] * bool(np.ptp(self.x))]))
        estimates = model.fit().params
        squares = ((Y - model.predict(estimates)) ** 2).sum(axis=0) / model.df_resid
        t = estimates[0] / np.sqrt(squares * model.normalized_cov_params[0, 0])
        return p * (
            stats.t.sf(t, model.df_resid)
            if side == "greater"
            else 2 * stats.t.sf(abs(t), model.df_resid)
        )


def _groups(first: int, second: int) -> Any:
    return np.repeat([1.0, 0.0], [first, second])


def _nested(first: list[int], second: list[int]) -> Design:
    clusters = np.repeat(np.arange(len(first + second)), first + second)
    return Design(ct.two_sample_test, _groups(sum(first), sum(second)), {"clusters": clusters})


def _shared(first: Any, second: Any) -> Design:
    labels = np.concatenate([first, second])
    return Design(ct.two_sample_test, _groups(len(first), len(second)), {"clusters": labels})


def _with(design: Design, **options: Any) -> Design:
    return replace(design, options=design.options | options)


def _adjusted(design: Design) -> Design:
    return replace(design, test=ct.regression_test, covariates=1)


CLUSTERS = {
    "10 and 10 clusters of 5": _nested([5] * 10, [5] * 10),
    "10 clusters of 2 and 10 of 20": (UNEQUAL := _nested([2] * 10, [20] * 10)),
    "20 clusters of 2 and 6 of 20": _nested([2] * 20, [20] * 6),
    "15 pairs": _shared(np.arange(15), np.arange(15)),
    "12 sites with both groups": _shared(np.arange(60) // 5, np.arange(60) // 5),
    "15 pairs of twins, 8 of them split, and 15 single rows": _shared(
        np.r_[0:8, 8:12, 8:12, 15:22], np.r_[0:8, 12:15, 12:15, 22:30]
    ),
}
MEAN, SERIES = (
    Design(ct.mean_test, np.ones(30)),
    Design(ct.mean_test, np.ones(160), {"block_length": 8}),
)
GROUPED = Design(ct.mean_test, np.ones(100), {"clusters": np.repeat(np.arange(20), [2, 8] * 10)})
TWO, TOP = Design(ct.two_sample_test, _groups(12, 30)), {"cone": ct.Sparse(1)}
DOSE = Design(ct.regression_test, np.linspace(0, 2, 40), covariates=2)
ALPHA = Design(ct.alpha_test, np.ones(60), covariates=3)
DEFAULTS = {
    "mean": MEAN,
    "mean, one side": _with(MEAN, alternative="greater"),
    "mean, clusters of 2 and 8": GROUPED,
    "mean, blocks": SERIES,
    "groups of 20 and 20": replace(TWO, x=_groups(20, 20)),
    "groups of 12 and 30, spreads 2 : 1": replace(TWO, spread=2),
    "groups of 12 and 30, one side": _with(TWO, alternative="greater"),
    "groups, clusters of 2 and 20": UNEQUAL,
    "groups, pairs": CLUSTERS["15 pairs"],
    "groups, blocks": Design(ct.two_sample_test, _groups(80, 80), SERIES.options),
    "slope, covariates": DOSE,
    "slope, covariates, one side": _with(DOSE, alternative="greater"),
    "slope, covariate, clusters": _adjusted(CLUSTERS["10 and 10 clusters of 5"]),
    "slope, covariate, blocks": Design(
        ct.regression_test, np.arange(160) // 8 / 10, SERIES.options, 1
    ),
    "alpha": ALPHA,
    "alpha, blocks": replace(SERIES, test=ct.alpha_test, covariates=3),
    "alpha, clusters, one side": _with(
        replace(GROUPED, test=ct.alpha_test, covariates=3), alternative="greater"
    ),
}
DESIGNS = DEFAULTS | {
    "symmetric mean": _with(MEAN, symmetric=True),
    "permuted groups of 12 and 30": _with(TWO, equal_var=True),
    "conic": _with(replace(MEAN, test=ct.conic_test), **TOP),
    "conic, clusters, one side": _with(
        replace(GROUPED, test=ct.conic_test), **TOP, alternative="greater"
    ),
    "adaptive": replace(MEAN, test=ct.adaptive_test),
    "adaptive, blocks": replace(SERIES, test=ct.adaptive_test),
    "cone, groups, clusters of 2 and 20": _with(UNEQUAL, **TOP),
    "cone, slope, covariate, pairs": _with(_adjusted(CLUSTERS["15 pairs"]), **TOP),
    "cone, alpha": _with(ALPHA, **TOP),
}
# Settings that are hard for a default, each tried at one fixed effect.
HARD = {
    "mean, n = 20": replace(MEAN, x=np.ones(20)),
    "groups of 12 and 30": TWO,
    "groups of 10 and 30, spreads 2 : 1": replace(TWO, x=_groups(10, 30), spread=2),
    **CLUSTERS,
    **{f"{name}, covariate": _adjusted(design) for name, design in CLUSTERS.items()},
}
SETTINGS = DESIGNS | HARD


@cache
def plain_effect(setting: str, kind: str, p: int) -> float:
    """Return the least effect on a ladder that the textbook test finds 97% of the time.

    That is judged on all columns of ten pilots.
    """
    design = SETTINGS[setting]
    rng = np.random.default_rng([PILOT_SEED, zlib.crc32(f"{setting} {kind} {p} 0".encode())])
    pilots = [design.draw(rng, kind, p) for _ in range(10)]
    for effect in 0.25 * 1.07 ** np.arange(80):
        found = [design.textbook(Y + effect * x[:, None], others) for Y, others, x in pilots]
        if np.mean(np.array(found) <= LEVEL) >= 0.97:
            break
    return float(effect)


def draw(rng: Any, setting: str, data: str, p: int, effect: float | str) -> dict[str, Any]:
    """Return one data set. The effect is a number, or "plain"."""
    design = SETTINGS[setting]
    size = plain_effect(setting, data, p) if effect == "plain" else float(effect)
    Y, others, x = design.draw(rng, data, p)
    Y[:, 0] += size * x
    responding = np.count_nonzero(x) / np.count_nonzero(design.x)
    truth = size * responding * (np.arange(p) == 0)
    return {"setting": setting, "Y": Y, "others": others, "is_null": not size, "truth": truth}


def ours(setting: str, Y: Any, others: Any, is_null: bool, rng: Any) -> Any:
    """Our test. Intervals take longer than a null cell's test, so only the others have them."""
    reflections = NULL_REFLECTIONS if is_null else REFLECTIONS
    result = SETTINGS[setting].ours(Y, others, n_reflections=reflections, rng=rng)
    if is_null:
        return {"pvalue": result.pvalue, "adjusted_pvalues": result.adjusted_pvalues}
    return result


def textbook(setting: str, Y: Any, others: Any) -> Any:
    """The textbook test, with Bonferroni's correction."""
    return {"adjusted_pvalues": np.fmin(SETTINGS[setting].textbook(Y, others), 1)}
