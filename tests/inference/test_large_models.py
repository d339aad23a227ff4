"""The t is exact at any size, and so is the t of each resampling."""

import pickle
import tracemalloc

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import linalg
from statsmodels.stats import sandwich_covariance

import conictest as ct
from conictest.inference.labels import Columns
from conictest.inference.linear import cluster_sums, effects, hat, refit
from conictest.inference.linear.fit import Fit
from conictest.inference.linear.model import Covariate, Model, Nuisance
from conictest.inference.resampling.permutations import Shuffles
from conictest.inference.resampling.residuals import Resamples
from conictest.inference.resampling.schemes import Flips, Units

import plain_default as plain
from helpers import sample

pytestmark = pytest.mark.filterwarnings("ignore:.*(skew|of freedom):conictest.errors.ConicWarning")
FEW = {"n_reflections": 100, "rng": 1}


def cr2_by_gram_matrices(y, X, clusters):
    """Return the first coefficient's t and degrees of freedom, with no matrix of rows by rows."""
    values, vectors = np.linalg.eigh(X.T @ X)
    root = vectors[:, values > 1e-6] / values[values > 1e-6] ** 0.5
    Q = X @ root
    a, residuals = Q @ root[0], y - Q @ (Q.T @ y)
    scores, lengths, loadings = [], [], []
    for rows in (clusters == g for g in np.unique(clusters)):
        leverages, directions = np.linalg.eigh(Q[rows].T @ Q[rows])
        factors = np.where(leverages < 1 - 1e-6, np.abs(1 - leverages), np.inf) ** -0.5
        w = Q[rows] @ (directions @ (factors * (root[0] @ directions)))
        scores.append(w @ residuals[rows])
        lengths.append(w @ w)
        loadings.append(w @ Q[rows])
    C = np.diag(lengths) - np.inner(loadings, loadings)
    return a @ y / np.linalg.norm(scores), np.trace(C) ** 2 / np.sum(C * C)


def test_165000_rows_in_6_clusters_and_120_periods_get_the_exact_t():
    rng, n = np.random.default_rng(0), 165_000
    cluster, period = rng.choice(6, n, p=np.arange(1, 7) / 21), rng.integers(0, 120, n)
    x = 1.0 * ((cluster >= 3) & (period >= 60))
    y = rng.normal(size=(6, 120))[cluster, period] + rng.normal(size=n)
    table = {"y": y, "x": x, "cluster": cluster, "period": period}
    result = ct.formula_test("y ~ x | cluster + period", table, clusters="cluster")
    X = np.c_[x, np.eye(6)[cluster], np.eye(120)[period]]
    found = result.to_frame(detail=True)[["t", "df"]].iloc[0]
    assert_allclose(found, cr2_by_gram_matrices(y, X, cluster), rtol=1e-8)


def workers(units):
    """Workers who are seen four times, in firms that they often change. Return result and model."""
    rng = np.random.default_rng(0)
    worker, firm = np.arange(600) // 4, rng.integers(0, 70, 600)
    X, y = rng.normal(size=(600, 3)), rng.normal(size=600) + firm
    halves = rng.integers(0, 2, 600)
    labels = {"rows": np.arange(600), "worker": worker, "firm": firm, "pairs": np.arange(600) % 300}
    labels |= {"tenths": np.arange(600) % 10, "large": np.where(halves, 0, 1 + worker % 7)}
    X[:, 2] = labels[units] == 0 if units == "tenths" else X[:, 2]  # It makes one fit itself.
    covariates = {"worker": worker.astype(str), "firm": firm.astype(str), "x": X[:, 2]}
    result = ct.coefficient_test(y, X[:, :2], covariates, clusters=labels[units], **FEW)
    Z = np.c_[X[:, 2], np.eye(150)[worker], np.eye(70)[firm]]
    return result, (y[:, None], X[:, :2], Z, labels[units])


@pytest.mark.parametrize("units", ["rows", "worker", "firm", "pairs", "tenths", "large"])
def test_two_large_sets_of_effects_give_the_plain_t_whatever_the_units(units):
    result, model = workers(units)
    table, each = result.to_frame(detail=True), plain.hypotheses(*model)
    assert_allclose(table[["t", "df"]], [[one.t, one.df] for one in each], rtol=1e-7)


