"""mean_test against its definition, and dependent rows."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import conictest as ct
from conictest.inference.samples.sample import read_mean
from conictest.inference.statistics.decorrelate import decorrelated
from conictest.inference.statistics.default.procedure import default_tests
from conictest.simulation.draws.generators import ar1, blocks, equicorrelated, lognormal
from conictest.solvers.skew import corrected_squares, uncorrected

import plain_default as plain
import specification as spec
from helpers import QUIET, sample

pytestmark = QUIET


def corrected(X):
    """h, as docs/methods.md defines it for one sample."""
    n = len(X)
    each = plain.hypotheses(X, np.ones((n, 1)), np.empty((n, 0)), np.arange(n))
    assert_allclose([one.t for one in each], stats.ttest_1samp(X, 0).statistic)
    squares = plain.squares(each, np.ones(n), flips=True, floor=False)[0]
    return np.sign(squares) * np.abs(squares) ** 0.5


@pytest.mark.parametrize("symmetric", [False, True])
def test_one_column_counts_the_reflections_that_reach_its_statistic(symmetric):
    X = np.random.default_rng(0).exponential(size=(10, 1)) - 0.6
    statistic = (lambda x: stats.ttest_1samp(x, 0).statistic) if symmetric else corrected
    h = np.array([statistic(r[:, None] * X)[0] for r in spec.all_signs(10)])
    for alternative, scores in (("two-sided", np.abs(h)), ("greater", h), ("less", -h)):
        result = ct.mean_test(X, alternative=alternative, symmetric=symmetric, n_reflections=1024)
        assert result.adjusted_pvalues[0] == np.mean(scores >= scores[0] - 1e-9)
        if scores[0] > 0:
            assert result.pvalue == pytest.approx(result.adjusted_pvalues[0], abs=0.02)


def test_adjusted_pvalues_are_the_step_down_of_the_corrected_t():
    X = np.random.default_rng(1).exponential(size=(9, 6)) - 0.5
    h = np.abs([corrected(r[:, None] * X) for r in spec.all_signs(9)])
    order = np.argsort(-h[0])
    steps = [np.mean(h[:, order[i:]].max(axis=1) >= h[0, j] - 1e-9) for i, j in enumerate(order)]
    assert_allclose(ct.mean_test(X).adjusted_pvalues[order], np.maximum.accumulate(steps))


@pytest.mark.parametrize("signs", [[1], [-1], [1, -1], [1, 1, 1, 1, -1]], ids=str)
def test_the_statistics_match_their_definition_in_the_manual(signs):
    X = (np.random.default_rng(5).exponential(size=(25, 100)) - 1) * np.resize(signs, 100)
    (family,) = default_tests(read_mean(X).fit, "two-sided")
    sums = np.cumsum(np.sort(corrected(X) ** 2)[::-1])[[0, 4, 19, 99]]
    assert_allclose(family.evaluate(family.sample.observed())[0][0, :4] ** 2, sums / 25)
    assert np.abs(corrected(X) / stats.ttest_1samp(X, 0).statistic - 1).max() > 0.2


@pytest.mark.parametrize("u", [-1, -0.1, 0, 0.4])
def test_the_correction_rises_with_t_and_is_undone_for_intervals(u):
    t = np.geomspace(1e-3, 1e6, 64)
    squares = corrected_squares(t[None].copy(), np.full((1, 64), u * 1.0), t[None], np.ones(1))[0]
    assert (np.diff(squares) > 0).all() and squares[-1] > 1e6
    assert_allclose(uncorrected(squares, np.full(64, u)), t)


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
    sets, flipped = decorrelated(X), decorrelated(signs * X)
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


def test_equal_clusters_and_pairs_give_the_test_of_their_means_and_differences():
    first, second = np.exp(sample(30, 40, 0.7, 0.3) / 2), np.exp(sample(30, 40, 0.7, seed=1) / 2)
    pairs, subjects = np.tile(np.arange(30), 2), 5 * sample(30, 40, 0.3, seed=2)
    expected, stacked = ct.mean_test(first - second, rng=1), np.vstack([first, -second])
    assert len(expected.components) > 4  # Decorrelated sets are among them.
    both = first + subjects, second + subjects
    for result, scale in (
        (ct.two_sample_test(*both, clusters=pairs, rng=1), 1),
        (ct.regression_test(np.vstack(both), np.arange(60) < 30, clusters=pairs, rng=1), 1),
        (ct.mean_test(stacked, clusters=pairs, rng=1), 0.5),
    ):
        assert (result.pvalue, result.components) == (expected.pvalue, expected.components)
        assert_array_equal(result.adjusted_pvalues, expected.adjusted_pvalues)
        assert_allclose(
            result.confidence_interval(), scale * np.array(expected.confidence_interval())
        )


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
    white, serial = (
        ct.mean_test(X, block_length="auto", n_reflections=2).block_length for X in series
    )
    assert 8 == white < serial <= 40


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


@pytest.mark.filterwarnings("ignore::conictest.errors.ConicWarning")
@pytest.mark.parametrize("mix", [ar1(100, 0.5), ar1(100, 0.8), blocks(100, 0.5)])
def test_decorrelating_skewed_columns_makes_no_false_alarms(mix):
    rng = np.random.default_rng(0)
    samples = (mix(lognormal(rng, 30, 100)) for _ in range(60))
    alarms = sum(ct.mean_test(X, n_reflections=100, rng=rng).pvalue <= 0.05 for X in samples)
    assert alarms <= stats.binom.ppf(0.999, 60, 0.05)
