"""What a result says that it estimated: in print, in its table for a paper, and in its plot."""

import itertools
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
    """The numbers of a row that starts with this name, cell by cell, and each from its top."""
    lines = latex.splitlines()
    start = next(i for i, line in enumerate(lines) if f"{name} &" in line)
    under = itertools.takewhile(lambda line: line.startswith(" &"), lines[start + 1 :])
    cells = (line.partition(r"\\")[0].split("&")[1:] for line in (lines[start], *under))
    text = " ".join(itertools.chain(*zip(*cells, strict=True))).replace("$-$", "-")
    return [float(x) for x in re.findall(r"-?[\d.]*\d", text)]


def compiled(folder, latex):
    """The number of pages, and the log, of a plain article."""
    document = rf"\documentclass{{article}}\begin{{document}}{latex}\end{{document}}"
    (folder / "a.tex").write_text(document)
    command = ["pdflatex", "-interaction=nonstopmode", "a.tex"]
    log = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout
    assert "Overfull" not in log and "too large" not in log
    return int(re.search(r"\((\d+) pages?,", log)[1])


@pytest.fixture(scope="module")
def trial():
    """Four arms, and eleven outcomes in units from .01 to 10,000."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(3, size=(160, 11)) * np.logspace(-2, 4, 11)).add_prefix("y")
    data["village"] = np.arange(160) // 4
    data["arm"] = np.array(["control", "cash", "training", "both"])[data["village"] % 4]
    options = {"reference": {"arm": "control"}, "clusters": "village"}
    return data, ct.formula_test("y* ~ arm", data, **options, **QUICK)


def event_study(outcomes):
    unit, year = np.divmod(np.arange(30 * 20), 20)
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(600, outcomes))).add_prefix("y")
    data = data.assign(unit=unit, year=year, since=np.where(unit < 15, year - 10, -1))
    return ct.formula_test("y* ~ i(since, ref=-1) | unit + year", data, clusters="unit", **QUICK)


def test_a_row_has_its_outcomes_n_and_reference_mean_and_each_contrast():
    options = {"reference": {"arm": "placebo"}, "weights": "age", "nan_policy": "omit"}
    result = ct.formula_test("score + grade ~ arm + educ", PANEL, "arm", **options, **QUICK)
    latex, table = result.to_latex(), result.to_frame(detail=True).loc["grade"]
    placebo = PANEL.dropna().query("arm == 'placebo'")
    mean = np.average(placebo["grade"], weights=placebo["age"])
    variance = np.cov(placebo["grade"], aweights=placebo["age"], ddof=0)
    spread = np.sqrt(variance * len(placebo) / (len(placebo) - 1))
    cells = table[["estimate", "standard_error", "adjusted_pvalue"]].to_numpy().ravel()
    expected = [PANEL["grade"].count(), mean, spread, *cells]
    assert numbers_in_row(latex, "grade") == pytest.approx(expected, abs=0.0051)
    assert "{c}{\\rule{0pt}{2.6ex}vs placebo}" in latex and "low vs" not in latex
    for words in ("high minus placebo", "weighted by age", "arm = placebo", "HC2"):
        assert words in latex


@pytest.mark.parametrize(
    ("pvalues", "columns"),
    [("own", ["pvalue"]), ("both", ["adjusted_pvalue", "pvalue"])],
)
def test_labels_digits_and_pvalues_are_the_callers(trial, pvalues, columns):
    data, result = trial
    labels = {"y10": "Pay ($)", "cash": "Cash", "village": "hamlet"}
    latex = result.to_latex(labels=labels, digits=3, pvalues=pvalues)
    control = data.query("arm == 'control'")["y10"]
    cells = result.to_frame(detail=True).loc["y10", ["estimate", "standard_error", *columns]]
    expected = [160, control.mean(), control.std(), *cells.to_numpy().ravel()]
    shown = numbers_in_row(latex, r"Pay (\$)")
    assert shown == pytest.approx(expected, abs=0.00051)
    assert "Cash" in latex and "40 clusters by hamlet" in latex


@pytest.mark.parametrize(
    "options", [{"digits": -1}, {"digits": 99}, {"pvalues": "q"}, {"labels": 3}]
)
def test_a_bad_argument_of_the_table_is_named(trial, options):
    with pytest.raises(ct.InputError, match=next(iter(options))):
        trial[1].to_latex(**options)


@pytest.mark.parametrize(("never", "typed"), [(np.inf, "Inf"), (-1000, "-1000")])
def test_the_code_of_the_never_treated_takes_no_room_on_the_axis(never, typed):
    since = np.where(PANEL["treated"] == 1, PANEL["year"] - 2003, never)
    formula = f"score ~ i(since, ref=c(-1, {typed})) | id + year"
    figure = ct.formula_test(formula, PANEL.assign(since=since), **QUICK).plot("intervals")
    assert figure.axes[0].get_xticks().tolist() == [-2, -1, 0, 1]
    plt.close(figure)


def test_the_mean_is_headed_by_its_own_level_whatever_is_compared(trial):
    options = {"test": "arm[cash] = arm[both]", "reference": {"arm": "control"}}
    latex = ct.formula_test("y0 ~ arm", trial[0], **options, **QUICK).to_latex()
    assert r"control\\mean" in latex and r"cash\\vs both" in latex


def test_an_event_study_has_a_row_for_each_period():
    result = event_study(3)
    table = result.to_frame(detail=True).xs("since[-7 vs -1]", level="contrast")
    cells = table[["estimate", "standard_error", "adjusted_pvalue"]].to_numpy().ravel()
    assert numbers_in_row(result.to_latex(), "$-$7") == pytest.approx(cells, abs=0.0051)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is absent")
def test_a_balance_table_and_an_event_study_are_one_piece_on_one_page(trial, tmp_path):
    for result in (trial[1], event_study(1), event_study(3)):
        latex = result.to_latex()
        assert latex.count("begin{tabular}") == 1
        assert compiled(tmp_path, latex) == 1


def test_outcomes_in_unlike_units_are_drawn_in_standard_deviations(trial):
    data, result = trial
    estimates = result.estimates.xs("arm[cash vs control]", level="contrast")
    for standardise, scales in ((None, data[estimates.index].std()), (False, 1)):
        figure, axes = plt.subplots()
        assert result.plot("intervals", ax=axes, standardise=standardise) is figure
        drawn = axes.collections[3].get_offsets()[:, 0]  # The second arm's points.
        np.testing.assert_allclose(drawn, estimates / scales)
        assert ("standard deviations" in axes.get_xlabel()) == (standardise is None)
        plt.close(figure)


@pytest.mark.parametrize("kind", ["all", "intervals"])
def test_no_label_is_cut_off(trial, kind):
    labels = {"y3": "The household's income in the last thirty days, in dollars", "y0": "Σχολείο"}
    for result in (trial[1], event_study(3)):
        figure = result.plot(kind, labels=labels)
        figure.canvas.draw()
        needed = figure.get_tightbbox()
        assert needed.min.min() >= 0 and (needed.max <= figure.get_size_inches()).all()
        plt.close(figure)


@pytest.mark.filterwarnings("error:Glyph")
def test_a_letter_that_the_usual_font_lacks_comes_from_another(trial):
    figure = trial[1].plot("intervals", labels={"y0": "\u210a"})  # Matplotlib's STIX fonts have it.
    figure.canvas.draw()
    assert len(figure.axes[0].get_yticklabels()[0].get_fontfamily()) > 1
    plt.close(figure)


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
    assert compiled(tmp_path, tables) > 1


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
