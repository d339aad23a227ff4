"""mean_test against its definition, and dependent rows."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import conictest as ct
from conictest.cones.design import Design
from conictest.inference.decorrelate import decorrelated
from conictest.inference.mean import MeanFamily
from conictest.inference.sample import read_sample
from conictest.simulation.generators import ar1, blocks, equicorrelated

import specification as spec
from helpers import QUIET, hall, sample

pytestmark = QUIET


def corrected(X):
    n = len(X)
    return hall(np.sqrt(n) * X.mean(axis=0) / X.std(axis=0), stats.skew(X) / (3 * np.sqrt(n)))


def test_one_column_counts_the_reflections_that_reach_halls_statistic():
    X = np.random.default_rng(0).exponential(size=(10, 1)) - 0.6
    h = np.array([corrected(r[:, None] * X)[0] for r in spec.all_signs(10)])
    for alternative, scores in (("two-sided", np.abs(h)), ("greater", h), ("less", -h)):
        result = ct.mean_test(X, alternative=alternative, n_reflections=1024)
        assert result.adjusted_pvalues[0] == np.mean(scores >= scores[0] - 1e-9)
        if scores[0] > 0:
            assert result.pvalue == pytest.approx(result.adjusted_pvalues[0], abs=0.02)


def test_adjusted_pvalues_are_the_step_down_of_the_corrected_t():
    X = np.random.default_rng(1).exponential(size=(9, 6)) - 0.5
    h = np.abs([corrected(r[:, None] * X) for r in spec.all_signs(9)])
    order = np.argsort(-h[0])
    steps = [np.mean(h[:, order[i:]].max(axis=1) >= h[0, j] - 1e-9) for i, j in enumerate(order)]
    assert_allclose(ct.mean_test(X).adjusted_pvalues[order], np.maximum.accumulate(steps))


def test_the_statistics_match_their_definition_in_the_manual():
    rng, n = np.random.default_rng(5), 12
    X = rng.uniform(-1, 1, (n, 100))
    X[:, :20] = np.where(np.arange(n)[:, None] < 2, 1, -1) + 0.1 * rng.normal(size=(n, 20))
    unit = X / np.linalg.norm(X, axis=0)
    usual = 1.2 * (1 + 4 / n) * np.mean((unit * (n * unit**2 - 3)) ** 2)
    flipped = np.array([r[:, None] * X for r in spec.all_signs(n)[::16]])
    g = stats.skew(flipped, axis=1)
    excess = np.maximum(np.mean(g**2, axis=1) - usual, 0)
    uneven = np.clip(np.mean(g**4, axis=1) / np.mean(g**2, axis=1) ** 2 - 3, 0, 3)
    assert (excess * uneven).max() > 0.05
    for data, more, extra in zip(flipped, excess, uneven, strict=True):
        family = MeanFamily(read_sample(data), "greater")
        sums = np.cumsum(np.sort(np.maximum(corrected(data), 0))[::-1] ** 2)[[0, 4, 19, 99]]
        distrust = np.array([3, 3, 0, 0]) + 450 / n * extra * np.array([1, 1, 1, 0])
        found = family.evaluate(family.sample.design.observed())[0][0]
        assert_allclose(found**2, sums / (n + more * distrust))


@pytest.mark.parametrize("alternative", ["two-sided", "less"])
@pytest.mark.parametrize(("n", "p", "rho"), [(3, 1, 0), (4, 3, 0.5), (7, 30, 0.9)])
def test_size_is_exact_over_a_whole_orbit(n, p, rho, alternative):
    X = np.exp(sample(n, p, rho))
    pvalues = np.array(
        [ct.mean_test(r[:, None] * X, alternative=alternative).pvalue for r in spec.all_signs(n)]
    )
    for level in np.unique(pvalues):
        assert np.mean(pvalues <= level) <= level + 1e-12


@pytest.mark.parametrize(
    ("mix", "names"),
    [(equicorrelated, {"factor"}), (ar1, {"neighbours", "block"}), (blocks, {"block"})],
)
def test_no_reflection_changes_the_decorrelated_columns(mix, names):
    rng = np.random.default_rng(2)
    X, signs = mix(60, 0.7)(rng.standard_normal((40, 60))), rng.choice([-1.0, 1.0], (40, 1))
    sets, flipped = decorrelated(Design(X)), decorrelated(Design(signs * X))
    assert names <= sets.keys() == flipped.keys()
    for name, made in sets.items():
        assert_allclose(signs * made.unit, flipped[name].unit, atol=1e-6)


def test_it_holds_its_size_on_exponential_rows_where_the_adaptive_test_does_not():
    rng = np.random.default_rng(3)
    samples = [rng.exponential(size=(30, 100)) - 1 for _ in range(100)]
    ours, other = (
        sum(test(X, n_reflections=100, rng=rng).pvalue <= 0.05 for X in samples)
        for test in (ct.mean_test, ct.adaptive_test)
    )
    assert ours <= 10 < 40 <= other


def test_overwhelming_evidence_gives_the_smallest_pvalue():
    assert ct.mean_test(sample(40, 30, 0.7) + 3, rng=1).pvalue == 0.001


def test_units_order_of_columns_and_threads_change_nothing():
    X = pd.DataFrame(sample(30, 40, 0.5, shift=0.4))
    first = ct.mean_test(X, rng=1)
    second = ct.mean_test((X * np.geomspace(1e-6, 1e6, 40)).iloc[:, ::-1], rng=1, n_jobs=2)
    assert first.pvalue == second.pvalue
    assert_array_equal(first.adjusted_pvalues, second.adjusted_pvalues[::-1])


def test_clusters_count_the_flips_of_whole_clusters():
    X, labels = sample(14, 4, shift=0.4), np.array(list("aabbbcddeeeefg"))
    member = labels[:, None] == np.array(list("abcdefg"))
    flipped = [(member @ r)[:, None] * X for r in spec.all_signs(7)]
    largest = np.array([np.abs(one.mean(axis=0) / one.std(axis=0)).max() for one in flipped])
    result = ct.conic_test(X, ct.Sparse(1), clusters=labels)
    assert (result.pvalue, result.n_reflections) == (np.mean(largest >= largest[0] - 1e-12), 128)
    assert ct.mean_test(X, clusters=labels).pvalue == ct.mean_test(member.T @ X).pvalue


def alphas(X, **options):
    return ct.alpha_test(X, np.random.default_rng(9).normal(size=len(X)), **options)


TESTS = pytest.mark.parametrize(
    "test",
    [ct.mean_test, ct.adaptive_test, alphas, lambda X, **o: ct.conic_test(X, ct.Sparse(2), **o)],
    ids=["mean", "adaptive", "alpha", "conic"],
)


@TESTS
def test_blocks_are_clusters_of_consecutive_rows(test):
    X = sample(50, 6, shift=0.2)
    by_blocks = test(X, block_length=4, rng=1)
    assert by_blocks.pvalue == test(X, clusters=np.arange(50) // 4, rng=1).pvalue
    assert (by_blocks.block_length, by_blocks.n) == (4, 50)
    assert test(X, block_length=1, rng=1).pvalue == test(X, rng=1).pvalue


def test_the_automatic_length_grows_with_the_serial_correlation():
    noise = np.random.default_rng(4).standard_normal((100, 400))
    series = (ar1(400, phi)(noise.copy()).T for phi in (0, 0.3))
    plain, serial = (
        ct.mean_test(X, block_length="auto", n_reflections=2).block_length for X in series
    )
    assert 8 == plain < serial <= 40


@TESTS
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"clusters": range(19)}, "19 labels, but the data have 20 rows"),
        ({"clusters": [None, *range(19)]}, "missing label"),
        ({"clusters": [*range(19), np.nan]}, "the first in row 19"),
        ({"clusters": ["a"] * 20}, "single cluster"),
        ({"clusters": "site"}, "a label for each"),
        ({"block_length": 20}, "single block"),
        ({"block_length": 0}, "at least 1"),
        ({"block_length": "long"}, '"auto"'),
        ({"block_length": 2, "clusters": range(20)}, "not both"),
    ],
    ids=range(9),
)
def test_bad_clusters_and_blocks_are_refused(test, options, message):
    with pytest.raises(ct.InputError, match=message):
        test(sample(20, 3), **options)
