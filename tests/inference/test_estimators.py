"""coefficient_test and estimate_test, against statsmodels, SciPy and a published pre-test."""

import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import conictest as ct
from conictest.simulation.draws.designs import event_study

import plain_default as plain
from helpers import QUIET, SHARED, needs_shared_data, sample

pytestmark = QUIET
RNG = np.random.default_rng(3)
PANEL = pd.DataFrame(RNG.normal(size=(240, 5)), columns=["y", "lead_1", "lead_2", "lead_3", "w"])
PANEL = PANEL.assign(unit=np.arange(240) // 6, year=2000 + np.arange(240) % 6)[
    RNG.random(240) < 0.9
]
PANEL["y"] += PANEL["lead_2"] + PANEL["w"] + PANEL["unit"] % 7 + PANEL["year"] % 3
LEADS = PANEL.filter(like="lead")
ABOUT = PANEL[["unit", "year", "w"]].astype({"unit": "category", "year": str})
DUMMIES = sm.add_constant(pd.get_dummies(ABOUT, drop_first=True, dtype=float))
FIT = sm.OLS(PANEL["y"], LEADS.join(DUMMIES)).fit(
    cov_type="cluster", cov_kwds={"groups": PANEL["unit"]}
)


def test_the_estimates_are_those_of_least_squares_with_dummies():
    result = ct.coefficient_test(PANEL["y"], LEADS, ABOUT, clusters=PANEL["unit"], rng=1)
    assert_allclose(result.estimates, FIT.params[:3], rtol=1e-9)
    assert_allclose(
        np.transpose(result.confidence_interval()), FIT.conf_int(0.05 / 3)[:3], atol=0.04
    )
    assert (result.pvalue, list(LEADS.columns[result.adjusted_pvalues <= 0.05])) == (
        0.001,
        ["lead_2"],
    )
    assert "given all the others" in result.assumption and result.n == len(PANEL)


def test_an_outcome_in_another_order_is_aligned():
    result = ct.coefficient_test(PANEL["y"][::-1], LEADS, ABOUT, clusters=PANEL["unit"], rng=1)
    assert_allclose(result.estimates, FIT.params[:3], rtol=1e-9)


def test_with_more_columns_than_rows_each_is_fitted_alone():
    X = sample(30, 50)
    y = X[:, 4] + 0.3 * RNG.normal(size=30)
    result = ct.coefficient_test(y, X, rng=1)
    assert_allclose(result.estimates, [stats.linregress(x, y).slope for x in X.T])
    assert "column alone" in result.assumption
    assert np.flatnonzero(result.adjusted_pvalues <= 0.05).tolist() == [4]


@pytest.mark.filterwarnings("ignore:.*degrees of freedom")
def test_a_cone_is_refitted_to_each_flip_of_the_clusters():
    X, y, labels = sample(24, 3), RNG.normal(size=(24, 1)), np.arange(24) // 3
    each, expected = plain.hypotheses(y, X, np.ones((24, 1)), labels), []
    for signs in itertools.product((1, -1), repeat=8):
        flipped = each[0].y * np.repeat(signs, 3)
        m, scores = (
            np.array([one.a @ flipped for one in each]),
            np.array([one.P @ flipped for one in each]),
        )
        expected.append(np.sqrt(m @ np.linalg.solve(scores @ scores.T, m) / 8))
    result = ct.coefficient_test(y, X, cone=ct.Full(), clusters=labels)
    assert_allclose(np.sort(result.null_distribution), np.sort(expected))


@pytest.mark.parametrize("effects", [np.eye(12)[5] * 20, np.full(12, 4.0)], ids=["one", "all"])
@pytest.mark.parametrize("treated", [5, 15])
def test_a_plain_pre_trend_is_found(effects, treated):
    data = event_study(np.random.default_rng(0), units=30, treated=treated, leads=12)
    y, X = data["y"] + data["X"] @ effects, data["X"]
    result = ct.coefficient_test(y, X, data["covariates"], clusters=data["clusters"], rng=1)
    assert result.pvalue <= 0.05


def test_an_absorbed_column_is_named_and_changes_nothing():
    options = {"covariates": ABOUT, "clusters": PANEL["unit"], "rng": 1}
    with pytest.warns(ct.ConicWarning, match="absorb: region"):
        result = ct.coefficient_test(PANEL["y"], LEADS.assign(region=PANEL["unit"] // 5), **options)
    whole = ct.coefficient_test(PANEL["y"], LEADS, **options)
    assert_array_equal(result.adjusted_pvalues, [*whole.adjusted_pvalues, np.nan])
    assert np.isnan(result.estimates["region"])


def test_one_treated_cluster_is_warned_of():
    X = np.outer(PANEL["unit"] == 0, [1, 1]) * LEADS.iloc[:, :2]
    with pytest.warns(ct.ConicWarning, match="rest on one of the 40 clusters"):
        ct.coefficient_test(PANEL["y"], X, ABOUT, clusters=PANEL["unit"])
    with pytest.warns(ct.ConicWarning, match="rest on one of the 40 clusters"):
        ct.regression_test(LEADS, PANEL["unit"] == 0, clusters=PANEL["unit"])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"y": np.full(len(PANEL), 0.1)}, "outcome is constant"),
        ({"y": PANEL["unit"]}, "covariates explain it"),
        ({"y": PANEL["y"].to_numpy()[1:]}, "one value for each"),
        ({"y": PANEL["y"][1:]}, "different indexes"),
        ({"X": PANEL[["year"]]}, "absorb every column"),
        ({"clusters": np.zeros(len(PANEL))}, "single cluster"),
    ],
    ids=range(6),
)
def test_an_unusable_regression_is_refused(changes, message):
    with pytest.raises(ct.InputError, match=message):
        ct.coefficient_test(**{"y": PANEL["y"], "X": LEADS, "covariates": ABOUT} | changes)


