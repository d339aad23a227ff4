"""A study against any paper's printed table."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from conictest import InputError
from conictest.cli import main
from conictest.reporting.comparison.pairs import Pair
from conictest.reporting.comparison.verdicts import Verdict
from conictest.simulation.draws.cells import Cell
from conictest.simulation.running.definitions import estimate
from conictest.simulation.running.measures import Key
from conictest.simulation.running.summaries import Estimate
from conictest.simulation.storage.printed_copy import write_printed_copy
from conictest.simulation.study.published import printed_figures

from helpers import read_rows, run_study, study_with

MODULE = """
from scipy import special
def design(rng, sd, law="normal"):
    return {"x": np.array([0, 1]) + sd * rng.normal(size=2), "truth": {"a": 0, "b": 1}}
def fit(x, shrink=1):
    return {"estimates": shrink * x, "pvalue": 2 * special.ndtr(-abs(x[0]))}
"""
FIT = {"kind": "custom", "function": "users:fit"}
STUDY = {
    "design": "users:design",
    "parameters": {"sd": [1, 2], "law": ["007"]},
    "quantities": "all",
    "repetitions": 400,
    "tests": [{"name": "Plain", **FIT}, {"name": "Half", **FIT, "options": {"shrink": 0.5}}],
    "published": {"file": "printed.csv", "source": "Table 1 of theory", "repetitions": 1600},
}
HEADER = "sd,test,quantity,measure,level,value\n"
# Half's bias for b is -.5, so the last row is wrong.
TABLE = f"""# From theory.
{HEADER}1,Plain,,rejection,0.05,0.050
2,Plain,,rejection,,0.327
2,Plain,b,empirical_se,,2.0
1,Half,a,bias,,0.000
1,Half,b,bias,,0.500
"""


def test_each_printed_figure_gets_its_z_a_verdict_and_a_figure(module, tmp_path, capsys):
    module(MODULE)
    Path("printed.csv").write_text(TABLE)
    results = run_study(tmp_path, **STUDY)
    Path("printed.csv").unlink()  # The results keep a copy.
    assert main(["report", "results"]) == 0
    words = capsys.readouterr().out
    assert "1 of 2 printed methods replicate" in words and "differs at measure = bias" in words
    rows = pd.read_csv("results/comparison.csv")
    assert rows["printed"].tolist() == [0.05, 0, 0.5, 0.327, 2]
    estimates = results.estimates.query("sd == 2 and test == 'Plain' and quantity == 'b'")
    kurtosis = stats.kurtosis(estimates["estimate"], fisher=False)
    variance = (kurtosis - 397 / 399) / (4 * 400) * (1 + 400 / 1600) + (0.1 / 2) ** 2 / 12
    z = math.log(estimates["estimate"].std() / 2) / math.sqrt(variance)
    assert rows["z"].iloc[-1] == pytest.approx(z, abs=2e-3)
    assert (rows["z"].abs() > 4).tolist() == [False, False, True, False, False]
    assert Path("results/figures/agreement.png").exists()
    for name in ("report.html", "comparison.md"):
        text = Path("results", name).read_text(encoding="utf-8")
        assert "Table 1 of theory" in text and "Koning" not in text


def test_z_allows_for_rounding_unless_every_count_prints_exactly():
    def z(ours, printed, step, repetitions):
        return Pair(Key(None, "", "rejection", 0.05), ours, printed, step, repetitions).z

    long_run = Estimate.share(54_000, 10**6)
    assert z(long_run, 0.05, 0.01, 10**6) == pytest.approx(0.004 / (0.01 / 12**0.5), rel=0.01)
    assert z(long_run, 0.05, 0.0001, 10**6) > 10
    chi_square = stats.chi2_contingency([[7, 93], [3, 97]], correction=False).statistic
    assert z(Estimate.share(7, 100), 0.03, 0.01, 100) == pytest.approx(chi_square**0.5)


@pytest.mark.parametrize(
    ("text", "value", "step"),
    [
        ("sd,test,measure,value\n1,Plain,rejection,.120", 0.12, 0.001),
        ("sd,test,measure,value\n1.0,Plain,rejection,5.1%", 0.051, 0.001),
        ("sd,test,measure,value\n1,Plain,rejection,1", 1, 0),
        ('sd,test,measure,value,note\n\n1,Plain,bias,="0.5","two\nlines"', 0.5, 0.1),
        ("sd,test,measure,value\n1,Plain,bias,12\n2,Plain,bias,", 12, 1),
        ("sd,test,measure,value\n1,Plain,bias,−1.5e-3", -0.0015, 0.0001),
        ("Table 1\n\nSD;law;Test;Measure;Value\r\n1;007;Plain;bias;-0,50\r\n", -0.5, 0.01),
    ],
)
def test_a_figure_has_the_precision_with_which_it_was_typed(module, tmp_path, text, value, step):
    module(MODULE)
    Path("printed.csv").write_text(text, encoding="utf-8")
    (figure,) = printed_figures(study_with(tmp_path, **STUDY), Path("printed.csv"))
    assert (figure.value, figure.step) == pytest.approx((value, step))
    write_printed_copy(Path("printed.csv"), Path("copy.csv"))
    assert printed_figures(study_with(tmp_path, **STUDY), Path("copy.csv")) == [figure]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "3,Plain,,rejection,,0.1", "Line 2: no cell has sd = 3"),
        (HEADER + "1,plain,,rejection,,0.1", 'Did you mean "Plain"'),
        (HEADER + "1,Plain,,rejections,,0.1", 'Did you mean "rejection"'),
        (HEADER + "1,Plain,,rejection,0.1,0.1", "does not measure at the level 0.1"),
        (HEADER + "1,Plain,,rejection,,5.1", "Write a % after it"),
        (HEADER + "1,Plain,,rejection,,<0.001", "is no number"),
        (HEADER + "#N/A,Plain,,rejection,,0.1", "no cell has sd = #N/A"),
        (HEADER + "1,Plain,,rejection,,#DIV/0!", "is no number"),
        (HEADER + "1,Plain,a,bias,,(0.224)", "has brackets"),
        (HEADER + "1,Plain,a,rmse,,[0.224]", "has brackets"),
        (HEADER + "1,Plain,a,bias,,0.224-", "is no number"),
        (HEADER + "1,Plain,a,rmse,,-0.224", "rmse cannot be negative"),
        (HEADER + "1,Plain,,rejection,,105%", "is a share"),
        (HEADER, "no row with a value"),
        ("test,measure,value\nPlain,rejection,0.1", "2 cells fit it. Add a column for sd"),
        ("sdd,test,measure,value\n1,Plain,rejection,0.1", 'Did you mean "sd"'),
        ("sd,rho,test,measure,value\n1,0.5,Plain,rejection,0.1", 'no column "rho"'),
        ("sd,measure,plain\n1,rejection,0.1", 'Did you mean "Plain"'),
        ("sd,test,value\n1,Plain,0.1", "needs a header"),
    ],
)
def test_a_row_that_matches_nothing_stops_the_run_before_it_starts(module, tmp_path, text, message):
    module(MODULE)
    Path("printed.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        study_with(tmp_path, **STUDY)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1,Plain,c,bias,,0.1", 'no quantity "c"'),
        ("1,Plain,,bias,,0.1", "several quantities"),
        ("1,Plain,a,coverage,,0.9", "Plain gave no coverage"),
        ("1,Plain,a,bias,,0.1\n1,Plain,a,bias,,0.2", "Line 3: an earlier line"),
    ],
)
def test_a_row_for_which_the_run_gave_no_number_is_an_error(module, tmp_path, error, rows, message):
    module(MODULE)
    Path("printed.csv").write_text(HEADER + rows)
    run_study(tmp_path, **STUDY | {"repetitions": 2})
    assert message in error("report", "results")


def verdict_on(ours, printed, step, measure="rejection", same_draws=False, repetitions=1000):
    cells = (Cell("", {"i": i}, "", {"i": 0 if same_draws else i}) for i in range(len(ours)))
    keys = (Key(cell, "A", measure, 0.05) for cell in cells)
    pairs = [
        Pair(key, one, printed, step, repetitions) for key, one in zip(keys, ours, strict=True)
    ]
    return Verdict("all", pairs, len(pairs))


def test_a_small_gap_that_many_cells_share_is_a_difference():
    rates = [Estimate.share(63, 1000)] * 40
    verdict = verdict_on(rates, 0.05, 0.001)
    assert verdict.rms_z < 1.35 and verdict.word == "differs"
    assert verdict.pooled_z == pytest.approx(verdict.max_z * 40**0.5)
    assert verdict_on(rates, 0.05, 0.001, same_draws=True).word == "agrees"


def test_rounding_that_all_printed_numbers_share_is_no_difference():
    rates = [Estimate.share(5300, 10**5)] * 40
    assert verdict_on(rates, 0.05, 0.01, repetitions=10**5).word == "agrees"


@pytest.mark.parametrize("measure", ["rejection", "bias", "rmse", "false_discovery_rate"])
def test_a_true_replication_seldom_differs(measure):
    rng = np.random.default_rng(0)
    draw = {
        "rejection": lambda: 1.0 * (rng.random(1000) < 0.05),
        "bias": lambda: rng.normal(size=1000),
        "rmse": lambda: rng.normal(size=1000) ** 2,
        "false_discovery_rate": lambda: rng.binomial(4, 0.01, 1000) / 4,
    }[measure]

    def pair(i):
        key = Key(Cell("", {"i": i}, "", {"i": i}), "A", measure, 0.05)
        ours, theirs = (estimate(measure, draw()) for _ in range(2))
        return Pair(key, ours, theirs.value, 1e-6, 1000)

    verdicts = [Verdict("all", list(map(pair, range(20))), 20) for _ in range(150)]
    assert sum(not verdict.agrees for verdict in verdicts) <= 3
    assert np.std([verdict.pooled_z for verdict in verdicts]) == pytest.approx(1, abs=0.15)


def test_a_rare_event_that_never_came_is_no_infinite_gap():
    never = [Estimate(0.0, 0.0, 1000)]
    assert verdict_on(never, 0.001, 0.0001, "false_discovery_rate").word == "agrees"


def test_a_spread_is_compared_by_its_logarithm():
    assert verdict_on([Estimate(204, 50, 1000)], 0.5, 0.01, "rmse").word == "differs"


@pytest.mark.parametrize("measure", ["bias", "rmse", "empirical_se", "users:mean_error"])
@pytest.mark.parametrize(
    ("law", "word"), [("standard_cauchy", "too noisy to tell"), ("normal", "agrees")]
)
def test_a_number_that_a_few_replications_carry_is_too_noisy_to_tell(
    module, tmp_path, capsys, measure, law, word
):
    module(
        f"def design(rng): return {{'x': rng.{law}(), 'truth': 0}}\n"
        "def fit(x): return {'estimates': x}\n"
        "def mean_error(rows): return rows['estimate'].abs().mean()"
    )
    value = {"bias": 0.01, "users:mean_error": 0.81}.get(measure, 1.01)
    Path("printed.csv").write_text(f"test,measure,value\nPlain,{measure},{value}")
    settings = {"tests": STUDY["tests"][:1], "parameters": {}, "measures": [measure]}
    run_study(tmp_path, **STUDY | settings)
    assert main(["report", "results"]) == 0
    printed = capsys.readouterr().out
    assert f"Plain  {word}" in printed and f"{int(word == 'agrees')} of 1 printed" in printed
    table = Path(f"results/tables/{measure.removeprefix('users:')}.md").read_text(encoding="utf-8")
    assert ("A few replications carry this number" in table) == (word != "agrees")


def test_the_one_quantity_that_is_kept_need_not_be_named(module, tmp_path):
    module(MODULE)
    Path("printed.csv").write_text("sd,test,measure,value\n1,Half,bias,-0.50\n1,Half,rmse,0.71")
    results = run_study(tmp_path, **STUDY | {"quantities": ["b"]})
    assert main(["report", "results"]) == 0
    ours = results.quantities.query("sd == 1 and test == 'Half'").set_index("measure")["value"]
    assert pd.read_csv("results/comparison.csv")["ours"].tolist() == [ours["bias"], ours["rmse"]]
    page = Path("results/report.html").read_text(encoding="utf-8")
    assert "<i>−.50</i>" in page and "<i>.71</i>" in page


def test_the_copy_of_a_printed_file_holds_no_formula(module, tmp_path):
    module(MODULE)
    Path("printed.csv").write_text("sd,test,quantity,measure,value,note\n1,Half,b,bias,-0.50,=1+1")
    run_study(tmp_path, **STUDY | {"repetitions": 2})
    (row,) = read_rows("results/printed_figures.csv")
    assert (row["value"], row["note"]) == ("-0.50", "'=1+1")


@pytest.mark.parametrize(
    "text",
    [
        "sd,quantity,measure,Plain,Lasso,Half,Where\n1,b,bias,0.01,0.3,-0.50,p. 7\n"
        "2,b,bias,,0.2,-0.5,",
        "sd,quantity,test,measure,value,Remarks\n1,b,Plain,bias,0.01,p. 7\n1,b,Lasso,bias,0.3,\n"
        "1,b,Half,bias,-0.50,\n2,b,Half,bias,-0.5,",
    ],
)
def test_a_file_may_have_a_column_for_each_test_remarks_and_other_methods(
    module, tmp_path, capsys, text
):
    module(MODULE)
    Path("printed.csv").write_text(text)
    run_study(tmp_path, **STUDY | {"measures": ["bias"]})
    assert main(["report", "results"]) == 0
    assert "Printed, but not run: Lasso." in capsys.readouterr().out
    rows = pd.read_csv("results/comparison.csv")[["sd", "test", "printed"]].to_numpy().tolist()
    assert rows == [[1, "Plain", 0.01], [1, "Half", -0.5], [2, "Half", -0.5]]
    assert "| Lasso | all | not run |" in Path("results/comparison.md").read_text("utf-8")
