"""The field's usual tests against their plain definitions and known values."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import conictest as ct

from helpers import ROOT, sample


def left_out(X):
    terms = []
    for i, j in itertools.permutations(range(len(X)), 2):
        u = np.delete(X, [i, j], axis=0).mean(axis=0)
        terms.append(X[i] @ (X[j] - u) * (X[j] @ (X[i] - u)))
    return np.mean(terms)


def by_definition(groups):
    sizes, covariances = list(map(len, groups)), [np.cov(group.T) for group in groups]
    d = groups[0].mean(axis=0) - sum(group.mean(axis=0) for group in groups[1:])
    k, m, p = 1 / sum(1 / n for n in sizes), sum(sizes) - len(groups), len(d)
    S = sum((n - 1) * one for n, one in zip(sizes, covariances, strict=True)) / m
    squares, R2 = k * d**2 / np.diag(S), np.sum(S**2 / np.outer(np.diag(S), np.diag(S)))
    B = m**2 / ((m + 2) * (m - 1)) * (np.sum(S**2) - np.trace(S) ** 2 / m)
    excess = d @ d - sum(np.trace(one) / n for n, one in zip(sizes, covariances, strict=True))
    V = sum(2 * left_out(group) / (n * (n - 1)) for n, group in zip(sizes, groups, strict=True))
    V += 4 * np.sum(covariances[0] * covariances[-1]) / np.prod(sizes) * (len(groups) - 1)
    return {
        "bai_saranadasa": (k * d @ d - np.trace(S)) / np.sqrt(2 * (m + 1) / m * B),
        "chen_qin": excess / np.sqrt(V),
        "srivastava_du": (squares.sum() - m * p / (m - 2))
        / np.sqrt(2 * (R2 - p**2 / m) * (1 + R2 / p**1.5)),
        "max_gumbel": squares.max(),
    }


@pytest.mark.parametrize("sizes", [(9,), (40,), (7, 12), (25, 30)], ids=str)
@pytest.mark.parametrize("p", [3, 20])
def test_each_matches_its_definition(sizes, p):
    groups = [n / 10 * sample(n, p, 0.3, shift=0.5, seed=n) for n in sizes]
    for method, expected in by_definition(groups).items():
        result = ct.rival_test(*groups, method=method)
        assert result.statistic == pytest.approx(expected)
        if method != "max_gumbel":
            assert result.pvalue == pytest.approx(stats.norm.sf(expected))


def test_the_known_values_on_the_example():
    X = pd.read_csv(ROOT / "examples/example.csv", index_col=0)
    known = {"bai_saranadasa": 3.1178214746, "srivastava_du": 1.8600996700}
    known |= {"chen_qin": 3.1132596373, "max_gumbel": 21.628828713}
    found = {method: ct.rival_test(X, method=method) for method in known}
    assert {method: one.statistic for method, one in found.items()} == pytest.approx(
        known, rel=1e-9
    )
    assert found["max_gumbel"].pvalue == pytest.approx(0.0002867422)


@pytest.mark.parametrize(
    ("X", "method", "message"),
    [
        (sample(9, 3), "chen", 'Did you mean "chen_qin"'),
        (sample(3, 3), "chen_qin", "needs 4 rows"),
        (sample(9, 1), "max_gumbel", "p >= 2"),
        (np.ones((9, 3)), "bai_saranadasa", "constant"),
    ],
    ids=range(4),
)
def test_unusable_requests_are_refused(X, method, message):
    with pytest.raises(ct.InputError, match=message):
        ct.rival_test(X, method=method)
