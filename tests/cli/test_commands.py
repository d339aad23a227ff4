"""The command, on the simulated examples and on public data with known answers."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import conictest as ct
from conictest.cli import main

from helpers import ROOT, SHARED, needs_shared_data

EXAMPLE, RETURNS, FACTORS = (
    ROOT / f"examples/{name}.csv" for name in ("example", "returns", "factors")
)
DATA, ASSETS, RISKS = (pd.read_csv(path, index_col=0) for path in (EXAMPLE, RETURNS, FACTORS))
SPARSE = ("--cone", "sparse", "--k", 2, "--seed", 1)


def assert_reports(record, result):
    assert record["statistic"] == pytest.approx(result.statistic)
    assert [record[key] for key in ("pvalue", "n", "p", "support")] == [
        pytest.approx(result.pvalue),
        result.n,
        result.p,
        result.support,
    ]


def test_a_column_that_contradicts_the_verdict_is_explained(save, capsys):
    X = np.random.default_rng(0).normal(size=(30, 200))
    X = X - X.mean(axis=0) + np.eye(200)[0]  # One large t, which the sum of all t^2 drowns.
    path = save(pd.DataFrame(X).add_prefix("x").rename(index="row {}".format))
    for flags, differs in (("--cone full --covariance diagonal", True), ("--k 1", False)):
        assert main(["test", str(path), "--seed", "1", *flags.split()]) == 0
        printed = capsys.readouterr().out
        assert ("Do not reject" in printed, "another test" in printed) == (differs, differs)


def test_a_row_without_a_name_is_placed_by_its_line(save, error):
    path = save(DATA.set_axis(pd.Index([None, *"abc" * 9, "d", "e"], name="site")))
    assert '"site" is missing in line 2. Fill' in error("test", path, "--cluster", "site")


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("", lambda: ct.mean_test(DATA, rng=1)),
        ("--cone adaptive", lambda: ct.adaptive_test(DATA, rng=1)),
        ("--block-length 3", lambda: ct.mean_test(DATA, block_length=3, rng=1)),
        ("--cone sparse --k 3", lambda: ct.conic_test(DATA, ct.Sparse(3), rng=1)),
        (
            "--k 3 --covariance pooled --alternative less --popmean 1",
            lambda: ct.conic_test(
                DATA, ct.Sparse(3), covariance="pooled", alternative="less", popmean=1, rng=1
            ),
        ),
        (
            "--cone lasso --t 2 --reflections 1e2 --jobs 2",
            lambda: ct.conic_test(DATA, ct.Lasso(2), n_reflections=100, rng=1),
        ),
        ("--cone full --columns x1:x5", lambda: ct.conic_test(DATA.iloc[:, :5], ct.Full(), rng=1)),
        (
            "--cone span --vector 1,-1 --columns x3,x4",
            lambda: ct.conic_test(DATA[["x3", "x4"]], ct.Span([1, -1]), rng=1),
        ),
        ("--rival hotelling --columns x1:x5", lambda: ct.hotelling_test(DATA.iloc[:, :5])),
        ("--rival chen_qin", lambda: ct.rival_test(DATA, method="chen_qin")),
        ("--rival power-enhancement", lambda: ct.power_enhancement_test(DATA, rng=1)),
    ],
)
def test_the_command_gives_the_librarys_result(run, flags, expected):
    assert_reports(run("test", EXAMPLE, *flags.split(), "--seed", 1), expected())


def test_the_reported_seed_reproduces_the_run(run):
    first = run("test", EXAMPLE, "--k", 2)
    assert run("test", EXAMPLE, "--k", 2, "--seed", first["seed"]) == first


def test_the_text_says_what_was_read_found_and_assumed(capsys, tmp_path):
    main(["test", str(EXAMPLE), "--k", "3", "--seed", "1", "--plot", str(tmp_path / "plot.png")])
    text = capsys.readouterr().out
    for part in ("n = 30, p = 50", '"subject"', "p-value", "x17", "symmetric", "Reject the null"):
        assert part in text
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


def test_warnings_stand_beside_the_verdict_and_too_few_clusters_give_none(capsys, save, run):
    main(["test", str(save(np.exp(3 * DATA))), "--k", "1"])
    verdict, warning = capsys.readouterr().out.splitlines()[-2:]
    assert verdict.startswith("Reject") and warning.startswith("Warning: The data are skewed")
    record = run("test", save(DATA.assign(ward=np.arange(30) % 5)), "--cluster", "ward")
    assert (record["p"], record["reject"]) == (50, False)
    assert "No verdict" in record["verdict"] and "5 clusters" in record["verdict"]


def test_paired_files_are_matched_by_name_and_label(run, error, save):
    before = DATA.shift(1, fill_value=0.5)
    shuffled = save(before.iloc[::-1, ::-1])
    assert_reports(
        run("test", EXAMPLE, shuffled, *SPARSE), ct.conic_test(DATA - before, ct.Sparse(2), rng=1)
    )
    assert "do not share the row label S01" in error("test", EXAMPLE, save(before[1:]), *SPARSE)


@pytest.mark.parametrize("gap", [np.nan, -99.99, -999])
def test_missing_values_stop_the_run_unless_dropped(run, error, save, gap):
    path = save(DATA.mask(DATA.loc["S04", "x7"] == DATA, gap))
    assert 'line 5 (S04), variable "x7"' in error("test", path, *SPARSE)
    complete = DATA.mask(DATA.loc["S04", "x7"] == DATA)
    for drop, axis in (("rows", 0), ("columns", 1)):
        expected = ct.conic_test(complete.dropna(axis=axis), ct.Sparse(2), rng=1)
        assert_reports(run("test", path, *SPARSE, "--drop", drop), expected)


@pytest.mark.parametrize(
    ("flags", "options", "title"),
    [
        ((), {}, "Skew-corrected"),
        (("--cone", "adaptive"), {"cone": "adaptive"}, "Adaptive"),
        (("--symmetric",), {"symmetric": True}, "Test of t-statistics"),
    ],
)
def test_alpha_has_the_default_of_the_others_and_keeps_the_adaptive_test(
    run, flags, options, title
):
    record = run("alpha", RETURNS, FACTORS, "--seed", 1, *flags)
    assert_reports(record, ct.alpha_test(ASSETS - 0.2, RISKS.drop(columns="RF"), rng=1, **options))
    assert title in record["method"]
    assert "A4" in record["support"]


def test_an_infinite_statistic_is_still_json(run, save):
    record = run("test", save(DATA.assign(flat=2.5)), *SPARSE)
    assert (record["statistic"], "flat" in record["warnings"][0]) == ("inf", True)


@pytest.mark.parametrize("form", ["%Y%m", "%Y-%m", "%Y-%m-28", "28/%m/%Y", "%b %Y"])
def test_alpha_aligns_on_dates_and_subtracts_rf(run, save, form):
    dates = pd.to_datetime(ASSETS.index.astype(str), format="%Y%m").strftime(form)
    record = run("alpha", save(ASSETS.set_axis(dates)[:2:-1]), FACTORS, *SPARSE, "--to", 2022)
    expected = ct.alpha_test(
        ASSETS[3:36] - 0.2, RISKS[3:36].drop(columns="RF"), ct.Sparse(2), rng=1
    )
    assert_reports(record, expected)
    assert record["grs"] == pytest.approx(expected.grs)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("test", "absent.csv", "--k", 1), "absent.csv: cannot open it"),
        (("test", EXAMPLE, "--cone", "sparse"), "needs --k"),
        (("test", EXAMPLE, "--cone", "full", "--k", 2), "does not go with"),
        (("test", EXAMPLE, "--cone", "full"), "n = 30 rows and p = 50"),
        (("test", EXAMPLE, "--k", 1, "--columns", "X3"), 'Did you mean "x3"'),
        (("test", EXAMPLE, "--k", 1, "--reflections", 10**12), "The limit is"),
        (("test", EXAMPLE, "--k", 1, "--plot", EXAMPLE), "must end in"),
        (("alpha", RETURNS, FACTORS, "--k", 1, "--from", 203001), "They cover 2020-01 to 2023-12"),
        (("alpha", RETURNS, FACTORS, "--k", 1, "--from", 202013), "is not a date"),
        (("alpha", RETURNS, FACTORS, "--k", 1, "--factors", "RF"), "not a factor"),
    ],
)
def test_bad_requests_name_their_cause(error, arguments, message):
    assert message in error(*arguments)


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "conictest", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "alpha" in done.stdout
    assert "numpy" not in done.stderr


@needs_shared_data
class TestPublicData:
    factors = SHARED / "french/F-F_Research_Data_5_Factors_2x3.csv"
    eeg = SHARED / "eeg/erp_O1_166ms_minus_16ms.csv"

    @pytest.mark.parametrize(
        ("flags", "grs", "pvalue"),
        [(("--factors", "Mkt-RF,SMB,HML"), 3.676718, "8.87e-09"), ((), 3.128831, "7.31e-07")],
    )
    def test_grs_on_25_portfolios(self, run, flags, grs, pvalue):
        period = "--from", 196307, "--to", 201312
        record = run(
            "alpha", SHARED / "french/25_Portfolios_5x5.CSV", self.factors, *SPARSE, *period, *flags
        )
        assert (record["n"], record["p"], round(record["grs"], 6)) == (606, 25, grs)
        assert f"{record['grs_pvalue']:.2e}" == pvalue

    def test_100_portfolios_on_60_months(self, run, error):
        command = "alpha", SHARED / "french/100_Portfolios_10x10.CSV", self.factors, *SPARSE
        record = run(*command, "--from", 201801, "--to", 202212)
        assert (record["n"], record["p"], "grs" in record) == (60, 100, False)
        assert "missing value(s)" in error(*command)

    def test_largest_t_in_the_eeg(self, run):
        record = run("test", self.eeg, "--k", 1)
        assert (record["n"], record["p"], record["support"]) == (15, 819, ["151.1"])
        assert round(record["statistic"], 6) == 2.337107

    def test_permucos_cluster_mass(self, run):
        record = run(
            "test", self.eeg, "--cone", "full", "--covariance", "diagonal", "--columns", "@332:@462"
        )
        assert round(14 * record["statistic"] ** 2, 6) == 3559.149739
