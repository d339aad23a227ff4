"""Two groups and regressions, against SciPy, statsmodels and enumeration."""

import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

import conictest as ct

from helpers import QUIET, sample

pytestmark = QUIET
X, Y = sample(5, 4, shift=1.2, seed=1), sample(6, 4, seed=2)
BOTH = np.vstack([X, Y])


@pytest.mark.parametrize(
    ("alternative", "score"),
    [("two-sided", np.abs), ("greater", np.positive), ("less", np.negative)],
)
def test_max_t_matches_scipys_enumeration(alternative, score):
    def largest(first, second):
        return max(score(stats.ttest_ind(BOTH[first], BOTH[second]).statistic).max(), 0.0)

    peer = stats.permutation_test((np.arange(5), np.arange(5, 11)), largest, alternative="greater")
    result = ct.two_sample_test(X, Y, ct.Sparse(1), equal_var=True, alternative=alternative)
    assert (result.exhaustive, result.n_reflections) == (True, 462)
    assert result.pvalue == pytest.approx(peer.pvalue)
    assert_allclose(
        np.sort(3 * result.null_distribution), np.sort(peer.null_distribution), atol=1e-9
    )


@pytest.mark.parametrize(
    ("cone", "options"),
    [
        *((ct.Sparse(2), {"solver": solver}) for solver in ("forward", "swap", "exact", "l0path")),
        (ct.Sparse(2), {"covariance": "diagonal"}),
        (ct.Lasso(1.5), {}),
        (ct.Full(), {"alternative": "greater"}),
        (ct.Span([1, 1, 0, -1]), {"covariance": "pooled"}),
    ],
    ids=str,
)
def test_every_cone_permutes_as_if_the_rows_were_regrouped(cone, options):
    def test(first):
        rest = np.delete(BOTH, first, axis=0)
        return ct.two_sample_test(BOTH[list(first)], rest, cone, equal_var=True, **options)

    regroupings = list(itertools.combinations(range(11), 5))[::40]
    null = test(range(5)).null_distribution[::40]
    assert_allclose(null, [test(first).statistic for first in regroupings], rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("equal_var", [True, False])
def test_size_is_at_most_the_level_over_all_regroupings(equal_var):
    rows = np.exp(sample(8, 6, 0.6))
    pvalues = np.array(
        [
            ct.two_sample_test(rows[list(i)], np.delete(rows, i, 0), equal_var=equal_var).pvalue
            for i in itertools.combinations(range(8), 3)
        ]
    )
    assert pvalues.min() < 0.1
    for level in np.unique(pvalues):
        assert np.mean(pvalues <= level) <= level + 1e-12


def test_unequal_spreads_break_the_permutation_test_but_not_the_defaults():
    rng, labels = np.random.default_rng(0), np.arange(40) < 10
    tests = [
        lambda x, y, **o: ct.two_sample_test(x, y, ct.Sparse(1), equal_var=True, **o),
        ct.two_sample_test,
        lambda x, y, **o: ct.two_sample_test(x, y, ct.Sparse(3), **o),
        lambda x, y, **o: ct.regression_test(np.vstack([x, y]), labels, **o),
    ]
    pairs = [(2 * rng.normal(size=(10, 60)), rng.normal(size=(30, 60))) for _ in range(80)]
    plain, *ours = (
        sum(test(*pair, n_reflections=100, rng=rng).pvalue <= 0.05 for pair in pairs)
        for test in tests
    )
    assert max(ours) <= 10 < 30 <= plain


def test_it_warns_of_unequal_spreads_only_where_they_matter():
    rng = np.random.default_rng(1)
    normal, skewed = (np.split(draw(size=(70, 80)), [30]) for draw in (rng.normal, rng.exponential))
    with pytest.warns(ct.ConicWarning, match="ratio of spreads 2.*Leave out equal_var"):
        ct.two_sample_test(2 * normal[0], normal[1], equal_var=True)
    with pytest.warns(ct.ConicWarning, match="skewed too"):
        ct.two_sample_test(2 * skewed[0], skewed[1])


def test_estimates_t_and_intervals_are_for_the_first_minus_the_second():
    first = pd.DataFrame(sample(100, 2) + 1, columns=["a", "b"])
    second = pd.DataFrame(3 * sample(150, 2, seed=5), columns=["a", "b"])
    result = ct.two_sample_test(first, second[["b", "a"]], rng=1)
    peer = stats.ttest_ind(first, second, equal_var=False)
    assert_allclose(result.t_statistics, peer.statistic)
    assert_allclose(result.estimates, first.mean() - second.mean())
    assert_allclose(result.confidence_interval(), peer.confidence_interval(0.975), atol=0.06)
    assert (result.n, result.group_sizes) == (250, (100, 150))


def test_clusters_are_permuted_whole_or_flipped_if_they_span_the_groups():
    first, second = sample(8, 3, shift=1), sample(10, 3, seed=3)
    options = {"cone": ct.Sparse(2), "equal_var": True}
    means = (part.reshape(-1, 2, 3).mean(axis=1) for part in (first, second))
    result = ct.two_sample_test(first, second, clusters=np.arange(18) // 2, **options)
    assert result.pvalue == ct.two_sample_test(*means, **options).pvalue
    assert ct.two_sample_test(first, second, block_length=2, **options).pvalue == result.pvalue
    spanning = np.arange(18) % 9
    assert "clusters" in repr(ct.two_sample_test(first, second, clusters=spanning))
    with pytest.raises(ct.InputError, match="both groups"):
        ct.two_sample_test(first, second, clusters=spanning, equal_var=True)


def test_hotelling_for_two_groups_matches_its_definition():
    S = (4 * np.cov(X.T) + 5 * np.cov(Y.T)) / 9
    d = X.mean(axis=0) - Y.mean(axis=0)
    squared, result = 30 / 11 * d @ np.linalg.solve(S, d), ct.hotelling_test(X, Y)
    assert (9 * result.statistic**2, result.df) == (pytest.approx(squared), (4, 6))
    assert result.pvalue == pytest.approx(stats.f.sf(squared * 6 / 36, 4, 6))


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        (X, Y[:, :3], "X has 4 columns and Y has 3"),
        (X, Y[:0], "Y is empty"),
        (X[:1], Y, "X has only one row"),
        (pd.DataFrame(X), pd.DataFrame(Y).rename(columns={3: "z"}), "do not share"),
        (np.ones((3, 2)), np.ones((4, 2)), "constant"),
    ],
    ids=range(5),
)
def test_unusable_groups_are_refused(first, second, message):
    with pytest.raises(ct.InputError, match=message):
        ct.two_sample_test(first, second)


