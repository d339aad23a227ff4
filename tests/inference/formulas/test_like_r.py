"""Spellings whose meaning in R is easy to miss, each beside columns that are built by hand."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import conictest as ct

pytestmark = pytest.mark.filterwarnings("ignore::conictest.errors.ConicWarning")
RNG = np.random.default_rng(0)
DATA = pd.DataFrame(RNG.normal(size=(120, 3)), columns=["y", "x", "z"]).assign(
    female=RNG.random(120) < 0.5,
    arm=RNG.choice(["control", "Treated", "placebo"], 120),
    dose=RNG.choice([2, 3, 5], 120),
    unit=np.arange(120) // 6,
    year=2000 + np.arange(120) % 6,
    w=RNG.choice([0, 1, 2], 120),
)


def fitted(formula, data=DATA, **options):
    table = ct.formula_test(formula, data, n_reflections=20, rng=1, **options).to_frame(detail=True)
    return table.droplevel("outcome")


def assert_same(first, second, columns=("estimate", "t")):
    assert_allclose(first[list(columns)], second[list(columns)], rtol=1e-7)


def test_a_truth_value_in_an_interaction_is_a_category():
    nested = fitted("y ~ female/x")
    assert list(nested.index) == ["female", "female[False]:x", "female[True]:x"]
    assert_same(nested, fitted("y ~ female + I((!female) * x) + I(female * x)"))
    assert list(fitted("y ~ female * x").index) == ["female", "x", "female:x"]


def test_levels_sort_without_regard_to_case():
    assert list(fitted("y ~ arm").index) == ["arm[placebo vs control]", "arm[Treated vs control]"]


@pytest.mark.parametrize(
    "formula", ["log(w) ~ x", "y ~ log(w)", "y ~ scale(log(w))", "y ~ I(x / w)"]
)
@pytest.mark.parametrize("policy", ["omit", "omit_rows", "raise"])
def test_what_a_formula_makes_infinite_is_no_gap(formula, policy):
    with pytest.raises(ct.InputError, match="is infinite in"):
        fitted(formula, nan_policy=policy)


def test_but_it_does_no_harm_in_a_row_that_is_left_out():
    expected = fitted("y ~ log(w)", DATA.query("w > 0"))
    assert_same(fitted("y ~ log(w)", weights=1.0 * (DATA["w"] > 0)), expected)
    assert_same(fitted("y ~ log(ifelse(w > 0, w, NA))", nan_policy="omit"), expected)


@pytest.mark.parametrize(
    ("term", "reference"),
    [
        ("relevel(factor(dose), ref=2)", "3"),
        ("relevel(factor(dose), ref='2')", "2"),
        ("relevel(factor(dose), ref=5)", "5"),
        ("i(w + 0, ref=TRUE)", "0"),
        ("C(dose, contr.treatment(3))", "2"),
        ("C(dose, contr.treatment(3, base=2))", "3"),
        ("C(dose, contr.SAS(3))", "5"),
        ("C(dose, Treatment(3))", "3"),
    ],
)
def test_the_reference_is_rs(term, reference):
    assert all(name.endswith(f" vs {reference}]") for name in fitted(f"y ~ {term}").index)


def test_a_summary_sees_the_rows_of_weight_zero():
    by_hand = fitted(f"y ~ I(x > {DATA['x'].median()})", weights="w")
    assert_same(fitted("y ~ I(x > median(x))", weights="w"), by_hand)


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("round(.15, 1)", 0.1),
        ("round(.25, 1)", 0.2),
        ("round(.45, 1)", 0.4),
        ("round(2.5)", 2),
        ("round(1250, -2)", 1200),
        ("floor(log(1000, 10))", 3),
    ],
)
def test_rounding_is_rs(expression, value):
    mean = fitted(f"I(y + {expression}) ~ 1")["estimate"].item()
    assert mean - DATA["y"].mean() == pytest.approx(value)


def test_decimals_that_agree_to_15_digits_are_one_level():
    data = DATA.assign(v=np.resize([0.1 + 0.2, 0.3, 0.5], 120))
    assert list(fitted("y ~ factor(v)", data).index) == ["v[0.5 vs 0.3]"]


@pytest.mark.parametrize("spline", ["cr(x, df=4)", "cc(x, df=4)"])
def test_a_whole_spline_is_centred_beside_an_intercept(spline):
    centred = fitted(f"y ~ z + {spline}")
    whole = fitted(f"y ~ 0 + z + {spline}")
    assert centred["t"].notna().all() and len(centred) == len(whole) - 1
    assert_same(centred[:1], whole[:1])


@pytest.mark.parametrize(
    "term",
    [
        "x.to_csv('{}')",
        "x.to_frame().to_csv('{}')",
        "x.agg('to_csv', 0, '{}')",
        "x.transform('to_csv', 0, '{}')",
        "x.groupby(arm).transform('to_csv')",
        "x.values.tofile('{}')",
        "np.savetxt('{}', x)",
        "np.lib.npyio.savetxt('{}', x)",
    ],
)
def test_a_formula_writes_no_file(term, tmp_path):
    with pytest.raises(ct.InputError, match=r"has no function|takes one name"):
        fitted(f"y ~ I({term.format(tmp_path / 'written')})")
    assert not list(tmp_path.iterdir())


def test_what_is_not_supported_is_called_so():
    with pytest.raises(ct.InputError, match=r"sunab\(\) is not supported"):
        fitted("y ~ sunab(dose, year)")


@pytest.mark.parametrize(
    "right",
    [
        "*".join(f"x{j}" for j in range(16)),
        f"({'+'.join(f'x{j}' for j in range(16))})^9",
        "bs(x0, df=100000)",
        "poly(x0, 10^7)",
        "cut(x0, 10^8)",
        "poly(x0, 40, raw=TRUE):poly(x1, 40, raw=TRUE):poly(x2, 40, raw=TRUE)",
    ],
    ids=range(6),
)
def test_too_many_columns_are_refused_before_any_is_built(right):
    data = pd.DataFrame(RNG.normal(size=(120, 16))).add_prefix("x").assign(y=DATA["y"])
    with pytest.raises(ct.InputError, match="limit"):
        fitted(f"y ~ {right}", data)


@pytest.mark.parametrize("few_levels", [0, 64])
@pytest.mark.parametrize(
    "options", [{}, {"clusters": "unit"}, {"clusters": "year"}, {"weights": "w"}]
)
@pytest.mark.parametrize(
    ("absorbed", "dummies"),
    [
        ("unit[year]", "+ C(unit):year | unit"),
        ("unit[year] + year", "+ C(unit):I(year - 2000) | unit + year"),
        ("unit + arm[z, year]", "+ arm:z + arm:I(year - 2000) | unit + arm"),
    ],
)
def test_each_units_trend_gives_the_t_of_its_dummies(
    absorbed, dummies, options, few_levels, monkeypatch
):
    monkeypatch.setattr("conictest.inference.linear.hat.FEW_LEVELS", few_levels)
    data = DATA.drop(index=range(1, 6))  # One unit has a single row, and so no trend.
    ours = fitted(f"y ~ x | {absorbed}", data, **options)
    theirs = fitted(f"y ~ x {dummies}", data, test="x", **options)
    assert_same(ours, theirs, ("estimate", "t", "df", "adjusted_pvalue"))


def test_a_cone_takes_trends_too():
    formulas = "y + z ~ x | unit[year]", "y + z ~ x + C(unit):year | unit"
    found = [ct.formula_test(one, DATA, "x", ct.Full(), rng=1).statistic for one in formulas]
    assert found[0] == pytest.approx(found[1])
