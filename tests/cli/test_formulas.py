"""Formulas, several groups, weights and discoveries in the command, against the library."""

import numpy as np
import pandas as pd
import pyfixest as pf
import pytest
import rdata
from scipy import stats

import conictest as ct
from conictest.cli import main

from helpers import QUIET, SHARED, needs_shared_data, sample

pytestmark = QUIET
RNG = np.random.default_rng(3)
ARM = np.array(["placebo", "low", "high"] * 20)
Y = pd.DataFrame(sample(60, 3).round(3) + np.outer(ARM == "high", [2, 0, 0])).add_prefix("y")
TRIAL = Y.assign(
    arm=ARM, dose=RNG.random(60).round(2), site=np.arange(60) // 10, w=RNG.random(60) + 0.5
).rename_axis("id")


def named(values):
    return {f"{outcome}: {contrast}": value for (outcome, contrast), value in values.items()}


def test_a_formula_gives_the_librarys_result(run, save, tmp_path):
    formula, flags = "y* ~ arm + np.log(w) | site", ("--weights", "dose", "--seed", 1)
    flags += ("--test", "arm", "--reference", "arm=placebo", "--output", tmp_path / "out.csv")
    record = run("regress", save(TRIAL), "--formula", formula, *flags, "--fdr", 0.05)
    options = {"reference": {"arm": "placebo"}, "weights": "dose", "rng": 1}
    expected = ct.formula_test(formula, TRIAL, "arm", **options)
    assert record["estimates"] == pytest.approx(named(expected.estimates))
    assert record["qvalues"] == pytest.approx(named(expected.qvalues))
    assert record["discoveries"] == ["y0: arm[high vs placebo]"]
    saved = pd.read_csv(tmp_path / "out.csv", index_col="column")
    assert saved["pvalue"].to_dict() == pytest.approx(named(expected.pvalues))


def test_a_continuous_x_is_tested_against_every_outcome(run, save):
    record = run("regress", save(TRIAL), "--formula", "y* ~ dose", "--seed", 1)
    assert record["pvalue"] == ct.regression_test(Y, TRIAL["dose"], rng=1).pvalue


@pytest.mark.parametrize(
    ("flags", "pairs"),
    [
        ("", [("low", "high"), ("placebo", "high"), ("placebo", "low")]),
        ("--reference placebo", [("high", "placebo"), ("low", "placebo")]),
    ],
)
def test_several_groups_are_compared_by_welchs_t(run, save, flags, pairs):
    record = run("compare", save(TRIAL), "--group", "arm", "--columns", "y*", *flags.split())
    welch = {
        f"{y}: arm[{a} vs {b}]": stats.ttest_ind(Y[y][a == ARM], Y[y][b == ARM], equal_var=False)[0]
        for y in Y
        for a, b in pairs
    }
    assert record["t_statistics"] == pytest.approx(welch)


def test_a_files_declared_first_level_is_the_reference(run, tmp_path):
    declared = TRIAL.astype({"arm": pd.CategoricalDtype(["placebo", "low", "high"])})
    declared.to_parquet(tmp_path / "d.parquet")
    declared.to_stata(tmp_path / "d.dta")
    for name in ("d.parquet", "d.dta"):
        record = run("regress", tmp_path / name, "--formula", "y0 ~ arm")
        assert list(record["estimates"]) == ["y0: arm[low vs placebo]", "y0: arm[high vs placebo]"]


def test_names_in_the_file_are_never_run_and_covariates_are_used(save, capsys, tmp_path):
    code = f"{{open({str(tmp_path / 'ran')!r}; 'w')}}`"
    path = save(TRIAL.rename(columns={"arm": code, "y1": "group", "site": "my site"}))
    flags = "--group", code, "--covariates", "dose,my site", "--output", tmp_path / "out.csv"
    assert main(list(map(str, ["compare", path, *flags, "--plot", tmp_path / "a.png"]))) == 0
    assert "all 3 groups have the same means, given the covariates" in capsys.readouterr().out
    expected = pf.feols("y0 ~ arm + dose | site", TRIAL).coef().filter(like="arm")
    np.testing.assert_allclose(pd.read_csv(tmp_path / "out.csv")["estimate"][:2], expected)
    assert not (tmp_path / "ran").exists()


