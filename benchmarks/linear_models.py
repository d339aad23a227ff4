"""The time of the tests on a linear model, as ratios to mean_test and to peers."""

from functools import partial
from typing import Any
from unittest import mock

from common import print_table, seconds

# isort: split
import numpy as np
import pandas as pd

import conictest as ct
from conictest.inference.resampling import ranks


def event_study(units: int = 10_000) -> Any:
    """Return a panel of 20 periods, with 15 leads."""
    unit, period = np.divmod(np.arange(20 * units), 20)
    leads = {f"lead_{j}": (unit < units // 2) * (period == j) * 1.0 for j in range(15)}
    noise = np.random.default_rng(0).normal(size=len(unit))
    return pd.DataFrame(leads).assign(
        y=noise, unit=pd.Categorical(unit), period=pd.Categorical(period)
    )


def of_leads(table: Any) -> Any:
    """Return the test of an event study's leads."""
    effects, leads = table[["unit", "period"]], table.filter(like="lead")
    return ct.coefficient_test(table["y"], leads, effects, clusters=table["unit"], rng=0)


def crossed_effects(outcomes: int, rows: int = 50_000, gaps: float = 0.05) -> Any:
    """Return 500 clusters, effects of 200 and 100 levels, and correlated outcomes with gaps."""
    rng = np.random.default_rng(0)
    Y = rng.normal(size=(rows, outcomes)) + rng.normal(size=(rows, 1))
    Y[rng.random(Y.shape) < gaps] = np.nan
    levels = {"cluster": 500, "first": 200, "second": 100}
    table = pd.DataFrame({name: rng.integers(0, count, rows) for name, count in levels.items()})
    return table.assign(x=rng.normal(size=rows), **{f"y{j}": y for j, y in enumerate(Y.T)})


def of_slopes(table: Any) -> Any:
    """Return the test of x in those outcomes."""
    formula = "y* ~ x | first + second"
    return ct.formula_test(formula, table, clusters="cluster", nan_policy="omit", rng=0)


def designs() -> None:
    """Print each design's time over that of mean_test on the same columns."""
    rng, rows = np.random.default_rng(0), []
    for n, p in ((30, 100), (100, 1000), (250, 500)):
        Y, x = rng.normal(size=(n, p)) + rng.normal(size=(n, 1)), rng.normal(size=n)
        others = rng.normal(size=(n, 3))
        tests = [
            partial(ct.two_sample_test, Y[: n // 3], Y[n // 3 :]),
            *(partial(ct.regression_test, Y, x, others[:, :count]) for count in (0, 1, 3)),
            partial(ct.alpha_test, Y, others),
        ]
        ratios = (seconds(test) / seconds(partial(ct.mean_test, Y)) for test in tests)
        rows.append([n, p, *(f"{ratio:.1f}x" for ratio in ratios)])
    header = ["n", "p", "two groups", "slope", "1 covariate", "3 covariates", "alpha, 3 factors"]
    print_table("Time over that of mean_test", header, rows)


def growth() -> None:
    """Print regression_test's time by covariates and by pairs, beside nilearn's permuted_ols."""
    from nilearn.mass_univariate import permuted_ols

    rng, rows = np.random.default_rng(0), []
    tasks = {
        f"{count} covariates": (rng.normal(size=(200, 300)), rng.normal(size=(200, count)))
        for count in (20, 80)
    }
    for count in (125, 500):
        tasks[f"{count} pairs"] = rng.normal(size=(2 * count, 20)), np.arange(2 * count) // 2
    for name, (Y, covariates) in tasks.items():
        x, paired = np.arange(len(Y)) % 2.0, covariates.ndim == 1
        given = pd.Categorical(covariates) if paired else covariates
        dense = pd.get_dummies(given, dtype=float).to_numpy()[:, 1:] if paired else covariates
        ours = seconds(partial(ct.regression_test, Y, x, given), 2)
        peer = seconds(partial(permuted_ols, x[:, None], Y, dense, n_perm=1000, verbose=0), 1)
        rows.append([name, f"{ours:.2f}", f"{peer:.2f}"])
    print_table("regression_test beside permuted_ols", ["design", "ours, s", "peer, s"], rows)


def qvalues() -> None:
    """Print what the counts behind the q-values add to a test's time."""
    rows = []
    for n, p in ((38, 3051), (40, 20_000)):
        X = np.random.default_rng(0).normal(size=(n, p))
        with mock.patch.object(ranks, "count_each", wraps=ranks.count_each) as counting:
            ct.two_sample_test(X[: n // 2], X[n // 2 :])
        calls = counting.call_args_list
        own = sum(seconds(partial(ranks.count_each, *call.args), 1) for call in calls)
        whole = seconds(partial(ct.two_sample_test, X[: n // 2], X[n // 2 :]), 2)
        rows.append([n, p, f"{own / (whole - own):.0%}"])
    print_table("What q-values add to two_sample_test", ["n", "p", "share"], rows)


def peers() -> None:
    """Print regressions beside pyfixest's fit and bootstrap, and the forecast test beside SPA."""
    import pyfixest
    from arch.bootstrap import SPA

    table = event_study()
    formula = f"y ~ {' + '.join(table.filter(like='lead'))} | unit + period"
    fit = partial(pyfixest.feols, formula, table, vcov={"CRV1": "unit"})
    ours, peer = seconds(partial(of_leads, table), 2), seconds(fit, 2)
    rows = [["10,000 units, beside pyfixest", f"{ours:.2f}", f"{peer:.2f}"]]
    table = crossed_effects(1).dropna()
    ours = seconds(partial(of_slopes, table), 2)
    fit = partial(pyfixest.feols, "y0 ~ x | first + second", table, vcov={"CRV1": "cluster"})
    peer = seconds(lambda: fit().wildboottest(reps=999, param="x", seed=0), 2)
    rows.append(["Crossed effects, beside pyfixest's wild bootstrap", f"{ours:.2f}", f"{peer:.2f}"])
    losses = np.random.default_rng(0).exponential(size=(2000, 40))
    gains = losses[:, :1] - losses[:, 1:]
    ours = seconds(partial(ct.mean_test, gains, alternative="greater", block_length=20))
    peer = seconds(lambda: SPA(losses[:, 0], losses[:, 1:], 20, reps=1000).compute(), 2)
    rows.append(["2000 losses of 40 forecasts, beside SPA", f"{ours:.3f}", f"{peer:.2f}"])
    print_table("Beside peers", ["task", "ours, s", "peer, s"], rows)
