"""Awkward input gives a right answer or a clear error, and never a silent NaN."""

import tracemalloc

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import conictest as ct

import specification as spec
from helpers import sample

X = sample(16, 6, 0.3, shift=0.5)
FRAME = pd.DataFrame(X, columns=list("abcdef"))
CASES = [
    (ct.Full(), {}),
    (ct.Full(), {"alternative": "greater"}),
    (ct.Sparse(1), {}),
    (ct.Lasso(1.6), {}),
    *((ct.Sparse(3), {"solver": solver}) for solver in ("forward", "swap", "exact", "l0path")),
    (ct.Sparse(3), {"alternative": "greater"}),
]
DIAGONAL = [(cone, {"covariance": "diagonal"}) for cone in (ct.Sparse(3), ct.Full(), ct.Lasso(1.6))]
POOLED = [(ct.Sparse(3), {"covariance": "pooled"})]


def cases(*groups):
    return pytest.mark.parametrize(
        ("cone", "options"), [case for group in groups for case in group], ids=str
    )


def run(data, cone, **options):
    return ct.conic_test(data, cone, **{"n_reflections": 200, "rng": 0} | options)


def assert_same(result, expected):
    assert_allclose(result.null_distribution, expected.null_distribution, rtol=1e-7, atol=1e-12)
    assert result.pvalue == expected.pvalue


@cases(CASES)
def test_duplicated_columns_add_nothing(cone, options):
    assert_same(run(np.hstack([X, 3 * X[:, :2]]), cone, **options), run(X, cone, **options))


@cases(CASES, DIAGONAL, POOLED)
def test_a_zero_column_is_ignored_with_a_warning_that_names_it(cone, options):
    with pytest.warns(ct.ConicWarning, match="all-zero column.*: empty"):
        result = run(FRAME.assign(empty=0.0)[["a", "empty", *"bcdef"]], cone, **options)
    expected = run(FRAME, cone, **options)
    assert_same(result, expected)
    assert result.support == expected.support
    assert_allclose(result.adjusted_pvalues.drop("empty"), expected.adjusted_pvalues)


@cases(CASES, DIAGONAL)
def test_a_constant_column_makes_the_statistic_infinite_and_is_named(cone, options):
    with pytest.warns(ct.ConicWarning, match="column.* level are constant"):
        result = run(FRAME.assign(level=0.1), cone, **options)
    assert (result.statistic, result.pvalue) == (np.inf, 1 / 200)
    assert not np.isnan([*result.null_distribution, *result.weights]).any()


@cases(CASES, DIAGONAL, POOLED)
@pytest.mark.parametrize("scale", [1e-150, 1e150, 1e-200, 1e200])
def test_extreme_scales_change_only_the_weights(cone, options, scale):
    result, expected = run(X * scale, cone, **options), run(X, cone, **options)
    assert_same(result, expected)
    assert_allclose(result.weights * scale, expected.weights, atol=1e-9)


@pytest.mark.parametrize("shift", [1e7, [1e7, 0, 0, 0, 0, 0], [1e9, -1e6, 0, 0, 1e3, 0]])
@pytest.mark.parametrize("covariance", ["full", "diagonal", "pooled"])
@pytest.mark.parametrize("k", [1, 3, 6])
def test_a_mean_millions_of_times_the_spread(shift, covariance, k):
    m, S = spec.moments(X + shift, covariance)
    result = run(X + shift, ct.Sparse(k), covariance=covariance)
    assert result.statistic == pytest.approx(np.sqrt(spec.best_subset(S, m, k)), rel=1e-7)
    assert result.pvalue == 1 / 200
    assert np.isfinite(result.null_distribution).all()


def test_lasso_and_hotelling_with_a_huge_mean():
    m, S = spec.moments(X + 1e7)
    assert ct.hotelling_test(X + 1e7).statistic ** 2 == pytest.approx(spec.fit(S, m, range(6)))
    modest = ct.conic_statistic(m / 1e7, S, ct.Lasso(1.6)).statistic
    assert run(X + 1e7, ct.Lasso(1.6)).statistic == pytest.approx(1e7 * modest)


def test_nearly_collinear_columns_keep_their_digits():
    near = X.copy()
    near[:, 1] = X[:, 0] + 1e-6 * X[:, 1]  # The same span.
    assert_same(run(near, ct.Full()), run(X, ct.Full()))
    assert_same(run(near[:, [0, 1, 0]], ct.Sparse(2)), run(X[:, :2], ct.Full()))


def test_a_span_of_columns_on_wildly_different_scales():
    vectors = [[1, 2, 1], [2, 1, 1], [1, 1, 3], [3, 3, 2]]  # They span all directions.
    assert_same(run(X[:, :3] * [1e-150, 1, 1e150], ct.Span(vectors)), run(X[:, :3], ct.Full()))


def test_integers_lists_and_other_layouts_are_read_as_floats():
    whole = (X * 20).astype(np.int8)
    expected = run(whole.astype(float), ct.Sparse(2))
    for data in (
        whole,
        whole.tolist(),
        np.asfortranarray(whole),
        whole.astype("f4"),
        pd.DataFrame(whole).astype("Int64"),
    ):
        assert_same(run(data, ct.Sparse(2)), expected)


def test_two_rows():
    result = run([[1, 5], [3, -1]], ct.Sparse(1))
    assert (result.statistic, result.pvalue, result.n_reflections) == (pytest.approx(2), 0.5, 4)


@cases(CASES, DIAGONAL)
def test_the_callers_array_is_untouched_and_threads_change_nothing(cone, options):
    data = X.copy()
    data.flags.writeable = False
    one, two = (run(data, cone, n_reflections=400, n_jobs=jobs, **options) for jobs in (1, 2))
    assert_array_equal(one.null_distribution, two.null_distribution)
    assert_array_equal(one.adjusted_pvalues, two.adjusted_pvalues)