def test_the_command_takes_a_pattern_and_a_panels_codes_as_fixed_effects(run, save, error):
    path, flags = save(PANEL.set_index("unit")), ("--outcome", "y", "--columns", "lead_*")
    record = run("regress", path, *flags, "--covariates", "unit,year,w", "--cluster", "unit")
    assert record["estimates"] == pytest.approx(FIT.params[:3].to_dict())
    renamed = save(PANEL.rename(columns={"year": "q"}).set_index("unit"), "other.csv")
    further = "--covariates", "w", "--fixed-effects", "unit,q", "--cluster", "unit"
    assert run("regress", renamed, *flags, *further)["estimates"] == pytest.approx(
        record["estimates"]
    )
    assert "--cluster" in error("regress", path, *flags, "--covariates", "unit,year")
    assert 'no column fits "lag_*"' in error("regress", path, *flags[:3], "lag_*")
    assert "is the outcome" in error("regress", path, *flags, "--covariates", "y")


@pytest.mark.parametrize(
    "cone", [ct.Full(), ct.Coordinates([0, 1]), ct.Span(np.eye(3)[:2])], ids=repr
)
def test_a_subspace_gives_statsmodels_wald_test_and_its_draws_agree(cone):
    m, rank = FIT.params[:3] * [2, 0.1, 1], 3 if isinstance(cone, ct.Full) else 2
    result = ct.estimate_test(m, FIT.cov_params().iloc[::-1], cone, n_reflections=500, rng=1)
    wald = m[:rank] @ np.linalg.solve(FIT.cov_params().iloc[:rank, :rank], m[:rank])
    assert result.pvalue == pytest.approx(stats.chi2.sf(wald, rank))
    assert stats.kstest(result.null_distribution[1:] ** 2, "chi2", (rank,)).pvalue > 0.001


def test_independent_estimates_get_sidaks_pvalue_and_intervals():
    m, spreads = np.array([2.5, 0.2, -3, 0]), np.array([1, 2, 3, 4.0])
    result = ct.estimate_test(m, np.diag(spreads**2), n_reflections=20_000, rng=1)
    sidak = 1 - (1 - 2 * stats.norm.sf(2.5)) ** 4
    assert result.adjusted_pvalues[0] == pytest.approx(sidak, abs=0.005)
    margin = stats.norm.isf((1 - 0.95**0.25) / 2) * spreads
    assert_allclose(result.confidence_interval().high - m, margin, rtol=0.02)
    assert "p = 4 estimates" in repr(result)


def test_a_singular_covariance_serves_where_the_cone_allows():
    result = ct.estimate_test([1.96, 0.5], np.ones((2, 2)), ct.Sparse(1), n_reflections=2000, rng=1)
    assert result.pvalue == pytest.approx(0.05, abs=0.015)
    assert ct.estimate_test([1.96, 1.96], np.ones((2, 2)), ct.Full()).pvalue == pytest.approx(
        0.05, abs=1e-4
    )
    with pytest.raises(ct.InputError, match="singular"):
        ct.estimate_test([1.96, 0.5], np.ones((2, 2)), ct.Full())


@pytest.mark.parametrize(
    ("m", "S", "message"),
    [
        ([1, 1], [[1, 0.5], [0.2, 1]], "covariance must be symmetric"),
        ([1, 1], [[1, 2], [2, 1]], "positive semi-definite"),
        ([1, 1, 1], np.eye(2), "p by p"),
        ([1, 1], np.diag([1, 0]), "have no variance"),
        (
            pd.Series([1, 1], ["a", "b"]),
            pd.DataFrame(np.eye(2), ["a", "c"], ["a", "c"]),
            "labels are a, b and a, c",
        ),
    ],
    ids=range(5),
)
def test_unusable_estimates_are_refused(m, S, message):
    with pytest.raises(ct.InputError, match=message):
        ct.estimate_test(m, S)


@needs_shared_data
@pytest.mark.filterwarnings("ignore")
def test_the_full_cone_gives_callaway_and_santannas_pre_test():
    import rdata

    table = rdata.read_rda(SHARED / "economics/mpdta.rda")["mpdta"]
    changes = table.pivot(index="countyreal", columns="year", values="lemp").diff(axis=1)
    first = table.groupby("countyreal")["first.treat"].first()
    estimates, influences = [], []
    for group, year in ((2006, 2004), (2006, 2005), (2007, 2004), (2007, 2005), (2007, 2006)):
        change, sides = changes[year], (first == group, first == 0)
        treated, never = (side * (change - change[side].mean()) / side.sum() for side in sides)
        estimates.append(change[sides[0]].mean() - change[sides[1]].mean())
        influences.append((treated - never).to_numpy(float))
    result = ct.estimate_test(estimates, np.inner(influences, influences), ct.Full())
    assert (round(result.pvalue, 5), round(result.statistic**2, 6)) == (0.16812, 7.791237)
