"""formula_test and weights, against pyfixest, the other functions, and the definitions."""

import numpy as np
import pandas as pd
import pyfixest as pf
import pytest
from scipy import stats

import conictest as ct

pytestmark = pytest.mark.filterwarnings("ignore")
QUICK = {"n_reflections": 200, "rng": 1}


@pytest.fixture(scope="module")
def trial():
    rng, n = np.random.default_rng(5), 120
    data = pd.DataFrame(
        {
            "arm": rng.choice(["placebo", "low", "high"], n),
            "age": rng.uniform(20, 60, n),
            "site": rng.integers(0, 6, n),
            "wave": rng.integers(0, 3, n),
            "school": np.arange(n) // 4,
            "w": rng.lognormal(sigma=0.5, size=n),
        }
    )
    effect = 1.5 * (data["arm"] == "high")
    return data.assign(wage=rng.normal(size=n) + effect, hours=rng.normal(size=n))


@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize(
    "right",
    ["arm + age", "arm * np.log(age) | site", "age + C(wave) | site + arm", "age | site^wave"],
)
def test_estimates_are_pyfixests(trial, right, weights):
    ours = ct.formula_test(f"wage + hours ~ {right}", trial, weights=weights, **QUICK).estimates
    for outcome in ("wage", "hours"):
        theirs = pf.feols(f"{outcome} ~ {right}", trial, weights=weights, fixef_tol=1e-12).coef()
        theirs = theirs.drop("Intercept", errors="ignore")
        np.testing.assert_allclose(np.sort(ours[outcome]), np.sort(theirs), rtol=1e-7)


def assert_same(one, other):
    assert one.pvalue == other.pvalue
    tables = (result.to_frame(detail=True).to_numpy() for result in (one, other))
    np.testing.assert_allclose(*tables, rtol=1e-8)


@pytest.mark.parametrize("cone", [None, ct.Sparse(1)])
@pytest.mark.parametrize("clustered", [False, True])
def test_it_gives_the_seeded_numbers_of_the_other_functions(trial, cone, clustered):
    options = QUICK | {"clusters": trial["school"] if clustered else None}
    covariates = trial[["w"]].assign(site=trial["site"].astype("category"))
    assert_same(
        ct.formula_test("wage + hours ~ age + w | site", trial, "age", cone, **options),
        ct.regression_test(trial[["wage", "hours"]], trial["age"], covariates, cone, **options),
    )
    tested = ["age", "hours"]
    assert_same(
        ct.formula_test("wage ~ age + hours + w | site", trial, tested, cone, **options),
        ct.coefficient_test(trial["wage"], trial[tested], covariates, cone, **options),
    )


def test_every_pair_of_arms_has_welchs_t(trial):
    table = ct.formula_test("wage ~ arm", trial, pairwise=True, **QUICK).to_frame().loc["wage"]
    wages = dict(list(trial.groupby("arm")["wage"]))
    pairs = [("low", "high"), ("placebo", "high"), ("placebo", "low")]
    assert table.index.tolist() == [f"arm[{a} vs {b}]" for a, b in pairs]
    welch = [stats.ttest_ind(wages[a], wages[b], equal_var=False).statistic for a, b in pairs]
    np.testing.assert_allclose(table["t"], welch)


def test_the_reference_is_declared_or_sorted_or_chosen_and_never_the_first_rows(trial):
    def contrasts(data, **options):
        return ct.formula_test("wage ~ arm", data, **options, **QUICK).estimates["wage"]

    assert contrasts(trial).index.tolist() == ["arm[low vs high]", "arm[placebo vs high]"]
    pd.testing.assert_series_equal(contrasts(trial[::-1]), contrasts(trial))
    declared = trial.astype({"arm": pd.CategoricalDtype(["placebo", "low", "high"])})
    assert contrasts(declared).index.tolist() == ["arm[low vs placebo]", "arm[high vs placebo]"]
    assert contrasts(trial, reference={"arm": "low"}).index[0] == "arm[high vs low]"


def test_a_pattern_tests_only_the_leads_of_a_factor(trial):
    data = trial.assign(since=trial["site"] - 3)
    result = ct.formula_test("wage ~ since", data, "since[-*]", reference={"since": -1}, **QUICK)
    means = data.groupby("since")["wage"].mean()
    np.testing.assert_allclose(result.estimates, means[[-3, -2]] - means[-1])


def test_no_name_or_value_is_run_as_code(trial, tmp_path):
    code = f"open({str(tmp_path / 'ran')!r}, 'w')"
    names = [f"y{{{code}}}", f"y` + {code} + `", f"y + I({code})"]
    data = trial.assign(**dict.fromkeys(names, trial["hours"])).replace({"low": f"{{{code}}}"})
    result = ct.formula_test("y* ~ arm", data, "arm[*]", **QUICK)
    assert list(result.estimates.index.unique("outcome")) == names
    assert not (tmp_path / "ran").exists()


