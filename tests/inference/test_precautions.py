"""The defaults act on what their checks find, and say so."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import conictest as ct
from conictest.inference.resampling import schemes
from conictest.inference.resampling.permutations import Relabellings, Shuffles
from conictest.simulation.draws import generators as laws

from helpers import QUIET, sample


def series(n=120, p=10, phi=0.4, seed=0):
    return laws.serial(np.random.default_rng(seed), n, p, phi=phi)


def assert_same(first, second):
    assert first.pvalue == second.pvalue
    assert_allclose(first.to_frame(), second.to_frame(), rtol=1e-9)


def test_a_constant_column_is_not_tested_unless_the_rows_are_symmetric():
    X = np.c_[sample(30, 2), np.full(30, 2.0)]
    with pytest.warns(ct.ConicWarning, match=r"Column\(s\) 2 are constant.*not tested"):
        result = ct.mean_test(X, rng=1)
    assert result.pvalue == ct.mean_test(X[:, :2], rng=1).pvalue
    row = result.to_frame().loc[2]
    assert row["estimate"] == pytest.approx(2) and row.drop("estimate").isna().all()
    assert "not tested" in repr(result)
    with pytest.warns(ct.ConicWarning, match="constant and not zero"):
        assert ct.mean_test(X, symmetric=True, rng=1).pvalue == 0.001


def test_a_column_without_any_event_has_no_interval_of_width_zero():
    X, Y = np.c_[sample(20, 1), np.zeros(20)], np.c_[sample(30, 1, seed=1), np.zeros(30)]
    with pytest.warns(ct.ConicWarning, match="Ignoring"):
        low, high = ct.two_sample_test(X, Y, rng=1).confidence_interval()
    assert np.isnan([low[1], high[1]]).all()


@pytest.mark.parametrize(("rate", "is_rejected"), [(0.01, False), (0.03, False), (0.3, True)])
@pytest.mark.parametrize("value", [0, 1])
def test_no_event_in_60_rows_is_judged_as_by_the_binomial_test(rate, is_rejected, value):
    assert (stats.binomtest(0, 60, rate).pvalue <= 0.05) == is_rejected
    result = ct.mean_test(np.full(60, value), popmean=abs(value - rate), rng=1)
    assert (result.pvalue <= 0.05) == is_rejected
    assert "rare events" in repr(result)


@QUIET
@pytest.mark.parametrize("events", [0, 1, 2])
def test_the_interval_of_a_few_events_reaches_wilsons_end(events):
    x = 1.0 * np.isin(np.arange(60), [7, 33][:events])
    high = ct.mean_test(x, popmean=0.1, rng=1).confidence_interval().high[0]
    level = 2 * stats.norm.cdf(stats.t.ppf(0.975, 59)) - 1
    wilson = stats.binomtest(events, 60).proportion_ci(level, method="wilson").high
    assert high == pytest.approx(wilson) if events == 0 else high >= wilson * (1 - 1e-9)


@QUIET
@pytest.mark.parametrize(("events", "is_rare"), [(9, True), (10, False)])
def test_events_are_few_below_ten(events, is_rare):
    x = np.random.default_rng(0).permutation(1.0 * (np.arange(80) < events))
    assert ("rare events" in repr(ct.mean_test(x, popmean=0.2, rng=1))) == is_rare


@QUIET
def test_twenty_rare_complications_give_few_false_alarms():
    rng = np.random.default_rng(0)
    tables = [1.0 * (rng.random((60, 20)) < 0.03) for _ in range(40)]
    pvalues = [ct.mean_test(X, popmean=0.03, n_reflections=100, rng=1).pvalue for X in tables]
    assert np.mean(np.array(pvalues) <= 0.05) <= 0.15


SERIES_TESTS = {
    "mean": lambda Y, x, **options: ct.mean_test(Y, **options),
    "alpha": lambda Y, x, **options: ct.alpha_test(Y, x, **options),
    "slope": lambda Y, x, **options: ct.regression_test(Y, x, **options),
    "groups": lambda Y, x, **options: ct.two_sample_test(Y[:60], Y[60:], **options),
}


@pytest.mark.parametrize("name", SERIES_TESTS)
def test_serial_rows_get_automatic_blocks_and_the_result_says_so(name):
    test = SERIES_TESTS[name]
    data = series(), series(p=1, phi=0.8, seed=1)[:, 0]
    with pytest.warns(ct.ConicWarning, match="so the test takes them in .* blocks.*give clusters"):
        result = test(*data, rng=1)
    said = float(repr(result).split("lag-1 correlation of ")[1].split(";")[0])
    assert said == pytest.approx(0.4, abs=0.07)
    assert_same(result, test(*data, block_length=result.block_length, rng=1))


def test_blocks_of_one_take_the_rows_as_independent():
    X = series()
    with pytest.warns(ct.ConicWarning, match="takes them to be independent"):
        result = ct.mean_test(X, block_length=1, rng=1)
    assert_allclose(result.to_frame()["t"], stats.ttest_1samp(X, 0).statistic)


def test_a_regressor_without_any_order_needs_no_blocks():
    assert ct.regression_test(series(), np.resize([1, 1, -1, -1], 120), rng=1).block_length is None


@pytest.mark.parametrize("p", [1, 12])
def test_rows_that_are_sorted_by_an_outcome_keep_their_t(p):
    X = sample(60, p, 0.6) + 0.5
    X = X[np.argsort(X[:, 0])]
    with pytest.warns(ct.ConicWarning, match="sorted by a column"):
        result = ct.mean_test(X, rng=1)
    assert result.block_length is None and result.pvalue <= 0.05
    assert_allclose(result.to_frame()["t"], stats.ttest_1samp(X, 0).statistic)


@QUIET
def test_so_do_rows_that_are_sorted_by_a_regressor_with_a_curved_effect():
    x = np.linspace(0, 3, 80)
    assert ct.regression_test(sample(80, 3) + np.c_[x] ** 3, x, rng=1).block_length is None


MONTHS = pd.period_range("2001-01", periods=120, freq="M")
INDEXES = {
    "periods": MONTHS,
    "times": MONTHS.to_timestamp(),
    "text": MONTHS.strftime("%b %Y"),
    "numbers": pd.Index(MONTHS.strftime("%Y%m").astype(int)),
    "two levels": pd.MultiIndex.from_arrays([MONTHS.year, MONTHS.month], names=["year", "month"]),
}


@QUIET
@pytest.mark.parametrize("block_length", [None, "auto", 8])
@pytest.mark.parametrize("index", INDEXES)
def test_blocks_and_their_check_follow_the_dates(index, block_length):
    in_order = pd.DataFrame(series(), INDEXES[index])
    shuffled = in_order.sample(frac=1, random_state=0)
    results = [ct.mean_test(X, block_length=block_length, rng=1) for X in (in_order, shuffled)]
    assert results[0].block_length > 1
    assert_same(*results)


@QUIET
def test_so_do_those_of_a_cone_and_of_a_formula():
    in_order = pd.DataFrame(series(), MONTHS).add_prefix("y").assign(x=series(p=1, seed=1))
    shuffled = in_order.sample(frac=1, random_state=0)
    tables = in_order, shuffled
    first, second = (ct.conic_test(X, ct.Sparse(2), block_length=8, rng=1) for X in tables)
    assert_allclose(first.null_distribution, second.null_distribution)
    assert_same(*(ct.formula_test("y* ~ x", X, block_length=8, rng=1) for X in tables))


@QUIET
def test_an_estimate_with_few_degrees_of_freedom_has_at_least_students_interval():
    Y = sample(60, 4)
    table = ct.two_sample_test(Y[:3], Y[3:], rng=1).to_frame(detail=True)
    student = table["standard_error"] * stats.t.isf(0.025 / 4, table["df"])
    assert (table["high"] - table["estimate"] >= student * (1 - 1e-9)).all()


def test_a_pvalue_within_its_monte_carlo_error_of_the_level_says_what_would_settle_it():
    x = stats.zscore(sample(200, 1))
    close = ct.mean_test(x + 2.05 / 200**0.5, rng=1)
    needed = 4 * close.pvalue * (1 - close.pvalue) / (close.pvalue - 0.05) ** 2
    said = int(repr(close).split("About ")[1].split()[0].replace(",", ""))
    assert 1000 < needed <= said < 2 * needed
    assert "Monte Carlo" not in repr(ct.mean_test(x + 4 / 200**0.5, rng=1))
    assert "Monte Carlo" not in repr(ct.mean_test(x, rng=1))


def test_the_intervals_of_any_estimates_do_not_depend_on_the_last_digits_of_their_draws():
    covariance = np.array([[1, 0.5], [0.5, 2]])
    first = ct.estimate_test([1, 2], covariance, rng=1)
    second = ct.estimate_test([1, 2], covariance * (1 + 1e-13), rng=1)
    assert_allclose(first.confidence_interval(), second.confidence_interval(), rtol=1e-9)


@pytest.mark.parametrize(
    "make", [schemes.Flips, Shuffles, lambda units: Relabellings(units, 100)], ids=range(3)
)
def test_moves_are_the_same_however_few_are_held_at_once(make, monkeypatch):
    scheme = make(schemes.Units(301))
    (whole,) = scheme.draw(200, np.random.default_rng(0))
    monkeypatch.setattr(schemes, "BYTES_AT_A_TIME", 1)
    in_pieces = list(scheme.draw(200, np.random.default_rng(0)))
    assert len(in_pieces) > 5
    assert_array_equal(np.vstack(in_pieces), whole)


def test_few_rows_have_more_orders_than_flips():
    assert Shuffles(schemes.Units(8)).count(1000) == 1000


@QUIET
@pytest.mark.parametrize("name", ["mean", "slope"])
def test_a_long_table_takes_a_small_multiple_of_its_own_memory(name):
    Y = sample(100_000, 2)
    x = sample(100_000, 1, seed=1)[:, 0]
    SERIES_TESTS[name](Y[:100], x[:100])
    tracemalloc.start()
    SERIES_TESTS[name](Y, x, n_reflections=400, rng=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6  # The permutations alone would take 160 MB.
