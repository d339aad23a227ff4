"""l0path_2019 against what L0Learn 1.2.0 itself returned on 300 matrices."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import conictest as ct

import specification as spec
from helpers import QUIET, sample


@pytest.fixture(scope="module")
def fits():
    table = pd.read_csv(Path(__file__).with_name("l0learn_1.2.0.csv"))
    for seed in table["seed"]:
        X = np.random.default_rng(seed).standard_normal((30, 100))
        X[:, 0] += 0.75
        m, S = X.mean(axis=0), np.cov(X.T, ddof=0)
        for solver in ("l0path", "l0path_2019"):
            T = ct.conic_statistic(m, S, ct.Sparse(20), solver=solver).statistic
            table.loc[seed, solver] = T**2 / (1 + T**2)
    return table


def test_it_is_empty_where_the_release_is_apart_from_the_edge_of_divergence(fits):
    ours, theirs = fits["l0path_2019"] == 0, fits["terms"] == 0
    assert (ours == (fits["largest_ratio"] > 1)).all()
    assert not (theirs & ~ours).any()
    assert theirs[fits["largest_ratio"] > 1.05].mean() > 0.9
    assert (fits["l0path"] > 0.9).all()


def test_elsewhere_it_is_l0path_and_fits_as_well_as_the_release(fits):
    stable = fits[fits["largest_ratio"] <= 1]
    assert (stable["l0path_2019"] == stable["l0path"]).all()
    ours, theirs = (np.log(1 - stable[name]) for name in ("l0path_2019", "r_squared"))
    assert abs(ours.mean() - theirs.mean()) < 3 * (ours - theirs).sem()


@QUIET
def test_it_treats_every_reflection_alike():
    X, options = sample(7, 9, shift=0.6), {"cone": ct.Sparse(3), "solver": "l0path_2019"}
    null = ct.conic_test(X, **options).null_distribution
    each = [ct.conic_test(r[:, None] * X, **options).statistic for r in spec.all_signs(7)]
    assert 0 < np.mean(null == 0) < 1
    np.testing.assert_allclose(np.sort(null), np.sort(each), atol=1e-8)
