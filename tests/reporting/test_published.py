"""A study against any paper's printed table."""

import math
from pathlib import Path

import pandas as pd
import pytest
from scipy import stats

from conictest import InputError
from conictest.cli import main
from conictest.reporting.comparison.verdicts import Pair
from conictest.simulation.config.published import printed_figures
from conictest.simulation.results.measures import Estimate, Key

from helpers import run_study, study_with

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
    spread = estimates["estimate"].std()
    variance = spread**2 / (2 * 399) * (1 + 400 / 1600) + 0.1**2 / 12
    assert rows["z"].iloc[-1] == pytest.approx((spread - 2) / math.sqrt(variance), abs=2e-3)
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
        (HEADER, "no row with a value"),
        ("test,measure,value\nPlain,rejection,0.1", "2 cells fit it. Add a column for sd"),
        ("sdd,test,measure,value\n1,Plain,rejection,0.1", 'Did you mean "sd"'),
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
