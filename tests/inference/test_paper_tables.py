"""What a result says that it estimated: in print, in its table for a paper, and in its plot."""

import re
import shutil
import subprocess
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import conictest as ct

pytestmark = pytest.mark.filterwarnings("ignore::conictest.errors.ConicWarning")
PANEL = pd.read_csv(Path(__file__).parent / "formulas/panel.csv")
QUICK = {"n_reflections": 200, "rng": 1}


def numbers_in_row(latex, name):
    row = next(line for line in latex.splitlines() if f"{name} &" in line).partition("&")[2]
    return [float(x) for x in re.findall(r"-?[\d.]*\d", row.replace("$-$", "-"))]


def test_a_row_has_its_outcomes_n_and_reference_mean_and_each_contrast():
    options = {"reference": {"arm": "placebo"}, "weights": "age", "nan_policy": "omit"}
    result = ct.formula_test("score + grade ~ arm + educ", PANEL, "arm", **options, **QUICK)
    latex, table = result.to_latex(), result.to_frame(detail=True).loc["grade"]
    placebo = PANEL.dropna().query("arm == 'placebo'")
    about = [PANEL["grade"].count(), np.average(placebo["grade"], weights=placebo["age"])]
    cells = table[["estimate", "standard_error", "adjusted_pvalue"]].to_numpy().ravel()
    assert numbers_in_row(latex, "grade") == pytest.approx([*about, *cells], abs=0.0051)
    for words in (
        "high vs placebo",
        "high minus placebo",
        "weighted by age",
        "arm = placebo",
        "HC2",
    ):
        assert words in latex


def test_two_groups_have_the_second_ones_mean():
    X, Y = (PANEL.query(f"treated == {value}")[["score"]] for value in (1, 0))
    latex = ct.two_sample_test(X, Y, **QUICK).to_latex()
    assert numbers_in_row(latex, "score")[:2] == pytest.approx([160, Y["score"].mean()], abs=0.005)
    assert "X minus Y" in latex


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is absent")
def test_wide_long_and_awkward_tables_fit_a_plain_article(tmp_path):
    many = pd.DataFrame(np.random.default_rng(0).normal(size=(20, 70)) * np.logspace(-9, 9, 70))
    odd = PANEL.rename(columns={"score": "50% & $_#"})
    long = "ifelse(age > 30 & educ > 10, year, 2001):log(age + educ + exp + 1)"
    results = [
        ct.mean_test(many, **QUICK),
        ct.formula_test("`50% & $_#` + after ~ i(educ) + `Dose µg`", odd, **QUICK),
        ct.formula_test(f"score ~ {long} + treated | id", PANEL, clusters="id", **QUICK),
        ct.estimate_test([1.0, 2.0], np.eye(2), **QUICK),
    ]
    tables = "".join(one.to_latex("A & B", f"t {j}") for j, one in enumerate(results))
    document = rf"\documentclass{{article}}\begin{{document}}{tables}\end{{document}}"
    (tmp_path / "a.tex").write_text(document)
    command = ["pdflatex", "-interaction=nonstopmode", "a.tex"]
    log = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    assert "Overfull" not in log and "too large" not in log


@pytest.mark.parametrize(
    ("formula", "test", "line"),
    [
        ("score ~ treated*age", "treated", "treated holds at age = 0"),
        ("score ~ age*arm + age:educ", "age", "age holds at arm = high and educ = 0"),
        ("score ~ age*C(arm, Sum)", "age", "age holds at the mean of the levels of arm"),
        ("score ~ i(year, treated, ref=2002) | id", None, "year = 2002\n"),
        ("score ~ i(year, age, ref=2002)", None, "the effect of age is held at zero"),
    ],
)
def test_the_printed_result_says_where_an_effect_holds(formula, test, line):
    assert line in repr(ct.formula_test(formula, PANEL, test, **QUICK))
    assert "holds at" not in repr(ct.formula_test("score ~ age + arm/educ", PANEL, "age", **QUICK))


def test_every_test_names_its_weights():
    Y, age, w = PANEL[["score", "after"]], PANEL["age"], PANEL["before"]
    results = [
        ct.mean_test(Y, weights=w, **QUICK),
        ct.two_sample_test(Y[:70], Y[70:], weights=w, **QUICK),
        ct.regression_test(Y, age, weights=w, **QUICK),
        ct.coefficient_test(age, Y, weights=w, **QUICK),
        ct.alpha_test(Y, age, weights=w, **QUICK),
    ]
    assert all("weighted by before" in repr(result) for result in results)
    assert "weighted" not in repr(ct.mean_test(Y, weights=w * 0 + 2, **QUICK))


def test_an_ordered_categorys_levels_are_drawn_in_order_with_the_reference():
    result = ct.formula_test("score + after ~ year", PANEL, reference={"year": 2003}, **QUICK)
    figure = result.plot()
    for axes, outcome in zip(figure.axes[2:], ("score", "after"), strict=True):
        assert [tick.get_text() for tick in axes.get_xticklabels()] == [
            "2001",
            "2002",
            "2003",
            "2004",
        ]
        drawn = np.column_stack([[2001, 2002, 2004], result.estimates[outcome]])
        np.testing.assert_allclose(axes.collections[-1].get_offsets(), drawn)
        assert axes.lines[-1].get_xydata().tolist() == [[2003, 0]]
    plt.close(figure)


@pytest.mark.parametrize("cone", [None, ct.Sparse(1)])
def test_own_intervals_are_near_welchs_and_inside_the_simultaneous_ones(cone):
    X, Y = np.random.default_rng(1).normal(size=(2, 200, 12))
    result = ct.two_sample_test(X, Y, cone, n_reflections=4000, rng=1)
    own, all_at_once = (result.confidence_interval(simultaneous=x) for x in (False, True))
    welch = stats.ttest_ind(X, Y, equal_var=False).confidence_interval()
    np.testing.assert_allclose(own.high - own.low, welch.high - welch.low, rtol=0.08)
    assert (all_at_once.low < own.low).all() and (own.high < all_at_once.high).all()


def test_with_few_clusters_no_own_interval_is_narrower_than_students():
    rng, clusters = np.random.default_rng(0), np.arange(60) // 5
    x, Y = rng.normal(size=12)[clusters], rng.normal(size=(60, 20))
    result = ct.regression_test(Y, x, clusters=clusters, **QUICK)
    table, own = result.to_frame(detail=True), result.confidence_interval(simultaneous=False)
    student = table["standard_error"] * stats.t.isf(0.025, table["df"])
    assert (own.high - table["estimate"] >= student * (1 - 1e-9)).all()
