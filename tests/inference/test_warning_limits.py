"""Each warning comes exactly where docs/methods.md says, on data that lie around its limit."""

import warnings

import numpy as np
import pytest
from scipy import stats

import conictest as ct
from conictest.inference.samples import dependence, diagnostics
from conictest.simulation.draws import generators as laws

from helpers import sample


def agree(pairs):
    """The product's decisions are the plain ones, and both decisions occur often."""
    ours, expected = np.transpose(list(pairs))
    assert list(ours) == list(expected) and 0.1 < np.mean(expected) < 0.9


def plain_serial(X):
    """Return the lag-1 correlation's z, and what it adds to a sum of squared t, in its spreads."""
    z, (n, p) = stats.zscore(X), X.shape
    squares = (z**2).sum(axis=1)
    products = (z[1:] * z[:-1]).sum(axis=1) + (squares[1:] + squares[:-1] - p) / (n - 1)
    noise = max(products.var() / p**2, 1 / p)
    return products.sum() / np.linalg.norm(products), products.mean() / p * (2 / noise) ** 0.5


@pytest.mark.parametrize(("n", "p", "most"), [(40, 6, 0.35), (3000, 3, 0.12)])
def test_serial_correlation_must_be_significant_and_large_enough_to_matter(n, p, most):
    rng = np.random.default_rng(0)
    samples = [laws.serial(rng, n, p, phi=phi) for phi in np.linspace(0, most, 40)]
    agree(
        (diagnostics.serial_evidence(diagnostics.views(X), p).found, z > 2.6 and shift > 0.15)
        for X, (z, shift) in zip(samples, map(plain_serial, samples), strict=True)
    )


@pytest.mark.parametrize("phi", [0, 0.3, 0.6, 0.9])
def test_automatic_blocks_are_long_enough_for_the_correlation_but_leave_ten(phi):
    X = laws.serial(np.random.default_rng(1), 600, 5, phi=phi)
    r = np.mean([np.corrcoef(x[1:], x[:-1])[0, 1] for x in X.T])
    expected = np.clip(plain_serial(X)[1] / (1 - r * r) / 0.15, 600 ** (1 / 3), 60)
    assert dependence.automatic_length(X, 0) == pytest.approx(expected, abs=1.2)


def plain_asymmetry(X):
    """Say whether the odd and the even rows agree on the side to which the columns lean."""
    gaps = []
    for half in (0, 1):
        z = stats.zscore(X)[half::2]
        z -= z.mean(axis=0)
        influence = z / np.sqrt(1 + z * z) - z * np.mean((1 + z * z) ** -1.5, axis=0)
        signs = np.random.default_rng(half).choice([-1, 1], (48, len(z)))
        signs[0] = 1
        gaps.append(signs @ influence / np.linalg.norm(influence, axis=0))
    products = gaps[0] * gaps[1]
    noise = 2 * np.mean(products[0].clip(max=0) ** 2) / X.shape[1]
    error = max(np.mean(products[1:].mean(axis=1) ** 2), noise) ** 0.5
    return products[0].mean() > error * (3 + 2.5 * min(error, 1))


@pytest.mark.parametrize(("n", "p", "skews"), [(40, 6, (0.5, 2.5)), (2000, 7, (0.6, 4))])
def test_skew_must_be_beyond_doubt_and_change_the_largest_ts_tail_by_35_percent(n, p, skews):
    rng, pairs = np.random.default_rng(2), []
    for skew in np.linspace(*skews, 80):
        X = laws.skewed(rng, n, p, shape=4 / skew**2)
        harm = np.mean(stats.skew(X) ** 2) ** 0.5 * (2 * np.log(20 * p)) ** 1.5 / 3 / n**0.5
        found = diagnostics.harmful_skew(diagnostics.views(X), p) is not None
        pairs.append((found, harm > 0.35 and plain_asymmetry(X)))
    agree(pairs)


def plainly_beyond_correction(X):
    n, p = X.shape
    usual, top = np.quantile(np.abs(stats.skew(X)), [0.5, 0.99]) / n**0.5
    halves = np.abs([stats.skew(X[half::2]) for half in (0, 1)])
    halves_agree = np.corrcoef(halves)[0, 1] * p**0.5 > 2
    return top > 0.72 or top > 2 * usual + 0.13 + 2.5 / n or (top > 0.25 and halves_agree)


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng, x: laws.lognormal(rng, 30, 20, sigma=0.6 + 0.6 * x),
        lambda rng, x: np.c_[laws.normal(rng, 30, 8), laws.lognormal(rng, 30, 1, sigma=0.2 + x)],
        lambda rng, x: rng.gamma(np.resize([0.6, 0.6 + 3 * x], 20), size=(200, 20)),
    ],
    ids=["one outlier", "a few columns", "uneven"],
)
def test_skew_is_beyond_correction_by_any_of_three_rules(draw):
    rng = np.random.default_rng(3)
    samples = [draw(rng, x) for x in np.linspace(0, 1, 120)]
    agree(
        (diagnostics.beyond_correction(X) is not None, plainly_beyond_correction(X))
        for X in samples
    )