def test_every_command_takes_weights(run, save):
    path, flags = save(TRIAL), ("--weights", "w", "--columns", "y0")
    mean = np.average(Y["y0"], weights=TRIAL["w"])
    assert run("test", path, *flags)["estimates"]["y0"] == pytest.approx(mean)
    two = TRIAL[ARM != "low"].assign(x=lambda table: (table["arm"] == "high") * 1.0)
    slope = pf.feols("y0 ~ x", two, weights="w").coef()["x"]
    record = run("compare", path, *flags, "--group", "arm", "--levels", "high,placebo")
    assert record["estimates"]["y0"] == pytest.approx(slope)
    slope = pf.feols("y1 ~ y0", TRIAL, weights="w").coef()["y0"]
    assert run("regress", path, *flags, "--outcome", "y1")["estimates"]["y0"] == pytest.approx(
        slope
    )
    factors = save(TRIAL[["y1"]], "factors.csv")
    alpha = pf.feols("y0 ~ y1", TRIAL, weights="w").coef()["Intercept"]
    record = run("alpha", path, factors, *flags, "--excess", "--pair-by", "id")
    assert record["estimates"]["y0"] == pytest.approx(alpha)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "Give --formula"),
        ("--formula y0~dosee", 'Did you mean "dose"'),
        ("--formula y0~arm --outcome y1", "does not go with --formula"),
        ("--formula y0~arm --reference low", "COLUMN=LEVEL"),
        ("--formula y0~arm --cluster site,arm", "wo-way"),
        ("--formula y0~arm --weights y1", "negative"),
        ("--outcome y0 --drop cells", "needs --formula"),
    ],
)
def test_bad_requests_name_their_cause(error, save, flags, message):
    assert message in error("regress", save(TRIAL), *flags.split())


@needs_shared_data
@pytest.mark.parametrize("weights", [None, "lpop"])
def test_an_event_study_needs_no_dummy_made_by_hand(run, weights):
    path = SHARED / "economics/mpdta.rda"
    since = "np.where(`first.treat` > 0, year - `first.treat`, -1)"
    formula = f"lemp ~ C({since}, contr.treatment(-1)) | countyreal + year"
    flags = ["--weights", weights] * bool(weights)
    record = run("regress", path, "--formula", formula, "--cluster", "countyreal", *flags)
    data = rdata.read_rda(path)["mpdta"].rename(columns=str).astype(float)
    data["since"] = (data["year"] - data["first.treat"]).where(data["first.treat"] > 0, -1)
    theirs = pf.feols("lemp ~ i(since, ref=-1) | countyreal + year", data, weights=weights)
    np.testing.assert_allclose(list(record["estimates"].values()), theirs.coef(), atol=1e-7)


def test_drop_covers_what_has_no_value_but_not_what_the_formula_makes_infinite(run, error, save):
    data = TRIAL.assign(w=TRIAL["w"].mask(TRIAL.index == 0, -1), y1=Y["y1"].mask(Y.index == 1))
    data = data.assign(arm=data["arm"].mask(data.index == 2))
    command = "regress", save(data), "--formula", "y* ~ log(w) + arm", "--seed", 1, "--drop"
    for drop, kept in (("rows", data[3:]), ("cells", data.drop([0, 2]))):
        expected = ct.formula_test(command[3], kept, nan_policy="omit", rng=1)
        assert run(*command, drop)["estimates"] == pytest.approx(named(expected.estimates))
    assert '"log(w)" is missing in line 2' in error(*command, "columns")
    logs = run("regress", save(data), "--formula", "log(w) ~ dose", "--drop", "rows")
    assert logs["n"] == 59
    zero = save(data.assign(w=data["w"].clip(0)))
    assert "infinite" in error("regress", zero, "--formula", "log(w) ~ dose", "--drop", "rows")


@pytest.mark.parametrize(
    "formula",
    [
        "y0 - y1 ~ y1",
        "I(arm == 'low') + y0 + exp(y0) ~ dose",
        "y0 ~ ifelse(is.na(`a,b`), 0, `a,b`)",
    ],
)
def test_an_expression_may_read_any_column(run, save, formula):
    data = TRIAL.assign(**{"a,b": TRIAL["w"].mask(TRIAL.index < 5)})
    expected = ct.formula_test(formula, data).estimates
    assert run("regress", save(data), "--formula", formula)["estimates"] == pytest.approx(
        named(expected)
    )


def test_outcomes_in_an_expression_are_not_reported_as_no_variables(save, capsys):
    path = save(pd.DataFrame(sample(40, 3), columns=["after", "before", "x"]))
    assert main(["regress", str(path), "--formula", "after - before ~ x"]) == 0
    assert capsys.readouterr().out.startswith(f"Read {path}: 40 observations.\n")


def test_saved_output_says_which_group_is_subtracted_from_which(run, save, tmp_path):
    command = "compare", save(TRIAL), "--group", "arm", "--columns", "y*", "--weights", "w"
    for flags in (["--levels", "high,low"], ["--levels", "high,low", "--covariates", "dose"], []):
        expected = "high minus low, in arm" if flags else "low minus high, in arm"
        record = run(*command, *flags, "--output", tmp_path / "out.csv")
        saved = pd.read_csv(tmp_path / "out.csv")
        assert saved["contrast"][0] == next(iter(record["contrasts"].values())) == expected
        assert (saved["low"] < saved["own_low"]).all() and (
            saved["own_low"] < saved["estimate"]
        ).all()
        run(*command, *flags, "--output", tmp_path / "out.tex")
        latex = (tmp_path / "out.tex").read_text()
        assert expected in latex and "weighted by w" in latex and r"\label{tab:out}" in latex
    record = run("test", save(Y + 1, "after.csv"), save(Y[::-1] / 2, "before.csv"))
    assert record["contrasts"]["y0"].endswith(f"after.csv minus {tmp_path / 'before.csv'}")
