"""Tables and the comparison, from made-up rates."""

import shutil
import subprocess

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import stats

from conictest.reporting.comparison.files import write_comparison
from conictest.reporting.comparison.pairs import Pair
from conictest.reporting.comparison.summary import verdict_lines
from conictest.reporting.documents.package import write_table
from conictest.reporting.symbols import in_figure, name_of
from conictest.reporting.tables.pivot import pivots
from conictest.reporting.views import papers_views, table_sets
from conictest.simulation.running.measures import Key
from conictest.simulation.running.summaries import Estimate
from conictest.simulation.storage.measure_files import read_rates, write_measures
from conictest.typesetting.latex import document
from conictest.typesetting.layout import markdown
from conictest.typesetting.tex import latex_text

from helpers import ROOT, findings, read_rows, study_with

AWKWARD = ["=1+1", r"<b>a|b</b> \input{x} 50% $&#_^~", "[é] β 漢", "NA"]


def papers_own(study):
    paper = pd.read_csv(ROOT / "src/conictest/reporting/comparison/koning.csv", comment="#")
    counts = (1000 * paper.set_index(["n", "p", "rho", "s", "test"])["value"]).round().astype(int)
    return {
        (cell, test): Estimate.share(
            counts[(*map(cell.column, study.axes), test.removesuffix("_published"))], 1000
        )
        for cell in study.cells
        for test in study.tests
    }


def rate_tables(study, rates):
    return iter(pivots(findings(study, rates), papers_views(study)))


def best(table):
    return [row[-1] for row in table.numbers().rows]


def z_score(ours, printed, repetitions):
    return Pair(Key(None, "", "rejection", 0.05), ours, printed, 0.001, repetitions).z


def test_the_two_sets_have_the_papers_columns(tmp_path):
    assert table_sets(study_with(tmp_path)) == {
        "published": ["T1_published", "T20_published", "T20d_published", "PE", "Wald"],
        "defined": ["T1", "T20", "T20d", "PE", "Wald"],
    }


def test_our_rule_for_bold_gives_the_papers_bold_on_the_papers_rates(tmp_path):
    study = study_with(tmp_path)
    null, one, twenty = list(rate_tables(study, papers_own(study)))[3:]
    assert not any(best(null))
    assert best(one) == ["T1"] * 11 + ["T20"] + ["T1"] * 6
    in_the_paper = "T20d T1 T1 " * 3 + "T20d PE Wald " + "T20d T20 T20 " * 2
    assert best(twenty) == in_the_paper.split()


def test_without_null_cells_power_enhancement_is_never_bold(tmp_path):
    study = study_with(tmp_path, grid={"n": [30], "s": [1]})
    table = next(rate_tables(study, papers_own(study)))
    assert set(best(table)) == {"T1_published"}


def test_z_is_the_root_of_pearsons_chi_square():
    chi_square = stats.chi2_contingency([[70, 430], [100, 900]], correction=False).statistic
    assert z_score(Estimate.share(70, 500), 0.1, 1000) == pytest.approx(chi_square**0.5)
    assert z_score(Estimate.share(0, 10), 0, 1000) == 0


def test_the_verdict_follows_the_rates(tmp_path):
    study = study_with(tmp_path)
    rates = papers_own(study)
    rates[study.cells[0], "Wald"] = Estimate.share(200, 1000)
    comparison = findings(study, rates).comparison
    assert comparison.verdict("PE").agrees
    assert not comparison.verdict("Wald").agrees
    assert comparison.verdict("Wald", n=250).agrees


def test_the_headline_counts_the_printed_columns_and_says_where_one_differs(tmp_path):
    study = study_with(tmp_path)
    rates = papers_own(study)
    rates |= {(cell, "T1"): Estimate.share(500, 1000) for cell in study.cells}
    headline, *lines = verdict_lines(findings(study, rates).comparison)
    assert headline.startswith("5 of 5 printed columns replicate")
    assert len(lines) == 6 and lines[-1].endswith("do not give its numbers: T1.")
    for cell in (cell for cell in study.cells if (cell.column("n"), cell.column("s")) == (30, 1)):
        rates[cell, "T20_published"] = Estimate.share(rates[cell, "T20"].hits + 60, 1000)
    headline, *lines = verdict_lines(findings(study, rates).comparison)
    assert headline.startswith("4 of 5 printed columns replicate")
    assert "differs at n = 30, s = 1, by up to .060" in lines[1]


def test_a_few_cells_can_show_a_difference_but_no_replication(tmp_path):
    study = study_with(tmp_path, grid={"n": 30, "p": 100, "rho": 0, "s": [0, 1]})
    rates = papers_own(study)
    rates[study.cells[0], "Wald"] = Estimate.share(200, 1000)
    headline, *lines = verdict_lines(findings(study, rates).comparison)
    assert "too small to say" in headline
    assert "too little to say" in lines[0] and "differs" in lines[4]


def test_a_note_mentions_reflections_only_if_a_test_used_them(tmp_path):
    for kind, mentioned in (("hotelling", False), ("mean_test", True)):
        study = study_with(tmp_path, tests=[{"name": "n", "kind": kind}])
        table = next(
            rate_tables(study, {(cell, "n"): Estimate.share(1, 10) for cell in study.cells})
        )
        assert ("reflections" in table.layout().note) == mentioned
    write_table(table, tmp_path)
    header = (tmp_path / "defined/table2_s0.csv").read_text().splitlines()[0]
    assert header == "n,p,rho,n (test),n_mcse,best"


def drawn(label):
    text = Figure().text(0, 0, in_figure(name_of({"name": "x", "label": label})))
    text.get_window_extent()
    return text.get_text()


