"""The design and the textbook tests of estimators.yaml: many coefficients, inequalities, gaps."""

from typing import Any

import numpy as np
import statsmodels.api as sm
from arch.bootstrap import SPA
from scipy import stats

import conictest as ct
from conictest.simulation.draws import generators as laws
from conictest.simulation.draws.designs import event_study

REFLECTIONS = 200  # As the config gives our own tests.


def _event_study(rng: Any, signal: str, units: int, treated: int, leads: int, size: float) -> Any:
    """The built-in design. Its one lead that is not zero, or the first of a trend, is `size`."""
    shape = {} if signal == "none" else {"pattern": signal, "effect": size}
    return event_study(rng, units=units, treated=treated, leads=leads, **shape)


def _wide(rng: Any, signal: str, n: int, p: int) -> Any:
    """The errors' spread rises with the size of the second regressor. The first may have 1."""
    X, truth = rng.normal(size=(n, p)), (np.arange(p) == 0) * float(signal != "none")
    y = X @ truth + rng.normal(size=n) * np.sqrt(0.5 + 0.5 * X[:, 1] ** 2)
    return {"y": y, "X": X, "truth": truth}


def _one_side(rng: Any, signal: str, p: int, slack: int, rho: float) -> Any:
    """n = 50. The last `slack` means are -1. A signal is .25 in up to ten of the others."""
    truth = np.where(np.arange(p) >= p - slack, -1.0, 0.0)
    truth[: min(10, p - slack)] += 0.25 * (signal != "none")
    X = laws.equicorrelated(p, rho)(rng.normal(size=(50, p))) + truth
    return {"X": X, "truth": truth, "alternative": "greater"}


def _gaps(rng: Any, signal: str, of: str, missing: str) -> Any:
    """n = 60, p = 100 and rho = .3, with t(5) errors. Late columns lack up to half of the rows."""
    Y = laws.equicorrelated(100, 0.3)(laws.student(rng, 60, 100))
    others = rng.normal(0.3, 1, (60, 3))
    x = np.ones(60) if of in ("means", "alphas") else (np.arange(60) % 3 == 0) * 1.0
    truth = (np.arange(100) == 1) * (signal != "none") * (0.8 if x.all() else 1.6)
    Y += np.outer(x, truth)
    late = np.arange(60)[:, None] < rng.integers(1, 31, 100) * (np.arange(100) % 2)
    Y[late if missing == "late" else rng.random(Y.shape) < 0.2] = np.nan
    adjusted, groups = Y + others.sum(axis=1, keepdims=True), [Y[x == 1], Y[x == 0]]
    data = {
        "means": {"X": Y},
        "groups": {"X": groups[0], "Y": groups[1]},
        "slopes": {"Y": adjusted, "x": x, "covariates": others},
        "alphas": {"excess_returns": adjusted, "factors": others},
    }[of]
    return data | {
        "nan_policy": "omit",
        "truth": truth,
        "groups": groups[:1] if x.all() else groups,
    }


FAMILIES = {"event_study": _event_study, "wide": _wide, "one_side": _one_side, "gaps": _gaps}


def draw(rng: Any, setting: dict[str, Any], signal: str) -> Any:
    """Return one data set. The setting has a family's `name`, and that family's options."""
    options = {key: value for key, value in setting.items() if key != "name"}
    return FAMILIES[setting["name"]](rng, signal, **options)


def _two_way_fit(y: Any, X: Any, covariates: Any, clusters: Any) -> Any:
    """Return statsmodels' fit of a balanced panel, with its cluster-robust covariance."""
    after = [column for name, column in covariates.items() if name.startswith("after")]
    panel = np.column_stack([y, X, *after]).reshape(
        clusters.max() + 1, -1, 1 + X.shape[1] + len(after)
    )
    panel -= panel.mean(axis=0)
    panel = (panel - panel.mean(axis=1, keepdims=True)).reshape(len(y), -1)
    return sm.OLS(panel[:, 0], panel[:, 1:]).fit(cov_type="cluster", cov_kwds={"groups": clusters})


def wald(y: Any, X: Any, covariates: Any, clusters: Any) -> Any:
    """The cluster-robust Wald F test of the leads."""
    fit = _two_way_fit(y, X, covariates, clusters)
    return fit.f_test(np.eye(X.shape[1], len(fit.params))).pvalue


def from_estimates(y: Any, X: Any, covariates: Any, clusters: Any, rng: Any) -> Any:
    """estimate_test on the same fit, without its intervals, whose seed depends on the CPU."""
    fit, leads = _two_way_fit(y, X, covariates, clusters), X.shape[1]
    moments = fit.params[:leads], fit.cov_params()[:leads, :leads]
    result = ct.estimate_test(*moments, n_reflections=REFLECTIONS, rng=rng)
    return {"pvalue": result.pvalue, "adjusted_pvalues": result.adjusted_pvalues}


def correlations(y: Any, X: Any) -> Any:
    """Each regressor's correlation with the outcome, with Bonferroni's correction."""
    pvalues = stats.pearsonr(X, y[:, None], axis=0).pvalue
    return {"adjusted_pvalues": np.minimum(len(pvalues) * pvalues, 1)}


def spa(X: Any, rng: Any) -> Any:
    """Hansen's test of superior predictive ability, from the arch package."""
    peer = SPA(np.zeros(len(X)), -X, block_size=1, reps=REFLECTIONS, seed=rng)
    peer.compute()
    return peer.pvalues["consistent"]


def t_tests(groups: list[Any]) -> Any:
    """Student's or Welch's test with Bonferroni's correction. It knows the covariates' effects."""
    summaries = [(np.nanmean(g, 0), np.nanstd(g, 0, ddof=1), np.isfinite(g).sum(0)) for g in groups]
    if len(groups) == 1:
        mean, spread, n = summaries[0]
        pvalues = 2 * stats.t.sf(np.abs(mean) / spread * np.sqrt(n), n - 1)
    else:
        pvalues = stats.ttest_ind_from_stats(*summaries[0], *summaries[1], equal_var=False).pvalue
    return {"adjusted_pvalues": np.minimum(len(pvalues) * pvalues, 1)}