def test_rows_that_lack_a_regressor_are_refused_or_counted(trial):
    data = trial.assign(age=trial["age"].mask(trial.index < 3))
    with pytest.raises(ct.InputError, match=r"3 row\(s\) lack age"):
        ct.formula_test("wage ~ arm + age", data)
    result = ct.formula_test("wage ~ arm + age", data, nan_policy="omit", **QUICK)
    assert result.dropped == 3
    assert_same(result, ct.formula_test("wage ~ arm + age", trial[3:], **QUICK))


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("wage", {}, "one ~"),
        ("wages ~ arm", {}, '"wage"'),
        ("wage ~ arm +", {}, "cannot be used"),
        ("wage ~ arms", {}, 'no column "arms"'),
        ("wage ~ arm", {"test": "age"}, "formula lacks"),
        ("wage ~ arm", {"reference": {"arm": "none"}}, "no level"),
        ("wage + hours ~ arm", {"cone": ct.Full()}, "A cone needs"),
        ("wage ~ arm", {"clusters": ["site", "wave"]}, "wo-way"),
        ("wage ~ wage + arm", {}, "is an outcome"),
    ],
)
def test_bad_formulas_get_a_clear_error(trial, formula, options, message):
    with pytest.raises(ct.InputError, match=message):
        ct.formula_test(formula, trial, **options)


def defaults(data):
    Y, half = data[["wage", "hours"]], data.index < 60
    return {
        "mean": lambda **options: ct.mean_test(Y, **options),
        "groups": lambda **options: ct.two_sample_test(Y[half], Y[~half], **options),
        "alpha": lambda **options: ct.alpha_test(Y, data[["age"]], **options),
        "slope": lambda **options: ct.regression_test(Y, data["age"], **options),
        "coefficients": lambda **options: ct.coefficient_test(data["age"], Y, **options),
        "formula": lambda **options: ct.formula_test("wage ~ arm", data, **options),
    }


KINDS = ["mean", "groups", "alpha", "slope", "coefficients", "formula"]


@pytest.mark.parametrize("kind", KINDS)
def test_a_row_of_weight_zero_is_absent_and_the_weights_unit_is_irrelevant(trial, kind):
    weights = trial["w"].mask(trial.index % 7 == 0, 0.0)
    kept = trial[weights > 0]
    assert_same(
        defaults(trial)[kind](weights=weights, **QUICK),
        defaults(kept)[kind](weights=1000 * kept["w"], **QUICK),
    )


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("bad", "word"), [(-1.0, "negative"), (np.nan, "missing"), (0, "zero")])
def test_bad_weights_are_refused(trial, kind, bad, word):
    weights = trial["w"].mask(trial.index == 4, bad) * bool(bad)
    with pytest.raises(ct.InputError, match=word):
        defaults(trial)[kind](weights=weights)


def test_weighted_means_and_differences_are_numpys(trial):
    def mean(rows):
        return np.average(rows[["wage", "hours"]], axis=0, weights=rows["w"])

    tests, options = defaults(trial), QUICK | {"weights": trial["w"]}
    np.testing.assert_allclose(tests["mean"](**options).estimates, mean(trial))
    difference = mean(trial[:60]) - mean(trial[60:])
    np.testing.assert_allclose(tests["groups"](**options).estimates, difference)


def test_own_pvalues_follow_students_and_resolve_below_one_in_m():
    X = np.random.default_rng(2).normal(size=(40, 3000))
    X[:, :30] += 1
    result = ct.mean_test(X, symmetric=True, **QUICK)
    student = stats.ttest_1samp(X, 0).pvalue
    assert np.median(np.abs(result.pvalues - student)) < 0.03
    assert result.pvalues.min() < 0.01 / 200
    np.testing.assert_allclose(result.qvalues, stats.false_discovery_control(result.pvalues))
    assert (result.qvalues[:30] <= 0.05).mean() > 0.9
    assert (result.qvalues[30:] <= 0.05).sum() <= 6


def test_qvalues_find_about_as_many_moderate_effects_as_welchs_t():
    ours = welch = 0
    for seed in range(5):
        X, Y = np.random.default_rng(seed).normal(size=(2, 20, 500))
        X[:, :50] += 1
        ours += np.sum(ct.two_sample_test(X, Y, rng=seed).qvalues[:50] <= 0.05)
        pvalues = stats.ttest_ind(X, Y, equal_var=False).pvalue
        welch += np.sum(stats.false_discovery_control(pvalues)[:50] <= 0.05)
    assert ours >= 0.85 * welch > 50


def test_the_detailed_table_adds_six_columns(trial):
    result = ct.mean_test(trial[["wage", "hours"]], **QUICK)
    table = result.to_frame(detail=True)
    added = "standard_error", "df", "pvalue", "qvalue", "n", "units"
    assert list(table) == [*result.to_frame(), *added]
    np.testing.assert_allclose(table["standard_error"], trial[["wage", "hours"]].sem())
    np.testing.assert_allclose(table["df"], 119)
