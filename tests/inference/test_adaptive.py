"""The adaptive test against its definition, and what it reports."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import conictest as ct

import specification as spec
from helpers import sample


def without_first_component(X):
    Z = X / np.linalg.norm(X, axis=0)
    scores = np.linalg.matrix_power(Z @ Z.T, 10)[np.argmax((Z**2).sum(axis=1))]
    return X - np.outer(scores, scores @ X) / (scores @ scores)


def members(X):
    """T^2 of each statistic that the test tries for n = 10 and p = 8."""
    m, S = spec.moments(X)
    t, residual_t = (
        data.mean(axis=0) / data.std(axis=0) for data in (X, without_first_component(X))
    )
    return (
        {(k, "full"): spec.fit(S, m, spec.forward(S, m, k)) for k in (1, 2)}
        | {(k, "diagonal"): (spec.largest(t, k) ** 2).sum() for k in (5, 8)}
        | {(k, "factor"): (spec.largest(residual_t, k) ** 2).sum() for k in (1, 5, 8)}
    )


@pytest.mark.parametrize(("rho", "seed"), [(0, 1), (0.7, 2), (0.7, 3)])
def test_matches_its_definition_over_all_reflections(rho, seed):
    X = sample(10, 8, rho, shift=0.5, seed=seed)
    values = np.array([list(members(r[:, None] * X).values()) for r in spec.all_signs(10)])
    ranks = (values[None] >= values[:, None] * (1 - 1e-9)).sum(axis=1)
    scores = [tuple(sorted(row)[:2]) for row in ranks]
    result = ct.adaptive_test(X, n_reflections=1024)
    assert result.pvalue == np.mean([score <= scores[0] for score in scores])
    assert result.components == dict(zip(members(X), ranks[0] / 1024, strict=True))
    assert result.statistic**2 == pytest.approx(members(X)[result.k, result.covariance])
    assert result.components[result.k, result.covariance] == min(result.components.values())
    assert result.pvalue == np.mean(result.null_distribution >= result.statistic)


@pytest.mark.parametrize("alternative", ["two-sided", "less"])
@pytest.mark.parametrize(("n", "p"), [(3, 1), (3, 2), (3, 50), (4, 3), (7, 30)])
def test_size_is_exact_over_a_whole_orbit_for_any_shape(n, p, alternative):
    X = sample(n, p, 0.5)
    pvalues = np.array(
        [
            ct.adaptive_test(r[:, None] * X, alternative=alternative).pvalue
            for r in spec.all_signs(n)
        ]
    )
    assert all(np.mean(pvalues <= alpha) == alpha for alpha in np.unique(pvalues))


def test_reports_the_variables_that_carry_the_evidence():
    result = ct.adaptive_test(sample(40, 200, 0.5, shift=[0, 1.5, 0]), rng=0)
    assert result.pvalue <= 0.01
    assert 1 in result.support
    assert len(result.support) == result.k
    assert f"k = {result.k}, {result.covariance} covariance" in str(result)


def test_column_scale_order_and_sign_and_threads_do_not_matter():
    X = sample(30, 40, 0.5, shift=0.3)
    expected = ct.adaptive_test(X, rng=0)
    changed = ct.adaptive_test(
        (X * np.geomspace(1e-150, 1e150, 40) * np.resize([1, -1], 40))[:, ::-1], rng=0
    )
    assert (changed.pvalue, changed.components) == (expected.pvalue, expected.components)
    assert_array_equal(
        ct.adaptive_test(X, rng=0, n_jobs=2).null_distribution, expected.null_distribution
    )


def test_one_sided_test_sees_only_its_own_side():
    X = sample(30, 40, shift=-1.5)
    assert ct.adaptive_test(X, alternative="less", rng=0).pvalue <= 0.01
    assert ct.adaptive_test(X, alternative="greater", rng=0).pvalue > 0.05


def test_needs_three_rows():
    with pytest.raises(ct.InputError, match="at least 3 rows"):
        ct.adaptive_test(sample(2, 5))


@pytest.mark.parametrize(("n", "full"), [(99, (1, 2, 5, 10)), (100, (1, 2, 5, 10, 20))])
def test_it_tries_the_sizes_that_the_manual_lists(n, full):
    tried = {"full": full, "diagonal": (5, 20), "factor": (1, 5, 20)}
    components = ct.adaptive_test(sample(n, 30), n_reflections=20).components
    assert set(components) == {(k, name) for name, sizes in tried.items() for k in sizes}