@pytest.mark.parametrize("units", ["rows", "worker"])
def test_beyond_10000_further_levels_the_t_is_close_and_a_warning_says_so(units, monkeypatch):
    exact = workers(units)[0].to_frame(detail=True)
    monkeypatch.setattr(effects, "MOST_DENSE_LEVELS", 0)
    with pytest.warns(ct.ConicWarning, match="leverages in their standard errors are approximate"):
        rough = pickle.loads(pickle.dumps(workers(units)[0])).to_frame(detail=True)
    assert_allclose(rough["estimate"], exact["estimate"], rtol=1e-8)
    assert 1e-6 < np.abs(rough["t"] / exact["t"] - 1).max() < 0.02
    assert_allclose(rough["df"], exact["df"], rtol=0.1)
    assert_allclose(rough[["low", "high"]], exact[["low", "high"]], atol=0.01)


def test_an_outcome_with_gaps_keeps_no_matrix_of_rows_by_levels():
    rng, n = np.random.default_rng(0), 10_000
    table = {
        name: rng.integers(0, count, n) for name, count in {"g": 100, "a": 200, "b": 100}.items()
    }
    table |= {f"y{j}": np.where(rng.random(n) < 0.05, np.nan, rng.normal(size=n)) for j in range(2)}
    table["x"] = rng.normal(size=n)
    ct.formula_test(
        "y0 ~ x", table, clusters="g", nan_policy="omit", **FEW
    )  # It loads the kernels.
    tracemalloc.start()
    result = ct.formula_test("y* ~ x | a + b", table, clusters="g", nan_policy="omit", **FEW)
    kept = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert result.p == 2 and kept < 8 * n * 300


def resampled_t(scheme, units, levels):
    """Yield each resampling's t of two columns in five outcomes, with its data and regressors."""
    X, Y, codes = sample(60, 3, 0.4), sample(60, 5, seed=1), np.arange(60) % levels
    nuisance = Nuisance([Covariate("z", X[:, 2], False), Covariate("f", codes, True)])
    fit = Fit(Model.of(Y, X[:, :2], nuisance, units, Columns(None)))
    regressors = np.c_[X, np.eye(levels)[codes]]
    null = sm.OLS(Y, regressors[:, 2:]).fit().resid
    block = Resamples(scheme, next(scheme.draw(4, np.random.default_rng(0))))
    labels = np.arange(60) if units.labels is None else units.labels
    for move, t in enumerate(refit.Refit(fit.parts, fit.model, False).moments(block, False)[0, 0]):
        data = (
            null * block.signs[move, labels, None] if block.are_flips else null[block.sources[move]]
        )
        yield t[:10].reshape(5, 2), data, regressors


@pytest.mark.parametrize("dense_levels", [0, 64])
@pytest.mark.parametrize("scheme", [Flips, Shuffles])
def test_the_resampled_t_of_rows_is_statsmodels_hc2(scheme, dense_levels, monkeypatch):
    monkeypatch.setattr(hat, "FEW_LEVELS", dense_levels)
    for t, data, regressors in resampled_t(scheme(Units(60)), Units(60), 4):
        fits = (sm.OLS(y, regressors).fit(cov_type="HC2") for y in data.T)
        assert_allclose(t, [fit.tvalues[:2] for fit in fits])


@pytest.mark.parametrize("way", ["rows", "dense sums", "sparse sums"])
def test_the_resampled_t_of_clusters_is_statsmodels_on_adjusted_residuals(way, monkeypatch):
    """statsmodels has no CR2, so its sandwich is given the residuals as CR2 adjusts them."""
    monkeypatch.setattr(refit, "suits_cluster_sums", lambda part: way != "rows")
    monkeypatch.setattr(hat, "FEW_LEVELS", 0 if way == "sparse sums" else 64)
    monkeypatch.setattr(cluster_sums, "DENSE_SHARE", 1)
    monkeypatch.setattr(cluster_sums, "CACHED_SCORES", 1000)
    labels = np.r_[:9, np.random.default_rng(1).integers(0, 9, 51)]
    for t, data, regressors in resampled_t(Flips(Units(9)), Units(9, "clusters", labels), 4):
        left = (np.eye(60) - plain.projection(regressors)) * (labels[:, None] == labels)
        adjust = linalg.fractional_matrix_power(left, -0.5)
        for own, y in zip(t, data.T, strict=True):
            fit = sm.OLS(y, regressors).fit()
            parts = regressors * (adjust @ fit.resid)[:, None], fit.normalized_cov_params
            covariance = sandwich_covariance.cov_cluster(parts, labels, use_correction=False)
            assert_allclose(own, (fit.params / np.diag(covariance) ** 0.5)[:2])
