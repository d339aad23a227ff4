"""A result as a pandas table, and as HTML."""

import typing
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import conictest as ct

pytestmark = pytest.mark.filterwarnings("ignore::conictest.errors.ConicWarning")
RNG = np.random.default_rng(3)
X = pd.DataFrame(RNG.normal(size=(40, 12)), columns=list("lkjihgfedcba"))
X["c"] += 2
Y = pd.DataFrame(3 * RNG.normal(size=(25, 12)), columns=X.columns)
DOSE, AGE = RNG.normal(size=(2, 40))
FEW = {"n_reflections": 100, "rng": 0}


@pytest.mark.parametrize("cone", [None, ct.Sparse(2)])
def test_the_table_of_a_mean_has_students_t_and_the_results_own_numbers(cone):
    options = FEW | {"popmean": 0.3}
    result = ct.conic_test(X, cone, **options) if cone else ct.mean_test(X, **options)
    table, (low, high) = result.to_frame(0.9), result.confidence_interval(0.9)
    assert list(table) == ["estimate", "low", "high", "t", "adjusted_pvalue"]
    assert list(table.index) == list(X)
    expected = [X.mean(), low, high, stats.ttest_1samp(X, 0.3).statistic, result.adjusted_pvalues]
    np.testing.assert_allclose(table, np.column_stack(expected))


@pytest.mark.parametrize("equal_var", [False, True])
def test_the_t_of_two_groups_is_scipys(equal_var):
    table = ct.two_sample_test(X, Y, equal_var=equal_var, **FEW).to_frame()
    np.testing.assert_allclose(table["t"], stats.ttest_ind(X, Y, equal_var=equal_var).statistic)


def test_the_t_of_a_slope_and_of_an_alpha_are_statsmodels_hc2():
    regressors = sm.add_constant(np.column_stack([DOSE, AGE]))
    t = np.array([sm.OLS(X[j].to_numpy(), regressors).fit(cov_type="HC2").tvalues for j in X])
    np.testing.assert_allclose(ct.alpha_test(X, regressors[:, 1:], **FEW).to_frame()["t"], t[:, 0])
    np.testing.assert_allclose(ct.regression_test(X, DOSE, AGE, **FEW).to_frame()["t"], t[:, 1])


def test_the_t_of_a_column_with_gaps_is_that_of_its_own_rows():
    gappy = X.mask(np.random.default_rng(0).random(X.shape) < 0.2)
    table = ct.mean_test(gappy, nan_policy="omit", **FEW).to_frame()
    np.testing.assert_allclose(table["t"], stats.ttest_1samp(gappy, 0, nan_policy="omit").statistic)


@pytest.mark.parametrize("cone", [None, ct.Full()])
def test_the_t_of_given_estimates_is_z(cone):
    table = ct.estimate_test([3, -1], [[4, 0.5], [0.5, 1]], cone, **FEW).to_frame()
    np.testing.assert_allclose(table["t"], [1.5, -1])


def test_repeated_and_flattened_names_keep_their_rows():
    repeated = X.set_axis(["a"] * 12, axis="columns")
    np.testing.assert_allclose(ct.mean_test(repeated, **FEW).to_frame()["estimate"], X.mean())
    table = ct.mean_test(X.to_numpy().reshape(40, 3, 4), **FEW).to_frame()
    assert table.loc[(2, 1), "estimate"] == pytest.approx(X["c"].mean())


def test_a_test_without_intervals_says_which_have_them():
    with pytest.raises(ct.InputError, match="mean_test"):
        ct.hotelling_test(X).to_frame()


@pytest.mark.parametrize(
    "test",
    [
        lambda data: ct.mean_test(data, **FEW),
        lambda data: ct.conic_test(data, ct.Coordinates(list(data)[9:]), **FEW),
        lambda data: ct.conic_statistic(data.mean(), data.cov(), ct.Sparse(1)),
        ct.hotelling_test,
        ct.power_enhancement_test,
    ],
)
def test_html_shows_a_users_markup_as_text(test):
    name = '<script>alert("&")</script>'
    page = ElementTree.fromstring(test(X.rename(columns={"c": name}))._repr_html_())
    assert page.find(".//script") is None
    assert name in "".join(page.itertext())


def test_html_leads_with_the_strongest_column_and_says_that_it_is_cut():
    page = ElementTree.fromstring(ct.mean_test(X, **FEW)._repr_html_())
    rows = [[cell.text for cell in row] for row in page.findall(".//tbody/tr")]
    assert len(rows) == 10 and rows[0][:2] == ["c", f"{X['c'].mean():.4g}"]
    assert "10 leading columns of 12" in "".join(page.itertext())


def test_no_public_argument_is_typed_as_any_or_as_free_text():
    functions = [getattr(ct, name) for name in ct.__all__ if name.endswith(("_test", "_statistic"))]
    hints = [item for function in functions for item in typing.get_type_hints(function).items()]
    assert len(hints) > 100
    assert [name for name, hint in hints if hint in (typing.Any, str)] == ["formula"]


def test_no_reflection_is_shown_close_to_an_overwhelming_statistic():
    result = ct.mean_test(X, **FEW)
    assert result.pvalue == np.mean(result.null_distribution >= result.statistic) == 0.01
    assert result.null_distribution[1:].max() < result.statistic / 2
