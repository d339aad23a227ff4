"""Terms, levels and equations in `test`, against statsmodels and models rewritten by hand."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from statsmodels.formula.api import ols

import conictest as ct

pytestmark = pytest.mark.filterwarnings("ignore::conictest.errors.ConicWarning")
PANEL = pd.read_csv(Path(__file__).with_name("panel.csv"))
QUICK = {"n_reflections": 100, "rng": 1}
LOW, PLACEBO = "arm[T.low]", "arm[T.placebo]"


@pytest.mark.parametrize(
    ("test", "theirs"),
    [
        ("age = -1e-2", "age = -0.01"),
        ("0.05 = age", "age = 0.05"),
        ("(age + educ)/2 == .1", "age/2 + educ/2 = 0.1"),
        ("age + 1 = 2*educ - treated", "age - 2*educ + treated = -1"),
        ("-age:treated = age", "-age:treated - age = 0"),
        ("arm[low] = arm[placebo]", f"{LOW} = {PLACEBO}"),
        ("arm[high] - 2*arm[low] + arm[placebo] = 0", f"-2*{LOW} + {PLACEBO} = 0"),
        ("arm = 1", f"{LOW} = 1, {PLACEBO} = 1"),
        ("mean(arm) = 0", f"{LOW}/2 + {PLACEBO}/2 = 0"),
        ("Intercept + 40*age = 7", "Intercept + 40*age = 7"),
        ("age = educ = 0.1", "age = educ, educ = 0.1"),
        ("treated, age = educ", "treated = 0, age = educ"),
        (["age = 1", "educ = 2", "educ - age = 1"], "age = 1, educ = 2, educ - age = 1"),
    ],
)
def test_equations_have_the_estimates_and_t_of_statsmodels(test, theirs):
    right = "arm + age*treated + educ"
    table = ct.formula_test(f"score + after ~ {right}", PANEL, test, **QUICK).to_frame()
    for outcome in ("score", "after"):
        expected = ols(f"{outcome} ~ {right}", PANEL).fit(cov_type="HC2").t_test(theirs)
        np.testing.assert_allclose(table.loc[outcome, "estimate"], expected.effect)
        np.testing.assert_allclose(table.loc[outcome, "t"], np.ravel(expected.tvalue))


@pytest.mark.parametrize(
    "options", [{}, {"clusters": "id", "weights": "before"}, {"cone": ct.Full()}]
)
def test_an_equation_is_tested_as_the_model_that_is_rewritten_for_it(options):
    options = options | QUICK | {"nan_policy": "omit"}
    ours = ct.formula_test("score ~ age + educ | year", PANEL, "age - educ = -0.1", **options)
    by_hand = "I(score + 0.1*age) ~ age + I(age + educ) | year"
    theirs = ct.formula_test(by_hand, PANEL, "age", **options)
    assert ours.pvalue == theirs.pvalue
    np.testing.assert_allclose(ours.to_frame() + np.array([0.1, 0.1, 0.1, 0, 0]), theirs.to_frame())


def test_an_equation_does_not_depend_on_its_columns_units():
    def t(data, test):
        return ct.formula_test("score ~ age + educ", data, test, **QUICK).to_frame()["t"].item()

    assert t(PANEL.eval("age = age * 1e9"), "1e9*age = educ") == pytest.approx(
        t(PANEL, "age = educ")
    )


@pytest.mark.parametrize(
    ("test", "count"),
    [
        ("I(age>=40)", 1),
        ("I( `age` >= 40 )", 1),
        ("poly(educ,2)", 2),
        ("poly(educ, 2)[2], I(age >= 40)", 2),
        ("`Dose µg`", 1),
        ("Dose µg", 1),
        ("i(since, treated, ref = -1)", 3),
        ("treated:since[>=0]", 2),
        ("since[<0]:treated", 1),
        ("since[-2]:treated", 1),
        ("band[<40]", 1),
        ("C(band)[(60, 99]]", 1),
    ],
)
def test_a_term_is_found_as_it_was_typed_and_levels_by_their_size(test, count):
    band = pd.cut(PANEL["age"], [0, 35, 60, 99], labels=["<40", "(35, 60]", "(60, 99]"])
    data = PANEL.assign(since=PANEL["year"] - 2003.0, band=band.astype(str))
    formula = "score ~ I(age >= 40) + poly(educ, 2) + `Dose µg` + i(since, treated, ref=-1) + band"
    everything = ct.formula_test(formula, data, n_reflections=2).estimates
    picked = ct.formula_test(formula, data, test, n_reflections=2).estimates
    assert len(picked) == count
    pd.testing.assert_series_equal(picked, everything[picked.index])


def test_the_lags_are_the_levels_from_zero():
    data = PANEL.assign(since=PANEL["year"] - 2003)
    lags = ct.formula_test("score ~ i(since, ref=-1)", data, "since[>=0]", **QUICK).estimates
    assert list(lags["score"].index) == ["since[0 vs -1]", "since[1 vs -1]"]


@pytest.mark.parametrize(
    ("test", "message"),
    [
        ("age * educ = 0", "not linear"),
        ("age / educ = 1", "a = 2\\*b"),
        ("age + educ", '"a \\+ b = 0"'),
        ("age > 0", "alternative"),
        ("age = age", "says nothing"),
        ("arm[high] = 1", "reference level is zero"),
        ("arm[sham] = 0", "formula lacks"),
        ("arm[low vs placebo] = 0", "formula lacks"),
        ("age = 1, 2*age = 1", "cannot all hold"),
        ("arm = arm[*]", "several columns against several"),
        ([], "empty"),
    ],
)
def test_a_bad_hypothesis_names_its_fault(test, message):
    with pytest.raises(ct.InputError, match=message):
        ct.formula_test("score ~ arm + age + educ", PANEL, test)


def test_an_equation_in_an_absorbed_column_is_not_tested():
    with pytest.raises(ct.InputError, match="absorb"):
        ct.formula_test("score ~ treated + age | id", PANEL, "treated = age")