PIECES = [*"_^{}$\\ Td2é%#~-", "20", "_{a b}", r"\rho", r"\frac", "$x_1$"]


@pytest.mark.filterwarnings("ignore:Glyph")
@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from(PIECES), min_size=1, max_size=8).map("".join))
def test_any_label_draws(label):
    assert drawn(label) is not None


@pytest.mark.parametrize(
    ("label", "text"),
    [
        ("T_20_d", "$T_{20}{}_{d}$"),
        ("a^b^c_d", "$a^{b}{}^{c}_{d}$"),
        ("$5 to $10", r"\$5 to \$10"),
        ("$5-$10 for $T_1$", r"\$5-\$10 for $T_{1}$"),
    ],
)
def test_a_second_script_starts_anew_and_money_keeps_its_signs(label, text):
    assert drawn(label) == text


def test_latex_and_figures_use_the_papers_symbols_and_markdown_the_names(tmp_path):
    study = study_with(tmp_path)
    table = next(rate_tables(study, papers_own(study))).layout()
    assert r"$n$ & $p$ & $\rho$ & $T_{1}$ & $T_{20}$ & $T_{20}^{d}$ & PE" in document(table)
    assert "| rho | T1_published |" in markdown(table)
    labelled = name_of({"name": "mine", "label": "$Q_{max}^2$ test"})
    assert latex_text(labelled) == in_figure(labelled) == "$Q_{max}^{2}$ test"
    assert name_of({"name": "x", "label": "my_test"}).parts == [("", "my_test")]


@pytest.mark.parametrize(
    "changes",
    [
        {"alpha": 0.1},
        {"published": False},
        {"grid": {"p": [200]}},
        {"grid": {"errors": ["t"]}},
        {"grid": {"n": [30], "s": [1]}, "signal": [{"n": 30, "s": 1, "b": 0.5}]},
    ],
)
def test_another_setting_is_not_compared_with_the_paper(tmp_path, changes):
    study = study_with(tmp_path, **changes)
    rates = {(cell, test): Estimate.share(1, 10) for cell in study.cells for test in study.tests}
    write_comparison(findings(study, rates).comparison, tmp_path / "c.csv", tmp_path / "c.md")
    assert {(row["printed"], row["note"]) for row in read_rows(tmp_path / "c.csv")} == {
        ("", "not in the paper")
    }


@pytest.fixture
def awkward(tmp_path):
    tests = [{"name": name, "kind": "sparse", "k": 1} for name in AWKWARD]
    tests[-1]["label"] = r"\lambda_{50% é}^2_3 ^{$} a^b^c"
    study = study_with(tmp_path, tests=tests, grid={"s": [1], "rho": [-0.001], "errors": ["t"]})
    rates = {
        (cell, test): Estimate.share(i, 10)
        for cell in study.cells
        for i, test in enumerate(AWKWARD)
    }
    write_table(next(rate_tables(study, rates)), tmp_path)
    return study, rates, tmp_path / "defined/table3_s1"


def test_names_stay_text_in_csv_and_markdown(awkward, tmp_path):
    study, rates, stem = awkward
    write_measures(tmp_path, study, measures := findings(study, rates).stored)
    assert read_rates(tmp_path, study) == measures
    assert "'=1+1" in {row["test"] for row in read_rows(tmp_path / "rejection_rates.csv")}
    row = read_rows(stem.with_suffix(".csv"))[0]
    assert (row["'=1+1"], row["rho"], row["best"]) == ("0.0", "-0.001", "NA")
    assert r"&lt;b&gt;a\|b&lt;/b&gt;" in stem.with_suffix(".md").read_text(encoding="utf-8")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_latex_compiles_whatever_the_names(awkward):
    source = awkward[2].with_suffix(".tex")
    done = subprocess.run(
        ["pdflatex", "-interaction=nonstopmode", source.name],
        cwd=source.parent,
        capture_output=True,
    )
    assert done.returncode == 0, done.stdout
    assert b"Overfull" not in done.stdout


@pytest.mark.parametrize(
    ("spec", "grid", "null"),
    [
        ({"kind": "hotelling"}, {"n2": [60], "spread": [3]}, None),
        ({"kind": "hotelling_test"}, {"n2": [60], "spread": [3]}, None),
        ({"kind": "mean_test", "popmean": 1}, {}, None),
        ({"kind": "sparse", "k": 1}, {"errors": ["users:errors"]}, None),
        ({"kind": "sparse", "k": 1}, {"s": [0, 1]}, Estimate.share(5, 20)),
    ],
)
def test_a_test_that_is_not_known_to_hold_its_size_is_never_bold(
    module, tmp_path, spec, grid, null
):
    module("def errors(rng, n, p): return rng.exponential(size=(n, p)) - 1")
    grid = {"n": 30, "p": 10, "rho": 0, "s": 1} | grid
    study = study_with(tmp_path, grid=grid, tests=[{"name": "A", **spec}])
    rates = {(cell, "A"): null if cell.is_null else Estimate.share(19, 20) for cell in study.cells}
    assert [best(table) for table in rate_tables(study, rates)][-1] == [""]


def test_a_further_s_renames_no_table(tmp_path):
    def names(*sparsities):
        signal = [{"n": 30, "s": s, "b": 1} for s in sparsities]
        study = study_with(tmp_path, grid={"n": 30, "s": list(sparsities)}, signal=signal)
        return {view.name.removeprefix("defined/") for view in papers_views(study)}

    assert {"table2_s0", "table3_s1", "table4_s20"} < names(0, 1, 20) < names(0, 1, 5, 20)
    assert names(5) < names(2, 5) and names(20) < names(1, 20)
