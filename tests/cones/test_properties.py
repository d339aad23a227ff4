"""Seeded property tests: what must hold of a statistic on any data."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import conictest as ct

from helpers import QUIET, sample

pytestmark = QUIET

seeded = settings(derandomize=True, deadline=None, max_examples=15, database=None)
data_sets = st.builds(
    sample,
    n=st.integers(10, 40),
    p=st.integers(6, 24),
    rho=st.sampled_from([0, 0.5, 0.9]),
    shift=st.sampled_from([0, 0.5]),
    seed=st.integers(0, 10**6),
)
ALTERNATIVES = pytest.mark.parametrize("alternative", ["two-sided", "greater"])
STATISTICS = pytest.mark.parametrize(
    ("cone", "options"),
    [
        (ct.Sparse(1), {}),
        (ct.Sparse(4), {"covariance": "diagonal"}),
        *((ct.Sparse(4), {"solver": solver}) for solver in ("forward", "swap", "exact", "l0path")),
        (ct.Lasso(2), {}),
        (ct.Lasso(2), {"covariance": "diagonal"}),
    ],
    ids=str,
)


def values(X, cone, **options):
    return ct.conic_test(X, cone, n_reflections=12, rng=0, **options).null_distribution


@ALTERNATIVES
@STATISTICS
@seeded
@given(X=data_sets, seed=st.integers(0, 100))
def test_column_scale_and_order_do_not_matter(X, seed, cone, options, alternative):
    rng = np.random.default_rng(seed)
    expected = values(X, cone, alternative=alternative, **options)
    scaled = X * 10 ** rng.uniform(-150, 150, X.shape[1])
    assert_allclose(values(scaled, cone, alternative=alternative, **options), expected, rtol=1e-7)
    shuffled = rng.permutation(X, axis=1)
    assert_allclose(values(shuffled, cone, alternative=alternative, **options), expected, rtol=1e-7)


@STATISTICS
@seeded
@given(X=data_sets)
def test_less_mirrors_greater(X, cone, options):
    assert_allclose(
        values(-X, cone, alternative="less", **options),
        values(X, cone, alternative="greater", **options),
    )


@ALTERNATIVES
@pytest.mark.parametrize(
    "options", [{"solver": "forward"}, {"solver": "exact"}, {"covariance": "diagonal"}], ids=str
)
@seeded
@given(X=data_sets)
def test_statistic_rises_with_k(X, options, alternative):
    path = [values(X, ct.Sparse(k), alternative=alternative, **options) for k in range(1, 6)]
    assert (np.diff(path, axis=0) >= -1e-9).all()


@ALTERNATIVES
@seeded
@given(X=data_sets)
def test_no_heuristic_beats_the_exact_solver(X, alternative):
    found = {
        solver: values(X, ct.Sparse(4), alternative=alternative, solver=solver)
        for solver in ("l0path", "forward", "swap", "exact")
    }
    for worse, better in [("forward", "swap"), ("swap", "exact"), ("l0path", "exact")]:
        assert (found[worse] <= found[better] + 1e-9).all()
