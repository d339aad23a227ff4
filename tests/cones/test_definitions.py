"""Each cone's statistic against its definition, reached another way."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import conictest as ct

import specification as spec
from helpers import sample

SIGN = {"two-sided": 0, "greater": 1, "less": -1}
ALTERNATIVES = pytest.mark.parametrize("alternative", SIGN)
COVARIANCES = pytest.mark.parametrize("covariance", ["full", "diagonal", "pooled"])
X = sample(14, 6, rho=0.4, shift=0.4) * [1, 2, -0.5, 3, 1, -1]
V = np.array([[1, -1, 0, 0, 0, 0], [0, 1, 1, 0, 0, 0], [0.5, 0, 0, 2, 0, 1]])


def by_conic_solver(m, S, constraints, alternative="two-sided"):
    """Maximise m'w over w'S w <= 1 and the constraints."""
    values, vectors = np.linalg.eigh(S)
    w = cp.Variable(len(m))
    rules = [cp.norm((vectors * np.sqrt(values.clip(0))).T @ w) <= 1, SIGN[alternative] * w >= 0]
    return cp.Problem(cp.Maximize(m @ w), rules + constraints(w)).solve(solver="CLARABEL")


def studentised_norm(t, S):
    return lambda w: [np.sqrt(np.diag(S)) @ cp.abs(w) <= t]


CONVEX = {
    "Full": (ct.Full(), lambda S: lambda w: []),
    "Coordinates": (ct.Coordinates([0, 2, 3]), lambda S: lambda w: [w[[1, 4, 5]] == 0]),
    "Signs": (
        ct.Signs(["+", "-", "free", "0", "+", "free"]),
        lambda S: lambda w: [w[[0, 4]] >= 0, w[1] <= 0, w[3] == 0],
    ),
    "Span": (ct.Span(V), lambda S: lambda w: [w == V.T @ cp.Variable(3)]),
    "Lasso": (ct.Lasso(1.5), lambda S: studentised_norm(1.5, S)),
}


@ALTERNATIVES
@COVARIANCES
@pytest.mark.parametrize("name", CONVEX)
def test_convex_cones_match_a_conic_solver(name, covariance, alternative):
    cone, constraints = CONVEX[name]
    m, S = spec.moments(X, covariance)
    expected = by_conic_solver(m, S, constraints(S), alternative)
    result = ct.conic_test(X, cone, covariance=covariance, alternative=alternative, n_reflections=2)
    assert result.statistic == pytest.approx(expected, abs=1e-6)
    assert ct.conic_statistic(m, S, cone, alternative=alternative).statistic == pytest.approx(
        expected, abs=1e-6
    )
    assert m @ result.weights == pytest.approx(result.statistic)
    assert result.weights @ S @ result.weights == pytest.approx(float(expected > 1e-6))
    assert (SIGN[alternative] * result.weights >= 0).all()
    assert result.optimal


@ALTERNATIVES
@COVARIANCES
@pytest.mark.parametrize(
    "cone",
    [*(cone for cone, _ in CONVEX.values()), ct.Sparse(1), ct.Sparse(3), ct.Sparse(2) | ct.Span(V)],
    ids=repr,
)
def test_null_distribution_is_the_statistic_of_each_reflected_data_set(
    cone, covariance, alternative
):
    data = X[:7, :6] if cone.__class__ is ct.Full and covariance == "full" else X[:6]
    result = ct.conic_test(data, cone, covariance=covariance, alternative=alternative)
    expected = [
        ct.conic_statistic(
            *spec.moments(r[:, None] * data, covariance), cone, alternative=alternative
        ).statistic
        for r in spec.all_signs(len(data))
    ]
    assert_allclose(np.sort(result.null_distribution), np.sort(expected), rtol=1e-6, atol=1e-9)
    assert result.pvalue == np.mean(np.array(expected) >= expected[0] * (1 - 1e-7))
    assert result.pvalue == np.mean(result.null_distribution >= result.statistic)
    assert result.exhaustive


@ALTERNATIVES
@COVARIANCES
@pytest.mark.parametrize("k", [1, 2, 4, 6, 9])
def test_sparse_cone_matches_enumeration(k, covariance, alternative):
    m, S = spec.moments(X, covariance)
    expected = spec.best_subset(S, (SIGN[alternative] or 1) * m, k, alternative != "two-sided")
    result = ct.conic_test(
        X, ct.Sparse(k), covariance=covariance, alternative=alternative, n_reflections=2
    )
    assert result.statistic == pytest.approx(np.sqrt(expected))
    assert len(result.support) <= k
    assert result.optimal


@ALTERNATIVES
@pytest.mark.parametrize("t", [1, 1.2, 3, 6, 20])
@pytest.mark.parametrize(("n", "p", "rho"), [(12, 60, 0.0), (20, 45, 0.7), (40, 10, 0.5)])
def test_lasso_cone_matches_a_conic_solver_for_any_shape(n, p, rho, t, alternative):
    data = sample(n, p, rho, shift=0.5, seed=p)
    m, S = spec.moments(data)
    result = ct.conic_test(data, ct.Lasso(t), alternative=alternative, n_reflections=2)
    expected = by_conic_solver(m, S, studentised_norm(t, S), alternative)
    assert result.statistic == pytest.approx(expected, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("covariance", ["full", "diagonal"])
def test_lasso_cone_with_columns_tied_for_first_place(covariance):
    column = sample(12, 1, shift=1)[:, 0]
    data = np.column_stack([np.roll(column, shift) for shift in range(5)])
    m, S = spec.moments(data, covariance)
    result = ct.conic_test(data, ct.Lasso(1.1), covariance=covariance, n_reflections=2)
    assert result.statistic == pytest.approx(
        by_conic_solver(m, S, studentised_norm(1.1, S)), rel=1e-6
    )


def test_union_takes_the_best_of_its_cones():
    m, S = spec.moments(X)
    expected = max(spec.fit(S, m, [0, 1]), spec.fit(S, m, [2, 5]))
    union = ct.Union(ct.Coordinates([0, 1]), ct.Coordinates([2, 5]))
    assert ct.conic_statistic(m, S, union).statistic == pytest.approx(np.sqrt(expected))


class TestTable1:
    """The seven rows of the paper's Table 1. Student's t is T sqrt(n - 1)."""

    m, S = spec.moments(X)
    t = stats.ttest_1samp(X, 0).statistic / np.sqrt(len(X) - 1)

    def statistic(self, cone, **options):
        return ct.conic_statistic(self.m, self.S, cone, **options).statistic

    def test_wald(self):
        assert self.statistic(ct.Full()) ** 2 == pytest.approx(
            self.m @ np.linalg.solve(self.S, self.m)
        )

    def test_nonnegative(self):
        expected = spec.best_subset(self.S, self.m, 6, positive=True)
        assert self.statistic(ct.Full(), alternative="greater") ** 2 == pytest.approx(expected)

    @pytest.mark.parametrize("j", range(6))
    def test_two_sided_and_one_sided_t(self, j):
        assert self.statistic(ct.Coordinates([j])) == pytest.approx(abs(self.t[j]))
        assert self.statistic(ct.Coordinates([j]), alternative="greater") == pytest.approx(
            max(self.t[j], 0)
        )

    def test_largest_t_in_size(self):
        assert self.statistic(ct.Sparse(1)) == pytest.approx(np.abs(self.t).max())

    def test_largest_positive_t(self):
        assert self.statistic(ct.Sparse(1), alternative="greater") == pytest.approx(self.t.max())

    def test_welch(self):
        variances = np.diag(X.var(axis=0, ddof=1) / len(X))
        welch = stats.ttest_ind(X[:, 0], X[:, 1], equal_var=False).statistic
        result = ct.conic_statistic(self.m, variances, ct.Span([-1, 1, 0, 0, 0, 0]))
        assert result.statistic == pytest.approx(abs(welch))


class TestPropositions:
    """Each proposition's minimisation, solved another way, gives our weights."""

    m, S = spec.moments(X)

    def test_1_quadratic_minimisation(self):
        beta = cp.Variable(6, nonneg=True)
        cp.Problem(cp.Minimize(1 - 2 * self.m @ beta + cp.quad_form(beta, self.S))).solve(
            solver="CLARABEL"
        )
        weights = ct.conic_statistic(self.m, self.S, ct.Full(), alternative="greater").weights
        assert_allclose(weights, beta.value / np.sqrt(beta.value @ self.S @ beta.value), atol=1e-5)

    def test_2_minimum_distance(self):
        s = np.sqrt(np.diag(self.S))
        points = [np.isin(range(6), J) * self.m / s for J in itertools.combinations(range(6), 2)]
        beta = min(points, key=lambda point: np.linalg.norm(self.m / s - point))
        weights = ct.conic_statistic(self.m, np.diag(s**2), ct.Sparse(2)).weights
        assert_allclose(weights, beta / s / np.linalg.norm(beta))

    def test_3_regression_of_ones(self):
        fits = [
            np.linalg.lstsq(X * np.isin(range(6), J), np.ones(14))[0]
            for J in itertools.combinations(range(6), 3)
        ]
        beta = min(fits, key=lambda b: np.linalg.norm(1 - X @ b))
        weights = ct.conic_test(X, ct.Sparse(3), n_reflections=2).weights
        assert_allclose(weights, beta / np.sqrt(beta @ self.S @ beta), atol=1e-10)


