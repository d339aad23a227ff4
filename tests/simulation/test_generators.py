"""Each generator has the mean and covariance that it claims."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats

from conictest.simulation.draws.generators import GENERATORS
from conictest.simulation.draws.grid_cells import grid_cell
from conictest.simulation.draws.matrix import covariance_mixer
from conictest.simulation.draws.seeds import Draws, seed_record

P, RHO = 12, 0.6
INDEX = np.arange(P)


def equal(p, rho=RHO):
    return np.full((p, p), rho) + (1 - rho) * np.eye(p)


LOADINGS = np.array([[np.cos(np.pi * f * (j + 0.5) / P) for f in range(3)] for j in INDEX])
LOADINGS /= np.sqrt((LOADINGS**2).sum(axis=1))[:, None]
COVARIANCES = {
    "equicorrelated": equal(P),
    "ar1": RHO ** np.abs(INDEX[:, None] - INDEX),
    "blocks": linalg.block_diag(equal(10), equal(2)),
    "factor": RHO * LOADINGS @ LOADINGS.T + (1 - RHO) * np.eye(P),
    "unequal_variances": equal(P) * np.outer([1, 2, 0.5] * 4, [1, 2, 0.5] * 4),
}
MEANS = {
    "positive": [1, 1, 1] + [0] * 9,
    "negative": [-1, -1, -1] + [0] * 9,
    "alternating": [1, -1, 1] + [0] * 9,
    "decaying": np.exp(-INDEX / 3) * np.sqrt(3 * (1 - np.exp(-2 / 3)) / (1 - np.exp(-8))),
}


def draw(n=100_000, s=3, **settings):
    return Draws(
        seed_record(0, grid_cell(n, P, settings.pop("rho", RHO), s, b=0.5, **settings))
    ).matrix(1)


@pytest.mark.parametrize("name", GENERATORS["covariance"])
def test_covariance_is_exactly_as_claimed(name):
    root = covariance_mixer(name, P, RHO)(np.eye(P))
    assert_allclose(root.T @ root, COVARIANCES[name], atol=1e-12)


def test_equicorrelation_may_be_negative():
    root = covariance_mixer("equicorrelated", P, -0.05)(np.eye(P))
    assert_allclose(root.T @ root, equal(P, -0.05), atol=1e-12)


@pytest.mark.parametrize("errors", ["normal", "t", "heteroskedastic", "skewed", "mixed_skew"])
@pytest.mark.parametrize("covariance", GENERATORS["covariance"])
def test_draws_have_the_claimed_mean_and_covariance(covariance, errors):
    X = draw(covariance=covariance, errors=errors)
    spreads = np.sqrt(np.diag(COVARIANCES[covariance]))
    # Five standard errors, for a kurtosis of up to 9.
    assert_allclose(
        (X.mean(axis=0) - 0.5 * np.array(MEANS["positive"])) / spreads, 0, atol=5 / np.sqrt(len(X))
    )
    assert_allclose(
        (np.cov(X.T) - COVARIANCES[covariance]) / np.outer(spreads, spreads),
        0,
        atol=5 * np.sqrt(8 / len(X)),
    )


def test_a_dense_signal_has_every_mean_non_zero_with_both_signs_and_the_usual_length():
    means = (draw(n=4, pattern="dense", strength=3) - draw(n=4, pattern="dense"))[0]
    assert np.abs(means).min() > 1e-3
    assert np.sum(means > 0) == P // 2
    assert means @ means == pytest.approx(3)


@pytest.mark.parametrize(
    ("errors", "expected"),
    [
        ({"name": "serial", "phi": 0.4}, 0.4 ** np.abs(np.subtract.outer(range(6), range(6)))),
        ({"name": "clustered", "size": 4}, linalg.block_diag(equal(4, 0.5), equal(2, 0.5))),
    ],
)
def test_dependent_rows_have_the_claimed_covariance(errors, expected):
    X = Draws(seed_record(0, grid_cell(6, 100_000, 0, 0, errors=errors))).matrix(1)
    assert_allclose(np.cov(X), expected, atol=0.025)


def test_mixed_skew_alternates_in_sign():
    assert_allclose(stats.skew(draw(s=0, rho=0, errors="mixed_skew")), [2, -2] * 6, atol=0.15)


@pytest.mark.parametrize("pattern", MEANS)
def test_signal_patterns_and_strength(pattern):
    difference = draw(n=4, pattern=pattern, strength=3) - draw(n=4, pattern=pattern)
    assert_allclose(difference, np.tile(MEANS[pattern], (4, 1)), atol=1e-12)


@pytest.mark.parametrize(
    ("errors", "law"),
    [
        ("normal", stats.norm()),
        ("t", stats.t(5, scale=np.sqrt(3 / 5))),
        ({"name": "t", "df": 3}, stats.t(3, scale=np.sqrt(1 / 3))),
        ("skewed", stats.expon(loc=-1)),
        ({"name": "gamma", "shape": 4}, stats.gamma(4, loc=-2, scale=0.5)),
        ("lognormal", stats.lognorm(1, -1 / np.sqrt(np.e - 1), 1 / np.sqrt(np.e * (np.e - 1)))),
    ],
)
def test_error_laws(errors, law):
    assert stats.kstest(draw(s=0, rho=0, errors=errors).ravel(), law.cdf).pvalue > 0.001


def test_heteroskedastic_rows_grow_tenfold():
    X = draw(s=0, errors="heteroskedastic")
    assert X[-1000:].std() / X[:1000].std() == pytest.approx(10, rel=0.1)


def test_streams_differ_by_seed_cell_and_replication():
    def first(seed=0, number=1, rho=0):
        return Draws(seed_record(seed, grid_cell(5, 3, rho, 0))).rng(number, 0).random()

    assert first() == first()
    assert len({first(), first(seed=1), first(number=2), first(rho=0.5)}) == 4
