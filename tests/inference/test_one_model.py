"""The one t, fixed effects, and what a model cannot know."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import conictest as ct
from conictest.inference.labels import Columns
from conictest.inference.linear import hat
from conictest.inference.linear.fit import Fit
from conictest.inference.linear.model import Model, Nuisance
from conictest.inference.samples.alignment import Rows
from conictest.inference.samples.dependence import read_units

import plain_default as plain
from helpers import ROOT, sample

TABLE = pd.read_csv(ROOT / "tests/inference/robust_t.csv")
FEW = {"n_reflections": 100, "rng": 1}
ANY_WARNING = pytest.mark.filterwarnings("ignore::conictest.errors.ConicWarning")


def routes(term, others, clusters):
    """Yield the fit of each call that can express the model, with its term first."""
    y, options = TABLE["y"], FEW | {"clusters": TABLE.get(clusters)}
    numbers = [name for name in others if name not in ("wave", "school")]
    effects = TABLE[[name for name in others if name not in numbers]]
    dummies = pd.get_dummies(TABLE[others], drop_first=True, dtype=float)
    gappy = np.column_stack([y, y.mask(y.index % 5 == 0)])
    results = (
        ct.regression_test(y, TABLE[term], TABLE[others], **options),
        ct.regression_test(y, TABLE[term], dummies, **options),
        ct.regression_test(gappy, TABLE[term], TABLE[others], nan_policy="omit", **options),
        ct.coefficient_test(y, TABLE[[term]], TABLE[others], **options),
        ct.coefficient_test(y, TABLE[[term, *numbers]], effects, **options),
        ct.coefficient_test(y, TABLE[[term, *numbers]], effects, ct.Sparse(1), **options),
    )
    return (
        (result.to_frame().iloc[0], result.to_frame(detail=True)["df"].iloc[0])
        for result in results
    )


@ANY_WARNING
@pytest.mark.parametrize(
    ("model", "expected"),
    [  # From clubSandwich 0.5.8, with vcov = "CR2".
        (("dose", ["age", "wave"], None), (0.1233833, 1.164560, 19.28863)),
        (("dose", ["age", "wave", "school"], None), (0.0665301, 0.411662, 12.84052)),
        (("treated", ["dose", "income"], "school"), (0.7382881, 1.226768, 8.06406)),
        (("age", ["dose", "wave", "school"], "school"), (-0.0824235, -0.822538, 8.16278)),
    ],
)
def test_every_route_gives_clubsandwichs_t_and_degrees_of_freedom(model, expected):
    for row, df in routes(*model):
        assert_allclose([row["estimate"], row["t"], df], expected, rtol=2e-6)


def test_weights_give_clubsandwichs_t_of_the_scaled_rows():
    y, X = TABLE[["y"]].to_numpy(), TABLE[["treated", "dose", "income"]].to_numpy()
    units = read_units(y, X, Nuisance(), TABLE["school"], None, Rows(len(y), None))
    weights = TABLE["weight"].to_numpy()
    fit = Fit(Model.of(y, X, Nuisance(), units, Columns(None), weights=weights))
    assert_allclose(
        [fit.effects[0], fit.t[0], fit.df[0]], [0.9674129, 1.764095, 8.19382], rtol=2e-6
    )


@ANY_WARNING
@pytest.mark.parametrize(("clustered", "error"), [(False, 1e-9), (True, 0.03)])
def test_marginal_estimates_say_so_and_have_each_columns_own_t(clustered, error):
    X, y, age = sample(60, 70), sample(60, 1, seed=1), sample(60, 2, seed=2)
    units = np.arange(60) // (3 if clustered else 1)
    result = ct.coefficient_test(y, X, age, clusters=units, **FEW)
    nuisance = np.c_[np.ones(60), age]
    each = [plain.hypotheses(y, X[:, [j]], nuisance, units)[0] for j in range(70)]
    assert_allclose(result.to_frame()["t"], [one.t for one in each], rtol=error)
    assert_allclose(result.to_frame(detail=True)["df"], [one.df for one in each], rtol=error)
    assert result.marginal and str(result.to_frame()).startswith("marginal")
    assert "marginal estimate" in result._repr_html_()


def test_a_two_period_panel_may_lack_a_row():
    rng = np.random.default_rng(1)
    unit, x = np.arange(59) // 2, rng.normal(size=59)
    y = unit % 7 + rng.normal(size=59)
    expected = sm.OLS(y, np.c_[x, np.eye(30)[unit]]).fit().params[0]
    for test in (ct.regression_test, ct.coefficient_test):
        assert test(y, x, unit.astype(str), **FEW).estimates[0] == pytest.approx(expected)
    with pytest.raises(ct.InputError, match="convert it to numbers"):
        ct.regression_test(y, x, rng.normal(size=59).round(2).astype(str))


@pytest.mark.parametrize("levels", [0, 64])
def test_pair_effects_give_the_t_of_the_differences_and_no_warning(levels, monkeypatch):
    monkeypatch.setattr(hat, "FEW_LEVELS", levels)
    pair = np.arange(100) // 2
    Y = sample(100, 20) + 5 * sample(50, 20, seed=1)[pair]
    result = ct.regression_test(Y, np.arange(100) % 2, pair.astype(str), **FEW)
    assert_allclose(result.to_frame()["t"], ct.mean_test(Y[1::2] - Y[::2], **FEW).to_frame()["t"])


def test_real_effects_in_sorted_rows_give_no_warning():
    X, noise = np.sort(sample(100, 1), axis=0) + sample(100, 4, seed=1) / 2, sample(100, 6, seed=2)
    assert ct.coefficient_test(3 * X[:, 0] + noise[:, 0], X, **FEW).pvalue == 0.01
    Y = np.where(noise > 2, np.nan, noise + 3 * X[:, :1])
    assert ct.regression_test(Y, X[:, 0], nan_policy="omit", **FEW).pvalue == 0.01


def test_a_large_coefficient_hides_no_other():
    X = sample(100, 10)
    y = 3 * X[:, 0] + 0.5 * X[:, 1] + sample(100, 1, seed=1)[:, 0]
    for cone in (None, ct.Sparse(2)):
        assert ct.coefficient_test(y, X, cone=cone, **FEW).adjusted_pvalues[:2].max() <= 0.02


def test_a_staggered_event_study_without_controls_is_not_identified():
    unit, period = np.divmod(np.arange(240), 6)
    since = period - 2 - unit % 3
    X = pd.DataFrame({f"t{k}": 1.0 * (since == k) for k in range(-4, 4) if k != -1})
    X["dose"], y = sample(240, 1), (since >= 0) + sample(240, 1, seed=1)[:, 0]
    effects = {"unit": unit.astype(str), "period": period.astype(str)}
    with pytest.warns(ct.ConicWarning, match="t-4, t-3, t-2, t0, t1, t2, t3 are collinear"):
        table = ct.coefficient_test(y, X, effects, clusters=unit, **FEW).to_frame()
    assert table[:-1].isna().all(axis=None) and table.loc["dose"].notna().all()
    expected = sm.OLS(y, np.c_[X, np.eye(40)[unit], np.eye(6)[period]])
    assert table.loc["dose", "estimate"] == pytest.approx((np.linalg.pinv(expected.exog) @ y)[7])


def test_an_estimate_on_one_unit_has_no_interval_and_one_on_three_a_warning():
    Y, unit = sample(120, 3), np.arange(120) // 4
    with pytest.warns(ct.ConicWarning, match="rest on one of the 30 clusters"):
        result = ct.regression_test(Y + 9 * (unit == 0)[:, None], unit == 0, clusters=unit)
    assert np.isnan(result.confidence_interval()).all() and np.isnan(result.pvalue)
    assert_allclose(result.estimates, 9, atol=2)
    for options in ({"x": unit < 3, "clusters": unit}, {"x": np.arange(120) < 3}):
        with pytest.warns(ct.ConicWarning, match="degrees of freedom. A real effect may be missed"):
            ct.regression_test(Y, **options, **FEW)


def test_three_against_three_says_that_it_cannot_reject():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ct.two_sample_test(sample(3, 4) + 99, sample(3, 4, seed=1))
    assert any("no p-value is below 0.1" in str(one.message) for one in caught)


@ANY_WARNING
def test_groups_that_differ_only_in_spread_are_said_to_differ():
    result = ct.two_sample_test(5 * sample(8, 40), sample(40, 40, seed=1), rng=1)
    assert result.pvalue > 0.05 and "The groups differ, though their means may not" in repr(result)
    assert "groups differ" not in repr(
        ct.two_sample_test(sample(8, 40), sample(40, 40, seed=1), rng=1)
    )


@ANY_WARNING
def test_a_gap_changes_no_other_columns_t():
    Y, x = sample(30, 5, 0.5), np.arange(30) % 3 == 0
    gappy = np.where(np.eye(30, 5) * [1, 0, 0, 0, 0], np.nan, Y)
    whole, other = (ct.regression_test(one, x, nan_policy="omit", **FEW) for one in (Y, gappy))
    assert_allclose(other.to_frame()["t"][1:], whole.to_frame()["t"][1:], rtol=1e-12)
    assert other.components.keys() == whole.components.keys() and other.method == whole.method


@ANY_WARNING
@pytest.mark.parametrize(
    "test",
    [
        lambda Y: ct.mean_test(np.where(Y > 2, np.nan, Y), nan_policy="omit", **FEW),
        lambda Y: ct.two_sample_test(Y[:9], Y[9:], **FEW),
        lambda Y: ct.conic_test(Y, ct.Sparse(2), **FEW),
        lambda Y: ct.coefficient_test(Y[:, 0], Y[:, 1:], list("abc") * 10, **FEW),
        lambda Y: ct.estimate_test(Y[0], np.eye(5), **FEW),
    ],
)
def test_results_pickle_and_a_default_speaks_of_the_data(test):
    result = test(sample(30, 5))
    before, text = pickle.dumps(result), repr(result)
    for copy in map(pickle.loads, (before, pickle.dumps(result))):
        assert repr(copy) == text and copy.to_frame().equals(result.to_frame())
    assert ("solver" in text or "covariance" in text.split("Assumes")[0]) == (result.k is None)