def test_popmean_is_subtracted_by_name():
    means = pd.Series(range(6), index=FRAME.columns)
    assert_same(run(FRAME + means, ct.Sparse(2), popmean=means[::-1]), run(FRAME, ct.Sparse(2)))


def test_names_carry_through():
    result = run(FRAME, ct.Coordinates(["b", "e"]) | ct.Signs({"f": "+"}))
    assert result.support == ["b", "e"]
    assert list(result.weights.index) == list(result.adjusted_pvalues.index) == list("abcdef")
    assert ct.conic_statistic(
        FRAME.mean(), FRAME.cov(ddof=0), ct.Span({"b": 1, "e": -1})
    ).support == ["b", "e"]


@pytest.mark.parametrize(
    ("data", "cone", "options", "message"),
    [
        (FRAME.mask(X[3, 2] == FRAME), ct.Full(), {}, "missing \\(NaN\\), in row 3, column 'c'"),
        (np.where(X[3, 2] == X, np.inf, X), ct.Full(), {}, "infinite, in row 3, column 2"),
        (np.ma.masked_equal(X, X[3, 2]), ct.Full(), {}, "missing"),
        (FRAME.assign(when=pd.Timestamp("2020")), ct.Full(), {}, "not numeric: 'when'"),
        (X + 0j, ct.Full(), {}, "real numbers"),
        ([[1, 2], [3]], ct.Full(), {}, "real numbers"),
        (X[:1], ct.Sparse(1), {}, "at least 2 rows"),
        (X[:, :0], ct.Sparse(1), {}, "empty"),
        (0 * X, ct.Sparse(1), {}, "Every column of X is zero"),
        (sample(5, 8), ct.Full(), {}, "n = 5 rows and p = 8.*sparse cone"),
        (sample(5, 8), ct.Sparse(5), {}, "Use k < 5"),
        (sample(30, 500), ct.Sparse(20), {"solver": "exact"}, "The limit is 1e\\+11"),
        (sample(50, 2), ct.Full(), {"n_reflections": 10**12}, "The limit is 10,000,000"),
        (X, ct.Sparse, {}, "with the brackets"),
        (X, "sparse", {}, "must be a cone"),
        (X, ct.Lasso(2), {"solver": "swap"}, "for Sparse cones"),
        (X, ct.Full(), {"alternative": "two_sided"}, 'Did you mean "two-sided"'),
        (X, ct.Full(), {"popmean": [1, 2]}, "p = 6"),
        (X, ct.Full(), {"rng": -1}, "rng must be"),
        (X, ct.Full(), {"n_jobs": 0}, "n_jobs must be"),
        (X, ct.Span([1, 2]), {}, "length 2"),
        (X, ct.Signs("+-"), {}, "2 signs"),
        (FRAME, ct.Coordinates("z"), {}, "column 'z'"),
    ],
)
def test_errors_name_their_cause(data, cone, options, message):
    with pytest.raises(ct.InputError, match=message):
        run(data, cone, **options)


@pytest.mark.parametrize(
    ("m", "S", "message"),
    [
        ([1, 2], np.eye(3), "p by p"),
        ([1, 2], [[1, 0.5], [0, 1]], "symmetric"),
        ([1, 2], [[1, 2], [2, 1]], "semi-definite"),
        ([1, 2], [[1, 1], [1, 1]], "Condition 1"),
    ],
)
def test_conic_statistic_checks_the_covariance(m, S, message):
    with pytest.raises(ct.InputError, match=message):
        ct.conic_statistic(m, S, ct.Full())


def test_hotelling_on_five_rows_and_eight_columns():
    with pytest.raises(ct.InputError, match="n = 5 rows and p = 8.*sparse cone"):
        ct.hotelling_test(sample(5, 8))


def test_the_nonnegative_cone_warns_that_it_has_no_power_when_p_is_far_above_n():
    with pytest.warns(ct.ConicWarning, match="no power"):
        result = run(sample(10, 200), ct.Full(), alternative="greater")
    assert result.pvalue > 0.9


def test_auto_is_exact_when_that_is_cheap():
    assert run(sample(30, 40), ct.Sparse(5), n_reflections=2).solver == "exact"
    assert run(sample(30, 100), ct.Sparse(5), n_reflections=2).solver == "forward"


def test_all_zero_columns_cost_the_exact_solver_nothing():
    with pytest.warns(ct.ConicWarning, match="and 4992 more"):
        result = run(np.hstack([np.zeros((16, 5000)), X]), ct.Sparse(4))
    assert result.solver == "exact"
    assert_same(result, run(X, ct.Sparse(4)))


def test_wide_data_need_no_gram_matrix():
    data = sample(20, 30_000, shift=3)
    tracemalloc.start()
    result = run(data, ct.Sparse(3), n_reflections=20)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200e6  # The Gram matrix would take 7 GB.
    assert result.statistic == pytest.approx(ct.hotelling_test(data[:, result.support]).statistic)
    assert result.statistic > run(data, ct.Sparse(1), n_reflections=2).statistic


@pytest.mark.parametrize(
    "test",
    [lambda X: run(X, ct.Sparse(2), progress=True), ct.hotelling_test, ct.power_enhancement_test],
)
def test_results_print_and_plot(test, tmp_path):
    result = test(FRAME.rename(columns={"a": r"$\bad$"}))
    assert "n = 16, p = 6" in str(result)
    assert all(name in str(result) for name in result.support)
    figure = result.plot()
    figure.savefig(tmp_path / "plot.png")
    assert len(figure.axes[1].patches) == len(result.support)
    plt.close(figure)