def plainly_unlike(first, second):
    """Say whether no relabelling in 400 reaches the groups' difference in size or in side."""
    parts = [(g - np.median(g, axis=0)) * (1 - 1 / len(g)) ** -0.5 for g in (first, second)]
    z = np.vstack(parts) / np.abs(np.vstack(parts)).mean(axis=0)
    labels = np.tile(np.arange(len(z)) < len(first), (400, 1)) - len(first) / len(z)
    labels[1:] = np.random.default_rng(0).permuted(labels[1:], axis=1)
    size, side = (labels @ stats.zscore(np.arcsinh(scores)) for scores in (np.abs(z), z))
    evidence = (
        ((size**2).sum(axis=1), 1),
        (abs(size.sum(axis=1)), 1.3),
        (abs(side.sum(axis=1)), 1.3),
    )
    return any(np.sum(one[1:] * margin >= one[0]) <= 1 for one, margin in evidence)


def test_groups_are_unlike_beyond_400_relabellings():
    rng = np.random.default_rng(4)
    spreads = np.linspace(1, 1.5, 60)
    pairs = [(spread * rng.normal(size=(12, 20)), rng.normal(size=(20, 20))) for spread in spreads]
    agree((diagnostics.unlike(*pair) is not None, plainly_unlike(*pair)) for pair in pairs)


@pytest.mark.parametrize(("strength", "looks"), [(0.2, 1), (0.33, 2)])
def test_a_factor_of_twice_the_noises_eigenvalue_gets_a_second_look(strength, looks):
    rng = np.random.default_rng(5)
    X = rng.normal(size=(100, 100)) + strength * rng.normal(size=(100, 1))
    z = stats.zscore(X)
    assert (np.linalg.norm(z, 2) ** 2 > 2 * 400) == (looks == 2)
    found = diagnostics.views(X)
    assert len(found) == looks
    loadings = z[(z**2).sum(axis=1).argmax()] @ np.linalg.matrix_power(z.T @ z, 2)
    rest = z - np.outer(z @ loadings, loadings) / (loadings @ loadings)
    np.testing.assert_allclose(found[-1], stats.zscore(rest) if looks == 2 else z, atol=1e-4)


@pytest.mark.parametrize(("n", "p", "looks"), [(100, 7, 1), (100, 8, 2), (7, 100, 1), (8, 100, 2)])
def test_a_second_look_takes_eight_rows_and_eight_columns(n, p, looks):
    assert len(diagnostics.views(sample(n, p, 0.98))) == looks


@pytest.mark.parametrize(("p", "seen"), [(128, 128), (900, 128), (4000, 500)])
def test_the_checks_look_at_128_columns_or_at_one_in_eight(p, seen):
    assert diagnostics.views(sample(10, p))[0].shape[1] == seen


@pytest.mark.parametrize("column", range(3))
def test_no_column_of_a_narrow_table_is_overlooked(column):
    spreads = np.where(np.arange(3) == column, 5, 1)
    assert diagnostics.unlike(spreads * sample(40, 3), sample(40, 3, seed=1)) is not None


def said(words, test, *data, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        test(*data, n_reflections=20, **options)
    return any(words in str(one.message) for one in caught)


@pytest.mark.parametrize(("treated", "is_few"), [(4, True), (5, False)])
def test_fewer_than_4_degrees_of_freedom_are_few(treated, is_few):
    Y = sample(100, 2)
    assert said("degrees of freedom", ct.two_sample_test, Y[:treated], Y[treated:]) == is_few


@pytest.mark.parametrize(("n", "is_few"), [(15, True), (16, False)])
def test_fewer_than_16_units_cannot_be_corrected_for_skew(n, is_few):
    X = laws.skewed(np.random.default_rng(6), n, 120)
    assert said("too few to correct", ct.mean_test, X) == is_few


@pytest.mark.parametrize(("shape", "is_said"), [(3, True), (9, False)])
def test_unlike_groups_matter_once_their_squared_skew_is_a_hundredth_of_their_size(shape, is_said):
    rng = np.random.default_rng(7)
    X, Y = (spread * laws.skewed(rng, 80, 120, shape=shape) for spread in (1, 2))
    skew = np.mean(stats.skew(np.vstack([X - X.mean(axis=0), Y - Y.mean(axis=0)])) ** 2)
    assert (skew > 0.8) == is_said == said("are skewed too", ct.two_sample_test, X, Y)


@pytest.mark.parametrize(("noise", "is_said"), [(3e-7, True), (1e-6, False)])
def test_a_t_over_ten_million_is_an_exact_fit(noise, is_said):
    X = 1 + noise * stats.zscore(sample(26, 1))
    assert said("or all but so", ct.mean_test, X) == is_said
