"""The further sets and their statistics are those of the plain statement, number for number."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from conictest.inference import mean
from conictest.inference.samples.sample import read_mean
from conictest.inference.statistics import decorrelate
from conictest.simulation.draws import generators as laws

import plain_default as plain
from plain_combinations import combinations, unit_length


def with_factors(rng, n, p, count, size):
    return size * rng.normal(size=(n, count)) @ rng.normal(size=(count, p)) + laws.student(
        rng, n, p
    )


def check(X):
    expected, found = combinations(X, 0), decorrelate.decorrelated(X, decorrelate.evened(X))
    assert found.keys() == expected.keys()
    for name, W in expected.items():
        assert_allclose(found[name].unit[:, : X.shape[1]], unit_length(X @ W), atol=1e-4)
    return set(found)


def test_from_weak_to_strong_dependence_each_set_comes_in_where_the_manual_says():
    rng, seen = np.random.default_rng(0), set()
    for strength in np.linspace(0.02, 0.6, 30):
        chain = laws.ar1(40, 0.15 + strength)(laws.student(rng, 50, 40))
        seen.add(frozenset(check(chain)))
        seen.add(frozenset(check(with_factors(rng, 50, 40, 1, strength))))
        seen.add(frozenset(check(chain + strength * 1.5 * rng.normal(size=(50, 1)))))
    assert len(seen) == 4


@pytest.mark.parametrize(("n", "p", "count"), [(12, 60, 6), (60, 60, 6), (150, 150, 24)])
def test_factors_are_limited_to_a_third_of_the_rows_and_to_twenty(n, p, count):
    rng = np.random.default_rng(1)
    scales = 0.6 ** np.arange(count) if n < 20 else np.ones(count)
    loadings = np.linalg.qr(rng.normal(size=(p, count)))[0].T * scales[:, None]
    X = 100 * np.linalg.qr(rng.normal(size=(n, count)))[0] @ loadings
    assert "factor" in check(X + 0.01 * rng.normal(size=(n, p)))


def test_two_columns_have_no_further_set_and_three_may():
    X = laws.equicorrelated(3, 0.9)(np.random.default_rng(2).normal(size=(50, 3)))
    assert check(X) and not check(X[:, :2])


@pytest.mark.parametrize(("apart", "is_found"), [(2048, True), (2049, False)])
def test_correlates_are_sought_among_4096_adjacent_columns(apart, is_found):
    rng = np.random.default_rng(3)
    first = rng.normal(size=(12, apart))
    X = np.hstack([first, first + 1e-3 * rng.normal(size=first.shape)])
    assert ("neighbours" in decorrelate.decorrelated(X)) == is_found


@pytest.mark.parametrize("law", [laws.normal, laws.skewed, laws.lognormal])
@pytest.mark.parametrize("mix", [laws.ar1, laws.factor])
def test_every_statistic_of_a_skewed_sample_is_the_plain_one_in_every_flip(law, mix):
    X = mix(30, 0.7)(law(np.random.default_rng(4), 30, 30))
    expected = plain.Default(X, np.ones((30, 1)), np.empty((30, 0)), np.arange(30))
    (test,) = mean.procedures(read_mean(X))
    block = test.sample.block(next(test.sample.scheme.draw(4, np.random.default_rng(0))))
    assert len(test.members) > 4
    for values, signs in zip(test.evaluate(block)[0], block.signs, strict=True):
        sums = expected.statistics(signs, flips=True)[0]
        assert_allclose(values * 30**0.5, [sums[member] for member in test.members], rtol=1e-4)
