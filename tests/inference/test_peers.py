"""Tests against other packages, and small cases with known answers."""

import mne
import numpy as np
import pandas as pd
import pingouin
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import conictest as ct
from conictest.inference.resampling.schemes import draw_reflections

import specification as spec
from helpers import QUIET, sample


@pytest.mark.parametrize(
    ("column", "alternative", "expected"),
    [
        ([1, 2, 3], "two-sided", 2 / 8),
        ([1, 2, 3, 4], "greater", 1 / 16),
        ([1, 2, 3, 4], "less", 1),
        ([0.1, 0.2, -0.3, 0.4], "two-sided", 10 / 16),
        ([0.1, 0.2, -0.3], "two-sided", 1),
    ],
)
@pytest.mark.parametrize("cone", [ct.Sparse(1), ct.Full(), ct.Lasso(2), ct.Span([1])], ids=repr)
def test_one_column_by_hand(cone, column, alternative, expected):
    result = ct.conic_test(column, cone, alternative=alternative)
    assert (result.pvalue, result.exhaustive) == (expected, True)


@QUIET
@pytest.mark.filterwarnings("ignore:.*sorted by")
def test_the_pvalue_is_never_zero():
    result = ct.conic_test(np.arange(1, 31), ct.Sparse(1), n_reflections=100, rng=0)
    assert (result.pvalue, result.exhaustive, result.n_reflections) == (0.01, False, 100)


@pytest.mark.parametrize("n", [2, 9, 10, 11, 62, 63, 70])
def test_reflections_are_distinct_fair_and_start_with_the_identity(n):
    signs = spec.signs(draw_reflections(n, 1000, np.random.default_rng(n)), n)
    assert len(np.unique(signs, axis=0)) == len(signs) == min(1000, 2**n)
    assert (signs[0] == 1).all()
    assert np.abs(signs.mean(axis=0)).max() < 5 / np.sqrt(1000)


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_one_column_matches_scipys_permutation_test(alternative):
    x = sample(9, 1, shift=-0.5 if alternative == "less" else 0.5, seed=3)[:, 0]
    peer = stats.permutation_test(
        (x,), np.mean, permutation_type="samples", alternative=alternative
    )
    assert ct.conic_test(x, ct.Full(), alternative=alternative).pvalue == pytest.approx(peer.pvalue)


def test_hotelling_matches_pingouin():
    X = sample(20, 5, 0.4, shift=0.3)
    peer, ours = pingouin.multivariate_ttest(X).iloc[0], ct.hotelling_test(X)
    assert_allclose(
        [19 * ours.statistic**2, ours.f_statistic, ours.pvalue],
        peer[["T2", "F", "pval"]].astype(float),
    )
    assert ours.df == (5, 15)
    assert np.mean(ours.null_distribution >= ours.statistic) == pytest.approx(ours.pvalue, abs=1e-3)


def test_max_t_matches_mne():
    X = sample(9, 30, 0.3, shift=1.2)
    t, pvalues, null = mne.stats.permutation_t_test(X, "all", verbose=False)
    ours = ct.conic_test(X, ct.Sparse(1))
    assert ours.statistic * np.sqrt(8) == pytest.approx(np.abs(t).max())
    # MNE's "all" leaves out one of the 256 pairs of opposite reflections, and does not step down.
    assert len(null) >= 255
    assert np.abs(null[:, None] - ours.null_distribution * np.sqrt(8)).min(axis=1).max() < 1e-9
    assert ours.pvalue == ours.adjusted_pvalues.min() == pytest.approx(pvalues.min(), abs=1 / 255)
    assert (ours.adjusted_pvalues <= pvalues + 1 / 255).all()


@pytest.mark.parametrize(
    ("alternative", "score"),
    [("two-sided", np.abs), ("greater", np.positive), ("less", np.negative)],
)
def test_adjusted_pvalues_match_the_step_down_definition(alternative, score):
    X = sample(8, 12, 0.3, shift=[1.5, -1.5, 0.8])
    ours = ct.conic_test(X, ct.Sparse(2), alternative=alternative).adjusted_pvalues
    assert_allclose(ours, spec.step_down(X, spec.all_signs(8), score))