RNG = np.random.default_rng(7)
ABOUT = pd.DataFrame({"age": RNG.uniform(20, 70, 30), "site": RNG.choice(list("abc"), 30)})
DOSE, OUTCOMES = ABOUT["age"] / 20 + RNG.normal(size=30), sample(30, 5, 0.3)
REGRESSORS = np.column_stack(
    [DOSE, np.ones(30), pd.get_dummies(ABOUT, drop_first=True, dtype=float)]
)


def test_a_regression_gives_the_least_squares_coefficients_and_t():
    fits = [sm.OLS(y, REGRESSORS).fit() for y in OUTCOMES.T]
    result = ct.regression_test(OUTCOMES, DOSE, ABOUT, ct.Sparse(1))
    assert 5 * result.statistic == pytest.approx(max(abs(fit.tvalues[0]) for fit in fits))
    for one in (
        result,
        ct.regression_test(OUTCOMES, DOSE, covariates=ABOUT.assign(again=ABOUT["age"])),
    ):
        assert_allclose(one.estimates, [fit.params[0] for fit in fits])


def test_the_exact_permutation_test_warns_of_unequal_clusters():
    labels = np.repeat(np.arange(12), [2] * 6 + [8] * 6)
    with pytest.warns(ct.ConicWarning, match="with 2 and 8 rows on average"):
        ct.two_sample_test(sample(12, 3), sample(48, 3, seed=1), clusters=labels, equal_var=True)


def test_symmetric_belongs_to_the_default():
    with pytest.raises(ct.InputError, match="belongs to the default"):
        ct.two_sample_test(X, Y, ct.Sparse(1), symmetric=True)
    with pytest.raises(ct.InputError, match="True or False"):
        ct.mean_test(X, symmetric="no")


def test_a_label_is_its_first_level_minus_the_other():
    labels = np.where(DOSE.median() < DOSE, "high", "low")
    result, first = ct.regression_test(OUTCOMES, labels), labels == labels[0]
    assert_allclose(result.estimates, OUTCOMES[first].mean(axis=0) - OUTCOMES[~first].mean(axis=0))
    assert f"({labels[0]} minus" in result.method


@pytest.mark.parametrize(
    ("x", "covariates", "message"),
    [
        (ABOUT["site"] == "a", ABOUT, "determine site"),
        (2 * ABOUT["age"] + 1, ABOUT["age"], "determine age"),
        (ABOUT["site"], None, "3 levels"),
        (np.ones(30), None, "the same in every row"),
        (np.arange(30) == 0, None, "single row"),
        (DOSE[:29], None, "list other rows"),
        (DOSE.to_numpy()[:29], None, "each of the 30 rows"),
        (DOSE[::-1], None, "another order"),
        (DOSE, ABOUT.mask(ABOUT == "a"), "missing"),
        (DOSE, RNG.normal(size=(30, 28)), "at least 31 rows"),
    ],
    ids=range(10),
)
def test_unusable_regressors_are_refused(x, covariates, message):
    with pytest.raises(ct.InputError, match=message):
        ct.regression_test(pd.DataFrame(OUTCOMES), x, covariates)
