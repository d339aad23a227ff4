"""A result claims no more than its design gives."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import conictest as ct
from conictest.inference.statistics import sums
from conictest.inference.statistics.intervals import Draw

import specification as spec
from helpers import sample

FEW = {"n_reflections": 200, "rng": 1}
ANY_WARNING = pytest.mark.filterwarnings("ignore::conictest.errors.ConicWarning")
CLUSTERS = np.arange(100) // 4


@ANY_WARNING
@pytest.mark.parametrize("p", [1, 40])
@pytest.mark.parametrize("test", [ct.mean_test, ct.adaptive_test])
def test_with_five_clusters_no_pvalue_of_any_kind_is_below_one_in_sixteen(test, p):
    result = test(sample(20, p) + 9, clusters=CLUSTERS[:20])
    assert result.pvalue >= result.min_pvalue == 1 / 16
    for values in (result.adjusted_pvalues, result.pvalues, result.qvalues):
        assert_array_equal(values, 1 / 16)


@ANY_WARNING
@pytest.mark.parametrize("n", [4, 6, 8])
def test_one_hypothesis_own_pvalue_is_exact_over_a_whole_orbit(n):
    X = sample(n, 1)
    qvalues = np.array([ct.mean_test(r[:, None] * X).qvalues[0] for r in spec.all_signs(n)])
    for level in np.unique(qvalues):
        assert np.mean(qvalues <= level) <= level + 1e-12


def test_the_command_lists_no_discovery_from_five_clusters(run, save):
    table = pd.DataFrame({"y": sample(20, 1)[:, 0] + 9, "site": list("abcde") * 4})
    found = run("test", save(table), "--cluster", "site", "--fdr", 0.05)
    assert found["discoveries"] == [] and found["verdict"].startswith("No verdict")


def test_a_regression_on_a_dummy_has_the_permutations_of_two_groups():
    with pytest.warns(ct.ConicWarning, match="no p-value is below 0.1"):
        result = ct.regression_test(sample(6, 30) + 99 * (np.c_[:6] // 3), np.arange(6) // 3)
    assert result.min_pvalue == result.pvalues.min() == 0.1


def short_outcome():
    Y = sample(100, 2) + 5
    Y[20:, 1] = np.nan
    return Y


def test_an_outcome_is_counted_by_its_own_rows_and_clusters():
    with pytest.warns(ct.ConicWarning, match=r"Column\(s\) 1 cannot reject.* 5 clusters"):
        result = ct.mean_test(short_outcome(), clusters=CLUSTERS, nan_policy="omit", rng=1)
    table = result.to_frame(detail=True)
    assert table[["n", "units"]].to_numpy().tolist() == [[100, 25], [20, 5]]
    assert table.loc[1, ["adjusted_pvalue", "pvalue", "qvalue"]].min() >= 1 / 16
    assert "each outcome has 20 to 100 rows, in 5 to 25 clusters" in repr(result)


@pytest.mark.filterwarnings("ignore:.*degrees of freedom")
def test_rows_that_no_outcome_has_are_as_good_as_dropped():
    y, x = short_outcome()[:, 1], sample(100, 1, seed=1)[:, 0]
    results = []
    for rows in (slice(None), slice(20)):
        table = pd.DataFrame({"y": y, "x": x, "site": CLUSTERS})[rows]
        with pytest.warns(ct.ConicWarning, match="This design cannot reject.* 5 clusters"):
            results.append(ct.formula_test("y ~ x", table, clusters="site", nan_policy="omit"))
    assert repr(results[0]) == repr(results[1]) and "n = 20" in repr(results[0])
    assert results[0].to_frame(detail=True).equals(results[1].to_frame(detail=True))


@ANY_WARNING
@pytest.mark.parametrize("outcomes", [1, 4])
@pytest.mark.parametrize("clusters", [None, CLUSTERS])
def test_an_untested_effect_of_fifty_standard_deviations_changes_nothing(clusters, outcomes):
    lone = 1.0 * (np.arange(100) < (1 if clusters is None else 4))
    X = sample(100, 3, 0.5, seed=1) + 4 * lone[:, None]
    table = pd.DataFrame(X, columns=list("abc")).assign(lone=lone)

    def result(effect):
        Y = sample(100, outcomes, 0.6, seed=2) + effect * lone[:, None]
        data = table.assign(**{f"y{j}": y for j, y in enumerate(Y.T)})
        return ct.formula_test("y* ~ a + b + c + lone", data, clusters=clusters, **FEW)

    none, huge = result(0), result(50)
    assert (huge.pvalue, huge.components, huge.support) == (
        none.pvalue,
        none.components,
        none.support,
    )
    for name in ("adjusted_pvalues", "pvalues", "qvalues"):
        assert_allclose(getattr(huge, name), getattr(none, name))
        assert list(getattr(huge, name).isna()) == [False, False, False, True] * outcomes
    assert_allclose((huge.estimates - none.estimates).iloc[3::4], 50)


@ANY_WARNING
@pytest.mark.parametrize(("unmeasured", "is_tested"), [(0.11, False), (0.09, True)])
def test_nine_tenths_of_a_tested_estimates_variance_can_be_measured(unmeasured, is_tested):
    """Row 0 fits itself. The estimate is y_0 less a prediction of a chosen variance."""
    x = np.r_[1.0, np.zeros(59)]
    rest = np.r_[0, stats.zscore(sample(59, 1)[:, 0]) / 59**0.5]
    covariate = x * (1 / unmeasured - 1 - 1 / 59) ** 0.5 + rest
    result = ct.coefficient_test(sample(60, 1, seed=1), x, covariate, **FEW)
    assert np.isfinite(result.adjusted_pvalues[0]) == is_tested


def test_if_nothing_is_tested_there_is_no_verdict(run, save):
    table = pd.DataFrame({"y": sample(100, 1)[:, 0], "x": 1.0 * (CLUSTERS == 0), "site": CLUSTERS})
    with pytest.warns(ct.ConicWarning, match="rest on one of the 25 clusters"):
        result = ct.formula_test("y ~ x", table, clusters="site")
    assert np.isnan(result.pvalue) and "no hypothesis could be tested" in repr(result)
    assert "no hypothesis could be tested" in result._repr_html_() and result.plot().axes
    found = run("regress", save(table), "--formula", "y ~ x", "--cluster", "site")
    assert found["pvalue"] is None and not found["reject"]
    assert found["verdict"] == "No verdict at level 0.05, as no hypothesis could be tested."


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    "test",
    [
        lambda Y: ct.mean_test(np.abs(Y) * 1e307, popmean=-1.7e308),
        lambda Y: ct.regression_test(Y, Y[:, 0] ** 2, Y[:, 1] * 3e307),
        lambda Y: ct.mean_test(Y, weights=np.r_[1e-300, np.full(29, 1e300)]),
    ],
)
def test_nothing_that_is_not_finite_enters_a_model(test):
    with pytest.raises(ct.InputError, match="floating point"):
        test(sample(30, 3))


def test_a_statistic_that_is_nan_gives_no_pvalue(monkeypatch):
    monkeypatch.setattr(sums, "largest_sums", lambda c, sizes, _: np.full((len(c), 2), np.nan))
    with pytest.raises(ct.InputError, match="statistic is NaN"):
        ct.mean_test(sample(30, 3))


@ANY_WARNING
@pytest.mark.parametrize("cone", [None, ct.Sparse(1)])
@pytest.mark.parametrize(
    "test",
    [
        lambda Y, **o: ct.formula_test("y ~ x", {"y": Y[:, 0], "x": Y[:, 1]}, **o),
        lambda Y, **o: ct.formula_test("y + z ~ x", dict(zip("yzx", Y.T, strict=False)), **o),
        lambda Y, **o: ct.two_sample_test(Y[:12], Y[12:], **o),
        lambda Y, **o: ct.regression_test(Y[:, 1:], Y[:, 0], **o),
        lambda Y, **o: ct.coefficient_test(Y[:, 0], Y[:, 1:], **o),
        lambda Y, **o: ct.alpha_test(Y[:, 1:], Y[:, 0], **o),
    ],
)
def test_equal_weights_are_no_weights(test, cone):
    plain, weighted = (
        test(sample(30, 4), cone=cone, weights=weights, n_reflections=50, rng=1)
        for weights in (None, np.full(30, 2.5))
    )
    assert repr(weighted) == repr(plain) and weighted.to_frame().equals(plain.to_frame())


@ANY_WARNING
@pytest.mark.parametrize(("rows", "is_tested"), [(2, False), (3, True)])
def test_an_outcome_needs_three_units(rows, is_tested):
    Y = sample(30, 2)
    Y[rows:, 1] = np.nan
    assert np.isfinite(ct.mean_test(Y, nan_policy="omit", **FEW).pvalues[1]) == is_tested


def test_a_cones_intervals_take_1000_flips_if_its_test_had_fewer():
    intervals = ct.conic_test(sample(30, 3), ct.Full(), **FEW)._intervals
    few, usual, more = (intervals(0.95, draw=Draw(0, moves, 7)) for moves in (100, 1000, 2000))
    assert_array_equal(few, usual)
    assert not np.array_equal(usual, more)