@pytest.mark.parametrize("solver", ["forward", "swap", "exact", "l0path"])
def test_size_is_exact_over_a_whole_orbit(solver):
    X = sample(7, 9, 0.5)
    pvalues = np.array(
        [
            ct.conic_test(r[:, None] * X, ct.Sparse(3), solver=solver).pvalue
            for r in spec.all_signs(7)
        ]
    )
    assert all(np.mean(pvalues <= alpha) == alpha for alpha in np.unique(pvalues))


@pytest.mark.parametrize(("n", "p", "shift"), [(50, 10, 0), (50, 10, 0.6), (20, 40, 0.6)])
def test_power_enhancement_matches_its_definition(n, p, shift):
    X = sample(n, p, shift=shift, seed=2)
    t = X.mean(axis=0) / X.std(axis=0)
    passed = np.abs(t) * np.sqrt(n) > np.log(np.log(n)) * np.sqrt(np.log(p))
    initial = (
        pingouin.multivariate_ttest(X)["pval"].iloc[0]
        if p < n
        else np.random.default_rng(4).random()
    )
    result = ct.power_enhancement_test(X, rng=4)
    assert result.statistic == pytest.approx(np.sqrt(p) * (t[passed] ** 2).sum())
    assert result.support == np.flatnonzero(passed).tolist()
    assert result.initial_pvalue == pytest.approx(initial)
    assert result.reject == (passed.any() or initial <= 0.05)


def factor_model(n, p, seed, heteroskedastic=False):
    rng = np.random.default_rng(seed)
    factors = rng.normal(0.2, 1, (n, 3))
    errors = sample(n, p, 0.3, seed=seed + 10**6)
    if heteroskedastic:  # Volatility that follows the market, and doubles halfway.
        errors *= (np.sqrt(0.5 + 0.5 * factors[:, 0] ** 2) * np.repeat([1, 2], n // 2))[:, None]
    return factors @ rng.normal(1, 0.5, (3, p)) + errors, factors


def test_grs_and_alphas_match_the_textbook():
    returns, factors = factor_model(60, 8, seed=0)
    regressors = np.column_stack([np.ones(60), factors])
    coefficients = np.linalg.lstsq(regressors, returns)[0]
    residuals, alphas = returns - regressors @ coefficients, coefficients[0]
    mean, covariance = spec.moments(factors)
    wald = alphas @ np.linalg.solve(residuals.T @ residuals / 60, alphas)
    grs = (60 - 8 - 3) / 8 * wald / (1 + mean @ np.linalg.solve(covariance, mean))
    result = ct.alpha_test(returns, factors, ct.Full(), n_reflections=4000, rng=0)
    assert_allclose(result.alphas, alphas)
    assert_allclose([result.grs, result.grs_pvalue], [grs, stats.f.sf(grs, 8, 49)])
    assert result.statistic**2 * 49 / 8 == pytest.approx(grs)
    assert result.pvalue == pytest.approx(result.grs_pvalue, abs=0.04)


def test_the_order_and_units_of_the_factors_change_no_reflection():
    returns, factors = factor_model(40, 8, seed=0)
    results = [
        ct.alpha_test(returns, table, ct.Sparse(2), rng=0)
        for table in (factors, factors[:, ::-1], factors[:, [1, 2, 0]] * [100, -1, 0.3])
    ]
    for result in results[1:]:
        assert_allclose(result.null_distribution, results[0].null_distribution)


@QUIET
@pytest.mark.parametrize("cone", [ct.Sparse(5), None], ids=repr)
def test_alpha_test_holds_its_size_with_heteroskedastic_errors_and_p_above_n(cone):
    pvalues = [
        ct.alpha_test(*factor_model(60, 100, seed, True), cone, n_reflections=100, rng=seed).pvalue
        for seed in range(3000)
    ]
    assert 0.035 <= np.mean(np.array(pvalues) <= 0.05) <= 0.065


def test_alpha_test_refuses_unusable_factors():
    returns, factors = factor_model(30, 4, seed=0)
    for bad, message in [
        (factors[1:], "30 rows and factors has 29"),
        (np.column_stack([factors, np.ones(30)]), "no intercept"),
        (factors[:, [0, 0]], "collinear"),
        (pd.DataFrame(factors, index=range(1, 31)), "different indexes"),
    ]:
        with pytest.raises(ct.InputError, match=message):
            ct.alpha_test(pd.DataFrame(returns), bad, ct.Sparse(1))
