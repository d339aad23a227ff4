"""Each spelling gives what its plain columns give, or stops and says why."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import conictest as ct

pytestmark = pytest.mark.filterwarnings("ignore::conictest.errors.ConicWarning")
PANEL = pd.read_csv(Path(__file__).with_name("panel.csv"))
AGE, GRADE, ARM = PANEL["age"], PANEL["grade"], PANEL["arm"]


def estimates(formula, data=PANEL, **options):
    result = ct.formula_test(formula, data, nan_policy="omit", n_reflections=2, **options)
    return result.estimates.droplevel("outcome")


@pytest.mark.parametrize(
    ("expression", "column"),
    [
        ("I(age > 30 & educ < 14)", (AGE > 30) & (PANEL["educ"] < 14)),
        ("I(!age > 40)", AGE <= 40),
        ("I(2 * age %% 7)", 2 * (AGE % 7)),
        ("I(2 * age % 7)", (2 * AGE) % 7),
        ("I(year %in% 2002:2003)", PANEL["year"].between(2002, 2003)),
        ("I((age > 40) + (educ > 12))", 1 * (AGE > 40) + (PANEL["educ"] > 12)),
        ("I(grade > 50 | age > 40)", ((GRADE > 50) | (AGE > 40)).where(GRADE.notna())),
        ("ifelse(age > 40, grade, 0)", GRADE.where(AGE > 40, 0)),
        ("I(log(income) > 1)", PANEL["income"] > np.e),
        ("I(ifelse(age > 40, 'TRUE', 'FALSE') == TRUE)", AGE > 40),
        ("is.na(grade)", GRADE.isna()),
        ("np.nan_to_num(grade)", GRADE.fillna(0)),
        ("I(grade.fillna(0))", GRADE.fillna(0)),
        ("I(grade.gt(50))", (GRADE > 50).where(GRADE.notna())),
        ("np.isin(arm, ['low', 'high'])", ARM != "placebo"),
        ("I(age.groupby(id).transform('mean'))", AGE.groupby(PANEL["id"]).transform("mean")),
        ("np.select([age < 30, age < 50], [1, 2], 5)", np.select([AGE < 30, AGE < 50], [1, 2], 5)),
        ("exp10(age / 50)", 10 ** (AGE / 50)),
        ("Q('Dose µg')", PANEL["Dose µg"]),
        ("cut(age, c(0, 40, Inf))", AGE > 40),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_expression_is_its_column(expression, column):
    plain = estimates("score ~ x", PANEL.assign(x=np.asarray(column, float)))
    np.testing.assert_allclose(estimates(f"score ~ {expression}"), plain)


@pytest.mark.parametrize(
    ("right", "labels"),
    [
        ("I(age>=40) + {age*educ}", "I(age >= 40); age * educ"),
        ("C(dose, contr.sum)", "dose[S.0]; dose[S.10]"),
        ("C(age // 40)", "age // 40[1 vs 0]"),
        ("C(dose / 10)", "dose / 10[1 vs 0]; dose / 10[2 vs 0]"),
        ("C(np.sign(dose))", "np.sign(dose)[1 vs 0]"),
        ("C(arm, Treatment('low'))", "arm[high vs low]; arm[placebo vs low]"),
        ("0 + arm", "arm[high]; arm[low]; arm[placebo]"),
        ("C(treated)/age", "treated[1 vs 0]; treated[0]:age; treated[1]:age"),
        ("`Dose µg`*treated", "Dose µg; treated; Dose µg:treated"),
        ("(age + educ + exp)^2 - age:exp", "age; educ; exp; age:educ; educ:exp"),
    ],
)
def test_each_column_has_its_label(right, labels):
    assert "; ".join(estimates(f"score ~ {right}").index) == labels


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("score ~ age - educ", r"I\(age - educ\)"),
        ("score ~ age*age", r"I\(age \* age\)"),
        ("score ~ age/10", r"I\(age / 10\)"),
        ("score ~ treated*(year - 1)", r"I\(year - 1\)"),
        ("score ~ treated + age > 40", r"I\(age > 40\)"),
        ("score ~ I(20 < age < 40)", r"\(a < x\) & \(x < b\)"),
        ("score ~ I(arm == 'lwo')", 'Did you mean "low"'),
        ("score ~ log(arm)", "is a category"),
        ("score ~ max(age, educ)", "pmax"),
        ("score ~ np.log(age, educ)", "takes 1 argument"),
        ("score ~ mean(age)", "a value for each row"),
        ("score ~ poly(treated, 2)", "distinct values"),
        ("score ~ np.cumsum(age)", "other rows"),
        ("score ~ np.roll(age, 1)", "other rows"),
        ("score ~ I(age.groupby(id).shift())", "other rows"),
        ("score ~ age[-1]", "other rows"),
        ("score ~ i.year", r"C\(x\) for i.x"),
        ("score ~ age##educ", r"a\*b for Stata's"),
        ("score ~ age + (1 | id)", "Random effects"),
        ("score ~ age | id[[educ]]", "Slopes"),
        ("score ~ age | id | (treated ~ educ)", "estimate_test"),
        ("score ~ age + [treated ~ educ]", "estimate_test"),
        ("score ~ age + offset(educ)", "left side"),
        ("score ~ age + factor(age > 0)", "gives no column"),
        ("score ~ C(before + after / 7)", "as an id"),
        ("score ~ 'age'", "backticks"),
        ("arm ~ age", "not numeric"),
        ("log(-age) ~ educ", "no finite value"),
        (f"score ~ {'(' * 2000}age{')' * 2000}", "too deeply"),
    ],
    ids=lambda text: text[:40],
)
def test_what_is_not_taken_stops_with_the_spelling_that_works(formula, message):
    with pytest.raises(ct.InputError, match=message):
        estimates(formula)


def test_a_product_that_is_also_a_pattern_stops():
    data = PANEL.assign(after_before=PANEL["score"])
    with pytest.raises(ct.InputError, match=r"I\(after\*before\)"):
        estimates("after*before ~ age", data)
    assert estimates("`after*before` ~ age", data).equals(estimates("score ~ age"))


def test_a_variable_is_evaluated_on_all_rows_before_any_is_dropped():
    slope = estimates("score ~ age + grade")["age"]
    assert estimates("score ~ scale(age) + grade").iloc[0] == pytest.approx(slope * AGE.std())


def test_a_level_that_no_outcome_has_is_not_the_reference():
    data = PANEL.assign(score=PANEL["score"].mask(ARM == "high"))
    means = data.groupby("arm")["score"].mean()
    expected = {"arm[placebo vs low]": means["placebo"] - means["low"]}
    assert estimates("score ~ arm", data).to_dict() == pytest.approx(expected)


def test_a_reference_leaves_each_level_its_slope_beside_the_main_effect():
    slopes = estimates("score ~ arm/age", reference={"arm": "low"})
    low = PANEL[ARM == "low"]
    assert slopes["arm[low]:age"] == pytest.approx(np.polyfit(low["age"], low["score"], 1)[0])


@pytest.mark.parametrize("term", ["treated:C(year)", "C(treated):C(year)", "i(year, treated)"])
def test_fixed_effects_that_absorb_the_main_effect_give_an_interaction_a_reference(term):
    expected = estimates("score ~ treated*C(year) | id", test="treated:year")
    np.testing.assert_allclose(estimates(f"score ~ {term} | id + year"), expected)


def test_too_many_dummies_or_pairs_are_refused_before_they_are_made():
    rows = np.arange(60_000)
    data = {"y": np.sin(rows), "id": (rows // 2).astype(str), "g": (rows % 300).astype(str)}
    with pytest.raises(ct.InputError, match=r"29,999 columns.*fixed effect"):
        ct.formula_test("y ~ id", data)
    with pytest.raises(ct.InputError, match="at most 100"):
        ct.formula_test("y ~ g", pd.DataFrame(data)[:900], pairwise=True)


def test_no_name_or_value_is_run_as_code_within_an_expression(tmp_path):
    code = f"open({str(tmp_path / 'ran')!r}, 'w')"
    data = PANEL.replace({"low": code}).rename(columns={"age": code})
    found = estimates(f'score ~ log(`{code}`) * C(arm, Sum) + I(arm == "{code}"):educ', data)
    assert np.isfinite(found).all() and not (tmp_path / "ran").exists()
    with pytest.raises(ct.InputError, match="no function"):
        estimates(f"score ~ {code}")
