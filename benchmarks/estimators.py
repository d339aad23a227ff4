"""Size and power of the tests for many coefficients, for inequalities, and with gaps.

python benchmarks/estimators.py OUTPUT.csv [REPETITIONS SEED [WORD]]
"""

import sys
import warnings
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.api as sm
from joblib import Parallel, delayed
from scipy import stats

import conictest as ct
from conictest.simulation.draws import generators as laws

SEED, REPETITIONS, LEVEL = 20191112, 2000, 0.05
SHARE_WITH_SIGNAL, REFLECTIONS = 0.2, 200  # The event studies have the usual 1000 reflections.
# Units, of them treated, leads, and the size of the one lead that is not zero.
EVENT_STUDIES = (
    (50, 25, 5, 1),
    (50, 25, 20, 1.5),
    (30, 10, 12, 2),
    (30, 5, 12, 3),
    (20, 10, 30, 3),
)


def event_study(units: int, treated: int, leads: int, effects: Any, rng: Any) -> tuple[Any, ...]:
    """Return y, the leads, the covariates and the clusters of a panel.

    The leads are followed by a reference period and three treated ones. Errors are AR(1) with
    coefficient .5, and each unit's spread is drawn between .5 and 2.
    """
    periods = leads + 4
    unit, period = np.divmod(np.arange(units * periods), periods)
    errors = laws.ar1(periods, 0.5)(rng.normal(size=(units, periods)))
    errors *= 2 ** rng.uniform(-1, 1, (units, 1))
    dummies = (unit < treated)[:, None] * np.eye(periods)[period]
    X, after = dummies[:, :leads], dummies[:, -3:]
    y = errors.ravel() + rng.normal(size=units)[unit] + period / 5 + X @ effects + after.sum(axis=1)
    covariates = {"unit": pd.Categorical(unit), "period": pd.Categorical(period)}
    return y, X, covariates | {f"after {j}": after[:, j] for j in range(3)}, unit


def event_pvalues(design: tuple[int, ...], signal: str, rng: Any) -> dict[str, float]:
    """Return our p-values, and that of statsmodels' cluster-robust Wald F if it exists."""
    units, treated, leads, size = design
    shape = {"one lead": np.arange(leads) == 0, "trend": np.arange(leads, 0, -1) / leads}
    effects = size * shape.get(signal, np.zeros(leads))
    y, X, covariates, unit = event_study(units, treated, leads, effects, rng)
    ours = ct.coefficient_test(y, X, covariates, clusters=unit, rng=rng)
    found = {"coefficient_test": ours.pvalue}
    if signal == "none" and rng.random() < SHARE_WITH_SIGNAL:
        low, high = ours.confidence_interval()
        found["coefficient_test, an interval misses"] = float(((low < 0) & (high > 0)).all())
    panel = np.column_stack([y, X, *list(covariates.values())[2:]]).reshape(units, leads + 4, -1)
    panel -= panel.mean(axis=0)
    panel = (panel - panel.mean(axis=1, keepdims=True)).reshape(len(y), -1)
    fit = sm.OLS(panel[:, 0], panel[:, 1:]).fit(cov_type="cluster", cov_kwds={"groups": unit})
    estimates, S = fit.params[:leads], fit.cov_params()[:leads, :leads]
    found["estimate_test"] = ct.estimate_test(
        estimates, S, n_reflections=REFLECTIONS, rng=rng
    ).pvalue
    if leads < units - 1:
        found["Wald"] = float(fit.f_test(np.eye(leads, leads + 3)).pvalue)
    return found


def wide_pvalues(signal: str, rng: Any) -> dict[str, float]:
    """p = 200 and n = 80. The errors' spread rises with the size of the second regressor."""
    X = rng.normal(size=(80, 200))
    y = rng.normal(size=80) * np.sqrt(0.5 + 0.5 * X[:, 1] ** 2) + (signal != "none") * X[:, 0]
    textbook = 200 * stats.pearsonr(X, y[:, None], axis=0).pvalue.min()
    ours = ct.coefficient_test(y, X, n_reflections=REFLECTIONS, rng=rng).pvalue
    return {"coefficient_test": ours, "Bonferroni": textbook}


def one_sided_pvalues(p: int, slack: int, rho: float, signal: str, rng: Any) -> dict[str, float]:
    """n = 50. The last `slack` means are -1. A signal is .25 in up to ten of the others."""
    from arch.bootstrap import SPA

    X = laws.equicorrelated(p, rho)(rng.normal(size=(50, p))) - (np.arange(p) >= p - slack)
    X[:, : min(10, p - slack)] += 0.25 * (signal != "none")
    ours = ct.mean_test(X, alternative="greater", n_reflections=REFLECTIONS, rng=rng)
    if signal == "none" and rng.random() > SHARE_WITH_SIGNAL:  # It is slow, so it sees fewer.
        return {"mean_test": ours.pvalue}
    peer = SPA(np.zeros(50), -X, block_size=1, reps=REFLECTIONS, seed=rng)
    peer.compute()
    return {"mean_test": ours.pvalue, "SPA": peer.pvalues["consistent"]}