@pytest.mark.parametrize(("covariance", "expected"), [(1, 1.4), (-0.6, np.sqrt(2.6))])
def test_figure_1(covariance, expected):
    S = [[1, covariance], [covariance, 1]]
    result = ct.conic_statistic([1.4, -0.2], S, ct.Full(), alternative="greater")
    assert result.statistic == pytest.approx(expected)


def test_exact_solver_finds_the_perfect_fit_that_forward_selection_misses():
    data = [(2, -1, 1), (0, 1, 1), (2, -1, 1), (0, 1, 0.5)]
    with pytest.warns(ct.ConicWarning, match="infinite"):
        exact = ct.conic_test(data, ct.Sparse(2), solver="exact")
    assert (exact.statistic, exact.support) == (np.inf, [0, 1])
    with pytest.warns(ct.ConicWarning, match="infinite"):
        assert ct.conic_statistic(*spec.moments(np.array(data)), ct.Sparse(2)).statistic == np.inf
    greedy = ct.conic_test(data, ct.Sparse(2), solver="forward")
    assert greedy.statistic < 100
    assert not greedy.optimal


class Neighbours:
    """A user's cone: equal weights on two adjacent columns."""

    def best_direction(self, m, S, alternative):
        pairs = np.eye(len(m))[:-1] + np.eye(len(m))[1:]
        choices = {"two-sided": [*pairs, *-pairs], "greater": pairs, "less": -pairs}[alternative]
        return max(choices, key=lambda w: m @ w / np.sqrt(w @ S @ w))


@ALTERNATIVES
@COVARIANCES
def test_a_users_cone_gives_the_test_of_the_same_built_in_cone(covariance, alternative):
    spans = ct.Union(*(ct.Span({j: 1, j + 1: 1}) for j in range(5)))
    options = {"covariance": covariance, "alternative": alternative, "n_reflections": 30, "rng": 1}
    own, built_in = ct.conic_test(X, Neighbours(), **options), ct.conic_test(X, spans, **options)
    assert_allclose(own.null_distribution, built_in.null_distribution, atol=1e-12)
