"""Warnings that a p-value cannot be trusted, and simultaneous intervals."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import conictest as ct
from conictest.simulation.draws import generators as laws

from helpers import QUIET, sample


def said(test, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        test(*arguments, n_reflections=2, **options)
    return " ".join(str(warning.message) for warning in caught)


def share(word, test, law, n, *cone, **options):
    rng = np.random.default_rng(0)
    return np.mean([word in said(test, law(rng, n, 100, **options) + 1, *cone) for _ in range(40)])


def test_skew_is_found_and_mean_test_warns_only_where_it_cannot_correct():
    assert share("skew", ct.conic_test, laws.skewed, 40, ct.Sparse(1), shape=2) >= 0.9
    assert share("skew", ct.mean_test, laws.skewed, 100, shape=4) <= 0.1
    assert share("skew", ct.mean_test, laws.lognormal, 30) >= 0.8

    def uneven(rng, n, p):
        return rng.standard_gamma(np.geomspace(0.4, 8, p), (n, p))

    assert share("skew", ct.mean_test, uneven, 100) >= 0.9


def test_serial_correlation_is_found_and_measured():
    assert share("serial", ct.mean_test, laws.serial, 100, phi=0.2) >= 0.9
    X = laws.serial(np.random.default_rng(1), 400, 100, phi=0.3)
    assert "lag-1 correlation 0.3" in said(ct.adaptive_test, X)
    assert not said(ct.adaptive_test, X, block_length="auto")


@pytest.mark.parametrize("law", [laws.normal, laws.student, laws.heteroskedastic])
def test_symmetric_independent_rows_seldom_warn(law):
    assert share("p-value", ct.conic_test, law, 60, ct.Sparse(1)) <= 0.1


@QUIET
def test_the_checks_and_intervals_leave_the_random_stream_alone():
    first, second = np.random.default_rng(1), np.random.default_rng(1)
    ct.mean_test(np.exp(sample(40, 20)), rng=first).confidence_interval()
    ct.conic_test(sample(40, 20), ct.Sparse(1), rng=second)
    assert first.random() == second.random()


def test_too_few_clusters_are_named_and_give_endless_intervals():
    result = ct.mean_test(sample(20, 3) + 5, clusters=np.arange(20) % 4)
    assert result.min_pvalue == result.pvalue == 1 / 8
    assert "too few: with 4 clusters" in repr(result)
    assert np.isinf(result.confidence_interval()).all()


def test_one_column_has_nearly_students_interval():
    x = np.concatenate([half := sample(100, 1)[:, 0], -half]) + 3
    ours = np.ravel(
        ct.mean_test(x, popmean=2, n_reflections=20_000, rng=1).confidence_interval(0.9)
    )
    assert_allclose(
        ours - 3, np.array(stats.ttest_1samp(x, 0).confidence_interval(0.9)) - 3, rtol=0.03
    )


@QUIET
@pytest.mark.parametrize(
    "clusters", [None, np.repeat(range(20), [1, 2] * 10)], ids=["rows", "clusters"]
)
def test_intervals_cover_all_means_at_once(clusters):
    means, covered = np.arange(20.0), 0
    for seed in range(150):
        result = ct.mean_test(
            sample(30, 20, 0.3, seed=seed) + means, clusters=clusters, n_reflections=2
        )
        low, high = result.confidence_interval(0.8)
        covered += ((low < means) & (means < high)).all()
    assert 0.7 < covered / 150 < 0.9


def test_intervals_are_labelled_nested_one_sided_and_repeatable():
    X = pd.DataFrame(sample(30, 3), columns=list("abc"))
    result = ct.conic_test(X, ct.Sparse(2), rng=1)
    wide, narrow = result.confidence_interval(), result.confidence_interval(confidence_level=0.5)
    assert list(wide.low.index) == list("abc")
    assert ((wide.low < narrow.low) & (narrow.low < X.mean()) & (narrow.high < wide.high)).all()
    assert_array_equal(wide, ct.conic_test(X, ct.Sparse(2), rng=1).confidence_interval())
    low, high = ct.mean_test(X, alternative="greater", rng=1).confidence_interval()
    assert (low > wide.low).all() and np.isinf(high).all()
    with pytest.raises(ct.InputError, match="confidence_level"):
        result.confidence_interval(95)


@pytest.mark.parametrize(
    "test",
    [
        ct.mean_test,
        lambda X: ct.two_sample_test(X[:60], X[60:]),
        lambda X: ct.regression_test(X[:, 1:], X[:, 0]),
        lambda X: ct.alpha_test(X[:, 1:], X[:, 0]),
    ],
)
def test_a_warning_points_at_the_callers_line(test):
    with pytest.warns(ct.ConicWarning) as caught:
        test(np.random.default_rng(0).normal(size=(120, 20)).cumsum(axis=0))
    assert {one.filename for one in caught} == {__file__}