def gap_pvalues(test: str, gaps: str, signal: str, rng: Any) -> dict[str, float]:
    """n = 60, p = 100 and rho = .3, with t(5) errors. Late columns lack up to half of the rows."""
    Y, others = (
        laws.equicorrelated(100, 0.3)(laws.student(rng, 60, 100)),
        rng.normal(0.3, 1, (60, 3)),
    )
    x = np.ones(60) if test in ("mean_test", "alpha_test") else (np.arange(60) % 3 == 0) * 1.0
    Y[:, 1] += (signal != "none") * x * (0.8 if x.all() else 1.6)
    late = np.arange(60)[:, None] < rng.integers(1, 31, 100) * (np.arange(100) % 2)
    Y[late if gaps == "half start late" else rng.random(Y.shape) < 0.2] = np.nan
    adjusted, groups = Y + others.sum(axis=1, keepdims=True), (Y[x == 1], Y[x == 0])
    data = {
        "mean_test": (Y,),
        "two_sample_test": groups,
        "regression_test": (adjusted, x, others),
        "alpha_test": (adjusted, others),
    }[test]
    ours = getattr(ct, test)(*data, nan_policy="omit", n_reflections=REFLECTIONS, rng=rng)
    summaries = [
        (np.nanmean(g, 0), np.nanstd(g, 0, ddof=1), np.isfinite(g).sum(0))
        for g in groups[: 2 - x.all()]
    ]
    # The textbook tests are given the true coefficients of the covariates.
    if x.all():
        mean, spread, n = summaries[0]
        pvalues = 2 * stats.t.sf(np.abs(mean) / spread * np.sqrt(n), n - 1)
    else:
        pvalues = stats.ttest_ind_from_stats(*summaries[0], *summaries[1], equal_var=False).pvalue
    return {test: ours.pvalue, "Bonferroni": 100 * pvalues.min()}


def cells() -> Iterator[tuple[str, Callable[..., Any], tuple[str, ...]]]:
    """Yield each design's name, its p-values as a function of signal and rng, and its signals."""
    for design in EVENT_STUDIES:
        name = "event study: {} units, {} treated, {} leads".format(*design)
        yield name, partial(event_pvalues, design), ("one lead", "trend")
    yield "regression: p = 200, n = 80", wide_pvalues, ("one coefficient",)
    for rho in (0, 0.5):
        for p, slack in ((2, 0), (10, 0), (200, 0), (200, 190)):
            name = f"one side: p = {p}, {slack} slack, rho = {rho}"
            yield name, partial(one_sided_pvalues, p, slack, rho), ("means of .25",)
    for test in ("mean_test", "two_sample_test", "regression_test", "alpha_test"):
        for gaps in ("a fifth missing", "half start late"):
            yield f"gaps: {test}, {gaps}", partial(gap_pvalues, test, gaps), ("one column",)


def measure(cell: tuple[Any, ...], repetitions: int, seed: int) -> list[dict[str, Any]]:
    """Return a row for each of a design's tests and signals."""
    name, pvalues, signals = cell
    rng, rows = np.random.default_rng([seed, zlib.crc32(name.encode())]), []
    warnings.simplefilter("ignore")
    null = pd.DataFrame(pvalues("none", rng) for _ in range(repetitions))
    for signal in ("none", *signals):
        count = round(repetitions * SHARE_WITH_SIGNAL)
        table = (
            null if signal == "none" else pd.DataFrame(pvalues(signal, rng) for _ in range(count))
        )
        for test, values in table.items():
            values, critical = values.dropna(), null[test].quantile(LEVEL)
            row = {"design": name, "signal": signal, "test": test, "repetitions": len(values)}
            row["rate"] = round((values <= LEVEL).mean(), 4)
            if signal != "none":  # Ties at the critical value count against the test.
                row["size_adjusted"] = round((values < critical).mean(), 4)
            rows.append(row)
    return rows


if __name__ == "__main__":
    repetitions, seed = map(int, sys.argv[2:4] or (REPETITIONS, SEED))
    chosen = (cell for cell in cells() if "".join(sys.argv[4:]) in cell[0])
    parts = Parallel(-1, verbose=11)(delayed(measure)(cell, repetitions, seed) for cell in chosen)
    table = pd.DataFrame(row for part in parts for row in part)
    table.to_csv(sys.argv[1], index=False)
    print(table.to_string(index=False))
